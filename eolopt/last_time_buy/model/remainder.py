"""What remains of a part at a later period, once the order can no longer change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.calendar import Calendar, read_time
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.demand.law import SoFar
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model, Stocks
from eolopt.last_time_buy.model.supplier import Offer, Orders
from eolopt.last_time_buy.model.timeline import PhaseOut


class PeriodState(NamedTuple):
    """How things stand in a period."""

    period: int
    stock: Stocks
    pending: Mapping[int, int | None]
    """The phase-outs still to come, with their times where known."""
    demand: SoFar
    """The demand that was forecast, and the demand that occurred, since the model's period 0."""
    phase: int = NOT_STARTED
    after_demand: bool = False
    """Whether the period's arrivals and demand have happened already."""


def period_argument(name: str, value: object, calendar: Calendar, last: int, remedy: str = "") -> int:
    """Return the period from 0 to `last` that an argument names, by its number or a date, or raise ScenarioError."""
    try:
        time = read_time(value)
        period = calendar.index(time)
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None
    if isinstance(time, str) and period > last:
        raise ScenarioError(f"{name}: {time} is after {calendar.label(last)}. {remedy or 'Give an earlier date.'}")
    return int(argument(name, period, Real(0, last, whole=True, remedy=remedy)))


def phase_in(model: Model, period: int, started: int | None) -> int:
    """Return the redesign's phase in a period, given the period in which it was started, if it was."""
    if started is None and model.first_phase == NOT_STARTED:
        return NOT_STARTED
    if model.redesign is None or (started is not None and model.redesign.ready_in is not None):
        raise ScenarioError("redesign_started: this part has no redesign that could still be started. Leave it out.")
    elapsed = period - (started or 0)
    return max(model.just_started - elapsed, SERVING)


def _phase_outs_to_come(model: Model, now: PeriodState) -> tuple[PhaseOut, ...]:
    """Return the pending phase-outs, with times that count from now and chances given that they have not come."""
    earliest = now.period + 1 if now.after_demand else now.period
    coming = []
    for i, known in now.pending.items():
        times = model.phase_outs[i].times if known is None else {known: 1.0}
        later = {time - now.period: chance for time, chance in times.items() if time >= earliest}
        if not later:
            message = f"it cannot still be to come in period {now.period}. List it as arrived, or move its time."
            raise ScenarioError([Fault(("phase_outs", i, "time"), message)])
        timing = {time: chance / sum(later.values()) for time, chance in later.items()}
        coming.append(model.phase_outs[i]._replace(times=timing))
    return tuple(coming)


def from_period(model: Model, now: PeriodState) -> Model:
    """Return the model of the rest of the horizon, with time and money counted from `now.period`.

    An order that is delivered late must be in `model.on_order` already.
    """
    dropped = sum(phase_out.drop for i, phase_out in enumerate(model.phase_outs) if i not in now.pending)
    means = np.maximum(model.demand.means[now.period :] - dropped, 0.0)
    if now.after_demand:
        means[0] = 0.0
    before = model.demand.so_far
    so_far = SoFar(before.expected + now.demand.expected, before.used + now.demand.used)

    redesign = model.redesign
    if redesign is not None and now.phase != NOT_STARTED:
        redesign = redesign._replace(ready_in=now.phase - SERVING)

    return replace(
        model,
        phase_outs=_phase_outs_to_come(model, now),
        demand=replace(model.demand, means=means, so_far=so_far),
        stock=now.stock,
        orders=Orders(maximum=0),
        redesign=redesign,
        offer=Offer(),
        on_order=tuple((time - now.period, units) for time, units in model.on_order if time > now.period),
    )
