"""The verifier's own limits on the orders that could beat a plan.

With one unit fewer a planner can copy any policy, and loses only if stock runs out. So a further unit pays only if

    P(stock runs out with no repair)  >  unused / (unused + saved)

`unused` is what a unit costs if it is never used, and `saved` the most that it gains if it is. Under a requirement or a
pull rule that chance must be negligible instead. The argument holds within one price, so the first order at each lower
price stays a rival.
"""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.verify.demand import chance_beyond, most_in_all, summands_of
from eolopt.last_time_buy.verify.findings import next_order, not_arrived, paid_for, prices_from
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.follow import Expected
from eolopt.last_time_buy.verify.grid.follow_choices import REPAIR, SCRAP_REPAIRABLE, SCRAP_SERVICEABLE


def worst_case_order(model: Model, arrivals: Arrivals) -> int:
    """Return the order that meets the most demand in every period, with no repair."""
    most_demand = (model.demand.most or 1) * np.cumsum(arrivals.most_mean > 0)
    needed: Floats = most_demand - arrivals.supply.least_serviceable[:-1]
    return max(int(needed.max()) - model.stock.serviceable, 0)


def orders_up_to(model: Model, most: int) -> Ints:
    """Return the orders that the supplier allows, from 0 up to `most`."""
    if model.orders.maximum is not None:
        most = min(most, model.orders.maximum)
    return np.append(0, np.arange(next_order(model, 0), most + 1, model.orders.multiple))


def _least_holding(model: Model, arrivals: Arrivals, orders: Ints) -> Floats:
    """Return by order the cost of holding if demand were at its mean, which no policy beats."""
    discounts = model.discounts[:-1]
    price = model.stock_prices.on_hand
    holding: Floats | float = 0.0
    if not model.scrap_early:
        stocks = orders + model.stock.serviceable
        parts = summands_of(model.demand, 0.0, arrivals.most_mean.cumsum())
        net_demand = sum(part.mean for part in parts) - arrivals.supply.least_serviceable[:-1]
        by_demand = np.argsort(net_demand)
        periods_held = np.searchsorted(net_demand[by_demand], stocks)
        time = np.append(0.0, discounts[by_demand].cumsum())[periods_held]
        used = np.append(0.0, (discounts * net_demand)[by_demand].cumsum())[periods_held]
        holding = price * (stocks * time - used)
    spared = discounts @ not_arrived(model, 0) + discounts[: model.offer.delivery].sum() * orders
    return np.maximum(holding - price * spared, 0.0)


def _least_disposal(model: Model, price: float) -> float:
    """Return the least that getting rid of a unit costs, at its value at time 0."""
    at_the_end = price * model.discounts[-1]
    return min(at_the_end, price) if model.scrap_early else at_the_end


def _least_costs(model: Model, arrivals: Arrivals, orders: Ints, order: int, expected: Expected) -> Floats:
    """Return by order a cost that no policy beats: the least holding, and the rest only as far as it pays.

    `expected` is from the plan, which buys `order`. It gives the flows that no policy changes.
    """
    costs = model.costs
    end = model.discounts[-1]
    amounts = expected.amounts
    chosen = expected.chosen.sum(axis=1)
    per_serviceable = _least_disposal(model, costs.disposal_serviceable)
    per_repairable = _least_disposal(model, costs.disposal_repairable)

    # With no repair and no demand unmet, these units would be left. Each repair and each unmet unit leaves one more.
    made_up = chosen[REPAIR] + amounts["short"].sum() + amounts["new_design"].sum()
    left = amounts["serviceable"][-1] + chosen[SCRAP_SERVICEABLE] - made_up + orders - order
    returns = amounts["repairable"][-1] + chosen[REPAIR] + chosen[SCRAP_REPAIRABLE]
    leaving = per_serviceable * left + min(per_repairable, costs.repair * end + per_serviceable) * returns

    per_unmet = min(costs.shortage, model.redesign.price) if model.redesign else costs.shortage
    not_meeting = min(0.0, per_unmet * end + per_serviceable) * arrivals.expected_demand
    return paid_for(model, orders) + _least_holding(model, arrivals, orders) + leaving + not_meeting


def _cost_of_waiting(model: Model) -> float:
    """Return the most that one unit of demand can cost by waiting for a delivery."""
    return float(model.period_prices.waiting[: model.last_arrival].sum())


def _price_breaks(model: Model) -> Ints:
    """Return the first order at each lower price."""
    return np.array([first for first, _ in prices_from(model)[1:]], np.int64)


def _usable_orders(model: Model, arrivals: Arrivals, tail: float) -> Ints:
    """Return the orders up to the first that covers all demand, and the larger ones that could still cost less."""
    if model.demand.is_bounded:
        ample = worst_case_order(model, arrivals)
    else:
        ample = int(most_in_all(model.demand, arrivals.most_mean.cumsum()[-1:], tail)[0]) - model.stock.serviceable
    if _cost_of_waiting(model):  # One more unit then also pays where it spares demand a wait for an earlier order.
        ample += int(not_arrived(model, 0)[0])
    last = next_order(model, ample - 1) if ample > 0 else 0
    most = last
    if model.unused_unit_cost < 0:  # Every unit then earns money.
        most = model.orders.maximum or 0

    # Beyond those no unit is used, so only a lower price for all units can pay.
    keeping = model.unused_unit_cost - model.least_unit_cost
    breaks = _price_breaks(model)
    pays = paid_for(model, breaks) + keeping * (breaks - last) < paid_for(model, np.array(last))
    return np.union1d(orders_up_to(model, most), breaks[pays])


def _least_risk_that_pays(model: Model, tail: float) -> float:
    """Return the chance of running out below which a further unit cannot pay."""
    if model.required or model.policy == "pull":
        return tail
    unused = model.unused_unit_cost
    new_design = model.redesign.price if model.redesign else 0.0
    saved = max(model.costs.shortage, new_design) - model.least_unit_cost + _cost_of_waiting(model)
    return max(unused / (unused + saved), tail) if saved > 0 else 1.0


def _risks_of_running_out(model: Model, arrivals: Arrivals, orders: Ints) -> Floats:
    """Return by order a bound above the chance that stock ever runs out with no repair."""
    demand = arrivals.most_mean.cumsum()
    supply = arrivals.supply.least_serviceable[:-1]
    if _cost_of_waiting(model):
        supply = supply - not_arrived(model, 0)
    # Stock is at its lowest just before each sure arrival, and at the end.
    lows = np.flatnonzero(np.diff(supply, append=np.inf))
    stocks = (orders + model.stock.serviceable)[:, None] + supply[lows]
    risks = chance_beyond(model.demand, demand[lows], np.maximum(stocks, 0))
    risks[stocks < 0] = 1.0  # Demand waits from the start.
    if model.demand.bernoulli:  # Poisson's tail is the heavier only beyond the mean (Anderson and Samuels, 1967).
        risks[stocks < demand[lows]] = 1.0
    return np.minimum(risks.sum(axis=1), 1.0)


def rivals(model: Model, arrivals: Arrivals, orders: Ints, cost: float, expected: Expected, tail: float) -> Ints:
    """Return the allowed orders that simple arguments do not rule out, against a plan of these `orders` and `cost`."""
    law = model.demand
    has_one_order = len(orders) == 1
    found = _usable_orders(model, arrivals, tail)
    if has_one_order:
        found = found[_least_costs(model, arrivals, found, int(orders[0]), expected) < cost]

    if model.unused_unit_cost < 0 or law.table is not None:
        return found
    if law.bernoulli and (has_one_order or 1 in model.required.values()):
        return found
    too_risky = _risks_of_running_out(model, arrivals, found) > _least_risk_that_pays(model, tail)
    likely = found[: np.count_nonzero(too_risky) + 1]
    return np.union1d(likely, np.intersect1d(found, _price_breaks(model)))
