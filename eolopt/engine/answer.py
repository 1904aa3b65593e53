"""What the engine hands to a model: a policy, with the prices and values that prove it best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats, Sparse
from eolopt.engine.process import Optimum, Process


@dataclass(frozen=True, kw_only=True)
class Answer:
    """A policy with its cost, and with the prices and values from which a model's check can prove it best."""

    process: Process
    choice: Sparse | None
    """[state, pair]: each pair's probability within its state. It is None when no stationary policy attains the
    optimum.

    Such an optimum divides its time between closed classes, or goes round a loop that it never enters.
    """
    cost: float
    method: str
    prices: Floats
    """By measure, the change in the randomized optimum's cost for a unit rise in its binding bound."""
    priced: Optimum
    """The optimum with no bounds, where each measure is paid its price."""
    known_flow: Sparse | None = None
    """The policy's flow, if it has been worked out already. Read `flow` instead."""
    bound: float | None = None
    """After a search over deterministic policies, the cost that none of them is below."""
    proven: bool = True
    """Whether the policy is proven best. It is false only for a deterministic policy whose bound is still open."""
    lp_failure: str | None = None
    """What was wrong with the LP, if it was tried and dynamic programming did better."""

    @cached_property
    def flow(self) -> Sparse:
        """[state, pair]: the occupancy measure, which says how often each pair is taken."""
        if self.known_flow is not None:
            return self.known_flow
        return self.process.flow(self.choice)

    @cached_property
    def measures(self) -> Floats:
        """The policy's total of each measure."""
        return self.process.totals(self.flow).measures if len(self.prices) else np.zeros(0)

    @property
    def is_priced_optimum(self) -> bool:
        """Whether the policy is the one that dynamic programming finds at no prices, so that its values are known."""
        if self.choice is None or self.prices.any():
            return False
        return np.array_equal(self.choice.indices, self.priced.policy)
