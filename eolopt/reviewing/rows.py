"""One part's line of the review. An outcome is JSON data, so that it can cross from a worker."""

from dataclasses import asdict
from typing import Any, TypedDict

from eolopt.core.errors import Error, OutOfTime
from eolopt.core.variants import Failure, failure
from eolopt.last_time_buy.routes.route import Effort
from eolopt.reviewing.advice import ACTIONS, Action, advice_on, has_run_out
from eolopt.reviewing.assessment import Assessment, PartInputs, assess
from eolopt.reviewing.doubts import DOUBTS, Doubt

NEW_FIT = "new fit"


class Row(TypedDict):
    """A part's line in `Review.parts`. docs/review.md explains the columns."""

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
    updated_by: str
    status: str
    reason: str
    warning: str


class ReviewedPart(TypedDict):
    """A part's line, with what the review as a whole needs to know of the part."""

    row: Row
    rank: list[float]
    """The key by which the parts are sorted, the worst first."""
    is_short: bool
    """Whether the part has run out, or more likely than not will."""
    elapsed: int
    """The number of periods that have passed."""
    span: str
    """Those periods in words, such as "2026-01 to 2026-09"."""
    doubts: list[Doubt]
    method: str
    checks: list[dict[str, Any]]


def _in_plan_periods(assessment: Assessment, from_now: int | None) -> int | None:
    """Return a period of running out as the plan numbers it. If the stock has run out already, return when it did."""
    if has_run_out(assessment):
        return assessment.stock.ran_short
    return None if from_now is None else assessment.period + from_now


def outcome_of(effort: Effort, inputs: PartInputs) -> ReviewedPart | Failure:
    """Review one part, or return why that failed. Only running out of time stops the whole review."""
    try:
        assessment = assess(inputs, effort)
        advice = advice_on(assessment)
    except OutOfTime:
        raise
    except Error as error:
        return failure(error)
    outlook = assessment.outlook
    stock = assessment.stock
    calendar = assessment.calendar

    def when(period: int | None) -> str | int | None:
        return calendar.label(period) if period is not None and calendar.is_dated else period

    runs_out = _in_plan_periods(assessment, outlook.runs_out)
    may_run_out = _in_plan_periods(assessment, outlook.may_run_out)
    is_approximate = outlook.is_approximate or "unknown" in assessment.doubts
    row = Row(
        action=advice.action,
        units=advice.units,
        used=assessment.used,
        forecast=assessment.forecast,
        tail_probability=assessment.tail_probability,
        stock=stock.on_hand,
        on_order=stock.on_order,
        repairable=stock.repairable,
        stock_basis=stock.basis,
        no_stockout_probability=outlook.no_stockout_probability,
        planned_probability=assessment.planned.no_stockout_probability,
        runs_out=when(runs_out),
        may_run_out=when(may_run_out),
        expected_demand=assessment.rest.expected_demand,
        expected_shortage=outlook.shortage,
        redesign_probability=outlook.redesign_probability,
        updated_by=NEW_FIT if assessment.is_refitted else "pace",
        status="approximate" if is_approximate else "evaluated",
        reason=advice.reason,
        warning=" ".join(f"{DOUBTS[doubt].finding}." for doubt in assessment.doubts),
    )

    # Parts that run short come first, the soonest at the top. The others follow in the order of their actions.
    rank = [1, ACTIONS.index(advice.action)] if runs_out is None else [0, runs_out]
    first = calendar.label(0)
    last = calendar.label(assessment.period - 1)
    return ReviewedPart(
        row=row,
        rank=[*rank, outlook.no_stockout_probability],
        is_short=runs_out is not None,
        elapsed=assessment.period,
        span=first if first == last else f"{first} to {last}",
        doubts=assessment.doubts,
        method=outlook.method,
        checks=[asdict(check) for check in assessment.checks],
    )
