"""What every route returns: a decision, its figures, and the hints that let the verifier confirm them quickly."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from eolopt.core.arrays import Floats, Ints
from eolopt.core.result import Columns
from eolopt.last_time_buy.levels import AnyPolicy
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.policy import Rule

_CERTAIN = 1 - 5e-8  # What is cut off the states may be missing from a chance.
NEARBY = 5
"""How many orders on each side of the best one a result shows."""


class Figures(NamedTuple):
    """What a plan costs, and how well it serves."""

    expected_cost: float
    """The expected cost, discounted to time 0."""
    fill_rate: float
    no_stockout_probability: float


class Weights(NamedTuple):
    """What a sweep minimizes: so much for each unit of money, each unit short, and running short at all."""

    cost: float
    short: float = 0.0
    stockout: float = 0.0


CHEAPEST = Weights(1.0)
"""The weights that count money alone."""


Proof: TypeAlias = dict[Rule, tuple[Weights, ...]]
"""Where to look for the bounds that rule out every other plan. A wrong hint fails the check; it cannot pass it.

The rules are ranges of pull levels that cover them all. Under requirements, each order is ruled out at some weights.
"""


class Nearby(NamedTuple):
    """What a plan shows of the orders around its own."""

    orders: Columns
    """The columns of the result's `orders` table."""
    convex: tuple[bool, bool] | None = None
    """Whether the cost to go is convex in the serviceable stock, and in the repairable one."""


class Periods(NamedTuple):
    """By period, the mean stocks after demand, with a 5 to 95% band, and the units short, repaired and scrapped."""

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
    """When the redesign is started, and in what state. Each field is an array by period."""

    probability: Floats
    """The chance that it is started in that period."""
    serviceable_at_most: Floats
    """The serviceable stock that 99% of the period's starts are at or below."""
    used: Floats
    """The mean demand so far at the period's starts."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """An order and a policy for one part, with what they cost and risk."""

    method: str
    orders: Ints
    """One order; or, with full foresight, one for each phase-out schedule."""
    figures: Figures
    components: dict[str, float]
    """The expected cost by component, discounted to time 0."""
    usage: Usage
    nearby: Callable[[], Nearby]
    periods: Callable[[], Periods]
    """This and `nearby` are worked out only if they are read, since a sweep or a portfolio never reads them."""
    policy: AnyPolicy | None = None
    """The choices after the order. It is None if the route makes none, as with a closed form."""
    starts: Starts | None = None
    redesign_probability: float | None = None
    pull_level: int | None = None
    excess_cost: float | None = None
    unrestricted: "Plan | None" = None
    """For push or pull under requirements: the optimal policy's plan, which `excess_cost` is measured from."""
    requirement_costs: dict[str, float] = field(default_factory=dict)
    cut_off_probability: float = 0.0
    proof: Proof = field(default_factory=dict)
    runs: int = 0
    """The simulated paths that its figures come from, if they do."""
    lower_bound: float | None = None
    """For a plan that is not proven best: no plan has a lower expected cost."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def order(self) -> int | None:
        """The one order, or None if each phase-out schedule has its own."""
        return int(self.orders[0]) if len(self.orders) == 1 else None

    @property
    def gap(self) -> float | None:
        """The share of the cost by which it is above `lower_bound`."""
        if self.lower_bound is None:
            return None
        cost = self.figures.expected_cost
        return (cost - self.lower_bound) / (abs(cost) or 1.0)

    @property
    def is_simulated(self) -> bool:
        return bool(self.runs)

    @property
    def status(self) -> str:
        if self.intervals or self.lower_bound is not None:
            return "approximate"
        return "optimal"


def by_schedule(model: Model, orders: Ints) -> Columns:
    """Return the table of a plan with full foresight: each phase-out schedule, its chance and its order."""
    timeline = model.timeline
    schedules = [" ".join(str(time) for _, time in pending) for pending in timeline.pending[: len(orders)]]
    return {"schedule": schedules, "probability": timeline.root_chance, "order_quantity": orders}


def redesign_probability(model: Model, starts: Starts | None) -> float | None:
    """Return the chance that the redesign is ever started, or None for a part that has no redesign."""
    if model.redesign is None:
        return None
    if starts is None:  # It is under way already.
        return 1.0
    chance = float(starts.probability.sum())
    return 1.0 if chance > _CERTAIN else chance


class Curve(NamedTuple):
    """The least cost at orders up to the best one, for sharing a budget. Each of them meets the requirements."""

    orders: Ints
    costs: Floats
    proof: Proof | None
    """The hints for the verifier, or None if the costs are approximate."""
    complete: bool = True
    """Whether every order is listed. If not, the one at which cost + markup·spending is least still is."""


class BatchPlan(NamedTuple):
    """The orders of a batch and their figures, each as an array by part."""

    orders: Ints
    expected_cost: Floats
    spending: Floats
    """What is paid at delivery."""
    fill_rate: Floats
    no_stockout_probability: Floats
    leftover: Floats
