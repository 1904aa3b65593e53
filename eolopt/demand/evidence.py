"""What a list's histories show: of each part alone, and of what is usual among parts like it.

Nothing here depends on the forecast's fitted parameters. With a part's demand d(t) and installed base n(t),

    exposure = Σ n(t)   and   rate = Σ d(t) / exposure
    lumps = Σ (d(t) - rate·n(t))² / Σ d(t), the variance-to-mean ratio, unless neighbouring periods show much less

The rate's logarithm is taken to be a random walk that gains the variance w over the span of the history. The history is
cut into a few blocks. From one to the next, the rate's relative change is about normal, with the variance

    lumps·(1/exposure of the one + 1/exposure of the other) / rate  +  2/3·w·(a block's share of the span).

That gives a likelihood for log w. The part's wandering is w at the posterior mean of that logarithm. The more a rate
wanders beside its noise, the sooner its old periods are forgotten: a period of age a has the weight exp(-f·a), where f
grows with the square root of that ratio.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from eolopt.core.arrays import Bools, Floats, Ints

SLOPES_DIFFER = 0.3
"""The standard deviation of true slopes within a family."""
STEEPEST = 2.0
"""A slope counts up to this, either way. It is that of a straight rise from nothing."""
_WANDERINGS = np.linspace(-9, 3, 25)
"""The values of log w that a part's posterior is worked out on."""
_USUAL_WANDERING = -2.5
_WANDERINGS_DIFFER = 2.0
"""The prior of log w is normal, with that mean and this standard deviation. It is wide, so a steady part is seen."""
_BLOCKS = 4
"""Blocks are long, so that a lasting change stands out from the noise of single periods."""
_SHORTEST_BLOCK = 3
"""A history has fewer blocks, down to two, if each would have fewer periods than this."""
_NEIGHBOUR_MARGIN = 1.6
"""Lumps from neighbouring periods are noisy, so they replace the plain variance only where they are clearly less."""
_RECENCY = 2.2
"""The rate of forgetting f is this times the square root of the ratio of wandering to noise."""
_FASTEST_FORGETTING = 0.5
"""f is no more than this, so that the last period, which may be incomplete, never sets the rate alone."""
_SLOPE_FROM_WANDERING = 1.2
"""A line that is fitted to a random walk has a rise whose variance is 6/5 of what the walk gains."""
_EVEN_STEPS = 0.7
"""A trend is steady only if it explains more than this share of the steps between blocks."""
_CLEAR_SLOPE = 3.0
"""It must also exceed so many standard errors."""
_UNLIKELY_SILENCE = 0.01
"""Zeros before the first demand are a launch if their chance is below this."""
_LOWEST_RATE_DIVISOR = 20
"""A family's rate for one system is at least the whole list's, divided by this."""
_LIST_COUNTS_AS = 3
"""In a family's averages the list counts as so many parts. A family of one is then mostly like the list."""


class Histories(NamedTuple):
    """The past demand of some parts. Each has at least one known period."""

    demand: Floats
    """The units as [part, period], with NaN where they are unknown."""
    base: Floats
    """The installed base as [part, period], which is positive where demand is known. Without one it is 1."""
    is_counted: Bools
    """Whether a part's base is in systems, so that its rate for one system can be set beside the others'."""
    family: Ints

    @classmethod
    def of(cls, demand: Floats) -> Self:
        """Return the histories of parts that are all of one family, and have no installed base."""
        return cls(demand, np.ones(demand.shape), np.zeros(len(demand), bool), np.zeros(len(demand), np.int64))

    def among(self, parts: Ints | Bools, periods: int | None = None) -> "Histories":
        """Return the histories of some parts, and perhaps only their first periods."""
        early = slice(periods)
        return Histories(self.demand[parts, early], self.base[parts, early], self.is_counted[parts], self.family[parts])


def _share(top: Floats, bottom: Floats) -> Floats:
    """Return top / bottom, or 0 where the bottom is not positive."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def periods_before_launch(histories: Histories) -> Ints:
    """Return the periods before each part's first demand, if chance cannot explain so long a silence, or else 0.

    An export writes zeros for a part that did not exist yet, and they say nothing of its rate. One demand alone
    shows no launch.
    """
    known = ~np.isnan(histories.demand)
    has_demand = histories.demand > 0
    first = has_demand.argmax(axis=1)
    events = has_demand.sum(axis=1)
    periods = known.sum(axis=1)
    since = (known & (np.arange(known.shape[1]) >= first[:, None])).sum(axis=1)
    # The chance that so many demands, placed at random, all fall in the periods since the first.
    chance = np.exp(
        gammaln(since + 1) - gammaln(since - events + 1) - gammaln(periods + 1) + gammaln(periods - events + 1)
    )
    return np.where((chance < _UNLIKELY_SILENCE) & (events > 1) & ~histories.is_counted, first, 0)


class PartStatistics:
    """What each part's history shows on its own. The arrays are by part, unless they say otherwise."""

    def __init__(self, histories: Histories, span: int) -> None:
        """Slopes and wandering are measured over `span` periods: the length of the whole history, before any cut."""
        self.span = span
        self.is_counted = histories.is_counted
        self.family = histories.family

        is_launched = np.arange(histories.demand.shape[1]) >= periods_before_launch(histories)[:, None]
        known = ~np.isnan(histories.demand) & is_launched
        self.demand = np.where(known, histories.demand, 0.0)
        self.base = np.where(known, histories.base, 0.0)
        """Like `demand`, this is [part, period], and 0 where the demand is unknown."""
        self.age = np.arange(known.shape[1])[::-1] + 0.5
        """By period, the time from its middle to the end of the history."""
        self.life = 1 - known.argmax(axis=1) / known.shape[1]
        """The share of the history that has passed since the part's first known period, which may be its launch."""

        self.periods = known.sum(axis=1)
        self.events = np.count_nonzero(self.demand, axis=1)
        """The number of periods with any demand."""
        self.active = self.events > 0
        self.total = self.demand.sum(axis=1)
        self.exposure = self.base.sum(axis=1)
        self.rate = self.total / self.exposure
        self.size = np.maximum(_share(self.total, self.events), 1.0)
        """The mean units in a period with demand."""
        self.skew = np.log(self.size) - _share(np.log(np.maximum(self.demand, 1)).sum(axis=1), self.events)
        """How far the mean size is above the geometric mean, as a logarithm. It is 0 if all sizes are the same."""
        self.lumps = self._lumps(known)
        exposure, rate = self._blocks()
        self.wandering = self._wandering(exposure, rate)
        self.slope, sampling_noise = self._slope()
        self.slope_noise = sampling_noise + _SLOPE_FROM_WANDERING * self.wandering * span / self.periods
        """The variance that chance gives the slope. A wandering rate shows a slope by chance too."""
        self.steady_trend = self._steady_trend(rate, sampling_noise)

    def _lumps(self, known: Bools) -> Floats:
        """Return the variance-to-mean ratio. Differences between neighbours leave out a trend, which is no lump."""
        residual = self.demand - self.rate[:, None] * self.base
        paired = known[:, 1:] & known[:, :-1]
        pairs = paired.sum(axis=1)
        steps = np.diff(residual, axis=1) * paired
        plain = np.einsum("pt,pt->p", residual, residual)
        local = _NEIGHBOUR_MARGIN * self.periods * _share(np.einsum("pt,pt->p", steps, steps), 2 * pairs)
        # Too few periods show no spread, so each demand is taken to be one lump.
        return np.where(pairs > 2, np.maximum(_share(np.minimum(plain, local), self.total), 1.0), self.size)

    def _slope(self) -> tuple[Floats, Floats]:
        """Return the rate's relative rise over the span, and the variance that chance alone gives that."""
        time = -self.age / self.span
        centre = self.base @ time / self.exposure
        information = np.maximum(self.rate * (self.base @ time**2 - self.exposure * centre**2), 1e-9)
        rise = self.demand @ time - self.total * centre
        return np.where(information > 1e-9, rise / information, 0.0), self.lumps / information

    def _blocks(self) -> tuple[Floats, Floats]:
        """Return the exposure and the rate in a few long blocks of periods, as [part, block]."""
        periods = len(self.age)
        blocks = min(max(periods // _SHORTEST_BLOCK, 2), _BLOCKS, periods)
        starts = np.linspace(0, periods, blocks + 1).round().astype(int)[:-1]
        exposure = np.add.reduceat(self.base, starts, axis=1)
        return exposure, _share(np.add.reduceat(self.demand, starts, axis=1), exposure)

    def _steady_trend(self, rate: Floats, sampling_noise: Floats) -> Floats:
        """Return, from 0 to 1, how far the rate moves by equal steps from block to block, and by more than chance."""
        if rate.shape[1] < _BLOCKS:
            return np.zeros(len(rate))
        steps = np.diff(np.log(np.where(rate.all(axis=1, keepdims=True), rate, 1.0)), axis=1)
        evenness = _share(steps.mean(axis=1) ** 2, (steps**2).mean(axis=1))
        is_real = 1 - _share(_CLEAR_SLOPE**2 * sampling_noise, self.slope**2 + 1e-12)
        return ((evenness - _EVEN_STEPS) / (1 - _EVEN_STEPS)).clip(0, 1) * is_real.clip(0, 1)

    def _wandering(self, exposure: Floats, rate: Floats) -> Floats:
        """Return w at the posterior mean of its logarithm, from the changes between blocks."""
        periods = len(self.age)
        blocks = rate.shape[1]
        # A random walk's means over neighbouring blocks differ by two thirds of what it gains over one block.
        gained = np.exp(_WANDERINGS) * 2 / 3 * periods / blocks / self.span
        logs = np.zeros((len(rate), len(_WANDERINGS)))
        for first in range(blocks - 1):
            pair = slice(first, first + 2)
            seen = np.flatnonzero(self.active & exposure[:, pair].all(axis=1))
            level = (rate[seen, pair].sum(axis=1) + self.rate[seen]) / 3
            chance = self.lumps[seen] * (1 / exposure[seen, pair]).sum(axis=1) / level
            variance = chance[:, None] + gained
            change = np.diff(rate[seen, pair]) / level[:, None]
            logs[seen] -= (np.log(variance) + change**2 / variance) / 2
        logs -= ((_WANDERINGS - _USUAL_WANDERING) / _WANDERINGS_DIFFER) ** 2 / 2
        posterior = np.exp(logs - logs.max(axis=1, keepdims=True))
        return np.exp(posterior @ _WANDERINGS / posterior.sum(axis=1))


@dataclass(frozen=True)
class FamilyAverages:
    """What is usual in each family, drawn towards what is usual in the whole list."""

    frequency: Floats
    """The share of periods with any demand."""
    size: Floats
    slope: Floats
    rate: Floats
    """The rate for one system, among the parts whose base is counted."""

    @classmethod
    def among(cls, own: PartStatistics, families: int) -> Self:
        """Return the averages of these parts, which belong to so many families."""

        def mean(values: Floats, weights: Floats | Bools, otherwise: float) -> Floats:
            if not weights.any():
                return np.full(families, otherwise)
            whole = np.average(values, weights=weights)
            list_weight = _LIST_COUNTS_AS * weights[weights > 0].mean()
            sums = np.bincount(own.family, weights * values, families) + list_weight * whole
            return sums / (np.bincount(own.family, weights, families) + list_weight)

        slope_weights = np.where(own.active, 1 / (own.slope_noise + SLOPES_DIFFER**2), 0.0)
        # A short list's slope is mostly chance, so it is drawn towards none.
        precision = slope_weights.sum()
        trust = precision / (precision + 1 / SLOPES_DIFFER**2)

        # Each fleet counts by its size, until it is large enough to expect a failure or so.
        overall = (own.total[own.is_counted].sum() + 0.5) / max(own.exposure[own.is_counted].sum(), 1e-9)
        rate_weights = np.where(own.is_counted, own.exposure / (1 + overall * own.exposure), 0.0)
        return cls(
            frequency=mean(own.events / own.periods, own.active, 0.5 / own.span),
            size=np.exp(mean(np.log(own.size), own.active, 0.0)),
            slope=mean(own.slope.clip(-STEEPEST, STEEPEST), slope_weights, 0.0) * trust,
            rate=np.maximum(mean(own.rate, rate_weights, 1.0), overall / _LOWEST_RATE_DIVISOR),
        )


class Evidence:
    """Each part's statistics beside what is usual in its family. The arrays are by part."""

    def __init__(self, own: PartStatistics, usual: FamilyAverages) -> None:
        self.span = own.span
        self.is_counted = own.is_counted
        self.active = own.active
        self.events = own.events
        self.exposure = own.exposure
        self.skew = own.skew
        self.life = own.life

        # A part with no demand yet counts as half a demand of the usual size, unless its base says more.
        self.usual_size = usual.size[own.family]
        self.size = np.where(own.active, own.size, self.usual_size)
        self.lumps = np.where(own.active | own.is_counted, own.lumps, self.usual_size)
        self.total = np.where(own.active | own.is_counted, own.total, self.size / 2)

        mean_base = own.exposure / own.periods
        at_usual_frequency = self.size * usual.frequency[own.family] / mean_base
        self.usual_rate = np.where(own.is_counted, usual.rate[own.family], at_usual_frequency)

        self.wandering = own.wandering
        self.slope = own.slope
        self.slope_noise = own.slope_noise
        self.usual_slope = usual.slope[own.family]
        self.steady_trend = own.steady_trend
        self._weigh_by_recency(own)

    def _weigh_by_recency(self, own: PartStatistics) -> None:
        """Work out the mean `age`, the exposure and the rate of the periods that a Kalman filter would remember."""
        signal = own.wandering / own.span * own.total / own.periods / own.lumps
        newest = own.age[::-1][np.argmax(own.base[:, ::-1] > 0, axis=1)]
        forgetting = np.minimum(_RECENCY * np.sqrt(signal), _FASTEST_FORGETTING)
        weights = np.exp(-forgetting[:, None] * np.maximum(own.age - newest[:, None], 0))
        weighted = weights * own.base
        weight = weighted.sum(axis=1)
        self.age = weighted @ own.age / weight
        self.recent_exposure = weight**2 / np.einsum("pt,pt->p", weights, weighted)
        recent = np.einsum("pt,pt->p", weights, own.demand) / weight
        half_a_lump = own.lumps / 2  # This keeps the logarithm finite where there has been no demand.
        seen = recent * self.recent_exposure + half_a_lump
        expected = own.rate * self.recent_exposure + half_a_lump
        self.recent = np.log(seen / expected)
        """The recent rate over that of the whole history, as a logarithm."""
