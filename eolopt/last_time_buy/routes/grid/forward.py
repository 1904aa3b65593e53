"""The forward pass: the distribution of the stocks under a policy, period by period.

It shares no arithmetic with the backward sweep, which is what makes their agreement a check.
"""

import numpy as np

from eolopt.core.arrays import Floats, Ints, bare_kernel, kernel
from eolopt.last_time_buy.routes.grid.states import TOTAL, Grid

SERVICEABLE, REPAIRABLE, SHORT, STOCKOUTS, SENT, CUT_OFF, LOW, HIGH = range(8)
MEASURES = 8
BAND = (0.05, 0.95)
Box = tuple[int, int, int, int]
"""(y0, y1, x0, x1)"""


@bare_kernel
def _add(target: Floats, source: Floats, weight: float) -> None:
    for i in range(len(source)):
        target[i] += weight * source[i]


@bare_kernel
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@bare_kernel
def _support(mass: Floats, negligible: float, columns: Floats) -> tuple[Box, float]:
    """The box outside which every row and column is negligible, and the mean of y. Adds the mass by x to `columns`."""
    y0, y1, x0, x1, repairable = len(mass), 0, 0, len(columns), 0.0
    for y in range(len(mass)):
        row, total = mass[y], 0.0
        for x in range(len(row)):
            total += row[x]
            columns[x] += row[x]
        repairable += y * total
        if total > negligible:
            y0, y1 = min(y0, y), y + 1
    while x0 < x1 and columns[x0] <= negligible:
        x0 += 1
    while x0 < x1 and columns[x1 - 1] <= negligible:
        x1 -= 1
    return (y0, y1, x0, x1) if x0 < x1 and y1 else (0, 0, 0, 0), repairable


@bare_kernel
def _meet_demand(
    mass: Floats, box: Box, moving: Floats, met: Floats, unmet: Floats, chances: Floats, fraction: float
) -> tuple[float, float, float]:
    """Add the mass to `met`, or to x = 0 of `unmet` where stock runs out. Gives (units short, that mass, cut off).

    `moving` starts empty, and holds the box after d failures have been returned or scrapped.
    """
    y0, y1, x0, x1 = box
    for y in range(y0, y1):
        _add(moving[y - y0], mass[y][x0:x1], 1.0)
    short = ran_out = cut = 0.0
    remaining = 1.0
    for d in range(len(chances)):
        chance, lacking = chances[d], min(max(d - x0, 0), x1 - x0)
        for y in range(min(y1 - y0 + d, len(moving)) - 1, -1, -1):
            row = moving[y]
            if d and fraction > 0:
                stays = 1 - fraction
                if y + y0 == len(mass) - 1:
                    cut += remaining * fraction * _sum(row)
                    stays = 1.0
                below, rises = (moving[y - 1], fraction) if y else (mass[0], 0.0)
                for x in range(len(row)):
                    row[x] = stays * row[x] + rises * below[x]
            if chance > 0:
                _add(met[y + y0][max(x0 - d, 0) :], row[lacking:], chance)
                total = 0.0
                for x in range(lacking):
                    total += chance * row[x]
                    short += chance * row[x] * (d - x0 - x)
                unmet[y + y0, 0] += total
                ran_out += total
        remaining -= chance
    return short, ran_out, max(cut, 0.0)


@bare_kernel
def _send(mass: Floats, box: Box, moved: Floats, actions: Ints, pad: int, capacity: int, done: float) -> float:
    """Fill `moved`, whose last row is y1 - 1 and first column x0, with the mass after repairs. Gives the units sent.

    Mass that sends k units joins k steps before the end, and each step repairs one unit.
    """
    y0, y1, x0, x1 = box
    bottom, sent = y1 - len(moved), 0.0
    for k in range(capacity, -1, -1):
        for y in range(bottom, y1):
            row = moved[y - bottom]
            if y >= y0:
                source, chosen, total = mass[y][x0:x1], actions[y][pad + x0 :], 0.0
                for x in range(len(source)):
                    joining = source[x] * (chosen[x] == k)
                    row[x] += joining
                    total += joining
                sent += k * total
            if k and y > bottom:
                repaired = moved[y - bottom - 1][1:]
                for x in range(len(repaired)):
                    repaired[x] += done * row[x]
                    row[x] *= 1 - done
    return sent


@bare_kernel
def _deliver(target: Floats, moved: Floats, y0: int, x0: int, chance: float) -> float:
    """Add the mass at (y0, x0), clamped to the grid. Gives the mass that was clamped."""
    rows, width = target.shape
    inside, cut = max(min(moved.shape[1], width - x0), 0), 0.0
    for y in range(len(moved)):
        row, source = target[min(y0 + y, rows - 1)], moved[y]
        _add(row[x0:], source[:inside], chance)
        beyond = _sum(source[inside:])
        row[width - 1] += chance * beyond
        cut += chance * (_sum(source) if y0 + y >= rows else beyond)
    return cut


@kernel
def _period(
    g: Grid, t: int, node: int, masses: Floats, later: Floats, policy: Ints, negligible: float,
    measures: Floats, stock: Floats, probes: Ints, probed: Floats,
) -> None:  # fmt: skip
    """One node under one policy: from masses[layer] to later[node's position, layer]."""
    rows, width, stride = g.rows[t], g.width[t], g.stride[t]
    chances = g.chances[TOTAL, g.law[node]][: g.largest[TOTAL, g.law[node]] + 1]
    after = np.zeros((g.layers, rows, width))
    for layer in range(g.layers):
        mass = masses[layer][: rows * width].reshape(rows, width)
        box, _ = _support(mass, negligible, np.zeros(width))
        moving = np.zeros((min(box[1] + (len(chances) - 1) * (g.fraction > 0), rows) - box[0], box[3] - box[2]))
        short, ran_out, cut = _meet_demand(mass, box, moving, after[layer], after[-1], chances, g.fraction)
        measures[SHORT] += short
        measures[STOCKOUTS] += ran_out * (layer == 0)
        measures[CUT_OFF] += cut
    for layer in range(g.layers):
        begin, columns = g.first_action[node] + layer * rows * stride, np.zeros(width)
        for i in range(np.searchsorted(probes, begin), np.searchsorted(probes, begin + rows * stride)):
            y, x = divmod(probes[i] - begin, stride)
            probed[i] = after[layer, y, x - g.pad[t]] if 0 <= x - g.pad[t] < width else 0.0
        box, repairable = _support(after[layer], negligible, columns)
        measures[REPAIRABLE] += repairable
        _add(stock, columns, 1.0)
        capacity = max(min(g.capacity, box[1] - 1), 0)
        bottom = max(box[0] - capacity, 0)
        moved = np.zeros((box[1] - bottom, box[3] - box[2] + capacity))
        actions = policy[begin : begin + rows * stride].reshape(rows, stride)
        measures[SENT] += _send(after[layer], box, moved, actions, g.pad[t], capacity, g.completion)
        for e in range(g.first_edge[node], g.first_edge[node + 1]):
            target = later[g.edges[e, 0], layer][: g.rows[t + 1] * g.width[t + 1]].reshape(g.rows[t + 1], -1)
            measures[CUT_OFF] += _deliver(
                target, moved, bottom + g.edges[e, 2], box[2] + g.edges[e, 1], g.edge_chance[e]
            )


@kernel
def sweep_forward(
    g: Grid, policies: Ints, negligible: float, start: int, stop: int,
    masses: Floats, measures: Floats, probes: Ints, probed: Floats,
) -> None:  # fmt: skip
    """Move masses[t % 2, policy, node's position, layer, state] through periods start to stop - 1.

    `measures` gets a row a period. `probed[policy]` gets the mass that decides in each of the cells `probes`.
    """
    for t in range(start, stop):
        stock, row = np.zeros(g.width[t]), measures[t]
        for p in range(len(policies)):
            later = masses[(t + 1) % 2, p]
            for slot in range(g.first[t + 3] - g.first[t + 2]):
                for layer in range(g.layers):
                    cells = later[slot, layer]
                    for i in range(g.rows[t + 1] * g.width[t + 1]):
                        cells[i] = 0.0
            for node in range(g.first[t + 1], g.first[t + 2]):
                now = masses[t % 2, p, node - g.first[t + 1]]
                _period(g, t, node, now, later, policies[p], negligible, row, stock, probes, probed[p])
        below = 0.0
        for x in range(len(stock)):
            below += stock[x]
            row[SERVICEABLE] += x * stock[x]
            row[LOW] += below < BAND[0]
            row[HIGH] += below < BAND[1]
