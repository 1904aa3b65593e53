"""The best allocation for a whole list, from candidates that are added where the multipliers lead.

1. Find the multipliers w for the candidates that are listed. List more wherever an unlisted plan may beat its part's
   best at w, and repeat.
2. Round the mixture to an allocation of value V. The bound is L(w) of `candidates`, over listed and unlisted plans.
3. If a gap remains, list the plans whose reduced cost may be below V - L(w), and search among those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.parallel import threaded_map
from eolopt.portfolio.limits import knapsack
from eolopt.portfolio.limits.candidates import Allocation, Candidates, CandidateSource, Goal, weight_on
from eolopt.portfolio.limits.multipliers import Multipliers, best_multipliers

_ROUGH = 1e-6
_FINE = 1e-9
"""The precision of the multipliers while the candidates still grow fast, and at the end."""
_SLOW_GROWTH = 0.1
_NEGLIGIBLE_GROWTH = 0.001
"""The candidates added in a round, for each part, below which the precision becomes fine, and the rounds end."""
_CLOSING_ROUNDS = 8
_MOST_ADDED = 200_000
"""Step 3 stops listing plans after so many rounds, or once it has added this many."""
_MARGINS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
"""The shares by which several limits are tightened in turn, until a rounded mixture keeps them."""
_PROVEN_GAP = 10 * knapsack.GAP
"""An allocation with no larger gap counts as optimal."""


class SearchSettings(NamedTuple):
    """How long a search may go on."""

    rounds: int
    """The most rounds of adding candidates in step 1."""
    seconds: float
    """The time for HiGHS to close the last of the gap. With none, step 3 is left out."""


FULL_SEARCH = SearchSettings(40, 20.0)
QUICK_SEARCH = SearchSettings(2, 0.0)
"""Enough for a chart."""


class Incumbent(NamedTuple):
    """The best allocation that a search has found for a goal, with a lower bound and the weights behind it."""

    goal: Goal
    allocation: Allocation
    bound: float
    weights: Floats

    @property
    def value(self) -> float:
        """The allocation's sum of the minimized total."""
        return float(self.allocation.sums[self.goal.minimized])

    @property
    def gap(self) -> float:
        """The share of the value that a better allocation could save."""
        return max(self.value - self.bound, 0.0) / (abs(self.value) or 1.0)

    @property
    def is_proven(self) -> bool:
        """Whether the gap is small enough to call the allocation optimal."""
        return self.gap <= _PROVEN_GAP


class Search:
    """A search among the candidates of some sources. Those that one goal has added stay listed for the next."""

    def __init__(self, in_threads: Sequence[CandidateSource], others: Sequence[CandidateSource]) -> None:
        """The sources `in_threads` are refined side by side. The `others` spread their own work over the cores."""
        self._in_threads = in_threads
        self._others = others
        self._sources = [*in_threads, *others]
        self.parts = np.concatenate([source.parts for source in self._sources])
        """The parts' positions in the list, in the order that an allocation has them."""
        self.collect_candidates()

    def collect_candidates(self) -> None:
        """Take in the candidates that the sources have added."""
        self.candidates = Candidates.joined([source.candidates() for source in self._sources])

    def _refine(self, weights: Floats, goal: Goal, reach: float) -> bool:
        """Refine every source, and say whether any had more plans to try."""
        grown = threaded_map(lambda each: each.refine(weights, goal, reach), self._in_threads, "pricing other orders")
        others_grown = [source.refine(weights, goal, reach) for source in self._others]
        has_grown = any(grown) or any(others_grown)
        if has_grown:
            self.collect_candidates()
        return has_grown

    def _bounds(self, weights: Floats, goal: Goal) -> tuple[float, float]:
        """Return a lower bound on any allocation, and one on any that has an unlisted plan."""
        by_source = threaded_map(lambda source: source.unlisted_bound(weights, goal), self._sources, "bounding")
        unlisted = np.concatenate(by_source)
        lowest = np.minimum(self.candidates.lowest(weights), unlisted)
        bound = goal.bound(weights, lowest)
        return bound, bound + float((unlisted - lowest).min())

    def least(self, total: int) -> Allocation:
        """Return the allocation of listed candidates with the least of this total, whatever the others are."""
        return self.candidates.allocation(self.candidates.best(weight_on(total)))

    def _rounded(self, goal: Goal, multipliers: Multipliers, known: Allocation) -> Allocation:
        """Return the mixture rounded into the limits, or `known` if no rounding beats it."""
        allocation = knapsack.rounded(self.candidates, goal, multipliers, known)
        if len(goal.limited) <= 1:
            return allocation
        # Single changes may only trade one limit for another. A mixture for tighter limits leaves slack under all.
        for margin in _MARGINS:
            if allocation is not known:
                break
            tighter = Goal(goal.minimized, goal.limits * (1 - margin))
            with_slack = [(0.0, each) for each in (known, *map(self.least, goal.limited))]
            start = Multipliers(multipliers.weights, [*multipliers.mixture, *with_slack])
            multipliers = best_multipliers(self.candidates, tighter, start, _FINE)
            allocation = knapsack.rounded(self.candidates, goal, multipliers, known)
        return allocation

    def best(self, goal: Goal, known: Allocation, settings: SearchSettings, enough: float = -np.inf) -> Incumbent:
        """Return the best allocation that is found for a goal, starting from `known`, which keeps its limits.

        The search ends early, with no bound, at an allocation whose value is at most `enough`.
        """
        multipliers = Multipliers(weight_on(goal.minimized), [(1.0, known)])
        precision = _ROUGH
        for rounds_left in reversed(range(settings.rounds + 1)):
            multipliers = best_multipliers(self.candidates, goal, multipliers, precision if rounds_left else _FINE)
            if enough > -np.inf:
                known = knapsack.rounded(self.candidates, goal, multipliers, known)
                if known.sums[goal.minimized] <= enough:
                    return Incumbent(goal, known, -np.inf, multipliers.weights)

            listed_before = len(self.candidates.part)
            has_grown = rounds_left > 0 and self._refine(multipliers.weights, goal, 0.0)
            growth = (len(self.candidates.part) - listed_before) / len(self.parts)
            if precision == _FINE and (not has_grown or 0 < growth < _NEGLIGIBLE_GROWTH):
                break
            if growth <= _SLOW_GROWTH:
                precision = _FINE

        allocation = self._rounded(goal, multipliers, known)
        bound, _ = self._bounds(multipliers.weights, goal)
        incumbent = Incumbent(goal, allocation, bound, multipliers.weights)
        if settings.seconds and incumbent.gap > knapsack.GAP:
            return self._close_gap(incumbent, multipliers, settings.seconds)
        return incumbent

    def _close_gap(self, incumbent: Incumbent, multipliers: Multipliers, seconds: float) -> Incumbent:
        """List the plans that could be in a better allocation, and return the best that is found among them."""
        goal = incumbent.goal
        weights = incumbent.weights
        most = len(self.candidates.part) + _MOST_ADDED
        for _ in range(_CLOSING_ROUNDS):
            if len(self.candidates.part) > most or not self._refine(weights, goal, incumbent.value - incumbent.bound):
                break
            allocation = knapsack.rounded(self.candidates, goal, multipliers, incumbent.allocation)
            incumbent = incumbent._replace(allocation=allocation)

        bound, with_unlisted = self._bounds(weights, goal)
        incumbent = incumbent._replace(bound=bound)
        if incumbent.gap <= knapsack.GAP:
            return incumbent
        allocation, among_listed = knapsack.searched(self.candidates, goal, weights, incumbent.allocation, seconds)
        return Incumbent(goal, allocation, max(bound, min(among_listed, with_unlisted)), weights)
