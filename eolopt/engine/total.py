"""The total cost until an end, undiscounted. Only policies that are sure to end count.

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = start(j) + Σ p(i, a, j)·x(i, a)    for each state j

x is the expected number of times that action a is taken in state i. An end state has one pair, which costs what the
state does and leads nowhere. Policy iteration starts from a policy that ends, and changes an action only for a strictly
better one. So it can come to a policy that does not end only by a loop that pays (Bertsekas and Tsitsiklis, 1991).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.progress import checkpoint
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.chain import AbsorbingChain, Chain, LongRunChain, closed_classes
from eolopt.engine.equations import SolverHistory
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import best_pairs, incidence, reachable
from eolopt.engine.precise import floats, like
from eolopt.engine.process import Endless, Optimum, TooLong, Unbounded, Worth, with_bounds
from eolopt.engine.program import Block, Program
from eolopt.engine.stationary import LEAST_STEPS, Stationary

_PAYS = 1e-8
"""The share of its amounts that a loop must save to count as paying."""
_MOST_STEPS = 1e250
"""A policy that takes more steps is beyond the range of floats."""
_UNFINISHED = 1e-6
"""A solution that loses so much of the chance of ending has been spoilt by rounding."""
_SIZE_OF_A_FREE_LOOP = 1e-3
"""A loop whose own amounts are near 0 is judged by this share of the usual cost."""
_IN_THE_LOOP = 1e-9
"""A pair belongs to a loop if it has more than this share of the loop's flow."""
_LARGEST_LOG = 100.0
"""A bound on the decisions is cut off at this logarithm, which is far too large already, so as not to overflow."""
_MOST_VISITS = 1e7
"""A zero-one program cannot tie an action's flow to its binary if that flow may be larger."""


class _WaysToEnd(NamedTuple):
    """How the end states can be reached."""

    is_safe: Bools
    """By pair, whether an end can still be made sure after it."""
    steps: Floats
    """By state, the fewest steps to an end by safe pairs. It is infinite where no policy is sure to end."""


@dataclass(frozen=True, kw_only=True)
class Total(Stationary):
    """A process whose undiscounted total cost until an end state is to be least."""

    ends: Bools
    """By state, whether it ends the process."""

    @cached_property
    def lost(self) -> Floats:
        return self.ends[self.state] * 1.0

    @cached_property
    def pace(self) -> Floats:
        return np.maximum(self.lost, 1 / LEAST_STEPS)

    def _moves(self, pairs: Bools) -> Sparse:
        """Return [state, state], with an entry wherever one of these pairs leads from the one to the other."""
        return self.by_state(pairs) @ self.transitions

    def _leads_to(self, states: Bools) -> Bools:
        """Mark the pairs that can lead straight to one of these states."""
        return passes.times(self.transitions, states * 1.0) > 0

    @cached_property
    def _ways_to_end(self) -> _WaysToEnd:
        safe = np.ones(self.pairs, bool)
        while True:
            checkpoint("looking for ways to an end")
            backwards = self._moves(safe).T
            steps = csgraph.dijkstra(backwards, indices=np.flatnonzero(self.ends), unweighted=True, min_only=True)
            risky = safe & self._leads_to(np.isinf(steps))
            if not risky.any():
                return _WaysToEnd(safe, steps)
            safe &= ~risky

    @property
    def can_end(self) -> Bools:
        """By state, whether some policy is sure to end from there."""
        return np.isfinite(self._ways_to_end.steps)

    @cached_property
    def usable(self) -> Bools:
        """The pairs that a policy which ends can meet from the start."""
        safe = self._ways_to_end.is_safe
        return safe & reachable(self._moves(safe), self.start > 0)[self.state]

    @cached_property
    def _towards_an_end(self) -> Ints:
        """In each state, the safe pair that is likeliest to come a step nearer."""
        safe, steps = self._ways_to_end
        moves = self.transitions
        pair_of_move = np.repeat(np.arange(self.pairs), np.diff(moves.indptr))
        is_nearer = steps[moves.indices] < steps[self.state[pair_of_move]]
        chance_nearer = np.bincount(pair_of_move, moves.data * is_nearer, self.pairs)
        return best_pairs(np.where(safe, -chance_nearer, 1.0), self.first)

    def _sure_to_end(self, moves: Sparse) -> Bools:
        """Mark the states from which a chain with these moves is sure to end."""
        may_end = reachable(moves.T, self.ends)
        if may_end.all():
            return may_end
        return ~reachable(moves.T, ~may_end)

    def _chain(self, choice: Sparse) -> AbsorbingChain:
        """Make a choice's chain, in which a state from which the policy may never end leads nowhere."""
        moves = choice @ self.transitions
        goes_on = self._sure_to_end(moves) & ~self.ends
        moves = passes.scaled_rows(moves, np.arange(self.states), goes_on * 1.0)
        moves.eliminate_zeros()
        return AbsorbingChain(moves, 1.0 - goes_on, self.warm_start.history)

    def _admitted(self, policy: Ints, improved: Ints, gross: Floats, cost: Floats) -> Ints:
        """Undo the changes that close a loop, which only rounding can favour. Raise Unbounded if the loop pays."""
        while (improved != policy).any():
            moves = self.choice_of(improved) @ self.transitions
            looping = self.can_end & ~self.ends & (closed_classes(moves) >= 0)
            if not looping.any():
                break
            pairs = improved[looping]
            loops = LongRunChain(moves[looping][:, looping], np.ones(len(pairs)), SolverHistory())
            rates = loops.visits(np.full(len(pairs), 1 / len(pairs)))
            is_paying = loops.class_totals(rates * (cost[pairs] + _PAYS * gross[pairs])) < 0
            if is_paying.any():
                raise Unbounded(np.flatnonzero(looping)[is_paying])
            improved = np.where(looping, policy, improved)
        return improved

    def optimize(self, weights: Floats, first: Ints | None = None) -> Optimum:
        """Minimize the weighted amounts. Raise Unbounded if the start can reach a loop that pays.

        Any other state that can reach one is worth minus infinity, and a state that cannot end is worth infinity.
        """
        safe = self._ways_to_end.is_safe
        is_bounded = self.can_end
        policy = self._towards_an_end if self.warm_start.best is None else self.warm_start.best.policy
        if first is not None:
            policy = np.where(self._sure_to_end(self.choice_of(first) @ self.transitions), first, policy)
        while True:
            try:
                best = self.policy_iteration(weights, policy, safe & is_bounded[self.state])
                break
            except Unbounded as loop:
                if np.isin(loop.states, self.state[self.usable]).any():
                    raise
                is_paying = np.isin(np.arange(self.states), loop.states)
                is_bounded = is_bounded & ~reachable(self._moves(safe).T, is_paying)
        self._require_countable(self.chain(self.choice_of(best.policy)), best.worth)
        values = best.worth.by_state
        infinite = like(values, np.where(self.can_end, -np.inf, np.inf))
        return Optimum(best.policy, best.value, Worth(np.where(is_bounded, values, infinite)))

    def _require_countable(self, chain: Chain, worth: Worth) -> None:
        """Raise TooLong if the policy's steps are beyond the arithmetic in which its values are held."""
        sizes = abs(floats(worth.by_state))
        is_unsolved = worth.by_state.dtype != object and chain.equations.jumps == np.inf and sizes.any()
        if is_unsolved or sizes.max() > _MOST_STEPS:
            raise TooLong(np.flatnonzero(sizes >= sizes.max() / 2))

    def visits(self, choice: Sparse) -> Floats:
        """Return the expected visits to each state. Raise Endless if the policy may never end."""
        moves = choice @ self.transitions
        met = reachable(moves, self.start > 0)
        stuck = met & ~reachable(moves.T, self.ends)
        if stuck.any():
            raise Endless(np.flatnonzero(stuck))
        visits = super().visits(choice) * met
        if not (visits.max() <= _MOST_STEPS and abs(visits[self.ends].sum() - 1) <= _UNFINISHED):
            raise TooLong(np.flatnonzero(visits >= visits.max() / 2))
        return visits

    def worth_of(self, choice: Sparse, cost: Floats) -> Worth:
        """Return a choice's values for any cost. A state from which the policy may never end is worth NaN."""
        chain = self.chain(choice)
        assert isinstance(chain, AbsorbingChain)
        is_sure = self.ends | (chain.lost == 0)
        worth = super().worth_of(choice, cost * is_sure[self.state])
        self._require_countable(chain, worth)
        return Worth(np.where(is_sure, worth.by_state, like(worth.by_state, np.full(self.states, np.nan))))

    def disadvantages(self, weights: Floats, best: Optimum, pairs: Ints) -> Floats:
        """Return what taking each pair once adds: infinity if it may never end, and NaN if its state has no value."""
        values = best.worth.by_state
        is_finite = np.isfinite(values.astype(float))
        known = Worth(np.where(is_finite, values, like(values, np.zeros(self.states))))
        options = np.where(self._ways_to_end.is_safe, -self.advantages(self.weighted(weights), known).found, np.inf)
        return self.above_the_best(np.where(is_finite[self.state], options, np.nan))[pairs]

    def can_stay(self, pairs: Bools) -> Bools:
        """Return the states from which these pairs alone can keep the process from ever ending."""
        pairs = pairs & ~self.ends[self.state]
        while True:
            checkpoint("looking for ways never to end")
            states = np.bincount(self.state, pairs, self.states) > 0
            leaving = pairs & self._leads_to(~states)
            if not leaving.any():
                return states
            pairs &= ~leaving

    def paying_loop(self, lower: Floats, upper: Floats) -> Ints | None:
        """Return the states of a loop that pays and can be repeated without end within the bounds, if there is one."""
        # Such a loop is a ray of the LP: a flow of one step in all that meets its rows with every right side 0.
        program = self.program(np.where(np.isfinite(lower), 0.0, lower), np.where(np.isfinite(upper), 0.0, upper))
        program.lower[: self.states] = 0.0
        program.upper[: self.states] = 0.0
        program = program.with_rows(Block("one_step", 1), np.ones((1, self.pairs)), np.ones(1), np.ones(1))
        loop = solve_program(program)
        if loop is None:
            return None
        size = loop.values @ abs(self.cost) + _SIZE_OF_A_FREE_LOOP * typical(self.cost)
        if loop.objective >= -_PAYS * size:
            return None
        return np.unique(self.state[loop.values > _IN_THE_LOOP])

    @cached_property
    def _most_decisions(self) -> float:
        """A bound on the expected number of decisions of any deterministic policy that ends. It takes a solve."""
        moves = passes.merged(self.transitions)
        try:
            counting = Total(
                state=self.state,
                transitions=moves,
                amounts=-np.ones((self.pairs, 1)),
                entry=self.entry,
                ends=self.ends,
            )
            return -counting.optimize(np.ones(1)).value
        except Unbounded:
            # From any state, some path to an end meets no state twice. It is followed with at least this chance.
            rarest = np.ones(self.states)
            pairs = np.repeat(np.arange(self.pairs), np.diff(moves.indptr))
            np.minimum.at(rarest, self.state[pairs], np.where(self.usable[pairs], moves.data, 1.0))
            return np.exp(min(-np.log(rarest).sum(), _LARGEST_LOG))

    def largest_flow(self) -> Floats:
        """Return a flow that no deterministic policy which ends exceeds. Refuse one too large for a MILP."""
        if self._most_decisions > _MOST_VISITS:
            raise ScenarioError(
                "policy: no zero-one program can ask for a deterministic one here, since a state may be met too many "
                "times before the end. Write the model with policy randomized, or with criterion discounted."
            )
        return np.full(self.pairs, self._most_decisions)

    def program(self, lower: Floats, upper: Floats) -> Program:
        usable = sparse.diags_array(self.usable * 1.0)
        balance = sparse.csr_array((incidence(self.state, self.states) - self.transitions.T) @ usable)
        columns = [Block("occupancy", self.pairs, self.names.pairs)]
        rows = [Block("balance", self.states, self.names.states)]
        program = Program(self.cost, balance, self.start.copy(), self.start.copy(), columns, rows)
        if not self.usable.all():
            unusable = (~self.usable).astype(float)
            program = program.with_rows(Block("never_met", 1), unusable[None], np.zeros(1), np.zeros(1))
        return with_bounds(program, self.names, lower, upper, self.amounts)
