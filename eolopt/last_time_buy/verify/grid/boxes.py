"""Planes of probability that are zero outside a box, and what a failure does to one.

All the planes lie in one flat array. Each has a last row and a last column that stay zero, as a border. A failure
takes a serviceable unit, and with the chance `back` it adds a repairable one:

    P'(x, y) = (1 - back)·P(x + 1, y) + back·P(x + 1, y - 1)

The mass at x = 0 has no unit to give. It stays at x = 0, with y rising in the same way, in the plane `emptied`.
"""

from eolopt.core.arrays import Floats
from eolopt.core.compiling import inner
from eolopt.core.rows import row_from


class Box:
    """The record of a plane of masses, which is zero but for y0 ≤ y < y1 and x0 ≤ x < x1."""

    start: int
    width: int
    """The cells in a row, with the border."""
    rows: int
    """The rows without the border, so this is also the border's y."""
    y0: int
    y1: int
    x0: int
    x1: int


@inner
def is_empty(box: Box) -> bool:
    return box.y0 >= box.y1


@inner
def cell(box: Box, y: int, x: int) -> int:
    """Return the place of the stocks (x, y) in the flat array."""
    return box.start + y * box.width + x


@inner
def cover(box: Box, y0: int, y1: int, x0: int, x1: int) -> None:
    """Make the box take in these rows and columns too."""
    if y0 >= y1 or x0 >= x1:
        return
    if is_empty(box):
        box.y0 = y0
        box.y1 = y1
        box.x0 = x0
        box.x1 = x1
    else:
        box.y0 = min(y0, box.y0)
        box.y1 = max(y1, box.y1)
        box.x0 = min(x0, box.x0)
        box.x1 = max(x1, box.x1)


@inner
def _erase(row: Floats, count: int) -> None:
    for x in range(count):
        row[x] = 0.0


@inner
def add(masses: Floats, box: Box, out: Box, dy: int, dx: int, chance: float, is_last: bool) -> None:
    """Add a box to `out`, times a chance and moved by (dy, dx), as far as the plane goes. Its last use clears it."""
    y1 = min(box.y1, out.rows - dy)
    x1 = min(box.x1, out.width - 1 - dx)
    for y in range(box.y0, box.y1):
        row = row_from(masses, box, y, box.x0)
        if y < y1:
            target = row_from(masses, out, y + dy, box.x0 + dx)
            for x in range(x1 - box.x0):
                target[x] += chance * row[x]
        if is_last:
            _erase(row, box.x1 - box.x0)
    cover(out, box.y0 + dy, y1 + dy, box.x0 + dx, x1 + dx)
    if is_last:
        box.y1 = box.y0


@inner
def one_failure(masses: Floats, box: Box, emptied: Box, back: float, line: Floats) -> float:
    """Move a box on by one failure, in place, and return the mass that has no stock for it. `line` is scratch."""
    y0 = box.y0
    y1 = min(box.y1 + 1, box.rows) if back else min(box.y1, box.rows)
    x0 = max(box.x0 - 1, 0)
    unmet = 0.0
    for y in range(y1 - 1, y0 - 1, -1):
        row = row_from(masses, box, y, x0)
        lower = row_from(masses, box, y - 1 if y else box.rows, x0)
        if box.x0 == 0:
            line[y] = (1 - back) * row[0] + back * lower[0]
            unmet += row[0]
        for x in range(box.x1 - x0):
            row[x] = (1 - back) * row[x + 1] + back * lower[x + 1]
    box.y1 = y1 if box.x1 > 1 else y0
    box.x0 = x0
    box.x1 -= 1

    if unmet:
        for y in range(y0, y1):
            masses[cell(emptied, y, 0)] += line[y]
        cover(emptied, y0, y1, 0, 1)
    return unmet


@inner
def at_most_one_failure(masses: Floats, box: Box, out: Box, emptied: Box, chance: float, back: float) -> float:
    """Move a box to `out`, with one failure by this chance. Return the mass that fails with no stock."""
    lost = chance * (1 - back)
    returned = chance * back
    y1 = min(box.y1 + 1, box.rows) if back else min(box.y1, box.rows)
    x0 = max(box.x0 - 1, 0)
    unmet = 0.0
    for y in range(y1 - 1, box.y0 - 1, -1):
        row = row_from(masses, box, y, x0)
        lower = row_from(masses, box, y - 1 if y else box.rows, x0)
        target = row_from(masses, out, y, x0)
        for x in range(box.x1 - x0):
            target[x] += (1 - chance) * row[x] + lost * row[x + 1] + returned * lower[x + 1]
        if x0 == 0:
            masses[cell(emptied, y, 0)] += lost * row[0] + returned * lower[0]
            unmet += chance * row[0]
        _erase(row, box.x1 - x0)
    cover(out, box.y0, y1, x0, box.x1)
    if unmet:
        cover(emptied, box.y0, y1, 0, 1)
    box.y1 = box.y0
    return unmet


@inner
def trim(masses: Floats, box: Box, line: Floats, negligible: float) -> tuple[float, float]:
    """Drop the outer rows and columns that hold next to nothing. `line` is scratch.

    Return the sums of x and of y, times their mass, as they were before.
    """
    y0 = box.y0
    y1 = box.y1
    x0 = box.x0
    x1 = box.x1
    # The box is turned inside out, and each row and column that is kept widens it again.
    box.y0 = y1
    box.y1 = y0
    box.x0 = x1
    box.x1 = x0

    _erase(line, x1 - x0)
    repairable = 0.0
    for y in range(y0, y1):
        row = row_from(masses, box, y, x0)
        total = 0.0
        for x in range(x1 - x0):
            mass = row[x]
            total += mass
            line[x] += mass
        repairable += y * total
        if total > negligible:
            box.y0 = min(box.y0, y)
            box.y1 = y + 1

    serviceable = 0.0
    for x in range(x0, x1):
        total = line[x - x0]
        serviceable += x * total
        if total > negligible:
            box.x0 = min(box.x0, x)
            box.x1 = x + 1
    if box.x0 >= box.x1 or is_empty(box):
        box.y1 = box.y0

    for y in range(y0, y1):
        row = row_from(masses, box, y, x0)
        if box.y0 <= y < box.y1:
            _erase(row, box.x0 - x0)
            _erase(row_from(masses, box, y, box.x1), x1 - box.x1)
        else:
            _erase(row, x1 - x0)
    return serviceable, repairable


@inner
def units_around(masses: Floats, box: Box, level: int) -> tuple[float, float]:
    """Return the expected units by which x is above a level, and those by which it is below."""
    above = 0.0
    below = 0.0
    for y in range(box.y0, box.y1):
        for x in range(box.x0, box.x1):
            mass = masses[cell(box, y, x)]
            above += max(x - level, 0) * mass
            below += max(level - x, 0) * mass
    return above, below
