"""A frame as rows of text, in the same form for the terminal and for a page."""

import math
import numbers
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from eolopt.core.result import Frame
from eolopt.core.words import figure, money, percent

_SHARES = re.compile(r"fill_rate|probability|availability|share|promised|achieved")
_MONEY = re.compile(r"cost|price|write_off|purchase|holding|saving|spending|operating|maintenance|redesign$|^total$")
_DIGITS = 4
"""The significant digits that are shown of the largest computed amount in a column."""
_TYPED_DIGITS = 6
"""A column in which no amount has more significant digits than this was probably typed, and is not rounded."""
_NO_CENTS_FROM = 1_000
"""A column of money has no cents if all its amounts but 0 are at least this large."""
_TINY = 1e-4
"""A column whose amounts are all below this is shown to two significant digits."""
_HUGE = 1e15
"""From this size on, a float has no decimals to round."""
_FORMS: dict[str, Callable[[float], str]] = {"share": percent, "money": money, "plain": figure}


def kind_of(column: object) -> str:
    """Say by its name what a column holds: `share`, `money` or `plain`."""
    name = str(column).lower()
    if "." in name or "rate" in name.removeprefix("fill_rate") or "ratio" in name or name.endswith("_to_rule"):
        return "plain"
    if _SHARES.search(name):
        return "share"
    if _MONEY.search(name):
        return "money"
    return "plain"


def flat(table: Frame) -> Frame:
    """Return the frame with its index as leading columns, if the index has a name."""
    if all(name is None for name in table.index.names):
        return table
    return table.reset_index(allow_duplicates=True)


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NaN, or one of pandas' own blanks. It does not import pandas."""
    return (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, float) and math.isnan(value))
    )


def cell(value: Any, kind: str) -> str:
    """Return one value as text, in the form for its column's kind. A missing value is empty."""
    if is_missing(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, int):
        return str(value)
    return _FORMS[kind](float(value))


def _column(values: list[Any], kind: str) -> list[str]:
    """Return a column as text, with computed amounts rounded to the digits that mean something."""
    amounts = [abs(value) for value in values if isinstance(value, float) and 0 < abs(value) < math.inf]
    if kind == "share" or not amounts:
        return [cell(value, kind) for value in values]
    if kind == "money":
        digits = 0 if min(amounts) >= _NO_CENTS_FROM else 2
    elif all(float(f"{amount:.{_TYPED_DIGITS}g}") == amount for amount in amounts):
        return [cell(value, kind) for value in values]
    elif max(amounts) < _TINY:
        return [cell(float(f"{value:.2g}") if isinstance(value, float) else value, kind) for value in values]
    else:
        fewest_decimals = 1 if min(amounts) < 10 else 0
        digits = max(_DIGITS - 1 - math.floor(math.log10(max(amounts))), fewest_decimals)
    return [
        money(value, digits=digits) if isinstance(value, float) and abs(value) < _HUGE else cell(value, kind)
        for value in values
    ]


def heading(column: object) -> str:
    """Return a column's name with spaces for underscores, unless it has a dot or a capital, as users' keys may."""
    name = str(column)
    return name.replace("_", " ") if name.islower() and "." not in name else name


class TextTable(NamedTuple):
    """The first rows of a frame as text."""

    headings: list[str]
    numeric: list[bool]
    """Whether each column holds only numbers, and so is aligned to the right."""
    rows: list[list[str]]


def as_text(table: Frame, most_rows: int) -> TextTable:
    """Return up to `most_rows` of a frame as text, with a named index as its first columns."""
    shown = flat(table.head(most_rows))
    columns = [shown.iloc[:, i].tolist() for i in range(shown.shape[1])]
    numeric = [all(is_missing(v) or isinstance(v, numbers.Real) for v in values) for values in columns]
    headings = [heading(name) for name in shown.columns]
    if table.index.name == "figure":  # Each row is in a unit of its own.
        rows = [[str(name), *_column(values, kind_of(name))] for name, *values in zip(*columns, strict=True)]
    else:
        cells = [_column(values, kind_of(name)) for name, values in zip(shown.columns, columns, strict=True)]
        rows = [list(row) for row in zip(*cells, strict=True)]
    return TextTable(headings, numeric, rows)


def put(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Write a workbook's cell by its type. XlsxWriter's general `write` would turn text into formulas and links."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        sheet.write_number(row, column, value, style)
    elif not is_missing(value):
        sheet.write_string(row, column, str(value), None if isinstance(value, numbers.Real) else style)
