"""Tests a proposed layout against the table's own numbers, and settles the keys about rows and values."""

import re

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.words import counted, figure, listed, quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import BLANK, text_of
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.history.body import Body
from eolopt.files.tables.history.entries import Entries
from eolopt.files.tables.history.frame import between_ends, series_of
from eolopt.files.tables.history.kinds import doubt_kinds
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.sums import subtotals_by_sum
from eolopt.files.tables.table import determines

_MANY_BLANK_LABELS = 0.1  # As a share of the rows. Fewer are bad rows, and not a way of printing the table.
_MOST_NAMES = 40  # A reading that would list more names is not offered.
_RETURNS = 0.3  # The share of entries or of units that can have the other sign and still pass for returns.
_SELDOM_ZERO = 5  # A part that never uses fewer units than this is unlikely to have used none.
_OVERWHELMING = 10  # Zeros or gaps show how a table is kept if they are this many times as common as the other.
_BUSY_PERIOD = 10  # With this many parts in use each period, a period with none is no accident.


def fills_down(body: Body) -> bool:
    """Say whether blank labels repeat the one above. A pivot table prints each once; a log lacks the odd one."""
    table = body.table
    rows = body.rows[(table.codes[:, body.quantities][body.rows] != BLANK).any(axis=1)]
    is_pivoted = False
    for i in body.parts + body.periods:
        blank = table.codes[rows, i] == BLANK
        if not blank.any() or blank.mean() < _MANY_BLANK_LABELS:
            continue
        every = table.codes[~body.totals, i]
        written = every[every != BLANK]
        repeats_itself = (np.diff(written) == 0).any()
        stands_alone = body.has_a_row_per_part and not table.codes[np.ix_(rows[blank], body.unused)].any()
        if repeats_itself or stands_alone or every[0] == BLANK or (blank.sum() == 1 and not body.wide):
            continue
        if body.periods and len(set(written.tolist())) == len(written) and blank.mean() >= 0.5:
            is_pivoted = True
            continue
        raise table.doubt(
            "blank labels",
            f"{counted(int(blank.sum()), 'row')} have nothing under {table.shown([i])}, the first on line "
            f"{table.lines[rows[blank][0]]}.",
            Reading("If each belongs to the one above it", {"fill_down": True}),
            Reading("If they are bad rows", {"fill_down": False}),
        )
    return is_pivoted


def settle_values(entries: Entries) -> HistoryLayout:
    """Return the layout with every key that the numbers can settle, or raise a doubt. What is stated is not tested."""
    body = entries.body
    layout = body.layout
    if not entries.quantity.size:
        return layout

    for i in body.unused:
        doubt_kinds(entries, i)
    columns_are_guessed = body.stated.quantity_columns is None
    if columns_are_guessed:
        _doubt_units(body)
    if columns_are_guessed and body.has_a_row_per_part:
        _doubt_blocks(entries)
    if layout.subtotals is None:
        _doubt_sums(entries)

    layout = layout.settled(subtotals="named")
    if layout.issues is None:
        layout = layout.settled(issues=_sign_of_issues(entries))
    if layout.blank is None and entries.empty.any():
        # Only in a long table is a blank cell another thing than an absent row.
        blank = layout.absent if layout.absent and not body.long else _meaning_of_blanks(entries)
        layout = layout.settled(blank=blank)
    if layout.absent is None and body.periods and not body.transposed:
        layout = layout.settled(absent=_meaning_of_absent_rows(entries, layout))

    total = abs(entries.per_cell(np.nan_to_num(entries.quantity)))
    if layout.cumulative is None:
        _doubt_running_totals(entries, total)
    if columns_are_guessed and body.has_a_row_per_part:
        _doubt_idle_end(entries, total)
    return layout


def _doubt_units(body: Body) -> None:
    """Ask about quantities that are mostly written as money or as percentages."""
    table = body.table
    cells = [cell for i in body.quantities[:12] for cell in table.sample(i) if cell not in ("0", 0)]
    marked = [cell for cell in cells if re.search("[$€£¥%]", text_of(cell))]
    if 2 * len(marked) > len(cells):
        raise table.doubt(
            "not demand",
            f"its numbers, such as {quoted(text_of(marked[0]))}, do not look like units.",
            Reading("If they are", {"quantity_columns": table.references(body.quantities)}),
        )


def _doubt_blocks(entries: Entries) -> None:
    """Ask about a wide table that lists its parts over again, with no column to say how the blocks differ."""
    body = entries.body
    table = entries.body.table
    part = entries.part[:, 0]
    listings = np.bincount(part[np.append(True, np.diff(part) != 0)])  # A part's adjacent rows are one listing.
    repeated = int((listings > 1).sum())
    most_repeat = repeated > 1 and 2 * repeated >= len(listings) - 1
    if most_repeat and all(determines(part, table.column(i).rows[entries.rows]) for i in body.unused):
        raise table.doubt(
            "repeated blocks",
            "its parts are listed more than once, in blocks that may be other years, values or forecasts. Keep one "
            "block, or put the years side by side.",
            Reading("If the blocks are to be added up", {"quantity_columns": table.references(body.quantities)}),
        )


def _doubt_sums(entries: Entries) -> None:
    """Ask about parts whose demand is the sum of their neighbours', beyond what chance would give."""
    numbers, names = series_of(entries)
    found = subtotals_by_sum(numbers, names)
    if found.convincing:
        sums = [name for name, is_sum in zip(names, found.rows, strict=True) if is_sum]
        body = entries.body
        split = []
        if len(body.parts) == 1 and len(sums) <= _MOST_NAMES:
            keep = (body.layout.keep or {}) | {body.table.reference(body.parts[0]): sums}
            split = [Reading("If they are the parts, and the other rows split them up", {"keep": keep})]
        raise body.table.doubt(
            "subtotals",
            f"the demand of {listed(map(quoted, sums), most=5)} is the sum of the rows next to "
            f"{'it' if len(sums) == 1 else 'them'}.",
            Reading("If such rows are subtotals", {"subtotals": "summed"}),
            Reading("If they are parts", {"subtotals": "named"}),
            *split,
        )


def _sign_of_issues(entries: Entries) -> str:
    """Return the sign that units used are written with. A few negative numbers pass for returns."""
    quantity = entries.quantity
    below = quantity[quantity < 0]
    above = quantity[quantity > 0]
    if not len(below):
        return "positive"
    if not len(above):
        return "negative"
    by_units = below.sum() / (below.sum() - above.sum())
    by_count = len(below) / (len(below) + len(above))
    if by_units < 0.5 and (len(below) == 1 or max(by_units, by_count) < _RETURNS):
        return "positive"
    raise entries.body.table.doubt(
        "sign",
        f"it has {counted(len(below), 'negative number')}, for {figure(-below.sum())} units, and {len(above):,} "
        f"positive, for {figure(above.sum())}. Added up, they would cancel out.",
        Reading("If issues are negative, and the rest are receipts", {"issues": "negative", "other_sign": "leave-out"}),
        Reading("If issues are negative, and the rest are returns", {"issues": "negative", "other_sign": "subtract"}),
        Reading("If issues are positive, and the rest are receipts", {"issues": "positive", "other_sign": "leave-out"}),
        Reading("If issues are positive, and the rest are returns", {"issues": "positive", "other_sign": "subtract"}),
    )


def _beside_a_receipt(entries: Entries) -> Bools:
    """Say for each row of a ledger whether it holds a quantity in a column of receipts."""
    table = entries.body.table
    columns = [i for i in entries.body.unused if vocabulary.is_receipt(table.headings[i]) and table.is_numeric(i)]
    return np.nansum(abs(table.rough(columns, entries.rows)), axis=1) > 0


def _meaning_of_blanks(entries: Entries) -> str:
    """Return "zero" or "unknown". A table that writes its zeros means unknown; in another, blanks may be the zeros."""
    body = entries.body
    if body.long and _beside_a_receipt(entries)[entries.empty.any(axis=1)].all():
        return "zero"
    if (entries.quantity == 0).any():
        return "unknown"

    known = entries.per_cell(~np.isnan(entries.quantity)) > 0
    gaps = (entries.per_cell(entries.empty) > 0) & ~known & between_ends(known)
    count = int(gaps.sum())
    if not count:
        return "unknown"
    only_whole_periods = count == gaps[:, ~known.any(axis=0)].sum()
    if len(known) > 1 and only_whole_periods and known.sum() > 4 * count:
        return "unknown"
    if count == 1:
        of_that_part = entries.part == gaps.any(axis=1).argmax()
        if body.long or np.nanmin(abs(entries.quantity[of_that_part])) >= _SELDOM_ZERO:
            return "unknown"

    key = "blank" if body.long else "absent"
    raise body.table.doubt(
        "blank cells",
        f"it has no zero, but {counted(count, 'blank')} between the numbers. Set tables.absent.",
        Reading("If a blank means no demand, as in a pivot table", {key: "zero"}),
        Reading("If a blank means that the demand is not known", {key: "unknown"}),
    )


def _meaning_of_absent_rows(entries: Entries, layout: HistoryLayout) -> str | None:
    """Return "zero" or "unknown" for a period in which a part has no row, or None if there is none.

    A log leaves out the periods with no demand. A full listing spells its zeros out, and has few gaps.
    """
    present = entries.per_cell() > 0
    if entries.body.wide:
        present = present[:, present.sum(axis=0) > 0]
    if present.all():
        return None
    gaps = int((between_ends(present) & ~present).sum())
    # A row that is there for a receipt does not spell out a zero.
    written = (entries.quantity == 0) & ~_beside_a_receipt(entries)[:, None]
    has_no_demand = entries.per_cell(np.nan_to_num(abs(entries.quantity))) == 0
    zeros = int(((entries.per_cell(written) > 0) & has_no_demand).sum())
    if gaps >= _OVERWHELMING * zeros and not (entries.body.wide and layout.blank != "zero"):
        return "zero"
    if (zeros >= _OVERWHELMING * gaps and zeros > len(present) / 2) or (entries.body.wide and not gaps):
        return "unknown"
    raise entries.body.table.doubt(
        "absent rows",
        "some periods have a row with 0, and others no row. Set tables.absent.",
        Reading("If no row means no demand", {"absent": "zero"}),
        Reading("If no row means that the demand is not known", {"absent": "unknown"}),
    )


def _doubt_running_totals(entries: Entries, total: Floats) -> None:
    """Ask about a table in which no part's numbers ever fall. `total` is [part, period]."""
    steps = np.diff(total[total.any(axis=1)], axis=1)
    if steps.shape[1] < 7 or not (steps >= 0).all():  # A shorter history can rise by chance.
        return
    rises_unevenly = (np.ptp(steps, axis=1) > 0) & ((steps > 0).sum(axis=1) > 2)
    if rises_unevenly.sum() > 1:
        raise entries.body.table.doubt(
            "running totals",
            "no part's numbers ever fall, as if they were running totals.",
            Reading("If each is the total so far", {"cumulative": True}),
            Reading("If each is one period's demand", {"cumulative": False}),
        )


def _doubt_idle_end(entries: Entries, total: Floats) -> None:
    """Ask about last periods in which every part is written as 0, as the months to come in this year are."""
    body = entries.body
    in_use = (total > 0).sum(axis=0)
    last = int(np.flatnonzero(in_use).max(initial=0))
    idle = entries.period[0] > last
    zeros = (entries.quantity[:, idle] == 0).any() or (idle.any() and "zero" in (body.layout.blank, body.layout.absent))
    # A works holiday empties a week or two, and the newest period may not be booked yet.
    excused = 3 if entries.axis.unit in ("day", "week") else 1
    steady = (total[:, : last + 1] >= _SELDOM_ZERO).all(axis=1).sum()
    busy = in_use[max(last - 2, 0) : last + 1].min() >= _BUSY_PERIOD or (steady > 1 and last > 2)
    if zeros and idle.sum() > excused and busy and len(idle) == len(body.quantities):
        table = body.table
        columns = np.array(body.quantities)
        raise table.doubt(
            "idle end",
            f"no part has any demand after {entries.axis.names[last]}, though {in_use[last]:,} have in it.",
            Reading(
                "If the later periods are still to come",
                {"quantity_columns": table.references(columns[~idle].tolist())},
            ),
            Reading("If demand has stopped", {"quantity_columns": table.references(body.quantities)}),
        )
