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
from eolopt.files.tables.history import ordering
from eolopt.files.tables.history.axis import PARTIAL, UNREAD, TimeAxis
from eolopt.files.tables.history.body import Body
from eolopt.files.tables.history.down import period_names
from eolopt.files.tables.numerals import AmbiguousNumber, is_dash
from eolopt.files.tables.table import Names

_LARGEST = limits.MAGNITUDE / limits.HORIZON  # So that a whole history's sum is within the limit too.
_AROUND_A_UNIT = frozenset(["of", "base", "entry"])
_PIECES = frozenset(
    ["", "ea", "each", "pc", "pcs", "pce", "piece", "pieces", "st", "stk", "un", "unit", "units", "nos"]
)


@dataclass(frozen=True, eq=False)
class Entries:
    """Every cell of a quantity, with its part and its period. Those of failed parts and partial periods are left out.

    The arrays are [row, quantity column]. `part` and `period` are positions in `parts` and on the `axis`, and `rows`
    gives each row's position in the table.
    """

    body: Body
    rows: Ints
    parts: list[str]
    axis: TimeAxis
    part: Ints
    period: Ints
    quantity: Floats
    """The number as it is written, or NaN where there is none."""
    empty: Bools
    """Whether the cell is empty, as against one that says "NA"."""
    failed: dict[str, str]
    """The first fault of each part that has one."""
    left_out: list[str]
    """What the table holds besides, in phrases for the account of what was read."""

    @cached_property
    def cell(self) -> Ints:
        """Each entry's place in the flattened frame of parts by periods."""
        return self.part.astype(np.int64) * len(self.axis.names) + self.period

    def per_cell(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the sum of the entries' weights, or their count, as [part, period]."""
        shape = len(self.parts), len(self.axis.names)
        flat = None if weights is None else weights.ravel()
        return np.bincount(self.cell.ravel(), flat, shape[0] * shape[1]).reshape(shape)


def _quantity_headings(body: Body) -> list[str]:
    return [body.table.headings[i] or body.table.reference(i) for i in body.quantities]


def _periods(body: Body) -> tuple[TimeAxis, Ints]:
    """Return the axis of time, and each entry's position on it, in a shape that broadcasts to [row, column]."""
    table = body.table
    layout = body.layout
    if not body.periods:
        axis = ordering.in_sequence(table, _quantity_headings(body), layout)
        return axis, axis.positions[None, :]

    named = period_names(table, body.periods, bool(layout.fill_down)).among(body.rows)
    if body.wide:
        return _periods_by_year(body, named)
    if body.transposed:
        labels = ordering.labels_of(table, named.texts, layout.dates)
        if not any(label.dated for label in labels.values()):
            axis = ordering.in_sequence(table, [named.texts[i] for i in named.rows.tolist()], layout)
            return axis, axis.positions[:, None]
    axis = ordering.in_any_order(table, named.texts, np.bincount(named.rows), layout)
    return axis, axis.positions[named.rows, None]


def _periods_by_year(body: Body, named: Names) -> tuple[TimeAxis, Ints]:
    """Do as `_periods` does where each row is `named` by a year, and the headings are the periods within it."""
    table = body.table
    headings = _quantity_headings(body)
    known = ordering.labels_of(table, named.texts, None)
    years = sorted((text for text in named.texts if text in known), key=lambda text: known[text].year or 0)
    if body.layout.order == "newest-first":
        years.reverse()
    texts = [f"{year} {heading}" for year in years for heading in headings]
    if not texts:
        raise table.refuse(f"the column {table.shown(body.periods)} holds no years. Write them as in 2024.")

    axis = ordering.in_sequence(table, texts, body.layout)
    by_year = dict(zip(years, axis.positions.reshape(len(years), -1), strict=True))
    positions = np.array([by_year.get(text, np.full(len(headings), UNREAD)) for text in named.texts])
    return axis, positions[named.rows]


def _quantities(body: Body) -> tuple[Floats, Bools, dict[tuple[int, int], str]]:
    """Return the numbers and which cells are empty, as [row, column], and the fault of each that cannot be read."""
    table = body.table
    layout = body.layout
    codes = table.codes[:, body.quantities][body.rows]
    # Each distinct cell k is read once, and `at` gives the k of every entry.
    at, distinct = pd.factorize(codes.ravel())
    at = at.reshape(codes.shape)
    cells = table.cells.values[distinct].tolist()

    number_in = table.numerals(cells)
    numbers = np.full(len(cells), np.nan)
    faults = {}
    dashes = np.array([is_dash(cell) for cell in cells])
    for k in np.flatnonzero(~dashes).tolist():
        try:
            value = number_in(cells[k])
        except AmbiguousNumber as error:
            raise table.ambiguous(int(body.rows[(at == k).any(axis=1).argmax()]), error) from None
        except ValueError as error:
            faults[k] = str(error)
        else:
            numbers[k] = np.nan if value is None else value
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
    """Return the fault of each row that counts in another unit than its part's first, such as boxes among pieces."""
    by_column = []
    for i in body.unused:
        words = set(vocabulary.words_of(body.table.headings[i]))
        telling = words - _AROUND_A_UNIT
        if not (telling - {"measure"} and telling <= vocabulary.UNIT_OF_MEASURE):
            continue
        written = body.table.column(i).named.among(body.rows)
        plain = [text.lower().rstrip(".") for text in written.texts]
        units = Names.of(["each" if text in _PIECES else text for text in plain], written.rows)
        if words == {"unit"} and "each" not in units.texts:
            continue  # It may be the machine that the part went into.

        first_unit = np.zeros(len(names.texts), int)
        first_unit[names.rows[::-1]] = units.rows[::-1]  # The last to be assigned stays.
        others = np.flatnonzero((units.rows != first_unit[names.rows]) & written.where(bool)).tolist()
        fault = "this row counts in {}, unlike the part's first. Use one unit."
        by_column.append({row: fault.format(quoted(written[row])) for row in others})
    # Of a base unit and a unit of entry, the one that never changes is the unit of the quantities.
    return min(by_column, key=len, default={})


def _not_parts(body: Body, names: Names) -> dict[int, str]:
    """Return the fault of each row that stands among the parts and seems to be something else."""
    if body.layout.subtotals == "none" or not body.parts:
        return {}
    remedy = "Remove the row or, if it is a part, set subtotals to none."
    faults = dict.fromkeys(np.flatnonzero(names.where(vocabulary.is_figure)).tolist(), f"this is not a part. {remedy}")
    totals = np.flatnonzero(body.totals)
    if body.wide and len(totals) == 1 and (body.rows < totals[0]).sum() > 1:
        numbers = body.table.rough(body.quantities, np.append(body.rows[body.rows < totals[0]], totals))
        if np.allclose(np.nansum(numbers[:-1], axis=0), np.nan_to_num(numbers[-1])):
            below = np.flatnonzero(body.rows > totals[0]).tolist()
            faults |= dict.fromkeys(below, f"this row stands below the table's total, and is not in it. {remedy}")
    return faults


def _bad_rows(body: Body, names: Names, unread_periods: Bools) -> dict[int, str]:
    """Return the fault of each row whose part or period cannot be told, by its position among the body's rows."""
    table = body.table
    faults = _mixed_units(body, names) | _not_parts(body, names)
    for row in np.flatnonzero(unread_periods).tolist():
        cell = table.cells.cell(table.codes[body.rows[row], body.periods[-1]])
        unread = f"{quoted(text_of(cell))} is not a period near the others. Correct it."
        faults[row] = cell.reason if isinstance(cell, Unreadable) else unread

    # These are by the row's position in the whole table, and some of those rows are not in the body.
    in_table = row_rules.name_faults(table, body.parts, body.names)
    in_table |= table.overflowing() | row_rules.filter_faults(table, body.layout)
    positions = np.searchsorted(body.rows, list(in_table)).clip(max=len(body.rows) - 1).tolist()
    for at, (row, fault) in zip(positions, in_table.items(), strict=True):
        if body.rows[at] == row:
            faults[at] = fault
    return faults


def _failed(
    body: Body, names: Names, bad_rows: dict[int, str], bad_cells: dict[tuple[int, int], str]
) -> dict[str, str]:
    """Return the first fault of each part. `names` are by column if the parts run across, and otherwise by row."""
    table = body.table
    if body.transposed and bad_rows:  # Such a row is in every part's history.
        raise table.refuse(bad_rows[min(bad_rows)], int(body.rows[min(bad_rows)]))
    faults = [(row, row, fault) for row, fault in bad_rows.items()]
    faults += [(row, column if body.transposed else row, fault) for (row, column), fault in bad_cells.items()]
    failed: dict[str, str] = {}
    for row, owner, fault in sorted(faults, key=lambda found: found[0]):
        at = int(body.rows[row])
        failed.setdefault(names[owner] or f"(line {table.lines[at]})", f"{table.place(at)}: {fault}")
    return failed


def entries_of(body: Body) -> Entries:
    """Read every quantity in the body. A bad row or cell fails its own part, and no other."""
    axis, period = _periods(body)
    quantity, empty, bad_cells = _quantities(body)
    names = body.names.among(body.rows)
    _require_one_table(body, names, bad_cells)
    bad_rows = _bad_rows(body, names, (period == UNREAD).any(axis=1))
    if body.transposed:
        names = Names.of(_quantity_headings(body), np.arange(quantity.shape[1]))
    failed = _failed(body, names, bad_rows, bad_cells)

    # A part whose only rows are in a partial period keeps its place, with no demand.
    sound = names.where(lambda name: name and name not in failed)
    kept = names.among(sound)
    part = np.full(len(names.rows), -1)
    part[sound] = kept.rows
    remedy = "Look for a mistyped date, or use longer periods."
    cells = len(kept.texts) * len(axis.names)
    limits.require_within(cells, limits.TABLE_CELLS, f"parts times periods in {body.table.name}", remedy)

    keep_rows = np.ones(len(body.rows), bool)
    keep_columns = np.ones(len(body.quantities), bool)
    if body.transposed:
        keep_columns &= sound
        part = part[None, :]
    else:
        keep_rows &= sound
        part = part[:, None]
    whole = period != PARTIAL
    if body.periods:
        keep_rows &= whole.any(axis=1)
    else:
        keep_columns &= whole[0]

    def cut(array: np.ndarray) -> np.ndarray:
        array = np.broadcast_to(array, quantity.shape)
        if not keep_rows.all():
            array = array[keep_rows]
        if not keep_columns.all():
            array = array[:, keep_columns]
        return array

    partial = cut(period) == PARTIAL  # Left only where a row of a year spans whole and partial periods.
    return Entries(
        body=body,
        rows=body.rows[keep_rows],
        parts=kept.texts,
        axis=axis,
        part=cut(part),
        period=cut(period).clip(0),
        quantity=np.where(partial, np.nan, cut(quantity)),
        empty=cut(empty) & ~partial,
        failed=failed,
        left_out=_left_out(body, axis, not whole.all()),
    )


def _require_one_table(body: Body, names: Names, bad_cells: dict[tuple[int, int], str]) -> None:
    """Refuse a second row of headings. It starts another table, whose numbers would be added to the first's."""
    table = body.table
    heading = " / ".join(table.headings[i] for i in body.parts)
    again = np.flatnonzero(names.where(lambda name: name == heading != "")).tolist()
    mostly_bad = np.bincount([row for row, _ in bad_cells]) > max(1, len(body.quantities) / 2)
    for row in np.flatnonzero(mostly_bad).tolist():
        cells = table.cells.values[table.codes[body.rows[row], body.quantities]]
        if body.wide and sum(map(row_rules.is_date, cells)) > len(cells) / 2:
            again.append(row)
    if again and (body.wide or not body.layout.keep):
        raise table.refuse(
            "this looks like the headings of a second table. Keep one table in a sheet, or put them side by side.",
            int(body.rows[min(again)]),
        )


def _left_out(body: Body, axis: TimeAxis, partial: bool) -> list[str]:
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
        found.append(f"a first or last {axis.unit} that the dates cover only in part")
    return found
