"""The cells of a workbook that calamine, which reads the values, gives as blanks: errors and uncalculated formulas."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from eolopt.files.tables.cells import Unreadable, column_position

LostCells = Iterator[tuple[int, int, Unreadable]]
"""For each lost cell, its row and its column, from 0, and what is there."""
_NO_VALUE = Unreadable("=", "this is a formula that was never calculated. Open the workbook, and save it again.")
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_XLSB_ROW = 0
_XLSB_ERRORS = (3, 11)
_XLSB_SHEET = 156


def error_cell(shown: str) -> Unreadable:
    """Return the cell for an error that a spreadsheet shows so."""
    return Unreadable(shown, f"this cell holds the error {shown}. Mend its formula, or type the value.")


def lost_cells(content: bytes, sheet: str) -> LostCells:
    """Yield the errors and uncalculated formulas of a sheet, given the whole workbook's bytes."""
    if not content.startswith(b"PK"):
        return _in_xls(content, sheet)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return _in_ods(archive, sheet)
    if "xl/workbook.bin" in archive.namelist():
        return _in_xlsb(archive, sheet)
    return _in_xlsx(archive, sheet)


def _local(tag: str) -> str:
    """Return an XML name without its namespace."""
    return tag.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.attrib.items()}


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return a file of the archive. Programs differ in the letter case and the slashes of its name."""
    names = {member.replace("\\", "/").lower(): member for member in archive.namelist()}
    return archive.read(names[name.lower()])


def _related(archive: zipfile.ZipFile, book: str, relation: str) -> bytes:
    """Return the file of the archive to which the workbook's relation of this id leads."""
    links = ElementTree.fromstring(_member(archive, f"xl/_rels/{book}.rels"))
    target = {link.get("Id"): link.get("Target", "") for link in links}[relation]
    return _member(archive, posixpath.normpath(posixpath.join("xl", target)).lstrip("/"))


def _in_xlsx(archive: zipfile.ZipFile, sheet: str) -> LostCells:
    book = [(_local(e.tag), _attributes(e)) for e in ElementTree.fromstring(_member(archive, "xl/workbook.xml")).iter()]
    relation = {keys["name"]: keys["id"] for tag, keys in book if tag == "sheet"}[sheet]
    xml = _related(archive, "workbook.xml", relation)
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml):
        return
    zeros = []
    calculated = False
    for row, column, cell in _xlsx_cells(xml):
        inner = {_local(child.tag): child.text or "" for child in cell}
        if cell.get("t") == "e":
            yield row, column, error_cell(inner.get("v") or "#VALUE!")
        elif "f" in inner and "is" not in inner:
            # A formula's empty text is a value, and shows as a blank.
            if "v" not in inner or not (inner["v"] or cell.get("t") == "str"):
                yield row, column, _NO_VALUE
            elif inner["v"] == "0":
                zeros.append((row, column, _NO_VALUE))
            else:
                calculated = True
    # Some programs store 0 for every formula, and ask Excel to calculate them when it opens the file.
    if not calculated and any(keys.get("fullCalcOnLoad") in ("1", "true") for _, keys in book):
        yield from zeros


def _xlsx_cells(xml: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Yield each cell with its row and column. One that states no position follows the one before it."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if _local(element.tag) == "row":
            row = int(element.get("r", row + 2)) - 1
            column = -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789").upper()
                column = column_position(letters) if letters else column + 1
                yield row, column, cell
            element.clear()


def _in_xls(content: bytes, sheet: str) -> LostCells:
    import xlrd

    cells = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO()).sheet_by_name(sheet)
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, error_cell(_ERROR_CODES.get(cells.cell_value(row, column), "#VALUE!"))


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and content. Its kind and its size come first, seven bits to a byte."""
    stream = io.BytesIO(data)

    def number() -> int:
        value = shift = 0
        while byte := stream.read(1):
            value = value | (byte[0] & 0x7F) << shift
            shift = shift + 7
            if byte[0] < 0x80:
                break
        return value

    while stream.tell() < len(data):
        kind = number()
        size = number()
        yield kind, stream.read(size)


def _in_xlsb(archive: zipfile.ZipFile, sheet: str) -> LostCells:
    relations = {}
    for kind, record in _xlsb_records(_member(archive, "xl/workbook.bin")):
        if kind == _XLSB_SHEET:  # Eight bytes of state, then the relation and the name, each after its length.
            end = 12 + 2 * struct.unpack_from("<I", record, 8)[0]
            relations[record[end + 4 :].decode("utf-16-le")] = record[12:end].decode("utf-16-le")
    row = 0
    for kind, record in _xlsb_records(_related(archive, "workbook.bin", relations[sheet])):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", record)
        elif kind in _XLSB_ERRORS:
            column, _, code = struct.unpack_from("<IIB", record)
            yield row, column, error_cell(_ERROR_CODES.get(code, "#VALUE!"))


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> LostCells:
    xml = _member(archive, "content.xml")
    if b":formula=" not in xml:
        return
    tables = (e for e in ElementTree.fromstring(xml).iter() if _local(e.tag) == "table")
    table = {_attributes(table).get("name"): table for table in tables}[sheet]
    row = 0
    for line in (element for element in table.iter() if _local(element.tag) == "table-row"):
        rows = int(_attributes(line).get("number-rows-repeated", 1))
        column = 0
        for cell in line:
            keys = _attributes(cell)
            shown = "".join(cell.itertext())
            columns = int(keys.get("number-columns-repeated", 1))
            has_no_value = not len(cell) and "value-type" not in keys
            if "formula" in keys and (keys.get("value-type") == "error" or has_no_value):
                lost = error_cell(shown) if shown else _NO_VALUE
                yield from ((row + i, column + j, lost) for i in range(rows) for j in range(columns))
            column += columns
        row += rows
