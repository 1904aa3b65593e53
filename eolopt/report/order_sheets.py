"""The first two sheets of a buy list's workbook: the order, and what needs a look before it is signed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from eolopt.core.order_form import Line, OrderForm
from eolopt.core.words import counted
from eolopt.report.cells import put

_LOOK = "Needs a look"
_RED = "#B00020"
_AMBER = "#E69F00"
_GREY = "#666666"
_TEXT = "@"
"""Excel's number format for text."""
_LINE_HEIGHT = 15
_TALLEST_ROW = 409
"""Both heights are in points. Excel allows no taller row."""


class _Column(NamedTuple):
    heading: str
    values: Sequence[Any]
    width: int
    number_format: str = _TEXT
    total: float | None = None

    @property
    def is_text(self) -> bool:
        return self.number_format == _TEXT


def _width(texts: Sequence[str | None], least: int, most: int) -> int:
    """Return a column's width in characters: enough for its longest text, between `least` and `most`."""
    return min(max(least, *(len(text or "") + 3 for text in texts), 0), most)


def _price_format(prices: Sequence[float]) -> str:
    """Return a format with two decimals, or with up to five where needed, as for a price quoted by the thousand."""
    return "#,##0.00" if all(math.isclose(price, round(price, 2)) for price in prices) else "#,##0.00###"


def _order_columns(form: OrderForm) -> list[_Column]:
    lines = form.lines
    doubted = {look.part for look in form.looks}
    unit = f" ({form.currency})" if form.currency else ""
    parts, descriptions, suppliers, quantities, prices, fixed_costs, totals, risks, reasons = zip(*lines, strict=True)
    columns = [
        _Column("Part", parts, _width(parts, 10, 30)),
        _Column("Description", descriptions, _width(descriptions, 14, 36)),
        _Column("Supplier", suppliers, _width(suppliers, 12, 26)),
        _Column("Quantity", quantities, 12, "#,##0", sum(quantities)),
        _Column(f"Unit price{unit}", prices, 14, _price_format(prices)),
    ]
    if any(fixed_costs):
        columns.append(_Column(f"Fixed cost{unit}", fixed_costs, 14, "#,##0.00", math.fsum(fixed_costs)))
    return [
        *columns,
        _Column(f"Line total{unit}", totals, 16, "#,##0.00", math.fsum(totals)),
        _Column("Risk of running out", risks, 14, "0.0%"),
        _Column("Reason", reasons, 80),
        _Column(_LOOK, ["yes" if part in doubted else None for part in parts], 10),
    ]


class _Writer:
    """Writes tables to a workbook, and makes each cell format only once."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self._styles = dict[str, Any]()

    def style(self, **features: Any) -> Any:
        key = repr(features)
        if key not in self._styles:
            self._styles[key] = self.book.add_format({"valign": "top"} | features)
        return self._styles[key]

    def table(self, name: str, columns: Sequence[_Column], row_styles: Sequence[dict[str, Any]]) -> Any:
        """Add a sheet that is ready to filter and to print, and return it. `row_styles` has each row's colours."""
        sheet = self.book.add_worksheet(name)
        for i, column in enumerate(columns):
            self._write_column(sheet, i, column, row_styles)

        # A row's height is set here, since not every program fits it to its text.
        texts = [column for column in columns if column.is_text]
        for row in range(len(row_styles)):
            lines = max(math.ceil(len(column.values[row] or "") / (column.width - 2)) for column in texts)
            sheet.set_row(row + 1, min(_LINE_HEIGHT * max(lines, 1), _TALLEST_ROW))
        sheet.set_row(0, 2 * _LINE_HEIGHT)
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, len(row_styles), len(columns) - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.set_footer("&L&A&RPage &P of &N")
        return sheet

    def _write_column(self, sheet: Any, i: int, column: _Column, row_styles: Sequence[dict[str, Any]]) -> None:
        alignment = {"align": "left", "indent": 1, "text_wrap": True} if column.is_text else {"align": "right"}
        heading = self.style(**alignment | {"bold": True, "bottom": 1, "bg_color": "#E8F0F7", "text_wrap": True})
        sheet.set_column(i, i, column.width)
        put(sheet, 0, i, column.heading, heading)
        for row, (value, colours) in enumerate(zip(column.values, row_styles, strict=True), start=1):
            style = self.style(num_format=column.number_format, **alignment, **colours)
            sheet.write_blank(row, i, None, style)
            if value or not column.is_text:
                put(sheet, row, i, value, style)


def _alert(form: OrderForm) -> str:
    """Return the sentences under the order that send the buyer to the second sheet."""
    failed = sum(look.is_failure for look in form.looks)
    doubted = len({look.part for look in form.looks if look.part and not look.is_failure})
    findings = []
    if failed:
        findings.append(f"This order leaves out {counted(failed, 'part')} that could not be planned.")
    if doubted:
        findings.append(f"{counted(doubted, 'line')} of it should be checked.")
    if any(not look.part for look in form.looks):
        findings.append("There is a doubt about the whole list.")
    return " ".join([*findings, f"See the sheet '{_LOOK}' before you sign."])


def _line_style(line: Line, is_doubted: bool) -> dict[str, Any]:
    """Return a line's colours: amber if it needs a look, and otherwise grey if nothing is ordered."""
    if is_doubted:
        return {"bg_color": "#FFF3D6"}
    if not line.quantity:
        return {"font_color": _GREY}
    return {}


def _order_sheet(writer: _Writer, form: OrderForm) -> None:
    columns = _order_columns(form)
    doubted = {look.part for look in form.looks}
    sheet = writer.table("Order", columns, [_line_style(line, line.part in doubted) for line in form.lines])

    row = len(form.lines) + 2  # An empty row keeps the total out of a sort.
    for i, column in enumerate(columns):
        style = writer.style(bold=True, top=1, num_format=column.number_format)
        sheet.write_blank(row, i, None, style)
        put(sheet, row, i, column.total if i else "Total", style)
    if form.looks:
        put(sheet, row + 1, 0, _alert(form), writer.style(bold=True, font_color=_RED))
        sheet.set_header(f"&L{_alert(form)}")


def _look_sheet(writer: _Writer, form: OrderForm) -> None:
    parts, descriptions, matters, remedies, _ = zip(*form.looks, strict=True)
    columns = [
        _Column("Part", parts, _width(parts, 10, 30)),
        _Column("Description", descriptions, _width(descriptions, 14, 36)),
        _Column("What is the matter", matters, 56),
        _Column("What to do", remedies, 90),
    ]
    failure = {"bold": True, "font_color": _RED, "bg_color": "#FDE7EA"}
    sheet = writer.table(_LOOK, columns, [failure if look.is_failure else {} for look in form.looks])
    sheet.set_tab_color(_RED if form.looks[0].is_failure else _AMBER)


def add_order_sheets(book: Any, form: OrderForm) -> None:
    """Add the order and its doubts. The second sheet is added only if there are any, so that it is noticed."""
    writer = _Writer(book)
    _order_sheet(writer, form)
    if form.looks:
        _look_sheet(writer, form)
