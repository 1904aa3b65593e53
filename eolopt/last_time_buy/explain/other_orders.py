"""A part at a few orders other than its best, each with its cost, its risk and its stock over time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Figures, Periods, Plan, Usage
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.route import IN_A_LIST

_STEPS_AWAY = (-8, -5, -3, -2, -1, 1, 2, 3, 5, 8)
"""The orders to try, in steps from the planned one."""
_STEPS_IN_A_DEVIATION = 6
"""How many steps make one standard deviation of total demand."""


class OrderOutcome(NamedTuple):
    """What one order costs and risks, and what becomes of its stock."""

    order: int
    figures: Figures
    usage: Usage
    periods: Periods
    meets_requirements: bool
    is_exact: bool


def orders_around(model: Model, planned: int) -> list[int]:
    """Return the planned order and some allowed ones, rising: on each side of it, at each price break, and 0."""
    rules = model.orders
    law = model.demand
    total = model.expected_demand
    deviation = math.sqrt(law.variance_to_mean * total + (law.error * total) ** 2)
    step = max(round(deviation / _STEPS_IN_A_DEVIATION / rules.multiple), 1) * rules.multiple
    centre = max(planned, rules.smallest - step)
    near = [min(rules.rounded_up(centre + steps * step), rules.largest) for steps in _STEPS_AWAY]
    return sorted({0, planned, *near, *model.supplier.first_orders(rules)})


def _on_the_grid(model: Model) -> Plan:
    return on_best_route(model, "dp", lambda route: route.plan(), IN_A_LIST)


def solved_at(model: Model, orders: Sequence[int]) -> Iterator[OrderOutcome]:
    """Yield each order's outcome with its own best policy, or its cheapest if it cannot meet the requirements."""
    for order in orders:
        placed = model.with_order_placed(order)
        try:
            plan = _on_the_grid(placed)
            meets = True
        except InfeasibleError:
            plan = _on_the_grid(replace(placed, required={}))
            meets = False
        cost = plan.figures.expected_cost + float(model.purchase_cost(order))
        figures = plan.figures._replace(expected_cost=cost)
        yield OrderOutcome(order, figures, plan.usage, plan.periods(), meets, is_exact=plan.status == "optimal")


def simulated_at(model: Model, orders: Sequence[int]) -> Iterator[OrderOutcome]:
    """Yield each order's outcome with the policy of the best order, on the same simulated paths.

    A plan for each would take ten times as long.
    """
    from eolopt.last_time_buy.routes.tuned.runs import simulate
    from eolopt.last_time_buy.routes.tuned.search import PlanSearch

    best = PlanSearch(model, IN_A_LIST).best()
    for order in orders:
        simulated = simulate(model, best.paths, np.full_like(best.orders, order), best.policy, with_bands=True)
        figures = Figures(*(simulated.figures[name].mean for name in Figures._fields))
        meets = all(getattr(figures, name) >= level for name, level in model.required.items())
        yield OrderOutcome(order, figures, simulated.usage, simulated.periods, meets, is_exact=False)
