"""A wearing system played from repair to repair, with no time step to bias it.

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
_LOOKS = 30


def _play(result: WearResult, random: Generator, runs: int) -> dict[str, Floats]:
    problem = result.problem
    costs = result.problem.costs
    top = result.restore_to
    rate = problem.visit_rate + _LOOKS * result.repair_rate
    moments, down, held, spent, repairs = np.zeros((5, runs))
    who = np.arange(runs)
    level = np.full(runs, float(top))
    while len(who):
        checkpoint("simulating")
        gap = random.exponential(1 / rate, len(who))
        moved = level + random.normal(problem.drift * gap, np.sqrt(problem.variance * gap))
        level = np.where(2 * level * moved > problem.variance * gap * random.exponential(size=len(who)), moved, 0.0)
        visited = random.random(len(who)) < problem.visit_rate / rate
        repaired = visited & (level <= result.repair_below)
        moments[who] += 1
        down[who] += level == 0
        held[who] += level
        spent[who] += visited * costs.visit + repaired * (costs.repair + costs.restored * (top - level))
        repairs[who] += repaired
        going = repairs[who] < _REPAIRS
        who = who[going]
        level = np.where(repaired, top, level)[going]
    cost = spent + (costs.downtime * down + costs.holding * held) / rate
    return {
        "time": moments / rate,
        "cost_rate": cost,
        "availability": (moments - down) / rate,
        "repair_rate": repairs,
        "mean_level": held / rate,
    }


def simulate(result: WearResult, runs: int, random: Generator) -> Simulation:
    visits = _REPAIRS * result.problem.visit_rate / result.repair_rate
    limits.require_within(visits * max(runs, 1000), 2e9, "simulated visits", "Use fewer runs.")
    totals = in_batches(partial(_play, result, random), runs)
    time = totals.pop("time")
    # A rate is a ratio of two means. These values have that ratio as their mean, and its variance (the delta method).
    samples = {
        name: total.sum() / time.sum() * (1 - time / time.mean()) + total / time.mean()
        for name, total in totals.items()
    }
    note = f"A run lasts {_REPAIRS} repairs under the thresholds shown; the quantiles are of its cost per unit time."
    return Simulation(samples, {name: getattr(result, name) for name in samples}, totals["cost_rate"] / time, (note,))
