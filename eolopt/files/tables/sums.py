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
    prints = _fingerprints(numbers)
    above, below = _by_sum_above(numbers, names, prints), _by_sum_above(numbers[::-1], names[::-1], prints[::-1])
    below = Subtotals(below.rows[::-1], below.convincing)
    return max(above, below, key=lambda found: (found.convincing, found.rows.sum()))


def _by_sum_above(numbers: Floats, names: list[str], prints: Ints) -> Subtotals:
    found, convincing = np.zeros(len(numbers), bool), False
    for level in range(_LEVELS):
        if not len(rows := np.flatnonzero(~found & (prints != 0))):
            break
        members = _members_above(prints[rows])
        sums = np.flatnonzero(members > 1)
        if level == 0:
            covered, copies = _coverage(members)
            found[rows[copies]] = True
            convincing = _beyond_chance(
                np.nan_to_num(numbers[rows]), [names[i] for i in rows], members, covered, copies
            )
        found[rows[sums]] = True
        if not len(sums):
            break
    return Subtotals(found, convincing)


def _coverage(members: Ints) -> tuple[Bools, list[int]]:
    """Which rows are in a group or are its sum; and the sums of groups of one, which are copies of the row above."""
    sums, size = np.flatnonzero(members > 1), len(members) + 1
    opened, closed = np.bincount(sums - members[sums], minlength=size), np.bincount(sums + 1, minlength=size)
    covered, copies = (opened - closed).cumsum()[:-1] > 0, []
    for i in np.flatnonzero(members == 1).tolist():
        if not covered[i - 1 : i + 1].any() and (i == 1 or covered[i - 2]):
            covered[i - 1 : i + 1] = True
            copies.append(i)
    return covered, copies


def _beyond_chance(numbers: Floats, names: list[str], members: Ints, covered: Bools, copies: list[int]) -> bool:
    sums = np.flatnonzero(members > 1)
    # Rows that are multiples of one pattern add up by their levels alone, which happens easily.
    sum_shape, member_shape = (
        rows / abs(rows).sum(axis=1, keepdims=True) for rows in (numbers[sums], numbers[sums - 1])
    )
    sums = sums[~np.isclose(sum_shape, member_shape).all(axis=1)]
    demands = (numbers[sums] != 0).sum(axis=1)
    if (demands >= _TELLING_PERIODS).sum() > 1:
        return True
    if len(sums) > 1 and covered.mean() >= _MOST_OF_THE_TABLE and numbers.shape[1] > 2:
        return True
    named_after_their_rows = all(names[i - 1] in names[i] != names[i - 1] for i in copies)
    if covered.all() and len(sums) + len(copies) > 1 and (len(sums) or named_after_their_rows):
        return True
    sums_all_others = len(sums) > 0 and members[-1] == sums[-1] == len(numbers) - 1 and demands[-1] > 2
    only_name_without_digits = [any(map(str.isdigit, name)) for name in names[-3:]] == [True, True, False]
    return bool(sums_all_others and (members[-1] > 2 or only_name_without_digits))
