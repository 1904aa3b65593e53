"""The verifier's own statement of the total until an end state. It uses nothing of the engine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.sizes import typical
from eolopt.mdp.equations import Criterion, Floor
from eolopt.mdp.findings import Findings

_ROUNDING = 2e-11
"""What is put down to rounding, as a share of the terms in one equation."""


@dataclass(frozen=True)
class Ending(Criterion):
    """A flow counts decisions, and arrivals at the ends."""

    terminal: Floats
    """By state, the reward or cost of ending there."""

    @cached_property
    def goes_on(self) -> Bools:
        """By pair."""
        return ~np.isin(self.table.state, self.table.ends)

    def objective(self) -> Floats:
        return np.where(self.goes_on, self.table.objective, self.terminal[self.table.state])[None]

    def _linked(self, pairs: Bools, origins: Ints, backwards: bool = False) -> Bools:
        """The states that these pairs lead to from the origins; or, backwards, from which they lead to them."""
        count, entries = len(self.start), self.table.transitions[np.flatnonzero(pairs)].tocoo()
        links = self.table.state[pairs][entries.row], entries.col
        sources, targets = links[::-1] if backwards else links
        sources, targets = np.append(sources, np.full(len(origins), count)), np.append(targets, origins)
        graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(count + 1, count + 1))
        return np.isin(np.arange(count), csgraph.breadth_first_order(graph, count, return_predecessors=False))

    @cached_property
    def _open(self) -> Bools:
        """The pairs that a policy which is sure to end can take, on its way from the start."""
        pairs, count = np.ones(len(self.table.state), bool), -1
        while count != (count := pairs.sum()):
            hopeless = ~self._linked(pairs, np.array(self.table.ends), backwards=True)
            pairs &= self.table.transitions @ (hopeless * 1.0) == 0
        return pairs & self._linked(pairs, np.flatnonzero(self.start))[self.table.state]

    def imbalance(self, choice: Floats | None, flow: Floats) -> float:
        counts = flow[0]
        arriving = self.start + (counts * self.goes_on) @ self.table.transitions
        if choice is None:
            astray = abs(self.by_state(counts) - arriving).sum() + counts[~self._open].sum()
        else:
            is_met = self._linked(choice[0] > 0, np.flatnonzero(self.start))
            astray = abs(counts - choice[0] * (arriving * is_met)[self.table.state]).sum()
        unfinished = abs(counts[~self.goes_on].sum() - 1)
        return float(max(astray - 1e-14 * counts.sum(), unfinished))

    def floor(self, cost: Floats, found: Findings, size: float) -> Floor:
        """Values are a floor if no open pair undercuts them."""
        assert found.flow is not None
        state, moves = self.table.state, self.table.transitions
        if not np.isfinite(found.values[state[self._open]]).all():
            return Floor(np.nan)
        values = np.where(np.isfinite(found.values), found.values, 0.0)
        terms = abs(cost[0]) + moves @ abs(values) + abs(values)[state] + typical(found.flow.astype(bool) * cost[0])
        missed = values[state] - cost[0] - self.goes_on * (moves @ values) - _ROUNDING * terms
        share = (missed / np.maximum(terms, size or 1.0))[self._open].max(initial=0.0)
        return Floor(float(self.start @ values), float(share))

    def misvalued(self, choice: Floats, values: Floats, bias: Floats | None) -> float:
        """A state from which the policy may never end has none."""
        known = np.nan_to_num(values)
        ahead = self.goes_on * (self.table.transitions @ known)
        return self._miss(choice * np.isfinite(values)[self.table.state], self.objective(), ahead, known)

    def flows(self, policies: Ints) -> Floats:
        """NaN for a policy that may never end."""
        power = (self.goes_on[:, None] * self.table.transitions.toarray())[policies]
        visits = np.broadcast_to(self.start, policies.shape)[..., None, :]
        for _ in range(36):  # Each round doubles the number of steps that are counted.
            visits, power = visits + visits @ power, power @ power
        return np.where((self.start @ power).sum(axis=-1, keepdims=True) < 1e-14, visits[..., 0, :], np.nan)
