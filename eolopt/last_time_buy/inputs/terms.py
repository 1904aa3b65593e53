"""A part's dates, yearly rates and multiples of the price, turned into periods and amounts."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

from eolopt.core import limits
from eolopt.core.calendar import Calendar, first_day_of
from eolopt.core.errors import Fault, Key, ScenarioError
from eolopt.core.fields import chances
from eolopt.core.words import figure
from eolopt.demand.scenario import Resolved, calendar_after, resolved
from eolopt.last_time_buy.inputs.keys import Costs, PartKeys
from eolopt.last_time_buy.model.supplier import Offer, Orders

ANY_CAPACITY = 10**9
"""More units than can ever wait for repair."""
LIKE_A_DISCOUNT = 0.05
"""A break's price below 1, and below this share of the full price, is a spreadsheet's percent cell."""
_Value = TypeVar("_Value")


class Redesign(NamedTuple):
    cost: float
    lead_time: int
    """Started in period t, it serves from period t + 1 + lead_time."""
    price: float
    ready_in: int | None = None
    """For one that is under way, the period from which it serves."""


@dataclass(frozen=True)
class Terms:
    """Every key that can be written in more than one way, in the one way that the model takes."""

    calendar: Calendar
    horizon: int
    demand: Resolved
    discount_factor: float
    costs: dict[str, float]
    completion: float
    capacity: int
    phase_out_times: tuple[dict[int, float], ...]
    on_order: tuple[tuple[int, int], ...]
    """(time, units)"""
    offer: Offer
    redesign: Redesign | None


def calendar_from(period: str | None, start: str | None, history: Calendar) -> Calendar:
    """A scenario's own keys, with what its history supplies for those that it leaves out."""
    if start is not None and not (period or history.period):
        raise ScenarioError([Fault(("start",), "a date needs `period`. Add one, such as period: month.")])
    return Calendar(period or history.period, history.start if start is None else first_day_of(start))


class _Translator:
    """It goes on past a fault, so that all of them are reported at once."""

    def __init__(self, part: PartKeys, calendar: Calendar) -> None:
        self.part, self.calendar = part, calendar
        self.faults: list[Fault] = []

    def attempt(self, key: Key, work: Callable[[], _Value], otherwise: _Value) -> _Value:
        try:
            return work()
        except ValueError as error:
            self.faults.append(Fault(key, str(error)))
            return otherwise

    def _price(self, what: str) -> float:
        if not self.part.costs.purchase:
            raise ValueError(f"{what} of costs.purchase, which is not given. Give the price, or write an amount.")
        return float(self.part.costs.purchase)

    def amount(self, key: Key, value: float | str) -> float:
        if not isinstance(value, str):
            return float(value)

        def multiplied() -> float:
            amount = float(value.removesuffix("x")) * self._price(f"{value} is a multiple")
            if abs(amount) > limits.MAGNITUDE:
                raise ValueError(f"{value} makes an amount too large to compute with. Write a smaller one.")
            return amount

        return self.attempt(key, multiplied, 0.0)

    def time(self, key: Key, value: int | str) -> int:
        return self.attempt(key, lambda: self.calendar.index(value), 0)

    def before_the_end(self, key: Key, value: int | str, horizon: int) -> int:
        if (time := self.time(key, value)) >= horizon:
            last = self.calendar.label(horizon - 1)
            self.faults.append(Fault(key, f"{value} is too late to serve, since support ends with {last}. Correct it."))
        return time

    def discount_factor(self) -> float:
        if (rate := self.part.interest_rate) is None:
            return float(self.part.discount_factor)
        return self.attempt(("interest_rate",), lambda: (1 + rate) ** (-1 / self.calendar.per_year()), 1.0)

    def costs(self) -> dict[str, float]:
        given = self.part.costs
        costs = {
            name: self.amount(("costs", name), getattr(given, name))
            for name in Costs.model_fields
            if name != "holding_rate"
        }
        if rate := given.holding_rate:
            costs["holding_serviceable"] = self.attempt(
                ("costs", "holding_rate"), lambda: rate * self._price("this is a share") / self.calendar.per_year(), 0.0
            )
        return costs

    def repair(self) -> tuple[float, int]:
        """The chance that one ends within a period, and the capacity."""
        repair, key = self.part.repair, ("repair", "turnaround")
        if (turnaround := repair.turnaround) is None:
            return float(repair.completion_probability), repair.capacity
        if (periods := self.attempt(key, lambda: self.calendar.length(turnaround), 1.0)) < 1:
            unit = self.calendar.period
            message = f"{turnaround} is less than a {unit}, and no repair is back before the next one. Write 1 {unit}."
            self.faults.append(Fault(key, message))
        return 1 / max(periods, 1.0), repair.capacity if "capacity" in repair.model_fields_set else ANY_CAPACITY

    def phase_out_times(self, i: int, horizon: int) -> dict[int, float]:
        """Dates that fall in one period add up."""
        key, times = ("phase_outs", i, "time"), defaultdict[int, float](float)
        given = self.part.phase_outs[i].time
        possible: dict[int | str, float] = chances(given)  # type: ignore[arg-type, assignment]
        for written, chance in possible.items():
            times[self.time(key, written)] += chance
        if (last := max(times)) > horizon:
            label = self.calendar.label
            late = f"{label(last)} is beyond the horizon. Use {label(0)} to {label(horizon)}."
            undated = f"{last} is beyond the horizon. Use 0 to {horizon}."
            self.faults.append(Fault(key, late if self.calendar.is_dated else undated))
        return dict(times)

    def price_breaks(self) -> tuple[tuple[int, float], ...]:
        order, key = self.part.order, ("order", "price_breaks")
        breaks = [(least, self.amount((*key, least), price)) for least, price in sorted(order.price_breaks.items())]
        for least, given in order.price_breaks.items():
            if not isinstance(given, str) and 0 < given < min(1, LIKE_A_DISCOUNT * self.part.costs.purchase):
                message = (
                    f"{figure(given)} looks like a discount, since costs.purchase is {figure(self.part.costs.purchase)}"
                    f". For {100 * given:g}% off, write {1 - given:g}x. If it is the price, write it as a multiple: "
                    f"{given / self.part.costs.purchase:.12g}x."
                )
                self.faults.append(Fault((*key, least), message))
        smallest = Orders(order.minimum, order.maximum, order.multiple).smallest
        below = [(smallest, float(self.part.costs.purchase))] if breaks and breaks[0][0] > smallest else []
        for (_, before), (least, price) in pairwise([*below, *breaks]):
            if price > before:
                cause = "" if before else " Below the first break the price is costs.purchase."
                message = (
                    f"a unit costs more from {least:,} on ({figure(price)}) than below it ({figure(before)}).{cause}"
                )
                self.faults.append(Fault(key, f"{message} Give prices that fall as the order grows."))
        return tuple(breaks)

    def offer(self, horizon: int) -> Offer:
        order, key = self.part.order, ("order", "delivery")
        delivery = self.before_the_end(key, order.delivery, horizon)
        if delivery and self.part.foresight == "full":
            self.faults.append(
                Fault(
                    key,
                    "with foresight: full there is no single order to deliver. "
                    "Remove either `foresight` or `order.delivery`.",
                )
            )
        return Offer(self.price_breaks(), self.amount(("order", "fixed_cost"), order.fixed_cost), delivery)

    def redesign(self) -> Redesign | None:
        if (given := self.part.redesign) is None:
            return None
        return Redesign(
            self.amount(("redesign", "cost"), given.cost),
            self.attempt(("redesign", "lead_time"), lambda: self.calendar.whole_length(given.lead_time), 0),
            self.amount(("redesign", "price"), given.price),
            None if given.ready_in is None else self.time(("redesign", "ready_in"), given.ready_in),
        )


def translated(part: PartKeys) -> Terms:
    """Raises ScenarioError with every fault that it finds."""
    calendar = calendar_from(part.period, part.start, calendar_after(part.demand, part.period))
    translator = _Translator(part, calendar)
    horizon = translator.attempt(("horizon",), lambda: calendar.through(part.horizon), 0)
    if not horizon:
        raise ScenarioError(translator.faults)
    completion, capacity = translator.repair()
    terms = Terms(
        calendar=calendar,
        horizon=horizon,
        demand=resolved(part.demand, horizon, calendar, part.period),
        discount_factor=translator.discount_factor(),
        costs=translator.costs(),
        completion=completion,
        capacity=capacity,
        phase_out_times=tuple(translator.phase_out_times(i, horizon) for i in range(len(part.phase_outs))),
        on_order=tuple(
            (translator.before_the_end(("stock", "on_order", i, "time"), due.time, horizon), due.quantity)
            for i, due in enumerate(part.stock.on_order)
        ),
        offer=translator.offer(horizon),
        redesign=translator.redesign(),
    )
    if translator.faults:
        raise ScenarioError(translator.faults)
    return terms
