"""The Lagrange multipliers of a list's limits, by column generation (Dantzig and Wolfe, 1960).

The master program mixes the allocations that have been found so far:

    minimize    Σ_a x(a)·sum(m, a)
    subject to  Σ_a x(a)·sum(k, a) ≤ limit(k)    for each limited total k
                Σ_a x(a) = 1,  x ≥ 0

x(a) is the share of allocation a, sum(k, a) is its total k over all parts, and m is the minimized total. The duals are
the next weights w to try. At those each part chooses for itself, which gives one more allocation and the bound L(w) of
`candidates`. The multipliers are the best ones once that bound meets the value of the mixture.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats
from eolopt.engine.master import cheapest_mixture
from eolopt.portfolio.limits.candidates import TOTALS, Allocation, Candidates, Goal

_MOST_ITERATIONS = 150


class Multipliers(NamedTuple):
    """The multipliers of the limits, with the mixture of allocations that goes with them."""

    weights: Floats
    """The weight of each total: 1 for the one that is minimized, and the multiplier of each limit."""
    mixture: list[tuple[float, Allocation]]
    """The shares of some allocations that together keep the limits at the least value."""


def _solve_master(sums: Floats, goal: Goal) -> tuple[float, Floats, Floats] | None:
    """Return the value of the best mixture, its shares, and the weights to try next; or None if none keeps the limits.

    `sums` is [allocation, total].
    """
    totals = [goal.minimized, *goal.limited]
    cheapest_first = np.argsort(sums[:, goal.minimized], kind="stable")
    limits = goal.limits[goal.limited]
    shares, duals = cheapest_mixture(sums[cheapest_first][:, totals], np.full(len(limits), -np.inf), limits)
    if shares is None:
        return None

    shares = shares[np.argsort(cheapest_first)]
    weights = np.zeros(len(TOTALS))
    weights[totals] = duals
    return float(shares @ sums[:, goal.minimized]), shares, weights


def best_multipliers(candidates: Candidates, goal: Goal, start: Multipliers, precision: float) -> Multipliers:
    """Return the multipliers that give the highest bound among these candidates, to a relative `precision`.

    `start` has a mixture that keeps the limits, and the weights to try first.
    """
    known = [allocation for _, allocation in start.mixture]
    shares = np.array([share for share, _ in start.mixture])
    sums = [allocation.sums for allocation in known]
    tried = list[Floats]()
    weights = start.weights
    best_weights = start.weights
    best_bound = -np.inf

    for _ in range(_MOST_ITERATIONS):
        progress.checkpoint("pricing the list's limits")
        new_sums = candidates.allocation(candidates.best(weights)).sums
        bound = goal.bound(weights, weights @ new_sums)
        if bound > best_bound:
            best_weights = weights
            best_bound = bound
        if tried and any((new_sums == each).all() for each in sums):
            break

        sums.append(new_sums)
        tried.append(weights)
        master = _solve_master(np.array(sums), goal)
        if master is None:
            break
        value, shares, weights = master
        if value - best_bound <= precision * abs(value):
            break

    def allocation_at(column: int) -> Allocation:
        """Return an allocation of the master program. The new ones are large, so only their weights were kept."""
        if column < len(known):
            return known[column]
        return candidates.allocation(candidates.best(tried[column - len(known)]))

    mixture = [(float(shares[column]), allocation_at(column)) for column in np.flatnonzero(shares > 0).tolist()]
    return Multipliers(best_weights, mixture)
