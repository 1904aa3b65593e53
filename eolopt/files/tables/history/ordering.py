"""Works out the order of a history's periods from their names, and asks where the names leave it open."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from eolopt.core.arrays import Bools, Ints
from eolopt.core.dates import Label, first_day, is_now, month_number
from eolopt.core.words import listed, quoted
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.history.axis import UNREAD, TimeAxis, axis_of, dated_axis
from eolopt.files.tables.history.scales import Scale
from eolopt.files.tables.labels import DAY_ORDERS, AmbiguousDates, read_labels
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.table import Table

_LAST_OF_A_YEAR = {"month": (12,), "quarter": (4,), "week": (52, 53), "period": (4, 12, 13, 52, 53)}
_LONG_SILENCE = 12  # More periods than this with no row at all suggest that a label was mistyped or misread.
_DAYS_OF_A_MONTH = 31
_AS_THEY_STAND = (
    Reading("If they stand oldest first", {"order": "oldest-first"}),
    Reading("If they stand newest first", {"order": "newest-first"}),
)
_BY_NAME = Reading("If their names give the order, with January or 1 first", {"order": "by-name"})


def labels_of(table: Table, texts: Sequence[str], order: str | None) -> dict[str, Label]:
    """Return the label of each text that has one. Raise a doubt if either the day or the month could come first."""
    try:
        return read_labels(texts, order, serial_days=True)
    except AmbiguousDates as error:
        raise table.doubt(
            "day or month first",
            f"{quoted(str(error))} can be read day first or month first. Set tables.dates.",
            *(Reading(f"If the {order.removesuffix('-first')} comes first", {"dates": order}) for order in DAY_ORDERS),
        ) from None


def _ask_the_order(table: Table, question: str, by_name: bool = False) -> Doubt:
    readings = (*_AS_THEY_STAND, _BY_NAME) if by_name else _AS_THEY_STAND
    return table.doubt("period order", question, *readings)


def _some_of(texts: Sequence[str]) -> str:
    return listed(map(quoted, texts), most=5)


def _as_they_stand(texts: Sequence[str], unit: str, step: int) -> TimeAxis:
    """Return the axis with one period for each text. `step` is 1 if the oldest is first, and -1 if it is last."""
    return TimeAxis(unit, list(texts)[::step], np.arange(len(texts))[::step])


def _counted(table: Table, texts: Sequence[str], numbers: Ints, unit: str) -> TimeAxis:
    """Return the axis of texts that count periods by these numbers. A skipped period is named by its number."""
    names = dict(zip(numbers.tolist(), texts, strict=True))
    return axis_of(table, Scale(unit, numbers, lambda number: names.get(number, f"({number})")))


def _direction(labels: Sequence[Label]) -> int:
    """Return 1 if the numbers go up by one, starting again with each year; -1 if they go down so; and else 0."""

    def follows(a: Label, b: Label) -> bool:
        new_year = b.number == 1 and a.number in _LAST_OF_A_YEAR.get(a.unit, ())
        new_year |= b.number - a.number == 89 and a.number % 100 == 12  # From 2312 to 2401.
        years_rise = a.year is None or b.year is None or 0 <= b.year - a.year <= 1
        return a.unit == b.unit != "day" and years_rise and (b.number == a.number + 1 or new_year)

    return next((step for step in (1, -1) if all(follows(*pair) for pair in pairwise(labels[::step]))), 0)


def _runs_in(axis: TimeAxis, step: int) -> bool:
    """Say whether the texts stand oldest first on the axis, for a `step` of 1, or newest first, for -1."""
    return bool((step * np.diff(axis.positions[axis.positions >= 0]) >= 0).all())


def _are_dated(labels: Sequence[Label]) -> bool:
    """Say whether the labels can all be placed on one calendar. "FY24 Jul" cannot, since it may be in 2023."""
    units = {label.unit for label in labels}
    known = all(label.dated and not (label.fiscal and label.month_name) for label in labels)
    return known and (len(units) == 1 or units == {"day", "month"})


def in_sequence(table: Table, texts: Sequence[str], layout: HistoryLayout) -> TimeAxis:
    """Return the axis of periods that each stand once, in a row of headings or down a column."""
    if layout.order in (None, "by-name"):
        return _by_names(table, texts, layout)
    step = 1 if layout.order == "oldest-first" else -1
    if layout.period:
        # Dates that are to be added up must be unambiguous, whatever their order.
        labels_of(table, texts, layout.dates)
    # The names still show which periods are skipped, unless they disagree with the stated order.
    with suppress(Doubt):
        axis = _by_names(table, texts, layout)
        if _runs_in(axis, step):
            return axis
    return _as_they_stand(texts, layout.period or "period", step)


def _label_of_each(table: Table, texts: Sequence[str], layout: HistoryLayout) -> list[Label]:
    """Return the texts' labels, or raise a doubt if one has none. Among "t-2" and "t-1", "now" is the next period."""
    known = labels_of(table, texts, layout.dates)
    if any(label.number < 0 or label.hyphen for label in known.values()) and any(map(is_now, texts)):
        known = {text: replace(label, number=-abs(label.number), hyphen=False) for text, label in known.items()}
        newest = max(label.number for label in known.values())
        now = next(filter(is_now, texts))
        known[now] = replace(next(iter(known.values())), number=newest + 1)
    for text in texts:
        if text not in known:
            raise _ask_the_order(table, f"{quoted(text)} is not a period.")
    return [known[text] for text in texts]


def _by_names(table: Table, texts: Sequence[str], layout: HistoryLayout) -> TimeAxis:
    """Return the axis that the periods' names give: by their dates, as an unbroken run, or else by their numbers."""
    labels = _label_of_each(table, texts, layout)
    direction = _direction(labels)
    if _are_dated(labels):
        _doubt_invented_year(table, texts, labels)
        axis = dated_axis(table, labels, layout, math.inf)
        # A run whose dates turn back, as July 2024 to June 2024 does, is a fiscal year.
        if not direction or layout.order or _runs_in(axis, direction):
            if not layout.period:
                _require_dense(table, texts, axis, layout)
            return axis
    if any(label.hyphen for label in labels) and not layout.order:
        raise _ask_the_order(table, f"{quoted(texts[0])} may count forward, or back from today.")

    unit = layout.period or labels[0].unit
    numbers_decide = layout.order and len({label.number for label in labels}) == len(labels) and not labels[0].dated
    if direction and not numbers_decide:
        return _as_they_stand(texts, unit, direction)
    return _counted(table, texts, _period_numbers(table, texts, labels, layout), unit)


def _period_numbers(table: Table, texts: Sequence[str], labels: Sequence[Label], layout: HistoryLayout) -> Ints:
    """Return a number for each label that puts it in order, or raise a doubt if their own numbers do not."""
    unclear = f"the order of the periods {_some_of(texts)} is unclear."
    if any(label.dated for label in labels):
        raise _ask_the_order(table, unclear)

    numbers = np.array([label.number for label in labels])
    steps = np.diff(numbers)
    are_distinct = len(set(numbers)) == len(numbers)
    if labels[0].month_name and not layout.order:
        # A pivot table has no column for a month without demand, so a step of under half a year is a step forward.
        steps %= 12
        if not ((steps > 0) & (steps < 6)).all():
            raise _ask_the_order(table, unclear, by_name=are_distinct)
        return np.concatenate([[0], steps.cumsum()])
    if not are_distinct:
        raise _ask_the_order(table, unclear)

    is_sparse = np.ptp(numbers) >= 2 * len(numbers)
    is_sorted = (steps > 0).all() or (steps < 0).all() or list(texts) == sorted(texts)
    if layout.order != "by-name" and (is_sparse or not is_sorted):
        raise _ask_the_order(table, f"{_some_of(texts)} do not count periods one by one.")
    return numbers


def _doubt_invented_year(table: Table, texts: Sequence[str], labels: Sequence[Label]) -> None:
    """Ask about headings such as "Dec 23" and "Jan 24" that a spreadsheet has turned into days of the current year."""
    days = [first_day(label) for label in labels if label.unit == "day"]
    turns_the_year = any((a.month, b.month) == (12, 1) and b.day == a.day + 1 for a, b in pairwise(days))
    if turns_the_year and len({day.year for day in days}) == 1:
        raise _ask_the_order(table, f"{_some_of(texts)} look like months with the year as their day.")


def _require_dense(table: Table, texts: Sequence[str], axis: TimeAxis, layout: HistoryLayout) -> None:
    """Raise a doubt if two texts are the same period, or if they skip most of the periods that they span."""
    period, count = Counter(axis.positions.tolist()).most_common(1)[0]
    if count > 1:
        same = [text for text, position in zip(texts, axis.positions, strict=True) if position == period]
        readings = list(_AS_THEY_STAND)
        if axis.unit != "period":
            readings.insert(0, Reading("To add them up", {"period": axis.unit}))
        raise table.doubt("repeated period", f"{listed(map(quoted, same))} are the same period. Keep one.", *readings)
    if len(axis.names) > 2 * len(texts) + _LONG_SILENCE and layout.order != "by-name":
        raise table.doubt(
            "period span",
            f"its {len(texts)} periods seem to span {len(axis.names):,}, from {axis.names[0]} to {axis.names[-1]}.",
            Reading("If they do", {"order": "by-name"}),
            *_AS_THEY_STAND,
        )


def in_any_order(table: Table, texts: Sequence[str], rows: Ints, layout: HistoryLayout) -> TimeAxis:
    """Return the axis of a column's distinct cells, which are given in the order of their first rows.

    `rows` says how many rows each has. A text that is unlike most, or far from them, gets the position UNREAD.
    """
    known = labels_of(table, texts, layout.dates)
    is_read = _of_the_usual_kind(texts, known, rows)
    names = list(compress(texts, is_read))
    labels = [known[text] for text in names]
    if labels and _are_dated(labels):
        near = _near_the_rest(table, names, _rough_times(labels), rows[is_read])
        is_read[is_read] = near
        axis = dated_axis(table, list(compress(labels, near)), layout, _DAYS_OF_A_MONTH)
    elif layout.order in ("oldest-first", "newest-first") and any(texts):
        is_read = np.array([bool(text) for text in texts])
        axis = in_sequence(table, list(filter(None, texts)), layout)
    elif 2 * rows[is_read].sum() < rows.sum():
        commonest = texts[int(np.where(is_read, 0, rows).argmax())]
        raise _ask_the_order(
            table,
            f"its periods, such as {quoted(commonest)}, are not dates or numbers. "
            "Write them as in 2024-01, or give their order.",
        )
    else:
        numbers = np.array([12 * (label.year or 0) + label.number for label in labels])
        if not layout.order and _may_be_out_of_order(labels, numbers):
            question = f"it is unclear which of the periods {_some_of(names)} is the oldest."
            raise _ask_the_order(table, question, by_name=True)
        near = _near_the_rest(table, names, numbers, rows[is_read])
        is_read[is_read] = near
        axis = _counted(table, list(compress(names, near)), numbers[near], layout.period or labels[0].unit)

    positions = np.full(len(texts), UNREAD)
    positions[is_read] = axis.positions
    return replace(axis, positions=positions)


def _of_the_usual_kind(texts: Sequence[str], known: dict[str, Label], rows: Ints) -> Bools:
    """Say for each text whether its label is of the kind that most rows have. Days and months are one kind."""

    def kind(label: Label) -> str:
        return label.unit.replace("day", "month") if label.dated else "undated"

    rows_of_kind = Counter[str]()
    for text, count in zip(texts, rows.tolist(), strict=True):
        if text in known:
            rows_of_kind[kind(known[text])] += count
    usual = max(rows_of_kind, key=rows_of_kind.__getitem__, default=None)
    return np.array([text in known and kind(known[text]) == usual for text in texts])


def _may_be_out_of_order(labels: Sequence[Label], numbers: Ints) -> bool:
    """Say whether the lowest of these numbers may not be the oldest period, as in a run from November to February."""
    steps = np.diff(numbers)
    wraps = _direction(labels) and abs(steps).max(initial=0) > 1
    is_sparse = len(numbers) > 2 and np.median(np.diff(np.sort(numbers))) > _LONG_SILENCE
    months_turn_back = labels[0].month_name and not (steps > 0).all()
    return bool(wraps or is_sparse or labels[0].hyphen or months_turn_back)


def _rough_times(labels: Sequence[Label]) -> Ints:
    """Return roughly where dated labels lie, in months if they are days, and else in their own unit."""
    if labels[0].unit in ("day", "month"):
        return np.array([month_number(first_day(label)) for label in labels])
    per_year = {"year": 1, "quarter": 4, "week": 52}.get(labels[0].unit, 12)
    return np.array([per_year * (label.year or 0) + label.number for label in labels])


def _near_the_rest(table: Table, texts: Sequence[str], numbers: Ints, rows: Ints) -> Bools:
    """Say for each text whether its number is near the others'.

    A few dates far from all the rest are typing errors, whose rows fail. If there are many, the file is refused.
    """
    near = np.ones(len(numbers), bool)
    while True:
        periods = np.unique(numbers[near])
        if len(periods) <= 5:  # So few do not show what is far.
            return near
        widest = int(np.diff(periods).argmax())
        before, after = periods[widest : widest + 2]
        if after - before <= max(_LONG_SILENCE, np.ptp(periods) / 2):
            return near

        stray = min(near & (numbers <= before), near & (numbers >= after), key=lambda side: rows[side].sum())
        if len(set(numbers[stray])) > 2 or rows[stray].sum() > max(1, rows.sum() / 20):
            ends = [quoted(texts[int((numbers == end).argmax())]) for end in (before, after)]
            raise table.refuse(
                f"no part has a row between {ends[0]} and {ends[1]}. "
                "Write periods such as 2024-01, or remove the rows on one side."
            )
        near &= ~stray
