"""Dated labels on one scale, on which neighbouring periods differ by 1."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.dates import MONTHS_IN, Label, first_day, month_number, month_start

DAYS_IN = {"day": 1, "week": 7, "month": 28, "quarter": 90, "year": 365}
"""The fewest days that a period of each unit has."""
_LONG_WEEKEND = 4  # From Friday to Tuesday, in days.
_MOST_FISCAL_PERIODS = 16  # Twelve months and four for closing the books. A year of more periods counts weeks.
_LAST_WORKING_DAYS = 22
"""A month's books are closed on this day or later: the last Friday of February can be so early."""


@dataclass(frozen=True)
class Scale:
    """A numbering of periods, and the number of each label on it."""

    unit: str
    numbers: Ints
    """The number of each label's period."""
    name: Callable[[int], str]
    """Gives the name of the period with a number."""
    start: Callable[[int], date] | None = None
    """Gives the first day of the period with a number. None for fiscal periods, which have no dates."""


def _of_months(months: Ints, step: int, offset: int = 0) -> Scale:
    """Return the scale whose period n is the `step` months from the month numbered n * step + offset."""

    def start(number: int) -> date:
        return month_start(number * step + offset)

    def name(number: int) -> str:
        day = start(number)
        return {3: f"{day.year}Q{(day.month + 2) // 3}", 12: str(day.year)}.get(step, f"{day.year}-{day.month:02}")

    unit = next((unit for unit, length in MONTHS_IN.items() if length == step), "period")
    return Scale(unit, (months - offset) // step, name, start)


def _of_days(days: Ints, step: int, offset: int) -> Scale:
    """Return the scale whose period n is the `step` days from the day whose ordinal is n * step + offset."""

    def start(number: int) -> date:
        return date.fromordinal(min(max(number * step + offset, 1), date.max.toordinal()))

    unit = {1: "day", 7: "week"}.get(step, "period")
    return Scale(unit, (days - offset) // step, lambda number: start(number).isoformat(), start)


def _spaced_months(months: Ints) -> Scale:
    """Return the scale of these months; or of quarters, halves or years, if they are all so far apart."""
    step = math.gcd(*np.diff(np.unique(months)).tolist())
    if step in (3, 6, 12):
        return _of_months(months, step, int(months[0]) % step)
    return _of_months(months, 1)


def _periods_in_a_year(seen: dict[int, set[int]], unit: str) -> int:
    """Return how many weeks or fiscal periods a year has, judged by the numbers that are seen in each year."""
    most = max(map(max, seen.values()))
    if unit == "week" or most > _MOST_FISCAL_PERIODS:
        return 52
    whole_years = sum(len(numbers) == most for numbers in seen.values())
    if whole_years > 1 or (most in (2, 4) and len(seen) > 1):
        return most
    return max(most, 12)


def _within_years(labels: Sequence[Label], unit: str) -> Scale:
    """Return the scale of weeks or of fiscal periods. A year is as long as the table shows it to be."""
    seen: dict[int, set[int]] = {}
    for label in labels:
        seen.setdefault(label.year or 0, set()).add(label.number)
    usual = _periods_in_a_year(seen, unit)
    places = [
        (year, number)
        for year in range(min(seen), max(seen) + 1)
        for number in range(min([1, *seen.get(year, ())]), max([usual, *seen.get(year, ())]) + 1)
    ]
    number_of = {place: number for number, place in enumerate(places)}

    def monday(number: int) -> date:
        nearest = min(max(number, 0), len(places) - 1)
        year, week = places[nearest]
        return date.fromisocalendar(year, 1, 1) + timedelta(weeks=week - 1 + number - nearest)

    return Scale(
        unit,
        np.array([number_of[label.year or 0, label.number] for label in labels]),
        lambda number: f"{places[number][0]}-{unit[0].upper()}{places[number][1]:02}",
        monday if unit == "week" else None,
    )


def natural_scale(labels: Sequence[Label], daily_up_to: float) -> Scale | None:
    """Return the scale that the labels are on, or None for dates that are no regular period apart.

    Dates on every day count as days if there are at most `daily_up_to`; more are likelier to be a log.
    """
    unit = labels[0].unit
    years = np.array([label.year for label in labels])
    if unit in ("week", "period"):
        return _within_years(labels, unit)
    if unit == "year" and labels[0].fiscal:
        return Scale("year", years, lambda year: f"{year}/{(year + 1) % 100:02}")

    dates = list(map(first_day, labels))
    days = np.array([day.toordinal() for day in dates])
    months = np.array(list(map(month_number, dates)))
    if unit in ("quarter", "year"):
        return _of_months(months, MONTHS_IN[unit])
    distinct = np.unique(days)
    if len(np.unique(months)) == len(distinct):
        return _spaced_months(months)
    step = math.gcd(*np.diff(distinct).tolist())
    is_daily = len(distinct) == np.ptp(distinct) + 1 and len(distinct) <= daily_up_to
    if step % 7 == 0 or is_daily:
        return _of_days(days, step, int(days[0]) % step)
    return None


def with_true_starts(scale: Scale, labels: Sequence[Label]) -> Scale:
    """Return the scale with earlier starts, if its quarters or years are named by their last day or month."""
    named = scale.start
    months = MONTHS_IN.get(scale.unit, 1)
    if named is None or months == 1 or not all(_is_an_end(label, months) for label in labels):
        return scale
    return replace(scale, start=lambda number: month_start(month_number(named(number)) - months + 1))


def six_days_earlier(scale: Scale) -> Scale:
    """Return a scale of weeks that are named by their last day, with their true first days."""
    named = scale.start
    assert named is not None
    return replace(scale, start=lambda number: named(number - 1) + timedelta(days=1))


def _is_an_end(label: Label, months: int) -> bool:
    """Say whether a label could name the end of a period of so many months."""
    if label.unit == "day":
        return first_day(label).day >= _LAST_WORKING_DAYS
    return label.unit == "month" and (label.is_end or label.number % months == 0)


def added_up(dates: Sequence[date], unit: str, begins: date | None = None) -> Scale:
    """Return the scale that numbers each date by the period that holds it.

    One of the periods `begins` on that day. By default they begin on a Monday, or in January.
    """
    begins = begins or date.min
    if unit not in MONTHS_IN:
        return _of_days(np.array([day.toordinal() for day in dates]), DAYS_IN[unit], begins.toordinal())
    step = MONTHS_IN[unit]
    offset = month_number(begins) % step
    scale = _of_months(np.array(list(map(month_number, dates))), step, offset)
    if not offset:
        return scale
    month = _of_months(scale.numbers, 1).name
    return replace(scale, name=lambda number: month(number * step + offset))


def just_outside(dates: Sequence[date], natural: Scale | None) -> list[date]:
    """Return the dates at which the table would have gone on, before its first and after its last."""
    if natural and natural.start:
        return [natural.start(int(natural.numbers.min()) - 1), natural.start(int(natural.numbers.max()) + 1)]
    # A weekend, or a pause no longer than those within the table, is no sign that a period is cut short.
    days = np.unique([day.toordinal() for day in dates])
    pause = int(np.diff(days).max(initial=_LONG_WEEKEND)) + 1
    return [date.fromordinal(max(days[0] - pause, 1)), date.fromordinal(min(days[-1] + pause, date.max.toordinal()))]
