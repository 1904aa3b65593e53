"""What a heading or a cell says about time: a date, a month, a fiscal period, "last -3"."""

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
MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] not in ("jui", "list", "cer", "cerv", "cerve", "led", "pro", "pros")
}
_UNIT_WORDS = {
    "week": "w wk week weeks kw cw ww woche semaine semana settimana",
    "month": "m mo mon mth month months monat mois mes mese maand 月",
    "quarter": "q qtr quarter quartal trimestre trim",
    "period": "p per period periode periodo fp",
    "year": "y yr year years fy cy jahr gj annee ano anno jaar 年",
}
UNIT_OF = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_BACK_WORDS = {
    "ago",
    "lag",
    "last",
    "prior",
    "previous",
    "prev",
    "back",
    "minus",
    "past",
    "lm",
    "vor",
    "vormonat",
    "il",
    "hace",
}
_NOW_WORDS = {"latest", "last", "current", "curr", "now", "this", "today", "t", "n"}
_FILLERS = {"of", "de", "st", "nd", "rd", "th", "x", "no", "nr", "calendar", "fiscal", "日"}
_FISCAL_WORDS = {"fy", "fq", "fiscal", "financial", "gj", "geschaftsjahr"}
_WEEKDAYS = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? (?=.*\d+\D+\d)")
CLOCK = r"[ tT,:]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([aApP][mM])? ?(?:[zZ]|UTC|utc|[-+]\d\d(?::?\d\d)?)?$"
_NUMERIC_DATE = re.compile(r"(?<!\d)(\d{4}|\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?")
# Oracle's time of day, and the decimals of a year that was saved as a number.
_ODD_ENDINGS = re.compile(r" \d\d?\.\d\d\.\d\d(\.\d+)? [ap]m$|(?<=^\d{4})\.0$")
YEARS = range(1900, 2100)
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Label:
    unit: str
    """day, week, month, quarter or year; or period, which is anything else that is counted."""
    year: int | None
    number: int
    """The place in the year or in the count, which is negative for one that counts back; for a day, its ordinal."""
    words: tuple[str, ...] = ()
    """What else the text says, such as "qty" or "forecast"."""
    month_name: bool = False
    fiscal: bool = False
    hyphen: bool = False
    """As in Month-1, which may be the first month or the one before today."""
    own_year: bool = False
    """As in FY24 Q1, whose year may begin in any month."""
    is_end: bool = False
    """As in Feb - Apr 24, which is known by its last month."""

    @property
    def dated(self) -> bool:
        return self.year is not None


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))


def _year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else int(digits) + (1900 if int(digits) >= 69 else 2000)


def _is_year(digits: str, years: range = YEARS) -> bool:
    return len(digits) == 4 and int(digits) in years


def _days(stamps: dict[str, tuple[int, int, int]], words: Iterable[str]) -> dict[str, Label]:
    rest = tuple(word for word in words if word not in UNIT_OF)
    found = {}
    for order, stamp in stamps.items():
        with suppress(ValueError, OverflowError):
            found[order] = Label("day", stamp[0], date(*stamp).toordinal(), rest)
    return found


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]


@lru_cache(maxsize=2**16)
def readings_of(text: str, years: range = YEARS) -> dict[str, Label]:
    """The label under each order of day and month that the text allows, or under "" if the order plays no part."""
    if len(text) > 80:
        return {}
    text = _WEEKDAYS.sub("", re.sub(CLOCK, "", folded(text)).replace("_", " ").replace("\u2212", "-").strip())
    text = re.sub(_ODD_ENDINGS, "", text)
    if re.search(r"\d:\d", text):
        return {}
    if found := _NUMERIC_DATE.search(text):
        # A range of dates stands for its first day.
        rest = _NUMERIC_DATE.sub(" ", text, count=2)
        if re.search(r"\d", rest):
            return {}
        first, mark, second, last = found.groups()
        if len(first) == 4:
            return _days({"": (int(first), int(second), int(last))}, _words(rest))
        stamps = {"day-first": (_year(last), int(second), int(first))}
        if mark != ".":
            stamps["month-first"] = (_year(last), int(first), int(second))
        return _days(stamps, _words(rest)) if len(last) > 1 else {}
    # In "2023/24 Apr" and "2023/24 P01", the pair of numbers is one fiscal year.
    pair = re.search(r"(\d{4}[-/]|\d\d/)(\d{4}|\d\d)(?= )", text)
    year, rest = pair and fiscal_year(pair[0]), text.replace(pair[0], "") if pair else ""
    if year and (re.search(r"\d", rest) or any(word in MONTH_OF for word in _words(rest))):
        text = f"fy {year.year} {rest}"
    numbers, words = re.findall(r"[0-9]+", text), _words(text)
    if len(numbers) == 1 and len(numbers[0]) == 8 and _is_year(numbers[0][:4]):
        return _days({"": (int(numbers[0][:4]), int(numbers[0][4:6]), int(numbers[0][6:]))}, words)
    if len(numbers) == 3 and {"年", "月"} <= set(words):
        return _days({"": (_year(numbers[0]), int(numbers[1]), int(numbers[2]))}, words)
    counts_back = "ago" in words and not UNIT_OF.keys().isdisjoint(words)  # Otherwise "ago" is August in Spanish.
    if any(word in MONTH_OF for word in words) and not counts_back:
        return _with_month_name(text, years)
    label = _counted(text, numbers, words, years)
    return {"": replace(label, own_year=says_fiscal(text))} if label else {}


def says_fiscal(text: str) -> bool:
    return not _FISCAL_WORDS.isdisjoint(re.findall(r"[^\W\d_]+", folded(text)))


def _with_month_name(text: str, years: range) -> dict[str, Label]:
    # A pivot table puts the quarter between the year and the month, and an export may number its months as well.
    text = re.sub(r"\b(q|qtr|quarter|p|m) ?\d\d?\b", " ", text)
    text = re.sub(r"(?<=[a-z] )(\d\d?) ?- ?\d\d?(?=,? \d)", r"\1", text)  # Jan 1-31 2024
    numbers, words = re.findall(r"[0-9]+", text), _words(text)
    months = [MONTH_OF[word] for word in words if word in MONTH_OF]
    rest = tuple(word for word in words if word not in MONTH_OF and word not in UNIT_OF)
    if is_end := bool(len(months) == 2 and numbers and "-" in text):  # Jan - Mar 23 is known by its last month.
        del months[0]
    if len(months) > 1 or len(numbers) > 2:
        return {}
    if len(numbers) == 1 and len(numbers[0]) < 3 and int(numbers[0]) == months[0] and text[0].isdigit():
        numbers = []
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
    """A label made of one or two numbers, and words that may name their units."""
    units = [UNIT_OF[word] for word in words if word in UNIT_OF]
    unit = next((unit for unit in units if unit != "year"), None)
    rest = tuple(word for word in words if word not in UNIT_OF)
    if len(numbers) == 1 and len(numbers[0]) in (6, 7) and _is_year(numbers[0][:4]):
        numbers = [numbers[0][:4], numbers[0][4:]]
    elif len(numbers) == 1 and len(numbers[0]) == 6 and _is_year(numbers[0][2:]) and int(numbers[0][:2]) <= 12:
        numbers = [numbers[0][:2], numbers[0][2:]]
    if not numbers or len(numbers) > 2 or max(map(len, numbers)) > 9:
        return None
    if len(numbers) == 2:
        return _in_a_year(text, numbers, unit, rest, years)
    if unit is None and (_is_year(numbers[0]) or (len(numbers[0]) == 2 and {"fy", "cy", "gj"} & set(words))):
        return Label("year", _year(numbers[0]), 1, rest)
    number, unit = int(numbers[0]), units[-1] if units else "period"
    # A single letter before a hyphen, as in t-1 or M-1, is the usual way to write "one period ago".
    if _BACK_WORDS & set(words) or re.search(r"(^|\s)-\d|(^|\s)[a-z] ?- ?(0|[1-9]\d*)$", text):
        return Label(unit, None, -number, tuple(word for word in rest if word not in _BACK_WORDS | _NOW_WORDS))
    return Label(unit, None, number, rest, hyphen=bool(units and re.search(r"- ?(0|[1-9]\d*)$", text)))


def _in_a_year(text: str, numbers: list[str], unit: str | None, rest: tuple[str, ...], years: range) -> Label | None:
    first, second = numbers
    if _is_year(first, years) or _is_year(second, years):
        year, number = (first, second) if _is_year(first, years) else (second, first)
    elif unit:
        # The number is the one after the unit's word, as in FY24 P01 or Q1'24, or else before it, as in 1Q24.
        word = "|".join(_UNIT_WORDS[unit].split())
        second_follows_unit = re.search(rf"\d.*?(?<![a-z])({word})\W*\d+\D*$", text) and len(first) == 2
        year, number = (first, second) if second_follows_unit else (second, first)
    elif rest or len(first) > 2 or len(second) > 2:
        return None
    elif int(first) > 12 or "fy" in text:
        year, number = first, second
    elif "/" in text:
        year, number = second, first
    else:
        return None
    if len(year) not in (2, 4) or len(number) > 3:
        return None
    # T1 2024 and H1 2024 count something, but not months.
    unit = unit or ("period" if len(number) == 3 or re.search(r"[a-z]\d\b", text) else "month")
    return Label(unit, _year(year), int(number), rest)


def label_of(text: str) -> Label | None:
    """One text's label, in whichever order its day and month can be read. That is enough to tell what it is."""
    return next(iter(readings_of(text).values()), None) or fiscal_year(text)


def is_now(text: str) -> bool:
    """Whether a heading with no number, such as "latest" or "This month", stands for the newest period."""
    words = set(_words(folded(text)))
    return bool(words) and not re.search(r"\d", text) and words <= _NOW_WORDS | UNIT_OF.keys()


def fiscal_year(text: str) -> Label | None:
    """2018/19, FY18-19 or 2018-2019."""
    found = re.fullmatch(r"(\D*)(\d{4}|\d\d) ?[-/\u2013] ?(\d{4}|\d\d)(\D*)", folded(text))
    if not found or (int(found[2]) + 1 - int(found[3])) % 100 or _year(found[2]) not in YEARS:
        return None
    rest = tuple(word for word in _words(f"{found[1]} {found[4]}") if UNIT_OF.get(word) != "year")
    return Label("year", _year(found[2]), 1, rest, fiscal=True)


def first_day(label: Label) -> date:
    """Of a dated label that is not a fiscal period."""
    if label.unit == "day":
        return date.fromordinal(label.number)
    if label.unit == "week":
        return date.fromisocalendar(label.year or 1, 1, 1) + timedelta(weeks=label.number - 1)
    return date(label.year or 1, (label.number - 1) * MONTHS_IN[label.unit] + 1, 1)


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_start(number: int) -> date:
    year, month = divmod(number, 12)
    return date(min(max(year, date.min.year), date.max.year), month + 1, 1)


def day_fraction(text: str) -> float:
    """The time of day at the end of a text, from 0 to 1."""
    if not (clock := re.search(CLOCK, text)):
        return 0.0
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return (hour * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)) / 86400
