"""Which stocks, and which amounts of demand so far, can occur: the bounds that make the states finite."""

from typing import NamedTuple

import numpy as np
from scipy import special

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.demand.chances import chances_of
from eolopt.demand.counts import Counts
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.supplier import SMALLER
from eolopt.last_time_buy.routes.reach import USUAL_TAIL, Extremes, tail_of
from eolopt.last_time_buy.steps.operations import Resolution

# States that are rarer than this, relative to the cut-off, lie too near the band's edge to report on.
_TRUSTED = 1e5
# However rare a level of demand so far is, this much at most is cut off the stocks that go with it.
_MOST_CUT = 1e-3


class Band(NamedTuple):
    """For each time 0..horizon, and within it each level of demand so far."""

    rows: Floats
    """One more than the most repairable units."""
    top: Floats
    """The most units on hand in all."""
    top_before_shortage: Floats


class Extent(NamedTuple):
    resolution: Resolution
    band: Band
    """No policy leaves it, but with a negligible probability."""
    trusted: Band
    tail: float
    coarse: bool = False
    """Whether the levels of demand so far are only some of those that can occur."""


def band_of(model: Model, bounds: Extremes, times: Ints, returned: Floats, unused: Floats) -> Band:
    """From the most units that have come back, and the stock and order less the fewest that were lost.

    Repair moves units between the two stocks. Their sum falls with each failure that cannot be repaired, and after a
    stock-out it holds returned units only.
    """
    given = model.stock.repairable + bounds.most_units[times]
    rows = model.stock.repairable + bounds.most_repairable[times] + returned + 1
    return Band(rows, given + np.maximum(unused, returned), given + np.maximum(unused, 0))


def _known_rate(model: Model, bounds: Extremes, stock: int, tail: float, band_tail: float) -> Extent:
    counts, fraction, times = Counts.of(model.demand), model.repair.fraction, np.arange(model.horizon + 1)
    tails, repeated = [band_tail, tail * _TRUSTED], np.minimum(times, model.horizon - 1)
    returned, often_returned = counts.ceiling(bounds.most_mean, tails, fraction)[:, repeated]
    lost, often_lost = counts.floor(bounds.least_mean, tails, 1 - fraction)
    band = band_of(model, bounds, times, returned, stock - np.append(0, lost))
    trusted = band_of(model, bounds, times, often_returned, stock - often_lost[repeated])
    resolution = Resolution(tail / 100, np.zeros(1, np.int64), [np.ones(1)] * len(times))
    return Extent(resolution, band, Band(*np.minimum(trusted, band)), tail)


def _most_returned(failures: Ints, fraction: float, tails: Floats) -> Floats:
    """Binomial quantiles, by bisection."""
    low, high = np.full(len(failures), -1), failures
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        enough = special.bdtrc(middle, failures, fraction) <= tails
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.maximum.accumulate(high).astype(float)


def _learning(model: Model, bounds: Extremes, stock: int, tail: float, band_tail: float) -> Extent:
    """Demand so far says how many units have failed, so only the share that came back is left to chance."""
    # A rough count first, since the exact one takes long for a large part.
    most = Cumulative.like(*model.demand.ahead(model.expected_before[-1:])).ceiling(tail)[0]
    limits.require_within(most * model.horizon / 2, limits.SITUATIONS, "situations", SMALLER)
    fewest = max(model.repair.fraction**2 * most**3 / 3, min(stock, most) * stock / 2)
    limits.require_within(fewest, limits.STATES_IN_A_PERIOD, "states in one period, or more", SMALLER)
    totals = chances_of(model.demand.ahead(model.expected_before), tail / 10, SMALLER)
    sizes = np.maximum.accumulate(totals.largest + 1)
    reach = [np.append(totals.row(t), np.zeros(size))[:size] for t, size in enumerate(sizes)]
    levels, fraction, deciding = np.arange(sizes[-1]), model.repair.fraction, [*reach[1:], reach[-1]]
    # Given the failures, the returns say nothing of a shortage, so a dear one asks no more of their tail than usual.
    rarity = np.clip(reach[-1][::-1].cumsum()[::-1], band_tail / _MOST_CUT, tail / USUAL_TAIL)
    times = np.repeat(np.arange(len(deciding)), [len(chances) for chances in deciding])
    used = np.concatenate([levels[: len(chances)] for chances in deciding])
    returned, often = (
        _most_returned(levels, fraction, np.minimum(each / rarity, 0.05))[used] for each in (band_tail, tail * _TRUSTED)
    )
    band = band_of(model, bounds, times, returned, stock - used + returned)
    trusted = np.array(band_of(model, bounds, times, often, stock - used + often))
    trusted[:, np.concatenate(deciding) < tail * _TRUSTED / 10] = -1
    return Extent(Resolution(tail / 10, levels, reach), band, Band(*trusted), tail)


def exact_extent(model: Model, bounds: Extremes, largest_order: int) -> Extent:
    costs, tail = model.costs, tail_of(model)
    # When putting off a repair is free, now and later nearly tie, and even a faint cut-off would decide between them.
    waiting = costs.repair * (1 - model.discount_factor) + model.stock_prices.on_hand - model.stock_prices.repairable
    band_tail = tail * 1e-9 if abs(waiting) < 1e-9 else tail
    return (_learning if model.learns else _known_rate)(
        model, bounds, model.stock.serviceable + largest_order, tail, band_tail
    )


def cost_scale(model: Model) -> float:
    """The size of one unit's costs."""
    costs = model.costs
    holding = sum(model.stock_prices) * model.discounts.sum()
    return max(costs.shortage, costs.repair, holding, abs(costs.disposal_serviceable), abs(costs.disposal_repairable))
