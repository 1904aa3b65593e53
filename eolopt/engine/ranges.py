"""What the measures can be: their extremes, conflicts between bounds, and the frontier against cost."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.engine.answer import Answer
from eolopt.engine.optimize import optimize
from eolopt.engine.process import Process, Totals, bounded_measures

# Corners of the frontier that differ by less than this share are one corner.
_ROUNDING = 1e-9


def extreme(process: Process, weights: Floats, lower: Floats, upper: Floats) -> Answer | None:
    """Return a policy that minimizes the weighted totals within the bounds, or None if there is none.

    It raises Unbounded if there is no least.
    """
    method = "auto" if len(bounded_measures(lower, upper)) else "dp"
    return optimize(process.aiming_at(weights), lower, upper, method)


def only(kept: list[int], lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds with all but those of the `kept` measures removed."""
    keep = np.isin(np.arange(len(lower)), kept)
    return np.where(keep, lower, -np.inf), np.where(keep, upper, np.inf)


def conflict(process: Process, lower: Floats, upper: Floats) -> list[int]:
    """Return some measures whose bounds cannot hold together, though they can if any one is dropped."""
    kept = bounded_measures(lower, upper).tolist()
    for measure in list(kept):
        rest = [i for i in kept if i != measure]
        if rest and extreme(process, process.weights(0.0), *only(rest, lower, upper)) is None:
            kept = rest
    return kept


def breakpoints(process: Process, measure: int, lower: Floats, upper: Floats) -> list[Totals]:
    """Return the totals at each corner of least cost against one measure, under the bounds on the others.

    The curve is convex and piecewise linear. Pricing the measure at a chord's slope finds a corner below the chord, or
    proves that there is none. The list is empty if the other bounds cannot be met.
    """

    def level(point: Totals) -> float:
        return float(point.measures[measure])

    def above_chord(point: Totals, a: Totals, b: Totals) -> float:
        return point.cost - a.cost - (b.cost - a.cost) / (level(b) - level(a)) * (level(point) - level(a))

    def corner(weights: Floats) -> Totals | None:
        answer = extreme(process, weights, *others)
        return None if answer is None else process.totals(answer.flow)

    unit = np.eye(len(lower))[measure]
    others = only([i for i in range(len(lower)) if i != measure], lower, upper)
    left = corner(process.weights(0.0, unit))
    right = corner(process.weights(0.0, -unit))
    cheapest = corner(process.weights())
    if left is None or right is None or cheapest is None:
        return []

    width = _ROUNDING * max(abs(level(left)), abs(level(right)), 1e-300)
    depth = _ROUNDING * max(abs(left.cost), abs(right.cost), abs(cheapest.cost))
    points = [left, cheapest, right]
    chords = [(left, cheapest), (cheapest, right)]
    while chords:
        a, b = chords.pop()
        if level(b) - level(a) > width:
            slope = (b.cost - a.cost) / (level(b) - level(a))
            found = corner(process.weights(measures=-slope * unit))
            if found is not None and above_chord(found, a, b) < -depth:
                points.append(found)
                chords += [(a, found), (found, b)]

    # The lower convex hull drops the points that repeat a corner, or that lie on a straight piece.
    hull: list[Totals] = []
    for point in sorted(points, key=level):
        if hull and level(point) - level(hull[-1]) <= width:
            point = min(hull.pop(), point, key=lambda point: point.cost)
        while len(hull) > 1 and above_chord(hull[-1], hull[-2], point) >= -depth:
            hull.pop()
        hull.append(point)
    return hull
