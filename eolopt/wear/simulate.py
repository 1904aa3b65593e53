"""A wearing system simulated from repair to repair, with no time step to bias it.

The level is drawn exactly at the visits and at further Poisson moments, which see time averages. A Brownian bridge
decides whether it touched 0 in between.
"""

from functools import partial

import numpy as np
from numpy.random import Generator

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.progress import checkpoint
from eolopt.core.simulation import Simulation, in_batches
from eolopt.wear.result import WearResult

_REPAIRS = 5
"""The repairs after which a simulated path ends."""
_LOOKS = 30
"""The further moments at which the level is drawn, on average, between two repairs."""
_MOST_VISITS = 2e9
_FEWEST_RUNS = 1000
"""Paths advance together, so fewer than this are hardly quicker, and count as this many against the limit."""


def _simulate_paths(result: WearResult, random: Generator, runs: int) -> dict[str, Floats]:
    """Return each path's `time`, and under the name of each long-run figure, the total whose rate that figure is."""
    problem = result.problem
    costs = problem.costs
    top = result.restore_to
    rate = problem.visit_rate + _LOOKS * result.repair_rate
    moments, moments_down, level_sum, spent, repairs = np.zeros((5, runs))
    paths = np.arange(runs)
    level = np.full(runs, float(top))
    while len(paths):
        checkpoint("simulating")
        elapsed = random.exponential(1 / rate, len(paths))
        moved = level + random.normal(problem.drift * elapsed, np.sqrt(problem.variance * elapsed))
        # A bridge from x to y touches 0 with the chance e^(-2xy / (variance·elapsed)).
        avoids_zero = 2 * level * moved > problem.variance * elapsed * random.exponential(size=len(paths))
        level = np.where(avoids_zero, moved, 0.0)
        visited = random.random(len(paths)) < problem.visit_rate / rate
        repaired = visited & (level <= result.repair_below)

        repair_cost = np.where(repaired, costs.repair + costs.restored * (top - level), 0.0)
        spent[paths] += np.where(visited, costs.visit, 0.0) + repair_cost
        moments[paths] += 1
        moments_down[paths[level == 0]] += 1
        level_sum[paths] += level
        repairs[paths[repaired]] += 1

        going = repairs[paths] < _REPAIRS
        paths = paths[going]
        level = np.where(repaired, top, level)[going]
    return {
        "time": moments / rate,
        "cost_rate": spent + (costs.downtime * moments_down + costs.holding * level_sum) / rate,
        "availability": (moments - moments_down) / rate,
        "repair_rate": repairs,
        "mean_level": level_sum / rate,
    }


def simulate(result: WearResult, runs: int, random: Generator) -> Simulation:
    """Estimate the long-run figures of a result's thresholds from `runs` simulated paths."""
    visits = _REPAIRS * result.problem.visit_rate / result.repair_rate
    limits.require_within(visits * max(runs, _FEWEST_RUNS), _MOST_VISITS, "simulated visits", "Use fewer runs.")
    totals = in_batches(partial(_simulate_paths, result, random), runs)
    time = totals.pop("time")
    # A rate is a ratio of two means. These values have that ratio as their mean, and its variance (the delta method).
    samples = {
        name: total.sum() / time.sum() * (1 - time / time.mean()) + total / time.mean()
        for name, total in totals.items()
    }
    note = f"A run lasts {_REPAIRS} repairs under the thresholds shown; the quantiles are of its cost per unit time."
    return Simulation(samples, {name: getattr(result, name) for name in samples}, totals["cost_rate"] / time, (note,))
