"""A coarse plan's lower bound: the floor, sharpened by the shortages that even repairing everything at once leaves."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.routes.tuned.paths import SAFE_ERRORS, USUAL_CROWDING, Paths, draw_paths
from eolopt.last_time_buy.routes.floor import Floor, Unavoidable
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.service import Allowance

_FEWEST_RUNS = 500
_MOST_RUNS = 4_000
_MOST_DRAWS = 400_000
"""Runs times periods are kept to this, so a long horizon gets fewer runs."""
_ROUNDING = 1e-9
"""An order counts as meeting a requirement that it misses by this share."""


class _Unmet(NamedTuple):
    """The demand that no policy meets from stock, as [order, path]."""

    units: Floats
    discounted: Floats
    early: Floats
    """The discounted units that come before a new design can serve."""


def _least_unmet(model: Model, paths: Paths, orders: Ints) -> _Unmet:
    """Return the demand that stock does not meet, although every unit is repaired as soon as it can be."""
    timeline = model.timeline
    random = np.random.default_rng([model.seed, 3])
    runs = len(paths.weights)
    serviceable = (orders + model.stock.serviceable)[:, None] + np.zeros(runs, np.int64)
    repairable = np.full(runs, model.stock.repairable)
    units, discounted, early = np.zeros((3, *serviceable.shape))
    for t, edge in enumerate(paths.edges[:-1]):
        checkpoint("bounding the cost", t, model.horizon)
        serviceable = serviceable + timeline.edge_serviceable[edge] - paths.demand[t]
        repairable = repairable + timeline.edge_repairable[edge] + paths.returned[t]
        unmet = np.maximum(-serviceable, 0)
        repaired = random.binomial(np.minimum(repairable, model.repair.capacity), model.repair.completion)
        serviceable = serviceable + unmet + repaired
        repairable = repairable - repaired

        units = units + unmet
        discounted = discounted + model.discounts[t] * unmet
        if model.redesign is None or t < model.just_started - SERVING:
            early = discounted
    return _Unmet(units, discounted, early)


def lower_bound(model: Model) -> float:
    """Return an expected cost that no plan beats. Its simulated part is taken at 99.9% confidence."""
    affordable = _MOST_DRAWS // model.horizon // 2 * 2
    runs = max(min(_MOST_RUNS, affordable), _FEWEST_RUNS)
    floor = Floor(model, extremes(model), fineness=3)
    paths = draw_paths(model, runs, USUAL_CROWDING)
    allowance = Allowance.of(model)

    def mean_at_least(by_order: Floats) -> Floats:
        return np.array([each.mean - SAFE_ERRORS * each.error for each in map(paths.estimate, by_order)])

    def unavoidable(orders: Ints) -> Unavoidable:
        unmet = _least_unmet(model, paths, orders)
        short = unmet.early if model.redesign else unmet.units
        can_meet = mean_at_least(short) <= allowance.short * (1 + _ROUNDING)
        can_meet &= mean_at_least((short > 0).astype(float)) <= allowance.stockout * (1 + _ROUNDING)
        cost = floor.cost_of_unmet(*unmet)
        if cost is None:
            return Unavoidable(np.full(len(orders), -np.inf), can_meet)
        return Unavoidable(mean_at_least(cost), can_meet)

    return floor.lowest(largest_order(model, floor.bounds), unavoidable)
