"""What the measures can be: their attainable ranges, conflicts between bounds, and the frontier against cost."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.engine.highs import solve_program
from eolopt.engine.process import Process, bounded_measures


def extreme(process: Process, weights: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """The totals of a policy that minimizes their weighted sum within the bounds, or None if there is none."""
    if not len(bounded_measures(lower, upper)):
        return process.flow(process.choice_of(process.optimize(weights).policy)) @ process.amounts
    program, pairs = process.program(lower, upper), len(process.state)
    solution = solve_program(
        program.with_cost(np.append(process.amounts @ weights, np.zeros(len(program.cost) - pairs)))
    )
    return None if solution is None else solution.values[:pairs] @ process.amounts


def only(kept: list[int], lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds on these measures alone."""
    keep = np.isin(np.arange(len(lower)), kept)
    return np.where(keep, lower, -np.inf), np.where(keep, upper, np.inf)


def attainable(process: Process, measure: int, lower: Floats, upper: Floats) -> tuple[float, float] | None:
    """The range of one measure under the bounds on the others."""
    unit = np.eye(1 + len(lower))[1 + measure]
    others = only([i for i in range(len(lower)) if i != measure], lower, upper)
    least, most = (extreme(process, sign * unit, *others) for sign in (1, -1))
    return None if least is None or most is None else (float(least @ unit), float(most @ unit))


def conflict(process: Process, lower: Floats, upper: Floats) -> list[int]:
    """Measures whose bounds cannot hold together, though they can if any one is dropped."""
    kept = bounded_measures(lower, upper).tolist()
    for measure in list(kept):
        rest = [i for i in kept if i != measure]
        if rest and extreme(process, np.zeros(1 + len(lower)), *only(rest, lower, upper)) is None:
            kept = rest
    return kept


def breakpoints(process: Process, measure: int, lower: Floats, upper: Floats) -> Floats:
    """The totals at each corner of least cost against one measure, under the bounds on the others.

    The curve is convex and piecewise linear. Pricing the measure at a chord's slope finds a corner below the chord,
    or proves that there is none.
    """
    unit, column = np.eye(1 + len(lower)), 1 + measure
    others = only([i for i in range(len(lower)) if i != measure], lower, upper)
    left, right = (extreme(process, sign * unit[column], *others) for sign in (1, -1))
    cheapest = extreme(process, unit[0], *others)
    if left is None or right is None or cheapest is None:
        return np.zeros((0, len(unit)))
    width = 1e-9 * max(abs(left[column]), abs(right[column]), 1e-300)
    depth = 1e-9 * max(abs(left[0]), abs(right[0]), abs(cheapest[0]))
    points, chords = [left, cheapest, right], [(left, cheapest), (cheapest, right)]
    while chords:
        a, b = chords.pop()
        if b[column] - a[column] > width:
            weights = unit[0] - (b[0] - a[0]) / (b[column] - a[column]) * unit[column]
            found = extreme(process, weights, *others)
            if found is not None and (found - a) @ weights < -depth:
                points.append(found)
                chords += [(a, found), (found, b)]
    hull: list[Floats] = []
    for point in sorted(points, key=lambda point: point[column]):
        if hull and point[column] - hull[-1][column] <= width:
            point = min(hull.pop(), point, key=lambda point: point[0])
        while (
            len(hull) > 1
            and hull[-1][0] >= np.interp(hull[-1][column], *np.array([hull[-2], point]).T[[column, 0]]) - depth
        ):
            hull.pop()
        hull.append(point)
    return np.array(hull)
