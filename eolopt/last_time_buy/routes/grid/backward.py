"""The backward sweep: from the values at time t + 1 to those at time t, by a period's operations in reverse.

Each operation turns the values V after it into the values U before it:

    advance   U(x, y) = Σ chance(e)·V(x + e.x, y + e.y)    over the edges e, with V from the plane that e leads to
    charge    U(x, y) = V(x, y) + per_x·(x - due)⁺ + per_waiting·(due - x)⁺ + per_y·y
    choose    U(x, y) = min over k ≤ most of  E[j·price + V(x + j·dx, y + j·dy)],    j ~ Binomial(k, chance)
    switch    U(x, y) = min(V(x, y), price + V(x, y) in the new phase)
    demand    see `backward_demand.py`

x is the serviceable stock, of which `due` units have not arrived, and y the repairable stock. Money is discounted to
time 0. A state beyond its plane counts as the nearest one inside.

A channel is one weighted sum of (cost, units short, first stock-outs). Channel 0 makes the choices, and the others
follow them, so one sweep gives a policy's cost and service from every stock. A time's planes lie one after another in
a flat array, and each operation goes along their rows, which is what lets the compiler vectorize it.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner, kernel
from eolopt.core.rows import row_from
from eolopt.last_time_buy.policy import ALWAYS, Rule
from eolopt.last_time_buy.routes.grid.backward_demand import Scratch, keep_values_at_no_stock, meet_demand
from eolopt.last_time_buy.routes.grid.inputs import (
    CHARGE,
    SWITCH,
    Demand,
    Instruction,
    Moves,
    Plane,
    Program,
    plane_after,
)

# A choice must be better by this share to beat a smaller one, so that rounding does not decide a tie.
_TIE = 1e-13


class Values(NamedTuple):
    """The values that a sweep works on. The cells are those of the time that it has reached."""

    before_demand: Floats
    """[channel, cell]"""
    after_demand: Floats
    """By cell, for the channel in hand: the values before the operations that the sweep has done so far."""
    at_no_stock: Floats
    """[channel, row of any plane]: the values at x = 0 after a demand that has run short."""


class Convexity(NamedTuple):
    """The test of whether the values are convex in each stock."""

    rows: Ints
    top: Ints
    """By plane, and by [layer, plane]: the stocks that are tested."""
    depth: float
    """A second difference below -depth is a real break, and not the cut-off's trace."""
    breaks: Ints
    """This gets the number of breaks in x, and in y. If it is empty, the test is skipped."""


@inner
def _charge(values: Floats, planes: Records, kept: float, charge: Instruction, money: float, due: int) -> None:
    """Multiply the values by `kept`, and add a charge, of which each unit of money is worth `money`."""
    per_x = money * charge.per_x
    per_waiting = money * charge.per_waiting
    per_y = money * charge.per_y
    for plane in planes:
        for y in range(plane.used_rows):
            row = row_from(values, plane, y, 0)
            for x in range(plane.top + 1 - y):
                row[x] = kept * row[x] + per_x * max(x - due, 0) + per_waiting * max(due - x, 0) + per_y * y


@inner
def _advance(
    values: Floats, planes: Records, later: Floats, later_planes: Records, moves: Moves, per_x: float, per_y: float
) -> None:
    """Set the values to the expected `later` ones, plus a charge on each stock."""
    for plane in planes:
        # The first edge overwrites what was there and adds the charge. The others only add their share.
        kept = 0.0
        on_x = per_x
        on_y = per_y
        for e in range(moves.first_edge[plane.node], moves.first_edge[plane.node + 1]):
            edge = moves.edges[e]
            chance = edge.chance
            there = later_planes[plane_after(plane, edge, moves.following, later_planes[0].levels)]
            for y in range(plane.used_rows):
                later_y = min(y + edge.y, there.used_rows - 1)
                last_x = there.top - later_y
                inside = max(min(plane.top - y, last_x - edge.x) + 1, 0)
                row = row_from(values, plane, y, 0)
                moved = row_from(later, there, later_y, edge.x)
                for x in range(inside):
                    row[x] = kept * row[x] + on_x * x + on_y * y + chance * moved[x]
                at_the_edge = later[there.start + later_y * there.width + last_x]
                for x in range(inside, plane.top + 1 - y):
                    row[x] = kept * row[x] + on_x * x + on_y * y + chance * at_the_edge
            kept = 1.0
            on_x = on_y = 0.0


@inner
def _choose_or_move_on(
    values: Floats, units: Ints, plane: Plane, offset: int, lowest_x: int, lowest_y: int, step: int, cost: float,
    chooses: bool,
) -> None:  # fmt: skip
    """Choose between a cell's value, and a cost plus the value `offset` cells on, from the lowest stocks up.

    With a `step` of 1 that cell has made the same choice already, so this picks any number of units. With a step of 0
    it picks one. Unless it `chooses`, it follows the choices in `units`.
    """
    for y in range(lowest_y, plane.used_rows):
        count = plane.top + 1 - y - lowest_x
        row = row_from(values, plane, y, lowest_x)
        picks = row_from(units, plane, y, lowest_x)
        other = row_from(values, plane, y, lowest_x + offset)
        if chooses:
            other_picks = row_from(units, plane, y, lowest_x + offset)
            for x in range(count):
                old = row[x]
                new = other[x] + cost
                if new < old - _TIE * (abs(old) + abs(cost)):
                    row[x] = new
                    picks[x] = step * other_picks[x] + 1
        else:
            for x in range(count):
                if picks[x]:
                    row[x] = other[x] + cost


@inner
def _choose_up_to(
    values: Floats, units: Ints, plane: Plane, choice: Instruction, cost: float, rule: Rule, ring: Floats
) -> None:
    """Choose the best number of repairable units, up to `choice.most`, that the rule allows.

    ring[y % 2, k] is the value of picking k units in row y. That is the value of picking one, and then k - 1.
    """
    chance = choice.chance
    for y in range(plane.used_rows):
        count = plane.top + 1 - y
        free = min(count, rule.none_from)
        most = min(y, choice.most)
        best = row_from(values, plane, y, 0)
        picks = row_from(units, plane, y, 0)

        option = ring[y % 2, 0]
        for x in range(min(count, rule.none_from + choice.most)):
            option[x] = best[x]
        for k in range(1, most + 1):
            unchanged = option
            changed = ring[1 - y % 2, k - 1][choice.dx :]
            option = ring[y % 2, k]
            for x in range(free):
                old = best[x]
                new = chance * (changed[x] + cost) + (1 - chance) * unchanged[x]
                option[x] = new
                # Products, because a conditional store compiles to a masked one, which is several times slower.
                better = new < old - _TIE * abs(old)
                best[x] = better * new + (1.0 - better) * old
                picks[x] = max(picks[x], np.int16(better * k))
            # The rule allows no pick at these stocks, but the rows above read them.
            for x in range(free, min(count, rule.none_from + choice.most - k)):
                option[x] = chance * (changed[x] + cost) + (1 - chance) * unchanged[x]

        for x in range(min(count, rule.all_below)):
            best[x] = option[x]
            picks[x] = most


@inner
def _choose_one(values: Floats, units: Ints, plane: Plane, choice: Instruction, cost: float, rule: Rule) -> None:
    """Do `_choose_up_to` for one unit at most, in place. The rows go from the last, so the one below is unchanged."""
    chance = choice.chance
    for y in range(plane.used_rows - 1, 0, -1):
        count = plane.top + 1 - y
        forced = min(count, rule.all_below)
        row = row_from(values, plane, y, 0)
        picks = row_from(units, plane, y, 0)
        changed = row_from(values, plane, y - 1, choice.dx)
        for x in range(forced):
            row[x] = chance * (changed[x] + cost) + (1 - chance) * row[x]
            picks[x] = 1

        row = row_from(values, plane, y, forced)
        picks = row_from(units, plane, y, forced)
        changed = row_from(values, plane, y - 1, forced + choice.dx)
        for x in range(min(count, rule.none_from) - forced):
            value = row[x]
            gain = chance * (value - changed[x] - cost)
            better = gain > _TIE * abs(value)
            row[x] = value - better * gain  # A product, so that the loop has no branch.
            picks[x] = better


@inner
def _follow_choices(
    values: Floats, units: Ints, plane: Plane, choice: Instruction, cost: float, outcomes: Floats
) -> None:
    """Work out the values of the choices in `units`. Each run of states with the same choice is done as one."""
    is_sure = choice.chance == 1
    for y in range(plane.used_rows - 1, 0, -1):
        picks = row_from(units, plane, y, 0)
        count = plane.top + 1 - y
        stop = 0
        while stop < count:
            start = stop
            picked = np.int64(picks[start])
            while stop < count and picks[stop] == picked:
                stop += 1
            if not picked:
                continue
            run = row_from(values, plane, y, start)
            kept = 0.0 if is_sure else outcomes[picked, 0]
            fewest = picked if is_sure else 1
            for changed in range(fewest, picked + 1):
                share = 1.0 if is_sure else outcomes[picked, changed]
                source = row_from(values, plane, y - changed, start + changed * choice.dx)
                for x in range(stop - start):
                    run[x] = kept * run[x] + share * (source[x] + changed * cost)
                kept = 1.0


@inner
def _decide(
    values: Floats, units: Ints, planes: Records, choice: Instruction, cost: float, due: int, chooses: bool,
    rule: Rule, outcomes: Floats, ring: Floats,
) -> None:  # fmt: skip
    """Carry one choice or switch back through every plane of a time."""
    if not choice.follows_rule:
        rule = Rule(0, ALWAYS)
    is_free = rule.all_below == 0 and rule.none_from == ALWAYS
    lowest_x = due + 1 if choice.dx < 0 else 0
    for p in range(len(planes)):
        plane = planes[p]
        is_unlimited = choice.dx < 0 or choice.most >= plane.used_rows - 1
        if choice.kind == SWITCH:
            if plane.phase == 0:
                offset = planes[p + choice.phase * plane.levels].start - plane.start
                _choose_or_move_on(values, units, plane, offset, 0, 0, 0, cost, chooses)
        elif choice.chance == 1 and is_free and is_unlimited:
            # Any number of sure units is one unit, and then the same choice again.
            offset = choice.dy * plane.width + choice.dx
            _choose_or_move_on(values, units, plane, offset, lowest_x, -choice.dy, 1, cost, chooses)
        elif choice.most == 0:
            continue
        elif not chooses:
            _follow_choices(values, units, plane, choice, cost, outcomes)
        elif choice.most == 1:
            _choose_one(values, units, plane, choice, cost, rule)
        else:
            _choose_up_to(values, units, plane, choice, cost, rule, ring)


@inner
def _count_breaks(values: Floats, plane: Plane, dx: int, dy: int, rows: int, top: int, depth: float) -> int:
    """Count the second differences along (dx, dy) that are below -depth, among the stocks within `rows` and `top`."""
    breaks = 0
    for y in range(min(rows - 2 * dy, top + 1)):
        first = row_from(values, plane, y, 0)
        second = row_from(values, plane, y + dy, dx)
        third = row_from(values, plane, y + 2 * dy, 2 * dx)
        for x in range(top - y - 1):
            breaks += first[x] - 2 * second[x] + third[x] < -depth  # A sum of truth values vectorizes.
    return breaks


@kernel
def sweep_back(
    all_planes: Records, first_plane: Ints, demand: Demand, moves: Moves, program: Program, layer: int,
    channels: Floats, rule: Rule, start: int, stop: int, values: Values, scratch: Scratch, units: Ints,
    convexity: Convexity,
) -> None:  # fmt: skip
    """Sweep one layer from period stop - 1 down to start. A shortage leads to the last layer, so sweep that first.

    `all_planes` is [layer, plane], and `channels` is [channel, weight]. `units` is [table, cell], and gets the choices.
    """
    instructions = program.instructions
    disposal = instructions[-1]
    last = instructions[-2]
    horizon = len(first_plane) - 2
    after_demand = values.after_demand

    for t in range(stop - 1, start - 1, -1):
        planes = all_planes[layer][first_plane[t] : first_plane[t + 1]]
        later_planes = all_planes[layer][first_plane[t + 1] : first_plane[t + 2]]
        discount = program.discount[t]
        due = program.due[t]

        for c in range(len(channels)):
            weights = channels[c]
            money = weights[0] * discount
            before_demand = values.before_demand[c]
            if t + 1 == horizon:
                _charge(before_demand, later_planes, 0.0, disposal, weights[0] * program.discount[horizon], 0)

            # A charge just before the advance is added in the same pass, unless some of the stock is spared it.
            remaining = len(instructions) - 1
            per_x = per_y = 0.0
            if last.kind == CHARGE and due == 0:
                remaining -= 1
                per_x = money * last.per_x
                per_y = money * last.per_y
            _advance(after_demand, planes, before_demand, later_planes, moves, per_x, per_y)

            for i in range(remaining - 1, -1, -1):
                step = instructions[i]
                if step.kind == CHARGE:
                    _charge(after_demand, planes, 1.0, step, money, due)
                else:
                    table = units[step.table][planes[0].first_cell :]
                    outcomes = program.outcomes[step.table]
                    cost = money * step.price
                    _decide(after_demand, table, planes, step, cost, due, c == 0, rule, outcomes, scratch.ring)

            at_no_stock = values.at_no_stock[c]
            on_short = weights[1]
            on_stockout = weights[2] if layer == 0 else 0.0
            if layer == len(all_planes) - 1:
                keep_values_at_no_stock(at_no_stock, after_demand, planes, on_stockout != 0)
            meet_demand(before_demand, after_demand, at_no_stock, planes, demand, money, on_short, on_stockout, scratch)

        if len(convexity.breaks):
            # These values stand before demand, so the returns of period t are not in them yet.
            rows = convexity.rows[first_plane[t] - 1] if t else 1
            depth = convexity.depth * discount
            for p in range(len(planes)):
                top = convexity.top[layer, first_plane[t] + p]
                for dy in range(2):
                    breaks = _count_breaks(values.before_demand[0], planes[p], 1 - dy, dy, rows, top, depth)
                    convexity.breaks[dy] += breaks
