"""The cheapest (s, S), and the two kinds of policy that can beat it.

With the symbols of `stationary.py`, the cost per unit time is

    visit·λ + repair·λ·F(s) + restored·m·(1 - F(0)) + downtime·F(0) + holding·mean level

At an optimum with s > 0, S - s is the economic lot √(2·m·repair/holding). At s = 0 the best S solves a quadratic. So
the search is over s alone. A required availability is a limit on F(0), which is called `most_down`.
"""

import math

import numpy as np
from scipy import optimize

from eolopt.core.arrays import Floats
from eolopt.wear.findings import Randomized
from eolopt.wear.problem import Wear
from eolopt.wear.stationary import Numbers, Stationary

_FIRST_POINTS = 1500
"""The values of s in the first search, which are evenly spread in their logarithm."""
_REFINEMENTS = 4
"""The later searches, each of which is 50 times as fine as the one before."""
_MOST_FALLS = 800
"""With s at this many mean falls between visits, the time down is 0 in floats, so a higher s gains nothing."""
_TIE = 1e-14
"""Within this share of the cost, s = 0 is preferred."""


def system_of(problem: Wear, s: Numbers, span: Numbers) -> Stationary:
    """Return a problem's long run under the thresholds s and s + span."""
    return Stationary(-problem.drift, problem.variance, problem.visit_rate, s, span)


def cost_rate(problem: Wear, s: Numbers, span: Numbers) -> Floats:
    """Return the cost per unit time of the thresholds s and s + span."""
    return np.asarray(sum(system_of(problem, s, span).cost_rates(problem.costs).values()))


def never_repair_cost(problem: Wear) -> float:
    """Return the cost per unit time of staying at level 0, which still pays for the visits."""
    return problem.visit_rate * problem.costs.visit + problem.costs.downtime


def economic_span(problem: Wear) -> float:
    """Return the S - s that balances the cost of repairs against that of holding."""
    return math.sqrt(-2 * problem.drift * problem.costs.repair / problem.costs.holding)


def _working_premium(problem: Wear) -> float:
    """Return what a unit of working time costs more than one of downtime, before repairs and the level below S."""
    costs = problem.costs
    wear = -problem.drift
    return costs.restored * wear - costs.downtime + costs.holding * problem.variance / (2 * wear)


def _best_at_zero(problem: Wear, most_down: float) -> float:
    """Return the cheapest S with s = 0, if no more than this share of time may be down."""
    costs = problem.costs
    fall = -problem.drift / problem.visit_rate
    # With no requirement, the best S solves S² + 2·fall·S = constant.
    constant = 2 * fall * (problem.visit_rate * costs.repair - _working_premium(problem)) / costs.holding
    unconstrained = constant / (fall + math.sqrt(fall**2 + constant)) if constant > 0 else 0.0
    return max(unconstrained, fall * (1 - most_down) / most_down)


def _least_threshold(problem: Wear, span: float, most_down: float) -> float:
    """Return the least s at which this span leaves no more than this share of time down."""
    start = system_of(problem, 0.0, span)
    wanted = math.log(most_down)
    if start.down <= most_down:
        return 0.0
    return optimize.brentq(
        lambda s: np.log(system_of(problem, s, span).down) - wanted,
        0,
        (2 - wanted) / start.below.a,
        xtol=1e-300,
        rtol=1e-15,
        maxiter=500,
    )


def made_available(problem: Wear, s: float, top: float) -> Stationary:
    """Return the system under s and S = `top`, with both or S alone raised if they miss the required availability."""
    system = system_of(problem, s, top - s)
    most_down = 1 - (problem.requirements.availability or 0.0)
    if system.down <= most_down:
        return system
    # The odds against being at or below s grow by visit_rate / wear for each unit of span.
    more = (system.down / most_down - 1) / system.at_threshold * system.wear / system.visit_rate
    both_raised = (_least_threshold(problem, top - s, most_down), top - s)
    top_raised = (s, top - s + float(more))
    cheaper = min(both_raised, top_raised, key=lambda option: float(cost_rate(problem, *option)))
    return system_of(problem, *cheaper)


def _best_above_zero(problem: Wear, span: float, most_down: float) -> float:
    """Return the cheapest s for this span, by ever finer searches."""
    start = system_of(problem, 0.0, span)
    least = _least_threshold(problem, span, most_down)
    mean_fall = 1 / start.below.a
    # The mean level is at least s - 2·mean_fall, so beyond this, holding alone costs more than everything at `least`.
    room = min(float(cost_rate(problem, least, span)) / problem.costs.holding + 2 * mean_fall, _MOST_FALLS * mean_fall)
    points = least + np.append(0, np.geomspace(1e-9 * min(room, 1 / start.below.b), room, _FIRST_POINTS))
    best = int(cost_rate(problem, points, span).argmin())
    for _ in range(_REFINEMENTS):
        points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], 101)
        best = int(cost_rate(problem, points, span).argmin())
    return float(points[best])


def cheapest(problem: Wear) -> Stationary:
    """Return the system under the cheapest thresholds that meet the requirement."""
    most_down = 1 - (problem.requirements.availability or 0.0)
    span = economic_span(problem)
    at_zero = (0.0, _best_at_zero(problem, most_down))
    above_zero = (_best_above_zero(problem, span, most_down), span)
    if cost_rate(problem, *at_zero) <= cost_rate(problem, *above_zero) * (1 + _TIE):
        return system_of(problem, *at_zero)
    return system_of(problem, *above_zero)


def randomized(problem: Wear) -> Randomized | None:
    """Return the best policy that repairs only a failed system, and only at some visits, or None if none can pay.

    It suits a low required availability. Each unit of working time then costs a fixed premium, so the least allowed
    share of it is cheapest.
    """
    wanted = problem.requirements.availability
    span = economic_span(problem)
    premium = _working_premium(problem) + problem.costs.holding * span
    if not wanted or not span or premium <= 0:
        return None
    chance = wanted / (1 - wanted) * -problem.drift / (problem.visit_rate * span)
    if chance >= 1:
        return None
    return {
        "cost_rate": never_repair_cost(problem) + wanted * premium,
        "restore_to": span,
        "repair_probability": chance,
    }
