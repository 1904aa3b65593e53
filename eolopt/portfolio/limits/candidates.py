"""The problem of a list's limits: to choose one candidate plan for each part (a multiple-choice knapsack).

    minimize    Σ_i t(m, i, c_i)
    subject to  Σ_i t(k, i, c_i) ≤ limit(k)    for each limited total k

c_i is the candidate that part i gets, and t(k, i, c) is its total k: the cost, the spending, the units short or the
chance of a stock-out. The minimized total m is the cost, except in a search for what can be reached at all.

Give m the weight w(m) = 1, and each limited total a Lagrange multiplier w(k) ≥ 0. A candidate's weighted total is
Σ_k w(k)·t(k, i, c). Each part can then choose for itself, and no allocation within the limits has a value below

    L(w) = Σ_i min_c Σ_k w(k)·t(k, i, c) - Σ_{k limited} w(k)·limit(k)

A candidate's reduced cost is the amount by which its weighted total exceeds the least of its part. The value of an
allocation within the limits is at least L(w) plus the reduced costs of its candidates.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.engine.pairs import best_pairs

COST, SPENDING, SHORT, STOCKOUT = TOTALS = range(4)
"""The expected cost, what is paid for the order, the expected units short, and the chance of any.

The last two are the risks.
"""
TINY = 1e-300
"""Keeps a divisor above zero."""


def weight_on(total: int) -> Floats:
    """Return the weights that count this total and no other."""
    return np.eye(len(TOTALS))[total]


class Allocation(NamedTuple):
    """One candidate for each part."""

    label: Ints
    """The label of each part's candidate."""
    totals: Floats
    """The totals of those candidates, as [total, part]."""

    @property
    def sums(self) -> Floats:
        """Each total, added up over the parts."""
        return self.totals.sum(axis=1)

    def copy(self) -> "Allocation":
        return Allocation(self.label.copy(), self.totals.copy())

    @classmethod
    def joined(cls, allocations: Sequence["Allocation"]) -> "Allocation":
        """Return one allocation for the parts of all of these, in turn."""
        label = np.concatenate([each.label for each in allocations])
        return cls(label, np.hstack([each.totals for each in allocations]))


class Candidates:
    """The plans among which some parts may choose. They are sorted by part, and every part has at least one."""

    def __init__(self, part: Ints, label: Ints, totals: Floats) -> None:
        self.part = part
        """The part of each candidate, counted from 0."""
        self.label = label
        """What names each candidate within its part: the order, or the position among the part's solved plans."""
        self.totals = totals
        """The totals, as [total, candidate]."""
        self.first = np.searchsorted(part, np.arange(part[-1] + 2))
        """The position of each part's first candidate, and lastly the number of candidates."""

    @classmethod
    def joined(cls, sets: Sequence["Candidates"]) -> "Candidates":
        """Return these sets as one, with the parts numbered on from each set to the next."""
        starts = np.cumsum([0, *(len(each.first) - 1 for each in sets[:-1])])
        part = np.concatenate([each.part + start for each, start in zip(sets, starts, strict=True)])
        label = np.concatenate([each.label for each in sets])
        return cls(part, label, np.hstack([each.totals for each in sets]))

    def best(self, weights: Floats) -> Ints:
        """Return the position of each part's candidate with the least weighted total."""
        return best_pairs(weights @ self.totals, self.first)

    def lowest(self, weights: Floats) -> Floats:
        """Return each part's least weighted total."""
        return np.minimum.reduceat(weights @ self.totals, self.first[:-1])

    def allocation(self, chosen: Ints) -> Allocation:
        """Return the allocation of the candidates at these positions, one for each part."""
        return Allocation(self.label[chosen], self.totals[:, chosen])


class Goal(NamedTuple):
    """The total whose sum is to be least, and the limits on the others."""

    minimized: int
    limits: Floats
    """The most that the sum of each total may be. It is infinite where there is no limit."""

    @property
    def limited(self) -> Ints:
        """The totals that have a limit."""
        return np.flatnonzero(np.isfinite(self.limits))

    @property
    def matters(self) -> Bools:
        """Whether each total is limited or minimized."""
        return np.isfinite(self.limits) | (np.arange(len(TOTALS)) == self.minimized)

    def allows(self, allocation: Allocation) -> bool:
        """Say whether an allocation keeps all the limits."""
        return bool((allocation.sums <= self.limits).all())

    def bound(self, weights: Floats, lowest: Floats) -> float:
        """Return the lower bound L(w), given each part's least weighted total."""
        return float(lowest.sum() - weights[self.limited] @ self.limits[self.limited])


class CandidateSource(Protocol):
    """The plans of some parts. They are too many to list, so it lists those that may matter and bounds the rest."""

    parts: Ints
    """The positions of these parts in the parts list."""

    def candidates(self) -> Candidates:
        """Return the plans that are listed so far."""

    def unlisted_bound(self, weights: Floats, goal: Goal) -> Floats:
        """Return for each part a lower bound on the weighted total of the unlisted plans that could be of use."""

    def refine(self, weights: Floats, goal: Goal, reach: float) -> bool:
        """List more plans where an unlisted one may have a reduced cost below `reach`. Say whether any was tried."""
