"""The verifier's own long-run figures, as averages over the cycle from one repair to the next.

The solver works from the stationary distribution. Here the level falls from S to s, in a mean time (S - s)/m, where m =
-drift. It then makes trials: it waits for a visit, and if that finds it above s, it falls back to s and tries again.

By a visit, a path that is free of 0 has moved an exponential distance: down with the rate `fall`, or up with the rate
`rise`. These are a and b of `stationary.py`. So a trial misses with the chance

    missed = (1 - e^(-(fall + rise)·s))·fall / (fall + rise)

and a cycle has 1/(1 - missed) trials on average. Each piece has a known mean, and a long-run rate is the mean amount in
a cycle divided by the cycle's mean length.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.wear.problem import Wear


def _beyond_linear(z: Floats | float) -> Floats:
    """Return z - 1 + e^-z, without cancelling."""
    return -z * np.expm1(-z) - special.gammainc(2, z)


@dataclass(frozen=True)
class Cycle:
    """The means for one cycle between repairs. Each is an array where the thresholds are."""

    working: Floats
    """The time above level 0."""
    failed: Floats
    """The time at level 0."""
    level_time: Floats
    """The integral of the level over the cycle."""
    trials: Floats

    @property
    def length(self) -> Floats:
        return self.working + self.failed


class Renewal:
    """The cycles of one system under any thresholds. `top` is S."""

    def __init__(self, problem: Wear) -> None:
        self.costs = problem.costs
        self.wear = -problem.drift
        self.visit_rate = problem.visit_rate
        self.root = math.hypot(self.wear, math.sqrt(2 * self.visit_rate * problem.variance))
        self.rise = (self.root + self.wear) / problem.variance
        self.fall = 2 * self.visit_rate / (self.root + self.wear)
        self.lift = problem.variance / (2 * self.wear)
        """How far the noise keeps a falling path above a straight line, on average."""

    def _missed(self, s: Floats | float) -> Floats:
        """Return the chance that a trial's visit finds the level above s."""
        return -np.expm1(-(self.fall + self.rise) * s) * self.fall / (self.fall + self.rise)

    def cycle(self, s: Floats | float, top: Floats | float) -> Cycle:
        """Return the means for a cycle under the thresholds s and `top`."""
        missed = self._missed(s)
        descent = (top - s) / self.wear
        depth = self.fall * s
        trials = 1 / (1 - missed)
        returning = missed / (self.rise * self.wear)  # The mean time that a trial spends falling back to s.
        level_at_visit = s * self.fall / self.rise + self.wear / self.visit_rate * _beyond_linear(depth)
        level_time_in_trial = level_at_visit / self.visit_rate + returning * (s + 1 / self.rise + self.lift)
        return Cycle(
            working=descent + trials * (returning - np.expm1(-depth) / self.visit_rate),
            failed=trials * np.exp(-depth) / self.visit_rate,
            level_time=descent * ((top + s) / 2 + self.lift) + trials * level_time_in_trial,
            trials=trials,
        )

    def randomized_cycle(self, top: Floats | float, chance: Floats | float) -> Cycle:
        """Return the means for a cycle when only a failed system is repaired, at the share `chance` of visits."""
        working = np.asarray(top) / self.wear
        return Cycle(working, 1 / (self.visit_rate * np.asarray(chance)), working * (top / 2 + self.lift), np.ones(()))

    def cost_rates(self, cycle: Cycle) -> dict[str, Floats]:
        """Return the cost per unit time by component. A repair adds, on average, what has worn away since the last."""
        costs = self.costs
        by_cycle = {
            "visit": costs.visit * self.visit_rate * cycle.length,
            "repair": costs.repair,
            "restored": costs.restored * self.wear * cycle.working,
            "downtime": costs.downtime * cycle.failed,
            "holding": costs.holding * cycle.level_time,
        }
        return {name: cost / cycle.length for name, cost in by_cycle.items()}

    def cost_rate(self, cycle: Cycle) -> Floats:
        """Return the whole cost per unit time."""
        return np.sum(list(self.cost_rates(cycle).values()), axis=0)

    def cdf(self, s: float, top: float, levels: Floats) -> Floats:
        """Return the share of time at or below each level."""
        cycle = self.cycle(s, top)
        time_below = np.where(
            levels <= s,
            self._time_below(cycle, s, np.clip(levels, 0, s)),
            cycle.length - self._time_above(cycle, s, top, np.maximum(levels - s, 0)),
        )
        return np.where(levels < 0, 0.0, time_below / cycle.length)

    def _time_below(self, cycle: Cycle, s: float, levels: Floats) -> Floats:
        """Return a cycle's time at or below levels from 0 to s."""
        reached = -np.expm1(-self.fall * levels) * np.exp(-self.fall * (s - levels)) / self.fall
        absorbed = -np.expm1(-self.rise * levels) * math.exp(-self.fall * s) / self.rise
        return cycle.failed + cycle.trials * (reached - absorbed) / self.root

    def _time_above(self, cycle: Cycle, s: float, top: float, over: Floats) -> Floats:
        """Return a cycle's time above s + `over`: in the descent, waiting for a visit, and falling back after one."""
        fall = self.fall
        lift = self.lift
        within = np.minimum(over, top - s)
        descending = top - s - within - lift * np.expm1(-within / lift) * np.exp((within - over) / lift)
        waiting = np.exp(-self.rise * over) / self.visit_rate
        returning = np.exp(-over / lift) * (1 - np.expm1(-fall * over) / (fall * lift)) / (self.wear * self.rise)
        return descending / self.wear + cycle.trials * self._missed(s) * (returning + waiting)
