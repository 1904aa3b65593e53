"""How far demand and the phase-outs can go, and so which orders can be the best."""

import math
from dataclasses import dataclass, replace

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.demand.counts import Counts
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import without_residue
from eolopt.last_time_buy.plan import NEARBY

USUAL_TAIL = 1e-9


@dataclass(frozen=True)
class Extremes:
    """Bounds over all schedules: mean demand by period, and units arrived by each time 0..horizon."""

    least_mean: Floats
    most_mean: Floats
    sure_serviceable: Floats
    most_serviceable: Floats
    most_repairable: Floats
    most_units: Floats


def extremes(model: Model) -> Extremes:
    least, most = model.demand.means.copy(), model.demand.means.copy()
    sure, serviceable, repairable, units = np.zeros((4, model.horizon + 1))
    for phase_out in model.phase_outs:
        first, last, quantities = min(phase_out.times), max(phase_out.times), phase_out.quantities
        least[first:] -= phase_out.drop
        most[last:] -= phase_out.drop
        ready = min(quantities) if phase_out.all_ready else min(phase_out.ready_counts or [0])
        sure[last:] += ready
        serviceable[first:] += max(phase_out.ready_counts or quantities) if phase_out.ready_share else 0
        repairable[first:] += 0 if phase_out.all_ready else max(quantities) - ready
        units[first:] += max(quantities)
    return Extremes(without_residue(least), without_residue(most), sure, serviceable, repairable, units)


def dearest_unmet(model: Model) -> float:
    """Return the most that a unit of demand costs if there is no stock on hand for it."""
    waiting = float(model.period_prices.waiting[: model.last_arrival].sum())
    return waiting + max(model.costs.shortage, model.redesign.price if model.redesign else 0.0)


def tail_of(model: Model) -> float:
    """The probability below which outcomes are cut off. It shrinks when a requirement or a cost makes them count."""
    risks = [1 - level for level in model.required.values() if level < 1]
    if dearest_unmet(model) and (unused := model.unused_unit_cost) > 0:
        risks.append(unused / dearest_unmet(model))
    # The fill rate is a share of the demand, however little that is.
    return max(min([USUAL_TAIL, *(1e-7 * risk for risk in risks)]) * min(model.expected_demand or 1.0, 1.0), 1e-30)


def covering_order(model: Model, bounds: Extremes, chance: float, shortage: float = math.inf) -> int:
    """An order that keeps within this stock-out chance and mean shortage, even with no repair.

    With a forecast error, only the chance is kept to.
    """
    supply = bounds.sure_serviceable[:-1]
    if not model.learns:
        stock = Counts.of(model.demand).cover(bounds.most_mean, supply, chance, shortage)
    else:
        # Stock is at its lowest just before each sure arrival, and at the end. Those risks add up.
        lows = np.flatnonzero(np.diff(supply, append=np.inf))
        counts = [count for count in model.demand.ahead(bounds.most_mean.cumsum()[lows]) if count.mean.any()]
        demand = sum(Cumulative.like(count).ceiling(chance / len(lows) / len(counts)) for count in counts)
        stock = int(np.max(demand - supply[lows]))
    return max(stock - model.stock.serviceable, 0)


def largest_order(model: Model, bounds: Extremes) -> int:
    """No order beyond this one can be the best, and it leaves room to show a few more than that.

    A planner with one unit fewer can copy any policy, and is worse off only if stock runs out. So once a stock-out is
    so unlikely, even with no repair, that the last unit does not pay, no larger order pays either. And an order that
    meets the requirements with no repair meets them under every repair policy. Where neither argument holds, the
    orders go on until stock-outs are negligible: pull rules cannot copy each other, scrapping can give service away,
    and schedules that share a requirement trade it among themselves.
    """
    required, orders, unused, tail = model.required, model.orders, model.unused_unit_cost, tail_of(model)
    if unused < 0:
        return orders.largest
    if model.stock_prices.waiting:  # Then it costs money to run out of the units that have arrived, too.
        bounds = replace(bounds, sure_serviceable=bounds.sure_serviceable - np.append(model.due(0), 0))
    saved, shortage = dearest_unmet(model) - model.least_unit_cost, math.inf
    chance = max(unused / (unused + saved), tail) if saved > 0 else 1.0
    if model.policy == "pull" or (required and (model.scrap_early or model.has_order_by_schedule)):
        chance = tail
    if "no_stockout_probability" in required:
        chance = min(chance, 1 - required["no_stockout_probability"])
    if "fill_rate" in required:
        shortage = (1 - required["fill_rate"]) * bounds.least_mean.sum() or tail * (required["fill_rate"] < 1)
        chance = tail if model.learns else chance
    enough = orders.rounded_up(covering_order(model, bounds, max(chance, tail * model.learns), shortage))
    return with_room(model, max([enough, *_breaks_worth_a_look(model, bounds, tail)]))


def _breaks_worth_a_look(model: Model, bounds: Extremes, tail: float) -> list[int]:
    """Within a price, more units than are needed do not pay; but the first order at a lower price may.

    Past the order that is never used up, each further unit must be kept to the end, or scrapped.
    """
    if not (firsts := model.supplier.first_orders(model.orders)):
        return []
    ample = model.orders.rounded_up(covering_order(model, bounds, tail))
    keeping = model.unused_unit_cost - model.least_unit_cost
    return [
        first
        for first in firsts
        if first <= ample or model.purchase_cost(first) + keeping * (first - ample) < model.purchase_cost(ample)
    ]


def with_room(model: Model, order: int) -> int:
    """An allowed order that is far enough above this one to show its neighbours."""
    orders = model.orders
    margin = min(NEARBY * orders.multiple, max(4 * NEARBY, order // 2))
    most = min(max(order, orders.smallest if orders.smallest < 1000 else 0) + margin, orders.largest)
    return orders.rounded_down(most)
