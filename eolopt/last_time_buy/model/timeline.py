"""Phase-outs as a graph of situations.

A node is a period together with the phase-outs that are still to come, and their times where these are known. An
edge is one way for phase-outs to arrive at the next time, with the units that they bring. Depth 0 holds the roots,
before anything has arrived: one for each schedule that foresight can reveal. Depth t + 1 holds period t.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints

Foresight: TypeAlias = Literal["none", "after-order", "full"]
Pending = tuple[tuple[int, int | None], ...]
"""(phase-out, its time if known) for each one still to come."""
Returns = dict[tuple[int, int], float]
"""{(serviceable, repairable): probability}"""
_MOST_EDGES = 2_000_000
_FEWER = "Use fewer phase-outs, narrower windows, fewer quantities, or fewer sampling.schedules."


class PhaseOut(NamedTuple):
    """Each of its dictionaries is {outcome: probability}."""

    times: dict[int, float]
    quantities: dict[int, float]
    ready_share: float
    """Each unit's chance of arriving serviceable, unless `ready_counts` is given."""
    ready_counts: dict[int, float] | None
    drop: float
    """Units a period by which mean demand falls from its arrival on."""

    @property
    def all_ready(self) -> bool:
        return self.ready_counts is None and self.ready_share == 1


@dataclass(frozen=True, eq=False)
class Timeline:
    first: Ints
    """The first node of each depth, and then the number of nodes."""
    pending: list[Pending]
    mean: Floats
    """Each node's mean demand."""
    first_edge: Ints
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
        return range(self.first_edge[node], self.first_edge[node + 1])


def without_residue(means: Floats) -> Floats:
    """Drops that cancel the mean leave a rounding error of either sign."""
    return np.where(means < 1e-14, 0.0, means)


def returns_of(phase_out: PhaseOut) -> Returns:
    """The units that it brings, given that it arrives."""
    outcomes: Returns = {}
    fraction = phase_out.ready_share
    for quantity, chance in phase_out.quantities.items():
        if phase_out.ready_counts is not None:
            split = phase_out.ready_counts
        elif fraction in (0, 1):
            split = {int(quantity * fraction): 1.0}
        else:
            limits.require_within(quantity, 100_000, "outcomes of a phase-out", "Give its `serviceable` count.")
            ready = np.arange(quantity)
            logs = np.append(0.0, np.log((quantity - ready) * fraction / ((ready + 1) * (1 - fraction))).cumsum())
            masses = np.exp(logs - logs.max())
            split = {count: mass for count, mass in enumerate((masses / masses.sum()).tolist()) if mass > 1e-16}
        outcomes |= {(count, quantity - count): chance * share for count, share in split.items()}
    return outcomes


def _roots(
    phase_outs: Sequence[PhaseOut], foresight: Foresight, draws: int, seed: int
) -> tuple[dict[Pending, float], bool]:
    """What can be known at the start, with its chance; and whether that is a sample."""
    times = [phase_out.times for phase_out in phase_outs]
    if foresight == "none":
        _require_few_windows(times)
        return {tuple((i, min(when) if len(when) == 1 else None) for i, when in enumerate(times)): 1.0}, False
    if math.prod(map(len, times)) <= draws:
        return {
            tuple(enumerate(schedule)): math.prod(when[t] for when, t in zip(times, schedule, strict=True))
            for schedule in itertools.product(*times)
        }, False
    random = np.random.default_rng(seed)
    drawn = zip(*(random.choice(list(when), draws, p=list(when.values())).tolist() for when in times), strict=True)
    return {tuple(enumerate(schedule)): count / draws for schedule, count in Counter(drawn).items()}, True


def _require_few_windows(times: list[dict[int, float]]) -> None:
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
    """The chance of arriving at each time, if it has not arrived before."""
    times = phase_out.times
    return {t: chance / sum(later for s, later in times.items() if s >= t) for t, chance in times.items()}


def _arrivals(
    pending: Pending, time: int, hazards: list[dict[int, float]], returns: list[Returns]
) -> Iterator[tuple[Pending, Returns]]:
    branches: dict[Pending, Returns] = {(): {(0, 0): 1.0}}
    for item in pending:
        i, known = item
        hazard = hazards[i].get(time, 0.0) if known is None else float(known == time)
        grown: dict[Pending, Returns] = {}
        size = sum(map(len, branches.values())) * len(returns[i]) * (hazard > 0)
        limits.require_within(size, _MOST_EDGES, f"ways for phase_outs to arrive at time {time}", _FEWER)
        for waiting, brought in branches.items():
            if hazard < 1:
                grown[*waiting, item] = {units: chance * (1 - hazard) for units, chance in brought.items()}
            if hazard > 0:
                merged = grown[waiting] = defaultdict[tuple[int, int], float](float)
                for ((a, b), chance), ((c, d), share) in itertools.product(brought.items(), returns[i].items()):
                    merged[a + c, b + d] += chance * hazard * share
        branches = grown
    yield from branches.items()


def build_timeline(
    phase_outs: Sequence[PhaseOut], means: Floats, foresight: Foresight, schedules: int, seed: int
) -> Timeline:
    """`means` is each period's demand before any phase-out. Past so many `schedules`, they are sampled."""
    roots, sampled = _roots(phase_outs, foresight, schedules, seed)
    hazards = [_hazards(phase_out) for phase_out in phase_outs]
    returns = [returns_of(phase_out) for phase_out in phase_outs]
    eventful = {time for hazard in hazards for time in hazard}
    drops = [phase_out.drop for phase_out in phase_outs]

    def dropped(nodes: dict[Pending, float]) -> list[float]:
        return [math.fsum([*drops, *(-drops[i] for i, _ in waiting)]) for waiting in nodes]

    nodes = roots
    sizes, pending, drop, reach = [len(nodes)], list(nodes), dropped(nodes), list(nodes.values())
    first_edge: list[int] = []
    edges: list[tuple[int, int, int]] = []
    edge_chance: list[float] = []
    for time, until in itertools.pairwise([*sorted({0, *eventful}), len(means) + 1]):
        following: dict[Pending, float] = {}
        position: dict[Pending, int] = {}
        for waiting, chance in nodes.items():
            first_edge.append(len(edges))
            for left, brought in _arrivals(waiting, time, hazards, returns):
                slot = position.setdefault(left, len(position))
                following[left] = following.get(left, 0.0) + chance * sum(brought.values())
                edges += [(slot, *units) for units in brought]
                edge_chance += brought.values()
            quiet = (until - time - 1) * len(following)
            limits.require_within(
                len(edges) + quiet, _MOST_EDGES, f"ways for phase_outs to arrive by time {time}", _FEWER
            )
        # Until the next possible arrival, each node leads to its own copy.
        nodes, periods = following, until - time
        first_edge += range(len(edges), len(edges) + quiet)
        edges += [(slot, 0, 0) for slot in range(len(nodes))] * (periods - 1)
        edge_chance += [1.0] * quiet
        sizes += [len(nodes)] * periods
        pending += list(nodes) * periods
        drop += dropped(nodes) * periods
        reach += list(nodes.values()) * periods
    first = np.append(0, np.cumsum(sizes))
    mean = without_residue(np.repeat(np.concatenate([[0.0], means, [0.0]]), sizes) - drop)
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
