"""The forward pass: the distribution of the stocks under a policy, carried through a period's operations in order.

A distribution is a plane [y, origin + x] that is zero outside a box. There are always two: before any shortage, and
after one.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints, bare_kernel
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.routes.grid.states import (
    ADVANCE,
    CHARGE,
    CHOOSE,
    LOSE,
    RETURNED,
    SCRAPPED,
    TOTAL,
    Program,
)

_BAND = (0.05, 0.95)
Box = tuple[int, int, int, int]
"""(first row, row past the last, first column, column past the last)"""
_EMPTY: Box = (0, 0, 0, 0)


class Planes(NamedTuple):
    masses: Floats
    """[t % 2, policy, node's position, layer, y, origin + x]"""
    boxes: Ints
    """The same, with a box in place of each plane."""
    scratch: Floats
    """Four planes, which are all zero between operations."""
    origin: int
    columns: Floats
    stock: Floats
    """The serviceable stock's distribution once a period's demand is met."""
    negligible: float


class Tally(NamedTuple):
    """What the pass adds up, by period."""

    units: Floats
    """[period, operation]: the units lost or chosen; for a charge, the serviceable units."""
    repairable_units: Floats
    """[period, operation]: for a charge, the repairable units."""
    stockouts: Floats
    serviceable: Floats
    low: Floats
    high: Floats
    repairable: Floats
    cut_off: Floats


class Followed(NamedTuple):
    """The policies of a mixture."""

    actions: Ints
    """[policy, choice, cell]"""
    outcomes: Floats
    """[choice, units picked, units that make their change]: binomial chances."""
    probes: Ints
    """The cells in which the policies differ, sorted."""
    probed: Floats
    """[policy, choice, probe]: gets the mass that decides there."""


@bare_kernel
def _union(a: Box, b: Box) -> Box:
    if a[0] >= a[1] or b[0] >= b[1]:
        return b if a[0] >= a[1] else a
    return min(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), max(a[3], b[3])


@bare_kernel
def _clear(plane: Floats, box: Box) -> None:
    for y in range(box[0], box[1]):
        row = plane[y][box[2] : box[3]]
        for x in range(len(row)):
            row[x] = 0.0


@bare_kernel
def _shift(target: Floats, source: Floats, box: Box, dx: int, dy: int, weight: float, rows: int) -> Box:
    """Add weight times the source, moved by (dx, dy). What passes the last row stays in it."""
    y0, y1, x0, x1 = box
    if weight == 0 or y0 >= y1:
        return _EMPTY
    for y in range(y0, y1):
        row, moved = source[y][x0:x1], target[min(y + dy, rows - 1)][x0 + dx :]
        for x in range(len(row)):
            moved[x] += weight * row[x]
    return min(y0 + dy, rows - 1), min(y1 + dy, rows), x0 + dx, x1 + dx


@bare_kernel
def _sum_up(plane: Floats, box: Box, columns: Floats, negligible: float) -> tuple[Box, float]:
    """Set `columns` to the mass by x. Gives the box outside which all is negligible, and the mean of y."""
    y0, y1, x0, x1 = box[1], box[0], box[2], box[3]
    by_x, repairable = columns[x0:x1], 0.0
    for x in range(len(by_x)):
        by_x[x] = 0.0
    for y in range(box[0], box[1]):
        row, total = plane[y][x0:x1], 0.0
        for x in range(len(row)):
            total += row[x]
            by_x[x] += row[x]
        repairable += y * total
        if total > negligible:
            y0, y1 = min(y0, y), y + 1
    while x0 < x1 and columns[x0] <= negligible:
        x0 += 1
    while x0 < x1 and columns[x1 - 1] <= negligible:
        x1 -= 1
    return (y0, y1, x0, x1) if x0 < x1 and y0 < y1 else _EMPTY, repairable


@bare_kernel
def _spread(target: Floats, source: Floats, box: Box, chances: Floats, dy: int, rows: int) -> Box:
    """Move the source by a random number of units, each of which lowers x by 1 and raises y by `dy`."""
    reached = _EMPTY
    for d in range(len(chances)):
        reached = _union(reached, _shift(target, source, box, -d, dy * d, chances[d], rows))
    return reached


@bare_kernel
def _withdraw(
    target: Floats, source: Floats, box: Box, scratch: Floats, program: Program, law: int, back: float, rows: int
) -> Box:
    chances, largest = program.chances, program.largest
    if program.split:
        between = _spread(scratch[0], source, box, chances[SCRAPPED, law, : largest[SCRAPPED, law] + 1], 0, rows)
        reached = _spread(target, scratch[0], between, chances[RETURNED, law, : largest[RETURNED, law] + 1], 1, rows)
        _clear(scratch[0], between)
        return reached
    top, moving = largest[TOTAL, law], source
    reached = _shift(target, source, box, 0, 0, chances[TOTAL, law, 0], rows)
    for d in range(1, top + 1):
        # `moving` is the source after d - 1 units. The last unit goes straight into the target.
        weight, further = (chances[TOTAL, law, d], target) if d == top else (1.0, scratch[d % 2])
        moved = _shift(further, moving, box, -1, 0, weight * (1 - back), rows)
        moved = _union(moved, _shift(further, moving, box, -1, 1, weight * back, rows))
        if d > 1:
            _clear(moving, box)
        moving, box = further, moved
        reached = _union(
            reached, moved if d == top else _shift(target, moving, box, 0, 0, chances[TOTAL, law, d], rows)
        )
    return reached


@bare_kernel
def _lose(plane: Floats, box: Box, after: Floats, origin: int) -> tuple[Box, Box, float, float]:
    """Move the mass at x < 0 to x = 0 of `after`. Gives the two boxes, the units short, and that mass."""
    y0, y1, x0, x1 = box
    if x0 >= origin or y0 >= y1:
        return box, _EMPTY, 0.0, 0.0
    short = ran_out = 0.0
    for y in range(y0, y1):
        total = 0.0
        for x in range(x0, origin):
            total += plane[y, x]
            short += plane[y, x] * (origin - x)
            plane[y, x] = 0.0
        after[y, origin] += total
        ran_out += total
    return (y0, y1, origin, x1) if x1 > origin else _EMPTY, (y0, y1, origin, origin + 1), short, ran_out


@bare_kernel
def _choose(
    target: Floats, source: Floats, box: Box, actions: Ints, stride: int, margin: int, choice: np.void, outcomes: Floats
) -> tuple[Box, float]:
    """`actions[y·stride + column - margin]` is each state's choice. Gives the box reached, and the units chosen."""
    y0, y1, x0, x1 = box
    dx, dy, chosen, most = choice["dx"], choice["dy"], 0.0, 0
    for y in range(y0, y1):
        row, picks, start = source[y][x0:x1], actions[y * stride + x0 - margin :], 0
        while start < len(row):  # Each run of states with the same choice moves as one.
            k, stop = picks[start], start + 1
            while stop < len(row) and picks[stop] == k:
                stop += 1
            run, most = row[start:stop], max(most, k)
            for changed in range(k + 1):
                moved, share, total = target[y + changed * dy][x0 + start + changed * dx :], outcomes[k, changed], 0.0
                for x in range(len(run)):
                    moved[x] += share * run[x]
                    total += run[x]
                chosen += total * (changed > 0)
            start = stop
    return (max(y0 + most * dy, 0), y1, max(x0 + most * min(dx, 0), 0), x1 + most * max(dx, 0)), chosen


@bare_kernel
def _advance(
    target: Floats, source: Floats, box: Box, dx: int, dy: int, chance: float, rows: int, end: int
) -> tuple[Box, float]:
    """As `_shift`, with columns from `end` on kept in the one before. Also gives the mass that was so kept in."""
    y0, y1, x0, x1 = box
    inside, cut = min(max(end - dx, x0), x1), 0.0
    reached = _shift(target, source, (y0, y1, x0, inside), dx, dy, chance, rows) if inside > x0 else _EMPTY
    for y in range(y0, y1):
        beyond = 0.0
        for x in range(inside, x1):
            beyond += source[y, x]
        target[min(y + dy, rows - 1), end - 1] += chance * beyond
        cut += chance * beyond
    if inside < x1:
        reached = _union(reached, (min(y0 + dy, rows - 1), min(y1 + dy, rows), end - 1, end))
    return reached, cut


@bare_kernel
def _box(stored: Ints) -> Box:
    return stored[0], stored[1], stored[2], stored[3]


@bare_kernel
def _store(stored: Ints, box: Box) -> None:
    stored[0], stored[1], stored[2], stored[3] = box


@bare_kernel
def _layer(
    layout: Layout, program: Program, t: int, node: int, p: int, layer: int, joining: Box,
    planes: Planes, followed: Followed, tally: Tally,
) -> Box:  # fmt: skip
    """One node, policy and layer. Mass that runs short waits in the last scratch plane, within the box that is
    returned, and `joining` is that box when the next layer takes it up."""
    rows, origin, slot, scratch = layout.rows[t], planes.origin, node - layout.first_node[t + 1], planes.scratch
    plane, spare = planes.masses[t % 2, p, slot, layer], scratch[2]
    box = dirty = _box(planes.boxes[t % 2, p, slot, layer])
    _store(planes.boxes[t % 2, p, slot, layer], _EMPTY)
    ran_short = _EMPTY
    for i in range(len(program.operations)):
        operation = program.operations[i]
        kind = operation["kind"]
        if kind == LOSE:
            box, ran_short, short, ran_out = _lose(plane, box, scratch[3], origin)
            tally.units[t, i] += short
            if layer == 0:
                tally.stockouts[t] += ran_out
            else:
                ran_short = _union(ran_short, joining)
                box = _union(box, _shift(plane, scratch[3], ran_short, 0, 0, 1.0, rows))
                _clear(scratch[3], ran_short)
            dirty = _union(dirty, box)
            summed = box
            box, repairable = _sum_up(plane, summed, planes.columns, planes.negligible)
            tally.repairable[t] += repairable
            for x in range(summed[2], summed[3]):
                planes.stock[x] += planes.columns[x]
        elif kind == CHARGE:
            _, repairable = _sum_up(plane, box, planes.columns, 0.0)
            tally.repairable_units[t, i] += repairable
            for x in range(box[2], box[3]):
                tally.units[t, i] += (x - origin) * planes.columns[x]
        elif kind == ADVANCE:
            for e in range(program.first_edge[node], program.first_edge[node + 1]):
                there, end = program.edge_slot[e], origin + layout.width[t + 1]
                reached, cut = _advance(
                    planes.masses[(t + 1) % 2, p, there, layer], plane, box,
                    program.edge_x[e], program.edge_y[e], program.edge_chance[e], layout.rows[t + 1], end,
                )  # fmt: skip
                stored = planes.boxes[(t + 1) % 2, p, there, layer]
                _store(stored, _union(_box(stored), reached))
                tally.cut_off[t] += cut
        else:
            if kind == CHOOSE:
                table, stride = operation["table"], layout.stride[t]
                begin = layout.first_cell[node] + min(layer, layout.layers - 1) * rows * stride
                probes, margin = followed.probes, origin - layout.pad[t]
                for j in range(_first_from(probes, begin), _first_from(probes, begin + rows * stride)):
                    y, x = divmod(probes[j] - begin, stride)
                    followed.probed[p, table, j] += plane[y, x + margin]
                actions, outcomes = followed.actions[p, table][begin:], followed.outcomes[table]
                box, chosen = _choose(spare, plane, box, actions, stride, margin, operation, outcomes)
                tally.units[t, i] += chosen
            else:
                box = _withdraw(spare, plane, box, scratch, program, program.law[node], operation["chance"], rows)
            _clear(plane, dirty)
            plane, spare, dirty = spare, plane, box
    _clear(plane, dirty)
    return ran_short


@bare_kernel
def _first_from(ordered: Ints, value: int) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low


@bare_kernel
def sweep_forward(
    layout: Layout, program: Program, start: int, stop: int, planes: Planes, followed: Followed, tally: Tally
) -> None:
    """Carry the masses through periods start to stop - 1, and add to the tally."""
    for t in range(start, stop):
        for p in range(len(followed.actions)):
            for node in range(layout.first_node[t + 1], layout.first_node[t + 2]):
                joining = _EMPTY
                for layer in range(2):
                    joining = _layer(layout, program, t, node, p, layer, joining, planes, followed, tally)
        below = 0.0
        for x in range(layout.width[t]):
            mass, planes.stock[planes.origin + x] = planes.stock[planes.origin + x], 0.0
            below += mass
            tally.serviceable[t] += x * mass
            tally.low[t] += below < _BAND[0]
            tally.high[t] += below < _BAND[1]
