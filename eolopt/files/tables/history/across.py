"""Proposes which headings are periods, in a table whose periods run across."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eolopt.core.dates import UNIT_OF, Label, is_now, label_of
from eolopt.core.words import quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.history.scales import DAYS_IN
from eolopt.files.tables.labels import read_labels
from eolopt.files.tables.table import Table

_ALIKE = 0.7  # How much of a heading must match its neighbour's for it to be a mistyped period.
_FAR_LARGER = 4  # A period with this many times a part's next largest demand stands out.
_MOST_PARTS = 0.8  # A period that stands out for this share of the parts is probably no period.
_COLUMNS_TESTED = 20  # So many of a family's columns show whether it holds numbers.


@dataclass(frozen=True)
class Family:
    """Columns whose headings are periods of one kind, with the same words beside them."""

    unit: str
    words: tuple[str, ...]
    labels: dict[int, Label]
    """The label of each heading, by column."""

    @property
    def columns(self) -> list[int]:
        return list(self.labels)

    @property
    def on_a_calendar(self) -> bool:
        """Whether the headings have years or names of months, and do not only count."""
        return any(label.dated or label.month_name for label in self.labels.values())

    @property
    def is_something_else(self) -> bool:
        """Whether the words beside the periods say that the columns hold no demand."""
        text = " ".join(self.words)
        if vocabulary.says(text, vocabulary.NOT_DEMAND, vocabulary.MONEY, vocabulary.SUMMARY):
            return True
        return not self.on_a_calendar and vocabulary.is_something_else(text)


def families(table: Table, columns: Sequence[int]) -> list[Family]:
    """Return the families among these columns that hold numbers, with the likeliest to be the history first.

    That is one which could be demand, and has the most columns. A column on a calendar counts twice.
    """
    texts = [table.headings[i] for i in columns]
    # Which way round a date is matters later. Here it is enough that it is one.
    labels = read_labels(texts, "month-first") | read_labels(texts, "day-first")
    any_dated = any(label.dated for label in labels.values())

    groups: dict[tuple[str, tuple[str, ...]], dict[int, Label]] = {}
    for i, text in zip(columns, texts, strict=True):
        if label := labels.get(text):
            unit = label.unit
            if label.dated and unit == "day":
                unit = "month"  # A spreadsheet may have turned only some of the months into dates.
            elif label.number < 0 and any_dated:
                unit = "back"
            groups.setdefault((unit, label.words), {})[i] = label

    def rank(family: Family) -> tuple[bool, int]:
        weight = 2 if family.on_a_calendar else 1
        return family.is_something_else, -weight * len(family.labels)

    found = [Family(*key, labels) for key, labels in groups.items() if _hold_numbers(table, list(labels))]
    return sorted(found, key=rank)


def _hold_numbers(table: Table, columns: Sequence[int]) -> bool:
    tested = columns[:_COLUMNS_TESTED]
    return 2 * sum(table.is_numeric(i) or not table.sample(i) for i in tested) >= len(tested)


def _reading(table: Table, meaning: str, columns: Sequence[int], **more: object) -> Reading:
    return Reading(meaning, {"quantity_columns": table.references(sorted(columns)), **more})


def period_columns(table: Table, found: Sequence[Family], free: Sequence[int]) -> list[int]:
    """Return the columns of the likeliest family, once none of the `free` columns could be among its periods."""
    main = found[0]
    # A pivot table calls its columns "Sum of Jan".
    if main.is_something_else and not (main.on_a_calendar and set(main.words) <= {"sum", "total", "qty", "quantity"}):
        raise table.doubt(
            "not demand",
            f"its periods, such as {table.shown(main.columns[:1])}, do not seem to hold demand.",
            _reading(table, "If they do", main.columns),
            _reading(table, "If each holds the total so far", main.columns, cumulative=True),
        )
    _doubt_rivals(table, main, found[1:])
    columns = main.columns
    if any(label.number < 0 or label.hyphen for label in main.labels.values()):
        beside = [i for i in (columns[0] - 1, columns[-1] + 1) if i in free and is_now(table.headings[i])]
        columns = sorted(columns + beside[:1])
    _doubt_strays(table, main, columns, free)
    _doubt_unlike(table, columns)
    return columns


def _is_coarser(unit: str, main: Family) -> bool:
    """Say whether a unit is longer than the family's periods, which are taken for months if they do not say."""
    return DAYS_IN.get(unit, 0) > DAYS_IN.get(main.unit, DAYS_IN["month"])


def _could_be_the_demand(other: Family, main: Family) -> bool:
    if len(other.labels) < 2 or other.is_something_else or _is_coarser(other.unit, main):
        return False
    if main.on_a_calendar and not other.on_a_calendar and not vocabulary.is_quantity(" ".join(other.words)):
        return False
    # Beside "Jan Qty", "Jan Sales" is money.
    return not vocabulary.is_quantity(" ".join(main.words)) or vocabulary.QUANTITY_OR_MONEY.isdisjoint(other.words)


def _doubt_rivals(table: Table, main: Family, others: Sequence[Family]) -> None:
    """Ask about a second family that could be the demand as well."""
    rival = next((other for other in others if _could_be_the_demand(other, main)), None)
    if rival is None:
        return
    readings = [
        _reading(table, f"If the demand is under {table.shown(family.columns[:1])} and its like", family.columns)
        for family in (main, rival)
    ]
    continues = rival.unit == main.unit and rival.columns[0] > main.columns[-1]
    if continues or rival.columns[-1] < main.columns[0]:
        readings.append(_reading(table, "If it is under both", main.columns + rival.columns))
    examples = table.shown([main.columns[0], rival.columns[0]])
    raise table.doubt("two sets of periods", f"it has two sets of periods, such as {examples}.", *readings)


def _doubt_strays(table: Table, main: Family, columns: Sequence[int], free: Sequence[int]) -> None:
    """Ask about a column of numbers among or beside the periods that could be one of them under an odd heading."""
    chosen = set(columns)
    for i in free:
        is_near = columns[0] - 1 <= i <= columns[-1] + 1
        if is_near and i not in chosen and table.is_numeric(i) and _could_be_a_period(table, i, main, columns):
            raise table.doubt(
                "odd heading",
                f"the heading {quoted(table.reference(i))} is not a period like those beside it. Correct it, if it is "
                "one.",
                _reading(table, "If it is not demand", columns),
                _reading(table, "If it is a period, and they stand oldest first", [*columns, i], order="oldest-first"),
            )


def _could_be_a_period(table: Table, i: int, main: Family, columns: Sequence[int]) -> bool:
    heading = table.headings[i]
    label = label_of(heading)
    is_among_them = columns[0] < i < columns[-1]
    if label and _is_coarser(label.unit, main):
        return False  # A quarter or a year among the months sums them.
    if label and label.number < -1 and main.on_a_calendar:
        return False  # So does "Last 12 months".
    if _is_sum(table, i, columns) or vocabulary.says(heading, vocabulary.SUMMARY):
        return False
    if vocabulary.is_something_else(heading) and (label or not is_among_them):
        return False

    if is_among_them or is_now(heading):
        return True
    if label and (not label.words or label.unit == main.unit != "period"):
        return True
    if heading and set(vocabulary.words_of(heading)) <= UNIT_OF.keys() | {"mtd", "previous", "prior"}:
        return True
    if not heading and i != table.columns[0]:
        return True
    nearest = min(columns, key=lambda column: abs(column - i))
    return difflib.SequenceMatcher(None, heading.lower(), table.headings[nearest].lower()).ratio() >= _ALIKE


def _is_sum(table: Table, i: int, columns: Sequence[int]) -> bool:
    """Say whether a column is the sum of two or more periods directly before it."""
    before = [column for column in reversed(columns) if column < i]
    numbers = np.nan_to_num(table.rough([i, *before], table.sample_rows))
    matches = np.isclose(numbers[:, 1:].cumsum(axis=1), numbers[:, :1]).all(axis=0)
    return bool(matches[1:].any() and numbers[:, 0].any())


def _doubt_unlike(table: Table, columns: Sequence[int]) -> None:
    """Ask about a period whose numbers are unlike the others', as those of a price or a total would be."""
    numbers = np.nan_to_num(table.rough(columns, table.sample_rows))
    numbers = abs(numbers[(numbers != 0).sum(axis=1) > 1])
    if len(numbers) < 2 or len(columns) < 6:
        return
    second_largest = np.sort(numbers, axis=1)[:, -2:-1]
    fractional = numbers % 1 != 0
    signs = {
        "are far larger than every other period's": numbers > _FAR_LARGER * second_largest,
        "are the sum of the other periods": np.isclose(2 * numbers, numbers.sum(axis=1, keepdims=True))
        & (numbers > second_largest),
        "are the only ones with decimals": fractional & (fractional.sum() == fractional.sum(axis=0)),
    }
    for sign, cells in signs.items():
        odd = np.flatnonzero(cells.mean(axis=0) >= _MOST_PARTS)
        if len(odd):
            i = columns[odd[0]]
            raise table.doubt(
                "odd period",
                f"the numbers under {table.shown([i])} {sign}.",
                _reading(table, "If that column is not demand", [column for column in columns if column != i]),
                _reading(table, "If it is", columns),
            )
