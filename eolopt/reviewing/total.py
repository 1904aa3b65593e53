"""The distribution of the total demand D over some periods, given the demand before them.

After some demand, D is the sum of two negative binomial counts (`Law.ahead`), which has no closed form. So the two
are convolved, up to the units that matter. A count with the mean m and the variance m·(1 + θ) has the chances

    p(0) = (1 + θ)^(-m/θ)        p(k + 1) = p(k)·(m + k·θ) / ((k + 1)·(1 + θ))

which are Poisson's as θ goes to 0. Where a period's demand is bounded, the periods' own distributions are convolved
instead. The expected shortage of a stock s is

    E max(D - s, 0) = E D - Σ P(D > k),  summed over k < s
"""

import math

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.demand.law import Law

_MOST_UNITS = 5_000_000
"""The longest distribution that is worked out, since it is held as an array by unit."""
_DIRECT = 400
"""Up to so many units, a direct convolution is quicker than one by Fourier transform."""


def _negative_binomial(mean: float, scale: float, most: int) -> Floats:
    """Return the chances of 0..most units. They are built in logarithms, since that of 0 can underflow."""
    units = np.arange(most)
    log_of_none = -mean * (math.log1p(scale) / scale if scale else 1.0)
    log_ratios = np.log((mean + units * scale) / ((units + 1) * (1 + scale)))
    return np.exp(log_of_none + np.append(0.0, log_ratios.cumsum()))


def _convolved(first: Floats, second: Floats, most: int) -> Floats:
    """Return the chances of the sum of two independent counts, up to `most` units."""
    if min(len(first), len(second)) <= _DIRECT:
        return np.convolve(first, second)[: most + 1]
    size = 2 ** math.ceil(math.log2(len(first) + len(second)))
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size))[: most + 1]


def at_most(law: Law, means: Floats, most: int) -> Floats:
    """Return P(D ≤ k) for k = 0..most, where D is the total demand of periods with these forecast means."""
    limits.require_within(most, _MOST_UNITS, "units", "Count in lots.")
    if law.is_bounded:
        pieces = [np.array([1 - mean, mean]) if law.table is None else law.table for mean in means[means > 0]]
    else:
        counts = law.ahead(np.asarray(means.sum()))
        pieces = [_negative_binomial(float(mean), float(scale), most) for mean, scale in counts if mean > 0]
    chances = np.ones(1)
    for piece in pieces:
        chances = _convolved(chances, piece, most)
    return np.append(chances, np.zeros(most + 1 - len(chances))).cumsum().clip(0.0, 1.0)


def tail(law: Law, means: Floats, used: int) -> float:
    """Return the chance of using so many units or more; or so few or fewer, if `used` is not above the forecast."""
    within = at_most(law, means, used)
    if used <= means.sum() * law.pace():
        return float(within[-1])
    return 1 - float(within[-2])


def shortfalls(law: Law, within: Floats) -> Floats:
    """Return the expected units short over the law's whole horizon, for each stock from 0 up.

    `within` is what `at_most` returns for that horizon, and the result has its length.
    """
    mean = law.means.sum() * law.pace()
    return np.maximum(mean - np.append(0.0, (1 - within[:-1]).cumsum()), 0.0)


def stock_for(law: Law, chance: float) -> int:
    """Return the least stock that lasts the law's whole horizon with this chance."""
    most = math.ceil(2 * law.means.sum() * law.pace()) + 10  # A first guess, which is doubled until it is enough.
    within = at_most(law, law.means, most)
    while within[-1] < chance:
        most *= 2
        within = at_most(law, law.means, most)
    return int(np.argmax(within >= chance))
