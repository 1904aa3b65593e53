"""Policy iteration for an unbounded horizon, under any criterion.

A pair's advantage is what taking it once saves against the present policy, whose values are v and whose gain is g:

    advantage(i, a) = lost(i, a)·v(i) + g(i)·duration(i, a) - cost(i, a) - kept(i, a)·Σ p(i, a, j)·(v(j) - v(i))

A policy is best if no pair has an advantage. Where some states are very rarely left, v is huge, and its rounding can
hide one. So the search ends in floats only if every pair is seen to have none. Otherwise it goes on in extended
precision.
"""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints, Numbers, Sparse
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.chain import Chain
from eolopt.engine.equations import SolverHistory
from eolopt.engine.linear import FACTORED
from eolopt.engine.pairs import best_pairs
from eolopt.engine.precise import RESOLUTION, TooStiff, arithmetic, floats, like
from eolopt.engine.process import COST, Optimum, Process, Worth

MOST_ITERATIONS = 10_000
_HELD = 2e-16
"""The share of a value that is lost by holding it as a float."""
_SOLVED = 1.5e-14
"""The share of a value by which solving for it may be off. A smaller advantage is no reason to change an action."""
_DATA = 1e-14
"""The share of an amount by which rounding may have changed it, before it was given."""
_ACCURACY = 1e-11
"""An advantage does not matter if it changes the optimum by less than this share."""
_NEEDED = 1e-7
"""One that could change it by this share must be looked into, even if that is slow."""
_BEARABLE = 1_000
"""A slow look is not needed for an advantage that is only this many times a negligible one."""
_LEAST_SIZE = 1e-6
"""An optimum near 0 is judged by this share of the usual cost."""
LEAST_STEPS = 1e6
"""With no discount, an advantage is counted as if it could be had this many times."""
_RELAXATIONS = 16
"""So many Gauss-Seidel sweeps take about as long as factoring a lattice's equations."""


@dataclass
class WarmStart:
    """What a process keeps from its last solve, so that the search at the next prices starts where that one ended."""

    history: SolverHistory = field(default_factory=SolverHistory)
    best: Optimum | None = None
    visits: Floats | None = None
    choice: Sparse = None
    chain: Chain | None = None
    """The chain of `choice`, with its factors."""
    rows: passes.PolicyRows | None = None


@dataclass(frozen=True)
class Advantages:
    """By pair, each one's advantage, and the size of the floats from whose differences it was worked out."""

    found: Floats
    magnitude: Floats
    resolution: float
    """For Decimals, the size below which an advantage is rounding."""

    def is_clear(self, pairs: Ints, policy: Ints, negligible: Floats | float) -> Bools:
        """Say, entry by entry, whether the pair in `pairs` is surely better than that in `policy`."""
        noise = _SOLVED * (self.magnitude[pairs] + self.magnitude[policy]) + self.resolution
        return self.found[pairs] - self.found[policy] > noise + negligible

    @property
    def at_most(self) -> Floats:
        """By pair, the largest advantage that the rounding of the values may hide."""
        return self.found + _HELD * self.magnitude


@dataclass(frozen=True, kw_only=True)
class Stationary(Process):
    """A process in which one rule serves for all time."""

    @cached_property
    def warm_start(self) -> WarmStart:
        return WarmStart()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "warm_start"}

    @property
    @abstractmethod
    def lost(self) -> Floats:
        """By pair, the share of all that follows it which is lost to discounting, or to the end."""

    @property
    @abstractmethod
    def pace(self) -> Floats:
        """By pair, the share of the whole horizon that it takes up."""

    @abstractmethod
    def _chain(self, choice: Sparse) -> Chain:
        """Make the chain of a choice anew."""

    def chain(self, choice: Sparse) -> Chain:
        """Return a choice's chain, which holds until the next is asked for. The last one is kept, with its factors."""
        warm_start = self.warm_start
        if warm_start.chain is None or not _is_same(choice, warm_start.choice):
            warm_start.chain = self._chain(choice)
            warm_start.choice = choice
        return warm_start.chain

    def visits(self, choice: Sparse) -> Floats:
        self.warm_start.visits = self.chain(choice).visits(self.start, self.warm_start.visits)
        return self.warm_start.visits

    def advantages(self, cost: Floats, worth: Worth) -> Advantages:
        """Return each pair's advantage against a policy with these values. For a long-run average, v is the bias."""
        values = _relative_values(worth)
        with arithmetic():
            change, magnitude = passes.changes(self.transitions, self.state, values)
            found = -change - like(values, cost)
            if worth.bias is None:
                found += like(values, self.lost) * (values[self.state] + change)
            else:
                found += like(values, self.pace) * worth.by_state[self.state]
        return Advantages(floats(found), magnitude, _resolution(cost, worth))

    def _gain_advantages(self, cost: Floats, worth: Worth) -> Advantages | None:
        """Return how far each pair lowers the expected gain, or None if all states have the same."""
        gain = worth.by_state
        if worth.bias is None or (gain == gain[0]).all():
            return None
        with arithmetic():
            change, magnitude = passes.changes(self.transitions, self.state, gain)
        return Advantages(-floats(change), magnitude, _resolution(cost / self.pace, worth))

    def _keeping_the_gain(self, of_gain: Advantages | None, policy: Ints) -> Bools:
        """Mark the pairs that lead to a long-run rate which is no worse than the policy's."""
        if of_gain is None:
            return np.ones(self.pairs, bool)
        return ~of_gain.is_clear(policy[self.state], np.arange(self.pairs), 0.0)

    def has_the_same_gain(self, cost: Floats, worth: Worth) -> Bools:
        """Mark the pairs that leave the expected long-run rate as it is."""
        of_gain = self._gain_advantages(cost, worth)
        if of_gain is None:
            return np.ones(self.pairs, bool)
        return abs(of_gain.found) <= _SOLVED * of_gain.magnitude + of_gain.resolution

    def _negligible(self, cost: Floats, worth: Worth) -> Floats:
        """Return, by pair, an advantage too small to matter. Costs that cancel each other leave less room for error."""
        by_state = floats(worth.by_state)
        size = abs(float(self.start @ by_state))
        rates = cost / self.pace
        opposed = max(min(rates.max(), -rates.min()), 0.0)
        share = _ACCURACY
        if opposed:
            share = _ACCURACY * size / (size + opposed)
        weight = self.lost if worth.bias is None else self.pace
        return (share + _DATA) * (abs(cost) + weight * abs(by_state)[self.state])

    def _wants_precision(self, chain: Chain, hidden: Floats, cost: Floats, worth: Worth) -> bool:
        """Say whether to go on in extended precision, where each pair may have a `hidden` advantage that matters."""
        if chain.equations.jumps == np.inf:
            return chain.equations.affords_precision(is_needed=True)
        if not (hidden > 0).any():
            return False
        size = max(abs(float(self.start @ worth.by_state)), _LEAST_SIZE * typical(cost))
        bearable = _NEEDED * size * self.pace + _BEARABLE * self._negligible(cost, worth)
        return chain.equations.affords_precision(is_needed=bool((hidden > bearable).any()))

    def worth(self, choice: Sparse, column: int = COST) -> Worth:
        return self.worth_of(choice, self.amounts[:, column])

    def worth_of(self, choice: Sparse, cost: Floats) -> Worth:
        """Return a choice's values for any cost, in extended precision if floats cannot meet their own equations."""
        chain = self.chain(choice)
        worth = chain.worth(choice @ cost)
        if chain.mixes_well:
            return worth

        advantages = self.advantages(cost, worth)
        rounding = _HELD * advantages.magnitude - self._negligible(cost, worth)
        missed = abs(choice @ advantages.found) + choice @ rounding
        hidden = np.zeros(self.pairs)
        hidden[choice.indices] = missed[self.state[choice.indices]]
        if self._gain_advantages(cost, worth) is not None:
            hidden = np.maximum(hidden, _HELD * self.pace * abs(worth.by_state).max())
        if self._wants_precision(chain, hidden, cost, worth):
            with suppress(TooStiff):
                return chain.worth(choice @ cost, precise=True)
        return worth

    def _admitted(self, policy: Ints, improved: Ints, gross: Floats, cost: Floats) -> Ints:
        """Return as much of an improvement as the criterion allows. `gross` is the cost before its parts cancel."""
        return improved

    def _improved(self, cost: Floats, policy: Ints, worth: Worth, allowed: Bools) -> tuple[Ints, Floats]:
        """Return the next policy, and by pair, the advantage that may be left. The gain comes first (Howard, 1960)."""
        of_gain = self._gain_advantages(cost, worth)
        if of_gain is not None:
            best = best_pairs(-of_gain.found, self.first)
            is_better = of_gain.is_clear(best, policy, 0.0)
            if is_better.any():
                return np.where(is_better, best, policy), np.full(self.pairs, np.inf)

        allowed = allowed & self._keeping_the_gain(of_gain, policy)
        advantages = self.advantages(cost, worth)
        least = advantages.found - _SOLVED * advantages.magnitude
        if worth.bias is not None:  # Pairs of different durations compare per unit time.
            least = least / self.pace
        best = best_pairs(np.where(allowed, -least, np.inf), self.first)
        negligible = _DATA * abs(cost) if _is_precise(worth) else self._negligible(cost, worth)
        is_better = allowed[best] & advantages.is_clear(best, policy, negligible[best] / 10)

        hidden = advantages.at_most
        hidden[policy] = abs(advantages.found[policy]) + _HELD * advantages.magnitude[policy]
        hidden = np.where(allowed, hidden - negligible, 0.0)
        if of_gain is not None:
            hidden = np.maximum(hidden, of_gain.at_most * self.pace * LEAST_STEPS)
        return np.where(is_better, best, policy), hidden

    def _looking_ahead(self, cost: Floats, policy: Ints, worth: Worth, allowed: Bools) -> Ints:
        """Improve a policy by values that have had some sweeps. One step alone moves a frontier by only one state."""
        cost = np.where(allowed, cost, np.inf)
        if worth.bias is not None:
            cost -= worth.by_state[0] * self.pace
        kept = 1 - self.lost
        values = passes.relaxed(self.transitions, self.first, cost, kept, _relative_values(worth), _RELAXATIONS)
        options = cost + kept * passes.times(self.transitions, values)
        best = best_pairs(options, self.first)
        return np.where(options[best] + _SOLVED * abs(values) < options[policy], best, policy)

    def policy_iteration(self, weights: Floats, policy: Ints, allowed: Bools | None = None) -> Optimum:
        """Improve a policy until it is the best that takes only `allowed` pairs. A state with none keeps its own."""
        cost = self.weighted(weights)
        gross = abs(self.amounts) @ abs(weights)
        if allowed is None:
            allowed = np.ones(self.pairs, bool)
        precise = False
        worth = None
        seen: set[int] = set()
        for _ in range(MOST_ITERATIONS):
            checkpoint("policy iteration")
            seen.add(hash(policy.tobytes()))
            chain = self.chain(self.choice_of(policy))
            try:
                worth = chain.worth(cost[policy], precise, worth)
            except TooStiff:  # The check then says whether what floats can tell is enough.
                return self.remembered(policy, chain.worth(cost[policy]))
            improved, hidden = self._improved(cost, policy, worth, allowed)
            improved = self._admitted(policy, improved, gross, cost)
            # Only rounding can bring back a policy that was left.
            if hash(improved.tobytes()) not in seen:
                lowers_the_gain = np.isinf(hidden[0])
                if self.states > FACTORED and not (precise or chain.mixes_well or lowers_the_gain):
                    further = self._admitted(policy, self._looking_ahead(cost, policy, worth, allowed), gross, cost)
                    if hash(further.tobytes()) not in seen:
                        improved = further
                policy = improved
            elif not (precise or chain.mixes_well) and self._wants_precision(chain, hidden, cost, worth):
                precise = True
                seen.clear()
            else:
                return self.remembered(policy, worth)
        raise SolverError(f"Policy iteration did not converge in {MOST_ITERATIONS:,} steps.")

    def remembered(self, policy: Ints, worth: Worth) -> Optimum:
        """Return a policy and its values as an optimum, and keep it as the next search's start if the process is large.

        A small process starts afresh each time, so that the order of the questions cannot decide a tie.
        """
        best = Optimum(policy, float(self.start @ floats(worth.by_state)), worth)
        if self.states > FACTORED:
            self.warm_start.best = best
        return best

    def disadvantages(self, weights: Floats, best: Optimum, pairs: Ints) -> Floats:
        """Return what taking each pair once adds. It is infinite for one that leads to a worse long-run rate."""
        cost = self.weighted(weights)
        is_rival = self._keeping_the_gain(self._gain_advantages(cost, best.worth), best.policy)
        return self.above_the_best(np.where(is_rival, -self.advantages(cost, best.worth).found, np.inf))[pairs]


def _is_same(choice: Sparse, other: Sparse) -> bool:
    return np.array_equal(choice.indices, other.indices) and np.array_equal(choice.data, other.data)


def _relative_values(worth: Worth) -> Numbers:
    """Return the v of the advantage: the values, or the bias for a long-run average."""
    return worth.by_state if worth.bias is None else worth.bias


def _is_precise(worth: Worth) -> bool:
    return worth.by_state.dtype == object


def _resolution(amounts: Floats, worth: Worth) -> float:
    """Return the size below which an advantage in Decimals is rounding, or 0 for floats."""
    if not _is_precise(worth):
        return 0.0
    return RESOLUTION * float(abs(amounts).max())
