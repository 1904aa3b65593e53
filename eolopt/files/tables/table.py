"""Cells under their headings, a column at a time."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.dates import CLOCK
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import listed, quoted, suggestion
from eolopt.files.tables import headings
from eolopt.files.tables.cells import BLANK, Cell, Cells, column_letters, column_position, name_of, text_of
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.layout import Columns, FileFormat, Span, several
from eolopt.files.tables.numerals import AmbiguousNumber, Numerals, is_dash, is_missing, rough_number

_SAMPLE_ROWS = 400  # So many rows tell what a column holds, however long the table is.
_LISTED_COLUMNS = 3  # A layout names a longer run of columns by its two ends.


class NoTable(ScenarioError):
    """The cells are not a table of the kind that is wanted, though another sheet may be."""


@dataclass(frozen=True, eq=False)
class Column:
    """A column's distinct cells, in the order in which they first appear, and each row's position among them."""

    values: list[Cell]
    rows: Ints

    def each(self, function: Callable[[Cell], object], dtype: DTypeLike = bool) -> np.ndarray:
        """Return a function's value for each row, worked out once for each distinct cell."""
        return np.fromiter(map(function, self.values), dtype, len(self.values))[self.rows]

    @cached_property
    def named(self) -> "Names":
        """The cells as names. Cells that differ only in their spaces or hyphens are one name."""
        return Names.of(list(map(name_of, self.values)), self.rows)

    @cached_property
    def without_clock(self) -> "Names":
        """The cells as names, less any time of day. That may differ on each of a log's millions of rows."""
        sample = self.values[:: 1 + len(self.values) // _SAMPLE_ROWS]
        if not any(re.search(CLOCK, text_of(cell)) for cell in sample):
            return self.named
        try:
            texts = pa.array(self.values, pa.string())
        except pa.ArrowException:
            texts = pa.array([text_of(c.date() if isinstance(c, datetime) else c) for c in self.values], pa.string())
        # A split is several times faster than a pattern, and suits dates that hold no space of their own.
        if all(re.fullmatch(r"|[\d/.-]+( \d\d?:.*)?", text_of(cell)) for cell in sample):
            days = pc.list_element(pc.split_pattern(texts, " ", max_splits=1), 0)
        else:
            days = pc.replace_substring_regex(texts, CLOCK, "")
        days = pc.dictionary_encode(days)
        return Names.of(list(map(name_of, days.dictionary.to_pylist())), days.indices.to_numpy()[self.rows])


@dataclass(frozen=True, eq=False)
class Names:
    """Distinct texts, in the order in which they first appear, and each row's position among them."""

    texts: list[str]
    rows: Ints

    @classmethod
    def of(cls, texts: Sequence[str], rows: Ints) -> "Names":
        """Return the names of rows that point into texts, of which some may be equal."""
        position, distinct = pd.factorize(np.array(texts, object))
        return cls(distinct.tolist(), rows if len(distinct) == len(texts) else position[rows])

    def where(self, test: Callable[[str], object]) -> Bools:
        """Say for each row whether its text passes a test."""
        passed = np.fromiter(map(bool, map(test, self.texts)), bool, len(self.texts))
        if passed.all() or not passed.any():
            return np.full(len(self.rows), passed.any())
        return passed[self.rows]

    def among(self, chosen: Bools | Ints) -> "Names":
        """Return the names of the chosen rows, without the texts that none of those has."""
        all_rows = len(chosen) == len(self.rows) and (chosen.dtype != bool or chosen.all())
        if all_rows and np.bincount(self.rows, minlength=len(self.texts)).all():
            return self
        rows, present = pd.factorize(self.rows[chosen])
        return Names([self.texts[i] for i in present.tolist()], rows)

    def filled_down(self, gaps: Collection[str] = ("",)) -> "Names":
        """Return the names with each of these texts replaced by the nearest other one above it."""
        if not any(gap in self.texts for gap in gaps):
            return self
        is_gap = self.where(lambda text: text in gaps)
        above = np.maximum.accumulate(np.where(is_gap, 0, np.arange(len(self.rows))))
        return Names(self.texts, self.rows[above])

    def joined(self, other: "Names", between: str) -> "Names":
        """Return each row's text followed by that of the other names, with `between` if both are filled."""
        rows, pairs = pd.factorize(self.rows.astype(np.int64) * len(other.texts) + other.rows)
        texts = [
            (self.texts[pair // len(other.texts)], other.texts[pair % len(other.texts)]) for pair in pairs.tolist()
        ]
        return Names.of([between.join(filter(None, pair)) for pair in texts], rows)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.rows[row]]


def determines(first: Ints, second: Ints) -> bool:
    """Say whether rows that agree in the first codes always agree in the second."""
    seen = np.zeros(first.max(initial=0) + 1, second.dtype)
    seen[first] = second
    return bool((seen[first] == second).all())


class Table:
    """The rows below the headings. A heading that is repeated on each printed page is no row.

    Columns are given by their position `i` in the grid, and rows by their position among these rows.
    """

    def __init__(self, cells: Cells, form: FileFormat) -> None:
        self.cells = cells
        self.name = cells.name
        self._decimal = form.decimal
        self._columns: dict[int, Column] = {}
        self._samples: dict[int, list[Cell]] = {}
        empty = NoTable(f"{self.name}: there is no table in it. It needs a row of headings, and rows below.")
        if not len(cells.codes):
            raise empty

        if form.heading_rows is None:
            self._heading_rows = headings.heading_rows(cells)
        else:
            self._heading_rows = self._rows_on(form.heading_rows)
        self._first_row = max(self._heading_rows, default=-1) + 1
        self.codes: Ints = cells.codes[self._first_row :]
        self.lines: Ints = cells.lines[self._first_row :]
        self._drop_repeated_headings()
        if not len(self.codes):
            raise empty
        self.headings = headings.joined([cells.row(i) for i in self._heading_rows]) or [""] * cells.codes.shape[1]

    def _drop_repeated_headings(self) -> None:
        for row in self.cells.codes[self._heading_rows]:
            filled = int(row.argmax())  # One column rules out nearly every row, at little cost.
            candidates = np.flatnonzero(self.codes[:, filled] == row[filled])
            repeats = candidates[(self.codes[candidates] == row).all(axis=1)]
            if len(repeats):
                self.codes = np.delete(self.codes, repeats, axis=0)
                self.lines = np.delete(self.lines, repeats)

    def _rows_on(self, lines: int | tuple[int, ...]) -> list[int]:
        """Return the positions in the grid of the rows that `heading_rows` names."""
        if empty := [line for line in several(lines) if line not in self.cells.lines]:
            raise NoTable(f"{self.name}: heading_rows names row {empty[0]}, which is empty. Rows count from 1.")
        return np.flatnonzero(np.isin(self.cells.lines, several(lines))).tolist()

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def heading_lines(self) -> int | tuple[int, ...] | None:
        """The lines of the headings, as the key `heading_rows` states them; None for a frame, which needs no key."""
        if self.cells.named_rows:
            return None
        lines = tuple(self.cells.lines[self._heading_rows].tolist())
        return lines[0] if len(lines) == 1 else lines

    @property
    def rows_above(self) -> int:
        """The number of rows of titles or remarks before the data."""
        return self._first_row - len(self._heading_rows)

    @cached_property
    def columns(self) -> list[int]:
        """The columns that hold anything, apart from a stray cell past a text file's last heading."""
        used = (self.codes != BLANK).any(axis=0)
        return [i for i, heading in enumerate(self.headings[: self._width]) if heading or used[i]]

    @cached_property
    def _width(self) -> int:
        if self.cells.separator is None or not any(self.headings):
            return len(self.headings)
        return max(i for i, heading in enumerate(self.headings) if heading) + 1

    def overflowing(self) -> dict[int, str]:
        """Return the fault of each row of a text file that is longer than the headings."""
        remedy = "Quote any text or number that holds the separator."
        return {
            row: f"{np.flatnonzero(self.codes[row])[-1] + 1} cells for {self._width} headings. {remedy}"
            for row in np.flatnonzero(self.codes[:, self._width :].any(axis=1)).tolist()
        }

    def column(self, i: int) -> Column:
        if i not in self._columns:
            rows, codes = pd.factorize(self.codes[:, i])
            self._columns[i] = Column(self.cells.values[codes].tolist(), rows)
        return self._columns[i]

    @cached_property
    def sample_rows(self) -> Ints:
        """Rows from all over the table. They are drawn at random, since a fixed stride could keep step with a cycle."""
        if len(self) <= _SAMPLE_ROWS:
            return np.arange(len(self))
        return np.sort(np.random.default_rng(0).choice(len(self), _SAMPLE_ROWS, replace=False))

    def sample(self, i: int) -> list[Cell]:
        """Return a column's cells in the sample of rows, less blanks and dashes. If it has none there, its first."""
        if i not in self._samples:
            codes = self.codes[self.sample_rows, i]
            if not codes.any():
                codes = self.codes[self.codes[:, i] != BLANK, i][:_SAMPLE_ROWS]
            self._samples[i] = [c for c in self.cells.values[codes] if not is_missing(c) and not is_dash(c)]
        return self._samples[i]

    def share(self, i: int, test: Callable[[Cell], object]) -> float:
        """Return the share of a column's sample that passes a test."""
        return sum(bool(test(cell)) for cell in self.sample(i)) / max(len(self.sample(i)), 1)

    def is_numeric(self, i: int) -> bool:
        """Say whether at least half of a column's sample are numbers."""
        return self.share(i, lambda cell: rough_number(cell) is not None) >= 0.5

    def rough(self, columns: Sequence[int], rows: Ints | slice = slice(None)) -> Floats:
        """Return the numbers as [row, column], under whichever decimal mark reads each; NaN where there is none."""
        codes = self.codes[rows][:, columns]
        position, distinct = pd.factorize(codes.ravel())
        numbers = np.array(list(map(rough_number, self.cells.values[distinct])), float)
        return numbers.clip(-limits.MAGNITUDE, limits.MAGNITUDE)[position].reshape(codes.shape)

    def agree(self, columns: Sequence[int]) -> bool:
        """Say whether these columns all hold the same numbers."""
        return all(np.array_equal(self.rough(columns[:1]), self.rough([i]), equal_nan=True) for i in columns[1:])

    def numerals(self, cells: Iterable[Cell]) -> Numerals:
        """Return a reader for these cells, which together show the file's decimal mark."""
        usual = self.cells.usual_decimal
        if usual is None and self._decimal is None:
            # A price such as 12,50 in another column shows it too. A point proves less: 1.5 may be a name.
            others = (cell for i in self.columns[:50] for cell in self.sample(i) if isinstance(cell, str))
            if any(re.fullmatch(r"-?[\d.]+,\d\d-?", cell) for cell in others):
                usual = "comma"
        return Numerals(cells, self._decimal, usual)

    def ambiguous(self, row: int, error: AmbiguousNumber) -> Doubt:
        """Return the question of which decimal mark a number in this row has."""
        readings = [Reading(f"If the decimal mark is a {mark}", {"decimal": mark}) for mark in ("point", "comma")]
        return Doubt("decimal mark", self.place(row), str(error), readings)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for i, heading in enumerate(self.headings):
            if heading:
                positions.setdefault(_heading_key(heading), []).append(i)
        return positions

    def find(self, reference: str) -> int:
        """Return the column with this heading, or the one called so in a spreadsheet, as in "column C"."""
        found = self._positions.get(_heading_key(reference), [])
        found = [i for i in found if self.headings[i] == name_of(reference)] or found
        if len(found) > 1:
            letters = listed((f"column {column_letters(i)}" for i in found), "or", most=4)
            raise self.refuse(
                f"the heading {quoted(reference)} stands {len(found)} times. "
                f"Write {letters} in place of the heading, to say which column you mean."
            )
        letters_given = re.fullmatch(r"column ([a-z]{1,3})", _heading_key(reference))
        if not found and letters_given and column_position(letters_given[1].upper()) < len(self.headings):
            return column_position(letters_given[1].upper())
        if not found:
            advice = suggestion(reference, map(self.reference, self.columns))
            raise NoTable([Fault((), f"it has no column {quoted(reference)}. {advice}", self.place())])
        return found[0]

    def find_all(self, columns: Columns | None) -> list[int]:
        """Return the columns that a layout's key names, or none if it is not stated."""
        if columns is None:
            return []
        if isinstance(columns, Span):
            ends = self.find(columns.first), self.find(columns.last)
            return [i for i in self.columns if min(ends) <= i <= max(ends)]
        return list(dict.fromkeys(map(self.find, several(columns))))

    def reference(self, i: int) -> str:
        """Return the name of a column in a layout or a message: its heading if that is unique, else its letter."""
        unique = len(self._positions.get(_heading_key(self.headings[i]), ())) == 1
        return self.headings[i] if unique else f"column {column_letters(i)}"

    def references(self, columns: Sequence[int]) -> Columns:
        """Return the value by which a layout's key names these columns."""
        if len(columns) == 1:
            return self.reference(columns[0])
        if len(columns) > _LISTED_COLUMNS:
            run = [i for i in self.columns if columns[0] <= i <= columns[-1]]
            if list(columns) == run:
                return Span(first=self.reference(columns[0]), last=self.reference(columns[-1]))
        return tuple(map(self.reference, columns))

    def shown(self, columns: Iterable[int], last: str = "and") -> str:
        """Return the columns' names as they read in a sentence, with `last` before the last one."""
        return listed((quoted(self.reference(i)) for i in columns), last, most=6)

    def place(self, row: int | None = None) -> str:
        """Return the file and line of a row, or of the headings."""
        heading_line = self.cells.lines[max(self._heading_rows, default=0)]
        line = heading_line if row is None else self.lines[row]
        return f"{self.name}:{line}" if line > 0 else self.name

    def refuse(self, message: str, row: int | None = None) -> ScenarioError:
        """Return the error for a fault in a row, or in the table as a whole."""
        return ScenarioError([Fault((), message, self.place(row))])

    def doubt(self, code: str, question: str, *readings: Reading) -> Doubt:
        """Return a question about the table as a whole. `code` names its kind."""
        return Doubt(code, self.place(), question, readings)


def _heading_key(heading: str) -> str:
    return " ".join(name_of(heading).casefold().split())
