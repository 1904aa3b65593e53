"""The one translation from a part's keys to its model: dates into periods, and rates and multiples into amounts.

It serves one part, and also a group of parts whose keys differ only in amounts. Those amounts are then columns with an
entry for each part, and so is every number of the model that follows from them. `Batch.of` takes either model.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools
from eolopt.core.calendar import Calendar, first_day_of
from eolopt.core.errors import Fault, Key, ScenarioError
from eolopt.core.fields import chances
from eolopt.core.words import figure
from eolopt.demand.law import Law
from eolopt.demand.scenario import Resolved, calendar_after, resolved
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.model.batch import NO_LIMIT
from eolopt.last_time_buy.model.costs import Prices
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS, Model, Redesign, Repairs, Stocks
from eolopt.last_time_buy.model.supplier import Offer, Orders
from eolopt.last_time_buy.model.timeline import PhaseOut

BREAKS = "order.price_breaks"
_ANY_CAPACITY = 10**9
"""More units than can ever wait for repair."""
LARGEST_SCALE = 20
"""A larger `demand.scale` is taken for a percentage that has lost its sign."""
_LIKE_A_DISCOUNT = 0.05
"""A break's price below 1, and below this share of the full price, is a spreadsheet's percent cell."""

_Amount: TypeAlias = Any
"""A number, or an array with one for each part of a group."""
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Terms:
    """A part's keys in periods and numbers."""

    calendar: Calendar
    demand: Resolved
    """The demand as it was given or fitted, before any scale, with the notes on it."""
    model: Model = field(compare=False)
    is_sound: Bools | bool = field(compare=False)
    """For a group, whether each part's amounts could be translated. On its own, any other part gets its message."""


def calendar_from(period: str | None, start: str | None, history: Calendar) -> Calendar:
    """Return the calendar of a scenario's own keys, with what its history supplies for those that it leaves out."""
    if start is not None and not (period or history.period):
        raise ScenarioError([Fault(("start",), "a date needs `period`. Add one, such as period: month.")])
    return Calendar(period or history.period, history.start if start is None else first_day_of(start))


class _Money:
    """Turns amounts that may be multiples of the price into money. It goes on past a fault, to report them all."""

    def __init__(self, price: _Amount) -> None:
        self.price = price
        self.faults: list[Fault] = []
        self.is_sound: Any = True

    def require(self, holds: Any, key: Key, message: str) -> None:
        """Note a fault unless something holds. Where that differs from part to part, note only the parts."""
        if isinstance(holds, np.ndarray):
            self.is_sound = self.is_sound & holds
        elif not holds:
            self.faults.append(Fault(key, message))

    def times_the_price(self, key: Key, factor: float, what: str) -> _Amount:
        """Return a multiple of the price. `what` begins the message for a part that has no price."""
        message = f"{what} of costs.purchase, which is not given. Give the price, or write an amount."
        self.require(self.price > 0, key, message)
        return factor * self.price

    def amount(self, key: Key, written: _Amount | str) -> _Amount:
        """Return the money that is written as a number, or as a multiple of the price such as `4x`."""
        if not isinstance(written, str):
            return 1.0 * written
        amount = self.times_the_price(key, float(written.removesuffix("x")), f"{written} is a multiple")
        message = f"{written} makes an amount too large to compute with. Write a smaller one."
        self.require(abs(amount) <= limits.MAGNITUDE, key, message)
        return amount

    def price_breaks(self, written: Mapping[int, float | str], smallest: int) -> tuple[tuple[int, float], ...]:
        """Return one part's breaks. `smallest` is its smallest order."""
        key = ("order", "price_breaks")
        breaks = [(least, self.amount((*key, least), price)) for least, price in sorted(written.items())]
        for least, price in written.items():
            if not isinstance(price, str) and 0 < price < min(1, _LIKE_A_DISCOUNT * self.price):
                message = (
                    f"{figure(price)} looks like a discount, since costs.purchase is {figure(self.price)}. For "
                    f"{100 * price:g}% off, write {1 - price:g}x. If it is the price, write it as a multiple: "
                    f"{price / self.price:.12g}x."
                )
                self.faults.append(Fault((*key, least), message))
        at_list_price = [(smallest, self.price)] if breaks and breaks[0][0] > smallest else []
        for (_, before), (least, price) in pairwise([*at_list_price, *breaks]):
            if price > before:
                cause = "" if before else " Below the first break the price is costs.purchase."
                finding = f"a unit costs more from {least:,} on ({figure(price)}) than below it ({figure(before)})."
                self.faults.append(Fault(key, f"{finding}{cause} Give prices that fall as the order grows."))
        return tuple(breaks)


class _Translator(_Money):
    """Builds the model, a group of keys at a time."""

    def __init__(self, part: PartKeys, calendar: Calendar, columns: Mapping[str, Any]) -> None:
        self.part = part
        self.calendar = calendar
        self.columns = columns
        super().__init__(1.0 * self.given("costs.purchase"))

    def given(self, key: str) -> Any:
        """Return a dotted key's column, if it has one, or else its value."""
        return self.columns[key] if key in self.columns else reduce(getattr, key.split("."), self.part)

    def money(self, key: str) -> _Amount:
        return self.amount(tuple(key.split(".")), self.given(key))

    def attempt(self, key: Key, work: Callable[[], _Value], otherwise: _Value) -> _Value:
        """Return what `work` does. If it raises ValueError, note that as the key's fault and return `otherwise`."""
        try:
            return work()
        except ValueError as error:
            self.faults.append(Fault(key, str(error)))
            return otherwise

    def time(self, key: Key, written: int | str) -> int:
        return self.attempt(key, lambda: self.calendar.index(written), 0)

    def before_the_end(self, key: Key, written: int | str, horizon: int) -> int:
        """Return the period of a delivery, and note a fault if it is too late to serve any demand."""
        time = self.time(key, written)
        if time >= horizon:
            last = self.calendar.label(horizon - 1)
            self.faults.append(
                Fault(key, f"{written} is too late to serve, since support ends with {last}. Correct it.")
            )
        return time

    def demand(self, law: Law) -> Law:
        """Return the law with its scale, and with a group's columns. That of the mean is a factor on each period's."""
        scale = self.given("demand.scale")
        key = ("demand", "scale")
        means = law.means * self.columns.get("demand.mean", 1.0) * np.asarray(scale)[..., None]
        if np.any(scale != 1):
            most = means.max(axis=-1)
            message = 'so large a factor looks like a percentage. For 120%, write 1.2 or "120%".'
            self.require(scale <= LARGEST_SCALE, key, message)
            self.require(law.table is None, key, "a table of probabilities cannot be scaled. Change the table itself.")
            self.require(most <= limits.MAGNITUDE, key, "this makes more demand than can be counted. Lower it.")
            if law.bernoulli:
                self.require(most <= 1, key, "this takes the mean of bernoulli demand above 1. Use poisson.")
        return replace(
            law,
            means=means,
            variance_to_mean=self.columns.get("demand.variance_to_mean", law.variance_to_mean),
            error=self.columns.get("demand.forecast_error", law.error),
        )

    def discount_factor(self) -> float:
        if (rate := self.part.interest_rate) is None:
            return float(self.part.discount_factor)
        return self.attempt(("interest_rate",), lambda: (1 + rate) ** (-1 / self.calendar.per_year()), 1.0)

    def costs(self) -> Prices:
        costs = Prices(*(self.money(f"costs.{name}") for name in Prices._fields))
        if not (rate := self.part.costs.holding_rate):
            return costs
        key = ("costs", "holding_rate")
        yearly = self.times_the_price(key, rate, "this is a share")
        periods = self.attempt(key, self.calendar.per_year, 1) if np.any(yearly) else 1
        return costs._replace(holding_serviceable=yearly / periods)

    def repairs(self) -> Repairs:
        repair = self.part.repair
        fraction = float(repair.repairable_fraction)
        if (turnaround := repair.turnaround) is None:
            return Repairs(fraction, float(repair.completion_probability), repair.capacity)
        key = ("repair", "turnaround")
        periods = self.attempt(key, lambda: self.calendar.length(turnaround), 1.0)
        unit = self.calendar.period
        message = f"{turnaround} is less than a {unit}, and no repair is back before the next one. Write 1 {unit}."
        self.require(periods >= 1, key, message)
        capacity = repair.capacity if "capacity" in repair.model_fields_set else _ANY_CAPACITY
        return Repairs(fraction, 1 / max(periods, 1.0), capacity)

    def phase_out(self, number: int, horizon: int) -> PhaseOut:
        given = self.part.phase_outs[number]
        key = ("phase_outs", number, "time")
        times = defaultdict[int, float](float)  # Dates that fall in one period add up.
        possible: dict[int | str, float] = chances(given.time)  # type: ignore[arg-type, assignment]
        for written, chance in possible.items():
            times[self.time(key, written)] += chance
        if max(times) > horizon:
            label = self.calendar.label if self.calendar.is_dated else str
            message = f"{label(max(times))} is beyond the horizon. Use {label(0)} to {label(horizon)}."
            self.faults.append(Fault(key, message))
        return PhaseOut(
            times=dict(times),
            quantities=chances(given.quantity),
            ready_share=float(given.serviceable_fraction),
            ready_counts=None if given.serviceable is None else chances(given.serviceable),
            drop=float(given.demand_drop * self.part.demand.scale),
        )

    def on_order(self, horizon: int) -> list[tuple[int, int]]:
        """Return the (period, units) of each earlier order."""
        return [
            (self.before_the_end(("stock", "on_order", number, "time"), due.time, horizon), due.quantity)
            for number, due in enumerate(self.part.stock.on_order)
        ]

    def _breaks_of_a_group(self, written: Any, orders: Orders) -> tuple[tuple[_Amount, _Amount], ...]:
        """Return the first break of each part, then the second, and so on. NO_LIMIT stands for one that it lacks."""
        smallest = np.ceil(np.maximum(orders.minimum, 1) / orders.multiple) * orders.multiple
        parts = np.broadcast(np.array(written, object), self.price, smallest)
        table = np.zeros((parts.size, max(map(len, np.array(written, object, ndmin=1))), 2))
        table[..., 0] = NO_LIMIT
        is_sound = np.ones(parts.size, bool)
        for part, (own, price, least) in enumerate(parts):
            money = _Money(float(price))
            table[part, :, 1] = price
            if own:
                table[part, : len(own)] = money.price_breaks(own, least)
            is_sound[part] = not money.faults
        self.require(is_sound, (), "")
        return tuple(map(tuple, table.transpose(1, 2, 0)))

    def offer(self, horizon: int, orders: Orders) -> Offer:
        key = ("order", "delivery")
        delivery = self.before_the_end(key, self.part.order.delivery, horizon)
        message = (
            "with foresight: full there is no single order to deliver. Remove either `foresight` or `order.delivery`."
        )
        self.require(not delivery or self.part.foresight != "full", key, message)
        breaks = self.given(BREAKS) or ()
        if breaks and self.columns:
            breaks = self._breaks_of_a_group(breaks, orders)
        elif breaks:
            breaks = self.price_breaks(breaks, orders.smallest)
        return Offer(breaks, self.money("order.fixed_cost"), delivery)

    def redesign(self) -> Redesign | None:
        if (given := self.part.redesign) is None:
            return None
        return Redesign(
            self.money("redesign.cost"),
            self.attempt(("redesign", "lead_time"), lambda: self.calendar.whole_length(given.lead_time), 0),
            self.money("redesign.price"),
            None if given.ready_in is None else self.time(("redesign", "ready_in"), given.ready_in),
        )

    def model(self, law: Law) -> Model:
        part = self.part
        horizon = len(law.means)
        orders = Orders(*(self.given(f"order.{name}") for name in Orders._fields))
        on_order = self.on_order(horizon)
        serviceable = self.given("stock.serviceable") + sum(units for _, units in on_order) - part.stock.waiting
        due = sum(units for time, units in on_order if time)
        message = f"only {due:,} units are still due, and no more demand than that can wait. Lower it."
        self.require(part.stock.waiting <= due, ("stock", "waiting"), message)
        levels = {name: self.given(f"requirements.{name}") for name in REQUIREMENT_WORDS}
        return Model(
            demand=self.demand(law),
            repair=self.repairs(),
            discount_factor=self.discount_factor(),
            costs=self.costs(),
            stock=Stocks(serviceable, part.stock.repairable),
            on_order=tuple((time, units) for time, units in on_order if time and units),
            phase_outs=tuple(self.phase_out(number, horizon) for number in range(len(part.phase_outs))),
            orders=orders,
            offer=self.offer(horizon, orders),
            required={name: level for name, level in levels.items() if level is not None},
            policy=part.policy,
            foresight=part.foresight,
            schedules=part.sampling.schedules,
            seed=part.sampling.seed,
            scrap_early=part.scrap_early,
            redesign=self.redesign(),
        )


def translated(part: PartKeys, columns: Mapping[str, Any] | None = None) -> Terms:
    """Translate a part's keys, or a group's with its `columns` by dotted key. Raise ScenarioError with every fault."""
    calendar = calendar_from(part.period, part.start, calendar_after(part.demand, part.period))
    translator = _Translator(part, calendar, columns or {})
    horizon = translator.attempt(("horizon",), lambda: calendar.through(part.horizon), 0)
    if not horizon:
        raise ScenarioError(translator.faults)
    demand = resolved(part.demand, horizon, calendar, part.period)
    model = translator.model(demand.law)
    if translator.faults:
        raise ScenarioError(translator.faults)
    if part.demand.scale != 1 and not columns:
        note = f"demand.scale multiplies every period's mean demand by {figure(part.demand.scale)}."
        huge = demand.huge and demand.huge._replace(law_without=translator.demand(demand.huge.law_without))
        demand = replace(demand, notes=(*demand.notes, note), huge=huge)
    return Terms(calendar, demand, model, translator.is_sound)
