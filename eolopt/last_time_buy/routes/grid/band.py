"""Which orders can be best, and which stocks can occur: the bounds that make the states finite."""

import math
from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.counts import Counts
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import NEARBY
from eolopt.last_time_buy.timeline import without_residue


@dataclass(frozen=True)
class Extremes:
    """Bounds over all schedules: mean demand by period, and units arrived by each time 0..horizon."""

    least_mean: Floats
    most_mean: Floats
    sure_serviceable: Floats
    most_repairable: Floats
    most_units: Floats


def extremes(model: Model) -> Extremes:
    least, most = model.demand.means.copy(), model.demand.means.copy()
    sure, repairable, units = np.zeros((3, model.horizon + 1))
    for phase_out in model.phase_outs:
        times, quantities = phase_out.times, phase_out.quantities
        least[min(times) :] -= phase_out.drop
        most[max(times) :] -= phase_out.drop
        ready = min(quantities) if phase_out.all_ready else min(phase_out.ready_counts or [0])
        sure[max(times) :] += ready
        repairable[min(times) :] += 0 if phase_out.all_ready else max(quantities) - ready
        units[min(times) :] += max(quantities)
    return Extremes(without_residue(least), without_residue(most), sure, repairable, units)


def tail_of(model: Model) -> float:
    """The probability below which outcomes are cut off. It shrinks when a requirement or a cost makes them matter."""
    risks = [1 - level for level in model.required.values() if level < 1]
    if model.costs.shortage and (unused := model.unused_unit_cost) > 0:
        risks.append(unused / model.costs.shortage)
    return max(min([1e-9, *(1e-7 * risk for risk in risks)]), 1e-30)


def covering_order(model: Model, bounds: Extremes, chance: float, shortage: float = math.inf) -> int:
    """An order that keeps within this stock-out chance and mean shortage, even with no repair."""
    stock = Counts.of(model.demand).cover(bounds.most_mean, bounds.sure_serviceable[:-1], chance, shortage)
    return max(stock - model.stock.serviceable, 0)


def candidate_orders(model: Model, bounds: Extremes, generous: bool = False) -> Ints:
    """Every order that can be the best, and a few more.

    A planner with one unit fewer can copy any repair policy, and is worse off only if stock runs out. So once a
    stock-out is so unlikely, even with no repair, that the last unit does not pay, no larger order pays either. And
    an order that meets the requirements with no repair meets them under every policy. `generous` goes on until
    stock-outs are negligible, for pull rules, which cannot copy each other.
    """
    costs, required, order = model.costs, model.required, model.orders
    unused, tail = model.unused_unit_cost, tail_of(model)
    if unused < 0 and order.maximum is not None:
        return order.between(0, order.maximum)
    saved = costs.shortage - costs.purchase
    chance = tail if generous else max(unused / (unused + saved), tail) if saved > 0 else 1.0
    shortage = math.inf
    if "no_stockout_probability" in required:
        chance = min(chance, 1 - required["no_stockout_probability"])
    if "fill_rate" in required:
        shortage = (1 - required["fill_rate"]) * bounds.least_mean.sum() or tail * (required["fill_rate"] < 1)
    enough = order.rounded_up(covering_order(model, bounds, chance, shortage))
    margin = min(NEARBY * order.multiple, max(4 * NEARBY, enough // 2))
    return order.between(0, max(enough, order.smallest if order.smallest < 1000 else 0) + margin)


@dataclass(frozen=True)
class Band:
    """By time 0..horizon, the most units on hand in all, and the most that are repairable."""

    units: Floats
    repairable: Floats


def bands(model: Model, bounds: Extremes, largest_order: int, tail: float, inner_tail: float) -> tuple[Band, Band]:
    """Stocks that no policy exceeds: before demand, but with probability `tail`; after it, but with `inner_tail`.

    Repair moves units between the two stocks. Their sum falls with each failure that cannot be repaired, and after a
    stock-out it holds returned units only. `repairable` always counts the period's own returns.
    """
    counts, fraction, stock = Counts.of(model.demand), model.repair.fraction, model.stock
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


def cost_scale(model: Model) -> float:
    """The size of one unit's costs."""
    costs = model.costs
    holding = (costs.holding_serviceable + costs.holding_repairable) * model.discounts.sum()
    return max(costs.shortage, costs.repair, holding, abs(costs.disposal_serviceable), abs(costs.disposal_repairable))
