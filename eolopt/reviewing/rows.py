"""One part's line of the review. An outcome is JSON data, so that it can cross from a worker."""

from dataclasses import asdict
from typing import Any, TypedDict

from eolopt.core.errors import Error, OutOfTime
from eolopt.core.variants import Failure, failure
from eolopt.last_time_buy.routes.route import Effort
from eolopt.reviewing.advice import ACTIONS, Action, advice_on, has_run_out
from eolopt.reviewing.doubts import DOUBTS, Doubt
from eolopt.reviewing.assessment import Case, findings_of


class Row(TypedDict):
    action: Action
    units: int | None
    used: int
    forecast: float
    tail_probability: float
    stock: int
    on_order: int
    repairable: int
    stock_basis: str
    no_stockout_probability: float
    planned_probability: float
    runs_out: str | int | None
    may_run_out: str | int | None
    expected_demand: float
    expected_shortage: float
    redesign_probability: float | None
    status: str
    reason: str
    warning: str


class Reviewed(TypedDict):
    row: Row
    rank: list[float]
    """The worst part has the lowest."""
    is_short: bool
    elapsed: int
    span: str
    doubts: list[Doubt]
    method: str
    checks: list[dict[str, Any]]


def outcome_of(effort: Effort, case: Case) -> Reviewed | Failure:
    try:
        found = findings_of(case, effort)
        advice = advice_on(found)
    except OutOfTime:
        raise
    except Error as error:
        return failure(error)
    outlook = found.outlook
    stock = found.stock
    calendar = found.calendar

    def when(period: int | None) -> str | int | None:
        return calendar.label(period) if period is not None and calendar.is_dated else period

    runs_out, may_run_out = (
        stock.ran_short if has_run_out(found) else None if period is None else found.period + period
        for period in (outlook.runs_out, outlook.may_run_out)
    )
    row = Row(
        action=advice.action,
        units=advice.units,
        used=found.used,
        forecast=found.forecast,
        tail_probability=found.tail_probability,
        stock=stock.on_hand,
        on_order=stock.on_order,
        repairable=stock.repairable,
        stock_basis=stock.basis,
        no_stockout_probability=outlook.no_stockout_probability,
        planned_probability=found.planned.no_stockout_probability,
        runs_out=when(runs_out),
        may_run_out=when(may_run_out),
        expected_demand=found.rest.expected_demand,
        expected_shortage=outlook.shortage,
        redesign_probability=outlook.redesign_probability,
        status="approximate" if outlook.is_approximate or "unknown" in found.doubts else "evaluated",
        reason=advice.reason,
        warning=" ".join(f"{DOUBTS[doubt].finding}." for doubt in found.doubts),
    )
    rank = [1, ACTIONS.index(advice.action)] if runs_out is None else [0, runs_out]
    first = calendar.label(0)
    last = calendar.label(found.period - 1)
    return Reviewed(
        row=row,
        rank=[*rank, outlook.no_stockout_probability],
        is_short=runs_out is not None,
        elapsed=found.period,
        span=first if first == last else f"{first} to {last}",
        doubts=found.doubts,
        method=outlook.method,
        checks=[asdict(check) for check in found.checks],
    )
