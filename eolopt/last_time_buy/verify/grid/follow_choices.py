"""One of a policy's four choices, carried out on a plane of masses in the verifier's forward pass.

Where the policy picks k units, the mass at (x, y) moves to

    redesign             (x, y) in the phase of a redesign that has just started
    scrap serviceable    (x - k, y)
    scrap repairable     (x, y - k)
    repair               (x + j, y - j), with the binomial chance that j of the k repairs end within the period

A pick is cut down to what the stocks and the capacity allow, so no table can do the impossible.
"""

from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner
from eolopt.core.rows import row_from
from eolopt.last_time_buy.verify.grid.boxes import Box, cell, cover

REDESIGN, SCRAP_SERVICEABLE, SCRAP_REPAIRABLE, REPAIR = range(4)


class Draw:
    """The record of one outcome of a lottery."""

    cell: int
    """Its state's cell in the table."""
    units: int
    share: float
    x: int
    y: int
    mass: float
    """These three are scratch: the state's stocks, and the mass that takes this outcome."""


class Table(NamedTuple):
    """One of the four choices. It is empty if the part does not have it."""

    units: Ints
    draws: Records
    """The outcomes of all its lotteries, sorted by cell."""


class TablePlane:
    """The record of where a plane of states lies in the tables. It holds y < rows and x + y ≤ top."""

    start: int
    width: int
    rows: int
    top: int


@inner
def act(
    masses: Floats, box: Box, out: Box, y: int, x0: int, x1: int, choice: int, units: int, ended: Floats, due: int
) -> float:
    """Pick `units` in the cells x0 to x1 of a row, and move their mass to `out`. Return the units that change.

    `ended` is [units sent to repair, units finished], and `due` is the serviceable units that have not arrived.
    """
    dx = 0
    dy = 0
    if choice == REDESIGN:
        units = min(units, 1)
    elif choice == SCRAP_SERVICEABLE:
        dx = -1
        units = min(units, max(x0 - due, 0))
    else:
        dy = -1
        units = min(units, y)
    fewest = units
    if choice == REPAIR:
        dx = 1
        units = min(units, len(ended) - 1)
        fewest = 1
    if units <= 0:
        return 0.0

    row = row_from(masses, box, y, x0)
    total = 0.0
    for done in range(fewest, units + 1):
        share = 1.0
        stays = 0.0
        if choice == REPAIR:
            share = ended[units, done]
            stays = ended[units, 0] if done == units else 1.0
        first_x = x0 + dx * done
        target = row_from(masses, out, y + dy * done, first_x)
        for x in range(min(x1 - x0, out.width - 1 - first_x)):
            mass = row[x]
            row[x] = stays * mass
            target[x] += share * mass
            total += done * share * mass
    cover(out, y + dy * units, y + 1, x0 + min(dx, 0) * units, min(x1 + max(dx, 0) * units, out.width - 1))
    return total


@inner
def _first_draw(draws: Records, first_cell: int) -> int:
    """Return the position of the first draw at this cell or beyond it, by bisection."""
    low = 0
    high = len(draws)
    while low < high:
        middle = (low + high) // 2
        if draws[middle].cell < first_cell:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _until_the_last_pick(picks: Ints, count: int) -> int:
    """Return how many of the first entries it takes to cover all that are not zero."""
    needed = 0
    for x in range(count):
        needed = max(needed, (x + 1) * (picks[x] != 0))  # A product, so that the loop vectorizes.
    return needed


@inner
def follow_table(
    masses: Floats, box: Box, out: Box, choice: int, table: Table, plane: TablePlane, ended: Floats, due: int
) -> float:
    """Carry out a choice as one plane of its table has it. Return the expected units that change."""
    units, draws = table
    # Acting can widen the box, but the mass that has moved must not choose again.
    x0 = box.x0
    x1 = box.x1

    # The mass that draws lots is set aside, so that the table's own entry does not move it.
    first = _first_draw(draws, plane.start)
    stop = _first_draw(draws, plane.start + plane.rows * plane.width)
    for i in range(first, stop):
        draw = draws[i]
        draw.y = (draw.cell - plane.start) // plane.width
        draw.x = draw.cell - plane.start - draw.y * plane.width
        draw.mass = 0.0
        if box.y0 <= draw.y < box.y1 and x0 <= draw.x < x1:
            draw.mass = draw.share * masses[cell(box, draw.y, draw.x)]
    for i in range(first, stop):
        draw = draws[i]
        if draw.mass:
            masses[cell(box, draw.y, draw.x)] = 0.0

    total = 0.0
    for y in range(box.y0, min(box.y1, plane.rows)):
        # Most rows do nothing beyond a small stock. Each run of states with the same pick is done as one.
        picks = row_from(units, plane, y, x0)
        count = _until_the_last_pick(picks, min(x1, plane.top + 1 - y) - x0)
        end = 0
        while end < count:
            start = end
            picked: Any = np.int64(picks[start])
            while end < count and picks[end] == picked:
                end += 1
            if picked:
                total += act(masses, box, out, y, x0 + start, x0 + end, choice, picked, ended, due)

    for i in range(first, stop):
        draw = draws[i]
        if draw.mass:
            place = cell(box, draw.y, draw.x)
            has_chosen = masses[place]
            masses[place] = draw.mass
            total += act(masses, box, out, draw.y, draw.x, draw.x + 1, choice, draw.units, ended, due)
            masses[place] += has_chosen
    return total


@inner
def repair_below(masses: Floats, box: Box, below: int, ended: Floats) -> float:
    """Send all that can go to repair wherever x < below. Return the expected repairs that end."""
    x0 = box.x0
    x1 = min(box.x1, below)
    total = 0.0
    if x0 < x1:
        for y in range(box.y0, box.y1):
            total += act(masses, box, box, y, x0, x1, REPAIR, y, ended, 0)
    return total
