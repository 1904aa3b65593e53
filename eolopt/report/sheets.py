"""A document as CSV or as a workbook. Users' text stays text in both."""

import numbers
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xlsxwriter
from pydantic_core import to_json
from xlsxwriter.exceptions import FileCreateError

from eolopt.core import limits
from eolopt.core.result import Frame
from eolopt.report.cells import cell, flat, heading, is_missing, kind_of, put
from eolopt.report.document import Document, Sheet
from eolopt.report.order_sheets import add_order_sheets

if TYPE_CHECKING:
    import pandas

_LIKE_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_NUMBER_FORMATS = {"share": "0.00##%", "money": "#,##0.00", "plain": "General"}
# The size of an Excel sheet, less the row of headings.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_MEASURED_ROWS = 500
"""A column is made wide enough for so many of its first cells."""
_WIDEST_COLUMN = 80
"""The greatest width of a table's column, in characters."""


def _field(value: Any) -> str:
    """Return a value as a CSV field. Text that starts like a formula gets an apostrophe, or a spreadsheet runs it."""
    if not isinstance(value, str):
        if is_missing(value):
            return ""
        if isinstance(value, numbers.Real):
            return str(value)
    text = str(value)
    if text.lstrip(" ").startswith(_LIKE_A_FORMULA):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _fields(column: "pandas.Series[Any]") -> list[str]:
    """Return a column as CSV fields. Each distinct value is spelled only once, since long columns repeat them."""
    if column.dtype == object:  # In which 1, 1.0 and True would count as one value.
        return list(map(_field, column.tolist()))
    codes, values = column.factorize()
    if column.dtype.kind in "iuf" and len(values):  # As JSON, numbers are spelled ten times sooner than by `str`.
        spelled = to_json(values.tolist()).decode()[1:-1].replace("Infinity", "inf").split(",")
    else:
        spelled = list(map(_field, values.tolist()))
    # A missing value has the code -1, which picks the empty field at the end.
    return np.array([*spelled, ""], object)[codes].tolist()  # type: ignore[no-any-return]


def write_csv(main_table: Frame, path: Path) -> None:
    """Write a frame, with its named index, as a CSV file that Excel opens correctly."""
    table = flat(main_table)
    rows = [map(_field, table.columns), *zip(*(_fields(column) for _, column in table.items()), strict=True)]
    text = "".join([(",".join(row) or '""') + "\r\n" for row in rows])
    # Without a byte-order mark, Excel reads UTF-8 as a legacy code page. Plain ASCII needs none.
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", newline="")


def _table_sheet(book: Any, source: Sheet, styles: dict[str, Any]) -> None:
    table = flat(source.table)
    limits.require_within(len(table), _MOST_ROWS, f"rows in the sheet {source.name}", "Write .json or .csv instead.")
    limits.require_within(table.shape[1], _MOST_COLUMNS, f"columns in the sheet {source.name}", "Write .json instead.")
    sheet = book.add_worksheet(heading(source.name).capitalize())
    for column, name in enumerate(table.columns):
        values = table.iloc[:, column].tolist()
        kind = kind_of(name)
        sheet.write_string(0, column, str(name), styles["heading"])
        for row, value in enumerate(values, start=1):
            put(sheet, row, column, value, styles[kind])
        widest = max((len(cell(value, kind)) for value in values[:_MEASURED_ROWS]), default=0)
        sheet.set_column(column, column, min(max(widest, len(str(name)) + 2) + 3, _WIDEST_COLUMN))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), max(table.shape[1] - 1, 0))


def _pairs_sheet(book: Any, name: str, pairs: Sequence[tuple[str, Any]], styles: dict[str, Any]) -> None:
    sheet = book.add_worksheet(name)
    sheet.set_column(0, 0, 36)
    sheet.set_column(1, 1, 90)
    for row, (label, value) in enumerate(pairs):
        put(sheet, row, 0, label, styles["label"])
        put(sheet, row, 1, value, styles["value"])


def _summary(document: Document) -> list[tuple[str, str]]:
    """Return the rows of the sheet `Summary`, as (label, text)."""
    pairs = [("Report", document.title), ("Decision", document.decision)]
    pairs += [("Warning", warning) for warning in document.warnings]
    if document.read:
        pairs.append(("Read", document.read))
    pairs += [*document.facts, *document.checks]
    pairs += [("Note", note) for note in document.notes]
    return pairs


def write_workbook(document: Document, path: Path) -> None:
    """Write an Excel file with any order first, then the summary, a sheet for each table, and the inputs."""
    book = xlsxwriter.Workbook(path, {"in_memory": True})
    styles = {kind: book.add_format({"num_format": form}) for kind, form in _NUMBER_FORMATS.items()}
    styles["heading"] = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8F0F7"})
    wrapped = {"text_wrap": True, "valign": "top", "align": "left"}
    styles["label"] = book.add_format(wrapped | {"bold": True})
    styles["value"] = book.add_format(wrapped | {"bold": False})

    if document.order is not None:
        add_order_sheets(book, document.order)
    _pairs_sheet(book, "Summary", _summary(document), styles)
    for source in document.sheets:
        _table_sheet(book, source, styles)
    if document.inputs:
        _pairs_sheet(book, "Inputs", document.inputs, styles)
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(str(error)) from None
