"""Arrays [y, x] of probability that are zero outside a box, and whose last row and column are a border of zeros."""

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner

Y0, Y1, X0, X1 = range(4)
"""A box is its first row, the row past its last, and the same for columns."""


@inner
def cover(box: Ints, y0: int, y1: int, x0: int, x1: int) -> None:
    if y0 >= y1 or x0 >= x1:
        return
    was_empty = box[Y0] >= box[Y1]
    box[Y0], box[X0] = (y0, x0) if was_empty else (min(y0, box[Y0]), min(x0, box[X0]))
    box[Y1], box[X1] = (y1, x1) if was_empty else (max(y1, box[Y1]), max(x1, box[X1]))


@inner
def add(out: Floats, out_box: Ints, source: Floats, box: Ints, dy: int, dx: int, chance: float, is_last: bool) -> None:
    """Add chance·source, moved by (dy, dx), as far as the array goes. The last use of a source clears it."""
    y1, x1 = min(box[Y1], out.shape[0] - 1 - dy), min(box[X1], out.shape[1] - 1 - dx)
    for y in range(box[Y0], box[Y1]):
        row = source[y][box[X0] : box[X1]]
        inside, target = max(x1 - box[X0], 0) * (y < y1), out[min(y + dy, len(out) - 1)][box[X0] + dx :]
        for x in range(inside):
            target[x] += chance * row[x]
        for x in range(len(row) if is_last else 0):
            row[x] = 0.0
    cover(out_box, box[Y0] + dy, y1 + dy, box[X0] + dx, x1 + dx)
    box[Y1] = box[Y0] if is_last else box[Y1]


@inner
def one_failure(masses: Floats, boxes: Ints, layer: int, back: float, goes_to: int, line: Floats) -> float:
    """Move one layer on by a failure, in place. Gives the mass with no stock for it, which joins layer `goes_to`."""
    plane, box, unmet = masses[layer], boxes[layer], 0.0
    y0, y1, x0, x1 = box[Y0], box[Y1], box[X0], box[X1]
    if y0 >= y1:
        return 0.0
    end, first = min(y1 + (back > 0), len(plane) - 1), max(x0 - 1, 0)
    for y in range(y0, end if x0 == 0 else 0):
        line[y] = (1 - back) * plane[y, 0] + back * (plane[y - 1, 0] if y else 0.0)
        unmet += plane[y, 0]
    for y in range(end - 1, y0 - 1, -1):
        row, lower = plane[y][first:], plane[y - 1 if y else len(plane) - 1][first + 1 :]
        for x in range(x1 - first):
            row[x] = (1 - back) * row[x + 1] + back * lower[x]
    box[Y1], box[X0], box[X1] = end if x1 > 1 else y0, first, x1 - 1
    if unmet:
        for y in range(y0, end):
            masses[goes_to, y, 0] += line[y]
        cover(boxes[goes_to], y0, end, 0, 1)
    return unmet


@inner
def trim(plane: Floats, box: Ints, line: Floats, negligible: float) -> tuple[float, float]:
    """Drop the outer rows and columns that hold next to nothing. Gives the sums of x and y, times their mass."""
    y0, y1, x0, x1 = box[Y0], box[Y1], box[X0], box[X1]
    serviceable, repairable, by_x = 0.0, 0.0, line[: max(x1 - x0, 0) * (y0 < y1)]
    by_x[:] = 0.0
    box[Y0], box[Y1], box[X0], box[X1] = y1, y0, x1, x0
    for y in range(y0, y1):
        row, total = plane[y][x0:x1], 0.0
        for x in range(len(row)):
            total += row[x]
            by_x[x] += row[x]
        repairable += y * total
        if total > negligible:
            box[Y0], box[Y1] = min(box[Y0], y), y + 1
    for x in range(len(by_x)):
        serviceable += (x0 + x) * by_x[x]
        if by_x[x] > negligible:
            box[X0], box[X1] = min(box[X0], x0 + x), x0 + x + 1
    box[Y1] = box[Y1] if box[X0] < box[X1] and box[Y0] < box[Y1] else box[Y0]
    for y in range(y0, y1):
        is_kept = box[Y0] <= y < box[Y1]
        for x in range(x0, box[X0] if is_kept else x1):
            plane[y, x] = 0.0
        for x in range(box[X1], x1 if is_kept else 0):
            plane[y, x] = 0.0
    return serviceable, repairable


@inner
def at_most_one_failure(
    out: Floats, out_boxes: Ints, masses: Floats, boxes: Ints, layer: int, chance: float, back: float, goes_to: int
) -> float:
    """Move one layer to `out`, with a failure by this chance. Gives the mass that fails with no stock."""
    plane, box, kept, returned, unmet = masses[layer], boxes[layer], chance * (1 - back), chance * back, 0.0
    y0, end, first, x1 = box[Y0], min(box[Y1] + (back > 0), len(plane) - 1), max(box[X0] - 1, 0), box[X1]
    for y in range(end - 1, y0 - 1, -1):
        row, target, lower = plane[y][first:], out[layer, y][first:], plane[y - 1 if y else len(plane) - 1]
        failed, failed_below = row[1:], lower[first + 1 :]
        for x in range(x1 - first):
            target[x] += (1 - chance) * row[x] + kept * failed[x] + returned * failed_below[x]
        if first == 0:
            out[goes_to, y, 0] += kept * row[0] + returned * lower[0]
            unmet += chance * row[0]
        row[: x1 - first] = 0.0
    cover(out_boxes[layer], y0, end, first, x1)
    cover(out_boxes[goes_to], y0, end, 0, 1 if unmet else 0)
    box[Y1] = y0
    return unmet


@inner
def units_around(plane: Floats, box: Ints, level: int) -> tuple[float, float]:
    """Return the expected units by which x is above a level, and those by which it is below."""
    above = 0.0
    below = 0.0
    for y in range(box[Y0], box[Y1]):
        for x in range(box[X0], box[X1]):
            above += max(x - level, 0) * plane[y, x]
            below += max(level - x, 0) * plane[y, x]
    return above, below
