"""The usual size of an array's numbers, against which rounding is judged."""

import numpy as np

from eolopt.core.arrays import Floats

_SAMPLE = 3_000
_PLACES = np.sort(np.random.default_rng(0).random(_SAMPLE))
"""Where a large array is sampled, as shares of its length. Even steps could meet the same action in every state."""
_ABOVE_THE_SMALLEST = 1e3
"""If a policy uses only zeros, its usual size is taken as this multiple of the smallest amount that is not 0."""
# A penalty is at least _LEAST_PENALTY, and _PENALTY_RATIO times the next smaller size. That size must itself be more
# than rounding, which means at least _LEAST_REAL.
_LEAST_PENALTY = 1e6
_PENALTY_RATIO = 1e4
_LEAST_REAL = 1e-6


def _without_penalties(sizes: Floats) -> Floats:
    """Return sizes that are sorted upwards, as far as the first jump to a penalty."""
    if sizes[-1] >= _LEAST_PENALTY:
        lower = sizes[:-1]
        higher = sizes[1:]
        is_jump = (lower >= _LEAST_REAL) & (higher >= np.maximum(_PENALTY_RATIO * lower, _LEAST_PENALTY))
        if is_jump.any():
            return sizes[: is_jump.argmax() + 1]
    return sizes


def typical(values: Floats) -> float:
    """Return the median size of the values that are not 0, from a sample; or 0 if there are none.

    Penalties, the huge amounts that stand for "never", do not count, however many there are.
    """
    sample = values.ravel() if values.size <= _SAMPLE else values.flat[(_PLACES * values.size).astype(int)]
    nonzero = sample[sample != 0] if sample.any() else values[values != 0]
    if not len(nonzero):
        return 0.0
    sizes = _without_penalties(np.sort(abs(nonzero)))
    return float(sizes[(len(sizes) - 1) // 2])


def typical_in_use(amounts: Floats, used: Floats) -> float:
    """Return the usual size of all the `amounts`, or that of those which a policy has `used` if it is smaller.

    Whatever the policy avoids then cannot loosen a tolerance.
    """
    in_use = typical(used)
    if not in_use:
        in_use = _ABOVE_THE_SMALLEST * float(abs(amounts).min(where=amounts != 0, initial=np.inf))
    return min(typical(amounts), in_use)
