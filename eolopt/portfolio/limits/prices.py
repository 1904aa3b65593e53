"""The prices of a list's limits, at which each part's own choice serves the whole (Dantzig and Wolfe).

A small linear program mixes the choices found so far. Its duals are the next prices to try.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core import progress
from eolopt.core.arrays import Floats
from eolopt.engine.highs import solve_program
from eolopt.engine.program import Block, Program
from eolopt.portfolio.limits.options import TOTALS, Choice, Goal, Options

_MOST_TRIED = 150


class Prices(NamedTuple):
    weights: Floats
    """By total: 1 for the one that is minimized, and the price of each limit."""
    mixture: list[tuple[float, Choice]]
    """The shares of some choices that together keep the limits at the least cost."""


def _mixed(sums: Floats, goal: Goal) -> tuple[float, Floats, Floats] | None:
    """`sums` is [total, choice]. The least mixture's value, its shares, and the weights that its duals give."""
    over, cost = sums[goal.limited] - goal.limits[goal.limited, None], sums[goal.minimized]
    scale = np.maximum(np.median(abs(over), axis=1), 1e-7 * abs(over).max(axis=1)) + 1e-300
    program = Program(
        cost - cost.min(),
        sparse.csr_array(np.vstack([over / scale[:, None], np.ones(len(cost))])),
        np.append(np.full(len(over), -np.inf), 1.0),
        np.append(np.zeros(len(over)), 1.0),
        [Block("share", len(cost))],
        [Block("limit", len(over)), Block("whole", 1)],
    )
    if (solution := solve_program(program)) is None:
        return None
    weights = np.eye(len(TOTALS))[goal.minimized]
    weights[goal.limited] = np.maximum(-solution.duals[:-1], 0) / scale
    return solution.objective + cost.min(), solution.values, weights


def priced(options: Options, goal: Goal, start: Prices, precision: float) -> Prices:
    """`start` has a mixture that keeps the limits, and the weights to try first."""
    known = [choice for _, choice in start.mixture]
    sums, tried = [choice.sums for choice in known], list[Floats]()
    weights, best, bound = start.weights, start.weights, -np.inf
    shares = np.array([share for share, _ in start.mixture])
    for _ in range(_MOST_TRIED):
        progress.checkpoint("pricing the list's limits")
        found = options.choice(options.best(weights)).sums
        if (own := goal.bound(weights, weights @ found)) > bound:
            best, bound = weights, own
        is_new = not any((found == each).all() for each in sums)
        if tried and not is_new:
            break
        sums.append(found)
        tried.append(weights)
        with progress.hushed():
            if (mixed := _mixed(np.transpose(sums), goal)) is None:
                break
        value, shares, weights = mixed
        if value - bound <= precision * abs(value):
            break
    mixture = [
        (float(shares[i]), known[i] if i < len(known) else options.choice(options.best(tried[i - len(known)])))
        for i in np.flatnonzero(shares > 0).tolist()
    ]
    return Prices(best, mixture)
