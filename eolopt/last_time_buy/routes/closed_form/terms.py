"""The terms of the closed form's cost, worked out by SciPy. `kernels.py` does the same for a long list."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative

_TRIED_AT_ONCE = 4
"""SciPy takes hardly longer for a few orders than for one, so a search cuts its range into so many pieces."""


_FIRST_TRIED = np.array([-3, 0, 1, 2, 4])
"""A search begins at so many standard deviations from the mean demand."""


class AtOrders(NamedTuple):
    """The terms at some orders. The last three fields are about the demand of the whole horizon."""

    shortfall: Floats
    """The weighted sum of the terms' expected shortfalls."""
    tail: Floats
    """The weighted sum of their chances of any shortfall."""
    short: Floats
    stockout: Floats
    next_mass: Floats
    """The chance that exactly one more unit would have avoided a stock-out. Only the kernels give it."""


def _first_true(test: Callable[[Ints], Bools], points: Ints) -> int:
    """Return the least whole number that passes a test which, once passed, stays passed. It tries `points` first."""
    low = 0
    while not (passed := test(points)).any():
        limits.require_within(points[-1], limits.MAGNITUDE, "units", "Count in lots.")
        low = int(points[-1]) + 1
        points = low * 4 ** np.arange(1, _TRIED_AT_ONCE) - 1
    while True:
        first = int(passed.argmax())
        high = int(points[first])
        if first:
            low = int(points[first - 1]) + 1
        if low >= high:
            return high
        points = low + np.arange(1, _TRIED_AT_ONCE + 1) * (high - low) // _TRIED_AT_ONCE
        passed = test(points)


@dataclass(frozen=True)
class Terms:
    """Weighted counts, each set against the order plus an offset. The arrays are [part, term].

    A count is negative binomial, with the variance mean·(1 + scale). The last is the demand of the whole horizon.
    """

    mean: Floats
    scale: Floats
    offset: Floats
    weight: Floats

    def _counts(self, parts: Ints | int | slice) -> Cumulative:
        return Cumulative(self.mean[parts], 1 + self.scale[parts])

    def shortfalls(self) -> Floats:
        """Return each count's expected excess over its offset."""
        return self._counts(slice(None)).shortfall(self.offset)

    def at(self, parts: Ints, orders: Ints) -> AtOrders:
        """Return the terms of each of these parts at its order."""
        counts = self._counts(parts)
        stock = self.offset[parts] + orders[:, None]
        tail = counts.above(stock)
        shortfall = counts.shortfall(stock, tail)
        weight = self.weight[parts]
        return AtOrders(
            shortfall=(weight * shortfall).sum(axis=1),
            tail=(weight * tail).sum(axis=1),
            short=shortfall[:, -1],
            stockout=tail[:, -1],
            next_mass=np.full(len(parts), np.nan),
        )

    def first_within(self, limit: Floats, largest: Ints, of_shortfall: bool = False) -> Ints:
        """Return each part's least order whose weighted tail, or shortfall, is within the limit, or its largest."""

        def of_part(part: int) -> int:
            counts = self._counts(part)
            measure = counts.shortfall if of_shortfall else counts.above

            def is_within(orders: Ints) -> Bools:
                total = measure(self.offset[part] + orders[:, None]) @ self.weight[part]
                return (total <= limit[part]) | (orders >= largest[part])

            mean = self.mean[part, -1]
            deviation = np.sqrt(mean * (1 + self.scale[part, -1]))
            likely = np.maximum(mean - self.offset[part, -1] + deviation * _FIRST_TRIED, 0).astype(np.int64)
            return _first_true(is_within, likely) if largest[part] else 0

        return np.array([of_part(part) for part in range(len(limit))])
