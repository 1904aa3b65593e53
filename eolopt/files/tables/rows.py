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
from eolopt.files.tables.layout import RowFilter, RowLayout, several
from eolopt.files.tables.numerals import rough_number
from eolopt.files.tables.table import Names, Table, determines

_DITTO = ('"', "\u3003")
_SMALL_TABLE = 50_000
_ERROR_TEXT = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|NV|WERT!|BEZUG!)")


def is_date(cell: Cell) -> bool:
    """Whether a cell is a period beyond doubt. 2001, 200101 and PSU-2024 may all be parts."""
    label = label_of(text_of(cell))
    return bool(label and (label.dated or label.month_name) and not label.words and rough_number(cell) is None)


def _counts_rows(table: Table, i: int) -> bool:
    """Whether a column only numbers the rows, or the lines of documents: 1, 2, 3 or 10, 20, 30."""
    numbers = np.unique(table.rough([i]))
    steps = set(np.diff(numbers).tolist())
    return bool(numbers[0] in (0, 1, 10) and (steps <= {1} or steps == {10}) and not np.isnan(numbers).any())


def choose_part(table: Table, candidates: Sequence[int]) -> int:
    """The column that names the parts: by its heading, or else as the only one that could."""
    ranks = {i: rank for i in candidates if (rank := vocabulary.part_rank(table.headings[i])) is not None}
    ranks = {i: rank for i, rank in ranks.items() if table.sample(i)}
    if twins := [i for i in ranks if table.headings.count(table.headings[i]) > 1 and ranks[i] == 0]:
        raise table.doubt(
            "part column",
            f"the heading {quoted(table.headings[twins[0]])} stands more than once, as if there were two tables.",
            *(
                Reading(f"If the parts are in {table.reference(i)}", {"part_columns": table.reference(i)})
                for i in twins
            ),
        )
    if ranks:
        best = [i for i, rank in ranks.items() if rank <= max(min(ranks.values()), 1)]
        best = [i for i in best if not _counts_rows(table, i)] or best if len(best) > 1 else best
        if not _name_alike(table, best):
            best = [i for i in best if ranks[i] == min(map(ranks.__getitem__, best))]
        if rivals := [i for i in candidates if i not in best and _is_likelier_a_code(table, i, best[0])]:
            raise _unclear(table, [*rivals, best[0]])
    else:
        best = _unnamed_candidates(table, candidates)
    if not best or not _name_alike(table, best):
        raise _unclear(table, best or candidates)
    if table.share(best[0], is_date) > 0.8 and (ranks.get(best[0], 3) == 3 or table.share(best[0], _is_day) > 0.8):
        example = quoted(text_of(table.sample(best[0])[0]))
        raise table.doubt(
            "parts or periods",
            f"the parts under {table.shown(best[:1])} look like dates, such as {example}.",
            Reading("If they are parts", {"part_columns": table.reference(best[0])}),
            Reading("If they are periods, and each heading is a part", {"periods": "down", "parts": "across"}),
        )
    return best[0]


def _unclear(table: Table, offered: Sequence[int]) -> Doubt:
    question = f"it is unclear which column names the parts: {table.shown(offered, 'or')}."
    return table.doubt(
        "part column",
        question if any(map(table.sample, offered)) else "no column names the parts.",
        *(Reading(f"If it is {table.shown([i])}", {"part_columns": table.reference(i)}) for i in offered[:5]),
        Reading("If the parts have no names", {"part_columns": []}),
    )


def _is_likelier_a_code(table: Table, i: int, chosen: int) -> bool:
    """Whether a column holds codes where the chosen one holds words, as "Code" does beside "Material: Steel"."""
    heading = table.headings[i]
    if i > chosen and vocabulary.part_rank(heading) is None and heading.lower() != "model":
        return False
    if vocabulary.is_something_else(heading) or (
        vocabulary.says(heading, vocabulary.DOCUMENT) and vocabulary.part_rank(heading) is None
    ):
        return False
    has_digit = [table.share(column, lambda cell: re.search(r"\d", text_of(cell))) for column in (i, chosen)]
    as_fine = determines(table.column(i).named.rows, table.column(chosen).named.rows)
    return has_digit[0] > 0.8 and has_digit[1] < 0.2 and as_fine and not table.is_numeric(i)


def _is_day(cell: Cell) -> bool:
    label = label_of(text_of(cell))
    return bool(label and label.unit == "day")


def _unnamed_candidates(table: Table, candidates: Sequence[int]) -> list[int]:
    """With no telling heading: the columns that are not known to be something else, and text before numbers."""
    filled = [i for i in candidates if table.sample(i) and not vocabulary.is_quantity(table.headings[i])]
    unknown = [i for i in filled if not vocabulary.is_something_else(table.headings[i])]
    unknown = [i for i in unknown if not _counts_rows(table, i)] or unknown
    described = [i for i in filled if vocabulary.says(table.headings[i], vocabulary.NAME)]
    texts = [i for i in unknown if not table.is_numeric(i)]
    if unknown and unknown[0] == filled[0] and unknown[0] not in texts:
        return [unknown[0], *texts]
    return texts or described or unknown or (filled if len(filled) == 1 and not table.is_numeric(filled[0]) else [])


def _name_alike(table: Table, columns: Sequence[int]) -> bool:
    """Whether the first column tells apart all that the others do, as a code does for its description."""
    return all(determines(table.column(columns[0]).named.rows, table.column(i).named.rows) for i in columns[1:])


def part_names(table: Table, columns: Sequence[int], fill_down: bool = False) -> Names:
    """Several columns are joined with a slash. With no column, the rows are numbered."""
    if not columns:
        return Names(list(map(str, range(1, len(table) + 1))), np.arange(len(table)))
    names = [table.column(i).named.filled_down((*_DITTO, "") if fill_down else _DITTO) for i in columns]
    return reduce(lambda left, right: left.joined(right, " / "), names)


def name_faults(table: Table, columns: Sequence[int], names: Names) -> dict[int, str]:
    """What is wrong with each row whose part cannot be told."""
    faults = dict.fromkeys(
        np.flatnonzero(~names.where(bool)).tolist(), "this row has no part. Name it, or delete the row."
    )
    for i in columns:
        column = table.column(i)
        for row in np.flatnonzero(column.each(_name_fault)).tolist():
            faults[row] = _name_fault(column.values[column.rows[row]])
    return faults


def _name_fault(cell: Cell) -> str:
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
    return [table.find(heading) for heading in [*(layout.keep or ()), *(layout.leave_out or ())]]


def passing_filters(table: Table, layout: RowLayout, filled: Sequence[int] = ()) -> Bools:
    """The rows that `keep` and `leave_out` let through. In the `filled` columns, a blank repeats the cell above.

    A row whose cell is an error passes, so that it fails its part and does not vanish.
    """

    def matches(rule: RowFilter | None) -> list[tuple[Bools, Bools]]:
        found = []
        for heading, texts in (rule or {}).items():
            i, wanted = table.find(heading), {name_of(text).casefold() for text in several(texts)}
            names = table.column(i).named.filled_down() if i in filled else table.column(i).named
            errors = table.column(i).each(lambda cell: isinstance(cell, Unreadable))
            found.append((names.where(lambda text, wanted=wanted: text.casefold() in wanted), errors))  # type: ignore[misc]
        return found

    passing = np.ones(len(table), bool)
    for matching, errors in matches(layout.keep):
        passing &= matching | errors
    for matching, _ in matches(layout.leave_out):
        passing &= ~matching
    if not passing.any():
        i = filter_columns(table, layout)[0]
        held = listed(map(quoted, table.column(i).named.texts), most=8)
        raise table.refuse(f"no row passes `keep` and `leave_out`. The column {table.shown([i])} holds {held}.")
    return passing


def filter_faults(table: Table, layout: RowLayout) -> dict[int, str]:
    faults: dict[int, str] = {}
    for column in map(table.column, filter_columns(table, layout)):
        for code, cell in enumerate(column.values):
            if isinstance(cell, Unreadable):
                faults |= dict.fromkeys(np.flatnonzero(column.rows == code).tolist(), cell.reason)
    return faults


def label_columns(table: Table, quantities: Sequence[int]) -> list[int]:
    """The columns that could label a subtotal. In a large log, those that differ on every row are not searched."""
    taken = set(quantities)
    return [
        i
        for i in table.columns
        if i not in taken and (len(table) < _SMALL_TABLE or len(set(table.sample(i))) < 0.9 * len(table.sample_rows))
    ]


def called_totals(table: Table, names: Names, labels: Sequence[int]) -> Bools:
    """The rows that are called a total, in the part's column or in one of the other columns of labels."""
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
    """Rows of one cell that is no part, such as "Printed on 3 May" or "(24 rows affected)"."""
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
        is_part = bool(table.codes[row, parts].any()) and not re.search(r": |^[(*`]|^# |^(\S+ ){4}", text)
        found[row] = not is_part or (row > end and ended)
    return found
