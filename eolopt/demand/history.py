"""A table of past demand, wide or long, as one matrix of parts by periods."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError
from eolopt.core.words import counted, listed, quoted
from eolopt.files.dates import read_dates
from eolopt.files.numerals import AmbiguousNumber, text_of
from eolopt.files.tables import Sheet, is_total

_PART = re.compile(r"(part|sku|item|material|article)(_?(id|no\.?|nr\.?|number|code))?")
_PERIOD = re.compile(r"(.*_)?(period|date|month|week|quarter|year|day|time)")
_QUANTITY = re.compile(r"(.*_)?(quantity|qty|demand|units|usage|consumption|sales|value)")
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, eq=False)
class History:
    parts: list[str]
    demand: Floats
    """[part, period], oldest first, in whole units; NaN where it is unknown."""
    failed: dict[str, str]
    counts: dict[str, int]
    """How many cells or rows each cleaning rule touched."""
    notes: tuple[str, ...]


def part_column(sheet: Sheet) -> int:
    part = next((i for i, key in enumerate(sheet.keys) if _PART.fullmatch(key)), 0)
    if re.match(r"(costs|stock|order|demand|repair)\.", sheet.keys[part]) or read_dates([sheet.header[part]], sheet):
        raise sheet.refuse(f"the first column is {quoted(sheet.header[part])}. Put the parts' names before it.")
    return part


def _calendar(days: dict[Any, float], sheet: Sheet) -> dict[Any, int]:
    """Each date's period, counted from the first. Periods that are skipped keep their place."""
    dates = {cell: date.fromordinal(int(day)) for cell, day in days.items()}
    months = {cell: 12 * when.year + when.month - 1 for cell, when in dates.items()}
    period, distinct = sheet.format.period, sorted({when.toordinal() for when in dates.values()})
    if period in _MONTHS_IN:
        numbers, step = {cell: month // _MONTHS_IN[period] for cell, month in months.items()}, 1
    elif period:
        numbers, step = (
            {cell: (when.toordinal() - 1) // (7 if period == "week" else 1) for cell, when in dates.items()},
            1,
        )
    elif len(set(months.values())) == len(distinct):
        numbers, step = months, math.gcd(*np.diff(sorted(set(months.values()))).tolist()) or 1
        step = step if step in (3, 6, 12) else 1
    elif (step := math.gcd(*np.diff(distinct).tolist())) % 7 == 0 or (
        step == 1 and len(distinct) == distinct[-1] - distinct[0] + 1 < 32
    ):
        numbers = {cell: when.toordinal() for cell, when in dates.items()}
    else:
        raise sheet.refuse(
            "its dates are not a month or a week apart. Set tables.period to day, week, month, quarter or year."
        )
    first = min(numbers.values())
    return {cell: (number - first) // step for cell, number in numbers.items()}


def _wide_periods(sheet: Sheet, part: int) -> dict[int, int]:
    """{column: period}. Columns around the periods, such as a description or a total, are left out."""
    cells = {i: cell for i, cell in enumerate(sheet.header) if i != part and not is_total(cell)}
    days = read_dates(cells.values(), sheet)
    numbered = {i: m for i, cell in cells.items() if (m := re.fullmatch(r"(\D*)(\d{1,9})", text_of(cell).lower()))}
    prefix, size = (Counter(m[1] for m in numbered.values()).most_common(1) or [("", 0)])[0]
    dated = [i for i, cell in cells.items() if cell in days]
    if dated and 2 * len(dated) >= size:
        calendar = _calendar(days, sheet)
        periods = {i: calendar[cells[i]] for i in dated}
        if not sheet.format.period and (twice := Counter(periods.values()).most_common(1)[0])[1] > 1:
            raise sheet.refuse(
                f"{listed(cells[i] for i in dated if periods[i] == twice[0])} are the same period. Keep one."
            )
    elif size > 1:
        numbers = {i: int(m[2]) for i, m in numbered.items() if m[1] == prefix}
        # t-3, t-2 and t-1 count back from today.
        sign = -1 if re.fullmatch(r"(\w? ?-|lag\W*)", prefix) else 1
        newest_first = (sign * np.diff(list(numbers.values())) < 0).all()
        periods = {i: period for period, i in enumerate(sorted(numbers, reverse=bool(newest_first)))}
    else:
        periods = {i: period for period, i in enumerate(cells)}
    if not periods:
        raise sheet.refuse("it has no periods. Give the part and then a column for each, or part, period and quantity.")
    for i, cell in cells.items():
        if min(periods) < i < max(periods) and i not in periods:
            raise sheet.refuse(
                f"the heading {quoted(cell)} is not a period like those around it. Correct or remove it."
            )
    return periods


def _long_columns(sheet: Sheet, part: int) -> tuple[int, int] | None:
    """The period and quantity columns of a table with a row for each part and period."""
    others = [i for i in range(len(sheet.keys)) if i != part]
    if sum(bool(re.search(r"\d", sheet.keys[i])) for i in others) > 2:
        return None
    period, quantity = ([i for i in others if name.fullmatch(sheet.keys[i])] for name in (_PERIOD, _QUANTITY))
    if len(others) == 2 and not any(re.search(r"\d", sheet.keys[i]) for i in others):
        return (others[1], others[0]) if period == others[1:] or quantity == others[:1] else (others[0], others[1])
    if period and quantity and len(period) + len(quantity) > 2:
        names = listed(sheet.keys[i] for i in period + quantity)
        raise sheet.refuse(f"{names} could each be the period or the quantity. Keep one column for each.")
    return (period[0], quantity[0]) if period and quantity else None


def _long_periods(sheet: Sheet, column: int) -> dict[Any, int]:
    cells = {row[column] for _, row in sheet.rows}
    days = read_dates(cells, sheet)
    numbers = {cell: int(m[1]) for cell in cells if (m := re.fullmatch(r"[^\W\d]{0,9}[ _]?(-?\d{1,9})", text_of(cell)))}
    if days and 2 * len(days) >= len(numbers):
        return _calendar(days, sheet)
    if not numbers:
        raise sheet.refuse(
            f"no cell under {quoted(sheet.header[column])} is a date or a period number. Write 2024-01, say."
        )
    first = min(numbers.values())
    if first > 20_000:
        raise sheet.refuse(
            f"period {first} looks like a date that lost its format. Format the column as dates, and save again."
        )
    return {cell: number - first for cell, number in numbers.items()}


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

    def history(self, long: bool, notes: list[str]) -> History:
        keep = np.array([name not in self.failed for name in self.row], bool)
        total, known, rows = self.total[keep].round(9), self.known[keep] > 0, self.rows[keep]
        if long:
            # A log leaves out the periods with no demand. A full listing spells its zeros out, and has no gaps.
            has_gaps = (np.diff(np.pad(rows > 0, ((0, 0), (1, 0))).astype(np.int8)) == 1).sum(axis=1) > 1
            is_log = has_gaps.any() or not (known & (total == 0)).any()
            known |= is_log & (rows == 0)
            if (rows == 0).any():
                notes.append(
                    f"In {self.sheet.name}, a period in which a part has no row counts as "
                    f"{'zero' if is_log else 'unknown'}."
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
    part = part_column(sheet)
    if long := _long_columns(sheet, part):
        (when, quantity), calendar = long, _long_periods(sheet, long[0])
        builder = _Builder(sheet, part, max(calendar.values()) + 1, [quantity])
        for line, cells in sheet.rows:
            period = (
                np.array([calendar[cells[when]]])
                if cells[when] in calendar
                else f"{quoted(cells[when])} is not a period like the others. Correct it."
            )
            builder.add(line, cells, period, [quantity])
        return builder.history(True, [])
    periods = _wide_periods(sheet, part)
    builder, columns, order = (
        _Builder(sheet, part, max(periods.values()) + 1, list(periods)),
        list(periods),
        np.array(list(periods.values())),
    )
    for line, cells in sheet.rows:
        builder.add(line, cells, order, columns)
    unused = [text_of(cell) for i, cell in enumerate(sheet.header) if i != part and i not in periods]
    return builder.history(False, [f"{sheet.name}: left out, as not periods: {listed(unused)}."] * bool(unused))
