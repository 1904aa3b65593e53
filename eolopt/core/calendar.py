"""Dates and lengths of time as people write them, and the calendar that turns them into periods."""

import math
import numbers
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from eolopt.core import limits
from eolopt.core.dates import MONTH_OF, MONTHS_IN, first_day, folded, month_number, month_start, readings_of
from eolopt.core.fields import AnyCase, Reader, Real
from eolopt.core.words import quoted

PER_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}
_DAYS_IN = {"day": 1, "week": 7}
# A table's column can show how its dates are meant. A key stands alone, so it takes only the forms that leave no doubt:
# Y is a year of four digits, N a number of one or two, and M a month's name.
_CLEAR_FORMS = re.compile(r"Y-N(-N)?|(N[ .-]*M|M[ .-]*N|M|[qw]N)[ ,.-]*Y|Y[ -]?(M|[qw]N)")
_LENGTH = re.compile(rf"(\d+\.?\d*)\s*({'|'.join(PER_YEAR)})s?")
_OTHER_DATE = re.compile(r"\d{1,4}([./-]\d{1,4}){2}|\d{1,2}[/-]\d{2,4}|\d{4}/\d{1,2}")
_AS_DATE = "Write a date as 2033-12-31, 2033-12, 2033Q4 or 2033-W52."
_NO_PERIOD = "needs `period`. Add one, such as period: month."
_YEARS = range(1900, 3000)
_ROUNDING = 1e-9  # So that a length which is a whole number of periods but for rounding counts as that number.


class _Days(NamedTuple):
    """The days that a date covers: one, a week, a month, a quarter or a year."""

    first: date
    last: date


def _form_of(piece: re.Match[str]) -> str:
    """Return the letter that stands for a number or a word in `_CLEAR_FORMS`, or the piece itself if none does."""
    if piece[0].isdecimal():
        return {1: "N", 2: "N", 4: "Y"}.get(len(piece[0]), piece[0])
    return "M" if piece[0] in MONTH_OF else piece[0]


@lru_cache(maxsize=4096)
def _days_of(text: str) -> _Days | None:
    """Return the days that a date covers, or None if it has no clear form. Raise ValueError if it does not exist."""
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), folded(text))  # The digits may be of any script.
    text = re.sub(r"^(\d+-\d+-\d+)[ t]\d\d:\d\d[\d:.+z-]*$", r"\1", text)
    if not _CLEAR_FORMS.fullmatch(re.sub(r"\d+|[^\W\d]+", _form_of, text)):
        return None
    label = readings_of(text, years=range(10_000)).get("")
    if label is None or not label.year:
        raise ValueError(text)
    first = first_day(label)
    if label.unit == "week":
        date.fromisocalendar(label.year, label.number, 1)  # This refuses a week that the year does not have.
    if label.unit == "day":
        return _Days(first, first)
    return _Days(first, Calendar(label.unit, first).first_day(1) - timedelta(days=1))


def _period_text(period: Any) -> str:
    """Return a pandas period as a date that covers the same days.

    Its own name may not do, since that of a fiscal quarter is the name of another quarter of the calendar.
    """
    days = _Days(period.start_time.date(), period.end_time.date())
    for text in (str(period), days.first.isoformat(), f"{days.first:%G-W%V}"):
        if _days_of(text) == days:
            return text
    raise ValueError(f"{period} runs from {days.first} to {days.last}. Give the day that you mean.")


def date_text(value: Any) -> str | None:
    """Return a date as text, or None if the value is something else. Raise ValueError for a faulty date.

    A frame's periods and timestamps count as dates.
    """
    if isinstance(value, date):
        value = f"{value.year:04}-{value.month:02}-{value.day:02}"
    elif hasattr(value, "start_time"):
        value = _period_text(value)
    elif type(value).__name__ == "datetime64":
        value = str(value).partition("T")[0]
    if not isinstance(value, str):
        return None
    text = " ".join(value.split())
    try:
        days = _days_of(text)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(value)} is not in the calendar. {_AS_DATE}") from None
    if days is None and _OTHER_DATE.fullmatch(text):
        raise ValueError(f"{quoted(value)} has a form that can be read in more than one way. {_AS_DATE}")
    if days is not None and days.first.year not in _YEARS:
        raise ValueError(f"{quoted(value)} is too far from today. Correct its year.")
    return text if days else None


def is_date(value: object) -> bool:
    """Say whether a value that one of this module's fields has read is a date, and not a count or a length."""
    return isinstance(value, str) and not _LENGTH.fullmatch(value)


@dataclass(frozen=True)
class _InPeriods(Reader):
    """Reads a number of periods, or a length such as `18 months`, or perhaps a date. The last two stay text."""

    count: Real
    takes_dates: bool

    def read(self, value: Any) -> float | str:
        if isinstance(value, str) and _LENGTH.fullmatch(value.strip().lower()):
            return value.strip().lower()
        dated = date_text(value)
        if dated is not None:
            if not self.takes_dates:
                raise ValueError(
                    f"{quoted(dated)} is a date, and this is a length of time. Write one, such as 6 months."
                )
            return dated
        if isinstance(value, str) and not re.fullmatch(r"[-+\d.,'eE% ]+", value):
            others = "a date such as 2033-12, or a length" if self.takes_dates else "or a length"
            raise ValueError(f"{quoted(value)} is not a number. Write a number of periods, {others} such as 6 months.")
        return self.count.read(value)

    def schema(self) -> dict[str, Any]:
        number = {key: value for key, value in self.count.schema().items() if key != "pattern"}
        return number | {"pattern": r"\d", "$comment": "date, or length" if self.takes_dates else "length"}


class _Date(Reader):
    """Reads a date, which stays text."""

    def read(self, value: Any) -> str:
        if isinstance(value, numbers.Real | str) and re.fullmatch(r"\d{4}", str(value)):
            value = f"{value}-01"  # Where no count can be meant, a bare number is a year.
        if (text := date_text(value)) is None:
            raise ValueError(f"{quoted(value)} is not a date. {_AS_DATE}")
        return text

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "integer"], "$comment": "date"}


_COUNT = Real(0, whole=True)
_HORIZON = Real(1, limits.HORIZON, whole=True, remedy=f"Use 1 to {limits.HORIZON:,} periods.")
PeriodName = Annotated[Literal["day", "week", "month", "quarter", "year"], AnyCase]
Date = Annotated[str, _Date()]
Time = Annotated[int | str, _InPeriods(_COUNT, takes_dates=True)]
End = Annotated[int | str, _InPeriods(_HORIZON, takes_dates=True)]
WholeLength = Annotated[int | str, _InPeriods(_COUNT, takes_dates=False)]
MeanLength = Annotated[
    float | str, _InPeriods(Real(1, remedy="The shortest time that can be planned is one period."), takes_dates=False)
]


def read_time(value: Any) -> int | str:
    """Return a value as the field `Time` reads it: a count of periods, a length or a date. Raise ValueError if none."""
    time = _InPeriods(_COUNT, takes_dates=True).read(value)
    return time if isinstance(time, str) else int(time)


def read_date(value: Any) -> str:
    """Return a value as the field `Date` reads it. Raise ValueError if it is no date."""
    return _Date().read(value)


def first_day_of(text: str) -> date:
    """Return the first day of a date that a field has read."""
    days = _days_of(text)
    assert days is not None
    return days.first


@dataclass(frozen=True)
class Calendar:
    """How long a period is and when period 0 begins, as far as those are known.

    Weeks count from the start's day, and quarters and years from its month. Its methods take values that a field has
    read, and raise ValueError with the remedy.
    """

    period: str | None = None
    start: date | None = None

    @property
    def is_dated(self) -> bool:
        return self.period is not None and self.start is not None

    def per_year(self, what: str = "a yearly rate") -> int:
        """Return the number of periods in a year. `what` needs it, and is named if there is no `period`."""
        if self.period is None:
            raise ValueError(f"{what} {_NO_PERIOD}")
        return PER_YEAR[self.period]

    def length(self, value: float | str) -> float:
        """Return a length of time in periods, which need not be whole."""
        if not isinstance(value, str):
            return value
        found = _LENGTH.fullmatch(value)
        assert found is not None
        per_year = self.per_year(quoted(value))
        if found[2] in _DAYS_IN and self.period in _DAYS_IN:
            return float(found[1]) * _DAYS_IN[found[2]] / _DAYS_IN[self.period]
        return float(found[1]) * per_year / PER_YEAR[found[2]]

    def whole_length(self, value: int | str) -> int:
        """Return a length of time in periods, rounded up."""
        return int(_COUNT.read(math.ceil(self.length(value) - _ROUNDING)))

    def index(self, value: int | str) -> int:
        """Return the period that holds a date, or the time that is so long after the start."""
        if not (isinstance(value, str) and is_date(value)):
            return int(_COUNT.read(math.floor(self.length(value) + _ROUNDING)))
        return max(self.holding(self._checked(value).first), 0)

    def through(self, value: int | str) -> int:
        """Return the number of periods that cover a length of time, or that reach through a date."""
        if not isinstance(value, str):
            return value
        if is_date(value):
            last_day = self._checked(value).last
            periods = self.holding(last_day) + 1
        else:
            periods = self.whole_length(value)
        if not 1 <= periods <= limits.HORIZON:
            raise ValueError(f"{quoted(value)} makes {periods:,} periods. {_HORIZON.remedy}")
        return periods

    def first_day(self, period: int) -> date:
        """Return the day on which a period begins. The calendar must be dated."""
        assert self.period is not None and self.start is not None
        if self.period in MONTHS_IN:
            return month_start(month_number(self.start) + period * MONTHS_IN[self.period])
        return self.start + timedelta(days=period * _DAYS_IN[self.period])

    def label(self, period: int) -> str:
        """Return a period's date, such as 2027-01; or `period 12`, where there are no dates."""
        if not self.is_dated:
            return f"period {period}"
        day = self.first_day(period)
        if self.period in _DAYS_IN:
            return day.isoformat()
        if self.period == "quarter" and day.month % 3 == 1:
            return f"{day.year}Q{day.month // 3 + 1}"
        if self.period == "year" and day.month == 1:
            return str(day.year)
        return f"{day.year}-{day.month:02}"

    def keys(self, from_period: int = 0) -> dict[str, str]:
        """Return a scenario's `period` and `start`, as far as they are known, for a plan that begins in that period."""
        if self.period is None:
            return {}
        if self.start is None:
            return {"period": self.period}
        return {"period": self.period, "start": self.first_day(from_period).isoformat()}

    def holding(self, day: date) -> int:
        """Return the period that holds a day. It is negative before the start."""
        assert self.period is not None and self.start is not None
        if self.period in MONTHS_IN:
            return (month_number(day) - month_number(self.start)) // MONTHS_IN[self.period]
        return (day - self.start).days // _DAYS_IN[self.period]

    def _checked(self, text: str) -> _Days:
        """Return the days of a date, once it is sure that the calendar can place it."""
        days = _days_of(text)
        assert days is not None
        if self.period is None:
            raise ValueError(f"the date {text} needs `period` and `start`. Add them, such as period: month.")
        if self.start is None:
            raise ValueError(f"the date {text} needs `start`, the date of period 0. Add it.")
        if self.holding(days.last) < 0:
            raise ValueError(f"{text} is before the start, {self.label(0)}. Give a later date, or an earlier `start`.")
        return days
