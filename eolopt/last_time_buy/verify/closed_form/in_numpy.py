"""Sums over the distribution of demand in NumPy, for a few orders of one part. `kernels.py` serves a long list."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.closed_form.sums import MOST_SUMMED, Summation

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_DEVIATIONS = np.array([-9, -6, -4, -2, 0, 2, 4, 6, 9])[:, None]
"""An integral's panels end at these distances from the mean, in standard deviations."""
_FAR = 1e-40
"""A tail that is smaller than this is taken as nothing."""


def _summed_shortfall(stocks: Floats, mean: Floats, scale: Floats) -> Floats:
    """Return E (demand - stock)+ from what is left over. `stocks` is [order, period], and the rest are by period."""
    counts = np.arange(1, stocks.max() + 1)[:, None]
    log_none = -mean * np.where(scale > 0, np.log1p(scale) / np.maximum(scale, 1e-300), 1.0)
    with np.errstate(divide="ignore"):
        log_ratios = np.log((mean + (counts - 1) * scale) / (counts * (1 + scale)))
    at_most = np.exp(np.vstack([log_none, log_ratios]).cumsum(axis=0)).cumsum(axis=0)
    left = at_most.cumsum(axis=0) - at_most
    return np.take_along_axis(left, stocks.astype(np.int64), axis=0) - stocks + mean


def _integrated_shortfall(stock: Floats, mean: Floats, scale: Floats) -> Floats:
    """Return the sum of P(demand > c) over c ≥ stock, as an integral with the Euler-Maclaurin correction."""
    shortfall = np.maximum(mean - stock, 0.0)
    unsure = (tails.floor(mean, scale, _FAR) <= stock) & (stock <= tails.ceiling(mean, scale, _FAR))
    if not unsure.any():
        return shortfall
    stock = stock[unsure]
    mean = mean[unsure]
    scale = scale[unsure]
    low = stock - 0.5
    high = tails.ceiling(mean, scale, _FAR) + 1
    deviation = np.sqrt(mean * (1 + scale))
    narrowest = np.minimum(deviation, low) / 2
    doubling = low + narrowest * 2.0 ** np.arange(2 + np.log2(((high - low) / narrowest).max()))[:, None]
    inner = np.clip(np.vstack([mean + deviation * _DEVIATIONS, doubling]), low, high)
    edges = np.sort(np.vstack([low, inner]), axis=0)
    panel, period = np.nonzero(np.diff(edges, axis=0))
    half = (edges[panel + 1, period] - edges[panel, period]) / 2
    heights = tails.beyond(edges[panel, period] + half * (1 + _POINTS[:, None]), mean[period], scale[period])
    slope = tails.beyond(stock, mean, scale) - tails.beyond(stock - 1, mean, scale)
    shortfall[unsure] = np.bincount(period, half * (_WEIGHTS @ heights), len(mean)) + slope / 24
    return shortfall


def _beyond(mean: Floats, scale: Floats, stocks: Floats) -> tuple[Floats, Floats]:
    """Return the tails and the shortfalls. The arrays are [order, period], and all their rows are of one part."""
    is_large = stocks > MOST_SUMMED
    shortfall = _summed_shortfall(stocks * ~is_large, mean[0], scale[0])
    for row in np.flatnonzero(is_large.any(axis=1)):
        large = row, is_large[row]
        shortfall[large] = _integrated_shortfall(stocks[large], mean[large], scale[large])
    return tails.beyond(stocks, mean, scale), shortfall


IN_NUMPY = Summation(_beyond, least_integrated=5e-5, keeps_small_tails=True)
"""The summation for one part. Its integrals keep 10 digits at a billion units."""
