"""A tuned plan's lower bound: the floor's terms, taken path by path for a planner who knows the future.

If everything is repaired at once, the repairs do not depend on the order. Let N(t) be the most by which demand has
exceeded those repairs and the phase-outs at any time through period t. Then a stock of X has left at least (N(t) - X)+
units unmet by then. Each path also scraps, and starts a redesign, as suits it best.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.service import Allowance
from eolopt.last_time_buy.routes.tuned import kernel
from eolopt.last_time_buy.routes.tuned.paths import SAFE_ERRORS, USUAL_CROWDING, Paths, draw_paths

_FEWEST_RUNS = 300
_MOST_RUNS = 2_000
_SHARE_OF_THE_DRAWS = 0.125
"""The bound takes this share of the draws that a plan is measured on."""
_STRETCHES = 12
"""The horizon is looked at in so many stretches, and in twice as many for the start of a redesign."""
_STOCKS_KEPT = 64
"""A path that scraps chooses among so many ranges of the stock to keep."""
_ABOVE_THE_NEW_PRICE = (1.5, 3.0)
"""A shortage is priced at these multiples of a new design's unit, so that the redesign's own cost counts too."""
_ROUNDING = 1e-9
"""An order counts as meeting a requirement that it misses by this share."""


class _Beyond:
    """Σ weight(t)·(units(t) - X)+ on each path. A stretch's mean stands for its periods, which can only lower it."""

    def __init__(self, weights: Floats, units: Floats) -> None:
        last = len(weights) - 1
        firsts = np.unique(np.linspace(0, last, _STRETCHES + 1).round().astype(int))
        totals = np.add.reduceat(weights, firsts)
        self._weights = totals[totals > 0]
        self._means = np.add.reduceat(weights[:, None] * units, firsts)[totals > 0] / self._weights[:, None]

    def __call__(self, stocks: Floats) -> Floats:
        """Return the sum as [stock, path]. A stock is one number, or one for each path."""
        return self._weights @ np.maximum(self._means - stocks.reshape(len(stocks), 1, -1), 0)


def _needs(model: Model, paths: Paths, taken: Floats, returned: Floats) -> Floats:
    """Return N(t) as [period, path], from the units that have left one stock and come into the other by then."""
    repair = model.repair
    scores = kernel.scores_of_counts(repair.completion)
    repaired, now = np.zeros((2, len(paths.weights)))
    needs = taken.copy()
    for t in range(model.horizon):
        needs[t] -= repaired
        sent = np.minimum(returned[t] - repaired, float(repair.capacity))
        kernel.thin(sent, repair.completion, paths.shares[:, t, kernel.LUCK].ravel(), scores, now)
        repaired += now
    return np.maximum.accumulate(needs)


class _Foresight:
    """What each path costs at least, beyond the terms of the floor that are linear in the order."""

    def __init__(self, floor: Floor, paths: Paths) -> None:
        self.floor = floor
        self.model = model = floor.model
        self.paths = paths
        periods = range(model.horizon)
        edges = np.array([paths.places[:, t, kernel.EDGE].ravel() for t in periods])
        demand, returns = (np.cumsum([paths.drawn(t, row) for t in periods], axis=0) for row in kernel.UNITS)
        taken = demand - model.timeline.edge_serviceable[edges].cumsum(axis=0)
        returned = model.stock.repairable + returns + model.timeline.edge_repairable[edges].cumsum(axis=0)
        self._needs = _needs(model, paths, taken, returned)

        discounts = model.discounts[:-1]
        self._made_up = _Beyond(floor.weights(np.arange(model.horizon)), np.maximum.accumulate(taken))
        self._unmet = _Beyond(-np.diff(discounts, append=0.0), self._needs)
        on_hand = model.stock_prices.on_hand
        either = min(on_hand, model.stock_prices.repairable)
        if model.scrap_early:  # Holding counts only as far as going short would be dearer.
            either = min(either, max(floor.surcharge, 0.0) / discounts.sum())
        # Units that arrive later may be scrapped at once, so then only the first stock is sure to be held.
        self._serviceable = _Beyond((on_hand - either) * discounts, -(demand if model.scrap_early else taken))
        self._in_all = _Beyond(either * discounts, returned - taken)
        self._net_demand = taken[-1] - returned[-1]
        self._last_early = model.horizon - 1
        """The last period in which no new design can serve."""
        if model.redesign:
            self._last_early = min(model.just_started - SERVING - 1, self._last_early)

    def _unmet_by(self, period: int, stocks: Floats) -> Floats:
        return np.maximum(self._needs[period] - stocks[:, None], 0) * (period >= 0)

    def _running_out(self, stocks: Floats) -> Floats:
        """Return the cost of the demand beyond the stock, with the redesign at its best time or never."""
        model = self.model
        floor = self.floor
        unmet = self._unmet(stocks)
        cost = self._made_up(stocks) + (floor.unmet_price - floor.cheapest_price) * unmet
        cost += floor.salvage * self._unmet_by(model.horizon - 1, stocks)
        if model.redesign is None:
            return cost
        saving = model.costs.shortage - floor.unmet_price
        price = model.redesign.cost if model.redesign.ready_in is None else 0.0
        least = saving * unmet
        edges = np.unique(np.linspace(self._last_early, model.horizon - 1, 2 * _STRETCHES).round().astype(int))
        for before, serves_by in pairwise(edges):
            started = price * model.discounts[max(serves_by - model.redesign.lead_time, 0)]
            least = np.minimum(least, started + saving * model.discounts[before] * self._unmet_by(before, stocks))
        return cost + least

    def _mean_at_least(self, by_order: Floats) -> Floats:
        return np.array([each.mean - SAFE_ERRORS * each.error for each in map(self.paths.estimate, by_order)])

    def _with_scrapping(self, largest: Floats) -> Floats:
        """Return the least cost of keeping any part of these stocks, which rise."""
        kept = np.union1d(np.linspace(0, largest[0], _STOCKS_KEPT), largest)
        fewest = np.append(0, kept[:-1])
        in_all = self._net_demand - self._unmet_by(self.model.horizon - 1, fewest)  # Only what will be used is kept.
        costs = self._serviceable(-fewest) + self._in_all(-in_all) + self._running_out(kept)
        return np.minimum.accumulate(costs)[np.searchsorted(kept, largest)]

    def __call__(self, smallest: Floats, largest: Floats) -> Floats:
        """Return the least mean cost in each range of stocks. It is infinite if the requirements cannot be met."""
        allowance = Allowance.of(self.model)
        short = self._unmet_by(self._last_early, largest)
        can_meet = self._mean_at_least(short) <= allowance.short * (1 + _ROUNDING)
        can_meet &= self._mean_at_least(np.minimum(short, 1)) <= allowance.stockout * (1 + _ROUNDING)
        if self.floor.surcharge < 0:  # Salvage makes an unmet unit pay, so more of them may cost less.
            return np.where(can_meet, -np.inf, np.inf)
        if self.model.scrap_early:
            costs = self._with_scrapping(largest)
        else:
            costs = self._serviceable(-smallest) + self._in_all(-smallest) + self._running_out(largest)
        return np.where(can_meet, self._mean_at_least(costs), np.inf)


def _prices_of_a_shortage(model: Model) -> set[float]:
    """Return the shortage costs to try. A fill rate can force repairs, or a redesign, that are dearer than the true."""
    prices = [model.costs.shortage]
    if "fill_rate" in model.required:
        prices.append(model.costs.repair)
        if model.redesign:
            prices += [factor * model.redesign.price for factor in _ABOVE_THE_NEW_PRICE]
    return {max(price, model.costs.shortage) for price in prices}


def lower_bound(model: Model, draws: float) -> float:
    """Return an expected cost that no plan beats. Its simulated part is taken at 99.9% confidence.

    A plan that keeps to a fill rate pays a surcharge on each shortage for at most the units that the rate allows. So a
    bound with that surcharge, less what those units would pay, is a bound too.
    """
    runs = min(max(round(_SHARE_OF_THE_DRAWS * draws / model.horizon), _FEWEST_RUNS), _MOST_RUNS)
    paths = draw_paths(model, runs, USUAL_CROWDING, stream=2)
    allowed = (1 - model.required.get("fill_rate", 0.0)) * model.expected_demand
    bounds = []
    for price in _prices_of_a_shortage(model):
        dearer = replace(model, costs=model.costs._replace(shortage=price))
        floor = Floor(dearer, extremes(model), fineness=3)
        lowest = floor.lowest(largest_order(dearer, floor.bounds), _Foresight(floor, paths))
        bounds.append(lowest - (price - model.costs.shortage) * allowed)
    return max(bounds)
