"""The backward sweep: from the values at time t + 1 to those at time t.

A channel is one weighted sum of (cost, units short, first stock-outs). Channel 0 chooses the repairs, and the others
follow them, so one sweep gives a policy's cost and service from every stock. Each step is one pass over a flat array,
in which a neighbouring state is a fixed offset; that is what lets the compiler vectorize it.
"""

import numpy as np

from eolopt.core.arrays import Floats, Ints, bare_kernel
from eolopt.last_time_buy.routes.grid.states import RETURNED, SCRAPPED, TOTAL, Grid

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
def _arrive(
    out: Floats,
    base: Floats,
    step: int,
    per_y: float,
    later: Floats,
    shape: tuple[int, ...],
    units: Ints,
    chance: float,
) -> None:
    """out[y, x] = base[y·step + x] + y·per_y + chance·(the next value, once these units have arrived)."""
    rows, pad, stride, next_rows, next_pad, next_width, next_stride = shape
    inside = max(min(stride - pad, next_width - units[1]), 0)
    for y in range(rows):
        row = min(y + units[2], next_rows - 1) * next_stride + next_pad
        target, start, source = (
            out[y * stride + pad : (y + 1) * stride],
            base[y * step + pad :],
            later[row + units[1] :],
        )
        for x in range(inside):
            target[x] = start[x] + y * per_y + chance * source[x]
        beyond, start, edge = target[inside:], start[inside:], y * per_y + chance * later[row + next_width - 1]
        for x in range(len(beyond)):
            beyond[x] = start[x] + edge


@bare_kernel
def _choose_repairs(
    best: Floats, work: Floats, actions: Ints, pad: int, stride: int, capacity: int, done: float, cost: float,
    rule: tuple[int, int],
) -> None:  # fmt: skip
    """Turn the values of not repairing into those of the best repairs. Repairing k units is one, k times."""
    size, source = len(best), best
    forced, allowed = pad + min(rule[0], stride - pad), pad + min(rule[1], stride - pad)
    for k in range(1, min(capacity, size // stride - 1) + 1):
        option, start = work[k % 2], k * stride
        _blend(option[start:size], source[start - stride + 1 :], done, source[start:], 1 - done, done * cost)
        source = option
        if forced == pad and allowed == stride:
            _choose(best[start:], option[start:], actions[start:], k)
            continue
        for row in range(start, size, stride):
            _copy(best[row : row + forced], option[row:])
            for cell in range(row, row + forced):
                actions[cell] = k
            _choose(best[row + forced : row + allowed], option[row + forced :], actions[row + forced :], k)


@bare_kernel
def _follow_repairs(
    out: Floats, idle: Floats, work: Floats, actions: Ints, stride: int, capacity: int, done: float, cost: float
) -> None:
    """The values of the repairs in `actions`, from those of not repairing."""
    size, source = len(idle), idle
    most = min(capacity, size // stride - 1)
    _copy(out[: size if most != 1 else stride], idle)
    for k in range(1, most + 1):
        start = k * stride
        target, chosen, below, same = out[start:], actions[start:], source[start - stride + 1 :], source[start:]
        if most == 1:
            for i in range(size - start):
                share = done * chosen[i]
                target[i] = share * (below[i] + cost) + (1.0 - share) * same[i]
        else:
            source = work[k % 2]
            _blend(source[start:size], below, done, same, 1 - done, done * cost)
            _follow(target, source[start:], chosen, k)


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
def _kinks(values: Floats, pad: int, stride: int, units: int, repairable: int, depth: float) -> tuple[int, int]:
    """How many states break convexity in x, and in y."""
    in_x = in_y = 0
    for y in range(min(repairable, units) + 1):
        row = values[y * stride + pad :]
        for x in range(units - y - 1):
            in_x += row[x] - 2 * row[x + 1] + row[x + 2] < -depth
        if y + 2 <= repairable:
            above, beyond = row[stride:], row[2 * stride :]
            for x in range(units - y - 1):
                in_y += row[x] - 2 * above[x] + beyond[x] < -depth
    return in_x, in_y


@bare_kernel
def sweep_back(
    g: Grid, channels: Floats, rule: tuple[int, int], start: int, stop: int,
    values: Floats, work: Floats, actions: Ints, kinks: Ints,
) -> None:  # fmt: skip
    """Sweep periods stop - 1 down to start, in values[t % 2, node's position, layer, channel, cell].

    Under `rule`, x < rule[0] repairs all it can and x ≥ rule[1] nothing. `kinks` is added to unless it is empty.
    """
    for t in range(stop - 1, start - 1, -1):
        rows, pad, stride = g.rows[t], g.pad[t], g.stride[t]
        shape = (rows, pad, stride, g.rows[t + 1], g.pad[t + 1], g.width[t + 1], g.stride[t + 1])
        size = rows * stride
        after, idle, empty, holding = work[2, :size], work[3, :size], work[4, :rows], work[5, :stride]
        for node in range(g.first[t + 1], g.first[t + 2]):
            law, slot = g.law[node], node - g.first[t + 1]
            for c in range(len(channels)):
                money, on_short, on_stockout = channels[c, 0] * g.discount[t], channels[c, 1], channels[c, 2]
                per_unit, cost = money * g.shortage_cost + on_short, money * g.repair_cost
                for x in range(stride):
                    holding[x] = money * g.holding[0] * (x - pad)
                for layer in range(g.layers - 1, -1, -1):
                    # Holding is charged here on the stocks after repair, which is the model's charge for a repair.
                    values_now, base, step, per_y = idle if c else after, holding, 0, money * g.holding[1]
                    for e in range(g.first_edge[node], g.first_edge[node + 1]):
                        later = values[(t + 1) % 2, g.edges[e, 0], layer, c]
                        _arrive(values_now, base, step, per_y, later, shape, g.edges[e], g.edge_chance[e])
                        base, step, per_y = values_now, stride, 0.0
                    table = actions[g.first_action[node] + layer * size :]
                    if c:
                        _follow_repairs(after, idle, work, table, stride, g.capacity, g.completion, cost)
                    else:
                        _choose_repairs(after, work, table, pad, stride, g.capacity, g.completion, cost, rule)
                    for y in range(rows):
                        if layer == g.layers - 1:
                            # With one layer, a stock-out ends the count of first stock-outs.
                            empty[y] = 0.0 if g.layers == 1 and on_stockout != 0 else after[y * stride + pad]
                        # A cell at x < 0 holds the value of being that many units short.
                        for x in range(pad):
                            after[y * stride + x] = empty[y] + on_stockout * (layer == 0) + per_unit * (pad - x)
                    out = values[t % 2, slot, layer, c]
                    if g.split:
                        scrapped = g.chances[SCRAPPED, law, : g.largest[SCRAPPED, law] + 1]
                        returned = g.chances[RETURNED, law, : g.largest[RETURNED, law] + 1]
                        _split_demand(out, after, work[0], stride, scrapped, returned)
                    else:
                        _unit_demand(
                            out, after, work, stride, g.chances[TOTAL, law, : g.largest[TOTAL, law] + 1], g.fraction
                        )
            if len(kinks):
                # These values stand before demand, so the returns of period t are not in them yet.
                depth, repairable = g.kink * g.discount[t], g.trusted_repairable[t - 1] if t else 0
                found = _kinks(values[t % 2, slot, 0, 0], pad, stride, g.trusted_units[t], repairable, depth)
                kinks[0] += found[0]
                kinks[1] += found[1]
