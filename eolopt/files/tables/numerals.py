"""Numbers in a table's cells, under either decimal mark."""

import math
import re
from collections.abc import Iterable
from typing import Any

from eolopt.core.words import quoted

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_ORNAMENTS = re.compile(r"[$€£¥]|(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_FORMS = {
    "point": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
    "comma": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.ASCII),
}


def text_of(cell: Any) -> str:
    """A cell as a name. Excel stores the name 12 as 12.0, and ="007" is how an export protects leading zeros."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text


def _readings(text: str) -> dict[str, float]:
    """What the text is worth under each decimal mark that can read it."""
    text = _ORNAMENTS.sub("", text_of(text).translate(_FULL_WIDTH)).replace("\u2212", "-").strip().removeprefix("'")
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = f"-{negative.group(1) or negative.group(2)}"
    divisor, text = (100, text[:-1].strip()) if text.endswith("%") else (1, text)
    spellings = {"point": text.replace(",", ""), "comma": text.replace(".", "").replace(",", ".")}
    return {mark: float(spellings[mark]) / divisor for mark, form in _FORMS.items() if form.fullmatch(text)}


class Numerals:
    """Reads cells. The mark is the given one, else the one that the cells prove, else the file's usual one."""

    def __init__(self, cells: Iterable[Any], given: str | None, usual: str | None) -> None:
        self._readings = {cell: _readings(cell) for cell in cells if isinstance(cell, str)}
        proven = {next(iter(readings)) for readings in self._readings.values() if len(readings) == 1}
        self._given = given
        self._mark = given or (proven.pop() if len(proven) == 1 else None if proven else usual)

    def __call__(self, cell: Any) -> float | None:
        """The number, or None for a blank. Raises ValueError with the cause."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        if isinstance(cell, str) and cell.lower() in _MISSING:
            return None
        readings = self._readings.get(cell) or (_readings(cell) if isinstance(cell, str) else {})
        values = {value for mark, value in readings.items() if self._given in (None, mark)}
        if not values or not all(map(math.isfinite, values)):
            raise ValueError(f"{quoted(cell)} is not a number. Write one, or leave the cell blank if it is unknown.")
        if len(values) == 1:
            return values.pop()
        if self._mark is None:
            raise AmbiguousNumber(
                f"{quoted(cell)} can be {readings['point']:g} or {readings['comma']:g}. "
                "Set tables.decimal to point or comma."
            )
        return readings[self._mark]


class AmbiguousNumber(ValueError):
    """A fault of the whole file, not of one row."""
