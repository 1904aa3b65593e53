"""The verifier's own statement of the long-run average. It uses nothing of the engine.

A policy's flow x, in decisions per unit time, solves

    Σ_a x(j, a) = Σ p(i, a, j)·x(i, a)    for each state j,        Σ duration(i, a)·x(i, a) = 1

The gain g is a floor if no pair lowers it, Σ p(i, a, j)·g(j) ≥ g(i), and if no pair that can be repeated for ever has a
slack below 0. `bellman.py` defines the slack.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.check import AGREEMENT
from eolopt.core.sizes import typical
from eolopt.mdp.bellman import AS_GOOD_AS_ENDLESS, LEAST_STEPS, Bellman, Misses, steps_covered
from eolopt.mdp.criterion import Interval, ProvenBounds, Scale
from eolopt.mdp.findings import Values

_WORTH_A_LOOK = 1e-2 * AGREEMENT
"""Where a miss is above this share of its allowance, it is worth finding out whether it can be repeated for ever."""
_EXTRA_SQUARINGS = 16
"""A chain's limit is found by squaring its matrix: this many times more than its rarest path needs."""
_SMALL = 1_000
"""A process with up to this many transitions can always be solved in extended precision."""


@dataclass(frozen=True)
class LongRun(Bellman):
    """The long-run average per unit time, with any number of closed classes."""

    @cached_property
    def lost(self) -> Floats:
        return np.zeros(len(self.table.state))

    def pace(self, scale: Scale) -> Floats:
        return self.table.duration

    def imbalance(self, choice: Sparse | None, flow: Sparse) -> float:
        leaving = flow.sum(axis=1)
        decisions = leaving.sum() or 1.0
        arriving = flow.data @ self.table.transitions[flow.indices]
        gaps = [abs(arriving - leaving).sum() / decisions, abs((flow @ self.table.duration).sum() - 1)]
        if choice is not None:
            gaps.append(abs(flow - sparse.diags_array(leaving) @ choice).sum() / decisions)
        return float(np.max(gaps))

    def _closed_classes(self, choice: Sparse) -> Ints:
        """Return, by state, a number for its closed class under a policy, or -1 if it is transient."""
        moves = choice @ self.table.transitions
        count, part = csgraph.connected_components(moves, connection="strong")
        source = np.repeat(part, np.diff(moves.indptr))
        leaks = np.bincount(source[source != part[moves.indices]], minlength=count) > 0
        return np.where(leaks[part], -1, part)

    @cached_property
    def _repeatable(self) -> Bools:
        """The pairs that some policy takes again and again for ever: those of the end components."""
        moves = self.table.transitions
        pair = np.repeat(np.arange(moves.shape[0]), np.diff(moves.indptr))
        source = self.table.state[pair]
        repeatable = np.ones(moves.shape[0], bool)
        while True:
            kept = repeatable[pair]
            links = sparse.csr_array((np.ones(kept.sum()), (source[kept], moves.indices[kept])), (len(self.start),) * 2)
            part = csgraph.connected_components(links, connection="strong")[1]
            leaving = pair[kept & (part[source] != part[moves.indices])]
            if not len(leaving):
                return repeatable
            repeatable[leaving] = False

    def counted(self, misses: Misses, allowance: Floats, choice: Sparse | None) -> Misses:
        under, of_policy = misses
        if not (under <= _WORTH_A_LOOK * allowance).all():
            under = np.where(self._repeatable, under, 0.0)
        if choice is not None and not (of_policy <= _WORTH_A_LOOK * (choice @ allowance)).all():
            of_policy = np.where(self._closed_classes(choice) >= 0, of_policy, 0.0)
        return Misses(under, of_policy)

    def bounds(self, weights: Floats, choice: Sparse | None, values: Values | None, scale: Scale) -> ProvenBounds:
        """Return what the values prove. Where gains differ, the bounds widen by what a drift in them can add up to."""
        assert values is not None
        bounds = super().bounds(weights, choice, values, scale)
        gain = values.by_state
        if (gain == gain[0]).all():
            return bounds

        drift = self.drift(gain, choice)
        sizes = np.maximum(abs(gain.astype(float)), scale.size)
        floor_steps = steps_covered(drift.under, sizes[self.table.state])
        policy_steps = steps_covered(drift.of_policy, sizes)
        # A small process can always be solved in extended precision, so its bounds must hold for any length of time.
        required_steps = AS_GOOD_AS_ENDLESS if self.table.transitions.nnz <= _SMALL else LEAST_STEPS
        tolerance = AGREEMENT * scale.size * required_steps
        width = tolerance / policy_steps
        of_policy = Interval(bounds.of_policy.low - width, bounds.of_policy.high + width, policy_steps)
        return ProvenBounds(bounds.floor - tolerance / floor_steps, of_policy, floor_steps)

    def misvalued(self, weights: Floats, choice: Sparse, values: Values) -> float:
        gain = values.by_state.astype(float)
        drift = self.drift(values.by_state, choice).of_policy / (abs(gain) + (typical(gain) or 1.0))
        return float(np.max([super().misvalued(weights, choice, values), LEAST_STEPS * drift.max()]))

    def flows(self, policies: Ints) -> Floats:
        # Staying put half the time removes any period. No state is rarer than the product of each one's rarest move.
        moves = self.table.transitions
        rarest = np.minimum.reduceat(moves.data, moves.indptr[self.first[:-1]])
        limit = (moves.toarray()[policies] + np.eye(len(self.start))) / 2
        for _ in range(_EXTRA_SQUARINGS + int(-np.log2(rarest / 2).sum())):
            limit = limit @ limit
            limit /= limit.sum(axis=-1, keepdims=True)
        return self.start @ (limit / (limit @ self.table.duration[policies][..., None]))
