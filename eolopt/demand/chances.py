"""The probabilities of a sum of two independent counts, for many such sums at once.

A count has the mean m and the variance m·(1 + s), where s is its scale. It is negative binomial, or Poisson at s = 0.
The chances c of the sum of two such counts, a and b, follow from

    c[0] = (1 + s_a)^(-m_a / s_a)·(1 + s_b)^(-m_b / s_b)
    k·c[k] = A[k] + B[k],    A[k] = (m_a·c[k-1] + s_a·A[k-1]) / (1 + s_a),    A[0] = 0,    and B likewise

No term is negative, so nothing cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner, kernel
from eolopt.demand.law import Count

_MOST_CHANCES = 40_000_000
# c[0] can be too small for a float, so chances are counted in a unit, which grows by this factor as they do.
_RESCALE = 1e150


class Chances(NamedTuple):
    """Distributions of 0, 1, 2, ... units, each as long as it needs to be, one after another."""

    first: Ints
    """Where each starts, and then where the last one ends."""
    values: Floats

    @classmethod
    def of(cls, table: Floats) -> "Chances":
        """Return the rows of a table [distribution, units], each without the zeros at its end."""
        lengths = table.shape[1] - (table[:, ::-1] > 0).argmax(axis=1)
        return cls(np.append(0, lengths.cumsum()), table[np.arange(table.shape[1]) < lengths[:, None]])

    @property
    def largest(self) -> Ints:
        """The most units in each distribution."""
        return np.diff(self.first) - 1

    def row(self, i: int) -> Floats:
        return self.values[self.first[i] : self.first[i + 1]]


@inner
def _log_chance_of_none(mean: float, scale: float) -> float:
    return -mean * (math.log1p(scale) / scale) if scale else -mean


@kernel
def _recurse(counts: Floats, tails: Floats, first: Ints, values: Floats) -> None:
    """Fill in `Chances` from counts[(m_a, s_a, m_b, s_b), sum]. If `values` is empty, fill in only `first`."""
    for i in range(len(tails)):
        mean_a = counts[0, i]
        scale_a = counts[1, i]
        mean_b = counts[2, i]
        scale_b = counts[3, i]
        gain_a = mean_a / (1 + scale_a)
        keep_a = scale_a / (1 + scale_a)
        gain_b = mean_b / (1 + scale_b)
        keep_b = scale_b / (1 + scale_b)
        # Far out, each chance is this share of the one before.
        slowest = max(keep_a if gain_a > 0 else 0.0, keep_b if gain_b > 0 else 0.0)

        log_unit = _log_chance_of_none(mean_a, scale_a) + _log_chance_of_none(mean_b, scale_b)
        unit = math.exp(log_unit)
        chance = 1.0
        a = b = total = 0.0
        k = 0
        while first[i] + k <= _MOST_CHANCES:
            if len(values):
                values[first[i] + k] = chance * unit if chance * unit > 1 / _RESCALE else 0.0
            total += chance * unit
            k += 1
            a = gain_a * chance + keep_a * a
            b = gain_b * chance + keep_b * b
            ratio = max((a + b) / (k * chance), slowest)
            chance = (a + b) / k
            if chance * unit <= tails[i] * (1 - ratio) and ratio < 1:  # What is left falls at least that fast.
                break
            if chance > _RESCALE:
                chance /= _RESCALE
                a /= _RESCALE
                b /= _RESCALE
                log_unit += math.log(_RESCALE)
                unit = math.exp(log_unit)

        first[i + 1] = first[i] + k
        if len(values):
            for j in range(first[i], first[i + 1]):
                values[j] /= total


def chances_of(counts: tuple[Count, Count], tail: Floats | float, remedy: str) -> Chances:
    """Return the distribution of each sum of the two counts, cut off where less than `tail` is left.

    If they would be too long, raise TooLargeError with this remedy.
    """
    numbers = np.array([number for count in counts for number in count], float)
    tails = np.full(numbers.shape[1], tail)
    first = np.zeros(numbers.shape[1] + 1, np.int64)
    _recurse(numbers, tails, first, np.zeros(0))
    limits.require_within(first[-1], _MOST_CHANCES, "demand probabilities, or more", remedy)
    values = np.empty(first[-1])
    _recurse(numbers, tails, first, values)
    return Chances(first, values)
