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
_FAR_LARGER = 4
_MOST_PARTS = 0.8
_COLUMNS_TESTED = 20


@dataclass(frozen=True)
class Family:
    """Columns whose headings are periods of one kind, with the same words beside them."""

    unit: str
    words: tuple[str, ...]
    labels: dict[int, Label]

    @property
    def columns(self) -> list[int]:
        return list(self.labels)

    @property
    def on_a_calendar(self) -> bool:
        return any(label.dated or label.month_name for label in self.labels.values())

    @property
    def is_something_else(self) -> bool:
        text = " ".join(self.words)
        return vocabulary.says(text, vocabulary.NOT_DEMAND, vocabulary.MONEY, vocabulary.SUMMARY) or (
            not self.on_a_calendar and vocabulary.is_something_else(text)
        )


def families(table: Table, columns: Sequence[int]) -> list[Family]:
    """The likeliest first: those that could be demand, on a calendar, and with the most columns."""
    texts = [table.headings[i] for i in columns]
    # Which way round a date is matters later. Here it is enough that it is one.
    labels = read_labels(texts, "month-first") | read_labels(texts, "day-first")
    any_dated = any(label.dated for label in labels.values())
    groups: dict[tuple[str, tuple[str, ...]], dict[int, Label]] = {}
    for i, text in zip(columns, texts, strict=True):
        if label := labels.get(text):
            if label.dated and label.unit == "day":
                unit = "month"  # A spreadsheet may have turned only some of the months into dates.
            else:
                unit = "back" if label.number < 0 and any_dated else label.unit
            groups.setdefault((unit, label.words), {})[i] = label
    found = [Family(*key, labels) for key, labels in groups.items() if _hold_numbers(table, list(labels))]
    return sorted(found, key=lambda f: (f.is_something_else, -len(f.labels) * (2 if f.on_a_calendar else 1)))


def _hold_numbers(table: Table, columns: Sequence[int]) -> bool:
    tested = columns[:_COLUMNS_TESTED]
    return 2 * sum(table.is_numeric(i) or not table.sample(i) for i in tested) >= len(tested)


def _choice(table: Table, meaning: str, columns: Sequence[int], **more: object) -> Reading:
    return Reading(meaning, {"quantity_columns": table.references(sorted(columns)), **more})


def period_columns(table: Table, found: Sequence[Family], free: Sequence[int]) -> list[int]:
    """The columns of the likeliest family, once nothing else in the table could be among its periods."""
    main = found[0]
    # A pivot table calls its columns "Sum of Jan".
    if main.is_something_else and not (main.on_a_calendar and set(main.words) <= {"sum", "total", "qty", "quantity"}):
        raise table.doubt(
            "not demand",
            f"its periods, such as {table.shown(main.columns[:1])}, do not seem to hold demand.",
            _choice(table, "If they do", main.columns),
            _choice(table, "If each holds the total so far", main.columns, cumulative=True),
        )
    _doubt_rivals(table, main, found[1:])
    columns = main.columns
    if any(label.number < 0 or label.hyphen for label in main.labels.values()):
        beside = [i for i in (columns[0] - 1, columns[-1] + 1) if i in free and is_now(table.headings[i])]
        columns = sorted(columns + beside[:1])
    _doubt_strays(table, main, columns, free)
    _doubt_unlike(table, columns)
    return columns


def _doubt_rivals(table: Table, main: Family, others: Sequence[Family]) -> None:
    for other in others:
        coarser = DAYS_IN.get(other.unit, 0) > DAYS_IN.get(main.unit, 28)
        weaker = main.on_a_calendar and not other.on_a_calendar and not vocabulary.is_quantity(" ".join(other.words))
        # Beside "Jan Qty", "Jan Sales" is money.
        money = vocabulary.is_quantity(" ".join(main.words)) and not vocabulary.QUANTITY_OR_MONEY.isdisjoint(
            other.words
        )
        if len(other.labels) > 1 and not (other.is_something_else or coarser or weaker or money):
            readings = [
                _choice(table, f"If the demand is under {table.shown(f.columns[:1])} and its like", f.columns)
                for f in (main, other)
            ]
            if (other.unit == main.unit and other.columns[0] > main.columns[-1]) or other.columns[-1] < main.columns[0]:
                readings.append(_choice(table, "If it is under both", main.columns + other.columns))
            raise table.doubt(
                "two sets of periods",
                f"it has two sets of periods, such as {table.shown([main.columns[0], other.columns[0]])}.",
                *readings,
            )


def _doubt_strays(table: Table, main: Family, columns: Sequence[int], free: Sequence[int]) -> None:
    """Refuse a column of numbers among or beside the periods that could be one of them under an odd heading."""
    chosen = set(columns)
    for i in free:
        heading = table.headings[i]
        among = columns[0] < i < columns[-1]
        if i in chosen or not (among or i in (columns[0] - 1, columns[-1] + 1)) or not table.is_numeric(i):
            continue
        label = label_of(heading)
        nearest = min(columns, key=lambda column: abs(column - i))
        if label and DAYS_IN.get(label.unit, 0) > DAYS_IN.get(main.unit, 28):
            continue  # A quarter or a year among the months sums them.
        if label and label.number < -1 and main.on_a_calendar:
            continue  # So does "Last 12 months".
        if _is_sum(table, i, columns) or vocabulary.says(heading, vocabulary.SUMMARY):
            continue
        if vocabulary.is_something_else(heading) and (label or not among):
            continue
        alike = difflib.SequenceMatcher(None, heading.lower(), table.headings[nearest].lower()).ratio() >= _ALIKE
        timely = is_now(heading) or (label is not None and (not label.words or label.unit == main.unit != "period"))
        timely |= bool(heading) and set(vocabulary.words_of(heading)) <= UNIT_OF.keys() | {"mtd", "previous", "prior"}
        if among or alike or timely or (not heading and i != table.columns[0]):
            raise table.doubt(
                "odd heading",
                f"the heading {quoted(table.reference(i))} is not a period like those beside it. Correct it, if it is "
                "one.",
                _choice(table, "If it is not demand", columns),
                _choice(table, "If it is a period, and they stand oldest first", [*columns, i], order="oldest-first"),
            )


def _is_sum(table: Table, i: int, columns: Sequence[int]) -> bool:
    """Whether a column is the sum of two or more periods directly before it."""
    before = [column for column in reversed(columns) if column < i]
    numbers = np.nan_to_num(table.rough([i, *before], table.sample_rows))
    matches = np.isclose(numbers[:, 1:].cumsum(axis=1), numbers[:, :1]).all(axis=0)
    return bool(matches[1:].any() and numbers[:, 0].any())


def _doubt_unlike(table: Table, columns: Sequence[int]) -> None:
    """Refuse a period whose numbers are unlike the others', as a price or a total under a period's heading is."""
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
        if len(odd := np.flatnonzero(cells.mean(axis=0) >= _MOST_PARTS)):
            i = columns[odd[0]]
            raise table.doubt(
                "odd period",
                f"the numbers under {table.shown([i])} {sign}.",
                _choice(table, "If that column is not demand", [column for column in columns if column != i]),
                _choice(table, "If it is", columns),
            )
