"""Rows whose numbers are the sum of their neighbours', which is how a subtotal shows when its name does not.

Each row x is reduced to one fingerprint f(x) = sum_t w_t * round(1000 * x_t) modulo 2^64, where t is the period and the
weights w are random odd numbers. Since f is linear, row i is the sum of rows j to i - 1 if S_i - S_j = f(x_i), where
S_i adds up the fingerprints before row i. So one look-up of S_i - f(x_i) among the S finds j.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eolopt.core.arrays import Bools, Floats, Ints

_LEVELS = 4  # Of subtotals within subtotals.
_TELLING_PERIODS = 6  # With demand in this many periods, a row is not a sum by chance.
_MOST_OF_THE_TABLE = 0.6  # Chance does not put this share of the rows into groups with sums.


def _fingerprints(numbers: Floats) -> Ints:
    """Return one whole number for each row, such that the fingerprint of a sum is the sum of the fingerprints."""
    whole = np.rint(np.nan_to_num(numbers).clip(-1e14, 1e14) * 1000).astype(np.int64).view(np.uint64)
    weights = np.random.default_rng(0).integers(2**63, size=numbers.shape[1], dtype=np.uint64) | np.uint64(1)
    return whole @ weights


def _members_above(fingerprints: Ints) -> Ints:
    """Return how many rows directly above add up to each row, or 0 if none do. No row may be all zeros."""
    before = np.concatenate([np.zeros(1, np.uint64), fingerprints.cumsum()[:-1]])
    distinct, first = np.unique(before, return_index=True)
    at = pd.Index(distinct).get_indexer(before - fingerprints)
    return np.where(at >= 0, np.arange(len(fingerprints)) - first[at], 0).clip(0)


def sums_of_neighbours(numbers: Floats, suspects: Bools) -> Bools:
    """Say for each row of [row, period] whether it is a suspect, and the sum of the rows directly above or below it.

    A group can have one row, but a lone copy of a neighbour is chance.
    """
    if not suspects.any():
        return np.zeros(len(numbers), bool)
    members = np.zeros(len(numbers), int)
    fingerprints = _fingerprints(numbers)
    for _ in range(_LEVELS):
        rows = np.flatnonzero((members == 0) & (fingerprints != 0))
        if not len(rows):
            break
        above = _members_above(fingerprints[rows])
        below = _members_above(fingerprints[rows][::-1])[::-1]
        members[rows] = np.where(suspects[rows], np.maximum(above, below), 0)
    return (members > 0) & (members.sum() > 1)


@dataclass(frozen=True)
class Subtotals:
    """The rows that are sums of their neighbours."""

    rows: Bools
    convincing: bool
    """Whether there are too many, or too exact ones, for chance."""


def subtotals_by_sum(numbers: Floats, names: list[str]) -> Subtotals:
    """Return the rows that sum a group above them or, as in a compact pivot table, below them.

    Of the two, the one that explains more is taken. `numbers` is [row, period].
    """
    fingerprints = _fingerprints(numbers)
    above = _by_sum_above(numbers, names, fingerprints)
    below = _by_sum_above(numbers[::-1], names[::-1], fingerprints[::-1])
    below = Subtotals(below.rows[::-1], below.convincing)
    return max(above, below, key=lambda found: (found.convincing, found.rows.sum()))


def _by_sum_above(numbers: Floats, names: list[str], fingerprints: Ints) -> Subtotals:
    found = np.zeros(len(numbers), bool)
    convincing = False
    for level in range(_LEVELS):
        rows = np.flatnonzero(~found & (fingerprints != 0))
        if not len(rows):
            break
        members = _members_above(fingerprints[rows])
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
    """Say which rows are in a group or are its sum, and list the sums of groups of one, which copy the row above."""
    sums = np.flatnonzero(members > 1)
    size = len(members) + 1
    opened = np.bincount(sums - members[sums], minlength=size)
    closed = np.bincount(sums + 1, minlength=size)
    covered = (opened - closed).cumsum()[:-1] > 0
    copies = []
    for i in np.flatnonzero(members == 1).tolist():
        if not covered[i - 1 : i + 1].any() and (i == 1 or covered[i - 2]):
            covered[i - 1 : i + 1] = True
            copies.append(i)
    return covered, copies


def _shares(numbers: Floats) -> Floats:
    return numbers / abs(numbers).sum(axis=1, keepdims=True)


def _beyond_chance(numbers: Floats, names: list[str], members: Ints, covered: Bools, copies: list[int]) -> bool:
    """Say whether the sums that were found are too many, or too exact, to be parts that add up by chance."""
    sums = np.flatnonzero(members > 1)
    # Rows that are multiples of one pattern add up by their levels alone, which happens easily.
    same_pattern = np.isclose(_shares(numbers[sums]), _shares(numbers[sums - 1])).all(axis=1)
    sums = sums[~same_pattern]
    periods_with_demand = (numbers[sums] != 0).sum(axis=1)
    if (periods_with_demand >= _TELLING_PERIODS).sum() > 1:
        return True
    if len(sums) > 1 and covered.mean() >= _MOST_OF_THE_TABLE and numbers.shape[1] > 2:
        return True

    named_after_their_rows = all(names[i - 1] in names[i] and names[i - 1] != names[i] for i in copies)
    if covered.all() and len(sums) + len(copies) > 1 and (len(sums) or named_after_their_rows):
        return True

    last = len(numbers) - 1
    last_sums_all_others = len(sums) > 0 and sums[-1] == last and members[last] == last and periods_with_demand[-1] > 2
    only_name_without_digits = [any(map(str.isdigit, name)) for name in names[-3:]] == [True, True, False]
    return bool(last_sums_all_others and (members[last] > 2 or only_name_without_digits))
