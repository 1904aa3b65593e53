"""Many parts planned at once. Each outcome is JSON data, so that it can cross to a worker and into a resume file."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias, TypedDict, cast

from eolopt.core.errors import Error, OutOfTime, ScenarioError
from eolopt.core.kind import Method
from eolopt.core.parallel import parallel_map
from eolopt.core.variants import Failure, failure
from eolopt.last_time_buy.model import model_of
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.reasons import Imposed
from eolopt.last_time_buy.result import traps_of
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve

Scenario: TypeAlias = dict[str, Any]
"""One part's keys, as in a scenario file."""


class PartPlan(TypedDict):
    order_quantity: int
    expected_cost: float
    fill_rate: float
    no_stockout_probability: float
    purchase_cost: float
    """What is paid, with any fixed cost. It is not discounted."""
    checked_spending: float
    """The same from the cost that the part's own check has confirmed."""
    expected_demand: float
    redesign_probability: float | None
    status: str
    method: str
    unit_price: float
    waiting_probability: float
    leftover: float
    write_off: float
    why: dict[str, Any]
    traps: list[str]
    check_gap: float
    check_tolerance: float
    confirmed: list[str]


def _plan(method: Method, request: tuple[Scenario, int | None]) -> PartPlan | Failure:
    keys, without_budget = request
    try:
        part = LastTimeBuy(**keys)
        model = model_of(part)
        if not (model.costs.shortage or any(model.required.values())):
            raise ScenarioError(
                "running short costs nothing, so the order would be 0. Give costs.shortage, or a requirement."
            )
        if part.foresight == "full":
            raise ScenarioError("foresight: full has no single order. Use none or after-order.")
        result = solve(part, method, IN_A_LIST, None if without_budget is None else Imposed("budget", without_budget))
        order, why = result.order_quantity or 0, result.why or {}
    except OutOfTime:
        raise
    except Error as error:
        return failure(error)
    return PartPlan(
        order_quantity=order,
        expected_cost=result.expected_cost,
        fill_rate=result.fill_rate,
        no_stockout_probability=result.no_stockout_probability,
        purchase_cost=float(model.supplier.spending(order)),
        expected_demand=model.expected_demand,
        redesign_probability=result.redesign_probability,
        status=result.status,
        method=result.method,
        checked_spending=result.cost_components["purchase"] / max(float(model.discounts[model.offer.delivery]), 1e-300),
        unit_price=float(model.supplier.unit_price(max(order, 1))),
        waiting_probability=result.waiting_probability,
        leftover=result.leftover,
        write_off=result.write_off or 0.0,
        why=why,
        traps=traps_of(result),
        check_gap=result.check.gap,
        check_tolerance=result.check.tolerance,
        confirmed=list(result.check.confirmed),
    )


def plan_all(
    scenarios: Mapping[str, Scenario], method: Method, without_budget: Mapping[str, int] | None = None
) -> tuple[dict[str, PartPlan], dict[str, Failure]]:
    """By part: the plans, and why the other parts have none.

    For parts whose order a budget has fixed, `without_budget` has what each would buy on its own.
    """
    requests = [(keys, (without_budget or {}).get(name)) for name, keys in scenarios.items()]
    outcomes = parallel_map(partial(_plan, method), requests, "planning", method)
    plans, failures = {}, {}
    for name, outcome in zip(scenarios, outcomes, strict=True):
        if "reason" in outcome:
            failures[name] = cast(Failure, outcome)
        else:
            plans[name] = cast(PartPlan, outcome)
    return plans, failures
