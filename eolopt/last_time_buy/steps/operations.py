"""The few operations on the stocks that steps are made of.

A step only describes itself in these terms. The backward sweep, the forward pass and the LP's matrix each know how to
carry out every operation, and know no step.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.timeline import Timeline


class Price(NamedTuple):
    component: str
    """The component of the cost that it adds to."""
    amount: float
    """Money for one unit, before discounting."""


@dataclass(frozen=True, eq=False)
class Withdraw:
    """A random number of units leave the serviceable stock, which may go below zero. A period has one of these."""

    chances: Floats
    """[law, count]"""
    law: Ints
    """For each node of the timeline."""
    returned: float
    """The chance that each unit joins the repairable stock."""
    independent_parts: tuple[Floats, Floats] | None
    """The chances of the units that do not come back and of those that do, if these are independent. It is quicker."""


@dataclass(frozen=True)
class Lose:
    """Serviceable stock below zero is demand that is lost: a stock-out, and so many units short."""

    price: Price


@dataclass(frozen=True)
class Choose:
    """The planner picks up to `most` units, as far as the stocks go. Each then changes them, with some chance."""

    name: str
    most: int
    serviceable: int
    """The change from one unit: -1, 0 or 1."""
    repairable: int
    """-1 or 0."""
    chance: float
    price: Price
    """For each unit that makes the change."""
    follows_rule: bool = False
    """Whether push and pull fix this choice."""


@dataclass(frozen=True)
class Charge:
    """Each unit in stock costs money."""

    serviceable: Price
    repairable: Price


@dataclass(frozen=True, eq=False)
class Advance:
    """Time moves on along an edge of the timeline, whose units join the stocks. A period ends with this."""

    timeline: Timeline


Operation: TypeAlias = Withdraw | Lose | Choose | Charge | Advance
