"""Whose each row is, and which rows count: the part of a layout that a history and a parts list share."""

import re
from collections.abc import Sequence
from functools import reduce

import numpy as np

from eolopt.core.arrays import Bools
from eolopt.core.dates import label_of
from eolopt.core.words import listed, quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import BLANK, Cell, Unreadable, name_of, text_of
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.layout import RowLayout, several
from eolopt.files.tables.numerals import rough_number
from eolopt.files.tables.table import Names, Table, determines
from eolopt.files.tables.vocabulary import PartRank

_DITTO = ('"', "\u3003")
_SMALL_TABLE = 50_000  # With fewer rows, every column can be searched for totals in no time.
_MOST = 0.8  # A column is taken to hold what this share of its cells do.
_ERROR_TEXT = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|NV|WERT!|BEZUG!)")


def is_date(cell: Cell) -> bool:
    """Say whether a cell is a period beyond doubt. 2001, 200101 and PSU-2024 may all be parts."""
    label = label_of(text_of(cell))
    return bool(label and (label.dated or label.month_name) and not label.words and rough_number(cell) is None)


def _counts_rows(table: Table, i: int) -> bool:
    """Say whether a column only numbers the rows, or the lines of documents: 1, 2, 3 or 10, 20, 30."""
    numbers = np.unique(table.rough([i]))
    steps = set(np.diff(numbers).tolist())
    return bool(numbers[0] in (0, 1, 10) and (steps <= {1} or steps == {10}) and not np.isnan(numbers).any())


def choose_part(table: Table, candidates: Sequence[int]) -> int:
    """Return the column that names the parts: by its heading, or else as the only one that could."""
    every_rank = {i: vocabulary.part_rank(table.headings[i]) for i in candidates}
    ranks = {i: rank for i, rank in every_rank.items() if rank is not None and table.sample(i)}
    best = _best_headed(table, ranks, candidates) if ranks else _unnamed_candidates(table, candidates)
    if not best or not _tells_all_apart(table, best):
        raise _unclear(table, best or candidates)

    chosen = best[0]
    is_weakly_headed = ranks.get(chosen, PartRank.WEAK) == PartRank.WEAK
    if table.share(chosen, is_date) > _MOST and (is_weakly_headed or table.share(chosen, _is_day) > _MOST):
        example = quoted(text_of(table.sample(chosen)[0]))
        raise table.doubt(
            "parts or periods",
            f"the parts under {table.shown([chosen])} look like dates, such as {example}.",
            Reading("If they are parts", {"part_columns": table.reference(chosen)}),
            Reading("If they are periods, and each heading is a part", {"periods": "down", "parts": "across"}),
        )
    return chosen


def _best_headed(table: Table, ranks: dict[int, PartRank], candidates: Sequence[int]) -> list[int]:
    """Return the columns whose headings most surely name the parts. Raise a doubt if another could as well."""
    twins = [i for i in ranks if table.headings.count(table.headings[i]) > 1 and ranks[i] == PartRank.SURE]
    if twins:
        names = map(table.reference, twins)
        raise table.doubt(
            "part column",
            f"the heading {quoted(table.headings[twins[0]])} stands more than once, as if there were two tables.",
            *(Reading(f"If the parts are in {name}", {"part_columns": name}) for name in names),
        )

    good_enough = max(min(ranks.values()), PartRank.ITEM)
    best = [i for i, rank in ranks.items() if rank <= good_enough]
    if len(best) > 1:
        best = [i for i in best if not _counts_rows(table, i)] or best
    if not _tells_all_apart(table, best):
        surest = min(ranks[i] for i in best)
        best = [i for i in best if ranks[i] == surest]
    if rivals := [i for i in candidates if i not in best and _is_likelier_a_code(table, i, best[0])]:
        raise _unclear(table, [*rivals, best[0]])
    return best


def _unclear(table: Table, offered: Sequence[int]) -> Doubt:
    question = f"it is unclear which column names the parts: {table.shown(offered, 'or')}."
    return table.doubt(
        "part column",
        question if any(map(table.sample, offered)) else "no column names the parts.",
        *(Reading(f"If it is {table.shown([i])}", {"part_columns": table.reference(i)}) for i in offered[:5]),
        Reading("If the parts have no names", {"part_columns": []}),
    )


def _is_likelier_a_code(table: Table, i: int, chosen: int) -> bool:
    """Say whether a column holds codes where the chosen one holds words, as "Code" does beside "Material: Steel"."""
    heading = table.headings[i]
    names_no_part = vocabulary.part_rank(heading) is None
    if i > chosen and names_no_part and heading.lower() != "model":
        return False
    if vocabulary.is_something_else(heading) or (names_no_part and vocabulary.says(heading, vocabulary.DOCUMENT)):
        return False
    only_it_has_codes = table.share(i, _has_a_digit) > _MOST and table.share(chosen, _has_a_digit) < 0.2
    return only_it_has_codes and _tells_all_apart(table, [i, chosen]) and not table.is_numeric(i)


def _has_a_digit(cell: Cell) -> bool:
    return bool(re.search(r"\d", text_of(cell)))


def _is_day(cell: Cell) -> bool:
    label = label_of(text_of(cell))
    return bool(label and label.unit == "day")


def _unnamed_candidates(table: Table, candidates: Sequence[int]) -> list[int]:
    """Return the columns that could be the parts where no heading says so, with text before numbers."""
    filled = [i for i in candidates if table.sample(i) and not vocabulary.is_quantity(table.headings[i])]
    unknown = [i for i in filled if not vocabulary.is_something_else(table.headings[i])]
    unknown = [i for i in unknown if not _counts_rows(table, i)] or unknown
    described = [i for i in filled if vocabulary.says(table.headings[i], vocabulary.NAME)]
    texts = [i for i in unknown if not table.is_numeric(i)]
    if unknown and unknown[0] == filled[0] and unknown[0] not in texts:
        return [unknown[0], *texts]
    if texts or described or unknown:
        return texts or described or unknown
    is_the_only_text = len(filled) == 1 and not table.is_numeric(filled[0])
    return filled if is_the_only_text else []


def _tells_all_apart(table: Table, columns: Sequence[int]) -> bool:
    """Say whether the first column tells apart all that the others do, as a code does for its description."""
    return all(determines(table.column(columns[0]).named.rows, table.column(i).named.rows) for i in columns[1:])


def part_names(table: Table, columns: Sequence[int], fill_down: bool = False) -> Names:
    """Return each row's part. Several columns are joined with a slash, and with none the rows are numbered."""
    if not columns:
        return Names(list(map(str, range(1, len(table) + 1))), np.arange(len(table)))
    gaps = (*_DITTO, "") if fill_down else _DITTO
    names = [table.column(i).named.filled_down(gaps) for i in columns]
    return reduce(lambda left, right: left.joined(right, " / "), names)


def name_faults(table: Table, columns: Sequence[int], names: Names) -> dict[int, str]:
    """Return the fault of each row whose part cannot be told."""
    faults = dict.fromkeys(
        np.flatnonzero(~names.where(bool)).tolist(), "this row has no part. Name it, or delete the row."
    )
    for i in columns:
        column = table.column(i)
        for row in np.flatnonzero(column.each(_name_fault)).tolist():
            faults[row] = _name_fault(column.values[column.rows[row]])
    return faults


def _name_fault(cell: Cell) -> str:
    """Return why a cell cannot be a part's name, or "" if it can."""
    if isinstance(cell, Unreadable):
        return cell.reason
    if cell == "(blank)":
        return f"{cell} is not a part's name. Write the name, or delete the row."
    if isinstance(cell, str) and cell.startswith("#") and _ERROR_TEXT.fullmatch(cell):
        return f"the part is the error {cell}. Name it, or delete the row."
    if isinstance(cell, str) and "E+" in cell and re.fullmatch(r"\d([.,]\d+)?E\+\d\d", cell):
        return f"a spreadsheet has cut this part's number to {cell}. Export the column as text."
    return ""


def filter_columns(table: Table, layout: RowLayout) -> list[int]:
    """Return the columns that `keep` and `leave_out` look at."""
    return [table.find(heading) for heading in [*(layout.keep or ()), *(layout.leave_out or ())]]


def passing_filters(table: Table, layout: RowLayout, filled: Sequence[int] = ()) -> Bools:
    """Say for each row whether `keep` and `leave_out` let it through.

    In the `filled` columns, a blank repeats the cell above. A row whose cell is an error passes `keep`, so that it
    fails its part and does not vanish.
    """

    def matching(i: int, texts: str | tuple[str, ...]) -> Bools:
        wanted = {name_of(text).casefold() for text in several(texts)}
        names = table.column(i).named
        if i in filled:
            names = names.filled_down()
        return names.where(lambda text: text.casefold() in wanted)

    passing = np.ones(len(table), bool)
    for heading, texts in (layout.keep or {}).items():
        i = table.find(heading)
        passing &= matching(i, texts) | table.column(i).each(lambda cell: isinstance(cell, Unreadable))
    for heading, texts in (layout.leave_out or {}).items():
        passing &= ~matching(table.find(heading), texts)
    if not passing.any():
        i = filter_columns(table, layout)[0]
        held = listed(map(quoted, table.column(i).named.texts), most=8)
        raise table.refuse(f"no row passes `keep` and `leave_out`. The column {table.shown([i])} holds {held}.")
    return passing


def filter_faults(table: Table, layout: RowLayout) -> dict[int, str]:
    """Return the fault of each row that has an error where `keep` or `leave_out` looks."""
    faults: dict[int, str] = {}
    for column in map(table.column, filter_columns(table, layout)):
        for code, cell in enumerate(column.values):
            if isinstance(cell, Unreadable):
                faults |= dict.fromkeys(np.flatnonzero(column.rows == code).tolist(), cell.reason)
    return faults


def label_columns(table: Table, quantities: Sequence[int]) -> list[int]:
    """Return the columns that could label a subtotal. In a large log, none that differs on most rows does."""
    taken = set(quantities)
    return [
        i
        for i in table.columns
        if i not in taken and (len(table) < _SMALL_TABLE or len(set(table.sample(i))) < 0.9 * len(table.sample_rows))
    ]


def called_totals(table: Table, names: Names, labels: Sequence[int]) -> Bools:
    """Say for each row whether it is called a total, by its part's name or in one of the columns `labels`."""
    totals = names.where(vocabulary.is_total)
    others = [table.column(i).named for i in labels]
    if any(map(vocabulary.total_of, names.texts)):
        # "A Total" is a subtotal if something else is called A. "Total Seal Kit" is a part.
        known = {text.casefold() for column in (names, *others) for text in column.texts}
        totals |= names.where(lambda text: (vocabulary.total_of(text) or "\0").casefold() in known)
    nameless = ~names.where(bool)
    for column in others:
        if any(map(vocabulary.mentions_a_total, column.texts)):
            called = column.where(vocabulary.is_total)
            has_other_rows = np.bincount(names.rows[~called], minlength=len(names.texts))[names.rows] > 0
            totals |= (called & (nameless | has_other_rows)) | (nameless & column.where(vocabulary.total_of))
    return totals


def remarks(table: Table, parts: Sequence[int], figures: Sequence[int], totals: Bools) -> Bools:
    """Say for each row whether it is one cell that is no part, such as "Printed on 3 May" or "(24 rows affected)".

    A row with anything in the columns `figures` is data. `totals` says which rows are totals.
    """
    found = np.zeros(len(table), bool)
    if len(table.columns) < 2:
        return found
    without_figures = np.flatnonzero((table.codes[:, figures] == BLANK).all(axis=1))
    codes = table.codes[without_figures]
    one_cell = ((codes == BLANK) | (codes == codes.max(axis=1, keepdims=True, initial=0))).all(axis=1)
    lone = without_figures[one_cell]

    is_data = np.ones(len(table), bool)
    is_data[lone] = False
    end = int(np.flatnonzero(is_data).max(initial=0))
    # Below the last row of data, a total or an empty line ends the table.
    ended = end + 1 < len(table) and (totals[end] or table.lines[end + 1] > table.lines[end] + 1)
    for row in lone.tolist():
        text = name_of(table.cells.cell(table.codes[row].max()))
        reads_as_prose = re.search(r": |^[(*`]|^# |^(\S+ ){4}", text)
        is_part = bool(table.codes[row, parts].any()) and not reads_as_prose
        found[row] = not is_part or (row > end and ended)
    return found
