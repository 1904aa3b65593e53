"""A fall in demand whose speed is not known for certain.

Let f(t) be the forecast share of demand that is left in period t. Demand may in truth follow any of the paths f^θ,
where log θ is normal with the standard deviation `decline_error`. So θ = 2 is a fall at twice the speed. The means
become the average of the paths. With M(θ) a path's total, M their average, and e the error of the level,

    1 + (the new error)² = (1 + e²)·E M(θ)² / M².

A rise that older parts have shown is a risk, and no forecast: only the paths with θ < 1 follow it, and the slowest do
so in full. Where nothing falls or rises, all paths are the same, and nothing changes.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats

_SCORES = np.linspace(-2.5, 2.5, 11)
"""The values of log θ, in standard deviations."""
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_RISES = np.clip(-_SCORES, 0, 1)
"""The share of a rise, as a logarithm, that each path follows."""


class Mixture(NamedTuple):
    """What the paths come to."""

    means: Floats
    """Their average, as [part, period]."""
    spread: Floats
    """E M(θ)² / M², by part."""


def mixture(level: Floats, change: Floats, decline_error: Floats) -> Mixture:
    """Return the mixture of the paths of `level` times a `change` in it. Both broadcast to [part, period]."""
    with np.errstate(divide="ignore"):
        logarithm = np.log(change)
    fall = np.minimum(logarithm, 0)
    rise = np.maximum(logarithm, 0)
    means = np.zeros(change.shape)
    squares = np.zeros(len(level))
    for score, share, weight in zip(_SCORES, _RISES, _WEIGHTS, strict=True):
        path = level * np.exp(np.exp(score * decline_error)[:, None] * fall + share * rise)
        means += weight * path
        squares += weight * path.sum(axis=1) ** 2
    squared_mean = means.sum(axis=1) ** 2
    spread = np.divide(squares, squared_mean, out=np.ones(len(level)), where=squared_mean > 0)
    return Mixture(means, np.maximum(spread, 1.0))
