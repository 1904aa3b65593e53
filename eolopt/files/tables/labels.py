"""The labels of a whole row or column, which together decide what each leaves open."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from eolopt.core.dates import YEARS, Label, fiscal_year, readings_of

_PLACES_IN_A_YEAR = {"month": range(1, 13), "quarter": range(1, 5), "week": range(54), "period": range(1, 54)}
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EXCEL_DAYS = range(30_000, 60_000)  # 1982 to 2064
DAY_ORDERS = ("day-first", "month-first")


class AmbiguousDates(ValueError):
    """Holds a text that can be read day first or month first."""


def _fits_its_year(label: Label) -> bool:
    places = _PLACES_IN_A_YEAR.get(label.unit)
    return not label.dated or places is None or label.number in places


def read_labels(texts: Iterable[str], order: str | None, serial_days: bool = False) -> dict[str, Label]:
    """Return the label of each text that has one. What one text leaves open is decided for all at once.

    `order` is one of `DAY_ORDERS`, or None if it is not stated. With `serial_days`, numbers such as 45292 are dates
    that lost their format in a spreadsheet.
    """
    readings = {text: readings_of(text) for text in texts}
    readings = {text: found for text, found in readings.items() if found or fiscal_year(text)}
    labels = {text: found[""] for text, found in readings.items() if "" in found}
    labels |= _in_one_order({text: found for text, found in readings.items() if found and "" not in found}, order)

    # 2011/12 is a month among months, and a fiscal year among fiscal years.
    fiscal = {text: label for text in readings if (label := fiscal_year(text))}
    if len(fiscal) > 1 and 2 * len(fiscal) > sum(label.dated for label in labels.values()):
        labels |= fiscal

    # Among 2023.09 and 2023.11, 2023.1 is October with its zero lost.
    if any(re.fullmatch(r"\d{4}\.0\d", text) for text in labels):
        labels |= {text: replace(labels[text], number=10) for text in labels if re.fullmatch(r"\d{4}\.1", text)}

    # 2024-13 and 2024-14 show that 2024-01 is a week, or a period of a fiscal year.
    months = {text: m for text, m in labels.items() if m.unit == "month" and m.dated and not m.month_name}
    late = [label.number for label in months.values() if 12 < label.number <= 53]
    if len(late) > 1:
        unit = "period" if set(late) == {13} else "week"
        labels |= {text: replace(label, unit=unit) for text, label in months.items()}

    # In a count that passes 1899, 1900 is no year.
    if str(YEARS[0] - 1) in labels:
        labels |= {text: Label("period", None, int(text)) for text in labels if len(text) == 4 and text.isdigit()}

    bare = {text: label for text, label in labels.items() if not label.dated and text.isdigit()}
    if serial_days and bare and all(label.number in _EXCEL_DAYS for label in bare.values()):
        days = {text: _EXCEL_EPOCH + label.number for text, label in bare.items()}
        labels |= {text: Label("day", date.fromordinal(day).year, day) for text, day in days.items()}
    return {text: label for text, label in labels.items() if _fits_its_year(label)}


def _in_one_order(dates: dict[str, dict[str, Label]], order: str | None) -> dict[str, Label]:
    """Return the labels of dates such as 03/04/2033, all read in one order. Those that do not allow it are left out."""
    order = order or _evident_order(dates)
    return {text: readings[order] for text, readings in dates.items() if order in readings}


def _evident_order(dates: dict[str, dict[str, Label]]) -> str:
    """Return the order of day and month that the dates themselves show. Raise AmbiguousDates if they show none."""
    possible = [order for order in DAY_ORDERS if all(order in readings for readings in dates.values())]
    if not possible:
        return max(DAY_ORDERS, key=lambda order: sum(order in readings for readings in dates.values()))
    ambiguous = [text for text, readings in dates.items() if len(set(readings.values())) > 1]
    if len(possible) == 1 or not ambiguous:
        return possible[0]

    # Monthly data is on the first of each month. Read the other way, it would be the first days of January, and
    # years of it would have no other month.
    years = {readings["day-first"].year for readings in dates.values()}
    if len(years) > 1 or len(dates) == 12:
        for order in possible:
            if all(date.fromordinal(readings[order].number).day == 1 for readings in dates.values()):
                return order
    raise AmbiguousDates(min(ambiguous))
