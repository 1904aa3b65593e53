"""The total cost until an end, undiscounted. Only policies that are sure to end count.

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = start(j) + Σ p(i, a, j)·x(i, a)    for each state j

x is the expected number of times that action a is taken in state i. An end state has one pair, which costs what the
state does and leads nowhere. Policy iteration starts from a policy that ends, and changes an action only for a strictly
better one. So it can come to a policy that does not end only by a loop that pays (Bertsekas and Tsitsiklis, 1991).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError, SolverError
from eolopt.core.progress import checkpoint
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.chain import Chain, closed_classes
from eolopt.engine.discounted import Discounted
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import best_pairs, incidence, reachable
from eolopt.engine.process import Endless, Optimum, Process, TooLong, Unbounded, Worth, with_bounds
from eolopt.engine.program import Block, Program
from eolopt.engine.steps import Steps

_MOST_ITERATIONS = 10_000
_BETTER, _PAYS = 1e-12, 1e-8
"""As shares of the terms that are summed: what an action must save to be taken, and a loop to count as paying."""
_MOST_STEPS, _UNFINISHED = 1e11, 1e-6
"""A policy that takes more steps, or loses so much of its chance of ending, is beyond floating point."""
_PATIENCE = 1e6
"""The steps that count in the search for a quick policy to start from."""
_MOST_VISITS = 1e7
"""A zero-one program cannot tie an action's flow to its binary if that flow may be larger."""


@dataclass(frozen=True, kw_only=True)
class Total(Process):
    ends: Bools
    """By state."""

    def _moves(self, pairs: Bools | Floats) -> Sparse:
        """[state, state], by any of these pairs."""
        return self.chooser(pairs * 1.0) @ self.transitions

    def _leads_to(self, states: Bools) -> Bools:
        """By pair."""
        return passes.times(self.transitions, states * 1.0) > 0

    @cached_property
    def _ending(self) -> tuple[Bools, Floats]:
        """The pairs after which an end can still be made sure, and each state's fewest steps to one by them."""
        safe = np.ones(len(self.state), bool)
        while True:
            checkpoint("looking for ways to an end")
            steps = csgraph.dijkstra(
                self._moves(safe).T, indices=np.flatnonzero(self.ends), unweighted=True, min_only=True
            )
            if not (risky := safe & self._leads_to(np.isinf(steps))).any():
                return safe, steps
            safe &= ~risky

    @property
    def can_end(self) -> Bools:
        """By state, whether some policy is sure to end from there."""
        return np.isfinite(self._ending[1])

    @cached_property
    def usable(self) -> Bools:
        """The pairs that a policy which ends can meet from the start."""
        safe = self._ending[0]
        return safe & reachable(self._moves(safe), self.start > 0)[self.state]

    @cached_property
    def _towards_an_end(self) -> Ints:
        """In each state, the safe pair that is likeliest to come a step nearer."""
        (safe, steps), moves = self._ending, self.transitions
        owner = np.repeat(np.arange(len(self.state)), np.diff(moves.indptr))
        nearer = np.bincount(owner, moves.data * (steps[moves.indices] < steps[self.state[owner]]), len(self.state))
        return best_pairs(np.where(safe, -nearer, 1.0), self.first)

    @cached_property
    def _quick_to_end(self) -> Ints:
        """The policy with the fewest steps, slightly discounted. It serves where `_towards_an_end` drifts away."""
        goes_on = ~self.ends[self.state]
        steps = np.where(self._ending[0], goes_on, 2 * _PATIENCE)[:, None]
        counting = Discounted(
            state=self.state,
            transitions=self.transitions,
            amounts=steps,
            entry=self.entry,
            discount=goes_on * (1 - 1 / _PATIENCE),
        )
        fewest = counting.optimize(np.ones(1))
        policy = np.where(fewest.by_state < _PATIENCE / 2, fewest.policy, self._towards_an_end)
        return self._towards_an_end if self._looping(policy, self.can_end).any() else policy

    def _first_policy(self, cost: Floats) -> tuple[Ints, Floats]:
        """With its values."""

        def valued(policy: Ints) -> tuple[Ints, Floats]:
            return policy, self._values(self.transitions[policy], self.can_end, cost[policy], np.zeros(self.states))

        try:
            return valued(self._towards_an_end)
        except (TooLong, SolverError):
            return valued(self._quick_to_end)

    def _steps(self, moves: Sparse, among: Bools) -> Steps:
        """The other states are taken to lead nowhere."""
        kept = (among & ~self.ends) * 1.0
        return Steps(passes.scaled_rows(moves, np.arange(self.states), kept), kept)

    def _values(self, moves: Sparse, among: Bools, cost: Floats, guess: Floats) -> Floats:
        steps, cost = self._steps(moves, among), np.where(among, cost, 0.0)
        values = steps.fine_values(cost, guess, among & ~self.ends)
        if cost.any() and (is_huge := ~(abs(values) <= _MOST_STEPS * abs(cost).max())).any():
            raise TooLong(np.flatnonzero(is_huge))
        return values

    def _looping(self, policy: Ints, among: Bools) -> Bools:
        """The states that are in a loop for ever."""
        return among & ~self.ends & (closed_classes(passes.merged(self.transitions[policy])) >= 0)

    def _paying(self, policy: Ints, looping: Bools, cost: Floats, sizes: Floats) -> Bools:
        """Those of them whose loop has a mean cost below 0, by more than the rounding in its own amounts."""
        pairs, paying = policy[looping], looping.copy()
        chain = Chain(passes.merged(self.transitions[pairs][:, looping]), np.ones(len(pairs)))
        paying[looping] = chain.gain_and_bias(cost[pairs] + _PAYS * sizes[pairs])[0] < 0
        return paying

    def optimize(self, weights: Floats) -> Optimum:
        """A state that cannot end is worth infinity. One that can reach a paying loop is worth minus that.

        It raises Unbounded if the start can.
        """
        cost, sizes = self.weighted(weights), abs(self.amounts) @ abs(weights)
        allowed, live, seen = self._ending[0].copy(), self.can_end, set()
        policy, values = self._first_policy(cost)
        for _ in range(_MOST_ITERATIONS):
            checkpoint("policy iteration")
            options = np.where(allowed, cost + passes.times(self.transitions, values), np.inf)
            best = best_pairs(options, self.first)
            size = (
                sizes[best] + passes.times(self.transitions, abs(values))[best] + abs(values) + typical(sizes[policy])
            )
            saving = np.where(live, values - options[best], 0.0) / np.where(size > 0, size, 1.0)
            # Only rounding can bring a policy back.
            if not (saving > _BETTER).any() or (mark := hash((policy.tobytes(), allowed.tobytes()))) in seen:
                by_state = np.where(live, values, np.where(self.can_end, -np.inf, np.inf))
                return Optimum(policy, float(self.start @ np.where(live, values, 0.0)), by_state)
            seen.add(mark)
            improved = np.where(saving > _BETTER, best, policy)
            if not (looping := self._looping(improved, live)).any():
                policy = improved
            elif (paying := self._paying(improved, looping, cost, sizes)).any():
                if self.usable[improved[paying]].any():
                    raise Unbounded(np.flatnonzero(paying & self.usable[improved]))
                live = live & ~reachable(self._moves(self._ending[0]).T, paying)
                allowed &= live[self.state]
            else:
                allowed[improved[looping & (improved != policy)]] = False
            values = self._values(self.transitions[policy], live, cost[policy], values)
        raise SolverError(f"Policy iteration did not converge in {_MOST_ITERATIONS:,} steps. Try method lp.")

    def _sure_to_end(self, moves: Sparse) -> Bools:
        return ~reachable(moves.T, ~reachable(moves.T, self.ends))

    def flow(self, choice: Floats) -> Floats:
        """It raises Endless if the policy may never end."""
        moves = self._moves(choice)
        met = reachable(moves, self.start > 0)
        if (stuck := met & ~reachable(moves.T, self.ends)).any():
            raise Endless(np.flatnonzero(stuck))
        visits = self._steps(moves, met).visits(self.start) * met
        if not (visits.sum() <= _MOST_STEPS and abs(visits[self.ends].sum() - 1) <= _UNFINISHED):
            raise TooLong(np.flatnonzero(visits >= visits.max() / 2))
        return visits[self.state] * choice

    def worth(self, choice: Floats) -> Worth:
        """NaN where the policy may never end."""
        moves = self._moves(choice)
        sure = self._sure_to_end(moves)
        return Worth(
            np.where(sure, self._values(moves, sure, self.chooser(choice) @ self.cost, np.zeros(self.states)), np.nan)
        )

    def disadvantages(self, weights: Floats, best: Optimum) -> Floats:
        """A pair that may never end is infinitely worse. In a state with no finite value, all are NaN."""
        is_finite = np.isfinite(best.by_state)
        options = self.weighted(weights) + passes.times(self.transitions, np.where(is_finite, best.by_state, 0.0))
        options = np.where(is_finite[self.state], np.where(self._ending[0], options, np.inf), np.nan)
        return self.above_the_best(options)

    def paying_loop(self, lower: Floats, upper: Floats) -> Ints | None:
        """The states of a loop that pays, and that can be repeated without end within the bounds."""
        program = self.program(np.where(np.isfinite(lower), 0.0, lower), np.where(np.isfinite(upper), 0.0, upper))
        program.lower[: self.states] = program.upper[: self.states] = 0.0
        loop = solve_program(program.with_rows(Block("one_step", 1), np.ones((1, len(self.state))), *np.ones((2, 1))))
        if loop is None or loop.objective >= -_PAYS * (loop.values @ abs(self.cost) + 1e-3 * typical(self.cost)):
            return None
        return np.unique(self.state[loop.values > 1e-9])

    def largest_flow(self) -> Floats:
        """For a deterministic policy that ends."""
        moves = passes.merged(self.transitions)
        try:
            counting = Total(
                state=self.state,
                transitions=moves,
                amounts=-np.ones((len(self.state), 1)),
                entry=self.entry,
                ends=self.ends,
            )
            most = -counting.optimize(np.ones(1)).value
        except Unbounded:
            # From any state, some path to an end meets no state twice. It is followed with at least this chance.
            rarest, pairs = np.ones(self.states), np.repeat(np.arange(len(self.state)), np.diff(moves.indptr))
            np.minimum.at(rarest, self.state[pairs], np.where(self.usable[pairs], moves.data, 1.0))
            most = np.exp(min(-np.log(rarest).sum(), 100.0))
        if most > _MOST_VISITS:
            raise ScenarioError(
                "policy: a deterministic one cannot be searched for under requirements here, since a state may be met "
                "too many times before the end. Use policy randomized, or criterion discounted."
            )
        return np.full(len(self.state), most)

    def program(self, lower: Floats, upper: Floats) -> Program:
        usable = sparse.diags_array(self.usable * 1.0)
        balance = sparse.csr_array((incidence(self.state, self.states) - self.transitions.T) @ usable)
        columns = [Block("occupancy", len(self.state), self.names.pairs)]
        rows = [Block("balance", self.states, self.names.states)]
        program = Program(self.cost, balance, self.start.copy(), self.start.copy(), columns, rows)
        if not self.usable.all():
            program = program.with_rows(Block("never_met", 1), ~self.usable[None] * 1.0, *np.zeros((2, 1)))
        return with_bounds(program, self.names, lower, upper, self.amounts)
