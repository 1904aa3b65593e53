"""The dates in a table's cells: as days, and as places among a history's periods."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.calendar import Calendar, date_text, first_day_of
from eolopt.core.dates import YEARS, Label, label_of
from eolopt.core.words import quoted
from eolopt.files.tables.cells import Cell, name_of
from eolopt.files.tables.history.frame import History
from eolopt.files.tables.labels import read_labels
from eolopt.files.tables.numerals import is_dash, is_missing
from eolopt.files.tables.records import label_in
from eolopt.files.tables.table import Column
from eolopt.portfolio.prepare.cell_values import plain_date
from eolopt.portfolio.prepare.named_rows import NamedRows

_NEVER = re.compile(r"9999\D?12\D?31.*|(31\D12|12\D31)\D9999.*")
"""The day that business systems write for an end that has not come."""
_WHOLE = re.compile(r"-?[0-9]{1,9}")
_FAR_BELOW_A_YEAR = 1000  # If a history's numbers end below this, 2015 is a year, and not one of its periods.


class Read(NamedTuple):
    """A column as numbers."""

    numbers: Floats
    """Each entry's number, or NaN if its cell is blank or bad."""
    faults: dict[int, str]
    """What is wrong with each bad entry."""


def text_in(cell: Cell) -> str:
    """Return a cell's text, or "" if it says nothing. Raise ValueError if it has no value."""
    if is_missing(cell) or is_dash(cell):
        return ""
    return label_in(cell)


def numbers_in(column: Column, number_of: Callable[[str], float]) -> Read:
    """Read each distinct text of a column once. `number_of` raises ValueError for a bad one."""
    numbers = np.full(len(column.values), np.nan)
    reasons = {}
    for k, cell in enumerate(column.values):
        try:
            if text := text_in(cell):
                numbers[k] = number_of(text)
        except ValueError as error:
            reasons[k] = str(error)
    bad = np.flatnonzero(np.isin(column.rows, list(reasons))).tolist()
    return Read(numbers[column.rows], {entry: reasons[column.rows[entry]] for entry in bad})


def date_texts(rows: NamedRows, meanings: Iterable[str]) -> set[str]:
    """Return the texts in those of these columns that the table has. Together they show the order of day and month."""
    cells = (cell for meaning in meanings if meaning in rows.columns for cell in rows.cells(meaning).values)
    return set(map(name_of, cells))


def day_of(text: str, days: Mapping[str, Label], is_end: bool) -> date | None:
    """Return the first day of a date, or the last if it `is_end`; or None if it stands for never.

    `days` is from `days_in`. Raise ValueError if the text is no date.
    """
    if _NEVER.fullmatch(text):
        return None
    if _WHOLE.fullmatch(text):
        labels = read_labels([text], None, serial_days=True)  # A spreadsheet's date may have lost its format.
        days = {number: label for number, label in labels.items() if label.unit == "day"}
    unit = None
    written = plain_date(text, days)
    if _WHOLE.fullmatch(text) and int(text) in YEARS:
        unit = "year"
        written = f"{int(text)}-01"
    if date_text(written) is None:
        raise ValueError(f"{quoted(text)} is not a date. Write one, such as 2019-03-31, 2019-03 or 2019.")
    first = first_day_of(" ".join(written.split()))
    if not is_end or text in days:
        return first
    label = label_of(written)
    if label is None:
        raise ValueError(f"{quoted(text)} is too far from today. Correct its year.")
    return Calendar(unit or label.unit, first).first_day(1) - timedelta(days=1)


def position_of(day: date, calendar: Calendar) -> float:
    """Return where a day begins among a calendar's periods: 2.5 is the middle of period 2."""
    period = calendar.holding(day)
    first = calendar.first_day(period)
    return period + (day - first) / (calendar.first_day(period + 1) - first)


def _identity(text: str) -> object:
    """Return what two spellings of one period have in common, such as FY24 P01 and 2024-P01."""
    label = label_of(text)
    if label is None or not label.dated:
        return text.casefold()
    return label.unit, label.year, label.number


def _number(text: str) -> int | None:
    """Return the number of a period such as 12 or Week 12, or None if it has none."""
    if _WHOLE.fullmatch(text):
        return int(text)
    label = label_of(text)
    if label is None or label.dated or label.month_name:
        return None
    return label.number


class Timeline:
    """Places dates, or the names of periods, among a history's periods. Its first begins at 0."""

    def __init__(self, history: History, days: Mapping[str, Label]) -> None:
        self.history = history
        self.days = days
        self._named = {_identity(name): period for period, name in enumerate(history.periods)}
        first = _number(history.periods[0])
        self._first_number = None
        if first is not None and _number(history.periods[-1]) == first + len(history.periods) - 1:
            self._first_number = first

    def position(self, text: str, is_end: bool) -> float:
        """Return where a date lies, or NaN if it stands for never. Raise ValueError if it cannot be placed."""
        periods = self.history.periods
        if self.history.calendar.is_dated:
            day = day_of(text, self.days, is_end)
            return np.nan if day is None else len(periods) + position_of(day, self.history.calendar)
        if _identity(text) in self._named:
            return self._named[_identity(text)]
        number = _number(text)
        if number is not None and self._first_number is not None:
            is_a_year = number >= YEARS[0] and self._first_number + len(periods) < _FAR_BELOW_A_YEAR
            if not is_a_year:
                return number - self._first_number
        raise ValueError(
            f"{quoted(text)} cannot be lined up with the history, which has no dates. Name one of its periods, from "
            f"{periods[0]} to {periods[-1]}, or give the history dates."
        )
