"""Doubts that could change the decision. Each is raised only where it applies, or nobody would read them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.calendar import Calendar
from eolopt.core.concerns import Choice, Concern
from eolopt.core.errors import InfeasibleError
from eolopt.core.fields import Percentage
from eolopt.demand.scenario import HugeOrder
from eolopt.last_time_buy.explain.reasons import best_order
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, calendar_of, terms_of
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import returns_of
from eolopt.last_time_buy.plan import Plan

_FINE_FILL_RATE = 0.9
"""A fill rate of at least this does not alarm a reader by itself."""
_BUSY = 0.8
"""The one place for a repair counts as busy if in some period it is taken with at least this chance."""
_LONG_YEARS = 3
_LONG_PERIODS = 36
"""A horizon is long from so many years on, or from so many periods if their length is not given."""
_USUAL_ERROR = 0.3
"""The forecast error that the warnings suggest."""
_YEARS = range(2020, 2100)
"""A horizon that is one of these numbers may have been meant as a year."""


_Truth: TypeAlias = "bool | np.bool_ | Bools"
_Amount: TypeAlias = float | Floats


class OddKeys(NamedTuple):
    """What is doubtful in how a part's keys are written, whatever its amounts."""

    counts_short_periods: bool
    horizon_is_like_a_year: bool
    has_a_yearly_failure: bool
    is_long_sure_of_the_mean: bool
    has_a_percentage_for_money: bool

    @classmethod
    def of(cls, part: PartKeys, calendar: Calendar, horizon: int) -> "OddKeys":
        """Return the doubts about a part's keys. `horizon` is in periods."""
        demand = part.demand
        tables = demand.tables
        period_is_inferred = part.period is None and tables.layout(tables.history).period is None
        horizon_is_a_number = not isinstance(part.horizon, str)
        is_bounded = demand.distribution in ("bernoulli", "table")
        is_sure = not (demand.history is not None or is_bounded or "forecast_error" in demand.model_fields_set)
        long_horizon = _LONG_YEARS * calendar.per_year() if calendar.period else _LONG_PERIODS
        return cls(
            counts_short_periods=period_is_inferred and horizon_is_a_number and calendar.period in ("day", "week"),
            # So many days are a usual horizon.
            horizon_is_like_a_year=part.horizon in _YEARS and calendar.period != "day",
            has_a_yearly_failure=(demand.failure_rate or 0) >= 1,
            is_long_sure_of_the_mean=is_sure and horizon >= long_horizon,
            has_a_percentage_for_money=any(isinstance(amount, Percentage) and amount for _, amount in part.costs),
        )


class WarningInputs(NamedTuple):
    """What the warnings are judged on. For parts whose keys are written alike, a field may be an array by part."""

    odd_keys: OddKeys
    calendar: Calendar
    can_order: _Truth
    has_a_price: _Truth
    price: _Amount
    holding: _Amount
    waiting_is_dearer: _Truth
    """Whether a unit of demand that waits from the start until the delivery costs more than one that goes short."""
    expected_demand: _Amount
    variance_to_mean: _Amount
    buys_nothing: _Truth
    fill_rate: _Amount
    no_stockout_probability: _Amount
    capacity_binds: bool = False

    @classmethod
    def of(cls, part: LastTimeBuy, model: Model, plan: Plan, is_imposed: bool) -> "WarningInputs":
        """Return one part's facts. `is_imposed` says whether a list has set its order."""
        calendar = calendar_of(part)
        costs = model.costs
        return cls(
            odd_keys=OddKeys.of(part, calendar, model.horizon),
            calendar=calendar,
            can_order=is_imposed or model.orders.largest > 0,
            has_a_price=bool(costs.purchase or model.offer.breaks),
            price=costs.purchase,
            holding=costs.holding_serviceable,
            waiting_is_dearer=model.stock_prices.waiting * model.offer.delivery > costs.shortage,
            expected_demand=model.expected_demand,
            variance_to_mean=model.demand.variance_to_mean,
            buys_nothing=plan.order == 0,
            fill_rate=plan.figures.fill_rate,
            no_stockout_probability=plan.figures.no_stockout_probability,
            capacity_binds=_capacity_binds(part, model, plan),
        )


class Trap(NamedTuple):
    """A common mistake in a scenario or in reading its answer, with the test for it and the warning's words."""

    finding: str
    """What is the matter, short enough for a column of a buy list."""
    remedy: str
    applies: Callable[[WarningInputs], _Truth]
    key: str = ""
    """The key that it is most likely about."""
    choices: tuple[Choice, ...] = ()


def _capacity_binds(part: LastTimeBuy, model: Model, plan: Plan) -> bool:
    """Say whether more comes back than the default of one repair at a time can finish, and that one is kept busy."""
    if "capacity" in part.repair.model_fields_set or part.repair.turnaround is not None or not plan.usage.repairs:
        return False
    retired = sum(waiting * chance for each in model.phase_outs for (_, waiting), chance in returns_of(each).items())
    returns = model.stock.repairable + model.repair.fraction * model.expected_demand + retired
    if returns <= model.repair.completion * (model.horizon - 1):
        return False
    return bool(np.max(plan.periods().repairs) >= _BUSY * model.repair.completion)


def _dear_holding(facts: WarningInputs) -> _Truth:
    """Say whether a year's holding costs more than the unit. With no `period`, a year is at least one period."""
    periods_in_a_year = facts.calendar.per_year() if facts.calendar.period else 1
    return (facts.price > 0) & (facts.price < facts.holding * periods_in_a_year)


def _sure_of_the_mean(facts: WarningInputs) -> _Truth:
    """Say whether the mean is taken as certain, though a usual error in it would outweigh chance variation."""
    matters = _USUAL_ERROR**2 * facts.expected_demand > facts.variance_to_mean
    return facts.can_order & matters & facts.odd_keys.is_long_sure_of_the_mean


def _nothing_ordered(facts: WarningInputs) -> _Truth:
    """Say whether nothing is bought, though it could be and the stock does not cover the demand."""
    is_exposed = (facts.fill_rate < _FINE_FILL_RATE) | (facts.no_stockout_probability < 0.5)
    return facts.can_order & facts.buys_nothing & is_exposed


def _no_price(facts: WarningInputs) -> _Truth:
    return facts.can_order & np.logical_not(facts.has_a_price)


def _likely_stockout(facts: WarningInputs) -> _Truth:
    return (facts.fill_rate >= _FINE_FILL_RATE) & (facts.no_stockout_probability < 0.5)


def _spares_a_wait(facts: WarningInputs) -> _Truth:
    return facts.can_order & facts.waiting_is_dearer & (facts.fill_rate < _FINE_FILL_RATE)


TRAPS = {
    "dear waiting": Trap(
        "Waiting for the delivery can cost more than going short, so a small order may be cheapest",
        "Only demand that will be met can wait. Raise costs.shortage above the cost of the longest wait, or add a "
        "requirement.",
        _spares_a_wait,
        "costs.waiting",
    ),
    "nothing ordered": Trap(
        "Nothing is ordered, though demand is expected to go short",
        "If that will not do, raise costs.shortage or add a requirement, and look at any minimum order or budget.",
        _nothing_ordered,
        "costs.shortage",
    ),
    "no price": Trap(
        "No price is given, so buying counts as free", "Give costs.purchase.", _no_price, "costs.purchase"
    ),
    "percentage": Trap(
        "A cost is written as a percentage, and is read as money: 400% as 4.00",
        'For a multiple of the price, write 4x. For holding as a yearly share of the price, use holding_rate: "20%".',
        lambda facts: facts.odd_keys.has_a_percentage_for_money,
        "costs",
    ),
    "short periods": Trap(
        "The horizon has no unit, so it counts the table's weeks or days",
        "Write it as a date or a length, such as 2033-12 or 5 years; or give `period`.",
        lambda facts: facts.odd_keys.counts_short_periods,
        "horizon",
    ),
    "horizon as year": Trap(
        "The horizon looks like a year, but a bare number counts periods",
        "For a date, write its month too, such as 2033-12.",
        lambda facts: facts.odd_keys.horizon_is_like_a_year,
        "horizon",
    ),
    "dear holding": Trap(
        "Holding a unit for a year costs more than the unit does",
        'costs.holding_serviceable is money for one period. costs.holding_rate is a yearly share, such as "20%".',
        _dear_holding,
        "costs.holding_serviceable",
    ),
    "failure rate": Trap(
        "The failure rate says that every system fails at least once a year",
        'If it is a percentage, write it as one, such as "2%".',
        lambda facts: facts.odd_keys.has_a_yearly_failure,
        "demand.failure_rate",
    ),
    "capacity": Trap(
        "Only one unit can be in repair at a time, and more come back than that can finish",
        "One at a time is the default. Raise repair.capacity, or give repair.turnaround, which by default has no "
        "limit.",
        lambda facts: facts.capacity_binds,
        "repair.capacity",
        (Choice("If one at a time is right", {"repair.capacity": 1}),),
    ),
    "no forecast error": Trap(
        "The mean demand is taken as certain over a long horizon, so the risk is understated",
        'Give demand.forecast_error, such as "30%"; or 0 if the mean really is known.',
        _sure_of_the_mean,
        "demand.forecast_error",
        (
            Choice("If the mean is a usual forecast", {"demand.forecast_error": _USUAL_ERROR}),
            Choice("If the mean really is known", {"demand.forecast_error": 0}),
        ),
    ),
    "likely stock-out": Trap(
        "The fill rate looks fine, but a stock-out is more likely than not",
        "The stock-out would come near the end of the horizon. If that matters, require a no_stockout_probability.",
        _likely_stockout,
        "requirements.no_stockout_probability",
    ),
}
"""The traps by the code of their warning, the gravest first."""


def traps_in(facts: WarningInputs) -> list[str]:
    """Return the codes of the traps that apply to one part, the gravest first."""
    return [name for name, trap in TRAPS.items() if trap.applies(facts)]


def concern_of(code: str) -> Concern:
    """Return the warning about a trap, for one part."""
    trap = TRAPS[code]
    return Concern(code, f"{trap.finding}.", trap.remedy, trap.key, choices=trap.choices)


def _huge_order_warnings(huge: HugeOrder | None, model: Model, plan: Plan) -> tuple[Concern, ...]:
    """Return a warning if one huge order in the demand history sets the buy, and otherwise none."""
    if huge is None or not plan.order:
        return ()
    from eolopt.demand.flags import huge_order_words, sets_the_buy

    try:
        without = best_order(replace(model, demand=huge.law_without), plan)
    except InfeasibleError:  # Then the order would be no smaller.
        return ()
    if not sets_the_buy(plan.order, without):
        return ()
    finding = f"The forecast rests on {huge_order_words(huge.named, without)}."
    remedy = "If that will not happen again, leave that period blank in the history."
    return (Concern("huge order", finding, remedy, "demand.history"),)


def forecast_warnings(part: LastTimeBuy, model: Model, plan: Plan) -> tuple[Concern, ...]:
    """Return the warnings about a forecast from a history: that a huge order sets it, or that it has no end."""
    demand = terms_of(part).demand
    if demand.forecaster is None:
        return ()
    from eolopt.demand.open_end import Purchases, about_open_end

    stock = model.stock.serviceable + sum(units for _, units in model.on_order)
    bought = Purchases(*(np.array([value]) for value in (0, plan.order, stock, plan.figures.no_stockout_probability)))
    open_end = about_open_end(demand.forecaster, bought, None, calendar_of(part).period or "period")
    return (*_huge_order_warnings(demand.huge, model, plan), *open_end)
