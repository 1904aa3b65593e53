"""From a plan, a later history and stock counts to a review."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

from eolopt.core import progress
from eolopt.core.check import Check
from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.parallel import parallel_map
from eolopt.core.variants import Failure
from eolopt.core.words import counted, listed, quoted, suggestion
from eolopt.files.tables.cells import name_of
from eolopt.files.tables.history.frame import History
from eolopt.last_time_buy.routes.route import ALONE, IN_A_LIST
from eolopt.reviewing.assessment import PartInputs
from eolopt.reviewing.counts import StockCount, read_counts
from eolopt.reviewing.doubts import DOUBTS
from eolopt.reviewing.plans import Plan, read_plan
from eolopt.reviewing.refit import refitted
from eolopt.reviewing.request import ReviewRequest
from eolopt.reviewing.result import Review, review_of
from eolopt.reviewing.rows import NEW_FIT, ReviewedPart, outcome_of
from eolopt.reviewing.usage import doubts_about, name_of_single, read_history, usages_of, without_empty_end


def _require_planned(argument: str, name: str, plan: Plan) -> None:
    if name not in plan.parts and name not in plan.failed:
        raise ScenarioError(f"{argument}: the plan has no part {quoted(name)}. {suggestion(name, plan.parts)}")


def _by_part(argument: str, given: Mapping[Any, Any], plan: Plan) -> dict[str, Any]:
    """Return an argument that is given by part, under the plan's names. A part that the plan lacks is refused."""
    named = {name_of(name): value for name, value in given.items()}
    for name in named:
        _require_planned(argument, name, plan)
    return named


def _wanted(request: ReviewRequest, plan: Plan) -> list[str]:
    """Return the names of the parts to review: the one that was asked for, or else all of them."""
    if request.part is None:
        return [*plan.parts, *plan.failed]
    _require_planned("part", name_of(request.part), plan)
    return [name_of(request.part)]


def _named(plan: Plan, request: ReviewRequest, history: History) -> Plan:
    """Return the plan of a single buy, with its part under the name that the history gives it."""
    ((name, planned),) = plan.parts.items()
    if request.part is not None:
        return replace(plan, parts={name_of(request.part): planned})
    return replace(plan, parts={name_of_single(name, request, history): planned})


def _nothing_reviewed(failed: Mapping[str, str]) -> ScenarioError:
    """Return the error for a review in which every part failed. A reason that most parts share is given once."""
    reason, count = Counter(failed.values()).most_common(1)[0]
    if len(failed) == 1 or 2 * count > len(failed):
        return ScenarioError(f"Nothing can be reviewed: {reason}")
    reasons = [f"{name}: {reason}" for name, reason in list(failed.items())[:3]]
    return ScenarioError("\n".join([f"None of the {counted(len(failed), 'part')} can be reviewed.", *reasons]))


def _concerns(reviewed: Mapping[str, ReviewedPart]) -> list[Concern]:
    """Return one warning for each kind of doubt, however many parts it touches."""
    concerns = []
    estimated = tuple(name for name, part in reviewed.items() if part["row"]["stock_basis"] == "estimated")
    if estimated:
        finding = (
            "The stock is an estimate, since the history shows no repairs, returns or scrapping: "
            f"{listed(estimated, most=6)}."
        )
        concerns.append(Concern("estimated stock", finding, "Count it, and give --stock.", parts=estimated))
    for code, text in DOUBTS.items():
        names = tuple(name for name, part in reviewed.items() if code in part["doubts"])
        if names:
            concerns.append(Concern(code, f"{text.finding}: {listed(names, most=6)}.", text.remedy, parts=names))
    return concerns


def _notes_on_updating(plan: Plan, reviewed: Mapping[str, ReviewedPart]) -> list[str]:
    """Return the notes on how the forecasts were brought up to date."""
    paced = [name for name, part in reviewed.items() if part["row"]["updated_by"] != NEW_FIT]
    notes = []
    if fitted := len(reviewed) - len(paced):
        notes.append(f"The forecast of {counted(fitted, 'part')} was fitted again, with the demand since the buy.")
    if paced:
        notes.append(
            "The plan's forecast is only scaled by the usage, which makes chances near 0 or 100% too confident: "
            f"{listed(paced, most=6)}."
        )
    if paced and not plan.says_what_was_fitted:
        notes[-1] += " If it came from a history, export a year or more from before the buy as well."
    return notes


def _check(reviewed: Collection[ReviewedPart]) -> Check:
    """Return one check for all the parts, which have passed their own. It has the gap closest to its tolerance."""
    checks = [Check(**check) for part in reviewed for check in part["checks"]]
    closest = max(checks, key=lambda check: check.gap / check.tolerance)
    methods = [method for method, _ in Counter(check.method for check in checks).most_common()]
    claims = ["no_stockout_probability"]
    if any(part["row"]["action"] == "release a surplus" for part in reviewed):
        claims.append("service_after_release")
    return Check("; ".join(methods), closest.gap, closest.tolerance, tuple(claims))


def _inputs_by_part(
    request: ReviewRequest, plan: Plan, history: History, wanted: list[str], notes: list[str]
) -> tuple[dict[str, PartInputs], dict[str, str]]:
    """Return the inputs of each wanted part that has them all, and the reason for each part that does not."""
    started = _by_part("redesign_started", request.redesign_started, plan)
    arrived = _by_part("arrived", request.arrived, plan)
    usages = usages_of(plan, history, request.history.name, notes)
    counts = read_counts(request, plan, wanted, notes)
    failed = counts.failed | usages.failed | plan.failed
    progress.checkpoint("fitting the forecast again")
    laws = refitted(plan, history, usages.parts, request.elapsed)
    inputs = {
        name: PartInputs(
            plan.parts[name],
            usages.parts[name],
            None if request.stock is None else counts.parts.get(name, StockCount()),
            laws.get(name),
            request.elapsed,
            started.get(name),
            arrived.get(name),
        )
        for name in wanted
        if name not in failed
    }
    return inputs, failed


def review(request: ReviewRequest) -> Review:
    """Read the plan and the tables, and review each part. Raise ScenarioError if none can be reviewed."""
    progress.checkpoint("reading the plan and the tables")
    plan = read_plan(request.plan)
    as_read = read_history(request, plan)
    notes = list(as_read.notes)
    history = without_empty_end(as_read, notes)
    if not plan.is_list:
        plan = _named(plan, request, history)
    wanted = _wanted(request, plan)
    inputs, failed = _inputs_by_part(request, plan, history, wanted, notes)

    effort = IN_A_LIST if plan.is_list else ALONE
    reviewed: dict[str, ReviewedPart] = {}
    outcomes = parallel_map(partial(outcome_of, effort), list(inputs.values()), "reviewing")
    for name, outcome in zip(inputs, outcomes, strict=True):
        if "row" in outcome:
            reviewed[name] = cast(ReviewedPart, outcome)
        else:
            failed[name] = cast(Failure, outcome)["reason"]
    if not reviewed:
        raise _nothing_reviewed({name: failed[name] for name in inputs or wanted})

    approximate = [name for name, part in reviewed.items() if part["row"]["status"] == "approximate"]
    if approximate:
        notes.append(
            "These parts' figures are approximate, since they are simulated or the demand of some periods is "
            f"unknown: {listed(approximate, most=6)}."
        )
    notes += _notes_on_updating(plan, reviewed)
    elapsed = max(part["elapsed"] for part in reviewed.values())
    return review_of(
        request,
        reviewed,
        {name: failed[name] for name in wanted if name in failed},
        status="approximate" if approximate else "evaluated",
        check=_check(reviewed.values()),
        read=as_read.account,
        notes=notes,
        concerns=[*doubts_about(history, elapsed), *_concerns(reviewed)],
    )
