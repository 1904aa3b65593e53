"""The forecast fitted again, to the history that the plan rested on and the demand since.

Scaling the old forecast by the usage treats its whole error as one of level, which the usage then resolves. But demand
also drifts and falls at its own speed, so that would be too sure of itself.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import PER_YEAR, Calendar
from eolopt.core.errors import Error
from eolopt.core.fields import Real
from eolopt.demand.curve import lumpiness
from eolopt.demand.evidence import Histories
from eolopt.demand.forecast import Basis, Forecaster, known_rows
from eolopt.demand.future import Future, Futures
from eolopt.demand.law import Law
from eolopt.demand.life_cycles import Lives
from eolopt.demand.saved import NamedBasis
from eolopt.files.tables.history.frame import History
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.portfolio.prepare.part_keys import span_of
from eolopt.reviewing.plans import Plan, PlannedPart
from eolopt.reviewing.usage import Usage

_USUAL_YEAR = 12
_TYPED_DIGITS = 6
"""A number that a person has typed has no more decimals than this, whereas a fitted one has nine."""
_SAME_GROWTH = 1e-7
_SPEEDS = np.linspace(0, 2, 21)
"""The multiples of a stated decline that demand may have had since the buy."""


def _is_typed(value: float) -> bool:
    return abs(round(value, _TYPED_DIGITS) - value) < 1e-10


def _future_shown_by(scenario: Mapping[str, Any], is_of_a_list: bool) -> Future | None:
    """Return the future of a part whose plan holds no basis, if its keys show a fit with no installed base."""
    try:
        demand = scenario["demand"]
        horizon = span_of(scenario).horizon
        if "so_far" in demand or _is_typed(demand["forecast_error"]):
            return None
        if isinstance(demand["mean"], list):
            with np.errstate(all="ignore"):
                steps = np.diff(demand["mean"]) / np.array(demand["mean"][:-1])
            if is_of_a_list or not steps.any():  # A list wrote means only for a fleet, and level ones may be a fleet's.
                return None
        else:
            steps = np.where(np.arange(horizon - 1) < demand["growth_periods"], demand["growth"], 0.0)
    except (Error, KeyError, TypeError, ValueError):
        return None
    if not len(steps):
        return None
    is_first = abs(steps - steps[0]) < _SAME_GROWTH
    if is_first.all() and steps[0] <= 0 and _is_typed(steps[0]):
        return Future(horizon, decline=-round(steps[0], _TYPED_DIGITS), growth=0.0)
    # A fitted trend runs for some periods, and then stops.
    is_a_trend = not _is_typed(steps[0]) and (steps[int(is_first.cumprod().sum()) :] == 0).all()
    return Future(horizon) if is_a_trend else None


def _elapsed(plan: Plan, history: History, stated: int | None) -> int:
    """Return how many of most parts' periods have passed, or 0 if that cannot be told."""
    calendar = Calendar(plan.period, plan.start)
    if stated is None and calendar.is_dated and history.calendar.start is not None:
        return max(calendar.holding(history.calendar.start), 0)
    return stated or 0


def _basis_from_export(plan: Plan, history: History, elapsed: int) -> NamedBasis | None:
    """Return a basis for a plan that holds none, with its periods still unknown, if the export has a year of them."""
    end = Calendar(plan.period, plan.start)
    periods = len(history.periods) - elapsed
    if periods < PER_YEAR.get(history.unit, _USUAL_YEAR):
        return None
    shown = {name: _future_shown_by(part.scenario, plan.is_list) for name, part in plan.parts.items()}
    found = {name: future for name, future in shown.items() if future is not None}
    if not found:
        return None
    futures = Futures.of(len(found), Future())
    for part, future in enumerate(found.values()):
        futures.put(np.array([part]), future)
    unknown = Histories.of(np.full((len(found), periods), np.nan))
    return NamedBasis(Basis(unknown, Lives.unknown(len(found)), np.arange(len(found)), futures), list(found), end)


def _exported(plan: Plan, names: list[str], history: History, usages: Mapping[str, Usage], periods: int) -> Floats:
    """Return the export's last periods, with NaN for what it lacks: for these names, and then for its other parts."""
    spelled = spelled_in("", history.parts, [*names, *plan.superseded], [])
    rows = dict(zip(history.parts, history.demand, strict=True))
    unknown = np.full(len(history.periods), np.nan)
    named = [usages[name].demand if name in usages else rows.get(spelled[name], unknown) for name in names]
    taken = set(spelled.values())
    demand = np.array([*named, *(row for name, row in rows.items() if name not in taken)])[:, -periods:]
    return np.pad(demand, ((0, 0), (periods - demand.shape[1], 0)), constant_values=np.nan)


def _decline_so_far(demand: Floats, ahead: Ints, decline: Floats, decline_error: Floats) -> Floats:
    """Return the share of demand that was left in each of these periods, as [part, period].

    They are so many periods `ahead` of the plan's start. The decline is the stated one at the speed that the demand
    suggests: the mean of a posterior whose prior is normal around 1. So the level is right whether or not it came.
    """
    per_period = np.log(np.maximum(1 - decline, 1e-9))[:, None]
    logarithms = np.maximum(per_period * np.maximum(ahead, 0), np.log(1e-9))
    counts = np.nan_to_num(demand) / lumpiness(demand)[:, None]
    scores = []
    for speed in _SPEEDS:
        exposure = (np.exp(speed * logarithms) * ~np.isnan(demand)).sum(axis=1)
        likelihood = speed * (counts * logarithms).sum(axis=1) - counts.sum(axis=1) * np.log(
            np.maximum(exposure, 1e-300)
        )
        scores.append(likelihood - ((speed - 1) / np.maximum(decline_error, 1e-3)) ** 2 / 2)
    speeds = _SPEEDS @ special.softmax(scores, axis=0)
    return np.exp(speeds[:, None] * logarithms)


def _later(basis: Basis, demand: Floats, passed: Ints) -> Basis:
    """Return the basis once so many of each part's periods have `passed`. `demand` may have further rows."""
    old = basis.histories
    count, periods = old.demand.shape
    more = len(demand) - count
    new = demand.shape[1] - periods
    histories = Histories(
        demand=demand,
        base=np.pad(old.base, ((0, more), (0, new)), constant_values=1.0),
        is_counted=np.pad(old.is_counted, (0, more)),
        family=np.pad(old.family, (0, more)),
    )
    lives = Lives(*map(np.concatenate, zip(basis.lives, Lives.unknown(more), strict=True)))

    is_running = (passed > 0) & (passed < basis.futures.horizon)
    rows = basis.rows[is_running]
    futures = basis.futures[is_running]
    passed = passed[is_running]
    for part in np.flatnonzero(futures.has_base).tolist():
        since = np.append(np.zeros(new), futures.base[part][: passed[part]])[-new:]
        histories.demand[rows[part], periods:][since == 0] = np.nan
        histories.base[rows[part], periods:] = np.where(since > 0, since, 1.0)
        futures.base[part] = futures.base[part][passed[part] :]

    declines = futures.decline > 0
    recent = min(2 * new, periods + new)  # As many periods before the buy as since show the level that it started from.
    ahead = passed[declines, None] + np.arange(-recent, 1)
    seen = np.pad(demand[rows[declines], -recent:], ((0, 0), (0, 1)), constant_values=np.nan)
    left = _decline_so_far(seen, ahead, futures.decline[declines], futures.decline_error[declines])
    histories.base[rows[declines], -recent:] = left[:, :-1]
    histories.base[rows[declines]] /= left[:, -1:]

    futures = replace(
        futures,
        horizon=futures.horizon - passed,
        skipped=0 * passed,
        growth_periods=np.maximum(futures.growth_periods - passed, 0),
    )
    later = Basis(histories, lives, rows, futures)
    is_known = known_rows(later.since_launch.demand[rows])
    return replace(later, rows=rows[is_known], futures=futures[is_known])


def _scale(planned: PlannedPart | None) -> float:
    """Return a part's `demand.scale`, or 1 if it has none that demand can be divided by."""
    try:
        return Real(0, strict=True).read(planned.scenario["demand"]["scale"]) if planned else 1.0
    except (KeyError, TypeError, ValueError):
        return 1.0


def refitted(plan: Plan, history: History, usages: Mapping[str, Usage], elapsed: int | None) -> dict[str, Law]:
    """Return the demand of the remaining periods before any scale, for each part whose forecast can be fitted again.

    The plan's own history comes before the export's, since a planner may have cleaned it.
    """
    elapsed = _elapsed(plan, history, elapsed)
    named = plan.basis if plan.says_what_was_fitted else _basis_from_export(plan, history, elapsed)
    if named is None:
        return {}
    basis = named.basis
    names = list(named.names)
    if not plan.is_list:
        (names[basis.rows[0]],) = plan.parts
    # The usual start is so many periods after the end of the old history. It may also be before it.
    gap = named.end.holding(plan.start) if named.end.is_dated and plan.start else 0
    new = elapsed + gap
    if not elapsed or new < 1:
        return {}

    count, periods = basis.histories.demand.shape
    demand = _exported(plan, names, history, usages, periods + new)
    if plan.says_what_was_fitted:
        demand[:count, :periods] = basis.histories.demand
    for row in basis.rows.tolist():  # The usage shows the planner's scale, which must not count twice.
        demand[row, -min(elapsed, new) :] /= _scale(plan.parts.get(names[row]))
    later = _later(basis, demand, new - basis.futures.skipped + max(-gap, 0))
    if not len(later.rows):
        return {}
    fitted = Forecaster(later).fitted
    return {names[row]: fitted.law(part) for part, row in enumerate(later.rows.tolist())}
