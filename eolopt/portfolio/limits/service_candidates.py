"""The menu of parts that are planned one by one, under a requirement on the list: each solved at some levels.

Such a part can also buy service by repairing more, so an order does not name its option. But the cheapest plan at one
level bounds the cost of every plan up to the next.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import OPTIMALITY
from eolopt.core.errors import InfeasibleError
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.limits.batch_candidates import only_order
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, Choice, Goal, Options
from eolopt.portfolio.limits.curve_candidates import CurveMenu
from eolopt.portfolio.plan.one_by_one import Request, plan_each
from eolopt.portfolio.plan.plans import Plans, limited_by

LEVEL_KEYS = {SHORT: "fill_rate", STOCKOUT: "no_stockout_probability"}
_FIRST_RISKS = (0.1, 0.01, 1e-3, 1e-4)
_LEAST_RISK = 1e-7
_JUST_BELOW = 1 - 1e-6
_FIRST_ORDERS = 5
_STEPS_AT_ONCE = 2
_CLOSE_ENOUGH = 1e-3
_SOLVES = 80
_SOLVES_FOR_A_PART = 6
"""How many more solves may narrow the gap: so many, and so many for each part."""
_FIGURES = ("order_quantity", "expected_cost", "purchase_cost", "expected_demand", "confirmed", *LEVEL_KEYS.values())


class _Ask(NamedTuple):
    row: int
    total: int
    most: float
    """For SPENDING, the order. Else the highest risk, as a share."""

    @property
    def limits(self) -> Scenario:
        if self.total == SPENDING:
            return {"order": only_order(int(self.most))}
        return {"requirements": {LEVEL_KEYS[self.total]: 1 - self.most}}


class Rung(NamedTuple):
    limits: Scenario
    order: int
    totals: tuple[float, float, float, float]

    @classmethod
    def of(cls, limits: Scenario, plan: Mapping[str, Any]) -> "Rung":
        short = plan["expected_demand"] * (1 - plan["fill_rate"])
        stockout = 1 - plan["no_stockout_probability"]
        return cls(limits, int(plan["order_quantity"]), (plan["expected_cost"], plan["purchase_cost"], short, stockout))


class _Step(NamedTuple):
    """The plans whose risk is between two that were asked for. None is cheaper than `rung`."""

    rung: Rung
    asked: float
    reached: float
    following: float

    @property
    def is_smooth(self) -> bool:
        """Whether the rung has just the risk that was asked for, as where repairs can set any."""
        return self.asked < 1 and self.reached > self.asked * (1 - 1e-7)

    @property
    def is_open(self) -> bool:
        """Whether one of them may be safer than the rung."""
        return self.following < _JUST_BELOW * self.reached * (1 - 1e-9)


class LadderMenu:
    def __init__(self, plans: Plans, parts: Ints, limited: Collection[int]) -> None:
        """`limited` has the totals that the list may limit. With none, each part keeps its plan."""
        self.parts = parts
        self._plans = plans
        self._solves_left = _SOLVES + _SOLVES_FOR_A_PART * len(parts)
        own = [{name: plans[name][part] for name in _FIGURES} for part in parts.tolist()]
        self.rungs = [[Rung.of({}, plan)] for plan in own]
        self._is_confirmed = all(OPTIMALITY in plan["confirmed"] for plan in own)
        self._scale = {SHORT: np.maximum(plans["expected_demand"][parts], 1e-300), STOCKOUT: np.ones(len(parts))}
        self._risks = [risk for risk in LEVEL_KEYS if risk in limited]
        # By risk and part: the rung at each risk that was asked for; None where no plan is that safe.
        self._ladders: dict[int, list[dict[float, Rung | None]]] = {
            risk: [{1.0: rungs[0]} for rungs in self.rungs] for risk in self._risks
        }
        self._asked: set[_Ask] = set()
        self._curves = CurveMenu(plans, parts) if SPENDING in limited else None
        rows = range(len(parts))
        self._solve([_Ask(row, risk, most) for risk in self._risks for row in rows for most in _FIRST_RISKS])
        self._solve(list(self._smaller_orders()))

    @property
    def is_confirmed(self) -> bool:
        return self._is_confirmed and (self._curves is None or self._curves.is_confirmed)

    def _smaller_orders(self) -> Iterator[_Ask]:
        if self._curves is not None:
            options = self._curves.options()
            for row in range(len(self.parts)):
                own = np.arange(*options.first[row : row + 2])
                rising = options.label[own[options.totals[SPENDING, own].argsort()]]
                for order in rising[np.linspace(0, len(own) - 1, _FIRST_ORDERS, endpoint=False).astype(int)].tolist():
                    yield _Ask(row, SPENDING, order)

    def _risk(self, row: int, risk: int, rung: Rung) -> float:
        return float(rung.totals[risk] / self._scale[risk][row])

    def _is_new(self, ask: _Ask) -> bool:
        own = self.rungs[ask.row][0]
        differs = ask.most != own.order if ask.total == SPENDING else ask.most < self._risk(ask.row, ask.total, own)
        return differs and ask not in self._asked

    def _solve(self, asks: list[_Ask]) -> int:
        """Gives how many of them were new."""
        asks = list(filter(self._is_new, dict.fromkeys(asks)))
        scenario = self._plans.demands.scenario
        self._asked.update(asks)
        requests = [Request(limited_by(scenario(self.parts[ask.row]), ask.limits), True) for ask in asks]
        outcomes: list[Mapping[str, Any]] = [*plan_each(requests, self._plans.method, "trying parts at other levels")]
        for ask, outcome in zip(asks, outcomes, strict=True):
            rung = Rung.of(ask.limits, outcome) if "order_quantity" in outcome else None
            if rung:
                self.rungs[ask.row].append(rung)
                self._is_confirmed &= OPTIMALITY in outcome["confirmed"]
            if ask.total != SPENDING and (rung or outcome["status"] == InfeasibleError.status):
                self._ladders[ask.total][ask.row][ask.most] = rung
        return len(asks)

    def options(self) -> Options:
        part = np.repeat(range(len(self.parts)), list(map(len, self.rungs)))
        label = np.concatenate([np.arange(len(rungs)) for rungs in self.rungs])
        return Options(part, label, np.array([rung.totals for rungs in self.rungs for rung in rungs]).T)

    def _steps(self, row: int, risk: int, weights: Floats, goal: Goal) -> Iterator[tuple[float, _Step]]:
        """Each with a floor. Where only the cost and this risk matter, a step with no safer plan adds no option."""
        ladder = self._ladders[risk][row]
        has_others = np.delete(goal.matters, [COST, risk]).any()
        asked = sorted(ladder, reverse=True)
        for most, following in zip(asked, [*asked[1:], 0.0], strict=True):
            if rung := ladder[most]:
                step = _Step(rung, most, self._risk(row, risk, rung), following)
                if step.is_open or has_others:
                    yield weights[COST] * rung.totals[COST] + weights[risk] * self._scale[risk][row] * following, step

    def unlisted(self, weights: Floats, goal: Goal) -> Floats:
        floors = weights[COST] * np.array([rungs[0].totals[COST] for rungs in self.rungs])
        if self._curves is not None:
            floors = np.maximum(floors, self._curves.floors(weights))
        for risk in self._risks:
            steps = (self._steps(row, risk, weights, goal) for row in range(len(self.parts)))
            floors = np.maximum(floors, [min((floor for floor, _ in each), default=np.inf) for each in steps])
        return floors

    def _narrowing(self, row: int, risk: int, weights: Floats, goal: Goal, to_beat: float) -> Iterator[_Ask]:
        """Within the steps that would promise most if their plans kept their rung's other totals."""
        steps = [
            step for _, step in self._steps(row, risk, weights, goal) if step.is_open and step.reached > _LEAST_RISK
        ]
        gains = [weights[risk] * self._scale[risk][row] * (step.reached - step.following) for step in steps]
        hopes = [weights @ step.rung.totals - gain for step, gain in zip(steps, gains, strict=True)]
        for hope, step in sorted(zip(hopes, steps, strict=True), key=lambda each: each[0])[:_STEPS_AT_ONCE]:
            if hope < to_beat - step.is_smooth * _CLOSE_ENOUGH * abs(to_beat):
                yield _Ask(row, risk, float(np.sqrt(step.reached * (step.following or step.reached / 100))))
                if not step.is_smooth:
                    yield _Ask(row, risk, _JUST_BELOW * step.reached)

    def refine(self, weights: Floats, goal: Goal, room: float) -> bool:
        if self._solves_left <= 0:
            return False
        asks: list[_Ask] = []
        for row, best in enumerate(self.options().lowest(weights).tolist()):
            for risk in (risk for risk in self._risks if weights[risk]):
                asks += self._narrowing(row, risk, weights, goal, best + room)
        if self._curves is not None and weights[SPENDING]:
            self._curves.refine(weights, goal, room)
            options = self._curves.options()
            orders = options.label[options.best(weights)].tolist()
            asks += [_Ask(row, SPENDING, order) for row, order in enumerate(orders)]
        self._solves_left -= (solved := self._solve(asks))
        return solved > 0

    def at_level(self, risk: int, level: float) -> Choice:
        """Each part's cheapest plan with this fill rate (for SHORT) or chance of no stock-out; or else its safest."""
        if risk in self._risks:
            self._solve([_Ask(row, risk, round(1 - level, 12)) for row in range(len(self.parts))])
        options = self.options()
        risks = options.totals[risk] / self._scale[risk][options.part]
        excess = np.maximum(risks - (1 - level) * (1 + 1e-9), 0)
        ranked = np.lexsort((options.totals[COST], excess, options.part))
        return options.choice(ranked[options.first[:-1]])
