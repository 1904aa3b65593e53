"""What a list's histories show: of each part alone, and of what is usual among parts like it.

Nothing here depends on the forecast's fitted parameters. models/portfolio/README.md has the formulas.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from eolopt.core.arrays import Bools, Floats, Ints

USUAL_WANDERING = -2.0
"""The logarithm of the variance that a rate's own logarithm gains over the span of a history, before any evidence."""
_WANDERINGS = np.linspace(-9, 3, 25)
_CENTRES = np.linspace(-7, 2, 37)
_WANDERING_WITHIN_A_LIST, _WANDERING_BETWEEN_LISTS = 1.5, 1.0
"""Standard deviations of that logarithm."""
_UNLIKE_THE_LIST = 0.3
"""The share of parts whose wandering can be anything, so that a steady one among restless ones is seen as such."""
_BLOCKS, _SHORTEST_BLOCK = 4, 3
_NEIGHBOUR_MARGIN = 1.6
"""Lumps from neighbouring periods are noisy, so they replace the plain variance only where they are clearly less."""
_RECENCY, _FASTEST_FORGETTING = 2.2, 0.5
_SLOPE_VARIANCE, _STEEPEST = 0.3, 3.0
_EVEN_STEPS, _CLEAR_SLOPE = 0.7, 3.0
"""A trend is steady if it explains this share of the steps between blocks, and exceeds so many standard errors."""
_UNLIKELY_SILENCE = 0.01
_LIST_COUNTS_AS = 3
"""So many parts, in a family's averages. A family of one is then mostly like the list."""


class Histories(NamedTuple):
    """Each part has at least one known period."""

    demand: Floats
    """[part, period]; NaN where it is unknown."""
    base: Floats
    """[part, period]: the installed base, which is positive where demand is known; or 1."""
    is_counted: Bools
    """Whether a part's base is in systems, so that its rate for one system can be set beside the others'."""
    family: Ints

    @classmethod
    def of(cls, demand: Floats) -> Self:
        return cls(demand, np.ones(demand.shape), np.zeros(len(demand), bool), np.zeros(len(demand), np.int64))

    def among(self, parts: Ints | Bools, periods: int | None = None) -> "Histories":
        """Some parts, and perhaps only their first periods."""
        early = slice(periods)
        return Histories(self.demand[parts, early], self.base[parts, early], self.is_counted[parts], self.family[parts])


def _share(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def periods_before_launch(histories: Histories) -> Ints:
    """By part: how many periods pass before its first demand, if chance cannot explain so long a silence; or else 0.

    An export writes zeros for a part that did not exist yet, and they say nothing of its rate. One demand alone
    shows no launch.
    """
    known, has_demand = ~np.isnan(histories.demand), histories.demand > 0
    first, events, periods = has_demand.argmax(axis=1), has_demand.sum(axis=1), known.sum(axis=1)
    since = (known & (np.arange(known.shape[1]) >= first[:, None])).sum(axis=1)
    # The chance that so many demands, placed at random, all fall in the periods since the first.
    chance = np.exp(
        gammaln(since + 1) - gammaln(since - events + 1) - gammaln(periods + 1) + gammaln(periods - events + 1)
    )
    return np.where((chance < _UNLIKELY_SILENCE) & (events > 1) & ~histories.is_counted, first, 0)


class Own:
    """Each part alone. Times are in units of `span` periods, the length of the whole history."""

    def __init__(self, histories: Histories, span: int) -> None:
        is_launched = np.arange(histories.demand.shape[1]) >= periods_before_launch(histories)[:, None]
        known = ~np.isnan(histories.demand) & is_launched
        self.span, self.is_counted, self.family = span, histories.is_counted, histories.family
        self.demand, self.base = np.where(known, histories.demand, 0.0), np.where(known, histories.base, 0.0)
        self.age = np.arange(known.shape[1])[::-1] + 0.5
        self.life = 1 - known.argmax(axis=1) / known.shape[1]
        """The share of the history that has passed since the part's first known period, which may be its launch."""
        self.periods, self.events = known.sum(axis=1), np.count_nonzero(self.demand, axis=1)
        self.total, self.exposure = self.demand.sum(axis=1), self.base.sum(axis=1)
        self.active, self.rate = self.events > 0, self.total / self.exposure
        self.size = np.maximum(_share(self.total, self.events), 1.0)
        self.skew = np.log(self.size) - _share(np.log(np.maximum(self.demand, 1)).sum(axis=1), self.events)
        """How far the mean size is above the geometric mean, as a logarithm. One huge order makes it large."""
        self.lumps = self._lumps(known)
        self.slope, self.slope_noise = self._slope()
        exposure, rate = self._blocks()
        self.wandering_likelihood = self._wandering_likelihood(exposure, rate)
        self.steady_trend = self._steady_trend(rate)

    def _lumps(self, known: Bools) -> Floats:
        """The variance-to-mean ratio. Differences between neighbours leave out a trend, which is no lump."""
        residual = self.demand - self.rate[:, None] * self.base
        paired = known[:, 1:] & known[:, :-1]
        pairs, steps = paired.sum(axis=1), np.diff(residual, axis=1) * paired
        plain = np.einsum("pt,pt->p", residual, residual)
        local = _NEIGHBOUR_MARGIN * self.periods * _share(np.einsum("pt,pt->p", steps, steps), 2 * pairs)
        # Too few periods show no spread, so each demand is taken to be one lump.
        return np.where(pairs > 2, np.maximum(_share(np.minimum(plain, local), self.total), 1.0), self.size)

    def _slope(self) -> tuple[Floats, Floats]:
        """The rate's relative rise over the span, and the variance that chance alone gives that."""
        time = -self.age / self.span
        centre = self.base @ time / self.exposure
        information = np.maximum(self.rate * (self.base @ time**2 - self.exposure * centre**2), 1e-9)
        rise = self.demand @ time - self.total * centre
        return np.where(information > 1e-9, rise / information, 0.0), self.lumps / information

    def _blocks(self) -> tuple[Floats, Floats]:
        """[part, block]: the exposure and the rate in a few long blocks of periods."""
        periods = len(self.age)
        blocks = min(max(periods // _SHORTEST_BLOCK, 2), _BLOCKS, periods)
        starts = np.linspace(0, periods, blocks + 1).round().astype(int)[:-1]
        exposure = np.add.reduceat(self.base, starts, axis=1)
        return exposure, _share(np.add.reduceat(self.demand, starts, axis=1), exposure)

    def _steady_trend(self, rate: Floats) -> Floats:
        """From 0 to 1: how far the rate moves by equal steps from block to block, and by more than chance."""
        if rate.shape[1] < _BLOCKS:
            return np.zeros(len(rate))
        steps = np.diff(np.log(np.where(rate.all(axis=1, keepdims=True), rate, 1.0)), axis=1)
        evenness = _share(steps.mean(axis=1) ** 2, (steps**2).mean(axis=1))
        is_real = 1 - _share(_CLEAR_SLOPE**2 * self.slope_noise, self.slope**2 + 1e-12)
        return ((evenness - _EVEN_STEPS) / (1 - _EVEN_STEPS)).clip(0, 1) * is_real.clip(0, 1)

    def _wandering_likelihood(self, exposure: Floats, rate: Floats) -> Floats:
        """[part, wandering], from the changes between the blocks, beyond what chance explains."""
        periods, blocks = len(self.age), rate.shape[1]
        # A random walk's means over neighbouring blocks differ by two thirds of what it gains over one block.
        gained = np.exp(_WANDERINGS) * 2 / 3 * periods / blocks / self.span
        logs = np.zeros((len(rate), len(_WANDERINGS)))
        for first in range(blocks - 1):
            pair = slice(first, first + 2)
            seen = np.flatnonzero(self.active & exposure[:, pair].all(axis=1))
            level = (rate[seen, pair].sum(axis=1) + self.rate[seen]) / 3
            chance = self.lumps[seen] * (1 / exposure[seen, pair]).sum(axis=1) / level
            variance = chance[:, None] + gained
            logs[seen] -= (np.log(variance) + (np.diff(rate[seen, pair]) / level[:, None]) ** 2 / variance) / 2
        return np.exp(logs - logs.max(axis=1, keepdims=True))


def _wandering_prior(centres: Floats) -> Floats:
    """[centre, wandering]"""
    density = np.exp(-(((_WANDERINGS - centres[:, None]) / _WANDERING_WITHIN_A_LIST) ** 2) / 2)
    return (1 - _UNLIKE_THE_LIST) * density / density.sum(axis=1, keepdims=True) + _UNLIKE_THE_LIST / len(_WANDERINGS)


def _wandering_posterior(own: Own, centres: Floats) -> Floats:
    """By part, given the centre of each family."""
    weights = own.wandering_likelihood * _wandering_prior(centres)[own.family]
    return weights @ _WANDERINGS / weights.sum(axis=1)


def _slope_noise(own: Own, wandering: Floats) -> Floats:
    """A wandering rate shows a slope by chance too."""
    return own.slope_noise + 1.2 * np.exp(wandering) * own.span / own.periods


@dataclass(frozen=True)
class Usual:
    """By family, each drawn towards the whole list's."""

    frequency: Floats
    size: Floats
    wandering: Floats
    slope: Floats
    rate: Floats
    """For one system, among the parts whose base is counted."""

    @classmethod
    def among(cls, own: Own, families: int) -> Self:
        def mean(values: Floats, weights: Floats | Bools, otherwise: float) -> Floats:
            if not weights.any():
                return np.full(families, otherwise)
            whole, pull = np.average(values, weights=weights), _LIST_COUNTS_AS * weights[weights > 0].mean()
            sums = np.bincount(own.family, weights * values, families) + pull * whole
            return sums / (np.bincount(own.family, weights, families) + pull)

        fits = np.log(own.wandering_likelihood @ _wandering_prior(_CENTRES).T)
        whole = _likeliest_centre(fits.sum(axis=0), USUAL_WANDERING)
        by_family = np.array([np.bincount(own.family, fit, families) for fit in fits.T]).T
        centres = _likeliest_centre(by_family, float(whole)) if families > 1 else np.array([whole])
        slope_weights = own.active / (_slope_noise(own, _wandering_posterior(own, centres)) + _SLOPE_VARIANCE)
        # Each fleet counts by its size, until it is large enough to expect a failure or so.
        overall = (own.total[own.is_counted].sum() + 0.5) / max(own.exposure[own.is_counted].sum(), 1e-9)
        return cls(
            mean(own.events / own.periods, own.active, 0.5 / own.span),
            np.exp(mean(np.log(own.size), own.active, 0.0)),
            centres,
            # A short list's slope is mostly chance, so it is drawn towards none.
            mean(own.slope.clip(-_STEEPEST, _STEEPEST), slope_weights, 0.0) * _trust(slope_weights.sum()),
            np.maximum(mean(own.rate, own.is_counted * own.exposure / (1 + overall * own.exposure), 1.0), overall / 20),
        )


def _trust(precision: float) -> float:
    return precision / (precision + 1 / _SLOPE_VARIANCE)


def _likeliest_centre(log_likelihoods: Floats, expected: float) -> Floats:
    """The mean of the posterior over the centres, which run along the last axis."""
    logs = log_likelihoods - ((_CENTRES - expected) / _WANDERING_BETWEEN_LISTS) ** 2 / 2
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights @ _CENTRES / weights.sum(axis=-1)


class Evidence:
    """Each part beside what is usual in its family."""

    def __init__(self, own: Own, usual: Usual) -> None:
        self.span, self.is_counted, self.active, self.skew = own.span, own.is_counted, own.active, own.skew
        self.usual_size, self.usual_slope = usual.size[own.family], usual.slope[own.family]
        # A part with no demand yet counts as half a demand of the usual size, unless its base says more.
        self.size = np.where(own.active, own.size, self.usual_size)
        self.lumps = np.where(own.active | own.is_counted, own.lumps, self.usual_size)
        self.events, self.steady_trend, self.life = own.events, own.steady_trend, own.life
        self.frequency = np.maximum(own.events, 0.5) / own.periods
        self.total = np.where(own.active | own.is_counted, own.total, self.size / 2)
        self.exposure, self.mean_base = own.exposure, own.exposure / own.periods
        self.usual_rate = np.where(
            own.is_counted, usual.rate[own.family], self.size * usual.frequency[own.family] / self.mean_base
        )
        self.wandering = _wandering_posterior(own, usual.wandering)
        self.slope, self.slope_noise = own.slope, _slope_noise(own, self.wandering)
        self._weigh_by_recency(own)

    def _weigh_by_recency(self, own: Own) -> None:
        """As a Kalman filter would: the more a rate wanders beside its noise, the sooner old periods are forgotten."""
        signal = np.exp(self.wandering) / own.span * own.total / own.periods / own.lumps
        newest = own.age[::-1][np.argmax(own.base[:, ::-1] > 0, axis=1)]
        forgetting = np.minimum(_RECENCY * np.sqrt(signal), _FASTEST_FORGETTING)
        weights = np.exp(-forgetting[:, None] * np.maximum(own.age - newest[:, None], 0))
        weighted = weights * own.base
        weight = weighted.sum(axis=1)
        self.age = weighted @ own.age / weight
        self.recent_exposure = weight**2 / np.einsum("pt,pt->p", weights, weighted)
        recent = np.einsum("pt,pt->p", weights, own.demand) / weight
        self.recent = np.log(
            (recent * self.recent_exposure + own.lumps / 2) / (own.rate * self.recent_exposure + own.lumps / 2)
        )
        """The recent rate over that of the whole history, as a logarithm."""
