"""What a wear result reports. The verifier reads this, and so does the result."""

from dataclasses import dataclass
from typing import TypedDict


class Randomized(TypedDict):
    """A policy that repairs only a failed system, and only at the share `repair_probability` of visits."""

    cost_rate: float
    restore_to: float
    repair_probability: float


class OnGrid(TypedDict):
    """The grid SMDP's cost per unit time, that cost's estimated error, and the step between its levels."""

    cost_rate: float
    error: float
    step: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LongRunFigures:
    """The part of a `WearResult` that the verifier checks. Rates are per unit time."""

    repair_below: float
    restore_to: float
    availability: float
    repair_rate: float
    mean_level: float
    mean_cycle: float
    cost_rate: float
    cost_components: dict[str, float]
    never_repair_cost_rate: float
    cheapest: str | None
    """The kind of policy that costs least: `thresholds`, `never-repair` or `randomized`. None for a given policy."""
    randomized: Randomized | None
    grid: OnGrid | None
    """The grid SMDP's `cost_rate`, its `step` and its estimated `error`."""
    cdf: list[float]
    """The long-run chance of being at or below each of the reported levels."""
