"""A history cut in two: what was forecast from the first piece, and what happened in the second."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.evidence import Histories
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import Forecaster, known_rows


class Split(NamedTuple):
    """A forecast from the start of a history, with the demand that followed. Arrays are by scored part."""

    held: int
    """The number of periods that were hidden."""
    rows: Ints
    """The parts' rows in the histories."""
    fitted: Fitted
    forecast: Cumulative
    """The distribution of the total demand in the hidden periods."""
    actual: Floats
    """The total demand that those periods had."""
    at_past_rate: Floats
    """That total if the mean before the cut had held, for each system where they are counted."""
    past: Floats
    """The demand before the cut, as [part, period]."""


def _scored(histories: Histories, held: int) -> Bools:
    """Say whether each part can be scored, for which it needs a past and a known outcome.

    A part with an installed base has them wherever any of its systems were in use.
    """
    past = histories.demand[:, :-held]
    is_known = ~np.isnan(histories.demand[:, -held:])
    with_base = known_rows(past) & is_known.any(axis=1)
    without_base = (past > 0).any(axis=1) & is_known.all(axis=1)
    return np.where(histories.is_counted, with_base, without_base)


def _fitted(histories: Histories, held: int, rows: Ints, future: Floats) -> Fitted:
    """Return these rows' forecasts from before the cut. `future` is the installed base or 1, as [row, period]."""
    cut = histories.demand.shape[1] - held
    usable = known_rows(histories.demand[:, :cut])
    count = len(rows)
    estimates = Forecaster(histories.among(usable, cut)).estimates[usable.cumsum()[rows] - 1]
    bases = {i: future[i] for i in np.flatnonzero((future != 1).any(axis=1)).tolist()}
    return Fitted.of(estimates, np.full(count, held), np.zeros(count, np.int64), np.full(count, np.nan), bases)


def _total(fitted: Fitted, held: int) -> Cumulative:
    return fitted.total(np.arange(len(fitted.first)), np.full(len(fitted.first), held))


def split(histories: Histories, is_listed: Bools, held: int) -> Split | None:
    """Return the split that hides the last `held` periods, or None if no listed part has any demand to score."""
    rows = np.flatnonzero(is_listed & _scored(histories, held))
    demand = histories.demand[rows]
    base = np.where(np.isnan(demand), 0.0, histories.base[rows])
    past = demand[:, :-held]
    actual = np.nansum(demand[:, -held:], axis=1)
    if not actual.sum():
        return None
    fitted = _fitted(histories, held, rows, base[:, -held:])
    at_past_rate = np.nansum(past, axis=1) / base[:, :-held].sum(axis=1) * base[:, -held:].sum(axis=1)
    return Split(held, rows, fitted, _total(fitted, held), actual, at_past_rate, past)


def without_installed_base(histories: Histories, made: Split) -> Cumulative:
    """Return the forecast of a split's parts from their demand alone."""
    of_demand = Histories.of(histories.demand)._replace(family=histories.family)
    return _total(_fitted(of_demand, made.held, made.rows, np.ones((len(made.rows), made.held))), made.held)
