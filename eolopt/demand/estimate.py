"""From a part's evidence to its future demand, by parameters that all parts share.

Let k be a part's total demand divided by its lumps, which is roughly the number of orders seen. Its rate borrows from
the usual rate of its family with the weight b = 1 / (1 + difference·k):

    rate = own^(1 - b)·usual^b·exp(recency·recent + corrections for the size of its demands)

Let N be the span of the history, a the mean age of the periods that are remembered, and w the variance that the rate's
logarithm gains over N periods. Over a horizon of H periods, and t periods from now,

    wandered = w·(2a + H)/N
    error² = sampling error + wandered
    level(t) = rate·exp(trend·min((a + t)/N, 1))·(1 + wandered)^lift

models/portfolio/README.md gives the steps in words.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.evidence import USUAL_WANDERING, Evidence

_USUAL_SLOPE_LASTS = 0.6
"""This share of a family's slope is followed."""
_SLOPES_DIFFER = 0.3
"""The standard deviation of true slopes within a list, unless a part shows that its own is further off."""
_STEEPEST = 2.0
"""A part's own slope counts up to this, either way."""
_UNFORESEEN = 0.03
"""The variance, over the span of a history, of changes that no history announces, such as a contract won or lost."""
_LEAST_DIFFERENCE = 0.12
"""However alike a list's rates seem, their logarithms have this variance. So a long record always outweighs it."""
_USUAL_FREQUENCY = 0.3
"""The share of periods with demand at which frequency makes no difference to the wandering."""
_BY_CHANCE = 4.0
"""Chance explains a part's squared distance from the usual rate up to so many times its own variance."""
_UNLIKE = 0.25
"""This share of the rest of that distance counts as a true difference."""
_VARIED_SIZES = 0.02
"""The skew from which a part's sizes count as varied."""
_STEADY_LASTS = 0.6
"""This further share of a steady trend is followed."""
_STEADY_CALMS = 1.5
"""A rate with a steady trend wanders by so much less, as a logarithm."""
_BEYOND_ITS_OWN = 1.0
"""However restless its list is, a part's wandering exceeds what its own history shows by no more, as a logarithm."""
_SHARPNESS = 4.0
"""That cap is a smooth minimum, since the fit takes derivatives. A higher number here makes it sharper."""


class Parameters(NamedTuple):
    """The parameters that a list's parts share, with their values before any evidence."""

    recency: float = 0.8
    """How far the rate moves towards that of the recent periods."""
    difference: float = -2.2
    """The logarithm of the variance of the parts' log rates around the usual one."""
    pool_level: float = -0.1
    """The logarithm of a factor on the usual rate."""
    size_pull: float = 0.35
    """How far the size of a part's demands is drawn towards the usual size."""
    skew_pull: float = 0.6
    """How far a demand that dwarfs the part's others is discounted."""
    drift: float = -0.05
    """The trend of a family that shows no slope."""
    persistence: float = 0.05
    """The share of a part's own slope that is followed."""
    lift: float = 0.3
    """The power by which wandering raises the mean."""
    lumpiness: float = 0.0
    """The logarithm of a factor on the variance-to-mean ratio's excess over 1."""
    sampling_error: float = 0.0
    """The logarithm of a factor on the variance that comes from seeing few orders."""
    wandering: float = -2.7
    """The logarithm of a usual part's wandering."""
    own_wandering: float = 0.6
    """How far that follows the wandering that the part shows."""
    wandering_by_frequency: float = -0.2
    """How it changes with the logarithm of the part's frequency of demand."""


SPREAD = Parameters(
    recency=0.25,
    difference=1.0,
    pool_level=0.25,
    size_pull=0.15,
    skew_pull=0.3,
    drift=0.1,
    persistence=0.07,
    lift=0.2,
    lumpiness=0.4,
    sampling_error=0.6,
    wandering=0.8,
    own_wandering=0.15,
    wandering_by_frequency=0.3,
)
"""How far lists differ from those values, as standard deviations."""


@dataclass(frozen=True)
class Estimate:
    """Each part's demand for a period and a unit of installed base, as it stood `age` periods before now."""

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
        """Return the coefficient of variation of the true mean over this horizon. The rate is a random walk."""
        return np.sqrt(self.sampling_error + self._wandered(horizon))

    def level(self, ahead: Floats | float, horizon: Ints | int) -> Floats:
        """Return the rate so many periods from now. One that may halve or double has its mean above its median."""
        followed = np.minimum((self.age + ahead) / self.span, 1.0)
        return self.rate * np.exp(self.trend * followed) * (1 + self._wandered(horizon)) ** self.lift


def _trend(seen: Evidence, parameters: Parameters) -> Floats:
    """Return the family's trend, or the part's own as far as its history is long and steady enough to show one."""
    beyond_chance = np.maximum((seen.slope - seen.usual_slope) ** 2 - seen.slope_noise, 0)
    true_variance = _SLOPES_DIFFER**2 + beyond_chance / 2
    own_weight = true_variance / (true_variance + seen.slope_noise)
    usual = parameters.drift + _USUAL_SLOPE_LASTS * seen.usual_slope
    # A young part is at another stage of its life than the rest, so their decline says less about it.
    usual = np.maximum(usual, usual * seen.life**2)
    followed = parameters.persistence + _STEADY_LASTS * seen.steady_trend
    return (1 - own_weight) * usual + own_weight * followed * seen.slope.clip(-_STEEPEST, _STEEPEST)


def _pooled(seen: Evidence, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
    """Return each part's rate drawn towards the usual one, the weight b, and the `difference` that goes with it."""
    orders_seen = seen.total / seen.lumps
    usual = seen.usual_rate * np.exp(parameters.pool_level)
    own = seen.total / seen.exposure

    # A part that is further from the usual rate than chance explains is unlike the others, and borrows less.
    apart = np.log(np.where(seen.active, own / usual, 1.0)) ** 2
    beyond_chance = np.maximum(apart - _BY_CHANCE / np.maximum(orders_seen, 1e-9), 0)
    difference = np.exp(parameters.difference) + _LEAST_DIFFERENCE + _UNLIKE * beyond_chance
    borrowed = np.where(seen.active, 1 / (1 + difference * orders_seen), 0.0)
    blend = own ** (1 - borrowed) * usual**borrowed

    # A fleet that has had no failure yet still says much by its size, which Bayes' rule for a gamma prior weighs.
    prior_units = seen.lumps / difference
    by_base = (seen.total + prior_units) / (seen.exposure + prior_units / usual)
    # That prior all but rules out a rate far above the usual one, which repeated failures in a small fleet do show.
    by_base = np.where(seen.events > 1, np.maximum(by_base, blend), by_base)
    return np.where(seen.is_counted, by_base, blend), borrowed, difference


def _towards_usual_size(seen: Evidence, parameters: Parameters, borrowed: Floats) -> Floats:
    """Return the logarithm of the factor that draws the size of a part's demands towards the usual one."""
    # Several demands of one size show that size, however unusual it is.
    events = np.maximum(seen.events, 1)
    unsure = (1 + (events - 1) * np.minimum(seen.skew / _VARIED_SIZES, 1)) / events
    pull = borrowed * unsure * parameters.size_pull * np.log(seen.usual_size / seen.size)
    return np.where(seen.is_counted, 0.0, pull)


def _wandering(seen: Evidence, parameters: Parameters) -> Floats:
    """Return w, the variance that the logarithm of each part's rate gains over the span of the history."""
    logarithm = (
        parameters.wandering
        + parameters.own_wandering * (seen.wandering - USUAL_WANDERING)
        + parameters.wandering_by_frequency * np.log(seen.frequency / _USUAL_FREQUENCY)
    )
    cap = seen.wandering + _BEYOND_ITS_OWN
    logarithm = -np.logaddexp(-_SHARPNESS * logarithm, -_SHARPNESS * cap) / _SHARPNESS
    logarithm -= _STEADY_CALMS * seen.steady_trend
    return np.exp(logarithm) + _UNFORESEEN


def estimate(seen: Evidence, parameters: Parameters) -> Estimate:
    """Return each part's estimate, from what was seen of it and of its family."""
    rate, borrowed, difference = _pooled(seen, parameters)
    resized = _towards_usual_size(seen, parameters, borrowed)
    unskewed = -borrowed * parameters.skew_pull * seen.skew
    rate = rate * np.exp(parameters.recency * seen.recent + resized + unskewed)
    lumps = 1 + np.exp(parameters.lumpiness) * np.maximum(seen.lumps * np.exp(resized + 2 * unskewed) - 1, 0)

    orders_remembered = rate * seen.recent_exposure / lumps
    orders_in_the_prior = np.where(seen.is_counted, 1 / difference, 0.0)
    return Estimate(
        rate=rate,
        age=seen.age,
        trend=_trend(seen, parameters),
        variance_to_mean=lumps,
        sampling_error=np.exp(parameters.sampling_error) / (orders_remembered + orders_in_the_prior),
        wandering=_wandering(seen, parameters),
        lift=float(parameters.lift),
        span=seen.span,
    )
