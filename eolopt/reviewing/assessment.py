"""One part's usage, stock and outlook."""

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
from eolopt.last_time_buy.model.remainder import Standing, from_period, phase_in
from eolopt.last_time_buy.replan import Arrived, arrival_times, forecast_before, redesign_start, remainder
from eolopt.last_time_buy.routes.route import Effort
from eolopt.reviewing import total
from eolopt.reviewing.counts import Count
from eolopt.reviewing.doubts import USUAL_ERROR, Doubt
from eolopt.reviewing.outlook import Outlook, Service, by_solving, from_stock_alone, only_falls, units_to_keep
from eolopt.reviewing.plans import Planned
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
    },
)
_RARE = 0.005
_VERY_RARE = 0.0005
"""Chances of usage so far off. Below the first, a forecast with no error is not believed; below the second, any."""
_LEAST_SERVICE = 0.99
_MOST_SERVICE = 0.999_999
"""What is kept gives the plan's service, within these. A plan may accept a risk to save the price of a unit, but
units that are paid for are not worth releasing at that risk; and no stock gives certainty."""
_NOTABLE = 0.1
"""The share of the stock from which a surplus, or a difference from the count, is worth a word."""
_MISCOUNT = 2
_IF_ZERO = (
    "If a blank means no demand, add --set tables.history.blank=zero. "
    "If a missing row does, add --set tables.absent=zero."
)


class Case(NamedTuple):
    """All that is known of one part."""

    planned: Planned
    usage: Usage
    counted: Count | None
    """None if there are no counts at all."""
    elapsed: int | None
    redesign_started: int | str | None
    arrived: Arrived | None


@dataclass(frozen=True)
class Findings:
    planned: Planned
    calendar: Calendar
    period: int
    """The first that has not passed."""
    used: int
    forecast: float
    tail_probability: float
    stock: Stock
    rest: Model
    outlook: Outlook
    service: Service
    """What a release of stock must keep."""
    surplus: int
    waits_for: int | None
    """The time of a delivery that demand is likely to wait for. It is known only where stock is all that a part has."""
    checks: list[Check]
    doubts: list[Doubt]


def _with_usual_error(law: Law) -> Law:
    lumps = law.variance_to_mean
    if law.table is not None and (mean := float(law.means[0])):
        lumps = max(float(law.table @ (np.arange(len(law.table)) - mean) ** 2) / mean, 1.0)
    return Law(law.means, variance_to_mean=lumps, error=USUAL_ERROR, so_far=law.so_far)


def _require_known(demand: Floats, calendar: Calendar, count: Count) -> None:
    unknown = np.flatnonzero(np.isnan(demand)).tolist()
    if len(unknown) == len(demand):
        raise ScenarioError(f"none of its demand since the buy is known. Fill it in. {_IF_ZERO}")
    if unknown and count.serviceable is None:
        raise ScenarioError(
            f"its demand is unknown in {listed(map(calendar.label, unknown), most=4)}, and so is its stock. Fill that "
            f"in, or give a stock count. {_IF_ZERO}"
        )


def _past(part: LastTimeBuy, model: Model, period: int, given: Arrived | None) -> tuple[dict[int, int | None], Floats]:
    """The phase-outs that have come, and the forecast for each period so far."""
    try:
        arrived = arrival_times(part, model, period, given)
        return arrived, forecast_before(model, period, arrived)
    except ScenarioError as error:
        forms = "--arrived 'PART=[]' for none, 'PART=[0, 1]', or with their dates 'PART={0: 2026-03}'"
        raise ScenarioError(f"{error} Write {forms}.") from None


def _service_to_keep(planned: Planned, model: Model) -> Service:
    def level(name: str) -> float:
        as_planned = min(max(getattr(planned, name), _LEAST_SERVICE), _MOST_SERVICE)
        return float(max(as_planned, model.required.get(name, 0.0)))

    return Service(level("no_stockout_probability"), level("fill_rate"))


def _doubts_of_stock(stock: Stock, count: Count | None, model: Model) -> list[Doubt]:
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


def _gaps(stock: Stock, period: int) -> Iterator[tuple[int, int]]:
    """For each delivery after the coming period: its time, and the units that must last until then."""
    for time in sorted({time for time, _ in stock.due if time > period}):
        yield time, stock.on_hand + sum(units for earlier, units in stock.due if earlier < time)


def _spare_until_deliveries(law: Law, stock: Stock, period: int, chance: float) -> int:
    """The units on hand that can go without making demand wait for what is due."""
    spare = stock.on_hand
    for time, units in _gaps(stock, period):
        spare = min(spare, int((total.at_most(law, law.means[: time - period], units) >= chance).sum()) - 1)
    return max(spare, 0)


def _likely_wait(law: Law, stock: Stock, period: int) -> int | None:
    """The time of the first delivery before which stock more likely than not runs out."""
    for time, units in _gaps(stock, period):
        if 1 - total.at_most(law, law.means[: time - period], units)[-1] >= LIKELY:
            return time
    return None


def findings_of(case: Case, effort: Effort) -> Findings:
    """Raises an Error that says why, if the part cannot be reviewed."""
    planned = case.planned
    count = case.counted or Count()
    part = LastTimeBuy(**case.planned.scenario)
    model = model_of(part).with_order_placed(planned.order)
    calendar = calendar_of(part)
    SUPPORT.require(model.features)
    demand = since_the_start(case.usage, calendar, model.horizon, case.elapsed)
    _require_known(demand, calendar, count)
    period = len(demand)
    is_known = ~np.isnan(demand)
    arrived, means = _past(part, model, period, case.arrived)
    means = means[is_known]
    used = int(demand[is_known].sum())
    forecast = float(means.sum() * model.demand.pace())
    tail = total.tail(model.demand, means, used)
    stock = stock_now(model, demand, arrived, planned.repairs, count)

    doubts = _doubts_of_stock(stock, case.counted, model)
    if not case.usage.has_rows:
        if tail < _RARE:
            raise ScenarioError(
                f"the history has no row for it, though {forecast:,.0f} units were forecast. Check that the export "
                "covers it. If none was used, add a row with 0."
            )
        doubts.append("no rows")
    if not is_known.all():
        doubts.append("unknown")
    if tail < _RARE and not model.learns:
        model = replace(model, demand=_with_usual_error(model.demand))
        doubts.append("cannot learn")
    elif tail < _VERY_RARE:
        doubts.append("far off")

    started = redesign_start(part, period, case.redesign_started)
    arriving = sum(units for time, units in stock.due if time == period)
    now = Standing(
        period,
        Stocks(stock.on_hand + arriving, stock.repairable),
        pending={i: None for i in range(len(model.phase_outs)) if i not in arrived},
        demand=SoFar(float(means.sum()), used) if model.learns else SoFar(),
        phase=phase_in(model, period, started),
    )
    model = replace(model, on_order=stock.due)
    rest = from_period(model, now)
    if only_falls(rest):
        outlook = from_stock_alone(rest, stock.serviceable)
    else:
        outlook = by_solving(remainder(part, model, now, started), effort)

    service = _service_to_keep(planned, model)
    surplus = 0
    checks = [outlook.check]
    if kept := units_to_keep(rest.demand, stock.serviceable, service):
        in_time = _spare_until_deliveries(rest.demand, stock, period, service.no_stockout_probability)
        spare = min(stock.serviceable - kept[0], in_time)
        surplus = spare if spare >= _NOTABLE * stock.serviceable else 0
        checks.append(kept[1])
    wait = _likely_wait(rest.demand, stock, period) if only_falls(rest) else None
    return Findings(
        planned, calendar, period, used, forecast, tail, stock, rest, outlook, service, surplus, wait, checks, doubts
    )
