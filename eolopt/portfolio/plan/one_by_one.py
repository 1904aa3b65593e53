"""Parts planned one by one. Each outcome is JSON data, so that it can cross to a worker and into a resume file."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypedDict

from eolopt.core.errors import Error, OutOfTime, ScenarioError
from eolopt.core.kind import Method
from eolopt.core.parallel import parallel_map
from eolopt.core.variants import Failure, failure
from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.last_time_buy.inputs.problem import LastTimeBuy
from eolopt.last_time_buy.model.part import model_of
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.forecast.demands import Scenario


class PartPlan(TypedDict):
    order_quantity: int
    expected_cost: float
    fill_rate: float
    no_stockout_probability: float
    purchase_cost: float
    """What is paid, with any fixed cost. It is not discounted."""
    checked_spending: float
    """The same from the cost that the part's own check has confirmed."""
    redesign_probability: float | None
    status: str
    method: str
    unit_price: float
    waiting_probability: float
    leftover: float
    write_off: float
    expected_demand: float
    stock: float
    returns: float
    repairs: float
    new_design: float
    margin: float
    rounding: float
    set_by: str
    runs_out_without_order: str | int | None
    may_run_out: str | int | None
    reason: str
    """From `expected_demand` on, these are a single part's `why`."""
    traps: str
    confirmed: str
    """These two are names, with commas between them."""
    check_gap: float
    check_tolerance: float


class Request(NamedTuple):
    keys: Scenario
    is_served: bool
    """Whether the list has a requirement, which is a reason to buy even where running short costs nothing."""
    imposed: Imposed | None = None


def _plan(method: Method, request: Request) -> PartPlan | Failure:
    try:
        part = LastTimeBuy(**request.keys)
        model = model_of(part)
        if not (model.costs.shortage or any(model.required.values()) or request.is_served):
            raise ScenarioError(
                "running short costs nothing, so the order would be 0. Give costs.shortage, or a requirement."
            )
        if part.foresight == "full":
            raise ScenarioError(
                "with foresight: full there is no single order to put on the list. "
                "Set foresight to none or after-order."
            )
        result = solve(part, method, IN_A_LIST, request.imposed)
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
        checked_spending=result.cost_components["purchase"] / max(float(model.discounts[model.offer.delivery]), 1e-300),
        redesign_probability=result.redesign_probability,
        status=result.status,
        method=result.method,
        unit_price=float(model.supplier.unit_price(max(order, 1))),
        waiting_probability=result.waiting_probability,
        leftover=result.leftover,
        write_off=result.write_off or 0.0,
        **why,  # type: ignore[typeddict-item]
        traps=",".join(concern.code for concern in result.concerns),
        confirmed=",".join(result.check.confirmed),
        check_gap=result.check.gap,
        check_tolerance=result.check.tolerance,
    )


def plan_each(requests: Sequence[Request], method: Method, doing: str = "planning") -> list[PartPlan | Failure]:
    return parallel_map(partial(_plan, method), requests, doing, method)
