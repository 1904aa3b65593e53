"""Sums over the point masses of many negative binomial counts, each with a mean and the variance mean·(1 + scale).

The route takes a tail from a continued fraction, and a shortfall from a formula. Here both are added up: mass by mass
for a small stock, and as an integral for a large one.
"""

import math

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.last_time_buy.verify.closed_form.sums import MOST_SUMMED, Summation

_MOST_WORTH_SUMMING = 10_000
"""A stock up to this is summed too, if the chance of no demand is a sound start."""
_SOUND_START, _NOTHING = 1e-250, 1e-280
_BLOCK = 8
"""Counts are taken so many at a time, which lets the compiler work on several periods at once."""
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_FAR = 32.0
"""A tail whose Chernoff bound is below exp(-_FAR) is taken as nothing."""
_POISSON = 1e-9


@inner
def _log1p_over(x: float) -> float:
    return math.log1p(x) / x if x > _POISSON else 1 - x / 2


@inner
def _stirling(x: float) -> float:
    """log Γ(x), less (x - 1/2)·log x - x + log(2π)/2."""
    if x < 15:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.9189385332046727
    square = 1 / (x * x)
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x


@inner
def _deviance(count: float, mean: float, scale: float) -> float:
    """Minus the logarithm of Chernoff's bound on the tail beyond the count."""
    gap = (count - mean) / (mean * (1 + scale))
    stretch = scale * gap
    per_stretch = math.log1p(stretch) / stretch if abs(stretch) > _POISSON else 1 - stretch / 2
    return count * math.log(count / mean) - (mean + count * scale) * gap * per_stretch


@inner
def _mass(count: float, mean: float, scale: float) -> float:
    """By the saddle-point form of Loader (2000), which is smooth between whole counts. The count is at least 1."""
    corrections = -_stirling(count)
    if scale > _POISSON:
        corrections += _stirling(count + mean / scale) - _stirling(mean / scale)
    spread = 2 * math.pi * count * (1 + count * scale / mean)
    return math.exp(corrections - _deviance(count, mean, scale)) / math.sqrt(spread)


@inner
def _integrated(stock: float, mean: float, scale: float) -> tuple[float, float]:
    """The tail and the shortfall, by Gauss's rule on panels that follow the masses' own pace of change."""
    if mean <= 0 or _deviance(stock, mean, scale) > _FAR:
        return (1.0, mean - stock) if stock < mean else (0.0, 0.0)
    low, above, shortfall = stock + 0.5, 0.0, 0.0
    while True:
        variance = low * (1 + low * scale / mean)
        falling = abs(math.log((mean + low * scale) / (low * (1 + scale)))) + 1 / low
        half, panel = min(low / 2, math.sqrt(variance), 1.5 / falling), 0.0
        for i in range(len(_POINTS)):
            count = low + half * (1 + _POINTS[i])
            weighted = half * _WEIGHTS[i] * _mass(count, mean, scale)
            panel, shortfall = panel + weighted, shortfall + weighted * (count - stock)
        above, low = above + panel, low + 2 * half
        if low > mean and not panel > 1e-10 * above:
            break
    # Euler and Maclaurin's correction, from an integral to a sum.
    here, following = _mass(stock, mean, scale), _mass(stock + 1, mean, scale)
    return above + (following - here) / 24, shortfall + following / 24


@kernel
def _beyond(mean: Floats, scale: Floats, stocks: Floats, work: Floats, above: Floats, shortfall: Floats) -> None:
    """[part, period]: the chance that each count is above its stock, and the expected excess."""
    mass, gain, keep, last = work[0], work[1], work[2], work[3]
    for part in range(len(mean)):
        means, scales, stock, within, left = mean[part], scale[part], stocks[part], above[part], shortfall[part]
        most = -1.0
        for t in range(len(means)):
            mass[t], within[t], left[t] = math.exp(-means[t] * _log1p_over(scales[t])), 0.0, 0.0
            gain[t], keep[t] = means[t] / (1 + scales[t]), scales[t] / (1 + scales[t])
            is_summed = stock[t] <= (_MOST_WORTH_SUMMING if mass[t] > _SOUND_START else MOST_SUMMED)
            last[t] = stock[t] if is_summed else -1.0
            most = max(most, last[t])
        for start in range(0, int(most) + 1, _BLOCK):
            for t in range(len(means)):
                own, final, summed, unused = mass[t], last[t], within[t], left[t]
                for step in range(_BLOCK):
                    count = float(start + step)
                    own = own if count <= final else 0.0
                    summed, unused = summed + own, unused + own * (final - count)
                    own *= (gain[t] + count * keep[t]) * (1 / (count + 1))
                mass[t], within[t], left[t] = own if own > _NOTHING else 0.0, summed, unused
        for t in range(len(means)):
            if last[t] == stock[t]:
                within[t], left[t] = 1 - within[t], left[t] - stock[t] + means[t]
            else:
                within[t], left[t] = _integrated(stock[t], means[t], scales[t])


@kernel
def leftovers(
    mean: Floats, scale: Floats, shift: Floats, start: Floats, weight: Floats, stocks: Ints, first: Ints,
    work: Floats, out: Floats,
) -> None:  # fmt: skip
    """For every order from 0 up, `out` is [3, order]: Σ weight·E(stock - shift - count)+, and the last term's own and
    chance of no excess. A part's orders are at first[part] and on. A count is taken never to be below its `start`.
    """
    last = mean.shape[1] - 1
    seed, mass, gain, keep = work[0], work[1], work[2], work[3]
    for part in range(len(mean)):
        means, scales, shifts, starts, weights = mean[part], scale[part], shift[part], start[part], weight[part]
        for k in range(last + 1):
            mass[k], gain[k], keep[k] = 0.0, means[k] / (1 + scales[k]), scales[k] / (1 + scales[k])
            is_from_zero = starts[k] == 0
            seed[k] = (
                math.exp(-means[k] * _log1p_over(scales[k])) if is_from_zero else _mass(starts[k], means[k], scales[k])
            )
        # The masses add up to the chance of no excess, and those chances to the expected leftover.
        all_within, all_left, within, left = 0.0, 0.0, 0.0, 0.0
        for stock in range(stocks[part] + first[part + 1] - first[part]):
            all_left, left, all_masses = all_left + all_within, left + within, 0.0
            within += seed[last] if stock - shifts[last] == starts[last] else mass[last]
            for k in range(last + 1):
                count = stock - shifts[k]
                own = mass[k] + seed[k] * (count == starts[k])
                all_masses += weights[k] * own
                following = own * (gain[k] + count * keep[k]) / max(count + 1, 1.0)
                mass[k] = following if following > _NOTHING else 0.0
            all_within += all_masses
            if stock >= stocks[part]:
                i = first[part] + stock - stocks[part]
                out[0, i], out[1, i], out[2, i] = all_left, left, within


def _tails_and_shortfalls(mean: Floats, scale: Floats, stocks: Floats) -> tuple[Floats, Floats]:
    above, shortfall = np.empty((2, *mean.shape))
    work = np.zeros((4, mean.shape[1]))
    _beyond(np.ascontiguousarray(mean), np.ascontiguousarray(scale), stocks, work, above, shortfall)
    return above, shortfall


COMPILED = Summation(_tails_and_shortfalls, least_integrated=1e-3, keeps_small_tails=False)
"""Its integrals keep 9 digits."""
