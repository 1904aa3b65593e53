"""The cheapest (s, S), and the two kinds of policy that can beat it.

At an optimum with s > 0, S - s is the economic lot √(2·m·repair/holding). At s = 0 the best S solves a quadratic. So
the search is over s alone.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize

from eolopt.wear.problem import Wear
from eolopt.wear.stationary import Stationary


def system_of(problem: Wear, s: Any, span: Any) -> Stationary:
    return Stationary(-problem.drift, problem.variance, problem.visit_rate, s, span)


def cost_rate(problem: Wear, s: Any, span: Any) -> Any:
    return sum(system_of(problem, s, span).cost_rates(problem.costs).values())


def never_repair_cost(problem: Wear) -> float:
    return problem.visit_rate * problem.costs.visit + problem.costs.downtime


def economic_span(problem: Wear) -> float:
    return math.sqrt(-2 * problem.drift * problem.costs.repair / problem.costs.holding)


def _working_premium(problem: Wear) -> float:
    """What a unit of working time costs more than a unit of downtime, before repairs and the level below S."""
    costs, wear = problem.costs, -problem.drift
    return costs.restored * wear - costs.downtime + costs.holding * problem.variance / (2 * wear)


def _best_at_zero(problem: Wear, most_down: float) -> float:
    costs, gap = problem.costs, -problem.drift / problem.visit_rate
    pull = 2 * gap * (problem.visit_rate * costs.repair - _working_premium(problem)) / costs.holding
    free = pull / (gap + math.sqrt(gap**2 + pull)) if pull > 0 else 0.0
    return max(free, gap * (1 - most_down) / most_down)


def _best_above_zero(problem: Wear, span: float, most_down: float) -> float:
    start = system_of(problem, 0.0, span)
    reach, least = 1 / start.below.a, 0.0
    if start.down > most_down:
        wanted = math.log(most_down)
        least = optimize.brentq(
            lambda s: np.log(system_of(problem, s, span).down) - wanted,
            0,
            reach * (2 - wanted),
            xtol=1e-300,
            rtol=1e-15,
            maxiter=500,
        )
    # The mean level is at least s - 2·reach, so beyond this the holding cost alone is more than the cost at `least`.
    costs = problem.costs
    room = min(cost_rate(problem, least, span) / costs.holding + 2 * reach, 800 * reach)
    points = least + np.append(0, np.geomspace(1e-9 * min(room, 1 / start.below.b), room, 1500))
    best = int(cost_rate(problem, points, span).argmin())
    for _ in range(4):
        points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], 101)
        best = int(cost_rate(problem, points, span).argmin())
    return float(points[best])


def cheapest(problem: Wear) -> Stationary:
    most_down, span = 1 - (problem.requirements.availability or 0.0), economic_span(problem)
    edge, inside = (0.0, _best_at_zero(problem, most_down)), (_best_above_zero(problem, span, most_down), span)
    return system_of(
        problem, *(edge if cost_rate(problem, *edge) <= cost_rate(problem, *inside) * (1 + 1e-14) else inside)
    )


def randomized(problem: Wear) -> dict[str, float] | None:
    """Under a low availability requirement: repair only a failed system, and only at some visits.

    Each unit of working time then costs a fixed premium, so the least allowed share of it is cheapest.
    """
    wanted, span = problem.requirements.availability, economic_span(problem)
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
