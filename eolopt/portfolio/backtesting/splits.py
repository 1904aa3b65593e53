"""A history cut in two: what was forecast from the first piece, and what happened in the second."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.evidence import Histories
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import Basis, Forecaster, known_rows
from eolopt.demand.future import Future, Futures, as_objects
from eolopt.demand.life_cycles import Lives


class Split(NamedTuple):
    """A forecast from the start of a history, with the demand that followed. Arrays are by scored part."""

    held: int
    """The number of periods that were hidden."""
    basis: Basis
    """What was known before them. Its rows are those of the scored parts."""
    stated_decline: Floats
    """The planner's, or NaN. It is said of the future, so the forecast on trial leaves it out."""
    fitted: Fitted
    forecast: Cumulative
    """The distribution of the total demand in the hidden periods."""
    actual: Floats
    """The total demand that those periods had."""
    at_past_rate: Floats
    """That total if the mean before the cut had held, for each system where they are counted."""
    past: Floats
    """The demand before the cut, as [part, period]."""

    @property
    def rows(self) -> Ints:
        return self.basis.rows


def _can_be_scored(histories: Histories, held: int) -> Bools:
    """Say whether each part can be scored, for which it needs a past and a known outcome.

    A part with an installed base has them wherever any of its systems were in use.
    """
    past = histories.demand[:, :-held]
    is_known = ~np.isnan(histories.demand[:, -held:])
    with_base = known_rows(past) & is_known.any(axis=1)
    without_base = (past > 0).any(axis=1) & is_known.all(axis=1)
    return np.where(histories.is_counted, with_base, without_base)


def _on_trial(basis: Basis, held: int) -> Ints:
    """Return the rows to score.

    Parts with a life cycle were younger at the cut, and perhaps still in production. So their places are taken by all
    the parts that were then as old as the youngest of them is today, and still in demand, if there are any.
    """
    histories = basis.since_launch
    count = len(histories.demand)
    can_be_scored = _can_be_scored(histories, held)
    is_listed = np.isin(np.arange(count), basis.rows)
    has_base = histories.is_counted | (histories.base != 1).any(axis=1)
    is_as_old = np.zeros(count, bool)
    is_left = ~has_base
    for dates in basis.lives.dates.values():
        counts_from_it = is_left & ~np.isnan(dates)
        is_as_old |= counts_from_it & (dates + held <= dates[counts_from_it & is_listed].max(initial=-np.inf))
        is_left &= ~counts_from_it
    stands_in = is_as_old & can_be_scored & (histories.demand[:, -2 * held : -held] > 0).any(axis=1)
    if stands_in.any():
        is_listed &= is_left | has_base
    return np.flatnonzero((is_listed & can_be_scored) | stands_in)


def _futures(basis: Basis, rows: Ints, held: int) -> Futures:
    """Return what the planner's keys say of these rows, for the hidden periods. A row that is not listed has none."""
    futures = Futures.of(len(rows), Future(held, growth_periods=held))
    _, among_rows, among_listed = np.intersect1d(rows, basis.rows, return_indices=True)
    for name in ("decline", "growth", "decline_error"):
        getattr(futures, name)[among_rows] = getattr(basis.futures, name)[among_listed]
    return futures


def split(basis: Basis, held: int) -> Split | None:
    """Return the split that hides the last `held` periods, or None if no part has any demand to score."""
    rows = _on_trial(basis, held)
    histories = basis.since_launch
    demand = histories.demand[rows]
    base = np.where(np.isnan(demand), 0.0, histories.base[rows])
    past = demand[:, :-held]
    actual = np.nansum(demand[:, -held:], axis=1)
    if not actual.sum():
        return None

    futures = _futures(basis, rows, held)
    stated_decline = futures.decline.copy()
    futures.growth[~np.isnan(stated_decline)] = np.nan
    futures.decline[:] = np.nan
    has_base = histories.is_counted[rows] | (base[:, -held:] != 1).any(axis=1)
    futures.base[has_base] = as_objects(base[has_base, -held:])
    futures.decline_error[has_base] = 0  # That base is the real one, and no projection.
    before = Basis(histories.among(np.arange(len(histories.demand)), past.shape[1]), basis.lives, rows, futures)
    fitted = Forecaster(before).fitted
    at_past_rate = np.nansum(past, axis=1) / base[:, :-held].sum(axis=1) * base[:, -held:].sum(axis=1)
    return Split(held, before, stated_decline, fitted, fitted.total(), actual, at_past_rate, past)


def variants(made: Split) -> dict[str, Cumulative]:
    """Return the forecasts that would follow if one thing were left out or put in, for each that the list has."""
    basis = made.basis
    futures = basis.futures
    others = {}
    if basis.histories.is_counted[basis.rows].any():
        of_demand = Histories.of(basis.histories.demand)._replace(family=basis.histories.family)
        plain = Futures.of(len(basis.rows), Future(made.held))
        others["without_installed_base"] = replace(basis, histories=of_demand, futures=plain)
    if (basis.lives.is_dated[basis.rows] & ~futures.is_stated).any():
        others["without_life_cycles"] = replace(basis, lives=Lives.unknown(len(basis.histories.demand)))
    is_stated = ~np.isnan(made.stated_decline)
    if is_stated.any():
        declining = replace(futures, decline=made.stated_decline, growth=np.where(is_stated, 0.0, futures.growth))
        others["with_decline"] = replace(basis, futures=declining)
    return {name: Forecaster(other).fitted.total() for name, other in others.items()}
