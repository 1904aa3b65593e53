"""The distribution of T*, the time from one fall to s to the first one after the next visit.

The wait for that visit and the level that it finds are dependent, which Park, Lee and Kim (1996) overlook. Keeping them
together, the Laplace transform of the density has one term for each thing that the visit can do:

    repair        λ/(λ + p) · (b + aE)/(a + b) · e^(-alpha·L)
    do nothing    2λ·(1 - E) / (v·(a + b)·(b + alpha))

Here a, b and E = e^(-(a+b)s) are taken at the rate λ + p, alpha is a at the rate p, and L = S - s. The other
symbols are those of `stationary.py`.

A small variance makes the fall from S to s a sharp front, which would take very many terms to invert. So the first term
is inverted on a clock that starts just before the front, and after the front the tail has a closed form.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError
from eolopt.wear.arguments import numbers
from eolopt.wear.euler import euler_rule
from eolopt.wear.stationary import BelowThreshold, Numbers, Stationary

# The front lies within this many standard deviations of the mean path, but for a chance of e^(-9²/2) = 3e-18.
_FRONT = 9.0
# The shifted clock starts earlier still, since the inversion magnifies whatever happens before its time 0.
_CLOCK_START = 13.0
# These terms resolve a front of that width, whatever the parameters.
_NODES, _WEIGHTS = euler_rule(terms=64, damping=24.0)
# A transform cannot be inverted at time 0. This time stands for it, and overflows nothing.
_INSTANT = 1e-100
# Times are inverted in batches of this many, which keeps the arrays of terms small.
_BATCH = 512
# The cdf's error is about 1e-10, so it cannot place a quantile that is much nearer to 0 or 1 than this.
_LEAST_SHARE = 1e-8
# These halve the logarithm of time, from _INSTANT upwards, to the last digit of a float.
_BISECTIONS = 62


@dataclass(frozen=True)
class CycleLength:
    """The paper's T*, whose mean is `mean_cycle`. A cycle holds one repair or none. Methods take numbers or arrays."""

    _system: Stationary

    @property
    def exists(self) -> bool:
        """Whether there is a cycle. There is none if S is 0, since the level then never leaves 0."""
        return bool(self._system.s + self._system.span > 0)

    def cdf(self, time: ArrayLike) -> Any:
        """Return the chance that a cycle lasts at most this long.

        Args:
            time: A length of time, in the problem's unit.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).cycle.cdf(10)), 3)
        0.159
        """
        self._require_cycle()
        return self._cdf(numbers("time", time, 0))[()]

    def density(self, time: ArrayLike) -> Any:
        """Return the probability density of a cycle's length, per unit time.

        Args:
            time: A length of time, in the problem's unit.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).cycle.density(10)), 3)
        0.034
        """
        self._require_cycle()
        times = numbers("time", time, 0)
        inverted = np.maximum(self._inverted(times, cumulative=False), 0.0)
        return np.where(times > self._front_end, self._system.visit_rate * self._tail(times), inverted)[()]

    def quantile(self, share: ArrayLike) -> Any:
        """Return the length that this share of cycles does not exceed, in the problem's unit of time.

        Args:
            share: A share from 0 to 1.

        >>> import eolopt
        >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
        >>> round(float(eolopt.solve(system).cycle.quantile(0.95)), 3)
        23.525
        """
        self._require_cycle()
        shares = numbers("share", share, 0, 1)
        inner = shares[(shares > 0) & (shares < 1)]
        extreme = inner[(inner < _LEAST_SHARE) | (inner > 1 - _LEAST_SHARE)]
        if len(extreme):
            raise ScenarioError(
                f"share: {extreme[0]} is too near to 0 or 1 for its quantile to be accurate. "
                f"Stay at least {_LEAST_SHARE:g} away from both."
            )

        longest = self._front_end - math.log(_LEAST_SHARE) / self._system.visit_rate
        low = np.full(shares.shape, _INSTANT)
        high = np.full(shares.shape, longest)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            enough = self._cdf(middle) >= shares
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return np.select([shares == 0, shares == 1], [0.0, np.inf], high)[()]

    def _require_cycle(self) -> None:
        if not self.exists:
            raise ScenarioError(
                "There is no cycle: restore_to is 0, so the level never leaves 0. "
                "Give a `policy` whose restore_to is above 0."
            )

    def _cdf(self, times: Floats) -> Floats:
        inverted = np.clip(self._inverted(times, cumulative=True), 0, 1)
        return np.select([times == 0, times > self._front_end], [0.0, 1 - self._tail(times)], inverted)

    def _front_edges(self, deviations: float) -> tuple[float, float]:
        """Return the times at which a path from S is on average so many standard deviations above s, and below it."""
        system = self._system
        noise = deviations * math.sqrt(system.variance)
        total = noise + math.sqrt(noise**2 + 4 * system.wear * system.span)
        return float(2 * system.span / total) ** 2, (total / (2 * system.wear)) ** 2

    @cached_property
    def _front_end(self) -> float:
        return self._front_edges(_FRONT)[1]

    def _tail(self, times: Floats) -> Floats:
        """Return P(T* > time) after the front, where only a late visit keeps a cycle going: the pole at p = -λ."""
        system = self._system
        front_decay = (system.wear**2 - (system.span / self._front_end) ** 2) / (2 * system.variance)
        if system.visit_rate >= front_decay:
            # Late visits grow rare faster than slow falls do, and those are already negligible.
            return np.zeros(times.shape)
        alpha, _ = system.roots(-system.visit_rate)
        return np.exp(-alpha * system.span - system.visit_rate * np.maximum(times, self._front_end))

    def _inverted(self, times: Floats, cumulative: bool) -> Floats:
        """Return the density or the cdf, up to the end of the front. Later times get 0."""
        found = np.zeros(times.shape)
        early = times <= self._front_end
        found[early] = _invert(self._without_repair, times[early], cumulative)
        in_front = early & (times >= self._front_edges(_FRONT)[0])
        found[in_front] += _invert(self._with_repair, times[in_front] - self._clock_start, cumulative)
        return found

    @cached_property
    def _clock_start(self) -> float:
        return self._front_edges(_CLOCK_START)[0]

    def _with_repair(self, p: Numbers) -> Numbers:
        """Return the transform's term for a cycle with a repair, on the shifted clock."""
        system = self._system
        start = self._clock_start
        below = BelowThreshold(*system.roots(system.visit_rate + p), system.s)
        alpha, _ = system.roots(p)
        # This is p·start - alpha·L, without the two large parts that would cancel.
        spread = alpha * math.sqrt(system.variance * start)
        fall = np.exp(spread * (spread / 2 - _CLOCK_START))
        return system.visit_rate / (system.visit_rate + p) * below.norm / (below.a + below.b) * fall

    def _without_repair(self, p: Numbers) -> Numbers:
        """Return the transform's term for a cycle whose visit finds the level above s."""
        system = self._system
        a, b = system.roots(system.visit_rate + p)
        alpha, _ = system.roots(p)
        return -2 * system.visit_rate * np.expm1(-(a + b) * system.s) / (system.variance * (a + b) * (b + alpha))


def _invert(transform: Callable[[Numbers], Numbers], times: Floats, cumulative: bool) -> Floats:
    """Return the function that has this transform, or its integral from 0, at a flat array of times."""
    found = np.empty(len(times))
    for first in range(0, len(times), _BATCH):
        batch = np.maximum(times[first : first + _BATCH], _INSTANT)
        rates = _NODES / batch[:, None]
        values = transform(rates)
        if cumulative:
            values = values / rates
        found[first : first + _BATCH] = (values.real * _WEIGHTS).sum(axis=1) / batch
    return found
