"""Total demand up to each period, where it is Poisson or negative binomial: closed forms at any volume."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Cumulative:
    """Methods broadcast a count against `mean`, which runs along the last axis."""

    mean: Floats
    variance_to_mean: Floats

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

    def shortfall(self, stock: Ints | int) -> Floats:
        """E (demand - stock)+"""
        return np.maximum(self.mean * self._tail(stock - 1, True, True) - stock * self.above(stock), 0.0)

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
