"""Each part's options, with the four totals that a list adds up, and a goal for those sums."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.engine.pairs import best_pairs

COST, SPENDING, SHORT, STOCKOUT = TOTALS = range(4)
"""The expected cost, what is paid for the order, the expected units short, and the chance of any."""


class Choice(NamedTuple):
    """One option for each part."""

    label: Ints
    """What names the option in its menu."""
    totals: Floats
    """[total, part]"""

    @property
    def sums(self) -> Floats:
        return self.totals.sum(axis=1)

    @classmethod
    def joined(cls, choices: Sequence["Choice"]) -> "Choice":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*choices, strict=True)))


class Options:
    """Sorted by part. Every part has at least one."""

    def __init__(self, part: Ints, label: Ints, totals: Floats) -> None:
        self.part = part
        self.label = label
        self.totals = totals
        self.first = np.searchsorted(part, np.arange(part[-1] + 2))

    @classmethod
    def joined(cls, each: Sequence["Options"]) -> "Options":
        """Their parts are numbered on from one to the next."""
        starts = np.cumsum([0, *(len(options.first) - 1 for options in each[:-1])])
        part = np.concatenate([options.part + start for options, start in zip(each, starts, strict=True)])
        return cls(part, *Choice.joined([Choice(options.label, options.totals) for options in each]))

    def best(self, weights: Floats) -> Ints:
        return best_pairs(weights @ self.totals, self.first)

    def lowest(self, weights: Floats) -> Floats:
        """By part."""
        return np.minimum.reduceat(weights @ self.totals, self.first[:-1])

    def choice(self, chosen: Ints) -> Choice:
        return Choice(self.label[chosen], self.totals[:, chosen])


class Goal(NamedTuple):
    minimized: int
    limits: Floats
    """By total: the most that its sum may be; infinite where it is free."""

    @property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.limits))

    @property
    def matters(self) -> Bools:
        """By total."""
        return np.isfinite(self.limits) | (np.arange(len(TOTALS)) == self.minimized)

    def allows(self, choice: Choice) -> bool:
        return bool((choice.sums <= self.limits).all())

    def bound(self, weights: Floats, lowest: Floats) -> float:
        """Under any choice within the limits, given each part's least weighted total."""
        return float(lowest.sum() - weights[self.limited] @ self.limits[self.limited])


class Menu(Protocol):
    """The options of some parts. They are too many to list, so it lists those that may matter and bounds the rest."""

    parts: Ints
    """Their positions in the list."""

    def options(self) -> Options: ...

    def unlisted(self, weights: Floats, goal: Goal) -> Floats:
        """By part, a floor under the weighted total of the options that are left out and could be of use."""

    def refine(self, weights: Floats, goal: Goal, room: float) -> bool:
        """List more where one that is left out may be within `room` of its part's best. Whether there were any."""
