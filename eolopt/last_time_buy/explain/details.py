"""What a result shows of its plan, each worked out when it is first read."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.fields import Real, argument
from eolopt.core.result import Columns
from eolopt.last_time_buy.explain import policy_tables
from eolopt.last_time_buy.explain.look_up import Decision, look_up, slot_of
from eolopt.last_time_buy.explain.reasons import Imposed, Reasons, reasons_for
from eolopt.last_time_buy.explain.without_redesign import plan_without_redesign
from eolopt.last_time_buy.model.part import Model, Stocks
from eolopt.last_time_buy.model.remainder import period_argument, phase_in
from eolopt.last_time_buy.plan import Nearby, Periods, Plan
from eolopt.last_time_buy.policy import Situation

_COUNT = Real(0, whole=True)


@dataclass(frozen=True, eq=False)
class Readout:
    model: Model
    plan: Plan
    calendar: Calendar
    currency: str | None
    imposed: Imposed | None

    @cached_property
    def reasons(self) -> Reasons | None:
        """None where each schedule has its own order."""
        order = self.plan.order
        return None if order is None else reasons_for(self.model, self.plan, order, self.imposed)

    def _dates(self, periods: Ints) -> Columns:
        return {"date": list(map(self.calendar.label, periods.tolist()))} if self.calendar.is_dated else {}

    def look_up(
        self,
        period: int | str,
        stock: Stocks,
        used: int | None,
        started: int | str | None,
        after_shortage: bool,
        pending: str | None,
    ) -> dict[Decision, float]:
        model = self.model
        period = period_argument("period", period, self.calendar, model.horizon - 1)
        stock = Stocks(*(int(argument(name, units, _COUNT)) for name, units in stock._asdict().items()))
        if started is not None:
            started = period_argument("redesign_started", started, self.calendar, period)
        has_choice = model.has_options or bool(stock.repairable and model.repair.possible and model.policy == "optimal")
        if used is None and model.learns and has_choice:
            message = "This policy follows the demand so far. Without `used`, that is taken to be as forecast."
            warnings.warn(message, stacklevel=3)
        used = policy_tables.on_forecast(model, period) if used is None else int(argument("used", used, _COUNT))
        slot, phase = slot_of(model, period, pending) if has_choice else 0, phase_in(model, period, started)
        at = Situation(period, slot, phase, used if model.learns else 0, int(bool(after_shortage)))
        return look_up(self._placed, self.plan.policy, at, stock)

    @cached_property
    def _placed(self) -> Model:
        return self.model.with_order_placed(self.plan.order or 0) if self.model.offer.delivery else self.model

    @cached_property
    def buying_out(self) -> Plan | None:
        return None if self.plan.starts is None else plan_without_redesign(self.model)

    @cached_property
    def nearby(self) -> Nearby:
        return self.plan.nearby()

    @cached_property
    def periods(self) -> Periods:
        return self.plan.periods()

    @property
    def period_columns(self) -> Columns:
        columns = {name: values for name, values in self.periods._asdict().items() if values is not None}
        if self.model.last_arrival:
            columns["of_which_due"] = self.model.due(self.plan.order or 0)
        periods = np.arange(self.model.horizon)
        return {"period": periods, **columns, **self._dates(periods)}

    @property
    def starts(self) -> Columns:
        if (starts := self.plan.starts) is None:
            return {}
        periods = np.flatnonzero(starts.probability > 1e-6)
        columns = {
            name: values[periods] for name, values in starts._asdict().items() if name != "used" or self.model.learns
        }
        columns["serviceable_at_most"] = columns["serviceable_at_most"].astype(int)
        return {"period": periods, **columns, **self._dates(periods)}

    @property
    def lot(self) -> int:
        return self.plan.policy.model.lot if self.plan.policy else 1

    def lots(self, levels: Floats) -> range:
        return range(self.lot, self.lot * (len(levels) + 1), self.lot)

    @cached_property
    def thresholds(self) -> list[policy_tables.Thresholds]:
        policy = self.plan.policy
        return list(policy_tables.thresholds(policy)) if policy and policy.can_repair else []

    @cached_property
    def lotteries(self) -> list[tuple[dict[str, object], str, dict[int, float]]]:
        """Each state in which the policy draws lots, the name of the choice, and its shares."""
        found = policy_tables.randomizations(self.plan.policy) if self.plan.policy else []
        return [
            ({**state, "chance_of_state": chance}, "repairs" if name == "repair" else name, shares)
            for state, chance, name, shares in found
        ]
