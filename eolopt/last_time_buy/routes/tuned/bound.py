"""A tuned plan's lower bound: the floor, sharpened by the shortages that even repairing everything at once leaves.

If everything is repaired, the repairs do not depend on the order. Let N(t) be the most by which demand has exceeded
repairs and phase-outs at any time through period t. Then a stock of X has left (N(t) - X)+ units unmet by then.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.routes.floor import Floor, Unavoidable
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.service import Allowance
from eolopt.last_time_buy.routes.tuned import kernel
from eolopt.last_time_buy.routes.tuned.paths import SAFE_ERRORS, USUAL_CROWDING, Paths, draw_paths

_FEWEST_RUNS = 500
_MOST_RUNS = 4_000
_SHARE_OF_THE_DRAWS = 0.25
"""The bound takes this share of the draws that a plan is measured on."""
_STRETCHES = 12
"""The unmet units of each of so many stretches of the horizon are discounted as of its end."""
_ROUNDING = 1e-9
"""An order counts as meeting a requirement that it misses by this share."""


class _Unmet(NamedTuple):
    """The demand that no policy meets from stock, as [order, path]."""

    units: Floats
    discounted: Floats
    early: Floats
    """The discounted units that come before a new design can serve."""


def _needs(model: Model, paths: Paths, periods: Ints) -> Floats:
    """Return N(t) for these periods, as [period, path]."""
    timeline = model.timeline
    repair = model.repair
    scores = kernel.scores_of_counts(repair.completion)
    deficit, repaired = np.zeros((2, len(paths.weights)))
    repairable = deficit + model.stock.repairable
    most = deficit.copy()
    needs = []
    for t in range(model.horizon):
        edge = paths.places[:, t, kernel.EDGE].ravel()
        deficit += paths.drawn(t, kernel.DEMAND) - timeline.edge_serviceable[edge] - repaired
        repairable += paths.drawn(t, kernel.RETURNED) + timeline.edge_repairable[edge] - repaired
        most = np.maximum(most, deficit)
        if t in periods:
            needs.append(most)
        luck = paths.shares[:, t, kernel.LUCK].ravel()
        kernel.thin(np.minimum(repairable, float(repair.capacity)), repair.completion, luck, scores, repaired)
    return np.array(needs)


def _least_unmet(model: Model, needs: Floats, periods: Ints, last_early: int, orders: Ints) -> _Unmet:
    """Return the demand that stock does not meet, although every unit is repaired as soon as it can be."""
    stocks = (orders + model.stock.serviceable)[:, None]
    units = discounted = early = np.zeros((len(orders), needs.shape[1]))
    for t, need in zip(periods, needs, strict=True):
        by_then = np.maximum(need - stocks, 0)
        discounted = discounted + model.discounts[t] * (by_then - units)
        units = by_then
        if t <= last_early:
            early = discounted
    return _Unmet(units, discounted, early)


def lower_bound(model: Model, draws: float) -> float:
    """Return an expected cost that no plan beats. Its simulated part is taken at 99.9% confidence."""
    runs = min(max(round(_SHARE_OF_THE_DRAWS * draws / model.horizon), _FEWEST_RUNS), _MOST_RUNS)
    floor = Floor(model, extremes(model), fineness=3)
    paths = draw_paths(model, runs, USUAL_CROWDING, stream=2)
    last = model.horizon - 1
    last_early = last if model.redesign is None else min(model.just_started - SERVING - 1, last)
    periods = np.union1d(np.linspace(0, last, _STRETCHES + 1).round().astype(int), [max(last_early, 0)])
    needs = _needs(model, paths, periods)
    allowance = Allowance.of(model)

    def mean_at_least(by_order: Floats) -> Floats:
        return np.array([each.mean - SAFE_ERRORS * each.error for each in map(paths.estimate, by_order)])

    def unavoidable(orders: Ints) -> Unavoidable:
        unmet = _least_unmet(model, needs, periods, last_early, orders)
        short = unmet.early if model.redesign else unmet.units
        can_meet = mean_at_least(short) <= allowance.short * (1 + _ROUNDING)
        can_meet &= mean_at_least((short > 0).astype(float)) <= allowance.stockout * (1 + _ROUNDING)
        cost = floor.cost_of_unmet(*unmet)
        if cost is None:
            return Unavoidable(np.full(len(orders), -np.inf), can_meet)
        return Unavoidable(mean_at_least(cost), can_meet)

    return floor.lowest(largest_order(model, floor.bounds), unavoidable)
