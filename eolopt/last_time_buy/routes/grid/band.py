"""Which stocks, and which amounts of demand so far, can occur: the bounds that make the states finite.

Repair moves units between the serviceable stock x and the repairable stock y. Their sum falls with each failure that
cannot be repaired, and after a stock-out it holds returned units only. So whatever the policy, by any time

    y      ≤  y at the start + repairable units from phase-outs + returned
    x + y  ≤  y at the start + all units from phase-outs + max(x at the start + order - lost, returned)

`returned` is a high quantile of the failed units that have come back, and `lost` a low quantile of the others.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.demand.chances import chances_of
from eolopt.demand.counts import TailBounds
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.supplier import HOW_TO_SHRINK
from eolopt.last_time_buy.routes.reach import USUAL_TAIL, Extremes, tail_of
from eolopt.last_time_buy.steps.operations import Resolution

# States that are rarer than this, relative to the cut-off, lie too near the band's edge to report on.
_TRUSTED = 1e5
# However rare a level of demand so far is, this much at most is cut off the stocks that go with it.
_MOST_CUT = 1e-3
# The same for the stocks that are reported on.
_MOST_CUT_IF_TRUSTED = 0.05
# Putting off a repair counts as free if it costs less than this. The band's tail is then this much thinner.
_FREE = 1e-9
_THINNER = 1e-9


class Band(NamedTuple):
    """The largest stocks at each time 0..horizon, and within it at each level of demand so far."""

    rows: Floats
    """One more than the most repairable units."""
    top: Floats
    """The most units on hand in all."""
    top_before_shortage: Floats
    """The same, on the paths that have not run short."""


class Extent(NamedTuple):
    """The states that a grid covers."""

    resolution: Resolution
    band: Band
    """No policy leaves it, but with a negligible probability."""
    trusted: Band
    """The part of the band in which the cut-off has not bent the choices."""
    tail: float
    """The probability that counts as negligible."""


def _band_of(model: Model, bounds: Extremes, times: Ints, returned: Floats, unused: Floats) -> Band:
    """Return the band, from the most units that have come back, and the stock and order less the fewest lost."""
    given = model.stock.repairable + bounds.most_units[times]
    rows = model.stock.repairable + bounds.most_repairable[times] + returned + 1
    return Band(rows, given + np.maximum(unused, returned), given + np.maximum(unused, 0))


def _known_rate(model: Model, bounds: Extremes, stock: int, tail: float, band_tail: float) -> Extent:
    counts = TailBounds.of(model.demand)
    fraction = model.repair.fraction
    times = np.arange(model.horizon + 1)
    periods = np.minimum(times, model.horizon - 1)
    tails = [band_tail, tail * _TRUSTED]
    returned, often_returned = counts.ceiling(bounds.most_mean, tails, fraction)[:, periods]
    lost, often_lost = counts.floor(bounds.least_mean, tails, 1 - fraction)

    band = _band_of(model, bounds, times, returned, stock - np.append(0, lost))
    trusted = _band_of(model, bounds, times, often_returned, stock - often_lost[periods])
    resolution = Resolution(tail / 100, [np.ones(1)] * len(times))
    return Extent(resolution, band, Band(*np.minimum(trusted, band)), tail)


def _most_returned(failures: Ints, fraction: float, tails: Floats) -> Floats:
    """Return the most units that come back of each number of failures, but for these tails. It is a bisection."""
    low = np.full(len(failures), -1)
    high = failures
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        enough = special.bdtrc(middle, failures, fraction) <= tails
        low = np.where(enough, low, middle)
        high = np.where(enough, middle, high)
    return np.maximum.accumulate(high).astype(float)


def _refuse_if_far_too_large(model: Model, stock: int, tail: float) -> None:
    """Count the states roughly, since the exact count takes long for a large part."""
    most = Cumulative.like(*model.demand.ahead(model.expected_before[-1:])).ceiling(tail)[0]
    limits.require_within(most * model.horizon / 2, limits.SITUATIONS, "situations", HOW_TO_SHRINK)
    fewest = max(model.repair.fraction**2 * most**3 / 3, min(stock, most) * stock / 2)
    limits.require_within(fewest, limits.STATES_IN_A_PERIOD, "states in one period, or more", HOW_TO_SHRINK)


def _learning(model: Model, bounds: Extremes, stock: int, tail: float, band_tail: float) -> Extent:
    """Demand so far says how many units have failed, so only the share that came back is left to chance."""
    _refuse_if_far_too_large(model, stock, tail)
    totals = chances_of(model.demand.ahead(model.expected_before), tail / 10, HOW_TO_SHRINK)
    sizes = np.maximum.accumulate(totals.largest + 1)
    reach = [np.append(totals.row(t), np.zeros(size))[:size] for t, size in enumerate(sizes)]
    levels = np.arange(sizes[-1])

    # A period's choices are made after its demand, so they see the levels of the next time.
    after_demand = [*reach[1:], reach[-1]]
    times = np.repeat(np.arange(len(after_demand)), [len(chances) for chances in after_demand])
    used = np.concatenate([levels[: len(chances)] for chances in after_demand])
    # Given the failures, the returns say nothing of a shortage, so a dear one asks no more of their tail than usual.
    rarity = np.clip(reach[-1][::-1].cumsum()[::-1], band_tail / _MOST_CUT, tail / USUAL_TAIL)

    def band_within(cut: float) -> Band:
        tails = np.minimum(cut / rarity, _MOST_CUT_IF_TRUSTED)
        returned = _most_returned(levels, model.repair.fraction, tails)[used]
        return _band_of(model, bounds, times, returned, stock - used + returned)

    trusted = np.array(band_within(tail * _TRUSTED))
    trusted[:, np.concatenate(after_demand) < tail * _TRUSTED / 10] = -1
    return Extent(Resolution(tail / 10, reach), band_within(band_tail), Band(*trusted), tail)


def exact_extent(model: Model, bounds: Extremes, largest_order: int) -> Extent:
    """Return the states that any policy can reach from an order up to this one."""
    tail = tail_of(model)
    # When putting off a repair is free, now and later nearly tie, and even a faint cut-off would decide between them.
    prices = model.stock_prices
    saved_by_waiting = model.costs.repair * (1 - model.discount_factor) + prices.on_hand - prices.repairable
    band_tail = tail * _THINNER if abs(saved_by_waiting) < _FREE else tail
    extent_of = _learning if model.learns else _known_rate
    return extent_of(model, bounds, model.stock.serviceable + largest_order, tail, band_tail)


def cost_scale(model: Model) -> float:
    """Return the largest of the costs that one unit can cause, other than its purchase."""
    costs = model.costs
    holding = sum(model.stock_prices) * model.discounts.sum()
    return max(costs.shortage, costs.repair, holding, abs(costs.disposal_serviceable), abs(costs.disposal_repairable))
