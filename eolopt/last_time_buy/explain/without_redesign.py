"""A part that can be redesigned, beside the same part with no way out."""

from dataclasses import replace

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.core.result import Columns
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.route import ALONE, IN_A_LIST
from eolopt.last_time_buy.verify.verdict import verify

_BEYOND = 1.35


def plan_without_redesign(model: Model) -> Plan | None:
    """None if the requirements cannot be met without it."""
    plain = replace(model, redesign=None)
    try:
        plan = on_best_route(plain, "auto", lambda route: route.plan())
    except InfeasibleError:
        return None
    verify(plain, plan)
    return plan


def costs_by_order(model: Model, largest: int, is_exact: bool) -> Columns:
    """The least cost at each order to well beyond this one, with and without the redesign.

    Requirements and pull are left aside, since each would take a search at every order. A plan that is approximate
    itself gets rough curves.
    """
    most = min(model.orders.rounded_up(round(_BEYOND * largest) + 3), model.orders.largest)
    model = replace(model, required={}, policy="optimal" if model.policy == "pull" else model.policy)
    ways, effort = (model, replace(model, redesign=None)), ALONE if is_exact else IN_A_LIST
    free, plain = (on_best_route(way, "auto", lambda route: route.curve(most, 0.0), effort) for way in ways)
    buying_out = np.interp(free.orders, plain.orders, plain.costs)
    return {"order_quantity": free.orders, "expected_cost": free.costs, "without_redesign": buying_out}
