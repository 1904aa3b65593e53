"""Demand in numbers, as the solvers take it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints


class Count(NamedTuple):
    """Negative binomial with the variance mean·(1 + scale); Poisson at scale 0."""

    mean: Floats
    scale: Floats


class SoFar(NamedTuple):
    """Demand before period 0, in units: what the forecast expected, and what there was."""

    expected: float = 0.0
    used: int = 0


_NOTHING_YET = SoFar()


@dataclass(frozen=True, eq=False)
class Law:
    """Total demand with mean M has the variance variance_to_mean·M + (error·M)², unless a period's is bounded."""

    means: Floats
    """Units in each period, as forecast."""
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
        """The factor on the forecast, once so many units are `used` since period 0 where so many were `expected`."""
        lumps, doubt = self.variance_to_mean, self.error**2
        return np.asarray(
            (lumps + doubt * (self.so_far.used + used)) / (lumps + doubt * (self.so_far.expected + expected))
        )

    def ahead(self, mean: Floats, expected: Floats | float = 0.0, used: Ints | int = 0) -> tuple[Count, Count]:
        """The demand that is forecast at `mean` from then on, as the sum of two independent counts.

        The first grows with what has been used. The second is new, and is all there is without a forecast error.
        """
        if isinstance(expected, float) and isinstance(used, int) and not any((expected, used, *self.so_far)):
            return Count(0 * mean, 0 * mean), Count(mean, self.variance_to_mean - 1 + self.error**2 * mean)
        mean, expected, used = np.broadcast_arrays(mean, self.so_far.expected + expected, self.so_far.used + used)
        before, growth = self.variance_to_mean - 1 + self.error**2 * expected, self.error**2 * mean
        seen = expected * before > 0
        size = np.divide(expected, before, out=np.zeros(mean.shape), where=seen)
        new = np.divide(self.variance_to_mean - 1, before, out=np.ones(mean.shape), where=seen)
        scale = growth / (1 + before)
        return Count((size + used) * scale, scale), Count(new * mean, before + growth)

    def as_keys(self) -> dict[str, object]:
        """As the `demand` of a scenario."""
        keys: dict[str, object] = {"distribution": "bernoulli", "mean": self.means.tolist()}
        if self.table is not None:
            chances = {units: chance for units, chance in enumerate(self.table.tolist()) if chance}
            keys = {"distribution": "table", "probabilities": chances}
        elif not self.bernoulli:
            spread = {"variance_to_mean": self.variance_to_mean, "forecast_error": self.error}
            keys |= {"distribution": "negative-binomial", **spread}
        return keys | {"so_far": self.so_far._asdict()} if any(self.so_far) else keys
