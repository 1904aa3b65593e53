"""A part that can be redesigned, beside the same part with no way out."""

from dataclasses import replace

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.core.result import Columns
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.routes.choice import on_best_route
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


def costs_by_order(model: Model, largest: int) -> Columns:
    """The least cost at each order to well beyond this one, with and without the redesign, and with no requirement."""
    most = min(model.orders.rounded_up(round(_BEYOND * largest) + 3), model.orders.largest)
    ways = (replace(model, required={}), replace(model, required={}, redesign=None))
    free, plain = (on_best_route(way, "auto", lambda route: route.curve(most, 0.0)) for way in ways)
    buying_out = np.interp(free.orders, plain.orders, plain.costs)
    return {"order_quantity": free.orders, "expected_cost": free.costs, "without_redesign": buying_out}
