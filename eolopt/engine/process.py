"""What the engine needs from a decision process, whatever its criterion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.engine.pairs import first_pairs
from eolopt.engine.program import Block, Program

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
class Optimum:
    """Dynamic programming's best pair in each state, and its value from the start, with its relative error."""

    policy: Ints
    value: float
    error: float
    by_state: Floats


@dataclass(frozen=True, kw_only=True)
class Process(ABC):
    """State-action pairs, sorted by state. A `choice` gives each pair's probability within its state.

    A `flow` is an occupancy measure, so that `flow @ amounts` is the objective and the measures.
    """

    state: Ints
    transitions: Sparse
    amounts: Floats
    """[pair, (cost, *measures)]"""
    entry: Sparse
    """[start, state]: the distribution of the first state."""
    names: Names = Names()

    @property
    def states(self) -> int:
        return self.transitions.shape[1]

    @cached_property
    def first(self) -> Ints:
        return first_pairs(self.state, self.states)

    @cached_property
    def start(self) -> Floats:
        return self.entry[[0]].toarray()[0]

    @property
    @abstractmethod
    def algorithm(self) -> str:
        """The name of what `optimize` runs."""

    @abstractmethod
    def optimize(self, weights: Floats) -> Optimum:
        """Minimize the weighted amounts, with no bounds."""

    @abstractmethod
    def flow(self, choice: Floats) -> Floats: ...

    @abstractmethod
    def program(self, lower: Floats, upper: Floats) -> Program:
        """The LP. Its first columns are the flow, and its last rows the finite bounds on the measures."""

    @abstractmethod
    def largest_flow(self) -> Floats:
        """By pair, a flow that no policy exceeds."""

    def choice_of(self, policy: Ints) -> Floats:
        return np.bincount(policy, minlength=len(self.state)).astype(float)

    def chooser(self, choice: Floats) -> Sparse:
        """[state, pair]"""
        used = np.flatnonzero(choice)
        return sparse.csr_array((choice[used], (self.state[used], used)), shape=(self.states, len(self.state)))

    def reached(self, choice: Floats) -> Bools:
        """The states that can follow the start."""
        moves = self.chooser(choice) @ self.transitions
        return np.isfinite(csgraph.dijkstra(moves, indices=np.flatnonzero(self.start), unweighted=True, min_only=True))

    def _with_bounds(self, program: Program, lower: Floats, upper: Floats, amounts: Floats) -> Program:
        """The program with a row for each bounded measure. `amounts` covers its first columns."""
        bounded = bounded_measures(lower, upper)
        rows = np.zeros((len(bounded), len(program.cost)))
        rows[:, : len(amounts)] = amounts[:, 1 + bounded].T
        block = Block("requirement", len(bounded), lambda: [self.names.measures[i] for i in bounded.tolist()])
        return program.with_rows(
            block if self.names.measures else Block("requirement", len(bounded)), rows, lower[bounded], upper[bounded]
        )


def bounded_measures(lower: Floats, upper: Floats) -> Ints:
    return np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
