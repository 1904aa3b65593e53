"""What a result shows of its plan, each worked out when it is first read."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.calendar import Calendar
from eolopt.core.fields import Real, argument
from eolopt.core.result import Columns
from eolopt.last_time_buy.explain import policy_tables
from eolopt.last_time_buy.explain.look_up import Decision, look_up, slot_of
from eolopt.last_time_buy.explain.reasons import Imposed, Reasons, reasons_for
from eolopt.last_time_buy.explain.without_redesign import plan_without_redesign
from eolopt.last_time_buy.levels import LevelPolicy
from eolopt.last_time_buy.model.part import Model, Stocks
from eolopt.last_time_buy.model.remainder import period_argument, phase_in
from eolopt.last_time_buy.plan import Nearby, Periods, Plan
from eolopt.last_time_buy.policy import FREE, Policy, Situation

_COUNT = Real(0, whole=True)
_LEAST_START = 1e-6
"""A period in which the redesign is started with no more than this chance is left out of the table."""


@dataclass(frozen=True, eq=False)
class Readout:
    """A plan with what is needed to report it. A result's tables, summary and look-ups all read from here."""

    model: Model
    plan: Plan
    calendar: Calendar
    currency: str | None
    imposed: Imposed | None

    @cached_property
    def reasons(self) -> Reasons | None:
        """The reasons for the order, or None if each phase-out schedule has its own."""
        if self.plan.order is None:
            return None
        return reasons_for(self.model, self.plan, self.plan.order, self.imposed)

    def _dates(self, periods: Ints) -> Columns:
        """Return a `date` column for these periods, or no column if the part has no dates."""
        if not self.calendar.is_dated:
            return {}
        return {"date": list(map(self.calendar.label, periods.tolist()))}

    def look_up(
        self,
        period: int | str,
        stock: Stocks,
        used: int | None,
        started: int | str | None,
        after_shortage: bool,
        pending: str | None,
    ) -> dict[Decision, float]:
        """Check the arguments of a result's `decision`, and return {decision: probability} in that state."""
        model = self.model
        period = period_argument("period", period, self.calendar, model.horizon - 1)
        stock = Stocks(*(int(argument(name, units, _COUNT)) for name, units in stock._asdict().items()))
        if started is not None:
            started = period_argument("redesign_started", started, self.calendar, period)
        if used is not None:
            used = int(argument("used", used, _COUNT))

        chooses_repairs = stock.repairable > 0 and model.repair.possible and model.policy == "optimal"
        has_choice = model.has_options or chooses_repairs
        if used is None and model.learns and has_choice:
            message = "This policy follows the demand so far. Without `used`, that is taken to be as forecast."
            warnings.warn(message, stacklevel=3)
        if used is None:
            used = policy_tables.on_forecast(model, period)

        at = Situation(
            period,
            slot=slot_of(model, period, pending) if has_choice else 0,
            phase=phase_in(model, period, started),
            used=used if model.learns else 0,
            after_shortage=int(bool(after_shortage)),
        )
        return look_up(self._placed, self.plan.policy, at, stock)

    @cached_property
    def _placed(self) -> Model:
        """The model with a late order among the units that are due."""
        if not self.model.offer.delivery:
            return self.model
        return self.model.with_order_placed(self.plan.order or 0)

    @cached_property
    def buying_out(self) -> Plan | None:
        """The best plan that never redesigns. It is None if there is no such choice, or if no such plan is feasible."""
        if self.plan.starts is None:
            return None
        return plan_without_redesign(self.model)

    @cached_property
    def nearby(self) -> Nearby:
        return self.plan.nearby()

    @cached_property
    def periods(self) -> Periods:
        return self.plan.periods()

    @property
    def period_columns(self) -> Columns:
        """The columns of the result's `periods` table."""
        columns = {name: values for name, values in self.periods._asdict().items() if values is not None}
        if self.model.last_arrival:
            columns["of_which_due"] = self.model.due(self.plan.order or 0)
        periods = np.arange(self.model.horizon)
        return {"period": periods, **columns, **self._dates(periods)}

    @property
    def starts(self) -> Columns:
        """The columns of the result's `redesign_starts` table."""
        starts = self.plan.starts
        if starts is None:
            return {}
        periods = np.flatnonzero(starts.probability > _LEAST_START)
        columns = {
            "period": periods,
            "probability": starts.probability[periods],
            "serviceable_at_most": starts.serviceable_at_most[periods].astype(int),
        }
        if self.model.learns:
            columns["used"] = starts.used[periods]
        return {**columns, **self._dates(periods)}

    @cached_property
    def repair_levels(self) -> list[dict[object, object]]:
        """The levels to repair up to, by period and pace. There are none unless the plan repairs by such levels."""
        policy = self.plan.policy
        if not (isinstance(policy, LevelPolicy) and policy.can_repair and policy.rule == FREE):
            return []
        rows = policy_tables.repair_levels(policy)
        if not self.calendar.is_dated:
            return rows
        return [{"date": self.calendar.label(cast(int, row["period"]))} | row for row in rows]

    @cached_property
    def thresholds(self) -> list[policy_tables.Thresholds]:
        """The repair thresholds in each period and situation. There are none if nothing can be repaired."""
        policy = self.plan.policy
        if policy is None or not policy.can_repair:
            return []
        return list(policy_tables.thresholds(policy))

    @cached_property
    def lotteries(self) -> list[tuple[dict[str, object], str, dict[int, float]]]:
        """Each state in which the policy chooses at random, with the choice's column name and {units: probability}."""
        if not isinstance(self.plan.policy, Policy):
            return []
        return [
            ({**state, "chance_of_state": chance}, "repairs" if name == "repair" else name, shares)
            for state, chance, name, shares in policy_tables.randomizations(self.plan.policy)
        ]
