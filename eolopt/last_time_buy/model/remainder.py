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


class Standing(NamedTuple):
    """How things stand in a period."""

    period: int
    stock: Stocks
    pending: Mapping[int, int | None]
    """The phase-outs still to come, with their times where known."""
    demand: SoFar
    """Since the model's period 0."""
    phase: int = NOT_STARTED
    after_demand: bool = False
    """Whether the period's arrivals and demand have happened already."""


def period_argument(name: str, value: object, calendar: Calendar, last: int, remedy: str = "") -> int:
    """A function's argument that names a period, by its number or by a date."""
    try:
        time = read_time(value)
        period = calendar.index(time)
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None
    if isinstance(time, str) and period > last:
        raise ScenarioError(f"{name}: {time} is after {calendar.label(last)}. {remedy or 'Give an earlier date.'}")
    return int(argument(name, period, Real(0, last, whole=True, remedy=remedy)))


def phase_in(model: Model, period: int, started: int | None) -> int:
    """The redesign's phase in a period, given the period in which it was started, if it was."""
    if started is None and model.first_phase == NOT_STARTED:
        return NOT_STARTED
    if model.redesign is None or (started is not None and model.redesign.ready_in is not None):
        raise ScenarioError("redesign_started: this part has no redesign that could still be started. Leave it out.")
    return max(model.just_started - (period - (started or 0)), SERVING)


def from_period(model: Model, now: Standing) -> Model:
    """The rest of the horizon, with time and money counted from that period. Any late order is `on_order` by now."""
    period, before, redesign = now.period, model.demand.so_far, model.redesign
    dropped = sum(phase_out.drop for i, phase_out in enumerate(model.phase_outs) if i not in now.pending)
    means = np.maximum(model.demand.means[period:] - dropped, 0.0)
    if now.after_demand:
        means[0] = 0.0
    coming = []
    for i, known in now.pending.items():
        times = model.phase_outs[i].times if known is None else {known: 1.0}
        later = {time - period: chance for time, chance in times.items() if time >= period + now.after_demand}
        if not later:
            message = f"it cannot still be to come in period {period}. List it as arrived, or move its time."
            raise ScenarioError([Fault(("phase_outs", i, "time"), message)])
        timing = {time: chance / sum(later.values()) for time, chance in later.items()}
        coming.append(model.phase_outs[i]._replace(times=timing))
    if redesign is not None and now.phase != NOT_STARTED:
        redesign = redesign._replace(ready_in=now.phase - SERVING)
    so_far = SoFar(before.expected + now.demand.expected, before.used + now.demand.used)
    demand = replace(model.demand, means=means, so_far=so_far)
    return replace(
        model,
        demand=demand,
        stock=now.stock,
        phase_outs=tuple(coming),
        orders=Orders(maximum=0),
        redesign=redesign,
        offer=Offer(),
        on_order=tuple((time - period, units) for time, units in model.on_order if time > period),
    )
