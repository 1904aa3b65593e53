"""The best order and policy on a grid: under requirements by decomposition, over pull levels by branch and bound.

For weights (1, a, b) ≥ 0, a sweep gives each order's least value of cost + a·short + b·stockout. No plan within the
requirements then costs less than that value minus what a and b make of the allowances. Those bounds rule out the other
orders, and their weights are the proof that the verifier is handed.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import ScenarioError
from eolopt.engine.decomposition import Decomposition, Mixture, first_lowest
from eolopt.last_time_buy.plan import Proof, Weights
from eolopt.last_time_buy.policy import FREE, PUSH, Rule
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT, Sweep, Sweeper
from eolopt.last_time_buy.routes.service import Allowance, Totals

UNBOUNDED = np.full(2, -np.inf)
"""The lower limits on the units short and on the chance of a stock-out: there are none."""
# Pull levels whose costs differ by less than this share tie, and the lowest of them wins.
_TIE = 1e-9
_PROVEN = 3e-7  # A little wider than the gap at which the decomposition may stop.
# The cells that may be swept only to fill in the table of nearby orders.
_WORK_FOR_NEIGHBOURS = 4e7


@dataclass(frozen=True)
class Choice:
    """The order and the policies that a search has chosen."""

    mixture: Mixture
    """Without requirements, only its cost is known here. The forward pass gives its service."""
    rule: Rule = FREE
    rules_tried: tuple[Rule, ...] = (FREE,)
    """Ranges of pull levels that together cover them all."""

    @property
    def cost(self) -> float:
        return _cost(self.mixture)


def _cost(mixture: Mixture | None) -> float:
    return np.inf if mixture is None else float(mixture.totals @ COST)


def _cheapest(costs: Floats) -> Mixture:
    """Return the one policy that starts from each group's cheapest order. The costs are [group, order]."""
    start = tuple(first_lowest(row) for row in costs)
    cost = costs[np.arange(len(start)), start].sum()
    return Mixture(start, COST[None], np.ones(1), cost * COST, cost, COST)


def _widest_rule(sweeper: Sweeper) -> Rule:
    """Return the rule of the model's policy. For pull, that is the range of all levels."""
    if sweeper.model.policy == "optimal":
        return FREE
    if sweeper.model.policy == "push":
        return PUSH
    highest = int(sweeper.grid.layout.width.max()) if sweeper.grid.most_repairs else 0
    return Rule(0, highest)


class Search:
    """The search for a sweeper's best plan. Without requirements or pull, it takes one sweep.

    Pull level S is Rule(S + 1, S + 1). A range of levels is the rule that leaves the repairs free between its ends.
    Each rule's sweeps are kept, since the same ones serve the plan, its neighbours and its proof.
    """

    def __init__(self, sweeper: Sweeper, hints: tuple[Weights, ...] = ()) -> None:
        """`hints` are the weights at which orders that the sweeper lacks were ruled out."""
        self.sweeper = sweeper
        self.model = sweeper.model
        self._hints = hints
        self._levels = _widest_rule(sweeper)
        # The last sweep's table is kept, since it is often the plan's. Tables are too large to keep them all.
        self.cheapest_within: Callable[[Rule], Sweep] = lru_cache(1)(lambda rule: sweeper.best(COST, rule))
        self.least_cost: Callable[[Rule], Floats] = cache(
            lambda rule: sweeper.grouped(self.cheapest_within(rule).values @ np.ones(1))
        )
        """The least cost within a rule, as [group, order]. A group is the roots that share an order."""
        self._decomposition: Callable[[Rule], Decomposition] = cache(
            lambda rule: Decomposition(lambda weights: sweeper.grouped(sweeper.totals(weights, rule)), len(UNBOUNDED))
        )
        self._at: Callable[[Rule, Allowance], Mixture | None] = cache(self._best_within)

    def reachable_cost(self, allowance: Allowance) -> float:
        """Return the least cost. Pull is slow to search, so for that it is the cost of the lowest or highest level."""
        ends = [self._levels]
        if self.model.policy == "pull":
            ends = [Rule(level, level) for level in self._levels]
        return min(_cost(self._at(rule, allowance)) for rule in ends)

    def _best_within(self, rule: Rule, allowance: Allowance) -> Mixture | None:
        """Return the best plan within a rule. With nothing left to choose, the rule must be a single level."""
        if not allowance.limits_anything:
            return _cheapest(self.least_cost(rule))
        if self.model.has_order_by_schedule and self.model.policy != "optimal":
            raise ScenarioError("foresight: full takes requirements only with policy optimal. Change one of them.")
        if self.model.has_free_choices:
            return self._decomposition(rule).solve(UNBOUNDED, np.array(allowance))
        costs = self._costs(rule, allowance)
        if np.isinf(costs.min()):
            return None
        start = first_lowest(costs)
        totals = self._decomposition(rule).sweep(COST)[0, start]
        return Mixture((start,), COST[None], np.ones(1), totals, costs[start], COST)

    def best(self, allowance: Allowance) -> Choice | None:
        """Return the cheapest plan within the allowance, or None if there is none."""

        def bound(rule: Rule) -> float:
            """Choosing freely between two levels is no dearer than any level between them."""
            if rule.all_below == rule.none_from or self.model.has_options:
                return _cost(self._at(rule, allowance))
            return float(self.least_cost(rule).min(axis=1).sum())

        rule = self._levels
        tried: tuple[Rule, ...] = (rule,)
        if self.model.policy == "pull":
            below, tried = _first_lowest_level(bound, self._levels)
            rule = Rule(below, below)
        mixture = self._at(rule, allowance)
        return Choice(mixture, rule, tried) if mixture else None

    def best_service(self) -> Totals:
        """Return by order each total at its own lowest."""
        decomposition = self._decomposition(FREE if self.model.policy == "optimal" else PUSH)
        weights = [COST]
        if self.model.has_free_choices:
            weights.append(SHORT)
            if self.sweeper.grid.layout.layers > 1:
                weights.append(STOCKOUT)
        return Totals.of(np.min([decomposition.sweep(each).sum(axis=0) for each in weights], axis=0))

    def _costs(self, rule: Rule, allowance: Allowance) -> Floats:
        if not allowance.limits_anything:
            return self.least_cost(rule)[0]
        decomposition = self._decomposition(rule)
        if self.model.has_free_choices:
            orders = range(len(self.sweeper.orders))
            return np.array([_cost(decomposition.at((i,), UNBOUNDED, np.array(allowance))) for i in orders])
        totals = Totals.of(decomposition.sweep(COST)[0])
        return np.where(totals.within(allowance), totals.cost, np.inf)

    def costs(self, allowance: Allowance) -> tuple[Floats, Proof]:
        """Return the least cost at each order, and its proof. It is infinite where no plan meets the requirements."""
        rules = [self._levels]
        if self.model.policy == "pull":
            rules = [Rule(below, below) for below in range(self._levels.none_from + 1)]
        costs = np.min([self._costs(rule, allowance) for rule in rules], axis=0)
        return costs, {rule: self._tried(rule, allowance) for rule in rules}

    def neighbours(self, choice: Choice, positions: Ints, allowance: Allowance) -> tuple[Totals, Floats]:
        """Return, for these orders and the same rule, the totals of the best plan found and a bound under its cost.

        An order that cannot meet the requirements shows its cheapest plan. Further sweeps are spent, nearest order
        first, only while they are quick.
        """
        decomposition = self._decomposition(choice.rule)
        totals = decomposition.sweep(COST)[0, positions].copy()
        bounds = Totals.of(totals).cost.copy()
        met = Totals.of(totals).within(allowance)
        budget = decomposition.sweeps + int(_WORK_FOR_NEIGHBOURS / self.sweeper.grid.work.sum())
        for i in np.argsort(abs(positions - choice.mixture.start[0]), kind="stable").tolist():
            if met[i] or not self.model.has_free_choices:
                continue
            start = (int(positions[i]),)
            found: Mixture | None = choice.mixture
            if start != choice.mixture.start:
                found = decomposition.at(start, UNBOUNDED, np.array(allowance), budget)
            if found:
                totals[i] = found.totals
                bounds[i] = min(found.bound, _cost(found))
        return Totals.of(totals), bounds

    def _tried(self, rule: Rule, allowance: Allowance) -> tuple[Weights, ...]:
        """Return the weights at which the decomposition has swept within this rule."""
        if not (allowance.limits_anything and self.model.has_free_choices):
            return ()
        return tuple(Weights(*weights.tolist()) for weights in self._decomposition(rule).weights)

    def _bounds_at(self, weights: Weights, rule: Rule, allowance: Allowance) -> Floats:
        """Return by order a cost that no plan within the allowance beats."""
        limits = np.nan_to_num(allowance, posinf=0.0)
        above = self._decomposition(rule).sweep(np.array(weights))[0] @ weights - limits @ weights[1:]
        if weights.cost:
            return above / weights.cost
        return np.where(above > 0, np.inf, -np.inf)

    def lower_bounds(self, allowance: Allowance) -> tuple[Floats, tuple[Weights, ...]]:
        """Return by order the highest bound under its cost that the sweeps so far give, and their weights."""
        tried = self._tried(self._levels, allowance)
        bounds = [self._bounds_at(weights, self._levels, allowance) for weights in tried]
        return np.max(bounds or [self.least_cost(self._levels)[0]], axis=0), tried

    def _needed(self, rule: Rule, choice: Choice, allowance: Allowance) -> tuple[Weights, ...]:
        """Return the weights of a few sweeps that together rule out every order. The verifier repeats only those."""
        tried = self._tried(rule, allowance)
        if not tried or len(choice.mixture.start) > 1:
            return tried
        margins = np.array([self._bounds_at(weights, rule, allowance) for weights in tried]) - choice.cost
        rules_out = margins >= np.minimum(np.max(margins, axis=0), -_PROVEN * abs(choice.cost))
        needed = []
        left = np.ones(rules_out.shape[1], bool)
        while left.any():
            needed.append(int(rules_out[:, left].sum(axis=1).argmax()))
            left &= ~rules_out[needed[-1]]
        return tuple(tried[i] for i in needed)

    def proof(self, choice: Choice, allowance: Allowance) -> Proof:
        """Return where the verifier should look for the bounds that rule out every other plan."""
        return {rule: self._needed(rule, choice, allowance) + self._hints for rule in choice.rules_tried}


def _halves(rule: Rule) -> tuple[Rule, Rule]:
    """Split a range of levels at its geometric mean, since low levels are likelier and differ most in cost."""
    middle = math.isqrt((rule.all_below + 1) * (rule.none_from + 1)) - 1
    return Rule(rule.all_below, middle), Rule(middle + 1, rule.none_from)


def _first_lowest_level(bound: Callable[[Rule], float], levels: Rule) -> tuple[int, tuple[Rule, ...]]:
    """Return the smallest level whose cost ties with the lowest, and ranges that cover all levels and bound no lower.

    `bound` is a lower bound on the cost of any level in a range, and is exact on a range of one.
    """
    if levels.all_below == levels.none_from:
        return levels.all_below, (levels,)

    # Each entry is (bound, width, range). The lowest is split until it is a single level.
    queue = [(-np.inf, levels.none_from - levels.all_below, levels)]
    while queue[0][1]:
        _, _, lowest_range = heapq.heappop(queue)
        for half in _halves(lowest_range):
            # Among bounds equal to 12 digits the narrowest range goes first, so a plateau is not walked.
            heapq.heappush(queue, (float(f"{bound(half):.12g}"), half.none_from - half.all_below, half))
    lowest, _, best = queue[0]
    covering = tuple(sorted(rule for _, _, rule in queue))

    # A smaller level may tie with it, so the ranges that could hold one are searched from the bottom.
    tie = lowest + _TIE * abs(lowest)
    ranges = sorted((rule for cost, _, rule in queue if cost <= tie < np.inf), reverse=True)
    while ranges:
        rule = ranges.pop()
        if bound(rule) <= tie:
            if rule.all_below == rule.none_from:
                return rule.all_below, covering
            ranges += reversed(_halves(rule))
    return best.all_below, covering
