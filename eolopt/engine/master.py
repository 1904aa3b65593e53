"""The decomposition's master LP: the cheapest mixture of a few known policies that meets the bounds.

    minimize    Σ cost(k)·share(k) + penalty·miss
    subject to  Σ share(k) = 1
                Σ excess(r, k)·share(k) ≤ miss    for each bound r

One policy may be down 1e-12 of the time and another always, and a solver with absolute tolerances cannot mix those. The
program is tiny, so the simplex method runs on it in decimal arithmetic, with Bland's rule against cycling.
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Numbers
from eolopt.engine.precise import arithmetic, decimals, floats

SLACK = 1e-10
"""A bound counts as met if it is missed by no more than this share."""
_DIGITS = 140
_CANCELLED: Numbers = np.array(Decimal("1e-110"))
"""A difference this small beside its terms is rounding."""
_PENALTY = Decimal("1e50")
"""The cost of a unit of miss, in units of the largest cost. No real price comes near it."""
_ROOM = Decimal("1e-40")
"""Each bound is loosened by this, so that one which is met exactly is not priced at the penalty."""
_STEEPEST = 1e7
"""A price of so many times the largest cost comes from policies whose totals differ only in their last digits."""
_ROOM_AT_AN_EXTREME = Decimal("1e-11")
"""Where a price is that steep, each bound is loosened by this, so that those digits do not set the price."""
_NO_SHARE = 1e-30
"""A share below this is 0, and so is a price below this share of the largest."""
_NO_EFFECT = 1e-13
"""A policy that adds less than this share to every total is dropped from the mixture."""
_SIZE_OF_NO_BOUND = 1e-3
"""A bound of 0 has no size of its own, so a miss is judged by this share of the largest excess."""


class _Solution(NamedTuple):
    """The program's optimum: each policy's share, and the most by which a scaled bound is missed."""

    shares: Floats
    miss: Decimal
    prices: Floats
    """By bound, the fall in cost for a unit more of room."""


def cheapest_mixture(columns: Floats, lower: Floats, upper: Floats) -> tuple[Floats | None, Floats]:
    """Return the cheapest shares and their weights; or None, and the weights by which the bounds are missed.

    `columns` is [policy, (cost, *measures)], and its first policy is the cheapest of all.
    """
    ends = np.concatenate([upper, -lower])
    is_active = np.isfinite(ends)
    ends = ends[is_active]
    to_weights = np.vstack([np.eye(len(upper)), -np.eye(len(upper))])[is_active]
    excess = to_weights @ columns[:, 1:].T - ends[:, None]
    scale = np.where(ends == 0, _SIZE_OF_NO_BOUND * abs(excess).max(axis=1, initial=0.0), abs(ends))
    scale[scale == 0] = 1.0
    excess /= scale[:, None]
    if (excess[:, 0] <= SLACK).all():  # The cheapest policy meets the bounds, so no measure has a price.
        return np.eye(len(columns))[0], np.eye(columns.shape[1])[0]

    with arithmetic(_DIGITS):
        cost = decimals(columns[:, 0])
        mixed = _simplex(cost, decimals(excess) - _ROOM)
        if float(mixed.miss) > SLACK:
            prices = np.where(mixed.prices > _NO_SHARE * mixed.prices.max(), mixed.prices, 0.0)
            direction = prices / scale @ to_weights
            return None, np.append(0.0, direction / abs(direction).max())
        if mixed.miss > 0 or mixed.prices.max() > _STEEPEST * abs(columns[:, 0]).max():
            mixed = _simplex(cost, decimals(excess) - mixed.miss - _ROOM_AT_AN_EXTREME)
    return _without_traces(mixed.shares, columns), np.append(1.0, mixed.prices / scale @ to_weights)


def _without_traces(shares: Floats, columns: Floats) -> Floats:
    """Drop the shares that change no total beyond its rounding."""
    effects = shares[:, None] * abs(columns)
    matters = (effects > _NO_EFFECT * effects.sum(axis=0)).any(axis=1) | (shares > _NO_EFFECT)
    shares = np.where(matters & (shares > _NO_SHARE), shares, 0.0)
    return shares / shares.sum()


def _simplex(cost: Numbers, excess: Numbers) -> _Solution:
    """Solve the program. The tableau's columns are the shares, the bounds' slacks, the miss, and the right side."""
    bounds, policies = excess.shape
    miss_column = policies + bounds
    tableau = decimals(np.zeros((bounds + 2, miss_column + 2)))
    tableau[:bounds, :policies] = excess
    tableau[:bounds, policies:miss_column] = decimals(np.eye(bounds))
    tableau[:bounds, miss_column] = Decimal(-1)
    tableau[bounds, [*range(policies), -1]] = Decimal(1)
    tableau[-1, :policies] = cost
    tableau[-1, miss_column] = _PENALTY * (abs(cost).max() or 1)
    basis = [*range(policies, miss_column), 0]

    def pivot(row: int, column: int) -> None:
        scaled = tableau[row] / tableau[row, column]
        reduced = tableau - np.outer(tableau[:, column], scaled)
        reduced[abs(reduced) <= _CANCELLED * abs(tableau)] = Decimal(0)
        tableau[:] = reduced
        tableau[row] = scaled
        basis[row] = column

    pivot(bounds, policies - 1)
    worst = int(tableau[:bounds, -1].argmin())
    if tableau[worst, -1] < 0:
        pivot(worst, miss_column)
    # The latest policies are the likeliest to belong in the mixture, so the rule's fixed order runs backwards.
    while len(improving := np.flatnonzero(tableau[-1, :-1] < 0)):
        column = int(improving[-1])
        limiting = np.flatnonzero(tableau[:-1, column] > 0).tolist()
        _, _, row = min((tableau[row, -1] / tableau[row, column], -basis[row], row) for row in limiting)
        pivot(row, column)
    solution = decimals(np.zeros(miss_column + 1))
    solution[basis] = tableau[:-1, -1]
    return _Solution(floats(solution[:policies]), solution[miss_column], floats(tableau[-1, policies:miss_column]))
