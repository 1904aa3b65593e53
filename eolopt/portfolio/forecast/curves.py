"""What to tell a planner about the curves of older parts that a list's parts follow."""

from typing import Any

import numpy as np

from eolopt.core.arrays import Bools
from eolopt.core.concerns import Concern
from eolopt.core.idle_keys import NO_EFFECT
from eolopt.core.words import counted, listed
from eolopt.demand.life_cycles import ENOUGH_OLDER_PARTS, NONE, Source
from eolopt.portfolio.forecast.fit import Fit

_MOST_NOTED = 3
_CLEAR_RISE = 1.2
_NO_FALL = 0.999
"""A curve is warned of if it climbs to the first of these times today's demand, or ends above the second."""


def source_name(fit: Fit, source: Source) -> str:
    """Return the words for the parts that a curve is learnt from, such as "family Pumps"."""
    if source.part != NONE:
        return f"part {fit.history.parts[source.part]}"
    if source.family != NONE:
        return f"family {fit.families[source.family]}"
    return "all parts"


def _curve_name(fit: Fit, source: Source) -> str:
    return f"{source_name(fit, source)}, by age since the {source.since}"


def most_followed(fit: Fit) -> list[int]:
    """Return the positions of the curves that any fitted part follows, those with the most such parts first."""
    curve = fit.forecaster.curve
    used, counts = np.unique(curve[curve != NONE], return_counts=True)
    return list(used[np.argsort(-counts, kind="stable")].tolist())


def curve_columns(fit: Fit | None, names: list[str]) -> dict[str, list[Any]]:
    """Return each named part's `curve` and its `older_parts`; or no column, if no part of the list follows one."""
    if fit is None or not most_followed(fit):
        return {}
    forecaster = fit.forecaster
    words = [_curve_name(fit, each.source) for each in forecaster.curves]
    found = zip(fit.names, forecaster.curve.tolist(), forecaster.older_parts.tolist(), strict=True)
    by_name = {name: (words[curve], older) for name, curve, older in found if curve != NONE}
    pairs = [by_name.get(name, ("", None)) for name in names]
    return {"curve": [curve for curve, _ in pairs], "older_parts": [older for _, older in pairs]}


def _named(fit: Fit, which: Bools) -> tuple[str, ...]:
    return tuple(fit.names[part] for part in np.flatnonzero(which).tolist())


def curve_notes(fit: Fit) -> list[str]:
    """Return the notes on which curves are followed, and on the parts of such a list that follow none."""
    forecaster = fit.forecaster
    basis = forecaster.basis
    if not basis.lives.is_dated.any():
        return []
    notes = []
    curves = most_followed(fit)
    for curve in curves[:_MOST_NOTED]:
        older = forecaster.older_parts[forecaster.curve == curve]
        how_many = counted(int(older.max()), "older part")
        if older.min() < older.max():
            how_many = f"{older.min():,} to {how_many}, depending on the part's own age"
        notes.append(
            f"The decline of {counted(len(older), 'part')} is learnt from "
            f"{_curve_name(fit, forecaster.curves[curve].source)}. That curve rests on {how_many}."
        )
    if len(curves) > _MOST_NOTED:
        notes.append(f"The column `curve` names {counted(len(curves) - _MOST_NOTED, 'more curve')}.")
    is_dated = basis.lives.is_dated[basis.rows]
    has_curve = forecaster.curve != NONE
    is_fallback = basis.futures.is_fallback
    if stated := _named(fit, is_dated & basis.futures.is_stated & ~is_fallback):
        notes.append(f"An installed base or a decline takes the place of the life cycle of {listed(stated, most=6)}.")
    if curved := _named(fit, is_fallback & has_curve):
        notes.append(f"Their life cycle takes the place of defaults.demand.decline for {listed(curved, most=6)}.")
    if declining := _named(fit, is_dated & is_fallback & ~has_curve):
        notes.append(f"For want of older parts, defaults.demand.decline holds for {listed(declining, most=6)}.")
    if others := _named(fit, ~has_curve & ~basis.futures.is_stated):
        notes.append(f"Forecast without a life cycle, for want of dates or of recent data: {listed(others, most=6)}.")
    return notes


def _does_not_fall(fit: Fit) -> Bools:
    """Say for each part whether its curve clearly rises within the horizon, or has not fallen by its end."""
    forecaster = fit.forecaster
    horizons = forecaster.basis.futures.horizon
    found = np.zeros(len(horizons), bool)
    has_curve = forecaster.curve != NONE
    for horizon in np.unique(horizons[has_curve]).tolist():
        parts = np.flatnonzero(has_curve & (horizons == horizon))
        factors = forecaster.by_age(parts, horizon)
        found[parts] = (factors.max(axis=1) > _CLEAR_RISE) | (factors[:, -1] > _NO_FALL)
    return found


def curve_concerns(fit: Fit) -> list[Concern]:
    """Return the warnings about curves that rest on few older parts, or do not fall."""
    forecaster = fit.forecaster
    basis = forecaster.basis
    concerns = []
    follows = forecaster.curve[basis.futures.is_fallback] != NONE
    if follows.any() and follows.all():
        finding = "defaults.demand.decline has no effect on the forecasts, since the parts follow their life cycles."
        remedy = "Leave it out. To overrule a part's life cycle, give demand.decline as a column."
        concerns.append(Concern(NO_EFFECT, finding, remedy, "defaults.demand.decline"))
    enough = basis.lives.older_parts_needed[basis.rows]
    has_few = (forecaster.curve != NONE) & (forecaster.older_parts < enough)
    if few := _named(fit, has_few):
        most = int(forecaster.older_parts[has_few].max())
        how_many = f"no more than {counted(most, 'older part')}" if most else "no older part"
        finding = f"The decline is learnt from {how_many}, so it may be far off: {listed(few, most=6)}."
        remedy = (
            f"Add older and dead parts to the history and to life_cycles; {ENOUGH_OLDER_PARTS} or more will do. "
            "Or give these parts a demand.decline or an installed base."
        )
        concerns.append(Concern("few older parts", finding, remedy, "life_cycles", few))
    if rising := _named(fit, _does_not_fall(fit)):
        finding = (
            "Demand still rises with age among the older parts, or has not begun to fall. The forecast counts a rise "
            f"only as a risk, and assumes no fall that it has not seen: {listed(rising, most=6)}."
        )
        remedy = "Check the dates. If you know the number of systems in use, give it as the installed_base."
        concerns.append(Concern("rising curve", finding, remedy, "life_cycles", rising))
    return concerns
