"""Forecasts in the form that a scenario's `demand` states them, for many parts at once."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.law import Law

if TYPE_CHECKING:
    from eolopt.demand.cumulative import Cumulative
    from eolopt.demand.estimate import Estimate

_DIGITS = 9
"""A forecast is rounded to so many decimals, so that a plan's file stays short."""
_LEAST_ROUNDED = 1e-3
"""A smaller rate, such as that for one system of millions, keeps all its digits."""


def grown(growth: Floats, periods: Ints, horizon: int) -> Floats:
    """Return the factor on the first period's mean, as [part, period]. Growth stops after so many `periods`."""
    with np.errstate(over="ignore"):
        return (1.0 + growth[:, None]) ** np.minimum(np.arange(horizon), periods[:, None])


@dataclass(frozen=True)
class Fitted:
    """Forecasts by part. The mean is `first` in period 0, and grows by `growth` in each of so many `periods`."""

    first: Floats
    growth: Floats
    periods: Ints
    variance_to_mean: Floats
    error: Floats
    bases: dict[int, Floats] = field(default_factory=dict)
    """For the parts that have one, the installed base in each period, by which the mean is multiplied."""

    @classmethod
    def of(
        cls, estimate: "Estimate", horizon: Ints, skipped: Ints, own_growth: Floats, bases: dict[int, Floats]
    ) -> Self:
        """Return the forecasts that these estimates make for each part's horizon.

        So many periods are `skipped` between the end of the history and period 0.
        `own_growth` is the planner's, which replaces the fitted trend from today on. It is NaN where there is none.
        """
        is_own = ~np.isnan(own_growth)
        ahead = np.where(is_own, 0, skipped) + 0.5
        periods = np.where(is_own, horizon, np.clip(np.round(estimate.span - estimate.age - ahead), 0, horizon))
        return cls(
            _rounded(estimate.level(ahead, skipped + horizon)),
            np.where(is_own, own_growth, np.expm1(estimate.trend / estimate.span).clip(-1, 1).round(_DIGITS)),
            periods.astype(np.int64),
            estimate.variance_to_mean.round(_DIGITS),
            estimate.error(skipped + horizon).round(_DIGITS),
            bases,
        )

    def means(self, parts: Ints, horizon: int) -> Floats:
        """Return these parts' mean demand, as [part, period]."""
        means = self.first[parts, None] * grown(self.growth[parts], self.periods[parts], horizon)
        if not self.bases:
            return means
        for row, part in enumerate(parts.tolist()):
            if part in self.bases:
                means[row] = (means[row] * self.bases[part]).round(12)
        return means

    def total(self, parts: Ints, horizons: Ints) -> "Cumulative":
        """Return the total demand of these parts, each over its own horizon."""
        from eolopt.demand.cumulative import Cumulative  # SciPy is slow to import.

        mean = np.zeros(len(parts))
        for horizon in np.unique(horizons).tolist():
            mean[horizons == horizon] = self.means(parts[horizons == horizon], horizon).sum(axis=1)
        return Cumulative(mean, self.variance_to_mean[parts] + self.error[parts] ** 2 * mean)

    def law(self, part: int, horizon: int) -> Law:
        """Return one part's demand as the solvers take it."""
        means = self.means(np.array([part]), horizon)[0]
        return Law(means, variance_to_mean=float(self.variance_to_mean[part]), error=float(self.error[part]))

    def keys(self, part: int, horizon: int) -> dict[str, Any]:
        """Return the keys that state one part's forecast as the `demand` of a scenario."""
        if part in self.bases:
            return self.law(part, horizon).as_keys()
        return {
            "distribution": "negative-binomial",
            "mean": float(self.first[part]),
            "growth": float(self.growth[part]),
            "growth_periods": int(self.periods[part]),
            "variance_to_mean": float(self.variance_to_mean[part]),
            "forecast_error": float(self.error[part]),
        }


def _rounded(values: Floats) -> Floats:
    return np.where(values < _LEAST_ROUNDED, values, values.round(_DIGITS))
