"""The best changes to a choice under a single limit, by dynamic programming over the parts (Nemhauser and Ullmann).

Where many parts have one price, branching meets a great many choices that are alike. Here they count as one.
"""

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats, Ints

_MOST_STATES = 3_000_000


def best_changes(part: Ints, cost: Floats, use: Floats, price: float, room: float) -> Ints | None:
    """Those that save most, at most one for each part, and that use no more than `room` together.

    The changes are sorted by part. `price` is that of the limit. None if there are too many ways to follow.
    """
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    # What the later parts can still take off the weighted total, and off the use.
    gains, reliefs = (np.minimum(np.minimum.reduceat(each, starts), 0) for each in (cost + price * use, use))
    later_gain, later_relief = (np.append(np.cumsum(each[::-1])[-2::-1], 0.0) for each in (gains, reliefs))
    costs = np.zeros(1)
    uses = np.zeros(1)
    trail = []
    states = 0
    for done, own in enumerate(np.split(np.arange(len(part)), starts[1:])):
        progress.checkpoint("searching among the last few orders", done, len(starts))
        if (states := states + len(costs) * (len(own) + 1)) > _MOST_STATES:
            return None
        costs, uses = (
            np.add.outer(so_far, np.append(each[own], 0)).ravel() for so_far, each in ((costs, cost), (uses, use))
        )
        can_save = costs + price * (uses - room) + later_gain[done] < 0
        alive = np.flatnonzero(can_save & (uses + later_relief[done] <= room))
        if not len(alive):
            return np.zeros(0, np.int64)
        alive = alive[np.lexsort((costs[alive], uses[alive]))]
        alive = alive[np.append(True, costs[alive[1:]] < np.minimum.accumulate(costs[alive])[:-1])]
        costs = costs[alive]
        uses = uses[alive]
        trail.append((own, alive))
    state = len(costs) - 1
    taken = []
    for own, alive in reversed(trail if costs[state] < 0 else []):
        state, option = divmod(int(alive[state]), len(own) + 1)
        taken += own[option : option + 1].tolist()
    return np.array(taken, np.int64)
