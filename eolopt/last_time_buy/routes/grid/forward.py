"""The forward pass: the distribution of the stocks under a policy, carried through a period's operations in order.

It has the planes of the backward sweep, and always two layers: before any shortage, and after one. A plane is zero
outside its box. What leaves a plane, or is negligible, is dropped, and shows as probability that is missing at the end.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.routes.grid.forward_demand import X0, X1, Y0, Y1, Masses, Plane, meet_demand, plane_of, widen
from eolopt.last_time_buy.routes.grid.states import CHARGE, SWITCH, Demand, Moves, Program

_LOW, _HIGH, _NEARLY_ALL = 0.05, 0.95, 0.99


class Tally(NamedTuple):
    """Expected amounts by period, which the pass adds to."""

    unmet: Floats
    """[period, phase]"""
    units: Floats
    """[period, operation]: the units that a choice has changed; for a charge, the serviceable units."""
    waiting_units: Floats
    """[period, operation]: for a charge, the units of demand that wait for a delivery."""
    repairable_units: Floats
    """[period, operation]: for a charge, the repairable units."""
    stockouts: Floats
    serviceable: Floats
    repairable: Floats
    """Both after the period's demand; and at the horizon."""
    low: Floats
    high: Floats
    """A band around that serviceable stock."""
    switch_stock: Floats
    """The highest serviceable stock at which a switch is made, but for its rarest cases."""
    switch_level: Floats
    """The levels of demand so far at which it is made, times their chances."""
    waits: Floats
    """The chance that demand first waits for a delivery then, in a pass that ends those futures."""


class Probes(NamedTuple):
    cells: Ints
    """The cells in which the policies of a mixture differ, sorted."""
    masses: Floats
    """[table, probe]: gets the mass that decides there."""


@inner
def _move(target: Plane, source: Plane, dx: int, dy: int, chance: float, kept: float) -> None:
    """Add the source's box to the target, shifted and times a chance. The source is then multiplied by `kept`."""
    y0, y1, x0, x1 = source.box[Y0], source.box[Y1], source.box[X0], source.box[X1]
    for y in range(y0, y1):
        row = source.masses[y * source.width + x0 : y * source.width + x1]
        inside = max(min(x1, target.width - dx) - x0, 0) if y + dy < target.rows else 0
        moved = target.masses[(y + dy) * target.width + x0 + dx :]
        for x in range(inside):
            moved[x] += chance * row[x]
            row[x] *= kept
        for x in range(inside, len(row)):
            row[x] *= kept
    widen(target.box, y0 + dy, min(y1 + dy, target.rows), x0 + dx, min(x1 + dx, target.width))
    source.box[Y1] = y1 if kept else y0


@inner
def _sum_up(plane: Plane, columns: Floats, spread: Floats, negligible: float) -> tuple[float, float]:
    """The sums of x and of y, times their mass. The box loses the outer rows and columns that are negligible."""
    y0, y1, x0, x1 = plane.box[Y0], plane.box[Y1], plane.box[X0], plane.box[X1]
    low, high, left, right, serviceable, repairable = y1, y0, x1, x0, 0.0, 0.0
    by_x = columns[x0:x1]
    by_x[:] = 0.0
    for y in range(y0, y1):
        row, total = plane.masses[y * plane.width + x0 :], 0.0
        for x in range(len(by_x)):
            total += row[x]
            by_x[x] += row[x]
        repairable += y * total
        low, high = (min(low, y), y + 1) if total > negligible else (low, high)
    for x in range(x0, x1):
        serviceable, spread[x] = serviceable + x * columns[x], spread[x] + columns[x]
        left, right = (min(left, x), x + 1) if columns[x] > negligible else (left, right)
    high = high if left < right else low
    for y in range(y0, y1):
        for x in range(x0, left if low <= y < high else x1):
            plane.masses[y * plane.width + x] = 0.0
        for x in range(right, x1 if low <= y < high else 0):
            plane.masses[y * plane.width + x] = 0.0
    plane.box[Y0], plane.box[Y1], plane.box[X0], plane.box[X1] = low, high, left, right
    return serviceable, repairable


@inner
def _all_zero(picks: Ints) -> bool:
    """With no early exit, so that it vectorizes."""
    most = picks[0]
    for x in range(len(picks)):
        most = max(most, picks[x])
    return most == 0


@inner
def _choose(plane: Plane, target: Plane, units: Ints, choice: np.void, outcomes: Floats) -> float:
    """Carry out the choices, each run of states with the same one as one. Gives the units that make their change.

    A switch moves the mass to the `target`. Any other choice has the plane itself as that.
    """
    y0, y1, x0, x1 = plane.box[Y0], plane.box[Y1], plane.box[X0], plane.box[X1]
    dx, dy, sure, changes = choice["dx"], choice["dy"], choice["kind"] == SWITCH or choice["chance"] == 1, 0.0
    for y in range(y0, y1):
        start, picks = x0, units[y * plane.width :]
        while start < x1:
            k, stop = int(picks[start]), start + 1
            if not k and _all_zero(picks[start:x1]):
                break
            while stop < x1 and picks[stop] == k:
                stop += 1
            run = plane.masses[y * plane.width + start : y * plane.width + stop]
            for changed in range(k if sure else 1, k + 1 if k else 0):
                share, kept = (1.0, 0.0) if sure else (outcomes[k, changed], outcomes[k, 0] if changed == k else 1.0)
                moved = target.masses[(y + changed * dy) * plane.width + start + changed * dx :]
                for x in range(len(run)):
                    mass, run[x] = share * run[x], kept * run[x]
                    moved[x] += mass
                    changes += changed * mass
            if k:
                widen(target.box, y + k * dy, y + 1, start + k * min(dx, 0), stop + k * max(dx, 0))
            start = stop
    return changes


@inner
def _probe(plane: Plane, first_cell: int, cells: Ints, masses: Floats) -> None:
    low, high = 0, len(cells)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cells[middle] < first_cell else (low, middle)
    while low < len(cells) and cells[low] < first_cell + plane.rows * plane.width:
        masses[low] += plane.masses[cells[low] - first_cell]
        low += 1


@inner
def _quantile(spread: Floats, share: float) -> int:
    below, goal = 0.0, 0.0
    for mass in spread:
        goal += share * mass
    for x in range(len(spread)):
        below += spread[x]
        if below >= goal:
            return x
    return len(spread) - 1


@inner
def _count(layout: Layout, stage: int, t: int, work: Masses, tally: Tally) -> tuple[float, float]:
    serviceable, repairable, spread = 0.0, 0.0, work.lines[3]
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        for layer in range(2):
            plane = plane_of(layout, work, stage, layer, t, p)
            if plane.box[Y0] < plane.box[Y1]:
                x, y = _sum_up(plane, work.lines[2], work.lines[3], work.negligible)
                serviceable, repairable = serviceable + x, repairable + y
    tally.serviceable[t] += serviceable
    tally.repairable[t] += repairable
    tally.low[t], tally.high[t] = _quantile(spread, _LOW), _quantile(spread, _HIGH)
    spread[:] = 0.0
    return serviceable, repairable


@inner
def _waiting(layout: Layout, t: int, due: int, work: Masses) -> tuple[float, float]:
    """Return the expected units of demand that wait for a delivery, and the expected units on hand."""
    waiting = 0.0
    on_hand = 0.0
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        for layer in range(2):
            plane = plane_of(layout, work, 1, layer, t, p)
            for y in range(plane.box[Y0], plane.box[Y1]):
                for x in range(plane.box[X0], plane.box[X1]):
                    waiting += max(due - x, 0) * plane.masses[y * plane.width + x]
                    on_hand += max(x - due, 0) * plane.masses[y * plane.width + x]
    return waiting, on_hand


@inner
def _drop_the_waiting(layout: Layout, t: int, due: int, work: Masses) -> float:
    """End the futures in which demand has eaten into the units that are due. Gives their chance."""
    chance = 0.0
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        for layer in range(2):
            plane = plane_of(layout, work, 1, layer, t, p)
            for y in range(plane.box[Y0], plane.box[Y1]):
                for x in range(plane.box[X0], min(plane.box[X1], due)):
                    chance += plane.masses[y * plane.width + x]
                    plane.masses[y * plane.width + x] = 0.0
    return chance


@inner
def _decide(
    layout: Layout, program: Program, t: int, i: int, units: Ints, probes: Probes, work: Masses, tally: Tally
) -> float:
    operation, changes = program.operations[i], 0.0
    table, is_switch = operation["table"], operation["kind"] == SWITCH
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        rest, level = divmod(p - layout.first_plane[t], layout.levels[t])
        for layer in range(0 if is_switch and rest % layout.phases else 2):
            plane = plane_of(layout, work, 1, layer, t, p)
            if plane.box[Y0] < plane.box[Y1]:
                first_cell = (
                    min(layer, len(layout.top) - 1) * layout.first_cell[len(layout.rows)] + layout.first_cell[p]
                )
                _probe(plane, first_cell, probes.cells, probes.masses[table])
                target = plane_of(layout, work, 1, layer, t, p + operation["phase"] * layout.levels[t])
                changed = _choose(plane, target, units[table][first_cell:], operation, program.outcomes[table])
                changes += changed
                if is_switch and changed:  # The new phase holds nothing else.
                    _sum_up(target, work.lines[2], work.lines[3], 0.0)
                    tally.switch_level[t] += level * changed
    if is_switch:
        tally.switch_stock[t] = _quantile(work.lines[3], _NEARLY_ALL)
        work.lines[3][:] = 0.0
    return changes


@inner
def _advance(layout: Layout, moves: Moves, t: int, work: Masses) -> None:
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        rest, level = divmod(p - layout.first_plane[t], layout.levels[t])
        slot, phase = divmod(rest, layout.phases)
        first, stop = moves.first[layout.first_node[t + 1] + slot], moves.first[layout.first_node[t + 1] + slot + 1]
        for layer in range(2):
            plane = plane_of(layout, work, 1, layer, t, p)
            for e in range(first, stop if plane.box[Y0] < plane.box[Y1] else 0):
                place = (moves.slot[e] * layout.phases + moves.following[phase]) * layout.levels[t + 1] + level
                target = plane_of(layout, work, 0, layer, t + 1, layout.first_plane[t + 1] + place)
                _move(target, plane, moves.x[e], moves.y[e], moves.chance[e], 1.0 * (e < stop - 1))


@kernel
def sweep_forward(
    layout: Layout, demand: Demand, moves: Moves, program: Program, start: int, stop: int, units: Ints, probes: Probes,
    work: Masses, tally: Tally, until_waiting: bool,
) -> None:  # fmt: skip
    """Carry the masses through periods start to stop - 1, under the choices in units[table, cell]."""
    for t in range(start, stop):
        tally.stockouts[t] += meet_demand(layout, demand, t, work, tally.unmet[t])
        due = program.due[t]
        if until_waiting:
            tally.waits[t] += _drop_the_waiting(layout, t, due, work)
        serviceable, repairable = _count(layout, 1, t, work, tally)
        for i in range(len(program.operations) - 1):
            operation = program.operations[i]
            if operation["kind"] == CHARGE:
                waiting, on_hand = _waiting(layout, t, due, work) if due else (0.0, serviceable)
                tally.units[t, i] += on_hand
                tally.waiting_units[t, i] += waiting
                tally.repairable_units[t, i] += repairable
            elif operation["most"] or operation["kind"] == SWITCH:
                changes = _decide(layout, program, t, i, units, probes, work, tally)
                tally.units[t, i] += changes
                serviceable, repairable = (
                    serviceable + operation["dx"] * changes,
                    repairable + operation["dy"] * changes,
                )
        _advance(layout, moves, t, work)
    if stop == len(layout.levels) - 1:
        _count(layout, 0, stop, work, tally)
