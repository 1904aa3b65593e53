"""Total demand up to each period, where it is Poisson or negative binomial: closed forms at any volume."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.law import Count


@dataclass(frozen=True)
class Cumulative:
    """Methods broadcast a count against `mean`, which runs along the last axis."""

    mean: Floats
    variance_to_mean: Floats

    @classmethod
    def like(cls, *counts: Count) -> "Cumulative":
        """With the mean and variance of the counts' sum. That is the sum itself, if only one of them has a mean."""
        mean, spread = counts[0].mean, counts[0].mean * counts[0].scale
        for count in counts[1:]:
            mean, spread = mean + count.mean, spread + count.mean * count.scale
        return cls(mean, 1 + spread / np.where(mean > 0, mean, 1.0))

    def __getitem__(self, periods: Ints | slice) -> "Cumulative":
        return Cumulative(self.mean[periods], self.variance_to_mean[periods])

    def _tail(self, count: Ints | int, upper: bool, size_biased: bool = False) -> Floats:
        spread = self.variance_to_mean - 1
        after = np.maximum(count + 1.0, 0.5)
        wide = (spread > 1e-9) & (self.mean > 0)
        chance = np.zeros(1)
        if not wide.all():
            chance = (special.gammainc if upper else special.gammaincc)(after, self.mean)
        if wide.any():
            spread = np.where(wide, spread, 1.0)
            size = np.where(wide, self.mean, 1.0) / spread + size_biased
            # Each tail is taken directly, so that a small one keeps its digits.
            a, b, x = (after, size, spread / (1 + spread)) if upper else (size, after, 1 / (1 + spread))
            chance = np.where(wide, special.betainc(a, b, x), chance)
        return np.where(count < 0, float(upper), chance)

    def at_most(self, count: Ints | int) -> Floats:
        return self._tail(count, upper=False)

    def above(self, count: Ints | int) -> Floats:
        return self._tail(count, upper=True)

    def shortfall(self, stock: Floats | float, above: Floats | None = None) -> Floats:
        """Return E (demand - stock)+. `above` is the chance of any shortfall, if the caller has it already."""
        whole = np.floor(stock)
        if above is None:
            above = self.above(whole)
        return np.maximum(self.mean * self._tail(whole - 1, True, True) - stock * above, 0.0)

    def quantile(self, share: Floats | float) -> Floats:
        """The least count that demand stays within with this probability."""
        deviation = np.sqrt(self.mean * self.variance_to_mean)
        high = np.ceil(self.mean + deviation * np.sqrt(share / (1 - share)))  # Cantelli's inequality
        low = np.full_like(high, -1.0)
        while (high - low > 1).any():
            middle = np.floor((low + high) / 2)
            enough = self.at_most(middle) >= share
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    def ceiling(self, tail: Floats | float) -> Floats:
        """The least count that demand exceeds with probability `tail` at most, however small that is."""
        level = 1 - np.log(tail)
        high = np.ceil(
            self.mean + np.sqrt(2 * self.mean * self.variance_to_mean * level) + self.variance_to_mean * level
        )
        low = np.full_like(high, -1.0)
        while (high - low > np.maximum(1, 1e-12 * high)).any():
            middle = np.floor((low + high) / 2)
            enough = (self.above(middle) <= tail) & (middle >= 0)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high
