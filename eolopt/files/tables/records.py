"""CSV, TSV and Excel files as people save them, reduced to a header and numbered rows."""

import csv
import io
import re
import statistics
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from eolopt.core import limits
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import AnyCase, Label
from eolopt.core.messages import translate
from eolopt.core.problem import Section
from eolopt.core.words import quoted, suggestion
from eolopt.files.tables.numerals import Numerals, text_of
from eolopt.files.text import FALLBACK_ENCODING, decode, read_bytes

Row = tuple[int, list[Any]]
"""A line number, and cells that are trimmed text, or an Excel number or date. A blank is ""."""
_TOTALS = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt\w*|totaal|totale|somme|suma)( général| ?\(.*\)| \d+| all\b.*)?:?",
    re.I,
)
PART_HEADING = re.compile(r"(part|sku|item|material|article)([\s_-]?(id|no\.?|nr\.?|number|code|#))?", re.I)
_SAMPLE = 60


class TableFormat(Section):
    """What a table's file cannot always say about itself."""

    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = Field(
        default=None, description="The decimal mark, for a file in which 1,234 or 1.234 is ambiguous."
    )
    dates: Annotated[Literal["day-first", "month-first"], AnyCase] | None = Field(
        default=None, description="The order in a date, for a file in which 01/02/2024 is ambiguous."
    )
    period: Annotated[Literal["day", "week", "month", "quarter", "year"], AnyCase] | None = Field(
        default=None, description="The period by which to add up a history's dates, if they are not one period apart."
    )
    absent: Annotated[Literal["zero", "unknown"], AnyCase] | None = Field(
        default=None, description="What a long history means by having no row for a part in a period."
    )
    encoding: Label | None = Field(
        default=None, description="The code page of a file that is not UTF-8, UTF-16 or Windows-1252."
    )
    sheet: Label | None = Field(
        default=None, description="The sheet of a workbook; by default the first that holds a table."
    )


@dataclass(frozen=True)
class Sheet:
    name: str
    header_line: int
    header: list[Any]
    rows: list[Row]
    """Each at least as long as the header. A longer one has cells under no heading."""
    format: TableFormat
    comma_separated: bool
    notes: tuple[str, ...]

    @property
    def keys(self) -> list[str]:
        """The headings in lower case, with underscores between words."""
        return [re.sub(r"[\s_-]+", "_", text_of(cell).lower()) for cell in self.header]

    def numerals(self, columns: Iterable[int]) -> Numerals:
        """A reader for the numbers in these columns, which together show the file's decimal mark."""
        columns = list(columns)
        texts = {cells[i] for _, cells in self.rows for i in columns}
        return Numerals(texts, self.format.decimal, "point" if self.comma_separated else None)

    def fault(self, line: int, message: str) -> Fault:
        return Fault((), message, f"{self.name}:{line}")

    def refuse(self, message: str) -> ScenarioError:
        return ScenarioError([self.fault(self.header_line, message)])

    def overflow(self, cells: list[Any]) -> str | None:
        """What to say of a row that is longer than the header."""
        if len(cells) == len(self.header):
            return None
        return f"{len(cells)} cells for {len(self.header)} headings. Quote any text or number that holds the separator."

    def require_distinct(self) -> None:
        key, count = Counter(self.keys).most_common(1)[0]
        if count > 1:
            raise self.refuse(f"the heading {key!r} stands {count} times. Give each column its own.")


def read_table(source: Any, keys: TableFormat | Mapping[str, Any]) -> Sheet:
    """From a path, or from a pandas frame, whose named index counts as its first columns."""
    try:
        form = TableFormat.model_validate(keys)
    except ValidationError as error:
        raise ScenarioError(translate(error, TableFormat)) from None
    if hasattr(source, "itertuples"):
        return _from_frame(source, form)
    if not isinstance(source, str | Path):
        raise ScenarioError(
            f"{quoted(source)} is not a table. Give the path of a CSV or Excel file, or a pandas frame."
        )
    path = Path(source)
    content = read_bytes(path, limits.TABLE_BYTES)
    notes: list[str] = []
    separator = ""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = _workbook_rows(content, path.name, form, notes)
    else:
        text, encoding = decode(content, path.name, str(form.encoding or "") or None)
        if encoding == FALLBACK_ENCODING and not form.encoding:
            notes.append(
                f"{path.name} is not UTF-8, and was read as Windows-1252. If names look wrong, set tables.encoding."
            )
        rows, separator = _text_rows(text, path.name)
    rows = [(line, cells) for line, cells in rows if cells]
    at = _header_position(rows)
    if at is None or at == len(rows) - 1:
        raise ScenarioError(f"{path.name}: there is no table in it. It needs a row of headings, and rows below.")
    (header_line, header), body = rows[at], rows[at + 1 :]
    limits.require_within(len(header) * len(body), limits.TABLE_CELLS, f"cells in {path.name}", "Split the table.")
    body = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in body if cells != header]
    if totals := [line for line, cells in body[-3:] if is_total(next(cell for cell in cells if cell != ""))]:
        notes.append(f"{path.name}:{totals[-1]} is a totals row, and was left out.")
        # A lone cell below the totals is a footer.
        body = [
            (n, cells)
            for n, cells in body
            if n not in totals and (n < totals[-1] or sum(cell != "" for cell in cells) > 1)
        ]
    if empty := {i for i, cell in enumerate(header) if cell == "" and all(cells[i] == "" for _, cells in body)}:
        header, *kept = (
            [cell for i, cell in enumerate(row) if i not in empty] for row in [header, *(c for _, c in body)]
        )
        body = [(line, cells) for (line, _), cells in zip(body, kept, strict=True)]
    if not body:
        raise ScenarioError(f"{path.name}: the table has headings and no rows. Add its data.")
    return Sheet(path.name, header_line, header, body, form, separator == ",", tuple(notes))


def _from_frame(table: Any, form: TableFormat) -> Sheet:
    if any(name is not None for name in table.index.names):
        table = table.reset_index()
    if table.empty:
        raise ScenarioError("The frame is empty. Add its data.")
    rows = table.astype(object).where(table.notna(), "").to_numpy().tolist()
    body = [
        (line, [cell.strip() if isinstance(cell, str) else cell for cell in row])
        for line, row in enumerate(rows, start=1)
    ]
    return Sheet("the frame", 0, list(table.columns), body, form, True, ())


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TOTALS.fullmatch(cell))


def _trimmed(cells: Iterable[Any]) -> list[Any]:
    row = [cell.strip().strip("\u200b\ufeff") if isinstance(cell, str) else cell for cell in cells]
    while row and row[-1] == "":
        row.pop()
    return row


def _header_position(rows: list[Row]) -> int | None:
    """The first row as full as a usual one, preferring one that names the parts. A corner cell may be blank."""
    filled = [sum(cell != "" for cell in cells) for _, cells in rows[:_SAMPLE]]
    usual = statistics.median_low([count for count in filled if count > 1] or [1])
    full = [
        i
        for i, (count, (_, (first, *_))) in enumerate(zip(filled, rows, strict=False))
        if count + (first == "" and count > 1) >= usual and not (str(first).startswith("# ") and count < max(filled))
    ]
    named = [i for i in full[:6] if any(PART_HEADING.fullmatch(str(cell)) for cell in rows[i][1])]
    return next(iter(named or full), None)


def _text_rows(text: str, name: str) -> tuple[list[Row], str]:
    declared = re.match(r'"?sep=(.)"?\n', text, re.I)
    text = text[declared.end() - 1 :] if declared else text

    def agreement(separator: str) -> tuple[bool, int]:
        head = text[:200_000].split("\n")[:_SAMPLE]
        widths = [width for line in head if (width := re.sub(r'"[^"]*"', "", line).count(separator))]
        return bool(widths), len(widths)

    # The comma is last, since it also turns up in the numbers of files that use the others.
    separator = declared.group(1) if declared else max("\t;|,", key=agreement)
    limits.require_within(text.count(separator), limits.TABLE_CELLS, f"cells in {name}", "Split the table.")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count("\n") and cell.count(separator) > 2 for cell in cells):
                raise csv.Error("a quote is never closed")
            rows.append((line, _trimmed(cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ScenarioError(f"{name}:{line}: this row cannot be read ({error}). Check its quotes.") from None
    return rows, separator


def _workbook_rows(content: bytes, name: str, form: TableFormat, notes: list[str]) -> list[Row]:
    import python_calamine

    try:
        if content.startswith(b"PK"):
            _require_modest(zipfile.ZipFile(io.BytesIO(content)), name)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [s.name for s in book.sheets_metadata if s.visible == python_calamine.SheetVisibleEnum.Visible]
        if form.sheet is not None and len(book.sheet_names) > 1:
            titles = [title for title in book.sheet_names if title.lower() == str(form.sheet).lower()]
            if not titles:
                raise ScenarioError(
                    f"{name}: it has no sheet {form.sheet!r}. {suggestion(form.sheet, book.sheet_names)}"
                )
        for title in titles:
            sheet = book.get_sheet_by_name(title)
            if sheet.height > 1 and sheet.width > 1:
                if len(titles) > 1:
                    notes.append(f"{name} has several sheets, and {title!r} was read. tables.sheet chooses another.")
                return [(i + 1, _trimmed(cells)) for i, cells in enumerate(sheet.to_python(skip_empty_area=False))]
    except (python_calamine.CalamineError, zipfile.BadZipFile, OSError, EOFError) as error:
        raise ScenarioError(
            f"{name}: this workbook cannot be read ({error}). Save it again, with no password."
        ) from None
    return []


def _require_modest(archive: zipfile.ZipFile, name: str) -> None:
    """A small workbook can unpack to gigabytes, or span a million rows with one stray cell."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.require_within(unpacked, 4 * limits.TABLE_BYTES, f"bytes to unpack {name}", "Save the table as CSV.")
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with archive.open(member) as sheet:
                span = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if span:
                columns = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(span.group(1))))
                remedy = "Delete the stray cells far from the table."
                limits.require_within(columns * int(span.group(2)), limits.TABLE_CELLS, f"cells in {name}", remedy)
