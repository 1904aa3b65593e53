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
from eolopt.core.compiling import Records, records
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import Pending, PhaseOut

_NO_CHANCE = 1e-17


class Supply(NamedTuple):
    """Units that phase-outs have brought by each time 0..horizon."""

    least_serviceable: Floats
    most_repairable: Floats
    most: Floats


class Way:
    """The record of one way to go from a node to one of the next depth."""

    slot: int
    """The position of that node among those of its depth."""
    x: int
    y: int
    """The serviceable and the repairable units that arrive."""
    chance: float


class Arrivals(NamedTuple):
    """The ways to go from a node to one of the next depth."""

    first_node: Ints
    """Of each depth. Depth 0 holds the roots, and depth t + 1 period t."""
    first_way: Ints
    """Where each node's ways start."""
    ways: Records
    mean: Floats
    """Each node's mean demand, as forecast."""
    least_mean: Floats
    most_mean: Floats
    """Both by period."""
    supply: Supply
    expected_demand: float

    def ways_from(self, node: int) -> Records:
        return self.ways[self.first_way[node] : self.first_way[node + 1]]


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


def _supply(model: Model) -> Supply:
    supply = Supply(*np.zeros((3, model.horizon + 1)))
    for times, quantities, share, counts, _ in model.phase_outs:
        ready = min(counts) if counts else min(quantities) * (share == 1)
        supply.least_serviceable[max(times) :] += ready
        supply.most_repairable[min(times) :] += max(quantities) - ready if counts or share < 1 else 0
        supply.most[min(times) :] += max(quantities)
    return supply


def _expected_demand(model: Model) -> float:
    """Units over the whole horizon. With foresight, only the schedules that were drawn count."""
    law, roots = model.demand, len(model.timeline.root_chance)
    forecast = float(law.means.sum())
    for chance, pending in zip(model.timeline.root_chance, model.timeline.pending[:roots], strict=True):
        for i, known in pending:
            times = model.phase_outs[i].times if known is None else {known: 1.0}
            forecast -= chance * model.phase_outs[i].drop * sum(p * (model.horizon - time) for time, p in times.items())
    lumps, doubt = law.variance_to_mean, law.error**2
    pace = (lumps + doubt * law.so_far.used) / (lumps + doubt * law.so_far.expected)
    return forecast * pace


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
        dropped[first[time + 1] : first[until + 1]] = arrived * (until - time) if len(arrived) > 1 else arrived[0]
    slots, x, y, chance = np.vstack([*pieces, quiet[done:]]).T
    all_ways = records(Way, len(slots), slot=slots, x=x, y=y, chance=chance)
    mean = np.repeat(np.concatenate([[0.0], model.demand.means, [0.0]]), sizes) - dropped
    mean[mean < 1e-14] = 0.0
    least, most = (extreme.reduceat(mean, first[1:-1])[:-1] for extreme in (np.minimum, np.maximum))
    demand = _expected_demand(model) if mean.any() else 0.0
    return Arrivals(first, np.append(0, counts.cumsum()), all_ways, mean, least, most, _supply(model), demand)
