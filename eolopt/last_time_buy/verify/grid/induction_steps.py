"""The steps of the verifier's backward induction, each of which turns the values V after it into those U before it.

    arrive     U(x, y) = Σ way.chance·V(x + way.x, y + way.y) + the holding of (x, y)
    repair     U(x, y) = min over k of R_k(x, y),    R_0 = V,
               R_k(x, y) = chance·(price + R_{k-1}(x + 1, y - 1)) + (1 - chance)·R_{k-1}(x, y)
    scrap      U(x, y) = min(V(x, y), price_x + U(x - 1, y), price_y + U(x, y - 1))
    redesign   U(x, y) = min(V(x, y), price + V(x, y) once it has started)
    failures   U = S_0, where S_d has the terms of d failures or more, as seen after the first d:
               S_d(x, y) = chance(d)·V_d(x, y) + (1 - back)·S_{d+1}(x - 1, y) + back·S_{d+1}(x - 1, y + 1)

x is the serviceable stock and y the repairable one. R_k is the value of sending k units to repair, V_d is V at d more
units of demand so far, and `back` is the chance that a failed unit can be repaired. At x = 0, failure d + 1 is charged
there and then, x stays 0, and S_{d+1} is that of the last layer if the unit counts as short.

Each step covers the stocks with y < rows and x + y ≤ top. A state beyond those counts as the nearest one inside.
"""

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner
from eolopt.core.rows import row_from
from eolopt.last_time_buy.policy import Rule
from eolopt.last_time_buy.verify.grid.chain import Way


class Plane:
    """The record of where a plane of values lies in the flat array that holds them all."""

    start: int
    width: int


class Charges:
    """The record of what one unit of each thing adds to the weighted total in one period."""

    on_hand: float
    waiting: float
    repairable: float
    repair: float
    scrap_serviceable: float
    scrap_repairable: float
    redesign: float
    short: float
    new_design: float
    first_stockout: float
    due: int
    """The serviceable units that have not arrived."""


@inner
def _cell(plane: Plane, y: int, x: int) -> int:
    return plane.start + y * plane.width + x


@inner
def hold_and_arrive(
    values: Floats, plane: Plane, rows: int, top: int, later: Plane, later_rows: int, later_top: int, way: Way,
    is_first: bool, charges: Charges,
) -> None:  # fmt: skip
    """Add one way for the phase-outs to arrive. The first overwrites what was there, and also charges the holding."""
    kept = 1.0
    per_x = per_y = 0.0
    if is_first:
        kept = 0.0
        per_x = charges.on_hand
        per_y = charges.repairable
    chance = way.chance
    for y in range(rows):
        later_y = min(y + way.y, later_rows - 1)
        last_x = later_top - later_y
        inside = max(min(top - y, last_x - way.x) + 1, 0)
        row = row_from(values, plane, y, 0)
        moved = row_from(values, later, later_y, way.x)
        for x in range(inside):
            row[x] = kept * row[x] + per_x * x + per_y * y + chance * moved[x]
        nearest = values[_cell(later, later_y, last_x)]
        for x in range(inside, top + 1 - y):
            row[x] = kept * row[x] + per_x * x + per_y * y + chance * nearest


@inner
def before_arrival(values: Floats, plane: Plane, rows: int, top: int, charges: Charges) -> None:
    """Take back the holding of the units that have not arrived, and charge the demand that waits for them."""
    per_x = charges.on_hand
    per_waiting = charges.waiting
    due = charges.due
    for y in range(rows):
        row = row_from(values, plane, y, 0)
        for x in range(top + 1 - y):
            row[x] += per_waiting * max(due - x, 0) - per_x * min(x, due)


@inner
def repair_one(values: Floats, plane: Plane, rows: int, top: int, chance: float, price: float, rule: Rule) -> None:
    """Do `repair` for one unit at most, in place. The rows go from the last, so the one below is unchanged."""
    for y in range(rows - 1, 0, -1):
        forced = min(top + 1 - y, rule.all_below)
        row = row_from(values, plane, y, 0)
        ended = row_from(values, plane, y - 1, 1)
        for x in range(forced):
            row[x] += chance * (price + ended[x] - row[x])
        row = row_from(values, plane, y, forced)
        ended = row_from(values, plane, y - 1, forced + 1)
        for x in range(min(top + 1 - y, rule.none_from) - forced):
            row[x] += chance * min(price + ended[x] - row[x], 0.0)


@inner
def repair(
    values: Floats, plane: Plane, rows: int, top: int, chance: float, price: float, rule: Rule, options: Floats
) -> None:
    """Take the best number of repairs that the rule allows. options[y % 2, k] is room for row y of R_k."""
    numbers = options.shape[1]
    for y in range(rows):
        count = top + 1 - y
        best = row_from(values, plane, y, 0)
        option = options[y % 2, 0]
        for x in range(min(count, rule.none_from + numbers)):
            option[x] = best[x]
        for k in range(1, min(y + 1, numbers)):
            stayed = option
            ended = options[1 - y % 2, k - 1][1:]
            option = options[y % 2, k]
            for x in range(min(count, rule.none_from)):
                value = chance * (price + ended[x]) + (1 - chance) * stayed[x]
                option[x] = value
                best[x] = min(best[x], value)
            # The rule allows no repair at these stocks, but the rows above read them.
            for x in range(rule.none_from, min(count, rule.none_from + numbers - k)):
                option[x] = chance * (price + ended[x]) + (1 - chance) * stayed[x]
        for x in range(min(count, rule.all_below)):
            best[x] = option[x]


@inner
def _take_if_less(row: Floats, other: Floats, price: float, count: int) -> None:
    for x in range(count):
        row[x] = min(row[x], price + other[x])


@inner
def scrap(values: Floats, plane: Plane, rows: int, top: int, charges: Charges) -> None:
    """Take the best numbers of units to scrap. Those that are due cannot be."""
    due = charges.due
    for y in range(rows):
        if y:
            lower = row_from(values, plane, y - 1, 0)
            _take_if_less(row_from(values, plane, y, 0), lower, charges.scrap_repairable, top + 1 - y)
        one_fewer = row_from(values, plane, y, due)
        _take_if_less(row_from(values, plane, y, due + 1), one_fewer, charges.scrap_serviceable, top - y - due)


@inner
def start_redesign(values: Floats, plane: Plane, started: Plane, rows: int, top: int, price: float) -> None:
    """Take the better of waiting and starting the redesign."""
    for y in range(rows):
        _take_if_less(row_from(values, plane, y, 0), row_from(values, started, y, 0), price, top + 1 - y)


@inner
def _past_the_stock(
    values: Floats, out: Plane, after: Records, layer: int, rows: int, used: int, levels: int, chances: Floats,
    fewest: int, most: int, unmet: float,
) -> float:  # fmt: skip
    """Put S_fewest(0, y) in `out`, where nothing comes back, so that failures change only the demand so far.

    Return the chance of `fewest` failures or more.
    """
    more = 0.0
    for y in range(rows):
        value = 0.0
        more = 0.0
        for d in range(most, fewest - 1, -1):
            chance = chances[d]
            value += more * unmet + chance * values[_cell(after[min(used + d, levels - 1), layer], y, 0)]
            more += chance
        values[_cell(out, y, 0)] = value
    return more


@inner
def one_count(
    values: Floats, out: Records, after: Records, sums: Records, used: int, levels: int, rows_by_level: Ints,
    top_by_level: Ints, chances: Floats, most: int, learns: bool, back: float, is_short: bool, charges: Charges,
) -> None:  # fmt: skip
    """Put in out[layer] the values before a count of up to `most` failures, from after[demand so far, layer].

    sums[d % 2, layer] is room for S_d.
    """
    unmet = charges.short if is_short else charges.new_design
    own_top = top_by_level[used]
    last_layer = len(out) - 1

    # S_{d+1} is `rest` times `scale`, and `more` is the chance of more than d failures.
    rest = sums[0]
    rest_rows = rows_by_level[min(used + most, levels - 1)]
    scale = 0.0
    more = 0.0
    if not learns:  # The last term is then the values themselves, times its chance.
        rest = after[0]
        scale = more = chances[most]
        most -= 1
    elif not back and most > own_top + 1:
        rest = sums[(own_top + 1) % 2]
        scale = 1.0
        for layer in range(len(out)):
            goes_to = last_layer if is_short else layer
            more = _past_the_stock(
                values, rest[layer], after, goes_to, rest_rows, used, levels, chances, own_top + 1, most, unmet
            )
        most = own_top

    for d in range(most, -1, -1):
        level = min(used + d, levels - 1)
        rows = rows_by_level[level]
        top = top_by_level[level]
        chance = chances[d]
        lost = scale * (1 - back)
        returned = scale * back
        target = sums[d % 2] if d else out
        for layer in range(len(out)):
            plane = target[layer]
            source = after[level, layer]
            further = rest[layer]
            emptied = rest[last_layer] if is_short else further
            charge = unmet + charges.first_stockout if is_short and layer == 0 else unmet
            for y in range(rows):
                up = min(y + 1, rest_rows - 1)
                run_out = lost * values[_cell(emptied, y, 0)] + returned * values[_cell(emptied, up, 0)]
                values[_cell(plane, y, 0)] = chance * values[_cell(source, y, 0)] + run_out + more * charge
            if d > own_top:
                continue
            for y in range(min(rows, own_top + 1)):
                count = max(min(own_top - max(y, d), top - y), 0)
                row = row_from(values, plane, y, 1)
                own = row_from(values, source, y, 1)
                same = row_from(values, further, y, 0)
                above = row_from(values, further, min(y + 1, rest_rows - 1), 0)
                for x in range(count):
                    row[x] = chance * own[x] + lost * same[x] + returned * above[x]
                row[count] = values[_cell(plane, y, count)]  # The row below may reach one cell further.
        rest = target
        rest_rows = rows
        scale = 1.0
        more += chance
