"""The verifier's own limits: which stocks can occur, and which orders could beat the plan."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.chain import Arrivals
from eolopt.last_time_buy.verify.findings import next_order
from eolopt.last_time_buy.verify.follow import Course


class Region(NamedTuple):
    """By time 0..horizon: fewer repairable units than `rows`, and at most `top` units in all."""

    rows: Ints
    top: Ints


class _Supply(NamedTuple):
    """Units that phase-outs have brought by each time 0..horizon."""

    least_serviceable: Floats
    most_repairable: Floats
    most: Floats


def _supply(model: Model) -> _Supply:
    supply = _Supply(*np.zeros((3, model.horizon + 1)))
    for times, quantities, share, counts, _ in model.phase_outs:
        ready = min(counts) if counts else min(quantities) * (share == 1)
        supply.least_serviceable[max(times) :] += ready
        supply.most_repairable[min(times) :] += max(quantities) - ready if counts or share < 1 else 0
        supply.most[min(times) :] += max(quantities)
    return supply


def _means(arrivals: Arrivals, extreme: np.ufunc) -> Floats:
    """Each period's highest or lowest mean demand."""
    return extreme.reduceat(arrivals.mean, arrivals.first_node[1:-1])[:-1]


def region_of(model: Model, arrivals: Arrivals, order: int, tail: float) -> Region:
    """No policy leaves it from this order or a smaller one, but with probability `tail` in a period.

    The total falls with each failure that is not returned. After a stock-out, only units that came back are left.
    """
    back, scale, stock, supply = model.repair.fraction, model.demand.variance_to_mean - 1, model.stock, _supply(model)
    most, least = _means(arrivals, np.maximum), np.append(0.0, _means(arrivals, np.minimum))
    returned = tails.ceiling(back * most.cumsum(), back * scale, tail)
    if model.demand.bernoulli:
        returned = np.minimum(returned, np.cumsum(most > 0))
    returned = np.append(returned, returned[-1])
    gone = tails.floor((1 - back) * least.cumsum(), (1 - back) * scale, tail)
    top = stock.repairable + supply.most + np.maximum(stock.serviceable + order - gone, returned)
    return Region((stock.repairable + supply.most_repairable + returned + 1).astype(np.int64), top.astype(np.int64))


def worst_case_order(model: Model, arrivals: Arrivals) -> int:
    """What it takes to meet a Bernoulli failure in every period, with no repair."""
    needed: Floats = np.cumsum(_means(arrivals, np.maximum) > 0) - _supply(model).least_serviceable[:-1]
    return max(int(needed.max()) - model.stock.serviceable, 0)


def orders_up_to(model: Model, most: int) -> Ints:
    most = most if model.orders.maximum is None else min(most, model.orders.maximum)
    return np.append(0, np.arange(next_order(model, 0), most + 1, model.orders.multiple))


def _least_costs(model: Model, orders: Ints, net_demand: Floats, order: int, course: Course) -> Floats:
    """A cost that no policy beats: holding as if demand were at its mean, and repairs and shortages only if they pay.

    `course` is that of the plan, which buys `order`. It gives the flows that no policy changes.
    """
    costs, now, stocks = model.costs, model.discounts[:-1], orders + model.stock.serviceable
    by_demand = np.argsort(net_demand)
    periods_held = np.searchsorted(net_demand[by_demand], stocks)
    time, used = (np.append(0.0, amounts[by_demand].cumsum())[periods_held] for amounts in (now, now * net_demand))
    returns = course.repairable[-1] + course.repaired.sum()
    left = course.serviceable[-1] - course.repaired.sum() - course.short.sum() + orders - order
    per_return = min(costs.disposal_repairable, costs.repair + costs.disposal_serviceable)
    per_failure = min(0.0, costs.shortage + costs.disposal_serviceable)
    at_the_end = costs.disposal_serviceable * left + per_return * returns + per_failure * course.demand.sum()
    return (
        costs.purchase * orders + costs.holding_serviceable * (stocks * time - used) + model.discounts[-1] * at_the_end
    )


def rivals(model: Model, arrivals: Arrivals, orders: Ints, cost: float, course: Course, tail: float) -> Ints:
    """The allowed orders that simple arguments do not rule out, against a plan with these `orders` and this `cost`.

    With one unit fewer a planner can copy any repairs, and loses only if stock runs out. So larger orders cannot pay
    once that is unlikely enough with no repair. Under a requirement or a pull rule it must be negligible.
    """
    costs, scale, supply = model.costs, model.demand.variance_to_mean - 1, _supply(model).least_serviceable[:-1]
    demand, unused = _means(arrivals, np.maximum).cumsum(), model.unused_unit_cost
    if model.demand.bernoulli:
        ample = worst_case_order(model, arrivals)
    else:
        ample = int(tails.ceiling(demand[-1], scale, tail)) - model.stock.serviceable
    last = next_order(model, ample - 1) if ample > 0 else 0
    found = orders_up_to(model, model.orders.maximum or 0 if unused < 0 else last)
    if len(orders) == 1:
        found = found[_least_costs(model, found, demand - supply, int(orders[0]), course) < cost]
    if unused < 0 or 1 in model.required.values():
        return found
    saved, chance = costs.shortage - costs.purchase, tail
    if not model.required and model.policy != "pull":
        chance = max(unused / (unused + saved), tail) if saved > 0 else 1.0
    # Stock is at its lowest just before each sure arrival, and at the end.
    lows = np.flatnonzero(np.diff(supply, append=np.inf))
    stocks = (found + model.stock.serviceable)[:, None] + supply[lows]
    risks = tails.beyond(stocks, demand[lows], scale)
    if model.demand.bernoulli:  # Poisson's tail is the heavier only beyond the mean (Anderson and Samuels, 1967).
        risks[stocks < demand[lows]] = 1.0
    return found[: np.count_nonzero(np.minimum(risks.sum(axis=1), 1.0) > chance) + 1]
