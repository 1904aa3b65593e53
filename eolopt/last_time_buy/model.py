"""A part in periods and numbers. It is all that a route, the verifier or the simulator may read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.fields import chances
from eolopt.demand.law import Law
from eolopt.last_time_buy import problem
from eolopt.last_time_buy.orders import Orders
from eolopt.last_time_buy.timeline import Foresight, PhaseOut, Timeline, build_timeline


class Stocks(NamedTuple):
    serviceable: int = 0
    repairable: int = 0


class Repairs(NamedTuple):
    fraction: float
    """The chance that a failed unit can be repaired."""
    completion: float
    """The chance that a repair ends within the period."""
    capacity: int

    @property
    def possible(self) -> bool:
        return bool(self.capacity and self.completion)


class Prices(NamedTuple):
    """Money for one unit; for holding, one unit and period. The names are those of the cost's components."""

    purchase: float = 0.0
    holding_serviceable: float = 0.0
    holding_repairable: float = 0.0
    repair: float = 0.0
    shortage: float = 0.0
    disposal_serviceable: float = 0.0
    disposal_repairable: float = 0.0


@dataclass(frozen=True, eq=False)
class Model:
    demand: Law
    """Before any phase-out. It has a mean for each period of the horizon."""
    discount_factor: float
    stock: Stocks
    repair: Repairs
    phase_outs: tuple[PhaseOut, ...]
    costs: Prices
    orders: Orders
    required: dict[str, float]
    """The least `fill_rate` and `no_stockout_probability`, where they are required."""
    policy: Literal["optimal", "push", "pull"]
    foresight: Foresight
    schedules: int
    """The most phase-out schedules to enumerate."""
    seed: int

    @property
    def horizon(self) -> int:
        return len(self.demand.means)

    @cached_property
    def discounts(self) -> Floats:
        """What money at each time 0..horizon is worth at time 0."""
        return self.discount_factor ** np.arange(self.horizon + 1)

    @cached_property
    def timeline(self) -> Timeline:
        return build_timeline(self.phase_outs, self.demand.means, self.foresight, self.schedules, self.seed)

    @cached_property
    def expected_demand(self) -> float:
        """Units over the whole horizon."""
        return self.timeline.expected_demand if self.phase_outs else float(self.demand.means.sum())

    @cached_property
    def unused_unit_cost(self) -> float:
        """What a unit costs that is bought, held to the end and disposed of."""
        costs = self.costs
        return problem.unused_unit_cost(
            costs.purchase, costs.holding_serviceable, costs.disposal_serviceable, self.discounts
        )

    @property
    def is_consumable(self) -> bool:
        """Whether stock only ever falls, with total demand that has a closed form."""
        repairs = (self.stock.repairable or self.repair.fraction) and self.repair.possible
        return not (self.phase_outs or repairs or self.demand.bernoulli)

    def without(self, requirement: str) -> "Model":
        return replace(self, required={name: level for name, level in self.required.items() if name != requirement})


def model_of(part: problem.LastTimeBuy) -> Model:
    repair, order = part.repair, part.order
    return Model(
        demand=problem.demand_of(part).law,
        discount_factor=float(part.discount_factor),
        stock=Stocks(part.stock.serviceable, part.stock.repairable),
        repair=Repairs(float(repair.repairable_fraction), float(repair.completion_probability), repair.capacity),
        phase_outs=tuple(map(_phase_out, part.phase_outs)),
        costs=Prices(**{name: float(cost) for name, cost in part.costs}),
        orders=Orders(order.minimum, order.maximum, order.multiple),
        required={name: level for name, level in part.requirements if level is not None},
        policy=part.policy,
        foresight=part.foresight,
        schedules=part.sampling.schedules,
        seed=part.sampling.seed,
    )


def _phase_out(given: problem.PhaseOut) -> PhaseOut:
    return PhaseOut(
        times=chances(given.time),
        quantities=chances(given.quantity),
        ready_share=float(given.serviceable_fraction),
        ready_counts=None if given.serviceable is None else chances(given.serviceable),
        drop=float(given.demand_drop),
    )
