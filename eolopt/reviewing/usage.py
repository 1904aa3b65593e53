"""The later history: each planned part's row of it, and which of its periods are the plan's."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.calendar import PER_YEAR, Calendar
from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.words import counted, listed, quoted
from eolopt.files.tables.doubt import Doubt
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import History
from eolopt.portfolio.prepare import successors
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.reviewing.plans import Plan
from eolopt.reviewing.request import ReviewRequest, settled_by_options

_BUSY_PARTS = 4
_BUSY_UNITS = 10
"""If a usual period has demand for so many parts, or of so many units, then a period with none is no accident."""


class Usage(NamedTuple):
    """One part's row of the history."""

    demand: Floats
    """The units in each period of the history, oldest first; NaN where they are unknown."""
    calendar: Calendar
    """The history's calendar, whose period 0 is the one after the history's last."""
    has_rows: bool = True
    """Whether the history mentions the part. If it does not, the demand is taken to be 0."""


@dataclass(frozen=True)
class Usages:
    """The usage by part, and the reason for each planned part that has none."""

    parts: dict[str, Usage]
    failed: dict[str, str]


def read_history(request: ReviewRequest, plan: Plan) -> History:
    """Read the history, added up by the plan's own periods, which may be fiscal quarters or weeks from any day."""
    source = request.history
    period = plan.period
    layout = request.tables.layout(request.tables.history).beginning_on(plan.start)
    if period and layout.period not in (None, period):
        raise ScenarioError(f"tables.period: the plan counts {period}s, and so must the history. Remove this key.")
    if period and layout.period is None:
        # Told the period, the reader would take undated quarters for months. So it is first asked what it finds.
        with suppress(Doubt):
            history = reading.read(source, layout)
            if history.unit in (period, "period") and (history.calendar.is_dated or history.unit == period):
                return history
            _require_summable(source.name, history, period)
    with settled_by_options("history"):
        return reading.read(source, layout.settled(period=period))


def _require_summable(name: str, history: History, period: str) -> None:
    """Raise ScenarioError if the history's periods are of a length that cannot be added up to the plan's."""
    if history.unit in PER_YEAR and not (history.calendar.is_dated and PER_YEAR[history.unit] > PER_YEAR[period]):
        raise ScenarioError(
            f"{name}: its periods are {history.unit}s, and the plan's are {period}s. Export the demand by the "
            f"{period}, or with its dates. If it is a log of a few movements, add --set tables.period={period}."
        )


def without_empty_end(history: History, notes: list[str]) -> History:
    """Drop the empty periods that end a dated history, as in an export for the whole year, and say so in `notes`."""
    known = np.flatnonzero(~np.isnan(history.demand).all(axis=0))
    if not len(known) or not history.calendar.is_dated:
        return history
    end = int(known[-1]) + 1
    if end == len(history.periods):
        return history
    notes.append(f"The history is empty after {history.periods[end - 1]}, so the review ends there.")
    calendar = replace(history.calendar, start=history.calendar.first_day(end - len(history.periods)))
    return replace(history, demand=history.demand[:, :end], periods=history.periods[:end], calendar=calendar)


def _empty_periods(history: History, elapsed: int) -> list[str]:
    """Return those of the last `elapsed` periods that have no demand at all, in a history too busy for that."""
    if history.layout.absent != "zero" or history.unit == "day":
        return []
    recent = np.nan_to_num(history.demand[:, -elapsed:])
    is_busy = np.median((recent > 0).sum(axis=0)) >= _BUSY_PARTS or np.median(recent.sum(axis=0)) >= _BUSY_UNITS
    if not is_busy:
        return []
    return [history.periods[i - elapsed] for i in np.flatnonzero(~recent.any(axis=0)).tolist()]


def _may_end_mid_period(history: History) -> bool:
    """Say whether the history may cover only a part of its last period."""
    if history.periods[-1] in history.cut_short:
        return True
    # The reader leaves out a last period that a log covers only in part, unless so few would remain.
    is_short = len(history.periods) <= 2 and not history.is_trimmed
    layout = history.layout
    is_summed_log = layout.periods == "down" and bool(layout.period)
    return is_summed_log and is_short and layout.partial_periods is None


def doubts_about(history: History, elapsed: int) -> list[Concern]:
    """Return the signs that an export lacks demand in its last `elapsed` periods, which would pass for low usage."""
    doubts = []
    if empty := _empty_periods(history, elapsed):
        finding = f"The history has no demand at all in {listed(empty, most=6)}, which counts as none."
        remedy = "If the export leaves that time out, the usage is too low and the stock too high: export it again."
        doubts.append(Concern("empty periods", finding, remedy, "history"))
    if _may_end_mid_period(history):
        finding = f"The history is too short to show whether {history.periods[-1]} is complete, and it is taken to be."
        doubts.append(Concern("partial period", finding, "If it is not, export only whole periods.", "history"))

    since = set(history.periods[-elapsed:])
    lacking = [f"{part} in {period}" for part, period in history.understated if period in since]
    if lacking:
        rows = listed(lacking, most=6)
        finding = f"A row has no quantity for {rows}, so the usage may be too low and the stock too high."
        doubts.append(Concern("no quantity", finding, "Fill it in, or write 0.", "history"))
    return doubts


def name_of_single(name: str, request: ReviewRequest, history: History) -> str:
    """Return a single buy's name in the history: its own or, if it has none, that of the history's only part."""
    present = [*history.parts, *history.failed]
    if name and spelled_in("", present, [name], [])[name] in present:
        return name
    if not name and len(present) == 1:
        return present[0]
    found = f"it has no part {quoted(name)}" if name else f"it has {counted(len(present), 'part')}"
    raise ScenarioError(
        f"{request.history.name}: {found}, so it is unclear which demand is the plan's. "
        f"Name it with --part: {listed(present, 'or', most=6)}."
    )


def usages_of(plan: Plan, history: History, table: str, notes: list[str]) -> Usages:
    """Find each planned part's row, with the demand of the numbers that it supersedes. `table` names the history."""
    present = {*history.parts, *history.failed}
    spelled = spelled_in(table, present, [*plan.parts, *plan.failed, *plan.superseded], notes)
    renamed = {old: new for old, new in plan.superseded.items() if spelled[old] in present and new in plan.parts}
    if renamed:
        pairs = listed((f"{old} for {new}" for old, new in renamed.items()), most=6)
        notes.append(f"The use of superseded numbers counts for their successors: {pairs}.")
        history = successors.merged(history, {spelled[old]: spelled[new] for old, new in renamed.items()})
    rows = dict(zip(history.parts, history.demand, strict=True))
    if not any(spelled[name] in rows or spelled[name] in history.failed for name in plan.parts):
        raise ScenarioError(
            f"{table}: it has none of the plan's parts. It has {listed(sorted(present), most=4)}, and the plan has "
            f"{listed(plan.parts, most=4)}. Give an export of these, or name the column of their numbers with "
            "--set tables.history.part_columns=HEADING."
        )

    parts = {}
    failed = {}
    for name in plan.parts:
        if spelled[name] in history.failed:
            failed[name] = history.failed[spelled[name]]
        elif spelled[name] in rows:
            parts[name] = Usage(rows[spelled[name]], history.calendar)
        elif history.layout.absent == "zero":
            parts[name] = Usage(np.zeros(len(history.periods)), history.calendar, has_rows=False)
        else:
            failed[name] = f"{table} has no row for it. Add one, or --set tables.absent=zero if that means no demand."
    return Usages(parts, failed)


def _elapsed_by_dates(plan: Calendar, history: Calendar, stated: int | None) -> int:
    """Return how many of the plan's periods have passed when the history ends. `stated` is the user's `elapsed`."""
    assert history.start is not None
    elapsed = plan.holding(history.start)
    if plan.first_day(elapsed) != history.start:
        if stated not in (elapsed, elapsed + 1):
            raise ScenarioError(
                f"the history's {plan.period}s do not begin when the plan's do: the next begins on {history.start}, "
                f"and not on {plan.first_day(elapsed)}. Export it by the plan's {plan.period}s or, to take the "
                f"nearest, say with --elapsed {max(elapsed, 1)} how many have passed."
            )
        return stated
    if elapsed < 1:
        raise ScenarioError(
            f"the history ends with {plan.label(elapsed - 1)}, before the plan starts in {plan.label(0)}. Give an "
            f"export that has at least one whole {plan.period} since."
        )
    if stated not in (None, elapsed):
        raise ScenarioError(f"elapsed: by their dates, {counted(elapsed, 'period')} have passed. Leave it out.")
    return elapsed


def since_the_start(usage: Usage, plan: Calendar, horizon: int, elapsed: int | None) -> Floats:
    """Return the demand in each of the plan's periods so far. Raise ScenarioError unless the two line up."""
    history = usage.calendar
    periods = len(usage.demand)
    if plan.period and history.period not in (None, plan.period):
        raise ScenarioError(
            f"it was planned by the {plan.period}, and the rest by the {history.period}. "
            "Review it on its own with --part."
        )
    if plan.is_dated and history.is_dated:
        elapsed = _elapsed_by_dates(plan, history, elapsed)
    elif elapsed is None:
        raise ScenarioError(
            f"the {'history' if plan.is_dated else 'plan'} has no dates, so the two cannot be lined up. Say with "
            f"--elapsed N how many of the history's last periods have passed since the buy; it has {periods:,}."
        )
    elif elapsed > periods:
        raise ScenarioError(
            f"elapsed: the history has only {counted(periods, 'period')}. "
            "Give a history that covers every period since the buy."
        )
    if elapsed >= horizon:
        raise ScenarioError(
            f"the plan ends with {plan.label(horizon - 1)} and the history with {plan.label(elapsed - 1)}, so no "
            "period is left to look ahead to. Give a history that ends earlier, or plan again with a later horizon."
        )
    if elapsed > periods:
        raise ScenarioError(
            f"the plan starts in {plan.label(0)} and the history only in {plan.label(elapsed - periods)}, which leaves "
            "a gap. Export it from before the start. If nothing was used in the gap, add a row with 0 on its first day."
        )
    return usage.demand[-elapsed:]
