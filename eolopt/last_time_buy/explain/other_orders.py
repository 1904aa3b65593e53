"""A part at a few orders other than its best, each with its cost, its risk and its stock over time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Figures, Periods, Plan, Usage
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.route import IN_A_LIST

_STEPS_AWAY = (-8, -5, -3, -2, -1, 1, 2, 3, 5, 8)
_STEPS_IN_A_DEVIATION = 6


class Tried(NamedTuple):
    order: int
    figures: Figures
    usage: Usage
    periods: Periods
    meets_requirements: bool
    is_exact: bool


def orders_around(model: Model, planned: int) -> list[int]:
    """This order, and allowed ones: on each side of it, at each price break, and nothing."""
    rules, law, total = model.orders, model.demand, model.expected_demand
    deviation = math.sqrt(law.variance_to_mean * total + (law.error * total) ** 2)
    step = max(round(deviation / _STEPS_IN_A_DEVIATION / rules.multiple), 1) * rules.multiple
    centre = max(planned, rules.smallest - step)
    near = [min(rules.rounded_up(centre + steps * step), rules.largest) for steps in _STEPS_AWAY]
    return sorted({0, planned, *near, *model.supplier.first_orders(rules)})


def _on_the_grid(model: Model) -> Plan:
    return on_best_route(model, "dp", lambda route: route.plan(), IN_A_LIST)


def solved_at(model: Model, orders: Sequence[int]) -> Iterator[Tried]:
    """With the best policy for each order. One that cannot meet the requirements gets its cheapest policy."""
    for order in orders:
        placed = model.with_order_placed(order)
        try:
            plan, meets = _on_the_grid(placed), True
        except InfeasibleError:
            plan, meets = _on_the_grid(replace(placed, required={})), False
        cost = plan.figures.expected_cost + float(model.purchase_cost(order))
        figures = plan.figures._replace(expected_cost=cost)
        yield Tried(order, figures, plan.usage, plan.periods(), meets, is_exact=plan.status == "optimal")


def simulated_at(model: Model, orders: Sequence[int]) -> Iterator[Tried]:
    """With the policy of the best order, on the same futures. A coarse plan for each would take ten times as long."""
    from eolopt.last_time_buy.routes.coarse.search import Planner

    planner = Planner(model, IN_A_LIST)
    best = planner.outcome()
    for order in orders:
        played = planner.tuner.with_bands(replace(best, orders=0 * best.orders + order))
        figures = Figures(*(played.figures[name].mean for name in Figures._fields))
        meets = all(getattr(figures, name) >= level for name, level in model.required.items())
        yield Tried(order, figures, played.usage, played.periods, meets, is_exact=False)
