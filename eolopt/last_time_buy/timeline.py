"""Phase-outs as a graph of situations.

A node is a period together with the phase-outs that are still to come, and their times where these are known. An
edge is one way for phase-outs to arrive at the next time, with the units that they bring. Level 0 holds the roots,
before anything has arrived: one for each schedule that foresight can reveal. Level t + 1 holds period t.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.fields import chances
from eolopt.last_time_buy.problem import LastTimeBuy, PhaseOut, base_means

Pending = tuple[tuple[int, int | None], ...]
"""(phase-out, its time if known) for each one still to come."""
Returns = dict[tuple[int, int], float]
"""{(serviceable, repairable): probability}"""
_MOST_EDGES = 2_000_000
_FEWER = "Use fewer phase-outs, narrower windows, fewer quantities, or fewer sampling.schedules."


@dataclass(frozen=True)
class Timeline:
    first: Ints
    """The first node of each level, and then the number of nodes."""
    pending: list[Pending]
    mean: Floats
    first_edge: Ints
    edges: Ints
    """[edge, (position in the next level, serviceable, repairable)]"""
    edge_chance: Floats
    root_chance: Floats
    sampled: bool
    expected_demand: float


@dataclass(frozen=True)
class Extremes:
    """Bounds over all schedules: mean demand by period, and units arrived by each time 0..horizon."""

    least_mean: Floats
    most_mean: Floats
    sure_serviceable: Floats
    most_repairable: Floats
    most_units: Floats


def extremes(part: LastTimeBuy) -> Extremes:
    least, most = base_means(part), base_means(part)
    sure, repairable, units = np.zeros((3, part.horizon + 1))
    for phase_out in part.phase_outs:
        times, quantities = chances(phase_out.time), chances(phase_out.quantity)
        least[min(times) :] -= phase_out.demand_drop
        most[max(times) :] -= phase_out.demand_drop
        all_ready = phase_out.serviceable is None and phase_out.serviceable_fraction == 1
        ready = min(quantities) if all_ready else min(chances(phase_out.serviceable or 0))
        sure[max(times) :] += ready
        repairable[min(times) :] += 0 if all_ready else max(quantities) - ready
        units[min(times) :] += max(quantities)
    return Extremes(_no_residue(least), _no_residue(most), sure, repairable, units)


def _no_residue(means: Floats) -> Floats:
    """Drops that cancel the mean leave a rounding error of either sign."""
    return np.where(means < 1e-14, 0.0, means)


def returns_of(phase_out: PhaseOut) -> Returns:
    outcomes: Returns = {}
    fraction = phase_out.serviceable_fraction
    for quantity, chance in chances(phase_out.quantity).items():
        if phase_out.serviceable is not None:
            split = chances(phase_out.serviceable)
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


def _roots(part: LastTimeBuy) -> tuple[dict[Pending, float], bool]:
    times = [chances(phase_out.time) for phase_out in part.phase_outs]
    if part.foresight == "none":
        _require_few_windows(part, times)
        return {tuple((i, min(when) if len(when) == 1 else None) for i, when in enumerate(times)): 1.0}, False
    draws = part.sampling.schedules
    if math.prod(map(len, times)) <= draws:
        return {
            tuple(enumerate(schedule)): math.prod(when[t] for when, t in zip(times, schedule, strict=True))
            for schedule in itertools.product(*times)
        }, False
    random = np.random.default_rng(part.sampling.seed)
    drawn = zip(*(random.choice(list(when), draws, p=list(when.values())).tolist() for when in times), strict=True)
    return {tuple(enumerate(schedule)): count / draws for schedule, count in Counter(drawn).items()}, True


def _require_few_windows(part: LastTimeBuy, times: list[dict[int, float]]) -> None:
    open_windows = np.zeros(part.horizon + 1)
    for when in times:
        open_windows[min(when) : max(when)] += 1
    limits.require_within(
        open_windows.max(),
        limits.OPEN_WINDOWS,
        f"phase_outs whose time windows overlap, at time {open_windows.argmax()}",
        "Each one doubles the states. Narrow the windows, merge phase-outs, or set foresight: after-order.",
    )


def _hazards(phase_out: PhaseOut) -> dict[int, float]:
    """The chance of arriving at each time, if it has not arrived before."""
    times = chances(phase_out.time)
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


def build_timeline(part: LastTimeBuy) -> Timeline:
    roots, sampled = _roots(part)
    hazards = [_hazards(phase_out) for phase_out in part.phase_outs]
    returns = [returns_of(phase_out) for phase_out in part.phase_outs]
    eventful = {time for hazard in hazards for time in hazard}
    drops = [phase_out.demand_drop for phase_out in part.phase_outs]

    def dropped(level: dict[Pending, float]) -> list[float]:
        return [math.fsum([*drops, *(-drops[i] for i, _ in waiting)]) for waiting in level]

    level = roots
    sizes, pending, drop, reach = [len(level)], list(level), dropped(level), list(level.values())
    first_edge: list[int] = []
    edges: list[tuple[int, int, int]] = []
    edge_chance: list[float] = []
    for time, until in itertools.pairwise([*sorted({0, *eventful}), part.horizon + 1]):
        following: dict[Pending, float] = {}
        position: dict[Pending, int] = {}
        for waiting, chance in level.items():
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
        level, periods = following, until - time
        first_edge += range(len(edges), len(edges) + quiet)
        edges += [(slot, 0, 0) for slot in range(len(level))] * (periods - 1)
        edge_chance += [1.0] * quiet
        sizes += [len(level)] * periods
        pending += list(level) * periods
        drop += dropped(level) * periods
        reach += list(level.values()) * periods
    first = np.append(0, np.cumsum(sizes))
    mean = _no_residue(np.repeat(np.concatenate([[0.0], base_means(part), [0.0]]), sizes) - drop)
    return Timeline(
        first, pending, mean, np.array([*first_edge, len(edges)]), np.array(edges), np.array(edge_chance),
        np.array(list(roots.values())), sampled, float(mean @ reach),
    )  # fmt: skip


def expected_demand(part: LastTimeBuy) -> float:
    return build_timeline(part).expected_demand if part.phase_outs else float(base_means(part).sum())
