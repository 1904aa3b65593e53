"""The forward pass's costliest operation: from the masses P before a period's demand to the masses Q after it.

Demand is taken a unit at a time. With M_d for the masses once d units have failed, M_0 is P, and

    M_{d+1}(x, y) = (1 - returned)·M_d(x + 1, y) + returned·M_d(x + 1, y - 1)
    Q at the level that d units lead to  +=  chance(d)·M_d

Mass that is at x = 0 when a unit fails has run out. It stays at x = 0, its y goes on rising in the same way, and each
further unit is one that it does not meet. If such units count as short, it goes to the layer after a shortage.
"""

from typing import NamedTuple

from eolopt.core.arrays import Floats
from eolopt.core.compiling import Records, inner
from eolopt.core.rows import row_from
from eolopt.last_time_buy.routes.grid.boxes import Box, clear, has_mass, widen
from eolopt.last_time_buy.routes.grid.inputs import Demand, Plane


class DemandScratch(NamedTuple):
    """Room for one plane on its way through the demand. Rows and columns count from the corner of its box."""

    moving: Floats
    """M_d, row by row. Each mass stays in the column where it began, so x is that column less d."""
    by_row: Floats
    """The mass in each row, with what has run out."""
    run_out: Floats
    """The mass in each row that has run out."""
    beyond: Floats
    """By d, the chance of more than d units."""
    settled: Floats
    """[y, level], from the plane's own corner: mass that has run out and is on its way into the planes."""


@inner
def _withdraw(
    masses: Floats, source: Box, served: Records, emptied: Records, plane: Plane, chances: Floats, returned: float,
    learns: bool, negligible: float, scratch: DemandScratch,
) -> tuple[float, float]:  # fmt: skip
    """Take one plane through its demand. Return the expected units that are not met, and the mass that runs out.

    `served` and `emptied` are the boxes, by level, for the mass that meets all its demand and for the rest.
    """
    moving, by_row, run_out, beyond, settled = scratch
    y0 = source.y0
    x0 = source.x0
    width = source.x1 - x0
    low = 0
    high = source.y1 - y0

    total = 0.0
    for y in range(high):
        row = row_from(masses, source, y0 + y, x0)
        copy = moving[y * width :]
        in_row = 0.0
        for x in range(width):
            mass = row[x]
            in_row += mass
            copy[x] = mass
            row[x] = 0.0
        by_row[y] = in_row
        run_out[y] = 0.0
        total += in_row
    source.y1 = y0

    more = 0.0
    for d in range(len(chances) - 1, -1, -1):
        beyond[d] = more
        more += chances[d]

    unmet = 0.0
    stockouts = 0.0
    all_run_out = 0.0
    for d in range(len(chances)):
        chance = chances[d]
        level = min(plane.level + d, plane.levels - 1)
        first = min(max(d - x0, 0), width)  # The columns before this one have run out.

        # Hand on the share of exactly d units.
        target = served[level]
        rows = min(high, target.rows - y0)
        first_x = x0 + first - d
        count = min(width - first, target.width - first_x)
        if chance * total > negligible and count > 0:
            for y in range(low, rows):
                row = moving[y * width + first :]
                moved = row_from(masses, target, y0 + y, first_x)
                for x in range(count):
                    moved[x] += chance * row[x]
            widen(target, y0 + low, y0 + rows, first_x, first_x + count)
        if chance * all_run_out > negligible:
            target = emptied[level]
            for y in range(low, rows):
                masses[target.start + (y0 + y) * target.width] += chance * run_out[y]
            widen(target, y0 + low, y0 + rows, 0, 1)

        # One more unit fails.
        more = beyond[d]
        if more * total <= negligible:
            break
        if x0 <= d < x0 + width:
            for y in range(low, high):
                mass = moving[y * width + first]
                run_out[y] += mass
                all_run_out += mass
                stockouts += more * mass
            first += 1
        unmet += more * all_run_out

        if returned:
            if by_row[high - 1] * more > negligible and y0 + high < len(settled):
                clear(moving[high * width :], width)
                by_row[high] = run_out[high] = 0.0
                high += 1
            for y in range(high - 1, low - 1, -1):
                lower = max(y - 1, low)
                rises = returned if y > low else 0.0
                row = moving[y * width + first :]
                below = moving[lower * width + first :]
                for x in range(width - first):
                    row[x] = (1 - returned) * row[x] + rises * below[x]
                by_row[y] = (1 - returned) * by_row[y] + rises * by_row[lower]
                run_out[y] = (1 - returned) * run_out[y] + rises * run_out[lower]
            if low < high - 1 and by_row[low] * more < negligible:
                low += 1
        elif learns and first == width:
            # All of it has run out and nothing comes back, so further units change only the level.
            for further in range(d + 1, len(chances)):
                unmet += beyond[further] * all_run_out
            rest = chances[d + 1 :]
            next_level = plane.level + d + 1
            for y in range(low, high):
                reached = settled[y0 + y][next_level:]
                mass = run_out[y]
                for i in range(min(plane.levels - next_level, len(rest))):
                    reached[i] += mass * rest[i]
            break
    return unmet, stockouts


@inner
def _withdraw_one(
    masses: Floats, source: Box, served: Box, emptied: Box, none: float, one: float, returned: float
) -> float:
    """Do `_withdraw` in a single pass, where the demand is no unit or one. Return the mass that runs out."""
    stays = one * (1 - returned)
    x0 = max(source.x0 - 1, 0)
    last = source.x1 - 1 - x0
    y1 = min(source.y1 + 1, source.rows) if returned else source.y1
    stockouts = 0.0
    for y in range(y1 - 1, source.y0 - 1, -1):
        rises = one * returned if y else 0.0
        row = row_from(masses, source, y, x0)
        below = row_from(masses, source, max(y - 1, 0), x0)
        moved = row_from(masses, served, y, x0)
        for x in range(last):
            moved[x] += none * row[x] + stays * row[x + 1] + rises * below[x + 1]
        moved[last] += none * row[last]
        if source.x0 == 0:
            masses[emptied.start + y * emptied.width] += stays * row[0] + rises * below[0]
            stockouts += one * row[0]
        clear(row, last + 1)
    widen(served, source.y0, y1, x0, source.x1)
    if stockouts:
        widen(emptied, source.y0, y1, 0, 1)
    source.y1 = source.y0
    return stockouts


@inner
def _settle(masses: Floats, emptied: Records, levels: int, settled: Floats) -> None:
    """Move the mass in `settled` to x = 0 in the boxes of its levels."""
    for level in range(levels):
        target = emptied[level]
        for y in range(target.rows):
            mass = settled[y, level]
            if mass:
                masses[target.start + y * target.width] += mass
                widen(target, y, y + 1, 0, 1)
                settled[y, level] = 0.0


@inner
def meet_demand(
    masses: Floats, before: Records, after: Records, planes: Records, demand: Demand, negligible: float,
    scratch: DemandScratch, unmet: Floats,
) -> float:  # fmt: skip
    """Move the masses from the boxes `before` demand to those `after` it, which are both [layer, plane].

    Add to the units not met in each phase, and return the chance of a first stock-out.
    """
    returned = demand.returned
    learns = demand.learns
    levels = planes[0].levels
    first_stockouts = 0.0
    for lowest in range(0, len(planes), levels):
        phase = planes[lowest].phase
        is_short = demand.phases[phase].is_short
        for layer in range(2):
            served = after[layer][lowest:]
            emptied = after[1][lowest:] if is_short else served
            for p in range(lowest, lowest + levels):
                source = before[layer, p]
                if not has_mass(source):
                    continue
                plane = planes[p]
                chances = demand.chances[demand.first[plane.law] : demand.first[plane.law + 1]]
                if len(chances) == 2 and not learns:
                    stockouts = _withdraw_one(masses, source, served[0], emptied[0], chances[0], chances[1], returned)
                    units = stockouts
                else:
                    units, stockouts = _withdraw(
                        masses, source, served, emptied, plane, chances, returned, learns, negligible, scratch
                    )
                unmet[phase] += units
                if layer == 0 and is_short:
                    first_stockouts += stockouts
            if learns and not returned:
                _settle(masses, emptied, levels, scratch.settled)
    return first_stockouts
