"""Forecasts that know their error, for all the parts of a history at once.

A part's total future demand is negative binomial. Its spread is that of real forecast errors in the same list, and not
that of noise around a known rate. A part that follows a curve of older parts has that curve as its installed base, and
takes its level from the recent periods alone. models/portfolio/README.md has the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.calibration import calibrated
from eolopt.demand.curve import lumpiness
from eolopt.demand.estimate import Estimate, estimate
from eolopt.demand.evidence import Evidence, FamilyAverages, Histories, PartStatistics
from eolopt.demand.fitted import Fitted
from eolopt.demand.flags import OUTLASTS, HugePeriods, doubts, huge_orders, outlasts_its_curve
from eolopt.demand.future import Futures
from eolopt.demand.life_cycles import NONE, Followers, LifeCycles, Lives, groups_of

_RECENT = 1.4
"""A part's level on its curve comes from the last periods: so many time scales of them."""
_FEWEST_RECENT = 8
_RECENT_DEMANDS = 20
"""Those periods reach back further, until half of the parts have had about so many demands in them."""
_STEEPEST = 20.0
"""A curve counts up to this either way from its value today, as a logarithm."""


def known_rows(demand: Floats) -> Bools:
    """Say which parts can be forecast: those with any known period."""
    return np.asarray(~np.isnan(demand).all(axis=1))


@dataclass(frozen=True, eq=False)
class Basis:
    """All that the forecasts of some parts rest on."""

    histories: Histories
    """They include parts that are not forecast, and may include some with no known period."""
    lives: Lives
    rows: Ints
    """The row of each part that is forecast, which has a known period."""
    futures: Futures

    @property
    def since_launch(self) -> Histories:
        """The histories, in which the periods before a launch are unknown."""
        demand = self.histories.demand
        is_early = np.arange(demand.shape[1]) < self.lives.launch[:, None]
        return self.histories._replace(demand=np.where(is_early, np.nan, demand)) if is_early.any() else self.histories


class _Levels:
    """The forecast of a rate for one unit of installed base, fitted to some rows of the histories."""

    def __init__(self, histories: Histories, rows: Ints, parts: Ints, own_rows: Ints) -> None:
        """`histories` has those `rows`. It gives the forecast of these `parts`, which have `own_rows` among them."""
        self.parts = parts
        assert np.isin(own_rows, rows).all()
        own_rows = np.searchsorted(rows, own_rows)
        self.histories = histories.among(own_rows)
        """The histories of `parts`."""
        families = int(histories.family.max()) + 1
        own = PartStatistics(histories, histories.demand.shape[1])
        self._usual = FamilyAverages.among(own, families)
        self._parameters = calibrated(histories, families)
        self.estimates = estimate(Evidence(own, self._usual), self._parameters)[own_rows]

    def without(self, huge: HugePeriods) -> Estimate:
        """Return some parts' estimates if their huge periods were unknown, and the list's fit stayed as it is."""
        histories = self.histories.among(huge.parts)
        histories.demand[huge.periods] = np.nan
        own = PartStatistics(histories, histories.demand.shape[1])
        return estimate(Evidence(own, self._usual), self._parameters)


class WithoutHugeOrders(NamedTuple):
    """The parts that have had a huge order, each forecast again without it."""

    parts: Ints
    periods: Bools
    """Whether each period's demand is huge, as [one of those parts, period]."""
    fitted: Fitted
    """The forecasts by part, of which only those of `parts` mean anything."""


class Forecaster:
    """The forecast, fitted to a list of histories. A part is a position in the basis's `rows`."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.histories = basis.since_launch
        self.curves: list[Followers] = []
        self.curve = np.full(len(basis.rows), NONE)
        """The position in `curves` of the one that each part follows, or `NONE`."""
        self.older_parts = np.zeros(len(basis.rows), np.int64)
        """How many older parts each part's curve rests on."""
        self._ages = np.zeros(len(basis.rows))

        wants_a_curve = basis.lives.is_dated[basis.rows] & (basis.futures.is_fallback | ~basis.futures.is_stated)
        self._on_curves = self._levels_on_curves(np.flatnonzero(wants_a_curve)) if wants_a_curve.any() else None
        others = np.flatnonzero(self.curve == NONE)
        self._others = self._plain_levels(others) if len(others) else None

    def _plain_levels(self, parts: Ints) -> _Levels:
        """Fit the whole histories, in which a system that ages counts for less the further back it is."""
        own_rows = self.basis.rows[parts]
        growth = np.nan_to_num(self.basis.futures.growth[parts])
        histories = self.histories
        if growth.any():
            ago = np.arange(histories.base.shape[1])[::-1]
            each_period = np.log(np.maximum(1 + growth, np.exp(-_STEEPEST)))
            histories = histories._replace(base=histories.base.copy())
            histories.base[own_rows] *= np.exp(-(each_period[:, None] * ago).clip(-_STEEPEST, _STEEPEST))
        rows = np.flatnonzero(known_rows(histories.demand))
        return _Levels(histories.among(rows), rows, parts, own_rows)

    def _levels_on_curves(self, parts: Ints) -> _Levels | None:
        """Give these parts their curves, and fit the recent periods. Return None if none of them can follow one."""
        demand = self.histories.demand
        self.curves = LifeCycles(demand, self.histories.family, self.basis.lives).followers
        if not self.curves:
            return None
        recent = _recent_periods(demand, self.curves)
        curve = np.full(len(demand), NONE)
        older_parts = np.zeros(len(demand), np.int64)
        ages = np.zeros(len(demand))
        base = np.ones((len(demand), recent))
        for i, followers in enumerate(self.curves):
            curve[followers.rows] = i
            older_parts[followers.rows] = followers.older_parts
            ages[followers.rows] = followers.ages
            base[followers.rows] = _relative(followers, followers.ages, np.arange(1 - recent, 1))

        can_follow = (curve != NONE) & known_rows(demand[:, -recent:])
        has_enough = older_parts >= self.basis.lives.older_parts_needed
        own_rows = self.basis.rows[parts]
        parts = parts[can_follow[own_rows] & (has_enough[own_rows] | ~self.basis.futures.is_fallback[parts])]
        if not len(parts):
            return None
        own_rows = self.basis.rows[parts]
        self.curve[parts] = curve[own_rows]
        self.older_parts[parts] = older_parts[own_rows]
        self._ages[parts] = ages[own_rows]
        rows = np.union1d(np.flatnonzero(can_follow & (demand[:, -recent:] > 0).any(axis=1)), own_rows)
        histories = Histories.of(demand[rows, -recent:])._replace(base=base[rows], family=self.histories.family[rows])
        return _Levels(histories, rows, parts, own_rows)

    def by_age(self, parts: Ints, horizon: int) -> Floats:
        """Return the curves of these parts over so many periods of their plans, relative to today's."""
        factors = np.empty((len(parts), horizon))
        ahead = self.basis.futures.skipped[parts, None] + np.arange(1, horizon + 1)
        for i, some in groups_of(self.curve[parts]):
            factors[some] = _relative(self.curves[i], self._ages[parts[some]], ahead[some])
        return factors

    def _fitted(self, levels: _Levels, parts: Ints, estimates: Estimate) -> Fitted:
        futures = self.basis.futures[parts]
        if levels is self._others:
            return Fitted.of(estimates, futures)
        return Fitted.on_curves(estimates, futures, lambda some, horizon: self.by_age(parts[some], horizon))

    @property
    def _levels(self) -> list[_Levels]:
        return [levels for levels in (self._on_curves, self._others) if levels is not None]

    @cached_property
    def fitted(self) -> Fitted:
        """The forecast of each part."""
        pieces = [(each.parts, self._fitted(each, each.parts, each.estimates)) for each in self._levels]
        return Fitted.joined(pieces, len(self.basis.rows))

    @property
    def is_open_ended(self) -> Bools:
        """Whether nothing says how each part's demand ends, though its horizon is at least as long as the history."""
        futures = self.basis.futures
        is_long = futures.skipped + futures.horizon >= self.histories.demand.shape[1]
        return is_long & (self.curve == NONE) & ~futures.is_stated

    def flags(self, labels: Sequence[str]) -> list[str]:
        """Return any doubt about each part's history, or an empty string. `labels` name the history's periods."""
        flags = doubts(self.histories.among(self.basis.rows), labels)
        if (levels := self._on_curves) is not None:
            for part in levels.parts[outlasts_its_curve(levels.histories, levels.estimates.variance_to_mean)].tolist():
                flags[part] = f"{OUTLASTS}; also {flags[part]}" if flags[part] else OUTLASTS
        return flags

    def with_decline(self, parts: Ints, decline: Floats) -> Fitted:
        """Return the forecasts that these parts, which follow no curve, would have with a stated decline."""
        assert self._others is not None
        estimates = self._others.estimates[np.searchsorted(self._others.parts, parts)]
        return Fitted.of(estimates, replace(self.basis.futures[parts], decline=decline, growth=0 * decline))

    def without_huge_orders(self) -> WithoutHugeOrders | None:
        """Return the parts that have had a huge order, each forecast again without it; or None if none has."""
        span = self.histories.demand.shape[1]
        pieces = []
        periods = []
        for levels in self._levels:
            huge = huge_orders(levels.histories)
            if len(huge.parts):
                parts = levels.parts[huge.parts]
                pieces.append((parts, self._fitted(levels, parts, levels.without(huge))))
                periods.append(np.pad(huge.periods, ((0, 0), (span - huge.periods.shape[1], 0))))
        if not pieces:
            return None
        parts = np.concatenate([parts for parts, _ in pieces])
        return WithoutHugeOrders(parts, np.vstack(periods), Fitted.joined(pieces, len(self.basis.rows)))


def _relative(followers: Followers, ages: Floats, ahead: Ints) -> Floats:
    """Return a curve so many periods after these ages, over its value at them, as [part, period]."""
    today = ages.astype(np.int64)[:, None]
    later = today + ahead
    # Many parts share each age, so the curve is worked out once for each.
    youngest = min(later.min(), today.min())
    logarithms = followers.curve.logarithm_at(np.arange(youngest, later.max() + 1))
    change = logarithms[later - youngest] - logarithms[today - youngest]
    return np.exp(change.clip(-_STEEPEST, _STEEPEST))


def _recent_periods(demand: Floats, curves: list[Followers]) -> int:
    """Return the number of periods from which the parts' levels are taken. No curve fits a part's whole life."""
    scale = np.average([each.scale for each in curves], weights=[len(each.rows) for each in curves])
    recent = max(round(_RECENT * scale), _FEWEST_RECENT)
    rows = np.concatenate([each.rows for each in curves])
    alive = rows[(demand[rows, -recent:] > 0).any(axis=1)]
    if len(alive):
        demands = np.nancumsum(demand[alive, ::-1], axis=1) / lumpiness(demand[alive])[:, None]
        recent = max(recent, 1 + int(np.searchsorted(np.median(demands, axis=0), _RECENT_DEMANDS)))
    return min(recent, demand.shape[1])
