"""What every route returns: a decision, its figures, and the hints that let the verifier confirm them quickly."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from eolopt.core.arrays import Floats, Ints
from eolopt.core.result import Columns
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.policy import Policy, Rule

_CERTAIN = 1 - 5e-8  # What is cut off the states may be missing from a chance.
NEARBY = 5
"""How many orders on each side of the best one a result shows."""


class Figures(NamedTuple):
    expected_cost: float
    """Discounted to time 0."""
    fill_rate: float
    no_stockout_probability: float


class Weights(NamedTuple):
    """What a sweep minimizes: so much for each unit of money, each unit short, and running short at all."""

    cost: float
    short: float = 0.0
    stockout: float = 0.0


CHEAPEST = Weights(1.0)


Proof: TypeAlias = dict[Rule, tuple[Weights, ...]]
"""Where to look for the bounds that rule out every other plan. A wrong hint fails the check; it cannot pass it.

The rules are ranges of pull levels that cover them all. Under requirements, each order is ruled out at some weights.
"""


class Nearby(NamedTuple):
    orders: Columns
    """The result's table of that name."""
    convex: tuple[bool, bool] | None = None
    """Whether the cost to go is convex in the serviceable stock, and in the repairable one."""


class Periods(NamedTuple):
    """By period: the stocks after its demand, with a 5 to 95% band; units short; and repairs that end."""

    serviceable: Floats
    serviceable_low: Floats
    serviceable_high: Floats
    repairable: Floats
    shortage: Floats
    repairs: Floats
    scrapped_serviceable: Floats | None = None
    scrapped_repairable: Floats | None = None


class Usage(NamedTuple):
    """What becomes of the units, on average."""

    ran_short: Floats
    """By period, the chance that some demand has gone short by its end."""
    leftover: float
    """Serviceable units at the horizon."""
    repairs: float
    new_design: float
    """Units of demand that a new design meets."""
    waiting_probability: float
    """The chance that any demand waits for units that are due."""


class Starts(NamedTuple):
    """By period, the futures in which the redesign is started then."""

    probability: Floats
    serviceable_at_most: Floats
    """In all but a hundredth of them."""
    used: Floats
    """Their mean demand so far."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    method: str
    orders: Ints
    """One order; or, with full foresight, one for each phase-out schedule."""
    figures: Figures
    components: dict[str, float]
    usage: Usage
    nearby: Callable[[], Nearby]
    periods: Callable[[], Periods]
    """Both are worked out only if they are read, since a sweep or a portfolio never reads them."""
    policy: Policy | None = None
    """None if nothing is ever repaired."""
    starts: Starts | None = None
    redesign_probability: float | None = None
    pull_level: int | None = None
    excess_cost: float | None = None
    unrestricted: "Plan | None" = None
    """For push or pull under requirements: the optimal policy's plan, which `excess_cost` is measured from."""
    requirement_costs: dict[str, float] = field(default_factory=dict)
    cut_off_probability: float = 0.0
    proof: Proof = field(default_factory=dict)
    deviations: dict[str, float] = field(default_factory=dict)
    """For figures that come from simulated runs: the standard deviation of each, from run to run."""
    lower_bound: float | None = None
    """For a plan that is not proven best: no plan has a lower expected cost."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def order(self) -> int | None:
        return int(self.orders[0]) if len(self.orders) == 1 else None

    @property
    def gap(self) -> float | None:
        """The share of the cost by which it is above `lower_bound`."""
        cost = self.figures.expected_cost
        return None if self.lower_bound is None else (cost - self.lower_bound) / (abs(cost) or 1.0)

    @property
    def is_simulated(self) -> bool:
        return bool(self.deviations)

    @property
    def status(self) -> str:
        return "approximate" if self.intervals or self.lower_bound is not None else "optimal"


def by_schedule(model: Model, orders: Ints) -> Columns:
    """With full foresight: each phase-out schedule, its chance and its order."""
    line = model.timeline
    schedules = [" ".join(str(time) for _, time in pending) for pending in line.pending[: len(orders)]]
    return {"schedule": schedules, "probability": line.root_chance, "order_quantity": orders}


def redesign_probability(model: Model, starts: Starts | None) -> float | None:
    """The chance that it is ever started; None for a part that has no redesign."""
    if model.redesign is None:
        return None
    chance = 1.0 if starts is None else float(starts.probability.sum())
    return 1.0 if chance > _CERTAIN else chance


class Curve(NamedTuple):
    """The least cost at orders up to the best one, for sharing a budget. Each of them meets the requirements."""

    orders: Ints
    costs: Floats
    proof: Proof | None
    """None if the costs are approximate."""
    complete: bool = True
    """If some are left out, it still holds the order at which cost + markup·spending is least."""


class BatchPlan(NamedTuple):
    """By part."""

    orders: Ints
    expected_cost: Floats
    spending: Floats
    """What is paid at delivery."""
    fill_rate: Floats
    no_stockout_probability: Floats
    leftover: Floats
