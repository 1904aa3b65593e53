"""The forward pass's planes of probability, each of which is zero outside a box.

All the masses lie in one flat array. A box says where its plane is in that array, and which part of it is in use.
"""

from eolopt.core.arrays import Floats
from eolopt.core.compiling import Records, inner
from eolopt.core.rows import row_from


class Box:
    """The record of a plane of masses, which is zero but for y0 ≤ y < y1 and x0 ≤ x < x1."""

    start: int
    rows: int
    width: int
    y0: int
    y1: int
    x0: int
    x1: int


@inner
def has_mass(box: Box) -> bool:
    return box.y0 < box.y1


@inner
def lay_out(boxes: Records, planes: Records, first_cell: int, cells_in_a_layer: int) -> None:
    """Give the empty boxes[layer, plane] the shapes of a time's planes, and their places from `first_cell` on."""
    for layer in range(2):
        for p in range(len(planes)):
            box = boxes[layer, p]
            plane = planes[p]
            box.start = first_cell + layer * cells_in_a_layer + plane.start
            box.rows = plane.rows
            box.width = plane.width


@inner
def widen(box: Box, y0: int, y1: int, x0: int, x1: int) -> None:
    """Make the box cover these rows and columns too."""
    if y0 >= y1 or x0 >= x1:
        return
    if has_mass(box):
        y0 = min(y0, box.y0)
        y1 = max(y1, box.y1)
        x0 = min(x0, box.x0)
        x1 = max(x1, box.x1)
    box.y0 = y0
    box.y1 = y1
    box.x0 = x0
    box.x1 = x1


@inner
def clear(row: Floats, count: int) -> None:
    """Set the first cells of a row to zero. An assignment to a slice would take far longer to compile."""
    for x in range(count):
        row[x] = 0.0


@inner
def move(masses: Floats, source: Box, target: Box, dx: int, dy: int, chance: float, is_last: bool) -> None:
    """Add the source to the target, shifted and times a chance. The last use of a source clears it."""
    count = source.x1 - source.x0
    y1 = min(source.y1 + dy, target.rows)
    x1 = min(source.x1 + dx, target.width)
    for y in range(source.y0, source.y1):
        row = row_from(masses, source, y, source.x0)
        if y + dy < y1:
            moved = row_from(masses, target, y + dy, source.x0 + dx)
            for x in range(x1 - dx - source.x0):
                moved[x] += chance * row[x]
        if is_last:
            clear(row, count)
    widen(target, source.y0 + dy, y1, source.x0 + dx, x1)
    if is_last:
        source.y1 = source.y0


@inner
def sum_up(masses: Floats, box: Box, by_x: Floats, spread: Floats, negligible: float) -> tuple[float, float]:
    """Return the sums of x and of y, times their mass, and add the mass at each x to `spread`.

    The box loses the outer rows and columns whose mass is negligible. `by_x` is a row of scratch.
    """
    x0 = box.x0
    count = box.x1 - x0
    clear(by_x, count)

    repairable = 0.0
    low = box.y1
    high = box.y0
    for y in range(box.y0, box.y1):
        row = row_from(masses, box, y, x0)
        total = 0.0
        for x in range(count):
            mass = row[x]
            total += mass
            by_x[x] += mass
        repairable += y * total
        if total > negligible:
            low = min(low, y)
            high = y + 1

    serviceable = 0.0
    left = box.x1
    right = x0
    for x in range(x0, box.x1):
        mass = by_x[x - x0]
        serviceable += x * mass
        spread[x] += mass
        if mass > negligible:
            left = min(left, x)
            right = x + 1
    if left >= right:
        high = low

    for y in range(box.y0, box.y1):
        row = row_from(masses, box, y, x0)
        if low <= y < high:
            clear(row, left - x0)
            clear(row_from(masses, box, y, right), box.x1 - right)
        else:
            clear(row, count)
    box.y0 = low
    box.y1 = high
    box.x0 = left
    box.x1 = right
    return serviceable, repairable
