"""The usual size of an array's numbers, against which rounding is judged."""

import numpy as np

from eolopt.core.arrays import Floats

_SAMPLE = 3_000
_PLACES = np.sort(np.random.default_rng(0).random(_SAMPLE))
_ABOVE_THE_SMALLEST = 1e3
_DWARFS = 1e4
_LEAST_PENALTY = 1e6
_LEAST_REAL = 1e-6
"""A penalty is huge, and so many times the next smaller size, which is itself more than rounding."""


def typical(values: Floats) -> float:
    """The median size of those that are not 0, from a sample. Penalties do not count, however many there are."""
    # Even steps could meet the same action in every state.
    sample = values.ravel() if values.size <= _SAMPLE else values.flat[(_PLACES * values.size).astype(int)]
    sizes = np.sort(abs(sample[sample != 0] if sample.any() else values[values != 0]))
    if len(sizes) and sizes[-1] >= _LEAST_PENALTY:
        lower = sizes[:-1]
        higher = sizes[1:]
        if (is_gap := (lower >= _LEAST_REAL) & (higher >= np.maximum(_DWARFS * lower, _LEAST_PENALTY))).any():
            sizes = sizes[: is_gap.argmax() + 1]
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def typical_in_use(amounts: Floats, used: Floats) -> float:
    """Return no more than the usual size of the amounts that a policy has `used`.

    Whatever the policy avoids then cannot loosen a tolerance.
    """
    own = typical(used) or _ABOVE_THE_SMALLEST * float(abs(amounts).min(where=amounts != 0, initial=np.inf))
    return min(typical(amounts), own)
