"""The forward pass: the distribution of the stocks under a policy, carried through a period's operations in order.

Each operation moves the mass P(x, y) of x serviceable and y repairable units:

    demand    see `forward_demand.py`
    switch    to (x, y) in the new phase, where the policy's table says so
    choose    to (x + j·dx, y + j·dy) with the chance of j ~ Binomial(k, chance), where the table says k
    charge    nowhere, but the pass notes the expected stocks
    advance   to (x + e.x, y + e.y) with the chance of the edge e, in the plane that e leads to

It has the planes of the backward sweep, and always two layers: before any shortage, and after one. What leaves a
plane, or is negligible, is dropped, and shows as probability that is missing at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner, kernel
from eolopt.core.rows import row_from
from eolopt.last_time_buy.routes.grid.boxes import Box, clear, has_mass, lay_out, move, sum_up, widen
from eolopt.last_time_buy.routes.grid.forward_demand import DemandScratch, meet_demand
from eolopt.last_time_buy.routes.grid.inputs import (
    CHARGE,
    SWITCH,
    Demand,
    Instruction,
    Moves,
    Program,
    plane_after,
)

BEFORE_DEMAND, AFTER_DEMAND = range(2)
# The quantiles of the serviceable stock that make its band, and the one that leaves out only the rarest cases.
_LOW = 0.05
_HIGH = 0.95
_NEARLY_ALL = 0.99


class Distribution(NamedTuple):
    """The probability of each state at the time that the pass has reached."""

    masses: Floats
    """[BEFORE_DEMAND or AFTER_DEMAND, layer, cell], flattened."""
    boxes: Records
    """[BEFORE_DEMAND or AFTER_DEMAND, layer, plane]"""
    by_x: Floats
    spread: Floats
    """Two rows of scratch. The second gathers the distribution of the serviceable stock."""
    negligible: float
    """A mass this small is dropped."""


class PeriodTally:
    """The record of what is expected in one period, or at the horizon."""

    stockouts: float
    """The chance of a first stock-out."""
    serviceable: float
    repairable: float
    """The stocks after the period's demand."""
    low: float
    high: float
    """A band around that serviceable stock."""
    switch_stock: float
    """The highest serviceable stock at which a switch is made, but for its rarest cases."""
    switch_level: float
    """The levels of demand so far at which it is made, times their chances."""
    waits: float
    """The chance that demand first waits for a delivery then, in a pass that drops the paths on which it has."""


class OperationTally:
    """The record of the units that one operation is expected to concern in one period."""

    units: float
    """Those that a choice has changed. For a charge, they are the serviceable units on hand."""
    waiting: float
    """For a charge, the units of demand that wait for a delivery."""
    repairable: float
    """For a charge, the repairable units."""


class Tally(NamedTuple):
    """The expected amounts that the pass finds."""

    periods: Records
    """[time 0..horizon]"""
    operations: Records
    """[period, operation]"""
    unmet: Floats
    """[period, phase]: the units of demand that find no stock."""


class Probes(NamedTuple):
    """The cells of the tables in which the policies of a mixture differ, and the mass that decides in each."""

    cells: Ints
    first: Ints
    """[layer, plane]: where each plane's cells start among those, and then where the last plane's end."""
    masses: Floats
    """[table, one of those cells]"""


@inner
def _quantile(spread: Floats, share: float) -> int:
    goal = 0.0
    for x in range(len(spread)):
        goal += share * spread[x]
    below = 0.0
    for x in range(len(spread)):
        below += spread[x]
        if below >= goal:
            return x
    return len(spread) - 1


@inner
def _expected_stocks(
    masses: Floats, boxes: Records, planes: int, by_x: Floats, spread: Floats, negligible: float
) -> tuple[float, float]:
    """Return the expected serviceable and repairable stocks, and put the distribution of the first in `spread`."""
    clear(spread, len(spread))
    serviceable = 0.0
    repairable = 0.0
    for p in range(planes):
        for layer in range(2):
            box = boxes[layer, p]
            if has_mass(box):
                x, y = sum_up(masses, box, by_x, spread, negligible)
                serviceable += x
                repairable += y
    return serviceable, repairable


@inner
def _drop_the_waiting(masses: Floats, boxes: Records, planes: int, due: int) -> float:
    """Drop the mass whose demand has eaten into the units that are due, and return it."""
    dropped = 0.0
    for p in range(planes):
        for layer in range(2):
            box = boxes[layer, p]
            for y in range(box.y0, box.y1):
                row = row_from(masses, box, y, 0)
                for x in range(box.x0, min(box.x1, due)):
                    dropped += row[x]
                    row[x] = 0.0
    return dropped


@inner
def _all_zero(picks: Ints, count: int) -> bool:
    """Say whether the first entries are all zero. It has no early exit, so that it vectorizes."""
    most = np.int16(0)
    for x in range(count):
        most = max(most, picks[x])
    return not most


@inner
def _choose(masses: Floats, source: Box, target: Box, units: Ints, choice: Instruction, outcomes: Floats) -> float:
    """Carry out one plane's choices, and return the expected units that make their change.

    Each run of states with the same choice is done as one. The target is the source itself, except for a switch.
    """
    dx = choice.dx
    dy = choice.dy
    is_sure = choice.kind == SWITCH or choice.chance == 1
    x0 = source.x0
    x1 = source.x1
    changes = 0.0
    for y in range(source.y0, source.y1):
        stop = x0
        while stop < x1:
            start = stop
            picks = units[y * source.width + start :]
            picked: Any = np.int64(picks[0])
            if not picked and _all_zero(picks, x1 - start):
                break
            while stop < x1 and picks[stop - start] == picked:
                stop += 1
            if not picked:
                continue

            run = row_from(masses, source, y, start)
            fewest = picked if is_sure else 1
            for changed in range(fewest, picked + 1):
                share = 1.0
                kept = 0.0
                if not is_sure:
                    share = outcomes[picked, changed]
                    kept = outcomes[picked, 0] if changed == picked else 1.0
                moved = row_from(masses, target, y + changed * dy, start + changed * dx)
                for x in range(stop - start):
                    mass = run[x]
                    run[x] = kept * mass
                    moved[x] += share * mass
                    changes += changed * share * mass
            widen(target, y + picked * dy, y + 1, start + picked * min(dx, 0), stop + picked * max(dx, 0))
    return changes


@inner
def _decide(
    distribution: Distribution, all_planes: Records, first: int, planes: int, choice: Instruction, units: Ints,
    outcomes: Floats, probes: Probes, period: PeriodTally,
) -> float:  # fmt: skip
    """Carry out a choice or a switch in the `planes` from `first` on. Return the units that make their change."""
    masses, all_boxes, by_x, spread, _ = distribution
    boxes = all_boxes[AFTER_DEMAND]
    is_switch = choice.kind == SWITCH
    if is_switch:
        clear(spread, len(spread))

    changes = 0.0
    for p in range(planes):
        for layer in range(2):
            source = boxes[layer, p]
            policy_layer = min(layer, len(all_planes) - 1)
            plane = all_planes[policy_layer, first + p]
            if not has_mass(source) or (is_switch and plane.phase != 0):
                continue
            for i in range(probes.first[policy_layer, first + p], probes.first[policy_layer, first + p + 1]):
                probes.masses[choice.table, i] += masses[source.start + probes.cells[i] - plane.first_cell]

            target = boxes[layer, p + choice.phase * plane.levels]
            changed = _choose(masses, source, target, units[plane.first_cell :], choice, outcomes)
            changes += changed
            if is_switch and changed:  # The new phase holds nothing else.
                sum_up(masses, target, by_x, spread, 0.0)
                period.switch_level += plane.level * changed
    if is_switch:
        period.switch_stock = _quantile(spread, _NEARLY_ALL)
    return changes


@inner
def _advance(masses: Floats, boxes: Records, planes: Records, later_levels: int, moves: Moves) -> None:
    """Move the masses along the timeline's edges, to the boxes before the next period's demand."""
    for p in range(len(planes)):
        plane = planes[p]
        last = moves.first_edge[plane.node + 1] - 1
        for layer in range(2):
            source = boxes[AFTER_DEMAND, layer, p]
            if has_mass(source):
                for e in range(moves.first_edge[plane.node], last + 1):
                    edge = moves.edges[e]
                    target = boxes[BEFORE_DEMAND, layer, plane_after(plane, edge, moves.following, later_levels)]
                    move(masses, source, target, edge.x, edge.y, edge.chance, e == last)


@inner
def _note_stocks(distribution: Distribution, stage: int, planes: int, period: PeriodTally) -> None:
    masses, boxes, by_x, spread, negligible = distribution
    period.serviceable, period.repairable = _expected_stocks(masses, boxes[stage], planes, by_x, spread, negligible)
    period.low = _quantile(spread, _LOW)
    period.high = _quantile(spread, _HIGH)


@inner
def _note_waiting(distribution: Distribution, planes: int, due: int, charged: OperationTally) -> None:
    """Split the serviceable stock into the units on hand, and the units of demand that wait for those `due`."""
    masses, boxes, by_x, spread, _ = distribution
    _expected_stocks(masses, boxes[AFTER_DEMAND], planes, by_x, spread, 0.0)
    for x in range(len(spread)):
        charged.units += max(x - due, 0) * spread[x]
        charged.waiting += max(due - x, 0) * spread[x]


@kernel
def sweep_forward(
    all_planes: Records, first_plane: Ints, demand: Demand, moves: Moves, program: Program, start: int, stop: int,
    units: Ints, probes: Probes, distribution: Distribution, scratch: DemandScratch, tally: Tally, until_waiting: bool,
) -> None:  # fmt: skip
    """Carry the distribution through periods start to stop - 1, under the choices in units[table, cell].

    `all_planes` is [layer, plane]. With `until_waiting`, a path is dropped once its demand waits for a delivery.
    """
    masses = distribution.masses
    before = distribution.boxes[BEFORE_DEMAND]
    after = distribution.boxes[AFTER_DEMAND]
    cells = len(masses) // 4  # In one layer, before or after the demand.
    horizon = len(first_plane) - 2

    for t in range(start, stop):
        planes = all_planes[0][first_plane[t] : first_plane[t + 1]]
        later_planes = all_planes[0][first_plane[t + 1] : first_plane[t + 2]]
        period = tally.periods[t]
        due = program.due[t]

        lay_out(after, planes, 2 * cells, cells)
        period.stockouts = meet_demand(
            masses, before, after, planes, demand, distribution.negligible, scratch, tally.unmet[t]
        )
        if until_waiting:
            period.waits = _drop_the_waiting(masses, after, len(planes), due)
        _note_stocks(distribution, AFTER_DEMAND, len(planes), period)

        serviceable = period.serviceable
        repairable = period.repairable
        for i in range(len(program.instructions) - 1):
            step = program.instructions[i]
            noted = tally.operations[t, i]
            if step.kind == CHARGE:
                noted.repairable = repairable
                if due:
                    _note_waiting(distribution, len(planes), due, noted)
                else:
                    noted.units = serviceable
            elif step.most or step.kind == SWITCH:
                table = units[step.table]
                outcomes = program.outcomes[step.table]
                noted.units = _decide(
                    distribution, all_planes, first_plane[t], len(planes), step, table, outcomes, probes, period
                )
                serviceable += step.dx * noted.units
                repairable += step.dy * noted.units

        lay_out(before, later_planes, 0, cells)
        _advance(masses, distribution.boxes, planes, later_planes[0].levels, moves)
        if t + 1 == horizon:
            _note_stocks(distribution, BEFORE_DEMAND, len(later_planes), tally.periods[horizon])
