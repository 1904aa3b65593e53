"""Passes over a sparse matrix: by SciPy where it is small, and compiled and threaded where it is large."""

from functools import partial

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.threads import in_slices, threads
from eolopt.engine.pairs import best_pairs

LARGE = 500_000
"""The entries from which a pass repays loading Numba."""


def _unsigned(counts: Ints) -> Ints:
    return np.ascontiguousarray(counts).view(f"u{counts.itemsize}")


def _arrays(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """Read-only, since Numba would compile again for arrays that are not."""
    arrays = _unsigned(matrix.indptr), _unsigned(matrix.indices), np.ascontiguousarray(matrix.data).view()
    for array in arrays:
        array.flags.writeable = False
    return arrays


def times(matrix: Sparse, vector: Floats) -> Floats:
    """matrix @ vector"""
    if matrix.nnz < LARGE:
        return matrix @ vector
    from eolopt.engine import kernels

    out = np.empty(matrix.shape[0])
    in_slices(partial(kernels.times, *_arrays(matrix), np.ascontiguousarray(vector, float), out), len(out))
    return out


def spread(vector: Floats, matrix: Sparse) -> Floats:
    """vector @ matrix"""
    if matrix.nnz < LARGE:
        return vector @ matrix
    from eolopt.engine import kernels

    count, rows = threads(), len(vector)
    shares = np.zeros((count, matrix.shape[1]))
    add = partial(kernels.spread, *_arrays(matrix), np.ascontiguousarray(vector, float))
    in_slices(lambda i, _: add(shares[i], rows * i // count, rows * (i + 1) // count), count)
    return shares.sum(axis=0)


def improve(transitions: Sparse, first: Ints, cost: Floats, discount: Floats, values: Floats) -> tuple[Ints, Floats]:
    """One Bellman step: each state's best pair, and its new value."""
    if transitions.nnz < LARGE:
        options = cost + discount * (transitions @ values)
        policy = best_pairs(options, first)
        return policy, options[policy]
    from eolopt.engine import kernels

    policy, best = np.empty(len(values), np.int64), np.empty(len(values))
    cost, values = np.ascontiguousarray(cost), np.ascontiguousarray(values)
    if not values.any():  # The first step needs no pass over the moves.
        transitions = sparse.csr_array(transitions.shape)
    in_slices(partial(kernels.improve, *_arrays(transitions), first, cost, discount, values, policy, best), len(values))
    return policy, best


def rows_of(matrix: Sparse, rows: Ints, factors: Floats, earlier: tuple[Ints, Sparse] | None = None) -> Sparse:
    """These rows, each times its factor. `earlier` is as many rows, mostly the same, and what this gave for them."""
    if matrix.nnz < LARGE:
        taken = matrix[rows]
        taken.data *= np.repeat(factors, np.diff(taken.indptr))
        return taken
    from eolopt.engine import kernels

    starts = np.zeros(len(rows) + 1, matrix.indptr.dtype)
    np.cumsum(matrix.indptr[rows + 1] - matrix.indptr[rows], out=starts[1:])
    columns, data = np.empty(starts[-1], matrix.indices.dtype), np.empty(starts[-1])
    old_rows, old = earlier or (np.full(len(rows), -1), matrix)
    copy = partial(kernels.gather, *_arrays(matrix), rows, factors, *_arrays(old), old_rows)
    in_slices(partial(copy, _unsigned(starts), _unsigned(columns), data), len(rows))
    return sparse.csr_array((data, columns, starts), shape=(len(rows), matrix.shape[1]))


def scaled_copy(matrix: Sparse) -> tuple[Sparse, Floats] | None:
    """A large matrix with its rows scaled to sum to 1, and their sums. None if it is small, or an entry is unusual.

    Sorting its rows would take longer than solving it, so an entry may be there twice. The copy is read-only, which
    stops SciPy from merging such entries in place while another thread reads them.
    """
    if matrix.nnz < LARGE or (np.diff(matrix.indptr) <= 0).any():
        return None
    from eolopt.engine import kernels

    columns, data, sums = np.empty(matrix.nnz, matrix.indices.dtype), np.empty(matrix.nnz), np.empty(matrix.shape[0])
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
    """With no entry twice. SciPy's search for closed classes never ends on a matrix that has one."""
    if matrix.has_canonical_format:
        return matrix
    matrix = matrix.copy()
    matrix.sum_duplicates()
    return matrix
