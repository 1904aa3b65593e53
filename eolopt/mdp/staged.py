"""A finite-horizon process as sparse matrices: backward induction, the forward pass, and the full LP.

    minimize    Σ cost(i, a)·x(i, a) + Σ cost(s)·z(s)
    subject to  Σ_a x(j, a) = Σ p(i, a, j)·x(i, a) + Σ entry(s, j)·z(s)    for each state j
                Σ z(s) = 1,  and the bounds on the measures

x is the probability of meeting state i and taking action a, and z picks the start. Time is part of the state, and
discounting is part of the costs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.mdp.decomposition import Mixture
from eolopt.mdp.highs import Basis, Solution, solve_program
from eolopt.mdp.pairs import best_pairs, first_pairs, incidence
from eolopt.mdp.program import Block, Program

Labels = Callable[[], Iterable[Any]] | None


@dataclass(frozen=True)
class Names:
    """What the LP calls its parts."""

    pairs: Labels = None
    states: Labels = None
    starts: Labels = None
    start: str = "start"
    measures: Sequence[Any] = ()


@dataclass(frozen=True)
class Staged:
    """State-action pairs sorted by state, and states by stage. A pair leads only to later stages, or ends."""

    stages: Ints
    """The first state of each stage, and then the number of states."""
    state: Ints
    transitions: Sparse
    amounts: Floats
    """[pair, (cost, *measures)]"""
    entry: Sparse
    """[start, state]"""
    entry_amounts: Floats
    names: Names = Names()

    @cached_property
    def first(self) -> Ints:
        return first_pairs(self.state, int(self.stages[-1]))

    def _spans(self) -> list[tuple[slice, slice]]:
        """The states and the pairs of each stage."""
        return [(slice(a, b), slice(self.first[a], self.first[b])) for a, b in pairwise(self.stages) if b > a]

    def induct(self, weights: Floats) -> tuple[Ints, Floats]:
        """Backward induction: the pair to take in each state, and the totals from each start."""
        totals = np.zeros((self.stages[-1], self.amounts.shape[1]))
        policy = np.zeros(self.stages[-1], np.int64)
        for states, pairs in reversed(self._spans()):
            checkpoint("backward induction")
            options = self.amounts[pairs] + self.transitions[pairs] @ totals
            best = best_pairs(options @ weights, self.first[states.start : states.stop + 1] - pairs.start)
            totals[states], policy[states] = options[best], best + pairs.start
        return policy, self.entry_amounts + self.entry @ totals

    def backward(self, weights: Floats) -> Floats:
        """`induct`, as the decomposition calls it."""
        return self.induct(weights)[1][None]

    def occupancy(self, choice: Floats, start: int = 0) -> Floats:
        """The forward pass: the probability of each pair, where `choice` is its probability within its state."""
        reached = self.entry[[start]].toarray()[0]
        flow = np.zeros(len(self.state))
        for _, pairs in self._spans():
            flow[pairs] = reached[self.state[pairs]] * choice[pairs]
            block = self.transitions[pairs]
            np.add.at(reached, block.indices, block.data * np.repeat(flow[pairs], np.diff(block.indptr)))
        return flow

    def choice_of(self, policy: Ints) -> Floats:
        return np.bincount(policy, minlength=len(self.state)).astype(float)

    def mixed_occupancy(self, mixture: Mixture) -> Floats:
        flows = [self.occupancy(self.choice_of(self.induct(weights)[0]), *mixture.start) for weights in mixture.weights]
        return mixture.shares @ np.array(flows)

    def program(self, lower: Floats, upper: Floats, whole: bool = True, only: int | None = None) -> Program:
        """The full LP. `whole` makes the start binary; `only` allows one start alone."""
        states, starts, names = int(self.stages[-1]), self.entry.shape[0], self.names
        bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        keep = slice(None) if only is None else slice(only, only + 1)
        entry, entry_amounts = self.entry[keep], self.entry_amounts[keep]
        starts = len(entry_amounts)
        matrix = sparse.block_array(
            [
                [incidence(self.state, states) - self.transitions.T, -entry.T],
                [None, sparse.csr_array(np.ones((1, starts)))],
                [sparse.csr_array(self.amounts[:, 1 + bounded].T), sparse.csr_array(entry_amounts[:, 1 + bounded].T)],
            ],
            format="csr",
        )
        return Program(
            np.concatenate([self.amounts[:, 0], entry_amounts[:, 0]]),
            matrix,
            np.concatenate([np.zeros(states), [1.0], lower[bounded]]),
            np.concatenate([np.zeros(states), [1.0], upper[bounded]]),
            [
                Block("occupancy", len(self.state), names.pairs),
                Block(names.start, starts, names.starts if only is None else None, binary=whole and starts > 1),
            ],
            [
                Block("balance", states, names.states),
                Block(f"one_{names.start}", 1),
                Block("requirement", len(bounded), lambda: [names.measures[i] for i in bounded.tolist()]),
            ],
        )

    def solve_lp(self, lower: Floats, upper: Floats, hint: Mixture) -> Solution:
        """Solve the full LP. With bounds, it would mix starts, so it keeps the one that `hint` has proven best."""
        bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        only = hint.start[0] if len(bounded) else None
        program = self.program(lower, upper, whole=False, only=only)
        columns, rows = np.zeros(len(program.cost), bool), np.zeros(len(program.lower), bool)
        columns[len(self.state) + (0 if len(bounded) else hint.start[0])] = True
        policy = self.induct(hint.prices)[0]
        columns[policy] = True
        binding = hint.prices[1 + bounded] != 0
        rows[len(rows) - len(bounded) :] = ~binding
        if binding.any():
            # Each binding row gives its place in the basis to a second action that the mixture uses.
            spare = np.where(columns[: len(self.state)], -1.0, self.mixed_occupancy(hint))
            columns[np.argsort(spare)[-binding.sum() :]] = True
        solution = solve_program(program, Basis(columns, rows))
        if solution is None:
            raise SolverError("HiGHS calls the LP infeasible, though dynamic programming has a plan. Use method dp.")
        return solution
