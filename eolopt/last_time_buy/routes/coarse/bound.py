"""A coarse plan's lower bound: the floor, sharpened by the shortages that even repairing everything at once leaves."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.routes.coarse.paths import SAFE, Futures, draw_futures
from eolopt.last_time_buy.routes.floor import Floor, Unavoidable
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.service import Allowance

_RUNS, _MOST_DRAWS = 4_000, 400_000
_ROUNDING = 1 + 1e-9


def _least_unmet(model: Model, futures: Futures, orders: Ints) -> tuple[Floats, Floats, Floats]:
    """[order, future]: the units that no policy meets from stock; the same discounted; and, discounted, those of them
    that come before a new design can serve."""
    line, repair, random = model.timeline, model.repair, np.random.default_rng([model.seed, 3])
    x = (orders + model.stock.serviceable)[:, None] + np.zeros(len(futures.weights), np.int64)
    y, (units, discounted, early) = np.full(len(futures.weights), model.stock.repairable), np.zeros((3, *x.shape))
    for t, (edge, demand, returned) in enumerate(zip(futures.edges, futures.demand, futures.returned, strict=False)):
        checkpoint("bounding the cost", t, model.horizon)
        x, y = x + line.edge_serviceable[edge] - demand, y + line.edge_repairable[edge] + returned
        unmet, repaired = np.maximum(-x, 0), random.binomial(np.minimum(y, repair.capacity), repair.completion)
        x, y, units, discounted = (
            x + unmet + repaired,
            y - repaired,
            units + unmet,
            discounted + model.discounts[t] * unmet,
        )
        early = discounted if model.redesign is None or t < model.just_started - SERVING else early
    return units, discounted, early


def lower_bound(model: Model) -> float:
    """No plan has a lower expected cost."""
    runs = max(min(_RUNS, _MOST_DRAWS // model.horizon // 2 * 2), 500)
    floor, futures, allowance = (
        Floor(model, extremes(model), fineness=3),
        draw_futures(model, runs, 2.0),
        Allowance.of(model),
    )

    def at_least(by_order: Floats) -> Floats:
        return np.array([each.mean - SAFE * each.error for each in map(futures.estimate, by_order)])

    def unavoidable(orders: Ints) -> Unavoidable:
        units, discounted, early = _least_unmet(model, futures, orders)
        cost = floor.cost_of_unmet(units, discounted, early)
        short = early if model.redesign else units
        allowed = (at_least(short) <= allowance.short * _ROUNDING) & (
            at_least((short > 0).astype(float)) <= allowance.stockout * _ROUNDING
        )
        return Unavoidable(np.full(len(orders), -np.inf) if cost is None else at_least(cost), allowed)

    return floor.lowest(largest_order(model, floor.bounds), unavoidable)
