"""Tails of a count with some mean, and the variance mean·(1 + scale): Poisson at scale 0, else negative binomial."""

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints

_POISSON = 1e-9
"""A count whose scale is below this is taken as Poisson."""


def beyond(count: Ints | Floats | float, mean: Floats | float, scale: Floats | float) -> Floats:
    """Return the chance of more than `count`, which is at least 0. Between whole numbers it is a smooth curve."""
    if np.min(scale, initial=1) > _POISSON and np.min(mean, initial=1) > 0:
        return special.betainc(count + 1.0, mean / scale, scale / (1 + scale))
    count, mean, scale = np.broadcast_arrays(count, mean, scale)
    chance = np.zeros(count.shape)
    lumpy = (scale > _POISSON) & (mean > 0)
    chance[~lumpy] = special.gammainc(count[~lumpy] + 1.0, mean[~lumpy])
    scale = scale[lumpy]
    chance[lumpy] = special.betainc(count[lumpy] + 1.0, mean[lumpy] / scale, scale / (1 + scale))
    return chance


def ceiling(mean: Floats | float, scale: Floats | float, tail: float) -> Floats:
    """Return a count that is exceeded with probability `tail` at most (Bernstein's inequality).

    A scale of 0 or less stands for a sum of Bernoulli counts with that variance, too.
    """
    level = -np.log(tail)
    has_demand = np.asarray(mean) > 0
    if (np.asarray(scale) <= 0).all():
        jump = np.where(has_demand, level / 3, 0.0)
        return np.floor(mean + jump + np.sqrt(jump**2 + 2 * mean * (1 + scale) * level))
    jump = np.where(has_demand, (scale + 0.5) * level, 0.0)
    return np.floor(mean + np.sqrt(2 * mean * (1 + scale) * level) + jump)


def floor(mean: Floats, scale: Floats | float, tail: float) -> Floats:
    """Return a count that is undershot with probability `tail` at most."""
    return np.maximum(np.ceil(mean - np.sqrt(-2 * mean * (1 + scale) * np.log(tail))), 0)
