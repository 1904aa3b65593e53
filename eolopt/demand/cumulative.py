"""Total demand up to each period, where it is Poisson or negative binomial: closed forms at any volume.

A total D with the mean m and the variance m·(1 + θ) has the size m/θ. With I the regularized incomplete beta function,

    P(D > n) = I_x(n + 1, size)   at x = θ/(1 + θ)
    E (D - k)+ = m·P(D' > k - 1) - k·P(D > k)

where D', the size-biased count, has a size that is larger by 1. At θ = 0, D is Poisson, D' is the same as D, and I
becomes the incomplete gamma function.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.law import Count

_POISSON = 1e-9
"""A count whose θ is below this is taken as Poisson."""
_DIGITS_KEPT = 1e-12
"""A bisection on a count too large to hold exactly ends within this share of it."""


@dataclass(frozen=True)
class Cumulative:
    """Several totals of demand. The methods broadcast a count against `mean`, which runs along the last axis."""

    mean: Floats
    variance_to_mean: Floats

    @classmethod
    def like(cls, *counts: Count) -> "Cumulative":
        """Return the total with the mean and variance of the counts' sum. It is exact if only one has a mean."""
        mean = counts[0].mean
        spread = counts[0].mean * counts[0].scale
        for count in counts[1:]:
            mean = mean + count.mean
            spread = spread + count.mean * count.scale
        return cls(mean, 1 + spread / np.where(mean > 0, mean, 1.0))

    def __getitem__(self, periods: Ints | slice) -> "Cumulative":
        return Cumulative(self.mean[periods], self.variance_to_mean[periods])

    def _tail(self, count: Ints | int, upper: bool, size_biased: bool = False) -> Floats:
        """Return the chance of more than `count` if `upper`, and otherwise that of no more."""
        scale = self.variance_to_mean - 1
        after = np.maximum(count + 1.0, 0.5)
        is_lumpy = (scale > _POISSON) & (self.mean > 0)
        chance = np.zeros(1)
        if not is_lumpy.all():
            poisson_tail = special.gammainc if upper else special.gammaincc
            chance = poisson_tail(after, self.mean)
        if is_lumpy.any():
            scale = np.where(is_lumpy, scale, 1.0)
            size = np.where(is_lumpy, self.mean, 1.0) / scale
            if size_biased:
                size = size + 1
            # Each tail is taken directly, so that a small one keeps its digits.
            if upper:
                lumpy_chance = special.betainc(after, size, scale / (1 + scale))
            else:
                lumpy_chance = special.betainc(size, after, 1 / (1 + scale))
            chance = np.where(is_lumpy, lumpy_chance, chance)
        return np.where(count < 0, float(upper), chance)

    def at_most(self, count: Ints | int) -> Floats:
        """Return the chance that demand is no more than the count."""
        return self._tail(count, upper=False)

    def above(self, count: Ints | int) -> Floats:
        """Return the chance that demand is more than the count."""
        return self._tail(count, upper=True)

    def shortfall(self, stock: Floats | float, above: Floats | None = None) -> Floats:
        """Return E (demand - stock)+. `above` is the chance of any shortfall, if the caller has it already."""
        whole = np.floor(stock)
        if above is None:
            above = self.above(whole)
        return np.maximum(self.mean * self._tail(whole - 1, upper=True, size_biased=True) - stock * above, 0.0)

    def quantile(self, share: Floats | float) -> Floats:
        """Return the least count that demand stays within with this probability."""
        deviation = np.sqrt(self.mean * self.variance_to_mean)
        high = np.ceil(self.mean + deviation * np.sqrt(share / (1 - share)))  # Cantelli's inequality
        low = np.full_like(high, -1.0)
        while (high - low > 1).any():
            middle = np.floor((low + high) / 2)
            enough = self.at_most(middle) >= share
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return high

    def ceiling(self, tail: Floats | float) -> Floats:
        """Return the least count that demand exceeds with probability `tail` at most, however small that is."""
        level = 1 - np.log(tail)
        high = np.ceil(
            self.mean + np.sqrt(2 * self.mean * self.variance_to_mean * level) + self.variance_to_mean * level
        )
        low = np.full_like(high, -1.0)
        while (high - low > np.maximum(1, _DIGITS_KEPT * high)).any():
            middle = np.floor((low + high) / 2)
            enough = (self.above(middle) <= tail) & (middle >= 0)
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return high
