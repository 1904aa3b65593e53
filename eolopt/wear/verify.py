"""The check of the thresholds and their figures, as they are reported. It shares no arithmetic with a route."""

import math

import numpy as np

from eolopt.core.check import AGREEMENT, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.wear.cycle import Cycle, Renewal
from eolopt.wear.findings import LongRunFigures
from eolopt.wear.problem import Wear

GRID_ERRORS = 3
"""How many of its estimated errors the grid's cost may be from the exact one."""
_TINY = 1e-290
"""The floor on a figure's size that makes its gap relative, however small the figure."""
_ROUNDING = 1e-12
"""How far rounding may leave the availability below the required one."""
_NET = np.concatenate([-np.geomspace(1e-5, 4, 30), [0], np.geomspace(1e-5, 4, 30)])
"""The changes that are tried in s and in the span, as multiples of S."""


def verify(problem: Wear, found: LongRunFigures, optimum: tuple[float, float] | None = None) -> Check:
    """Raise SolverError unless the figures are those of the thresholds, and those are the given or the cheapest.

    Thresholds that were read from the grid come with `optimum`, the exact (s, S). They are not claimed to be best.
    """
    renewal = Renewal(problem)
    method = "averages over the cycle between repairs"
    given = problem.policy
    s = found.repair_below
    top = found.restore_to
    allowed = 0 <= s <= top < math.inf and (given is None or (s, top) == (given.repair_below, given.restore_to))
    confirm(method, {"the thresholds": 0.0 if allowed else math.inf})

    cycle = renewal.cycle(s, top)
    cost = float(renewal.cost_rate(cycle))
    gaps = _figure_gaps(problem, renewal, found, cycle)
    least = cost
    if given is None:
        method += ", a search over both thresholds"
        best = optimum or (s, top)
        best_cost = float(renewal.cost_rate(renewal.cycle(*best)))
        saving = excess(best_cost, _least_nearby(problem, renewal, *best), best_cost)
        if optimum is None:
            gaps |= {"repair_below": saving, "restore_to": saving}
        least, cheapest_gap = _cheapest(problem, renewal, found, best_cost)
        gaps["cheapest"] = cheapest_gap + saving
    elif found.cheapest is not None:
        gaps["cheapest"] = math.inf

    tolerances = {}
    if found.grid is not None:
        method += f", and the SMDP on a grid, within {GRID_ERRORS} grid errors"
        size = max(least, found.grid["cost_rate"]) or 1.0
        claim = OPTIMALITY if given is None and optimum is None else "grid"
        gaps[claim] = relative_gap(least, found.grid["cost_rate"], size)
        tolerances[claim] = GRID_ERRORS * found.grid["error"] / size + AGREEMENT
        if optimum is not None:
            # Either threshold may be a step out, and each unit of level costs its holding.
            allowance = GRID_ERRORS * found.grid["error"] + 2 * found.grid["step"] * problem.costs.holding
            confirm(method, {"the grid's thresholds": excess(cost, best_cost + allowance, cost)})
    return confirm(method, gaps, tolerances)


def _never_repair_cost(problem: Wear) -> float:
    return problem.costs.downtime + problem.costs.visit * problem.visit_rate


def _figure_gaps(problem: Wear, renewal: Renewal, found: LongRunFigures, cycle: Cycle) -> dict[str, float]:
    """Return the gap between each reported figure and its average over the cycle, and any gap in the requirement."""
    cost = float(renewal.cost_rate(cycle))
    components = renewal.cost_rates(cycle)
    stated = [found.cost_components.get(name, math.nan) for name in components]
    gaps = {
        "cost_rate": relative_gap(found.cost_rate, cost, _TINY),
        "cost_components": relative_gap(stated, list(components.values()), max(cost, _TINY)),
        "availability": relative_gap(found.availability, cycle.working / cycle.length, _TINY),
        "repair_rate": relative_gap(found.repair_rate, 1 / cycle.length, _TINY),
        "mean_level": relative_gap(found.mean_level, cycle.level_time / cycle.length, _TINY),
        "mean_cycle": relative_gap(found.mean_cycle, cycle.length / cycle.trials, _TINY),
        "never_repair_cost_rate": relative_gap(found.never_repair_cost_rate, _never_repair_cost(problem), _TINY),
    }
    if problem.report.levels:
        levels = np.array(problem.report.levels, float)
        gaps["cdf"] = relative_gap(found.cdf, renewal.cdf(found.repair_below, found.restore_to, levels))
    if problem.requirements.availability:
        gaps[REQUIREMENTS] = _shortfall(problem, cycle)
    return gaps


def _shortfall(problem: Wear, cycle: Cycle) -> float:
    """Return the missing availability, as a share of the required time up, or of the allowed time down if less."""
    wanted = problem.requirements.availability or 0.0
    return excess(wanted - _ROUNDING, float(cycle.working / cycle.length), min(wanted, 1 - wanted))


def _least_nearby(problem: Wear, renewal: Renewal, s: float, top: float) -> float:
    """Return the least cost per unit time of the allowed thresholds on a net, which is finest near these."""
    steps = _NET * (top or 1 / renewal.fall)
    lows = np.maximum(s + steps, 0)[:, None]
    cycles = renewal.cycle(lows, lows + np.maximum(top - s + steps, 0))
    allowed = cycles.failed <= (1 - (problem.requirements.availability or 0.0)) * cycles.length
    return float(renewal.cost_rate(cycles).min(where=allowed, initial=np.inf))


def _cheapest(problem: Wear, renewal: Renewal, found: LongRunFigures, thresholds_cost: float) -> tuple[float, float]:
    """Return the cost per unit time of the kind of policy that is said to be cheapest, and the gap in that claim."""
    wanted = problem.requirements.availability
    costs: dict[str | None, float] = {"thresholds": thresholds_cost}
    if wanted:
        # Randomized policies that keep just the required availability, for a range of S from the least that allows it.
        least_top = wanted / (1 - wanted) * renewal.wear / renewal.visit_rate
        tops = least_top * np.geomspace(1, 1e12, 2_000)
        rival = float(renewal.cost_rate(renewal.randomized_cycle(tops, least_top / tops)).min())
    else:
        rival = costs["never-repair"] = _never_repair_cost(problem)

    gap = 0.0
    randomized = found.randomized
    if randomized is not None and 0 < randomized["repair_probability"] <= 1:
        cycle = renewal.randomized_cycle(randomized["restore_to"], randomized["repair_probability"])
        costs["randomized"] = float(renewal.cost_rate(cycle))
        gap = relative_gap(randomized["cost_rate"], costs["randomized"], _TINY) + _shortfall(problem, cycle)
    least = costs.get(found.cheapest, math.nan)
    return least, gap + excess(least, min(rival, *costs.values()), least)
