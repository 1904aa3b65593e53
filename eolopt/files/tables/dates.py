"""Dates and periods in a table's cells, however they are spelled."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from eolopt.core.words import quoted
from eolopt.files.tables.numerals import text_of
from eolopt.files.tables.records import Sheet

_MONTH_NAMES = (
    "jan|ene|gen", "feb|fev|fév", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|aoû|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_CLOCK = re.compile(r"[ t](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?(?:z|[-+]\d\d:?\d\d)?$")
Stamp = tuple[int, int, int]


def month_named(word: str) -> int | None:
    return next(
        (i + 1 for i, names in enumerate(_MONTH_NAMES) if re.fullmatch(rf"({names})[^\W\d_]{{0,7}}\.?", word.lower())),
        None,
    )


def _year(text: str) -> int:
    return int(text) if len(text) > 2 else int(text) + (1900 if int(text) >= 69 else 2000)


def _stamps(text: str) -> dict[str, Stamp]:
    """(year, month, day) under each order that the text allows."""
    if week := re.fullmatch(r"(\d{4})[-/ ]?k?w ?(\d\d?)", text) or re.fullmatch(r"k?w ?(\d\d?)[-/ ](\d{4})", text):
        number, year = sorted(map(int, week.groups()))
        return {"": date.fromisocalendar(year, number, 1).timetuple()[:3]}
    if quarter := re.fullmatch(r"(?P<y>\d{4})[-/ ]?q(?P<q>[1-4])", text) or re.fullmatch(
        r"q(?P<q>[1-4])[-/ ']?(?P<y>\d{4}|\d\d)", text
    ):
        return {"": (_year(quarter["y"]), 3 * int(quarter["q"]) - 2, 1)}
    if compact := re.fullmatch(r"((?:19|20)\d\d)m?(\d\d)(\d\d)?", text):
        return {"": (int(compact[1]), int(compact[2]), int(compact[3] or 1))}
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]{3,}", text)
    months = [month for word in words if (month := month_named(word))]
    if len(months) == 1 and len(numbers) in (1, 2):
        year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return {"": (_year(year), months[0], int(day[0]) if day else 1)} if len(year) in (2, 4) else {}
    if not re.fullmatch(r"\d+([-/. _] ?\d+){1,2}\.?", text):
        return {}
    if len(numbers[0]) == 4:
        return {"": (int(numbers[0]), int(numbers[1]), int(numbers[2]) if numbers[2:] else 1)}
    if len(numbers) == 2:
        return {"": (_year(numbers[1]), int(numbers[0]), 1)} if len(numbers[1]) == 4 or "/" in text else {}
    first, second, last = int(numbers[0]), int(numbers[1]), _year(numbers[2])
    return {"day-first": (last, second, first)} | ({} if "." in text else {"month-first": (last, first, second)})


def _days(cell: Any) -> dict[str, float]:
    if isinstance(cell, date):
        clock = (cell.hour * 3600 + cell.minute * 60 + cell.second) / 86400 if isinstance(cell, datetime) else 0.0
        return {"": cell.toordinal() + clock}
    text, clock = text_of(cell).lower(), 0.0
    if time := _CLOCK.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        text, clock = text[: time.start()].rstrip(", "), (hour * 3600 + int(time[2]) * 60 + int(time[3] or 0)) / 86400
    days = {}
    with suppress(ValueError):
        for order, stamp in _stamps(text).items():
            with suppress(ValueError, OverflowError):
                days[order] = date(*stamp).toordinal() + clock
    return days


def read_dates(cells: Iterable[Any], sheet: Sheet) -> dict[Any, float]:
    """The day number of each cell that is a date.

    Whether the day or the month comes first is decided for all at once.
    """
    spellings = {cell: cell for cell in cells}
    numbered = {cell: m for cell in spellings if (m := re.fullmatch(r"((?:19|20)\d\d)[-/]?([0-5]\d)", text_of(cell)))}
    if sum(int(m[2]) > 12 for m in numbered.values()) > 1:  # 2024-13 and 2024-14 show that 2024-01 is a week.
        spellings |= {cell: f"{m[1]}-w{m[2]}" for cell, m in numbered.items()}
    readings = {cell: days for cell, spelling in spellings.items() if (days := _days(spelling))}
    split = {cell: days for cell, days in readings.items() if "" not in days}
    orders = [order for order in ("day-first", "month-first") if all(order in days for days in split.values())]
    if sheet.format.dates or not orders:
        orders = [
            sheet.format.dates
            or max(("day-first", "month-first"), key=lambda order: sum(order in d for d in split.values()))
        ]
    if len(orders) > 1 and (unsure := sorted(str(cell) for cell, days in split.items() if len(set(days.values())) > 1)):
        # Monthly data is on the first of each month; read the other way, years of it would be twelve days of January.
        years = {date.fromordinal(int(days["day-first"])).year for days in split.values()}
        orders = [
            order
            for order in orders
            if len(years) > 1 and all(date.fromordinal(int(d[order])).day == 1 for d in split.values())
        ]
        if not orders:
            raise sheet.refuse(
                f"{quoted(unsure[0])} can be read day first or month first. "
                "Set tables.dates to day-first or month-first."
            )
    return {cell: days[order] for cell, days in readings.items() for order in ("", orders[0]) if order in days}
