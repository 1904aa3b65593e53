"""From a part's evidence to its future demand, by parameters that all parts share."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.evidence import USUAL_WANDERING, Evidence

_USUAL_SLOPE_LASTS = 0.6
_SLOPES_DIFFER = 0.3
"""The standard deviation of true slopes within a list, unless a part shows that its own is further off."""
_STEEPEST = 2.0
_UNFORESEEN = 0.03
"""The variance, over the span of a history, of changes that no history announces, such as a contract won or lost."""
_LEAST_DIFFERENCE = 0.12
"""However alike a list's rates seem, their logarithms have this variance. So a long record always outweighs it."""
_USUAL_FREQUENCY = 0.3
_UNLIKE, _BY_CHANCE = 0.25, 4.0
"""The share of a part's squared distance from the usual rate that counts, beyond so many times its own variance."""
_VARIED_SIZES = 0.02
"""The skew from which a part's sizes count as varied."""
_STEADY_LASTS, _STEADY_CALMS = 0.6, 1.5
"""For a steady trend: the share of it that is followed, and by how much less its rate wanders, as a logarithm."""
_BEYOND_ITS_OWN, _SHARPNESS = 1.0, 4.0
"""However restless its list is, a part's wandering exceeds what its own history shows by no more, as a logarithm."""


class Parameters(NamedTuple):
    """With their values before any evidence. Those that must be positive are logarithms."""

    recency: float = 0.8
    difference: float = -2.2
    pool_level: float = -0.1
    size_pull: float = 0.35
    skew_pull: float = 0.6
    drift: float = -0.05
    persistence: float = 0.05
    lift: float = 0.3
    lumpiness: float = 0.0
    sampling_error: float = 0.0
    wandering: float = -2.7
    own_wandering: float = 0.6
    wandering_by_frequency: float = -0.2


SPREAD = Parameters(0.25, 1.0, 0.25, 0.15, 0.3, 0.1, 0.07, 0.2, 0.4, 0.6, 0.8, 0.15, 0.3)
"""How far lists differ from those values, as standard deviations."""


@dataclass(frozen=True)
class Estimate:
    """By part: demand for a period and a unit of installed base, as it stood `age` periods before now."""

    rate: Floats
    age: Floats
    trend: Floats
    """The rise of the rate's logarithm over `span` periods. It is followed for no longer than that."""
    variance_to_mean: Floats
    sampling_error: Floats
    wandering: Floats
    lift: float
    span: int

    def __getitem__(self, parts: Ints) -> "Estimate":
        values = (getattr(self, field.name) for field in fields(self))
        return Estimate(*(value[parts] if isinstance(value, np.ndarray) else value for value in values))  # type: ignore[arg-type]

    def _wandered(self, horizon: Ints | int) -> Floats:
        return self.wandering * (2 * self.age + horizon) / self.span

    def error(self, horizon: Ints | int) -> Floats:
        """The coefficient of variation of the true mean over this horizon. The rate wanders as a random walk does."""
        return np.sqrt(self.sampling_error + self._wandered(horizon))

    def level(self, ahead: Floats | float, horizon: Ints | int) -> Floats:
        """The rate so many periods from now. One that may halve or double has its mean above its median."""
        followed = np.minimum((self.age + ahead) / self.span, 1.0)
        return self.rate * np.exp(self.trend * followed) * (1 + self._wandered(horizon)) ** self.lift


def _trend(seen: Evidence, p: Parameters) -> Floats:
    """The family's, or the part's own as far as its history is long and steady enough to show one."""
    beyond_chance = np.maximum((seen.slope - seen.usual_slope) ** 2 - seen.slope_noise, 0)
    differ = _SLOPES_DIFFER**2 + beyond_chance / 2
    own = differ / (differ + seen.slope_noise)
    usual = p.drift + _USUAL_SLOPE_LASTS * seen.usual_slope
    # A young part is at another stage of its life than the rest, so their decline says less about it.
    usual = np.maximum(usual, usual * seen.life**2)
    return (1 - own) * usual + own * (p.persistence + _STEADY_LASTS * seen.steady_trend) * seen.slope.clip(
        -_STEEPEST, _STEEPEST
    )


def estimate(seen: Evidence, p: Parameters) -> Estimate:
    difference, lumps_seen = np.exp(p.difference) + _LEAST_DIFFERENCE, seen.total / seen.lumps
    usual, own = seen.usual_rate * np.exp(p.pool_level), seen.total / seen.exposure
    # A part that is further from the usual rate than chance explains is unlike the others, and borrows less.
    apart = np.log(np.where(seen.active, own / usual, 1.0)) ** 2
    difference = difference + _UNLIKE * np.maximum(apart - _BY_CHANCE / np.maximum(lumps_seen, 1e-9), 0)
    borrowed = seen.active / (1 + difference * lumps_seen)
    # Several demands of one size show that size, however unusual it is.
    events = np.maximum(seen.events, 1)
    unsure = (1 + (events - 1) * np.minimum(seen.skew / _VARIED_SIZES, 1)) / events
    smaller = borrowed * unsure * p.size_pull * np.log(seen.usual_size / seen.size) * ~seen.is_counted
    unskewed = -borrowed * p.skew_pull * seen.skew
    # A fleet that has had no failure yet still says much by its size, which Bayes' rule for a gamma prior weighs.
    prior_units = seen.lumps / difference
    by_base = (seen.total + prior_units) / (seen.exposure + prior_units / usual)
    blend = own ** (1 - borrowed) * usual**borrowed
    # That prior all but rules out a rate far above the usual one, which repeated failures in a small fleet do show.
    rate = np.where(seen.is_counted, np.maximum(by_base, blend * (seen.events > 1)), blend)
    rate = rate * np.exp(p.recency * seen.recent + smaller + unskewed)
    lumps = 1 + np.exp(p.lumpiness) * np.maximum(seen.lumps * np.exp(smaller + 2 * unskewed) - 1, 0)
    wandering = (
        p.wandering
        + p.own_wandering * (seen.wandering - USUAL_WANDERING)
        + p.wandering_by_frequency * np.log(seen.frequency / _USUAL_FREQUENCY)
    )
    wandering = -np.logaddexp(-_SHARPNESS * wandering, -_SHARPNESS * (seen.wandering + _BEYOND_ITS_OWN)) / _SHARPNESS
    wandering -= _STEADY_CALMS * seen.steady_trend
    return Estimate(
        rate,
        seen.age,
        _trend(seen, p),
        lumps,
        np.exp(p.sampling_error) / (rate * seen.recent_exposure / lumps + seen.is_counted / difference),
        np.exp(wandering) + _UNFORESEEN,
        float(p.lift),
        seen.span,
    )
