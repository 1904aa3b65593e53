"""A model's randomness as arrays for the verifier's two passes.

The timeline lends only its labels, since the policy's tables are filed under them. The chances between them, the
units that arrive and each period's demand are worked out again here.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.timeline import Pending, PhaseOut
from eolopt.last_time_buy.verify import tails

_NO_CHANCE = 1e-17


class Arrivals(NamedTuple):
    """The ways to go from a node to one of the next level."""

    first_node: Ints
    """Of each level. Level 0 holds the roots, and level t + 1 period t."""
    first: Ints
    """Each node's first way."""
    slot: Ints
    x: Ints
    y: Ints
    chance: Floats
    mean: Floats
    """Each node's mean demand."""


class Failures(NamedTuple):
    """A period's demand."""

    law: Ints
    """For each node."""
    chances: Floats
    """[law, units]"""
    most: Ints
    returned: float


def binomial(trials: Ints | int, successes: Ints, chance: float) -> Floats:
    failures = np.maximum(trials - successes, 0)
    ways = special.gammaln(trials + 1) - special.gammaln(successes + 1) - special.gammaln(failures + 1)
    return np.exp(ways + special.xlogy(successes, chance) + special.xlog1py(failures, -chance)) * (successes <= trials)


def _brought(phase_out: PhaseOut) -> Iterator[tuple[int, int, float]]:
    """(serviceable, repairable, chance)"""
    for quantity, chance in phase_out.quantities.items():
        ready = phase_out.ready_counts
        if ready is None and phase_out.ready_share in (0, 1):
            ready = {quantity if phase_out.ready_share else 0: 1.0}
        elif ready is None:
            ready = dict(enumerate(binomial(quantity, np.arange(quantity + 1), phase_out.ready_share).tolist()))
        yield from ((units, quantity - units, chance * share) for units, share in ready.items() if share > _NO_CHANCE)


def _ways(model: Model, pending: Pending, time: int) -> dict[tuple[Pending, int, int], float]:
    """{(what is then still to come, serviceable, repairable): chance}"""
    ways = {(tuple[tuple[int, int | None], ...](), 0, 0): 1.0}
    for i, known in pending:
        times = model.phase_outs[i].times if known is None else {known: 1.0}
        now, later = times.get(time, 0.0), math.fsum(chance for when, chance in times.items() if when > time)
        brought = list(_brought(model.phase_outs[i])) if now else []
        before, ways = ways, defaultdict(float)
        for (left, x, y), chance in before.items():
            if later:
                ways[(*left, (i, known)), x, y] += chance * later / (now + later)
            for more_x, more_y, share in brought:
                ways[left, x + more_x, y + more_y] += chance * share * now / (now + later)
    return ways


def arrivals_of(model: Model) -> Arrivals:
    first, pending = model.timeline.first, model.timeline.pending
    sizes, drops = np.diff(first), [phase_out.drop for phase_out in model.phase_outs]
    counts, dropped = np.ones(first[-2], np.int64), np.zeros(first[-1])
    # At a time when nothing can arrive, each node leads to its own copy.
    slots = np.arange(first[-2]) - np.repeat(first[:-2], sizes[:-1])
    quiet = np.column_stack([slots, np.zeros((first[-2], 2)), np.ones(first[-2])])
    pieces, done = [], 0
    times = sorted({time for phase_out in model.phase_outs for time in phase_out.times})
    for time, until in itertools.pairwise([*times, model.horizon + 1]):
        slot = {label: i for i, label in enumerate(pending[first[time + 1] : first[time + 2]])}
        pieces.append(quiet[done : first[time]])
        for node in range(first[time], done := first[time + 1]):
            ways = _ways(model, pending[node], time)
            pieces.append(np.array([(slot[left], x, y, chance) for (left, x, y), chance in ways.items()]))
            counts[node] = len(ways)
        arrived = [sum(drop for i, drop in enumerate(drops) if i not in dict(label)) for label in slot]
        dropped[first[time + 1] : first[until + 1]] = np.tile(arrived, until - time)
    *whole, chance = np.vstack([*pieces, quiet[done:]]).T.copy()
    slots, x, y = np.array(whole, np.int64)
    mean = np.repeat([0.0, *model.demand.means, 0.0], sizes) - dropped
    return Arrivals(first, np.append(0, counts.cumsum()), slots, x, y, chance, np.where(mean > 1e-14, mean, 0.0))


def failures_of(model: Model, arrivals: Arrivals, tail: float) -> Failures:
    """Over the whole horizon, demand is cut short with probability `tail` at most."""
    means, law = np.unique(arrivals.mean, return_inverse=True)
    if model.demand.bernoulli:
        above = np.column_stack([means, np.zeros(len(means))])
    else:
        scale, each = model.demand.variance_to_mean - 1, tail / model.horizon
        above = tails.beyond(np.arange(int(tails.ceiling(means[-1], scale, each)) + 2), means[:, None], scale)
        above[above < each] = 0.0
    return Failures(law, -np.diff(above, prepend=1.0), (above > 0).sum(axis=1), model.repair.fraction)
