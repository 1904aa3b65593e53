"""The supplier's terms: what can be ordered, what it costs, and when it comes."""

from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints

HOW_TO_SHRINK = "Use longer periods, a shorter horizon, or count the part in lots."
"""The remedy in a message that says that a part is too large."""
_ROUNDING_ERROR = 1e-12
"""A salvage value cancels what a unit has cost if they differ by no more than this share."""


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
        """The largest order in whole packs. With no maximum, it is the largest number that a scenario can hold."""
        if self.maximum is None:
            return int(limits.MAGNITUDE)
        return self.maximum // self.multiple * self.multiple

    def rounded_up(self, units: int) -> int:
        """Return the least order of at least `units`, whatever the maximum."""
        if units <= 0:
            return 0
        return max(self.smallest, -(-units // self.multiple) * self.multiple)

    def rounded_down(self, units: int) -> int:
        """Return the largest order of at most `units`, whatever the maximum."""
        packs = units // self.multiple * self.multiple
        return packs if packs >= self.smallest else 0

    def between(self, low: int, high: int) -> Ints:
        """Return every allowed order from `low` through `high`, rising."""
        first = self.rounded_up(max(low, 1))
        high = min(high, self.largest)
        limits.require_within(
            (high - first) / self.multiple, limits.STATES_IN_A_PERIOD, "orders to compare", HOW_TO_SHRINK
        )
        packs = np.arange(first, high + 1, self.multiple)
        return np.append(0, packs) if low <= 0 else packs

    def spread(self, least: int, best: int, most: int) -> tuple[Ints, bool]:
        """Return the orders from `least` through `best`, and whether none is left out.

        If there are more than about `most` of them, only that many are returned, evenly spread.
        """
        if (best - max(least, self.smallest)) / self.multiple < most:
            return self.between(least, best), True
        units = np.linspace(max(least, 1), best, most)
        return np.unique([least, *(self.rounded_up(int(each)) for each in units)]), False


class Offer(NamedTuple):
    """What a supplier's notice adds to the list price."""

    breaks: tuple[tuple[int, float], ...] = ()
    """The (least order, price of each of its units) of each break, by rising order and falling price."""
    fixed_cost: float = 0.0
    delivery: int = 0
    """The time at which the order arrives and is paid for."""


class Supplier(NamedTuple):
    """The list price with the offer. Its amounts are those paid at delivery, and are not discounted."""

    price: float
    breaks: tuple[tuple[int, float], ...]
    fixed_cost: float
    delivery: int

    @property
    def lowest_price(self) -> float:
        return self.breaks[-1][1] if self.breaks else self.price

    def unit_price(self, orders: Ints | int) -> Floats:
        """Return the price of each unit of each order."""
        prices = np.array([self.price, *(price for _, price in self.breaks)])
        return prices[np.searchsorted([least for least, _ in self.breaks], orders, side="right")]

    def spending(self, orders: Ints | int) -> Floats:
        """Return what is paid for each order, with the fixed cost if anything is ordered."""
        price = self.unit_price(orders) if self.breaks else self.price
        units = np.asarray(orders)
        return price * units + self.fixed_cost * (units > 0)

    def first_orders(self, rules: Orders) -> list[int]:
        """Return the least allowed order at each price break that the maximum leaves within reach, rising."""
        orders = {rules.rounded_up(least) for least, _ in self.breaks}
        return sorted(order for order in orders if order <= rules.largest)

    def last_cheaper_than(self, order: int, rules: Orders) -> int:
        """Return the largest order that takes less money than this one, thanks to a price break, or else this one."""
        spending = float(self.spending(order))
        last = order
        for first in self.first_orders(rules):
            if first > order and self.spending(first) < spending:
                price = float(self.unit_price(first))
                affordable = first
                if price:
                    affordable = int(min((spending - self.fixed_cost) / price, rules.largest))
                last = max(last, rules.rounded_down(affordable))
        return last


def unused_unit_cost(purchase: float, holding: float, disposal: float, discounts: Floats, scrap_early: bool) -> float:
    """Return the cost of a unit that is bought, held and disposed of: at the end, or if `scrap_early` at the best time.

    `discounts` is for the times from its delivery to the horizon.
    """
    kept = purchase * discounts[0] + holding * (discounts.cumsum() - discounts)
    totals = kept + disposal * discounts
    when = int(totals.argmin()) if scrap_early else -1
    if abs(totals[when]) <= _ROUNDING_ERROR * kept[when]:
        return 0.0
    return float(totals[when])
