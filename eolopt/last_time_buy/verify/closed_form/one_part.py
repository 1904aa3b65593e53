"""The check of one part's closed form, as a batch of one."""

from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.check import OPTIMALITY, relative_gap
from eolopt.last_time_buy.model.batch import Batch
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.verify.closed_form.in_numpy import IN_NUMPY
from eolopt.last_time_buy.verify.closed_form.optimality import gain_from_another
from eolopt.last_time_buy.verify.closed_form.sums import Recount, Summed
from eolopt.last_time_buy.verify.findings import Recomputed, gaps_of, is_allowed, next_order, paid_for

SUPPORT = Support("The check of the closed form", {Feature.WAITING_COST})
METHOD = "summing the distribution of demand"


def _recount(model: Model, orders: Ints) -> tuple[Summed, Recount]:
    SUPPORT.require(model.features)
    summed = Summed(Batch.of(model), IN_NUMPY)
    return summed, summed.at(np.zeros(len(orders), np.int64), orders)


def gaps(model: Model, plan: Plan) -> dict[str, float]:
    """Return the relative gap in each claim of the plan."""
    if not is_allowed(model, int(plan.orders[0])):
        return {"order_quantity": 1.0}
    summed, found = _recount(model, plan.orders)
    demand = float(summed.mean[0, -1]) or 1.0
    findings = Recomputed(
        components={name: float(cost[0]) for name, cost in found.components.items()},
        risks={"fill_rate": found.short[0] / demand, "no_stockout_probability": found.stockout[0]},
        least_risks={"fill_rate": found.least_short[0] / demand, "no_stockout_probability": found.least_stockout[0]},
        least_cost=found.size[0],
        leftover=found.leftover[0],
    )
    claims = gaps_of(model, plan, findings)
    if model.policy != "optimal":  # With nothing to repair, every rule is the optimal policy.
        claims["excess_cost"] = relative_gap(plan.excess_cost or 0.0, 0.0, findings.size)
    if model.policy == "pull":
        claims["pull_level"] = float(plan.pull_level != -1)
    return claims | {OPTIMALITY: float(gain_from_another(summed, plan.orders, found)[0])}


def curve_gap(model: Model, curve: Curve, best: int, markup: float) -> float:
    """Return the largest gap in the curve's costs, or that from an order which it should hold."""
    found = _recount(model, curve.orders)[1]
    gap = relative_gap(curve.costs, found.cost, found.size)
    if not curve.complete:
        marked = replace(model.marked_up(markup), orders=model.orders._replace(maximum=best))
        costs = curve.costs + paid_for(marked, curve.orders) - paid_for(model, curve.orders)
        cheapest = curve.orders[[costs.argmin()]]
        summed, found = _recount(marked, cheapest)
        return max(gap, float(gain_from_another(summed, cheapest, found)[0]))
    allowed = np.append(0, np.arange(next_order(model, 0), best + 1, model.orders.multiple))
    # Service rises with the order, so it is enough that the largest order left out misses the requirements.
    left_out = np.setdiff1d(allowed, curve.orders)[-1:]
    if not len(left_out):
        return gap
    summed, found = _recount(model, left_out)
    return max(gap, 1.0 - summed.misses(summed.every, found)[0])
