"""The order, the repair policy, and what they cost and risk."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check
from eolopt.core.result import Frame, Result, Summary, Table, frame, records
from eolopt.last_time_buy.explain import plan_text, policy_tables
from eolopt.last_time_buy.explain.decisions import Decisions
from eolopt.last_time_buy.explain.details import Readout
from eolopt.last_time_buy.explain.reason_text import OrderTerms, why_columns
from eolopt.last_time_buy.explain.reasons import Imposed, write_off
from eolopt.last_time_buy.explain.summary import summarized
from eolopt.last_time_buy.explain.warnings import Facts, concern_of, huge_order_warnings, traps_in
from eolopt.last_time_buy.explain.without_redesign import costs_by_order
from eolopt.last_time_buy.inputs.problem import (
    LastTimeBuy,
    calendar_of,
    currency_of,
    model_of,
    standalone_keys,
    terms_of,
)
from eolopt.last_time_buy.model.costs import SHOWN_ONLY_IF_GIVEN
from eolopt.last_time_buy.plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LastTimeBuyResult(Result, Decisions):
    """Costs are expected, and discounted to time 0. With `foresight: full` there is no single order."""

    problem: LastTimeBuy
    order_quantity: int | None
    expected_cost: float
    fill_rate: float
    no_stockout_probability: float
    cost_components: dict[str, float]
    leftover: float
    """The expected serviceable units at the end."""
    write_off: float | None
    """The leftover at the unit price paid, plus its disposal. It is not discounted."""
    waiting_probability: float
    """The chance that any demand waits for a delivery."""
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
    _imposed: Imposed | None
    _supersedes: tuple[str, ...] = ()
    """In a list, the old part numbers whose demand is this part's."""

    @cached_property
    def _shown(self) -> Readout:
        part = self.problem
        return Readout(model_of(part), self._plan, calendar_of(part), currency_of(part), self._imposed)

    @property
    def gap(self) -> float | None:
        """The share of the cost by which it is above `lower_bound`. The best plan lies somewhere between the two."""
        return self._plan.gap

    @property
    def why(self) -> dict[str, Any] | None:
        """The reasons for the order; None with `foresight: full`, which has no single one.

        In expected units, the order is `expected_demand` less `stock`, `returns`, `repairs` and `new_design`, plus
        `margin` and `rounding`. `set_by` names what sets it. `runs_out_without_order` is when stock has more likely
        than not run out if nothing is bought, and `may_run_out` when it has with the order, in one future of twenty.
        Each is a date, a period's number where there are no dates, or None. `reason` says it in a line.
        """
        shown, reasons = self._shown, self._shown.reasons
        if reasons is None:
            return None
        order = self.order_quantity or 0
        columns = why_columns([OrderTerms.of(shown.model)], [order], [reasons], shown.calendar, shown.currency)
        return records(columns)[0]

    @property
    def pace(self) -> float:
        """The factor that `demand.so_far` puts on the forecast."""
        return float(self._shown.model.demand.pace())

    @cached_property
    def redesign_saving(self) -> float | None:
        """What having the redesign as a way out saves against buying out, if that can meet the requirements."""
        plain = self._shown.buying_out
        return None if plain is None else max(plain.figures.expected_cost - self.expected_cost, 0.0)

    @cached_property
    def cost_by_order(self) -> Frame:
        """With a redesign, the cost of every order with it and without it, requirements and pull aside. Else empty."""
        if self._plan.starts is None or self.order_quantity is None:
            return frame([])
        largest = max(self.order_quantity, (self._shown.buying_out and self._shown.buying_out.order) or 0)
        return frame(costs_by_order(self._shown.model, largest, self.lower_bound is None), "order_quantity")

    @cached_property
    def redesign_starts(self) -> Frame:
        """By period: the chance that the redesign is started then, the stock at or below which it is, and the mean
        demand so far in those futures."""
        return frame(self._shown.starts, "period")

    @cached_property
    def costs(self) -> Frame:
        """The expected cost by component."""
        return frame(
            {"component": list(self.cost_components), "expected_cost": list(self.cost_components.values())}, "component"
        )

    @cached_property
    def orders(self) -> Frame:
        """Cost and service of the nearby orders; with full foresight, of each schedule's own order."""
        return frame(self._shown.nearby.orders, next(iter(self._shown.nearby.orders)))

    @cached_property
    def periods(self) -> Frame:
        """Expected stocks after each period's demand, with a 5 to 95% band; units short; repairs that end."""
        return frame(self._shown.period_columns, "period")

    @cached_property
    def repair_policy(self) -> Frame:
        """r*(t, y): with y repairable units (the columns), repair when fewer than r* are serviceable.

        Infinite means at any stock that can occur. Empty means that y is too unlikely in that period, or that the
        policy has no threshold there; `action` answers in both cases. With a forecast error, it is for demand so far
        as forecast.
        """
        rows = [
            situation | dict(zip(self._shown.lots(levels), levels, strict=True))
            for situation, levels in self._shown.thresholds
        ]
        return frame(rows, list(self._shown.thresholds[0].situation) if rows else None).rename_axis(
            columns="repairable"
        )

    @cached_property
    def randomized(self) -> Frame:
        """The states in which the policy draws lots, likeliest first."""
        return frame(
            [row | {key: plan_text.share_words(shares)} for row, key, shares in self._shown.lotteries], "period"
        )

    @cached_property
    def structure(self) -> dict[str, bool | None]:
        """Which of Lemma 1 and Theorem 2 in Pourakbar et al. (2011) hold here; None where they do not apply."""
        in_x, in_y = self._shown.nearby.convex or (None, None)
        has_form = falls = None
        if self._shown.thresholds:
            has_form = not any(np.isnan(levels).any() for _, levels in self._shown.thresholds)
            falls = policy_tables.thresholds_fall(self._shown.model, self._shown.thresholds)
        return {
            "convex_in_serviceable": in_x,
            "convex_in_repairable": in_y,
            "threshold_form": has_form,
            "thresholds_fall_in_time": falls,
        }

    def _summary(self) -> Summary:
        return summarized(self._shown)

    def _tables(self) -> list[Table]:
        tables = [
            Table("orders", "Order by schedule" if self.order_quantity is None else "Nearby orders", brief=True),
            Table("costs", "Cost by component, at today's value", brief=True),
            Table("periods", "By period"),
        ]
        if self._plan.starts is not None and len(self.redesign_starts):
            tables.append(Table("redesign_starts", "Start the redesign at or below this stock", brief=True))
        if self._plan.starts is not None and self.order_quantity is not None:
            tables.append(Table("cost_by_order", "Cost by order, with and without the redesign"))
        if self._shown.thresholds:
            tables.append(Table("repair_policy", "Repair below this stock, by period and repairable units"))
        if self._shown.lotteries:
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
            "leftover": self.leftover,
            "write_off": self.write_off,
            "waiting_probability": self.waiting_probability,
            "why": self.why,
            "cost_components": self.cost_components,
            "requirement_costs": self.requirement_costs,
            "cut_off_probability": self.cut_off_probability,
            "intervals": self.intervals,
            "structure": self.structure,
            "orders": records(self._shown.nearby.orders),
            "periods": records(self._shown.period_columns),
            "randomized": [row | {key: shares} for row, key, shares in self._shown.lotteries],
            "lot_size": self._shown.lot,
            "repair_policy": [
                {**situation, "repair_below": spelled(levels)} for situation, levels in self._shown.thresholds
            ],
        }
        details |= self._shown.calendar.keys() | {
            "currency": self._shown.currency,
            "scenario": standalone_keys(self.problem),
            "history_part": self.problem.demand.part,
        }
        if self._supersedes:
            details["supersedes"] = self._supersedes
        if self._plan.starts is not None:
            details |= {"redesign_saving": self.redesign_saving, "redesign_starts": records(self._shown.starts)}
        return details | {"pace": self.pace} if any(self._shown.model.demand.so_far) else details


def result_of(part: LastTimeBuy, plan: Plan, check: Check, imposed: Imposed | None = None) -> LastTimeBuyResult:
    """The one place where a result is made. Its figures are the plan's, as they were checked."""
    demand, model = terms_of(part).demand, model_of(part)
    traps = traps_in(Facts.of(part, model, plan, is_imposed=imposed is not None))
    unpriced = [name for name in SHOWN_ONLY_IF_GIVEN if not getattr(model.costs, name)]
    return LastTimeBuyResult(
        problem=part,
        method=plan.method,
        status=plan.status,
        check=check,
        notes=(*demand.notes, *plan.notes),
        concerns=(*map(concern_of, traps), *huge_order_warnings(demand.huge, model, plan)),
        read=demand.read,
        order_quantity=plan.order,
        expected_cost=plan.figures.expected_cost,
        fill_rate=plan.figures.fill_rate,
        no_stockout_probability=plan.figures.no_stockout_probability,
        cost_components={name: cost for name, cost in plan.components.items() if name not in unpriced},
        leftover=plan.usage.leftover,
        write_off=write_off(model, plan),
        waiting_probability=plan.usage.waiting_probability,
        requirement_costs=plan.requirement_costs,
        cut_off_probability=plan.cut_off_probability,
        pull_level=plan.pull_level,
        excess_cost=plan.excess_cost,
        intervals=plan.intervals,
        redesign_probability=plan.redesign_probability,
        lower_bound=plan.lower_bound,
        _plan=plan,
        _imposed=imposed,
    )


def plan_of(result: LastTimeBuyResult) -> Plan:
    return result._plan


def superseding(result: LastTimeBuyResult, old_numbers: list[str]) -> LastTimeBuyResult:
    return replace(result, _supersedes=tuple(old_numbers))
