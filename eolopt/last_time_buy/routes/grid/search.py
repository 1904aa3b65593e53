"""The best order and repair policy on a grid: any policy by decomposition, or a fixed rule by branch and bound."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import ScenarioError
from eolopt.engine.decomposition import Decomposition, Mixture, first_lowest
from eolopt.last_time_buy.plan import Proof, Weights
from eolopt.last_time_buy.policy import FREE, PUSH, Rule
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT, Sweep, Sweeper
from eolopt.last_time_buy.routes.service import Allowance, Totals

UNBOUNDED = np.full(2, -np.inf)
_TIE = 1e-9
_PROVEN = 3e-7  # A little wider than the gap at which the decomposition may stop.
_WORK_FOR_NEIGHBOURS = 2.5e7


@dataclass(frozen=True)
class Choice:
    mixture: Mixture
    """Without requirements, only its cost is known here. The forward pass gives its service."""
    rule: Rule = FREE
    rules_tried: tuple[Rule, ...] = (FREE,)

    @property
    def cost(self) -> float:
        return float(Totals.of(self.mixture.totals).cost)


def _cheapest(costs: Floats) -> Mixture:
    """From [group, order] costs."""
    start = tuple(first_lowest(row) for row in costs)
    cost = costs[np.arange(len(start)), start].sum()
    return Mixture(start, COST[None], np.ones(1), np.array([cost, np.nan, np.nan]), cost, COST)


class Search:
    def __init__(self, sweeper: Sweeper) -> None:
        self.sweeper = sweeper
        # The last sweep's table is kept, since it is often the plan's. Tables are too large to keep them all.
        self.cheapest_within: Callable[[Rule], Sweep] = lru_cache(1)(lambda rule: sweeper.best(COST, rule))
        self.least_cost: Callable[[Rule], Floats] = cache(
            lambda rule: sweeper.grouped(self.cheapest_within(rule).values @ np.ones(1))
        )
        """[group, order]"""


class Optimal(Search):
    """Any repair policy."""

    @cached_property
    def _decomposition(self) -> Decomposition:
        return Decomposition(lambda weights: self.sweeper.grouped(self.sweeper.totals(weights)), len(UNBOUNDED))

    @property
    def _tried(self) -> tuple[Weights, ...]:
        return tuple(Weights(*weights.tolist()) for weights in self._decomposition.weights)

    def best(self, allowance: Allowance) -> Choice | None:
        if not allowance.limits_anything:
            return Choice(_cheapest(self.least_cost(FREE)))
        mixture = self._decomposition.solve(UNBOUNDED, np.array(allowance))
        return Choice(mixture) if mixture else None

    def best_service(self) -> Totals:
        """By order, each total at its own lowest."""
        weights = (COST, SHORT, STOCKOUT)[: 1 + self.sweeper.grid.layout.layers]
        return Totals.of(np.min([self._decomposition.sweep(each).sum(axis=0) for each in weights], axis=0))

    def costs(self, allowance: Allowance) -> tuple[Floats, Proof]:
        """The least cost at each order; infinite where the requirements cannot be met."""
        if not allowance.limits_anything:
            return self.least_cost(FREE)[0], Proof()
        mixtures = [
            self._decomposition.at((i,), UNBOUNDED, np.array(allowance)) for i in range(len(self.sweeper.orders))
        ]
        return np.array([Choice(mixture).cost if mixture else np.inf for mixture in mixtures]), Proof(self._tried)

    def neighbours(self, choice: Choice, positions: Ints, allowance: Allowance) -> tuple[Totals, Floats]:
        """For these orders, the totals of the best plan found and a bound under its cost.

        An order that cannot meet the requirements shows its cheapest plan. Further sweeps are spent, nearest order
        first, only while they are quick.
        """
        decomposition = self._decomposition
        totals = decomposition.sweep(COST)[0, positions].copy()
        bounds, met = Totals.of(totals).cost.copy(), Totals.of(totals).within(allowance)
        budget = decomposition.sweeps + int(_WORK_FOR_NEIGHBOURS / self.sweeper.grid.work().sum())
        for i in np.argsort(abs(positions - choice.mixture.start[0]), kind="stable").tolist():
            if not met[i]:
                start, limits = (int(positions[i]),), np.array(allowance)
                chosen = start == choice.mixture.start
                if found := (choice.mixture if chosen else decomposition.at(start, UNBOUNDED, limits, budget)):
                    totals[i], bounds[i] = found.totals, min(found.bound, Choice(found).cost)
        return Totals.of(totals), bounds

    def proof(self, choice: Choice, allowance: Allowance) -> Proof:
        """Few of the decomposition's sweeps are needed to rule out every order, and the verifier repeats only those."""
        if not allowance.limits_anything:
            return Proof()
        tried = self._tried
        if len(choice.mixture.start) > 1:
            return Proof(tried)
        limits, margins = np.nan_to_num(allowance, posinf=0.0), []
        for weights in tried:
            above = self._decomposition.sweep(np.array(weights))[0] @ weights - limits @ weights[1:]
            ruled_out = np.where(above > 0, np.inf, -np.inf)
            margins.append(above / weights.cost - choice.cost if weights.cost else ruled_out)
        rules_out = np.array(margins) >= np.minimum(np.max(margins, axis=0), -_PROVEN * abs(choice.cost))
        needed, left = [], np.ones(rules_out.shape[1], bool)
        while left.any():
            needed.append(int(rules_out[:, left].sum(axis=1).argmax()))
            left &= ~rules_out[needed[-1]]
        return Proof(tuple(tried[i] for i in needed))


class Fixed(Search):
    """Push, or pull with its best level. Level S repairs below a stock of S + 1."""

    def __init__(self, sweeper: Sweeper) -> None:
        super().__init__(sweeper)
        top = int(sweeper.grid.layout.width.max()) if sweeper.grid.most_chosen else 0
        self._range = PUSH if sweeper.model.policy == "push" else Rule(0, top)
        self._totals = cache(lambda below: sweeper.grouped(sweeper.totals(COST, Rule(below, below))))

    def _at(self, below: int, allowance: Allowance) -> Mixture | None:
        if not allowance.limits_anything:
            return _cheapest(self.least_cost(Rule(below, below)))
        if len(stacked := self._totals(below)) > 1:
            raise ScenarioError("foresight: full takes requirements only with policy optimal. Change one of them.")
        totals = Totals.of(stacked[0])
        if not totals.within(allowance).any():
            return None
        start = first_lowest(np.where(totals.within(allowance), totals.cost, np.inf))
        return Mixture((start,), COST[None], np.ones(1), stacked[0, start], totals.cost[start], COST)

    def best(self, allowance: Allowance) -> Choice | None:
        def bound(rule: Rule) -> float:
            """Choosing freely between two levels is no dearer than any level between them."""
            if rule.all_below == rule.none_from:
                mixture = self._at(rule.all_below, allowance)
                return np.inf if mixture is None else mixture.bound
            return float(self.least_cost(rule).min(axis=1).sum())

        below, tried = _first_lowest_level(bound, self._range)
        mixture = self._at(below, allowance)
        return Choice(mixture, Rule(below, below), tried) if mixture else None

    def best_service(self) -> Totals:
        return Totals.of(self._totals(self._range.none_from).sum(axis=0))

    def costs(self, allowance: Allowance) -> tuple[Floats, Proof]:
        levels = range(self._range.all_below, self._range.none_from + 1)
        totals = Totals.of(np.array([self._totals(below)[0] for below in levels]))
        proof = Proof(rules=tuple(Rule(below, below) for below in levels))
        return np.where(totals.within(allowance), totals.cost, np.inf).min(axis=0), proof

    def neighbours(self, choice: Choice, positions: Ints, allowance: Allowance) -> tuple[Totals, Floats]:
        """The same rule at these orders."""
        totals = Totals.of(self._totals(choice.rule.all_below)[0, positions])
        return totals, totals.cost

    def proof(self, choice: Choice, allowance: Allowance) -> Proof:
        return Proof(rules=choice.rules_tried)


def _halves(rule: Rule) -> tuple[Rule, Rule]:
    middle = (rule.all_below + rule.none_from) // 2
    return Rule(rule.all_below, middle), Rule(middle + 1, rule.none_from)


def _first_lowest_level(bound: Callable[[Rule], float], levels: Rule) -> tuple[int, tuple[Rule, ...]]:
    """The smallest level whose cost ties with the lowest, and ranges that cover all levels with no lower bound.

    `bound` is a lower bound on the cost of any level in a range, and is exact on a range of one.
    """
    if levels.all_below == levels.none_from:
        return levels.all_below, (levels,)
    queue = [(-np.inf, levels.none_from - levels.all_below, levels)]
    while queue[0][1]:
        for half in _halves(heapq.heappop(queue)[2]):
            # Among bounds equal to 12 digits the narrowest range goes first, so a plateau is not walked.
            heapq.heappush(queue, (float(f"{bound(half):.12g}"), half.none_from - half.all_below, half))
    lowest, _, best = queue[0]
    covering, tie = tuple(sorted(rule for _, _, rule in queue)), lowest + _TIE * abs(lowest)
    ranges = sorted((rule for cost, _, rule in queue if cost <= tie < np.inf), reverse=True)
    while ranges:
        rule = ranges.pop()
        if bound(rule) <= tie:
            if rule.all_below == rule.none_from:
                return rule.all_below, covering
            ranges += reversed(_halves(rule))
    return best.all_below, covering
