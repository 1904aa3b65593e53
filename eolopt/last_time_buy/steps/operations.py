"""The few operations on the stocks that steps are made of.

A step only describes itself in these terms. The backward sweep, the forward pass and the LP's matrix each carry out
every operation, and know no step. The route in `routes/tuned/` does not read them. It simulates a period in a loop of
its own, so a new step must be written there too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.chances import Chances
from eolopt.last_time_buy.model.costs import ByStock
from eolopt.last_time_buy.model.timeline import Timeline

ANY_NUMBER = 2**40
"""As a choice's `most`, this stands for no limit."""


class Resolution(NamedTuple):
    """How finely a grid follows demand."""

    negligible: float
    """The probability that a period may cut off."""
    reach: list[Floats]
    """For each time 0..horizon, the chances of 0, 1, 2, ... units of demand so far, each of which is a level.

    With a known rate the states do not tell those apart, so there is one level.
    """


class Price(NamedTuple):
    """One term of the cost."""

    component: str
    """The component of the cost that it adds to."""
    amount: float
    """Money for one unit, before discounting."""


class Unmet(NamedTuple):
    """What becomes of demand that finds no stock."""

    price: Price
    is_short: bool
    """Whether it counts against the fill rate, and as a stock-out."""


@dataclass(frozen=True, eq=False)
class Withdraw:
    """A random number of units are asked of the serviceable stock. A period begins with this."""

    chances: Chances
    law: Ints
    """Each node's row of `chances` at the first level of demand so far. Its other levels have the rows that follow."""
    returned: float
    """The chance that each unit, met or not, joins the repairable stock."""
    unmet: tuple[Unmet, ...]
    """What becomes of unmet demand in each phase of the redesign."""


@dataclass(frozen=True)
class Choose:
    """The planner picks up to `most` of the units on hand. Each then changes the stocks, with some chance.

    A choice that is limited, or that works only by chance, must take from the repairable stock.
    """

    name: str
    most: int
    serviceable: int
    """The change in the serviceable stock from one unit: -1, 0 or 1."""
    repairable: int
    """The change in the repairable stock from one unit: -1 or 0."""
    chance: float
    price: Price
    """What is paid for each unit that makes the change."""
    follows_rule: bool = False
    """Whether push and pull fix this choice."""


@dataclass(frozen=True)
class Switch:
    """The planner may pay to leave phase 0 for another."""

    name: str
    phase: int
    price: Price


@dataclass(frozen=True)
class Charge:
    """Each unit in a stock costs money."""

    prices: tuple[tuple[str, Price], ...]
    """Pairs of a field of `ByStock` and a price that is charged on that stock."""

    @cached_property
    def per_unit(self) -> ByStock:
        """What a unit in each stock costs, over all the prices."""
        totals = [sum(price.amount for stock, price in self.prices if stock == name) for name in ByStock._fields]
        return ByStock(*totals)


@dataclass(frozen=True, eq=False)
class Advance:
    """Time moves on along an edge of the timeline, whose units join the stocks. A period ends with this."""

    timeline: Timeline
    following: tuple[int, ...]
    """The phase that comes after each phase."""


Operation: TypeAlias = Withdraw | Choose | Switch | Charge | Advance
