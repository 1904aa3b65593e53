"""The distribution of one period's demand, and bounds on the tails of its running total."""

import math
from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.demand.law import Law


@dataclass(frozen=True)
class Counts:
    """A family of count distributions, indexed by the mean: Bernoulli, or Poisson and negative binomial."""

    bernoulli: bool = False
    variance_to_mean: float = 1.0

    @classmethod
    def of(cls, law: Law) -> "Counts":
        return cls(law.bernoulli, law.variance_to_mean)

    @property
    def poisson(self) -> bool:
        return not self.bernoulli and self.variance_to_mean == 1

    def largest(self, mean: float, tail: float) -> int:
        """A count that is exceeded with probability `tail` at most."""
        return 1 if self.bernoulli else int(self.ceiling(np.array([mean]), [tail])[0, 0])

    def probabilities(self, means: Floats, tail: float) -> Floats:
        """[mean, count], with each tail of less than `tail` removed."""
        if self.bernoulli:
            return np.column_stack([1 - means, means])
        width = self.largest(float(means.max()), tail) + 1
        chances = point_masses(means, np.full(len(means), self.variance_to_mean), width)
        rare = np.minimum(chances.cumsum(axis=1), chances[:, ::-1].cumsum(axis=1)[:, ::-1]) < tail
        chances[rare] = 0.0
        return chances / chances.sum(axis=1, keepdims=True)

    def ceiling(self, means: Floats, tails: list[float], kept: float = 1.0) -> Floats:
        """[tail, period]: a running total that is exceeded with that probability at most (Chernoff's bound).

        Each unit counts with probability `kept`.
        """
        if kept == 0:
            return np.zeros((len(tails), len(means)))
        rates, cumulants = self._cumulants(means, kept, 1)
        most = np.floor(((cumulants - np.log(tails)[:, None, None]) / rates).min(axis=1))
        most[:, np.cumsum(means) == 0] = 0
        return np.minimum(most, np.cumsum(means > 0)) if self.bernoulli else most

    def floor(self, means: Floats, tails: list[float], kept: float = 1.0) -> Floats:
        """The same bound from below."""
        rates, cumulants = self._cumulants(means, kept, -1)
        return np.maximum(np.floor(((cumulants - np.log(tails)[:, None, None]) / rates).max(axis=1)), 0)

    def cover(self, means: Floats, supply: Floats, chance: float = 1.0, shortage: float = math.inf) -> int:
        """A stock that, with the running total `supply`, runs short with probability `chance` at most, and by no
        more than `shortage` units on average (Doob's maximal inequality)."""
        worst_case = max(int((np.cumsum(means > 0) - supply).max()), 0)
        if chance <= 0 or shortage <= 0 or not means.any():
            return worst_case
        rates, cumulants = self._cumulants(means, 1.0, 1)
        level = np.maximum(-math.log(chance), -np.log(np.minimum(rates * shortage, 1.0)))
        stock = max(math.ceil(((cumulants + level) / rates - supply).max(axis=1).min()), 0)
        return min(stock, worst_case) if self.bernoulli else stock

    def _cumulants(self, means: Floats, kept: float, sign: int) -> tuple[Floats, Floats]:
        """A ladder of rates θ, and log E exp(θ·total) for each rate and period."""
        spread = self.variance_to_mean - 1
        # Past this rate a negative binomial has no moments.
        top = min(8.0, 0.98 * math.log1p(1 / (spread * kept))) if spread * kept and sign > 0 else 8.0
        bottom = min(top / 8, 0.3 / math.sqrt(1 + means.sum() * self.variance_to_mean))
        rates = sign * top * (bottom / top) ** np.linspace(0, 1, 4 + int(3 * math.log(top / bottom)))[:, None]
        growth = kept * np.expm1(rates)
        if self.bernoulli:
            return rates, np.log1p(means * growth).cumsum(axis=1)
        return rates, np.cumsum(means) * (-np.log1p(-spread * growth) / spread if spread else growth)


def point_masses(means: Floats, variance_to_mean: Floats, width: int) -> Floats:
    """[mean, count]: Poisson or negative-binomial probabilities of 0..width-1, from the ratio of neighbours."""
    counts = np.arange(width - 1)
    ratio, spread = variance_to_mean[:, None], variance_to_mean - 1
    log_zero = -means * np.divide(np.log1p(spread), spread, out=np.ones(len(means)), where=spread > 0)
    with np.errstate(divide="ignore"):
        steps = np.log((means[:, None] + counts * (ratio - 1)) / (ratio * (counts + 1)))
    return np.exp(np.column_stack([log_zero, steps]).cumsum(axis=1))
