"""The supplier's terms: what can be ordered, what it costs, and when it comes."""

from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints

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


class Offer(NamedTuple):
    """What a supplier's notice adds to the list price."""

    breaks: tuple[tuple[int, float], ...] = ()
    """(least order, the price of each of its units), by rising order and falling price."""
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
        prices = np.array([self.price, *(price for _, price in self.breaks)])
        return prices[np.searchsorted([least for least, _ in self.breaks], orders, side="right")]

    def spending(self, orders: Ints | int) -> Floats:
        return (self.unit_price(orders) if self.breaks else self.price) * np.asarray(orders) + self.fixed_cost * (
            np.asarray(orders) > 0
        )

    def first_orders(self, rules: Orders) -> list[int]:
        """The least allowed order at each price break."""
        return sorted({order for least, _ in self.breaks if (order := rules.rounded_up(least)) <= rules.largest})

    def last_cheaper_than(self, order: int, rules: Orders) -> int:
        """The largest order that takes less money than this one, thanks to a price break; or else this one."""
        spending, last = float(self.spending(order)), order
        for first in self.first_orders(rules):
            if first > order and self.spending(first) < spending:
                price = float(self.unit_price(first))
                affordable = int(min((spending - self.fixed_cost) / price, rules.largest)) if price else first
                last = max(last, rules.rounded_down(affordable))
        return last


def unused_unit_cost(purchase: float, holding: float, disposal: float, discounts: Floats, scrap_early: bool) -> float:
    """What a unit costs that is bought and then disposed of: at the end, or when that is cheapest.

    `discounts` is for the times from its delivery to the horizon.
    """
    kept = purchase * discounts[0] + holding * (discounts.cumsum() - discounts)
    totals = kept + disposal * discounts
    when = int(totals.argmin()) if scrap_early else -1
    return 0.0 if abs(totals[when]) <= 1e-12 * kept[when] else float(totals[when])
