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
from eolopt.last_time_buy.verify.findings import Findings, gaps_of, is_allowed, paid_for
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
    },
)
METHOD = "a second forward pass and backward induction"
# A figure may differ by ten times the probability that the route says it has cut off, or by what that can cost.
_RISK_PER_CUT_OFF, _LEAST_RISK = 1e7, 1e-6
_LEAST_CHANCE = 0.1
_DROPPED = 3e-8
"""The share of the smallest figure that the forward pass may drop."""


def _least_cost(model: Model) -> float:
    return max(1e-3 * abs(model.unused_unit_cost), 1e-8 * dearest_unit(model), 1e-9)


def _followed(model: Model, plan: Plan, policy: Policy, arrivals: Arrivals) -> tuple[Findings, Expected]:
    costs, now, end, chances = model.costs, model.discounts[:-1], model.discounts[-1], model.timeline.root_chance
    least_risk = min(max(_RISK_PER_CUT_OFF * plan.cut_off_probability, _LEAST_RISK), 1.0)
    size = max(sum(map(abs, plan.components.values())), _least_cost(model))
    risks = [max(1 - level, least_risk) for level in (plan.figures.fill_rate, plan.figures.no_stockout_probability)]
    tail = _DROPPED * min(*risks, size / (dearest_unit(model) or size), 1.0)
    below = {"optimal": BY_TABLE, "push": ALWAYS, "pull": max((plan.pull_level or 0) + 1, 0)}[model.policy]
    orders, failures = plan.orders + np.zeros(len(chances), np.int64), failures_of(model, arrivals, tail)
    region = region_of(model, arrivals, failures, int(orders.max()), tail)
    expected = follow(model, orders, policy, below, arrivals, failures, region, tail)
    started, scrapped_serviceable, scrapped_repairable, repaired = expected.chosen @ model.discounts
    stocks = ByStock(
        *(
            now @ units[:-1]
            for units in (expected.amounts["serviceable"], expected.amounts["waiting"], expected.amounts["repairable"])
        )
    )
    components = {
        "purchase": float(chances @ paid_for(model, orders)),
        **stock_costs(costs, stocks),
        "repair": costs.repair * repaired,
        "shortage": costs.shortage * model.discounts @ expected.amounts["short"],
        "disposal_serviceable": costs.disposal_serviceable
        * (end * expected.amounts["serviceable"][-1] + scrapped_serviceable),
        "disposal_repairable": costs.disposal_repairable
        * (end * expected.amounts["repairable"][-1] + scrapped_repairable),
    }
    if model.redesign:
        components["redesign"] = model.redesign.cost * started
        components["new_design"] = model.redesign.price * model.discounts @ expected.amounts["new_design"]
    demand = arrivals.expected_demand or 1.0
    found = Findings(
        components,
        risks={
            "fill_rate": expected.amounts["short"].sum() / demand,
            "no_stockout_probability": expected.amounts["stockouts"].sum(),
        },
        least_risks={
            "fill_rate": least_risk * max((failures.most) / demand, 1.0),
            "no_stockout_probability": least_risk,
        },
        least_cost=max(_least_cost(model), least_risk * dearest_unit(model)),
        leftover=float(expected.amounts["serviceable"][-1]),
    )
    return found, expected


def _ruling_out_shortage(model: Model, arrivals: Arrivals, orders: Ints) -> Ints:
    """Those of the orders that meet a requirement of exactly 1, if there is one."""
    return orders[orders >= rivals.worst_case_order(model, arrivals)] if 1 in model.required.values() else orders


def gaps(model: Model, plan: Plan, policy: Policy) -> dict[str, float]:
    SUPPORT.require(model.features)
    if not all(is_allowed(model, order) for order in plan.orders.tolist()):
        return {"order_quantity": 1.0}
    arrivals, cost = arrivals_of(model), plan.figures.expected_cost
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
    is_rule = model.policy != "optimal"
    if model.has_order_by_schedule:
        least = bounds.with_foresight(others)
        unrestricted = bounds.with_foresight(others, any_policy=True) if is_rule else least
    else:
        known = bounds.at(others) if is_rule and not model.offer.delivery else np.full(len(others), -np.inf)
        least, unrestricted = bounds.by_order(others, np.full(len(others), cost), known).min(), known.min()
    claims[OPTIMALITY] = excess(cost, least, found.size)
    if is_rule:
        claims["excess_cost"] = 0.0
        if (other := plan.unrestricted) is not None and other.policy is not None:
            claims["excess_cost"] = max(gaps(replace(model, policy="optimal"), other, other.policy).values())
            unrestricted = other.figures.expected_cost
        own = relative_gap(plan.excess_cost or 0.0, cost - unrestricted, found.size)
        claims["excess_cost"] = max(own, claims["excess_cost"])
    return claims


def curve_gap(model: Model, curve: Curve, proof: Proof, best: int) -> float:
    """How far the curve is above the least cost at any allowed order. One that it leaves out must have no plan."""
    SUPPORT.require(model.features)
    arrivals = arrivals_of(model)
    orders = _ruling_out_shortage(model, arrivals, rivals.orders_up_to(model, best))
    listed = dict(zip(curve.orders.tolist(), curve.costs.tolist(), strict=True))
    costs = np.array([listed.get(order, np.inf) for order in orders.tolist()])
    size = max(abs(curve.costs).min() + float(paid_for(model, orders).max(initial=0.0)), _least_cost(model))
    bounds = Bounds(model, arrivals, proof, size, arrivals.expected_demand)
    least = bounds.by_order(orders, costs, np.full(len(orders), -np.inf))
    return max(excess(cost, floor, max(size, abs(floor))) for cost, floor in zip(costs, least, strict=True))
