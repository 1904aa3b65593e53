"""What the engine needs from a decision process, whatever its criterion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools, Floats, Ints, Numbers, Sparse
from eolopt.engine.pairs import first_pairs, incidence, reachable
from eolopt.engine.program import Block, Program

Labels = Callable[[], Iterable[object]] | None
"""Called only when an LP is written out. To be pickled, it must be a module's function or a `partial` of one."""
COST = 0
"""The position of the cost among the columns of `amounts`, and among the weights on them."""
MEASURES = slice(1, None)
"""The positions of the measures there."""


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


class Worth(NamedTuple):
    """A policy's value function: for each state, what the policy costs from there on, in all or per unit time."""

    by_state: Numbers
    bias: Numbers | None = None
    """For a long-run average: what starting there costs on top of that rate."""


@dataclass(frozen=True)
class Optimum:
    """Dynamic programming's best pair in each state, and the least cost from the start and from each state."""

    policy: Ints
    value: float
    worth: Worth


@dataclass(frozen=True)
class Totals:
    """What a flow costs, and its total of each measure: over the horizon, discounted, or per unit time."""

    cost: float
    measures: Floats


@dataclass(frozen=True, kw_only=True)
class Process(ABC):
    """State-action pairs, sorted by state.

    A `choice` is a sparse matrix [state, pair] of each pair's probability within its state. A `flow` has the same
    shape. It is an occupancy measure, so that the amounts, weighted by it, are the objective and the measures.
    """

    state: Ints
    """By pair, the state that it belongs to."""
    transitions: Sparse
    """[pair, state]: the probability of each next state."""
    amounts: Floats
    """[pair, (cost, *measures)]: what one decision adds to each total."""
    entry: Sparse
    """[start, state]: the distribution of the first state."""
    names: Names = Names()

    @property
    def states(self) -> int:
        return self.transitions.shape[1]

    @property
    def pairs(self) -> int:
        return len(self.state)

    @cached_property
    def first(self) -> Ints:
        """Each state's first pair, and then the number of pairs."""
        return first_pairs(self.state, self.transitions.shape[1])

    @cached_property
    def start(self) -> Floats:
        """By state, the chance of starting there. Where there are starts to choose from, it is the first one's."""
        return self.entry[[0]].toarray()[0]

    @property
    def cost(self) -> Floats:
        """By pair, the cost of one decision."""
        return self.amounts[:, COST]

    @property
    def measured(self) -> Floats:
        """[pair, measure]: what one decision adds to each measure."""
        return self.amounts[:, MEASURES]

    def weights(self, cost: float = 1.0, measures: Floats | float = 0.0) -> Floats:
        """Return the vector that `optimize` takes: the weight on the cost, and then that on each measure."""
        return np.append(cost, np.zeros(self.measured.shape[1]) + measures)

    def weighted(self, weights: Floats) -> Floats:
        """Return, for each pair, the weighted sum of its cost and its measures."""
        weighted = weights[COST] * self.cost
        for column in 1 + np.flatnonzero(weights[MEASURES]):
            weighted += weights[column] * self.amounts[:, column]
        return weighted

    def aiming_at(self, weights: Floats) -> Self:
        """Return the same process, with these weighted amounts as its cost."""
        return replace(self, amounts=np.column_stack([self.weighted(weights), self.measured]))

    def among(self, pairs: Ints | Bools) -> Self:
        """Return the process with only these pairs, of which each state must have one."""
        moves = self.transitions[pairs]
        return replace(self, state=self.state[pairs], transitions=moves, amounts=self.amounts[pairs], names=Names())

    def links(self) -> Sparse:
        """Return [state, state], with an entry wherever some pair leads from the one to the other."""
        return incidence(self.state, self.states) @ self.transitions

    def written_out(self) -> "Process":
        """Return the process with a row of its own for every pair, as a program needs it."""
        return self

    def amounts_of(self, pairs: Ints) -> Floats:
        """Return [pair, (cost, *measures)] for these pairs."""
        return self.amounts.take(pairs, axis=0)

    def totals(self, flow: Sparse) -> Totals:
        """Return a flow's cost, and its total of each measure."""
        sums = flow.data @ self.amounts_of(flow.indices)
        return Totals(float(sums[COST]), sums[MEASURES])

    @abstractmethod
    def optimize(self, weights: Floats, first: Ints | None = None) -> Optimum:
        """Minimize the weighted amounts, with no bounds. A search that improves policies begins with the `first`."""

    @abstractmethod
    def visits(self, choice: Sparse) -> Floats:
        """Return how often each state is met from the start: its chance, its discounted count, or its rate."""

    def flow(self, choice: Sparse) -> Sparse:
        """Return how often each of a choice's pairs is taken. It has an entry wherever the choice has one."""
        flow = choice.copy()
        flow.data *= np.repeat(self.visits(choice), np.diff(choice.indptr))
        return flow

    @abstractmethod
    def worth(self, choice: Sparse, column: int = COST) -> Worth:
        """Return what one column of the amounts adds up to, from each state on."""

    @abstractmethod
    def disadvantages(self, weights: Floats, best: Optimum, pairs: Ints) -> Floats:
        """Return what taking each of these pairs once adds to the weighted amounts, if `best` is followed otherwise."""

    def above_the_best(self, options: Floats) -> Floats:
        """Return by how much each pair's number exceeds the least in its state."""
        return options - np.minimum.reduceat(options, self.first[:-1])[self.state]

    @abstractmethod
    def program(self, lower: Floats, upper: Floats) -> Program:
        """Return the LP. Its first columns are the flow, and its last rows the finite bounds on the measures."""

    @abstractmethod
    def largest_flow(self) -> Floats:
        """Return, for each pair, a flow that no deterministic policy exceeds."""

    def choice_of(self, policy: Ints) -> Sparse:
        """Return the choice that takes one given pair in each state."""
        return self._by_state(np.ones(len(policy)), policy, np.arange(len(policy) + 1))

    def by_state(self, by_pair: Floats | Bools) -> Sparse:
        """Return [state, pair], from an array with a number for every pair."""
        used = np.flatnonzero(by_pair)
        return self._by_state(by_pair[used] * 1.0, used, np.searchsorted(used, self.first))

    def in_every_period(self, chances: Floats) -> Sparse:
        """Return the choice that keeps to one rule, which has a chance for each pair of a single period."""
        return self.by_state(chances)

    def _by_state(self, data: Floats, pairs: Ints, starts: Ints) -> Sparse:
        """Return [state, pair], from its entries, their pairs, and the position at which each state's entries start."""
        # With wider indices than the transitions have, SciPy would convert all of those for each product.
        kind = np.promote_types(self.transitions.indices.dtype, np.min_scalar_type(-self.pairs - 1))
        return sparse.csr_array((data, pairs.astype(kind), starts.astype(kind)), (self.states, self.pairs))

    def reached(self, choice: Sparse) -> Bools:
        """Return the states that can follow the start."""
        return reachable(choice @ self.transitions, self.start > 0)


def with_bounds(program: Program, names: Names, lower: Floats, upper: Floats, amounts: Floats) -> Program:
    """Return the program with a row for each bounded measure. `amounts` has a row for each of its first columns."""
    bounded = bounded_measures(lower, upper)
    rows = np.zeros((len(bounded), len(program.cost)))
    rows[:, : len(amounts)] = amounts[:, MEASURES][:, bounded].T

    def labels() -> list[str]:
        return [names.measures[i] for i in bounded.tolist()]

    block = Block("requirement", len(bounded), labels if names.measures else None)
    return program.with_rows(block, rows, lower[bounded], upper[bounded])


def bounded_measures(lower: Floats, upper: Floats) -> Ints:
    """Return the positions of the measures that have a finite bound."""
    return np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
