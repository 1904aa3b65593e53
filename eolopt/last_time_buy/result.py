"""The order, the repair policy, and what they cost and risk."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check
from eolopt.core.fields import Real, argument
from eolopt.core.result import Columns, Frame, Result, Summary, Table, frame, records
from eolopt.core.words import counted, figure, money, percent
from eolopt.last_time_buy.model import Stocks, model_of
from eolopt.last_time_buy.plan import Nearby, Plan
from eolopt.last_time_buy.policy import Thresholds, randomizations, thresholds, thresholds_fall
from eolopt.last_time_buy.problem import REQUIREMENT_WORDS, LastTimeBuy, demand_of


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LastTimeBuyResult(Result):
    """Costs are expected, and discounted to time 0. With `foresight: full` there is no single order."""

    problem: LastTimeBuy
    order_quantity: int | None
    expected_cost: float
    fill_rate: float
    no_stockout_probability: float
    cost_components: dict[str, float]
    requirement_costs: dict[str, float] = field(default_factory=dict)
    """The cost with each requirement, minus the cost without it."""
    cut_off_probability: float = 0.0
    pull_level: int | None = None
    excess_cost: float | None = None
    """What push or pull costs above the optimal policy."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    """95% confidence intervals, for figures that come from sampling."""
    _plan: Plan

    @cached_property
    def costs(self) -> Frame:
        """The expected cost by component."""
        return frame(
            {"component": list(self.cost_components), "expected_cost": list(self.cost_components.values())}, "component"
        )

    @cached_property
    def orders(self) -> Frame:
        """Cost and service of the nearby orders; with full foresight, of each schedule's own order."""
        return frame(self._nearby.orders, next(iter(self._nearby.orders)))

    @cached_property
    def periods(self) -> Frame:
        """Expected stocks after each period's demand, with a 5 to 95% band; units short; repairs that end."""
        return frame(self._periods, "period")

    @cached_property
    def repair_policy(self) -> Frame:
        """r*(t, y): with y repairable units (the columns), repair when fewer than r* are serviceable.

        Infinite means at any stock that can occur. Empty means that y is too unlikely in that period, or that the
        policy has no threshold there; `action` answers in both cases.
        """
        rows = [
            situation | dict(zip(self._lots(levels), levels, strict=True)) for situation, levels in self._thresholds
        ]
        return frame(rows, list(self._thresholds[0].situation) if rows else None).rename_axis(columns="repairable")

    @cached_property
    def randomized(self) -> Frame:
        """The states in which the policy draws lots, likeliest first."""
        words = [
            row | {"repairs": ", ".join(f"{units} with {percent(share)}" for units, share in row["repairs"].items())}
            for row in self._randomizations
        ]
        return frame(words, "period")

    @cached_property
    def structure(self) -> dict[str, bool | None]:
        """Which of Lemma 1 and Theorem 2 in Pourakbar et al. (2011) hold here; None where they do not apply."""
        in_x, in_y = self._nearby.convex or (None, None)
        has_form = falls = None
        if self._thresholds:
            has_form = not any(np.isnan(levels).any() for _, levels in self._thresholds)
            falls = thresholds_fall(model_of(self.problem), self._thresholds)
        return {
            "convex_in_serviceable": in_x,
            "convex_in_repairable": in_y,
            "threshold_form": has_form,
            "thresholds_fall_in_time": falls,
        }

    def action(
        self,
        period: int,
        serviceable: int,
        repairable: int,
        *,
        after_shortage: bool = False,
        pending: str | None = None,
    ) -> dict[int, float]:
        """{units to send to repair: probability}, for the stocks that stand after the period's demand.

        `pending` is needed while phase-out times are uncertain; write it as in the index of `repair_policy`.
        """
        from eolopt.last_time_buy.routes.grid.look_up import best_policy, look_up  # It loads the compiled kernels.

        part, lot = self.problem, self._lot
        period = int(argument("period", period, Real(0, part.horizon - 1, whole=True)))
        x = int(argument("serviceable", serviceable, Real(0, whole=True)))
        y = int(argument("repairable", repairable, Real(0, whole=True)))
        if not (y and part.repair.capacity and part.repair.completion_probability):
            return {0: 1.0}
        if self._plan.policy is None and part.policy != "optimal":
            return {min(y, part.repair.capacity) if part.policy == "push" else 0: 1.0}
        policy = self._plan.policy or best_policy(model_of(part))
        lottery = look_up(policy, period, Stocks((x + lot // 2) // lot, -(-y // lot)), after_shortage, pending)
        return {min(lots * lot, y, part.repair.capacity): share for lots, share in lottery.items()}

    @cached_property
    def _nearby(self) -> Nearby:
        return self._plan.nearby()

    @cached_property
    def _periods(self) -> Columns:
        return {"period": np.arange(self.problem.horizon), **self._plan.periods()._asdict()}

    @property
    def _lot(self) -> int:
        return self._plan.policy.lot if self._plan.policy else 1

    def _lots(self, levels: Floats) -> range:
        return range(self._lot, self._lot * (len(levels) + 1), self._lot)

    @cached_property
    def _thresholds(self) -> list[Thresholds]:
        policy = self._plan.policy
        return list(thresholds(policy)) if policy and policy.can_repair else []

    @cached_property
    def _randomizations(self) -> list[dict[str, Any]]:
        return randomizations(self._plan.policy) if self._plan.policy else []

    def _repair_words(self) -> str:
        if not self._thresholds:
            return ""
        if self.problem.policy == "push":
            return " Repair every return at once."
        if self.pull_level == -1 or not np.any(self._periods["repairs"]):
            return " Do not repair returns."
        if self.pull_level is not None:
            return f" Repair returns whenever {self.pull_level:,} or fewer units are serviceable."
        return " Repair returns when serviceable stock is below the period's threshold."

    def _threshold_words(self) -> str:
        """The threshold at the expected backlog, at a few periods."""
        first = {situation["period"]: levels for situation, levels in reversed(self._thresholds)}
        words = []
        for period in np.unique(np.linspace(0, self.problem.horizon - 1, 6).astype(int)):
            if len(levels := first[period]):
                backlog = round(self._periods["repairable"][period] / self._lot)
                level = levels[min(max(backlog, 1), len(levels)) - 1]
                word = "always" if np.isinf(level) else "varies" if np.isnan(level) else figure(level)
                words.append(f"{word} at period {period}")
        return f"{', '.join(words)}, at the expected backlog"

    def _summary(self) -> Summary:
        if self.order_quantity is None:
            orders = self._plan.orders
            decision = f"Once the phase-out schedule is known, buy {min(orders):,} to {max(orders):,} units."
        else:
            decision = f"Buy {counted(self.order_quantity, 'unit')}." if self.order_quantity else "Buy nothing."
        if self.status == "approximate":
            decision = (
                f"Approximately best: b{decision[1:]}" if decision[0] == "B" else f"Approximately best: {decision}"
            )

        def shown(name: str, form: Callable[[float], str]) -> str:
            ends = self.intervals.get(name)
            return form(getattr(self, name)) + (f" (95% interval {form(ends[0])} to {form(ends[1])})" if ends else "")

        facts = [
            ("Expected cost", shown("expected_cost", money)),
            ("Fill rate", shown("fill_rate", percent)),
            ("Chance of no stock-out", shown("no_stockout_probability", percent)),
        ]
        for name, cost in self.requirement_costs.items():
            level = getattr(self.problem.requirements, name)
            facts.append((f"Requiring {REQUIREMENT_WORDS[name]} {level:.10g}", f"costs {money(cost)}"))
        if self.excess_cost is not None:
            facts.append(("Above the optimal policy", money(self.excess_cost)))
        elif self._thresholds and np.any(self._periods["repairs"]):
            facts.append(("Repair below", self._threshold_words()))
        if self._randomizations:
            facts.append(("Randomizes in", counted(len(self._randomizations), "state")))
        if self.cut_off_probability:
            facts.append(("Probability cut off", f"{self.cut_off_probability:.0e}"))
        return Summary(decision + self._repair_words(), facts)

    def _tables(self) -> list[Table]:
        tables = [
            Table("orders", "Order by schedule" if self.order_quantity is None else "Nearby orders", brief=True),
            Table("costs", "Cost by component", brief=True),
            Table("periods", "By period"),
        ]
        if self._thresholds:
            tables.append(Table("repair_policy", "Repair below this stock, by period and repairable units"))
        if self._randomizations:
            tables.append(Table("randomized", "Where the policy randomizes", brief=True))
        return tables

    def _figures(self) -> dict[str, Any]:
        names = ["order_quantity", "expected_cost", "fill_rate", "no_stockout_probability"]
        names += {"optimal": [], "push": ["excess_cost"], "pull": ["pull_level", "excess_cost"]}[self.problem.policy]
        return {name: getattr(self, name) for name in names}

    def _details(self) -> dict[str, Any]:
        def spelled(levels: Floats) -> list[str | int | None]:
            return [
                "always" if level == np.inf else None if np.isnan(level) else int(level) for level in levels.tolist()
            ]

        return {
            "cost_components": self.cost_components,
            "requirement_costs": self.requirement_costs,
            "cut_off_probability": self.cut_off_probability,
            "intervals": self.intervals,
            "structure": self.structure,
            "orders": records(self._nearby.orders),
            "periods": records(self._periods),
            "randomized": self._randomizations,
            "lot_size": self._lot,
            "repair_policy": [situation | {"repair_below": spelled(levels)} for situation, levels in self._thresholds],
        }


def result_of(part: LastTimeBuy, plan: Plan, check: Check) -> LastTimeBuyResult:
    """The one place where a result is made. Its figures are the plan's, as they were checked."""
    demand = demand_of(part)
    return LastTimeBuyResult(
        problem=part,
        method=plan.method,
        status=plan.status,
        check=check,
        notes=(*demand.notes, *plan.notes),
        read=demand.read,
        order_quantity=plan.order,
        expected_cost=plan.figures.expected_cost,
        fill_rate=plan.figures.fill_rate,
        no_stockout_probability=plan.figures.no_stockout_probability,
        cost_components=plan.components,
        requirement_costs=plan.requirement_costs,
        cut_off_probability=plan.cut_off_probability,
        pull_level=plan.pull_level,
        excess_cost=plan.excess_cost,
        intervals=plan.intervals,
        _plan=plan,
    )


def plan_of(result: LastTimeBuyResult) -> Plan:
    return result._plan
