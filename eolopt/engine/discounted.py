"""An infinite horizon with discounting.

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = start(j) + Σ discount(i, a)·p(i, a, j)·x(i, a)    for each state j

x is the discounted number of times that action a is taken in state i.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.engine.linear import System
from eolopt.engine.pairs import best_pairs, incidence, typical
from eolopt.engine.process import Optimum, Process, with_bounds
from eolopt.engine.program import Block, Program

_MOST_ITERATIONS = 10_000
_ACCURACY = 1e-10


@dataclass(frozen=True, kw_only=True)
class Discounted(Process):
    discount: Floats
    """By pair, the factor on all that follows it."""

    def _improve(self, cost: Floats, values: Floats) -> tuple[Ints, Floats]:
        options = cost + self.discount * (self.transitions @ values)
        policy = best_pairs(options, self.first)
        return policy, options[policy]

    def _residual(self, values: Floats, improved: Floats) -> float:
        """The Bellman residual, relative to each state's own value, or to the usual one where that is larger."""
        return float((abs(improved - values) / np.maximum(abs(improved), typical(improved) or 1.0)).max())

    def _settled(self, values: Floats, improved: Floats) -> bool:
        return self._residual(values, improved) <= max(_ACCURACY * (1 - self.discount.max()), 1e-12)

    def policy_iteration(self, cost: Floats) -> Floats:
        """The optimal values. Each policy is evaluated only as finely as the next improvement needs."""
        values, identity = np.zeros(self.states), sparse.eye_array(self.states, format="csr")
        previous, system = None, None
        for _ in range(_MOST_ITERATIONS):
            checkpoint("policy iteration")
            policy, improved = self._improve(cost, values)
            if self._settled(values, improved):
                return values
            changed = 1.0 if previous is None else float(np.mean(policy != previous))
            if system is None or changed:
                moves = self.transitions[policy]
                moves.data *= np.repeat(self.discount[policy], np.diff(moves.indptr))
                system = System(identity - moves)
            reduction = float(np.clip(10 * changed, 1e-4, 0.1)) if changed else 1e-8
            values, previous = system.solve(cost[policy], guess=improved, reduction=reduction), policy
        raise SolverError(f"Policy iteration did not converge in {_MOST_ITERATIONS:,} steps. Try method lp.")

    def value_iteration(self, cost: Floats, values: Floats) -> Optimum:
        """Iterate from these values until the error bound is negligible."""
        for _ in range(_MOST_ITERATIONS):
            checkpoint("value iteration")
            policy, improved = self._improve(cost, values)
            if self._settled(values, improved):
                return Optimum(policy, float(self.start @ improved), improved)
            values = improved
        raise SolverError(f"Value iteration did not converge in {_MOST_ITERATIONS:,} steps. Try method lp.")

    def optimize(self, weights: Floats) -> Optimum:
        cost = self.amounts @ weights
        return self.value_iteration(cost, self.policy_iteration(cost))

    def flow(self, choice: Floats) -> Floats:
        moves = self.chooser(choice * self.discount) @ self.transitions
        visits = System(sparse.eye_array(self.states, format="csr") - moves).solve(self.start, transposed=True)
        return np.maximum(visits, 0.0)[self.state] * choice

    def largest_flow(self) -> Floats:
        return np.full(len(self.state), 1 / (1 - self.discount.max()))

    def program(self, lower: Floats, upper: Floats) -> Program:
        balance = incidence(self.state, self.states) - (sparse.diags_array(self.discount) @ self.transitions).T
        columns = [Block("occupancy", len(self.state), self.names.pairs)]
        rows = [Block("balance", self.states, self.names.states)]
        program = Program(self.cost, sparse.csr_array(balance), self.start, self.start, columns, rows)
        return with_bounds(program, self.names, lower, upper, self.amounts)
