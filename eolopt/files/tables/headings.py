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

_ROWS_SEARCHED, _COLUMNS_SEARCHED = 60, 120
_MOST_HEADING_ROWS = 4
_ROLES = (
    vocabulary.QUANTITY, vocabulary.TIME, vocabulary.MONEY, vocabulary.NOT_DEMAND, vocabulary.NAME,
    frozenset(["state", "action", "reward", "next", "level", "repaired"]),
)  # fmt: skip


@dataclass(frozen=True)
class _Row:
    cells: list[Cell]

    @cached_property
    def texts(self) -> dict[int, str]:
        """By column. A merged range counts once."""
        before = [None, *self.cells]
        return {
            i: name_of(cell)
            for i, cell in enumerate(self.cells)
            if cell != "" and not (isinstance(cell, Merged) and cell is before[i])
        }

    @cached_property
    def labels(self) -> dict[int, Label]:
        """The periods that are more than a bare number. A year counts."""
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
        kinds = Counter((label.unit, label.dated, label.words) for label in self.labels.values())
        return max(kinds.values(), default=0) >= (2 if len(self.texts) < 4 else 3)

    @cached_property
    def holds_data(self) -> bool:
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
        roles = min(3, sum(vocabulary.says(text, *_ROLES) for text in words))
        periods = 3 if self.lists_periods else int(self.counts_periods)
        return 2 * self.names_parts + roles + periods - 3 * self.holds_data


def heading_rows(cells: Cells) -> list[int]:
    """The positions of the heading rows: none if the table starts with its data."""
    if cells.named_rows:
        return list(range(cells.named_rows))
    rows = [_Row(cells.row(i)[:_COLUMNS_SEARCHED]) for i in range(min(len(cells.codes), _ROWS_SEARCHED))]
    usual = statistics.median_low([len(row.texts) for row in rows if len(row.texts) > 1] or [1])

    def full(row: _Row, share: float = 1.0) -> bool:
        comment = next(iter(row.texts.values())).startswith("# ") if row.texts else True
        corner = 0 not in row.texts and len(row.texts) > 1
        return len(row.texts) + corner >= max(share * usual, min(usual, 2)) and not (comment and not row.names_parts)

    # Above or beside merged and stacked headings, the main row can be half empty.
    candidates = [i for i, row in enumerate(rows) if full(row, 0.5) or (row.names_parts and row.labels)]
    main = max(candidates, key=lambda i: rows[i].score + 2 * full(rows[i]), default=0)
    if rows[main].score < 2:
        main = next((i for i, row in enumerate(rows) if full(row)), 0)
        if _starts_a_log(rows[main : main + 2]):
            return []
    first = last = main
    while first and last - first + 1 < _MOST_HEADING_ROWS and _groups(rows[first - 1], rows[first : last + 1]):
        first -= 1
    while last + 2 < len(rows) and last - first + 1 < _MOST_HEADING_ROWS and _details(rows[last + 1], rows[main]):
        last += 1
    if sum(full(row) and row.holds_data and len(row.numbers) > 1 for row in rows[:first]) > 1:
        lines = cells.lines[first : last + 1].tolist()
        raise Doubt(
            "heading rows",
            f"{cells.name}:{lines[0]}",
            "these look like headings, but rows of numbers stand above them. A sheet must hold one table.",
            [Reading("If the table starts here, and the rows above are to be left out", {"heading_rows": lines})],
        )
    return list(range(first, last + 1))


def _starts_a_log(rows: list[_Row]) -> bool:
    """Whether the first row already has a date and a number in the columns where the next has them."""
    dates = [{i for i, label in row.labels.items() if label.dated} for row in rows]
    return len(rows) == 2 and bool(dates[0]) and dates[0] == dates[1] and all(row.holds_data for row in rows)


def _groups(above: _Row, below: list[_Row]) -> bool:
    """Whether a row names groups of the columns beneath it, as years do over months."""
    start = min(below[-1].texts, default=0)
    over_columns = {i: text for i, text in above.texts.items() if i > start or not below[-1].names_parts}
    periods = [above.labels[i] for i in over_columns if i in above.labels and i in below[-1].texts]
    if not periods and above.holds_data:
        return False
    labels = [label for row in below for label in row.labels.values()]
    repeats = max(Counter(below[-1].texts.values()).values(), default=0) > 1
    has_periods = below[-1].lists_periods or below[-1].counts_periods
    if has_periods and not any(label.dated for label in labels):
        if any(label.unit in ("year", "quarter") for label in periods):
            return True
    elif repeats and len(periods) > 1:
        return True
    meanings = (vocabulary.NOT_DEMAND, vocabulary.MONEY, vocabulary.QUANTITY)
    named = [text for text in over_columns.values() if vocabulary.says(text, *meanings) and not text.endswith(":")]
    # "Part, Usage" over ", Jan, Feb": the upper row has the headings that the lower one lacks.
    completes = above.names_parts and not any(row.names_parts for row in below) and 0 not in below[-1].texts
    if has_periods:
        ahead = any(
            i in below[-1].labels and vocabulary.says(text, vocabulary.FORECAST) for i, text in over_columns.items()
        )
        return len(named) > 1 or completes or ahead
    # ", Safety, Unit" over "Part, Stock, Cost": headings that were broken over two rows.
    words_only = not any(re.search(r"[:\d]", text) for text in above.texts.values())
    return (
        start not in above.texts
        and len(above.texts) > 1
        and words_only
        and above.texts.keys() <= below[-1].texts.keys()
    )


def _details(below: _Row, main: _Row) -> bool:
    """Whether a row goes on with the headings above it, as "Qty, Value" does under each month."""
    if len(below.texts) == 1:  # pandas writes the index's name on a row of its own.
        return below.names_parts and not main.names_parts and 0 in below.texts
    start = min(main.texts, default=0)
    corner = below.texts.get(start)
    if below.holds_data or not (corner in (None, main.texts.get(start)) or vocabulary.is_time(corner or "")):
        return False
    years = any(label.unit == "year" for label in main.labels.values())
    return years or not below.numbers


def joined(rows: Sequence[list[Cell]]) -> list[str]:
    """A heading for each column. An upper heading that has one beneath it reaches right, up to the next."""
    levels = [[name_of(cell) for cell in row] for row in rows]
    headings = []
    reaching = [""] * len(levels)
    for texts in map(list, zip(*levels, strict=True)):
        for level, text in enumerate(texts[:-1]):
            beneath = any(other not in ("", text) for other in texts[level + 1 :])
            if text:
                reaching[level:] = [text if beneath else ""] + [""] * (len(levels) - level - 1)
            elif beneath:
                texts[level] = reaching[level]
        names_parts = [text for text in texts if vocabulary.part_rank(text) is not None]
        if names_parts:
            texts, reaching = names_parts[-1:], [""] * len(levels)
        headings.append(" ".join(dict.fromkeys(filter(None, texts))))
    return headings
