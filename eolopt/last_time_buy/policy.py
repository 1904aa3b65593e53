"""A policy as tables of choices, and how a state finds its place in them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model

ALWAYS = 2**40


class Rule(NamedTuple):
    """Limits on the choice of repairs, by the serviceable stock."""

    all_below: int
    """Below this stock, all that can be repaired is."""
    none_from: int
    """From this stock on, nothing is."""


FREE = Rule(0, ALWAYS)
PUSH = Rule(ALWAYS, ALWAYS)


class Situation(NamedTuple):
    """All that a choice depends on besides the stocks. Each field but the period may be an array."""

    period: int
    slot: Ints | int = 0
    """The position of the timeline's node among those of the period."""
    phase: Ints | int = 0
    used: Ints | int = 0
    """Units of demand from period 0 through this one, met or not."""
    after_shortage: Ints | int = 0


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
    """By time, how many levels of demand so far there are."""
    first_plane: Ints
    rows: Ints
    width: Ints
    top: Ints
    """[layer, plane]"""
    first_cell: Ints
    first_row: Ints

    @property
    def layers(self) -> int:
        return len(self.top)

    def nodes(self, period: int) -> range:
        return range(self.first_node[period + 1], self.first_node[period + 2])

    @property
    def most_nodes(self) -> int:
        """In any one period."""
        return int(np.diff(self.first_node)[1:].max())

    def plane(self, period: int, slot: Ints | int, phase: Ints | int, level: Ints | int) -> Ints:
        """A level beyond the last counts as the last."""
        levels = self.levels[period]
        return self.first_plane[period] + (slot * self.phases + phase) * levels + np.minimum(level, levels - 1)

    def place(self, period: int, plane: Ints | int) -> tuple[Ints, Ints, Ints]:
        """A plane's (slot, phase, level)."""
        rest, level = np.divmod(plane - self.first_plane[period], self.levels[period])
        return rest // self.phases, rest % self.phases, level

    def inside(self, plane: Ints, layer: Ints | int, x: Ints | int, y: Ints | int) -> tuple[Ints, Ints]:
        """The nearest stocks that the plane holds."""
        top = self.top[layer, plane]
        x = np.minimum(x, top)
        return x, np.minimum(np.minimum(y, self.rows[plane] - 1), top - x)

    def cell(self, plane: Ints, layer: Ints | int, x: Ints | int, y: Ints | int) -> Ints:
        return layer * self.first_cell[-1] + self.first_cell[plane] + y * self.width[plane] + x

    def state(self, cell: Ints | int) -> tuple[Ints, Ints, Ints, Ints]:
        """A cell's (plane, layer, x, y)."""
        layer, cell = np.divmod(cell, self.first_cell[-1])
        plane = np.searchsorted(self.first_cell, cell, side="right") - 1
        y, x = np.divmod(cell - self.first_cell[plane], self.width[plane])
        return plane, layer, x, y

    def period_of(self, plane: Ints | int) -> Ints:
        return np.searchsorted(self.first_plane, plane, side="right") - np.int64(1)

    def table(self, units: Ints, plane: Ints | int, layer: int) -> Ints:
        """One plane's choices, as [y, x]."""
        start = layer * self.first_cell[-1]
        return units[start + self.first_cell[plane] : start + self.first_cell[plane + 1]].reshape(self.rows[plane], -1)


class Lottery(NamedTuple):
    reach: float
    """The chance of getting to its state."""
    shares: dict[int, float]
    """{units: probability}"""


class Choices(NamedTuple):
    """One step's decisions: the units in each cell, except in the cells that draw lots."""

    units: Ints
    lotteries: dict[int, Lottery]


class Trusted(NamedTuple):
    """The stocks up to which the cut-off has not bent the tables. A plane that is too rare has none."""

    rows: Ints
    top: Ints
    """[layer, plane]"""


@dataclass(frozen=True, eq=False)
class Policy:
    model: Model
    """What it was solved for, which for a coarse plan may count in lots."""
    layout: Layout
    levels: Ints
    """The units of demand so far at each of the layout's levels."""
    choices: dict[str, Choices]
    """By name, in the order in which they are made. The stocks of each are those that the one before has left."""
    trusted: Trusted
    prices: Floats
    """The weights at which it is the best policy."""
    rule: Rule
    """In units, and not in lots."""
    coarse: bool = False

    @property
    def repairs(self) -> Choices:
        return self.choices["repair"]

    @property
    def can_repair(self) -> bool:
        return self.model.repair.possible and bool(self.layout.rows.max() > 1)

    def cells(self, at: Situation, level: Ints | int, x: Ints, y: Ints) -> tuple[Ints, Ints, Ints]:
        """Where stocks, in units, stand in the tables; and the stocks of those cells, in lots."""
        layout, lot = self.layout, self.model.lot
        plane, layer = layout.plane(at.period, at.slot, at.phase, level), at.after_shortage * (layout.layers - 1)
        x, y = layout.inside(plane, layer, *((x, y) if lot == 1 else ((x + lot // 2) // lot, -(-y // lot))))
        return layout.cell(plane, layer, x, y), x, y

    def units(self, name: str, at: Situation, x: Ints, y: Ints) -> Ints:
        """The choice in these states, apart from any lottery. It can be more than the stocks or the capacity allow.

        Between two levels of demand so far, a coarse policy chooses between their choices.
        """
        if name == "repair" and self.rule != FREE:
            return y * (x < self.rule.all_below)
        if not self.coarse:
            return self.choices[name].units[self.cells(at, at.used, x, y)[0]].astype(np.int64)
        level, share = self._between_levels(at.used)
        cells, column, row = self.cells(at, level, x, y)
        units = self._in_units(name, cells, column, row, x, y)
        if len(self.levels) == 1:
            return units
        # A period's planes are all of one size.
        first = self.layout.first_plane[at.period]
        step = (self.layout.rows[first] * self.layout.width[first]) * (level + 1 < self.layout.levels[at.period])
        return np.rint(units + share * (self._in_units(name, cells + step, column, row, x, y) - units)).astype(np.int64)

    def _between_levels(self, used: Ints | int) -> tuple[Ints, Floats]:
        """The level at or below this demand so far, and the share of the way to the next."""
        position = np.interp(used, self.levels, np.arange(len(self.levels))) if len(self.levels) > 1 else np.zeros(())
        level = np.asarray(position, np.int64)
        return level, position - level

    def _in_units(self, name: str, cells: Ints, column: Ints, row: Ints, x: Ints, y: Ints) -> Ints:
        lots, lot = self.choices[name].units[cells].astype(np.int64), self.model.lot
        if name == "redesign" or (name == "repair" and lot == 1):
            return lots
        # Scrapping goes down to the cell's own target, and repairing up to it, wherever in the lot the stock is.
        off = y - row * lot if name == "scrap_repairable" else x - column * lot
        if name == "repair":
            off = np.where(lots >= np.minimum(row, self.model.repair.capacity), y, -off)
        return np.maximum(lots * lot + off, 0) * (lots > 0)
