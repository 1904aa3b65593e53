"""Doubts a history whose rows are not all of one kind: issues and receipts, or actuals and forecasts."""

import numpy as np

from eolopt.core.words import listed, quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.history.entries import Entries
from eolopt.files.tables.table import Names, Table, determines
from eolopt.files.tables.vocabulary import says

_MOST_KINDS = 60  # A column with more distinct cells does not sort the rows into kinds.
_FEW_KINDS = 8  # In a log, only so few kinds can be told apart by their numbers.
_OUTSIZED = 4  # Receipts are few and large: this many times their part's other rows, or twice that if there is one.
_ACTUAL = frozenset({"actual", "actuals"})
_ASKS = frozenset({"is", "flag", "indicator"})
_YES_OR_NO = frozenset({"", "y", "n", "yes", "no", "true", "false", "x"})
_PAIRED_CODES = ({"s", "h"}, {"d", "c"}, {"i", "r"}, {"i", "o"}, {"+", "-"}, {"a", "f"}, {"in", "out"})


def doubt_kinds(entries: Entries, i: int) -> None:
    """Ask before adding up rows that an unused column marks as different things."""
    table = entries.body.table
    kinds = _kinds_in(entries, i)
    if kinds is None or not _are_different_things(entries, i, kinds):
        return

    reference = table.reference(i)
    kept = entries.body.layout.keep or {}
    common = [kinds.texts[k] for k in np.argsort(-np.bincount(kinds.rows), kind="stable")]
    raise table.doubt(
        "kinds of rows",
        f"the column {table.shown([i])} marks rows as {listed(map(quoted, common), 'or', most=8)}, and perhaps "
        "not all of them are demand. Say with `keep` which of them to count; it takes one, or a list.",
        *(Reading(f"If only {quoted(kind)} is demand", {"keep": kept | {reference: kind}}) for kind in common[:5]),
        Reading("If all of them are", {"keep": kept | {reference: common}}),
    )


def _kinds_in(entries: Entries, i: int) -> Names | None:
    """Return the kind that a column gives each row, or None if it holds figures, dates, one text or very many."""
    body = entries.body
    table = body.table
    heading = table.headings[i]
    is_figure = table.is_numeric(i) and says(heading, vocabulary.MONEY, vocabulary.QUANTITY, vocabulary.NOT_DEMAND)
    if is_figure and not _is_a_flag(table, i):
        return None
    if (vocabulary.is_time(heading) and not body.wide) or len(set(table.sample(i))) > _MOST_KINDS:
        return None

    column = table.column(i).named
    if body.layout.fill_down:
        column = column.filled_down()
    kinds = column.among(entries.rows)
    return kinds if 1 < len(kinds.texts) <= _MOST_KINDS else None


def _are_different_things(entries: Entries, i: int, kinds: Names) -> bool:
    table = entries.body.table
    heading = table.headings[i]
    if _marks_movements(heading, kinds):
        return True
    if not entries.body.transposed and determines(entries.part[:, 0], kinds.rows):
        return False  # A column that is the same on all of a part's rows describes the part.
    return _is_a_flag(table, i) or _words_tell(heading, kinds) or _numbers_tell(entries, heading, kinds)


def _is_a_flag(table: Table, i: int) -> bool:
    """Say whether the column answers yes or no to a row's being a forecast, a receipt or the like."""
    heading = table.headings[i]
    if not says(heading, vocabulary.OTHER_THAN_USE, _ACTUAL):
        return False
    # Under a plain "Returns", 0 and 1 are likelier to be units.
    answers = _YES_OR_NO | {"0", "1"} if says(heading, _ASKS) else _YES_OR_NO
    return {text.lower() for text in table.column(i).named.texts} <= answers


def _marks_movements(heading: str, kinds: Names) -> bool:
    """Say whether the heading is a movement's type, and not its number."""
    numbers_them = says(heading, vocabulary.DOCUMENT) or 2 * len(kinds.texts) > len(kinds.rows)
    return says(heading, vocabulary.MOVEMENT) and (says(heading, vocabulary.KIND) or not numbers_them)


def _words_tell(heading: str, kinds: Names) -> bool:
    """Say whether the heading or the kinds' names suggest that some rows are not demand."""
    if says(heading, vocabulary.UNDONE) or {text.lower() for text in kinds.texts} in _PAIRED_CODES:
        return True
    if says(heading, vocabulary.KIND) and not says(heading, vocabulary.PLACE, vocabulary.HOW_IT_WAS_USED):
        return True
    short = [text for text in kinds.texts if len(vocabulary.words_of(text)) < 5]
    if says(heading, vocabulary.PLACE):  # What comes from the place "Vendors" is a receipt.
        return any(text.lower().endswith(("vendors", "suppliers")) for text in short)
    return any(says(text, vocabulary.OTHER_THAN_USE) for text in short)


def _numbers_tell(entries: Entries, heading: str, kinds: Names) -> bool:
    """Say whether the quantities suggest that some rows are not demand.

    Sites and customers differ in size and share periods, so their numbers say nothing.
    """
    if says(heading, vocabulary.PLACE) or (len(kinds.texts) > _FEW_KINDS and not entries.body.wide):
        return False
    table = entries.body.table
    places = [i for i in entries.body.unused if says(table.headings[i], vocabulary.PLACE)]
    if any(determines(table.column(i).rows[entries.rows], kinds.rows) for i in places):
        return False
    explained = says(heading, vocabulary.GROUP, vocabulary.NAME, vocabulary.HOW_IT_WAS_USED, vocabulary.PART)
    return (not explained and _one_of_each(entries, kinds)) or (entries.body.long and _outsized(entries, kinds))


def _one_of_each(entries: Entries, kinds: Names) -> bool:
    """Say whether most parts have several rows in a period, one of each kind."""
    cell = entries.cell[:, 0]
    if len(cell) > len(kinds.texts) * len(entries.parts) * len(entries.axis.names):
        return False
    mostly_repeated = (np.bincount(cell)[cell] > 1).mean() > 0.5
    return bool(mostly_repeated) and len(np.unique(cell * len(kinds.texts) + kinds.rows)) == len(cell)


def _outsized(entries: Entries, kinds: Names) -> bool:
    """Say whether nearly all the rows of one kind are far larger than the same parts' other rows."""
    size = abs(np.nan_to_num(entries.quantity[:, 0]))
    part = entries.part[:, 0]
    for kind in range(len(kinds.texts)):
        own = (kinds.rows == kind) & (size > 0)
        others = (kinds.rows != kind) & (size > 0)
        count = np.bincount(part[others], minlength=len(entries.parts))
        total = np.bincount(part[others], size[others], len(entries.parts))
        own &= count[part] > 1
        if own.any() and own.sum() < others.sum():
            ratios = size[own] * count[part[own]] / total[part[own]]
            least = _OUTSIZED if len(ratios) > 1 else 2 * _OUTSIZED
            if np.quantile(ratios, 0.2) >= least:
                return True
    return False
