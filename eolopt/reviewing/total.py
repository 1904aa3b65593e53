"""The distribution of total demand over some periods, given the demand before them.

After some demand it is the sum of two negative binomial counts (`Law.ahead`), which has no closed form. So the two
are convolved, up to the units that matter.
"""

import math

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.demand.law import Law

_MOST_UNITS = 5_000_000
_DIRECT = 400
"""Up to so many units, a direct convolution is quicker than one by Fourier transform."""


def _negative_binomial(mean: float, scale: float, most: int) -> Floats:
    """The chances of 0..most units. They are built in logarithms, since that of 0 can underflow."""
    units = np.arange(most)
    of_none = -mean * (math.log1p(scale) / scale if scale else 1.0)
    steps = np.log((mean + units * scale) / ((units + 1) * (1 + scale)))
    return np.exp(of_none + np.append(0.0, steps.cumsum()))


def _convolved(first: Floats, second: Floats, most: int) -> Floats:
    if min(len(first), len(second)) <= _DIRECT:
        return np.convolve(first, second)[: most + 1]
    size = 2 ** math.ceil(math.log2(len(first) + len(second)))
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size))[: most + 1]


def at_most(law: Law, means: Floats, most: int) -> Floats:
    """For each of 0..most units, the chance that the demand of periods with these means stays within it."""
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
    """The chance of using so many units or more; or so few or fewer, if that is below the forecast."""
    within = at_most(law, means, used)
    if used <= means.sum() * law.pace():
        return float(within[-1])
    return 1 - float(within[-2])


def shortfalls(law: Law, within: Floats) -> Floats:
    """For each stock, the expected units short over the law's whole horizon. `within` is as `at_most` gives it."""
    mean = law.means.sum() * law.pace()
    return np.maximum(mean - np.append(0.0, (1 - within[:-1]).cumsum()), 0.0)


def stock_for(law: Law, chance: float) -> int:
    """The least stock that lasts the law's whole horizon with this chance."""
    most = math.ceil(2 * law.means.sum() * law.pace()) + 10
    while (within := at_most(law, law.means, most))[-1] < chance:
        most *= 2
    return int(np.argmax(within >= chance))
