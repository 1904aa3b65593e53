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
    expected_demand: float
    redesign_probability: float | None
    status: str
    method: str
    price: float
    check_gap: float
    check_tolerance: float
    confirmed: list[str]


def _plan(method: Method, keys: Scenario) -> PartPlan | Failure:
    try:
        part = LastTimeBuy(**keys)
        if not (part.costs.shortage or any(level for _, level in part.requirements)):
            raise ScenarioError(
                "running short costs nothing, so the order would be 0. Give costs.shortage, or a requirement."
            )
        if part.foresight == "full":
            raise ScenarioError("foresight: full has no single order. Use none or after-order.")
        result = solve(part, method, IN_A_LIST)
    except OutOfTime:
        raise
    except Error as error:
        return failure(error)
    return PartPlan(
        order_quantity=result.order_quantity or 0,
        expected_cost=result.expected_cost,
        fill_rate=result.fill_rate,
        no_stockout_probability=result.no_stockout_probability,
        purchase_cost=result.cost_components["purchase"],
        expected_demand=model_of(part).expected_demand,
        redesign_probability=result.redesign_probability,
        status=result.status,
        method=result.method,
        price=part.costs.purchase,
        check_gap=result.check.gap,
        check_tolerance=result.check.tolerance,
        confirmed=list(result.check.confirmed),
    )


def plan_all(scenarios: Mapping[str, Scenario], method: Method) -> tuple[dict[str, PartPlan], dict[str, Failure]]:
    """By part: the plans, and why the other parts have none."""
    outcomes = parallel_map(partial(_plan, method), list(scenarios.values()), "planning", method)
    plans, failures = {}, {}
    for name, outcome in zip(scenarios, outcomes, strict=True):
        if "reason" in outcome:
            failures[name] = cast(Failure, outcome)
        else:
            plans[name] = cast(PartPlan, outcome)
    return plans, failures
