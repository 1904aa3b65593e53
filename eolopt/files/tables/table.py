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

_SAMPLE_ROWS = 400
_LISTED_COLUMNS = 3


class NoTable(ScenarioError):
    """The cells are not a table of the kind that is wanted, though another sheet may be."""


@dataclass(frozen=True, eq=False)
class Column:
    """The distinct values, in the order in which they first appear, and each row's position among them."""

    values: list[Cell]
    rows: Ints

    def each(self, function: Callable[[Cell], object], dtype: DTypeLike = bool) -> np.ndarray:
        """A function's value for each row, worked out once for each distinct cell."""
        return np.fromiter(map(function, self.values), dtype, len(self.values))[self.rows]

    @cached_property
    def named(self) -> "Names":
        return Names.of(list(map(name_of, self.values)), self.rows)

    @cached_property
    def without_clock(self) -> "Names":
        """As `named`. A log can have another time of day on each of millions of rows, and only its days matter."""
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
        """From texts that may repeat."""
        position, distinct = pd.factorize(np.array(texts, object))
        return cls(distinct.tolist(), rows if len(distinct) == len(texts) else position[rows])

    def where(self, test: Callable[[str], object]) -> Bools:
        passed = np.fromiter(map(bool, map(test, self.texts)), bool, len(self.texts))
        return passed[self.rows] if passed.any() and not passed.all() else np.full(len(self.rows), passed.any())

    def among(self, chosen: Bools | Ints) -> "Names":
        all_rows = len(chosen) == len(self.rows) and (chosen.dtype != bool or chosen.all())
        if all_rows and np.bincount(self.rows, minlength=len(self.texts)).all():
            return self
        rows, present = pd.factorize(self.rows[chosen])
        return Names([self.texts[i] for i in present.tolist()], rows)

    def filled_down(self, gaps: Collection[str] = ("",)) -> "Names":
        """With each of these texts replaced by the nearest other one above it."""
        if not any(gap in self.texts for gap in gaps):
            return self
        above = np.maximum.accumulate(np.where(self.where(lambda text: text in gaps), 0, np.arange(len(self.rows))))
        return Names(self.texts, self.rows[above])

    def joined(self, other: "Names", between: str) -> "Names":
        rows, pairs = pd.factorize(self.rows.astype(np.int64) * len(other.texts) + other.rows)
        texts = [
            (self.texts[pair // len(other.texts)], other.texts[pair % len(other.texts)]) for pair in pairs.tolist()
        ]
        return Names.of([between.join(filter(None, pair)) for pair in texts], rows)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.rows[row]]


def determines(first: Ints, second: Ints) -> bool:
    """Whether rows that agree in the first codes always agree in the second."""
    seen = np.zeros(first.max(initial=0) + 1, second.dtype)
    seen[first] = second
    return bool((seen[first] == second).all())


class Table:
    """The rows below the headings. A heading that is repeated on each printed page is no row."""

    def __init__(self, cells: Cells, form: FileFormat) -> None:
        self.cells, self.name, self._decimal = cells, cells.name, form.decimal
        empty = NoTable(f"{self.name}: there is no table in it. It needs a row of headings, and rows below.")
        if not len(cells.codes):
            raise empty
        self._top = headings.heading_rows(cells) if form.heading_rows is None else self._stated(form.heading_rows)
        start = self._top[-1] + 1 if self._top else 0
        self.codes, self.lines = cells.codes[start:], cells.lines[start:]
        for row in cells.codes[self._top]:
            telling = int(row.argmax())
            same = np.flatnonzero(self.codes[:, telling] == row[telling])
            if len(repeats := same[(self.codes[same] == row).all(axis=1)]):
                self.codes, self.lines = np.delete(self.codes, repeats, axis=0), np.delete(self.lines, repeats)
        if not len(self.codes):
            raise empty
        self.headings = headings.joined([cells.row(i) for i in self._top]) or [""] * cells.codes.shape[1]
        self._columns: dict[int, Column] = {}
        self._samples: dict[int, list[Cell]] = {}

    def _stated(self, lines: int | tuple[int, ...]) -> list[int]:
        if empty := [line for line in several(lines) if line not in self.cells.lines]:
            raise NoTable(f"{self.name}: heading_rows names row {empty[0]}, which is empty. Rows count from 1.")
        return np.flatnonzero(np.isin(self.cells.lines, several(lines))).tolist()

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def heading_lines(self) -> int | tuple[int, ...] | None:
        """As the key `heading_rows` states them. A frame's need no stating."""
        lines = tuple(self.cells.lines[self._top].tolist())
        return None if self.cells.named_rows else lines[0] if len(lines) == 1 else lines

    @property
    def rows_above(self) -> int:
        return self._top[-1] + 1 - len(self._top) if self._top else 0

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
        """What is wrong with each row of a text file that is longer than the headings."""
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
        """Cells of a column that say something."""
        if i not in self._samples:
            codes = self.codes[self.sample_rows, i]
            if not codes.any():
                codes = self.codes[self.codes[:, i] != BLANK, i][:_SAMPLE_ROWS]
            self._samples[i] = [c for c in self.cells.values[codes] if not is_missing(c) and not is_dash(c)]
        return self._samples[i]

    def share(self, i: int, test: Callable[[Cell], object]) -> float:
        """The share of a column's filled cells that pass a test."""
        return sum(bool(test(cell)) for cell in self.sample(i)) / max(len(self.sample(i)), 1)

    def is_numeric(self, i: int) -> bool:
        return self.share(i, lambda cell: rough_number(cell) is not None) >= 0.5

    def rough(self, columns: Sequence[int], rows: Ints | slice = slice(None)) -> Floats:
        """[row, column]: the numbers, under whichever decimal mark reads each; NaN where there is none."""
        codes = self.codes[rows][:, columns]
        position, distinct = pd.factorize(codes.ravel())
        numbers = np.array(list(map(rough_number, self.cells.values[distinct])), float)
        return numbers.clip(-limits.MAGNITUDE, limits.MAGNITUDE)[position].reshape(codes.shape)

    def agree(self, columns: Sequence[int]) -> bool:
        """Whether these columns all hold the same numbers."""
        return all(np.array_equal(self.rough(columns[:1]), self.rough([i]), equal_nan=True) for i in columns[1:])

    def numerals(self, cells: Iterable[Cell]) -> Numerals:
        """A reader for these cells, which together show the file's decimal mark."""
        usual = self.cells.usual_decimal
        if usual is None and self._decimal is None:
            # A price such as 12,50 in another column shows it too. A point proves less: 1.5 may be a name.
            others = (cell for i in self.columns[:50] for cell in self.sample(i) if isinstance(cell, str))
            usual = "comma" if any(re.fullmatch(r"-?[\d.]+,\d\d-?", cell) for cell in others) else None
        return Numerals(cells, self._decimal, usual)

    def ambiguous(self, row: int, error: AmbiguousNumber) -> Doubt:
        readings = [Reading(f"If the decimal mark is a {mark}", {"decimal": mark}) for mark in ("point", "comma")]
        return Doubt("decimal mark", self.place(row), str(error), readings)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for i, heading in enumerate(self.headings):
            if heading:
                positions.setdefault(_key(heading), []).append(i)
        return positions

    def find(self, reference: str) -> int:
        """The column with this heading, or the one called so in a spreadsheet, as in "column C"."""
        found = self._positions.get(_key(reference), [])
        found = [i for i in found if self.headings[i] == name_of(reference)] or found
        if len(found) > 1:
            letters = listed((f"column {column_letters(i)}" for i in found), "or", most=4)
            raise self.refuse(
                f"the heading {quoted(reference)} stands {len(found)} times. "
                f"Write {letters} in place of the heading, to say which column you mean."
            )
        letters_given = re.fullmatch(r"column ([a-z]{1,3})", _key(reference))
        if not found and letters_given and column_position(letters_given[1].upper()) < len(self.headings):
            return column_position(letters_given[1].upper())
        if not found:
            advice = suggestion(reference, map(self.reference, self.columns))
            raise NoTable([Fault((), f"it has no column {quoted(reference)}. {advice}", self.place())])
        return found[0]

    def find_all(self, columns: Columns | None) -> list[int]:
        if isinstance(columns, Span):
            ends = self.find(columns.first), self.find(columns.last)
            return [i for i in self.columns if min(ends) <= i <= max(ends)]
        return [] if columns is None else list(dict.fromkeys(map(self.find, several(columns))))

    def reference(self, i: int) -> str:
        """How a layout or a message names a column."""
        unique = len(self._positions.get(_key(self.headings[i]), ())) == 1
        return self.headings[i] if unique else f"column {column_letters(i)}"

    def references(self, columns: Sequence[int]) -> Columns:
        if len(columns) == 1:
            return self.reference(columns[0])
        if len(columns) > _LISTED_COLUMNS and list(columns) == [
            i for i in self.columns if columns[0] <= i <= columns[-1]
        ]:
            return Span(first=self.reference(columns[0]), last=self.reference(columns[-1]))
        return tuple(map(self.reference, columns))

    def shown(self, columns: Iterable[int], last: str = "and") -> str:
        return listed((quoted(self.reference(i)) for i in columns), last, most=6)

    def place(self, row: int | None = None) -> str:
        """The file and line of a row, or of the headings."""
        line = self.cells.lines[self._top[-1] if self._top else 0] if row is None else self.lines[row]
        return f"{self.name}:{line}" if line > 0 else self.name

    def refuse(self, message: str, row: int | None = None) -> ScenarioError:
        return ScenarioError([Fault((), message, self.place(row))])

    def doubt(self, code: str, question: str, *readings: Reading) -> Doubt:
        return Doubt(code, self.place(), question, readings)


def _key(heading: str) -> str:
    return " ".join(name_of(heading).casefold().split())
