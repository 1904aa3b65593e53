"""The last stage: entries added up into parts by periods, by the cleaning rules, with an account of what was read."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.calendar import PER_YEAR, Calendar
from eolopt.core.words import counted, listed
from eolopt.files.tables import vocabulary
from eolopt.files.tables.history.axis import PARTIAL, TimeAxis
from eolopt.files.tables.history.entries import Entries
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.sums import subtotals_by_sum, sums_of_neighbours

_DECIMALS = 9  # Sums are rounded to so many, or the error of adding floats could be rounded up to a whole unit.


class Cleaning(NamedTuple):
    """How many cells or rows each rule touched."""

    blank_cells: int
    negative_cells: int
    fractional_cells: int
    repeated_parts: int
    subtotal_rows: int


@dataclass(frozen=True, eq=False)
class History:
    """Demand by part and period, as a table gave it, with what was done to get it."""

    parts: list[str]
    periods: list[str]
    unit: str
    """One of day, week, month, quarter and year; or period, if the table does not say."""
    demand: Floats
    """Whole units as [part, period], oldest first; NaN where the demand is unknown."""
    failed: dict[str, str]
    """The first fault of each part that could not be read."""
    cleaning: Cleaning
    layout: HistoryLayout
    """The whole layout, whether it was stated or proposed."""
    left_out: tuple[str, ...]
    notes: tuple[str, ...]
    calendar: Calendar
    """The calendar of a plan that follows the history: period 0 is the one after its last."""
    understated: tuple[tuple[str, str], ...] = ()
    """Each (part, period) in which one row has no quantity though others do, so that the sum may be low."""
    cut_short: tuple[str, ...] = ()
    """The periods that count as whole, though the dates cover them only in part."""
    is_trimmed: bool = False
    """Whether such a period was left out, as it is wherever the table spans more than two."""
    moment: float | None = None
    """The share of a quarter or a year that has passed by the date that names it, if a date or its end does."""
    has_sites: bool = False
    """Whether counts at a time were added up over sites."""

    @property
    def account(self) -> str:
        """What was read, in a sentence or two for its author to check."""
        span = f" ({self.periods[0]})"
        if len(self.periods) > 1:
            span = f" from {self.periods[0]} to {self.periods[-1]}"
        text = (
            f"{counted(len(self.parts), 'part')}, {counted(len(self.periods), self.unit)}{span}, "
            f"{counted(int(np.nansum(self.demand)), 'unit')}."
        )
        items = list(self.left_out)
        if self.failed:
            items.append(f"{counted(len(self.failed), 'part')} with a bad row")
        if len(items) > 1:
            items[-1] = f"and {items[-1]}"
        return f"{text} Left out: {', '.join(items)}." if items else text


NO_HISTORY = History(
    [], [], "period", np.zeros((0, 0)), {}, Cleaning(0, 0, 0, 0, 0), HistoryLayout(), (), (), Calendar()
)


def between_ends(present: Bools) -> Bools:
    """Say for each [part, period] whether it lies from the part's first period that is present to its last."""
    return np.maximum.accumulate(present, axis=1) & np.maximum.accumulate(present[:, ::-1], axis=1)[:, ::-1]


def series_of(entries: Entries) -> tuple[Floats, list[str]]:
    """Return each series that could be a subtotal, in the table's order, and their names.

    Those are the rows of a wide table, or else the parts.
    """
    if entries.body.has_a_row_per_part:
        return entries.quantity, [entries.parts[part] for part in entries.part[:, 0].tolist()]
    return entries.per_cell(np.nan_to_num(entries.quantity)), entries.parts


def subtotals_among(entries: Entries, layout: HistoryLayout) -> Bools:
    """Say for each entry, as [row, column], whether it is a subtotal that only its sum shows to be one."""
    if not entries.quantity.size or layout.subtotals == "none":
        return np.zeros(entries.quantity.shape, bool)
    numbers, names = series_of(entries)
    found = sums_of_neighbours(numbers, np.array([vocabulary.total_of(name) is not None for name in names], bool))
    if layout.subtotals == "summed":
        found |= subtotals_by_sum(numbers, names).rows
    if entries.body.has_a_row_per_part:
        return np.broadcast_to(found[:, None], entries.part.shape)
    return found[entries.part]


def history_of(entries: Entries, layout: HistoryLayout, is_whole: bool = True) -> History:
    """Add the entries up by part and period. A negative sum counts as zero.

    If demand `is_whole`, as a history's is and a forecast's is not, a fraction is rounded up.
    """
    body = entries.body
    axis = entries.axis

    # These are by entry.
    quantity = -entries.quantity if layout.issues == "negative" else entries.quantity
    has_number = ~np.isnan(quantity)
    is_counted = ~subtotals_among(entries, layout)
    is_receipt = (quantity < 0) & is_counted & (layout.other_sign == "leave-out")
    is_known = is_counted & (has_number | (entries.empty & (layout.blank == "zero")))

    # These are by part and period.
    total = entries.per_cell(np.where(is_counted & ~is_receipt & has_number, quantity, 0.0)).round(_DECIMALS)
    known = entries.per_cell(is_known) > 0
    entry_count = entries.per_cell(is_counted)
    understated, understated_notes = _understated(entries, is_counted & ~is_known, known)

    has_entries = np.bincount(entries.part.ravel(), minlength=len(entry_count)) > 0
    is_part = entry_count.any(axis=1) | ~has_entries  # A name whose entries are all subtotals is no part.
    is_period = np.ones(known.shape[1], bool)
    if body.has_a_row_per_year and known.any():  # Such a row also has the months that are still to come.
        is_period = between_ends(entries.per_cell(has_number).sum(axis=0, keepdims=True) > 0)[0]
    if layout.absent == "zero":
        known |= entry_count == 0
    if not (is_part.all() and is_period.all()):
        total, known, entry_count = (array[is_part][:, is_period] for array in (total, known, entry_count))
    if layout.cumulative:
        total, known = _period_by_period(total, known & (entry_count > 0), layout)

    units = np.maximum(total, 0.0)
    if is_whole:
        units = np.ceil(units)

    summed_rows = (~is_counted).all(axis=1) if body.wide else ~is_part
    entries_of_one_row = len(body.quantities) if body.long else 1
    cleaning = Cleaning(
        blank_cells=int((~known).sum()),
        negative_cells=int((total < 0).sum()),
        fractional_cells=int(((total > 0) & (units > total)).sum()),
        repeated_parts=int((entry_count > entries_of_one_row).any(axis=1).sum()),
        subtotal_rows=int(body.totals.sum() + summed_rows.sum()),
    )
    left_out = list(entries.left_out)
    if is_receipt.any():
        left_out.append(counted(int(is_receipt.sum()), "receipt"))
    if cleaning.subtotal_rows:
        left_out.append(counted(cleaning.subtotal_rows, "subtotal"))
    notes = (
        *body.table.cells.notes,
        *axis.notes,
        *_layout_notes(entries, layout, rows_missing=bool((entry_count == 0).any())),
        *_cleaning_notes(entries, cleaning),
        *understated_notes,
    )
    return History(
        parts=list(compress(entries.parts, is_part)),
        periods=list(compress(axis.names, is_period)),
        unit=axis.unit,
        demand=np.where(known, units, np.nan),
        failed=entries.failed,
        cleaning=cleaning,
        layout=layout,
        left_out=tuple(left_out),
        notes=notes,
        calendar=_calendar_after(axis, int(np.flatnonzero(is_period).max(initial=-1))),
        understated=understated,
        cut_short=axis.cut_short,
        is_trimmed=bool((axis.positions == PARTIAL).any()),
        moment=axis.moment,
    )


def _understated(entries: Entries, unknown: Bools, known: Bools) -> tuple[tuple[tuple[str, str], ...], list[str]]:
    """Return the parts and periods whose sum lacks an entry, and a note if there are any.

    `unknown` is by entry, and `known` by part and period.
    """
    body = entries.body
    if body.long:  # With several columns of quantities, a row fills in only those that apply.
        unknown = unknown & unknown.all(axis=1, keepdims=True)
    elif body.has_a_row_per_year:  # The partial periods in a year's row have no quantity either.
        unknown = unknown & entries.empty
    lacking = unknown & known.ravel()[entries.cell]
    if not lacking.any():
        return (), []
    cells = np.argwhere(entries.per_cell(lacking)).tolist()
    found = tuple((entries.parts[part], entries.axis.names[period]) for part, period in cells)
    place = body.table.place(int(entries.rows[lacking.any(axis=1).argmax()]))
    note = (
        f"{place}: a quantity is missing, so only the other rows count for "
        f"{listed((f'{part} in {period}' for part, period in found), most=4)}. That may be too low: fill it in, or "
        "write 0."
    )
    return found, [note]


def _calendar_after(axis: TimeAxis, last: int) -> Calendar:
    """Return the calendar whose period 0 follows the one at this position."""
    if axis.unit not in PER_YEAR:
        return Calendar()
    if axis.first_day is None:
        return Calendar(axis.unit)
    return Calendar(axis.unit, axis.first_day(last + 1))


def _period_by_period(total: Floats, known: Bools, layout: HistoryLayout) -> tuple[Floats, Bools]:
    """Turn running totals into each period's demand, and say which of those are known.

    The first total counts from nothing, and a period after an unknown one is unknown too.
    """
    if layout.absent == "zero":
        latest = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
        total = np.take_along_axis(total, latest, axis=1)
        known = np.ones_like(known)
    follows_known = np.concatenate([np.ones((len(known), 1), bool), known[:, :-1]], axis=1)
    return np.diff(total, axis=1, prepend=0).round(_DECIMALS), known & follows_known


def _layout_notes(entries: Entries, layout: HistoryLayout, rows_missing: bool) -> list[str]:
    """Return the notes on how the columns, the signs and the periods were understood."""
    body = entries.body
    table = entries.body.table
    notes = []
    if body.long:
        notes.append(
            f"{table.name}: the part is {table.shown(body.parts) or 'the only one'}, the period is "
            f"{table.shown(body.periods)}, and the quantity is {table.shown(body.quantities)}."
        )
    elif body.transposed:
        notes.append(f"{table.name}: the periods run down {table.shown(body.periods)}, and each heading is a part.")
    elif table.cells.sheet or (body.unused and body.parts):
        notes.append(f"{table.name}: the part is {table.shown(body.parts) or 'the number of its row'}.")
    if layout.issues == "negative":
        notes.append(f"{table.name}: negative quantities were read as issues, that is, as units used.")
    if rows_missing and body.periods and layout.absent:
        notes.append(f"In {table.name}, a period in which a part has no row counts as {layout.absent} (tables.absent).")
    if cut_short := entries.axis.cut_short:
        notes.append(
            f"{table.name}: its dates cover only part of {listed(cut_short)}. "
            "The history is too short to leave that out, so "
            f"its demand may be too low. Export whole {entries.axis.unit}s."
        )
    if entries.axis.unit in ("quarter", "year") and (entries.axis.positions == PARTIAL).any():
        notes.append(
            f"A plan starts right after {entries.axis.names[-1]}, and buys for all of that next "
            f"{entries.axis.unit}. If much of it has passed, count in months instead (period: month)."
        )
    return notes


def _cleaning_notes(entries: Entries, cleaning: Cleaning) -> list[str]:
    """Return the notes on the cells that were changed, the rows that were added up, and names that nearly match."""
    table = entries.body.table
    notes = []
    rules = [
        (cleaning.blank_cells, "blank cell", "counted as unknown"),
        (cleaning.negative_cells, "negative cell", "counted as zero"),
        (cleaning.fractional_cells, "fractional cell", "rounded up"),
    ]
    if done := [f"{counted(count, noun)} {rule}" for count, noun, rule in rules if count]:
        notes.append(f"{table.name}: {listed(done)}.")
    if cleaning.repeated_parts:
        notes.append(
            f"{table.name}: several rows for one part and period were added up, for "
            f"{counted(cleaning.repeated_parts, 'part')}."
        )
    spellings: dict[str, list[str]] = {}
    if len(set(map(str.casefold, entries.parts))) < len(entries.parts):
        for name in entries.parts:
            spellings.setdefault(name.casefold(), []).append(name)
    if twins := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        notes.append(f"{table.name}: read as different parts, though only letter case differs: {'; '.join(twins[:4])}.")
    return notes
