"""Doubts that could change the decision. Each is raised only where it applies, or nobody would read them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.problem import LastTimeBuy, calendar_of
from eolopt.last_time_buy.timeline import returns_of

_FINE_FILL_RATE = 0.9
_BUSY = 0.8
"""The share of a period for which the one repair in progress is under way."""
_LONG_YEARS, _LONG_PERIODS = 3, 36
_USUAL_ERROR = 0.3
_YEARS = range(2020, 2100)


class Case(NamedTuple):
    part: LastTimeBuy
    model: Model
    plan: Plan
    is_cut: bool = False
    """Whether a list's budget has set the order."""

    @property
    def can_order(self) -> bool:
        return self.is_cut or self.model.orders.largest > 0


class Trap(NamedTuple):
    finding: str
    """What is the matter, short enough for a column of a buy list."""
    remedy: str
    applies: Callable[[Case], bool]


def _capacity_binds(case: Case) -> bool:
    """More comes back than one repair at a time can ever finish, and the plan keeps that one busy."""
    model, given = case.model, case.part.repair
    if "capacity" in given.model_fields_set or given.turnaround is not None or not case.plan.usage.repairs:
        return False
    retired = sum(waiting * chance for each in model.phase_outs for (_, waiting), chance in returns_of(each).items())
    returns = model.stock.repairable + model.repair.fraction * model.expected_demand + retired
    if returns <= model.repair.completion * (model.horizon - 1):
        return False
    return bool(np.max(case.plan.periods().repairs) >= _BUSY * model.repair.completion)


def _no_price(case: Case) -> bool:
    return case.can_order and not (case.model.costs.purchase or case.model.offer.breaks)


def _dear_holding(case: Case) -> bool:
    """With no `period`, a year is at least one."""
    calendar, costs = calendar_of(case.part), case.model.costs
    return 0 < costs.purchase < costs.holding_serviceable * (calendar.per_year() if calendar.period else 1)


def _short_periods(case: Case) -> bool:
    part, tables = case.part, case.part.demand.tables
    is_unsaid = part.period is None and tables.layout(tables.history).period is None
    return is_unsaid and not isinstance(part.horizon, str) and calendar_of(part).period in ("day", "week")


def _horizon_as_year(case: Case) -> bool:
    is_daily = calendar_of(case.part).period == "day"  # So many days are a usual horizon.
    return case.part.horizon in _YEARS and not is_daily


def _sure_of_the_mean(case: Case) -> bool:
    """Only where a usual error in the mean would outweigh the chance variation that the plan allows for."""
    demand, law, calendar = case.part.demand, case.model.demand, calendar_of(case.part)
    if demand.history is not None or law.is_bounded or "forecast_error" in demand.model_fields_set:
        return False
    is_long = case.model.horizon >= (_LONG_YEARS * calendar.per_year() if calendar.period else _LONG_PERIODS)
    return case.can_order and is_long and _USUAL_ERROR**2 * case.model.expected_demand > law.variance_to_mean


def _failures_as_percent(case: Case) -> bool:
    return (case.part.demand.failure_rate or 0) >= 1


def _nothing_ordered(case: Case) -> bool:
    """Stock that covers the demand is no cause for doubt."""
    figures = case.plan.figures
    is_exposed = figures.fill_rate < _FINE_FILL_RATE or figures.no_stockout_probability < 0.5
    return case.can_order and case.plan.order == 0 and is_exposed


def _likely_stockout(case: Case) -> bool:
    figures = case.plan.figures
    return figures.fill_rate >= _FINE_FILL_RATE and figures.no_stockout_probability < 0.5


TRAPS = {
    "nothing ordered": Trap(
        "Nothing is ordered, though demand is expected to go short",
        "If that will not do, raise costs.shortage or add a requirement, and look at any minimum order or budget.",
        _nothing_ordered,
    ),
    "no price": Trap("No price is given, so buying counts as free", "Give costs.purchase.", _no_price),
    "short periods": Trap(
        "The horizon has no unit, so it counts the history's weeks or days",
        "Write it as a date or a length, such as 2033-12 or 5 years; or give `period`.",
        _short_periods,
    ),
    "horizon as year": Trap(
        "The horizon looks like a year, but a bare number counts periods",
        "For a date, write its month too, such as 2033-12.",
        _horizon_as_year,
    ),
    "dear holding": Trap(
        "Holding a unit for a year costs more than the unit does",
        'costs.holding_serviceable is for one period. For a yearly share of the price, write holding_rate: "20%".',
        _dear_holding,
    ),
    "failure rate": Trap(
        "The failure rate says that every system fails at least once a year",
        'If it is a percentage, write it as one, such as "2%".',
        _failures_as_percent,
    ),
    "capacity": Trap(
        "Only one unit can be in repair at a time, and more come back than that can finish",
        "That is the default. Give repair.capacity, or repair.turnaround for no limit.",
        _capacity_binds,
    ),
    "no forecast error": Trap(
        "The mean demand is taken as certain over a long horizon, so the risk is understated",
        'Give demand.forecast_error, such as "30%"; or 0 if the mean really is known.',
        _sure_of_the_mean,
    ),
    "likely stock-out": Trap(
        "The fill rate looks fine, but a stock-out is more likely than not",
        "It would come near the end. If that matters, require a no_stockout_probability.",
        _likely_stockout,
    ),
}


def traps_in(case: Case) -> list[str]:
    """The names of those that apply, the gravest first."""
    return [name for name, trap in TRAPS.items() if trap.applies(case)]


def warnings_of(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{TRAPS[name].finding}. {TRAPS[name].remedy}" for name in names)
