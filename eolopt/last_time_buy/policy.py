"""A policy as tables of choices, and how a state finds its place in them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model

ALWAYS = 2**40
"""A stock that is never reached, so that every stock is below it."""


class Rule(NamedTuple):
    """Limits on the choice of repairs, by the serviceable stock."""

    all_below: int
    """Below this stock, all that can be repaired is."""
    none_from: int
    """From this stock on, nothing is."""


FREE = Rule(0, ALWAYS)
"""The rule that leaves every repair to be chosen."""
PUSH = Rule(ALWAYS, ALWAYS)
"""The rule that repairs all that it can, at any stock."""


class Situation(NamedTuple):
    """All that a choice depends on besides the stocks. Each field but the period may be an array."""

    period: int
    slot: Ints | int = 0
    """The position of the timeline's node among those of the period."""
    phase: Ints | int = 0
    used: Ints | int = 0
    """Units of demand from period 0 through this one, met or not."""
    after_shortage: Ints | int = 0
    """1 if some demand has gone short by now, and 0 if none has."""


class Layout(NamedTuple):
    """The states of time t, as a plane for each node of the timeline, phase of the redesign and level of demand so far.

    A node is a time with the phase-outs that are still to come; unless their times are uncertain, a period has one. A
    level is an amount of demand so far; without a forecast error there is one. Without a redesign there is one phase.

    A plane holds the stocks with y < rows repairable units and at most `top` units in all, row by row, `width` cells
    to a row. There are two layers of planes when the policy must know of a shortage: 0 before any, and 1 after.
    """

    first_node: Ints
    """first_node[t + 1] is the first node of time t. Before those come the roots, where the order is placed."""
    phases: int
    levels: Ints
    """How many levels of demand so far there are at each time."""
    first_plane: Ints
    """The first plane of each time."""
    rows: Ints
    width: Ints
    top: Ints
    """The most units in all, as [layer, plane]."""
    first_cell: Ints
    """The first cell of each plane within a layer, and then the number of cells in a layer."""
    first_row: Ints

    @property
    def layers(self) -> int:
        return len(self.top)

    def layer(self, after_shortage: Ints | int) -> Ints | int:
        """Return the last layer after a shortage, and otherwise layer 0. Truth values come back as whole numbers."""
        return after_shortage * (self.layers - 1)

    def nodes(self, period: int) -> range:
        """Return the timeline's nodes in a period."""
        return range(self.first_node[period + 1], self.first_node[period + 2])

    @property
    def most_nodes(self) -> int:
        """The most nodes that any one time has."""
        return int(np.diff(self.first_node)[1:].max())

    def plane(self, period: int, slot: Ints | int, phase: Ints | int, level: Ints | int) -> Ints:
        """Return the number of a situation's plane. A level beyond the last counts as the last."""
        levels = self.levels[period]
        return self.first_plane[period] + (slot * self.phases + phase) * levels + np.minimum(level, levels - 1)

    def place(self, period: int, plane: Ints | int) -> tuple[Ints, Ints, Ints]:
        """Return the (slot, phase, level) of one of this period's planes."""
        rest, level = np.divmod(plane - self.first_plane[period], self.levels[period])
        return rest // self.phases, rest % self.phases, level

    def inside(self, plane: Ints, layer: Ints | int, x: Ints | int, y: Ints | int) -> tuple[Ints, Ints]:
        """Return the nearest serviceable and repairable stocks to x and y that the plane holds."""
        top = self.top[layer, plane]
        x = np.minimum(x, top)
        return x, np.minimum(np.minimum(y, self.rows[plane] - 1), top - x)

    def cell(self, plane: Ints, layer: Ints | int, x: Ints | int, y: Ints | int) -> Ints:
        """Return the cell of x serviceable and y repairable units, which the plane must hold."""
        return layer * self.first_cell[-1] + self.first_cell[plane] + y * self.width[plane] + x

    def state(self, cell: Ints | int) -> tuple[Ints, Ints, Ints, Ints]:
        """Return a cell's (plane, layer, x, y)."""
        layer, cell = np.divmod(cell, self.first_cell[-1])
        plane = np.searchsorted(self.first_cell, cell, side="right") - 1
        y, x = np.divmod(cell - self.first_cell[plane], self.width[plane])
        return plane, layer, x, y

    def period_of(self, plane: Ints | int) -> Ints:
        """Return the period that a plane belongs to."""
        return np.searchsorted(self.first_plane, plane, side="right") - np.int64(1)

    def table(self, units: Ints, plane: Ints | int, layer: int) -> Ints:
        """Return one plane's choices as [y, x], given `units` for every cell."""
        start = layer * self.first_cell[-1]
        return units[start + self.first_cell[plane] : start + self.first_cell[plane + 1]].reshape(self.rows[plane], -1)


class Lottery(NamedTuple):
    """A choice that is made at random in one state, to meet a requirement exactly."""

    reach: float
    """The chance of getting to its state."""
    shares: dict[int, float]
    """The choice, as {units: probability}."""


class Choices(NamedTuple):
    """One step's decisions: the units in each cell, except in the cells that draw lots."""

    units: Ints
    lotteries: dict[int, Lottery]


class Trusted(NamedTuple):
    """The stocks up to which the cut-off has not bent the tables. A plane that is too rare has none."""

    rows: Ints
    top: Ints
    """The most units in all, as [layer, plane]."""


@dataclass(frozen=True, eq=False)
class Policy:
    """What to choose in every state after the order."""

    model: Model
    layout: Layout
    choices: dict[str, Choices]
    """The choices by name, in the order in which they are made. Each starts from the stocks that the last has left."""
    trusted: Trusted
    prices: Floats
    """The weights on money, units short and a stock-out at which it is the best policy."""
    rule: Rule
    """The limits on its repairs."""

    @property
    def repairs(self) -> Choices:
        return self.choices["repair"]

    @property
    def can_repair(self) -> bool:
        """Whether repairs are possible, and some state has a unit to repair."""
        return self.model.repair.possible and bool(self.layout.rows.max() > 1)

    @property
    def names(self) -> list[str]:
        """The choices, in the order in which they are made."""
        return list(self.choices)

    def cells(self, at: Situation, x: Ints, y: Ints) -> Ints:
        """Return the nearest cells to the stocks x and y."""
        layout = self.layout
        plane = layout.plane(at.period, at.slot, at.phase, at.used)
        layer = layout.layer(at.after_shortage)
        return layout.cell(plane, layer, *layout.inside(plane, layer, x, y))

    def units(self, name: str, at: Situation, x: Ints, y: Ints) -> Ints:
        """Return the units chosen in these states, but for any lottery. They can exceed the stocks or capacity."""
        if name == "repair" and self.rule != FREE:
            return y * (x < self.rule.all_below)
        return self.choices[name].units[self.cells(at, x, y)].astype(np.int64)
