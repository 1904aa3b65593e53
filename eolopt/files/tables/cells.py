"""The first stage's product: a grid of cells that knows nothing of headings, parts or periods."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eolopt.core import limits
from eolopt.core.arrays import Ints

BLANK = 0
"""The code of an empty cell."""
_HYPHENS = dict.fromkeys([*range(0x2010, 0x2016), 0x2043, 0x2212, 0xFE58, 0xFE63, 0xFF0D], "-")
# These draw nothing, though Unicode does not class them as format characters.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")


@dataclass(frozen=True)
class Unreadable:
    """A cell that is not empty and has no value: an error, or a formula that was never calculated."""

    shown: str
    reason: str


@dataclass(frozen=True, eq=False)
class Merged:
    """Every cell of one merged range. Its text labels them all, but its number belongs to no single one."""

    value: "Cell"
    one_column: bool


Cell: TypeAlias = str | float | date | Unreadable | Merged


class Values(Protocol):
    """The distinct cells of a table, which are looked up by their codes."""

    def __getitem__(self, codes: Ints, /) -> NDArray[np.object_]:
        """Return the cells that have these codes, in the same shape."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A grid of cells. A column holds each distinct value once, so that it is parsed once however often it repeats."""

    name: str
    """The file, and the sheet if there are several, as messages name them."""
    values: Values
    """The cells, with text trimmed. The first is the blank."""
    codes: Ints
    """The position in `values` of each cell, as [row, column]. Empty rows are left out."""
    lines: Ints
    """Each row's number in the file, from 1."""
    sheet: str | None = None
    separator: str | None = None
    """What splits the columns of a text file. There, a cell too many shifts the rest of its row."""
    usual_decimal: str | None = None
    """The decimal mark to take if no cell proves one."""
    named_rows: int = 0
    """How many rows at the top are headings for certain, as a frame's column names are."""
    notes: tuple[str, ...] = ()

    def cell(self, code: int) -> Cell:
        return self.values[np.array([code])][0]

    def row(self, position: int) -> list[Cell]:
        return list(self.values[self.codes[position]])


def require_few_cells(count: int, name: str) -> None:
    """Refuse a table that has more cells than the limit."""
    limits.require_within(count, limits.TABLE_CELLS, f"cells in {name}", "Split the table.")


def encoded(grid: NDArray[np.object_]) -> tuple[NDArray[np.object_], Ints]:
    """Return the distinct values of a grid of cells, with the blank first, and each cell's position among them."""
    import pandas as pd

    codes, values = pd.factorize(np.concatenate([np.array([""], object), grid.ravel()]))
    return values, codes[1:].reshape(grid.shape).astype(np.int32)


def as_cell(value: object) -> Cell:
    """Return a value from a workbook or a frame as one of the kinds of cell."""
    if isinstance(value, str):
        return value.strip().strip("\u200b\ufeff")
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | float | date | Unreadable | Merged):
        return value
    return value.item() if isinstance(value, np.integer | np.floating) else str(value)


def text_of(cell: object) -> str:
    """Return a cell as it reads. Excel stores the name 12 as 12.0, and an export protects zeros by ="007"."""
    if isinstance(cell, str):
        return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, Merged):
        return text_of(cell.value)
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return cell.shown if isinstance(cell, Unreadable) else str(cell)


def name_of(cell: object) -> str:
    """Return a cell as a name: with plain spaces and hyphens, and without invisible characters."""
    text = text_of(cell)
    if text.isascii() and text.isprintable():
        return text.strip()
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text).translate(_HYPHENS))
    return "".join(
        " " if letter.isspace() else letter
        for letter in text
        if letter.isspace() or unicodedata.category(letter) not in ("Cf", "Cc")
    ).strip()


def column_letters(position: int) -> str:
    """Return a spreadsheet's name for a column: A for position 0, and AA for 26."""
    rest, last = divmod(position, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def column_position(letters: Sequence[str]) -> int:
    """Return the position, from 0, of the column that a spreadsheet calls by these capital letters."""
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters))) - 1
