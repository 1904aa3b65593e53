"""What a refresh plan's result reports. The verifier reads this, and so does the result."""

from dataclasses import dataclass
from typing import TypedDict


class PartRow(TypedDict):
    """One part's fate. `cost` is for its whole life, discounted, and leaves out the refresh."""

    part: str
    discontinued_in: int
    redesign_year: int | None
    last_time_buy_quantity: int
    cost: float


class RefreshRow(TypedDict):
    """One year's refresh. `spending` is undiscounted, and covers the redesigns and the refresh itself."""

    year: int
    parts: int
    spending: float


@dataclass(frozen=True, kw_only=True)
class RefreshSchedule:
    """Each part's year of redesign, or None for never, with the plan's costs and how near it is to the best."""

    redesign_years: dict[str, int | None]
    total_cost: float
    bound: float
    """The cost that no plan is below."""
    gap: float
    proven: bool
    parts: list[PartRow]
    refreshes: list[RefreshRow]
