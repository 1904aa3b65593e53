"""Passes over a sparse matrix: by SciPy where it is small, and compiled and threaded where it is large."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Numbers, Sparse
from eolopt.core.threads import in_slices, threads
from eolopt.engine.pairs import best_pairs
from eolopt.engine.precise import like

LARGE = 500_000
"""The entries from which a pass repays loading Numba."""
_MOST_ROOM = 1.2
"""A policy's rows all get the room of the longest, if that takes no more than this many times the entries needed."""


def _unsigned(counts: Ints) -> Ints:
    return np.ascontiguousarray(counts).view(f"u{counts.itemsize}")


def _arrays(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """Return a matrix's starts, columns and data as the kernels take them.

    They are always read-only, since Numba would compile again for arrays that are not.
    """
    arrays = _unsigned(matrix.indptr), _unsigned(matrix.indices), np.ascontiguousarray(matrix.data).view()
    for array in arrays:
        array.flags.writeable = False
    return arrays


def times(matrix: Sparse, vector: Floats) -> Floats:
    """Return matrix @ vector."""
    if matrix.nnz < LARGE:
        return matrix @ vector
    from eolopt.engine import kernels

    out = np.empty(matrix.shape[0])
    in_slices(partial(kernels.times, *_arrays(matrix), np.ascontiguousarray(vector, float), out), len(out))
    return out


def spread(vector: Floats, matrix: Sparse) -> Floats:
    """Return vector @ matrix."""
    if matrix.nnz < LARGE:
        return vector @ matrix
    from eolopt.engine import kernels

    count = threads()
    rows = len(vector)
    shares = np.zeros((count, matrix.shape[1]))
    add = partial(kernels.spread, *_arrays(matrix), np.ascontiguousarray(vector, float))
    in_slices(lambda i, _: add(shares[i], rows * i // count, rows * (i + 1) // count), count)
    return shares.sum(axis=0)


def row_sums(matrix: Sparse, entries: Numbers) -> Numbers:
    """Add up, for each row, some numbers that stand in the places of the matrix's entries."""
    sums = np.zeros(matrix.shape[0], entries.dtype)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    sums[filled] = np.add.reduceat(entries, matrix.indptr[filled])
    return sums


def changes(matrix: Sparse, owner: Ints, values: Numbers) -> tuple[Numbers, Floats]:
    """Return each row's expected change from its owner's value, and the size of the floats that were subtracted.

    Values are subtracted before they are weighted, so a state that is rarely left loses no digits by staying.
    """
    if matrix.nnz >= LARGE and values.dtype != object:
        from eolopt.engine import kernels

        change, magnitude = np.empty((2, len(owner)))
        given = np.ascontiguousarray(owner, np.int64), np.ascontiguousarray(values)
        in_slices(partial(kernels.changes, *_arrays(matrix), *given, change, magnitude), len(owner))
        return change, magnitude
    owners = np.repeat(owner, np.diff(matrix.indptr))
    own = values[owners]
    following = values[matrix.indices]
    change = row_sums(matrix, like(values, matrix.data) * (following - own))
    if values.dtype == object:
        return change, np.zeros(len(owner))
    return change, row_sums(matrix, matrix.data * (abs(following) + abs(own)) * (matrix.indices != owners))


def relaxed(transitions: Sparse, first: Ints, cost: Floats, kept: Floats, values: Floats, sweeps: int) -> Floats:
    """Return the values after some Gauss-Seidel sweeps of the Bellman equation, each of which can cross the process."""
    from eolopt.engine import kernels

    values = values.copy()
    kernels.relax(*_arrays(transitions), first, np.ascontiguousarray(cost), np.ascontiguousarray(kept), values, sweeps)
    return values


class BellmanStep(NamedTuple):
    """What one step gives for each state: the best pair, its value, and the least by which any other is worse."""

    policy: Ints
    values: Floats
    lead: Floats


def improve(
    transitions: Sparse, first: Ints, cost: Floats, discount: Floats, values: Floats, known: BellmanStep | None = None
) -> BellmanStep:
    """Take one Bellman step from these values. `cost` and `discount` are by pair.

    Where what is `known` has a lead above 0, its pair needs no look at the rivals. A small process reports every lead
    as 0.
    """
    count = len(values)
    if transitions.nnz < LARGE:
        options = cost + discount * (transitions @ values)
        policy = best_pairs(options, first)
        return BellmanStep(policy, options[policy], np.zeros(count))
    from eolopt.engine import kernels

    best = BellmanStep(np.empty(count, np.int64), np.empty(count), np.zeros(count))
    if known is not None:
        best.policy[:] = known.policy
        best.lead[:] = known.lead
    if not values.any():  # The first step needs no pass over the moves.
        transitions = sparse.csr_array(transitions.shape)
    given = first, np.ascontiguousarray(cost), discount, np.ascontiguousarray(values)
    in_slices(partial(kernels.improve, *_arrays(transitions), *given, *best), count)
    return best


def scaled_rows(matrix: Sparse, rows: Ints, factors: Floats) -> Sparse:
    """Return a matrix of these rows, each times its factor."""
    taken = matrix[rows]
    taken.data *= np.repeat(factors, np.diff(taken.indptr))
    return taken


class PolicyRows:
    """The discounted moves of one policy after another. Those of a large process are changed in place."""

    def __init__(self, transitions: Sparse, discount: Floats) -> None:
        self._transitions = transitions
        self._discount = discount
        self._moves: Sparse = None
        self._held = np.zeros(0, np.int64)

    def _make_room(self, needed: Ints) -> None:
        """Lay out empty rows of these lengths, or all as long as the longest if that wastes little."""
        states = len(needed)
        lengths = np.full(states, needed.max())
        if lengths.sum() > _MOST_ROOM * needed.sum():
            lengths = needed
        starts = np.zeros(states + 1, self._transitions.indptr.dtype)
        np.cumsum(lengths, out=starts[1:])
        layout = np.empty(starts[-1]), np.empty(starts[-1], self._transitions.indices.dtype), starts
        self._moves = sparse.csr_array(layout, shape=(states, states))
        self._held = np.full(states, -1)

    def of(self, policy: Ints) -> Sparse:
        """Return a policy's discounted moves, as [state, state]. The next call may overwrite them."""
        transitions = self._transitions
        factors = self._discount[policy]
        if transitions.nnz < LARGE:
            return scaled_rows(transitions, policy, factors)
        from eolopt.engine import kernels

        needed = transitions.indptr[policy + 1] - transitions.indptr[policy]
        if self._moves is None or (needed > np.diff(self._moves.indptr)).any():
            self._make_room(needed)
        moves = self._moves
        copy = partial(kernels.gather, *_arrays(transitions), policy, factors, self._held)
        in_slices(partial(copy, _unsigned(moves.indptr), _unsigned(moves.indices), moves.data), len(policy))
        self._held = policy.copy()
        return sparse.csr_array((moves.data, moves.indices, moves.indptr), shape=moves.shape)


def scaled_copy(matrix: Sparse) -> tuple[Sparse, Floats] | None:
    """Return a copy with rows scaled to sum to 1, and their sums; or None if it is small, or an entry is unusual.

    Sorting its rows would take longer than solving it, so an entry may be there twice. The copy is read-only, which
    stops SciPy from merging such entries in place while another thread reads them.
    """
    if matrix.nnz < LARGE or (np.diff(matrix.indptr) <= 0).any():
        return None
    from eolopt.engine import kernels

    columns = np.empty(matrix.nnz, matrix.indices.dtype)
    data = np.empty(matrix.nnz)
    sums = np.empty(matrix.shape[0])
    in_slices(
        partial(kernels.copy_scaled, *_arrays(matrix), matrix.shape[1], _unsigned(columns), data, sums), len(sums)
    )
    if not np.isfinite(sums).all():
        return None
    copy = sparse.csr_array((data, columns, matrix.indptr.copy()), shape=matrix.shape)
    for array in (copy.data, copy.indices, copy.indptr):
        array.flags.writeable = False
    return copy, sums


def merged(matrix: Sparse) -> Sparse:
    """Return the matrix with no entry twice. SciPy's search for closed classes never ends on a matrix that has one."""
    if matrix.has_canonical_format:
        return matrix
    matrix = matrix.copy()
    matrix.sum_duplicates()
    return matrix
