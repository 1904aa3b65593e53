"""A fall in demand whose speed is not known for certain.

Let f(t) be the forecast share of demand that is left in period t. Demand may in truth follow any of the paths f^θ,
where log θ is normal with the standard deviation `decline_error`. So θ = 2 is a fall at twice the speed. The means
become the average of the paths. With M(θ) a path's total, M their average, and e the error of the level,

    1 + (the new error)² = (1 + e²)·E M(θ)² / M².

A fleet may also end later or sooner than projected, and no power of 0 says so. Its path is f(s·t)^(θ/s) with s = θ^κ,
which is the same for a steady decline.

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
_BY_TIMING = 0.5
"""κ, the share of the doubt about a fleet's fall that is about when it comes."""


class Mixture(NamedTuple):
    """What the paths come to."""

    means: Floats
    """Their average, as [part, period]."""
    spread: Floats
    """E M(θ)² / M², by part."""


def _retimed(left: Floats, speed: Floats) -> Floats:
    """Return the shares of a fleet that are left on a path with this speed, which is by part."""
    last = left.shape[1] - 1
    times = np.arange(last + 1)
    projected = np.minimum(times * speed[:, None] ** _BY_TIMING, last)
    before = projected.astype(np.int64)
    earlier = np.take_along_axis(left, before, axis=1)
    later = np.take_along_axis(left, np.minimum(before + 1, last), axis=1)
    power = np.divide(speed[:, None] * times, projected, out=np.ones(left.shape), where=projected > 0)
    return (earlier + (later - earlier) * (projected - before)) ** power


def mixture(level: Floats, change: Floats, decline_error: Floats, is_a_fleet: bool = False) -> Mixture:
    """Return the mixture of the paths of `level` times a `change` in it. Both broadcast to [part, period]."""
    with np.errstate(divide="ignore"):
        logarithm = np.log(change)
    fall = np.minimum(logarithm, 0)
    rise = np.maximum(logarithm, 0)
    means = np.zeros(change.shape)
    squares = np.zeros(len(level))
    for score, share, weight in zip(_SCORES, _RISES, _WEIGHTS, strict=True):
        speed = np.exp(score * decline_error)
        path = level * (_retimed(change, speed) if is_a_fleet else np.exp(speed[:, None] * fall + share * rise))
        means += weight * path
        squares += weight * path.sum(axis=1) ** 2
    squared_mean = means.sum(axis=1) ** 2
    spread = np.divide(squares, squared_mean, out=np.ones(len(level)), where=squared_mean > 0)
    return Mixture(means, np.maximum(spread, 1.0))
