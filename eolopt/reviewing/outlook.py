"""What the rest of a part's horizon holds, with nothing more ordered."""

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
    {Feature.SCRAPPING, Feature.BOUNDED_DEMAND, Feature.TWO_COUNTS, Feature.WAITING_COST},
)
"""The outlook is of the stock as it is held, and has no costs. So scrapping and waiting do not change it."""


class Outlook(NamedTuple):
    """Periods count from now."""

    no_stockout_probability: float
    shortage: float
    """Expected units."""
    runs_out: int | None
    """The period by which stock has more likely than not run short."""
    may_run_out: int | None
    """The period by which it has in one future of twenty."""
    method: str
    check: Check
    is_approximate: bool = False
    misses_requirements: bool = False
    """Whether the periods that remain cannot meet the plan's, whatever is done."""
    repairs: float = 0.0
    """Expected, over all the periods."""
    sent_to_repair: float = 0.0
    """Expected, in the first period."""
    redesign_probability: float | None = None
    """None unless there is a redesign that can still be started."""
    redesign_by: int | None = None
    """The period by which it has more likely than not been started."""


class Service(NamedTuple):
    no_stockout_probability: float
    fill_rate: float


def only_falls(rest: Model) -> bool:
    """Whether nothing can add to the stock or stand in for it."""
    return _STOCK_ALONE.covers(rest.features)


def from_stock_alone(rest: Model, stock: int) -> Outlook:
    law = rest.demand
    means = law.means
    within = total.at_most(law, law.means, stock)
    chance = float(within[-1])

    def first_short(risk: float) -> int | None:
        if 1 - chance < risk:
            return None
        periods = range(len(means) - 1)
        return bisect_left(periods, True, key=lambda t: 1 - total.at_most(law, means[: t + 1], stock)[-1] >= risk)

    runs_out = first_short(LIKELY)
    gaps = {"no_stockout_probability": abs(chance - verify.chance_within(law, means, stock))}
    if runs_out is not None:
        before, by_then = (1 - verify.chance_within(law, means[:end], stock) for end in (runs_out, runs_out + 1))
        gaps["runs_out"] = max(excess(before, LIKELY, 1.0), excess(LIKELY, by_then, 1.0))
    shortage = float(total.shortfalls(law, within)[-1])
    service = Service(chance, 1 - shortage / (rest.expected_demand or 1.0))
    misses = any(getattr(service, name) < level - AGREEMENT for name, level in rest.required.items())
    check = confirm(verify.METHOD, gaps)
    return Outlook(chance, shortage, runs_out, first_short(POSSIBLE), "convolution", check, misses_requirements=misses)


def _best_policy(rest: LastTimeBuy, model: Model, effort: Effort) -> tuple[LastTimeBuyResult, bool]:
    """The cheapest that meets the requirements or, if none does, the safest; and whether it is that one.

    `replan` would lower the requirements to the very edge of what can be reached, where a search is slow and may fail.
    """
    if not model.required:
        return solve(rest, "auto", effort), False
    all_out = solve(safest(rest), "auto", effort)
    if all(getattr(all_out, name) >= level for name, level in model.required.items()):
        with suppress(InfeasibleError):  # Simulated figures can differ on a requirement that is only just in reach.
            return solve(rest, "auto", effort), False
    return all_out, True


def by_solving(rest: LastTimeBuy, effort: Effort) -> Outlook:
    """Under the best repairs and start of a redesign from now on. Nothing is scrapped: it is of the stock as held."""
    rest = rest.replace(scrap_early=None)
    model = model_of(rest)
    result, is_all_out = _best_policy(rest, model, effort)
    plan = plan_of(result)
    redesign = model.redesign
    starts = None
    if redesign is not None and redesign.ready_in is None:
        is_in_time = redesign.lead_time + 1 < model.horizon
        starts = np.array([float(is_all_out and is_in_time)]) if plan.starts is None else plan.starts.probability
    return Outlook(
        no_stockout_probability=result.no_stockout_probability,
        shortage=(1 - result.fill_rate) * model.expected_demand,
        runs_out=first_period(plan.usage.ran_short, LIKELY),
        may_run_out=first_period(plan.usage.ran_short, POSSIBLE),
        method=result.method,
        check=result.check,
        is_approximate=result.status == "approximate",
        misses_requirements=is_all_out,
        repairs=plan.usage.repairs,
        sent_to_repair=float(plan.periods().repairs[0]) / model.repair.completion if plan.usage.repairs else 0.0,
        redesign_probability=None if starts is None else min(float(starts.sum()), 1.0),
        redesign_by=None if starts is None else first_period(starts.cumsum(), LIKELY),
    )


def units_to_keep(law: Law, stock: int, service: Service) -> tuple[int, Check] | None:
    """The least stock that gives this service with no help from repair, returns or a redesign; None if it is more."""
    within = total.at_most(law, law.means, stock)
    allowed = (1 - service.fill_rate) * float(law.means.sum() * law.pace())
    enough = (within >= service.no_stockout_probability) & (total.shortfalls(law, within) <= allowed)
    if not enough[-1]:
        return None
    keep = int(np.argmax(enough))
    gap = excess(service.no_stockout_probability, verify.chance_within(law, law.means, keep), 1.0)
    return keep, confirm(verify.METHOD, {"surplus": gap})
