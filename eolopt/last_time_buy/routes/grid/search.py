"""The best order and repair policy on a grid: any policy by decomposition, or a fixed rule by branch and bound."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import ScenarioError
from eolopt.engine.decomposition import Decomposition, Mixture, first_lowest
from eolopt.last_time_buy.routes.grid.stencil import ALWAYS, COST, FREE, Rule, Stencil
from eolopt.last_time_buy.service import UNBOUNDED, meets

_TIE = 1e-9
_OPERATIONS_FOR_NEIGHBOURS = 2.5e7


@dataclass(frozen=True)
class Choice:
    mixture: Mixture
    rule: Rule = FREE


class Optimal:
    """Any repair policy."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        self.decomposition = Decomposition(stencil.backward, 2)

    def best(self, allowed: Floats) -> Choice | None:
        mixture = self.decomposition.solve(UNBOUNDED, allowed)
        return Choice(mixture) if mixture else None

    def best_service(self) -> Floats:
        """[order, (cost, units short, stock-out)], each at its own lowest."""
        measures = range(1 + self.stencil.grid.layers)
        return np.min([self.decomposition.sweep(np.eye(3)[i]).sum(axis=0) for i in measures], axis=0)

    def costs(self, positions: Ints, allowed: Floats) -> Floats:
        """The least cost at each of these orders; infinite where the requirements cannot be met."""
        if not np.isfinite(allowed).any():
            return self.decomposition.sweep(COST)[0, positions, 0]
        mixtures = [self.decomposition.at((position,), UNBOUNDED, allowed) for position in positions.tolist()]
        return np.array([mixture.totals[0] if mixture else np.inf for mixture in mixtures])

    def neighbours(self, choice: Choice, positions: Ints, allowed: Floats) -> tuple[Floats, Floats]:
        """For these orders, the totals of the best plan found and a bound under its cost.

        An order that cannot meet the requirements shows its cheapest plan. Further sweeps are spent, nearest order
        first, only while they are quick.
        """
        totals = self.decomposition.sweep(COST)[0, positions].copy()
        bounds = totals[:, 0].copy()
        budget = self.decomposition.sweeps + int(_OPERATIONS_FOR_NEIGHBOURS / self.stencil.grid.operations().sum())
        met = meets(totals, allowed)
        for i in np.argsort(abs(positions - choice.mixture.start[0]), kind="stable").tolist():
            if not met[i]:
                start = (int(positions[i]),)
                chosen = start == choice.mixture.start
                mixture = choice.mixture if chosen else self.decomposition.at(start, UNBOUNDED, allowed, budget)
                if mixture is not None:
                    totals[i], bounds[i] = mixture.totals, min(mixture.bound, mixture.totals[0])
        return totals, bounds


class Fixed:
    """Push, or pull with its best level. Level S is the rule (S + 1, S + 1)."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        top = int(stencil.grid.width.max()) if stencil.grid.capacity else 0
        self.range = (ALWAYS, ALWAYS) if stencil.part.policy == "push" else (0, top)
        self.totals = cache(lambda below: stencil.grouped(stencil.sweep(COST, (below, below)).totals))
        self.least_cost = cache(lambda rule: stencil.grouped(stencil.least_cost(rule)))

    def _at(self, below: int, allowed: Floats) -> Mixture | None:
        totals = self.totals(below)
        if len(totals) > 1 and np.isfinite(allowed).any():
            raise ScenarioError("foresight: full takes requirements only with policy optimal. Change one of them.")
        costs = np.where(meets(totals, allowed), totals[:, :, 0], np.inf)
        if not np.isfinite(costs).any():
            return None
        start = tuple(first_lowest(row) for row in costs)
        chosen = totals[np.arange(len(start)), start].sum(axis=0)
        return Mixture(start, COST[None], np.ones(1), chosen, chosen[0], COST)

    def best(self, allowed: Floats) -> Choice | None:
        constrained = np.isfinite(allowed).any()

        def bound(low: int, high: int) -> float:
            """Choosing freely between two levels is no dearer than any level between them."""
            if low == high and constrained:
                mixture = self._at(low, allowed)
                return np.inf if mixture is None else mixture.bound
            return float(self.least_cost((low, high)).min(axis=1).sum())

        below = self.range[0] if self.range[0] == self.range[1] else _first_lowest_level(bound, *self.range)
        mixture = self._at(below, allowed)
        return Choice(mixture, (below, below)) if mixture else None

    def best_service(self) -> Floats:
        return self.totals(self.range[1]).sum(axis=0)

    def costs(self, positions: Ints, allowed: Floats) -> Floats:
        totals = np.array([self.totals(below)[0, positions] for below in range(self.range[0], self.range[1] + 1)])
        return np.where(meets(totals, allowed), totals[:, :, 0], np.inf).min(axis=0)

    def neighbours(self, choice: Choice, positions: Ints, allowed: Floats) -> tuple[Floats, Floats]:
        """The same rule at these orders."""
        totals = self.totals(choice.rule[0])[0, positions]
        return totals, totals[:, 0]


def _first_lowest_level(bound: Callable[[int, int], float], low: int, high: int) -> int:
    """The smallest level whose cost ties with the lowest, given a lower bound on any range that is exact on one."""
    queue = [(-np.inf, 0, low, high)]
    while queue[0][2] < queue[0][3]:
        _, _, first, last = heapq.heappop(queue)
        middle = (first + last) // 2
        for a, b in ((first, middle), (middle + 1, last)):
            # Among bounds equal to 12 digits the narrowest range goes first, so a plateau is not walked.
            heapq.heappush(queue, (float(f"{bound(a, b):.12g}"), b - a, a, b))
    lowest, _, best, _ = queue[0]
    tie = lowest + _TIE * abs(lowest)
    ranges = sorted(((a, b) for cost, _, a, b in queue if cost <= tie < np.inf), reverse=True)
    while ranges:
        first, last = ranges.pop()
        if bound(first, last) <= tie:
            if first == last:
                return first
            ranges += [((first + last) // 2 + 1, last), (first, (first + last) // 2)]
    return best
