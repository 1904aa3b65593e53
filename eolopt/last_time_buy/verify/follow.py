"""The verifier's forward pass: what the reported order and policy really cost and risk.

Demand takes one unit at a time. The distribution is an array [node's position, layer, y, x] over a window of stocks
that moves with it. Layer 1 holds the futures that have run short.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints, bare_kernel, kernel
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.policy import Layout, Policy
from eolopt.last_time_buy.verify.chain import Arrivals, Failures, binomial

BY_TABLE = -1
_WORK_BETWEEN_CHECKS = 3e8


class Repairs(NamedTuple):
    layout: Layout
    units: Ints
    lottery_cells: Ints
    """Sorted, with a row for each number of units that can be drawn."""
    lottery_units: Ints
    lottery_shares: Floats
    below: int
    """A fixed rule repairs all that it can below this stock; or BY_TABLE."""
    ended: Floats
    """[units sent, units finished]: binomial chances."""


class Course(NamedTuple):
    """Expected units, by period; the stocks are also given at the horizon."""

    demand: Floats
    short: Floats
    stockouts: Floats
    repaired: Floats
    serviceable: Floats
    repairable: Floats


class Window(NamedTuple):
    masses: Floats
    y: int
    x: int
    """The stocks in the array's first cell."""


@bare_kernel
def _one_more_failure(out: Floats, moving: Floats, mass: Floats, chance: float, back: float, at_zero: bool) -> None:
    """out = chance·mass + `moving` after one failure. The first row and the last column are a border of zeros."""
    for layer in range(2):
        for y in range(1, mass.shape[1]):
            row, own, same, lower = out[layer, y], mass[layer, y], moving[layer, y][1:], moving[layer, y - 1][1:]
            for x in range(len(same)):
                row[x] = chance * own[x] + (1 - back) * same[x] + back * lower[x]
    for y in range(1, mass.shape[1] if at_zero else 0):
        for layer in range(2):
            out[1, y, 0] += (1 - back) * moving[layer, y, 0] + back * moving[layer, y - 1, 0]


@kernel
def _after_demand(before: Floats, y: int, x: int, failures: Failures, law: int, t: int, course: Course) -> Window:
    """Σ chance(d)·(d failures), by Horner's rule."""
    most, rows, columns = failures.most[law], before.shape[1], before.shape[2]
    left = min(most, x)
    planes = np.zeros((3, 2, rows + 1 + most * (failures.returned > 0), columns + left + 1))
    mass, moving, spare = planes[0], planes[1], planes[2]
    for layer in range(2):
        for i in range(rows):
            source, own, moved = before[layer, i], mass[layer, i + 1][left:], moving[layer, i + 1][left:]
            for j in range(columns):
                own[j], moved[j] = source[j], failures.chances[law, most] * source[j]
    for d in range(most - 1, -1, -1):
        for i in range(mass.shape[1] if left == x else 0):
            course.short[t] += moving[0, i, 0] + moving[1, i, 0]
            course.stockouts[t] += moving[0, i, 0]
        _one_more_failure(spare, moving, mass, failures.chances[law, d], failures.returned, left == x)
        moving, spare = spare, moving
    return Window(moving, y - 1, x - left)


@bare_kernel
def _send(out: Floats, i: int, j: int, mass: float, units: int, ended: Floats) -> float:
    """Send so many units to repair from row i and column j. Gives the expected units finished."""
    finished = 0.0
    for done in range(units + 1):
        out[i - done, j + done] += mass * ended[units, done]
        finished += done * ended[units, done]
    return mass * finished


@kernel
def _after_repairs(now: Window, repairs: Repairs, t: int, node: int, negligible: float, course: Course) -> Window:
    layout, cells, (_, rows, columns) = repairs.layout, repairs.lottery_cells, now.masses.shape
    most = min(len(repairs.ended) - 1, now.y + rows - 1)
    out, repaired = np.zeros((2, rows + most, columns + most)), 0.0
    for layer in range(2):
        for i in range(1, rows):
            y, masses, target = now.y + i, now.masses[layer, i], out[layer]
            row = min(layer, layout.layers - 1) * layout.rows[t] + min(y, layout.rows[t] - 1)
            start, last = layout.first_cell[node] + row * layout.stride[t] + layout.pad[t], layout.width[t] - 1
            draw = np.searchsorted(cells, start) if len(cells) else 0
            for j in range(columns):
                if masses[j] <= negligible:
                    continue
                cell, mass = start + min(now.x + j, last), masses[j]
                units = repairs.units[cell] if repairs.below == BY_TABLE else most * (now.x + j < repairs.below)
                while draw < len(cells) and cells[draw] <= cell:
                    if cells[draw] == cell:
                        share, mass = masses[j] * repairs.lottery_shares[draw], 0.0
                        drawn = min(repairs.lottery_units[draw], y, most)
                        repaired += _send(target, i + most, j, share, drawn, repairs.ended)
                    draw += 1
                repaired += _send(target, i + most, j, mass, min(units, y, most), repairs.ended)
    course.repaired[t] += repaired
    return Window(out, now.y - most, now.x)


@kernel
def _trimmed(now: Window, t: int, negligible: float, course: Course) -> Window:
    """Count the stocks, and drop the outer rows and columns that hold next to nothing."""
    _, rows, columns = now.masses.shape
    by_y, by_x = np.zeros(rows), np.zeros(columns)
    for layer in range(2):
        for i in range(rows):
            row, total = now.masses[layer, i], 0.0
            for j in range(columns):
                total += row[j]
                by_x[j] += row[j]
            by_y[i] += total
    y0, y1, x0, x1 = rows, 0, columns, 0
    for i in range(rows):
        course.repairable[t] += (now.y + i) * by_y[i]
        y0, y1 = (min(y0, i), i + 1) if by_y[i] > negligible else (y0, y1)
    for j in range(columns):
        course.serviceable[t] += (now.x + j) * by_x[j]
        x0, x1 = (min(x0, j), j + 1) if by_x[j] > negligible else (x0, x1)
    kept = np.empty((2, max(y1 - y0, 0), max(x1 - x0, 0)))
    for layer in range(2):
        for i in range(kept.shape[1]):
            target, source = kept[layer, i], now.masses[layer, y0 + i][x0:]
            for j in range(len(target)):
                target[j] = source[j]
    return Window(kept, now.y + y0, now.x + x0)


@kernel
def _arrive(windows: list[Window], arrivals: Arrivals, level: int) -> Window:
    """From a window for each node of a level, to one for all the nodes of the next."""
    first, y0, y1, x0, x1 = arrivals.first_node[level], 2**62, 0, 2**62, 0
    for slot, now in enumerate(windows):
        for way in range(arrivals.first[first + slot], arrivals.first[first + slot + 1] if now.masses.size else 0):
            y, x = now.y + arrivals.y[way], now.x + arrivals.x[way]
            y0, y1, x0, x1 = min(y0, y), max(y1, y + now.masses.shape[1]), min(x0, x), max(x1, x + now.masses.shape[2])
    out = np.zeros((arrivals.first_node[level + 2] - arrivals.first_node[level + 1], 2, y1 - y0, x1 - x0))
    for slot, now in enumerate(windows):
        for way in range(arrivals.first[first + slot], arrivals.first[first + slot + 1] if now.masses.size else 0):
            y, x, chance = now.y + arrivals.y[way] - y0, now.x + arrivals.x[way] - x0, arrivals.chance[way]
            for layer in range(2):
                for i in range(now.masses.shape[1]):
                    target, source = out[arrivals.slot[way], layer, y + i][x:], now.masses[layer, i]
                    for j in range(len(source)):
                        target[j] += chance * source[j]
    return Window(out, y0, x0)


@kernel
def _begin(arrivals: Arrivals, chances: Floats, stocks: Ints, repairable: int) -> Window:
    windows = []
    for root in range(len(chances)):
        masses = np.zeros((2, 1, 1))
        masses[0, 0, 0] = chances[root]
        windows.append(Window(masses, repairable, stocks[root]))
    return _arrive(windows, arrivals, 0)


@kernel
def _periods(
    now: Window, t: int, arrivals: Arrivals, failures: Failures, repairs: Repairs, negligible: float, course: Course
) -> tuple[Window, int]:
    """Go on from period t to the horizon, or until it is time to look at the clock."""
    work = 0.0
    while t < len(course.short) and work < _WORK_BETWEEN_CHECKS:
        windows = []
        for slot in range(len(now.masses)):
            node = arrivals.first_node[t + 1] + slot
            course.demand[t] += arrivals.mean[node] * now.masses[slot].sum()
            used = _after_demand(now.masses[slot], now.y, now.x, failures, failures.law[node], t, course)
            mended = _after_repairs(used, repairs, t, node, negligible / 100, course)
            windows.append(_trimmed(mended, t, negligible, course))
            work += used.masses.size * (failures.most[failures.law[node]] + len(repairs.ended))
        now, t = _arrive(windows, arrivals, t + 1), t + 1
    return now, t


def repairs_of(model: Model, policy: Policy, below: int) -> Repairs:
    lotteries = policy.repairs.lotteries if below == BY_TABLE else {}
    draws = sorted((cell, *draw) for cell, lottery in lotteries.items() for draw in lottery.shares.items())
    cells, units, shares = np.array(draws).reshape(-1, 3).T.copy()
    sent = np.arange(min(model.repair.capacity, int(policy.layout.rows.max())) + 1)
    ended = binomial(sent[:, None], sent, model.repair.completion)
    return Repairs(
        policy.layout, policy.repairs.units, cells.astype(np.int64), units.astype(np.int64), shares, below, ended
    )


def follow(model: Model, orders: Ints, arrivals: Arrivals, failures: Failures, repairs: Repairs, tail: float) -> Course:
    """From an order for each root. About `tail` of the probability is dropped on the way."""
    horizon, stock = model.horizon, model.stock
    course = Course(*np.zeros((4, horizon)), *np.zeros((2, horizon + 1)))
    now, t = _begin(arrivals, model.timeline.root_chance, orders + stock.serviceable, stock.repairable), 0
    while t < horizon:
        checkpoint("checking the plan", t, horizon)
        now, t = _periods(now, t, arrivals, failures, repairs, tail / arrivals.first_node[-1], course)
    left = now.masses.sum(axis=(0, 1))
    course.repairable[-1] = left.sum(axis=1) @ (now.y + np.arange(left.shape[0]))
    course.serviceable[-1] = left.sum(axis=0) @ (now.x + np.arange(left.shape[1]))
    return course
