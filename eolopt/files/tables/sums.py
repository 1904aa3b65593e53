"""Rows whose numbers are the sum of their neighbours', which is how a subtotal shows when its name does not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eolopt.core.arrays import Bools, Floats, Ints

_LEVELS = 4  # Of subtotals within subtotals.
_TELLING_PERIODS = 6  # With demand in this many periods, a row is not a sum by chance.
_MOST_OF_THE_TABLE = 0.6


def _fingerprints(numbers: Floats) -> Ints:
    """One whole number for each row, such that the fingerprint of a sum is the sum of the fingerprints."""
    whole = np.rint(np.nan_to_num(numbers).clip(-1e14, 1e14) * 1000).astype(np.int64).view(np.uint64)
    return whole @ (np.random.default_rng(0).integers(2**63, size=numbers.shape[1], dtype=np.uint64) | np.uint64(1))


def _members_above(prints: Ints) -> Ints:
    """How many rows directly above add up to each row; 0 if none do. No row may be all zeros."""
    before = np.concatenate([np.zeros(1, np.uint64), prints.cumsum()[:-1]])
    distinct, first = np.unique(before, return_index=True)
    at = pd.Index(distinct).get_indexer(before - prints)
    return np.where(at >= 0, np.arange(len(prints)) - first[at], 0).clip(0)


def summing(numbers: Floats, suspects: Bools) -> Bools:
    """Which of the suspected rows are the sum of the rows directly above or below them.

    A group can have one row, but a lone copy of a neighbour is chance.
    """
    members = np.zeros(len(numbers), int)
    prints = _fingerprints(numbers) if suspects.any() else members
    for _ in range(_LEVELS):
        if len(rows := np.flatnonzero((members == 0) & (prints != 0))):
            above, below = _members_above(prints[rows]), _members_above(prints[rows][::-1])[::-1]
            members[rows] = np.maximum(above, below) * suspects[rows]
    return (members > 0) & (members.sum() > 1)


@dataclass(frozen=True)
class Subtotals:
    rows: Bools
    convincing: bool
    """Whether there are too many, or too exact ones, for chance."""


def subtotals_by_sum(numbers: Floats, names: list[str]) -> Subtotals:
    """The rows that sum a group above them or, as in a compact pivot table, below them; whichever explains more."""
    above, below = _by_sum_above(numbers, names), _by_sum_above(numbers[::-1], names[::-1])
    below = Subtotals(below.rows[::-1], below.convincing)
    return max(above, below, key=lambda found: (found.convincing, found.rows.sum()))


def _by_sum_above(numbers: Floats, names: list[str]) -> Subtotals:
    prints, found, convincing = _fingerprints(numbers), np.zeros(len(numbers), bool), False
    for level in range(_LEVELS):
        rows = np.flatnonzero(~found & (prints != 0))
        members = _members_above(prints[rows]) if len(rows) else rows
        groups = np.flatnonzero(members > 1)
        edges = np.bincount(groups - members[groups], minlength=len(rows) + 1)
        covered = (edges - np.bincount(groups + 1, minlength=len(rows) + 1)).cumsum()[:-1] > 0
        # A group of one shows as a copy of its only row.
        copies = []
        for i in np.flatnonzero(members == 1).tolist() if level == 0 else ():
            if not covered[i - 1 : i + 1].any() and (i == 1 or covered[i - 2]):
                covered[i - 1 : i + 1] = True
                copies.append(i)
        if level == 0 and len(rows):
            sums = np.nan_to_num(numbers[rows[groups]])
            demands = (sums != 0).sum(axis=1)
            telling = (demands >= _TELLING_PERIODS) & (np.ptp(sums, axis=1) > 0)
            named_alike = all(names[rows[i - 1]] in names[rows[i]] != names[rows[i - 1]] for i in copies)
            convincing = bool(
                telling.sum() > 1
                or (len(groups) > 1 and covered.mean() >= _MOST_OF_THE_TABLE and numbers.shape[1] > 2)
                or (covered.all() and len(groups) + len(copies) > 1 and (len(groups) or named_alike))
                or (members[-1] == len(rows) - 1 > 2 and demands[-1] > 2)
            )
        found[rows[[*groups, *copies]]] = True
        if not len(groups):
            break
    return Subtotals(found, convincing)
