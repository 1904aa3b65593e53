"""The second computation that every answer must pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eolopt.core.errors import SolverError

AGREEMENT = 1e-6


@dataclass(frozen=True)
class Check:
    """The second computation that confirmed an answer, and the relative gap between the two."""

    method: str
    gap: float
    tolerance: float = AGREEMENT

    def __post_init__(self) -> None:
        if not self.gap <= self.tolerance:
            raise SolverError(
                f"The cross-check by {self.method} differs by {self.gap:.3g}, more than the {self.tolerance:.3g} "
                "allowed, so no answer is given. Numbers of very different sizes are the usual cause: "
                "rescale them, or try another method."
            )


def relative_gap(first: Any, second: Any, floor: Any = 1.0) -> float:
    """The largest difference, relative to the values' size, or to `floor` where they are smaller."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    size = np.maximum(np.maximum(abs(first), abs(second)), np.maximum(floor, 1e-300))
    return float(np.max(abs(first - second) / size, initial=0.0))
