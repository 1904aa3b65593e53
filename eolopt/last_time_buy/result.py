"""The order, the repair policy, and what they cost and risk."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check
from eolopt.core.fields import Real, argument
from eolopt.core.result import Columns, Frame, Result, Summary, Table, frame, records
from eolopt.core.words import counted, money, percent
from eolopt.last_time_buy import readings, words
from eolopt.last_time_buy.buying_out import costs_by_order, plan_without_redesign
from eolopt.last_time_buy.later import phase_in
from eolopt.last_time_buy.look_up import Decision, look_up, slot_of
from eolopt.last_time_buy.model import Model, Stocks, model_of
from eolopt.last_time_buy.plan import Nearby, Periods, Plan
from eolopt.last_time_buy.policy import Situation
from eolopt.last_time_buy.problem import REQUIREMENT_WORDS, LastTimeBuy, demand_of

_COUNT = Real(0, whole=True)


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
    redesign_probability: float | None = None
    """The chance that the redesign is ever started."""
    lower_bound: float | None = None
    """No plan has a lower expected cost. Only a plan from the coarse route has one; any other is its own bound."""
    _plan: Plan

    @property
    def gap(self) -> float | None:
        """The share of the cost by which it is above `lower_bound`. The best plan lies somewhere between the two."""
        if self.lower_bound is None:
            return None
        return (self.expected_cost - self.lower_bound) / (abs(self.expected_cost) or 1.0)

    @property
    def pace(self) -> float:
        """The factor that `demand.so_far` puts on the forecast."""
        return float(self._model.demand.pace())

    @cached_property
    def redesign_saving(self) -> float | None:
        """What having the redesign as a way out saves against buying out, if that can meet the requirements."""
        plain = self._buying_out
        return None if plain is None else max(plain.figures.expected_cost - self.expected_cost, 0.0)

    @cached_property
    def cost_by_order(self) -> Frame:
        """With a redesign, the cost of every order with it and without it, requirements and pull aside. Else empty."""
        if self._plan.starts is None or self.order_quantity is None:
            return frame([])
        largest = max(self.order_quantity, (self._buying_out and self._buying_out.order) or 0)
        return frame(costs_by_order(self._model, largest, self.lower_bound is None), "order_quantity")

    @cached_property
    def redesign_starts(self) -> Frame:
        """By period: the chance that the redesign is started then, the stock at or below which it is, and the mean
        demand so far in those futures."""
        return frame(self._starts, "period")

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
        return frame(self._period_columns, "period")

    @cached_property
    def repair_policy(self) -> Frame:
        """r*(t, y): with y repairable units (the columns), repair when fewer than r* are serviceable.

        Infinite means at any stock that can occur. Empty means that y is too unlikely in that period, or that the
        policy has no threshold there; `action` answers in both cases. With a forecast error, it is for demand so far
        as forecast.
        """
        rows = [
            situation | dict(zip(self._lots(levels), levels, strict=True)) for situation, levels in self._thresholds
        ]
        return frame(rows, list(self._thresholds[0].situation) if rows else None).rename_axis(columns="repairable")

    @cached_property
    def randomized(self) -> Frame:
        """The states in which the policy draws lots, likeliest first."""
        return frame([row | {key: words.share_words(shares)} for row, key, shares in self._lotteries], "period")

    @cached_property
    def structure(self) -> dict[str, bool | None]:
        """Which of Lemma 1 and Theorem 2 in Pourakbar et al. (2011) hold here; None where they do not apply."""
        in_x, in_y = self._nearby.convex or (None, None)
        has_form = falls = None
        if self._thresholds:
            has_form = not any(np.isnan(levels).any() for _, levels in self._thresholds)
            falls = readings.thresholds_fall(self._model, self._thresholds)
        return {
            "convex_in_serviceable": in_x,
            "convex_in_repairable": in_y,
            "threshold_form": has_form,
            "thresholds_fall_in_time": falls,
        }

    def decision(
        self,
        period: int,
        serviceable: int,
        repairable: int = 0,
        *,
        used: int | None = None,
        redesign_started: int | None = None,
        after_shortage: bool = False,
        pending: str | None = None,
    ) -> dict[Decision, float]:
        """{what to scrap, what to repair and whether to start the redesign: probability}, after the period's demand.

        `used` is the demand from period 0 through this one, met or not. `redesign_started` is the period in which a
        redesign under way was started. `pending` is needed while phase-out times are uncertain; write it as in the
        index of `repair_policy`.
        """
        return self._look_up(period, Stocks(serviceable, repairable), used, redesign_started, after_shortage, pending)

    def action(
        self,
        period: int,
        serviceable: int,
        repairable: int,
        *,
        used: int | None = None,
        redesign_started: int | None = None,
        after_shortage: bool = False,
        pending: str | None = None,
    ) -> dict[int, float]:
        """{units to send to repair: probability}: the repairs of `decision`."""
        repairs: dict[int, float] = defaultdict(float)
        found = self._look_up(period, Stocks(serviceable, repairable), used, redesign_started, after_shortage, pending)
        for decision, chance in found.items():
            repairs[decision.repair] += chance
        return dict(repairs)

    def _look_up(
        self,
        period: int,
        stock: Stocks,
        used: int | None,
        started: int | None,
        after_shortage: bool,
        pending: str | None,
    ) -> dict[Decision, float]:
        model = self._model
        period = int(argument("period", period, Real(0, model.horizon - 1, whole=True)))
        stock = Stocks(*(int(argument(name, units, _COUNT)) for name, units in stock._asdict().items()))
        if started is not None:
            started = int(argument("redesign_started", started, Real(0, period, whole=True)))
        has_choice = model.has_options or bool(stock.repairable and model.repair.possible and model.policy == "optimal")
        if used is None and model.learns and has_choice:
            message = "This policy follows the demand so far. Without `used`, that is taken to be as forecast."
            warnings.warn(message, stacklevel=3)
        used = readings.on_forecast(model, period) if used is None else int(argument("used", used, _COUNT))
        slot, phase = slot_of(model, period, pending) if has_choice else 0, phase_in(model, period, started)
        at = Situation(period, slot, phase, used if model.learns else 0, int(bool(after_shortage)))
        return look_up(model, self._plan.policy, at, stock)

    @cached_property
    def _model(self) -> Model:
        return model_of(self.problem)

    @cached_property
    def _buying_out(self) -> Plan | None:
        return None if self._plan.starts is None else plan_without_redesign(self._model)

    @cached_property
    def _nearby(self) -> Nearby:
        return self._plan.nearby()

    @cached_property
    def _periods(self) -> Periods:
        return self._plan.periods()

    @property
    def _period_columns(self) -> Columns:
        columns = {name: values for name, values in self._periods._asdict().items() if values is not None}
        return {"period": np.arange(self.problem.horizon), **columns}

    @property
    def _starts(self) -> Columns:
        if (starts := self._plan.starts) is None:
            return {}
        periods = np.flatnonzero(starts.probability > 1e-6)
        columns = {
            name: values[periods] for name, values in starts._asdict().items() if name != "used" or self._model.learns
        }
        return {"period": periods, **columns, "serviceable_at_most": columns["serviceable_at_most"].astype(int)}

    @property
    def _lot(self) -> int:
        return self._plan.policy.model.lot if self._plan.policy else 1

    def _lots(self, levels: Floats) -> range:
        return range(self._lot, self._lot * (len(levels) + 1), self._lot)

    @cached_property
    def _thresholds(self) -> list[readings.Thresholds]:
        policy = self._plan.policy
        return list(readings.thresholds(policy)) if policy and policy.can_repair else []

    @cached_property
    def _lotteries(self) -> list[tuple[dict[str, object], str, dict[int, float]]]:
        """Each state in which the policy draws lots, the name of the choice, and its shares."""
        found = readings.randomizations(self._plan.policy) if self._plan.policy else []
        return [
            ({**state, "chance_of_state": chance}, "repairs" if name == "repair" else name, shares)
            for state, chance, name, shares in found
        ]

    def _summary(self) -> Summary:
        model, plan = self._model, self._plan
        sentences = [words.order_words(plan), words.redesign_words(model, plan, self._buying_out)]
        if self._thresholds:
            sentences.append(words.repair_words(model, plan, self._periods))
        if model.scrap_early:
            sentences.append(words.scrap_words(self._periods))

        def shown(name: str, form: Callable[[float], str]) -> str:
            ends = self.intervals.get(name)
            return form(getattr(self, name)) + (f" (95% interval {form(ends[0])} to {form(ends[1])})" if ends else "")

        facts = [
            ("Expected cost", shown("expected_cost", money)),
            ("Fill rate", shown("fill_rate", percent)),
            ("Chance of no stock-out", shown("no_stockout_probability", percent)),
        ]
        if any(model.demand.so_far):
            facts.insert(0, ("Demand so far", words.pace_words(model)))
        if plan.starts is not None:
            facts.append(("Chance of a redesign", shown("redesign_probability", percent)))
        if self.lower_bound is not None:
            facts.append(("No plan costs less than", f"{money(self.lower_bound)}, a gap of {self.gap:.1%}"))
        for name, cost in self.requirement_costs.items():
            facts.append((f"Requiring {REQUIREMENT_WORDS[name]} {model.required[name]:.10g}", f"costs {money(cost)}"))
        if self.excess_cost is not None:
            facts.append(("Above the optimal policy", money(self.excess_cost)))
        elif self._thresholds and np.any(self._periods.repairs):
            facts.append(("Repair below", words.threshold_words(model, self._thresholds, self._periods, self._lot)))
        if self._lotteries:
            facts.append(("Randomizes in", counted(len(self._lotteries), "state")))
        if self.cut_off_probability:
            facts.append(("Probability cut off", f"{self.cut_off_probability:.0e}"))
        return Summary(" ".join(filter(None, sentences)), facts)

    def _tables(self) -> list[Table]:
        tables = [
            Table("orders", "Order by schedule" if self.order_quantity is None else "Nearby orders", brief=True),
            Table("costs", "Cost by component", brief=True),
            Table("periods", "By period"),
        ]
        if self._plan.starts is not None and len(self.redesign_starts):
            tables.append(Table("redesign_starts", "Start the redesign at or below this stock", brief=True))
        if self._plan.starts is not None and self.order_quantity is not None:
            tables.append(Table("cost_by_order", "Cost by order, with and without the redesign"))
        if self._thresholds:
            tables.append(Table("repair_policy", "Repair below this stock, by period and repairable units"))
        if self._lotteries:
            tables.append(Table("randomized", "Where the policy randomizes", brief=True))
        return tables

    def _figures(self) -> dict[str, object]:
        names = ["order_quantity", "expected_cost", "fill_rate", "no_stockout_probability"]
        names += {"optimal": [], "push": ["excess_cost"], "pull": ["pull_level", "excess_cost"]}[self.problem.policy]
        if self.redesign_probability is not None:
            names.append("redesign_probability")
        if self.lower_bound is not None:
            names += ["lower_bound", "gap"]
        return {name: getattr(self, name) for name in names}

    def _details(self) -> dict[str, object]:
        def spelled(levels: Floats) -> list[str | int | None]:
            return [
                "always" if level == np.inf else None if np.isnan(level) else int(level) for level in levels.tolist()
            ]

        details: dict[str, object] = {
            "cost_components": self.cost_components,
            "requirement_costs": self.requirement_costs,
            "cut_off_probability": self.cut_off_probability,
            "intervals": self.intervals,
            "structure": self.structure,
            "orders": records(self._nearby.orders),
            "periods": records(self._period_columns),
            "randomized": [row | {key: shares} for row, key, shares in self._lotteries],
            "lot_size": self._lot,
            "repair_policy": [{**situation, "repair_below": spelled(levels)} for situation, levels in self._thresholds],
        }
        if self._plan.starts is not None:
            details |= {"redesign_saving": self.redesign_saving, "redesign_starts": records(self._starts)}
        return details | {"pace": self.pace} if any(self._model.demand.so_far) else details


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
        redesign_probability=plan.redesign_probability,
        lower_bound=plan.lower_bound,
        _plan=plan,
    )


def plan_of(result: LastTimeBuyResult) -> Plan:
    return result._plan
