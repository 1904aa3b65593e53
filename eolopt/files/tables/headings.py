"""Which rows hold a table's headings, and the one heading that several rows make for each column."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from eolopt.core.dates import Label, label_of
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, Cells, Merged, name_of
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.numerals import rough_number

_ROWS_SEARCHED = 60
_COLUMNS_SEARCHED = 120
_MOST_HEADING_ROWS = 4
_CONVINCING_SCORE = 2  # A row that names the parts scores this much, and so does one with two other known headings.
_ROLES = (
    vocabulary.QUANTITY, vocabulary.TIME, vocabulary.MONEY, vocabulary.NOT_DEMAND, vocabulary.NAME,
    frozenset(["state", "action", "reward", "next", "level", "repaired", "launch", "production", "eop"]),
)  # fmt: skip


@dataclass(frozen=True)
class _Row:
    """One of a table's first rows, with what its cells suggest about it."""

    cells: list[Cell]
    is_a_record: bool = False
    """Whether the table shows that the row's dates are data, and no periods."""

    @cached_property
    def texts(self) -> dict[int, str]:
        """The text of each filled cell, by column. A merged range counts once."""
        before = [None, *self.cells]
        return {
            i: name_of(cell)
            for i, cell in enumerate(self.cells)
            if cell != "" and not (isinstance(cell, Merged) and cell is before[i])
        }

    @cached_property
    def labels(self) -> dict[int, Label]:
        """The periods that are more than a bare number, by column. A year counts."""
        found = {i: label_of(text) for i, text in self.texts.items()}
        return {
            i: label
            for i, label in found.items()
            if label and (i not in self.numbers or (label.dated and float(self.numbers[i]).is_integer()))
        }

    @cached_property
    def numbers(self) -> dict[int, float]:
        return {i: number for i in self.texts if (number := rough_number(self.cells[i])) is not None}

    @cached_property
    def counts_periods(self) -> bool:
        """Whether its numbers go up or down by one, apart from a few fresh starts."""
        steps = Counter(b - a for a, b in pairwise(self.numbers.values()))
        return max(steps[1], steps[-1]) >= max(1, 0.6 * steps.total())

    @cached_property
    def lists_periods(self) -> bool:
        """Whether several of its cells are periods of one kind. A row of a log may hold two dates."""
        if self.is_a_record:
            return False
        kinds = Counter((label.unit, label.dated, label.words) for label in self.labels.values())
        return max(kinds.values(), default=0) >= (2 if len(self.texts) < 4 else 3)

    @cached_property
    def holds_data(self) -> bool:
        """Whether it has numbers that are no periods, or a lone date as a row of a log has."""
        plain = self.numbers.keys() - self.labels.keys()
        lone_date = not self.lists_periods and any(label.dated for label in self.labels.values())
        return (bool(plain) and not self.counts_periods) or (lone_date and not self.names_parts)

    @cached_property
    def names_parts(self) -> bool:
        return any(vocabulary.part_rank(text) is not None and not text.endswith(":") for text in self.texts.values())

    @cached_property
    def score(self) -> int:
        """How much it looks like headings."""
        words = [text for text in self.texts.values() if not re.search(r"[:=\d]", text)]
        score = min(3, sum(vocabulary.says(text, *_ROLES) for text in words))
        if self.names_parts:
            score += 2
        if self.lists_periods:
            score += 3
        elif self.counts_periods:
            score += 1
        if self.holds_data:
            score -= 3
        return score

    def fills(self, usual: int, share: float = 1.0) -> bool:
        """Say whether it has this share of the `usual` number of filled cells, and is no comment."""
        is_comment = not self.texts or next(iter(self.texts.values())).startswith("# ")
        if is_comment and not self.names_parts:
            return False
        filled = len(self.texts)
        if 0 not in self.texts and filled > 1:
            filled += 1  # The corner above the parts is often left empty.
        return filled >= max(share * usual, min(usual, 2))


def heading_rows(cells: Cells) -> list[int]:
    """Return the positions of the heading rows. There are none if the table starts with its data."""
    if cells.named_rows:
        return list(range(cells.named_rows))
    rows = [_Row(cells.row(i)[:_COLUMNS_SEARCHED]) for i in range(min(len(cells.codes), _ROWS_SEARCHED))]
    usual = statistics.median_low([len(row.texts) for row in rows if len(row.texts) > 1] or [1])

    rows = _with_columns_of_dates(rows)

    def merit(i: int) -> int:
        return rows[i].score + (2 if rows[i].fills(usual) else 0)

    # Above or beside merged and stacked headings, the main row can be half empty.
    candidates = [i for i, row in enumerate(rows) if row.fills(usual, 0.5) or (row.names_parts and row.labels)]
    main = max(candidates, key=merit, default=0)
    if rows[main].score < _CONVINCING_SCORE:
        main = next((i for i, row in enumerate(rows) if row.fills(usual)), 0)
        if _starts_a_log(rows[main : main + 2]):
            return []

    first, last = _stacked_around(rows, main)
    if sum(row.fills(usual) and row.holds_data and len(row.numbers) > 1 for row in rows[:first]) > 1:
        lines = cells.lines[first : last + 1].tolist()
        raise Doubt(
            "heading rows",
            f"{cells.name}:{lines[0]}",
            "these look like headings, but rows of numbers stand above them. A sheet must hold one table.",
            [Reading("If the table starts here, and the rows above are to be left out", {"heading_rows": lines})],
        )
    return list(range(first, last + 1))


def _with_columns_of_dates(rows: list[_Row]) -> list[_Row]:
    """Mark the rows whose dates stand in the same columns on row after row, as each part's launch and end do."""
    alike = Counter(tuple(row.labels) for row in rows if row.lists_periods and not row.names_parts)
    of_dates = {columns for columns, count in alike.items() if count > _MOST_HEADING_ROWS}
    return [_Row(row.cells, True) if tuple(row.labels) in of_dates and not row.names_parts else row for row in rows]


def _stacked_around(rows: list[_Row], main: int) -> tuple[int, int]:
    """Return the first and the last row of the headings that are stacked above and below the main one."""
    first = last = main
    while first and last - first + 1 < _MOST_HEADING_ROWS and _names_groups(rows[first - 1], rows[first : last + 1]):
        first -= 1
    room = min(first + _MOST_HEADING_ROWS, len(rows) - 1)  # At least one row is left for the data.
    while last + 1 < room and _continues_headings(rows[last + 1], rows[main]):
        last += 1
    return first, last


def _starts_a_log(rows: list[_Row]) -> bool:
    """Say whether the first row already has a date and a number in the columns where the next has them."""
    dates = [{i for i, label in row.labels.items() if label.dated} for row in rows]
    return len(rows) == 2 and bool(dates[0]) and dates[0] == dates[1] and all(row.holds_data for row in rows)


def _names_groups(above: _Row, below: list[_Row]) -> bool:
    """Say whether a row names groups of the columns beneath it, as years do over months."""
    main = below[-1]
    start = min(main.texts, default=0)
    over_columns = {i: text for i, text in above.texts.items() if i > start or not main.names_parts}
    periods = [above.labels[i] for i in over_columns if i in above.labels and i in main.texts]
    if not periods and above.holds_data:
        return False

    has_periods = main.lists_periods or main.counts_periods
    has_years = any(label.dated for row in below for label in row.labels.values())
    repeats = len(set(main.texts.values())) < len(main.texts)
    if has_periods and not has_years:
        if any(label.unit in ("year", "quarter") for label in periods):
            return True
    elif repeats and len(periods) > 1:
        return True

    if has_periods:
        meanings = (vocabulary.NOT_DEMAND, vocabulary.MONEY, vocabulary.QUANTITY)
        named = [text for text in over_columns.values() if vocabulary.says(text, *meanings) and not text.endswith(":")]
        # "Part, Usage" over ", Jan, Feb": the upper row has the headings that the lower one lacks.
        completes = above.names_parts and not any(row.names_parts for row in below) and 0 not in main.texts
        over_periods = [text for i, text in over_columns.items() if i in main.labels]
        return len(named) > 1 or completes or any(vocabulary.says(text, vocabulary.FORECAST) for text in over_periods)

    # ", Safety, Unit" over "Part, Stock, Cost": headings that were broken over two rows.
    words_only = not any(re.search(r"[:\d]", text) for text in above.texts.values())
    return start not in above.texts and len(above.texts) > 1 and words_only and above.texts.keys() <= main.texts.keys()


def _continues_headings(below: _Row, main: _Row) -> bool:
    """Say whether a row goes on with the headings above it, as "Qty, Value" does under each month."""
    if len(below.texts) == 1:  # pandas writes the index's name on a row of its own.
        return below.names_parts and not main.names_parts and 0 in below.texts
    start = min(main.texts, default=0)
    corner = below.texts.get(start)
    if below.holds_data or not (corner in (None, main.texts.get(start)) or vocabulary.is_time(corner or "")):
        return False
    years = any(label.unit == "year" for label in main.labels.values())
    return years or not below.numbers


def joined(rows: Sequence[list[Cell]]) -> list[str]:
    """Return one heading for each column. An upper heading that has one beneath it reaches right, up to the next."""
    levels = [[name_of(cell) for cell in row] for row in rows]
    headings = []
    reaching = [""] * len(levels)
    for texts in map(list, zip(*levels, strict=True)):
        for level, text in enumerate(texts[:-1]):
            beneath = any(other not in ("", text) for other in texts[level + 1 :])
            if text:
                reaching[level:] = [""] * (len(levels) - level)
                if beneath:
                    reaching[level] = text
            elif beneath:
                texts[level] = reaching[level]
        names_parts = [text for text in texts if vocabulary.part_rank(text) is not None]
        if names_parts:
            texts = names_parts[-1:]
            reaching = [""] * len(levels)
        headings.append(" ".join(dict.fromkeys(filter(None, texts))))
    return headings
