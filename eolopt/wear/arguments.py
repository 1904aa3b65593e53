"""The numbers that users hand to a distribution's methods."""

import numpy as np
from numpy.typing import ArrayLike

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError

_LARGEST = 1e100
"""Up to this size, an argument overflows nothing."""


def numbers(name: str, values: ArrayLike, low: float = -_LARGEST, high: float = _LARGEST) -> Floats:
    """Return the values as an array. One outside the range is refused, except a level, which is clipped to it."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise ScenarioError(f"{name}: give a number or an array of numbers.") from None
    if name == "level":
        array = np.clip(array, low, high)
    outside = array[~((array >= low) & (array <= high))]
    if len(outside):
        raise ScenarioError(f"{name}: {outside[0]:g} is out of range. Use {low:g} to {high:g}.")
    return array
