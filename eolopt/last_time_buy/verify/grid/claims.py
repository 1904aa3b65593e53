"""The claims of a plan that has a policy on a grid: its figures by a forward pass, and its optimality by bounds."""

from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.check import OPTIMALITY, REQUIREMENTS, excess, relative_gap
from eolopt.last_time_buy.model.costs import ByStock, stock_costs
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan, Proof
from eolopt.last_time_buy.policy import ALWAYS, Policy
from eolopt.last_time_buy.verify.findings import Recomputed, gaps_of, is_allowed, paid_for
from eolopt.last_time_buy.verify.grid import rivals
from eolopt.last_time_buy.verify.grid.bounds import Bounds, dearest_unit
from eolopt.last_time_buy.verify.grid.chain import Arrivals, arrivals_of
from eolopt.last_time_buy.verify.grid.failures import failures_of
from eolopt.last_time_buy.verify.grid.follow import BY_TABLE, Expected, follow
from eolopt.last_time_buy.verify.grid.follow_choices import REDESIGN
from eolopt.last_time_buy.verify.grid.region import region_of

SUPPORT = Support(
    "The check on a grid",
    {
        Feature.REPAIRS,
        Feature.PHASE_OUTS,
        Feature.SCRAPPING,
        Feature.REDESIGN,
        Feature.BOUNDED_DEMAND,
        Feature.TWO_COUNTS,
        Feature.WAITING_COST,
        Feature.BACKLOG,
    },
)
METHOD = "a second forward pass and backward induction"
# A figure may differ by ten times the probability that the route says it has cut off, or by what that can cost.
_RISK_PER_CUT_OFF = 1e7
_LEAST_RISK = 1e-6
# The chance of a redesign is compared relative to its size, or to this if it is smaller.
_LEAST_CHANCE = 0.1
_DROPPED = 3e-8
"""The share of the smallest figure that the forward pass may drop."""


def _least_cost(model: Model) -> float:
    """Return the money that a cost near zero is measured against: a small share of one unit's costs."""
    return max(1e-3 * abs(model.unused_unit_cost), 1e-8 * dearest_unit(model), 1e-9)


def _repairs_below(model: Model, plan: Plan) -> int:
    """Return the serviceable stock below which the plan's fixed rule repairs, or BY_TABLE if it has no such rule."""
    if model.policy == "optimal":
        return BY_TABLE
    if model.policy == "push":
        return ALWAYS
    return max((plan.pull_level or 0) + 1, 0)


def _components(model: Model, orders: Ints, expected: Expected) -> dict[str, float]:
    """Put a price on the expected units, from an order for each root."""
    costs = model.costs
    discounts = model.discounts
    amounts = expected.amounts
    started, scrapped_serviceable, scrapped_repairable, repaired = expected.chosen @ discounts
    held = ByStock(*(discounts[:-1] @ amounts[name][:-1] for name in ("serviceable", "waiting", "repairable")))
    left = amounts[-1]
    components = {
        "purchase": float(model.timeline.root_chance @ paid_for(model, orders)),
        **stock_costs(costs, held),
        "repair": costs.repair * repaired,
        "shortage": costs.shortage * discounts @ amounts["short"],
        "disposal_serviceable": costs.disposal_serviceable * (discounts[-1] * left.serviceable + scrapped_serviceable),
        "disposal_repairable": costs.disposal_repairable * (discounts[-1] * left.repairable + scrapped_repairable),
    }
    if model.redesign:
        components["redesign"] = model.redesign.cost * started
        components["new_design"] = model.redesign.price * discounts @ amounts["new_design"]
    return components


def _followed(model: Model, plan: Plan, policy: Policy, arrivals: Arrivals) -> tuple[Recomputed, Expected]:
    """Follow the plan forward, finely enough to test its smallest figure."""
    least_risk = min(max(_RISK_PER_CUT_OFF * plan.cut_off_probability, _LEAST_RISK), 1.0)
    size = max(sum(map(abs, plan.components.values())), _least_cost(model))
    risks = [max(1 - level, least_risk) for level in (plan.figures.fill_rate, plan.figures.no_stockout_probability)]
    tail = _DROPPED * min(*risks, size / (dearest_unit(model) or size), 1.0)

    orders = plan.orders + np.zeros(len(model.timeline.root_chance), np.int64)
    failures = failures_of(model, arrivals, tail)
    region = region_of(model, arrivals, failures, int(orders.max()), tail)
    expected = follow(model, orders, policy, _repairs_below(model, plan), arrivals, failures, region, tail)

    amounts = expected.amounts
    demand = arrivals.expected_demand or 1.0
    found = Recomputed(
        _components(model, orders, expected),
        risks={"fill_rate": amounts["short"].sum() / demand, "no_stockout_probability": amounts["stockouts"].sum()},
        least_risks={"fill_rate": least_risk * max(failures.most / demand, 1.0), "no_stockout_probability": least_risk},
        least_cost=max(_least_cost(model), least_risk * dearest_unit(model)),
        leftover=float(amounts["serviceable"][-1]),
    )
    return found, expected


def _ruling_out_shortage(model: Model, arrivals: Arrivals, orders: Ints) -> Ints:
    """Return those of the orders that meet a requirement of exactly 1, or all of them if there is none."""
    if 1 in model.required.values():
        return orders[orders >= rivals.worst_case_order(model, arrivals)]
    return orders


def _least_costs(model: Model, bounds: Bounds, orders: Ints, cost: float) -> tuple[float, float]:
    """Return bounds under the cost at these orders: with the model's own policy, and with any policy.

    The first is raised only as far as `cost`. The second means something only where the model has a fixed rule.
    """
    is_rule = model.policy != "optimal"
    if model.has_order_by_schedule:
        least = bounds.with_foresight(orders)
        return least, bounds.with_foresight(orders, any_policy=True) if is_rule else least
    known = np.full(len(orders), -np.inf)
    if is_rule and not model.offer.delivery:
        known = bounds.at(orders)
    return bounds.by_order(orders, np.full(len(orders), cost), known).min(), known.min()


def _excess_cost_gap(model: Model, plan: Plan, unrestricted: float, size: float) -> float:
    """Return the gap in what a fixed rule is said to cost above the best policy, whose cost is `unrestricted`.

    If the plan brings that policy's plan with it, that is checked too, and its cost is used.
    """
    other_gap = 0.0
    other = plan.unrestricted
    if other is not None and isinstance(other.policy, Policy):
        other_gap = max(gaps(replace(model, policy="optimal"), other, other.policy).values())
        unrestricted = other.figures.expected_cost
    own_gap = relative_gap(plan.excess_cost or 0.0, plan.figures.expected_cost - unrestricted, size)
    return max(own_gap, other_gap)


def gaps(model: Model, plan: Plan, policy: Policy) -> dict[str, float]:
    """Return, for each of the plan's claims, how far it is from what the verifier finds."""
    SUPPORT.require(model.features)
    if not all(is_allowed(model, order) for order in plan.orders.tolist()):
        return {"order_quantity": 1.0}

    arrivals = arrivals_of(model)
    cost = plan.figures.expected_cost
    found, expected = _followed(model, plan, policy, arrivals)
    claims = gaps_of(model, plan, found)
    if len(_ruling_out_shortage(model, arrivals, plan.orders)) < len(plan.orders):
        claims[REQUIREMENTS] = 1.0
    if model.redesign:
        started = expected.chosen[REDESIGN].sum() if model.redesign.ready_in is None else 1.0
        least = max(found.least_risks["no_stockout_probability"], _LEAST_CHANCE)
        claims["redesign_probability"] = relative_gap(plan.redesign_probability or 0.0, started, least)
    if model.policy == "pull":  # The forward pass has followed the level, and not the table.
        claims["pull_level"] = claims["expected_cost"]

    bounds = Bounds(model, arrivals, plan.proof, found.size, arrivals.expected_demand)
    others = rivals.rivals(model, arrivals, plan.orders, cost, expected, bounds.tail())
    others = _ruling_out_shortage(model, arrivals, np.array(sorted({*others.tolist(), *plan.orders.tolist()})))
    if not len(others):
        return claims
    least, unrestricted = _least_costs(model, bounds, others, cost)
    claims[OPTIMALITY] = excess(cost, least, found.size)
    if model.policy != "optimal":
        claims["excess_cost"] = _excess_cost_gap(model, plan, unrestricted, found.size)
    return claims


def curve_gap(model: Model, curve: Curve, proof: Proof, best: int) -> float:
    """Return how far the curve is above the least cost at any allowed order. One that it lacks must have no plan."""
    SUPPORT.require(model.features)
    arrivals = arrivals_of(model)
    orders = _ruling_out_shortage(model, arrivals, rivals.orders_up_to(model, best))
    listed = dict(zip(curve.orders.tolist(), curve.costs.tolist(), strict=True))
    costs = np.array([listed.get(order, np.inf) for order in orders.tolist()])
    size = max(abs(curve.costs).min() + float(paid_for(model, orders).max(initial=0.0)), _least_cost(model))
    bounds = Bounds(model, arrivals, proof, size, arrivals.expected_demand)
    least = bounds.by_order(orders, costs, np.full(len(orders), -np.inf))
    return max(excess(cost, floor, max(size, abs(floor))) for cost, floor in zip(costs, least, strict=True))
