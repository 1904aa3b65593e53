"""A policy as stock levels that a person can follow, by period and by the pace of demand.

With x serviceable and y repairable units after a period's demand, and c the chance that a repair ends in a period:

    start the redesign   if x + usable·y is below `redesign_below`
    scrap x              down to the larger of `keep_serviceable` and `enough_with_repairs` - y
    scrap y              down to `keep_in_all` - x
    send to repair       (`repair_up_to` - x) / c units, so that x is expected to reach that level

Units are rounded to the nearest whole number. Between two paces, a level follows a straight line.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.policy import FREE, Policy, Rule, Situation

PACES = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 10])
"""The paces at which a part that learns has its levels. Beyond the last, they go on in a straight line."""
STAGES = (NOT_BEGUN, UNDER_WAY, IN_SERVICE) = range(3)
"""How far the redesign has come, as far as the levels tell apart. A part without one has only the first."""


class Levels(NamedTuple):
    """The levels in units, each as [stage, node of the timeline, pace]. If a part does not learn, two paces are 1."""

    repair_up_to: Floats
    keep_serviceable: Floats
    enough_with_repairs: Floats
    keep_in_all: Floats
    redesign_below: Floats


def pace_position(model: Model, period: int, used: Ints | int) -> Floats:
    """Return where demand through this period puts the pace among `PACES`: 2.5 is halfway from the third on."""
    if not model.learns:
        return np.zeros(np.shape(used))
    pace = model.demand.pace(float(model.expected_before[period + 1]), used)
    beyond = np.maximum(pace - PACES[-1], 0) / (PACES[-1] - PACES[-2])
    return np.interp(pace, PACES, np.arange(len(PACES))) + beyond


@dataclass(frozen=True, eq=False)
class LevelPolicy:
    """What to choose in every state after the order, by levels."""

    model: Model
    levels: Levels
    usable: float
    """The share of the repairable stock that counts as stock, when the redesign is weighed."""
    rule: Rule
    """The limits on its repairs. Unless they are free, they take the place of `repair_up_to`."""

    @property
    def can_repair(self) -> bool:
        return self.model.repair.possible and self.model.has_returns

    @cached_property
    def names(self) -> list[str]:
        """The choices, in the order in which they are made."""
        model = self.model
        names = []
        if model.redesign is not None and model.redesign.ready_in is None:
            names.append("redesign")
        if model.scrap_early:
            names += ["scrap_serviceable", "scrap_repairable"]
        return [*names, "repair"]

    def _place(self, at: Situation) -> tuple[Ints, Ints]:
        """Return the stage and the node of these situations."""
        stage = np.where(at.phase == SERVING, IN_SERVICE, np.minimum(at.phase, UNDER_WAY))
        return stage, self.model.timeline.first[at.period + 1] + at.slot

    def by_pace(self, table: Floats, at: Situation) -> Floats:
        """Return one of the `levels` in one situation, at every pace."""
        return table[self._place(at)]

    def level(self, table: Floats, at: Situation) -> Floats:
        """Return one of the `levels` in these situations."""
        position = pace_position(self.model, at.period, at.used)
        below = np.minimum(position.astype(np.int64), table.shape[-1] - 2)
        place = self._place(at)
        lower = table[*place, below]
        return lower + (position - below) * (table[*place, below + 1] - lower)

    def units(self, name: str, at: Situation, x: Ints, y: Ints) -> Ints:
        """Return the units chosen in these states. They can exceed the stocks or the capacity."""
        levels = self.levels
        if name == "redesign":
            return (x + self.usable * y < self.level(levels.redesign_below, at)).astype(np.int64)
        if name == "repair" and self.rule != FREE:
            return y * (x < self.rule.all_below)
        if name == "repair":
            wanted = (self.level(levels.repair_up_to, at) - x) / (self.model.repair.completion or 1.0)
        elif name == "scrap_serviceable":
            with_repairs = self.level(levels.enough_with_repairs, at) - y
            wanted = x - np.maximum(self.level(levels.keep_serviceable, at), with_repairs)
        else:
            wanted = x + y - self.level(levels.keep_in_all, at)
        return np.floor(np.clip(wanted, 0, x + y) + 0.5).astype(np.int64)


AnyPolicy: TypeAlias = Policy | LevelPolicy
