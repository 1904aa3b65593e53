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
from eolopt.files.tables.history.body import Body
from eolopt.files.tables.history.calendar import PARTIAL, UNREAD, Calendar
from eolopt.files.tables.history.down import period_names
from eolopt.files.tables.numerals import AmbiguousNumber, is_dash
from eolopt.files.tables.table import Names

_LARGEST = limits.MAGNITUDE / limits.HORIZON
_PIECES = frozenset(
    ["", "ea", "each", "pc", "pcs", "pce", "piece", "pieces", "st", "stk", "un", "unit", "units", "nos"]
)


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


def _periods(body: Body) -> tuple[Calendar, Ints]:
    """The calendar, and each entry's position in it, as [row, column] or broadcast to that."""
    table = body.table
    layout = body.layout
    headings = [table.headings[i] or table.reference(i) for i in body.quantities]
    if not body.periods:
        calendar = calendars.in_sequence(table, headings, layout)
        return calendar, calendar.positions[None, :]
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
        return calendar, positions[named.rows]
    if body.turned and not any(label.dated for label in calendars.labels_of(table, named.texts, layout.dates).values()):
        calendar = calendars.in_sequence(table, [named.texts[i] for i in named.rows.tolist()], layout)
        return calendar, calendar.positions[:, None]
    calendar = calendars.in_any_order(table, named.texts, np.bincount(named.rows), layout)
    return calendar, calendar.positions[named.rows, None]


def _quantities(body: Body) -> tuple[Floats, Bools, dict[tuple[int, int], str]]:
    """The numbers, which cells are empty, and what is wrong with each [row, column] that cannot be read."""
    table = body.table
    layout = body.layout
    codes = table.codes[:, body.quantities][body.rows]
    at, distinct = pd.factorize(codes.ravel())
    at = at.reshape(codes.shape)
    cells = table.cells.values[distinct].tolist()
    number = table.numerals(cells)
    numbers = np.full(len(cells), np.nan)
    faults = {}
    dashes = np.array([is_dash(cell) for cell in cells])
    for k in np.flatnonzero(~dashes).tolist():
        try:
            numbers[k] = np.nan if (value := number(cells[k])) is None else value
        except AmbiguousNumber as error:
            raise table.ambiguous(int(body.rows[(at == k).any(axis=1).argmax()]), error) from None
        except ValueError as error:
            faults[k] = str(error)
    for k in np.flatnonzero(abs(numbers) > _LARGEST).tolist():
        faults[k] = f"{numbers[k]:g} is too large for a quantity. Correct it."
        numbers[k] = np.nan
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
    """The rows that count in another unit than their part's first, such as boxes among pieces."""
    found = []
    for i in body.unused:
        words = set(vocabulary.words_of(body.table.headings[i]))
        if words - {"measure", "of", "base", "entry"} and words <= vocabulary.UNIT_OF_MEASURE | {"of", "base", "entry"}:
            written = body.table.column(i).named.among(body.rows)
            plain = [text.lower().rstrip(".") for text in written.texts]
            units = Names.of(["each" if text in _PIECES else text for text in plain], written.rows)
            if words == {"unit"} and "each" not in units.texts:
                continue  # It may be the machine that the part went into.
            first = np.zeros(len(names.texts), int)
            first[names.rows[::-1]] = units.rows[::-1]
            others = np.flatnonzero((units.rows != first[names.rows]) & written.where(bool)).tolist()
            remedy = "Use one unit."
            found.append(
                {row: f"this row counts in {quoted(written[row])}, unlike the part's first. {remedy}" for row in others}
            )
    # Of a base unit and a unit of entry, the one that never changes is the unit of the quantities.
    return min(found, key=len, default={})


def _not_parts(body: Body, names: Names) -> dict[int, str]:
    """The rows that stand among the parts and seem to be something else."""
    if body.layout.subtotals == "none" or not body.parts:
        return {}
    remedy = "Remove the row or, if it is a part, set subtotals to none."
    faults = dict.fromkeys(np.flatnonzero(names.where(vocabulary.is_figure)).tolist(), f"this is not a part. {remedy}")
    if body.wide and len(totals := np.flatnonzero(body.totals)) == 1 and (body.rows < totals[0]).sum() > 1:
        numbers = body.table.rough(body.quantities, np.append(body.rows[body.rows < totals[0]], totals))
        if np.allclose(np.nansum(numbers[:-1], axis=0), np.nan_to_num(numbers[-1])):
            below = np.flatnonzero(body.rows > totals[0]).tolist()
            faults |= dict.fromkeys(below, f"this row stands below the table's total, and is not in it. {remedy}")
    return faults


def _bad_rows(body: Body, names: Names, unread_periods: Bools) -> dict[int, str]:
    """What is wrong with each row whose part or period cannot be told, by its position among the body's rows."""
    table = body.table
    faults = _mixed_units(body, names) | _not_parts(body, names)
    for row in np.flatnonzero(unread_periods).tolist():
        cell = table.cells.cell(table.codes[body.rows[row], body.periods[-1]])
        unread = f"{quoted(text_of(cell))} is not a period near the others. Correct it."
        faults[row] = cell.reason if isinstance(cell, Unreadable) else unread
    in_table = row_rules.name_faults(table, body.parts, body.names)
    in_table |= table.overflowing() | row_rules.filter_faults(table, body.layout)
    positions = np.searchsorted(body.rows, list(in_table)).clip(max=len(body.rows) - 1).tolist()
    return faults | {
        at: fault for at, (row, fault) in zip(positions, in_table.items(), strict=True) if body.rows[at] == row
    }


def _failed(
    body: Body, names: Names, bad_rows: dict[int, str], bad_cells: dict[tuple[int, int], str]
) -> dict[str, str]:
    """The first fault of each part. `names` are by column if the parts run across, and otherwise by row."""
    table = body.table
    if body.turned and bad_rows:  # Such a row is in every part's history.
        raise table.refuse(bad_rows[min(bad_rows)], int(body.rows[min(bad_rows)]))
    faults = [(row, row, fault) for row, fault in bad_rows.items()]
    faults += [(row, column if body.turned else row, fault) for (row, column), fault in bad_cells.items()]
    failed: dict[str, str] = {}
    for row, owner, fault in sorted(faults, key=lambda found: found[0]):
        at = int(body.rows[row])
        failed.setdefault(names[owner] or f"(line {table.lines[at]})", f"{table.place(at)}: {fault}")
    return failed


def entries_of(body: Body) -> Entries:
    table = body.table
    rows = body.rows
    calendar, period = _periods(body)
    quantity, empty, bad_cells = _quantities(body)
    names = body.names.among(rows)
    _require_one_table(body, names, bad_cells)
    bad_rows = _bad_rows(body, names, (period == UNREAD).sum(axis=1) > 0)
    if body.turned:
        names = Names.of(
            [table.headings[i] or table.reference(i) for i in body.quantities], np.arange(quantity.shape[1])
        )
    failed = _failed(body, names, bad_rows, bad_cells)

    sound = names.where(lambda name: name and name not in failed)
    whole = period != PARTIAL
    keep_rows = np.ones(len(rows), bool)
    keep_columns = np.ones(len(body.quantities), bool)
    (keep_columns if body.turned else keep_rows)[~sound] = False
    if body.periods:
        keep_rows &= whole.any(axis=1)
    else:
        keep_columns &= whole[0]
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
    table = body.table
    found = []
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
