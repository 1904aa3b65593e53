"""Bounds on the tails of demand's running total, where the periods are independent."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.demand.law import Law


@dataclass(frozen=True, eq=False)
class Counts:
    """A family of count distributions, indexed by the mean: Bernoulli, Poisson and negative binomial, or a table."""

    bernoulli: bool = False
    variance_to_mean: float = 1.0
    table: Floats | None = None
    most: int | None = None
    """In a period."""

    @classmethod
    def of(cls, law: Law) -> "Counts":
        return cls(law.bernoulli, law.variance_to_mean, law.table, law.most)

    def ceiling(self, means: Floats, tails: list[float], kept: float = 1.0) -> Floats:
        """[tail, period]: a running total that is exceeded with that probability at most (Chernoff's bound).

        Each unit counts with probability `kept`.
        """
        if kept == 0:
            return np.zeros((len(tails), len(means)))
        rates, cumulants = self._cumulants(means, kept, 1)
        most = np.floor(((cumulants - np.log(tails)[:, None, None]) / rates).min(axis=1))
        most[:, np.cumsum(means) == 0] = 0
        return np.minimum(most, self.most * np.cumsum(means > 0)) if self.most else most

    def floor(self, means: Floats, tails: list[float], kept: float = 1.0) -> Floats:
        """The same bound from below."""
        rates, cumulants = self._cumulants(means, kept, -1)
        return np.maximum(np.floor(((cumulants - np.log(tails)[:, None, None]) / rates).max(axis=1)), 0)

    def cover(self, means: Floats, supply: Floats, chance: float = 1.0, shortage: float = math.inf) -> int:
        """A stock that, with the running total `supply`, runs short with probability `chance` at most, and by no
        more than `shortage` units on average (Doob's maximal inequality)."""
        worst_case = max(int(((self.most or 1) * np.cumsum(means > 0) - supply).max()), 0)
        if chance <= 0 or shortage <= 0 or not means.any():
            return worst_case
        rates, cumulants = self._cumulants(means, 1.0, 1)
        level = np.maximum(-math.log(chance), -np.log(np.minimum(rates * shortage, 1.0)))
        stock = max(math.ceil(((cumulants + level) / rates - supply).max(axis=1).min()), 0)
        return min(stock, worst_case) if self.most else stock

    def _cumulants(self, means: Floats, kept: float, sign: int) -> tuple[Floats, Floats]:
        """A ladder of rates θ, and log E exp(θ·total) for each rate and period."""
        spread = self.variance_to_mean - 1
        # Past this rate a negative binomial has no moments.
        top = min(8.0, 0.98 * math.log1p(1 / (spread * kept))) if spread * kept and sign > 0 else 8.0
        bottom = min(top / 8, 0.3 / math.sqrt(1 + means.sum() * (self.most or self.variance_to_mean)))
        steps = 3 + int(3 * math.log(top / bottom))
        rates = sign * top * (bottom / top) ** (np.arange(steps + 1)[:, None] / steps)
        growth = kept * np.expm1(rates)
        if self.table is not None:
            units = np.flatnonzero(self.table)
            each = special.logsumexp(np.log1p(growth) * units + np.log(self.table[units]), axis=1, keepdims=True)
            return rates, each * np.cumsum(means > 0)
        if self.bernoulli:
            return rates, np.log1p(means * growth).cumsum(axis=1)
        return rates, np.cumsum(means) * (-np.log1p(-spread * growth) / spread if spread else growth)
