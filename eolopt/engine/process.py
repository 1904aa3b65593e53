"""What the engine needs from a decision process, whatever its criterion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.engine.pairs import first_pairs, reachable
from eolopt.engine.program import Block, Program

Labels = Callable[[], Iterable[object]] | None
"""Called only when an LP is written out. To be pickled, it must be a module's function or a `partial` of one."""
COST, MEASURES = 0, slice(1, None)
"""The columns of `amounts`, and the entries of the weights on them."""


class Endless(Exception):
    """A policy may stay for ever in these states, where it has to end."""

    def __init__(self, states: Ints) -> None:
        self.states = states


class Unbounded(Endless):
    """A loop through these states pays more with every turn."""


class TooLong(Unbounded):
    """A policy stays in these states for longer than floating point can tell from for ever."""


@dataclass(frozen=True)
class Names:
    """What the LP calls its parts."""

    pairs: Labels = None
    states: Labels = None
    starts: Labels = None
    start: str = "start"
    measures: Sequence[str] = ()


@dataclass(frozen=True)
class Optimum:
    """Dynamic programming's best pair in each state, and the least cost from the start and from each state."""

    policy: Ints
    value: float
    by_state: Floats
    bias: Floats | None = None
    """For a long-run average, what starting in each state costs on top of its rate."""


class Worth(NamedTuple):
    """By state, what a policy costs from there on: in all, or per unit time."""

    by_state: Floats
    bias: Floats | None = None
    """For a long-run average: what starting there costs on top of that rate. Its own long-run average is 0."""


@dataclass(frozen=True)
class Totals:
    """What a flow costs, and its total of each measure: over the horizon, discounted, or per unit time."""

    cost: float
    measures: Floats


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
    def cost(self) -> Floats:
        """By pair."""
        return self.amounts[:, COST]

    @property
    def measured(self) -> Floats:
        """[pair, measure]"""
        return self.amounts[:, MEASURES]

    def weights(self, cost: float = 1.0, measures: Floats | float = 0.0) -> Floats:
        """What `optimize` takes: the weight on the cost, and on each measure."""
        return np.append(cost, np.zeros(self.measured.shape[1]) + measures)

    def weighted(self, weights: Floats) -> Floats:
        """By pair."""
        weighted = weights[COST] * self.cost
        for column in 1 + np.flatnonzero(weights[MEASURES]):
            weighted += weights[column] * self.amounts[:, column]
        return weighted

    def totals(self, flow: Floats) -> Totals:
        sums = flow @ self.amounts
        return Totals(float(sums[COST]), sums[MEASURES])

    @abstractmethod
    def optimize(self, weights: Floats) -> Optimum:
        """Minimize the weighted amounts, with no bounds."""

    @abstractmethod
    def flow(self, choice: Floats) -> Floats:
        """By pair, how often it is taken from the start: its chance, its discounted count, or its rate."""

    @abstractmethod
    def worth(self, choice: Floats) -> Worth: ...

    @abstractmethod
    def disadvantages(self, weights: Floats, best: Optimum) -> Floats:
        """By pair: what taking it once adds to the weighted amounts, if the optimum for them is followed otherwise."""

    def above_the_best(self, options: Floats) -> Floats:
        return options - np.minimum.reduceat(options, self.first[:-1])[self.state]

    @abstractmethod
    def program(self, lower: Floats, upper: Floats) -> Program:
        """The LP. Its first columns are the flow, and its last rows the finite bounds on the measures."""

    @abstractmethod
    def largest_flow(self) -> Floats:
        """By pair, a flow that no policy exceeds."""

    def choice_of(self, policy: Ints) -> Floats:
        """The choice that takes one given pair in each state."""
        choice = np.zeros(len(self.state))
        choice[policy] = 1.0
        return choice

    def chooser(self, choice: Floats) -> Sparse:
        """[state, pair]"""
        used = np.flatnonzero(choice)
        starts, kind = (
            np.searchsorted(used, self.first),
            self.transitions.indices.dtype,
        )  # Or SciPy would convert those.
        return sparse.csr_array((choice[used], used.astype(kind), starts.astype(kind)), (self.states, len(self.state)))

    def reached(self, choice: Floats) -> Bools:
        """The states that can follow the start."""
        return reachable(self.chooser(choice) @ self.transitions, self.start > 0)


def with_bounds(program: Program, names: Names, lower: Floats, upper: Floats, amounts: Floats) -> Program:
    """The program with a row for each bounded measure. `amounts` covers its first columns."""
    bounded = bounded_measures(lower, upper)
    rows = np.zeros((len(bounded), len(program.cost)))
    rows[:, : len(amounts)] = amounts[:, MEASURES][:, bounded].T
    labels = (lambda: [names.measures[i] for i in bounded.tolist()]) if names.measures else None
    return program.with_rows(Block("requirement", len(bounded), labels), rows, lower[bounded], upper[bounded])


def bounded_measures(lower: Floats, upper: Floats) -> Ints:
    """The positions of the measures that have a finite bound."""
    return np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
