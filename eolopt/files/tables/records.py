"""A table that is one whole, such as actions or inspections, as rows of cells under plain keys."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from eolopt.core.dates import day_fraction, first_day
from eolopt.core.errors import Fault, ScenarioError
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, Cells, Merged, Unreadable, name_of, text_of
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history.calendar import labels_of
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.numerals import Numerals
from eolopt.files.tables.sheets import Fit, fit_of, one_sheet
from eolopt.files.tables.sources import Source, read_cells
from eolopt.files.tables.table import Table

_TOTALS_ROWS = 3  # A state may be called "Total", so only the last few rows are taken for totals.


@dataclass(frozen=True)
class Record:
    line: int
    cells: list[Cell]
    fault: str | None
    """What makes the whole row unreadable."""


@dataclass(frozen=True)
class Records:
    table: Table
    headings: list[str]
    rows: list[Record]
    notes: tuple[str, ...]
    form: TableFormat

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def keys(self) -> list[str]:
        return list(map(_key, self.headings))

    def cells_under(self, columns: Iterable[int]) -> Iterator[Cell]:
        return (row.cells[i] for i in columns for row in self.rows)

    def numerals(self, columns: Iterable[int]) -> Numerals:
        """A reader for the numbers in these columns, which together show the file's decimal mark."""
        return self.table.numerals(set(self.cells_under(columns)))

    def days(self, column: int) -> Mapping[str, float]:
        """By text, each cell that is a date: the day's number, with the time of day as a fraction."""
        texts = list(dict.fromkeys(map(text_of, self.cells_under([column]))))
        with settled_under("tables"):
            labels = labels_of(self.table, texts, self.form.dates)
        return {
            text: first_day(label).toordinal() + day_fraction(text)
            for text, label in labels.items()
            if label.dated and label.unit != "period"
        }

    def fault(self, line: int, message: str) -> Fault:
        return Fault((), message, f"{self.name}:{line}")

    def refuse(self, message: str) -> ScenarioError:
        return self.table.refuse(message)


def label_in(cell: Cell) -> str:
    """A cell as a name. Raises ValueError for one that has no value."""
    if isinstance(cell, Unreadable):
        raise ValueError(cell.reason)
    return name_of(cell)


def _key(heading: str) -> str:
    """A heading in lower case, with underscores between words."""
    return re.sub(r"[\s_-]+", "_", heading.lower())


def read_records(source: Source, form: TableFormat, wanted: str, needs: Collection[str]) -> Records:
    """The table of `wanted`, from the first sheet that has the headings in `needs`."""

    def fit(cells: Cells) -> Fit:
        return Fit.GOOD if set(needs) <= set(map(_key, Table(cells, form).headings)) else Fit.NONE

    sheets = list(read_cells(source, form))
    fitting = [cells for cells in sheets if len(sheets) > 1 and fit_of(cells, fit) == Fit.GOOD]
    with settled_under("tables"):
        table = Table(one_sheet(source.name, fitting[:1] or sheets, fit, wanted), form)
    headings = [table.headings[i] for i in table.columns]
    key, count = Counter(map(_key, headings)).most_common(1)[0]
    if count > 1:
        raise table.refuse(f"the heading {key!r} stands {count} times. Give each column its own.")

    grid, faults = table.cells.values[table.codes[:, table.columns]].tolist(), table.overflowing()
    totals = np.zeros(len(table), bool)
    for i in range(max(len(table) - _TOTALS_ROWS, 0), len(table)):
        first = name_of(next((cell for cell in grid[i] if cell != ""), ""))
        totals[i] = vocabulary.is_total(first) and not vocabulary.says(first, vocabulary.STATISTIC | {"all"})
    skipped = totals | (row_rules.remarks(table, [], [], totals) & totals.cumsum().astype(bool))
    notes = [f"{table.place(i)} is a totals row, and was left out." for i in np.flatnonzero(totals).tolist()]
    if table.cells.sheet and form.sheet is None:
        notes.append(
            f"{source.name} has several sheets, and {table.cells.sheet!r} was read. tables.sheet chooses another."
        )
    rows = [
        # A cell that is merged down its column holds for each of those rows.
        Record(line, [c.value if isinstance(c, Merged) and c.one_column else c for c in grid[i]], faults.get(i))
        for i, line in enumerate(table.lines.tolist())
        if not skipped[i]
    ]
    if not rows:
        raise table.refuse("the table has headings and no rows. Add its data.")
    return Records(table, headings, rows, (*table.cells.notes, *notes), form)
