"""The rest of a part's horizon as a problem of its own, with what demand has shown so far."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.errors import InfeasibleError, ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.problem import Origin, loaded_from
from eolopt.demand.law import SoFar
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, calendar_of, model_of
from eolopt.last_time_buy.model.part import Model, Stocks
from eolopt.last_time_buy.model.remainder import PeriodState, from_period, period_argument, phase_in
from eolopt.last_time_buy.questions import phase_out_number
from eolopt.last_time_buy.result import LastTimeBuyResult
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.solve import solve

_USERS_CALL = 4
"""How many frames up from here `eolopt.replan` was called."""
Arrived = Iterable[int] | Mapping[int, int | str]
"""The numbers of the phase-outs that have come, or {number: the period or date in which it came}."""
_INTERVALS_BELOW = 4
"""A simulated service level is trusted only this many widths of its interval below its estimate."""
_SLACK = 1e-7
"""A lowered requirement stays this far below what can be reached, so that rounding cannot put it out of reach."""
_DECIMALS = 6
"""A lowered requirement is rounded down to this many decimals."""


def arrival_times(part: LastTimeBuy, model: Model, period: int, arrived: Arrived | None) -> dict[int, int | None]:
    """Return {number: time} for the phase-outs that have come by this period. A time that is not known is None."""
    earlier = [[time for time in phase_out.times if time < period] for phase_out in model.phase_outs]
    if arrived is None:
        for i, phase_out in enumerate(model.phase_outs):
            if earlier[i] and max(phase_out.times) >= period:
                raise ScenarioError(
                    f"arrived: phase-out {i} may have come by period {period}. "
                    "List the phase-outs that have come, or give [] if none has."
                )
        arrived = [i for i, times in enumerate(earlier) if times]
    times: dict[int, int | None] = {}
    for given in arrived:
        i = phase_out_number(part, "arrived", given)
        if isinstance(arrived, Mapping):
            times[i] = period_argument(f"arrived[{i}]", arrived[given], calendar_of(part), period)
        elif len(earlier[i]) > 1:
            times[i] = None
        else:
            times[i] = min(earlier[i], default=period)
    return times


def forecast_before(model: Model, period: int, arrived: dict[int, int | None]) -> Floats:
    """Return the units that the forecast expected in each period before this one."""
    means = model.demand.means[:period].copy()
    for i, time in arrived.items():
        if time is None and model.phase_outs[i].drop:
            raise ScenarioError(
                f"arrived: what was expected so far depends on when phase-out {i} came. Give it as {{{i}: period}}."
            )
        means[time or 0 :] -= model.phase_outs[i].drop
    return np.maximum(means, 0.0)


def _still_to_come(model: Model, period: int, ordered: int | None) -> int:
    """Return the units of the final order that have not been delivered by this period."""
    if ordered and period == model.offer.delivery:
        raise ScenarioError(
            "ordered: the order arrives in that period, so it is on hand. Add it to `serviceable`, and leave this out."
        )
    if period >= model.offer.delivery:
        return 0
    if ordered is None:
        raise ScenarioError("ordered: the order has not been delivered by then. Give ordered=, the units to come.")
    return int(argument("ordered", ordered, Real(0, whole=True)))


def safest(rest: LastTimeBuy) -> LastTimeBuy:
    """Return the part with the policy that serves best: scrap nothing, repair everything, and redesign at once."""
    redesign = model_of(rest).redesign
    all_out = rest.replace(requirements=None, policy="push", scrap_early=None)
    if redesign is not None and redesign.ready_in is None:
        return all_out.replace({"redesign.ready_in": redesign.lead_time + 1})
    return all_out


def _within_reach(rest: LastTimeBuy) -> LastTimeBuy:
    """Return the same problem, with each requirement lowered to what can be reached."""
    required = model_of(rest).required
    if not required:
        return rest
    all_out = safest(rest)
    best = solve(all_out)
    lowered = _lowered(rest, required, best)
    if model_of(lowered).required != required and not best.intervals:
        # With a requirement it may take the tuned route, whose simulated paths can miss an exact figure by chance.
        try:
            on_best_route(model_of(lowered), "auto", lambda route: route.order())
        except InfeasibleError:
            return _lowered(rest, required, solve(all_out, "tuned"))
    return lowered


def _lowered(rest: LastTimeBuy, required: dict[str, float], best: LastTimeBuyResult) -> LastTimeBuy:
    """Return the problem with each required level kept, or put just below what `best` reaches if that is less."""
    levels = {}
    for name, level in required.items():
        interval_width = np.ptp(best.intervals.get(name, 0.0))
        reach = getattr(best, name) - _INTERVALS_BELOW * interval_width - _SLACK
        rounded = np.floor(reach * 10**_DECIMALS) / 10**_DECIMALS
        levels[name] = min(level, max(rounded, 0.0))
    return rest.require(levels)


def redesign_start(part: LastTimeBuy, period: int, given: int | str | None) -> int | None:
    """Return the period in which a redesign under way was started, from its number or its date."""
    if given is None:
        return None
    calendar = calendar_of(part)
    earlier = f"It must have been started before {calendar.label(period)}."
    return period_argument("redesign_started", given, calendar, period - 1, earlier)


def remainder(part: LastTimeBuy, model: Model, now: PeriodState, redesign_started: int | None) -> LastTimeBuy:
    """Return the part from `now.period` on, with its requirements as they were. `model` has the order placed."""
    later = from_period(model, now)
    changes: dict[str, object] = dict(calendar_of(part).keys(now.period))
    if model.redesign:
        ready_in = model.redesign.ready_in
        if redesign_started is not None:
            ready_in = redesign_started + 1 + model.redesign.lead_time
        if ready_in is not None:
            changes["redesign.ready_in"] = max(ready_in - now.period, 0)

    given = part.to_dict().get("phase_outs", [])
    phase_outs = [
        given[i] | {"time": coming.times, "demand_drop": coming.drop}
        for i, coming in zip(now.pending, later.phase_outs, strict=True)
    ]
    stock = now.stock._asdict()
    if later.on_order:
        stock["on_order"] = [{"time": time, "quantity": units} for time, units in later.on_order]

    return part.replace(
        changes,
        demand=later.demand.as_keys(),
        horizon=later.horizon,
        stock=stock,
        phase_outs=phase_outs,
        order={"maximum": 0},
    )


def replan(
    part: LastTimeBuy,
    period: int | str,
    serviceable: int,
    repairable: int = 0,
    arrived: Arrived | None = None,
    *,
    used: int | None = None,
    redesign_started: int | str | None = None,
    ordered: int | None = None,
    waiting: int | None = None,
) -> LastTimeBuy:
    """Return the rest of the horizon as a problem, from the start of a period and with no further order.

    `used` is the demand before that period, met or not. `arrived` lists the phase-outs that are in the stocks already,
    where their times leave doubt. The requirements apply to the periods that remain, and one that is out of reach is
    lowered to what can be reached.

    `serviceable` is on hand, with whatever is delivered in that period. Before a late delivery, `ordered` is the order
    that was placed. `waiting` is the demand that waits for a delivery; without it, `ordered` must be less that demand.
    """
    model = model_of(part)
    period = period_argument("period", period, calendar_of(part), model.horizon - 1)
    model = model.with_order_placed(_still_to_come(model, period, ordered))
    times = arrival_times(part, model, period, arrived)

    demand = SoFar()
    if used is not None:
        counts = Real(0, whole=True, remedy="It counts the units asked for so far, met or not.")
        expected = float(forecast_before(model, period, times).sum())
        demand = SoFar(expected, int(argument("used", used, counts)))
        if demand.used and not period:
            raise ScenarioError("used: it counts the demand before the period, and there is none before period 0.")
    elif model.learns and period:
        message = (
            "This part has a forecast error, so the demand so far says what to expect. Without `used`, the rest is "
            "planned as if nothing had been learnt. Give used=, the units asked for so far, met or not."
        )
        warnings.warn(message, stacklevel=_USERS_CALL)

    started = redesign_start(part, period, redesign_started)
    pending = {i: None for i in range(len(model.phase_outs)) if i not in times}
    now = PeriodState(period, Stocks(serviceable, repairable), pending, demand, phase_in(model, period, started))
    rest = remainder(part, model, now, started)
    if waiting is not None:
        rest = rest.replace({"stock.waiting": int(argument("waiting", waiting, Real(0, whole=True)))})
    elif model.stock_prices.waiting and rest.stock.on_order and not serviceable:
        message = (
            "This part has a cost on waiting, and no stock. Without `waiting`, no demand is taken to wait already. "
            "Give waiting=, the units of demand that do, and the whole order in `ordered`."
        )
        warnings.warn(message, stacklevel=_USERS_CALL)
    return loaded_from(Origin(is_derived=True), _within_reach(rest))
