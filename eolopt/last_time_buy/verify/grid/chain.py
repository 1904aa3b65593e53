"""A model's randomness as arrays for the verifier's two passes.

The timeline lends only its labels, since the policy's tables are filed under them. The chances between them, the
units that arrive and each period's demand are worked out again here.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, records
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import Pending, PhaseOut

# A chance or a mean below these is rounding.
_NO_MEAN = 1e-14
_NO_CHANCE = 1e-17


class Supply(NamedTuple):
    """Bounds on the units that phase-outs have brought by each time 0..horizon."""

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
    """The timeline's nodes, the ways between them, and the demand at each."""

    first_node: Ints
    """The first node of each depth. Depth 0 holds the roots, and depth t + 1 period t."""
    first_way: Ints
    """Where each node's ways start."""
    ways: Records
    mean: Floats
    """Each node's mean demand, as forecast."""
    least_mean: Floats
    most_mean: Floats
    """By period, the lowest and the highest mean of any node."""
    supply: Supply
    expected_demand: float

    def ways_from(self, node: int) -> Records:
        return self.ways[self.first_way[node] : self.first_way[node + 1]]


def binomial(trials: Ints | int, successes: Ints, chance: float) -> Floats:
    """Return the binomial chances of these successes. There is none of more successes than trials."""
    failures = np.maximum(trials - successes, 0)
    ways = special.gammaln(trials + 1) - special.gammaln(successes + 1) - special.gammaln(failures + 1)
    chances = np.exp(ways + special.xlogy(successes, chance) + special.xlog1py(failures, -chance))
    return np.where(successes <= trials, chances, 0.0)


def _brought(phase_out: PhaseOut) -> Iterator[tuple[int, int, float]]:
    """Yield what a phase-out can bring, as (serviceable, repairable, chance)."""
    for quantity, chance in phase_out.quantities.items():
        ready = phase_out.ready_counts
        if ready is None and phase_out.ready_share in (0, 1):
            ready = {quantity if phase_out.ready_share else 0: 1.0}
        elif ready is None:
            ready = dict(enumerate(binomial(quantity, np.arange(quantity + 1), phase_out.ready_share).tolist()))
        yield from ((units, quantity - units, chance * share) for units, share in ready.items() if share > _NO_CHANCE)


def _times(model: Model, i: int, known: int | None) -> Mapping[int, float]:
    """Return the chance of each time at which phase-out i can arrive, given its time if that is known."""
    return model.phase_outs[i].times if known is None else {known: 1.0}


def _ways(model: Model, pending: Pending, time: int) -> dict[tuple[Pending, int, int], float]:
    """Return what can arrive at a time, as {(what is then still to come, serviceable, repairable): chance}."""
    ways: dict[tuple[Pending, int, int], float] = {((), 0, 0): 1.0}
    for i, known in pending:
        times = _times(model, i, known)
        now = times.get(time, 0.0)
        later = math.fsum(chance for when, chance in times.items() if when > time)
        brought = list(_brought(model.phase_outs[i])) if now else []
        before = ways
        ways = defaultdict(float)
        for (left, x, y), chance in before.items():
            if later:
                ways[(*left, (i, known)), x, y] += chance * later / (now + later)
            for more_x, more_y, share in brought:
                ways[left, x + more_x, y + more_y] += chance * share * now / (now + later)
    return ways


def _supply(model: Model) -> Supply:
    supply = Supply(*np.zeros((3, model.horizon + 1)))
    for times, quantities, share, counts, _ in model.phase_outs:
        least_ready = 0
        if counts:
            least_ready = min(counts)
        elif share == 1:
            least_ready = min(quantities)
        supply.least_serviceable[max(times) :] += least_ready
        if counts or share < 1:
            supply.most_repairable[min(times) :] += max(quantities) - least_ready
        supply.most[min(times) :] += max(quantities)
    return supply


def _expected_demand(model: Model) -> float:
    """Return the units expected over the whole horizon. With foresight, only the schedules that were drawn count."""
    law = model.demand
    roots = len(model.timeline.root_chance)
    forecast = float(law.means.sum())
    for chance, pending in zip(model.timeline.root_chance, model.timeline.pending[:roots], strict=True):
        for i, known in pending:
            periods_after = sum(p * (model.horizon - time) for time, p in _times(model, i, known).items())
            forecast -= chance * model.phase_outs[i].drop * periods_after
    # The demand so far, against what was forecast for it, revises the rest.
    doubt = law.error**2
    pace = (law.variance_to_mean + doubt * law.so_far.used) / (law.variance_to_mean + doubt * law.so_far.expected)
    return forecast * pace


def _arrival_times(model: Model) -> list[int]:
    return sorted({time for phase_out in model.phase_outs for time in phase_out.times})


def _all_ways(model: Model) -> tuple[Ints, Records]:
    """Return where each node's ways start, and the ways."""
    first = model.timeline.first
    pending = model.timeline.pending
    nodes = first[-2]
    # At a time when nothing can arrive, each node leads to its own copy.
    own_slots = np.arange(nodes) - np.repeat(first[:-2], np.diff(first)[:-1])
    quiet = np.column_stack([own_slots, np.zeros((nodes, 2)), np.ones(nodes)])

    counts = np.ones(nodes, np.int64)
    pieces = []
    done = 0
    for time in _arrival_times(model):
        slot_of = {label: i for i, label in enumerate(pending[first[time + 1] : first[time + 2]])}
        pieces.append(quiet[done : first[time]])
        done = first[time + 1]
        for node in range(first[time], done):
            ways = _ways(model, pending[node], time)
            pieces.append(np.array([(slot_of[left], x, y, chance) for (left, x, y), chance in ways.items()]))
            counts[node] = len(ways)
    slots, x, y, chance = np.vstack([*pieces, quiet[done:]]).T
    return np.append(0, counts.cumsum()), records(Way, len(slots), slot=slots, x=x, y=y, chance=chance)


def _means(model: Model) -> Floats:
    """Return each node's mean demand: the forecast, less the drops of the phase-outs that have arrived."""
    first = model.timeline.first
    dropped = np.zeros(first[-1])
    for time, until in itertools.pairwise([*_arrival_times(model), model.horizon + 1]):
        # Until the next arrival, every depth has these same nodes.
        by_slot = [
            sum(phase_out.drop for i, phase_out in enumerate(model.phase_outs) if i not in dict(label))
            for label in model.timeline.pending[first[time + 1] : first[time + 2]]
        ]
        dropped[first[time + 1] : first[until + 1]] = np.tile(by_slot, until - time)
    means = np.repeat(np.concatenate([[0.0], model.demand.means, [0.0]]), np.diff(first)) - dropped
    means[means < _NO_MEAN] = 0.0
    return means


def arrivals_of(model: Model) -> Arrivals:
    """Work out a model's arrivals, with nothing from its timeline but the labels and the chances of the roots."""
    first = model.timeline.first
    first_way, ways = _all_ways(model)
    means = _means(model)
    return Arrivals(
        first_node=first,
        first_way=first_way,
        ways=ways,
        mean=means,
        least_mean=np.minimum.reduceat(means, first[1:-1])[:-1],
        most_mean=np.maximum.reduceat(means, first[1:-1])[:-1],
        supply=_supply(model),
        expected_demand=_expected_demand(model) if means.any() else 0.0,
    )
