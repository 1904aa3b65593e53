"""A scenario's `demand` in numbers: stated, worked out from failures, or fitted to a history."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.calendar import Calendar
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import figure, suggestion
from eolopt.demand.future import Future, Futures, grown
from eolopt.demand.keys import Demand, InstalledBase, Trend
from eolopt.demand.law import Law, SoFar
from eolopt.files.tables.cells import name_of
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.sources import HeldFrame, Source
from eolopt.files.text import read_bytes

if TYPE_CHECKING:
    from eolopt.demand.forecast import Forecaster
    from eolopt.demand.saved import NamedBasis
    from eolopt.files.tables.history.frame import History


def _base_over_time(trend: Trend) -> tuple[Floats, tuple[float, ...]] | None:
    """Return the past and the future of an installed base that scales a mean or a history, if there is one."""
    base = trend.installed_base
    if base is None:
        return None
    if not isinstance(base, InstalledBase) or base.past is None:
        message = "this needs a failure_rate or an mtbf. To scale a mean or a history, give its `past` and `future`."
        raise ScenarioError([Fault(("demand", "installed_base"), message)])
    return np.atleast_1d(base.past), base.future


def past_base(trend: Trend, periods: int) -> Floats:
    """Return the installed base in each period of the history, relative to today's."""
    base = _base_over_time(trend)
    past = np.ones(1) if base is None else base[0]
    if len(past) not in (1, periods):
        message = (
            f"{len(past)} values for a history of {periods} periods. "
            "Give today's number of systems, or one number for each period."
        )
        raise ScenarioError([Fault(("demand", "installed_base", "past"), message)])
    return np.ones(periods) * past / past[-1]


def _declining(trend: Trend, horizon: int) -> Floats:
    return (1.0 - (trend.decline or 0.0)) ** np.arange(horizon)


def _future_factors(trend: Trend, horizon: int) -> Floats:
    """Return each period's mean demand, relative to today's."""
    base = _base_over_time(trend)
    if base is None:
        return _declining(trend, horizon)
    past, future = base
    if len(future) < horizon or not len(past):
        message = (
            f"{len(future)} future values for {horizon} periods. "
            "Give one for each period, and put today's number of systems in `past`."
        )
        raise ScenarioError([Fault(("demand", "installed_base"), message)])
    return np.array(future[:horizon]) / past[-1]


def future_of(trend: Trend, horizon: int, skipped: int) -> Future:
    """Return what the planner's keys say of the future of a part with a history."""
    growth = np.nan
    if trend.decline is not None or trend.installed_base is not None:
        growth = 0.0
    if trend.growth is not None:
        _require_countable(trend, horizon + skipped + 1, 1.0)
        growth = trend.growth
    return Future(
        horizon=horizon,
        skipped=skipped,
        decline=np.nan if trend.decline is None else trend.decline,
        growth=growth,
        growth_periods=horizon if trend.growth_periods is None else trend.growth_periods,
        decline_error=trend.decline_error,
    )


def future_base(trend: Trend, horizon: int) -> Floats | None:
    """Return the installed base in each period from today on, relative to today's, if the keys give one."""
    return None if trend.installed_base is None else _future_factors(trend, horizon)


def _grown(trend: Trend, horizon: int) -> Floats:
    """Return the factor that `growth` puts on each period's mean."""
    periods = horizon if trend.growth_periods is None else trend.growth_periods
    return grown(np.array([trend.growth or 0.0]), np.array([periods]), horizon)[0]


def _require_countable(trend: Trend, horizon: int, mean: float) -> None:
    if trend.growth and _grown(trend, horizon).max() * max(mean, 1.0) > limits.MAGNITUDE:
        message = (
            "this makes more demand than can be counted. The growth applies in every period. "
            "Lower it, or limit it with growth_periods."
        )
        raise ScenarioError([Fault(("demand", "growth"), message)])


def periods_skipped(history: Calendar, plan: Calendar) -> int:
    """Return the periods between the end of a history and a plan's period 0, or 0 if either has no dates."""
    if not (history.is_dated and plan.start):
        return 0
    return max(history.holding(plan.start), 0)


class HugeOrder(NamedTuple):
    """A period or two of a history that stand far above the others."""

    named: str
    """The words that name them."""
    law_without: Law
    """The forecast if those periods were unknown."""


@dataclass(frozen=True)
class Resolved:
    """Demand in numbers, with what there is to say about a history that it was fitted to."""

    law: Law = field(compare=False)
    notes: tuple[str, ...] = ()
    read: str | None = None
    """The account of how a table of history was read."""
    huge: HugeOrder | None = field(default=None, compare=False)
    forecaster: "Forecaster | None" = field(default=None, compare=False)
    """The fit to a history, in which this part is the only one that is forecast."""
    history_end: Calendar = field(default_factory=Calendar)
    """The calendar whose period 0 follows that history."""


def calendar_after(demand: Demand, period: str | None) -> Calendar:
    """Return what a table of history says of the calendar. `period` is the scenario's, by which it is added up."""
    if isinstance(demand.history, Path | HeldFrame):
        return _history_of(demand, period).calendar
    return Calendar()


def _history_of(demand: Demand, period: str | None) -> "History":
    assert isinstance(demand.history, Path | HeldFrame)
    layout = demand.tables.layout(demand.tables.history)
    if period and layout.period not in (None, period):
        message = (
            f"the history is added up by the {layout.period} (demand.tables). Give the same period in both places."
        )
        raise ScenarioError([Fault(("period",), message)])
    return _read(demand.history, layout.settled(period=period))


def _systems_in_use(demand: Demand, horizon: int, calendar: Calendar) -> Floats:
    """Return the installed base in each period, for demand that comes from a failure rate."""
    base = demand.installed_base
    if isinstance(base, InstalledBase):
        base = base.future
    if not isinstance(base, tuple):
        return (base or 0.0) * _declining(demand, horizon)
    if len(base) < horizon:
        message = f"{len(base)} values for {horizon} periods. Give one number, or one for each {calendar.period}."
        raise ScenarioError([Fault(("demand", "installed_base"), message)])
    return np.array(base[:horizon])


def _by_failures(demand: Demand, horizon: int, calendar: Calendar) -> Resolved:
    key = "mtbf" if demand.failure_rate is None else "failure_rate"
    try:
        per_year = calendar.per_year()
    except ValueError as error:
        raise ScenarioError([Fault(("demand", key), str(error))]) from None
    rate = demand.failure_rate or 0.0
    if demand.mtbf:
        rate = (demand.hours_per_year or 0.0) / demand.mtbf
    systems = _systems_in_use(demand, horizon, calendar)
    _require_countable(demand, horizon, 1.0)
    means = systems * rate / per_year * _grown(demand, horizon)
    if means.max() > limits.MAGNITUDE:
        raise ScenarioError([Fault(("demand", key), "this makes more demand than can be counted. Correct it.")])
    note = (
        f"{figure(systems[0])} systems that each fail {figure(rate)} times a year need {figure(means[0])} units in the "
        f"first {calendar.period}, and {figure(round(float(means.sum()), 1))} in all."
    )
    return Resolved(_stated(demand, means), (note,))


def _from_table(probabilities: dict[int, float], horizon: int) -> Law:
    possible = {units: chance for units, chance in probabilities.items() if chance}
    table = np.zeros(max(*possible, 1) + 1)
    table[list(possible)] = np.array(list(possible.values())) / sum(possible.values())
    return Law(np.full(horizon, table @ np.arange(len(table))), table=table)


def resolved(demand: Demand, horizon: int, calendar: Calendar, period: str | None) -> Resolved:
    """Return a scenario's demand in numbers, before its `scale` is applied.

    `period` is the one that the scenario states, and `calendar` has what the history adds to that.
    """
    if demand.history is not None:
        return _fitted(demand, horizon, calendar, period)
    if demand.probabilities is not None:
        return Resolved(_from_table(demand.probabilities, horizon))
    if demand.mean is None:
        return _by_failures(demand, horizon, calendar)
    if isinstance(demand.mean, tuple) and len(demand.mean) != horizon:
        message = f"{len(demand.mean)} values for {horizon} periods. Give one number, or one a period."
        raise ScenarioError([Fault(("demand", "mean"), message)])
    means = np.asarray(demand.mean) * _future_factors(demand, horizon)
    _require_countable(demand, horizon, float(means.max()))
    return Resolved(_stated(demand, means * _grown(demand, horizon)))


def _stated(demand: Demand, means: Floats) -> Law:
    bernoulli = demand.distribution == "bernoulli"
    if bernoulli and means.max() > 1:
        message = f"{figure(means.max())} is above 1, the most that bernoulli demand can be. Use poisson."
        raise ScenarioError([Fault(("demand", "mean"), message)])
    so_far = SoFar() if demand.so_far is None else SoFar(float(demand.so_far.expected), demand.so_far.used)
    return Law(means, bernoulli, float(demand.variance_to_mean or 1.0), float(demand.forecast_error), so_far)


class _Past(NamedTuple):
    """The history that a part's forecast is fitted to, whether it was given as a list or as a table."""

    demand: Floats
    """The units as [part, period]. A table's other parts are here too."""
    row: int
    labels: Sequence[str]
    skipped: int = 0
    """The periods between its end and period 0."""
    notes: tuple[str, ...] = ()
    read: str | None = None
    end: Calendar = Calendar()


def _past_of(demand: Demand, calendar: Calendar, period: str | None) -> _Past:
    if not isinstance(demand.history, Path | HeldFrame):
        units = np.ceil(np.array([demand.history], float))
        return _Past(units, 0, [f"period {number} of the history" for number in range(1, units.shape[1] + 1)])
    history = _history_of(demand, period)
    skipped = periods_skipped(history.calendar, calendar)
    is_the_only_part = demand.part is None and len(history.parts) == 1
    name = history.parts[0] if is_the_only_part else name_of(demand.part)
    if name not in history.parts:
        message = f"name one of the parts in {demand.history.name}. {suggestion(name, history.parts)}"
        raise ScenarioError([Fault(("demand", "part"), history.failed.get(name, message))])
    row = history.parts.index(name)
    return _Past(history.demand, row, history.periods, skipped, tuple(history.notes), history.account, history.calendar)


def _fitted(demand: Demand, horizon: int, calendar: Calendar, period: str | None) -> Resolved:
    """Return the demand that a history forecasts, with any doubts about it."""
    from eolopt.demand.evidence import Histories
    from eolopt.demand.flags import huge_order_named
    from eolopt.demand.forecast import Basis, Forecaster, known_rows
    from eolopt.demand.life_cycles import Lives

    past = _past_of(demand, calendar, period)
    own = np.array([past.row])
    if not known_rows(past.demand[own]).all():
        message = "no period's demand is known. Add past demand to the history, or give demand.mean in its place."
        raise ScenarioError([Fault(("demand", "history"), message)])
    histories = Histories.of(past.demand)
    histories.base[own] = past_base(demand, past.demand.shape[1])
    futures = Futures.of(1, future_of(demand, horizon, past.skipped))
    futures.base[0] = future_base(demand, horizon)
    forecaster = Forecaster(Basis(histories, Lives.unknown(len(past.demand)), own, futures))

    law = forecaster.fitted.law(0)
    total = f"{figure(round(float(law.means.sum()), 1))} units in all, with an error of {law.error:.0%} in the mean"
    notes = [f"The history forecasts {total}.", *past.notes]
    if doubt := forecaster.flags(past.labels)[0]:
        notes.append(f"Check this forecast, which rests on {doubt}.")
    huge = None
    if without := forecaster.without_huge_orders():
        named = huge_order_named(past.demand[past.row], without.periods[0], past.labels)
        huge = HugeOrder(named, without.fitted.law(0))
    return Resolved(law, tuple(notes), past.read, huge, forecaster, past.end)


def own_basis(demand: Resolved) -> "NamedBasis | None":
    """Return what a plan keeps of a part's history for its review, if it has one. A table's other parts stay out."""
    if demand.forecaster is None:
        return None
    from eolopt.demand.life_cycles import Lives
    from eolopt.demand.saved import NamedBasis

    basis = demand.forecaster.basis
    own = replace(basis, histories=basis.histories.among(basis.rows), lives=Lives.unknown(1), rows=0 * basis.rows)
    return NamedBasis(own, [""], demand.history_end)


def _read(source: Source, layout: HistoryLayout) -> "History":
    checksum = 0
    if isinstance(source, Path) and source.is_file():
        checksum = zlib.crc32(read_bytes(source, limits.TABLE_BYTES))
    return _read_once(source, checksum, json.dumps(layout.stated()))


@lru_cache(maxsize=2)
def _read_once(source: Source, checksum: int, layout: str) -> "History":
    """Return the history. It is kept until the file changes, since every `replace` of a problem validates it again."""
    from eolopt.files.tables.history import reading

    with settled_under("demand", "tables", "history"):
        return reading.read(source, HistoryLayout.of(json.loads(layout)))
