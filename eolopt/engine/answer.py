"""What the engine hands to a model: a policy, with the prices and values that prove it best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats, Sparse
from eolopt.engine.process import Optimum, Process


@dataclass(frozen=True, kw_only=True)
class Answer:
    """`choice` is None when no stationary policy attains the optimum.

    That optimum divides its time between closed classes, or goes round a loop that it never enters.
    """

    process: Process
    choice: Sparse | None
    cost: float
    method: str
    prices: Floats
    """By measure, the change in the randomized optimum's cost for a unit rise in its binding bound."""
    priced: Optimum
    """The optimum with no bounds, where each measure is paid its price."""
    known_flow: Sparse | None = None
    bound: float | None = None
    """After a search over deterministic policies, the cost that none of them is below."""
    proven: bool = True
    lp_failure: str | None = None
    """What was wrong with the LP, if it was tried and dynamic programming did better."""

    @cached_property
    def flow(self) -> Sparse:
        if self.known_flow is not None:
            return self.known_flow
        return self.process.flow(self.choice)

    @cached_property
    def measures(self) -> Floats:
        return self.process.totals(self.flow).measures if len(self.prices) else np.zeros(0)

    @property
    def is_priced_optimum(self) -> bool:
        """Whether the policy is the one that dynamic programming finds at no prices, so that its values are known."""
        if self.choice is None or self.prices.any():
            return False
        return np.array_equal(self.choice.indices, self.priced.policy)
