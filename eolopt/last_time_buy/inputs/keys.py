"""The keys of a discontinued part, as the planner writes them."""

# The sections have no docstrings, since pydantic would put those in the JSON schema.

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
from eolopt.last_time_buy.model.supplier import Orders

_YearlyShare = Annotated[float, Real(0, 3, remedy='For a percentage, write it as one, such as "18%".')]


def _given_twice(section: Section, new: str, old: str) -> Iterator[Fault]:
    """Yield a fault if both of two keys that say the same thing are given."""
    if getattr(section, new) is not None and old in section.model_fields_set:
        yield Fault((new,), f"{old} is given too, and says the same thing. Keep one of them.")


class OnOrder(Section):
    time: Time = Field(description="The period or date in which this earlier order arrives.")
    quantity: Count = Field(
        description="The units on that order. They arrive ready for use, and count as paid for already."
    )


class Stock(Section):
    serviceable: Count = Field(default=0, description="Units ready for use at time 0.")
    repairable: Count = Field(default=0, description="Units waiting for repair at time 0.")
    on_order: tuple[OnOrder, ...] = Field(default=(), description="Earlier orders that have yet to arrive.")
    waiting: Count = Field(default=0, description="Units of demand that already wait for `on_order` at time 0.")


class Repair(Section):
    repairable_fraction: Probability = Field(default=0, description="The chance that a failed unit can be repaired.")
    completion_probability: Probability = Field(
        default=1, description="The chance that a repair ends within the period."
    )
    turnaround: MeanLength | None = Field(
        default=None, description="How long a repair takes on average. Give this or `completion_probability`."
    )
    capacity: Count = Field(
        default=1,
        description="How many units can be in repair at once. If `turnaround` is given, the default is no limit.",
    )

    def _faults(self) -> Iterator[Fault]:
        yield from _given_twice(self, "turnaround", "completion_probability")


class PhaseOut(Section):
    time: Uncertain[Time] = Field(
        description="When the systems are retired and their parts come back, from period 0 to the horizon. "
        "If that is uncertain, give {time: probability}."
    )
    quantity: Uncertain[Count] = Field(
        description="How many units come back. If that is uncertain, give {quantity: probability}."
    )
    serviceable_fraction: Probability = Field(
        default=1, description="The chance that a returned unit is ready for use. The others need repair."
    )
    serviceable: Uncertain[Count] | None = Field(
        default=None,
        description="How many of a fixed `quantity` come back ready for use, as {units: probability}. "
        "Give this or `serviceable_fraction`.",
    )
    demand_drop: NonNegative = Field(
        default=0, description="By how many units a period the mean demand falls, from this phase-out on."
    )

    def _faults(self) -> Iterator[Fault]:
        if self.serviceable is None:
            return
        quantities = chances(self.quantity)
        most = max(chances(self.serviceable))
        if "serviceable_fraction" in self.model_fields_set:
            yield Fault(("serviceable",), "serviceable_fraction is given too. Keep one of them.")
        elif len(quantities) > 1:
            yield Fault(("serviceable",), "this needs a fixed quantity. Use serviceable_fraction.")
        elif most > max(quantities):
            yield Fault(("serviceable",), f"{most} is more than the {max(quantities)} returned. Lower it.")


class Costs(Section):
    purchase: NonNegative = Field(default=0, description="The price of a unit, paid at delivery.")
    shortage: Cost = Field(default=0, description="The cost of each unit of demand that is not met.")
    repair: Cost = Field(default=0, description="The cost of each completed repair.")
    holding_serviceable: Cost = Field(
        default=0, description="The cost of keeping one unit that is ready for use in stock for one period."
    )
    holding_rate: _YearlyShare | None = Field(
        default=None,
        description="The cost of keeping a unit in stock for a year, as a share of its price. "
        "Give this or `holding_serviceable`.",
    )
    holding_repairable: Cost = Field(
        default=0, description="The cost of keeping one unit that is waiting for repair for one period."
    )
    waiting: Cost = Field(
        default=0, description="The cost of each unit of demand that waits for a late delivery, for one period."
    )
    disposal_serviceable: SignedCost = Field(
        default=0,
        description="The cost of disposing of each usable unit that is left at the end. "
        "If it can be sold, give a negative cost.",
    )
    disposal_repairable: SignedCost = Field(
        default=0,
        description="The cost of disposing of each unrepaired unit that is left at the end. "
        "If it can be sold, give a negative cost.",
    )

    def _faults(self) -> Iterator[Fault]:
        yield from _given_twice(self, "holding_rate", "holding_serviceable")


class Order(Section):
    minimum: Count = Field(
        default=0,
        description="The smallest order that the supplier accepts, in units. Ordering nothing is still allowed.",
    )
    maximum: Count | None = Field(default=None, description="The largest order allowed, in units.")
    multiple: PositiveCount = Field(default=1, description="The pack size. The order is a whole number of packs.")
    price_breaks: dict[PositiveCount, Quoted] = Field(
        default={},
        description="Lower prices for larger orders, as {smallest order: unit price}. "
        "The price applies to all units of the order.",
    )
    fixed_cost: Quoted = Field(
        default=0, description="A charge for the order as a whole, paid at delivery if anything is ordered."
    )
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
            message = (
                f"{self.maximum} is below {self.smallest}, the least that can be ordered. "
                "Raise it, or write 0 to order nothing."
            )
            yield Fault(("maximum",), message)


class Requirements(Section):
    fill_rate: Probability | None = Field(
        default=None,
        description="The lowest fill rate allowed. The fill rate is the share of the expected units of demand that "
        "are supplied.",
    )
    no_stockout_probability: Probability | None = Field(
        default=None,
        description="The lowest chance allowed of getting through the whole horizon without ever running short.",
    )


class RedesignOption(Section):
    cost: Cost = Field(
        description="The cost of the redesign. It is paid once, in the period in which the redesign is started, if "
        "it ever is."
    )
    lead_time: WholeLength = Field(
        default=0,
        description="How long the redesign takes. If it is started in period 10 and takes 3 periods, it supplies "
        "parts from period 14.",
    )
    price: Cost = Field(
        description="The price of a unit of the new design. "
        "Once that is ready, one is bought for each unit of demand that old stock cannot meet."
    )
    ready_in: Time | None = Field(
        default=None, description="For a redesign that is under way and paid for: the period from which it serves."
    )


class Sampling(Section):
    schedules: Annotated[int, Real(2, 100_000, whole=True)] = Field(
        default=256,
        description="With `foresight`, the most combinations of phase-out times to work through one by one. "
        "If there are more, a random sample is used.",
    )
    seed: Count = Field(default=0, description="The same seed gives the same random sample.")


class PartKeys(Problem):
    """Each key alone. `LastTimeBuy` adds how they must fit together."""

    model: Annotated[Literal["last-time-buy"], AnyCase] = "last-time-buy"
    period: PeriodName | None = Field(default=None, description="How long a period is. A dated history supplies it.")
    start: Date | None = Field(
        default=None, description="The date of period 0. By default, the period after a dated history's last."
    )
    horizon: End = Field(description="How long the part must be supported, or through which date.")
    currency: Label | None = Field(default=None, description="Shown with amounts of money, such as EUR or $.")
    discount_factor: Discount = Field(
        default=1,
        description="What 1 paid a period later is worth now, such as 0.995. With 1, later costs count in full.",
    )
    interest_rate: Probability | None = Field(
        default=None,
        description="The yearly interest rate at which later costs are discounted, such as 8%. "
        "Give this or `discount_factor`.",
    )
    demand: Demand = Field(description="The demand for spares: its distribution and mean, or its history.")
    stock: Stock = Stock()
    repair: Repair = Repair()
    phase_outs: tuple[PhaseOut, ...] = Field(
        default=(),
        description="Occasions on which customers retire systems, return their parts, and need fewer spares from "
        "then on.",
    )
    costs: Costs = Costs()
    order: Order = Order()
    scrap_early: Flag = Field(
        default=False, description="Whether stock may be disposed of in any period, at the costs that apply at the end."
    )
    redesign: RedesignOption | None = Field(
        default=None,
        description="A new design or a second source that can be started later, so that the buy need not last to "
        "the end.",
    )
    requirements: Requirements = Requirements()
    policy: Annotated[Literal["optimal", "push", "pull"], AnyCase] = Field(
        default="optimal",
        description="When to repair. `optimal` finds the best rule, `push` repairs every return at once, and `pull` "
        "repairs when stock is at or below one fixed level, the best such level.",
    )
    foresight: Annotated[Literal["none", "after-order", "full"], AnyCase] = Field(
        default="none",
        description="When you learn the uncertain times of phase-outs: only as they happen (`none`), just after "
        "ordering (`after-order`), or before ordering (`full`).",
    )
    sampling: Sampling = Sampling()

    def _faults(self) -> Iterator[Fault]:
        yield from _given_twice(self, "interest_rate", "discount_factor")
