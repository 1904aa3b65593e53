"""Forecasts that know their error, from a model whose ten parameters all parts share.

A part's total future demand is negative binomial. The parameters are those under which the first parts of the
histories best predict the rest of them, so the spread is that of real forecast errors, not of noise around a known
rate. models/portfolio/README.md has the formulas.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize, special

from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint

_ORIGINS = (1 / 2, 2 / 3)
_MOST_FITTED = 4_000
# Parts move together, so however many there are, they count as no more than this many independent ones.
_MOST_EVIDENCE = 1_000
_FEWEST_PERIODS = 6

Values: TypeAlias = Floats | float
"""One number, or one for each part."""


class Parameters(NamedTuple):
    """Those that must be positive are logarithms."""

    forgetting: Values = 0.5
    drift: Values = 0.0
    credibility: Values = 0.0
    pool_level: Values = 0.0
    own_frequency: Values = 0.0
    size_pull: Values = 0.1
    lumpiness: Values = 0.0
    sampling_error: Values = -0.3
    wandering: Values = -2.3
    wandering_by_frequency: Values = 0.0


# The defaults are the prior's means, and these its standard deviations. A short list stays near them.
_SPREAD = np.array(Parameters(1.0, 0.15, 1.0, 0.4, 1.0, 0.2, 0.4, 0.7, 1.2, 0.4))


@dataclass(frozen=True)
class Estimate:
    """A part's demand per period and unit of installed base, as it stood `age` periods before now."""

    rate: Floats
    age: Floats
    variance_to_mean: Floats
    sampling_error: Floats
    wandering: Floats
    drift: float
    span: int

    def __getitem__(self, part: int) -> "Estimate":
        own = (
            float(values[part])
            for values in (self.rate, self.age, self.variance_to_mean, self.sampling_error, self.wandering)
        )
        return Estimate(*own, self.drift, self.span)  # type: ignore[call-arg, arg-type]

    def mean(self, ahead: Values) -> Values:
        """The rate so many periods from now. A trend is followed for no longer than it was seen."""
        return self.rate * np.exp(self.drift * np.minimum((self.age + ahead) / self.span, 1.0))

    def error(self, horizon: int) -> Values:
        """The coefficient of variation of the true mean over this horizon. The rate wanders as a random walk does."""
        return np.sqrt(self.sampling_error + self.wandering * (2 * self.age + horizon) / self.span)


class _Evidence:
    """What the model reads from histories, each with at least one known period."""

    def __init__(self, demand: Floats, base: Floats, span: int) -> None:
        self.known, self.demand, self.span = ~np.isnan(demand) * 1.0, np.nan_to_num(demand), span
        self.base, self.age = self.known * base, np.arange(demand.shape[1])[::-1] + 0.5
        self.periods, total, events = self.known.sum(axis=1), self.demand.sum(axis=1), (self.demand > 0).sum(axis=1)
        active = events > 0
        sizes = np.log(total[active] / events[active]) if active.any() else np.zeros(1)
        # A part with no demand yet counts as half a demand of the usual size.
        self.events, self.usual_size = np.maximum(events, 0.5), np.exp(sizes.mean())
        self.size = np.where(active, total / self.events, self.usual_size)
        self.frequency = self.events / self.periods
        self.usual_frequency = self.frequency[active].mean() if active.any() else self.frequency.mean()
        # Differences between neighbours leave out a trend, which the plain variance would count as lumps.
        plain = (self.demand**2).sum(axis=1) / np.maximum(total, 1) - total / self.periods
        steps = np.diff(demand, axis=1)
        pairs = (~np.isnan(steps)).sum(axis=1)
        local = 1.3 * np.nansum(steps**2, axis=1) / np.maximum(2 * pairs, 1) * self.periods / np.maximum(total, 1)
        self.lumps = np.where(active & (pairs > 2), np.minimum(plain, local), self.size)
        self.active = active

    def estimate(self, p: Parameters) -> Estimate:
        weights = np.exp(-np.minimum(np.exp(p.forgetting) * self.age / self.span, 100))
        weight = self.known @ weights
        periods = weight**2 / (self.known @ weights**2)
        own = self.demand @ weights / weight
        pooled = (
            self.size
            * self.usual_frequency
            * np.exp(p.pool_level)
            * (self.frequency / self.usual_frequency) ** special.expit(p.own_frequency)
        )
        trust = 1 / (1 + np.exp(p.credibility) / (periods * self.usual_frequency))
        pull = (self.size / self.usual_size) ** -np.minimum(p.size_pull / self.events, 1.0)
        rate = pull * np.where(self.active, trust * own + (1 - trust) * pooled, self.size * self.frequency)
        ratio = 1 + np.exp(p.lumpiness) * np.maximum(self.lumps * pull - 1, 0)
        return Estimate(
            rate * weight / (self.base @ weights),
            self.known @ (weights * self.age) / weight,
            ratio,
            np.exp(p.sampling_error) * ratio / (rate * periods),
            np.exp(p.wandering) * (self.frequency / 0.2) ** p.wandering_by_frequency,
            float(p.drift),
            self.span,
        )


def _fit(demand: Floats, base: Floats) -> Parameters:
    span, trials = demand.shape[1], []
    for origin in {int(span * share) for share in _ORIGINS} if span >= _FEWEST_PERIODS else ():
        seen = ~np.isnan(demand[:, origin:])
        rows = np.flatnonzero((np.nansum(demand[:, :origin], axis=1) > 0) & (seen.mean(axis=1) > 0.5))
        # Sorted by content, so that the order of the file's rows cannot change the fit.
        rows = rows[np.lexsort(np.nan_to_num(demand[rows], nan=-1.0).T)][:: 1 + len(rows) // _MOST_FITTED]
        if len(rows):
            later, exposure = np.nansum(demand[rows, origin:], axis=1), (seen * base[:, origin:])[rows].sum(axis=1)
            trials.append((_Evidence(demand[rows, :origin], base[rows, :origin], span), later, exposure, span - origin))

    def loss(deviations: Floats) -> float:
        checkpoint("fitting the forecast")
        parameters, total = Parameters(*(Parameters() + deviations * _SPREAD)), deviations @ deviations / 2
        for evidence, later, exposure, horizon in trials:
            estimate = evidence.estimate(parameters)
            mean = estimate.mean(horizon / 2) * exposure
            spread = estimate.variance_to_mean - 1 + estimate.error(horizon) ** 2 * mean
            size = mean / spread
            likelihood = (
                -special.betaln(size, later + 1)
                - np.log(size + later)
                - size * np.log1p(spread)
                - later * np.log1p(1 / spread)
            )
            total -= likelihood.mean() * min(len(later), _MOST_EVIDENCE) / len(trials)
        return float(total)

    best = optimize.minimize(
        loss,
        np.zeros(len(_SPREAD)),
        method="L-BFGS-B",
        bounds=[(-4, 4)] * len(_SPREAD),
        options={"eps": 1e-6, "ftol": 1e-9},
    )
    if not np.isfinite(best.fun) or best.status == 1:
        raise SolverError("The forecast could not be fitted to this history. Look for cells that are far too large.")
    return Parameters(*(Parameters() + best.x * _SPREAD))


def forecast(demand: Floats, base: Floats | None = None) -> Estimate:
    """From [part, period] demand, and the installed base in those periods."""
    base = np.ones(demand.shape) if base is None else base
    return _Evidence(demand, base, demand.shape[1]).estimate(_fit(demand, base))


def known_rows(demand: Floats) -> Bools:
    """The parts that `forecast` can take: those with any known period."""
    return np.asarray(~np.isnan(demand).all(axis=1))


def doubts(demand: Floats) -> str:
    """Why one part's history is too little to rely on, or nothing."""
    known, events = np.flatnonzero(~np.isnan(demand)), int((demand > 0).sum())
    found = []
    if events < 3:
        found.append(f"demand in {'no period' if not events else 'only 1 period' if events == 1 else 'only 2 periods'}")
    if len(known) < 2 * _FEWEST_PERIODS:
        found.append(f"only {len(known)} known")
    if (silent := len(demand) - 1 - known[-1]) > max(2, len(demand) // 10):
        found.append(f"the last {silent} periods unknown")
    return f"little history: {'; '.join(found)}" if found else ""
