"""Phase-outs as a graph of situations.

A node is a period together with the phase-outs that are still to come, and their times where these are known. An
edge is one way for phase-outs to arrive at the next time, with the units that they bring. Depth 0 holds the roots,
before anything has arrived: one for each schedule that foresight can reveal. Depth t + 1 holds period t.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints

Foresight: TypeAlias = Literal["none", "after-order", "full"]
Pending = tuple[tuple[int, int | None], ...]
"""The (number, time if it is known) of each phase-out that is still to come."""
Returns = dict[tuple[int, int], float]
"""The units that come back, as {(serviceable, repairable): probability}."""
_MOST_EDGES = 2_000_000
_FEWER = "Use fewer phase-outs, narrower windows, fewer quantities, or fewer sampling.schedules."
_MOST_SPLIT_UNITS = 100_000
"""The largest quantity whose every split into serviceable and repairable units is listed."""
_NEGLIGIBLE_SPLIT = 1e-16
"""A split that is this unlikely is lost in the rounding of a sum of chances."""
_RESIDUE = 1e-14
"""A mean below this is what rounding has left of zero."""


class PhaseOut(NamedTuple):
    """A retirement of systems, which returns units and lowers demand. Each dictionary is {outcome: probability}."""

    times: dict[int, float]
    quantities: dict[int, float]
    ready_share: float
    """Each unit's chance of arriving serviceable, unless `ready_counts` is given."""
    ready_counts: dict[int, float] | None
    drop: float
    """Units a period by which mean demand falls from its arrival on."""

    @property
    def all_ready(self) -> bool:
        """Whether every unit is sure to arrive serviceable."""
        return self.ready_counts is None and self.ready_share == 1


@dataclass(frozen=True, eq=False)
class Timeline:
    """The graph as arrays. Nodes are numbered depth by depth, and edges node by node."""

    first: Ints
    """The first node of each depth, and then the number of nodes."""
    pending: list[Pending]
    """Each node's phase-outs that are still to come."""
    mean: Floats
    """Each node's mean demand."""
    first_edge: Ints
    """The first edge out of each node before the last depth, and then the number of edges."""
    edge_slot: Ints
    """The position, at the next depth, of the node that each edge leads to."""
    edge_serviceable: Ints
    edge_repairable: Ints
    edge_chance: Floats
    root_chance: Floats
    sampled: bool
    """Whether the roots are a sample of the schedules."""
    period_mean: Floats
    """Each period's mean demand, over all schedules."""

    def edges(self, node: int) -> range:
        """Return the numbers of the edges out of a node."""
        return range(self.first_edge[node], self.first_edge[node + 1])


def without_residue(means: Floats) -> Floats:
    """Return the means with zero where drops have cancelled them, which leaves a rounding error of either sign."""
    return np.where(means < _RESIDUE, 0.0, means)


def _ready_counts(phase_out: PhaseOut, quantity: int) -> dict[int, float]:
    """Return {serviceable units: probability} when a phase-out brings this quantity."""
    if phase_out.ready_counts is not None:
        return phase_out.ready_counts
    share = phase_out.ready_share
    if share in (0, 1):
        return {int(quantity * share): 1.0}
    limits.require_within(quantity, _MOST_SPLIT_UNITS, "outcomes of a phase-out", "Give its `serviceable` count.")

    # The count is binomial. Each chance follows from the one before, in logarithms so that none overflows.
    ready = np.arange(quantity)
    ratios = (quantity - ready) * share / ((ready + 1) * (1 - share))
    logs = np.append(0.0, np.log(ratios).cumsum())
    masses = np.exp(logs - logs.max())
    chances = (masses / masses.sum()).tolist()
    return {count: chance for count, chance in enumerate(chances) if chance > _NEGLIGIBLE_SPLIT}


def returns_of(phase_out: PhaseOut) -> Returns:
    """Return the units that a phase-out brings, given that it arrives."""
    return {
        (ready, quantity - ready): chance * share
        for quantity, chance in phase_out.quantities.items()
        for ready, share in _ready_counts(phase_out, quantity).items()
    }


def _roots(
    phase_outs: Sequence[PhaseOut], foresight: Foresight, draws: int, seed: int
) -> tuple[dict[Pending, float], bool]:
    """Return what can be known of the times at the start, each with its chance, and whether that is a sample."""
    times = [phase_out.times for phase_out in phase_outs]
    if foresight == "none":
        _require_few_windows(times)
        known = [min(when) if len(when) == 1 else None for when in times]
        return {tuple(enumerate(known)): 1.0}, False
    if math.prod(map(len, times)) <= draws:
        return {
            tuple(enumerate(schedule)): math.prod(when[t] for when, t in zip(times, schedule, strict=True))
            for schedule in itertools.product(*times)
        }, False
    random = np.random.default_rng(seed)
    drawn = zip(*(random.choice(list(when), draws, p=list(when.values())).tolist() for when in times), strict=True)
    return {tuple(enumerate(schedule)): count / draws for schedule, count in Counter(drawn).items()}, True


def _require_few_windows(times: list[dict[int, float]]) -> None:
    """Raise TooLargeError if at some time too many phase-outs may or may not have arrived."""
    open_windows = np.zeros(max(map(max, times), default=0) + 1)
    for when in times:
        open_windows[min(when) : max(when)] += 1
    limits.require_within(
        open_windows.max(),
        limits.OPEN_WINDOWS,
        f"phase_outs whose time windows overlap, at time {open_windows.argmax()}",
        "Each overlapping phase-out doubles the size of the problem. "
        "Narrow the windows of their possible times, merge phase-outs, or set foresight: after-order.",
    )


def _hazards(phase_out: PhaseOut) -> dict[int, float]:
    """Return the chance of arriving at each time, if the phase-out has not arrived before."""
    times = phase_out.times
    return {t: chance / sum(later for s, later in times.items() if s >= t) for t, chance in times.items()}


def _arrivals(
    pending: Pending, time: int, hazards: list[dict[int, float]], returns: list[Returns]
) -> dict[Pending, Returns]:
    """Return each set of phase-outs that can be left after this time, with the units that the others bring.

    The chances are joint: they add up to 1 over all the sets. `hazards` and `returns` are by phase-out.
    """
    branches: dict[Pending, Returns] = {(): {(0, 0): 1.0}}
    for item in pending:
        i, known = item
        hazard = hazards[i].get(time, 0.0) if known is None else float(known == time)
        if hazard > 0:
            size = sum(map(len, branches.values())) * len(returns[i])
            limits.require_within(size, _MOST_EDGES, f"ways for phase_outs to arrive at time {time}", _FEWER)
        grown: dict[Pending, Returns] = {}
        for waiting, brought in branches.items():
            if hazard < 1:
                grown[*waiting, item] = {units: chance * (1 - hazard) for units, chance in brought.items()}
            if hazard > 0:
                grown[waiting] = _with_arrival(brought, hazard, returns[i])
        branches = grown
    return branches


def _with_arrival(brought: Returns, hazard: float, more: Returns) -> Returns:
    """Return the units in all when one more phase-out arrives, which it does with the chance `hazard`."""
    total: Returns = defaultdict(float)
    for (serviceable, repairable), chance in brought.items():
        for (more_serviceable, more_repairable), share in more.items():
            total[serviceable + more_serviceable, repairable + more_repairable] += chance * hazard * share
    return total


def build_timeline(
    phase_outs: Sequence[PhaseOut], means: Floats, foresight: Foresight, schedules: int, seed: int
) -> Timeline:
    """Return the graph of these phase-outs.

    `means` is each period's demand before any phase-out. If foresight can reveal more than `schedules` schedules, that
    many are drawn at random.
    """
    roots, sampled = _roots(phase_outs, foresight, schedules, seed)
    hazards = [_hazards(phase_out) for phase_out in phase_outs]
    returns = [returns_of(phase_out) for phase_out in phase_outs]
    eventful = {time for hazard in hazards for time in hazard}
    drops = [phase_out.drop for phase_out in phase_outs]

    def dropped(nodes: dict[Pending, float]) -> list[float]:
        """Return by how much the phase-outs that have arrived lower each node's mean demand."""
        return [math.fsum([*drops, *(-drops[i] for i, _ in waiting)]) for waiting in nodes]

    nodes = roots
    sizes = [len(nodes)]  # The number of nodes at each depth.
    pending = list(nodes)
    drop = dropped(nodes)
    reach = list(nodes.values())  # The chance of getting to each node.
    first_edge: list[int] = []
    edges: list[tuple[int, int, int]] = []  # (slot, serviceable, repairable)
    edge_chance: list[float] = []

    # A pass starts at time 0 or at a time when a phase-out can arrive, and ends before the next such time.
    for time, until in itertools.pairwise([*sorted({0, *eventful}), len(means) + 1]):
        following: dict[Pending, float] = {}
        position: dict[Pending, int] = {}
        for waiting, chance in nodes.items():
            first_edge.append(len(edges))
            for left, brought in _arrivals(waiting, time, hazards, returns).items():
                slot = position.setdefault(left, len(position))
                following[left] = following.get(left, 0.0) + chance * sum(brought.values())
                edges += [(slot, *units) for units in brought]
                edge_chance += brought.values()
            quiet_edges = (until - time - 1) * len(following)
            limits.require_within(
                len(edges) + quiet_edges, _MOST_EDGES, f"ways for phase_outs to arrive by time {time}", _FEWER
            )

        # Until the next possible arrival, each node leads to its own copy.
        nodes = following
        periods = until - time
        first_edge += range(len(edges), len(edges) + quiet_edges)
        edges += [(slot, 0, 0) for slot in range(len(nodes))] * (periods - 1)
        edge_chance += [1.0] * quiet_edges
        sizes += [len(nodes)] * periods
        pending += list(nodes) * periods
        drop += dropped(nodes) * periods
        reach += list(nodes.values()) * periods

    first = np.append(0, np.cumsum(sizes))
    mean_by_depth = np.concatenate([[0.0], means, [0.0]])  # The roots and the horizon have no demand.
    mean = without_residue(np.repeat(mean_by_depth, sizes) - drop)
    slots, serviceable, repairable = np.array(edges).T.copy()
    return Timeline(
        first=first,
        pending=pending,
        mean=mean,
        first_edge=np.array([*first_edge, len(edges)]),
        edge_slot=slots,
        edge_serviceable=serviceable,
        edge_repairable=repairable,
        edge_chance=np.array(edge_chance),
        root_chance=np.array(list(roots.values())),
        sampled=sampled,
        period_mean=np.add.reduceat(mean * reach, first[:-1])[1:-1],
    )
