"""How far demand and the phase-outs can go, and so which orders can be the best.

A planner with one unit fewer can copy any policy, and is worse off only if stock runs out. Let p be the chance of that
with no repair, `unused` what a unit costs that is never used, and `saved` the most that a unit saves, net of its price,
when it is needed. The last unit of an order can pay only if

    p·saved > (1 - p)·unused,   that is,   p > unused / (unused + saved).

So once p is below that ratio, no larger order pays. And an order that meets the requirements with no repair meets them
under every repair policy. Where neither argument holds, the orders go on until stock-outs are negligible: pull rules
cannot copy each other, scrapping can give service away, and schedules that share a requirement trade it among
themselves.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.demand.counts import TailBounds
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import without_residue
from eolopt.last_time_buy.plan import NEARBY

USUAL_TAIL = 1e-9
"""Outcomes that are rarer than this are cut off, unless a requirement or a cost makes them count."""
_SHARE_OF_A_RISK = 1e-7
"""What is cut off is at most this share of any risk that decides the order."""
_SMALLEST_TAIL = 1e-30
_LARGE_MINIMUM = 1000
"""Room is not made for a minimum order from this size on, unless the order has reached it anyway."""


@dataclass(frozen=True)
class Extremes:
    """Bounds over all schedules of the phase-outs.

    The two means are of each period's demand. The rest are of the units that have arrived by each time 0..horizon.
    """

    least_mean: Floats
    most_mean: Floats
    sure_serviceable: Floats
    most_serviceable: Floats
    most_repairable: Floats
    most_units: Floats


def extremes(model: Model) -> Extremes:
    """Return the bounds, from each phase-out's first and last time and its fewest and most units."""
    least = model.demand.means.copy()
    most = model.demand.means.copy()
    sure, serviceable, repairable, units = np.zeros((4, model.horizon + 1))
    for phase_out in model.phase_outs:
        first = min(phase_out.times)
        last = max(phase_out.times)
        least[first:] -= phase_out.drop
        most[last:] -= phase_out.drop

        quantities = phase_out.quantities
        units[first:] += max(quantities)
        if phase_out.ready_share:
            serviceable[first:] += max(phase_out.ready_counts or quantities)
        if phase_out.all_ready:
            sure[last:] += min(quantities)
        else:
            fewest_ready = min(phase_out.ready_counts or [0])
            sure[last:] += fewest_ready
            repairable[first:] += max(quantities) - fewest_ready
    return Extremes(without_residue(least), without_residue(most), sure, serviceable, repairable, units)


def dearest_unmet(model: Model) -> float:
    """Return the most that a unit of demand costs if there is no stock on hand for it."""
    waiting = float(model.period_prices.waiting[: model.last_arrival].sum())
    return waiting + max(model.costs.shortage, model.redesign.price if model.redesign else 0.0)


def tail_of(model: Model) -> float:
    """Return the probability below which outcomes are cut off. A strict requirement or a dear shortage lowers it."""
    risks = [1 - level for level in model.required.values() if level < 1]
    dearest = dearest_unmet(model)
    if dearest and model.unused_unit_cost > 0:
        risks.append(model.unused_unit_cost / dearest)
    tail = min([USUAL_TAIL, *(_SHARE_OF_A_RISK * risk for risk in risks)])
    # The fill rate is a share of the demand, however little that is.
    tail *= min(model.expected_demand or 1.0, 1.0)
    return max(tail, _SMALLEST_TAIL)


def covering_order(model: Model, bounds: Extremes, chance: float, shortage: float = math.inf) -> int:
    """Return an order that keeps within this stock-out chance and mean shortage, even with no repair.

    With a forecast error, only the chance is kept to.
    """
    supply = bounds.sure_serviceable[:-1]
    if not model.learns:
        stock = TailBounds.of(model.demand).cover(bounds.most_mean, supply, chance, shortage)
    else:
        # Stock is at its lowest just before each sure arrival, and at the end. Those risks add up.
        lows = np.flatnonzero(np.diff(supply, append=np.inf))
        counts = [count for count in model.demand.ahead(bounds.most_mean.cumsum()[lows]) if count.mean.any()]
        demand = sum(Cumulative.like(count).ceiling(chance / len(lows) / len(counts)) for count in counts)
        stock = int(np.max(demand - supply[lows]))
    return max(stock - model.stock.serviceable, 0)


def largest_order(model: Model, bounds: Extremes) -> int:
    """Return an order beyond which none can be the best. It leaves room to show a few more than the best."""
    if model.unused_unit_cost < 0:
        return model.orders.largest
    if model.stock_prices.waiting:  # Then it costs money to run out of the units that have arrived, too.
        bounds = replace(bounds, sure_serviceable=bounds.sure_serviceable - np.append(model.due(0), 0))
    tail = tail_of(model)
    covering = covering_order(model, bounds, _chance_to_cover(model, tail), _shortage_to_cover(model, bounds, tail))
    enough = model.orders.rounded_up(covering)
    return with_room(model, max([enough, *_breaks_worth_a_look(model, bounds, tail)]))


def _chance_to_cover(model: Model, tail: float) -> float:
    """Return the chance of a stock-out, with no repair, from which no larger order is of use."""
    required = model.required
    unused = model.unused_unit_cost
    saved = dearest_unmet(model) - model.least_unit_cost
    if model.policy == "pull" or (required and (model.scrap_early or model.has_order_by_schedule)):
        chance = tail
    elif saved > 0:
        chance = max(unused / (unused + saved), tail)
    else:
        chance = 1.0
    if "no_stockout_probability" in required:
        chance = min(chance, 1 - required["no_stockout_probability"])
    if not model.learns:
        return chance
    # With a forecast error the mean shortage is not bounded, so a fill rate is covered by going to the cut-off.
    return tail if "fill_rate" in required else max(chance, tail)


def _shortage_to_cover(model: Model, bounds: Extremes, tail: float) -> float:
    """Return the mean units short that the required fill rate allows under any schedule, or infinity without one."""
    if "fill_rate" not in model.required:
        return math.inf
    level = model.required["fill_rate"]
    if level == 1:
        return 0.0
    return (1 - level) * bounds.least_mean.sum() or tail


def _breaks_worth_a_look(model: Model, bounds: Extremes, tail: float) -> list[int]:
    """Return the first order at each lower price, where that may pay although it has more units than are needed.

    Past the order that is never used up, each further unit must be kept to the end, or scrapped.
    """
    firsts = model.supplier.first_orders(model.orders)
    if not firsts:
        return []
    ample = model.orders.rounded_up(covering_order(model, bounds, tail))
    keeping = model.unused_unit_cost - model.least_unit_cost
    return [
        first
        for first in firsts
        if first <= ample or model.purchase_cost(first) + keeping * (first - ample) < model.purchase_cost(ample)
    ]


def with_room(model: Model, order: int) -> int:
    """Return an allowed order that is far enough above this one to show its neighbours."""
    orders = model.orders
    margin = min(NEARBY * orders.multiple, max(4 * NEARBY, order // 2))
    if orders.smallest < _LARGE_MINIMUM:
        order = max(order, orders.smallest)
    return orders.rounded_down(min(order + margin, orders.largest))
