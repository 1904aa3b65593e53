"""A discontinued part, as the planner describes it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from eolopt.core.arrays import Floats
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import (
    AnyCase,
    Count,
    Discount,
    Flag,
    Horizon,
    NonNegative,
    Number,
    PositiveCount,
    Probability,
    Real,
    Uncertain,
    chances,
)
from eolopt.core.problem import Keys, Problem, Section
from eolopt.core.words import figure
from eolopt.demand.scenario import Demand, Resolved, resolved
from eolopt.last_time_buy.orders import Orders

REQUIREMENT_WORDS = {"fill_rate": "fill rate", "no_stockout_probability": "no-stock-out probability"}


class Stock(Section):
    serviceable: Count = Field(default=0, description="Units ready for use at time 0.")
    repairable: Count = Field(default=0, description="Units waiting for repair at time 0.")


class Repair(Section):
    repairable_fraction: Probability = Field(default=0, description="The chance that a failed unit can be repaired.")
    completion_probability: Probability = Field(
        default=1, description="The chance that a repair ends within the period."
    )
    capacity: Count = Field(default=1, description="Units that can be in repair at once.")


class PhaseOut(Section):
    time: Uncertain[Count] = Field(description="When it arrives, 0 to the horizon, or {time: probability}.")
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
    purchase: NonNegative = Field(default=0, description="For each unit ordered, paid at time 0.")
    shortage: NonNegative = Field(default=0, description="For each unit of demand that is not met.")
    repair: NonNegative = Field(default=0, description="For each repair that ends.")
    holding_serviceable: NonNegative = Field(default=0, description="For each ready unit and period.")
    holding_repairable: NonNegative = Field(default=0, description="For each waiting unit and period.")
    disposal_serviceable: Number = Field(
        default=0, description="For each ready unit left at the end; negative is salvage."
    )
    disposal_repairable: Number = Field(
        default=0, description="For each waiting unit left at the end; negative is salvage."
    )


class Order(Section):
    minimum: Count = Field(default=0, description="The least order, if anything is ordered.")
    maximum: Count | None = Field(default=None, description="The largest order.")
    multiple: PositiveCount = Field(default=1, description="The pack size.")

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
    cost: NonNegative = Field(description="Paid once, in the period in which the redesign is started, if it ever is.")
    lead_time: Count = Field(default=0, description="Whole periods between that one and the first that it serves.")
    price: NonNegative = Field(description="From then on, for each unit of demand that old stock cannot meet.")
    ready_in: Count | None = Field(
        default=None, description="For a redesign that is under way and paid for: the period from which it serves."
    )


class Sampling(Section):
    schedules: Annotated[int, Real(2, 100_000, whole=True)] = Field(
        default=256,
        description="With foresight, phase-out schedules are enumerated up to this many, and sampled past it.",
    )
    seed: Count = Field(default=0, description="The seed of any sampling.")


class LastTimeBuy(Problem):
    """How many to buy one last time, and when to repair returns."""

    model: Annotated[Literal["last-time-buy"], AnyCase] = "last-time-buy"
    horizon: Horizon = Field(description="The number of periods that the part must be supported.")
    discount_factor: Discount = Field(default=1, description="What money one period later is worth now.")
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

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            horizon: int,
            demand: Demand | Keys,
            discount_factor: float | str = ...,
            stock: Stock | Keys = ...,
            repair: Repair | Keys = ...,
            phase_outs: Sequence[PhaseOut | Keys] = ...,
            costs: Costs | Keys = ...,
            order: Order | Keys = ...,
            scrap_early: bool = ...,
            redesign: RedesignOption | Keys | None = ...,
            requirements: Requirements | Keys = ...,
            policy: str = ...,
            foresight: str = ...,
            sampling: Sampling | Keys = ...,
            name: str | None = ...,
            model: str = ...,
            version: int = ...,
        ) -> None: ...

    @cached_property
    def _resolved(self) -> Resolved:
        return resolved(self.demand, self.horizon)

    def _faults(self) -> Iterator[Fault]:
        try:
            left = self._resolved.law.means.copy()
        except ScenarioError as error:
            yield from error.faults
            return
        for i, phase_out in enumerate(self.phase_outs):
            times = chances(phase_out.time)
            if max(times) > self.horizon:
                message = f"{max(times)} is beyond the horizon. Use 0 to {self.horizon}."
                yield Fault(("phase_outs", i, "time"), message)
            before = left.min()
            left[min(times) :] -= phase_out.demand_drop
            if left.min() < -1e-9 <= before:
                message = f"it can take mean demand to {figure(left.min())} in period {left.argmin()}. Lower the drops."
                yield Fault(("phase_outs", i, "demand_drop"), message)
        yield from self._endless_buying()

    def _endless_buying(self) -> Iterator[Fault]:
        if self.order.maximum is not None:
            return
        costs, discounts = self.costs, float(self.discount_factor) ** np.arange(self.horizon + 1)
        holding, disposal = costs.holding_serviceable, costs.disposal_serviceable
        unused = unused_unit_cost(costs.purchase, holding, disposal, discounts, self.scrap_early)
        if unused < 0:
            paid = costs.purchase + holding * np.append(0.0, discounts[:-1].cumsum())
            most = (paid / np.maximum(discounts, 1e-300))[0 if self.scrap_early else -1 :].min()
            how = "buy, so buying only to scrap" if self.scrap_early else "buy and hold, so buying without end"
            message = (
                f"a salvage value of {figure(-disposal)} is more than a unit costs to {how} would pay. "
                f"Keep it below {figure(most)}, or set order.maximum."
            )
            yield Fault(("costs", "disposal_serviceable"), message)
        elif unused == 0 and costs.shortage > 0 and self.demand.distribution != "bernoulli":
            message = (
                "an unused unit costs nothing after holding and salvage, so every larger order is better. "
                "Give the purchase cost, or set order.maximum."
            )
            yield Fault(("costs", "disposal_serviceable" if costs.disposal_serviceable else "purchase"), message)


def demand_of(part: LastTimeBuy) -> Resolved:
    """Worked out once, when the part is made, since fitting a history takes time."""
    return part._resolved


def unused_unit_cost(purchase: float, holding: float, disposal: float, discounts: Floats, scrap_early: bool) -> float:
    """What a unit costs that is bought and then disposed of: at the end, or when that is cheapest.

    `discounts` is for the times 0..horizon.
    """
    kept = purchase + holding * (discounts.cumsum() - discounts)
    totals = kept + disposal * discounts
    when = int(totals.argmin()) if scrap_early else -1
    return 0.0 if abs(totals[when]) <= 1e-12 * kept[when] else float(totals[when])
