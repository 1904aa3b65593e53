"""A table of past demand, wide or long, as one matrix of parts by periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import ScenarioError
from eolopt.core.words import counted, listed, quoted
from eolopt.demand import layout
from eolopt.files.tables.numerals import AmbiguousNumber, text_of
from eolopt.files.tables.records import Sheet, is_total


@dataclass(frozen=True, eq=False)
class History:
    parts: list[str]
    demand: Floats
    """[part, period], oldest first, in whole units; NaN where it is unknown."""
    failed: dict[str, str]
    counts: dict[str, int]
    """How many cells or rows each cleaning rule touched."""
    notes: tuple[str, ...]


class _Builder:
    """Adds up rows. A row that cannot be read fails its own part, and no other."""

    def __init__(self, sheet: Sheet, part: int, periods: int, numeric: Sequence[int]) -> None:
        self.sheet, self.part, self.number = sheet, part, cache(sheet.numerals(numeric))
        names = dict.fromkeys(
            text_of(cells[part]) for _, cells in sheet.rows if cells[part] != "" and not is_total(cells[part])
        )
        remedy = "Look for a mistyped date, or use longer periods."
        limits.require_within(periods, limits.HORIZON, f"periods in {sheet.name}", remedy)
        limits.require_within(len(names) * periods, limits.TABLE_CELLS, f"parts times periods in {sheet.name}", remedy)
        self.row = {name: i for i, name in enumerate(names)}
        self.total = np.zeros((len(names), periods))
        self.known, self.rows = np.zeros((2, len(names), periods), np.int32)
        self.failed: dict[str, str] = {}
        self.subtotals = 0

    def add(self, line: int, cells: list[Any], periods: Any, columns: Sequence[int]) -> None:
        """`periods` is an array, or what is wrong with the row's period."""
        name, place = text_of(cells[self.part]), f"{self.sheet.name}:{line}"
        if is_total(name):
            self.subtotals += 1
            return
        try:
            if message := self.sheet.overflow(cells) or (periods if isinstance(periods, str) else None):
                raise ValueError(message)
            if not name:
                raise ValueError("this row has no part. Name it, or delete the row.")
            values = np.array([self.number(cells[i]) for i in columns], float)
            if (abs(values) > limits.MAGNITUDE / limits.HORIZON).any():
                raise ValueError(f"{np.nanmax(abs(values)):g} is too large for a quantity. Correct it.")
        except AmbiguousNumber as error:
            raise ScenarioError(f"{place}: {error}") from None
        except ValueError as error:
            self.failed.setdefault(name or f"(line {line})", f"{place}: {error}")
            return
        i, known = self.row[name], ~np.isnan(values)
        np.add.at(self.total[i], periods, np.where(known, values, 0.0))
        self.known[i, periods[known]] = 1
        self.rows[i, periods] += 1

    def _meaning_of_absence(self, present: Bools, zeros: int) -> str:
        """A log leaves out the periods with no demand. A full listing spells its zeros out, and has few gaps."""
        inside = np.maximum.accumulate(present, axis=1) & np.maximum.accumulate(present[:, ::-1], axis=1)[:, ::-1]
        gaps = int((inside & ~present).sum())
        if gaps >= 10 * zeros:
            return "zero"
        if zeros >= 10 * gaps and zeros > len(present) / 2:
            return "unknown"
        raise self.sheet.refuse(
            "some periods have a row with 0, and others no row. Set tables.absent to zero or unknown."
        )

    def history(self, long: bool, notes: list[str]) -> History:
        keep = np.array([name not in self.failed for name in self.row], bool)
        total, known, rows = self.total[keep].round(9), self.known[keep] > 0, self.rows[keep]
        if long and (rows == 0).any():
            meaning = self.sheet.format.absent or self._meaning_of_absence(rows > 0, int((known & (total == 0)).sum()))
            known |= (meaning == "zero") & (rows == 0)
            notes.append(
                f"In {self.sheet.name}, a period in which a part has no row counts as {meaning} (tables.absent)."
            )
        counts = {
            "blank_cells": int((~known).sum()),
            "negative_cells": int((total < 0).sum()),
            "fractional_cells": int(((total > 0) & (total % 1 > 0)).sum()),
            "repeated_parts": int((rows > 1).any(axis=1).sum()),
            "subtotal_rows": self.subtotals,
        }
        rules = ("counted as unknown", "counted as zero", "rounded up", "added up", "left out")
        done = [
            f"{counted(n, name.replace('_', ' ')[:-1])} {rule}"
            for (name, n), rule in zip(counts.items(), rules, strict=True)
            if n
        ]
        notes += [f"{self.sheet.name}: {listed(done)}."] * bool(done)
        demand = np.where(known, np.ceil(np.maximum(total, 0.0)), np.nan)
        return History(
            [name for name in self.row if name not in self.failed],
            demand,
            self.failed,
            counts,
            (*self.sheet.notes, *notes),
        )


def history_of(sheet: Sheet) -> History:
    part, notes = layout.part_column(sheet), list[str]()
    if long := layout.long_columns(sheet, part):
        (when, quantity), calendar = long, layout.long_periods(sheet, long[0])
        builder, used = _Builder(sheet, part, max(calendar.values()) + 1, [quantity]), list(long)
        for line, cells in sheet.rows:
            if (period := calendar.get(cells[when])) != layout.PARTIAL:
                unread = f"{quoted(cells[when])} is not a period near the others. Correct it."
                builder.add(line, cells, unread if period is None else np.array([period]), [quantity])
        names = [quoted(text_of(sheet.header[i])) for i in (part, *long)]
        notes.append(f"{sheet.name}: the part, period and quantity are {listed(names)}.")
        if layout.PARTIAL in calendar.values():
            notes.append(
                f"{sheet.name}: a first or last {sheet.format.period} that the dates cover only in part was left out."
            )
    else:
        periods = layout.wide_periods(sheet, part, notes)
        builder, used = _Builder(sheet, part, max(periods.values()) + 1, list(periods)), list(periods)
        order = np.array(list(periods.values()))
        for line, cells in sheet.rows:
            builder.add(line, cells, order, used)
    if unused := [i for i in range(len(sheet.header)) if i != part and i not in used]:
        if (builder.rows > 1).any():
            layout.require_no_years(sheet, unused)
        notes.append(f"{sheet.name}: columns left out: {listed(text_of(sheet.header[i]) for i in unused)}.")
    return builder.history(long is not None, notes)
