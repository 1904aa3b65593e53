"""The verifier's own statement of discounting without end. It uses nothing of the engine.

With discount factor β, a pair keeps the share β^duration of all that follows it. A policy's flow x then solves

    Σ_a x(j, a) = start(j) + Σ β^duration(i, a)·p(i, a, j)·x(i, a)    for each state j
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.mdp.bellman import ROUNDING, Bellman
from eolopt.mdp.criterion import Scale


@dataclass(frozen=True)
class Discounting(Bellman):
    """The discounted total. A flow is the discounted number of times that each pair is taken."""

    factor: float
    """The discount factor for one unit of time."""

    @cached_property
    def lost(self) -> Floats:
        duration = self.table.duration
        distinct = duration[:1] if (duration == duration[0]).all() else duration
        return np.broadcast_to(-np.expm1(np.log(self.factor) * distinct), duration.shape)

    def pace(self, scale: Scale) -> Floats:
        return self.lost

    def imbalance(self, choice: Sparse | None, flow: Sparse) -> float:
        if choice is None:
            return np.inf
        arriving = self.start + (flow.data * (1 - self.lost[flow.indices])) @ self.table.transitions[flow.indices]
        astray = abs(flow - sparse.diags_array(arriving) @ choice).sum()
        return float(np.max([astray - ROUNDING * flow.sum(), abs((flow @ self.lost).sum() - 1)]))

    def flows(self, policies: Ints) -> Floats:
        moves = ((1 - self.lost)[:, None] * self.table.transitions.toarray())[policies]
        return self.start @ np.linalg.inv(np.eye(len(self.start)) - moves)
