"""A history from its source, through the three stages: cells, a layout, a frame."""

from collections.abc import Sequence

from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cells, column_letters
from eolopt.files.tables.doubt import Doubt
from eolopt.files.tables.history import doubts
from eolopt.files.tables.history.body import Body
from eolopt.files.tables.history.entries import entries_of
from eolopt.files.tables.history.frame import History, history_of
from eolopt.files.tables.history.levels import levels_of
from eolopt.files.tables.history.shape import NoPeriods, Proposal
from eolopt.files.tables.layout import HistoryLayout, Span
from eolopt.files.tables.sheets import Fit, one_sheet
from eolopt.files.tables.sources import HeldFrame, Source, read_cells
from eolopt.files.tables.table import Table, determines

CLEAN_AXES = ("part", "period")
"""The names of a clean frame's index and columns."""


def read(source: Source, stated: HistoryLayout) -> History:
    """Read a history. Raise Doubt if what `stated` leaves open can be read in more than one way."""
    if isinstance(source, HeldFrame) and (source.frame.index.name, source.frame.columns.name) == CLEAN_AXES:
        stated = _as_clean(source, stated)
    return read_sheets(source.name, list(read_cells(source, stated, whole_index=True)), stated)


def read_sheets(name: str, sheets: Sequence[Cells], stated: HistoryLayout, of_levels: bool = False) -> History:
    """Read a history from the sheets of a file, as `read` does.

    A table `of_levels` has counts at a time, which are averaged within a period and not added up.
    """
    table = Table(one_sheet(name, sheets, lambda cells: fit(cells, stated), "history"), stated)

    if of_levels:
        fleets = [i for i in table.columns if vocabulary.is_a_fleet(table.headings[i])]
        if len(fleets) == 1:
            stated = stated.settled(quantity_columns=table.reference(fleets[0]))
    entries = entries_of(body_of(table, stated))
    layout = doubts.settle_values(entries)

    if of_levels:
        return levels_of(entries, layout)
    return history_of(entries, layout)


def body_of(table: Table, stated: HistoryLayout) -> Body:
    """Return the rows that count, with the table's shape and its columns worked out."""
    layout = Proposal(table, stated).complete()
    body = Body(table, layout, stated)
    if layout.fill_down is None and doubts.fills_down(body):
        return Body(table, layout.settled(fill_down=True), stated)
    return body


def _as_clean(source: HeldFrame, stated: HistoryLayout) -> HistoryLayout:
    """Return the layout that takes a frame as it stands, if `read_history` made it and nothing else is stated."""
    if "unit" not in source.frame.attrs or stated.stated().keys() - {"period", "absent", "dates", "decimal"}:
        return stated
    return stated.settled(
        periods="across",
        part_columns="column A",
        quantity_columns=Span(first="column B", last=f"column {column_letters(source.frame.shape[1])}"),
        order="oldest-first",
        subtotals="none",
        cumulative=False,
        absent="unknown",
    )


def fit(cells: Cells, stated: HistoryLayout) -> Fit:
    """Say how much a sheet looks like a history."""
    table = Table(cells, stated)
    proposal = Proposal(table, stated)
    if vocabulary.says(cells.sheet or "", vocabulary.NOT_DEMAND - {"stock", "inventory"}, vocabulary.MONEY):
        return Fit.NONE
    try:
        layout = proposal.complete()
    except NoPeriods:
        return Fit.NONE
    except Doubt:
        return Fit.POOR if proposal.lists_each_part_once() else Fit.GOOD
    if layout.periods == "across":
        return Fit.GOOD if len(table.find_all(layout.quantity_columns)) > 2 else Fit.POOR
    # A parts list with a date and a quantity has only one row for each part.
    parts = [table.column(i).rows for i in table.find_all(layout.part_columns)]
    periods = table.column(table.find_all(layout.period_columns)[-1]).rows
    return Fit.POOR if parts and determines(parts[0], periods) else Fit.GOOD
