"""The verifier's own long-run figures, as averages over the cycle from one repair to the next.

The solver works from the stationary distribution. Here the level falls from S to s, and then makes trials: it waits for
a visit, and if that finds it above s, it falls back to s and tries again. Each piece has a known mean.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.wear.problem import Wear


def _beyond_linear(z: Floats | float) -> Floats:
    """z - 1 + e^-z, without cancelling."""
    return -z * np.expm1(-z) - special.gammainc(2, z)


@dataclass(frozen=True)
class Cycle:
    """Means for one cycle, in units of time. Each is an array where the thresholds are."""

    working: Floats
    failed: Floats
    level_time: Floats
    """The integral of the level over the cycle."""
    trials: Floats

    @property
    def length(self) -> Floats:
        return self.working + self.failed


class Renewal:
    """By a visit, a free path has moved an exponential distance: down at the rate `fall`, or up at `rise`."""

    def __init__(self, problem: Wear) -> None:
        self.costs = problem.costs
        self.wear = -problem.drift
        self.visits = problem.visit_rate
        self.root = math.hypot(self.wear, math.sqrt(2 * self.visits * problem.variance))
        self.rise = (self.root + self.wear) / problem.variance
        self.fall = 2 * self.visits / (self.root + self.wear)
        self.lift = problem.variance / (2 * self.wear)
        """How far the noise keeps a falling path above a straight line, on average."""

    def _missed(self, s: Floats | float) -> Floats:
        """The chance that a trial's visit finds the level above s."""
        return -np.expm1(-(self.fall + self.rise) * s) * self.fall / (self.fall + self.rise)

    def cycle(self, s: Floats | float, top: Floats | float) -> Cycle:
        missed = self._missed(s)
        descent = (top - s) / self.wear
        depth = self.fall * s
        trials = 1 / (1 - missed)
        returning = missed / (self.rise * self.wear)
        level_at_visit = s * self.fall / self.rise + self.wear / self.visits * _beyond_linear(depth)
        in_trial = level_at_visit / self.visits + returning * (s + 1 / self.rise + self.lift)
        return Cycle(
            working=descent + trials * (returning - np.expm1(-depth) / self.visits),
            failed=trials * np.exp(-depth) / self.visits,
            level_time=descent * ((top + s) / 2 + self.lift) + trials * in_trial,
            trials=trials,
        )

    def drawing_lots(self, top: Floats | float, chance: Floats | float) -> Cycle:
        """The cycle when only a failed system is repaired, at this share of visits."""
        working = np.asarray(top) / self.wear
        return Cycle(working, 1 / (self.visits * np.asarray(chance)), working * (top / 2 + self.lift), np.ones(()))

    def cost_rates(self, cycle: Cycle) -> dict[str, Floats]:
        """By component, per unit time. A repair adds, on average, what has worn away since the last."""
        costs = self.costs
        by_cycle = {
            "visit": costs.visit * self.visits * cycle.length,
            "repair": costs.repair,
            "restored": costs.restored * self.wear * cycle.working,
            "downtime": costs.downtime * cycle.failed,
            "holding": costs.holding * cycle.level_time,
        }
        return {name: cost / cycle.length for name, cost in by_cycle.items()}

    def cost_rate(self, cycle: Cycle) -> Floats:
        return np.sum(list(self.cost_rates(cycle).values()), axis=0)

    def cdf(self, s: float, top: float, levels: Floats) -> Floats:
        """The share of time at or below each level."""
        cycle = self.cycle(s, top)
        fall = self.fall
        rise = self.rise
        lift = self.lift
        low = np.clip(levels, 0, s)
        over = np.maximum(levels - s, 0)
        reached = -np.expm1(-fall * low) * np.exp(-fall * (s - low)) / fall
        absorbed = -np.expm1(-rise * low) * math.exp(-fall * s) / rise
        below = cycle.failed + cycle.trials * (reached - absorbed) / self.root
        # Time above a level past s: in the descent, while waiting for a visit, and while falling back after one.
        part = np.minimum(over, top - s)
        descending = top - s - part - lift * np.expm1(-part / lift) * np.exp((part - over) / lift)
        returning = np.exp(-over / lift) * (1 - np.expm1(-fall * over) / (fall * lift)) / (self.wear * rise)
        above = descending / self.wear + cycle.trials * self._missed(s) * (
            returning + np.exp(-rise * over) / self.visits
        )
        return np.where(levels < 0, 0.0, np.where(levels <= s, below, cycle.length - above) / cycle.length)
