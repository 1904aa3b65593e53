"""The candidates of parts in no batch, under a requirement on the list: each part solved at some service levels.

Such a part can also buy service by repairing more, so an order does not name its plan. Let C(r) be the cost of its
cheapest plan with a risk of at most r. If it was solved at r and next at r' < r, then every plan whose risk lies
between the two has a weighted total of at least

    w(cost)·C(r) + w(risk)·scale·r'

Here a risk is a share: 1 less the fill rate, or the chance of a stock-out. The scale turns it into a total. It is the
expected demand for the first, and 1 for the second.

Under a budget as well, the part is also solved at some smaller orders, and its cost curve gives another bound.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import OPTIMALITY
from eolopt.core.errors import InfeasibleError
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.limits.batch_candidates import only_order
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, TINY, Allocation, Candidates, Goal
from eolopt.portfolio.limits.curve_candidates import CurveCandidates
from eolopt.portfolio.plan.one_by_one import Request, plan_each
from eolopt.portfolio.plan.plans import Plans, restricted

LEVEL_KEYS = {SHORT: "fill_rate", STOCKOUT: "no_stockout_probability"}
_FIGURES = ("order_quantity", "expected_cost", "purchase_cost", "expected_demand", "confirmed", *LEVEL_KEYS.values())

_FIRST_RISKS = (0.1, 0.01, 1e-3, 1e-4)
_FIRST_ORDERS = 5
"""Each part is solved from the start at those risks and, under a budget, at this many of its smaller orders."""
_LEAST_RISK = 1e-7
"""A plan with no more risk than this is not made safer."""
_JUST_BELOW = 1 - 1e-6
"""Asking for this share of a plan's risk gives the next safer plan."""
_SAME_RISK = 1e-7
"""A plan whose risk is within this share of what was asked for has just that risk."""
_ROUNDING = 1e-9
_INTERVALS_AT_ONCE = 2
"""The most intervals of one part and risk that a round narrows."""
_CLOSE_ENOUGH = 1e-3
"""A smooth interval could be narrowed for ever, so it is left once it promises less than this share."""
_SOLVES = 80
_SOLVES_FOR_A_PART = 6
"""How many more solves may narrow the gap: so many, and so many for each part."""


class Trial(NamedTuple):
    """A solve of one part, with one of its totals restricted."""

    row: int
    """The part's position among those of the source."""
    total: int
    most: float
    """The order, if the total is SPENDING. Otherwise it is the highest risk, as a share."""

    @property
    def restriction(self) -> Scenario:
        """The keys to add to the part's scenario."""
        if self.total == SPENDING:
            return {"order": only_order(int(self.most))}
        return {"requirements": {LEVEL_KEYS[self.total]: 1 - self.most}}


class SolvedPlan(NamedTuple):
    """A part's cheapest plan under a restriction."""

    restriction: Scenario
    """The keys that were added to the part's scenario. Its own plan has none."""
    order: int
    totals: tuple[float, float, float, float]

    @classmethod
    def of(cls, restriction: Scenario, line: Mapping[str, Any]) -> "SolvedPlan":
        """Return the plan that a line of the buy list describes."""
        short = line["expected_demand"] * (1 - line["fill_rate"])
        stockout = 1 - line["no_stockout_probability"]
        totals = (line["expected_cost"], line["purchase_cost"], short, stockout)
        return cls(restriction, int(line["order_quantity"]), totals)


class _Interval(NamedTuple):
    """The plans whose risk is between two that were asked for. None of them is cheaper than `plan`."""

    plan: SolvedPlan
    asked: float
    """The higher of the two risks, at which `plan` was solved."""
    reached: float
    """The risk that `plan` has."""
    next_asked: float
    """The lower of the two risks, or 0 if nothing safer was asked for."""

    @property
    def is_smooth(self) -> bool:
        """Whether the plan has just the risk that was asked for, as where repairs can set any."""
        return self.asked < 1 and self.reached > self.asked * (1 - _SAME_RISK)

    @property
    def is_open(self) -> bool:
        """Whether the interval may hold a safer plan than the one that is known."""
        return self.next_asked < _JUST_BELOW * self.reached * (1 - _ROUNDING)

    @property
    def middle(self) -> float:
        """The risk halfway down the interval on a logarithmic scale. In the last one it is a tenth of the plan's."""
        lower_end = self.next_asked or self.reached / 100
        return float(np.sqrt(self.reached * lower_end))


def cheapest_at_level(candidates: Candidates, risk: int, scale: Floats, level: float) -> Allocation:
    """Return each part's cheapest candidate with this level, or else its safest. `scale` is by part."""
    risks = candidates.totals[risk] / scale[candidates.part]
    excess = np.maximum(risks - (1 - level) * (1 + _ROUNDING), 0)
    ranked = np.lexsort((candidates.totals[COST], excess, candidates.part))
    return candidates.allocation(ranked[candidates.first[:-1]])


class ServiceCandidates:
    """The candidate source that solves each part at several service levels. A label is a position in `solved`."""

    def __init__(self, plans: Plans, parts: Ints, limited: Collection[int]) -> None:
        """`limited` has the totals that the list may limit. With none, each part keeps its plan."""
        self.parts = parts
        self._plans = plans
        self._solves_left = _SOLVES + _SOLVES_FOR_A_PART * len(parts)
        self._scale = {SHORT: np.maximum(plans["expected_demand"][parts], TINY), STOCKOUT: np.ones(len(parts))}
        self._risks = [risk for risk in LEVEL_KEYS if risk in limited]

        own_lines = [{name: plans[name][part] for name in _FIGURES} for part in parts.tolist()]
        self.solved = [[SolvedPlan.of({}, line)] for line in own_lines]
        """Each part's plans so far. The first is the one that it chooses on its own."""
        self._is_confirmed = all(OPTIMALITY in line["confirmed"] for line in own_lines)
        self._cheapest_at: dict[int, list[dict[float, SolvedPlan | None]]] = {
            risk: [{1.0: solved[0]} for solved in self.solved] for risk in self._risks
        }
        """By risk and part, the plan at each share that was asked for, or None where no plan is that safe."""
        self._tried: set[Trial] = set()
        self._curves = CurveCandidates(plans, parts) if SPENDING in limited else None

        rows = range(len(parts))
        self._solve([Trial(row, risk, most) for risk in self._risks for row in rows for most in _FIRST_RISKS])
        self._solve(list(self._smaller_orders()))

    @property
    def is_confirmed(self) -> bool:
        """Whether checks have confirmed every curve, and that every plan is the cheapest under its restriction."""
        return self._is_confirmed and (self._curves is None or self._curves.is_confirmed)

    def _smaller_orders(self) -> Iterator[Trial]:
        """Yield, under a budget, trials of a few orders that are spread evenly over each part's curve."""
        if self._curves is None:
            return
        curves = self._curves.candidates()
        for row in range(len(self.parts)):
            of_part = slice(curves.first[row], curves.first[row + 1])
            by_spending = curves.label[of_part][curves.totals[SPENDING, of_part].argsort()]
            spread = np.linspace(0, len(by_spending) - 1, _FIRST_ORDERS, endpoint=False).astype(int)
            for order in by_spending[spread].tolist():
                yield Trial(row, SPENDING, order)

    def _risk(self, row: int, risk: int, plan: SolvedPlan) -> float:
        """Return a plan's risk as a share."""
        return float(plan.totals[risk] / self._scale[risk][row])

    def _is_new(self, trial: Trial) -> bool:
        """Say whether a trial is yet to be made, and asks for something other than the part's own plan."""
        if trial in self._tried:
            return False
        own_plan = self.solved[trial.row][0]
        if trial.total == SPENDING:
            return trial.most != own_plan.order
        return trial.most < self._risk(trial.row, trial.total, own_plan)

    def _solve(self, trials: list[Trial]) -> int:
        """Solve those of the trials that are new, keep their plans, and return how many they were."""
        trials = list(filter(self._is_new, dict.fromkeys(trials)))
        self._tried.update(trials)
        scenario = self._plans.demands.scenario
        requests = [
            Request(restricted(scenario(self.parts[trial.row]), trial.restriction), has_list_requirement=True)
            for trial in trials
        ]
        outcomes: list[Mapping[str, Any]] = [*plan_each(requests, self._plans.method, "trying parts at other levels")]

        for trial, outcome in zip(trials, outcomes, strict=True):
            plan = None
            if "order_quantity" in outcome:
                plan = SolvedPlan.of(trial.restriction, outcome)
                self.solved[trial.row].append(plan)
                self._is_confirmed &= OPTIMALITY in outcome["confirmed"]
            if trial.total != SPENDING and (plan or outcome["status"] == InfeasibleError.status):
                self._cheapest_at[trial.total][trial.row][trial.most] = plan
        return len(trials)

    def candidates(self) -> Candidates:
        part = np.repeat(range(len(self.parts)), list(map(len, self.solved)))
        label = np.concatenate([np.arange(len(solved)) for solved in self.solved])
        return Candidates(part, label, np.array([plan.totals for solved in self.solved for plan in solved]).T)

    def _intervals(self, row: int, risk: int, goal: Goal) -> Iterator[_Interval]:
        """Yield a part's intervals that may hold an unlisted plan of use, the riskiest first.

        Where only the cost and this risk matter, an interval with no safer plan holds none.
        """
        cheapest_at = self._cheapest_at[risk][row]
        do_others_matter = np.delete(goal.matters, [COST, risk]).any()
        shares = sorted(cheapest_at, reverse=True)
        for asked, next_asked in zip(shares, [*shares[1:], 0.0], strict=True):
            if plan := cheapest_at[asked]:
                interval = _Interval(plan, asked, self._risk(row, risk, plan), next_asked)
                if interval.is_open or do_others_matter:
                    yield interval

    def _bound_over_intervals(self, row: int, risk: int, weights: Floats, goal: Goal) -> float:
        """Return the least of the bounds on a part's intervals, which the top of this module derives."""
        risk_weight = weights[risk] * self._scale[risk][row]
        bounds = (
            weights[COST] * interval.plan.totals[COST] + risk_weight * interval.next_asked
            for interval in self._intervals(row, risk, goal)
        )
        return min(bounds, default=np.inf)

    def unlisted_bound(self, weights: Floats, goal: Goal) -> Floats:
        bound = weights[COST] * np.array([solved[0].totals[COST] for solved in self.solved])
        if self._curves is not None:
            bound = np.maximum(bound, self._curves.lower_bounds(weights))
        for risk in self._risks:
            by_part = [self._bound_over_intervals(row, risk, weights, goal) for row in range(len(self.parts))]
            bound = np.maximum(bound, by_part)
        return bound

    def _narrowing(self, row: int, risk: int, weights: Floats, goal: Goal, to_beat: float) -> Iterator[Trial]:
        """Yield trials within those of a part's intervals that promise most, if they may beat this weighted total."""

        def at_best(interval: _Interval) -> float:
            """Return the weighted total of the interval's plan if its risk fell to the lower end for nothing."""
            gain = weights[risk] * self._scale[risk][row] * (interval.reached - interval.next_asked)
            return weights @ interval.plan.totals - gain

        intervals = [each for each in self._intervals(row, risk, goal) if each.is_open and each.reached > _LEAST_RISK]
        for interval in sorted(intervals, key=at_best)[:_INTERVALS_AT_ONCE]:
            least_gain = _CLOSE_ENOUGH * abs(to_beat) if interval.is_smooth else 0.0
            if at_best(interval) < to_beat - least_gain:
                yield Trial(row, risk, interval.middle)
                if not interval.is_smooth:
                    yield Trial(row, risk, _JUST_BELOW * interval.reached)

    def refine(self, weights: Floats, goal: Goal, reach: float) -> bool:
        if self._solves_left <= 0:
            return False
        trials: list[Trial] = []
        weighted_risks = [risk for risk in self._risks if weights[risk]]
        for row, best in enumerate(self.candidates().lowest(weights).tolist()):
            for risk in weighted_risks:
                trials += self._narrowing(row, risk, weights, goal, best + reach)
        if self._curves is not None and weights[SPENDING]:
            self._curves.refine(weights, goal, reach)
            curves = self._curves.candidates()
            orders = curves.label[curves.best(weights)].tolist()
            trials += [Trial(row, SPENDING, order) for row, order in enumerate(orders)]

        solves = self._solve(trials)
        self._solves_left -= solves
        return solves > 0

    def at_level(self, risk: int, level: float) -> Allocation:
        """Return each part's cheapest plan with this fill rate (for SHORT) or chance of no stock-out.

        A part that cannot reach the level gets the safest of its solved plans.
        """
        if risk in self._risks:
            self._solve([Trial(row, risk, round(1 - level, 12)) for row in range(len(self.parts))])
        return cheapest_at_level(self.candidates(), risk, self._scale[risk], level)
