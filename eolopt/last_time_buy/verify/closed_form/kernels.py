"""Sums over the point masses of many negative binomial counts, each with a mean m and the variance m·(1 + scale).

The route takes a tail from a continued fraction, and a shortfall from a formula. Here both are added up. For a small
stock X, the masses p(n) of the demand D follow from one another:

    p(0) = (1 + scale)^(-m/scale)
    p(n + 1) = p(n)·(gain + n·keep) / (n + 1),   with gain = m/(1 + scale) and keep = scale/(1 + scale)

    P(D > X) = 1 - Σ p(n)   and   E (D - X)+ = m - X + Σ (X - n)·p(n),   both over n ≤ X.

For a large stock, p is taken as a smooth curve, and the sums over n > X are integrals from X + 1/2 on.
"""

import math

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.last_time_buy.verify.closed_form.sums import MOST_SUMMED, Summation

_MOST_WORTH_SUMMING = 10_000
"""A stock up to this is summed too, if the chance of no demand is a sound start."""
_SOUND_START = 1e-250
"""A chance of no demand above this keeps its digits, and so do the masses that follow from it."""
_NOTHING = 1e-280
"""A mass below this is set to 0. Numbers near the smallest that can be held are slow to multiply."""
_BLOCK = 8
"""Counts are taken so many at a time, which lets the compiler work on several periods at once."""
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_FAR = 32.0
"""A tail whose Chernoff bound is below exp(-_FAR) is taken as nothing."""
_POISSON = 1e-9
"""A count whose scale is below this is taken as Poisson."""
_LAST_PANEL = 1e-10
"""An integral ends at a panel that adds no more than this share."""
_SERIES_FROM = 15
"""From this argument on, four terms of Stirling's series are enough."""
_HALF_LOG_2_PI = 0.9189385332046727


@inner
def _log1p_over(x: float) -> float:
    """Return log(1 + x) / x, which is 1 at 0."""
    return math.log1p(x) / x if x > _POISSON else 1 - x / 2


@inner
def _stirling(x: float) -> float:
    """Return log Γ(x), less (x - 1/2)·log x - x + log(2π)/2."""
    if x < _SERIES_FROM:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - _HALF_LOG_2_PI
    square = 1 / (x * x)
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x


@inner
def _deviance(count: float, mean: float, scale: float) -> float:
    """Return minus the logarithm of Chernoff's bound on the tail beyond the count."""
    gap = (count - mean) / (mean * (1 + scale))
    stretch = scale * gap
    per_stretch = math.log1p(stretch) / stretch if abs(stretch) > _POISSON else 1 - stretch / 2
    return count * math.log(count / mean) - (mean + count * scale) * gap * per_stretch


@inner
def _mass(count: float, mean: float, scale: float) -> float:
    """Return p(count) for a count of at least 1, by Loader's (2000) saddle-point form, which is a smooth curve."""
    corrections = -_stirling(count)
    if scale > _POISSON:
        corrections += _stirling(count + mean / scale) - _stirling(mean / scale)
    spread = 2 * math.pi * count * (1 + count * scale / mean)
    return math.exp(corrections - _deviance(count, mean, scale)) / math.sqrt(spread)


@inner
def _integrated(stock: float, mean: float, scale: float) -> tuple[float, float]:
    """Return the tail and the shortfall, by Gauss's rule on panels that follow the masses' own pace of change."""
    if mean <= 0 or _deviance(stock, mean, scale) > _FAR:
        if stock < mean:
            return 1.0, mean - stock
        return 0.0, 0.0
    low = stock + 0.5
    above = 0.0
    shortfall = 0.0
    while True:
        variance = low * (1 + low * scale / mean)
        falling = abs(math.log((mean + low * scale) / (low * (1 + scale)))) + 1 / low
        half = min(low / 2, math.sqrt(variance), 1.5 / falling)
        panel = 0.0
        for i in range(len(_POINTS)):
            count = low + half * (1 + _POINTS[i])
            weighted = half * _WEIGHTS[i] * _mass(count, mean, scale)
            panel += weighted
            shortfall += weighted * (count - stock)
        above += panel
        low += 2 * half
        if low > mean and not panel > _LAST_PANEL * above:
            break

    # Euler and Maclaurin's correction, from an integral to a sum.
    here = _mass(stock, mean, scale)
    following = _mass(stock + 1, mean, scale)
    return above + (following - here) / 24, shortfall + following / 24


@kernel
def _beyond(mean: Floats, scale: Floats, stocks: Floats, work: Floats, above: Floats, shortfall: Floats) -> None:
    """Write the chance that each count is `above` its stock, and its expected `shortfall`, as [part, period].

    `work` is room for [4, period] numbers.
    """
    mass = work[0]
    gain = work[1]
    keep = work[2]
    last = work[3]  # The last count to sum, or -1 for a period that is integrated.
    for part in range(len(mean)):
        means = mean[part]
        scales = scale[part]
        stock = stocks[part]
        # Until the end, the answers' rows hold the two sums over the counts within the stock.
        within = above[part]
        left = shortfall[part]
        most = -1.0
        for t in range(len(means)):
            mass[t] = math.exp(-means[t] * _log1p_over(scales[t]))
            within[t] = 0.0
            left[t] = 0.0
            gain[t] = means[t] / (1 + scales[t])
            keep[t] = scales[t] / (1 + scales[t])
            most_summed = _MOST_WORTH_SUMMING if mass[t] > _SOUND_START else MOST_SUMMED
            last[t] = stock[t] if stock[t] <= most_summed else -1.0
            most = max(most, last[t])

        for start in range(0, int(most) + 1, _BLOCK):
            for t in range(len(means)):
                own = mass[t]
                final = last[t]
                summed = within[t]
                unused = left[t]
                for step in range(_BLOCK):
                    count = float(start + step)
                    own = own if count <= final else 0.0
                    summed += own
                    unused += own * (final - count)
                    own *= (gain[t] + count * keep[t]) * (1 / (count + 1))
                mass[t] = own if own > _NOTHING else 0.0
                within[t] = summed
                left[t] = unused

        for t in range(len(means)):
            if last[t] == stock[t]:
                within[t] = 1 - within[t]
                left[t] = left[t] - stock[t] + means[t]
            else:
                within[t], left[t] = _integrated(stock[t], means[t], scales[t])


@kernel
def leftovers(
    mean: Floats, scale: Floats, shift: Floats, start: Floats, weight: Floats, stocks: Ints, first: Ints,
    work: Floats, out: Floats,
) -> None:  # fmt: skip
    """Write what is left over at every order from 0 up into `out`, where a part's orders are at first[part] and on.

    With X the part's stock plus the order, the three rows of `out` are Σ weight·E (X - shift - count)+ over the terms,
    the last term's own E (X - shift - count)+, and the chance that its count is at most X - shift.

    The first five arrays are [part, term], and `work` is room for [4, term] numbers. A count is taken never to be
    below its `start`.
    """
    last = mean.shape[1] - 1
    first_mass = work[0]
    mass = work[1]
    gain = work[2]
    keep = work[3]
    for part in range(len(mean)):
        means = mean[part]
        scales = scale[part]
        shifts = shift[part]
        starts = start[part]
        weights = weight[part]
        for k in range(last + 1):
            mass[k] = 0.0
            gain[k] = means[k] / (1 + scales[k])
            keep[k] = scales[k] / (1 + scales[k])
            if starts[k] == 0:
                first_mass[k] = math.exp(-means[k] * _log1p_over(scales[k]))
            else:
                first_mass[k] = _mass(starts[k], means[k], scales[k])

        # The masses add up to the chance of no excess, and those chances to the expected leftover.
        all_within = 0.0
        all_left = 0.0
        within = 0.0
        left = 0.0
        for stock in range(stocks[part] + first[part + 1] - first[part]):
            all_left += all_within
            left += within
            within += first_mass[last] if stock - shifts[last] == starts[last] else mass[last]
            all_masses = 0.0
            for k in range(last + 1):
                count = stock - shifts[k]
                own = mass[k] + first_mass[k] * (count == starts[k])  # The product avoids a branch.
                all_masses += weights[k] * own
                following = own * (gain[k] + count * keep[k]) / max(count + 1, 1.0)
                mass[k] = following if following > _NOTHING else 0.0
            all_within += all_masses
            if stock >= stocks[part]:
                i = first[part] + stock - stocks[part]
                out[0, i] = all_left
                out[1, i] = left
                out[2, i] = within


def _tails_and_shortfalls(mean: Floats, scale: Floats, stocks: Floats) -> tuple[Floats, Floats]:
    above, shortfall = np.empty((2, *mean.shape))
    work = np.zeros((4, mean.shape[1]))
    _beyond(np.ascontiguousarray(mean), np.ascontiguousarray(scale), stocks, work, above, shortfall)
    return above, shortfall


COMPILED = Summation(_tails_and_shortfalls, least_integrated=1e-3, keeps_small_tails=False)
"""The summation for a long list. Its integrals keep 9 digits."""
