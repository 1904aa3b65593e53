"""The verifier's forward pass: what the reported order and policy really cost and risk.

The distribution is an array [layer, y, x] for each node, phase of the redesign and amount of demand so far. Layer 1
holds the futures that have run short. Each layer is zero outside a box, and what is negligible is dropped.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints, inner, kernel
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model import NOT_STARTED, SERVING, Model
from eolopt.last_time_buy.policy import Choices, Layout, Policy
from eolopt.last_time_buy.verify.chain import Arrivals, binomial
from eolopt.last_time_buy.verify.failures import Failures, fill_chances
from eolopt.last_time_buy.verify.region import Region

BY_TABLE = -1
REDESIGN, SCRAP_SERVICEABLE, SCRAP_REPAIRABLE, REPAIR = range(4)
_NAMES = ("redesign", "scrap_serviceable", "scrap_repairable", "repair")
_Y0, _Y1, _X0, _X1 = range(4)
_WORK_BETWEEN_CHECKS = 1e9


class Table(NamedTuple):
    """One of the four choices. It is empty if the part does not have it."""

    units: Ints
    lotteries: Floats
    """[draw, (cell, units, share, scratch)], sorted by cell."""


class Played(NamedTuple):
    layout: Layout
    tables: tuple[Table, Table, Table, Table]
    below: int
    """A fixed rule repairs all that it can below this stock; or BY_TABLE."""
    ended: Floats
    """[units sent to repair, units finished]: binomial chances."""


class Course(NamedTuple):
    """Expected amounts by time 0..horizon."""

    short: Floats
    new_design: Floats
    stockouts: Floats
    serviceable: Floats
    repairable: Floats
    """Both as they are held."""
    chosen: Floats
    """[choice, time]: redesigns started, units scrapped, and repairs that end."""


class Work(NamedTuple):
    masses: Floats
    """[one of two buffers, node's position, phase, demand so far, layer, y, x]"""
    boxes: Ints
    """The same, with (first row, past the last, first column, past the last) in place of each layer."""
    chances: Floats
    """[demand so far, units]"""
    most: Ints
    line: Floats
    negligible: float


@inner
def _cover(box: Ints, y0: int, y1: int, x0: int, x1: int) -> None:
    if y0 >= y1 or x0 >= x1:
        return
    was_empty = box[_Y0] >= box[_Y1]
    box[_Y0], box[_X0] = (y0, x0) if was_empty else (min(y0, box[_Y0]), min(x0, box[_X0]))
    box[_Y1], box[_X1] = (y1, x1) if was_empty else (max(y1, box[_Y1]), max(x1, box[_X1]))


@inner
def _add(out: Floats, out_box: Ints, source: Floats, box: Ints, dy: int, dx: int, chance: float, is_last: bool) -> None:
    """Add chance·source, moved by (dy, dx), as far as the array goes. The last use of a source clears it."""
    y1, x1, kept = min(box[_Y1], out.shape[0] - 1 - dy), min(box[_X1], out.shape[1] - 1 - dx), 1.0 - is_last
    for y in range(box[_Y0], box[_Y1]):
        row = source[y][box[_X0] : box[_X1]]
        inside, target = max(x1 - box[_X0], 0) * (y < y1), out[min(y + dy, len(out) - 1)][box[_X0] + dx :]
        for x in range(inside):
            target[x] += chance * row[x]
            row[x] *= kept
        for x in range(inside, len(row)):
            row[x] *= kept
    _cover(out_box, box[_Y0] + dy, y1 + dy, box[_X0] + dx, x1 + dx)
    box[_Y1] = box[_Y0] if is_last else box[_Y1]


@inner
def _one_failure(masses: Floats, boxes: Ints, layer: int, back: float, goes_to: int, line: Floats) -> float:
    """Move one layer on by a failure, in place. Gives the mass with no stock for it, which joins layer `goes_to`."""
    plane, box, unmet = masses[layer], boxes[layer], 0.0
    y0, y1, x0, x1 = box[_Y0], box[_Y1], box[_X0], box[_X1]
    if y0 >= y1:
        return 0.0
    end, first = min(y1 + (back > 0), len(plane) - 1), max(x0 - 1, 0)
    for y in range(y0, end if x0 == 0 else 0):
        line[y] = (1 - back) * plane[y, 0] + back * (plane[y - 1, 0] if y else 0.0)
        unmet += plane[y, 0]
    for y in range(end - 1, y0 - 1, -1):
        row, lower = plane[y][first:], plane[y - 1 if y else len(plane) - 1][first + 1 :]
        for x in range(x1 - first):
            row[x] = (1 - back) * row[x + 1] + back * lower[x]
    box[_Y1], box[_X0], box[_X1] = end if x1 > 1 else y0, first, x1 - 1
    if unmet:
        for y in range(y0, end):
            masses[goes_to, y, 0] += line[y]
        _cover(boxes[goes_to], y0, end, 0, 1)
    return unmet


@inner
def _trim(plane: Floats, box: Ints, line: Floats, negligible: float) -> tuple[float, float]:
    """Drop the outer rows and columns that hold next to nothing. Gives the sums of x and y, times their mass."""
    y0, y1, x0, x1 = box[_Y0], box[_Y1], box[_X0], box[_X1]
    serviceable, repairable, by_x = 0.0, 0.0, line[: max(x1 - x0, 0) * (y0 < y1)]
    by_x[:] = 0.0
    box[_Y0], box[_Y1], box[_X0], box[_X1] = y1, y0, x1, x0
    for y in range(y0, y1):
        row, total = plane[y][x0:x1], 0.0
        for x in range(len(row)):
            total += row[x]
            by_x[x] += row[x]
        repairable += y * total
        if total > negligible:
            box[_Y0], box[_Y1] = min(box[_Y0], y), y + 1
    for x in range(len(by_x)):
        serviceable += (x0 + x) * by_x[x]
        if by_x[x] > negligible:
            box[_X0], box[_X1] = min(box[_X0], x0 + x), x0 + x + 1
    box[_Y1] = box[_Y1] if box[_X0] < box[_X1] and box[_Y0] < box[_Y1] else box[_Y0]
    for y in range(y0, y1):
        is_kept = box[_Y0] <= y < box[_Y1]
        for x in range(x0, box[_X0] if is_kept else x1):
            plane[y, x] = 0.0
        for x in range(box[_X1], x1 if is_kept else 0):
            plane[y, x] = 0.0
    return serviceable, repairable


@inner
def _one_count(
    now: int, slot: int, phase: int, t: int, part: int, failures: Failures, work: Work, course: Course
) -> None:
    """Each amount of demand so far gathers what reaches it, Σ chance(d)·(d failures), by Horner's rule."""
    sources, source_boxes, levels = (
        work.masses[now, slot, phase],
        work.boxes[now, slot, phase],
        failures.levels[t + part],
    )
    unmet, longest = course.new_design if phase == SERVING else course.short, 0
    for used in range(levels):
        longest = max(longest, work.most[used])
    for used in range(failures.levels[t + 1] + longest * failures.learns):
        # What passes the last amount is counted, and then dropped.
        there = min(used, failures.levels[-1])
        out, boxes = work.masses[1 - now, slot, phase, there], work.boxes[1 - now, slot, phase, there]
        for d in range(min(longest, used) if failures.learns else longest, -1, -1):
            for layer in range(1, -1, -1):
                if boxes[layer, _Y0] < boxes[layer, _Y1]:
                    mass = _one_failure(out, boxes, layer, failures.returned, max(layer, phase != SERVING), work.line)
                    unmet[t] += mass
                    course.stockouts[t] += mass * (layer == 0 and phase != SERVING)
            source = used - d if failures.learns else 0
            for layer in range(2 if source < levels and d <= work.most[source] else 0):
                if source_boxes[source, layer, _Y0] < source_boxes[source, layer, _Y1]:
                    chance, is_last = work.chances[source, d], d == work.most[source] if failures.learns else d == 0
                    _add(
                        out[layer],
                        boxes[layer],
                        sources[source, layer],
                        source_boxes[source, layer],
                        0,
                        0,
                        chance,
                        is_last,
                    )
        for layer in range(2 if failures.learns else 0):
            _trim(out[layer], boxes[layer], work.line, work.negligible if used < failures.levels[t + 1] else np.inf)


@inner
def _act(
    plane: Floats, out: Floats, out_box: Ints, y: int, x0: int, x1: int, choice: int, units: int, ended: Floats
) -> float:
    """One choice for the cells x0 to x1 of a row, which loses what moves. Gives the units that change."""
    dx, dy = (
        1 * (choice == REPAIR) - (choice == SCRAP_SERVICEABLE),
        -1 * (choice >= SCRAP_REPAIRABLE),
    )
    units = min(units, y if dy else x0 if dx else 1, len(ended) - 1 if choice == REPAIR else units)
    row, total = plane[y][x0:x1], 0.0
    for done in range(1 if choice == REPAIR else max(units, 1), units + 1):
        share, stays = (ended[units, done], ended[units, 0]) if choice == REPAIR else (1.0, 0.0)
        target, stays = out[y + dy * done][x0 + dx * done :], stays if done == units else 1.0
        for x in range(min(len(row), len(target) - 1)):
            mass, row[x] = share * row[x], stays * row[x]
            target[x] += mass
            total += done * mass
    if units:
        _cover(out_box, y + dy * units, y + 1, x0 + min(dx, 0) * units, min(x1 + max(dx, 0) * units, out.shape[1] - 1))
    return total


@inner
def _choose(
    plane: Floats, box: Ints, out: Floats, out_box: Ints, choice: int, played: Played, p: int, layer: int
) -> float:
    """One of the four choices on one layer, as the policy's plane p has it."""
    layout, (units, lotteries), total = played.layout, played.tables[choice], 0.0
    layer, below = min(layer, len(layout.top) - 1), played.below if choice == REPAIR else BY_TABLE
    first, width, top = layer * layout.first_cell[-1] + layout.first_cell[p], layout.width[p], layout.top[layer, p]
    y0, y1, x0, x1, low = box[_Y0], box[_Y1], box[_X0], box[_X1], 0
    while low < len(lotteries) and lotteries[low, 0] < first:
        low += 1 + 63 * (low + 64 < len(lotteries) and lotteries[low + 64, 0] < first)
    high = low
    while high < len(lotteries) and lotteries[high, 0] < first + layout.rows[p] * width:
        y, x = divmod(int(lotteries[high, 0]) - first, width)
        lotteries[high, 3], high = plane[y, x] * lotteries[high, 2] if y0 <= y < y1 and x0 <= x < x1 else 0.0, high + 1
    for draw in range(low, high):
        if lotteries[draw, 3]:
            y, x = divmod(int(lotteries[draw, 0]) - first, width)
            plane[y, x] = 0.0
    for y in range(y0, y1 if below != BY_TABLE else min(y1, layout.rows[p])):
        start, end, row = x0, min(x1, top + 1 - y if below == BY_TABLE else below), units[first + y * width :]
        while start < end:
            stop, picked = (start + 1, int(row[start])) if below == BY_TABLE else (end, y)
            while stop < end and row[stop] == picked:
                stop += 1
            total += _act(plane, out, out_box, y, start, stop, choice, picked, played.ended) if picked else 0.0
            start = stop
    for draw in range(low, high):
        if lotteries[draw, 3]:
            y, x = divmod(int(lotteries[draw, 0]) - first, width)
            arrived, plane[y, x] = plane[y, x], lotteries[draw, 3]
            total += _act(plane, out, out_box, y, x, x + 1, choice, int(lotteries[draw, 1]), played.ended)
            plane[y, x] += arrived
    return total


@inner
def _decide_and_arrive(
    now: int, slot: int, used: int, t: int, arrivals: Arrivals, played: Played, work: Work, course: Course
) -> None:
    masses, boxes, layout, node = (
        work.masses[now, slot],
        work.boxes[now, slot],
        played.layout,
        arrivals.first_node[t + 1] + slot,
    )
    for phase in range(len(masses)):
        p = layout.first_plane[t] + (slot * layout.phases + phase) * layout.levels[t] + min(used, layout.levels[t] - 1)
        for layer in range(2):
            plane, box = masses[phase, used, layer], boxes[phase, used, layer]
            if box[_Y0] >= box[_Y1]:
                continue
            for choice in range(0 if phase == NOT_STARTED else 1, 4):
                if len(played.tables[choice].units):
                    to = len(masses) - 1 if choice == REDESIGN else phase
                    out, out_box = masses[to, used, layer], boxes[to, used, layer]
                    course.chosen[choice, t] += _choose(plane, box, out, out_box, choice, played, p, layer)
            serviceable, repairable = _trim(plane, box, work.line, work.negligible)
            course.serviceable[t] += serviceable
            course.repairable[t] += repairable
            then, last = phase - 1 if phase > SERVING else phase, arrivals.first[node + 1] - 1
            for way in range(arrivals.first[node], last + 1):
                out, out_box = (
                    work.masses[1 - now, arrivals.slot[way], then, used],
                    work.boxes[1 - now, arrivals.slot[way], then, used],
                )
                _add(
                    out[layer],
                    out_box[layer],
                    plane,
                    box,
                    arrivals.y[way],
                    arrivals.x[way],
                    arrivals.chance[way],
                    way == last,
                )


@kernel
def _periods(
    start: int, stop: int, now: int, arrivals: Arrivals, failures: Failures, played: Played, work: Work, course: Course
) -> int:
    """From the masses in buffer `now`. Gives the buffer that holds the result."""
    for t in range(start, stop):
        slots = arrivals.first_node[t + 2] - arrivals.first_node[t + 1]
        for part in range(len(failures.parts)):
            for slot in range(slots):
                for used in range(failures.levels[t + part]):
                    work.most[used] = fill_chances(
                        work.chances[used], failures, part, arrivals.first_node[t + 1] + slot, t, used
                    )
                for phase in range(work.masses.shape[2]):
                    _one_count(now, slot, phase, t, part, failures, work, course)
            now = 1 - now
        for slot in range(slots):
            for used in range(failures.levels[t + 1]):
                _decide_and_arrive(now, slot, used, t, arrivals, played, work, course)
        now = 1 - now
    return now


def _table(choices: Choices | None, draws_lots: bool) -> Table:
    if choices is None:
        return Table(np.zeros(0, np.int16), np.zeros((0, 4)))
    lotteries = choices.lotteries if draws_lots else {}
    draws = sorted((cell, *draw, 0.0) for cell, lottery in lotteries.items() for draw in lottery.shares.items())
    return Table(choices.units, np.array(draws, float).reshape(-1, 4))


def _played(model: Model, policy: Policy, below: int) -> Played:
    """Only the choices that the model allows are played."""
    can_start = model.redesign is not None and model.redesign.ready_in is None
    start, ready, waiting, repair = (
        _table(policy.choices.get(name) if allowed else None, name != "repair" or below == BY_TABLE)
        for name, allowed in zip(_NAMES, (can_start, model.scrap_early, model.scrap_early, True), strict=True)
    )
    sent = np.arange(min(model.repair.capacity, int(policy.layout.rows.max())) + 1)
    return Played(
        policy.layout, (start, ready, waiting, repair), below, binomial(sent[:, None], sent, model.repair.completion)
    )


def follow(
    model: Model,
    orders: Ints,
    policy: Policy,
    below: int,
    arrivals: Arrivals,
    failures: Failures,
    region: Region,
    tail: float,
) -> Course:
    """From an order for each root. About `tail` of the probability is dropped on the way."""
    horizon, stock, levels, nodes = model.horizon, model.stock, int(failures.levels[-1]), np.diff(arrivals.first_node)
    # The last row and column stay zero, as a border.
    shape = (2, nodes[1:].max(), model.phases, levels + model.learns, 2, region.rows.max() + 1, region.top.max() + 2)
    masses, boxes = np.zeros(shape), np.zeros((*shape[:-2], 4), np.int64)
    for root, (order, root_chance) in enumerate(zip(orders, model.timeline.root_chance, strict=True)):
        for way in range(arrivals.first[root], arrivals.first[root + 1]):
            place = 0, arrivals.slot[way], model.first_phase, 0, 0
            y, x = stock.repairable + arrivals.y[way], stock.serviceable + arrivals.x[way] + order
            masses[*place, y, x] += root_chance * arrivals.chance[way]
            boxes[place] = 0, region.rows[0, 0], 0, region.top[0, 0] + 1
    chances, most = np.zeros((levels, failures.most)), np.zeros(levels, np.int64)
    work = Work(masses, boxes, chances, most, np.zeros(max(shape[-2:])), tail / (nodes.sum() * levels))
    course, played = (
        Course._make([*np.zeros((5, horizon + 1)), np.zeros((4, horizon + 1))]),
        _played(model, policy, below),
    )
    now, step = 0, max(int(_WORK_BETWEEN_CHECKS / (masses[0].size * failures.most)), 1)
    for t in range(0, horizon, step):
        checkpoint("checking the plan", t, horizon)
        now = _periods(t, min(t + step, horizon), now, arrivals, failures, played, work, course)
    for where in np.argwhere(boxes[now, ..., _Y0] < boxes[now, ..., _Y1]).tolist():
        y0, y1, x0, x1 = boxes[now, *where]
        left = masses[now][tuple(where)][y0:y1, x0:x1]
        course.repairable[-1] += left.sum(axis=1) @ np.arange(y0, y1)
        course.serviceable[-1] += left.sum(axis=0) @ np.arange(x0, x1)
    return course
