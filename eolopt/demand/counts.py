"""Bounds on the tails of demand's running total, where the periods are independent.

With K(θ) = log E exp(θ·D) for the total D, Chernoff's bound says that for every rate θ > 0

    P(D ≥ (K(θ) - log p) / θ) ≤ p,

and for θ < 0 the same holds from below. Each bound is taken at the best of a geometric series of rates.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.demand.law import Law

_HIGHEST_RATE = 8.0
"""The series of rates starts here, which suits the rarest demand."""
_SHARE_OF_THE_POLE = 0.98
"""A negative binomial's K is infinite from some rate on, so the rates stay within this share of that."""
_LOWEST_RATE = 0.3
"""The series goes down to this, divided by about the standard deviation of the whole demand."""


@dataclass(frozen=True, eq=False)
class TailBounds:
    """A family of count distributions, indexed by the mean: Bernoulli, Poisson and negative binomial, or a table."""

    bernoulli: bool = False
    variance_to_mean: float = 1.0
    table: Floats | None = None
    most: int | None = None
    """The largest demand in a period, if there is one."""

    @classmethod
    def of(cls, law: Law) -> "TailBounds":
        """Return the family of a law, whose forecast error is left out."""
        return cls(law.bernoulli, law.variance_to_mean, law.table, law.most)

    def ceiling(self, means: Floats, tails: list[float], kept: float = 1.0) -> Floats:
        """Return running totals that are exceeded with these probabilities at most, as [tail, period].

        Each unit counts with probability `kept`.
        """
        if kept == 0:
            return np.zeros((len(tails), len(means)))
        rates, cumulants = self._cumulants(means, kept, 1)
        most = np.floor(((cumulants - np.log(tails)[:, None, None]) / rates).min(axis=1))
        most[:, np.cumsum(means) == 0] = 0
        if self.most:
            return np.minimum(most, self.most * np.cumsum(means > 0))
        return most

    def floor(self, means: Floats, tails: list[float], kept: float = 1.0) -> Floats:
        """Return running totals that are undershot with these probabilities at most, as [tail, period]."""
        rates, cumulants = self._cumulants(means, kept, -1)
        return np.maximum(np.floor(((cumulants - np.log(tails)[:, None, None]) / rates).max(axis=1)), 0)

    def cover(self, means: Floats, supply: Floats, chance: float = 1.0, shortage: float = math.inf) -> int:
        """Return a stock that keeps within this `chance` of running short, and this mean `shortage` in units.

        `supply` is the running total of the units that join it. Doob's maximal inequality covers all periods at once.
        """
        worst_case = max(int(((self.most or 1) * np.cumsum(means > 0) - supply).max()), 0)
        if chance <= 0 or shortage <= 0 or not means.any():
            return worst_case
        rates, cumulants = self._cumulants(means, 1.0, 1)
        level = np.maximum(-math.log(chance), -np.log(np.minimum(rates * shortage, 1.0)))
        stock = max(math.ceil(((cumulants + level) / rates - supply).max(axis=1).min()), 0)
        return min(stock, worst_case) if self.most else stock

    def _cumulants(self, means: Floats, kept: float, sign: int) -> tuple[Floats, Floats]:
        """Return the rates θ, of this sign, as [rate, 1], and K(θ) as [rate, period]."""
        spread = self.variance_to_mean - 1
        top = _HIGHEST_RATE
        if spread * kept and sign > 0:
            top = min(top, _SHARE_OF_THE_POLE * math.log1p(1 / (spread * kept)))
        deviation = math.sqrt(1 + means.sum() * (self.most or self.variance_to_mean))
        bottom = min(top / 8, _LOWEST_RATE / deviation)
        steps = 3 + int(3 * math.log(top / bottom))
        rates = sign * top * (bottom / top) ** (np.arange(steps + 1)[:, None] / steps)
        growth = kept * np.expm1(rates)
        if self.table is not None:
            units = np.flatnonzero(self.table)
            each = special.logsumexp(np.log1p(growth) * units + np.log(self.table[units]), axis=1, keepdims=True)
            return rates, each * np.cumsum(means > 0)
        if self.bernoulli:
            return rates, np.log1p(means * growth).cumsum(axis=1)
        if spread:
            return rates, np.cumsum(means) * (-np.log1p(-spread * growth) / spread)
        return rates, np.cumsum(means) * growth
