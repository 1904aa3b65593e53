"""The forward pass's planes, and its costliest operation: from the masses before a period's demand to those after."""

from typing import NamedTuple

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.routes.grid.states import Demand

Y0, Y1, X0, X1 = range(4)
"""A box is its first row, the row past its last, and the same for columns."""


class Plane(NamedTuple):
    masses: Floats
    box: Ints
    rows: int
    width: int


class Masses(NamedTuple):
    cells: Floats
    """[0 before a period's demand and 1 after it, layer, cell]"""
    boxes: Ints
    """The same, with a box for each plane."""
    moving: Floats
    """A scratch plane."""
    lines: Floats
    """Scratch: two columns of a plane, a row, the distribution of a stock, and that of a period's demand."""
    run_out: Floats
    """[y, level]: mass at x = 0, on its way into the planes."""
    negligible: float
    most_rows: int


@inner
def plane_of(layout: Layout, work: Masses, stage: int, layer: int, t: int, p: int) -> Plane:
    start, box = layout.first_cell[p] - layout.first_cell[layout.first_plane[t]], p - layout.first_plane[t]
    return Plane(work.cells[stage, layer][start:], work.boxes[stage, layer, box], layout.rows[p], layout.width[p])


@inner
def widen(box: Ints, y0: int, y1: int, x0: int, x1: int) -> None:
    if y0 < y1 and x0 < x1:
        if box[Y0] < box[Y1]:
            y0, y1, x0, x1 = min(y0, box[Y0]), max(y1, box[Y1]), min(x0, box[X0]), max(x1, box[X1])
        box[Y0], box[Y1], box[X0], box[X1] = y0, y1, x0, x1


@inner
def _withdraw(
    layout: Layout,
    demand: Demand,
    t: int,
    p: int,
    level: int,
    layer: int,
    chances: Floats,
    is_short: bool,
    work: Masses,
) -> tuple[float, float]:
    """Take one plane through its demand, a unit at a time. Gives the units not met, and the mass that runs out.

    `moving` is what is left after d units, in the columns where it began. Mass that has run out waits in `empty`.
    """
    source = plane_of(layout, work, 0, layer, t, p)
    y0, y1, x0, x1 = source.box[Y0], source.box[Y1], source.box[X0], source.box[X1]
    width, back, empty, by_row = x1 - x0, demand.returned, work.lines[0], work.lines[1]
    last, low, high = p - level + layout.levels[t] - 1, 0, y1 - y0
    total = unmet = ran_out = waiting = 0.0
    for y in range(high):
        row, copy, mass = source.masses[(y0 + y) * source.width + x0 :], work.moving[y * width :], 0.0
        for x in range(width):
            mass += row[x]
            copy[x], row[x] = row[x], 0.0
        by_row[y], empty[y], total = mass, 0.0, total + mass
    source.box[Y1], beyond, left = y0, work.lines[4], 0.0
    for d in range(len(chances) - 1, -1, -1):
        beyond[d], left = left, left + chances[d]
    for d in range(len(chances)):
        there, first = min(p + d * demand.learns, last), min(max(d - x0, 0), width)
        target, chance = plane_of(layout, work, 1, layer, t, there), chances[d]
        rows, count = min(high, target.rows - y0), min(width, target.width + d - x0) - first
        if chance * total > work.negligible:
            for y in range(low, rows if count > 0 else 0):
                row, moved = work.moving[y * width + first :], target.masses[(y0 + y) * target.width + x0 + first - d :]
                for x in range(count):
                    moved[x] += chance * row[x]
            widen(target.box, y0 + low, y0 + rows, x0 + first - d, x0 + first - d + count)
        if chance * waiting > work.negligible:
            target = plane_of(layout, work, 1, max(layer, int(is_short)), t, there)
            for y in range(low, rows):
                target.masses[(y0 + y) * target.width] += chance * empty[y]
            widen(target.box, y0 + low, y0 + rows, 0, 1)
        left = beyond[d]
        if left * total <= work.negligible:
            break
        if x0 <= d < x1:
            for y in range(low, high):
                empty[y] += work.moving[y * width + first]
                waiting, ran_out = (
                    waiting + work.moving[y * width + first],
                    ran_out + left * work.moving[y * width + first],
                )
            first += 1
        unmet += left * waiting
        if first == width and demand.learns and not back:  # All of it has run out, and nothing moves any more.
            for units in beyond[d + 1 : len(chances)]:
                unmet += units * waiting
            for y in range(low, high):
                reached, rest = work.run_out[y0 + y, level + d + 1 : layout.levels[t]], chances[d + 1 :]
                for i in range(min(len(reached), len(rest))):
                    reached[i] += empty[y] * rest[i]
            break
        if back:
            grows = by_row[high - 1] * left > work.negligible and y0 + high < work.most_rows
            if grows:
                work.moving[high * width : (high + 1) * width] = 0.0
                by_row[high], empty[high], high = 0.0, 0.0, high + 1
            for y in range(high - 1, low - 1, -1):
                lower, rises = max(y - 1, low), back * (y > low)
                row, below = work.moving[y * width + first : (y + 1) * width], work.moving[lower * width + first :]
                for x in range(len(row)):
                    row[x] = (1 - back) * row[x] + rises * below[x]
                by_row[y] = (1 - back) * by_row[y] + rises * by_row[lower]
                empty[y] = (1 - back) * empty[y] + rises * empty[lower]
            low += low < high - 1 and by_row[low] * left < work.negligible
    return unmet, ran_out


@inner
def _withdraw_one(source: Plane, target: Plane, emptied: Plane, none: float, one: float, back: float) -> float:
    """`_withdraw` for at most one unit, in a single pass. Gives the mass that runs out, which goes to `emptied`."""
    y0, y1, x0, x1, width = source.box[Y0], source.box[Y1], source.box[X0], source.box[X1], source.width
    stays, rises, first, end, ran_out = (
        one * (1 - back),
        one * back,
        max(x0 - 1, 0),
        min(y1 + (back > 0), source.rows),
        0.0,
    )
    for y in range(end - 1, y0 - 1, -1):
        row, moved = source.masses[y * width + first : y * width + x1], target.masses[y * width + first :]
        same, lower, up = row[1:], source.masses[max(y - 1, 0) * width + first + 1 :], rises * (y > 0)
        for x in range(len(same)):
            moved[x] += none * row[x] + stays * same[x] + up * lower[x]
        moved[len(same)] += none * row[len(same)]
        if x0 == 0:
            emptied.masses[y * width] += stays * row[0] + up * source.masses[max(y - 1, 0) * width]
            ran_out += one * row[0]
        row[:] = 0.0
    widen(target.box, y0, end, first, x1)
    widen(emptied.box, y0, end, 0, 1 if ran_out else 0)
    source.box[Y1] = y0
    return ran_out


@inner
def meet_demand(layout: Layout, demand: Demand, t: int, work: Masses, unmet: Floats) -> float:
    """Adds to the units not met in each phase. Gives the chance of a first stock-out."""
    stockouts, levels = 0.0, layout.levels[t]
    for first in range(layout.first_plane[t], layout.first_plane[t + 1], levels):
        slot, phase = divmod((first - layout.first_plane[t]) // levels, layout.phases)
        is_short = demand.is_short[phase]
        for layer in range(2):
            for level in range(levels):
                box = work.boxes[0, layer, first + level - layout.first_plane[t]]
                if box[Y0] < box[Y1]:
                    law = demand.law[layout.first_node[t + 1] + slot] + level
                    chances = demand.chances[demand.first[law] : demand.first[law + 1]]
                    if len(chances) == 2 and not demand.learns:
                        source, target = (
                            plane_of(layout, work, 0, layer, t, first),
                            plane_of(layout, work, 1, layer, t, first),
                        )
                        emptied = plane_of(layout, work, 1, max(layer, int(is_short)), t, first)
                        units = ran_out = _withdraw_one(
                            source, target, emptied, chances[0], chances[1], demand.returned
                        )
                    else:
                        units, ran_out = _withdraw(
                            layout, demand, t, first + level, level, layer, chances, is_short, work
                        )
                    unmet[phase] += units
                    stockouts += ran_out * (layer == 0 and is_short)
            for level in range(levels if demand.learns and not demand.returned else 0):
                target = plane_of(layout, work, 1, max(layer, int(is_short)), t, first + level)
                for y in range(target.rows):
                    if work.run_out[y, level]:
                        target.masses[y * target.width] += work.run_out[y, level]
                        widen(target.box, y, y + 1, 0, 1)
                        work.run_out[y, level] = 0.0
    return stockouts
