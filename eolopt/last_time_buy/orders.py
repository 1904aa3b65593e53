"""The supplier's rules on what can be ordered."""

from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Ints

SMALLER = "Use longer periods, a shorter horizon, or count the part in lots."


class Orders(NamedTuple):
    """The orders that can be placed: nothing, or whole packs from the minimum to the maximum."""

    minimum: int = 0
    maximum: int | None = None
    multiple: int = 1

    @property
    def smallest(self) -> int:
        """The smallest order above zero."""
        return -(-max(self.minimum, 1) // self.multiple) * self.multiple

    @property
    def largest(self) -> int:
        """With no maximum, the largest number that a scenario can hold."""
        return int(limits.MAGNITUDE) if self.maximum is None else self.maximum // self.multiple * self.multiple

    def rounded_up(self, units: int) -> int:
        """The least order of at least `units`, whatever the maximum."""
        return 0 if units <= 0 else max(self.smallest, -(-units // self.multiple) * self.multiple)

    def rounded_down(self, units: int) -> int:
        """The largest order of at most `units`, whatever the maximum."""
        packs = units // self.multiple * self.multiple
        return packs if packs >= self.smallest else 0

    def between(self, low: int, high: int) -> Ints:
        high, first = min(high, self.largest), self.rounded_up(max(low, 1))
        limits.require_within((high - first) / self.multiple, limits.STATES_IN_A_PERIOD, "orders to compare", SMALLER)
        packs = np.arange(first, high + 1, self.multiple)
        return np.append(0, packs) if low <= 0 else packs

    def spread(self, least: int, best: int, most: int) -> tuple[Ints, bool]:
        """The orders in a range, or so many spread over it; and whether that is all of them."""
        if (best - max(least, self.smallest)) / self.multiple < most:
            return self.between(least, best), True
        units = np.linspace(max(least, 1), best, most)
        return np.unique([least, *(self.rounded_up(int(each)) for each in units)]), False
