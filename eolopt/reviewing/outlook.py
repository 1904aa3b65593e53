"""What the rest of a part's horizon holds, with nothing more ordered.

Let s be the units on hand and on order, D(t) the demand from now to the end of period t, and D that of all the periods
that remain. Where stock can only fall, `total` gives

    chance of lasting   P(D ≤ s)
    shortage            E max(D - s, 0)
    fill rate           1 - shortage / E D
    runs out            the first t with P(D(t) > s) ≥ 1/2; it may run out from 1/20

A part with repair, phase-outs or a redesign has no such formulas, so the rest of its horizon is solved again.
"""

from bisect import bisect_left
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from eolopt.core.check import AGREEMENT, Check, confirm, excess
from eolopt.core.errors import InfeasibleError
from eolopt.demand.law import Law
from eolopt.last_time_buy.explain.reasons import LIKELY, POSSIBLE, first_period
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.replan import safest
from eolopt.last_time_buy.result import LastTimeBuyResult, plan_of
from eolopt.last_time_buy.routes.route import Effort
from eolopt.last_time_buy.solve import solve
from eolopt.reviewing import total, verify

_STOCK_ALONE = Support(
    "The outlook from the stock alone",
    {Feature.SCRAPPING, Feature.BOUNDED_DEMAND, Feature.TWO_COUNTS, Feature.WAITING_COST, Feature.BACKLOG},
)
"""The outlook is of the stock as it is held, and has no costs. So scrapping and waiting do not change it."""


class Outlook(NamedTuple):
    """The service that the stock will give over the periods that remain, which are counted from now."""

    no_stockout_probability: float
    shortage: float
    """The expected units short."""
    runs_out: int | None
    """The period by which stock has more likely than not run short."""
    may_run_out: int | None
    """The period by which the chance of having run short reaches 1 in 20."""
    method: str
    check: Check
    is_approximate: bool = False
    misses_requirements: bool = False
    """Whether the plan's requirements are out of reach over the periods that remain, whatever is done."""
    repairs: float = 0.0
    """The expected units repaired over all the periods."""
    sent_to_repair: float = 0.0
    """The expected units sent to repair in the first period."""
    redesign_probability: float | None = None
    """The chance that the redesign will be started. It is None if there is none, or if it has been started already."""
    redesign_by: int | None = None
    """The period by which the redesign has more likely than not been started."""


class Service(NamedTuple):
    """The two measures of service, each from 0 to 1, under the names that requirements use."""

    no_stockout_probability: float
    fill_rate: float


def only_falls(rest: Model) -> bool:
    """Say whether the stock can only fall, because nothing can add to it or stand in for it."""
    return _STOCK_ALONE.covers(rest.features)


def from_stock_alone(rest: Model, stock: int) -> Outlook:
    """Return the checked outlook of a stock that can only fall. `stock` is the units on hand and on order."""
    law = rest.demand
    means = law.means
    within = total.at_most(law, means, stock)
    chance = float(within[-1])

    def first_short(risk: float) -> int | None:
        """Return the first period by whose end the chance of having run short reaches `risk`, if there is one."""
        if 1 - chance < risk:
            return None
        periods = range(len(means) - 1)
        return bisect_left(periods, True, key=lambda t: 1 - total.at_most(law, means[: t + 1], stock)[-1] >= risk)

    runs_out = first_short(LIKELY)
    gaps = {"no_stockout_probability": abs(chance - verify.chance_within(law, means, stock))}
    if runs_out is not None:
        risk_before = 1 - verify.chance_within(law, means[:runs_out], stock)
        risk_by_then = 1 - verify.chance_within(law, means[: runs_out + 1], stock)
        gaps["runs_out"] = max(excess(risk_before, LIKELY, 1.0), excess(LIKELY, risk_by_then, 1.0))
    check = confirm(verify.METHOD, gaps)

    shortage = float(total.shortfalls(law, within)[-1])
    service = Service(chance, 1 - shortage / (rest.expected_demand or 1.0))
    misses = any(getattr(service, name) < level - AGREEMENT for name, level in rest.required.items())
    return Outlook(chance, shortage, runs_out, first_short(POSSIBLE), "convolution", check, misses_requirements=misses)


def _best_policy(rest: LastTimeBuy, model: Model, effort: Effort) -> tuple[LastTimeBuyResult, bool]:
    """Return the cheapest result that meets the requirements, and False; or, if none does, the safest one and True.

    `replan` would lower the requirements to the very edge of what can be reached, where a search is slow and may fail.
    """
    if not model.required:
        return solve(rest, "auto", effort), False
    safest_result = solve(safest(rest), "auto", effort)
    if all(getattr(safest_result, name) >= level for name, level in model.required.items()):
        with suppress(InfeasibleError):  # Simulated figures can differ on a requirement that is only just in reach.
            return solve(rest, "auto", effort), False
    return safest_result, True


def by_solving(rest: LastTimeBuy, effort: Effort) -> Outlook:
    """Return the outlook under the best repairs and the best start of a redesign from now on.

    Nothing is scrapped, since the outlook is that of the stock as it is held.
    """
    rest = rest.replace(scrap_early=None)
    model = model_of(rest)
    result, is_safest = _best_policy(rest, model, effort)
    plan = plan_of(result)
    redesign = model.redesign

    redesign_probability = None
    redesign_by = None
    if redesign is not None and redesign.ready_in is None:
        if plan.starts is not None:
            starts = plan.starts.probability
        elif is_safest and redesign.lead_time + 1 < model.horizon:
            starts = np.ones(1)  # The safest policy starts it at once, if the new design can come in time.
        else:
            starts = np.zeros(1)
        redesign_probability = min(float(starts.sum()), 1.0)
        redesign_by = first_period(starts.cumsum(), LIKELY)

    sent_to_repair = 0.0
    if plan.usage.repairs:
        sent_to_repair = float(plan.periods().repairs[0]) / model.repair.completion
    return Outlook(
        no_stockout_probability=result.no_stockout_probability,
        shortage=(1 - result.fill_rate) * model.expected_demand,
        runs_out=first_period(plan.usage.ran_short, LIKELY),
        may_run_out=first_period(plan.usage.ran_short, POSSIBLE),
        method=result.method,
        check=result.check,
        is_approximate=result.status == "approximate",
        misses_requirements=is_safest,
        repairs=plan.usage.repairs,
        sent_to_repair=sent_to_repair,
        redesign_probability=redesign_probability,
        redesign_by=redesign_by,
    )


def units_to_keep(law: Law, stock: int, service: Service) -> tuple[int, Check] | None:
    """Return the least stock that gives this service with no repair, returns or redesign, and its check.

    Return None if that takes more units than `stock`.
    """
    within = total.at_most(law, law.means, stock)
    allowed_shortage = (1 - service.fill_rate) * float(law.means.sum() * law.pace())
    is_enough = (within >= service.no_stockout_probability) & (total.shortfalls(law, within) <= allowed_shortage)
    if not is_enough[-1]:
        return None
    keep = int(np.argmax(is_enough))
    gap = excess(service.no_stockout_probability, verify.chance_within(law, law.means, keep), 1.0)
    return keep, confirm(verify.METHOD, {"surplus": gap})
