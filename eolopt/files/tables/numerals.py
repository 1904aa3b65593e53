"""Numbers in a table's cells, under either decimal mark."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from eolopt.core.words import quoted
from eolopt.files.tables.cells import Cell, Merged, Unreadable, text_of

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_ORNAMENTS = re.compile(
    r"[$€£¥]|\b(EUR|USD|GBP|CHF)\b|(?<=\d)[.,]--?$|(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(?!\d))"
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_FORMS = {
    "point": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
    "comma": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.ASCII),
}
_PLAIN_FRACTION = re.compile(r"-?[0-9]+\.[0-9]{4,}")
"""A number that only a point can read. A forecast has millions, all different, so they take a short way."""


@lru_cache(maxsize=2**16)
def _readings(text: str) -> dict[str, float]:
    """Return what the text is worth under each decimal mark that can read it."""
    if _PLAIN_FRACTION.fullmatch(text):
        return {"point": float(text)}
    text = _ORNAMENTS.sub("", text_of(text).translate(_FULL_WIDTH))
    text = text.replace("\u2212", "-").strip().removeprefix("'")
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = f"-{(negative.group(1) or negative.group(2)).strip()}"
    divisor = 1
    if text.endswith("%"):
        divisor = 100
        text = text[:-1].strip()
    spellings = {"point": text.replace(",", ""), "comma": text.replace(".", "").replace(",", ".")}
    return {mark: float(spellings[mark]) / divisor for mark, form in _FORMS.items() if form.fullmatch(text)}


def is_missing(cell: Cell) -> bool:
    """Say whether a cell is empty, or says that its value is unknown, as "n/a" does."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_dash(cell: Cell) -> bool:
    """Say whether a cell is a dash. The accounting format shows a zero so, and people type it for "nothing here"."""
    return isinstance(cell, str) and cell in ("-", "--", "\u2013", "\u2014")


def rough_number(cell: Cell) -> float | None:
    """Return the cell's number under whichever mark reads it, or None. That tells what a column holds."""
    if isinstance(cell, Merged):
        return rough_number(cell.value)
    if isinstance(cell, str):
        return next(iter(_readings(cell).values()), None)
    return float(cell) if isinstance(cell, int | float) else None


class AmbiguousNumber(ValueError):
    """A number depends on the decimal mark, which is not known. That is a fault of the file, not of one row."""


class Numerals:
    """Reads cells as numbers. The mark is the given one, else the one that the cells prove, else the usual one."""

    def __init__(self, cells: Iterable[Cell], given: str | None, usual: str | None) -> None:
        texts = []
        proven = set[str]()
        for cell in cells:
            if isinstance(cell, str) and (readings := _readings(cell)):
                texts.append(cell)
                if len(readings) == 1:
                    proven.update(readings)
        # Some systems write every quantity with three decimals, so nothing but 4,000 and 12,000 is no evidence.
        if len(texts) > 2 and all(text == "0" or re.fullmatch(r"\d+,000", text) for text in texts):
            usual = None
        self._given = given
        self.mark = given
        if given is None and len(proven) == 1:
            self.mark = proven.pop()
        elif given is None and not proven:
            self.mark = usual

    def __call__(self, cell: Cell) -> float | None:
        """Return the cell's number, or None for a blank. Raise ValueError with the cause if it has none."""
        if isinstance(cell, int | float):
            return float(cell)
        if isinstance(cell, Unreadable):
            raise ValueError(cell.reason)
        if isinstance(cell, Merged):
            raise ValueError(f"{quoted(text_of(cell))} is merged over several cells. Unmerge them, and fill in each.")
        if is_missing(cell):
            return None
        readings = _readings(cell) if isinstance(cell, str) else {}
        values = {value for mark, value in readings.items() if self._given in (None, mark)}
        if not values or not all(map(math.isfinite, values)):
            raise ValueError(f"{quoted(cell)} is not a number. Write one, or leave the cell blank if it is unknown.")
        if len(values) == 1:
            return values.pop()
        if self.mark is None:
            raise AmbiguousNumber(
                f"{quoted(cell)} can be {readings['point']:g} or {readings['comma']:g}. "
                "Set tables.decimal to point or comma."
            )
        return readings[self.mark]
