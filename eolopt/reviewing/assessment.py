"""One part's usage, stock and outlook: the figures on which the advice rests.

    used       n, the units demanded in the known periods since the plan's start
    forecast   the mean of D, the demand that the plan expected in those periods
    tail       P(D ≥ n) if n is above the forecast, and otherwise P(D ≤ n)

The forecast for the remaining periods is fitted again, or else conditioned on n. The outlook is that of the stock now
under it. A forecast with no error would not move, so it is given one if the tail is very small. The surplus is

    min(stock on hand and on order - the least stock that keeps the service, units not needed before a delivery)
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.calendar import Calendar
from eolopt.core.check import Check
from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed
from eolopt.demand.law import Law, SoFar
from eolopt.last_time_buy.explain.reasons import LIKELY
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, calendar_of, model_of
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model, Stocks
from eolopt.last_time_buy.model.remainder import PeriodState, from_period, phase_in
from eolopt.last_time_buy.replan import Arrived, arrival_times, forecast_before, redesign_start, remainder
from eolopt.last_time_buy.routes.route import Effort
from eolopt.reviewing import total
from eolopt.reviewing.counts import StockCount
from eolopt.reviewing.doubts import USUAL_ERROR, Doubt
from eolopt.reviewing.outlook import Outlook, Service, by_solving, from_stock_alone, only_falls, units_to_keep
from eolopt.reviewing.plans import PlannedPart
from eolopt.reviewing.stock import Stock, stock_now
from eolopt.reviewing.usage import Usage, since_the_start

SUPPORT = Support(
    "The review",
    {
        Feature.REPAIRS,
        Feature.PHASE_OUTS,
        Feature.SCRAPPING,
        Feature.REDESIGN,
        Feature.BOUNDED_DEMAND,
        Feature.TWO_COUNTS,
        Feature.UNCERTAIN_FORECAST,
        Feature.WAITING_COST,
        Feature.BACKLOG,
    },
)
_RARE = 0.005
"""Below this tail probability, neither a forecast with no error nor a missing row of the history is believed."""
_VERY_RARE = 0.0005
"""Below this tail probability, even a forecast that has an error is in doubt."""
_LEAST_SERVICE = 0.99
"""The least service that a release keeps. A plan may accept more risk to save the price of a unit, but units that are
paid for are not worth releasing at that risk."""
_MOST_SERVICE = 0.999_999
"""The most of the plan's service that a release keeps, since no stock gives certainty."""
_NOTABLE = 0.1
"""The share of the stock from which a surplus, or a difference from the count, is worth a word."""
_MISCOUNT = 2
"""A count may be this many units off without raising a doubt, however small the stock."""
_IF_ZERO = (
    "If a blank means no demand, add --set tables.history.blank=zero. "
    "If a missing row does, add --set tables.absent=zero."
)


class PartInputs(NamedTuple):
    """All that a review is told about one part. The last three fields are arguments of `eolopt.review`."""

    planned: PlannedPart
    usage: Usage
    counted: StockCount | None
    """The part's count. It is empty if the counts leave the part out, and None if no counts were given."""
    refitted: Law | None
    """The demand of the remaining periods by a new fit to the history, if there is one."""
    elapsed: int | None
    redesign_started: int | str | None
    arrived: Arrived | None


@dataclass(frozen=True)
class Assessment:
    """Where one part stands: its usage against the forecast, its stock now, and the outlook for that stock."""

    planned: PlannedPart
    calendar: Calendar
    period: int
    """The first period of the plan that has not passed."""
    used: int
    forecast: float
    tail_probability: float
    stock: Stock
    rest: Model
    """The model of the periods that remain, with what the forecast has learnt."""
    is_refitted: bool
    """Whether that is a new fit to the history, and not the plan's forecast at the pace of the usage."""
    outlook: Outlook
    service: Service
    """The service that a release of stock must keep."""
    surplus: int
    """The units that can be released, or 0 if they are too few to mention."""
    waits_for: int | None
    """The time of a delivery that demand is likely to wait for. It is known only where stock is all that a part has."""
    checks: list[Check]
    doubts: list[Doubt]


def _with_usual_error(law: Law) -> Law:
    """Return a law that can learn: this one's means and spread, with the usual forecast error."""
    variance_to_mean = law.variance_to_mean
    mean = float(law.means[0])
    if law.table is not None and mean:
        variance = float(law.table @ (np.arange(len(law.table)) - mean) ** 2)
        variance_to_mean = max(variance / mean, 1.0)
    return Law(law.means, variance_to_mean=variance_to_mean, error=USUAL_ERROR, so_far=law.so_far)


def _fitted_again(part: LastTimeBuy, model: Model, period: int, rest: Law | None) -> Law | None:
    """Return the whole horizon's demand with the new fit of its `rest`, or None if the part cannot take that.

    The usage shows a phase-out's drop already, so a new fit would count it twice.
    """
    if rest is None or len(rest.means) != model.horizon - period:
        return None
    if any(each.drop and min(each.times) < period for each in model.phase_outs):
        return None
    return replace(rest, means=np.append(model.demand.means[:period], part.demand.scale * rest.means))


def _require_known(demand: Floats, calendar: Calendar, count: StockCount) -> None:
    """Raise ScenarioError if no period's demand is known, or if some is unknown and the stock was not counted."""
    unknown = np.flatnonzero(np.isnan(demand)).tolist()
    if len(unknown) == len(demand):
        raise ScenarioError(f"none of its demand since the buy is known. Fill it in. {_IF_ZERO}")
    if unknown and count.serviceable is None:
        raise ScenarioError(
            f"its demand is unknown in {listed(map(calendar.label, unknown), most=4)}, and so is its stock. Fill that "
            f"in, or give a stock count. {_IF_ZERO}"
        )


def _past(part: LastTimeBuy, model: Model, period: int, given: Arrived | None) -> tuple[dict[int, int | None], Floats]:
    """Return {phase-out that has come: its time, if known}, and the units forecast for each period so far."""
    try:
        arrived = arrival_times(part, model, period, given)
        return arrived, forecast_before(model, period, arrived)
    except ScenarioError as error:
        forms = "--arrived 'PART=[]' for none, 'PART=[0, 1]', or with their dates 'PART={0: 2026-03}'"
        raise ScenarioError(f"{error} Write {forms}.") from None


def _service_to_keep(planned: PlannedPart, model: Model) -> Service:
    """Return the plan's service, kept within bounds, and raised to any requirement."""

    def level(name: str) -> float:
        as_planned = min(max(getattr(planned, name), _LEAST_SERVICE), _MOST_SERVICE)
        return float(max(as_planned, model.required.get(name, 0.0)))

    return Service(level("no_stockout_probability"), level("fill_rate"))


def _doubts_of_stock(stock: Stock, count: StockCount | None, model: Model) -> list[Doubt]:
    """Return the doubt, if any, about a count that is missing, incomplete, or far from what should be left."""
    if count is None:
        return []
    if count.serviceable is None:
        return ["not counted"]
    if count.repairable is None and Feature.REPAIRS in model.features:
        return ["waiting"]
    if stock.implied is None:
        return []
    difference = abs(stock.on_hand - stock.waiting - stock.implied)
    return ["count"] if difference > max(_MISCOUNT, _NOTABLE * stock.implied) else []


def _stock_before_deliveries(stock: Stock, period: int) -> Iterator[tuple[int, int]]:
    """Yield the time of each delivery after the coming period, and the units that must last until then."""
    for time in sorted({time for time, _ in stock.due if time > period}):
        yield time, stock.on_hand + sum(units for earlier, units in stock.due if earlier < time)


def _spare_until_deliveries(law: Law, stock: Stock, period: int, chance: float) -> int:
    """Return the units on hand that can go, while the rest lasts until each delivery with this chance."""
    spare = stock.on_hand
    for time, units in _stock_before_deliveries(stock, period):
        is_enough = total.at_most(law, law.means[: time - period], units) >= chance  # For each stock up to `units`.
        spare = min(spare, int(is_enough.sum()) - 1)
    return max(spare, 0)


def _likely_wait(law: Law, stock: Stock, period: int) -> int | None:
    """Return the time of the first delivery before which stock more likely than not runs out, if there is one."""
    for time, units in _stock_before_deliveries(stock, period):
        if 1 - total.at_most(law, law.means[: time - period], units)[-1] >= LIKELY:
            return time
    return None


def _doubts_of_usage(usage: Usage, demand: Floats, forecast: float, tail: float, learns: bool) -> list[Doubt]:
    """Return the doubts about the history and the forecast. Raise ScenarioError if a missing row is implausible."""
    doubts: list[Doubt] = []
    if not usage.has_rows:
        if tail < _RARE:
            raise ScenarioError(
                f"the history has no row for it, though {forecast:,.0f} units were forecast. Check that the export "
                "covers it. If none was used, add a row with 0."
            )
        doubts.append("no rows")
    if np.isnan(demand).any():
        doubts.append("unknown")
    if tail < _RARE and not learns:
        doubts.append("cannot learn")
    elif tail < _VERY_RARE:
        doubts.append("far off")
    return doubts


def _surplus(law: Law, stock: Stock, period: int, service: Service) -> tuple[int, list[Check]]:
    """Return the units that can be released, and the check of the stock to keep if the part has that much."""
    kept = units_to_keep(law, stock.serviceable, service)
    if kept is None:
        return 0, []
    keep, check = kept
    spare_on_hand = _spare_until_deliveries(law, stock, period, service.no_stockout_probability)
    spare = min(stock.serviceable - keep, spare_on_hand)
    if spare < _NOTABLE * stock.serviceable:
        return 0, [check]
    return spare, [check]


def assess(inputs: PartInputs, effort: Effort) -> Assessment:
    """Work out where a part stands. If it cannot be reviewed, raise an Error that says why."""
    planned = inputs.planned
    count = inputs.counted or StockCount()
    part = LastTimeBuy(**planned.scenario)
    model = model_of(part).with_order_placed(planned.order)
    calendar = calendar_of(part)
    SUPPORT.require(model.features)

    # The periods that have passed.
    demand = since_the_start(inputs.usage, calendar, model.horizon, inputs.elapsed)
    _require_known(demand, calendar, count)
    period = len(demand)
    is_known = ~np.isnan(demand)
    arrived, means = _past(part, model, period, inputs.arrived)
    known_means = means[is_known]
    used = int(demand[is_known].sum())
    forecast = float(known_means.sum() * model.demand.pace())
    tail = total.tail(model.demand, known_means, used)
    stock = stock_now(model, demand, arrived, planned.repairs, count)

    doubts = _doubts_of_stock(stock, inputs.counted, model)
    doubts += _doubts_of_usage(inputs.usage, demand, forecast, tail, model.learns)
    refitted = _fitted_again(part, model, period, inputs.refitted)
    if refitted is not None:
        model = replace(model, demand=refitted)
    elif "cannot learn" in doubts:
        model = replace(model, demand=_with_usual_error(model.demand))

    # The periods that remain.
    started = redesign_start(part, period, inputs.redesign_started)
    arriving = sum(units for time, units in stock.due if time == period)
    now = PeriodState(
        period,
        Stocks(stock.on_hand + arriving, stock.repairable),
        pending={i: None for i in range(len(model.phase_outs)) if i not in arrived},
        demand=SoFar(float(known_means.sum()), used) if model.learns and refitted is None else SoFar(),
        phase=phase_in(model, period, started),
    )
    model = replace(model, on_order=stock.due)
    rest = from_period(model, now)
    if only_falls(rest):
        outlook = from_stock_alone(rest, stock.serviceable)
        waits_for = _likely_wait(rest.demand, stock, period)
    else:
        outlook = by_solving(remainder(part, model, now, started), effort)
        waits_for = None

    service = _service_to_keep(planned, model)
    surplus, surplus_checks = _surplus(rest.demand, stock, period, service)
    return Assessment(
        planned=planned,
        calendar=calendar,
        period=period,
        used=used,
        forecast=forecast,
        tail_probability=tail,
        stock=stock,
        rest=rest,
        is_refitted=refitted is not None,
        outlook=outlook,
        service=service,
        surplus=surplus,
        waits_for=waits_for,
        checks=[outlook.check, *surplus_checks],
        doubts=doubts,
    )
