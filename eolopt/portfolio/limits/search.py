"""The best choice for a whole list, from menus that grow where the prices lead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.parallel import threaded_map
from eolopt.portfolio.limits import knapsack
from eolopt.portfolio.limits.candidates import TOTALS, Choice, Goal, Menu, Options
from eolopt.portfolio.limits.multipliers import Prices, priced

_ROUGH = 1e-6
_FINE = 1e-9
"""The precision of the prices while the menus still grow fast, and at the end."""
_LITTLE = 0.1
_NEXT_TO_NOTHING = 0.001
"""Options added in a round, for each part."""
_FILLING_ROUNDS = 8
_MOST_ADDED = 200_000
_MARGINS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)


class Effort(NamedTuple):
    rounds: int
    """Of growing the menus."""
    seconds: float
    """For HiGHS to close the last of the gap."""


TO_DECIDE = Effort(40, 20.0)
TO_DRAW = Effort(2, 0.0)


class Found(NamedTuple):
    goal: Goal
    choice: Choice
    bound: float
    weights: Floats

    @property
    def value(self) -> float:
        return float(self.choice.sums[self.goal.minimized])

    @property
    def gap(self) -> float:
        """The share of the value that a better choice could save."""
        return max(self.value - self.bound, 0.0) / (abs(self.value) or 1.0)

    @property
    def is_proven(self) -> bool:
        return self.gap <= 10 * knapsack.GAP


class Search:
    def __init__(self, in_threads: Sequence[Menu], others: Sequence[Menu]) -> None:
        """The `others` spread their own work over the cores."""
        self._in_threads = in_threads
        self._others = others
        self.menus = [*in_threads, *others]
        self.parts = np.concatenate([menu.parts for menu in self.menus])
        """Their positions in the list, in the order that a choice has them."""
        self.gather()

    def gather(self) -> None:
        """Take in what the menus have added."""
        self.options = Options.joined([menu.options() for menu in self.menus])

    def _refine(self, weights: Floats, goal: Goal, room: float) -> bool:
        grown = threaded_map(lambda menu: menu.refine(weights, goal, room), self._in_threads, "pricing other orders")
        if has_grown := any([*grown, *(menu.refine(weights, goal, room) for menu in self._others)]):
            self.gather()
        return has_grown

    def _bounds(self, weights: Floats, goal: Goal) -> tuple[float, float]:
        """Under any choice; and under any that has an option which is not listed."""
        unlisted = np.concatenate(threaded_map(lambda menu: menu.unlisted(weights, goal), self.menus, "bounding"))
        lowest = np.minimum(self.options.lowest(weights), unlisted)
        bound = goal.bound(weights, lowest)
        return bound, bound + float((unlisted - lowest).min())

    def least(self, total: int) -> Choice:
        """Whatever the other totals are."""
        return self.options.choice(self.options.best(np.eye(len(TOTALS))[total]))

    def _rounded(self, goal: Goal, prices: Prices, known: Choice) -> Choice:
        """Single changes may only trade one limit for another. A mixture for tighter limits leaves room under all."""
        choice = knapsack.rounded(self.options, goal, prices, known)
        for margin in _MARGINS if len(goal.limited) > 1 else ():
            if choice is not known:
                break
            tighter = Goal(goal.minimized, goal.limits * (1 - margin))
            roomy = [(0.0, each) for each in (known, *map(self.least, goal.limited))]
            prices = priced(self.options, tighter, Prices(prices.weights, [*prices.mixture, *roomy]), _FINE)
            choice = knapsack.rounded(self.options, goal, prices, known)
        return choice

    def best(self, goal: Goal, known: Choice, effort: Effort, enough: float = -np.inf) -> Found:
        """`known` keeps the limits. The search ends early at a choice whose value is `enough`."""
        prices = Prices(np.eye(len(TOTALS))[goal.minimized], [(1.0, known)])
        precision = _ROUGH
        for rounds_left in reversed(range(effort.rounds + 1)):
            prices = priced(self.options, goal, prices, precision if rounds_left else _FINE)
            if enough > -np.inf:
                known = knapsack.rounded(self.options, goal, prices, known)
                if known.sums[goal.minimized] <= enough:
                    return Found(goal, known, -np.inf, prices.weights)
            listed = len(self.options.part)
            has_grown = rounds_left > 0 and self._refine(prices.weights, goal, 0.0)
            added = (len(self.options.part) - listed) / len(self.parts)
            if precision == _FINE and (not has_grown or 0 < added < _NEXT_TO_NOTHING):
                break
            if added <= _LITTLE:
                precision = _FINE
        choice = self._rounded(goal, prices, known)
        found = Found(goal, choice, self._bounds(prices.weights, goal)[0], prices.weights)
        return self._closed(found, prices, effort.seconds) if effort.seconds and found.gap > knapsack.GAP else found

    def _closed(self, found: Found, prices: Prices, seconds: float) -> Found:
        """List all that could be in a better choice, and search among it."""
        goal = found.goal
        weights = found.weights
        most = len(self.options.part) + _MOST_ADDED
        for _ in range(_FILLING_ROUNDS):
            if len(self.options.part) > most or not self._refine(weights, goal, found.value - found.bound):
                break
            found = found._replace(choice=knapsack.rounded(self.options, goal, prices, found.choice))
        found = found._replace(bound=(bounds := self._bounds(weights, goal))[0])
        if found.gap <= knapsack.GAP:
            return found
        choice, among_listed = knapsack.searched(self.options, goal, weights, found.choice, seconds)
        return Found(goal, choice, max(found.bound, min(among_listed, bounds[1])), weights)
