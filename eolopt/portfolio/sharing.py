"""A list that costs more than its budget: price each part's smaller orders, share the money, and plan again."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Ints
from eolopt.core.errors import InfeasibleError, SolverError
from eolopt.core.kind import Method
from eolopt.core.parallel import parallel_map
from eolopt.core.words import money
from eolopt.last_time_buy.model import model_of
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.solve import cost_curve
from eolopt.portfolio import budget
from eolopt.portfolio.planning import PartPlan, Scenario, plan_all

_ROUNDING = 1e-12
_REFINEMENTS = 2


class Priced(TypedDict):
    """One part's cost at its orders up to the best one, from the least spending to the most."""

    orders: list[int]
    spending: list[float]
    costs: list[float]
    complete: bool
    confirmed: bool
    """Whether a check has found that no order costs less than this says."""


class _Request(NamedTuple):
    keys: Scenario
    best: int
    exact: bool


@dataclass(frozen=True)
class Shared:
    scenarios: dict[str, Scenario]
    """Those of the parts that were cut allow only their share, or nothing."""
    plans: dict[str, PartPlan]
    gap: float
    """The share of the cost that a better split could save."""
    curves: dict[str, Priced]
    markup: float
    """What a unit of the budget is worth beyond its face value."""
    without_budget: dict[str, int]
    """For the parts that were cut, what each would buy on its own."""


def _priced(markup: float, request: _Request) -> Priced:
    part = LastTimeBuy(**request.keys)
    curve, confirmed = cost_curve(part, request.best, request.exact, markup)
    spending = model_of(part).supplier.spending(curve.orders)
    rising = np.argsort(spending, kind="stable")  # A price break makes a larger order cheaper.
    return Priced(
        orders=curve.orders[rising].tolist(),
        spending=spending[rising].tolist(),
        costs=curve.costs[rising].tolist(),
        complete=curve.complete,
        confirmed=confirmed,
    )


def _options(curves: dict[str, Priced]) -> tuple[budget.Options, Ints]:
    """All parts' orders in one list, as the knapsack takes them and in units."""
    orders = np.concatenate([curve["orders"] for curve in curves.values()])
    part = np.repeat(range(len(curves)), [len(curve["orders"]) for curve in curves.values()])
    spending = np.concatenate([curve["spending"] for curve in curves.values()])
    costs = np.concatenate([curve["costs"] for curve in curves.values()])
    return budget.Options(part, spending, costs), orders


def _allowing_only(keys: Scenario, order: int) -> Scenario:
    """The supplier's prices and delivery stay as they are."""
    limits = {"minimum": order, "maximum": order} if order else {"maximum": 0}
    return keys | {"order": (keys.get("order") or {}) | limits}


def share(limit: float, scenarios: dict[str, Scenario], plans: dict[str, PartPlan], method: Method) -> Shared:
    def priced(names: list[str], markup: float) -> dict[str, Priced]:
        requests = [_Request(scenarios[n], plans[n]["order_quantity"], plans[n]["status"] == "optimal") for n in names]
        found = parallel_map(partial(_priced, markup), requests, "pricing smaller orders", markup)
        return dict(zip(names, found, strict=True))

    curves, allowed = priced(list(plans), 0.0), limit * (1 + _ROUNDING)
    options, orders = _options(curves)
    if (least := options.least_spending()) > allowed:
        raise InfeasibleError(
            f"A budget of {money(limit)} cannot meet the parts' requirements; that takes {money(least)}. "
            "Raise it, or ask for less.",
            {"budget": {"min": least}},
        )
    thinned, markup = [name for name, curve in curves.items() if not curve["complete"]], options.markup(allowed)
    for refinement in range(_REFINEMENTS if thinned else 0):
        markup = options.markup(allowed) if refinement else markup
        curves |= priced(thinned, markup)
        options, orders = _options(curves)
    progress.checkpoint("sharing the budget")
    chosen, bound = budget.allocate(options, allowed)
    if thinned:
        # The knapsack's own bound does not cover the orders that were left out. This one does.
        bound = (options.cost + markup * options.spending)[options.at_markup(markup)].sum() - markup * allowed
    cut = {
        name: _allowing_only(scenarios[name], order)
        for name, order in zip(plans, orders[chosen].tolist(), strict=True)
        if order != plans[name]["order_quantity"]
    }
    wanted = {name: plans[name]["order_quantity"] for name in cut}
    planned, failures = plan_all(cut, method, wanted)
    for name, failure in failures.items():
        raise SolverError(f"Part {name} failed at its share of the budget: {failure['reason']}")
    promised = float(options.cost[chosen].sum())
    return Shared(
        scenarios | cut, plans | planned, max(promised - bound, 0.0) / (abs(promised) or 1.0), curves, markup, wanted
    )
