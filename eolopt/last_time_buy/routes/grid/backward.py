"""The backward sweep: from the values at time t + 1 to those at time t, by a period's operations in reverse.

A channel is one weighted sum of (cost, units short, first stock-outs). Channel 0 makes the choices, and the others
follow them, so one sweep gives a policy's cost and service from every stock. Each operation is a pass over a flat
array, in which a neighbouring state is a fixed offset; that is what lets the compiler vectorize it.
"""

import numpy as np

from eolopt.core.arrays import Floats, Ints, bare_kernel
from eolopt.last_time_buy.policy import Layout, Rule
from eolopt.last_time_buy.routes.grid.states import (
    ADVANCE,
    CHARGE,
    CHOOSE,
    LOSE,
    RETURNED,
    SCRAPPED,
    TOTAL,
    Convexity,
    Program,
)

_TIE = 1e-13
_CHUNK = 1024


@bare_kernel
def _blend(out: Floats, a: Floats, p: float, b: Floats, q: float, constant: float) -> None:
    for i in range(len(out)):
        out[i] = p * a[i] + q * b[i] + constant


@bare_kernel
def _blend3(out: Floats, a: Floats, p: float, b: Floats, q: float, c: Floats, r: float) -> None:
    for i in range(len(out)):
        out[i] = p * a[i] + q * b[i] + r * c[i]


@bare_kernel
def _copy(out: Floats, source: Floats) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@bare_kernel
def _choose(best: Floats, option: Floats, actions: Ints, k: int) -> None:
    for i in range(len(best)):
        old, new = best[i], option[i]
        better = new < old - _TIE * abs(old)
        best[i] = better * new + (1.0 - better) * old
        actions[i] = max(actions[i], np.int16(better * k))


@bare_kernel
def _follow(best: Floats, option: Floats, actions: Ints, k: int) -> None:
    for i in range(len(best)):
        # A product, because a conditional store compiles to a masked one, which is several times slower.
        chosen = np.float64(actions[i] == np.int16(k))
        best[i] = chosen * option[i] + (1.0 - chosen) * best[i]


@bare_kernel
def _convolve(out: Floats, source: Floats, start: int, stop: int, chances: Floats, step: int) -> None:
    """out[i] = Σ chances[d]·source[i + d·step], four terms at a time over a piece that stays in the cache."""
    lowest, count = 0, len(chances)
    while chances[lowest] == 0:
        lowest += 1
    for begin in range(start, stop, _CHUNK):
        piece = out[begin : min(begin + _CHUNK, stop)]
        for i in range(len(piece)):
            piece[i] = 0.0
        for d in range(lowest, count, 4):
            e, f, g = min(d + 1, count - 1), min(d + 2, count - 1), min(d + 3, count - 1)
            p, q, r, s = chances[d], chances[e] * (e > d), chances[f] * (f > e), chances[g] * (g > f)
            a, b = source[begin + d * step :], source[begin + e * step :]
            c, z = source[begin + f * step :], source[begin + g * step :]
            for i in range(len(piece)):
                piece[i] += p * a[i] + q * b[i] + r * c[i] + s * z[i]


@bare_kernel
def _add_edge(
    out: Floats, base: Floats, step: int, per_y: float, later: Floats, layout: Layout, t: int, program: Program, e: int
) -> None:
    """out[y, x] = base[y·step + x] + y·per_y + the edge's chance times the next value, once its units have arrived."""
    pad, stride, next_width = layout.pad[t], layout.stride[t], layout.width[t + 1]
    more_x, more_y, chance = program.edge_x[e], program.edge_y[e], program.edge_chance[e]
    next_rows, next_pad, next_stride = layout.rows[t + 1], layout.pad[t + 1], layout.stride[t + 1]
    inside = max(min(stride - pad, next_width - more_x), 0)
    for y in range(layout.rows[t]):
        row = min(y + more_y, next_rows - 1) * next_stride + next_pad
        target, start, source = out[y * stride + pad : (y + 1) * stride], base[y * step + pad :], later[row + more_x :]
        for x in range(inside):
            target[x] = start[x] + y * per_y + chance * source[x]
        beyond, start, edge = target[inside:], start[inside:], y * per_y + chance * later[row + next_width - 1]
        for x in range(len(beyond)):
            beyond[x] = start[x] + edge


@bare_kernel
def _charge(values: Floats, by_x: Floats, per_y: float) -> None:
    for y in range(len(values) // len(by_x)):
        row = values[y * len(by_x) : (y + 1) * len(by_x)]
        _blend(row, row, 1.0, by_x, 1.0, y * per_y)


@bare_kernel
def _make_choice(
    best: Floats, work: Floats, actions: Ints, pad: int, stride: int, choice: np.void, cost: float, rule: Rule
) -> None:
    """Turn the values of picking no unit into those of picking the best number. Picking k is picking one, k times."""
    size, source, chance = len(best), best, choice["chance"]
    offset = choice["dy"] * stride + choice["dx"]
    reach = stride if choice["dy"] else max(-choice["dx"], 0)
    forced, allowed = pad, stride
    if choice["follows_rule"]:
        forced, allowed = pad + min(rule.all_below, stride - pad), pad + min(rule.none_from, stride - pad)
    for k in range(1, min(choice["most"], (size - 1) // reach) + 1):
        option, start = work[k % 2], k * reach
        _blend(option[start:size], source[start + offset :], chance, source[start:], 1 - chance, chance * cost)
        source = option
        if forced == pad and allowed == stride and choice["dx"] >= 0:
            _choose(best[start:], option[start:], actions[start:], k)
            continue
        least = pad + k * max(-choice["dx"], 0)
        for row in range(start // stride * stride, size, stride):
            _copy(best[row + least : row + forced], option[row + least :])
            for cell in range(row + least, row + forced):
                actions[cell] = k
            first = row + max(forced, least)
            _choose(best[first : row + allowed], option[first:], actions[first:], k)


@bare_kernel
def _follow_choice(
    out: Floats, idle: Floats, work: Floats, actions: Ints, stride: int, choice: np.void, cost: float
) -> None:
    """The values of the choices in `actions`, from those of picking no unit."""
    size, source, chance = len(idle), idle, choice["chance"]
    offset = choice["dy"] * stride + choice["dx"]
    reach = stride if choice["dy"] else max(-choice["dx"], 0)
    most = min(choice["most"], (size - 1) // reach)
    _copy(out[: size if most != 1 else reach], idle)
    for k in range(1, most + 1):
        start = k * reach
        target, chosen, moved, same = out[start:size], actions[start:], source[start + offset :], source[start:]
        if most == 1:
            for i in range(size - start):
                share = chance * chosen[i]
                target[i] = share * (moved[i] + cost) + (1.0 - share) * same[i]
        else:
            source = work[k % 2]
            _blend(source[start:size], moved, chance, same, 1 - chance, chance * cost)
            _follow(target, source[start:], chosen, k)


@bare_kernel
def _lose(values: Floats, empty: Floats, pad: int, stride: int, at_all: float, per_unit: float) -> None:
    """A cell at x < 0 gets the value of being that many units short, and then having the value `empty[y]`."""
    for y in range(len(empty)):
        for x in range(pad):
            values[y * stride + x] = empty[y] + at_all + per_unit * (pad - x)


@bare_kernel
def _split_demand(out: Floats, after: Floats, work: Floats, stride: int, scrapped: Floats, returned: Floats) -> None:
    """Demand as two independent counts: failures that are scrapped, and failures that come back."""
    size, skip = len(after), len(scrapped) - 1
    _convolve(work, after, skip, size, scrapped, -1)
    for extra in range(len(returned) - 1):
        _copy(work[size + extra * stride : size + (extra + 1) * stride], work[size - stride :])
    _convolve(out, work, skip + len(returned) - 1, size, returned, stride - 1)


@bare_kernel
def _unit_demand(out: Floats, after: Floats, work: Floats, stride: int, chances: Floats, fraction: float) -> None:
    """Demand d as the one-unit stencil d times, summed by Horner's rule."""
    size, top = len(after), len(chances) - 1
    last = size - stride
    if top == 0:
        _copy(out[:size], after)
    source, weight, shift = after, chances[top], 0
    for d in range(top - 1, -1, -1):
        target = out if d == 0 else work[d % 2]
        if last:
            _blend3(
                target[top:last], after[top - d :], chances[d],
                source[shift:], weight * (1 - fraction), source[shift + stride :], weight * fraction,
            )  # fmt: skip
        _blend(target[last + top : size], after[last + top - d :], chances[d], source[last + shift :], weight, 0.0)
        source, weight, shift = target, 1.0, top


@bare_kernel
def _withdraw(out: Floats, after: Floats, work: Floats, stride: int, program: Program, law: int, back: float) -> None:
    chances, largest = program.chances, program.largest
    if program.split:
        scrapped = chances[SCRAPPED, law, : largest[SCRAPPED, law] + 1]
        _split_demand(out, after, work[0], stride, scrapped, chances[RETURNED, law, : largest[RETURNED, law] + 1])
    else:
        _unit_demand(out, after, work, stride, chances[TOTAL, law, : largest[TOTAL, law] + 1], back)


@bare_kernel
def _count_breaks(values: Floats, layout: Layout, t: int, test: Convexity, discount: float) -> None:
    # These values stand before demand, so the returns of period t are not in them yet.
    units, repairable = test.units[t], test.repairable[t - 1] if t else 0
    stride, depth = layout.stride[t], test.depth * discount
    in_x = in_y = 0
    for y in range(min(repairable, units) + 1):
        row = values[y * stride + layout.pad[t] :]
        for x in range(units - y - 1):
            in_x += row[x] - 2 * row[x + 1] + row[x + 2] < -depth
        if y + 2 <= repairable:
            above, beyond = row[stride:], row[2 * stride :]
            for x in range(units - y - 1):
                in_y += row[x] - 2 * above[x] + beyond[x] < -depth
    test.breaks[0] += in_x
    test.breaks[1] += in_y


@bare_kernel
def _period(
    layout: Layout, program: Program, t: int, node: int, layer: int, weights: Floats, chooses: bool, rule: Rule,
    later: Floats, out: Floats, work: Floats, actions: Ints,
) -> None:  # fmt: skip
    """One node, layer and channel: from later[next node's position, cell] to `out`. The last layer must come first."""
    rows, pad, stride, operations = layout.rows[t], layout.pad[t], layout.stride[t], program.operations
    size, on_cost, on_short, on_stockout = rows * stride, weights[0], weights[1], weights[2]
    money = on_cost * program.discount[t]
    values, spare, empty, by_x = work[2, :size], work[3, :size], work[4, :rows], work[5, :stride]
    for i in range(len(operations) - 1, -1, -1):
        operation = operations[i]
        kind = operation["kind"]
        if kind == ADVANCE or (kind == CHARGE and operations[i + 1]["kind"] != ADVANCE):
            # A charge just before the advance is added in the same pass. Other operations have no rates.
            rates = operations[i - 1] if kind == ADVANCE else operation
            for x in range(stride):
                by_x[x] = money * rates["per_x"] * (x - pad)
            base, step, per_y = by_x, 0, money * rates["per_y"]
            if kind == CHARGE:
                _charge(values, by_x, per_y)
                continue
            for e in range(program.first_edge[node], program.first_edge[node + 1]):
                _add_edge(values, base, step, per_y, later[program.edge_slot[e]], layout, t, program, e)
                base, step, per_y = values, stride, 0.0
        elif kind == CHOOSE:
            table, cost = (
                actions[operation["table"]][layout.first_cell[node] + layer * size :],
                money * operation["price"],
            )
            if chooses:
                _make_choice(values, work, table, pad, stride, operation, cost, rule)
            else:
                _follow_choice(spare, values, work, table, stride, operation, cost)
                values, spare = spare, values
        elif kind == LOSE:
            if layer == layout.layers - 1:
                # With one layer, a stock-out ends the count of first stock-outs.
                ends = layout.layers == 1 and on_stockout != 0
                for y in range(rows):
                    empty[y] = 0.0 if ends else values[y * stride + pad]
            _lose(values, empty, pad, stride, on_stockout * (layer == 0), money * operation["price"] + on_short)
        elif kind != CHARGE:
            _withdraw(spare if i else out, values, work, stride, program, program.law[node], operation["chance"])
            if i == 0:
                return
            values, spare = spare, values
    _copy(out[:size], values)


@bare_kernel
def sweep_back(
    layout: Layout, program: Program, channels: Floats, rule: Rule, start: int, stop: int,
    values: Floats, work: Floats, actions: Ints, convexity: Convexity,
) -> None:  # fmt: skip
    """Sweep periods stop - 1 down to start, in values[t % 2, layer, channel, node's position, cell]."""
    for t in range(stop - 1, start - 1, -1):
        for node in range(layout.first_node[t + 1], layout.first_node[t + 2]):
            slot = node - layout.first_node[t + 1]
            for c in range(len(channels)):
                for layer in range(layout.layers - 1, -1, -1):
                    later, out = values[(t + 1) % 2, layer, c], values[t % 2, layer, c, slot]
                    _period(layout, program, t, node, layer, channels[c], c == 0, rule, later, out, work, actions)
            if len(convexity.breaks):
                _count_breaks(values[t % 2, 0, 0, slot], layout, t, convexity, program.discount[t])
