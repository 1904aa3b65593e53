"""The verifier's own statement of the total until an end state. It uses nothing of the engine.

An end state's one pair pays the terminal value, and nothing follows it. The flow x of a policy that ends solves

    Σ_a x(j, a) = start(j) + Σ p(i, a, j)·x(i, a)    for each state j, summed over the states i that are no ends
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.check import AGREEMENT
from eolopt.mdp.bellman import LEAST_STEPS, ROUNDING, Bellman, Misses, steps_covered
from eolopt.mdp.criterion import ProvenBounds, Scale
from eolopt.mdp.findings import Values

_LONGER = 100
"""The floor must hold for rivals that take this many times the steps of the policy."""
_DOUBLINGS = 36
"""A policy's steps are counted up to 2 to this power, when every deterministic policy is tried."""
_ENDED = 1e-14
"""A policy counts as ending if its chance of going on after that many steps is below this."""


@dataclass(frozen=True)
class UntilAnEnd(Bellman):
    """The undiscounted total until an end state. A flow counts decisions, and arrivals at the ends."""

    terminal: Floats
    """By state, the reward or cost of ending there."""

    @cached_property
    def goes_on(self) -> Bools:
        """By pair, whether the process goes on after it, which it does unless its state is an end."""
        return ~np.isin(self.table.state, self.table.ends)

    @cached_property
    def lost(self) -> Floats:
        return 1.0 - self.goes_on

    def pace(self, scale: Scale) -> Floats:
        return np.where(self.goes_on, 1 / max(LEAST_STEPS, _LONGER * scale.steps), 1.0)

    @property
    def columns(self) -> list[Floats]:
        return [np.where(self.goes_on, self.table.objective, self.terminal[self.table.state]), *self.table.measured.T]

    def _linked(self, pairs: Bools, origins: Ints, backwards: bool = False) -> Bools:
        """Mark the states that these pairs lead to from the origins; or, backwards, from which they lead to them."""
        count = len(self.start)
        entries = self.table.transitions[np.flatnonzero(pairs)].tocoo()
        sources = self.table.state[pairs][entries.row]
        targets = entries.col
        if backwards:
            sources, targets = targets, sources

        # The search starts from one more node, which leads to every origin.
        sources = np.append(sources, np.full(len(origins), count))
        targets = np.append(targets, origins)
        graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(count + 1, count + 1))
        return np.isin(np.arange(count), csgraph.breadth_first_order(graph, count, return_predecessors=False))

    @cached_property
    def _usable(self) -> Bools:
        """The pairs that a policy which is sure to end can take, on its way from the start."""
        pairs = np.ones(len(self.table.state), bool)
        while True:
            hopeless = ~self._linked(pairs, np.array(self.table.ends), backwards=True)
            risky = pairs & (self.table.transitions @ hopeless.astype(float) != 0)
            if not risky.any():
                return pairs & self._linked(pairs, np.flatnonzero(self.start))[self.table.state]
            pairs &= ~risky

    def _met(self, choice: Sparse) -> Bools:
        """Mark the states to which the policy can lead from the start."""
        return self._linked(choice.sum(axis=0) > 0, np.flatnonzero(self.start))

    def imbalance(self, choice: Sparse | None, flow: Sparse) -> float:
        counts = flow.sum(axis=0)
        arriving = self.start + (counts * self.goes_on) @ self.table.transitions
        if choice is None:
            astray = abs(flow.sum(axis=1) - arriving) + flow @ (~self._usable * 1.0)
        else:
            is_met = self._met(choice)
            may_end = self._linked(choice.sum(axis=0) > 0, np.array(self.table.ends), backwards=True)
            if not may_end[is_met].all():
                return np.inf
            astray = abs(flow - sparse.diags_array(arriving * is_met) @ choice).sum(axis=1)
        unfinished = abs(counts[~self.goes_on].sum() - 1)
        return float(np.max([np.maximum(astray - ROUNDING * arriving, 0.0).sum(), unfinished]))

    def allowance(self, cost: Floats, by_state: Floats, scale: Scale) -> Floats:
        """Return each pair's allowance. A miss in step with a state's value is as a trace of discounting there."""
        sizes = np.maximum(abs(by_state), scale.size)[self.table.state]
        return self.pace(scale) * sizes + self.share_of_costs(cost, by_state, scale) * abs(cost)

    def counted(self, misses: Misses, allowance: Floats, choice: Sparse | None) -> Misses:
        of_policy = misses.of_policy
        if choice is not None:
            of_policy = np.where(self._met(choice), of_policy, 0.0)
        return Misses(np.where(self._usable, misses.under, 0.0), of_policy)

    def steps(self, misses: Misses, cost: Floats, by_state: Floats, scale: Scale) -> float:
        """Return the length of the longest policy for which the floor holds.

        A miss that is a small share of its pair's cost can be repeated only at that cost, and so is no limit.
        """
        paid_for = AGREEMENT / 2 * self.share_of_costs(cost, by_state, scale) * abs(cost)
        unpaid = np.where(self.goes_on & (misses.under > paid_for), misses.under, 0.0)
        return steps_covered(unpaid, np.maximum(abs(by_state), scale.size)[self.table.state])

    def bounds(self, weights: Floats, choice: Sparse | None, values: Values | None, scale: Scale) -> ProvenBounds:
        """Return what the values prove. A state with no finite value counts as 0, which widens them if it matters."""
        assert values is not None
        return super().bounds(weights, choice, _finite(values), scale)

    def misvalued(self, weights: Floats, choice: Sparse, values: Values) -> float:
        """Return the share by which values miss the policy's equations, in the states that have a finite value."""
        known = choice.copy()
        known.data *= np.isfinite(values.by_state.astype(float))[self.table.state[choice.indices]]
        return super().misvalued(weights, known, _finite(values))

    def flows(self, policies: Ints) -> Floats:
        """Return each policy's flow, which is NaN for one that may never end."""
        power = (self.goes_on[:, None] * self.table.transitions.toarray())[policies]
        visits = np.broadcast_to(self.start, policies.shape)[..., None, :]
        for _ in range(_DOUBLINGS):  # Each round doubles the number of steps that are counted.
            visits = visits + visits @ power
            power = power @ power
        return np.where((self.start @ power).sum(axis=-1, keepdims=True) < _ENDED, visits[..., 0, :], np.nan)


def _finite(values: Values) -> Values:
    """Return the values with 0 in place of each that is infinite or NaN."""
    by_state = values.by_state.copy()
    by_state[~np.isfinite(by_state.astype(float))] = 0
    return Values(by_state)
