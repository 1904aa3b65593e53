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

NOT_STARTED, SERVING = 0, 1
"""Phases of a redesign. In phase SERVING + k, the new design serves from k periods later."""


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


class Redesign(NamedTuple):
    cost: float
    lead_time: int
    """Started in period t, it serves from period t + 1 + lead_time."""
    price: float
    ready_in: int | None = None
    """For one that is under way, the period from which it serves."""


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
    scrap_early: bool = False
    redesign: Redesign | None = None
    lot: int = 1
    """Units of demand in one unit of stock. It is 1 but in the coarse route's own copy of a model."""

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
        return float(self.expected_before[-1] * self.demand.pace())

    @cached_property
    def expected_before(self) -> Floats:
        """For each time 0..horizon, the units that the forecast expects before it."""
        return np.append(0.0, (self.timeline.period_mean if self.phase_outs else self.demand.means).cumsum())

    @property
    def learns(self) -> bool:
        """Whether demand so far says something of the demand to come."""
        return self.demand.error > 0

    @property
    def has_uncertain_forecast(self) -> bool:
        """Whether the demand that was expected by some time depends on when the phase-outs came."""
        return self.learns and any(phase_out.drop and len(phase_out.times) > 1 for phase_out in self.phase_outs)

    @property
    def has_options(self) -> bool:
        """Whether anything but repairs is decided after the order."""
        return self.scrap_early or (self.redesign is not None and self.redesign.ready_in is None)

    @property
    def has_free_choices(self) -> bool:
        """Whether anything after the order is left to choose once the pull level, if any, is fixed."""
        return self.policy == "optimal" or self.has_options

    @property
    def has_order_by_schedule(self) -> bool:
        return self.foresight == "full" and len(self.timeline.root_chance) > 1

    @property
    def phases(self) -> int:
        """How many phases of the redesign can occur. A wait that outlasts the horizon is cut to it."""
        if self.redesign is None:
            return 1
        wait = self.redesign.lead_time + 1 if self.redesign.ready_in is None else self.redesign.ready_in
        return SERVING + min(wait, self.horizon) + 1

    @property
    def just_started(self) -> int:
        """The phase with the longest wait: that of the period in which the redesign is started."""
        return self.phases - 1

    @property
    def first_phase(self) -> int:
        return NOT_STARTED if self.redesign is None or self.redesign.ready_in is None else self.just_started

    @cached_property
    def unused_unit_cost(self) -> float:
        """What a unit costs that is bought and never used."""
        costs = self.costs
        return problem.unused_unit_cost(
            costs.purchase, costs.holding_serviceable, costs.disposal_serviceable, self.discounts, self.scrap_early
        )

    @property
    def has_closed_form(self) -> bool:
        """Whether stock only ever falls, with total demand that has a closed form."""
        repairs = (self.stock.repairable or self.repair.fraction) and self.repair.possible
        # After some demand so far, the rest is in general a sum of two counts, which has none.
        so_far = self.demand.so_far
        two_counts = self.learns and any(so_far) and (self.demand.variance_to_mean > 1 or not so_far.expected)
        options = self.scrap_early or self.redesign is not None
        return not (self.phase_outs or repairs or options or two_counts or self.demand.bernoulli)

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
        scrap_early=part.scrap_early,
        redesign=None if part.redesign is None else _redesign(part.redesign),
    )


def _redesign(given: problem.RedesignOption) -> Redesign:
    return Redesign(float(given.cost), given.lead_time, float(given.price), given.ready_in)


def _phase_out(given: problem.PhaseOut) -> PhaseOut:
    return PhaseOut(
        times=chances(given.time),
        quantities=chances(given.quantity),
        ready_share=float(given.serviceable_fraction),
        ready_counts=None if given.serviceable is None else chances(given.serviceable),
        drop=float(given.demand_drop),
    )
