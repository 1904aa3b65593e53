"""The backward sweep's planes, and its costliest operation: from the values after a period's demand to those before."""

from typing import NamedTuple

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.routes.grid.states import BLENDED, Demand


class Plane(NamedTuple):
    start: int
    """Its first cell, among those of its time."""
    rows: int
    width: int
    top: int


class Values(NamedTuple):
    before_demand: Floats
    """[channel, cell]: before a period's demand."""
    after_demand: Floats
    """By cell: after the demand, and before the operations that the sweep has done so far."""
    at_no_stock: Floats
    """[channel, row of any plane]: after demand that has left no serviceable unit and has run short."""
    ring: Floats
    """[row % 2, units, x]: scratch rows."""
    lengths: Ints
    """[row % 2, units]: how much of each is filled."""
    columns: Floats
    """[units, y]: scratch columns."""


@inner
def plane_of(layout: Layout, layer: int, t: int, p: int) -> Plane:
    start, top = layout.first_cell[p] - layout.first_cell[layout.first_plane[t]], layout.top[layer, p]
    return Plane(start, min(layout.rows[p], top + 1), layout.width[p], top)


@inner
def _landing(layout: Layout, demand: Demand, t: int, p: int, level: int, d: int, i: int) -> int:
    """The plane in which d units of demand land; or the i-th of those between which they land."""
    first = demand.lands[level, d] + i if len(demand.lands) else level + d * demand.learns
    return p - level + min(first, layout.levels[t] - 1)


@inner
def _shortages(
    layout: Layout, demand: Demand, t: int, p: int, level: int, chances: Floats, per_unit: float, at_all: float,
    at_no_stock: Floats, columns: Floats,
) -> None:  # fmt: skip
    """columns[d, y]: what demand beyond d units adds to the value, if d units have left (0, y). By Horner's rule."""
    rest, known, more = columns[len(columns) - 1], 0, 0.0
    if not (demand.returned or len(demand.lands)):  # Each y then keeps to itself, which is far quicker for a long tail.
        last = p - level + layout.levels[t] - 1
        for y in range(layout.rows[p]):
            value = more = 0.0
            for d in range(len(chances) - 1, -1, -1):
                value += more * per_unit
                if d < len(columns) - 1:
                    columns[d, y] = value + more * at_all
                value += chances[d] * at_no_stock[layout.first_row[min(p + d * demand.learns, last)] + y]
                more += chances[d]
        return
    for d in range(len(chances) - 1, -1, -1):
        rows = layout.rows[_landing(layout, demand, t, p, level, d, 0)]
        rest[known] = rest[known - 1] if known else 0.0
        for y in range(rows):
            rest[y] = (
                (1 - demand.returned) * rest[y] + demand.returned * rest[y + 1] + more * per_unit if known else 0.0
            )
        for y in range(rows if d < len(columns) - 1 else 0):
            columns[d, y] = rest[y] + more * at_all
        for i in range(BLENDED if len(demand.lands) else 1):
            weight = chances[d] * (demand.blend[level, d, i] if len(demand.lands) else 1.0)
            source = at_no_stock[layout.first_row[_landing(layout, demand, t, p, level, d, i)] :]
            for y in range(rows):
                rest[y] += weight * source[y]
        known, more = rows, more + chances[d]


@inner
def _withdraw(
    layout: Layout, demand: Demand, layer: int, t: int, p: int, level: int, chances: Floats, out: Floats, work: Values
) -> None:
    """Σ chance(d)·(the value after d units), by Horner's rule: each unit lowers x, and by chance raises y.

    ring[y % 2, d] is row y of that sum from d units on. So the rows are done from the last, and stay in the cache.
    """
    here, back, values, lengths = plane_of(layout, layer, t, p), demand.returned, work.after_demand, work.lengths
    most, blends = min(len(chances) - 1, here.top), len(demand.lands) > 0
    skips = (
        0 < most == len(chances) - 1 and not demand.learns
    )  # The last term is then the plane itself, times its chance.
    lengths[:, : most + 2] = 0
    origin, last = layout.first_cell[layout.first_plane[t]], p - level + layout.levels[t] - 1
    for y in range(min(layout.rows[_landing(layout, demand, t, p, level, most, 0)] - 1, here.top), -1, -1):
        own, upper = work.ring[y % 2], work.ring[1 - y % 2]
        for d in range(most - skips, -1, -1):
            there = min(p - level + demand.lands[level, d] if blends else p + d * demand.learns, last)
            if y >= layout.rows[there]:
                break
            count = min(here.top - max(y, d), layout.top[layer, there] - y) + 1
            lengths[y % 2, d] = count
            if count <= 0:
                continue
            start, chance = layout.first_cell[there] - origin + y * layout.width[there], chances[d]
            slot, slot_before = (d, d + 1) if back else (d % 2, 1 - d % 2)
            row = own[slot] if d else out[here.start + y * here.width :]
            same = own[slot_before]
            above = upper[slot_before] if back and lengths[1 - y % 2, d + 1] > 0 else same
            stays, rises, target, first = 1 - back, back, row[1:], values[start + 1 :]
            if d == most:
                stays, rises, same, above = 0.0, 0.0, first, first
            elif skips and d == most - 1:
                up = min(y + 1, layout.rows[p] - 1) - y
                same, above = values[start:], values[start + up * here.width :]
                stays, rises = stays * chances[most], rises * chances[most]
            if blends:
                size, share = layout.rows[there] * layout.width[there], demand.blend[level, d]
                one, two, three = min(1, last - there) * size, min(2, last - there) * size, min(3, last - there) * size
                a, b, c, e = chance * share[0], chance * share[1], chance * share[2], chance * share[3]
                second, third, fourth = first[one:], first[two:], first[three:]
                row[0] = (
                    a * values[start] + b * values[start + one] + c * values[start + two] + e * values[start + three]
                )
                for x in range(count - 1):
                    blended = a * first[x] + b * second[x] + c * third[x] + e * fourth[x]
                    target[x] = blended + stays * same[x] + rises * above[x]
            else:
                row[0] = chance * values[start]
                for x in range(count - 1):
                    target[x] = chance * first[x] + stays * same[x] + rises * above[x]
            row[0] += work.columns[d, y]
            if d:  # The row before this one may reach a cell further.
                row[count] = row[count - 1]


@inner
def meet_demand(
    layout: Layout, demand: Demand, layer: int, t: int, c: int, weights: Floats, discount: float, work: Values
) -> None:
    """The last layer keeps its values at x = 0, which a shortage leads to. So it must be swept first."""
    is_last, on_cost, on_short, on_stockout = layer == len(layout.top) - 1, weights[0], weights[1], weights[2]
    for p in range(layout.first_plane[t], layout.first_plane[t + 1] if is_last else 0):
        plane = plane_of(layout, layer, t, p)
        for y in range(plane.rows):
            # With one layer, a stock-out ends the count of first stock-outs.
            value = 0.0 if layer == 0 and on_stockout else work.after_demand[plane.start + y * plane.width]
            work.at_no_stock[c, layout.first_row[p] + y] = value
    for p in range(layout.first_plane[t], layout.first_plane[t + 1]):
        rest, level = divmod(p - layout.first_plane[t], layout.levels[t])
        slot, phase = divmod(rest, layout.phases)
        if demand.starts[phase] and level < (layout.levels[t - 1] if t else 1):
            law, is_short = demand.law[layout.first_node[t + 1] + slot] + level, demand.is_short[phase]
            chances = demand.chances[demand.first[law] : demand.first[law + 1]]
            per_unit, at_all = on_cost * discount * demand.price[phase] + on_short * is_short, on_stockout * is_short
            _shortages(
                layout, demand, t, p, level, chances, per_unit, at_all * (layer == 0), work.at_no_stock[c], work.columns
            )
            _withdraw(layout, demand, layer, t, p, level, chances, work.before_demand[c], work)
