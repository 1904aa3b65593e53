"""A chance of lasting, worked out again from the generating function of demand. It shares no arithmetic with `total`.

Demand is Poisson with the intensity θ(M)·Γ(M/θ(M)) by a total mean M, for a gamma process Γ and θ(M) = v - 1 + e²·M.
Given n units by M, Γ so far is gamma with shape M/θ + n and scale 1/(1 + θ), and its further growth is independent.

Here v is the variance-to-mean ratio and e the forecast error. With G(z) = E z^D for the demand D that is to come,

    P(D ≤ s) = 1/(2πi) ∮ G(z) / ((1 - z)·z^(s + 1)) dz

on a circle about 0 with a radius below 1. The integral is taken as a mean over evenly spaced points.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from eolopt.core.arrays import Floats
from eolopt.demand.law import Law

METHOD = "inverting the generating function of demand"
_ALIASING = 1e-10
"""What the inversion's circle lets through from the terms beyond the one that is sought."""
_NO_SPREAD = 1e-14
"""Stands for θ = 0, which is Poisson's limit."""


def _scale(law: Law, total_mean: float) -> float:
    """Return θ(M) for this total mean M."""
    return max(law.variance_to_mean - 1 + law.error**2 * total_mean, _NO_SPREAD)


def _generating(law: Law, means: Floats, z: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return E z^D at each point z, where D is the total demand of periods with these forecast means."""
    if law.table is not None:
        return np.polyval(law.table[::-1], z) ** np.count_nonzero(means)
    if law.bernoulli:
        return np.exp(sum((special.log1p(mean * (z - 1)) for mean in means.tolist()), 0 * z))
    before = law.so_far.expected
    after = law.so_far.expected + float(means.sum())
    scale_before = _scale(law, before)
    scale_after = _scale(law, after)
    shape_before = before / scale_before
    shape_after = after / scale_after
    seen = (shape_before + law.so_far.used) * special.log1p((scale_after - scale_before) * (1 - z) / (1 + scale_before))
    unseen = (shape_after - shape_before) * special.log1p(scale_after * (1 - z))
    return np.exp(-seen - unseen)


def chance_within(law: Law, means: Floats, units: int) -> float:
    """Return the chance that the demand of periods with these means is at most so many units."""
    if units < 0:
        return 0.0
    points = 3 * (units + 1)
    logarithms = (np.log(_ALIASING) + 2j * np.pi * np.arange(points)) / points
    z = np.exp(logarithms)
    return float((_generating(law, means, z) / (1 - z) * np.exp(-units * logarithms)).real.mean())
