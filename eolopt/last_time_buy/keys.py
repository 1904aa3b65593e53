"""The keys of a discontinued part, as the planner writes them."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from eolopt.core.calendar import Date, End, MeanLength, PeriodName, Time, WholeLength
from eolopt.core.errors import Fault
from eolopt.core.fields import (
    AnyCase,
    Cost,
    Count,
    Discount,
    Flag,
    Label,
    NonNegative,
    PositiveCount,
    Probability,
    Quoted,
    Real,
    SignedCost,
    Uncertain,
    chances,
)
from eolopt.core.problem import Problem, Section
from eolopt.demand.keys import Demand
from eolopt.last_time_buy.orders import Orders

_YearlyShare = Annotated[float, Real(0, 3, remedy='For a percentage, write it as one, such as "18%".')]


def _given_twice(section: Section, new: str, old: str) -> Iterator[Fault]:
    if getattr(section, new) is not None and old in section.model_fields_set:
        yield Fault((new,), f"{old} is given too, and says the same thing. Keep one of them.")


class OnOrder(Section):
    time: Time = Field(description="When it arrives.")
    quantity: Count = Field(description="Serviceable units, which are paid for already.")


class Stock(Section):
    serviceable: Count = Field(default=0, description="Units ready for use at time 0.")
    repairable: Count = Field(default=0, description="Units waiting for repair at time 0.")
    on_order: tuple[OnOrder, ...] = Field(default=(), description="Earlier orders that have yet to arrive.")


class Repair(Section):
    repairable_fraction: Probability = Field(default=0, description="The chance that a failed unit can be repaired.")
    completion_probability: Probability = Field(
        default=1, description="The chance that a repair ends within the period."
    )
    turnaround: MeanLength | None = Field(
        default=None, description="In place of that chance: how long a repair takes on average."
    )
    capacity: Count = Field(
        default=1, description="Units that can be in repair at once. With `turnaround`, by default any number."
    )

    def _faults(self) -> Iterator[Fault]:
        yield from _given_twice(self, "turnaround", "completion_probability")


class PhaseOut(Section):
    time: Uncertain[Time] = Field(description="When it arrives, 0 to the horizon, or {time: probability}.")
    quantity: Uncertain[Count] = Field(description="Units returned, or {quantity: probability}.")
    serviceable_fraction: Probability = Field(
        default=1, description="Each unit's chance of arriving ready; else repairable."
    )
    serviceable: Uncertain[Count] | None = Field(
        default=None, description="In place of the fraction, for a fixed quantity: {ready units: probability}."
    )
    demand_drop: NonNegative = Field(default=0, description="Subtracted from the mean demand from its arrival on.")

    def _faults(self) -> Iterator[Fault]:
        if self.serviceable is None:
            return
        quantities, most = chances(self.quantity), max(chances(self.serviceable))
        if "serviceable_fraction" in self.model_fields_set:
            yield Fault(("serviceable",), "serviceable_fraction is given too. Keep one of them.")
        elif len(quantities) > 1:
            yield Fault(("serviceable",), "this needs a fixed quantity. Use serviceable_fraction.")
        elif most > max(quantities):
            yield Fault(("serviceable",), f"{most} is more than the {max(quantities)} returned. Lower it.")


class Costs(Section):
    purchase: NonNegative = Field(default=0, description="The price of a unit, paid at delivery.")
    shortage: Cost = Field(default=0, description="For each unit of demand that is not met.")
    repair: Cost = Field(default=0, description="For each repair that ends.")
    holding_serviceable: Cost = Field(default=0, description="For each ready unit and period.")
    holding_rate: _YearlyShare | None = Field(
        default=None, description="In place of that: a year's holding, as a share of the price."
    )
    holding_repairable: Cost = Field(default=0, description="For each waiting unit and period.")
    disposal_serviceable: SignedCost = Field(
        default=0, description="For each ready unit left at the end; negative is salvage."
    )
    disposal_repairable: SignedCost = Field(
        default=0, description="For each waiting unit left at the end; negative is salvage."
    )

    def _faults(self) -> Iterator[Fault]:
        yield from _given_twice(self, "holding_rate", "holding_serviceable")


class Order(Section):
    minimum: Count = Field(default=0, description="The least order, if anything is ordered.")
    maximum: Count | None = Field(default=None, description="The largest order.")
    multiple: PositiveCount = Field(default=1, description="The pack size.")
    price_breaks: dict[PositiveCount, Quoted] = Field(
        default={}, description="{least order: unit price}. The price applies to all units of the order."
    )
    fixed_cost: Quoted = Field(default=0, description="Paid at delivery, if anything is ordered.")
    delivery: Time = Field(default=0, description="When the order arrives and is paid for.")

    @property
    def smallest(self) -> int:
        """The smallest order above zero."""
        return Orders(self.minimum, self.maximum, self.multiple).smallest

    @property
    def largest(self) -> int:
        """The largest order in whole packs; with no maximum, the largest number that a scenario can hold."""
        return Orders(self.minimum, self.maximum, self.multiple).largest

    def _faults(self) -> Iterator[Fault]:
        if self.maximum and self.maximum < self.smallest:
            message = f"{self.maximum} is below {self.smallest}, the least that can be ordered. Raise it, or write 0."
            yield Fault(("maximum",), message)


class Requirements(Section):
    fill_rate: Probability | None = Field(default=None, description="The least share of expected demand that is met.")
    no_stockout_probability: Probability | None = Field(
        default=None, description="The least chance of never running short."
    )


class RedesignOption(Section):
    cost: Cost = Field(description="Paid once, in the period in which the redesign is started, if it ever is.")
    lead_time: WholeLength = Field(
        default=0, description="Whole periods between that one and the first that it serves."
    )
    price: Cost = Field(description="From then on, for each unit of demand that old stock cannot meet.")
    ready_in: Time | None = Field(
        default=None, description="For a redesign that is under way and paid for: the period from which it serves."
    )


class Sampling(Section):
    schedules: Annotated[int, Real(2, 100_000, whole=True)] = Field(
        default=256,
        description="With foresight, phase-out schedules are enumerated up to this many, and sampled past it.",
    )
    seed: Count = Field(default=0, description="The seed of any sampling.")


class PartKeys(Problem):
    """Each key alone. `LastTimeBuy` adds how they must fit together."""

    model: Annotated[Literal["last-time-buy"], AnyCase] = "last-time-buy"
    period: PeriodName | None = Field(default=None, description="How long a period is. A dated history supplies it.")
    start: Date | None = Field(
        default=None, description="The date of period 0. By default, the period after a dated history's last."
    )
    horizon: End = Field(description="How long the part must be supported, or through which date.")
    currency: Label | None = Field(default=None, description="Shown with amounts of money, such as EUR or $.")
    discount_factor: Discount = Field(default=1, description="What money one period later is worth now.")
    interest_rate: Probability | None = Field(default=None, description="In place of that: a year's interest rate.")
    demand: Demand = Field(description="The demand for spares: its distribution and mean, or its history.")
    stock: Stock = Stock()
    repair: Repair = Repair()
    phase_outs: tuple[PhaseOut, ...] = Field(default=(), description="Systems that customers retire and return.")
    costs: Costs = Costs()
    order: Order = Order()
    scrap_early: Flag = Field(
        default=False, description="Whether stock may be disposed of in any period, at the costs that apply at the end."
    )
    redesign: RedesignOption | None = Field(default=None, description="A new design, or a second source, as a way out.")
    requirements: Requirements = Requirements()
    policy: Annotated[Literal["optimal", "push", "pull"], AnyCase] = Field(
        default="optimal", description="push always repairs; pull repairs at or below the best fixed stock level."
    )
    foresight: Annotated[Literal["none", "after-order", "full"], AnyCase] = Field(
        default="none", description="When uncertain phase-out times become known."
    )
    sampling: Sampling = Sampling()

    def _faults(self) -> Iterator[Fault]:
        yield from _given_twice(self, "interest_rate", "discount_factor")
