"""The long-run distribution of the level (Park, Lee and Kim, 1996, section 4), free of overflow and cancelling.

With m = -drift and v the variance, e^(ax) and e^(-bx) solve (v/2)·F'' + m·F' = λ·F, and k = 2m/v.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.wear.problem import Costs

Numbers: TypeAlias = Any
"""A number or an array of them, real or complex. NumPy's stubs cannot follow arithmetic on that union."""


def mean_decay(z: Numbers) -> Numbers:
    """(1 - e^-z) / z"""
    return np.where(z == 0, 1.0, -np.expm1(-z) / np.where(z == 0, 1.0, z))


def mean_loss(z: Numbers) -> Numbers:
    """1 - mean_decay(z), by its series where the subtraction would cancel."""
    small = np.minimum(z, 0.02)
    series = small / 2 * (1 - small / 3 * (1 - small / 4 * (1 - small / 5 * (1 - small / 6 * (1 - small / 7)))))
    return np.where(z < 0.02, series, 1 - mean_decay(z))


@dataclass(frozen=True)
class Below:
    """The shape of the distribution at and below s, for a rate of leaving that may be complex."""

    a: Numbers
    b: Numbers
    s: Numbers

    @cached_property
    def norm(self) -> Numbers:
        return self.b + self.a * np.exp(-(self.a + self.b) * self.s)

    @cached_property
    def slope(self) -> Numbers:
        """F'(s) / F(s)"""
        return -self.a * self.b * np.expm1(-(self.a + self.b) * self.s) / self.norm

    def share(self, x: Numbers) -> Numbers:
        """F(x) / F(s)"""
        return np.exp(-self.a * (self.s - x)) * (self.b + self.a * np.exp(-(self.a + self.b) * x)) / self.norm


@dataclass(frozen=True)
class Stationary:
    """The thresholds may be arrays. The span S - s is kept apart, so that a small one keeps its digits."""

    wear: float
    variance: float
    visit_rate: float
    s: Numbers
    span: Numbers

    def roots(self, rate: Numbers) -> tuple[Numbers, Numbers]:
        """a and b, at this rate of leaving in place of λ."""
        total = np.sqrt(self.wear**2 + 2 * rate * self.variance) + self.wear
        return 2 * rate / total, total / self.variance

    @property
    def k(self) -> float:
        return 2 * self.wear / self.variance

    @cached_property
    def below(self) -> Below:
        return Below(*self.roots(self.visit_rate), self.s)

    @cached_property
    def _odds_above(self) -> Numbers:
        return self.visit_rate * self.span / self.wear + self.below.slope / self.k

    @cached_property
    def at_threshold(self) -> Numbers:
        """F(s)"""
        return 1 / (1 + self._odds_above)

    @property
    def down(self) -> Numbers:
        """The share of time at level 0."""
        return self.at_threshold * self.below.share(0.0)

    @property
    def availability(self) -> Numbers:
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
        """The long-run mean of the level."""
        a = self.below.a
        b = self.below.b
        s = self.s
        span = self.span
        under = s * (
            b * mean_loss(a * s)
            + a
            * np.exp(-a * s)
            * np.where(b * s < 1, np.expm1(-b * s) + mean_loss(b * s), np.exp(-b * s) - mean_decay(b * s))
        )
        over = self.visit_rate * span / self.wear * (span / 2 + 1 / self.k) + self.below.slope / self.k**2
        return self.at_threshold * (s * self._odds_above + under / self.below.norm + over)

    @property
    def mean_cycle(self) -> Numbers:
        """E(T*): from one fall to s to the first one after the next visit."""
        return self.below.norm / (self.below.a + self.below.b) / self.repair_rate

    def cost_rates(self, costs: Costs) -> dict[str, Numbers]:
        """By component, per unit time."""
        return {
            "visit": costs.visit * self.visit_rate,
            "repair": costs.repair * self.repair_rate,
            "restored": costs.restored * self.wear * self.availability,
            "downtime": costs.downtime * self.down,
            "holding": costs.holding * self.mean,
        }

    def _pieces(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """How far x reaches into [0, s], into [s, S], and past S."""
        return np.clip(x, 0, self.s), np.clip(x - self.s, 0, self.span), np.maximum(x - self.s - self.span, 0)

    def _density_between(self, u: Numbers) -> Numbers:
        rising = -self.visit_rate / self.wear * np.expm1(-self.k * u)
        return self.at_threshold * (rising + self.below.slope * np.exp(-self.k * u))

    def cdf(self, x: Floats) -> Floats:
        low, u, past = self._pieces(x)
        between = u * (self.visit_rate / self.wear * mean_loss(self.k * u) + self.below.slope * mean_decay(self.k * u))
        tail = -self._density_between(self.span) / self.k * np.expm1(-self.k * past)
        return np.where(x < 0, 0.0, np.minimum(self.at_threshold * (self.below.share(low) + between) + tail, 1.0))

    def density(self, x: Floats) -> Floats:
        low = np.clip(x, 0, self.s)
        a = self.below.a
        b = self.below.b
        under = -self.at_threshold * a * b * np.exp(-a * (self.s - low)) * np.expm1(-(a + b) * low) / self.below.norm
        return np.where(x <= self.s, under, self.density_above(np.maximum(x - self.s, 0))) + 0.0

    def density_above(self, u: Floats) -> Floats:
        """The density at s + u."""
        return self._density_between(np.minimum(u, self.span)) * np.exp(-self.k * np.maximum(u - self.span, 0))

    def quantile(self, share: Floats) -> Floats:
        top = self.s + self.span
        above = self._density_between(self.span) / self.k
        low = np.zeros(share.shape)
        high = np.full(share.shape, float(top))
        for _ in range(100):
            middle = (low + high) / 2
            enough = self.cdf(middle) >= share
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            tail = top + np.log(above / (1 - share)) / self.k
        return np.where(share <= self.down, 0.0, np.where(1 - share < above, tail, high))
