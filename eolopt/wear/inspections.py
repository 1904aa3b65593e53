"""A table of inspections, read as the intervals between them that say something about wear."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed, quoted
from eolopt.files.tables.cells import text_of
from eolopt.files.tables.records import Records, label_in

_COLUMNS = {
    "time": ("time", "date"),
    "level": ("level",),
    "repaired": ("repaired", "repair"),
    "restored_to": ("restored_to",),
    "system": ("system", "unit", "machine"),
}
_YES = ("yes", "y", "true", "1", "1.0", "x", "repaired")
_NO = ("no", "n", "false", "0", "0.0", "", "-")
_DATE = re.compile(r"\d[-/]\d|\d\.\d\d?\.\d|[A-Za-z]{3}.*\d")
"""What a date has and a plain number has not, as in 2024-03-01, 1.3.2024 or Mar 2024."""


class _Reading(NamedTuple):
    line: int
    time: float
    level: float
    repaired: bool
    restored_to: float | None


class Intervals(NamedTuple):
    """From one inspection to the next: the level at each end, and the time between them."""

    start: Floats
    end: Floats
    time: Floats
    censored: Floats
    """It is 1 where the level at the end is known only to be at most `end`, and 0 where it was seen."""


def _readings(sheet: Records) -> list[list[_Reading]]:
    """Return each system's inspections, oldest first."""
    column = {name: i for name, spellings in _COLUMNS.items() for i, key in enumerate(sheet.keys) if key in spellings}
    if not {"time", "level", "repaired"} <= column.keys():
        raise sheet.refuse(f"it needs the columns time, level and repaired, and has {', '.join(sheet.keys[:12])}.")
    systems = _rows_by_system(sheet, column)

    unused = [key for i, key in enumerate(sheet.keys) if i not in column.values()]
    if unused and "system" not in column:
        changes = np.diff([row.time for row in systems[""]])
        if (changes > 0).any() and (changes < 0).any():
            raise sheet.refuse(
                f"its times run both ways. If {listed(unused, 'or')} tells systems apart, rename it to system. "
                "Otherwise, sort the rows by time."
            )
    for rows in systems.values():
        if rows[0].time > rows[-1].time:
            rows.reverse()  # Rows with the same time then come in the right order too.
        rows.sort(key=lambda row: row.time)
    return list(systems.values())


def _rows_by_system(sheet: Records, column: dict[str, int]) -> dict[str, list[_Reading]]:
    """Return each system's inspections in the table's order. `column` has the position of each known column."""
    number = sheet.numerals(column[name] for name in ("time", "level", "restored_to") if name in column)
    is_dated = any(_DATE.search(text_of(cell)) for cell in sheet.cells_under([column["time"]]))
    days = sheet.days(column["time"]) if is_dated else {}
    systems: dict[str, list[_Reading]] = {}
    faults = []
    for row in sheet.rows:
        try:
            if row.fault:
                raise ValueError(row.fault)
            cells = {name: row.cells[i] for name, i in column.items()}
            time = days.get(label_in(cells["time"])) if is_dated else number(cells["time"])
            level = number(cells["level"])
            if time is None or level is None or level < 0:
                raise ValueError("this row needs a time, and a level of 0 or more. Fill them in, or delete the row.")
            mark = label_in(cells["repaired"]).lower()
            if mark not in _YES + _NO:
                raise ValueError(f"repaired is {quoted(mark)}. Write yes or no.")
            restored_to = number(cells["restored_to"]) if "restored_to" in cells else None
            system = label_in(cells["system"]) if "system" in cells else ""
        except ValueError as error:
            faults.append(sheet.fault(row.line, str(error)))
        else:
            systems.setdefault(system, []).append(_Reading(row.line, time, level, mark in _YES, restored_to))
    if faults:
        raise ScenarioError(faults)
    return systems


def _holds_level_after_repair(steps: list[tuple[_Reading, _Reading]], repair_below: float | None) -> bool:
    """Say whether a row that is marked as repaired holds the level after the repair, and not the one found."""
    marked = [later for _, later in steps if later.repaired]
    if stated := [row for row in marked if row.restored_to is not None]:
        return all(row.level >= (row.restored_to or 0.0) for row in stated)
    if len(marked) > 2 and len({row.level for row in marked}) == 1 and marked[0].level > 0:
        return True
    if repair_below is not None and marked:
        return sum(row.level > repair_below for row in marked) > len(marked) / 2
    # Otherwise the side of the row on which the level jumps up tells which.
    rise_into = sum(b.level - a.level for a, b in steps if b.repaired and not a.repaired)
    rise_out_of = sum(b.level - a.level for a, b in steps if a.repaired and not b.repaired)
    return rise_into > rise_out_of


def read_intervals(sheet: Records, repair_below: float | None) -> tuple[Intervals, list[str]]:
    """Return the intervals that say something about wear, and notes on how the table was read."""
    steps = [pair for rows in _readings(sheet) for pair in pairwise(rows)]
    is_after_repair = _holds_level_after_repair(steps, repair_below)
    rows = []
    unknown_starts = 0
    unknown_ends = 0
    for earlier, later in steps:
        start = earlier.restored_to if earlier.repaired and not is_after_repair else earlier.level
        is_end_hidden = later.repaired and is_after_repair
        time = later.time - earlier.time
        if time == 0:
            if not (earlier.repaired or later.repaired) and earlier.level != later.level:
                message = f"line {earlier.line} has the same time and another level."
                raise ScenarioError([sheet.fault(later.line, f"{message} Mark the repair, or add a system column.")])
        elif start is None:
            unknown_starts += 1
        elif is_end_hidden and repair_below is None:
            unknown_ends += 1
        elif start > 0:
            end = repair_below if is_end_hidden else later.level
            rows.append((start, end, time, is_end_hidden or later.level == 0))

    notes = []
    if any(later.repaired for _, later in steps):
        side = "after" if is_after_repair else "before"
        notes.append(f"Rows that are marked as repaired were read as the level {side} the repair.")
    notes += _notes_on_what_is_left_out(sheet, unknown_starts, unknown_ends)
    return Intervals(*np.array(rows, float).reshape(-1, 4).T), notes


def _notes_on_what_is_left_out(sheet: Records, unknown_starts: int, unknown_ends: int) -> list[str]:
    notes = []
    if unused := [key for key in sheet.keys if not any(key in names for names in _COLUMNS.values())]:
        notes.append(f"Columns not used: {listed(unused)}. If one of them tells systems apart, rename it to system.")
    if unknown_starts:
        notes.append(
            f"{unknown_starts:,} intervals begin at an unknown level, and were left out. "
            "To use them, give the level after each repair in a column restored_to."
        )
    if unknown_ends:
        notes.append(
            f"{unknown_ends:,} intervals were left out, since the level before their repair is not recorded. "
            "That understates wear. "
            "To use them, give repair_below, the level at or below which the system was repaired."
        )
    return notes
