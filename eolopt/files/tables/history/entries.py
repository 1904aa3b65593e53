"""Applies a layout to cells: every quantity with its part and its period, before anything is added up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.words import counted, listed, quoted
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import BLANK, Unreadable, text_of
from eolopt.files.tables.history import calendar as calendars
from eolopt.files.tables.history.calendar import PARTIAL, UNREAD, Calendar
from eolopt.files.tables.history.down import period_names
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.numerals import AmbiguousNumber, is_dash
from eolopt.files.tables.sums import summing
from eolopt.files.tables.table import Names, Table

_LARGEST = limits.MAGNITUDE / limits.HORIZON
_PIECES = frozenset(
    ["", "ea", "each", "pc", "pcs", "pce", "piece", "pieces", "st", "stk", "un", "unit", "units", "nos"]
)


class Body:
    """The rows of a table under a layout whose columns are known, and why the others do not count."""

    def __init__(self, table: Table, layout: HistoryLayout, proposed: bool) -> None:
        """`proposed` says that the columns of quantities were not stated, and so may still be doubted."""
        self.table, self.layout, self.proposed = table, layout, proposed
        self.parts, self.periods, self.quantities = (
            table.find_all(columns) for columns in (layout.part_columns, layout.period_columns, layout.quantity_columns)
        )
        self.wide, self.turned = layout.periods == "across", layout.parts == "across"
        self.long = not (self.wide or self.turned)
        self.names = self._names(bool(layout.fill_down))
        self.totals = np.zeros(len(table), bool) if layout.subtotals == "none" else self._totals()
        figures = self.quantities if self.wide else self.quantities + self.periods
        self.remarks = row_rules.remarks(table, self.parts if self.wide else [], figures, self.totals) & ~self.totals
        outer = range(max(self.parts + self.periods, default=0)) if layout.fill_down else ()
        self.filtered = ~row_rules.passing_filters(table, layout, outer) & ~self.totals & ~self.remarks
        self.rows = np.flatnonzero(~(self.totals | self.remarks | self.filtered))
        if not len(self.rows):
            raise table.refuse("the table has headings and no rows of demand. Add its data.")

    def _names(self, fill_down: bool) -> Names:
        """Each row's part. Where the parts run across, or there is only one, all rows have the same."""
        table = self.table
        if self.parts or (self.wide and not self.periods):
            return row_rules.part_names(table, self.parts, fill_down)
        return Names([table.reference(self.quantities[0]) if self.long else "1"], np.zeros(len(table), int))

    def _totals(self) -> Bools:
        table, names = self.table, self._names(fill_down=False)
        labels = [i for i in row_rules.label_columns(table, self.quantities) if i not in self.parts]
        totals = row_rules.called_totals(table, names, labels)
        unlabelled = ~names.where(bool) if self.wide else np.zeros(len(table), bool)
        if self.wide and self.layout.fill_down is not False:
            unlabelled &= (
                (table.codes[:, [i for i in labels if i > self.parts[-1]]] == BLANK).all(axis=1)
                if self.parts
                else False
            )
        for i in self.periods:
            periods = period_names(table, [i])
            totals |= periods.where(lambda text: vocabulary.is_total(text) or vocabulary.total_of(text))
            unlabelled = ~periods.where(bool)
            if self.layout.fill_down:
                unlabelled &= ~names.where(bool)
        suspects = (unlabelled | (names.where(vocabulary.total_of) & self.wide)) & ~totals
        if suspects.any():
            rest = np.flatnonzero(~totals)
            totals[rest] = summing(table.rough(self.quantities, rest), suspects[rest])
        return totals

    @cached_property
    def unused(self) -> list[int]:
        used = {*self.parts, *self.periods, *self.quantities, *row_rules.filter_columns(self.table, self.layout)}
        return [i for i in self.table.columns if i not in used]


@dataclass(frozen=True, eq=False)
class Entries:
    """The arrays are [row, quantity column]. Those of failed parts and of partial periods are left out."""

    body: Body
    rows: Ints
    parts: list[str]
    calendar: Calendar
    part: Ints
    period: Ints
    quantity: Floats
    """As written; NaN where there is no number."""
    empty: Bools
    """Where the cell is empty, as against one that says "NA"."""
    failed: dict[str, str]
    left_out: list[str]

    @cached_property
    def cell(self) -> Ints:
        """Each entry's place in the flattened frame of parts by periods."""
        return self.part.astype(np.int64) * len(self.calendar.names) + self.period

    def per_cell(self, weights: np.ndarray | None = None) -> np.ndarray:
        """[part, period]: the sum of the entries' weights, or their count."""
        shape = len(self.parts), len(self.calendar.names)
        flat = None if weights is None else weights.ravel()
        return np.bincount(self.cell.ravel(), flat, shape[0] * shape[1]).reshape(shape)


def _periods(body: Body) -> tuple[Calendar, Ints, Names | None]:
    """The calendar; each entry's position in it, as [row, column] or broadcast to that; and each row's period text."""
    table, layout = body.table, body.layout
    headings = [table.headings[i] or table.reference(i) for i in body.quantities]
    if not body.periods:
        calendar = calendars.in_sequence(table, headings, layout)
        return calendar, calendar.positions[None, :], None
    named = period_names(table, body.periods, bool(layout.fill_down)).among(body.rows)
    if body.wide:
        known = calendars.labels_of(table, named.texts, None)
        years = sorted((text for text in named.texts if text in known), key=lambda text: known[text].year or 0)
        step = -1 if layout.order == "newest-first" else 1
        texts = [f"{year} {heading}" for year in years[::step] for heading in headings]
        if not texts:
            raise table.refuse(f"the column {table.shown(body.periods)} holds no years. Write them as in 2024.")
        calendar = calendars.in_sequence(table, texts, layout)
        by_year = dict(zip(years[::step], calendar.positions.reshape(len(years), -1), strict=True))
        positions = np.array([by_year.get(text, np.full(len(headings), UNREAD)) for text in named.texts])
        return calendar, positions[named.rows], named
    if body.turned and not any(label.dated for label in calendars.labels_of(table, named.texts, layout.dates).values()):
        calendar = calendars.in_sequence(table, [named.texts[i] for i in named.rows.tolist()], layout)
        return calendar, calendar.positions[:, None], named
    calendar = calendars.in_any_order(table, named.texts, np.bincount(named.rows), layout)
    return calendar, calendar.positions[named.rows, None], named


def _quantities(body: Body) -> tuple[Floats, Bools, dict[tuple[int, int], str]]:
    """The numbers, which cells are empty, and what is wrong with each [row, column] that cannot be read."""
    table, layout = body.table, body.layout
    codes = table.codes[:, body.quantities][body.rows]
    at, distinct = pd.factorize(codes.ravel())
    at, cells = at.reshape(codes.shape), table.cells.values[distinct].tolist()
    number, numbers, faults = table.numerals(cells), np.full(len(cells), np.nan), {}
    dashes = np.array([is_dash(cell) for cell in cells])
    for k in np.flatnonzero(~dashes).tolist():
        try:
            numbers[k] = np.nan if (value := number(cells[k])) is None else value
        except AmbiguousNumber as error:
            raise table.ambiguous(int(body.rows[(at == k).any(axis=1).argmax()]), error) from None
        except ValueError as error:
            faults[k] = str(error)
    for k in np.flatnonzero(abs(numbers) > _LARGEST).tolist():
        faults[k], numbers[k] = f"{numbers[k]:g} is too large for a quantity. Correct it.", np.nan
    # A dash stands for zero where no zero is written. Beside zeros, it means whatever a blank is stated to.
    if not (numbers == 0).any() and layout.blank != "unknown":
        numbers[dashes] = 0
    elif not (layout.blank or layout.absent):
        remedy = "Write 0, or set tables.absent to zero or unknown."
        faults |= {k: f"{quoted(cells[k])} is not a number. {remedy}" for k in np.flatnonzero(dashes).tolist()}
    empty = (distinct == BLANK) | (dashes & np.isnan(numbers))
    bad = np.isin(np.arange(len(cells)), list(faults))[at]
    return numbers[at], empty[at], {(i, j): faults[at[i, j]] for i, j in np.argwhere(bad).tolist()}


def _mixed_units(body: Body, names: Names) -> dict[int, str]:
    """The first row of each part whose rows are counted in different units, such as pieces and boxes."""
    faults: dict[int, str] | None = None
    for i in body.unused:
        if (words := set(vocabulary.words_of(body.table.headings[i]))) & vocabulary.UNIT_OF_MEASURE and (
            words <= vocabulary.UNIT_OF_MEASURE | {"of", "base", "entry"} and words != {"measure"}
        ):
            written = body.table.column(i).named.among(body.rows)
            units = Names.of(["each" if t.lower() in _PIECES else t.lower() for t in written.texts], written.rows)
            first = np.zeros(len(names.texts), int)
            first[names.rows[::-1]] = units.rows[::-1]
            is_measure = len(words) > 1 or words != {"unit"} or "each" in units.texts
            others = np.flatnonzero((units.rows != first[names.rows]) & written.where(bool) & is_measure)
            found = {
                row: f"this row counts in {quoted(written[row])}, and the part's first does not. Use one unit."
                for row in others.tolist()
            }
            # One column that never changes is the unit of the quantities.
            faults = found if faults is None or not found else faults
    return faults or {}


def entries_of(body: Body) -> Entries:
    table, rows = body.table, body.rows
    calendar, period, period_texts = _periods(body)
    quantity, empty, bad_cells = _quantities(body)
    names = body.names.among(rows)
    _require_one_table(body, names, bad_cells)

    in_table = table.overflowing() | row_rules.filter_faults(table, body.layout)
    in_table = row_rules.name_faults(table, body.parts, body.names) | in_table
    position = dict(zip(in_table, np.searchsorted(rows, list(in_table)).tolist(), strict=True))
    bad_rows = _mixed_units(body, names)
    for row in np.flatnonzero((period == UNREAD).any(axis=1)).tolist() if period_texts else ():
        cell = table.cells.values[table.codes[rows[row], body.periods[-1]]]
        unread = f"{quoted(text_of(cell))} is not a period near the others. Correct it."
        bad_rows[row] = cell.reason if isinstance(cell, Unreadable) else unread
    bad_rows |= {at: in_table[row] for row, at in position.items() if at < len(rows) and rows[at] == row}

    failed: dict[str, str] = {}
    if body.turned:
        if bad_rows:  # Such a row is in every part's history.
            raise table.refuse(bad_rows[min(bad_rows)], int(rows[min(bad_rows)]))
        names = Names.of(
            [table.headings[i] or table.reference(i) for i in body.quantities], np.arange(quantity.shape[1])
        )
        for (row, column), message in bad_cells.items():
            failed.setdefault(names[column], f"{table.place(int(rows[row]))}: {message}")
    else:
        for (row, _), message in bad_cells.items():
            bad_rows.setdefault(row, message)
        for row, message in sorted(bad_rows.items()):
            name = names[row] or f"(line {table.lines[rows[row]]})"
            failed.setdefault(name, f"{table.place(int(rows[row]))}: {message}")

    sound = names.where(lambda name: name and name not in failed)
    whole = period != PARTIAL
    keep_rows = (True if body.turned else sound) & (whole.any(axis=1) if len(period) > 1 or body.periods else True)
    keep_columns = (sound if body.turned else True) & (True if body.periods else whole[0])
    keep_rows, keep_columns = np.broadcast_to(keep_rows, len(rows)), np.broadcast_to(keep_columns, quantity.shape[1])
    # A part whose only rows are in a partial period keeps its place, with no demand.
    kept = names.among(sound)
    part = np.full(len(names.rows), -1)
    part[sound] = kept.rows
    remedy = "Look for a mistyped date, or use longer periods."
    cells = len(kept.texts) * len(calendar.names)
    limits.require_within(cells, limits.TABLE_CELLS, f"parts times periods in {table.name}", remedy)

    def cut(array: np.ndarray) -> np.ndarray:
        array = np.broadcast_to(array, quantity.shape)
        array = array if keep_rows.all() else array[keep_rows]
        return array if keep_columns.all() else array[:, keep_columns]

    partial = cut(period) == PARTIAL  # Left only where a row of a year spans whole and partial periods.
    return Entries(
        body,
        rows[keep_rows],
        kept.texts,
        calendar,
        cut(part[None, :] if body.turned else part[:, None]),
        cut(period).clip(0),
        np.where(partial, np.nan, cut(quantity)),
        cut(empty) & ~partial,
        failed,
        _left_out(body, calendar, not whole.all()),
    )


def _require_one_table(body: Body, names: Names, bad_cells: dict[tuple[int, int], str]) -> None:
    """A second row of headings starts another table, whose numbers would be added to the first's."""
    table = body.table
    heading = " / ".join(table.headings[i] for i in body.parts)
    again = np.flatnonzero(names.where(lambda name: name == heading != "")).tolist()
    for row in np.flatnonzero(np.bincount([row for row, _ in bad_cells]) > max(1, len(body.quantities) / 2)).tolist():
        cells = table.cells.values[table.codes[body.rows[row], body.quantities]]
        if body.wide and sum(map(row_rules.is_date, cells)) > len(cells) / 2:
            again.append(row)
    if again and (body.wide or not body.layout.keep):
        raise table.refuse(
            "this looks like the headings of a second table. Keep one table in a sheet, or put them side by side.",
            int(body.rows[min(again)]),
        )


def _left_out(body: Body, calendar: Calendar, partial: bool) -> list[str]:
    table, found = body.table, []
    if body.unused:
        noun = "the column" if len(body.unused) == 1 else "the columns"
        found.append(f"{noun} {listed((table.reference(i).removeprefix('column ') for i in body.unused), most=8)}")
    if body.filtered.any():
        columns = listed(dict.fromkeys(map(table.reference, row_rules.filter_columns(table, body.layout))))
        found.append(f"{counted(int(body.filtered.sum()), 'row')} by their {columns}")
    if text_rows := table.rows_above + int(body.remarks.sum()):
        found.append(f"{counted(text_rows, 'row')} of titles or remarks")
    if partial:
        found.append(f"a first or last {calendar.unit} that the dates cover only in part")
    return found
