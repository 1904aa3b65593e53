"""Abate and Whitt's Euler method, which inverts a Laplace transform as a weighted sum of its values.

    f(t) ≈ e^(A/2)/t · Σ_k (-1)^k·w(k)·Re transform((A/2 + iπk)/t)

A is the damping. w(0) is ½, and w(k) is 1 for the next `terms` values of k. The last weights fall to 0, so that the sum
is a binomial average of the last partial sums of this alternating series.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eolopt.core.arrays import Floats

_AVERAGED = 15
"""The further terms over which the partial sums are averaged."""
_TAIL_WEIGHTS = 1 - np.cumsum([math.comb(_AVERAGED, j) for j in range(_AVERAGED)]) / 2**_AVERAGED


def euler_rule(terms: int, damping: float) -> tuple[NDArray[np.complex128], Floats]:
    """Return the nodes and weights for which f(t) = Σ weight·Re transform(node / t) / t.

    The damping A trades aliasing, e^-A, against rounding, which grows as e^(A/2) and with the terms.
    """
    weights = np.concatenate([[0.5], np.ones(terms), _TAIL_WEIGHTS]) * math.exp(damping / 2)
    weights[1::2] *= -1
    return damping / 2 + 1j * np.pi * np.arange(len(weights)), weights
