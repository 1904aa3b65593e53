"""The long-run distribution of the level (Park, Lee and Kim, 1996, section 4), free of overflow and cancelling.

The level is a Brownian motion with drift -m and variance v, which stops at 0. Visits come at the rate λ, and one that
finds the level at or below s restores it to S. F is the level's long-run cdf, and f its density. Below s, e^(ax) and
e^(-bx) solve (v/2)·F'' + m·F' = λ·F. With L = S - s, k = 2m/v, E = e^(-(a+b)s) and g = ab·(1 - E)/(b + aE),

    F(s) = 1 / (1 + λL/m + g/k)
    F(x) = F(s)·e^(-a(s-x))·(b + a·e^(-(a+b)x)) / (b + aE)    from 0 to s
    f(x) = F(s)·[λ/m + (g - λ/m)·e^(-k(x-s))]                 from s to S
    f(x) = f(S)·e^(-k(x-S))                                   above S

In the code, m is `wear`, L is `span` and g is `slope`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.wear.problem import Costs

Numbers: TypeAlias = Any
"""A number or an array of them, real or complex. NumPy's stubs cannot follow arithmetic on that union."""
_SERIES_BELOW = 0.02
"""Below this, six terms of a series are more accurate than a subtraction."""
_BISECTIONS = 100
"""These place a quantile to within 1e-30 of S."""


def mean_decay(z: Numbers) -> Numbers:
    """Return (1 - e^-z)/z, which is the mean of e^-x from 0 to z."""
    return np.where(z == 0, 1.0, -np.expm1(-z) / np.where(z == 0, 1.0, z))


def mean_loss(z: Numbers) -> Numbers:
    """Return 1 - mean_decay(z), by its series where the subtraction would cancel."""
    small = np.minimum(z, _SERIES_BELOW)
    series = small / 2 * (1 - small / 3 * (1 - small / 4 * (1 - small / 5 * (1 - small / 6 * (1 - small / 7)))))
    return np.where(z < _SERIES_BELOW, series, 1 - mean_decay(z))


@dataclass(frozen=True)
class BelowThreshold:
    """The shape of the distribution at and below s, for a rate of leaving that may be complex."""

    a: Numbers
    b: Numbers
    s: Numbers

    @cached_property
    def norm(self) -> Numbers:
        """The denominator b + aE."""
        return self.b + self.a * np.exp(-(self.a + self.b) * self.s)

    @cached_property
    def slope(self) -> Numbers:
        """The ratio g = F'(s)/F(s)."""
        return -self.a * self.b * np.expm1(-(self.a + self.b) * self.s) / self.norm

    def share(self, x: Numbers) -> Numbers:
        """Return F(x)/F(s), for x from 0 to s."""
        return np.exp(-self.a * (self.s - x)) * (self.b + self.a * np.exp(-(self.a + self.b) * x)) / self.norm


@dataclass(frozen=True)
class Stationary:
    """A system's long run under thresholds s and S, which may be arrays.

    The span S - s is kept in place of S, so that a small one keeps its digits.
    """

    wear: float
    variance: float
    visit_rate: float
    s: Numbers
    span: Numbers

    def roots(self, rate: Numbers) -> tuple[Numbers, Numbers]:
        """Return a and b, at this rate of leaving in place of λ."""
        total = np.sqrt(self.wear**2 + 2 * rate * self.variance) + self.wear
        return 2 * rate / total, total / self.variance

    @property
    def k(self) -> float:
        return 2 * self.wear / self.variance

    @cached_property
    def below(self) -> BelowThreshold:
        return BelowThreshold(*self.roots(self.visit_rate), self.s)

    @cached_property
    def _odds_above(self) -> Numbers:
        """The odds (1 - F(s))/F(s) of being above s."""
        return self.visit_rate * self.span / self.wear + self.below.slope / self.k

    @cached_property
    def at_threshold(self) -> Numbers:
        """F(s), the share of time at or below s."""
        return 1 / (1 + self._odds_above)

    @property
    def down(self) -> Numbers:
        """The share of time at level 0."""
        return self.at_threshold * self.below.share(0.0)

    @property
    def availability(self) -> Numbers:
        """The share of time above level 0. It is not found as 1 - `down`, so that a small one keeps its digits."""
        a = self.below.a
        b = self.below.b
        s = self.s
        working = (a * np.exp(-a * s) * np.expm1(-b * s) - b * np.expm1(-a * s)) / self.below.norm
        return np.minimum(self.at_threshold * (self._odds_above + working), 1.0)

    @property
    def repair_rate(self) -> Numbers:
        return self.visit_rate * self.at_threshold

    @property
    def mean(self) -> Numbers:
        """The long-run mean of the level, as the area above F: first up to s, and then past it."""
        a = self.below.a
        b = self.below.b
        s = self.s
        span = self.span
        # Both forms are e^(-bs) - mean_decay(bs). Each cancels where the other does not.
        b_term = np.where(b * s < 1, np.expm1(-b * s) + mean_loss(b * s), np.exp(-b * s) - mean_decay(b * s))
        under = s * (b * mean_loss(a * s) + a * np.exp(-a * s) * b_term)
        over = self.visit_rate * span / self.wear * (span / 2 + 1 / self.k) + self.below.slope / self.k**2
        return self.at_threshold * (s * self._odds_above + under / self.below.norm + over)

    @property
    def mean_cycle(self) -> Numbers:
        """E(T*), the mean time from one fall to s to the first one after the next visit."""
        return self.below.norm / (self.below.a + self.below.b) / self.repair_rate

    def cost_rates(self, costs: Costs) -> dict[str, Numbers]:
        """Return the cost per unit time, by component."""
        return {
            "visit": costs.visit * self.visit_rate,
            "repair": costs.repair * self.repair_rate,
            "restored": costs.restored * self.wear * self.availability,
            "downtime": costs.downtime * self.down,
            "holding": costs.holding * self.mean,
        }

    def _pieces(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return how far x reaches into [0, s], into [s, S], and past S."""
        return np.clip(x, 0, self.s), np.clip(x - self.s, 0, self.span), np.maximum(x - self.s - self.span, 0)

    def _density_between(self, u: Numbers) -> Numbers:
        """Return f(s + u), for u from 0 to the span."""
        rising = -self.visit_rate / self.wear * np.expm1(-self.k * u)
        return self.at_threshold * (rising + self.below.slope * np.exp(-self.k * u))

    def cdf(self, x: Floats) -> Floats:
        """Return F(x), the share of time at or below each level."""
        low, u, past = self._pieces(x)
        between = u * (self.visit_rate / self.wear * mean_loss(self.k * u) + self.below.slope * mean_decay(self.k * u))
        tail = -self._density_between(self.span) / self.k * np.expm1(-self.k * past)
        return np.where(x < 0, 0.0, np.minimum(self.at_threshold * (self.below.share(low) + between) + tail, 1.0))

    def density(self, x: Floats) -> Floats:
        """Return f(x) at each level. It leaves out the time at level 0."""
        low = np.clip(x, 0, self.s)
        a = self.below.a
        b = self.below.b
        under = -self.at_threshold * a * b * np.exp(-a * (self.s - low)) * np.expm1(-(a + b) * low) / self.below.norm
        return np.where(x <= self.s, under, self.density_above(np.maximum(x - self.s, 0))) + 0.0

    def density_above(self, u: Floats) -> Floats:
        """Return f(s + u), for u of 0 or more."""
        return self._density_between(np.minimum(u, self.span)) * np.exp(-self.k * np.maximum(u - self.span, 0))

    def quantile(self, share: Floats) -> Floats:
        """Return the least level x at which F(x) reaches each share: by bisection up to S, and by formula above it."""
        top = self.s + self.span
        above = self._density_between(self.span) / self.k
        low = np.zeros(share.shape)
        high = np.full(share.shape, float(top))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            enough = self.cdf(middle) >= share
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            tail = top + np.log(above / (1 - share)) / self.k
        return np.where(share <= self.down, 0.0, np.where(1 - share < above, tail, high))
