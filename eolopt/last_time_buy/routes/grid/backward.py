"""The backward sweep: from the values at time t + 1 to those at time t, by a period's operations in reverse.

A channel is one weighted sum of (cost, units short, first stock-outs). Channel 0 makes the choices, and the others
follow them, so one sweep gives a policy's cost and service from every stock. A time's planes lie one after another in
a flat array, and each operation goes along their rows, which is what lets the compiler vectorize it.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.last_time_buy.policy import ALWAYS, Layout, Rule, Trusted
from eolopt.last_time_buy.routes.grid.backward_demand import Plane, Values, meet_demand, plane_of
from eolopt.last_time_buy.routes.grid.states import CHARGE, SWITCH, Demand, Moves, Program

_TIE = 1e-13


class Convexity(NamedTuple):
    trusted: Trusted
    depth: float
    """A second difference below -depth is a real break, and not the cut-off's trace."""
    breaks: Ints
    """How many were found in x, and in y; or empty, to skip the test."""


@inner
def _charge(
    values: Floats, plane: Plane, kept: float, per_x: float, per_waiting: float, per_y: float, due: int
) -> None:
    for y in range(plane.rows):
        row = values[plane.start + y * plane.width :]
        for x in range(plane.top + 1 - y):
            row[x] = kept * row[x] + per_x * max(x - due, 0) + per_waiting * max(due - x, 0) + per_y * y


@inner
def _add_edge(
    values: Floats, plane: Plane, kept: float, per_x: float, per_y: float, later: Floats, there: Plane,
    dx: int, dy: int, chance: float,
) -> None:  # fmt: skip
    """As `_charge`, plus the chance of an edge times the next value once its units have arrived."""
    for y in range(plane.rows):
        row, up = values[plane.start + y * plane.width :], min(y + dy, there.rows - 1)
        source, last = later[there.start + up * there.width :], there.top - up
        inside, moved = max(min(plane.top - y, last - dx) + 1, 0), source[dx:]
        for x in range(inside):
            row[x] = kept * row[x] + per_x * x + per_y * y + chance * moved[x]
        for x in range(inside, plane.top + 1 - y):
            row[x] = kept * row[x] + per_x * x + per_y * y + chance * source[last]


@inner
def _take_if_better(
    row: Floats, units: Ints, other: Floats, their_units: Ints, step: int, cost: float, count: int
) -> None:
    for x in range(count):
        old, new = row[x], other[x] + cost
        if new < old - _TIE * (abs(old) + abs(cost)):
            row[x], units[x] = new, step * their_units[x] + 1


@inner
def _choose_or_move_on(
    values: Floats, units: Ints, plane: Plane, offset: int, low: int, dy: int, step: int, cost: float, chooses: bool
) -> None:
    """The choice between a cell's value, and a cost plus the value `offset` cells on, at the stocks from x = `low` up.

    With a `step` of 1 that cell has made the same choice already, so this picks any number of units.
    """
    for y in range(-dy, plane.rows):
        first = plane.start + y * plane.width + low
        row, other, count = values[first:], values[first + offset :], plane.top + 1 - y - low
        if chooses:
            _take_if_better(row, units[first:], other, units[first + offset :], step, cost, count)
            continue
        picks = units[first:]
        for x in range(count):
            if picks[x]:
                row[x] = other[x] + cost


@inner
def _choose_up_to(
    values: Floats, units: Ints, plane: Plane, choice: np.void, cost: float, rule: Rule, ring: Floats
) -> None:
    """The best of up to `most` units. ring[y % 2, k] is the value of picking k in row y: of picking one, k times."""
    chance, most = choice["chance"], choice["most"]
    for y in range(plane.rows):
        start, count = plane.start + y * plane.width, plane.top + 1 - y
        best, picks, own, lower = values[start:], units[start:], ring[y % 2], ring[1 - y % 2]
        idle, free, needed = own[0], min(count, rule.none_from), min(count, rule.none_from + most)
        for x in range(needed):
            idle[x] = best[x]
        for k in range(1, min(y, most) + 1):
            option, changed, same = own[k], lower[k - 1][choice["dx"] :], own[k - 1]
            for x in range(free):
                old, new = best[x], chance * (changed[x] + cost) + (1 - chance) * same[x]
                # Products, because a conditional store compiles to a masked one, which is several times slower.
                better = new < old - _TIE * abs(old)
                option[x], best[x] = new, better * new + (1.0 - better) * old
                picks[x] = max(picks[x], np.int16(better * k))
            for x in range(free, min(needed, rule.none_from + most - k)):
                option[x] = chance * (changed[x] + cost) + (1 - chance) * same[x]
        forced = own[min(y, most)]
        for x in range(min(count, rule.all_below)):
            best[x], picks[x] = forced[x], min(y, most)


@inner
def _choose_one(values: Floats, units: Ints, plane: Plane, choice: np.void, cost: float, rule: Rule) -> None:
    """`_choose_up_to` for one unit at most, in place. The rows go from the last, so the one below is unchanged."""
    chance = choice["chance"]
    for y in range(plane.rows - 1, 0, -1):
        start, count = plane.start + y * plane.width, plane.top + 1 - y
        forced, offset = min(count, rule.all_below), choice["dx"] - plane.width
        row, picks, changed = values[start:], units[start:], values[start + offset :]
        for x in range(forced):
            row[x], picks[x] = chance * (changed[x] + cost) + (1 - chance) * row[x], 1
        row, picks, changed = row[forced:], picks[forced:], changed[forced:]
        for x in range(min(count, rule.none_from) - forced):
            gain = chance * (row[x] - changed[x] - cost)
            better = gain > _TIE * abs(row[x])
            row[x], picks[x] = row[x] - better * gain, better


@inner
def _apply_choices(values: Floats, units: Ints, plane: Plane, choice: np.void, cost: float, outcomes: Floats) -> None:
    """The values of the choices in `units`. Each run of states with the same choice is done as one."""
    chance, offset = choice["chance"], choice["dx"] - plane.width
    for y in range(plane.rows - 1, 0, -1):
        start, end = plane.start + y * plane.width, plane.start + y * plane.width + plane.top + 1 - y
        while start < end:
            k, stop = units[start], start + 1
            while stop < end and units[stop] == k:
                stop += 1
            run = values[start:stop]
            for changed in range(k if chance == 1 else 1, k + 1 if k else 0):
                share, source = 1.0 if chance == 1 else outcomes[k, changed], values[start + changed * offset :]
                kept = 0.0 if chance == 1 else outcomes[k, 0] if changed == 1 else 1.0
                for x in range(len(run)):
                    run[x] = kept * run[x] + share * (source[x] + changed * cost)
            start = stop


@inner
def _count_breaks(values: Floats, plane: Plane, rows: int, top: int, depth: float, breaks: Ints) -> None:
    for y in range(min(rows, top + 1)):
        row = values[plane.start + y * plane.width :]
        above, beyond, in_x, in_y = row[plane.width :], row[2 * plane.width :], 0, 0
        for x in range(top - y - 1):
            in_x += row[x] - 2 * row[x + 1] + row[x + 2] < -depth
        for x in range(top - y - 1 if y + 2 < rows else 0):
            in_y += row[x] - 2 * above[x] + beyond[x] < -depth
        breaks[0] += in_x
        breaks[1] += in_y


@inner
def _advance(
    layout: Layout, moves: Moves, layer: int, t: int, per_x: float, per_y: float, later: Floats, out: Floats
) -> None:
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        rest, level = divmod(p - layout.first_plane[t], layout.levels[t])
        slot, phase = divmod(rest, layout.phases)
        node, plane = layout.first_node[t + 1] + slot, plane_of(layout, layer, t, p)
        for e in range(moves.first[node], moves.first[node + 1]):
            place = (moves.slot[e] * layout.phases + moves.following[phase]) * layout.levels[t + 1] + level
            there, new = plane_of(layout, layer, t + 1, layout.first_plane[t + 1] + place), e == moves.first[node]
            _add_edge(
                out, plane, 1.0 - new, per_x * new, per_y * new, later, there, moves.x[e], moves.y[e], moves.chance[e]
            )


@inner
def _decide(
    layout: Layout, program: Program, layer: int, t: int, operation: np.void, money: float, chooses: bool, rule: Rule,
    units: Ints, work: Values,
) -> None:  # fmt: skip
    """One operation that is neither the demand nor the advance, on every plane."""
    values, cost, dx, dy = work.after_demand, money * operation["price"], operation["dx"], operation["dy"]
    rule = rule if operation["follows_rule"] else Rule(0, ALWAYS)
    low = program.due[t] + 1 if dx < 0 else 0
    is_free = rule.all_below == 0 and rule.none_from == ALWAYS
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        plane = plane_of(layout, layer, t, p)
        if operation["kind"] == CHARGE:
            per_x = money * operation["per_x"]
            per_waiting = money * operation["per_waiting"]
            _charge(values, plane, 1.0, per_x, per_waiting, money * operation["per_y"], program.due[t])
        elif operation["kind"] == SWITCH:
            if (p - layout.first_plane[t]) // layout.levels[t] % layout.phases == 0:
                offset = layout.first_cell[p + operation["phase"] * layout.levels[t]] - layout.first_cell[p]
                _choose_or_move_on(values, units, plane, offset, low, dy, 0, cost, chooses)
        # Any number of sure units is one unit, and then the same choice again.
        elif operation["chance"] == 1 and is_free and (dx < 0 or operation["most"] >= plane.rows - 1):
            _choose_or_move_on(values, units, plane, dy * plane.width + dx, low, dy, 1, cost, chooses)
        elif operation["most"] == 1 and chooses:
            _choose_one(values, units, plane, operation, cost, rule)
        elif operation["most"] and chooses:
            _choose_up_to(values, units, plane, operation, cost, rule, work.ring)
        elif operation["most"]:
            _apply_choices(values, units, plane, operation, cost, program.outcomes[operation["table"]])


@kernel
def sweep_back(
    layout: Layout, demand: Demand, moves: Moves, program: Program, layer: int, channels: Floats, rule: Rule,
    start: int, stop: int, work: Values, units: Ints, convexity: Convexity,
) -> None:  # fmt: skip
    """Sweep one layer from period stop - 1 down to start. `units` is [table, cell], and gets the choices."""
    operations, horizon = program.operations, len(layout.levels) - 1
    end, last = operations[len(operations) - 1], operations[len(operations) - 2]
    for c in range(len(channels) if stop == horizon else 0):
        money = channels[c, 0] * program.discount[horizon]
        for p in range(layout.first_plane[horizon], layout.first_plane[horizon + 1]):
            _charge(
                work.before_demand[c],
                plane_of(layout, layer, horizon, p),
                0.0,
                money * end["per_x"],
                0.0,
                money * end["per_y"],
                0,
            )
    for t in range(stop - 1, start - 1, -1):
        first_cell = layer * layout.first_cell[len(layout.rows)] + layout.first_cell[layout.first_plane[t]]
        for c in range(len(channels)):
            money = channels[c, 0] * program.discount[t]
            # A charge just before the advance is added in the same pass, unless some of the stock is spared it.
            merged = last["kind"] == CHARGE and program.due[t] == 0
            per_x, per_y = merged * money * last["per_x"], merged * money * last["per_y"]
            _advance(layout, moves, layer, t, per_x, per_y, work.before_demand[c], work.after_demand)
            for i in range(len(operations) - 2 - merged, -1, -1):
                table = units[operations[i]["table"]][first_cell:]
                _decide(layout, program, layer, t, operations[i], money, c == 0, rule, table, work)
            meet_demand(layout, demand, layer, t, c, channels[c], program.discount[t], work)
        for p in range(layout.first_plane[t], layout.first_plane[t + 1] if len(convexity.breaks) else 0):
            # These values stand before demand, so the returns of period t are not in them yet.
            rows = convexity.trusted.rows[layout.first_plane[t] - 1] if t else 1
            plane, depth = plane_of(layout, layer, t, p), convexity.depth * program.discount[t]
            _count_breaks(work.before_demand[0], plane, rows, convexity.trusted.top[layer, p], depth, convexity.breaks)
