"""The order, the repair policy, and what they cost and risk."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eolopt.core.check import Check
from eolopt.core.result import Frame, Result, Summary, Table, frame, records
from eolopt.demand.scenario import own_basis
from eolopt.last_time_buy.explain import plan_text, policy_tables
from eolopt.last_time_buy.explain.decisions import Decisions
from eolopt.last_time_buy.explain.details import Readout
from eolopt.last_time_buy.explain.reason_text import OrderTerms, why_columns
from eolopt.last_time_buy.explain.reasons import Imposed, write_off
from eolopt.last_time_buy.explain.summary import summarized
from eolopt.last_time_buy.explain.warnings import WarningInputs, concern_of, forecast_warnings, traps_in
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

if TYPE_CHECKING:
    from eolopt.demand.saved import NamedBasis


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
    """No plan has a lower expected cost. Only a plan from tuned levels has one; any other is its own bound."""
    _plan: Plan
    _imposed: Imposed | None
    _supersedes: tuple[str, ...] = ()
    """In a list, the old part numbers whose demand is this part's."""
    _basis: "NamedBasis | None" = None
    """What the forecast rests on, if that is a history."""

    @cached_property
    def _readout(self) -> Readout:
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
        than not run out if nothing is bought, and `may_run_out` when it has with the order, with a chance of 1 in 20.
        Each is a date, a period's number where there are no dates, or None. `reason` says it in a line.
        """
        readout = self._readout
        if readout.reasons is None:
            return None
        order = self.order_quantity or 0
        terms = OrderTerms.of(readout.model)
        columns = why_columns([terms], [order], [readout.reasons], readout.calendar, readout.currency)
        return records(columns)[0]

    @property
    def pace(self) -> float:
        """The factor that `demand.so_far` puts on the forecast."""
        return float(self._readout.model.demand.pace())

    @cached_property
    def redesign_saving(self) -> float | None:
        """What having the redesign as a way out saves against buying out, if that can meet the requirements."""
        buying_out = self._readout.buying_out
        if buying_out is None:
            return None
        return max(buying_out.figures.expected_cost - self.expected_cost, 0.0)

    @cached_property
    def cost_by_order(self) -> Frame:
        """The cost of every order with the redesign and without it, leaving requirements and pull aside.

        The table is empty unless the part has a redesign to decide on, and a single order.
        """
        if self._plan.starts is None or self.order_quantity is None:
            return frame([])
        largest = self.order_quantity
        if buying_out := self._readout.buying_out:
            largest = max(largest, buying_out.order or 0)
        columns = costs_by_order(self._readout.model, largest, is_exact=self.lower_bound is None)
        return frame(columns, "order_quantity")

    @cached_property
    def redesign_starts(self) -> Frame:
        """When the redesign is started.

        Each period has the chance that it is started then, the stock at or below which it is, and the mean demand so
        far when it is.
        """
        return frame(self._readout.starts, "period")

    @cached_property
    def costs(self) -> Frame:
        """The expected cost by component."""
        columns = {"component": list(self.cost_components), "expected_cost": list(self.cost_components.values())}
        return frame(columns, "component")

    @cached_property
    def orders(self) -> Frame:
        """Cost and service of the nearby orders; with full foresight, of each schedule's own order."""
        columns = self._readout.nearby.orders
        first_column = next(iter(columns))
        return frame(columns, first_column)

    @cached_property
    def periods(self) -> Frame:
        """Each period's expected stocks after its demand, with a 5 to 95% band, and its units short and repaired."""
        return frame(self._readout.period_columns, "period")

    @cached_property
    def repair_policy(self) -> Frame:
        """r*(t, y): with y repairable units (the columns), repair when fewer than r* are serviceable.

        Infinite means at any stock that can occur. Empty means that y is too unlikely in that period, or that the
        policy has no threshold there; `action` answers in both cases. With a forecast error, it is for demand so far
        as forecast. A plan from tuned levels has one column, which holds for any y.
        """
        readout = self._readout
        rows = [situation | dict(enumerate(levels, start=1)) for situation, levels in readout.thresholds]
        index = list(readout.thresholds[0].situation) if rows else None
        return frame(rows, index).rename_axis(columns="repairable")

    @cached_property
    def repair_levels(self) -> Frame:
        """The serviceable stock to repair up to, by period and by the pace of demand so far (the columns).

        Send the difference times the turnaround to repair. Only an approximate plan has this table.
        """
        rows = self._readout.repair_levels
        index: list[str] = [name for name in ("period", "pending") if rows and name in rows[0]]
        return frame(rows, index).rename_axis(columns="pace")

    @cached_property
    def randomized(self) -> Frame:
        """The states in which the policy chooses at random, likeliest first."""
        rows = [state | {choice: plan_text.share_words(shares)} for state, choice, shares in self._readout.lotteries]
        return frame(rows, "period")

    @cached_property
    def structure(self) -> dict[str, bool | None]:
        """Which of Lemma 1 and Theorem 2 in Pourakbar et al. (2011) hold here; None where they do not apply."""
        in_serviceable, in_repairable = self._readout.nearby.convex or (None, None)
        has_form = falls = None
        if self._readout.thresholds:
            has_form = not any(np.isnan(levels).any() for _, levels in self._readout.thresholds)
            falls = policy_tables.thresholds_fall(self._readout.model, self._readout.thresholds)
        return {
            "convex_in_serviceable": in_serviceable,
            "convex_in_repairable": in_repairable,
            "threshold_form": has_form,
            "thresholds_fall_in_time": falls,
        }

    def _summary(self) -> Summary:
        return summarized(self._readout)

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
        if self._readout.repair_levels:
            tables.append(Table("repair_levels", "Repair up to this stock, by period and pace of demand"))
        elif self._readout.thresholds:
            tables.append(Table("repair_policy", "Repair below this stock, by period and repairable units"))
        if self._readout.lotteries:
            tables.append(Table("randomized", "Where the policy randomizes", brief=True))
        return tables

    def _figures(self) -> dict[str, object]:
        names = ["order_quantity", "expected_cost", "fill_rate", "no_stockout_probability"]
        if self.problem.policy == "pull":
            names.append("pull_level")
        if self.problem.policy != "optimal":
            names.append("excess_cost")
        if self.redesign_probability is not None:
            names.append("redesign_probability")
        if self.lower_bound is not None:
            names += ["lower_bound", "gap"]
        return {name: getattr(self, name) for name in names}

    def _details(self) -> dict[str, object]:
        readout = self._readout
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
            "orders": records(readout.nearby.orders),
            "periods": records(readout.period_columns),
            "randomized": [state | {choice: shares} for state, choice, shares in readout.lotteries],
            "lot_size": 1,
            "repair_levels": readout.repair_levels,
            "repair_policy": [
                {**situation, "repair_below": list(map(_threshold_as_json, levels.tolist()))}
                for situation, levels in readout.thresholds
            ],
            **readout.calendar.keys(),
            "currency": readout.currency,
            "scenario": standalone_keys(self.problem),
            "history_part": self.problem.demand.part,
        }
        if self._basis is not None:
            from eolopt.demand import saved  # SciPy is slow to import.

            details[saved.KEY] = saved.to_dict(self._basis)
        if self._supersedes:
            details["supersedes"] = self._supersedes
        if self._plan.starts is not None:
            details["redesign_saving"] = self.redesign_saving
            details["redesign_starts"] = records(readout.starts)
        if any(readout.model.demand.so_far):
            details["pace"] = self.pace
        return details


def _threshold_as_json(level: float) -> str | int | None:
    if level == np.inf:
        return "always"
    if np.isnan(level):
        return None
    return int(level)


def result_of(part: LastTimeBuy, plan: Plan, check: Check, imposed: Imposed | None = None) -> LastTimeBuyResult:
    """Return a checked plan as a result, with the plan's own figures. No other code makes a result."""
    demand = terms_of(part).demand
    model = model_of(part)
    traps = traps_in(WarningInputs.of(part, model, plan, is_imposed=imposed is not None))
    unpriced = [name for name in SHOWN_ONLY_IF_GIVEN if not getattr(model.costs, name)]
    return LastTimeBuyResult(
        problem=part,
        method=plan.method,
        status=plan.status,
        check=check,
        notes=(*demand.notes, *plan.notes),
        concerns=(*map(concern_of, traps), *forecast_warnings(part, model, plan)),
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
        _basis=own_basis(demand),
    )


def plan_of(result: LastTimeBuyResult) -> Plan:
    """Return the plan behind a result, which is not public."""
    return result._plan


def from_a_list(result: LastTimeBuyResult, old_numbers: list[str], basis: "NamedBasis | None") -> LastTimeBuyResult:
    """Return the result with the old numbers whose demand this part has taken over, and the basis of its forecast."""
    return replace(result, _supersedes=tuple(old_numbers), _basis=basis)
