"""A history's axis of time: its periods from the oldest to the newest, and how dated labels are placed on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Ints
from eolopt.core.dates import Label, first_day, says_fiscal
from eolopt.files.tables import vocabulary
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.history import scales
from eolopt.files.tables.history.scales import Scale
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.table import Table

PARTIAL = -1
"""The position of a date in a first or last period that the table covers only in part."""
UNREAD = -2
"""The position of a text that is no period, or is far from all the others."""
_FRIDAY = 4
_LAST_MONTH = 0.6
"""A month that begins so far into its quarter or year stands for the end of that."""


@dataclass(frozen=True)
class TimeAxis:
    """A history's periods, and which of them each heading or cell stands for."""

    unit: str
    """One of day, week, month, quarter and year; or period, if the table does not say."""
    names: list[str]
    """Every period from the oldest to the newest, those that the table skips included."""
    positions: Ints
    """The position of each text among the periods, or PARTIAL, or UNREAD."""
    first_day: Callable[[int], date] | None = None
    """Gives the first day of the period at a position, which may be past the last. None if there are no dates."""
    cut_short: tuple[str, ...] = ()
    """The periods that the dates cover only in part, and that are kept since too few others would remain."""
    moment: float | None = None
    """The share of a quarter or a year that has passed by the date that names it, if a date or its end does."""
    notes: tuple[str, ...] = ()


def axis_of(table: Table, scale: Scale, ends: tuple[int, int] | None = None) -> TimeAxis:
    """Return the axis from the scale's first number to its last, or between `ends`. What lies outside is PARTIAL."""
    first, last = ends or (int(scale.numbers.min()), int(scale.numbers.max()))
    remedy = "Look for a mistyped date, or use longer periods."
    limits.require_within(last - first + 1, limits.HORIZON, f"periods in {table.name}", remedy)

    inside = (first <= scale.numbers) & (scale.numbers <= last)
    names = [scale.name(number) for number in range(first, last + 1)]
    positions = np.where(inside, scale.numbers - first, PARTIAL)
    start = scale.start
    if start is None:
        return TimeAxis(scale.unit, names, positions)
    return TimeAxis(scale.unit, names, positions, lambda position: start(first + position))


def dated_axis(table: Table, labels: Sequence[Label], layout: HistoryLayout, daily_up_to: float) -> TimeAxis:
    """Return the axis of labels that all say their year. `daily_up_to` is as for `natural_scale`.

    Fiscal periods keep their order and their names, but do not say on which day one begins.
    """
    natural = scales.natural_scale(labels, daily_up_to)
    if natural and layout.period in (None, natural.unit):
        axis = _one_to_a_period(table, natural, labels, layout)
    else:
        axis = _added_up(table, natural, labels, layout)

    is_fiscal = any(label.own_year for label in labels)
    if says_fiscal(str(layout.period_columns)):
        is_fiscal |= any(label.unit != "day" and not label.month_name for label in labels)
    if is_fiscal:
        return replace(axis, first_day=None)
    return replace(axis, moment=_moment(axis, labels, layout))


def _one_to_a_period(table: Table, scale: Scale, labels: Sequence[Label], layout: HistoryLayout) -> TimeAxis:
    """Return the axis of labels that each name a period of their own, perhaps by its end."""
    if scale.unit == "week" and labels[0].unit == "day":
        words = _words_about(labels, layout)
        if words & vocabulary.WEEK_ENDS:
            return axis_of(table, scales.six_days_earlier(scale))
        if first_day(labels[0]).weekday() >= _FRIDAY and not words & vocabulary.WEEK_STARTS:
            note = (
                f"{table.name}: each date is taken as the first day of its week. If it is the last, write "
                '"Week ending" in its heading.'
            )
            return replace(axis_of(table, scale), notes=(note,))
    return axis_of(table, scales.with_true_starts(scale, labels))


def _added_up(table: Table, natural: Scale | None, labels: Sequence[Label], layout: HistoryLayout) -> TimeAxis:
    """Return the axis of labels that are added up by the layout's `period`. `natural` is their own scale, if any."""
    unit = layout.period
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
        return replace(axis_of(table, natural), unit=unit)

    begins = layout.begins
    if natural and natural.unit not in ("day", "week", "month") and unit != "week":
        begins = None  # Quarters cannot be shared out among years that begin within them.
    dates = list(map(first_day, labels))
    scale = scales.added_up(dates, unit, begins)
    if layout.partial_periods == "keep":
        return axis_of(table, scale)

    # An end period is partial if the table's next date outward would still have fallen in it.
    first = int(scale.numbers.min())
    last = int(scale.numbers.max())
    before, after = scales.added_up(scales.just_outside(dates, natural), unit, begins).numbers.tolist()
    if last - first <= 1:
        cut_short = sorted({end for end, outside in ((first, before), (last, after)) if end == outside})
        return replace(axis_of(table, scale), cut_short=tuple(map(scale.name, cut_short)))
    if before == first:
        first += 1
    if after == last:
        last -= 1
    return axis_of(table, scale, (first, last))


def _words_about(labels: Sequence[Label], layout: HistoryLayout) -> set[str]:
    """Return the other words in the first label and in the heading of its column, such as "ending"."""
    return {*labels[0].words, *vocabulary.words_of(str(layout.period_columns or ""))}


def _moment(axis: TimeAxis, labels: Sequence[Label], layout: HistoryLayout) -> float | None:
    """Work out `TimeAxis.moment`."""
    start = axis.first_day
    unit = labels[0].unit
    if start is None or axis.unit not in ("quarter", "year"):
        return None
    if unit == axis.unit:
        return 1.0 if _words_about(labels, layout) & vocabulary.ENDS else None
    if unit not in ("day", "month"):
        return None

    shares = [
        (first_day(label) - start(at)).days / ((start(at + 1) - start(at)).days - 1)
        for label, at in zip(labels, axis.positions.tolist(), strict=True)
        if at >= 0
    ]
    if not shares:
        return None
    if unit == "month" and min(shares) > _LAST_MONTH:
        return 1.0
    return float(np.mean(shares))
