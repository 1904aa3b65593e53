"""The tails of many negative binomial counts, as the order rises.

A part's cost is a weighted sum of terms, each about one count: its total demand by some period, against its order plus
an offset. A term's tail and point mass at one order give those at the next in a few operations. So an order is reached
by walking up from a lower one, and only a distant one is worked out afresh, by a continued fraction.

A count has a mean, and the variance mean·(1 + scale). A `state` is [3, term]: the counts, masses and tails.
"""

import math
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.last_time_buy.routes.closed_form.terms import AtOrders, Terms

_LONGEST_WALK = 400
"""Beyond this a fresh start is quicker. And a mass too small to hold cannot grow to matter within it."""
_POISSON, _NEARLY_POISSON = 1e-9, 1e3
"""The scale below which a count is Poisson; and the size above which a difference of log-gammas loses digits."""
_NOTHING, _SETTLED = 1e-200, 1e-15
_BLOCK = 8
"""Steps are taken so many at a time, which lets the compiler work on several terms at once."""


@inner
def _log_mass(count: float, mean: float, scale: float) -> float:
    if scale <= _POISSON:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    size = mean / scale
    if size < _NEARLY_POISSON:
        rising = math.lgamma(count + size) - math.lgamma(size) + count * math.log(scale)
    else:  # Stirling's series for the same.
        rising = count * math.log(mean) + (count + size - 0.5) * math.log1p(count / size) - count
        rising += (1 / (count + size) - 1 / size) / 12
    return rising - math.lgamma(count + 1) - (count + size) * math.log1p(scale)


@inner
def _fraction(a: float, x: float, bx: float) -> float:
    """The incomplete beta I_x(a, b) over its leading term, by Lentz's method. `bx` is b·x, finite for Poisson."""
    upper, lower = 1.0, (a + 1) / (a + 1 - a * x - bx)
    value, m = lower, 0.0
    while m < 1e5:
        m += 1
        term = m * (bx - m * x) / ((a + 2 * m - 1) * (a + 2 * m))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        value *= upper * lower
        term = -(a + m) * ((a + m) * x + bx) / ((a + 2 * m) * (a + 2 * m + 1))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        value *= upper * lower
        if abs(upper * lower - 1) < _SETTLED:
            break
    return value


@inner
def _afresh(count: float, mean: float, scale: float) -> tuple[float, float]:
    """The chance of exactly this count, and of more."""
    if mean <= 0:
        return 1.0 if count == 0 else 0.0, 0.0
    if count == 0:
        none = -mean if scale <= _POISSON else -mean / scale * math.log1p(scale)
        if none > -1:  # Only then would 1 - mass lose digits.
            some = -math.expm1(none)
            return 1 - some, some
        mass = math.exp(none)
        return mass, 1 - mass
    mass = math.exp(_log_mass(count, mean, scale))
    following = mass * (mean + count * scale) / ((count + 1) * (1 + scale))
    if count + 1 > mean + scale:
        return mass, following * _fraction(count + 1, scale / (1 + scale), mean / (1 + scale))
    if scale >= 1:
        size = mean / scale
        return mass, 1 - following * (count + 1) / size * _fraction(size, 1 / (1 + scale), (count + 1) / (1 + scale))
    within, each = mass, mass  # A narrow count has few masses below it that matter.
    while count > 0 and each > _SETTLED * 0.01 * within:
        each *= count * (1 + scale) / (mean + (count - 1) * scale)
        within, count = within + each, count - 1
    return mass, 1 - within


@inner
def _move(state: Floats, walked: int, steps: int, order: int, mean: Floats, scale: Floats, offset: Floats) -> int:
    """Bring the state to an order so many steps higher, and count the steps `walked` since its last fresh start."""
    counts, masses, tails = state[0], state[1], state[2]
    if walked + steps > _LONGEST_WALK:
        lowest = offset[0]
        for k in range(len(mean)):
            lowest = min(lowest, offset[k])
        steps = order + int(lowest) if order + lowest <= _LONGEST_WALK else 0
        for k in range(len(mean)):
            counts[k] = order + offset[k] - steps
            masses[k], tails[k] = _afresh(counts[k], mean[k], scale[k])
        walked = 0
    for done in range(0, steps, _BLOCK):
        for k in range(len(mean)):
            count, mass, tail = counts[k], masses[k], tails[k]
            for step in range(_BLOCK):
                if done + step < steps:
                    mass *= (mean[k] + count * scale[k]) / ((count + 1) * (1 + scale[k]))
                    tail, count = tail - mass, count + 1
            # Numbers near the smallest that can be held are a hundred times slower to multiply.
            counts[k], masses[k], tails[k] = count, 0.0 if (mass < _NOTHING) & (count > mean[k]) else mass, tail
    return walked + steps


@inner
def _shortfall(state: Floats, k: int, mean: Floats, scale: Floats) -> float:
    count = state[0, k]
    return max((mean[k] - count) * state[2, k] + (mean[k] + count * scale[k]) * state[1, k], 0.0)


@kernel
def _shortfalls(mean: Floats, scale: Floats, counts: Floats, state: Floats, out: Floats) -> None:
    """[part, term]: the expected excess over each count."""
    for part in range(len(mean)):
        _move(state, _LONGEST_WALK, 1, 0, mean[part], scale[part], counts[part])
        for k in range(mean.shape[1]):
            out[part, k] = _shortfall(state, k, mean[part], scale[part])


@kernel
def first_above(mean: Floats, scale: Floats, counts: Floats, chance: float, out: Ints) -> None:
    """By part: the first term with at least this chance of more than its count; -1 if none. The chances rise."""
    for part in range(len(mean)):
        low, high = -1, mean.shape[1]
        term = high - 1
        while high - low > 1:
            if _afresh(counts[part], mean[part, term], scale[part, term])[1] >= chance:
                high = term
            else:
                low = term
            term = (low + high) // 2
        out[part] = high if high < mean.shape[1] else -1


@kernel
def _at_orders(
    mean: Floats, scale: Floats, offset: Floats, weight: Floats, parts: Ints, orders: Ints, state: Floats, out: Floats
) -> None:
    """`out` is [5, order]: the weighted shortfall and tail, and the last term's shortfall, tail and next mass.

    It is quickest where a part's orders follow one another and rise.
    """
    last, walked = mean.shape[1] - 1, 0
    for i in range(len(parts)):
        part = parts[i]
        goes_on = i > 0 and parts[i - 1] == part and orders[i - 1] <= orders[i]
        steps = orders[i] - orders[i - 1] if goes_on else _LONGEST_WALK + 1
        means, scales = mean[part], scale[part]
        walked = _move(state, walked, steps, orders[i], means, scales, offset[part])
        short, tail, count = 0.0, 0.0, state[0, last]
        for k in range(last + 1):
            short += weight[part, k] * _shortfall(state, k, means, scales)
            tail += weight[part, k] * state[2, k]
        out[0, i], out[1, i] = short, tail
        out[2, i], out[3, i] = _shortfall(state, last, means, scales), min(max(state[2, last], 0.0), 1.0)
        out[4, i] = state[1, last] * (means[last] + count * scales[last]) / ((count + 1) * (1 + scales[last]))


@kernel
def _first_within(
    mean: Floats, scale: Floats, offset: Floats, weight: Floats, of_shortfall: bool, limit: Floats, largest: Ints,
    below: Floats, trial: Floats, out: Ints,
) -> None:  # fmt: skip
    """By part: the least order whose weighted tail, or shortfall, is within the limit; or else the largest."""
    last = mean.shape[1] - 1
    for part in range(len(mean)):
        means, scales = mean[part], scale[part]
        stride = 1 + int(math.sqrt(means[last] * (1 + scales[last])))
        # The answer is above `low`, whose state is `below`, and at most `high`.
        low, high, walked = -1, largest[part], _LONGEST_WALK
        order = max(int(means[last] - offset[part, last]) - stride, 0)
        while high - low > 1:
            order = min(order, high - 1)
            for k in range(last + 1):
                trial[0, k], trial[1, k], trial[2, k] = below[0, k], below[1, k], below[2, k]
            further = _move(trial, walked, order - low, order, means, scales, offset[part])
            total = 0.0
            for k in range(last + 1):
                total += weight[part, k] * (_shortfall(trial, k, means, scales) if of_shortfall else trial[2, k])
            if total <= limit[part]:
                high = order
            else:
                low, walked, below, trial = order, further, trial, below
                stride += stride // 2 + 1
            order = low + max(min(stride, (high - low) // 2), 1)
        out[part] = high


class CompiledTerms(Terms):
    """The terms of many parts, by the kernels. A tail below about 1e-7 loses digits that SciPy would keep."""

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        mean, scale, offset, weight = map(np.ascontiguousarray, (self.mean, self.scale, self.offset, self.weight))
        return mean, scale, offset, weight

    def _state(self) -> Floats:
        return np.zeros((3, self.mean.shape[1]))

    def shortfalls(self) -> Floats:
        found = np.empty(self.mean.shape)
        _shortfalls(*self._arrays[:3], self._state(), found)
        return found

    def at(self, parts: Ints, orders: Ints) -> AtOrders:
        found = np.empty((len(AtOrders._fields), len(parts)))
        _at_orders(*self._arrays, np.ascontiguousarray(parts), np.ascontiguousarray(orders), self._state(), found)
        return AtOrders(*found)

    def first_within(self, limit: Floats, largest: Ints, of_shortfall: bool = False) -> Ints:
        orders = np.empty(len(limit), np.int64)
        _first_within(*self._arrays, of_shortfall, limit, largest.copy(), self._state(), self._state(), orders)
        return orders
