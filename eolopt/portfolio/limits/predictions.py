"""What a large part's plan would be under a restriction that has not been tried, judged from those that have.

A prediction only says which solve is worth making. No figure of a buy list is one.

Let d be the logarithm of the part's own risk less that of a lower one. If the tail of its demand is exponential, the
order and the spending are linear in d, and the cost is linear in d - 1 + exp(-d), which is flat at the part's own plan.
Real parts are close to that, so each total is interpolated on that scale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, TOTALS
from eolopt.portfolio.limits.service_candidates import SolvedPlan

_USUAL_SLOPE = 0.1
"""Until a safer plan is known, a unit of d is taken to add this share of the part's cost."""
_SHORTEST_CHORD = 0.3
"""Over a shorter distance than this, the slope between two plans is mostly noise."""
_LEAST_CHORD = 0.02
"""The part's own plan gives a slope from this distance on, since a noisy one is still better than the usual one."""
_NO_RISK = 1e-12
"""Keeps the logarithm of a risk finite."""


class Predictions(NamedTuple):
    """The orders and the totals that some plans of a part are expected to have."""

    orders: Floats
    totals: Floats
    """The totals, as [total, plan]."""


def _logarithms(risks: Floats) -> Floats:
    return np.log(np.maximum(risks, _NO_RISK))


def _extended(at: Floats, known: Floats, values: Floats, usual_slope: float) -> Floats:
    """Interpolate between values at rising points from 0. Beyond the last, go on along the shortest sound chord."""
    slope = usual_slope
    if known[-1] > _LEAST_CHORD:
        start = max(int(np.searchsorted(known, known[-1] - _SHORTEST_CHORD)) - 1, 0)
        slope = (values[-1] - values[start]) / (known[-1] - known[start])
    return np.interp(at, known, values) + slope * np.maximum(at - known[-1], 0)


def _flat_at_first(distance: Floats) -> Floats:
    return distance + np.expm1(-distance)


def at_risks(model: Model, plans: Sequence[SolvedPlan], risk: int, amounts: Floats) -> Predictions:
    """Predict the cheapest plans with these amounts of a risk. The first of `plans` is the part's own."""
    own = plans[0]
    safer = [plan for plan in plans[1:] if plan.totals[risk] < own.totals[risk]]
    plans = [own, *sorted(safer, key=lambda plan: -plan.totals[risk])]
    solved = np.array([plan.totals for plan in plans]).T
    logarithms = _logarithms(solved)
    known = logarithms[risk, 0] - logarithms[risk]
    wanted = logarithms[risk, 0] - _logarithms(amounts)

    # A part for which running short is free costs nothing on its own, so its demand gives the scale.
    price = float(model.supplier.unit_price(np.array([max(own.order, 1)]))[0])
    slope = _USUAL_SLOPE * max(abs(own.totals[COST]), price * own.totals[SHORT])
    costs = np.maximum.accumulate(solved[COST])
    orders = np.array([plan.order for plan in plans], float)

    totals = np.zeros((len(TOTALS), len(amounts)))
    totals[COST] = _extended(_flat_at_first(wanted), _flat_at_first(known), costs, slope)
    totals[SPENDING] = np.maximum(_extended(wanted, known, solved[SPENDING], slope), 0)
    for each in (SHORT, STOCKOUT):
        totals[each] = np.exp(_extended(wanted, known, logarithms[each], -1.0))
    return Predictions(_extended(wanted, known, orders, 0.0), totals)


def _smooth(at: Ints, values: dict[int, float]) -> Floats:
    """Interpolate between the values at some orders, without overshooting any. Beyond them, keep the nearest."""
    known = sorted(values)
    if len(known) == 1:
        return np.full(len(at), values[known[0]])
    return np.asarray(PchipInterpolator(known, [values[order] for order in known])(np.clip(at, known[0], known[-1])))


def at_orders(model: Model, plans: Sequence[SolvedPlan], curve: dict[int, float], orders: Ints) -> Predictions:
    """Predict the cheapest plans with these orders. `curve` has rough costs by order, which `plans` correct."""
    own = plans[0]
    discount = float(model.discounts[model.offer.delivery])

    def purchase(at: Ints) -> Floats:
        return discount * model.supplier.spending(at)

    # The purchase jumps at each price break, and the rest of the cost is smooth.
    rest = {order: cost - float(purchase(np.array([order]))[0]) for order, cost in curve.items()}

    def rough_costs(at: Ints) -> Floats:
        return purchase(at) + _smooth(at, rest)

    cheapest = [plan for plan in plans if "requirements" not in plan.restriction]
    errors = {plan.order: plan.totals[COST] - float(rough_costs(np.array([plan.order]))[0]) for plan in cheapest}
    totals = np.zeros((len(TOTALS), len(orders)))
    totals[COST] = rough_costs(orders) + _smooth(orders, errors)
    totals[SPENDING] = model.supplier.spending(orders)

    # At worst, each unit that is not bought is one more unit short.
    without_order = {SHORT: own.totals[SHORT] + own.order, STOCKOUT: 1.0}
    larger = [plan for plan in plans if plan.order > own.order]
    for risk, worst in without_order.items():
        risks = {0: worst} | {plan.order: plan.totals[risk] for plan in (*larger, *cheapest)}
        logarithms = _logarithms(np.array(list(risks.values())))
        totals[risk] = np.exp(_smooth(orders, dict(zip(risks, logarithms.tolist(), strict=True))))
    return Predictions(orders.astype(float), totals)
