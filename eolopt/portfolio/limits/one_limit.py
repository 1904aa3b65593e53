"""The best changes to an allocation under a single limit, by dynamic programming (Nemhauser and Ullmann).

    minimize    Σ cost(j)
    subject to  Σ use(j) ≤ slack    over the changes j that are taken, at most one for each part

The parts are taken in turn. A state is the cost and the use of the changes so far. It is dropped if another has no
more of either, if the later parts cannot bring its use within the slack, or if it cannot end in a saving. With λ the
multiplier of the limit, that is so where

    cost + λ·(use - slack) + Σ_{later parts} min(0, min_j (cost(j) + λ·use(j))) ≥ 0

Where many parts have one price, branching meets a great many allocations that are alike. Here they are one state.
"""

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats, Ints

_MOST_STATES = 3_000_000


def _least_from_later_parts(values: Floats, starts: Ints) -> Floats:
    """Return for each part the least that the changes of the parts after it can add up to, which is at most 0."""
    least = np.minimum(np.minimum.reduceat(values, starts), 0)
    return np.append(np.cumsum(least[::-1])[-2::-1], 0.0)


def _undominated(states: Ints, costs: Floats, uses: Floats) -> Ints:
    """Return those of the states that no other matches in both cost and use, by rising use and so by falling cost."""
    states = states[np.lexsort((costs[states], uses[states]))]
    is_cheapest_yet = costs[states[1:]] < np.minimum.accumulate(costs[states])[:-1]
    return states[np.append(True, is_cheapest_yet)]


def best_changes(part: Ints, cost: Floats, use: Floats, multiplier: float, slack: float) -> Ints | None:
    """Return the positions of the changes that together save most, or None if there are too many states to tell.

    The arrays are by change, and sorted by part.
    """
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    later_weighted = _least_from_later_parts(cost + multiplier * use, starts)
    later_use = _least_from_later_parts(use, starts)

    costs = np.zeros(1)
    uses = np.zeros(1)
    trail = []
    states = 0
    for done, changes in enumerate(np.split(np.arange(len(part)), starts[1:])):
        progress.checkpoint("searching among the last few orders", done, len(starts))
        states += len(costs) * (len(changes) + 1)
        if states > _MOST_STATES:
            return None

        # Each state goes on with each of the part's changes, and lastly with none.
        costs = np.add.outer(costs, np.append(cost[changes], 0)).ravel()
        uses = np.add.outer(uses, np.append(use[changes], 0)).ravel()
        can_save = costs + multiplier * (uses - slack) + later_weighted[done] < 0
        can_fit = uses + later_use[done] <= slack
        kept = np.flatnonzero(can_save & can_fit)
        if not len(kept):
            return np.zeros(0, np.int64)

        kept = _undominated(kept, costs, uses)
        costs = costs[kept]
        uses = uses[kept]
        trail.append((changes, kept))

    state = len(costs) - 1
    taken = []
    if costs[state] < 0:
        for changes, kept in reversed(trail):
            state, change = divmod(int(kept[state]), len(changes) + 1)
            if change < len(changes):
                taken.append(changes[change])
    return np.array(taken, np.int64)
