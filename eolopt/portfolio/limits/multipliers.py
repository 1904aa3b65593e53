"""The prices of a list's limits, at which each part's own choice serves the whole (Dantzig and Wolfe).

The engine's master program mixes the choices found so far. Its duals are the next prices to try.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats
from eolopt.engine.master import cheapest_mixture
from eolopt.portfolio.limits.candidates import TOTALS, Choice, Goal, Options

_MOST_TRIED = 150


class Prices(NamedTuple):
    weights: Floats
    """By total: 1 for the one that is minimized, and the price of each limit."""
    mixture: list[tuple[float, Choice]]
    """The shares of some choices that together keep the limits at the least cost."""


def _mixed(sums: Floats, goal: Goal) -> tuple[float, Floats, Floats] | None:
    """Return the value of the best mixture, its shares, and the weights to try next. `sums` is [choice, total]."""
    totals = [goal.minimized, *goal.limited]
    cheapest_first = np.argsort(sums[:, goal.minimized], kind="stable")
    limits = goal.limits[goal.limited]
    shares, prices = cheapest_mixture(sums[cheapest_first][:, totals], np.full(len(limits), -np.inf), limits)
    if shares is None:
        return None
    shares = shares[np.argsort(cheapest_first)]
    weights = np.zeros(len(TOTALS))
    weights[totals] = prices
    return float(shares @ sums[:, goal.minimized]), shares, weights


def priced(options: Options, goal: Goal, start: Prices, precision: float) -> Prices:
    """`start` has a mixture that keeps the limits, and the weights to try first."""
    known = [choice for _, choice in start.mixture]
    sums = [choice.sums for choice in known]
    tried = list[Floats]()
    weights = start.weights
    best = start.weights
    bound = -np.inf
    shares = np.array([share for share, _ in start.mixture])
    for _ in range(_MOST_TRIED):
        progress.checkpoint("pricing the list's limits")
        found = options.choice(options.best(weights)).sums
        if (own := goal.bound(weights, weights @ found)) > bound:
            best = weights
            bound = own
        is_new = not any((found == each).all() for each in sums)
        if tried and not is_new:
            break
        sums.append(found)
        tried.append(weights)
        if (mixed := _mixed(np.array(sums), goal)) is None:
            break
        value, shares, weights = mixed
        if value - bound <= precision * abs(value):
            break
    mixture = [
        (float(shares[i]), known[i] if i < len(known) else options.choice(options.best(tried[i - len(known)])))
        for i in np.flatnonzero(shares > 0).tolist()
    ]
    return Prices(best, mixture)
