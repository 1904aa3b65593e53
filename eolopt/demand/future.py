"""What is asked of a forecast, and what the planner knows of each part's future."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints

USUAL_DECLINE_ERROR = 0.5
"""With this, a fall is between 0.6 and 1.65 times as fast as forecast in two cases of three."""


def grown(growth: Floats, periods: Ints, horizon: int) -> Floats:
    """Return the factor on the first period's mean, as [part, period]. Growth stops after so many `periods`."""
    with np.errstate(over="ignore"):
        return (1.0 + growth[:, None]) ** np.minimum(np.arange(horizon), periods[:, None])


class Future(NamedTuple):
    """The same for one part, or for several alike. `Futures` describes the fields."""

    horizon: int = 1
    skipped: int = 0
    decline: float = np.nan
    growth: float = np.nan
    growth_periods: int = 0
    decline_error: float = USUAL_DECLINE_ERROR
    is_fallback: bool = False


@dataclass(frozen=True, eq=False)
class Futures:
    """The arrays are by part."""

    horizon: Ints
    skipped: Ints
    """The periods between the history's last and the plan's first."""
    decline: Floats
    """The share by which demand falls in each period, or NaN if that is not stated."""
    growth: Floats
    """The rise of a system's rate in each period, which takes the place of the fitted trend; or NaN."""
    growth_periods: Ints
    decline_error: Floats
    is_fallback: Bools
    """Whether the decline is only a default, which gives way to a curve that rests on enough older parts."""
    base: Floats
    """Objects: the installed base in each period of the horizon, in the units of the past one; or None."""

    @classmethod
    def of(cls, count: int, future: Future) -> Self:
        """Return the futures of so many parts that are alike, and have no installed base."""
        return cls(*(np.full(count, value) for value in future), base=np.full(count, None))  # type: ignore[misc]

    def __getitem__(self, parts: Ints | Bools) -> "Futures":
        return Futures(*(getattr(self, field.name)[parts] for field in fields(self)))

    def put(self, parts: Ints, future: Future) -> None:
        """Give these parts one future. Their installed base stays as it is."""
        for name, value in future._asdict().items():
            getattr(self, name)[parts] = value

    @property
    def has_base(self) -> Bools:
        return np.array([base is not None for base in self.base], bool)

    @property
    def is_stated(self) -> Bools:
        """Whether the planner says how the part's demand ends."""
        return self.has_base | ~np.isnan(self.decline)


def as_objects(rows: Floats) -> Floats:
    """Return the rows of a matrix as an array of objects, in which rows of other lengths can stand beside them."""
    return np.fromiter(rows, object, len(rows))
