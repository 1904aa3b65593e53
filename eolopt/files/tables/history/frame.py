"""The last stage: entries added up into parts by periods, by the cleaning rules, with an account of what was read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.calendar import PER_YEAR, Calendar
from eolopt.core.words import counted, listed
from eolopt.files.tables import vocabulary
from eolopt.files.tables.history.calendar import PARTIAL
from eolopt.files.tables.history.entries import Entries
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.sums import subtotals_by_sum, sums_of_neighbours


class Cleaning(NamedTuple):
    """How many cells or rows each rule touched."""

    blank_cells: int
    negative_cells: int
    fractional_cells: int
    repeated_parts: int
    subtotal_rows: int


@dataclass(frozen=True, eq=False)
class History:
    parts: list[str]
    periods: list[str]
    unit: str
    """day, week, month, quarter or year; or period, if the table does not say."""
    demand: Floats
    """[part, period], oldest first, in whole units; NaN where it is unknown."""
    failed: dict[str, str]
    cleaning: Cleaning
    layout: HistoryLayout
    """All of it, whether stated or proposed."""
    left_out: tuple[str, ...]
    notes: tuple[str, ...]
    calendar: Calendar
    """That of a plan which follows it: period 0 is the one after its last."""
    understated: tuple[tuple[str, str], ...] = ()
    """(part, period) wherever some rows have a quantity and another has none, so that the sum may be too low."""
    cut_short: tuple[str, ...] = ()
    """The periods that count as whole, though the dates cover them only in part."""
    is_trimmed: bool = False
    """Whether such a period was left out, as it is wherever the table spans more than two."""
    moment: float | None = None
    """For quarters or years that are named by a date or by their end: the share of one that has passed by then."""
    has_sites: bool = False
    """Whether counts at a time were added up over sites."""

    @property
    def account(self) -> str:
        """What was read, in a sentence or two for its author to check."""
        span = f" from {self.periods[0]} to {self.periods[-1]}" if len(self.periods) > 1 else f" ({self.periods[0]})"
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


def inside(present: Bools) -> Bools:
    """[part, period]: from each part's first period that is present to its last."""
    return np.maximum.accumulate(present, axis=1) & np.maximum.accumulate(present[:, ::-1], axis=1)[:, ::-1]


def series_of(entries: Entries) -> tuple[Floats, list[str]]:
    """What could be a subtotal, in the table's order, with its name: each row of a wide table, or else each part."""
    if entries.body.wide and not entries.body.periods:
        return entries.quantity, [entries.parts[part] for part in entries.part[:, 0].tolist()]
    return entries.per_cell(np.nan_to_num(entries.quantity)), entries.parts


def subtotals_among(entries: Entries, layout: HistoryLayout) -> Bools:
    """[row, column]: the entries that only their sums show to be subtotals."""
    if not entries.quantity.size or layout.subtotals == "none":
        return np.zeros(entries.quantity.shape, bool)
    numbers, names = series_of(entries)
    found = sums_of_neighbours(numbers, np.array([vocabulary.total_of(name) is not None for name in names], bool))
    if layout.subtotals == "summed":
        found |= subtotals_by_sum(numbers, names).rows
    by_row = entries.body.wide and not entries.body.periods
    return np.broadcast_to(found[:, None], entries.part.shape) if by_row else found[entries.part]


def history_of(entries: Entries, layout: HistoryLayout) -> History:
    body = entries.body
    table = entries.body.table
    quantity = -entries.quantity if layout.issues == "negative" else entries.quantity
    counts = ~subtotals_among(entries, layout)
    receipts = (quantity < 0) & counts & (layout.other_sign == "leave-out")
    is_known = counts & (~np.isnan(quantity) | (entries.empty & (layout.blank == "zero")))

    total = entries.per_cell(np.where(counts & ~receipts & ~np.isnan(quantity), quantity, 0.0)).round(9)
    known = entries.per_cell(is_known) > 0
    rows = entries.per_cell(counts)
    is_part = rows.any(axis=1) | (np.bincount(entries.part.ravel(), minlength=len(rows)) == 0)
    spoken = np.ones(known.shape[1], bool)
    if body.wide and body.periods:  # A row for each year also has the months that are still to come.
        spoken = inside(entries.per_cell(~np.isnan(quantity)).sum(axis=0)[None] > 0)[0] | ~known.any()
    understated, understated_notes = _understated(entries, counts & ~is_known, known)
    known |= (rows == 0) & (layout.absent == "zero")
    if not (is_part.all() and spoken.all()):
        total, known, rows = (array[is_part][:, spoken] for array in (total, known, rows))
    if layout.cumulative:
        total, known = _period_by_period(total, known & (rows > 0), layout)

    by_sum = int((~counts).all(axis=1).sum() if body.wide else (~is_part).sum())
    cleaning = Cleaning(
        blank_cells=int((~known).sum()),
        negative_cells=int((total < 0).sum()),
        fractional_cells=int(((total > 0) & (total > np.floor(total))).sum()),
        repeated_parts=int((rows > (len(body.quantities) if body.long else 1)).any(axis=1).sum()),
        subtotal_rows=int(body.totals.sum()) + by_sum,
    )
    left_out = list(entries.left_out)
    if receipts.any():
        left_out.append(f"{counted(int(receipts.sum()), 'receipt')}")
    if cleaning.subtotal_rows:
        left_out.append(counted(cleaning.subtotal_rows, "subtotal"))
    parts = [name for name, kept in zip(entries.parts, is_part, strict=True) if kept]
    return History(
        parts,
        [name for name, kept in zip(entries.calendar.names, spoken, strict=True) if kept],
        entries.calendar.unit,
        np.where(known, np.ceil(np.maximum(total, 0.0)), np.nan),
        entries.failed,
        cleaning,
        layout,
        tuple(left_out),
        (*table.cells.notes, *_notes(entries, layout, cleaning, bool((rows == 0).any())), *understated_notes),
        _calendar_after(entries, int(np.flatnonzero(spoken).max(initial=-1))),
        understated,
        entries.calendar.cut_short,
        bool((entries.calendar.positions == PARTIAL).any()),
        entries.calendar.moment,
    )


def _understated(entries: Entries, unknown: Bools, known: Bools) -> tuple[tuple[tuple[str, str], ...], list[str]]:
    """The parts and periods whose sum lacks an entry, and a note. `unknown` is by entry, and `known` by those."""
    body = entries.body
    if body.long:  # With several columns of quantities, a row fills in only those that apply.
        unknown = unknown & unknown.all(axis=1, keepdims=True)
    elif body.wide and body.periods:  # The partial periods in a year's row have no quantity either.
        unknown = unknown & entries.empty
    lacking = unknown & known.ravel()[entries.cell]
    if not lacking.any():
        return (), []
    cells = np.argwhere(entries.per_cell(lacking)).tolist()
    found = tuple((entries.parts[part], entries.calendar.names[period]) for part, period in cells)
    place = body.table.place(int(entries.rows[lacking.any(axis=1).argmax()]))
    note = (
        f"{place}: a quantity is missing, so only the other rows count for "
        f"{listed((f'{part} in {period}' for part, period in found), most=4)}. That may be too low: fill it in, or "
        "write 0."
    )
    return found, [note]


def _calendar_after(entries: Entries, last: int) -> Calendar:
    unit = entries.calendar.unit
    first_day = entries.calendar.first_day
    return Calendar(unit, first_day(last + 1) if first_day else None) if unit in PER_YEAR else Calendar()


def _period_by_period(total: Floats, known: Bools, layout: HistoryLayout) -> tuple[Floats, Bools]:
    """From running totals. The first counts from nothing, and one after an unknown period is unknown too."""
    if layout.absent == "zero":
        latest = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
        total = np.take_along_axis(total, latest, axis=1)
        known = np.ones_like(known)
    follows_known = np.concatenate([np.ones((len(known), 1), bool), known[:, :-1]], axis=1)
    return np.diff(total, axis=1, prepend=0).round(9), known & follows_known


def _notes(entries: Entries, layout: HistoryLayout, cleaning: Cleaning, rows_missing: bool) -> list[str]:
    body = entries.body
    table = entries.body.table
    notes = list(entries.calendar.notes)
    if body.long:
        notes.append(
            f"{table.name}: the part is {table.shown(body.parts) or 'the only one'}, the period is "
            f"{table.shown(body.periods)}, and the quantity is {table.shown(body.quantities)}."
        )
    elif body.turned:
        notes.append(f"{table.name}: the periods run down {table.shown(body.periods)}, and each heading is a part.")
    elif table.cells.sheet or (body.unused and body.parts):
        notes.append(f"{table.name}: the part is {table.shown(body.parts) or 'the number of its row'}.")
    if layout.issues == "negative":
        notes.append(f"{table.name}: negative quantities were read as issues, that is, as units used.")
    if rows_missing and body.periods and layout.absent:
        notes.append(f"In {table.name}, a period in which a part has no row counts as {layout.absent} (tables.absent).")
    if cut_short := entries.calendar.cut_short:
        notes.append(
            f"{table.name}: its dates cover only part of {listed(cut_short)}. "
            "The history is too short to leave that out, so "
            f"its demand may be too low. Export whole {entries.calendar.unit}s."
        )
    if entries.calendar.unit in ("quarter", "year") and (entries.calendar.positions == PARTIAL).any():
        notes.append(
            f"A plan starts right after {entries.calendar.names[-1]}, and buys for all of that next "
            f"{entries.calendar.unit}. If much of it has passed, count in months instead (period: month)."
        )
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
