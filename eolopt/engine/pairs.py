"""Helpers over state-action pairs that are sorted by state.

`state` has each pair's state, and `first` each state's first pair. A flow or a choice is a sparse matrix [state, pair].
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse

TIE = 1e-13
"""Two costs that differ by less than this share are equal but for rounding, and the first of them is taken."""


def first_pairs(state: Ints, states: int) -> Ints:
    """Return the first pair of each state, and then the number of pairs."""
    return np.concatenate([[0], np.cumsum(np.bincount(state, minlength=states))])


def best_pairs(scores: Floats, first: Ints) -> Ints:
    """Return, for each state, the first pair whose score is the lowest, but for rounding."""
    lowest = np.minimum.reduceat(scores, first[:-1])
    near = np.flatnonzero(scores <= np.repeat(lowest + TIE * abs(lowest), np.diff(first)))
    return near[np.searchsorted(near, first[:-1])]


def incidence(state: Ints, states: int) -> Sparse:
    """Return the matrix [state, pair] that has a 1 where the pair belongs to the state."""
    return sparse.csr_array((np.ones(len(state)), (state, np.arange(len(state)))), shape=(states, len(state)))


def above(flow: Sparse, least: float | Floats) -> Sparse:
    """Return the entries of a flow that are more than `least`."""
    kept = flow.copy()
    kept.data[kept.data <= least] = 0.0
    kept.eliminate_zeros()
    return kept


def is_used(flow: Sparse) -> Bools:
    """Say, for each state, whether a flow has an entry there."""
    return np.diff(flow.indptr) > 0


def choice_from(flow: Sparse, fallback: Sparse) -> Sparse:
    """Return each pair's share of its state's flow. A state with no entry takes its row of the fallback."""
    choice = above(flow + sparse.diags_array(~is_used(flow) * 1.0) @ fallback, 0.0)
    choice.sort_indices()
    choice.data /= np.repeat(choice.sum(axis=1), np.diff(choice.indptr))
    return choice


def likeliest(choice: Sparse) -> Ints:
    """Return the pair that each state is likeliest to take."""
    return choice.indices[best_pairs(-choice.data, choice.indptr)].astype(np.int64)


def reachable(moves: Sparse, origins: Bools) -> Bools:
    """Mark the states to which some path of moves leads from the origins, themselves included."""
    if not origins.any():
        return origins.copy()
    return np.isfinite(csgraph.dijkstra(moves, indices=np.flatnonzero(origins), unweighted=True, min_only=True))
