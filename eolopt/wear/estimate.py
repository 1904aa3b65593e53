"""Drift and variance from inspections, by maximum likelihood.

Over a time t the level goes from x to y. With the drift μ, w = √(variance·t) and z = (y - x - μt)/w, an interval's
likelihood is

    y was seen, so 0 was not touched    φ(z)/w · (1 - e^(-2xy/w²))
    the level is at most y              Φ(z) + e^(-2μx/variance)·Φ((μt - x - y)/w)

φ and Φ are the standard normal density and cdf. The standard errors come from the curvature at the maximum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, special

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError, SolverError
from eolopt.core.fields import Real, argument
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.records import read_records
from eolopt.files.tables.sources import source_of
from eolopt.wear.inspections import Intervals, read_intervals

if TYPE_CHECKING:
    import pandas

_NO_VARIANCE = 1e-20
"""Noise whose square is below this share of the squared fall is only rounding."""
_STEP = 0.01
"""The step of the differences that give the curvature, in standard errors."""


@dataclass(frozen=True)
class WearEstimate:
    """A drift and a variance with their standard errors, per unit of the table's time, or per day if it has dates."""

    drift: float
    drift_error: float
    variance: float
    variance_error: float
    intervals: int
    notes: tuple[str, ...]


def _log_likelihood(drift: float, variance: float, intervals: Intervals) -> float:
    """Return the logarithm of the likelihood of all the intervals, but for a constant."""
    start, end, time, censored = intervals
    spread = np.sqrt(variance * time)
    z = (end - start - drift * time) / spread
    seen_end = np.where(censored, 1.0, end)  # A censored end can be 0, whose logarithm must not be taken.
    seen = -(z**2) / 2 - np.log(spread) + np.log(-np.expm1(-2 * start * seen_end / spread**2))
    mirrored = -2 * drift * start / variance + special.log_ndtr((drift * time - start - end) / spread)
    return float(np.where(censored, np.logaddexp(special.log_ndtr(z), mirrored), seen).sum())


def _first_guess(intervals: Intervals, table_name: str) -> tuple[float, float, Floats]:
    """Return the drift and the variance of the uncensored intervals, as if the level could not stop at 0.

    With them come the standard errors of that drift and of the logarithm of that variance.
    """
    start, end, time, _ = (column[intervals.censored == 0] for column in intervals)
    if len(time) < 3:
        raise ScenarioError(
            f"{table_name}: {len(time)} intervals have a level above 0 at both ends. At least 3 are needed."
        )
    drift = (end - start).sum() / time.sum()
    variance = np.mean((end - start - drift * time) ** 2 / time)
    if variance <= _NO_VARIANCE * drift**2 * time.mean():
        raise ScenarioError(f"{table_name}: the levels lie on a line with slope {drift:g}, so they show no variance.")
    return drift, variance, np.array([math.sqrt(variance / time.sum()), math.sqrt(2 / len(time))])


def _curvature(loss: Callable[[Floats], float], at: Floats) -> Floats:
    """Return the matrix of a function's second derivatives, by central differences."""

    def second_difference(u: Floats, w: Floats) -> float:
        return loss(at + u + w) - loss(at + u - w) - loss(at - u + w) + loss(at - u - w)

    steps = _STEP * np.eye(len(at))
    return np.array([[second_difference(u, w) for u in steps] for w in steps]) / (2 * _STEP) ** 2


def estimate_wear(
    table: "str | Path | pandas.DataFrame", repair_below: float | None = None, **tables: Any
) -> WearEstimate:
    """Estimate a wearing system's `drift` and `variance` from a record of its inspections.

    Args:
        table: A path or a pandas frame, with the columns `time`, `level` and `repaired` (yes or no). Give the level
            found at each inspection. If the system was then repaired, give the new level in a column `restored_to`. If
            the table covers several systems, name each in a column `system`.
        repair_below: The level at or below which the system was repaired. Give it if the rows of repairs hold only the
            level after the repair, since the time before each repair is otherwise left out.
        tables: How to read the file, as in a scenario's `tables`, such as `decimal="comma"`.

    Returns:
        `drift` and `variance`, which are those of the change in level per unit of the table's time, or per day if it
            has dates. With them come their standard errors `drift_error` and `variance_error`, the number of
            `intervals` between inspections that were used, and `notes`.

    >>> import pandas
    >>> import eolopt
    >>> inspections = pandas.DataFrame({"time": [0, 1, 2, 3, 4], "level": [30, 28, 27, 24, 22], "repaired": "no"})
    >>> found = eolopt.estimate_wear(inspections)
    >>> round(found.drift, 2), round(found.variance, 2)
    (-2.0, 0.5)
    """
    sheet = read_records(source_of(table), TableFormat.of(tables), "table of inspections", needs=("level",))
    if repair_below is not None:
        repair_below = argument("repair_below", repair_below, Real(0))
    intervals, notes = read_intervals(sheet, repair_below)
    # The search is in units of the first guess's standard errors, which suits the optimizer and the differences.
    first_drift, first_variance, units = _first_guess(intervals, sheet.name)

    def parameters(z: Floats) -> tuple[float, float]:
        return float(first_drift + z[0] * units[0]), float(first_variance * np.exp(z[1] * units[1]))

    def loss(z: Floats) -> float:
        return -_log_likelihood(*parameters(z), intervals)

    options = {"initial_simplex": np.eye(3, 2), "xatol": 1e-7, "fatol": 1e-9, "maxiter": 2000}
    best = optimize.minimize(loss, np.zeros(2), method="Nelder-Mead", options=options)
    curvature = _curvature(loss, best.x)
    if not best.success or np.linalg.eigvalsh(curvature).min() <= 0:
        raise SolverError(
            "These inspections do not settle the drift and the variance (the likelihood has no clear maximum). "
            "Add inspections that find the level above 0."
        )

    drift, variance = parameters(best.x)
    drift_error, log_variance_error = units * np.sqrt(np.diag(np.linalg.inv(curvature)))
    if drift >= 0:
        notes.append("The drift is not negative: these levels do not wear, or some repairs are not marked.")
    return WearEstimate(
        drift=drift,
        drift_error=float(drift_error),
        variance=variance,
        variance_error=float(variance * log_variance_error),
        intervals=len(intervals.time),
        notes=(*sheet.notes, *notes),
    )
