"""The verifier's forward pass: what the reported order and policy really cost and risk.

The distribution is an array [layer, y, x] for each node, phase of the redesign and amount of demand so far. Layer 1
holds the futures that have run short. Each layer is zero outside a box, and what is negligible is dropped.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model
from eolopt.last_time_buy.policy import Choices, Layout, Policy
from eolopt.last_time_buy.verify.findings import not_arrived
from eolopt.last_time_buy.verify.grid.boxes import (
    X0,
    X1,
    Y0,
    Y1,
    add,
    at_most_one_failure,
    cover,
    one_failure,
    trim,
    units_around,
)
from eolopt.last_time_buy.verify.grid.chain import Arrivals, binomial
from eolopt.last_time_buy.verify.grid.failures import Failures, fill_chances
from eolopt.last_time_buy.verify.grid.region import Region

BY_TABLE = -1
REDESIGN, SCRAP_SERVICEABLE, SCRAP_REPAIRABLE, REPAIR = range(4)
_NAMES = ("redesign", "scrap_serviceable", "scrap_repairable", "repair")
_TRIMMED_EVERY = 4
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
    due: Ints
    """By period, the serviceable units that have not arrived."""


class Course(NamedTuple):
    """Expected amounts by time 0..horizon."""

    short: Floats
    new_design: Floats
    stockouts: Floats
    waiting: Floats
    """Units of demand that wait for a delivery."""
    serviceable: Floats
    repairable: Floats
    """Both as they are held, without the units that are due."""
    chosen: Floats
    """[choice, time]: redesigns started, units scrapped, and repairs that end."""


class Work(NamedTuple):
    masses: Floats
    """[one of two buffers, node's position, phase, demand so far, layer, y, x]"""
    boxes: Ints
    """The same, with (first row, past the last, first column, past the last) in place of each layer."""
    chances: Floats
    beyond: Floats
    """Those of each number of units in a count, and of more."""
    run_out: Floats
    """[phase, layer, y, demand so far]: mass at x = 0, on its way into the arrays."""
    line: Floats
    negligible: float


@inner
def _one_count(
    now: int, slot: int, phase: int, used: int, t: int, failures: Failures, most: int, work: Work, course: Course
) -> None:
    """Move one array on, a failure at a time, and hand on each number's share. What is too rare is dropped."""
    masses, boxes, chances = work.masses[now, slot, phase, used], work.boxes[now, slot, phase, used], work.chances
    out, out_boxes, levels = work.masses[1 - now, slot, phase], work.boxes[1 - now, slot, phase], failures.levels[t + 1]
    unmet, is_short = course.new_design if phase == SERVING else course.short, phase != SERVING
    if most == 1 and not failures.learns:  # The same in a single pass.
        for layer in range(2):
            if boxes[layer, Y0] < boxes[layer, Y1]:
                back, goes_to = failures.returned, max(layer, int(is_short))
                mass = at_most_one_failure(out[0], out_boxes[0], masses, boxes, layer, chances[1], back, goes_to)
                unmet[t] += mass
                course.stockouts[t] += mass * (layer == 0 and is_short)
        return
    widest = max(boxes[0, X1] * (boxes[0, Y0] < boxes[0, Y1]), boxes[1, X1] * (boxes[1, Y0] < boxes[1, Y1]))
    for d in range(most + 1):
        there, left = used + d * failures.learns, work.beyond[d]
        for layer in range(2 if there < levels else 0):
            if boxes[layer, Y0] < boxes[layer, Y1]:
                add(
                    out[there, layer], out_boxes[there, layer], masses[layer], boxes[layer], 0, 0, chances[d], d == most
                )
        for layer in range(1, -1, -1):
            if boxes[layer, Y0] < boxes[layer, Y1] and (d == most or d % _TRIMMED_EVERY == _TRIMMED_EVERY - 1):
                trim(masses[layer], boxes[layer], work.line, work.negligible / left if d < most else np.inf)
            if boxes[layer, Y0] < boxes[layer, Y1]:
                mass = left * one_failure(masses, boxes, layer, failures.returned, max(layer, int(is_short)), work.line)
                unmet[t] += mass
                course.stockouts[t] += mass * (layer == 0 and is_short)
        if boxes[0, Y0] >= boxes[0, Y1] and boxes[1, Y0] >= boxes[1, Y1]:
            return
        if failures.learns and not failures.returned and d >= widest:
            unmet[t] += _when_all_has_run_out(masses, boxes, work.run_out[phase], used, d + 1, most, levels, work)
            return


@inner
def _when_all_has_run_out(
    masses: Floats, boxes: Ints, run_out: Floats, used: int, first: int, most: int, levels: int, work: Work
) -> float:
    """With nothing coming back, further failures change only the demand so far. Gives the units not met."""
    further, unmet = work.beyond[first : most + 1], 0.0
    for layer in range(2):
        for y in range(boxes[layer, Y0], boxes[layer, Y1]):
            mass, masses[layer, y, 0], reached = masses[layer, y, 0], 0.0, run_out[layer, y, used + first : levels]
            chances, total = work.chances[first : most + 1], 0.0
            for i in range(min(len(reached), len(chances))):
                reached[i] += mass * chances[i]
            for i in range(len(further)):
                total += further[i]
            unmet += mass * total
        boxes[layer, Y1] = boxes[layer, Y0]
    return unmet


@inner
def _demand(now: int, slot: int, part: int, t: int, node: int, failures: Failures, work: Work, course: Course) -> None:
    """One of a period's counts, for one node."""
    phases = work.masses.shape[2]
    for used in range(failures.levels[t + part]):
        most = -1
        for phase in range(phases):
            boxes = work.boxes[now, slot, phase, used]
            if boxes[0, Y0] >= boxes[0, Y1] and boxes[1, Y0] >= boxes[1, Y1]:
                continue
            if most < 0:
                most, left = fill_chances(work.chances, failures, part, node, t, used), 0.0
                for d in range(most, -1, -1):
                    work.beyond[d], left = left, left + work.chances[d]
            _one_count(now, slot, phase, used, t, failures, most, work, course)
    for phase in range(phases if failures.learns and not failures.returned else 0):
        for layer in range(2):
            for y in range(work.run_out.shape[2]):
                for used in range(failures.levels[t + 1]):
                    if work.run_out[phase, layer, y, used]:
                        work.masses[1 - now, slot, phase, used, layer, y, 0] += work.run_out[phase, layer, y, used]
                        cover(work.boxes[1 - now, slot, phase, used, layer], y, y + 1, 0, 1)
                        work.run_out[phase, layer, y, used] = 0.0


@inner
def _act(
    plane: Floats,
    out: Floats,
    out_box: Ints,
    y: int,
    x0: int,
    x1: int,
    choice: int,
    units: int,
    ended: Floats,
    due: int,
) -> float:
    """One choice for the cells x0 to x1 of a row, which loses what moves. Gives the units that change."""
    dx, dy = (
        1 * (choice == REPAIR) - (choice == SCRAP_SERVICEABLE),
        -1 * (choice >= SCRAP_REPAIRABLE),
    )
    units = min(units, y if dy else max(x0 - due, 0) if dx else 1, len(ended) - 1 if choice == REPAIR else units)
    row, total = plane[y][x0:x1], 0.0
    for done in range(1 if choice == REPAIR else max(units, 1), units + 1):
        share, stays = (ended[units, done], ended[units, 0]) if choice == REPAIR else (1.0, 0.0)
        target, stays = out[y + dy * done][x0 + dx * done :], stays if done == units else 1.0
        for x in range(min(len(row), len(target) - 1)):
            mass, row[x] = share * row[x], stays * row[x]
            target[x] += mass
            total += done * mass
    if units:
        cover(out_box, y + dy * units, y + 1, x0 + min(dx, 0) * units, min(x1 + max(dx, 0) * units, out.shape[1] - 1))
    return total


@inner
def _choose(
    plane: Floats, box: Ints, out: Floats, out_box: Ints, choice: int, played: Played, p: int, layer: int, t: int
) -> float:
    """One of the four choices on one layer, as the policy's plane p has it."""
    layout, (units, lotteries), total = played.layout, played.tables[choice], 0.0
    ended, due = played.ended, played.due[t]
    layer, below = min(layer, len(layout.top) - 1), played.below if choice == REPAIR else BY_TABLE
    first, width, top = layer * layout.first_cell[-1] + layout.first_cell[p], layout.width[p], layout.top[layer, p]
    y0, y1, x0, x1, low = box[Y0], box[Y1], box[X0], box[X1], 0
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
        acts, picks = 0, row[start : max(end, start) if below == BY_TABLE else start]
        for x in range(len(picks)):  # Most rows do nothing beyond a small stock, which this finds quickly.
            acts = max(acts, (x + 1) * (picks[x] != 0))
        end = start + acts if below == BY_TABLE else end
        while start < end:
            stop, picked = (start + 1, int(row[start])) if below == BY_TABLE else (end, y)
            while stop < end and row[stop] == picked:
                stop += 1
            total += _act(plane, out, out_box, y, start, stop, choice, picked, ended, due) if picked else 0.0
            start = stop
    for draw in range(low, high):
        if lotteries[draw, 3]:
            y, x = divmod(int(lotteries[draw, 0]) - first, width)
            arrived, plane[y, x] = plane[y, x], lotteries[draw, 3]
            total += _act(plane, out, out_box, y, x, x + 1, choice, int(lotteries[draw, 1]), ended, due)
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
            if box[Y0] >= box[Y1]:
                continue
            for choice in range(0 if phase == NOT_STARTED else 1, 4):
                if len(played.tables[choice].units):
                    to = len(masses) - 1 if choice == REDESIGN else phase
                    out, out_box = masses[to, used, layer], boxes[to, used, layer]
                    course.chosen[choice, t] += _choose(plane, box, out, out_box, choice, played, p, layer, t)
            serviceable, repairable = trim(plane, box, work.line, work.negligible)
            if played.due[t]:
                serviceable, waiting = units_around(plane, box, played.due[t])
                course.waiting[t] += waiting
            course.serviceable[t] += serviceable
            course.repairable[t] += repairable
            then, last = phase - 1 if phase > SERVING else phase, arrivals.first[node + 1] - 1
            for way in range(arrivals.first[node], last + 1):
                out, out_box = (
                    work.masses[1 - now, arrivals.slot[way], then, used],
                    work.boxes[1 - now, arrivals.slot[way], then, used],
                )
                add(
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
                _demand(now, slot, part, t, arrivals.first_node[t + 1] + slot, failures, work, course)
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


def _played(model: Model, policy: Policy, below: int, order: int) -> Played:
    """Only the choices that the model allows are played."""
    can_start = model.redesign is not None and model.redesign.ready_in is None
    start, ready, waiting, repair = (
        _table(policy.choices.get(name) if allowed else None, name != "repair" or below == BY_TABLE)
        for name, allowed in zip(_NAMES, (can_start, model.scrap_early, model.scrap_early, True), strict=True)
    )
    sent = np.arange(min(model.repair.capacity, int(policy.layout.rows.max())) + 1)
    ended = binomial(sent[:, None], sent, model.repair.completion)
    return Played(policy.layout, (start, ready, waiting, repair), below, ended, not_arrived(model, order))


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
    shape = (2, nodes[1:].max(), model.phases, levels, 2, region.rows.max() + 1, region.top.max() + 2)
    masses, boxes = np.zeros(shape), np.zeros((*shape[:-2], 4), np.int64)
    for root, (order, root_chance) in enumerate(zip(orders, model.timeline.root_chance, strict=True)):
        for way in range(arrivals.first[root], arrivals.first[root + 1]):
            place = 0, arrivals.slot[way], model.first_phase, 0, 0
            y, x = stock.repairable + arrivals.y[way], stock.serviceable + arrivals.x[way] + order
            masses[*place, y, x] += root_chance * arrivals.chance[way]
            boxes[place] = 0, region.rows[0, 0], 0, region.top[0, 0] + 1
    (chances, beyond), run_out = np.zeros((2, failures.most)), np.zeros((model.phases, 2, shape[-2], levels))
    work = Work(
        masses,
        boxes,
        chances,
        beyond,
        run_out,
        np.zeros(max(shape[-2:])),
        tail / (nodes.sum() * levels * min(failures.most / 10, 10)),
    )
    course, played = (
        Course._make([*np.zeros((6, horizon + 1)), np.zeros((4, horizon + 1))]),
        _played(model, policy, below, int(orders[0])),
    )
    now, step = 0, max(int(_WORK_BETWEEN_CHECKS / (masses[0].size * failures.most)), 1)
    for t in range(0, horizon, step):
        checkpoint("checking the plan", t, horizon)
        now = _periods(t, min(t + step, horizon), now, arrivals, failures, played, work, course)
    for where in np.argwhere(boxes[now, ..., Y0] < boxes[now, ..., Y1]).tolist():
        y0, y1, x0, x1 = boxes[now, *where]
        left = masses[now][tuple(where)][y0:y1, x0:x1]
        course.repairable[-1] += left.sum(axis=1) @ np.arange(y0, y1)
        course.serviceable[-1] += left.sum(axis=0) @ np.arange(x0, x1)
    return course
