"""Forecasts in the form that a scenario's `demand` states them, for many parts at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.fall import Mixture, mixture
from eolopt.demand.future import Futures, as_objects, grown
from eolopt.demand.law import Law

if TYPE_CHECKING:
    from eolopt.demand.cumulative import Cumulative
    from eolopt.demand.estimate import Estimate

_DIGITS = 9
"""A forecast is rounded to so many decimals, so that a plan's file stays short."""
_LEAST_ROUNDED = 1e-3
"""A smaller rate, such as that for one system of millions, keeps all its digits."""
_FALL_FOLLOWED = 0.92
"""The share of the older parts' fall, as a logarithm, that a part is expected to have."""
_MISFIT = 0.09
"""The variance that is added to the forecast error's, for a curve of older parts that does not fit this one."""
_MOST_WANDERED = 0.15
"""On a curve, wandering adds no more variance than this. The rest of it is misfit, and doubt about the fall."""
_CELLS = 200_000
"""Paths are worked out for so many parts times periods at once, which fit the processor's cache."""

ByAge = Callable[[Ints, int], Floats]
"""Gives some parts' curve over so many periods of their plans, relative to today's, as [part, period]."""


@dataclass(frozen=True)
class Fitted:
    """Forecasts by part. The mean is `first` in period 0, and grows by `growth` in each of so many `periods`."""

    horizon: Ints
    first: Floats
    growth: Floats
    periods: Ints
    variance_to_mean: Floats
    error: Floats
    path: Floats
    """Objects: for a part whose means take another course, those means; and otherwise None."""

    @classmethod
    def of(cls, estimate: "Estimate", futures: Futures) -> Self:
        """Return the forecasts that these estimates make, with each part's own trend or what the planner states."""
        horizon = futures.horizon
        is_own = ~np.isnan(futures.growth)
        ahead = np.where(is_own, 0, futures.skipped) + 0.5
        own_growth = np.nan_to_num(futures.growth)
        fitted_periods = np.clip(np.round(estimate.span - estimate.age - ahead), 0, horizon)
        level = estimate.level(ahead) * (1 + own_growth) ** (futures.skipped + 1)
        fitted = cls(
            horizon=horizon,
            first=_rounded(level),
            growth=np.where(is_own, own_growth, np.expm1(estimate.trend / estimate.span).clip(-1, 1).round(_DIGITS)),
            periods=np.where(is_own, futures.growth_periods, fitted_periods).astype(np.int64),
            variance_to_mean=estimate.variance_to_mean.round(_DIGITS),
            error=estimate.error(futures.skipped + horizon).round(_DIGITS),
            path=np.full(len(horizon), None),
        )
        for parts in _alike(horizon, np.flatnonzero(futures.decline > 0)):
            means = fitted.means(parts, int(horizon[parts[0]]))
            left = (1 - futures.decline[parts, None]) ** np.arange(means.shape[1])
            fitted._follow(parts, mixture(means, left, futures.decline_error[parts]))
        for parts in _alike(horizon, np.flatnonzero(futures.has_base)):
            base = np.array(futures.base[parts].tolist())
            peak = np.maximum.accumulate(base, axis=1)
            left = np.divide(base, peak, out=np.ones(base.shape), where=peak > 0)
            at_the_peak = fitted.means(parts, base.shape[1]) * peak
            fitted._follow(parts, mixture(at_the_peak, left, futures.decline_error[parts], is_a_fleet=True))
        return fitted

    @classmethod
    def on_curves(cls, estimate: "Estimate", futures: Futures, by_age: ByAge) -> Self:
        """Return the forecasts of parts that go on from today's level along the curves of older parts."""
        horizon = futures.horizon
        level = estimate.level(0.5)
        fitted = cls(
            horizon=horizon,
            first=level,
            growth=np.zeros(len(horizon)),
            periods=0 * horizon,
            variance_to_mean=estimate.variance_to_mean.round(_DIGITS),
            error=np.sqrt(estimate.error(futures.skipped + horizon, _MOST_WANDERED) ** 2 + _MISFIT),
            path=np.full(len(horizon), None),
        )
        for parts in _alike(horizon, np.arange(len(horizon))):
            change = by_age(parts, int(horizon[parts[0]]))
            change = np.maximum(change, change**_FALL_FOLLOWED)
            fitted._follow(parts, mixture(level[parts, None], change, futures.decline_error[parts]))
        return fitted

    @classmethod
    def given(cls, means: Floats, variance_to_mean: Floats, error: Floats) -> Self:
        """Return forecasts that were made elsewhere. `means` has each part's as an object."""
        horizon = np.array([len(each) for each in means], np.int64)
        return cls(horizon, 0.0 * horizon, 0.0 * horizon, 0 * horizon, variance_to_mean, error, means)

    @classmethod
    def joined(cls, pieces: Sequence[tuple[Ints, "Fitted"]], count: int) -> Self:
        """Return the forecasts of so many parts, from those of some each. The other parts have no demand."""
        whole = cls.given(as_objects(np.zeros((count, 1))), np.ones(count), np.zeros(count))
        for parts, piece in pieces:
            for field in fields(cls):
                getattr(whole, field.name)[parts] = getattr(piece, field.name)
        return whole

    def __getitem__(self, parts: Ints | Bools) -> "Fitted":
        return Fitted(*(getattr(self, field.name)[parts] for field in fields(self)))

    def _follow(self, parts: Ints, paths: Mixture) -> None:
        """Give these parts the means of an uncertain fall, and add its doubt to their error."""
        self.path[parts] = as_objects(_rounded(paths.means))
        self.error[parts] = np.sqrt(paths.spread * (1 + self.error[parts] ** 2) - 1).round(_DIGITS)

    def means(self, parts: Ints, horizon: int) -> Floats:
        """Return the mean demand of parts that all have this horizon, as [part, period]."""
        paths = self.path[parts]
        has_path = np.array([path is not None for path in paths], bool)
        others = parts[~has_path]
        means = np.empty((len(parts), horizon))
        means[has_path] = np.array(paths[has_path].tolist()).reshape(-1, horizon)
        means[~has_path] = self.first[others, None] * grown(self.growth[others], self.periods[others], horizon)
        return means

    def paths(self) -> Floats:
        """Return each part's mean demand in each period of its horizon, as objects."""
        paths = self.path.copy()
        for parts in _alike(self.horizon, np.arange(len(paths))):
            paths[parts] = as_objects(self.means(parts, int(self.horizon[parts[0]])))
        return paths

    def total(self) -> "Cumulative":
        """Return each part's total demand over its horizon."""
        from eolopt.demand.cumulative import Cumulative  # SciPy is slow to import.

        mean = np.zeros(len(self.horizon))
        for parts in _alike(self.horizon, np.arange(len(mean))):
            mean[parts] = self.means(parts, int(self.horizon[parts[0]])).sum(axis=1)
        return Cumulative(mean, self.variance_to_mean + self.error**2 * mean)

    def law(self, part: int) -> Law:
        """Return one part's demand as the solvers take it."""
        means = self.means(np.array([part]), int(self.horizon[part]))[0]
        return Law(means, variance_to_mean=float(self.variance_to_mean[part]), error=float(self.error[part]))

    def keys(self, part: int) -> dict[str, Any]:
        """Return the keys that state one part's forecast as the `demand` of a scenario."""
        if self.path[part] is not None:
            return self.law(part).as_keys()
        return {
            "distribution": "negative-binomial",
            "mean": float(self.first[part]),
            "growth": float(self.growth[part]),
            "growth_periods": int(self.periods[part]),
            "variance_to_mean": float(self.variance_to_mean[part]),
            "forecast_error": float(self.error[part]),
        }


def _alike(horizons: Ints, parts: Ints) -> Iterator[Ints]:
    """Yield these parts in pieces that have one horizon each, and not too many cells."""
    for horizon in np.unique(horizons[parts]).tolist():
        some = parts[horizons[parts] == horizon]
        size = max(_CELLS // horizon, 1)
        yield from np.split(some, range(size, len(some), size))


def _rounded(values: Floats) -> Floats:
    return np.where(values < _LEAST_ROUNDED, values, values.round(_DIGITS))
