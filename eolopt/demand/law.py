"""Demand in numbers, as the solvers take it.

Let v be `variance_to_mean` and e the forecast `error`. Total demand with the forecast M is negative binomial with the
variance v·M + (e·M)². Write NB(size, scale) for the count with mean size·scale and variance mean·(1 + scale). Then that
total is NB(s(M), θ(M)), with

    θ(M) = v - 1 + e²·M   and   s(M) = M/θ(M).

Once M units were forecast and n were asked for, the demand that is forecast at m is the sum of two independent counts,

    NB(s(M) + n, e²·m / (1 + θ(M)))  +  NB(s(M + m) - s(M), θ(M + m)).

Its mean is m·(v + e²·n)/(v + e²·M), and that factor on m is the pace. With v = 1 this is Bayes' rule for a Poisson rate
with a gamma prior. With e = 0 the periods are independent, and θ = 0 is Poisson.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints


class Count(NamedTuple):
    """A negative binomial count with the variance mean·(1 + scale). At scale 0 it is Poisson."""

    mean: Floats
    scale: Floats


class SoFar(NamedTuple):
    """Demand before period 0, in units: what the forecast expected, and what there was."""

    expected: float = 0.0
    used: int = 0


_NOTHING_YET = SoFar()


@dataclass(frozen=True, eq=False)
class Law:
    """The distribution of demand over the horizon. Bernoulli demand and a table have no lumps and no error to set."""

    means: Floats
    """The units that are forecast for each period."""
    bernoulli: bool = False
    variance_to_mean: float = 1.0
    error: float = 0.0
    so_far: SoFar = _NOTHING_YET
    table: Floats | None = None
    """The user's own chances of 0, 1, 2, ... units, in every period whose mean is not 0."""

    @property
    def most(self) -> int | None:
        """The largest demand in a period, if there is one."""
        if self.table is not None:
            return len(self.table) - 1
        return 1 if self.bernoulli else None

    @property
    def is_bounded(self) -> bool:
        return self.most is not None

    def pace(self, expected: Floats | float = 0.0, used: Ints | int = 0) -> Floats:
        """Return the factor on the forecast, once so many units are `used` since period 0, against `expected`."""
        all_used = self.so_far.used + used
        all_expected = self.so_far.expected + expected
        lumps = self.variance_to_mean
        return np.asarray((lumps + self.error**2 * all_used) / (lumps + self.error**2 * all_expected))

    def ahead(self, mean: Floats, expected: Floats | float = 0.0, used: Ints | int = 0) -> tuple[Count, Count]:
        """Return the demand that is forecast at `mean` from then on, as the sum of two independent counts.

        The first grows with what has been used. The second is new, and is all there is without a forecast error.
        """
        if isinstance(expected, float) and isinstance(used, int) and not any((expected, used, *self.so_far)):
            return Count(0 * mean, 0 * mean), Count(mean, self.variance_to_mean - 1 + self.error**2 * mean)
        mean, expected, used = np.broadcast_arrays(mean, self.so_far.expected + expected, self.so_far.used + used)
        scale_before = self.variance_to_mean - 1 + self.error**2 * expected
        growth = self.error**2 * mean
        has_past = expected * scale_before > 0
        size = np.divide(expected, scale_before, out=np.zeros(mean.shape), where=has_past)
        new_share = np.divide(self.variance_to_mean - 1, scale_before, out=np.ones(mean.shape), where=has_past)
        learnt_scale = growth / (1 + scale_before)
        return Count((size + used) * learnt_scale, learnt_scale), Count(new_share * mean, scale_before + growth)

    def as_keys(self) -> dict[str, object]:
        """Return the keys that state this law as the `demand` of a scenario."""
        keys: dict[str, object]
        if self.table is not None:
            chances = {units: chance for units, chance in enumerate(self.table.tolist()) if chance}
            keys = {"distribution": "table", "probabilities": chances}
        elif self.bernoulli:
            keys = {"distribution": "bernoulli", "mean": self.means.tolist()}
        else:
            keys = {
                "distribution": "negative-binomial",
                "mean": self.means.tolist(),
                "variance_to_mean": self.variance_to_mean,
                "forecast_error": self.error,
            }
        if any(self.so_far):
            keys["so_far"] = self.so_far._asdict()
        return keys
