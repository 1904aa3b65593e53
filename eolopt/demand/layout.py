"""Which columns of a history hold what, and which period each date or heading stands for."""

import math
import re
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from eolopt.core.words import listed, quoted
from eolopt.files.tables.dates import month_named, read_dates
from eolopt.files.tables.numerals import text_of
from eolopt.files.tables.records import PART_HEADING, Sheet, is_total

_PERIOD = re.compile(r"(.*_)?(period|date|month|week|quarter|year|day|time)")
_QUANTITY = re.compile(r"(.*_)?(quantity|qty|demand|units|usage|consumption|issued|issues)|sales|value")
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_LONG_SILENCE = 12
PARTIAL = -1
"""The period of a date that falls in a month or week which the table covers only in part."""


def part_column(sheet: Sheet) -> int:
    part = next((i for i, key in enumerate(sheet.keys) if PART_HEADING.fullmatch(key)), 0)
    if re.match(r"(costs|stock|order|demand|repair)\.", sheet.keys[part]) or read_dates([sheet.header[part]], sheet):
        raise sheet.refuse(f"the first column is {quoted(sheet.header[part])}. Put the parts' names before it.")
    return part


def _added_up(dates: dict[Any, date], period: str) -> dict[Any, int]:
    """Dates by period. A first or last period is partial if the dates stop well short of its end."""

    def number(when: date) -> int:
        if period in _MONTHS_IN:
            return (12 * when.year + when.month - 1) // _MONTHS_IN[period]
        return (when.toordinal() - 1) // (7 if period == "week" else 1)

    distinct = sorted(set(dates.values()))
    first, last = number(distinct[0]), number(distinct[-1])
    # A weekend or a holiday at either end is no sign of a partial period.
    pause = timedelta(max([4, *((b - a).days for a, b in pairwise(distinct))]) + 1)
    if last - first > 1 and date.min + pause < distinct[0] and distinct[-1] < date.max - pause:
        first, last = first + (number(distinct[0] - pause) == first), last - (number(distinct[-1] + pause) == last)
    return {cell: number(when) - first if first <= number(when) <= last else PARTIAL for cell, when in dates.items()}


def _calendar(days: dict[Any, float], sheet: Sheet) -> dict[Any, int]:
    """Each date's period, counted from the first. Periods that are skipped keep their place."""
    dates = {cell: date.fromordinal(int(day)) for cell, day in days.items()}
    months = {cell: 12 * when.year + when.month - 1 for cell, when in dates.items()}
    period, distinct = sheet.format.period, sorted({when.toordinal() for when in dates.values()})
    if period:
        return _added_up(dates, period)
    if len(set(months.values())) == len(distinct):
        numbers, step = months, math.gcd(*np.diff(sorted(set(months.values()))).tolist()) or 1
        step = step if step in (3, 6, 12) else 1
    elif (step := math.gcd(*np.diff(distinct).tolist())) % 7 == 0 or (
        step == 1 and len(distinct) == distinct[-1] - distinct[0] + 1 < 32
    ):
        numbers = {cell: when.toordinal() for cell, when in dates.items()}
    else:
        raise sheet.refuse(
            "its dates are not a month or a week apart. Set tables.period to day, week, month, quarter or year."
        )
    first = min(numbers.values())
    return {cell: (number - first) // step for cell, number in numbers.items()}


def _in_order(numbers: dict[int, int]) -> dict[int, int]:
    """Numbered columns by their numbers, unless the numbers start again, as weeks do at a new year."""
    steps = np.diff(list(numbers.values()))
    if len(set(numbers.values())) == len(numbers) and not (
        (steps == 1).sum() == len(steps) - 1 and steps.min() < -len(steps)
    ):
        return {i: period for period, i in enumerate(sorted(numbers, key=numbers.__getitem__))}
    return {i: period for period, i in enumerate(sorted(numbers, reverse=bool(np.median(steps) < 0)))}


def wide_periods(sheet: Sheet, part: int, notes: list[str]) -> dict[int, int]:
    """{column: period}. Columns around the periods, such as a description or a total, are left out."""
    cells = {i: cell for i, cell in enumerate(sheet.header) if i != part and not is_total(cell)}
    days = read_dates(cells.values(), sheet)
    numbered = {i: m for i, cell in cells.items() if (m := re.fullmatch(r"(\D*)(\d{1,9})", text_of(cell).lower()))}
    prefix, size = (Counter(m[1] for m in numbered.values()).most_common(1) or [("", 0)])[0]
    dated = [i for i, cell in cells.items() if cell in days]
    if dated and 2 * len(dated) >= size:
        calendar = _calendar(days, sheet)
        periods = {i: calendar[cells[i]] for i in dated if calendar[cells[i]] != PARTIAL}
        if not sheet.format.period and (twice := Counter(periods.values()).most_common(1)[0])[1] > 1:
            raise sheet.refuse(
                f"{listed(cells[i] for i in dated if periods[i] == twice[0])} are the same period. Keep one."
            )
    elif size > 1:
        numbers = {i: int(m[2]) for i, m in numbered.items() if m[1] == prefix}
        # t-3, t-2 and t-1 count back from today.
        sign = -1 if re.fullmatch(r"(\w? ?-|lag\W*)", prefix) else 1
        periods = _in_order({i: sign * number for i, number in numbers.items()})
    elif len(named := {i: month for i, cell in cells.items() if (month := month_named(text_of(cell)))}) > 2:
        backwards = (np.diff(list(named.values())) % 12 == 11).all()
        periods = {i: period for period, i in enumerate(sorted(named, reverse=bool(backwards)))}
    else:
        periods = {i: period for period, i in enumerate(cells)}
        notes.append(
            f"{sheet.name}: every column after the part was read as a period, oldest first: "
            f"{listed(cells.values(), most=6)}."
        )
    if not periods:
        raise sheet.refuse("it has no periods. Give the part and then a column for each, or part, period and quantity.")
    for i, cell in cells.items():
        if min(periods) < i < max(periods) and i not in periods:
            raise sheet.refuse(
                f"the heading {quoted(cell)} is not a period like those around it. Correct or remove it."
            )
    return periods


def long_columns(sheet: Sheet, part: int) -> tuple[int, int] | None:
    """The period and quantity columns of a table with a row for each part and period."""
    others = [i for i in range(len(sheet.keys)) if i != part]
    if sum(bool(re.search(r"\d", sheet.keys[i])) for i in others) > 2:
        return None
    period, quantity = ([i for i in others if name.fullmatch(sheet.keys[i])] for name in (_PERIOD, _QUANTITY))
    if len(others) == 2 and not any(re.search(r"\d", sheet.keys[i]) for i in others):
        return (others[1], others[0]) if period == others[1:] or quantity == others[:1] else (others[0], others[1])
    if (
        period
        and not quantity
        and not any(re.search(r"\d", sheet.keys[i]) or month_named(sheet.keys[i]) for i in others)
    ):
        raise sheet.refuse("it has a column of periods, but none of quantities. Name that column quantity.")
    if period and quantity and not PART_HEADING.fullmatch(sheet.keys[part]):
        raise sheet.refuse("it is unclear which column holds the parts. Name that column part.")
    if period and quantity and len(period) + len(quantity) > 2:
        names = listed(sheet.keys[i] for i in period + quantity)
        raise sheet.refuse(f"{names} could each be the period or the quantity. Keep one column for each.")
    return (period[0], quantity[0]) if period and quantity else None


def _long_calendar(sheet: Sheet, column: int) -> dict[Any, int]:
    cells = {row[column] for _, row in sheet.rows}
    days = read_dates(cells, sheet)
    numbers = {cell: int(m[1]) for cell in cells if (m := re.fullmatch(r"[^\W\d]{0,9}[ _]?(-?\d{1,9})", text_of(cell)))}
    if days and 2 * len(days) >= len(numbers):
        return _calendar(days, sheet)
    if not numbers:
        raise sheet.refuse(
            f"no cell under {quoted(sheet.header[column])} is a date or a period number. Write 2024-01, say."
        )
    first = min(numbers.values())
    if first > 20_000:
        raise sheet.refuse(
            f"period {first} looks like a date that lost its format. Format the column as dates, and save again."
        )
    return {cell: number - first for cell, number in numbers.items()}


def long_periods(sheet: Sheet, column: int) -> dict[Any, int]:
    """{cell: period}.

    A few dates far from all the others are typing errors, and are left out, so that their rows fail.
    """
    calendar = _long_calendar(sheet, column)
    rows = Counter(
        calendar[cells[column]] for _, cells in sheet.rows if calendar.get(cells[column], PARTIAL) != PARTIAL
    )
    while len(periods := sorted(rows)) > 2:
        before, after = max(pairwise(periods), key=lambda pair: pair[1] - pair[0])
        if after - before <= max(_LONG_SILENCE, (periods[-1] - periods[0]) / 2) or len(periods) < 6:
            break
        stray = min(
            [p for p in periods if p <= before],
            [p for p in periods if p >= after],
            key=lambda side: sum(map(rows.__getitem__, side)),
        )
        if len(stray) > 2 or sum(rows.pop(period) for period in stray) > max(1, len(sheet.rows) / 20):
            ends = [next(quoted(cell) for cell, period in calendar.items() if period == end) for end in (before, after)]
            raise sheet.refuse(
                f"no part has a row between {ends[0]} and {ends[1]}. "
                "Write periods such as 2024-01, or remove the rows on one side."
            )
    first = min(rows)
    return {
        cell: period if period == PARTIAL else period - first
        for cell, period in calendar.items()
        if period in rows or period == PARTIAL
    }


def require_no_years(sheet: Sheet, unused: list[int]) -> None:
    """Rows of different years would be added up as if they were one."""
    for i in unused:
        values = {text_of(cells[i]) for _, cells in sheet.rows} - {""}
        if len(values) > 1 and (
            sheet.keys[i] in ("year", "fy") or all(re.fullmatch(r"(19|20)\d\d", value) for value in values)
        ):
            raise sheet.refuse(
                f"the column {quoted(sheet.header[i])} holds years. Put the year in each period instead, as in 2024-01."
            )
