"""Long-run average cost per unit time, with durations (a semi-Markov decision process).

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = Σ p(i, a, j)·x(i, a)    for each state j
                Σ duration(i, a)·x(i, a) = 1

x is the rate of decisions. Unless all states communicate, that LP would pick the best closed class whatever the
start. Then a second flow y carries the start to the classes (Hordijk and Kallenberg, 1979), in place of the last row:

                Σ_a duration(j, a)·x(j, a) + Σ_a y(j, a) = start(j) + Σ p(i, a, j)·y(i, a)
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.engine import passes
from eolopt.engine.chain import AbsorbingChain, LongRunChain
from eolopt.engine.equations import SolverHistory
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import best_pairs, incidence, is_used
from eolopt.engine.policies import without_noise
from eolopt.engine.process import Optimum, with_bounds
from eolopt.engine.program import Block, Program
from eolopt.engine.stationary import Stationary

_SMALLEST_MOVE = 1e-12
"""HiGHS drops a coefficient below this."""
_SETTLED = 1e-10
"""The share of the start that the second flow may leave unaccounted for."""


@dataclass(frozen=True, kw_only=True)
class Average(Stationary):
    """A process whose cost per unit time in the long run is to be least."""

    duration: Floats
    """By pair, the expected time to the next decision."""

    @property
    def lost(self) -> Floats:
        return np.zeros(self.pairs)

    @property
    def pace(self) -> Floats:
        return self.duration

    def among(self, pairs: Ints | Bools) -> Self:
        return replace(super().among(pairs), duration=self.duration[pairs])

    def _chain(self, choice: Sparse) -> LongRunChain:
        return LongRunChain(choice @ self.transitions, choice @ self.duration, self.warm_start.history)

    def lasting(self, choice: Sparse) -> LongRunChain:
        """Return a choice's chain, with its closed classes."""
        chain = self.chain(choice)
        assert isinstance(chain, LongRunChain)
        return chain

    def optimize(self, weights: Floats, first: Ints | None = None) -> Optimum:
        if first is None and self.warm_start.best is not None:
            first = self.warm_start.best.policy
        if first is None:
            first = best_pairs(self.weighted(weights) / self.duration, self.first)
        return self.policy_iteration(weights, first)

    def transient_flow(self, choice: Sparse) -> Sparse:
        """Return how often each pair is taken on the way from the start to a closed class."""
        chain = self.lasting(choice)
        is_passed = ~chain.is_recurrent & self.reached(choice)
        if not is_passed.any():
            return sparse.csr_array(choice.shape)
        moves = passes.scaled_rows(chain.moves, np.arange(self.states), is_passed * 1.0)
        visits = AbsorbingChain(moves, 1.0 - is_passed, SolverHistory()).visits(self.start)
        return sparse.diags_array(visits * is_passed) @ choice

    def approach(self, flow: Sparse) -> Sparse | None:
        """Return a flow y that carries the start to this flow, and that never leaves a state which it keeps."""
        used = without_noise(flow)
        free = np.flatnonzero((used.sum(axis=0) > 0) | ~is_used(used)[self.state])
        needed = self.start - flow @ self.duration
        matrix = self._from_start().matrix[self.states :, self.pairs + free]
        columns = [Block("approach", len(free))]
        rows = [Block("settle", self.states)]
        program = Program(np.ones(len(free)), matrix, needed - _SETTLED, needed + _SETTLED, columns, rows)
        solution = solve_program(program)
        if solution is None:
            return None
        return without_noise(self.by_state(np.bincount(free, solution.values, self.pairs)))

    def largest_flow(self) -> Floats:
        return 1 / self.duration

    def _balanced(self) -> Program:
        """Return the LP with only its balance rows."""
        # HiGHS drops the smallest coefficients, and then no flow balances. Here such moves stay in place instead.
        moves = passes.merged(self.transitions)
        moves = moves * (moves > _SMALLEST_MOVE)
        zeros = np.zeros(self.states)
        balance = incidence(self.state, self.states) @ sparse.diags_array(moves.sum(axis=1)) - moves.T
        columns = [Block("occupancy", self.pairs, self.names.pairs)]
        rows = [Block("balance", self.states, self.names.states)]
        return Program(self.cost, sparse.csr_array(balance), zeros, zeros, columns, rows)

    def _from_start(self) -> Program:
        """Return the LP with the second flow, for states that do not all communicate."""
        program = self._balanced()
        time = incidence(self.state, self.states) @ sparse.diags_array(self.duration)
        settle = sparse.hstack([time, program.matrix])
        program = program.with_columns(Block("approach", self.pairs, self.names.pairs))
        return program.with_rows(Block("settle", self.states, self.names.states), settle, self.start, self.start)

    def program(self, lower: Floats, upper: Floats) -> Program:
        classes, _ = csgraph.connected_components(self.links(), connection="strong")
        if classes > 1:
            program = self._from_start()
        else:
            program = self._balanced().with_rows(Block("total_time", 1), self.duration[None], np.ones(1), np.ones(1))
        return with_bounds(program, self.names, lower, upper, self.amounts)
