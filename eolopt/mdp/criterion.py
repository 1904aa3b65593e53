"""What the verifier asks of a criterion. Each one is stated again from the user's table, with nothing of the engine."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.threads import in_slices, threads
from eolopt.mdp.findings import Values
from eolopt.mdp.tabular import Tabular

_WORTH_THREADS = 500_000
"""The transitions from which a pass is shared between the cores."""


class Interval(NamedTuple):
    """Two numbers between which a total is shown to lie."""

    low: float
    high: float
    steps: float = math.inf
    """The proof holds if the policy settles in a closed class within this many steps on average."""


@dataclass(frozen=True)
class ProvenBounds:
    """What one set of values proves about a weighted total from the start."""

    floor: float
    """No policy's total is below this."""
    of_policy: Interval
    """The given policy's total lies in here."""
    steps: float = math.inf
    """The floor covers the policies that end, or settle in a closed class, within this many steps on average."""


UNPROVEN = ProvenBounds(math.nan, Interval(math.nan, math.nan))
"""The bounds that prove nothing, and so fail any check that rests on them."""


class StateBlock(NamedTuple):
    """Consecutive states, their pairs, and a view of those pairs' transitions."""

    states: slice
    pairs: slice
    moves: Sparse


class Scale(NamedTuple):
    """How large the answer is."""

    size: float
    """The size of the total. An error is judged as a share of it."""
    steps: float = 1.0
    """The number of decisions that the policy takes."""


@dataclass(frozen=True)
class Criterion(ABC):
    """A way of adding up a process's amounts. `start` is each state's chance of coming first.

    A `choice` or a `flow` is a sparse matrix [state, pair]. A finite horizon numbers both period by period. `weights`
    are on the objective as the user gave it, and then on each measure.
    """

    table: Tabular
    start: Floats

    @property
    def periods(self) -> int:
        """How many rules a policy has."""
        return 1

    @cached_property
    def first(self) -> Ints:
        """Each state's first pair, and then the number of pairs."""
        state = self.table.state
        return np.concatenate([[0], np.flatnonzero(state[1:] != state[:-1]) + 1, [len(state)]])

    def keeps_to_own_pairs(self, choice: Sparse) -> bool:
        """Say whether a choice gives every state at least one pair, and none that belongs to another state."""
        if choice.shape[0] != self.periods * len(self.start) or not np.diff(choice.indptr).all():
            return False
        offsets = len(self.table.state) * np.arange(self.periods)[:, None]
        lowest = choice.indices[choice.indptr[:-1]].reshape(self.periods, -1) - offsets
        highest = choice.indices[choice.indptr[1:] - 1].reshape(self.periods, -1) - offsets
        return bool(
            choice.has_sorted_indices and (lowest >= self.first[:-1]).all() and (highest < self.first[1:]).all()
        )

    @cached_property
    def _blocks(self) -> list[StateBlock]:
        """The states in one run for each core, if there are enough transitions to repay that."""
        moves = self.table.transitions
        count = 1
        if moves.nnz >= _WORTH_THREADS:
            count = min(threads(), len(self.start))
        blocks = []
        for low, high in itertools.pairwise(np.linspace(0, len(self.start), count + 1).astype(int)):
            starts = moves.indptr[self.first[low] : self.first[high] + 1]
            # The arrays are set afterwards, since SciPy's constructor may copy a view.
            rows = sparse.csr_array((len(starts) - 1, moves.shape[1]))
            rows.indptr = starts - starts[0]
            rows.indices = moves.indices[starts[0] : starts[-1]]
            rows.data = moves.data[starts[0] : starts[-1]]
            blocks.append(StateBlock(slice(low, high), slice(self.first[low], self.first[high]), rows))
        return blocks

    def in_blocks(self, work: Callable[[StateBlock], None]) -> None:
        """Do some work on every block, each in a thread of its own. SciPy lets the others run meanwhile."""
        blocks = self._blocks

        def some(low: int, high: int) -> None:
            for block in blocks[low:high]:
                work(block)

        in_slices(some, len(blocks))

    @property
    def columns(self) -> list[Floats]:
        """The objective and each measure, by pair."""
        return [self.table.objective, *self.table.measured.T]

    def amounts_of(self, pairs: Ints) -> Floats:
        """Return [pair, (objective, *measures)]: what a unit of flow adds to each total."""
        return np.stack([column[pairs] for column in self.columns], axis=-1)

    def weighted(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return each pair's weighted amounts, and their size before they cancel."""
        parts = [weights[column] * self.columns[column] for column in np.flatnonzero(weights)]
        return reduce(np.add, parts), reduce(np.add, map(np.abs, parts))

    @abstractmethod
    def imbalance(self, choice: Sparse | None, flow: Sparse) -> float:
        """Return the share of the flow that is not where this policy would put it."""

    @abstractmethod
    def bounds(self, weights: Floats, choice: Sparse | None, values: Values | None, scale: Scale) -> ProvenBounds:
        """Return what the values prove about the weighted total, whether or not they are right."""

    @abstractmethod
    def misvalued(self, weights: Floats, choice: Sparse, values: Values) -> float:
        """Return the share by which values miss this policy's equations, in any state."""

    @abstractmethod
    def flows(self, policies: Ints) -> Floats:
        """Return [policy, period, state]: the flow of each policy, which is given as its pair in each period and state.

        The matrices are dense, so it is only for a process with few states.
        """
