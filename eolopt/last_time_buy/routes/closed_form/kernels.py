"""The tails of many negative binomial counts, as the order rises.

A part's cost is a weighted sum of terms, each about one count: its total demand by some period, against its order plus
an offset. A count D has a mean m, a scale θ, the variance m·(1 + θ) and the size m/θ. With the mass p(n) = P(D = n) and
the tail T(n) = P(D > n),

    p(n + 1) = p(n)·(m + n·θ) / ((n + 1)·(1 + θ))
    T(n + 1) = T(n) - p(n + 1)
    E (D - n)+ = (m - n)·T(n) + (m + n·θ)·p(n)

So an order is reached by walking up from a lower one. Only a distant one is worked out afresh, from the incomplete beta
function T(n) = I_x(n + 1, m/θ) at x = θ/(1 + θ), by a continued fraction.

A `state` is [3, term]: each term's n, p(n) and T(n).
"""

import math
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.last_time_buy.routes.closed_form.terms import AtOrders, Terms

_LONGEST_WALK = 400
"""Beyond this a fresh start is quicker. And a mass too small to hold cannot grow to matter within it."""
_POISSON = 1e-9
"""A count whose scale is below this is taken as Poisson."""
_NEARLY_POISSON = 1e3
"""From this size on, a difference of log-gammas loses digits."""
_NOTHING = 1e-200
"""Past the mean, a mass below this is set to 0. Numbers near the smallest that can be held are slow to multiply."""
_SETTLED = 1e-15
"""A continued fraction ends when a step changes it by less than this share."""
_MOST_FRACTION_STEPS = 1e5
_COUNT, _MASS, _TAIL = range(3)
"""The rows of a state."""
_SUM_OF_SHORTFALLS, _SUM_OF_TAILS, _SHORT, _STOCKOUT, _NEXT_MASS = range(5)
"""The rows in which the fields of `AtOrders` are written."""
_BLOCK = 8
"""Steps are taken so many at a time, which lets the compiler work on several terms at once."""


@inner
def _log_mass(count: float, mean: float, scale: float) -> float:
    """Return log p(count)."""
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
    """Return the incomplete beta I_x(a, b) over its leading term, by Lentz's method. `bx` is b·x, finite if Poisson."""
    upper = 1.0
    lower = (a + 1) / (a + 1 - a * x - bx)
    value = lower
    m = 0.0
    while m < _MOST_FRACTION_STEPS:
        m += 1
        even = m * (bx - m * x) / ((a + 2 * m - 1) * (a + 2 * m))
        upper = 1 + even / upper
        lower = 1 / (1 + even * lower)
        value *= upper * lower

        odd = -(a + m) * ((a + m) * x + bx) / ((a + 2 * m) * (a + 2 * m + 1))
        upper = 1 + odd / upper
        lower = 1 / (1 + odd * lower)
        value *= upper * lower
        if abs(upper * lower - 1) < _SETTLED:
            break
    return value


@inner
def _afresh(count: float, mean: float, scale: float) -> tuple[float, float]:
    """Return the chance of exactly this count, and the chance of more."""
    if mean <= 0:
        return 1.0 if count == 0 else 0.0, 0.0
    if count == 0:
        log_none = -mean if scale <= _POISSON else -mean / scale * math.log1p(scale)
        if log_none > -1:  # Only then would 1 - mass lose digits.
            some = -math.expm1(log_none)
            return 1 - some, some
        mass = math.exp(log_none)
        return mass, 1 - mass

    mass = math.exp(_log_mass(count, mean, scale))
    following = mass * (mean + count * scale) / ((count + 1) * (1 + scale))
    if count + 1 > mean + scale:
        return mass, following * _fraction(count + 1, scale / (1 + scale), mean / (1 + scale))
    if scale >= 1:  # Below the mean, it is the fraction of the other tail that converges.
        size = mean / scale
        return mass, 1 - following * (count + 1) / size * _fraction(size, 1 / (1 + scale), (count + 1) / (1 + scale))

    # A narrow count has few masses below it that matter.
    within = mass
    each = mass
    while count > 0 and each > _SETTLED * 0.01 * within:
        each *= count * (1 + scale) / (mean + (count - 1) * scale)
        within += each
        count -= 1
    return mass, 1 - within


@inner
def _move(state: Floats, walked: int, steps: int, order: int, mean: Floats, scale: Floats, offset: Floats) -> int:
    """Bring the state to `order`, which is so many `steps` higher. Return the steps `walked` since a fresh start."""
    counts = state[_COUNT]
    masses = state[_MASS]
    tails = state[_TAIL]
    if walked + steps > _LONGEST_WALK:
        # A start from a count of 0 needs no fraction, so it is taken if that is near enough.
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
            count = counts[k]
            mass = masses[k]
            tail = tails[k]
            for step in range(_BLOCK):
                if done + step < steps:
                    mass *= (mean[k] + count * scale[k]) / ((count + 1) * (1 + scale[k]))
                    tail -= mass
                    count += 1
            is_spent = (mass < _NOTHING) & (count > mean[k])  # `and` would branch.
            counts[k] = count
            masses[k] = 0.0 if is_spent else mass
            tails[k] = tail
    return walked + steps


@inner
def _shortfall(state: Floats, k: int, mean: Floats, scale: Floats) -> float:
    """Return E (D - n)+ for term k."""
    count = state[_COUNT, k]
    return max((mean[k] - count) * state[_TAIL, k] + (mean[k] + count * scale[k]) * state[_MASS, k], 0.0)


@kernel
def _shortfalls(mean: Floats, scale: Floats, counts: Floats, state: Floats, out: Floats) -> None:
    """Write the expected excess over each count into `out`, as [part, term]."""
    for part in range(len(mean)):
        _move(state, _LONGEST_WALK, 1, 0, mean[part], scale[part], counts[part])
        for k in range(mean.shape[1]):
            out[part, k] = _shortfall(state, k, mean[part], scale[part])


@kernel
def first_above(mean: Floats, scale: Floats, counts: Floats, chance: float, out: Ints) -> None:
    """Write into `out` each part's first term with at least this chance of more than its count, or -1 if none has.

    `mean` and `scale` are [part, term], and `counts` is by part. The chances must rise from term to term.
    """
    for part in range(len(mean)):
        low = -1
        high = mean.shape[1]
        term = high - 1
        while high - low > 1:
            _, tail = _afresh(counts[part], mean[part, term], scale[part, term])
            if tail >= chance:
                high = term
            else:
                low = term
            term = (low + high) // 2
        out[part] = high if high < mean.shape[1] else -1


@kernel
def _at_orders(
    mean: Floats, scale: Floats, offset: Floats, weight: Floats, parts: Ints, orders: Ints, state: Floats, out: Floats
) -> None:
    """Write the fields of `AtOrders` into the rows of `out`, for each of these parts at its order.

    It is quickest where a part's orders follow one another and rise.
    """
    last = mean.shape[1] - 1
    walked = 0
    for i in range(len(parts)):
        part = parts[i]
        goes_on = i > 0 and parts[i - 1] == part and orders[i - 1] <= orders[i]
        steps = orders[i] - orders[i - 1] if goes_on else _LONGEST_WALK + 1
        means = mean[part]
        scales = scale[part]
        walked = _move(state, walked, steps, orders[i], means, scales, offset[part])

        shortfalls = 0.0
        tails = 0.0
        count = state[_COUNT, last]
        for k in range(last + 1):
            shortfalls += weight[part, k] * _shortfall(state, k, means, scales)
            tails += weight[part, k] * state[_TAIL, k]
        out[_SUM_OF_SHORTFALLS, i] = shortfalls
        out[_SUM_OF_TAILS, i] = tails
        out[_SHORT, i] = _shortfall(state, last, means, scales)
        out[_STOCKOUT, i] = min(max(state[_TAIL, last], 0.0), 1.0)
        mass = state[_MASS, last]
        out[_NEXT_MASS, i] = mass * (means[last] + count * scales[last]) / ((count + 1) * (1 + scales[last]))


@kernel
def _first_within(
    mean: Floats, scale: Floats, offset: Floats, weight: Floats, of_shortfall: bool, limit: Floats, largest: Ints,
    below: Floats, trial: Floats, out: Ints,
) -> None:  # fmt: skip
    """Write into `out` each part's least order whose weighted tail, or shortfall, is within the limit, or its largest.

    `below` and `trial` are room for two states.
    """
    last = mean.shape[1] - 1
    for part in range(len(mean)):
        means = mean[part]
        scales = scale[part]
        stride = 1 + int(math.sqrt(means[last] * (1 + scales[last])))
        # The answer is above `low`, whose state is `below`, and at most `high`.
        low = -1
        high = largest[part]
        walked = _LONGEST_WALK
        order = max(int(means[last] - offset[part, last]) - stride, 0)
        while high - low > 1:
            order = min(order, high - 1)
            for k in range(last + 1):
                trial[_COUNT, k] = below[_COUNT, k]
                trial[_MASS, k] = below[_MASS, k]
                trial[_TAIL, k] = below[_TAIL, k]
            further = _move(trial, walked, order - low, order, means, scales, offset[part])
            total = 0.0
            for k in range(last + 1):
                measure = _shortfall(trial, k, means, scales) if of_shortfall else trial[_TAIL, k]
                total += weight[part, k] * measure
            if total <= limit[part]:
                high = order
            else:
                low = order
                walked = further
                below, trial = trial, below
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
        mean, scale, offset, _ = self._arrays
        _shortfalls(mean, scale, offset, self._state(), found)
        return found

    def at(self, parts: Ints, orders: Ints) -> AtOrders:
        found = np.empty((len(AtOrders._fields), len(parts)))
        _at_orders(*self._arrays, np.ascontiguousarray(parts), np.ascontiguousarray(orders), self._state(), found)
        return AtOrders(*found)

    def first_within(self, limit: Floats, largest: Ints, of_shortfall: bool = False) -> Ints:
        orders = np.empty(len(limit), np.int64)
        _first_within(*self._arrays, of_shortfall, limit, largest.copy(), self._state(), self._state(), orders)
        return orders
