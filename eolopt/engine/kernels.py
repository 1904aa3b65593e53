"""Compiled passes over the rows from `low` to `high` of a sparse matrix, given as its starts, columns and data.

Starts and columns are unsigned, which spares a test for a negative index at every entry.
"""

import math

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inlined, scalar_kernel

# Numba would add a signed number to an unsigned one in floats.
_FOUR = np.uint64(4)
_SECOND, _THIRD, _FOURTH = np.arange(1, 4, dtype=np.uint64)
_TIE = 1e-13
"""It is `pairs.TIE` again, since a compiled kernel is kept until its own file changes."""


@inlined
def _row_times(starts: Ints, columns: Ints, data: Floats, vector: Floats, row: int) -> float:
    """Return one row times a vector. It keeps two sums, so that no addition waits for the one before."""
    at = np.uint64(starts[row])
    stop = np.uint64(starts[row + 1])
    one = 0.0
    other = 0.0
    while at + _FOUR <= stop:
        one += data[at] * vector[columns[at]] + data[at + _SECOND] * vector[columns[at + _SECOND]]
        other += data[at + _THIRD] * vector[columns[at + _THIRD]] + data[at + _FOURTH] * vector[columns[at + _FOURTH]]
        at += _FOUR
    while at < stop:
        one += data[at] * vector[columns[at]]
        at += _SECOND
    return one + other


@scalar_kernel
def times(starts: Ints, columns: Ints, data: Floats, vector: Floats, out: Floats, low: int, high: int) -> None:
    """Put these rows of matrix·vector into `out`."""
    for row in range(low, high):
        out[row] = _row_times(starts, columns, data, vector, row)


@scalar_kernel
def spread(starts: Ints, columns: Ints, data: Floats, vector: Floats, out: Floats, low: int, high: int) -> None:
    """Add these rows' share of vector·matrix to `out`."""
    for row in range(low, high):
        amount = vector[row]
        for entry in range(starts[row], starts[row + 1]):
            out[columns[entry]] += amount * data[entry]


@scalar_kernel
def changes(
    starts: Ints, columns: Ints, data: Floats, owner: Ints, values: Floats, change: Floats, magnitude: Floats,
    low: int, high: int,
) -> None:  # fmt: skip
    """Write each row's expected change from its owner's value, and the size of the values that were subtracted."""
    for row in range(low, high):
        own = values[owner[row]]
        total = 0.0
        size = 0.0
        for entry in range(starts[row], starts[row + 1]):
            following = values[columns[entry]]
            total += data[entry] * (following - own)
            # Staying subtracts nothing. The truth value is a factor, to avoid a branch.
            size += data[entry] * (abs(following) + abs(own)) * (columns[entry] != owner[row])
        change[row] = total
        magnitude[row] = size


@scalar_kernel
def relax(
    starts: Ints, columns: Ints, data: Floats, first: Ints, cost: Floats, kept: Floats, values: Floats, sweeps: int
) -> None:
    """Give each state in turn the value of keeping to its best pair until it is left, in place.

    The sweeps go backwards and forwards by turns.
    """
    for sweep in range(sweeps):
        for turn in range(len(values)):
            state = turn if sweep % 2 else len(values) - 1 - turn
            lowest = math.inf
            for pair in range(first[state], first[state + 1]):
                ahead = 0.0
                staying = 0.0
                for entry in range(starts[pair], starts[pair + 1]):
                    if columns[entry] == state:
                        staying += data[entry]
                    else:
                        ahead += data[entry] * values[columns[entry]]
                leaving = 1 - kept[pair] * staying
                if leaving > 0:
                    lowest = min(lowest, (cost[pair] + kept[pair] * ahead) / leaving)
            if lowest < math.inf:
                values[state] = lowest


@scalar_kernel
def improve(
    starts: Ints, columns: Ints, data: Floats, first: Ints, cost: Floats, discount: Floats, values: Floats,
    policy: Ints, best: Floats, lead: Floats, low: int, high: int,
) -> None:  # fmt: skip
    """Find each state's first best pair, its value, and its lead on the next. A pair that has a lead is kept."""
    for state in range(low, high):
        is_kept = lead[state] > 0
        if is_kept:
            chosen = policy[state]
            stop = chosen + 1
        else:
            chosen = first[state]
            stop = first[state + 1]
        lowest = math.inf
        second = math.inf
        for pair in range(chosen, stop):
            option = cost[pair] + discount[pair] * _row_times(starts, columns, data, values, pair)
            # These are selections and not branches, since which pair is lower cannot be predicted.
            is_lower = option + _TIE * abs(option) < lowest
            second = min(second, max(option, lowest))
            chosen = pair if is_lower else chosen
            lowest = option if is_lower else lowest
        policy[state] = chosen
        best[state] = lowest
        if not is_kept:
            lead[state] = second - lowest


@scalar_kernel
def gather(
    starts: Ints, columns: Ints, data: Floats, rows: Ints, factors: Floats, held: Ints,
    new_starts: Ints, new_columns: Ints, new_data: Floats, low: int, high: int,
) -> None:  # fmt: skip
    """Copy the given rows, each times its factor, unless it is held already. Zeros fill any room that is left."""
    for i in range(low, high):
        if rows[i] != held[i]:
            source = starts[rows[i]]
            target = new_starts[i]
            factor = factors[i]
            length = starts[rows[i] + 1] - source
            for step in range(length):
                new_columns[target + step] = columns[source + step]
                new_data[target + step] = factor * data[source + step]
            for entry in range(target + length, new_starts[i + 1]):
                new_columns[entry] = i
                new_data[entry] = 0.0


@scalar_kernel
def copy_scaled(
    starts: Ints, columns: Ints, data: Floats, width: int, new_columns: Ints, new_data: Floats, sums: Floats,
    low: int, high: int,
) -> None:  # fmt: skip
    """Copy rows, scaled to sum to 1, and give their sums: NaN unless all of a row's entries are positive and in it."""
    for row in range(low, high):
        total = 0.0
        is_sound = True
        for entry in range(starts[row], starts[row + 1]):
            total += data[entry]
            is_sound &= (data[entry] > 0) & (columns[entry] < width)
        sums[row] = total if is_sound else math.nan
        scale = 1 / total
        for entry in range(starts[row], starts[row + 1]):
            new_columns[entry] = columns[entry]
            new_data[entry] = data[entry] * scale
