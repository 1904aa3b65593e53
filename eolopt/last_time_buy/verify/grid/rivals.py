"""The verifier's own limits on the orders that could beat a plan."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.verify.demand import chance_beyond, most_in_all, parts_of
from eolopt.last_time_buy.verify.findings import next_order, not_arrived, paid_for, prices_from
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.follow import Expected
from eolopt.last_time_buy.verify.grid.follow_choices import REPAIR, SCRAP_REPAIRABLE, SCRAP_SERVICEABLE


def worst_case_order(model: Model, arrivals: Arrivals) -> int:
    """What it takes to meet the most demand in every period, with no repair."""
    needed: Floats = (model.demand.most or 1) * np.cumsum(arrivals.most_mean > 0) - arrivals.supply.least_serviceable[
        :-1
    ]
    return max(int(needed.max()) - model.stock.serviceable, 0)


def orders_up_to(model: Model, most: int) -> Ints:
    most = most if model.orders.maximum is None else min(most, model.orders.maximum)
    return np.append(0, np.arange(next_order(model, 0), most + 1, model.orders.multiple))


def _least_costs(model: Model, arrivals: Arrivals, orders: Ints, order: int, expected: Expected) -> Floats:
    """A cost that no policy beats: holding as if demand were at its mean, and the rest only as far as it pays.

    `expected` is that of the plan, which buys `order`. It gives the flows that no policy changes.
    """
    costs, now, end, chosen = model.costs, model.discounts[:-1], model.discounts[-1], expected.chosen.sum(axis=1)
    stocks, parts = orders + model.stock.serviceable, parts_of(model.demand, 0.0, arrivals.most_mean.cumsum())
    net_demand = sum(part.mean for part in parts) - arrivals.supply.least_serviceable[:-1]
    by_demand = np.argsort(net_demand)
    periods_held = np.searchsorted(net_demand[by_demand], stocks)
    time, used = (np.append(0.0, amounts[by_demand].cumsum())[periods_held] for amounts in (now, now * net_demand))
    holding = 0.0 if model.scrap_early else model.stock_prices.on_hand * (stocks * time - used)
    spared = now @ not_arrived(model, 0) + now[: model.offer.delivery].sum() * orders
    holding = np.maximum(holding - model.stock_prices.on_hand * spared, 0.0)
    ready, waiting = (
        min(price * end, price if model.scrap_early else np.inf)
        for price in (costs.disposal_serviceable, costs.disposal_repairable)
    )
    returns = expected.amounts["repairable"][-1] + chosen[REPAIR] + chosen[SCRAP_REPAIRABLE]
    made_up = chosen[REPAIR] + expected.amounts["short"].sum() + expected.amounts["new_design"].sum()
    left = expected.amounts["serviceable"][-1] + chosen[SCRAP_SERVICEABLE] - made_up + orders - order
    unmet = min(costs.shortage, model.redesign.price if model.redesign else np.inf)
    leaving = ready * left + min(waiting, costs.repair * end + ready) * returns
    return paid_for(model, orders) + holding + leaving + min(0.0, unmet * end + ready) * arrivals.expected_demand


def rivals(model: Model, arrivals: Arrivals, orders: Ints, cost: float, expected: Expected, tail: float) -> Ints:
    """The allowed orders that simple arguments do not rule out, against a plan with these `orders` and this `cost`.

    With one unit fewer a planner can copy any policy, and loses only if stock runs out. So larger orders cannot pay
    once that is unlikely enough with no repair. Under a requirement or a pull rule it must be negligible.
    That holds within one price, so the first order at each lower price stays a rival.
    """
    costs, law, supply = model.costs, model.demand, arrivals.supply.least_serviceable[:-1]
    demand, unused = arrivals.most_mean.cumsum(), model.unused_unit_cost
    if law.is_bounded:
        ample = worst_case_order(model, arrivals)
    else:
        ample = int(most_in_all(law, demand[-1:], tail)[0]) - model.stock.serviceable
    waiting = float(model.period_prices.waiting[: model.last_arrival].sum())
    if waiting:  # One more unit then also pays where it spares demand a wait for an earlier order.
        supply = supply - not_arrived(model, 0)
        ample += int(not_arrived(model, 0)[0])
    last = next_order(model, ample - 1) if ample > 0 else 0
    found = orders_up_to(model, (model.orders.maximum or 0) if unused < 0 else last)
    # Beyond those no unit is used, so only a lower price for all units can pay.
    keeping, firsts = unused - model.least_unit_cost, np.array([first for first, _ in prices_from(model)[1:]], np.int64)
    pays = paid_for(model, firsts) + keeping * (firsts - last) < paid_for(model, np.array(last))
    found = np.union1d(found, firsts[pays])
    if len(orders) == 1:
        found = found[_least_costs(model, arrivals, found, int(orders[0]), expected) < cost]
    if unused < 0 or law.table is not None or (law.bernoulli and (len(orders) == 1 or 1 in model.required.values())):
        return found
    saved, chance = max(costs.shortage, model.redesign.price if model.redesign else 0.0) - model.least_unit_cost, tail
    if not model.required and model.policy != "pull":
        chance = max(unused / (unused + saved + waiting), tail) if saved + waiting > 0 else 1.0
    # Stock is at its lowest just before each sure arrival, and at the end.
    lows = np.flatnonzero(np.diff(supply, append=np.inf))
    stocks = (found + model.stock.serviceable)[:, None] + supply[lows]
    risks = chance_beyond(law, demand[lows], stocks)
    if law.bernoulli:  # Poisson's tail is the heavier only beyond the mean (Anderson and Samuels, 1967).
        risks[stocks < demand[lows]] = 1.0
    likely = found[: np.count_nonzero(np.minimum(risks.sum(axis=1), 1.0) > chance) + 1]
    return np.union1d(likely, np.intersect1d(found, firsts))
