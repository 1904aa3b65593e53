"""The one grammar of dates and periods: what a text such as "31 Dec 2033", "FY24 P01" or "last -3" says about time.

It reads one text at a time, and generously. `files/tables/labels.py` lets a whole column decide what one text leaves
open, and `core/calendar.py` lets a scenario's key take only the forms that leave nothing open.
"""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache

# English, Czech, German, French, Spanish, Italian, Dutch, Portuguese, Swedish, Polish, Turkish and Russian.
_MONTHS = (
    "january leden januar janner janvier enero gennaio januari janeiro styczen ocak январь января",
    "february unor februar fevrier febrero febbraio februari fevereiro luty subat февраль февраля",
    "march brezen marz maerz mrz mars marzo maart mrt marco marzec mart март марта",
    "april duben avril abril aprile kwiecien nisan апрель апреля",
    "may kveten mai mayo maggio mei maio maj may\u0131s маи мая",
    "june cerven juni juin junio giugno junho czerwiec haziran июнь июня",
    "july cervenec juli juillet julio luglio julho lipiec temmuz июль июля",
    "august srpen aout agosto augustus augusti sierpien agustos август августа",
    "september zari septembre septiembre settembre setembro wrzesien eylul сентябрь сентября",
    "october rijen oktober octobre octubre ottobre outubro pazdziernik ekim октябрь октября",
    "november novembre noviembre novembro listopad kas\u0131m ноябрь ноября",
    "december prosinec dezember decembre diciembre dicembre dezembro grudzien aral\u0131k декабрь декабря",
)
# These abbreviations could be two months, or are everyday words.
_NOT_MONTHS = ("jui", "list", "cer", "cerv", "cerve", "led", "pro", "pros")
MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] not in _NOT_MONTHS
}
"""The number of the month, from 1, for each folded name and abbreviation."""
_UNIT_WORDS = {
    "week": "w wk week weeks kw cw ww woche semaine semana settimana",
    "month": "m mo mon mth month months monat mois mes mese maand 月",
    "quarter": "q qtr quarter quartal trimestre trim",
    "period": "p per period periode periodo fp",
    "year": "y yr year years fy cy jahr gj annee ano anno jaar 年",
}
UNIT_OF = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
"""The unit of time that each folded word names."""
_BACK_WORDS = {
    "ago", "lag", "last", "prior", "previous", "prev", "back", "minus", "past", "lm", "vor", "vormonat", "il", "hace",
}  # fmt: skip
_NOW_WORDS = {"latest", "last", "current", "curr", "now", "this", "today", "t", "n"}
_FILLERS = {"of", "de", "st", "nd", "rd", "th", "x", "no", "nr", "calendar", "fiscal", "日"}
_FISCAL_WORDS = {"fy", "fq", "fiscal", "financial", "gj", "geschaftsjahr"}
_WEEKDAYS = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? (?=.*\d+\D+\d)")
CLOCK = r"[ tT,:]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([aApP][mM])? ?(?:[zZ]|UTC|utc|[-+]\d\d(?::?\d\d)?)?$"
"""A time of day at the end of a text. Its groups are the hour, the minute, the second, and am or pm."""
_NUMERIC_DATE = re.compile(r"(?<!\d)(\d{4}|\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?")
# Oracle's time of day, and the decimals of a year that was saved as a number.
_ODD_ENDINGS = re.compile(r" \d\d?\.\d\d\.\d\d(\.\d+)? [ap]m$|(?<=^\d{4})\.0$")
YEARS = range(1900, 2100)
"""The numbers that are taken for years in a table, where four digits may as well be a part or a count."""
_FIRST_OF_THE_1900S = 69  # A year of two digits is read as POSIX reads it: 68 is 2068, and 69 is 1969.
_LONGEST_LABEL = 80  # A text with more characters is a remark.
_WORD = r"[^\W\d_]+"
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Label:
    """The period that a text names."""

    unit: str
    """One of day, week, month, quarter and year; or period, which is anything else that is counted."""
    year: int | None
    number: int
    """The place in the year or in the count, which is negative for one that counts back; for a day, its ordinal."""
    words: tuple[str, ...] = ()
    """What else the text says, such as "qty" or "forecast"."""
    month_name: bool = False
    """Whether the month is written as a word."""
    fiscal: bool = False
    """Whether the year is a fiscal one that spans two of the calendar, as in 2018/19 or FY24 Jul."""
    hyphen: bool = False
    """Whether a hyphen stands before the number, as in Month-1, which may be the first month or the last."""
    own_year: bool = False
    """Whether the text counts within a fiscal year, which may begin in any month, as FY24 Q1 does."""
    is_end: bool = False
    """Whether the text is a range such as Feb - Apr 24, and `number` is its last month."""

    @property
    def dated(self) -> bool:
        """Whether the label says its year."""
        return self.year is not None


def folded(text: str) -> str:
    """Return the text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))


def _year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    century = 1900 if int(digits) >= _FIRST_OF_THE_1900S else 2000
    return century + int(digits)


def _is_year(digits: str, years: range = YEARS) -> bool:
    return len(digits) == 4 and int(digits) in years


def _days(stamps: dict[str, tuple[int, int, int]], words: Iterable[str]) -> dict[str, Label]:
    """Return a label for each (year, month, day) that is in the calendar, under the same key as in `stamps`."""
    rest = tuple(word for word in words if word not in UNIT_OF)
    found = {}
    for order, stamp in stamps.items():
        with suppress(ValueError, OverflowError):
            found[order] = Label("day", stamp[0], date(*stamp).toordinal(), rest)
    return found


def _words(text: str) -> list[str]:
    return [word for word in re.findall(_WORD, text) if word not in _FILLERS]


@lru_cache(maxsize=2**16)
def readings_of(text: str, years: range = YEARS) -> dict[str, Label]:
    """Return each label that a text can have. `years` are the numbers that count as a year beside a month or a week.

    The keys are "day-first" and "month-first" for a date such as 03/04/2033, and "" where that order plays no part.
    """
    if len(text) > _LONGEST_LABEL:
        return {}
    text = _bare_date(text)
    if re.search(r"\d:\d", text):
        return {}
    if found := _NUMERIC_DATE.search(text):
        return _numeric_date(text, found)

    text = _with_one_fiscal_year(text)
    numbers = re.findall(r"[0-9]+", text)
    words = _words(text)
    if len(numbers) == 1 and len(numbers[0]) == 8 and _is_year(numbers[0][:4]):  # 20240131
        digits = numbers[0]
        return _days({"": (int(digits[:4]), int(digits[4:6]), int(digits[6:]))}, words)
    if len(numbers) == 3 and {"年", "月"} <= set(words):
        return _days({"": (_year(numbers[0]), int(numbers[1]), int(numbers[2]))}, words)

    counts_back = "ago" in words and not UNIT_OF.keys().isdisjoint(words)  # Otherwise "ago" is August in Spanish.
    if any(word in MONTH_OF for word in words) and not counts_back:
        return _with_month_name(text, years)
    label = _counted(text, numbers, words, years)
    return {"": replace(label, own_year=says_fiscal(text))} if label else {}


def _bare_date(text: str) -> str:
    """Return the text folded, and without a weekday or a time of day."""
    text = re.sub(CLOCK, "", folded(text))
    text = text.replace("_", " ").replace("\u2212", "-").strip()
    return re.sub(_ODD_ENDINGS, "", _WEEKDAYS.sub("", text))


def _numeric_date(text: str, found: re.Match[str]) -> dict[str, Label]:
    """Return the readings of a date of three numbers. A range of two such dates stands for its first day."""
    rest = _NUMERIC_DATE.sub(" ", text, count=2)
    if re.search(r"\d", rest):
        return {}
    first, mark, second, last = found.groups()
    if len(first) == 4:
        return _days({"": (int(first), int(second), int(last))}, _words(rest))
    if len(last) == 1:
        return {}
    stamps = {"day-first": (_year(last), int(second), int(first))}
    if mark != ".":  # Those who write points put the day first.
        stamps["month-first"] = (_year(last), int(first), int(second))
    return _days(stamps, _words(rest))


def _with_one_fiscal_year(text: str) -> str:
    """Rewrite "2023/24 apr" as "fy 2023 apr", and "2023/24 p01" likewise. Any other text stays as it is."""
    pair = re.search(r"(\d{4}[-/]|\d\d/)(\d{4}|\d\d)(?= )", text)
    if pair is None:
        return text
    year = fiscal_year(pair[0])
    rest = text.replace(pair[0], "")
    if year and (re.search(r"\d", rest) or any(word in MONTH_OF for word in _words(rest))):
        return f"fy {year.year} {rest}"
    return text


def says_fiscal(text: str) -> bool:
    """Say whether the text has a word for a fiscal year, such as FY."""
    return not _FISCAL_WORDS.isdisjoint(re.findall(_WORD, folded(text)))


def _with_month_name(text: str, years: range) -> dict[str, Label]:
    """Return the reading of a text that names a month, perhaps with a year and a day."""
    # A pivot table puts the quarter between the year and the month, and an export may number its months as well.
    text = re.sub(r"\b(q|qtr|quarter|p|m) ?\d\d?\b", " ", text)
    text = re.sub(r"(?<=[a-z] )(\d\d?) ?- ?\d\d?(?=,? \d)", r"\1", text)  # Jan 1-31 2024
    numbers = re.findall(r"[0-9]+", text)
    words = _words(text)
    months = [MONTH_OF[word] for word in words if word in MONTH_OF]
    rest = tuple(word for word in words if word not in MONTH_OF and word not in UNIT_OF)

    is_end = bool(len(months) == 2 and numbers and "-" in text)
    if is_end:  # Jan - Mar 23 is known by its last month.
        del months[0]
    if len(months) > 1 or len(numbers) > 2:
        return {}
    if len(numbers) == 1 and len(numbers[0]) < 3 and int(numbers[0]) == months[0] and text[0].isdigit():
        numbers = []  # In "03 Mar", the number is the month's own.
    if not numbers:
        return {"": Label("month", None, months[0], rest, month_name=True)}

    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) != 2 and not _is_year(year, years):
        return {}
    if day:
        return _days({"": (_year(year), months[0], int(day[0]))}, rest)
    fiscal = "fy" in words or "fiscal" in text
    return {"": Label("month", _year(year), months[0], rest, month_name=True, fiscal=fiscal, is_end=is_end)}


def _counted(text: str, numbers: list[str], words: list[str], years: range) -> Label | None:
    """Return the label of a text made of one or two numbers, and of words that may name their units."""
    units = [UNIT_OF[word] for word in words if word in UNIT_OF]
    unit_in_year = next((unit for unit in units if unit != "year"), None)
    rest = tuple(word for word in words if word not in UNIT_OF)
    if len(numbers) == 1:
        numbers = _year_split_off(numbers[0])
    if not numbers or len(numbers) > 2 or max(map(len, numbers)) > 9:
        return None
    if len(numbers) == 2:
        return _in_a_year(text, numbers, unit_in_year, rest, years)

    (digits,) = numbers
    is_short_year = len(digits) == 2 and {"fy", "cy", "gj"} & set(words)
    if unit_in_year is None and (_is_year(digits) or is_short_year):
        return Label("year", _year(digits), 1, rest)
    unit = units[-1] if units else "period"
    # A single letter before a hyphen, as in t-1 or M-1, is the usual way to write "one period ago".
    if _BACK_WORDS & set(words) or re.search(r"(^|\s)-\d|(^|\s)[a-z] ?- ?(0|[1-9]\d*)$", text):
        return Label(unit, None, -int(digits), tuple(word for word in rest if word not in _BACK_WORDS | _NOW_WORDS))
    return Label(unit, None, int(digits), rest, hyphen=bool(units and re.search(r"- ?(0|[1-9]\d*)$", text)))


def _year_split_off(digits: str) -> list[str]:
    """Split 202401, 2024001 or 012024 into a year and a number, in the order written. Other digits stay whole."""
    if len(digits) in (6, 7) and _is_year(digits[:4]):
        return [digits[:4], digits[4:]]
    if len(digits) == 6 and _is_year(digits[2:]) and int(digits[:2]) <= 12:
        return [digits[:2], digits[2:]]
    return [digits]


def _in_a_year(text: str, numbers: list[str], unit: str | None, rest: tuple[str, ...], years: range) -> Label | None:
    """Return the label of two numbers, of which one is a year and the other a place in it."""
    first, second = numbers
    if _is_year(first, years) or _is_year(second, years):
        year_is_first = _is_year(first, years)
    elif unit:
        # The place is the number after the unit's word, as in FY24 P01 or Q1'24, or else before it, as in 1Q24.
        word = "|".join(_UNIT_WORDS[unit].split())
        year_is_first = len(first) == 2 and bool(re.search(rf"\d.*?(?<![a-z])({word})\W*\d+\D*$", text))
    elif rest or len(first) > 2 or len(second) > 2:
        return None
    elif int(first) > 12 or "fy" in text:
        year_is_first = True
    elif "/" in text:
        year_is_first = False
    else:
        return None

    year, number = numbers if year_is_first else numbers[::-1]
    if len(year) not in (2, 4) or len(number) > 3:
        return None
    if unit is None:
        # T1 2024 and H1 2024 count something, but not months.
        counts_something_else = len(number) == 3 or re.search(r"[a-z]\d\b", text)
        unit = "period" if counts_something_else else "month"
    return Label(unit, _year(year), int(number), rest)


def label_of(text: str) -> Label | None:
    """Return a text's label, in whichever order its day and month can be read. That tells what kind it is."""
    return next(iter(readings_of(text).values()), None) or fiscal_year(text)


def is_now(text: str) -> bool:
    """Say whether a heading with no number, such as "latest" or "This month", stands for the newest period."""
    words = set(_words(folded(text)))
    return bool(words) and not re.search(r"\d", text) and words <= _NOW_WORDS | UNIT_OF.keys()


def fiscal_year(text: str) -> Label | None:
    """Return the label of a year that is written as 2018/19, FY18-19 or 2018-2019, or else None."""
    found = re.fullmatch(r"(\D*)(\d{4}|\d\d) ?[-/\u2013] ?(\d{4}|\d\d)(\D*)", folded(text))
    if not found or (int(found[2]) + 1 - int(found[3])) % 100 or _year(found[2]) not in YEARS:
        return None
    rest = tuple(word for word in _words(f"{found[1]} {found[4]}") if UNIT_OF.get(word) != "year")
    return Label("year", _year(found[2]), 1, rest, fiscal=True)


def first_day(label: Label) -> date:
    """Return the first day of a label that has a year and is not a fiscal period."""
    if label.unit == "day":
        return date.fromordinal(label.number)
    if label.unit == "week":
        return date.fromisocalendar(label.year or 1, 1, 1) + timedelta(weeks=label.number - 1)
    return date(label.year or 1, (label.number - 1) * MONTHS_IN[label.unit] + 1, 1)


def month_number(day: date) -> int:
    """Return the number of months from January of the year 0 to this day's month."""
    return 12 * day.year + day.month - 1


def month_start(number: int) -> date:
    """Return the first day of the month with this `month_number`, kept within the years that Python has."""
    year, month = divmod(number, 12)
    return date(min(max(year, date.min.year), date.max.year), month + 1, 1)


def day_fraction(text: str) -> float:
    """Return the time of day at the end of a text as a share of the day, or 0 if there is none."""
    clock = re.search(CLOCK, text)
    if clock is None:
        return 0.0
    hours, minutes, seconds, half_of_day = clock.groups()
    hour = int(hours)
    if half_of_day:
        hour %= 12
        if half_of_day.lower() == "pm":
            hour += 12
    return (hour * 3600 + int(minutes) * 60 + int(seconds or 0)) / 86400
