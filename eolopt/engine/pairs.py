"""Helpers over state-action pairs that are sorted by state."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse


def first_pairs(state: Ints, states: int) -> Ints:
    """The first pair of each state, and then the number of pairs."""
    return np.concatenate([[0], np.cumsum(np.bincount(state, minlength=states))])


def best_pairs(scores: Floats, first: Ints) -> Ints:
    """In each state, the first pair whose score is the lowest, but for rounding."""
    lowest = np.minimum.reduceat(scores, first[:-1])
    near = np.flatnonzero(scores <= np.repeat(lowest + 1e-13 * abs(lowest), np.diff(first)))
    return near[np.searchsorted(near, first[:-1])]


def incidence(state: Ints, states: int) -> Sparse:
    """[state, pair]: 1 where the pair belongs to the state."""
    return sparse.csr_array((np.ones(len(state)), (state, np.arange(len(state)))), shape=(states, len(state)))


def choice_from(flow: Floats, state: Ints, fallback: Ints, least: float = 0.0) -> Floats:
    """Each pair's probability within its state. A state with no more than `least` flow takes its fallback pair."""
    flow = np.where(flow > least, flow, 0.0)
    unvisited = np.bincount(state, flow, len(fallback)) == 0
    flow[fallback[unvisited]] = 1.0
    return flow / np.bincount(state, flow)[state]


def reachable(moves: Sparse, origins: Bools) -> Bools:
    """The states to which some path leads from these, themselves included."""
    if not origins.any():
        return origins.copy()
    return np.isfinite(csgraph.dijkstra(moves, indices=np.flatnonzero(origins), unweighted=True, min_only=True))
