"""From a part's evidence to its future demand, by parameters that all parts share.

Let k be the number of orders that a part would have had at the usual rate of its family, where an order is so many
units as its lumps. By Bayes' rule for a gamma prior, its rate borrows the weight b = 1 / (1 + difference·k):

    rate = ((1 - b)·own + b·usual)·exp(recency·recent + a correction for the size of its demands)

Let N be the span of the history, a the mean age of the periods that are remembered, and w the variance that the rate's
logarithm gains over N periods. Over a horizon of H periods, and t periods from now,

    error² = 1 / (the orders in the remembered periods) + w·(2a + H)/N
    level(t) = rate·exp(trend·min((a + t)/N, 1))

models/portfolio/README.md gives the steps in words.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.evidence import SLOPES_DIFFER, STEEPEST, Evidence

_SLOPE_LASTS = 0.6
"""This share of a slope is followed, be it a family's or a part's steady one."""
_UNFORESEEN = 0.03
"""The variance, over the span of a history, of changes that no history announces, such as a contract won or lost."""
_VARIED_SIZES = 0.02
"""The skew from which a part's sizes count as varied."""


class Parameters(NamedTuple):
    """The parameters that a list's parts share, with their usual values.

    `benchmarks/promises.py --left-out` sets those from five public lists, except that the usual drift is 0.
    """

    recency: float = 0.84
    """How far the rate moves towards that of the recent periods."""
    difference: float = -2.09
    """The logarithm of the variance of the parts' rates, as multiples of the usual one."""
    size_pull: float = 0.38
    """How far the size of a part's demands is drawn towards the usual size."""
    drift: float = 0.0
    """The trend of a family that shows no slope."""
    lumpiness: float = 0.31
    """The logarithm of a factor on the variance-to-mean ratio's excess over 1."""
    wandering: float = -0.83
    """The logarithm of a factor on the wandering that a part shows."""


USUAL = Parameters()
"""The centre of the prior from which each list's parameters are fitted."""
SPREAD = Parameters(recency=0.25, difference=1.0, size_pull=0.15, drift=0.1, lumpiness=0.4, wandering=0.8)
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
    span: int

    def __getitem__(self, parts: Ints) -> "Estimate":
        values = (getattr(self, field.name) for field in fields(self))
        return Estimate(*(value[parts] if isinstance(value, np.ndarray) else value for value in values))  # type: ignore[arg-type]

    def error(self, horizon: Ints | int, most_wandered: float = np.inf) -> Floats:
        """Return the coefficient of variation of the true mean over this horizon. The rate is a random walk."""
        wandered = self.wandering * (2 * self.age + horizon) / self.span
        return np.sqrt(self.sampling_error + np.minimum(wandered, most_wandered))

    def level(self, ahead: Floats | float) -> Floats:
        """Return the rate so many periods from now."""
        followed = np.minimum((self.age + ahead) / self.span, 1.0)
        return self.rate * np.exp(self.trend * followed)


def _trend(seen: Evidence, parameters: Parameters) -> Floats:
    """Return the family's trend, or the part's own as far as its slope stands out from chance.

    A part's own slope seldom lasts, so its own trend is none unless it rises or falls steadily.
    """
    usual = parameters.drift + _SLOPE_LASTS * seen.usual_slope
    # A young part is at another stage of its life than the rest, so their decline says less about it.
    usual = np.maximum(usual, usual * seen.life**2)
    own = _SLOPE_LASTS * seen.steady_trend * seen.slope.clip(-STEEPEST, STEEPEST)

    beyond_chance = np.maximum((seen.slope - seen.usual_slope) ** 2 - seen.slope_noise, 0)
    true_variance = SLOPES_DIFFER**2 + beyond_chance
    own_weight = true_variance / (true_variance + seen.slope_noise)
    return (1 - own_weight) * usual + own_weight * own


def _pooled(seen: Evidence, parameters: Parameters) -> tuple[Floats, Floats]:
    """Return each part's rate drawn towards the usual one, and the `difference` that holds for it."""
    own = seen.total / seen.exposure
    orders_expected = seen.usual_rate * seen.exposure / seen.lumps

    # A gamma prior all but rules out a rate far above the usual one, so it is widened for a part that shows one.
    ratio = own / seen.usual_rate
    beyond_chance = np.maximum(np.maximum(ratio - 1, 0) ** 2 - ratio / orders_expected, 0)
    difference = np.exp(parameters.difference) + beyond_chance

    # A fleet with no failure yet says much by its size. Any other part with no demand keeps its half a demand.
    borrowed = np.where(seen.active | seen.is_counted, 1 / (1 + difference * orders_expected), 0.0)
    return (1 - borrowed) * own + borrowed * seen.usual_rate, difference


def _towards_usual_size(seen: Evidence, parameters: Parameters, difference: Floats) -> Floats:
    """Return the logarithm of the factor that draws the size of a part's demands towards the usual one."""
    usual_weight = 1 / (1 + difference * seen.total / seen.lumps)
    # Several demands of one size show that size, however unusual it is.
    events = np.maximum(seen.events, 1)
    unsure = (1 + (events - 1) * np.minimum(seen.skew / _VARIED_SIZES, 1)) / events
    pull = usual_weight * unsure * parameters.size_pull * np.log(seen.usual_size / seen.size)
    return np.where(seen.is_counted, 0.0, pull)


def estimate(seen: Evidence, parameters: Parameters) -> Estimate:
    """Return each part's estimate, from what was seen of it and of its family."""
    rate, difference = _pooled(seen, parameters)
    resized = _towards_usual_size(seen, parameters, difference)
    rate = rate * np.exp(parameters.recency * seen.recent + resized)
    lumps = 1 + np.exp(parameters.lumpiness) * np.maximum(seen.lumps * np.exp(resized) - 1, 0)

    orders_remembered = rate * seen.recent_exposure / lumps
    orders_in_the_prior = np.where(seen.is_counted, 1 / difference, 0.0)
    return Estimate(
        rate=rate,
        age=seen.age,
        trend=_trend(seen, parameters),
        variance_to_mean=lumps,
        sampling_error=1 / (orders_remembered + orders_in_the_prior),
        wandering=np.exp(parameters.wandering) * seen.wandering + _UNFORESEEN,
        span=seen.span,
    )
