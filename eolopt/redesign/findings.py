"""The states and actions of a plan, and the figures that a redesign reports. The verifier and the result read these."""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

# The situations in which the planner can be.
ON_SALE = "on sale"
NOTICE = "notice"
GONE = "gone without notice"
EMPTY = "no stock"
REDESIGNED = "just redesigned"

# The kinds of action.
BUY = "buy"
BUY_OUT = "buy_out"
SWITCH = "redesign"
WAIT = "go_without"


class State(NamedTuple):
    """What the planner knows when deciding. Years count from 1 at `from_year`."""

    year: int
    situation: str
    technology: str | None = None
    """The redesign in use. It is None for the existing part, and where no design is in use."""
    adopted: int = 0
    """The year in which that redesign was adopted, or 0 if there is none."""


class Action(NamedTuple):
    """A decision: to buy for the year, to buy out, to redesign, or to go without parts."""

    kind: str
    detail: int | str = ""
    """The years that a buy-out lasts, or the technology of a redesign."""


class Step(NamedTuple):
    """A state that the plan can meet, what it does there, and the chance of meeting it."""

    state: State
    action: Action
    chance: float


class Rule(TypedDict):
    """A heuristic's choice, and its true expected cost."""

    redesign_year: int | None
    technology: str | None
    expected_cost: float


@dataclass(frozen=True, kw_only=True)
class RedesignTiming:
    """The best year and technology for a part that is discontinued now. The fields are those of `RedesignResult`."""

    redesign_year: int | None
    technology: str | None
    total_cost: float
    last_time_buy_quantity: int
    cost_by_year: dict[str, list[float | None]]


@dataclass(frozen=True, kw_only=True)
class ContingentPlan:
    """The best plan under uncertain obsolescence. But for `steps`, the fields are those of `ObsolescenceResult`."""

    steps: list[Step]
    expected_cost: float
    redesign_year: int | None
    technology: str | None
    cost_components: dict[str, float]
    marginal_benefit_year: int | None
    marginal_benefit_cost: float | None
    index_rule: Rule
    two_armed: dict[str, Rule]
