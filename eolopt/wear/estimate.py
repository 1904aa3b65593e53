"""Drift and variance from inspections, by maximum likelihood."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import optimize, special

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError, SolverError
from eolopt.core.fields import Real, argument
from eolopt.core.words import listed, quoted
from eolopt.files.tables.cells import text_of
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.records import Records, label_in, read_records
from eolopt.files.tables.sources import source_of

if TYPE_CHECKING:
    import pandas

_COLUMNS = {
    "time": ("time", "date"), "level": ("level",), "repaired": ("repaired", "repair"), "restored_to": ("restored_to",),
    "system": ("system", "unit", "machine"),
}  # fmt: skip
_MARKS = {True: ("yes", "y", "true", "1", "1.0", "x", "repaired"), False: ("no", "n", "false", "0", "0.0", "", "-")}


@dataclass(frozen=True)
class WearEstimate:
    """Per unit of the table's time, or per day if it has dates."""

    drift: float
    drift_error: float
    variance: float
    variance_error: float
    intervals: int
    notes: tuple[str, ...]


class _Reading(NamedTuple):
    line: int
    time: float
    level: float
    repaired: bool
    restored_to: float | None


class _Intervals(NamedTuple):
    """From one inspection to the next: the level at each end, and the time between them."""

    start: Floats
    end: Floats
    time: Floats
    bound: Floats
    """1 where the level at the end is known only to be at most `end`."""


def _readings(sheet: Records) -> list[list[_Reading]]:
    """Each system's inspections, oldest first."""
    at = {name: i for name, spellings in _COLUMNS.items() for i, key in enumerate(sheet.keys) if key in spellings}
    if not {"time", "level", "repaired"} <= at.keys():
        raise sheet.refuse(f"it needs the columns time, level and repaired, and has {', '.join(sheet.keys[:12])}.")
    unused = [key for i, key in enumerate(sheet.keys) if i not in at.values()]
    number = sheet.numerals(at[name] for name in ("time", "level", "restored_to") if name in at)
    stamps = list(map(text_of, sheet.cells_under([at["time"]])))
    dated = any(re.search(r"\d[-/]\d|\d\.\d\d?\.\d|[A-Za-z]{3}.*\d", stamp) for stamp in stamps)
    days = sheet.days(at["time"]) if dated else {}
    systems: dict[str, list[_Reading]] = {}
    faults = []
    for row in sheet.rows:
        line = row.line
        cells = row.cells
        try:
            if row.fault:
                raise ValueError(row.fault)
            stamp = cells[at["time"]]
            mark = label_in(cells[at["repaired"]]).lower()
            time = days.get(label_in(stamp)) if dated else number(stamp)
            level = number(cells[at["level"]])
            if time is None or level is None or level < 0:
                raise ValueError("this row needs a time, and a level of 0 or more. Fill them in, or delete the row.")
            if mark not in _MARKS[True] + _MARKS[False]:
                raise ValueError(f"repaired is {quoted(mark)}. Write yes or no.")
            restored = number(cells[at["restored_to"]]) if "restored_to" in at else None
            name = label_in(cells[at["system"]]) if "system" in at else ""
        except ValueError as error:
            faults.append(sheet.fault(line, str(error)))
        else:
            systems.setdefault(name, []).append(_Reading(line, time, level, mark in _MARKS[True], restored))
    if faults:
        raise ScenarioError(faults)
    if unused and "system" not in at and {-1, 1} <= set(np.sign(np.diff([row.time for row in systems[""]]))):
        raise sheet.refuse(
            f"its times run both ways. If {listed(unused, 'or')} tells systems apart, rename it to system. "
            "Otherwise, sort the rows by time."
        )
    return [
        sorted(rows if rows[0].time <= rows[-1].time else rows[::-1], key=lambda row: row.time)
        for rows in systems.values()
    ]


def _holds_level_left(steps: list[tuple[_Reading, _Reading]], repair_below: float | None) -> bool:
    """Whether a marked row holds the level that the repair left, and not the one that it found."""
    marked = [b for _, b in steps if b.repaired]
    if stated := [row for row in marked if row.restored_to is not None]:
        return all(row.level >= (row.restored_to or 0.0) for row in stated)
    if len(marked) > 2 and len({row.level for row in marked}) == 1 and marked[0].level > 0:
        return True
    if repair_below is not None and marked:
        return sum(row.level > repair_below for row in marked) > len(marked) / 2
    # Otherwise the side of the row on which the level jumps up tells which.
    into = sum(b.level - a.level for a, b in steps if b.repaired and not a.repaired)
    return into > sum(b.level - a.level for a, b in steps if a.repaired and not b.repaired)


def _intervals(sheet: Records, repair_below: float | None) -> tuple[_Intervals, list[str]]:
    """The intervals that say something about wear, and notes on those that do not."""
    steps = [pair for rows in _readings(sheet) for pair in pairwise(rows)]
    left = _holds_level_left(steps, repair_below)
    rows = []
    unseen = 0
    unknown_start = 0
    for a, b in steps:
        start = a.restored_to if a.repaired and not left else a.level
        if b.time == a.time:
            if not (a.repaired or b.repaired) and a.level != b.level:
                raise ScenarioError(
                    [
                        sheet.fault(
                            b.line,
                            f"line {a.line} has the same time and another level. "
                            "Mark the repair, or add a system column.",
                        )
                    ]
                )
        elif start is None:
            unknown_start += 1
        elif b.repaired and left and repair_below is None:
            unseen += 1
        elif start > 0:
            hidden = b.repaired and left
            rows.append((start, repair_below if hidden else b.level, b.time - a.time, hidden or b.level == 0))
    notes = []
    if any(b.repaired for _, b in steps):
        notes.append(
            f"Rows that are marked as repaired were read as the level {'after' if left else 'before'} the repair."
        )
    if unused := [key for key in sheet.keys if not any(key in names for names in _COLUMNS.values())]:
        notes.append(f"Columns not used: {listed(unused)}. If one of them tells systems apart, rename it to system.")
    if unknown_start:
        notes.append(
            f"{unknown_start:,} intervals begin at an unknown level, and were left out. "
            "To use them, give the level after each repair in a column restored_to."
        )
    if unseen:
        notes.append(
            f"{unseen:,} intervals were left out, since the level before their repair is not recorded. "
            "That understates wear. "
            "To use them, give repair_below, the level at or below which the system was repaired."
        )
    return _Intervals(*np.array(rows, float).reshape(-1, 4).T), notes


def _log_likelihood(drift: float, variance: float, intervals: _Intervals) -> float:
    """A level that was seen has not touched 0 on the way. Otherwise only P(level ≤ bound) is known."""
    start, end, time, bound = intervals
    spread = np.sqrt(variance * time)
    z = (end - start - drift * time) / spread
    seen = -(z**2) / 2 - np.log(spread) + np.log(-np.expm1(-2 * start * np.where(bound, 1.0, end) / spread**2))
    mirrored = -2 * drift * start / variance + special.log_ndtr((drift * time - start - end) / spread)
    return float(np.where(bound, np.logaddexp(special.log_ndtr(z), mirrored), seen).sum())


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
    intervals, notes = _intervals(
        sheet, None if repair_below is None else argument("repair_below", repair_below, Real(0))
    )
    start, end, time, _ = (column[intervals.bound == 0] for column in intervals)
    if len(time) < 3:
        raise ScenarioError(
            f"{sheet.name}: {len(time)} intervals have a level above 0 at both ends. At least 3 are needed."
        )
    drift = (end - start).sum() / time.sum()
    variance = np.mean((end - start - drift * time) ** 2 / time)
    if variance <= 1e-20 * drift**2 * time.mean():
        raise ScenarioError(f"{sheet.name}: the levels lie on a line with slope {drift:g}, so they show no variance.")
    # In these units both standard errors are near 1, which suits the optimizer and the differences.
    units = np.array([math.sqrt(variance / time.sum()), math.sqrt(2 / len(time))])

    def point(z: Floats) -> tuple[float, float]:
        return float(drift + z[0] * units[0]), float(variance * np.exp(z[1] * units[1]))

    def loss(z: Floats) -> float:
        return -_log_likelihood(*point(z), intervals)

    best = optimize.minimize(
        loss,
        np.zeros(2),
        method="Nelder-Mead",
        options={"initial_simplex": np.eye(3, 2), "xatol": 1e-7, "fatol": 1e-9, "maxiter": 2000},
    )
    steps = 0.01 * np.eye(2)
    curvature = (
        np.array(
            [
                [sum(a * b * loss(best.x + a * u + b * w) for a in (1, -1) for b in (1, -1)) for u in steps]
                for w in steps
            ]
        )
        / 4e-4
    )
    if not best.success or np.linalg.eigvalsh(curvature).min() <= 0:
        raise SolverError(
            "These inspections do not settle the drift and the variance (the likelihood has no clear maximum). "
            "Add inspections that find the level above 0."
        )
    errors = units * np.sqrt(np.diag(np.linalg.inv(curvature)))
    (drift, variance) = point(best.x)
    if drift >= 0:
        notes.append("The drift is not negative: these levels do not wear, or some repairs are not marked.")
    return WearEstimate(
        drift, float(errors[0]), variance, float(variance * errors[1]), len(intervals.time), (*sheet.notes, *notes)
    )
