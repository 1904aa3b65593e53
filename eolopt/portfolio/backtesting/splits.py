"""A history cut in two: what was forecast from the first piece, and what happened in the second."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.evidence import Histories
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import Forecaster, known_rows


class Split(NamedTuple):
    """Arrays are by scored part."""

    held: int
    """The periods that were hidden."""
    rows: Ints
    """In the histories."""
    fitted: Fitted
    forecast: Cumulative
    actual: Floats
    at_past_rate: Floats
    """The demand if the mean before the cut had held, for each system where they are counted."""
    past: Floats
    """[part, period]"""


def _scored(histories: Histories, held: int) -> Bools:
    """A part needs a past and a known outcome. A counted one has them wherever any of its systems were in use."""
    past = histories.demand[:, :-held]
    is_known = ~np.isnan(histories.demand[:, -held:])
    return np.where(
        histories.is_counted, known_rows(past) & is_known.any(axis=1), (past > 0).any(axis=1) & is_known.all(axis=1)
    )


def _fitted(histories: Histories, held: int, rows: Ints, future: Floats) -> Fitted:
    """`future` is [row, period]: the installed base, or 1."""
    cut = histories.demand.shape[1] - held
    usable = known_rows(histories.demand[:, :cut])
    count = len(rows)
    estimates = Forecaster(histories.among(usable, cut)).estimates[usable.cumsum()[rows] - 1]
    bases = {i: future[i] for i in np.flatnonzero((future != 1).any(axis=1)).tolist()}
    return Fitted.of(estimates, np.full(count, held), np.zeros(count, np.int64), np.full(count, np.nan), bases)


def _total(fitted: Fitted, held: int) -> Cumulative:
    return fitted.total(np.arange(len(fitted.first)), np.full(len(fitted.first), held))


def split(histories: Histories, is_listed: Bools, held: int) -> Split | None:
    """None if no part has anything to score."""
    rows = np.flatnonzero(is_listed & _scored(histories, held))
    demand = histories.demand[rows]
    base = np.where(np.isnan(histories.demand[rows]), 0.0, histories.base[rows])
    past = demand[:, :-held]
    actual = np.nansum(demand[:, -held:], axis=1)
    if not actual.sum():
        return None
    fitted = _fitted(histories, held, rows, base[:, -held:])
    at_past_rate = np.nansum(past, axis=1) / base[:, :-held].sum(axis=1) * base[:, -held:].sum(axis=1)
    return Split(held, rows, fitted, _total(fitted, held), actual, at_past_rate, past)


def without_installed_base(histories: Histories, made: Split) -> Cumulative:
    """The same parts' forecast from their demand alone."""
    alone = Histories.of(histories.demand)._replace(family=histories.family)
    return _total(_fitted(alone, made.held, made.rows, np.ones((len(made.rows), made.held))), made.held)
