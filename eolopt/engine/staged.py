"""A finite-horizon process as sparse matrices: backward induction, the forward pass, and the full LP.

    minimize    Σ cost(i, a)·x(i, a) + Σ cost(s)·z(s)
    subject to  Σ_a x(j, a) = Σ p(i, a, j)·x(i, a) + Σ entry(s, j)·z(s)    for each state j
                Σ z(s) = 1,  and the bounds on the measures

x is the probability of meeting state i and taking action a, and z picks the start. Time is part of the state, and
discounting is part of the costs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import HighsFailed
from eolopt.core.progress import checkpoint
from eolopt.engine.decomposition import Mixture
from eolopt.engine.highs import Basis, Solution, solve_program
from eolopt.engine.pairs import best_pairs, incidence
from eolopt.engine.process import COST, MEASURES, Optimum, Process, Worth, bounded_measures, with_bounds
from eolopt.engine.program import Block, Program


@dataclass(frozen=True, kw_only=True)
class Staged(Process):
    """A process whose states are sorted by stage. A pair leads only to later stages, or ends the process."""

    stages: Ints
    """The first state of each stage, and then the number of states."""
    entry_amounts: Floats | None = None
    """[start, (cost, *measures)]: what each start adds to the totals, where there are starts to choose from."""

    def _spans(self) -> list[tuple[slice, slice]]:
        """Return the states and the pairs of each stage that has any."""
        return [(slice(a, b), slice(self.first[a], self.first[b])) for a, b in pairwise(self.stages) if b > a]

    def optimize(self, weights: Floats, first: Ints | None = None) -> Optimum:
        cost = self.amounts @ weights
        values = np.zeros(self.states)
        policy = np.zeros(self.states, np.int64)
        for states, pairs in reversed(self._spans()):
            checkpoint("backward induction")
            options = cost[pairs] + self.transitions[pairs] @ values
            best = best_pairs(options, self.first[states.start : states.stop + 1] - pairs.start)
            values[states] = options[best]
            policy[states] = best + pairs.start
        return Optimum(policy, float(self.start @ values), Worth(values))

    def visits(self, choice: Sparse, start: int = 0) -> Floats:
        """Return each state's chance of being met, by a forward pass."""
        reached = self.entry[[start]].toarray()[0]
        moves = choice @ self.transitions
        for states, _ in self._spans():
            block = moves[states]
            np.add.at(reached, block.indices, block.data * np.repeat(reached[states], np.diff(block.indptr)))
        return reached

    def worth(self, choice: Sparse, column: int = COST) -> Worth:
        values = choice @ self.amounts[:, column]
        moves = choice @ self.transitions
        for states, _ in reversed(self._spans()):
            values[states] += moves[states] @ values
        return Worth(values)

    def disadvantages(self, weights: Floats, best: Optimum, pairs: Ints) -> Floats:
        return self.above_the_best(self.weighted(weights) + self.transitions @ best.worth.by_state)[pairs]

    def largest_flow(self) -> Floats:
        return np.ones(len(self.state))

    def program(self, lower: Floats, upper: Floats, whole: bool = True, only: int | None = None) -> Program:
        """Return the full LP. `whole` makes the choice of start binary; `only` allows one start alone."""
        names = self.names
        balance = sparse.csr_array(incidence(self.state, self.states) - self.transitions.T)
        columns = [Block("occupancy", len(self.state), names.pairs)]
        rows = [Block("balance", self.states, names.states)]
        if self.entry_amounts is None:
            program = Program(self.cost, balance, self.start, self.start, columns, rows)
            return with_bounds(program, names, lower, upper, self.amounts)

        keep = slice(None) if only is None else slice(only, only + 1)
        entry = self.entry[keep]
        amounts = np.vstack([self.amounts, self.entry_amounts[keep]])
        starts = entry.shape[0]
        matrix = sparse.block_array([[balance, -entry.T], [None, sparse.csr_array(np.ones((1, starts)))]], format="csr")
        ends = np.append(np.zeros(self.states), 1.0)
        start_labels = names.starts if only is None else None
        columns.append(Block(names.start, starts, start_labels, binary=whole and starts > 1))
        rows.append(Block(f"one_{names.start}", 1))
        return with_bounds(Program(amounts[:, COST], matrix, ends, ends, columns, rows), names, lower, upper, amounts)

    def solve_from(self, hint: Mixture, lower: Floats, upper: Floats) -> Solution:
        """Solve the full LP, with a choice of starts, from the basis of the decomposition's answer.

        With bounds the LP would mix starts, so it keeps the one that the decomposition has proven best.
        """
        bounded = bounded_measures(lower, upper)
        start = hint.start[0]
        if len(bounded):
            program = self.program(lower, upper, whole=False, only=start)
            start_column = self.pairs
        else:
            program = self.program(lower, upper, whole=False)
            start_column = self.pairs + start

        solution = solve_program(program, self._basis(program, hint, bounded, start_column))
        if solution is None:
            raise HighsFailed("HiGHS calls the LP infeasible, though dynamic programming has a plan. Use method dp.")
        return solution

    def _basis(self, program: Program, hint: Mixture, bounded: Ints, start_column: int) -> Basis:
        """Return a mixture's basis: its start, the best pairs at its prices, and the bounds that do not bind."""
        columns = np.zeros(len(program.cost), bool)
        columns[start_column] = True
        columns[self.optimize(hint.prices).policy] = True

        binding = hint.prices[MEASURES][bounded] != 0
        rows = np.zeros(len(program.lower), bool)
        rows[len(rows) - len(bounded) :] = ~binding
        if binding.any():
            # Each binding row gives its place in the basis to a second action that the mixture uses.
            spare = np.zeros(self.pairs)
            for share, weights in zip(hint.shares, hint.weights, strict=True):
                policy = self.optimize(weights).policy
                spare[policy] += share * self.visits(self.choice_of(policy), *hint.start)
            spare[columns[: self.pairs]] = -1.0
            columns[np.argsort(spare)[-binding.sum() :]] = True
        return Basis(columns, rows)
