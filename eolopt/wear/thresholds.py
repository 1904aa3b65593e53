"""The cheapest (s, S), and the two kinds of policy that can beat it.

At an optimum with s > 0, S - s is the economic lot √(2·m·repair/holding). At s = 0 the best S solves a quadratic. So
the search is over s alone.
"""

import math

import numpy as np
from scipy import optimize

from eolopt.core.arrays import Floats
from eolopt.wear.findings import Randomized
from eolopt.wear.problem import Wear
from eolopt.wear.stationary import Numbers, Stationary


def system_of(problem: Wear, s: Numbers, span: Numbers) -> Stationary:
    return Stationary(-problem.drift, problem.variance, problem.visit_rate, s, span)


def cost_rate(problem: Wear, s: Numbers, span: Numbers) -> Floats:
    """The cost per unit time of thresholds s and s + span."""
    return np.asarray(sum(system_of(problem, s, span).cost_rates(problem.costs).values()))


def never_repair_cost(problem: Wear) -> float:
    return problem.visit_rate * problem.costs.visit + problem.costs.downtime


def economic_span(problem: Wear) -> float:
    """The S - s that balances the cost of repairs against that of holding."""
    return math.sqrt(-2 * problem.drift * problem.costs.repair / problem.costs.holding)


def _working_premium(problem: Wear) -> float:
    """What a unit of working time costs more than a unit of downtime, before repairs and the level below S."""
    costs = problem.costs
    wear = -problem.drift
    return costs.restored * wear - costs.downtime + costs.holding * problem.variance / (2 * wear)


def _best_at_zero(problem: Wear, most_down: float) -> float:
    """The cheapest S with s = 0, if no more than this share of time may be down."""
    costs = problem.costs
    gap = -problem.drift / problem.visit_rate
    pull = 2 * gap * (problem.visit_rate * costs.repair - _working_premium(problem)) / costs.holding
    free = pull / (gap + math.sqrt(gap**2 + pull)) if pull > 0 else 0.0
    return max(free, gap * (1 - most_down) / most_down)


def _least_threshold(problem: Wear, span: float, most_down: float) -> float:
    """The least s at which this span leaves no more than this share of time down."""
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
    """The system under these thresholds, with both or S alone raised if they miss the required availability."""
    system = system_of(problem, s, top - s)
    most_down = 1 - (problem.requirements.availability or 0.0)
    if system.down <= most_down:
        return system
    # The odds against being at or below s grow by visit_rate / wear for each unit of span.
    more = (system.down / most_down - 1) / system.at_threshold * system.wear / system.visit_rate
    options = (_least_threshold(problem, top - s, most_down), top - s), (s, top - s + float(more))
    return system_of(problem, *min(options, key=lambda option: float(cost_rate(problem, *option))))


def _best_above_zero(problem: Wear, span: float, most_down: float) -> float:
    """The cheapest s for this span, by ever finer searches."""
    start = system_of(problem, 0.0, span)
    least = _least_threshold(problem, span, most_down)
    reach = 1 / start.below.a
    # The mean level is at least s - 2·reach, so beyond this the holding cost alone is more than the cost at `least`.
    costs = problem.costs
    room = min(float(cost_rate(problem, least, span)) / costs.holding + 2 * reach, 800 * reach)
    points = least + np.append(0, np.geomspace(1e-9 * min(room, 1 / start.below.b), room, 1500))
    best = int(cost_rate(problem, points, span).argmin())
    for _ in range(4):
        points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], 101)
        best = int(cost_rate(problem, points, span).argmin())
    return float(points[best])


def cheapest(problem: Wear) -> Stationary:
    """The system under the cheapest thresholds that meet the requirement."""
    most_down = 1 - (problem.requirements.availability or 0.0)
    span = economic_span(problem)
    edge = (0.0, _best_at_zero(problem, most_down))
    inside = (_best_above_zero(problem, span, most_down), span)
    return system_of(
        problem, *(edge if cost_rate(problem, *edge) <= cost_rate(problem, *inside) * (1 + 1e-14) else inside)
    )


def randomized(problem: Wear) -> Randomized | None:
    """Under a low availability requirement: repair only a failed system, and only at some visits.

    Each unit of working time then costs a fixed premium, so the least allowed share of it is cheapest.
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
