"""The level at time t, from exact Laplace transforms in time, inverted by Abate and Whitt's Euler method.

The symbols are those of `stationary.py`. Let alpha and beta be a and b at the rate p, and take g at the rate λ + p.
Then the chance of being at or below s, after a start at S, has the transform

    e^(-alpha·L) / [p·(1 + g/beta) + λ·(1 - e^(-alpha·L))]

Below s the shape is that of the long run, at the rate λ + p. Above s it is a sum of free paths: those that start at S,
at time 0 or at a repair, less those that repairs take away at s. The transforms solve the paper's equation 2.1
directly, and so need none of its renewal kernel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.wear.euler import euler_rule
from eolopt.wear.stationary import BelowThreshold, Numbers, Stationary, mean_decay

_MOST_TERMS = 200_000
"""Past this many terms, an inversion is refused."""
_SETTLING = 100
"""After this many of its slowest time scales, the start no longer shows."""


@dataclass(frozen=True)
class Transform:
    """A system's Laplace transforms in time, at an array of complex rates p."""

    system: Stationary
    p: Numbers

    @cached_property
    def roots(self) -> tuple[Numbers, Numbers]:
        """The roots alpha and beta."""
        return self.system.roots(self.p)

    @cached_property
    def below(self) -> BelowThreshold:
        return BelowThreshold(*self.system.roots(self.system.visit_rate + self.p), self.system.s)

    @cached_property
    def at_threshold(self) -> Numbers:
        """The transform of the chance of being at or below s."""
        alpha, beta = self.roots
        system = self.system
        fall = -alpha * system.span
        return np.exp(fall) / (self.p * (1 + self.below.slope / beta) - system.visit_rate * np.expm1(fall))

    def _free(self, z: float) -> Numbers:
        """Return the transform of the chance that a path with no repairs has moved by z at most."""
        alpha, beta = self.roots
        denominator = (alpha + beta) * self.p
        if z < 0:
            return beta * np.exp(alpha * z) / denominator
        return (beta - alpha * np.expm1(-beta * z)) / denominator

    @cached_property
    def _weights(self) -> tuple[Numbers, Numbers]:
        """The transform of the repair rate, and the weight of the term that joins the pieces at s."""
        repairs = self.system.visit_rate * self.at_threshold
        return repairs, self.at_threshold - (1 + repairs) * self._free(-self.system.span) + repairs * self._free(0.0)

    def cdf(self, x: float) -> Numbers:
        """Return the transform of the chance that the level is at most x."""
        if x < 0:
            return np.zeros_like(self.p)
        u = x - self.system.s
        if u <= 0:
            return self.at_threshold * self.below.share(x)
        _, beta = self.roots
        repairs, joint = self._weights
        return (1 + repairs) * self._free(u - self.system.span) - repairs * self._free(u) + joint * np.exp(-beta * u)

    def renewals(self) -> Numbers:
        """Return the transform of H(t), the expected number of falls to s."""
        below = self.below
        return self.at_threshold * (self.system.visit_rate + self.p) * (below.a + below.b) / (below.norm * self.p)

    def stieltjes(self, r: float) -> Numbers:
        """Return the transform of the mean of e^(-r·level), which is r·∫ e^(-rx)·F(x) dx, piece by piece."""
        alpha, beta = self.roots
        repairs, joint = self._weights
        below = self.below
        s = self.system.s

        def overlap(rate: Numbers, length: float) -> Numbers:
            """Return ∫ e^(-rx)·e^(-rate·(length - x)) dx over [0, length]."""
            slow = np.where(rate.real < r, rate, r)
            return length * np.exp(-slow * length) * mean_decay((rate + r - 2 * slow) * length)

        def free(span: float) -> Numbers:
            """Return r·∫ e^(-ru)·_free(u - span) du over u ≥ 0."""
            beyond = math.exp(-r * span) * (alpha + beta - alpha * r / (r + beta))
            return (r * beta * overlap(alpha, span) + beyond) / ((alpha + beta) * self.p)

        under = below.b * overlap(below.a, s) + below.a * np.exp(-below.a * s) * s * mean_decay((r + below.b) * s)
        over = (1 + repairs) * free(self.system.span) - repairs * free(0.0) + joint * r / (r + beta)
        return r * self.at_threshold * under / below.norm + math.exp(-r * s) * over


def settling_time(system: Stationary) -> float:
    """Return a time by which the start is long forgotten.

    It fades through the visits, through the drift, and as the cycles between repairs fall out of step.
    """
    cycle = 1 / system.repair_rate
    jitter = system.variance * system.span / system.wear**3 + 1 / system.visit_rate**2
    slowest = max(
        1 / system.visit_rate, 2 * system.variance / system.wear**2, cycle**3 / (2 * math.pi**2 * jitter), cycle
    )
    return float(_SETTLING * slowest)


def _inverter(
    system: Stationary, time: float, second_opinion: bool
) -> Callable[[Callable[[Transform, float], Numbers], float], float]:
    """Return a function that inverts `function(transform, value)` at this time, which is above 0."""
    # A small variance makes a sharp front, which takes more terms.
    terms = 30 + 2.5 * system.wear * math.sqrt(time / system.variance)
    remedy = (
        f"At time {time:g} the variance is too small beside the drift for the distribution to be computed. "
        "Use an earlier time, or the long run."
    )
    limits.require_within(terms, _MOST_TERMS, "terms to invert the transform", remedy)
    # Many terms gather more rounding, which less damping makes up for.
    damping = 25.0 if terms < 1_000 else 21.5
    if second_opinion:
        terms *= 1.5
        damping -= 1.5
    nodes, weights = euler_rule(int(terms), damping)
    transform = Transform(system, nodes / time)
    return lambda function, value: float(function(transform, value).real @ weights) / time


def over_time(
    system: Stationary,
    values: Floats,
    times: Floats,
    function: Callable[[Transform, float], Numbers],
    at_start: Callable[[float], float],
    second_opinion: bool = False,
) -> Floats:
    """Invert `function(transform, value)` at each value and time, for arrays that broadcast.

    Time 0 has no inversion, and gets `at_start(value)`. A second opinion inverts with other settings.
    """
    values, times = np.broadcast_arrays(values, times)
    found = np.zeros(values.size)
    order = np.argsort(times, axis=None)  # In this order, each time's transform is made once.
    current = 0.0
    invert = None
    for i, value, time in zip(order, values.flat[order].tolist(), times.flat[order].tolist(), strict=True):
        if time != current:
            current = time
            invert = _inverter(system, time, second_opinion)
        found[i] = invert(function, value) if invert else at_start(value)
    return found.reshape(values.shape)
