"""Total demand up to each period, where it is Poisson or negative binomial: closed forms at any volume."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.demand.counts import point_masses

_SUMMED_TERMS = 400
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Cumulative:
    """Methods broadcast a count against `mean`, which runs along the last axis."""

    mean: Floats
    variance_to_mean: Floats

    def __getitem__(self, periods: Any) -> "Cumulative":
        return Cumulative(self.mean[periods], self.variance_to_mean[periods])

    def _tail(self, count: Any, upper: bool, size_biased: bool = False) -> Floats:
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

    def at_most(self, count: Any) -> Floats:
        return self._tail(count, upper=False)

    def above(self, count: Any) -> Floats:
        return self._tail(count, upper=True)

    def shortfall(self, stock: Any) -> Floats:
        """E (demand - stock)+"""
        return np.maximum(self.mean * self._tail(stock - 1, True, True) - stock * self.above(stock), 0.0)

    def quantile(self, share: Any) -> Floats:
        """The least count that demand stays within with this probability."""
        deviation = np.sqrt(self.mean * self.variance_to_mean)
        high = np.ceil(self.mean + deviation * np.sqrt(share / (1 - share)))  # Cantelli's inequality
        low = np.full_like(high, -1.0)
        while (high - low > 1).any():
            middle = np.floor((low + high) / 2)
            enough = self.at_most(middle) >= share
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    def leftover_by_summing(self, stock: int) -> Floats:
        """E (stock - demand)+ as the sum of P(demand ≤ c) over c < stock: a check on `shortfall`.

        The first terms are added up from point masses. The rest are smooth, and are integrated (Euler-Maclaurin).
        """
        terms = min(stock, _SUMMED_TERMS)
        total = point_masses(self.mean, self.variance_to_mean, terms + 1) @ (terms - np.arange(terms + 1.0))
        if stock == terms:
            return total
        low, high = terms - 0.5, stock - 0.5
        bulk = self.mean + np.sqrt(self.mean * self.variance_to_mean) * np.linspace(-9, 9, 10)[:, None]
        ladder = np.geomspace(low, high, 2 + int(1.5 * np.log(high / low)))[:, None] + 0 * self.mean
        edges = np.sort(np.vstack([np.clip(bulk, low, high), ladder]), axis=0)
        half = np.diff(edges, axis=0) / 2
        points = edges[:-1] + half * (1 + _NODES[:, None, None])
        total += np.einsum("n,pt,npt->t", _NODE_WEIGHTS, half, self.at_most(points))
        slopes = np.diff(self.at_most(np.array([[terms - 1], [terms], [stock - 1], [stock]])), axis=0)
        return total - (slopes[2] - slopes[0]) / 24
