"""The second computation that every answer must pass."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eolopt.core.errors import SolverError

AGREEMENT = 1e-6
"""The largest relative gap at which two computations agree, unless a claim has a tolerance of its own."""
_LEAST_SIZE = 1e-300
"""A gap is divided by at least this, so that two zeros agree."""
REQUIREMENTS = "requirements"
"""The claim that the plan keeps within the requirements, and within any other limit such as a budget."""
OPTIMALITY = "optimality"
"""The claim that no other decision is better."""
BOUND = "bound"
"""The claim that no decision is better than the bound that the result states."""


@dataclass(frozen=True)
class Check:
    """How an answer was confirmed, and the largest relative gap between it and the second computation."""

    method: str
    gap: float
    tolerance: float = AGREEMENT
    confirmed: tuple[str, ...] = ()
    """The result's figures that were confirmed, by their names; and REQUIREMENTS, OPTIMALITY or BOUND."""

    def __post_init__(self) -> None:
        _require_close(self.method, "the answer", self.gap, self.tolerance)


def confirm(method: str, gaps: Mapping[str, float], tolerances: Mapping[str, float] | None = None) -> Check:
    """Return the check that confirms these claims, or raise SolverError for the first whose gap is too wide.

    A claim's tolerance is AGREEMENT unless it is given. The check holds the gap that comes closest to its tolerance.
    """
    allowed = dict.fromkeys(gaps, AGREEMENT) | dict(tolerances or {})
    for claim, gap in gaps.items():
        _require_close(method, claim, gap, allowed[claim])
    closest = max(gaps, key=lambda claim: gaps[claim] / allowed[claim])
    return Check(method, float(gaps[closest]), float(allowed[closest]), tuple(gaps))


def _require_close(method: str, claim: str, gap: float, tolerance: float) -> None:
    if not gap <= tolerance:
        raise SolverError(
            f"The cross-check by {method} does not confirm {claim}: the gap is {gap:.3g}, where {tolerance:.3g} is "
            "allowed. So no answer is given. Numbers of very different sizes are the usual cause: rescale them, or "
            "try another method."
        )


def relative_gap(first: ArrayLike, second: ArrayLike, floor: ArrayLike = 1.0) -> float:
    """Return the largest difference, relative to the values' size, or to `floor` where they are smaller."""
    if isinstance(first, float) and isinstance(second, float) and isinstance(floor, float):  # Ten times quicker.
        return float(abs(first - second) / max(abs(first), abs(second), floor, _LEAST_SIZE))
    first = np.asarray(first, float)
    second = np.asarray(second, float)
    size = np.maximum(np.maximum(abs(first), abs(second)), np.maximum(floor, _LEAST_SIZE))
    return float(np.max(abs(first - second) / size, initial=0.0))


def excess(value: float, limit: float, size: float) -> float:
    """Return how far a value is above its limit, relative to `size`, or else 0. NaN stays NaN, and fails a check."""
    return 0.0 if value <= limit else float(value - limit) / max(float(size), _LEAST_SIZE)
