"""A policy as tables of actions, and what can be read from them: thresholds, and where it draws lots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model import Model

ALWAYS = 2**40


class Rule(NamedTuple):
    """Limits on the choice of repairs, by the serviceable stock."""

    all_below: int
    """Below this stock, all that can be repaired is."""
    none_from: int
    """From this stock on, nothing is."""


FREE = Rule(0, ALWAYS)
PUSH = Rule(ALWAYS, ALWAYS)


class State(NamedTuple):
    period: int
    node: int
    layer: int
    x: int
    y: int


class Layout(NamedTuple):
    """At time t the states are y < rows[t] repairable by x < width[t] serviceable units; larger stocks are clamped.

    A row is stored as `pad[t]` cells for x < 0, then its states, then room for repairs: `stride[t]` cells in all.
    There are two layers of states when the policy must know whether a shortage has happened: 0 before, 1 after.
    """

    rows: Ints
    width: Ints
    pad: Ints
    stride: Ints
    layers: int
    first_node: Ints
    """Of each level of the timeline."""
    first_cell: Ints
    """Where each node's [layer, y, cell] table starts."""

    def nodes(self, period: int) -> range:
        return range(self.first_node[period + 1], self.first_node[period + 2])

    @property
    def most_nodes(self) -> int:
        """In any one period."""
        return int(np.diff(self.first_node)[1:].max())

    def cell(self, period: int, node: Ints | int, layer: Ints | int, x: Ints | int, y: Ints | int) -> Ints:
        return self.first_cell[node] + (layer * self.rows[period] + y) * self.stride[period] + self.pad[period] + x

    def state(self, cell: int) -> State:
        node = int(np.searchsorted(self.first_cell, cell, side="right")) - 1
        period = int(np.searchsorted(self.first_node, node, side="right")) - 2
        shape = self.layers, self.rows[period], self.stride[period]
        layer, y, column = map(int, np.unravel_index(cell - self.first_cell[node], shape))
        return State(period, node, layer, column - int(self.pad[period]), y)

    def table(self, actions: Ints, period: int, node: int) -> Ints:
        """One node's actions, as [layer, y, x]."""
        cells, pad = actions[self.first_cell[node] : self.first_cell[node + 1]], self.pad[period]
        return cells.reshape(self.layers, self.rows[period], -1)[:, :, pad : pad + self.width[period]]


class Lottery(NamedTuple):
    reach: float
    """The chance of getting to its state."""
    shares: dict[int, float]
    """{units: probability}"""


class Choices(NamedTuple):
    """One step's decisions: the units in each cell, except in the cells that draw lots."""

    units: Ints
    lotteries: dict[int, Lottery]


@dataclass(frozen=True, eq=False)
class Policy:
    model: Model
    """What it was solved for, which for a coarse plan is the stand-in."""
    layout: Layout
    choices: dict[str, Choices]
    """By the name of the step."""
    trusted_units: Ints
    trusted_repairable: Ints
    """By period, the stocks up to which the cut-off has not bent the tables."""
    prices: Floats
    """The weights at which it is the best policy."""
    rule: Rule
    lot: int = 1
    """The units of the real part in one unit of the tables."""

    @property
    def repairs(self) -> Choices:
        return self.choices["repair"]

    @property
    def can_repair(self) -> bool:
        return self.model.repair.possible and bool(self.layout.rows.max() > 1)

    def situation(self, period: int, node: int, layer: int) -> dict[str, Any]:
        """The period, and whatever else the policy depends on besides the stocks."""
        row: dict[str, Any] = {"period": period}
        if self.layout.most_nodes > 1:
            pending = self.model.timeline.pending[node]
            row["pending"] = " ".join(f"{i}" if time is None else f"{i}@{time}" for i, time in pending)
        if self.layout.layers > 1:
            row["after_shortage"] = bool(layer)
        return row


class Thresholds(NamedTuple):
    situation: dict[str, Any]
    levels: Floats
    """r* for y = 1, 2, ... lots: repair when fewer than r* units are serviceable. Infinite means at every stock that
    can occur, and NaN that the policy has no threshold there."""


def thresholds(policy: Policy) -> Iterator[Thresholds]:
    layout = policy.layout
    for period in range(policy.model.horizon):
        ys = np.arange(1, min(policy.trusted_repairable[period], policy.trusted_units[period]) + 1)
        seen = policy.trusted_units[period] - ys + 1
        for node in layout.nodes(period):
            for layer, table in enumerate(layout.table(policy.repairs.units, period, node)):
                repairs = (table[ys] > 0) & (np.arange(table.shape[1]) < seen[:, None])
                count = repairs.sum(axis=1)
                is_threshold = np.logical_and.accumulate(repairs, axis=1).sum(axis=1) == count
                levels = np.where(is_threshold, np.where(count == seen, np.inf, count), np.nan)
                yield Thresholds(policy.situation(period, node, layer), levels * policy.lot)


def thresholds_fall(model: Model, rows: Sequence[Thresholds]) -> bool:
    """Whether r*(t, y) never rises with t between phase-outs (Theorem 2, part II)."""
    arrivals = {time for phase_out in model.phase_outs for time in phase_out.times}
    last: dict[tuple[object, ...], Floats] = {}
    for situation, levels in rows:
        period, *others = situation.values()
        before = last.get((period - 1, *others))
        if before is not None and period not in arrivals:
            shared = min(len(before), len(levels))
            if ((levels[:shared] > before[:shared]) & np.isfinite(levels[:shared])).any():
                return False
        last[period, *others] = levels
    return True


def randomizations(policy: Policy) -> list[dict[str, Any]]:
    """The states with more than one number of repairs, likeliest first."""
    layout, rows = policy.layout, []
    for cell, lottery in sorted(policy.repairs.lotteries.items(), key=lambda item: -item[1].reach):
        period, node, layer, x, y = layout.state(cell)
        rows.append(
            policy.situation(period, node, layer)
            | {"serviceable": x, "repairable": y}
            | {"chance_of_state": lottery.reach, "repairs": lottery.shares}
        )
    return rows
