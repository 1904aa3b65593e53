"""The parts of a list that are planned on their own."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.errors import Error, InfeasibleError, OutOfTime, ScenarioError
from eolopt.core.kind import Method
from eolopt.core.parallel import parallel_map
from eolopt.core.result import plain, records
from eolopt.core.variants import Failure, failure
from eolopt.last_time_buy.explain.reason_text import OrderTerms
from eolopt.last_time_buy.explain.reasons import Imposed, reasons_for
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, calendar_of, currency_of, model_of
from eolopt.last_time_buy.plan import BatchPlan
from eolopt.last_time_buy.result import plan_of
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.plan.lines import Line, Lines, lines_of


class Request(NamedTuple):
    """One part to plan."""

    keys: Scenario
    has_list_requirement: bool
    """Whether the list has a requirement, which is a reason to buy even where running short costs nothing."""
    imposed: Imposed | None = None


class Unreachable(Failure):
    """The failure of a part whose requirements no plan meets."""

    attainable: dict[str, Any]


def _lines(method: Method, request: Request) -> Lines:
    part = LastTimeBuy(**request.keys)
    model = model_of(part)
    if not (model.costs.shortage or any(model.required.values()) or request.has_list_requirement):
        raise ScenarioError(
            "running short costs nothing, so the order would be 0. Give costs.shortage, or a requirement."
        )
    if part.foresight == "full":
        raise ScenarioError(
            "with foresight: full there is no single order to put on the list. Set foresight to none or after-order."
        )
    result = solve(part, method, IN_A_LIST, request.imposed)
    plan = plan_of(result)
    cost, fill_rate, no_stockout, leftover = np.array([*plan.figures, plan.usage.leftover])[:, None]
    lines = lines_of(
        BatchPlan(plan.orders, cost, model.supplier.spending(plan.orders), fill_rate, no_stockout, leftover),
        [OrderTerms.of(model)],
        [reasons_for(model, plan, int(plan.orders[0]), request.imposed)],
        calendar_of(part),
        currency_of(part),
        unit_price=model.supplier.unit_price,
        disposal=model.costs.disposal_serviceable,
        waiting_probability=result.waiting_probability,
        checked_spending=plan.components["purchase"] / max(float(model.discounts[model.offer.delivery]), 1e-300),
        traps=",".join(concern.code for concern in result.concerns),
        confirmed=",".join(result.check.confirmed),
        check_gap=result.check.gap,
        check_tolerance=result.check.tolerance,
        method=result.method,
        status=result.status,
        redesign_probability=result.redesign_probability,
    )
    for name, (low, high) in result.intervals.items():
        lines[f"{name}_low"] = [float(low)]
        lines[f"{name}_high"] = [float(high)]
    if plan.is_simulated:
        lines["gap"] = [result.gap]
    return lines


def _plan(method: Method, request: Request) -> Line | Failure:
    try:
        return records(_lines(method, request))[0]
    except OutOfTime:
        raise
    except InfeasibleError as error:
        return Unreachable(**failure(error), attainable=plain(error.attainable))
    except Error as error:
        return failure(error)


def plan_each(requests: Sequence[Request], method: Method, doing: str = "planning") -> list[Line | Failure]:
    """Return each part's line, or why it has none."""
    return parallel_map(partial(_plan, method), requests, doing, method)
