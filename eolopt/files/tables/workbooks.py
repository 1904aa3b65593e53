"""Cells from the sheets of a workbook."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError

import numpy as np
import python_calamine
from xlrd import XLRDError
from xlrd.compdoc import CompDocError

from eolopt.core import limits
from eolopt.core.errors import ScenarioError
from eolopt.core.words import suggestion
from eolopt.files.tables.cells import BLANK, Cells, Merged, Unreadable, as_cell, column_position, encoded
from eolopt.files.tables.lost_cells import lost_cells

# A sheet's XML spends several times as many bytes on a cell as a text file does.
_UNPACKED_BYTES = 4 * limits.TABLE_BYTES
_DAMAGE = (
    python_calamine.CalamineError, zipfile.BadZipFile, OSError, EOFError, LookupError, ValueError, ParseError,
    struct.error, XLRDError, CompDocError,
)  # fmt: skip


def workbook_cells(content: bytes, name: str, sheet: str | None) -> Iterator[Cells]:
    """Yield the cells of the sheet that is named, or else of each visible one."""
    try:
        if content.startswith(b"PK"):
            _require_modest(zipfile.ZipFile(io.BytesIO(content)), name)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        several = len(book.sheet_names) > 1
        titles = [
            found.name
            for found in book.sheets_metadata
            if found.visible == python_calamine.SheetVisibleEnum.Visible
            and found.typ == python_calamine.SheetTypeEnum.WorkSheet
        ]
        if sheet is not None and several:
            titles = [title for title in book.sheet_names if title.strip().lower() == sheet.lower()]
            if not titles:
                raise ScenarioError(f"{name}: it has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
        for title in titles:
            if several:
                yield _sheet_cells(book.get_sheet_by_name(title), content, f"{name}[{title}]", title)
            else:
                yield _sheet_cells(book.get_sheet_by_name(title), content, name, None)
    except _DAMAGE as error:
        raise ScenarioError(
            f"{name}: this workbook cannot be read ({error}). Save it again as .xlsx, with no password."
        ) from None


def _sheet_cells(sheet: python_calamine.CalamineSheet, content: bytes, place: str, title: str | None) -> Cells:
    lost = list(lost_cells(content, sheet.name))
    corners = [sheet.end or (0, 0), *((row, column) for row, column, _ in lost)]
    height, width = np.max(corners, axis=0) + 1
    _require_compact(int(height * width), place)
    grid = np.full((height, width), "", object)
    for i, row in enumerate(sheet.to_python(skip_empty_area=False)):
        grid[i, : len(row)] = [as_cell(value) for value in row]
    for i, j, unreadable in lost:
        grid[i, j] = unreadable
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        area = grid[top : bottom + 1, left : right + 1]
        if area.size > 1 and area[0, 0] != "":
            value = area[0, 0]
            area[:] = value if isinstance(value, Unreadable) else Merged(value, one_column=left == right)
    values, codes = encoded(grid)
    kept = (codes != BLANK).any(axis=1)
    return Cells(place, values, codes[kept], np.flatnonzero(kept) + 1, sheet=title)


def _require_compact(cells: int, name: str) -> None:
    limits.require_within(cells, limits.TABLE_CELLS, f"cells in {name}", "Delete the stray cells far from the table.")


def _require_modest(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a small workbook that unpacks to gigabytes, or spans a million rows for one stray cell."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.require_within(unpacked, _UNPACKED_BYTES, f"bytes to unpack {name}", "Save the table as CSV.")
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with archive.open(member) as sheet:
                span = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if span:
                _require_compact((column_position(span[1].decode()) + 1) * int(span[2]), name)
