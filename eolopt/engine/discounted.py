"""An infinite horizon with discounting.

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = start(j) + Σ discount(i, a)·p(i, a, j)·x(i, a)    for each state j

x is the discounted number of times that action a is taken in state i.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.progress import checkpoint
from eolopt.engine import passes
from eolopt.engine.chain import AbsorbingChain
from eolopt.engine.equations import Equations
from eolopt.engine.linear import FACTORED
from eolopt.engine.pairs import best_pairs, incidence
from eolopt.engine.precise import floats
from eolopt.engine.process import Optimum, Worth, with_bounds
from eolopt.engine.program import Block, Program
from eolopt.engine.stationary import Stationary

_ACCURACY = 2e-8
"""The share of the smallest value by which rough evaluations may leave the values off."""
_NOISE = 1e-12
"""The share of the largest value that iteration leaves in all of them."""
_MOST_ROUGH_STEPS = 200
"""After this many rough improvements, exact policy iteration takes over."""
_RELAXATIONS = 8
"""The Gauss-Seidel sweeps after each rough evaluation, in a process that mixes slowly."""
_SAMPLED_STATES = 999
"""About this many states are enough to tell the usual size of the values."""


@dataclass(frozen=True, kw_only=True)
class Discounted(Stationary):
    """A process whose discounted total cost is to be least."""

    fading: Floats
    """By pair, 1 less the factor on all that follows it. The factor itself has too few digits where it is near 1."""

    @property
    def lost(self) -> Floats:
        return self.fading

    @property
    def pace(self) -> Floats:
        return self.fading

    @cached_property
    def discount(self) -> Floats:
        """By pair, the factor on all that follows it."""
        return 1 - self.fading

    @cached_property
    def _discount_range(self) -> tuple[float, float]:
        return self.discount.min(), self.discount.max()

    def among(self, pairs: Ints | Bools) -> Self:
        return replace(super().among(pairs), fading=self.fading[pairs])

    def _moves_of(self, policy: Ints) -> Sparse:
        """Return a policy's discounted moves. They take the place of the last policy's, and so end its chain."""
        warm_start = self.warm_start
        warm_start.chain = None
        warm_start.rows = warm_start.rows or passes.PolicyRows(self.transitions, self.discount)
        return warm_start.rows.of(policy)

    def _chain(self, choice: Sparse) -> AbsorbingChain:
        if choice.nnz == self.states:
            moves = self._moves_of(choice.indices.astype(np.int64))
        else:
            discounted = choice.copy()
            discounted.data *= self.discount[choice.indices]
            moves = discounted @ self.transitions
        return AbsorbingChain(moves, choice @ self.fading, self.warm_start.history)

    def _most_undone(self, change: Floats) -> float:
        """Return how much a change in the values can favour one pair over another."""
        return float(np.ptp(np.outer([change.min(), change.max()], self._discount_range)))

    def _roughly(self, cost: Floats, values: Floats) -> tuple[Ints, Floats | None]:
        """Improve on these values, evaluating each policy only as finely as the next improvement needs.

        Return the last policy, with its values if they are shown to be the best in every state.
        """
        history = self.warm_start.history
        _, largest_discount = self._discount_range
        previous = None
        known = None
        for _ in range(_MOST_ROUGH_STEPS):
            checkpoint("policy iteration")
            policy, improved, lead = passes.improve(self.transitions, self.first, cost, self.discount, values, known)
            sample = improved[:: len(values) // _SAMPLED_STATES + 1]
            size = min(abs(float(self.start @ improved)), float(np.median(abs(sample))))
            enough = _ACCURACY * (1 - largest_discount) * size
            residual = abs(improved - values).max()
            if residual <= enough:
                return policy, improved
            if residual <= _NOISE * abs(improved).max():
                break

            changed = 1.0 if previous is None else float(np.mean(policy != previous))
            # The fewer states change their action, the nearer the end is, and the finer an evaluation is worth.
            reduction = max(min(changed, 0.1) ** 1.5, enough / residual / 2)
            equations = Equations(self._moves_of(policy), self.fading[policy], history)
            before = values
            previous = policy
            values = equations.rough_values(cost[policy], improved, reduction)
            if not history.sweeps_settle:
                values = passes.relaxed(self.transitions, self.first, cost, self.discount, values, _RELAXATIONS)
            # A pair whose lead is more than the new values can undo stays the best, and its rivals need no look.
            known = passes.BellmanStep(policy, improved, lead - self._most_undone(values - before))
        return policy, None

    def optimize(self, weights: Floats, first: Ints | None = None) -> Optimum:
        cost = self.weighted(weights)
        if first is None and self.states <= FACTORED:
            first = best_pairs(cost, self.first)
        if first is None:
            last = self.warm_start.best
            guess = np.zeros(self.states) if last is None else floats(last.worth.by_state)
            first, values = self._roughly(cost, guess)
            if values is not None:
                return self.remembered(first, Worth(values))
        return self.policy_iteration(weights, first)

    def largest_flow(self) -> Floats:
        return np.full(self.pairs, 1 / self.fading.min())

    def program(self, lower: Floats, upper: Floats) -> Program:
        balance = incidence(self.state, self.states) - (sparse.diags_array(self.discount) @ self.transitions).T
        columns = [Block("occupancy", self.pairs, self.names.pairs)]
        rows = [Block("balance", self.states, self.names.states)]
        program = Program(self.cost, sparse.csr_array(balance), self.start, self.start, columns, rows)
        return with_bounds(program, self.names, lower, upper, self.amounts)
