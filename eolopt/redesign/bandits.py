"""Gittins and Whittle indices of a finite Markov arm.

In each period the arm acts, with rewards r1 and transitions P1, or rests, with r0 and P0 and a subsidy w. Under the
discount factor β, a policy with rewards r and transitions P makes resting once better than acting once by

    advantage = r0 + w - r1 + β·(P0 - P1)·(I - β·P)⁻¹·(r + w·[resting])

This is linear in w. A state's Whittle index is the subsidy at which its advantage reaches 0. The Gittins index is the
case P0 = I and r0 = 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eolopt.core.arrays import Floats, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument

_ROW_SUM_ERROR = 1e-6
"""How far from 1 a row of probabilities may sum."""
_NOISE = 1e-10
"""An advantage below this share of the largest possible value is only rounding."""
_LEAST_SLOPE = 1e-12
"""An advantage that rises more slowly than this with the subsidy is taken to be flat."""


@dataclass(frozen=True, eq=False)
class WhittleIndices:
    """An arm is indexable if a higher subsidy never makes a resting state active again. If not, it has no indices."""

    indexable: bool
    indices: Floats | None


def _checked_arm(transitions: ArrayLike | Sparse, rewards: ArrayLike, prefix: str = "") -> tuple[Floats, Floats]:
    """Return a user's transitions and rewards as arrays. `prefix` goes before their names in a message."""
    try:
        moves = np.array(transitions.toarray() if hasattr(transitions, "toarray") else transitions, float)
        earned = np.array(rewards, float)
    except (TypeError, ValueError):
        raise ScenarioError(
            f"{prefix}transitions and {prefix}rewards must be a matrix and a list of numbers."
        ) from None
    if earned.ndim != 1 or not len(earned) or moves.shape != (len(earned),) * 2 or not np.isfinite(earned).all():
        raise ScenarioError(
            f"{prefix}transitions must be square, with a finite reward in {prefix}rewards for each row."
        )
    for i, row in enumerate(moves):
        if not (row >= 0).all() or abs(row.sum() - 1) > _ROW_SUM_ERROR:
            raise ScenarioError(f"{prefix}transitions[{i}] sums to {row.sum():.10g}. Use probabilities that sum to 1.")
    return moves / moves.sum(axis=1, keepdims=True), earned


def whittle_indices(
    passive_transitions: ArrayLike | Sparse,
    active_transitions: ArrayLike | Sparse,
    passive_rewards: ArrayLike,
    active_rewards: ArrayLike,
    discount_factor: float,
) -> WhittleIndices:
    """Rank the states of an option (an arm) that keeps changing even while it is not chosen.

    A state's index is the subsidy for resting at which resting and acting are equally good there. The subsidy is raised
    from minus infinity, where every state acts, through each point at which one state changes. Between those points
    values are linear in it, so the indices and the test are exact, with no grid.

    Args:
        passive_transitions: A states-by-states matrix of the probabilities of the next state when the arm rests.
        active_transitions: The same when it acts.
        passive_rewards: What one period of rest earns, for each state.
        active_rewards: What one period of acting earns, for each state.
        discount_factor: What a reward one period later is worth now, from 0 to below 1.

    Returns:
        `indexable`, which says whether the arm has indices, and `indices`: a reward per period for each state, or None.

    >>> import eolopt
    >>> arm = eolopt.whittle_indices([[0.5, 0.5], [0, 1]], [[1, 0], [1, 0]], [4, 0], [2, 2], discount_factor=0.9)
    >>> arm.indexable, arm.indices.round(2).tolist()
    (True, [-2.0, 8.55])
    """
    beta = argument("discount_factor", discount_factor, Real(0, 1 - 1e-9, remedy="Use a factor below 1."))
    resting, rest_reward = _checked_arm(passive_transitions, passive_rewards, "passive_")
    acting, act_reward = _checked_arm(active_transitions, active_rewards, "active_")
    if resting.shape != acting.shape:
        raise ScenarioError(
            f"The passive arm has {len(resting)} states and the active one {len(acting)}. Give both the same."
        )

    size = len(acting)
    # This is β·(P0 - P1)·(I - β·P)⁻¹ for the current policy, which at first acts everywhere.
    effect = beta * (resting - acting) @ np.linalg.inv(np.eye(size) - beta * acting)
    passive = np.zeros(size, bool)
    indices = np.zeros(size)
    noise = _NOISE * max(abs(rest_reward).max(), abs(act_reward).max()) / (1 - beta)
    for _ in range(size):
        # Resting's advantage in each state is base + slope·subsidy.
        base = rest_reward - act_reward + effect @ np.where(passive, rest_reward, act_reward)
        slope = 1 + effect @ passive
        turning = np.divide(-base, slope, out=np.full(size, np.inf), where=~passive & (slope > _LEAST_SLOPE))
        state = int(turning.argmin())
        subsidy = turning[state]
        if np.isinf(subsidy) or ((base + slope * subsidy)[passive] < -noise).any():
            return WhittleIndices(False, None)
        passive[state] = True
        indices[state] = subsidy
        # One row of P has changed, so the inverse follows by the Sherman-Morrison formula.
        effect += np.outer(effect[:, state], effect[state]) / (1 - effect[state, state])
    return WhittleIndices(True, indices)


def gittins_indices(transitions: ArrayLike | Sparse, rewards: ArrayLike, discount_factor: float) -> Floats:
    """Rank the states of an option (an arm) that stands still while it is not chosen.

    A state's index is the best discounted average reward that can be had by playing from there and stopping at will.
    Among several arms, it is best to play the one whose state has the highest index.

    Args:
        transitions: A states-by-states matrix of the probabilities of the next state when the arm is played.
        rewards: What one play earns, for each state.
        discount_factor: What a reward one period later is worth now, from 0 to below 1.

    Returns:
        An array with each state's index, as a reward per period.

    >>> import eolopt
    >>> eolopt.gittins_indices([[0, 1], [0, 1]], rewards=[1, 5], discount_factor=0.9).round(2).tolist()
    [4.6, 5.0]
    """
    moves, earned = _checked_arm(transitions, rewards)
    found = whittle_indices(np.eye(len(moves)), moves, np.zeros(len(moves)), earned, discount_factor)
    assert found.indices is not None, "an arm that stands still is always indexable"
    return found.indices
