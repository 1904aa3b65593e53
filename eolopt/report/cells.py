"""A frame as rows of text, in the same form for the terminal and for a page."""

import math
import numbers
import re
from collections.abc import Callable
from typing import Any

from eolopt.core.result import Frame
from eolopt.core.words import figure, money, percent

_SHARES = re.compile(r"fill_rate|probability|availability|share|promised|achieved")
_MONEY = re.compile(r"cost|price|write_off|purchase|holding|saving|spending|operating|maintenance|redesign$|^total$")
_DIGITS = 4
_TYPED_DIGITS = 6
_NO_CENTS_FROM = 1_000
_TINY = 1e-4
_FORMS: dict[str, Callable[[float], str]] = {"share": percent, "money": money, "plain": figure}


def kind_of(column: object) -> str:
    """`share`, `money` or `plain`, by the column's name."""
    name = str(column).lower()
    if "." in name or "rate" in name.removeprefix("fill_rate") or "ratio" in name or name.endswith("_to_rule"):
        return "plain"
    return "share" if _SHARES.search(name) else "money" if _MONEY.search(name) else "plain"


def flat(table: Frame) -> Frame:
    """The frame with its named index as leading columns."""
    return table.reset_index(allow_duplicates=True) if any(name is not None for name in table.index.names) else table


def is_missing(value: Any) -> bool:
    return (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, float) and math.isnan(value))
    )


def cell(value: Any, kind: str) -> str:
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
    """Computed amounts are rounded to the digits that mean something. Short ones were probably typed, and stay."""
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
        digits = max(_DIGITS - 1 - math.floor(math.log10(max(amounts))), int(min(amounts) < 10))
    return [
        money(value, digits=digits) if isinstance(value, float) and abs(value) < 1e15 else cell(value, kind)
        for value in values
    ]


def heading(column: object) -> str:
    name = str(column)
    return name.replace("_", " ") if name.islower() and "." not in name else name


def as_text(table: Frame, most_rows: int) -> tuple[list[str], list[bool], list[list[str]]]:
    """The headings, which columns hold numbers, and the first rows."""
    shown = flat(table.head(most_rows))
    columns = [shown.iloc[:, i].tolist() for i in range(shown.shape[1])]
    numeric = [all(is_missing(v) or isinstance(v, numbers.Real) for v in values) for values in columns]
    headings = [heading(name) for name in shown.columns]
    if table.index.name == "figure":  # Each row is in a unit of its own.
        rows = zip(*columns, strict=True)
        return headings, numeric, [[str(name), *_column(values, kind_of(name))] for name, *values in rows]
    cells = [_column(values, kind_of(name)) for name, values in zip(shown.columns, columns, strict=True)]
    return headings, numeric, [list(row) for row in zip(*cells, strict=True)]


def put(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """A workbook's cell, by its type: the general method would turn text into formulas and links."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        sheet.write_number(row, column, value, style)
    elif not is_missing(value):
        sheet.write_string(row, column, str(value), None if isinstance(value, numbers.Real) else style)
