"""What the verifier asks of a criterion. Each one is stated again from the user's table, with nothing of the engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.threads import in_slices
from eolopt.mdp.findings import Values
from eolopt.mdp.tabular import Tabular

WORTH_THREADS = 500_000
"""The transitions from which a pass is shared between the cores."""


class Span(NamedTuple):
    """Two numbers between which a total is shown to lie."""

    low: float
    high: float


@dataclass(frozen=True)
class Bounds:
    """What one set of values proves about a weighted total from the start."""

    floor: float
    """No policy's total is below this."""
    own: Span
    """The given policy's total lies in here."""
    steps: float = math.inf
    """The proof covers the policies that end, or settle in a closed class, within this many steps on average."""


UNPROVEN = Bounds(math.nan, Span(math.nan, math.nan))


class Scale(NamedTuple):
    """How large the answer is."""

    size: float
    """That of the total, of which an error is a share."""
    steps: float = 1.0
    """The number of decisions that the policy takes."""


@dataclass(frozen=True)
class Criterion(ABC):
    """`start` is each state's chance of coming first.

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
        return np.searchsorted(self.table.state, np.arange(len(self.start) + 1))

    def state_of(self, pairs: Ints) -> Ints:
        period, pair = np.divmod(pairs, len(self.table.state)) if self.periods > 1 else (0, pairs)
        return period * len(self.start) + self.table.state[pair]

    @property
    def columns(self) -> list[Floats]:
        """The objective and each measure, by pair."""
        return [self.table.objective, *self.table.measured.T]

    def amounts_of(self, pairs: Ints) -> Floats:
        """Return [pair, (objective, *measures)]: what a unit of flow adds to each total."""
        return np.stack([column[pairs] for column in self.columns], axis=-1)

    def weighted(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return each pair's weighted amounts, and their size before they cancel."""
        net = np.zeros(len(self.table.state))
        gross = np.zeros(len(self.table.state))
        for weight, column in zip(weights, self.columns, strict=True):
            if weight:
                part = weight * column
                net += part
                gross += abs(part)
        return net, gross

    @abstractmethod
    def imbalance(self, choice: Sparse | None, flow: Sparse) -> float:
        """Return the share of the flow that is not where this policy would put it."""

    @abstractmethod
    def bounds(self, weights: Floats, choice: Sparse | None, values: Values | None, scale: Scale) -> Bounds:
        """Return what the values prove about the weighted total, whether or not they are right."""

    @abstractmethod
    def misvalued(self, weights: Floats, choice: Sparse, values: Values) -> float:
        """Return the share by which values miss this policy's equations, in any state."""

    @abstractmethod
    def flows(self, policies: Ints) -> Floats:
        """Return [policy, period, state]: the flow of each policy, given as its pair in each. It is for few states."""


def in_row_slices(matrix: Sparse, edges: Ints, work: Callable[[Sparse, int, int], None]) -> None:
    """Call `work(rows, low, high)` on views of the rows from `edges[low]` to `edges[high]`, in threads if that pays."""

    def on_a_view(low: int, high: int) -> None:
        starts = matrix.indptr[edges[low] : edges[high] + 1]
        rows = sparse.csr_array((len(starts) - 1, matrix.shape[1]))
        rows.indptr = starts - starts[0]
        rows.indices = matrix.indices[starts[0] : starts[-1]]
        rows.data = matrix.data[starts[0] : starts[-1]]
        work(rows, low, high)

    if matrix.nnz < WORTH_THREADS:
        work(matrix, 0, len(edges) - 1)
    else:
        in_slices(on_a_view, len(edges) - 1)
