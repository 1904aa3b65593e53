"""A part that can be redesigned, beside the same part with no way out."""

from dataclasses import replace

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.core.result import Columns
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.route import ALONE, IN_A_LIST
from eolopt.last_time_buy.verify.verdict import verify

_BEYOND = 1.35
"""The curves go on to this multiple of the larger best order, so that the cost is seen to rise again."""
_MORE_UNITS = 3
"""They go this much further still, since a multiple of a small order adds next to nothing."""


def plan_without_redesign(model: Model) -> Plan | None:
    """Return the best plan that never redesigns, once checked, or None if it cannot meet the requirements."""
    plain = replace(model, redesign=None)
    try:
        plan = on_best_route(plain, "auto", lambda route: route.plan())
    except InfeasibleError:
        return None
    verify(plain, plan)
    return plan


def costs_by_order(model: Model, largest: int, is_exact: bool) -> Columns:
    """Return the least cost at each order to well beyond `largest`, with and without the redesign.

    Requirements and pull are left aside, since each would take a search at every order. A plan that is approximate
    itself gets rough curves.
    """
    most = min(model.orders.rounded_up(round(_BEYOND * largest) + _MORE_UNITS), model.orders.largest)
    effort = ALONE if is_exact else IN_A_LIST
    model = replace(model, required={})
    if model.policy == "pull":
        model = replace(model, policy="optimal")

    def curve_of(variant: Model) -> Curve:
        return on_best_route(variant, "auto", lambda route: route.curve(most, 0.0), effort)

    with_redesign = curve_of(model)
    without = curve_of(replace(model, redesign=None))
    return {
        "order_quantity": with_redesign.orders,
        "expected_cost": with_redesign.costs,
        "without_redesign": np.interp(with_redesign.orders, without.orders, without.costs),
    }
