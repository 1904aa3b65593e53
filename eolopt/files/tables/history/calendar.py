"""Which period each heading or cell stands for, counted from the oldest."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Ints
from eolopt.core.dates import Label, first_day, is_now, says_fiscal
from eolopt.core.words import listed, quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.history import scales
from eolopt.files.tables.history.scales import Scale
from eolopt.files.tables.labels import DAY_ORDERS, AmbiguousDates, read_labels
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.table import Table

PARTIAL = -1
"""The position of a date in a first or last period that the table covers only in part."""
UNREAD = -2
"""The position of a text that is no period, or is far from all the others."""
_LAST_OF_A_YEAR = {"month": (12,), "quarter": (4,), "week": (52, 53), "period": (4, 12, 13, 52, 53)}
_LONG_SILENCE = 12
_DAYS_OF_A_MONTH = 31
_FRIDAY = 4
_LAST_MONTH = 0.6
"""A month that begins so far into its quarter or year stands for the end of that."""
_STANDING = (
    Reading("If they stand oldest first", {"order": "oldest-first"}),
    Reading("If they stand newest first", {"order": "newest-first"}),
)
_BY_NAME = Reading("If their names give the order, with January or 1 first", {"order": "by-name"})


@dataclass(frozen=True)
class Calendar:
    unit: str
    """day, week, month, quarter or year; or period, if the table does not say."""
    names: list[str]
    """Every period from the oldest to the newest, those that the table skips included."""
    positions: Ints
    """For each text: its period, PARTIAL or UNREAD."""
    first_day: Callable[[int], date] | None = None
    """Of the period at a position, which may be past the last; None if the periods have no dates."""
    cut_short: tuple[str, ...] = ()
    """The periods that the dates cover only in part, and that are kept since too few others would remain."""
    moment: float | None = None
    """For quarters or years that are named by a date or by their end: the share of one that has passed by then."""
    notes: tuple[str, ...] = ()


def labels_of(table: Table, texts: Sequence[str], order: str | None) -> dict[str, Label]:
    try:
        return read_labels(texts, order, serial_days=True)
    except AmbiguousDates as error:
        raise table.doubt(
            "day or month first",
            f"{quoted(str(error))} can be read day first or month first. Set tables.dates.",
            *(Reading(f"If the {order[:-6]} comes first", {"dates": order}) for order in DAY_ORDERS),
        ) from None


def _ask_the_order(table: Table, question: str, by_name: bool = False) -> Doubt:
    return table.doubt("period order", question, *_STANDING, *([_BY_NAME] if by_name else []))


def _calendar(table: Table, scale: Scale, ends: tuple[int, int] | None = None) -> Calendar:
    first, last = ends or (int(scale.numbers.min()), int(scale.numbers.max()))
    remedy = "Look for a mistyped date, or use longer periods."
    limits.require_within(last - first + 1, limits.HORIZON, f"periods in {table.name}", remedy)
    inside = (first <= scale.numbers) & (scale.numbers <= last)
    names = [scale.name(number) for number in range(first, last + 1)]
    start = scale.start
    begins = None if start is None else lambda position: start(first + position)
    return Calendar(scale.unit, names, np.where(inside, scale.numbers - first, PARTIAL), begins)


def _dated(table: Table, labels: Sequence[Label], layout: HistoryLayout, daily_up_to: float) -> Calendar:
    """Fiscal periods keep their order and their names, but do not say on which day one begins."""
    calendar = _on_a_scale(table, labels, layout, daily_up_to)
    heading_says = says_fiscal(str(layout.period_columns))
    is_fiscal = any(
        label.own_year or (heading_says and label.unit != "day" and not label.month_name) for label in labels
    )
    return (
        replace(calendar, first_day=None) if is_fiscal else replace(calendar, moment=_moment(calendar, labels, layout))
    )


def _as_dated(table: Table, scale: Scale, labels: Sequence[Label], layout: HistoryLayout) -> Calendar:
    """The labels are one to a period, and may name it by its end."""
    if scale.unit == "week" and labels[0].unit == "day":
        words = _words_about(labels, layout)
        if words & vocabulary.WEEK_ENDS:
            return _calendar(table, scales.six_days_earlier(scale))
        if first_day(labels[0]).weekday() >= _FRIDAY and not words & vocabulary.WEEK_STARTS:
            note = (
                f"{table.name}: each date is taken as the first day of its week. If it is the last, write "
                '"Week ending" in its heading.'
            )
            return replace(_calendar(table, scale), notes=(note,))
    return _calendar(table, scales.with_true_starts(scale, labels))


def _words_about(labels: Sequence[Label], layout: HistoryLayout) -> set[str]:
    return {*labels[0].words, *vocabulary.words_of(str(layout.period_columns or ""))}


def _moment(calendar: Calendar, labels: Sequence[Label], layout: HistoryLayout) -> float | None:
    start = calendar.first_day
    unit = labels[0].unit
    if start is None or calendar.unit not in ("quarter", "year"):
        return None
    if unit == calendar.unit:
        return 1.0 if _words_about(labels, layout) & vocabulary.ENDS else None
    if unit not in ("day", "month"):
        return None
    shares = [
        (first_day(label) - start(at)).days / ((start(at + 1) - start(at)).days - 1)
        for label, at in zip(labels, calendar.positions.tolist(), strict=True)
        if at >= 0
    ]
    if not shares:
        return None
    return 1.0 if unit == "month" and min(shares) > _LAST_MONTH else float(np.mean(shares))


def _on_a_scale(table: Table, labels: Sequence[Label], layout: HistoryLayout, daily_up_to: float) -> Calendar:
    natural = scales.natural_scale(labels, daily_up_to)
    unit = layout.period
    if natural and unit in (None, natural.unit):
        return _as_dated(table, natural, labels, layout)
    if unit is None:
        raise table.doubt(
            "period length",
            "its dates are not a month or a week apart, so they must be added up. Set tables.period, which is also "
            "the unit of the horizon.",
            *(Reading(f"To plan by the {unit}", {"period": unit}) for unit in ("month", "week", "quarter", "day")),
        )
    if labels[0].unit != "day" and scales.DAYS_IN.get(labels[0].unit, 0) > scales.DAYS_IN[unit]:
        raise table.refuse(f"its periods are {labels[0].unit}s, which cannot be split by {unit}. Remove `period`.")
    if natural and natural.start is None:  # Fiscal periods have no dates to add up by, so `period` only names them.
        return replace(_calendar(table, natural), unit=unit)
    dates = list(map(first_day, labels))
    # Quarters cannot be shared out among years that begin within them.
    begins = layout.begins if natural is None or natural.unit in ("day", "week", "month") or unit == "week" else None
    scale = scales.added_up(dates, unit, begins)
    first = int(scale.numbers.min())
    last = int(scale.numbers.max())
    if layout.partial_periods == "keep":
        return _calendar(table, scale)
    before, after = scales.added_up(scales.just_outside(dates, natural), unit, begins).numbers.tolist()
    if last - first > 1:
        return _calendar(table, scale, (first + (before == first), last - (after == last)))
    cut_short = sorted({end for end, outside in ((first, before), (last, after)) if end == outside})
    return replace(_calendar(table, scale), cut_short=tuple(map(scale.name, cut_short)))


def _as_they_stand(texts: Sequence[str], unit: str, newest_first: bool = False) -> Calendar:
    step = -1 if newest_first else 1
    return Calendar(unit, list(texts)[::step], np.arange(len(texts))[::step])


def _counted(table: Table, texts: Sequence[str], numbers: Ints, unit: str) -> Calendar:
    names = dict(zip(numbers.tolist(), texts, strict=True))
    return _calendar(table, Scale(unit, numbers, lambda number: names.get(number, f"({number})")))


def _run(labels: Sequence[Label]) -> int:
    """1 if the numbers go up by one, starting again with each year; -1 if they go down so; else 0."""

    def follows(a: Label, b: Label) -> bool:
        new_year = b.number == 1 and a.number in _LAST_OF_A_YEAR.get(a.unit, ())
        new_year |= b.number - a.number == 89 and a.number % 100 == 12  # From 2312 to 2401.
        years_rise = a.year is None or b.year is None or 0 <= b.year - a.year <= 1
        return a.unit == b.unit != "day" and years_rise and (b.number == a.number + 1 or new_year)

    return next((step for step in (1, -1) if all(follows(*pair) for pair in pairwise(labels[::step]))), 0)


def _are_dated(labels: Sequence[Label]) -> bool:
    units = {label.unit for label in labels}
    known = all(label.dated and not (label.fiscal and label.month_name) for label in labels)
    return known and (len(units) == 1 or units == {"day", "month"})


def in_sequence(table: Table, texts: Sequence[str], layout: HistoryLayout) -> Calendar:
    """For periods that each stand once, in a row of headings or down a column."""
    if layout.order in (None, "by-name"):
        return _by_names(table, texts, layout)
    step = 1 if layout.order == "oldest-first" else -1
    if layout.period:
        labels_of(
            table, texts, layout.dates
        )  # Dates that are to be added up must be unambiguous, whatever their order.
    # The names still show which periods are skipped, unless they disagree with the stated order.
    with suppress(Doubt):
        calendar = _by_names(table, texts, layout)
        if (step * np.diff(calendar.positions[calendar.positions >= 0]) >= 0).all():
            return calendar
    return _as_they_stand(texts, layout.period or "period", step < 0)


def _by_names(table: Table, texts: Sequence[str], layout: HistoryLayout) -> Calendar:
    known = labels_of(table, texts, layout.dates)
    unclear = f"the order of the periods {listed(map(quoted, texts), most=5)} is unclear."
    if any(label.number < 0 or label.hyphen for label in known.values()) and (now := list(filter(is_now, texts))):
        known = {text: replace(label, number=-abs(label.number), hyphen=False) for text, label in known.items()}
        known[now[0]] = replace(next(iter(known.values())), number=max(label.number for label in known.values()) + 1)
    if any(text not in known for text in texts):
        raise _ask_the_order(table, f"{quoted(next(text for text in texts if text not in known))} is not a period.")
    labels = [known[text] for text in texts]
    run = _run(labels)
    unit = layout.period or labels[0].unit
    if _are_dated(labels):
        _doubt_invented_year(table, texts, labels)
        calendar = _dated(table, labels, layout, math.inf)
        # July 2024 to June 2024 is a fiscal year.
        if not run or layout.order or (run * np.diff(calendar.positions[calendar.positions >= 0]) >= 0).all():
            if not layout.period:
                _require_dense(table, texts, calendar, layout)
            return calendar
    if any(label.hyphen for label in labels) and not layout.order:
        raise _ask_the_order(table, f"{quoted(texts[0])} may count forward, or back from today.")
    numbers = np.array([label.number for label in labels])
    if run and not (layout.order and len(set(numbers)) == len(numbers) and not labels[0].dated):
        return _as_they_stand(texts, unit, run < 0)
    if any(label.dated for label in labels):
        raise _ask_the_order(table, unclear)
    if labels[0].month_name and not layout.order:
        # A pivot table has no column for a month without demand.
        steps = np.diff(numbers) % 12
        if not ((steps > 0) & (steps < 6)).all():
            raise _ask_the_order(table, unclear, by_name=len(set(numbers)) == len(numbers))
        numbers = np.concatenate([[0], steps.cumsum()])
    elif len(set(numbers)) < len(numbers):
        raise _ask_the_order(table, unclear)
    elif layout.order != "by-name":
        steps = np.diff(numbers)
        sorted_as_text = list(texts) == sorted(texts)
        sparse = np.ptp(numbers) >= 2 * len(numbers)
        if sparse or not ((steps > 0).all() or (steps < 0).all() or sorted_as_text):
            raise _ask_the_order(table, f"{listed(map(quoted, texts), most=5)} do not count periods one by one.")
    return _counted(table, texts, numbers, unit)


def _doubt_invented_year(table: Table, texts: Sequence[str], labels: Sequence[Label]) -> None:
    """A spreadsheet takes "Dec 23" and "Jan 24" for days of the current year, which puts January first."""
    days = [first_day(label) for label in labels if label.unit == "day"]
    if len({day.year for day in days}) == 1 and any(
        (a.month, b.month) == (12, 1) and b.day == a.day + 1 for a, b in pairwise(days)
    ):
        raise _ask_the_order(
            table, f"{listed(map(quoted, texts), most=5)} look like months with the year as their day."
        )


def _require_dense(table: Table, texts: Sequence[str], calendar: Calendar, layout: HistoryLayout) -> None:
    period, count = Counter(calendar.positions.tolist()).most_common(1)[0]
    if count > 1:
        same = [text for text, position in zip(texts, calendar.positions, strict=True) if position == period]
        to_add = [Reading("To add them up", {"period": calendar.unit})] if calendar.unit != "period" else []
        raise table.doubt(
            "repeated period", f"{listed(map(quoted, same))} are the same period. Keep one.", *to_add, *_STANDING
        )
    if len(calendar.names) > 2 * len(texts) + _LONG_SILENCE and layout.order != "by-name":
        raise table.doubt(
            "period span",
            f"its {len(texts)} periods seem to span {len(calendar.names):,}, from {calendar.names[0]} to "
            f"{calendar.names[-1]}.",
            Reading("If they do", {"order": "by-name"}),
            *_STANDING,
        )


def in_any_order(table: Table, texts: Sequence[str], rows: Ints, layout: HistoryLayout) -> Calendar:
    """For the distinct cells of a column, in the order of their first rows. `rows` says how many each has."""
    known = labels_of(table, texts, layout.dates)
    kind_of = {
        text: (label.dated, label.unit.replace("day", "month") if label.dated else "") for text, label in known.items()
    }
    kinds = Counter[tuple[bool, str]]()
    for text, count in zip(texts, rows.tolist(), strict=True):
        if text in known:
            kinds[kind_of[text]] += count
    usual = max(kinds, key=kinds.__getitem__, default=None)
    read = np.array([text in known and kind_of[text] == usual for text in texts])
    names = [text for text, is_read in zip(texts, read, strict=True) if is_read]
    labels = [known[text] for text in names]
    positions = np.full(len(texts), UNREAD)
    if labels and _are_dated(labels):
        near = _near_the_rest(table, names, _spread(labels), rows[read])
        read[read], labels = near, [label for label, is_near in zip(labels, near, strict=True) if is_near]
        calendar = _dated(table, labels, layout, _DAYS_OF_A_MONTH)
    elif layout.order in ("oldest-first", "newest-first") and any(texts):
        read = np.array([bool(text) for text in texts])
        calendar = in_sequence(table, list(filter(None, texts)), layout)
    elif 2 * rows[read].sum() < rows.sum():
        raise _ask_the_order(
            table,
            f"its periods, such as {quoted(texts[int(np.where(read, 0, rows).argmax())])}, are not dates or numbers. "
            "Write them as in 2024-01, or give their order.",
        )
    else:
        numbers = np.array([12 * (label.year or 0) + label.number for label in labels])
        rising = bool((np.diff(numbers) > 0).all())
        wraps = _run(labels) and abs(np.diff(numbers)).max(initial=0) > 1
        sparse = len(numbers) > 2 and np.median(np.diff(np.sort(numbers))) > _LONG_SILENCE
        if not layout.order and (wraps or sparse or labels[0].hyphen or (labels[0].month_name and not rising)):
            raise _ask_the_order(
                table,
                f"it is unclear which of the periods {listed(map(quoted, names), most=5)} is the oldest.",
                by_name=True,
            )
        near = _near_the_rest(table, names, numbers, rows[read])
        read[read], names = near, [name for name, is_near in zip(names, near, strict=True) if is_near]
        calendar = _counted(table, names, numbers[near], layout.period or labels[0].unit)
    positions[read] = calendar.positions
    return replace(calendar, positions=positions)


def _spread(labels: Sequence[Label]) -> Ints:
    """Roughly where dated labels lie, in months or in their own longer unit."""
    if labels[0].unit in ("day", "month"):
        return np.array([12 * day.year + day.month for day in map(first_day, labels)])
    a_year = {"year": 1, "quarter": 4, "week": 52}.get(labels[0].unit, 12)
    return np.array([a_year * (label.year or 0) + label.number for label in labels])


def _near_the_rest(table: Table, texts: Sequence[str], numbers: Ints, rows: Ints) -> np.ndarray:
    """A few dates far from all the others are typing errors, whose rows fail. Many of them put the file in doubt."""
    near = np.ones(len(numbers), bool)
    while len(periods := np.unique(numbers[near])) > 5:
        widest = int(np.diff(periods).argmax())
        before, after = periods[widest : widest + 2]
        if after - before <= max(_LONG_SILENCE, np.ptp(periods) / 2):
            break
        stray = min(near & (numbers <= before), near & (numbers >= after), key=lambda side: rows[side].sum())
        if len(set(numbers[stray])) > 2 or rows[stray].sum() > max(1, rows.sum() / 20):
            ends = [quoted(texts[int((numbers == end).argmax())]) for end in (before, after)]
            raise table.refuse(
                f"no part has a row between {ends[0]} and {ends[1]}. "
                "Write periods such as 2024-01, or remove the rows on one side."
            )
        near &= ~stray
    return near
