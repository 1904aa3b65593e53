"""The probabilities of a sum of two independent counts, for many such sums at once."""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import kernel
from eolopt.demand.law import Count

_MOST_CHANCES = 40_000_000
_RESCALE = 1e150


class Chances(NamedTuple):
    """Distributions of 0, 1, 2, ... units, each as long as it needs to be, one after another."""

    first: Ints
    """Where each starts, and then where the last one ends."""
    values: Floats

    @classmethod
    def of(cls, table: Floats) -> "Chances":
        """From [distribution, units]."""
        lengths = table.shape[1] - (table[:, ::-1] > 0).argmax(axis=1)
        return cls(np.append(0, lengths.cumsum()), table[np.arange(table.shape[1]) < lengths[:, None]])

    @property
    def largest(self) -> Ints:
        return np.diff(self.first) - 1

    def row(self, i: int) -> Floats:
        return self.values[self.first[i] : self.first[i + 1]]


@kernel
def _recurse(counts: Floats, tails: Floats, first: Ints, values: Floats) -> None:
    """k·c[k] = A[k] + B[k], where A[k] = (mean·c[k-1] + scale·A[k-1]) / (1 + scale), and B is alike.

    No term is negative, so nothing cancels. Without room in `values`, it only finds where each row starts.
    """
    for i in range(len(tails)):
        gain_a, keep_a = counts[0, i] / (1 + counts[1, i]), counts[1, i] / (1 + counts[1, i])
        gain_b, keep_b = counts[2, i] / (1 + counts[3, i]), counts[3, i] / (1 + counts[3, i])
        log_unit, slowest = 0.0, max(keep_a * (gain_a > 0), keep_b * (gain_b > 0))
        for j in (0, 2):
            log_unit -= counts[j, i] * (math.log1p(counts[j + 1, i]) / counts[j + 1, i] if counts[j + 1, i] else 1.0)
        chance, a, b, k, unit, total = 1.0, 0.0, 0.0, 0, math.exp(log_unit), 0.0
        while first[i] + k <= _MOST_CHANCES:
            if len(values):
                values[first[i] + k] = chance * unit if chance * unit > 1 / _RESCALE else 0.0
            total, k = total + chance * unit, k + 1
            a, b = gain_a * chance + keep_a * a, gain_b * chance + keep_b * b
            ratio, chance = max((a + b) / (k * chance), slowest), (a + b) / k
            if chance * unit <= tails[i] * (1 - ratio) and ratio < 1:  # What is left falls at least that fast.
                break
            if chance > _RESCALE:
                chance, a, b, log_unit = chance / _RESCALE, a / _RESCALE, b / _RESCALE, log_unit + math.log(_RESCALE)
                unit = math.exp(log_unit)
        first[i + 1] = first[i] + k
        for j in range(first[i], first[i + 1] if len(values) else 0):
            values[j] /= total


def chances_of(counts: tuple[Count, Count], tail: Floats | float, remedy: str) -> Chances:
    """Each is cut off where less than `tail` is left."""
    numbers = np.array([number for count in counts for number in count], float)
    tails, first = np.full(numbers.shape[1], tail), np.zeros(numbers.shape[1] + 1, np.int64)
    _recurse(numbers, tails, first, np.zeros(0))
    limits.require_within(first[-1], _MOST_CHANCES, "demand probabilities, or more", remedy)
    values = np.empty(first[-1])
    _recurse(numbers, tails, first, values)
    return Chances(first, values)
