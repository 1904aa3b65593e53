"""Whether any allowed order beats the one that a batch's plan has chosen. It takes no hint from the route.

At one price, the cost of one more unit is rising(q) + falling(q). So between two orders a < b it lies within

    rising(a) + falling(b)   and   rising(b) + falling(a).

If the first is not negative, no order between them is cheaper than a. If the second is not positive, none is cheaper
than b. And if b misses a requirement, so do they all. Any other interval is cut in two at an order that is then priced.
Where the cost is convex, `falling` is zero, and the chosen order's neighbours settle everything.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.last_time_buy.verify.closed_form.sums import Recount, Summed

_FLAT = 1e-9
"""The cost of one more unit counts as zero within this share of its terms."""
_ROUNDING = 1e-12
"""A saving below this share of the whole cost may be a tie."""
_ROUNDS_NEAR_THE_PLAN = 2
"""In so many rounds an interval is cut as near to the chosen order as can be, and after that in the middle."""


class _Ends(NamedTuple):
    """One end of each interval. One that lies just outside the orders at a price has an infinite `rising`."""

    order: Floats
    rising: Floats
    falling: Floats
    misses: Floats


class _Intervals(NamedTuple):
    """Open intervals of orders at one price, as an array each. The ends are [field of `_Ends`, interval]."""

    parts: Ints
    low: Floats
    high: Floats

    def among(self, chosen: Bools) -> "_Intervals":
        return _Intervals(*(each[..., chosen] for each in self))

    def cut(self, ends: Floats) -> "_Intervals":
        """Return the two halves of each interval, on either side of its new end."""
        return _Intervals(np.tile(self.parts, 2), np.hstack([self.low, ends]), np.hstack([ends, self.high]))


def _ends(summed: Summed, parts: Ints, orders: Ints, found: Recount) -> Floats:
    return np.array([orders, found.rising, found.falling, summed.misses(parts, found)])


def _first_intervals(summed: Summed, orders: Ints, own: Recount) -> _Intervals:
    """Return an interval for each price, and two for the price of the chosen order."""
    first, last = summed.price_ranges()
    exists = first <= last
    parts = np.nonzero(exists)[1]
    pack = summed.batch.multiple[parts]
    none = np.zeros(len(parts))
    low = np.array([first[exists] - pack, none - np.inf, summed.most_falling[parts], none])
    high = np.array([last[exists] + pack, none + np.inf, none, none])
    whole = _Intervals(parts, low, high)
    has_the_plan = (first[exists] <= orders[parts]) & (orders[parts] <= last[exists])
    halves = whole.among(has_the_plan).cut(_ends(summed, summed.every, orders, own)[:, parts[has_the_plan]])
    return _Intervals(*map(np.hstack, zip(halves, whole.among(~has_the_plan), strict=True)))


def gain_from_another(summed: Summed, orders: Ints, own: Recount) -> Floats:
    """Return the share of each part's cost that another allowed order would save. `own` is the recount of `orders`."""
    gain = np.zeros(len(orders))
    intervals = _first_intervals(summed, orders, own)
    buying = np.flatnonzero(orders)
    for done in count():
        parts = intervals.parts
        pack = summed.batch.multiple[parts]
        low = _Ends(*intervals.low)
        high = _Ends(*intervals.high)
        is_one_unit = (high.order - low.order == 1) & np.isfinite(high.rising)
        lowest = low.rising + np.where(is_one_unit, low.falling, high.falling)
        highest = np.where(is_one_unit, low.rising, high.rising) + low.falling

        # A slope shows a wrong order even where the difference in cost is too small to.
        is_priced = np.isfinite(low.rising) & np.isfinite(high.rising)
        rises_to_the_plan = np.where(is_priced & (high.order == orders[parts]) & (low.misses == 0), lowest, 0.0)
        falls_from_the_plan = np.where(is_priced & (low.order == orders[parts]), -highest, 0.0)
        slope = np.maximum(rises_to_the_plan, falls_from_the_plan) - _ROUNDING * own.size[parts]
        np.maximum.at(gain, parts, slope / own.unit[parts])

        flat = _FLAT * own.unit[parts]
        is_settled = ((lowest >= -flat) & (low.misses == 0)) | (highest <= flat) | (high.misses > 0)
        is_open = ~is_settled & (high.order - low.order > pack)
        if not (is_open.any() or len(buying)):
            break
        if done < _ROUNDS_NEAR_THE_PLAN:
            cuts = np.clip(orders[parts], low.order + pack, high.order - pack)
        else:  # An interval may have no end to speak of, so the order is at most doubled.
            cuts = np.minimum(low.order + (high.order - low.order) // pack // 2 * pack, 2 * low.order + pack)

        # The first round prices the order of nothing too.
        rival_parts = np.append(parts[is_open], buying)
        rivals = np.append(cuts[is_open].astype(np.int64), 0 * buying)
        found = summed.at(rival_parts, rivals)
        ends = _ends(summed, rival_parts, rivals, found)
        saving = (own.cost[rival_parts] - found.cost) / own.size[rival_parts]
        np.maximum.at(gain, rival_parts, np.where(_Ends(*ends).misses, 0.0, saving))
        intervals = intervals.among(is_open).cut(ends[:, : is_open.sum()])
        buying = buying[:0]
    return gain
