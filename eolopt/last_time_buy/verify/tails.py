"""Tails of a count with some mean, and the variance mean·(1 + scale): Poisson at scale 0, else negative binomial."""

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints

_POISSON = 1e-9


def beyond(count: Ints | Floats | float, mean: Floats | float, scale: Floats | float) -> Floats:
    """The chance of more than `count`, which is at least 0. Between whole numbers it is a smooth curve."""
    if np.min(scale, initial=1) > _POISSON and np.min(mean, initial=1) > 0:
        return special.betainc(count + 1.0, mean / scale, scale / (1 + scale))
    count, mean, scale = np.broadcast_arrays(count, mean, scale)
    chance, lumpy = np.zeros(count.shape), (scale > _POISSON) & (mean > 0)
    chance[~lumpy] = special.gammainc(count[~lumpy] + 1.0, mean[~lumpy])
    scale = scale[lumpy]
    chance[lumpy] = special.betainc(count[lumpy] + 1.0, mean[lumpy] / scale, scale / (1 + scale))
    return chance


def ceiling(mean: Floats | float, scale: Floats | float, tail: float) -> Floats:
    """A count that is exceeded with probability `tail` at most (Bernstein's inequality).

    A scale of 0 or less stands for a sum of Bernoulli counts with that variance, too.
    """
    level = -np.log(tail)
    if (np.asarray(scale) <= 0).all():
        jump = level / 3 * (np.asarray(mean) > 0)
        return np.floor(mean + jump + np.sqrt(jump**2 + 2 * mean * (1 + scale) * level))
    return np.floor(mean + np.sqrt(2 * mean * (1 + scale) * level) + (scale + 0.5) * level * (np.asarray(mean) > 0))


def floor(mean: Floats, scale: Floats | float, tail: float) -> Floats:
    """The same from below."""
    return np.maximum(np.ceil(mean - np.sqrt(-2 * mean * (1 + scale) * np.log(tail))), 0)
