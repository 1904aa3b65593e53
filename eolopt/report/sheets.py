"""A document as CSV or as a workbook. Users' text stays text in both."""

import csv
import numbers
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from eolopt.core import limits
from eolopt.report.cells import cell, flat, heading, is_missing, kind_of, put
from eolopt.report.document import Document, Sheet
from eolopt.report.order_sheets import add_order_sheets

_NUMBER_FORMATS = {"share": "0.00##%", "money": "#,##0.00", "plain": "General"}
_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384


def _guarded(value: Any) -> Any:
    """A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first."""
    if is_missing(value):
        return ""
    if isinstance(value, numbers.Real):
        return value
    return f"'{value}" if str(value).lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else value


def write_csv(document: Document, path: Path) -> None:
    table = flat(document.sheets[0].table)
    # Without a byte-order mark, Excel reads UTF-8 as a legacy code page. Plain ASCII needs none.
    plain_ascii = all(
        str(value).isascii() for value in [*table.columns, *table.select_dtypes(exclude="number").to_numpy().flat]
    )
    with path.open("w", newline="", encoding="utf-8" if plain_ascii else "utf-8-sig") as file:
        csv.writer(file).writerows(map(_guarded, row) for row in [table.columns, *table.itertuples(index=False)])


def _table_sheet(book: Any, source: Sheet, styles: dict[str, Any]) -> None:
    table = flat(source.table)
    limits.require_within(len(table), _MOST_ROWS, f"rows in the sheet {source.name}", "Write .json or .csv instead.")
    limits.require_within(table.shape[1], _MOST_COLUMNS, f"columns in the sheet {source.name}", "Write .json instead.")
    sheet = book.add_worksheet(heading(source.name).capitalize())
    for column, name in enumerate(table.columns):
        values, kind = table.iloc[:, column].tolist(), kind_of(name)
        sheet.write_string(0, column, str(name), styles["heading"])
        for row, value in enumerate(values, start=1):
            put(sheet, row, column, value, styles[kind])
        widest = max((len(cell(value, kind)) for value in values[:500]), default=0)
        sheet.set_column(column, column, min(max(widest, len(str(name)) + 2) + 3, 80))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), max(table.shape[1] - 1, 0))


def write_workbook(document: Document, path: Path) -> None:
    book = xlsxwriter.Workbook(path, {"in_memory": True})
    styles = {kind: book.add_format({"num_format": form}) for kind, form in _NUMBER_FORMATS.items()}
    styles["heading"] = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8F0F7"})
    bold, wrapped = (
        book.add_format({"text_wrap": True, "valign": "top", "align": "left", "bold": b}) for b in (True, False)
    )

    def pairs_sheet(name: str, pairs: list[tuple[str, Any]]) -> None:
        sheet = book.add_worksheet(name)
        sheet.set_column(0, 0, 36)
        sheet.set_column(1, 1, 90)
        for row, (label, value) in enumerate(pairs):
            put(sheet, row, 0, label, bold)
            put(sheet, row, 1, value, wrapped)

    if document.order is not None:
        add_order_sheets(book, document.order)
    notes = [("Note", note) for note in document.notes]
    warnings = [("Warning", warning) for warning in document.warnings]
    read = [("Read", document.read)] if document.read else []
    pairs_sheet(
        "Summary",
        [
            ("Report", document.title),
            ("Decision", document.decision),
            *warnings,
            *read,
            *document.facts,
            *document.checks,
            *notes,
        ],
    )
    for source in document.sheets:
        _table_sheet(book, source, styles)
    if document.inputs:
        pairs_sheet("Inputs", list(document.inputs))
    try:
        book.close()
    except FileCreateError as error:
        raise OSError(str(error)) from None
