"""The distribution of the level under one policy, as users call it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.core.check import Check, relative_gap
from eolopt.wear.arguments import numbers
from eolopt.wear.stationary import Stationary
from eolopt.wear.transient import Transform, over_time, settling_time

_TRANSIENT_ACCURACY = 1e-8
"""How closely two inversions must agree on a reported chance."""
_INSTANT = 1e-200
"""This stands for time 0, by which one cannot divide."""
_FAR = 40
"""Past this, e^(-x²) is 0 in floats, and x² itself could overflow."""


@dataclass(frozen=True)
class Level:
    """The distribution of the level. Its methods take numbers or arrays, which broadcast. Time 0 is a start at S."""

    _system: Stationary

    @property
    def atom(self) -> float:
        """The long-run probability of level 0."""
        return float(self._system.down)

    def cdf(self, level: ArrayLike, time: ArrayLike | None = None) -> Any:
        """Return the chance that the level is at most this, in the long run or at a time.

        Args:
            level: A level, in the problem's unit of level.
            time: The time since the level was `restore_to`, in the problem's unit of time. Leave it out for the long
                run.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.cdf(10)), 3)
        0.049
        """
        if time is None:
            return self._system.cdf(numbers("level", level))[()]
        return _cdf_at(self._system, numbers("level", level), numbers("time", time, 0))[()]

    def density(self, level: ArrayLike) -> Any:
        """Return the long-run probability density above level 0, per unit of level.

        Args:
            level: A level, in the problem's unit of level.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.density(20)), 3)
        0.041
        """
        return self._system.density(numbers("level", level))[()]

    def quantile(self, share: ArrayLike) -> Any:
        """Return the level that the system stays at or below for this share of the time, in the long run.

        Args:
            share: A share from 0 to 1.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.quantile(0.5)), 3)
        23.503
        """
        return self._system.quantile(numbers("share", share, 0, 1))[()]

    def availability(self, time: ArrayLike) -> Any:
        """Return the chance that the level is above 0 at a time.

        Args:
            time: The time since the level was `restore_to`, in the problem's unit of time.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.availability(25)), 3)
        0.993
        """
        return 1 - self.cdf(0.0, time)

    def first_passage(self, time: ArrayLike) -> Any:
        """Return the chance that the level has fallen from `restore_to` to `repair_below` by a time.

        That time is inverse Gaussian, with mean (restore_to - repair_below) / -drift.

        Args:
            time: The time since the level was `restore_to`, in the problem's unit of time.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.first_passage(14)), 3)
        0.625
        """
        system = self._system
        times = numbers("time", time, 0)
        spread = np.sqrt(2 * system.variance * np.maximum(times, _INSTANT))
        direct = (system.span - system.wear * times) / spread
        mirrored = (system.span + system.wear * times) / spread
        reflection = special.erfcx(mirrored) * np.exp(-(np.minimum(abs(direct), _FAR) ** 2))
        return ((special.erfc(direct) + reflection) / 2)[()]

    def renewal_function(self, time: ArrayLike) -> Any:
        """Return the expected number of falls to `repair_below` by a time, which is the paper's H(t).

        It counts the first fall, and the first after each visit.

        Args:
            time: The time since the level was `restore_to`, in the problem's unit of time.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.renewal_function(30)), 3)
        1.769
        """
        start = float(self._system.span == 0)
        found = over_time(
            self._system,
            np.zeros(()),
            numbers("time", time, 0),
            lambda transform, _: transform.renewals(),
            lambda _: start,
        )
        return np.maximum(found, 0.0)[()]

    def transform(self, rate: ArrayLike, time: ArrayLike) -> Any:
        """Return the Laplace-Stieltjes transform of the level at a time: the mean of exp(-rate * level).

        Args:
            rate: The transform's argument, 0 or more, per unit of level.
            time: The time since the level was `restore_to`, in the problem's unit of time.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).level.transform(0.1, 14)), 3)
        0.158
        """
        top = self._system.s + self._system.span
        found = over_time(
            self._system,
            numbers("rate", rate, 0),
            numbers("time", time, 0),
            Transform.stieltjes,
            lambda r: math.exp(-r * top),
        )
        return np.clip(found, 0, 1)[()]


def _cdf_at(system: Stationary, levels: Floats, times: Floats, second_opinion: bool = False) -> Floats:
    """Return the chance of being at or below each level at each time. Late times get the long-run chance."""
    settled = times > settling_time(system)
    found = over_time(
        system,
        levels,
        np.where(settled, 0.0, times),
        Transform.cdf,
        lambda x: float(x - system.s >= system.span),
        second_opinion,
    )
    return np.where(settled, system.cdf(levels), np.clip(found, 0, 1))


def twice_inverted(system: Stationary, levels: Floats, times: Floats) -> Floats:
    """Return the cdf as [time, level]. Raise SolverError unless an inversion with other settings agrees."""
    found = _cdf_at(system, levels, times[:, None])
    again = _cdf_at(system, levels, times[:, None], second_opinion=True)
    Check("a second inversion of the transform", relative_gap(found, again), _TRANSIENT_ACCURACY)
    return found
