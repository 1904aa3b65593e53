"""A table that is one whole, such as actions or inspections, as rows of cells under plain keys."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Bools
from eolopt.core.dates import day_fraction, first_day
from eolopt.core.errors import Fault, ScenarioError
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, Cells, Merged, Unreadable, name_of, text_of
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history.ordering import labels_of
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.numerals import Numerals
from eolopt.files.tables.sheets import Fit, fit_of, one_sheet
from eolopt.files.tables.sources import Source, read_cells
from eolopt.files.tables.table import Table

_TOTALS_ROWS = 3  # A state may be called "Total", so only the last few rows are taken for totals.


@dataclass(frozen=True)
class Record:
    """One row of a table, with its line in the file."""

    line: int
    cells: list[Cell]
    fault: str | None
    """What makes the whole row unreadable."""


@dataclass(frozen=True)
class Records:
    """The rows of a table. Columns are counted among those that hold anything, as `headings` lists them."""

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
        """The headings in lower case, with underscores between words."""
        return list(map(_key, self.headings))

    def cells_under(self, columns: Iterable[int]) -> Iterator[Cell]:
        return (row.cells[i] for i in columns for row in self.rows)

    def numerals(self, columns: Iterable[int]) -> Numerals:
        """Return a reader for the numbers in these columns, which together show the file's decimal mark."""
        return self.table.numerals(set(self.cells_under(columns)))

    def days(self, column: int) -> Mapping[str, float]:
        """Return the day's ordinal for each text in a column that is a date, with the time of day as a fraction."""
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
    """Return a cell as a name. Raise ValueError for one that has no value."""
    if isinstance(cell, Unreadable):
        raise ValueError(cell.reason)
    return name_of(cell)


def _key(heading: str) -> str:
    """Return a heading in lower case, with underscores between words."""
    return re.sub(r"[\s_-]+", "_", heading.lower())


def read_records(source: Source, form: TableFormat, wanted: str, needs: Collection[str]) -> Records:
    """Read a table from the first sheet that has the headings in `needs`. Messages call the table `wanted`."""

    def fit(cells: Cells) -> Fit:
        keys = set(map(_key, Table(cells, form).headings))
        return Fit.GOOD if set(needs) <= keys else Fit.NONE

    sheets = list(read_cells(source, form))
    fitting = [cells for cells in sheets if len(sheets) > 1 and fit_of(cells, fit) == Fit.GOOD]
    with settled_under("tables"):
        table = Table(one_sheet(source.name, fitting[:1] or sheets, fit, wanted), form)
    headings = [table.headings[i] for i in table.columns]
    key, count = Counter(map(_key, headings)).most_common(1)[0]
    if count > 1:
        raise table.refuse(f"the heading {key!r} stands {count} times. Give each column its own.")

    grid = table.cells.values[table.codes[:, table.columns]].tolist()
    totals = _totals(grid)
    remarks_below_totals = row_rules.remarks(table, [], [], totals) & np.maximum.accumulate(totals)
    skipped = totals | remarks_below_totals
    faults = table.overflowing()
    rows = [
        # A cell that is merged down its column holds for each of those rows.
        Record(line, [c.value if isinstance(c, Merged) and c.one_column else c for c in grid[i]], faults.get(i))
        for i, line in enumerate(table.lines.tolist())
        if not skipped[i]
    ]
    if not rows:
        raise table.refuse("the table has headings and no rows. Add its data.")

    notes = [f"{table.place(i)} is a totals row, and was left out." for i in np.flatnonzero(totals).tolist()]
    if table.cells.sheet and form.sheet is None:
        notes.append(
            f"{source.name} has several sheets, and {table.cells.sheet!r} was read. tables.sheet chooses another."
        )
    return Records(table, headings, rows, (*table.cells.notes, *notes), form)


def _totals(grid: list[list[Cell]]) -> Bools:
    """Say for each row whether it is among the last few, and its first filled cell calls it a total."""
    totals = np.zeros(len(grid), bool)
    for i in range(max(len(grid) - _TOTALS_ROWS, 0), len(grid)):
        first = name_of(next((cell for cell in grid[i] if cell != ""), ""))
        totals[i] = vocabulary.is_total(first) and not vocabulary.says(first, vocabulary.STATISTIC | {"all"})
    return totals
