"""A finite horizon in which every period has the same states, pairs and moves, which are held only once.

    v(t, i) = min_a [factor^t·cost(i, a) + Σ p(i, a, j)·v(t + 1, j)],    v(periods, j) = factor^periods·terminal(j)

v(t, i) is the least cost from state i in period t on. Every period's amounts are discounted to the first. A state or a
pair of the whole process is numbered period by period, as it is in the staged process that `written_out` makes for the
LP.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.progress import checkpoint
from eolopt.engine import passes
from eolopt.engine.process import COST, Labels, Optimum, Process, Worth
from eolopt.engine.program import Program
from eolopt.engine.staged import Staged


def _by_period(labels: Labels, periods: int, is_pair: bool) -> Iterator[tuple[object, ...]]:
    """Yield the labels of one period's states or pairs for every period, each with the period in front."""
    assert labels is not None
    for period, label in itertools.product(range(periods), labels()):
        if is_pair:
            yield (period, *label)  # type: ignore[misc]
        else:
            yield (period, label)


@dataclass(frozen=True, kw_only=True)
class Horizon(Process):
    """A process over a number of periods. `state`, `transitions`, `amounts` and `entry` are those of one period."""

    periods: int
    factor: float
    """The discount factor for one period."""
    terminal: Floats
    """By state, the cost of ending there."""
    timed: Floats | None = None
    """[period, pair, (cost, *measures)]: what a pair adds on top of `amounts`, undiscounted."""

    @property
    def states(self) -> int:
        return self.periods * len(self.terminal)

    @property
    def pairs(self) -> int:
        return self.periods * len(self.state)

    @cached_property
    def _terminal_cost(self) -> Floats:
        """By pair of the last period, the cost of the end that follows it."""
        if not self.terminal.any():
            return np.zeros(len(self.state))
        return self.factor**self.periods * passes.times(self.transitions, self.terminal)

    def aiming_at(self, weights: Floats) -> Self:
        aimed = replace(super().aiming_at(weights), terminal=weights[COST] * self.terminal)
        if self.timed is None:
            return aimed
        timed = self.timed.copy()
        timed[..., COST] = self.timed @ weights
        return replace(aimed, timed=timed)

    def amounts_of(self, pairs: Ints) -> Floats:
        period, pair = np.divmod(pairs, len(self.state))
        amounts = (self.factor ** np.arange(self.periods))[period, None] * self.amounts[pair]
        if self.timed is not None:
            amounts += self.timed[period, pair]
        amounts[:, COST] += np.where(period == self.periods - 1, self._terminal_cost[pair], 0.0)
        return amounts

    def _backwards(self, weights: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield each period, the last first, with its pairs' weighted amounts."""
        steady = self.weighted(weights)
        for period in reversed(range(self.periods)):
            checkpoint("backward induction", self.periods - period, self.periods)
            cost = steady if self.factor == 1 else self.factor**period * steady
            if self.timed is not None:
                cost = cost + self.timed[period] @ weights
            if period == self.periods - 1:
                cost = cost + weights[COST] * self._terminal_cost
            yield period, cost

    def in_every_period(self, chances: Floats) -> Sparse:
        used = np.flatnonzero(chances)
        pairs = np.add.outer(len(self.state) * np.arange(self.periods), used).ravel()
        counts = np.tile(np.bincount(self.state[used], minlength=len(self.terminal)), self.periods)
        return self._by_state(np.tile(chances[used], self.periods), pairs, np.append(0, counts.cumsum()))

    def _rule(self, choice: Sparse, period: int) -> Sparse:
        """Return one period's part of a choice, in the numbers of a single period."""
        states = len(self.terminal)
        rows = choice[period * states : (period + 1) * states]
        pairs = (rows.indices - period * len(self.state)).astype(self.transitions.indices.dtype)
        return sparse.csr_array((rows.data, pairs, rows.indptr.astype(pairs.dtype)), (states, len(self.state)))

    def optimize(self, weights: Floats, first: Ints | None = None) -> Optimum:
        values = np.zeros((self.periods + 1, len(self.terminal)))
        policy = np.empty((self.periods, len(self.terminal)), np.int64)
        undiscounted = np.ones(len(self.state))
        known = None
        for period, cost in self._backwards(weights):
            best = passes.improve(self.transitions, self.first, cost, undiscounted, values[period + 1], known)
            values[period] = best.values
            policy[period] = best.policy + period * len(self.state)
            if self.timed is None and period < self.periods - 1:
                # A pair whose lead is more than the change in the values can undo is the best a period earlier too.
                undone = np.ptp(values[period] - values[period + 1] / self.factor)
                known = best._replace(lead=best.lead / self.factor - undone)
        return Optimum(policy.ravel(), float(self.start @ values[0]), Worth(values[:-1].ravel()))

    def _arrivals(self, choice: Sparse) -> Iterator[tuple[Floats, Bools]]:
        """Yield each period's chance of each state, and whether it is possible, which a tiny chance cannot tell."""
        chances = self.start
        is_possible = chances > 0
        for period in range(self.periods):
            checkpoint("following a policy", period, self.periods)
            yield chances, is_possible
            rule = self._rule(choice, period)
            moves = self.transitions[rule.indices]
            owner = self.state[rule.indices]
            chances = (chances[owner] * rule.data) @ moves
            is_possible = (is_possible[owner] * 1.0) @ moves > 0

    def visits(self, choice: Sparse) -> Floats:
        return np.concatenate([chances for chances, _ in self._arrivals(choice)])

    def reached(self, choice: Sparse) -> Bools:
        return np.concatenate([is_possible for _, is_possible in self._arrivals(choice)])

    def worth(self, choice: Sparse, column: int = COST) -> Worth:
        values = np.zeros((self.periods + 1, len(self.terminal)))
        for period, cost in self._backwards(np.eye(self.amounts.shape[1])[column]):
            values[period] = self._rule(choice, period) @ (cost + passes.times(self.transitions, values[period + 1]))
        return Worth(values[:-1].ravel())

    def disadvantages(self, weights: Floats, best: Optimum, pairs: Ints) -> Floats:
        """Return what taking each of these pairs once adds. The pairs must be in the order of their periods."""
        values = np.vstack([best.worth.by_state.reshape(self.periods, -1), np.zeros(len(self.terminal))])
        starts = np.searchsorted(pairs // len(self.state), np.arange(self.periods + 1))
        found = np.empty(len(pairs))
        for period, cost in self._backwards(weights):
            in_period = slice(starts[period], starts[period + 1])
            options = cost + passes.times(self.transitions, values[period + 1])
            found[in_period] = self.above_the_best(options)[pairs[in_period] % len(self.state)]
        return found

    def written_out(self) -> Staged:
        return self._staged

    @cached_property
    def _staged(self) -> Staged:
        remedy = "A linear program holds a copy of them for each period. Use method dp with a randomized policy."
        limits.require_within(
            self.periods * self.transitions.nnz, 2 * limits.LP_NONZEROS, "transitions over the horizon", remedy
        )
        states = len(self.terminal)
        to_the_next = sparse.eye_array(self.periods, self.periods + 1, k=1).tocsr()[:, : self.periods]
        return Staged(
            stages=states * np.arange(self.periods + 1),
            state=np.add.outer(states * np.arange(self.periods), self.state).ravel(),
            transitions=sparse.kron(to_the_next, self.transitions, format="csr"),
            amounts=self.amounts_of(np.arange(self.pairs)),
            entry=sparse.hstack([self.entry, sparse.csr_array((1, self.states - states))], format="csr"),
            names=replace(
                self.names,
                pairs=partial(_by_period, self.names.pairs, self.periods, is_pair=True),
                states=partial(_by_period, self.names.states, self.periods, is_pair=False),
            ),
        )

    def program(self, lower: Floats, upper: Floats) -> Program:
        return self._staged.program(lower, upper)

    def largest_flow(self) -> Floats:
        return self._staged.largest_flow()
