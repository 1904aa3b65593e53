"""What the measures can be: their attainable ranges, conflicts between bounds, and the frontier against cost."""

from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.engine.highs import solve_program
from eolopt.engine.optimize import optimize, suits_the_lp
from eolopt.engine.process import Process, TooLong, Totals, Unbounded, bounded_measures
from eolopt.engine.total import Total

# Corners of the frontier that differ by less than this share are one corner.
_ROUNDING = 1e-9


def extreme(process: Process, weights: Floats, lower: Floats, upper: Floats) -> Totals | None:
    """The totals of a policy that minimizes their weighted sum within the bounds, or None if there is none.

    It raises Unbounded if there is no least.
    """
    if not len(bounded_measures(lower, upper)):
        return process.totals(process.flow(process.choice_of(process.optimize(weights).policy)))
    if isinstance(process, Total) or not suits_the_lp(process, constrained=True):
        weighted = replace(process, amounts=np.column_stack([process.weighted(weights), process.measured]))
        answer = optimize(weighted, lower, upper)
        return None if answer is None else process.totals(answer.flow)
    program, pairs = process.program(lower, upper), len(process.state)
    solution = solve_program(
        program.with_cost(np.append(process.amounts @ weights, np.zeros(len(program.cost) - pairs)))
    )
    return None if solution is None else process.totals(solution.values[:pairs])


def only(kept: list[int], lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds on these measures alone."""
    keep = np.isin(np.arange(len(lower)), kept)
    return np.where(keep, lower, -np.inf), np.where(keep, upper, np.inf)


def attainable(process: Process, measure: int, lower: Floats, upper: Floats) -> tuple[float, float] | None:
    """The range of one measure under the bounds on the others."""
    unit = np.eye(len(lower))[measure]
    others = only([i for i in range(len(lower)) if i != measure], lower, upper)
    ends = []
    for sign in (1, -1):
        weights, is_free = process.weights(0.0, sign * unit), not len(bounded_measures(*others))
        try:
            if is_free and isinstance(process, Total):  # Its value can be known where its steps are too many to count.
                ends.append(sign * process.optimize(weights).value + 0.0)
            elif totals := extreme(process, weights, *others):
                ends.append(float(totals.measures[measure]))
            else:
                return None
        except Unbounded as error:
            ends.append(np.nan if isinstance(error, TooLong) and not is_free else -sign * np.inf)
    return ends[0], ends[1]


def conflict(process: Process, lower: Floats, upper: Floats) -> list[int]:
    """Measures whose bounds cannot hold together, though they can if any one is dropped."""
    kept = bounded_measures(lower, upper).tolist()
    for measure in list(kept):
        rest = [i for i in kept if i != measure]
        if rest and extreme(process, process.weights(0.0), *only(rest, lower, upper)) is None:
            kept = rest
    return kept


def breakpoints(process: Process, measure: int, lower: Floats, upper: Floats) -> list[Totals]:
    """The totals at each corner of least cost against one measure, under the bounds on the others.

    The curve is convex and piecewise linear. Pricing the measure at a chord's slope finds a corner below the chord,
    or proves that there is none.
    """

    def level(point: Totals) -> float:
        return float(point.measures[measure])

    def above_chord(point: Totals, a: Totals, b: Totals) -> float:
        return point.cost - a.cost - (b.cost - a.cost) / (level(b) - level(a)) * (level(point) - level(a))

    unit = np.eye(len(lower))[measure]
    others = only([i for i in range(len(lower)) if i != measure], lower, upper)
    left, right = (extreme(process, process.weights(0.0, sign * unit), *others) for sign in (1, -1))
    cheapest = extreme(process, process.weights(), *others)
    if left is None or right is None or cheapest is None:
        return []
    width = _ROUNDING * max(abs(level(left)), abs(level(right)), 1e-300)
    depth = _ROUNDING * max(abs(left.cost), abs(right.cost), abs(cheapest.cost))
    points, chords = [left, cheapest, right], [(left, cheapest), (cheapest, right)]
    while chords:
        a, b = chords.pop()
        if level(b) - level(a) > width:
            slope = (b.cost - a.cost) / (level(b) - level(a))
            found = extreme(process, process.weights(measures=-slope * unit), *others)
            if found is not None and above_chord(found, a, b) < -depth:
                points.append(found)
                chords += [(a, found), (found, b)]
    hull: list[Totals] = []
    for point in sorted(points, key=level):
        if hull and level(point) - level(hull[-1]) <= width:
            point = min(hull.pop(), point, key=lambda point: point.cost)
        while len(hull) > 1 and above_chord(hull[-1], hull[-2], point) >= -depth:
            hull.pop()
        hull.append(point)
    return hull
