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


@dataclass(frozen=True)
class Level:
    """Every method takes numbers or arrays, which broadcast. Time counts from a fresh start at S."""

    _system: Stationary

    @property
    def atom(self) -> float:
        """The long-run probability of level 0."""
        return float(self._system.down)

    def cdf(self, level: ArrayLike, time: ArrayLike | None = None) -> Any:
        """P(level at most this), in the long run or at a time."""
        if time is None:
            return self._system.cdf(numbers("level", level))[()]
        return _cdf_at(self._system, numbers("level", level), numbers("time", time, 0))[()]

    def density(self, level: ArrayLike) -> Any:
        """The long-run density above 0."""
        return self._system.density(numbers("level", level))[()]

    def quantile(self, share: ArrayLike) -> Any:
        """The least level whose long-run `cdf` reaches this share."""
        return self._system.quantile(numbers("share", share, 0, 1))[()]

    def availability(self, time: ArrayLike) -> Any:
        """P(level above 0) at a time."""
        return 1 - self.cdf(0.0, time)

    def first_passage(self, time: ArrayLike) -> Any:
        """P(the level has fallen from S to s by this time): an inverse Gaussian, with mean (S - s) / -drift."""
        system, times = self._system, numbers("time", time, 0)
        spread = np.sqrt(2 * system.variance * np.maximum(times, 1e-200))
        early, late = ((system.span + sign * system.wear * times) / spread for sign in (-1, 1))
        return ((special.erfc(early) + special.erfcx(late) * np.exp(-(np.minimum(abs(early), 40) ** 2))) / 2)[()]

    def renewal_function(self, time: ArrayLike) -> Any:
        """H(t): the expected falls to s so far, counting the first, and the first after each visit."""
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
        """The Laplace-Stieltjes transform E exp(-rate·level) at a time."""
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
    """[time, level]: P(level at most this). SolverError unless an inversion with other settings agrees."""
    found, again = (_cdf_at(system, levels, times[:, None], second_opinion) for second_opinion in (False, True))
    Check("a second inversion of the transform", relative_gap(found, again), _TRANSIENT_ACCURACY)
    return found
