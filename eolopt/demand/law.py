"""Demand in numbers, as the solvers take it."""

from dataclasses import dataclass
from typing import Any

from eolopt.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Law:
    """Total demand with mean M has the variance variance_to_mean·M + (error·M)², unless it is Bernoulli."""

    means: Floats
    """Units in each period."""
    bernoulli: bool = False
    variance_to_mean: float = 1.0
    error: float = 0.0

    def as_keys(self) -> dict[str, Any]:
        """As the `demand` of a scenario."""
        if self.bernoulli:
            return {"distribution": "bernoulli", "mean": self.means.tolist()}
        return {
            "distribution": "negative-binomial",
            "mean": self.means.tolist(),
            "variance_to_mean": self.variance_to_mean,
            "forecast_error": self.error,
        }
