"""Which orders can be best, and which stocks can occur: the bounds that make the states finite."""

import math
from dataclasses import dataclass

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.problem import LastTimeBuy, Order, counts_of, discounts, unused_unit_cost
from eolopt.last_time_buy.timeline import Extremes

NEARBY = 5
SMALLER = "Use longer periods, a shorter horizon, or count the part in lots."


def tail_of(part: LastTimeBuy) -> float:
    """The probability below which outcomes are cut off. It shrinks when a requirement or a cost makes them matter."""
    risks = [1 - level for _, level in part.requirements if level is not None and level < 1]
    if part.costs.shortage and (unused := unused_unit_cost(part)) > 0:
        risks.append(unused / part.costs.shortage)
    return max(min([1e-9, *(1e-7 * risk for risk in risks)]), 1e-30)


def allowed_between(order: Order, low: int, high: int) -> Ints:
    """The allowed orders from `low` to `high`."""
    high = high if order.maximum is None else min(high, order.maximum)
    first = max(order.smallest, -(-low // order.multiple) * order.multiple)
    limits.require_within((high - first) / order.multiple, limits.STATES_IN_A_PERIOD, "orders to compare", SMALLER)
    packs = np.arange(first, high + 1, order.multiple)
    return np.append(0, packs) if low <= 0 else packs


def rounded_up(order: Order, units: int) -> int:
    """The least order of at least `units` that the minimum and the pack size allow."""
    return 0 if units <= 0 else max(order.smallest, -(-units // order.multiple) * order.multiple)


def spread(order: Order, least: int, best: int, most: int) -> tuple[Ints, bool]:
    """The allowed orders in a range, or so many spread over it; and whether that is all of them."""
    if (best - max(least, order.smallest)) / order.multiple < most:
        return allowed_between(order, least, best), True
    return np.unique(
        [least, *(rounded_up(order, int(units)) for units in np.linspace(max(least, 1), best, most))]
    ), False


def covering_order(part: LastTimeBuy, bounds: Extremes, chance: float, shortage: float = math.inf) -> int:
    """An order that keeps within this stock-out chance and mean shortage, even with no repair."""
    stock = counts_of(part).cover(bounds.most_mean, bounds.sure_serviceable[:-1], chance, shortage)
    return max(stock - part.stock.serviceable, 0)


def candidate_orders(part: LastTimeBuy, bounds: Extremes, generous: bool = False) -> Ints:
    """Every order that can be the best, and a few more.

    A planner with one unit fewer can copy any repair policy, and is worse off only if stock runs out. So once a
    stock-out is so unlikely, even with no repair, that the last unit does not pay, no larger order pays either. And
    an order that meets the requirements with no repair meets them under every policy. `generous` goes on until
    stock-outs are negligible, for pull rules, which cannot copy each other.
    """
    costs, required, order = part.costs, part.requirements, part.order
    unused, tail = unused_unit_cost(part), tail_of(part)
    if unused < 0 and order.maximum is not None:
        return allowed_between(order, 0, order.maximum)
    saved = costs.shortage - costs.purchase
    chance = tail if generous else max(unused / (unused + saved), tail) if saved > 0 else 1.0
    shortage = math.inf
    if required.no_stockout_probability is not None:
        chance = min(chance, 1 - required.no_stockout_probability)
    if required.fill_rate is not None:
        shortage = (1 - required.fill_rate) * bounds.least_mean.sum() or tail * (required.fill_rate < 1)
    enough = rounded_up(order, covering_order(part, bounds, chance, shortage))
    margin = min(NEARBY * order.multiple, max(4 * NEARBY, enough // 2))
    return allowed_between(order, 0, max(enough, order.smallest if order.smallest < 1000 else 0) + margin)


@dataclass(frozen=True)
class Band:
    """By time 0..horizon, the most units on hand in all, and the most that are repairable."""

    units: Floats
    repairable: Floats


def bands(part: LastTimeBuy, bounds: Extremes, largest_order: int, tail: float, inner_tail: float) -> tuple[Band, Band]:
    """Stocks that no policy exceeds: before demand, but with probability `tail`; after it, but with `inner_tail`.

    Repair moves units between the two stocks. Their sum falls with each failure that cannot be repaired, and after a
    stock-out it holds returned units only. `repairable` always counts the period's own returns.
    """
    counts, fraction, stock = counts_of(part), part.repair.repairable_fraction, part.stock
    returned = counts.ceiling(bounds.most_mean, [tail, inner_tail], fraction)
    scrapped = counts.floor(bounds.least_mean, [tail, inner_tail], 1 - fraction)
    by_period = np.maximum(stock.serviceable + largest_order - scrapped, returned)
    units = np.append(stock.serviceable + largest_order, by_period[0]), np.append(by_period[1], by_period[1, -1])
    outer, inner = (
        Band(
            stock.repairable + bounds.most_units + total,
            stock.repairable + bounds.most_repairable + np.append(back, back[-1]),
        )
        for total, back in zip(units, returned, strict=True)
    )
    return outer, inner


def cost_scale(part: LastTimeBuy) -> float:
    """The size of one unit's costs."""
    costs = part.costs
    holding = (costs.holding_serviceable + costs.holding_repairable) * discounts(part).sum()
    return max(costs.shortage, costs.repair, holding, abs(costs.disposal_serviceable), abs(costs.disposal_repairable))
