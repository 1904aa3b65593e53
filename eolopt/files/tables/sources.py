"""Where a table comes from, and which reader turns it into cells. The content decides, not the file's name."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from eolopt.core import limits
from eolopt.core.errors import ScenarioError, TooLargeError
from eolopt.core.fields import Reader, scenario_folder
from eolopt.core.words import counted, quoted
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.layout import FileFormat
from eolopt.files.text import read_bytes

if TYPE_CHECKING:
    import pandas

GZIP_START = b"\x1f\x8b"
PARQUET_START = b"PAR1"
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # A zip archive, or the compound file of an old .xls.
TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")


class HeldFrame:
    """A copy of a user's frame, so that a problem stays as it was made. It compares by content, as a value does."""

    name = "the frame"

    def __init__(self, frame: "pandas.DataFrame") -> None:
        self.frame = frame.copy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeldFrame) and (self is other or self.frame.equals(other.frame))

    def __hash__(self) -> int:
        return hash(self.frame.shape)

    def __repr__(self) -> str:
        return f"a frame of {counted(len(self.frame), 'row')}"


Source: TypeAlias = Path | HeldFrame
TableInput: TypeAlias = "str | Source | pandas.DataFrame"
"""A table as a user may give it."""


def is_frame(value: object) -> bool:
    """Say whether a value is a pandas frame, without importing pandas."""
    return hasattr(value, "itertuples")


class _SourceReader(Reader):
    """Reads a table's source: a frame is copied, and a path is taken from the scenario's folder."""

    def read(self, value: Any) -> Source:
        if isinstance(value, HeldFrame):
            return value
        if is_frame(value):
            return HeldFrame(value)
        if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
            raise ValueError(
                f"{quoted(value)} is not a table. Give the path of a CSV or Excel file, or a pandas frame."
            )
        return ((scenario_folder.get() or Path()) / value).absolute()

    def schema(self) -> dict[str, Any]:
        return {"type": "string"}


TableSource = Annotated[Source, _SourceReader()]


def source_of(value: object) -> Source:
    """Return a function's argument as a table's source, held to the same rules as a scenario's key."""
    try:
        return _SourceReader().read(value)
    except ValueError as error:
        raise ScenarioError(str(error)) from None


def read_cells(source: Source, form: FileFormat, whole_index: bool = False) -> Iterator[Cells]:
    """Yield the cells of each sheet that might hold the table. Only a workbook has more than one.

    `whole_index` is as for `frame_cells`. The readers are imported here, since their libraries are slow to load.
    """
    if isinstance(source, HeldFrame):
        from eolopt.files.tables.frames import frame_cells

        yield frame_cells(source.frame, source.name, whole_index)
        return
    content = read_bytes(source, limits.TABLE_BYTES)
    if content.startswith(GZIP_START):
        content = _unpacked(content, source.name)
    if content.startswith(PARQUET_START) and (content.endswith(PARQUET_START) or b"\0" in content[:1000]):
        from eolopt.files.tables.frames import parquet_cells

        yield parquet_cells(content, source.name, whole_index)
    elif content.startswith(WORKBOOK_STARTS):
        from eolopt.files.tables.workbooks import workbook_cells

        sheet = None if form.sheet is None else str(form.sheet)
        yield from workbook_cells(content, source.name, sheet)
    else:
        from eolopt.files.tables.delimited import delimited_cells

        encoding = None if form.encoding is None else str(form.encoding)
        yield delimited_cells(content, source.name, encoding, form.separator)


def _unpacked(content: bytes, name: str) -> bytes:
    pieces = []
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while size <= limits.TABLE_BYTES:
                piece = file.read(2**24)
                if not piece:
                    break
                pieces.append(piece)
                size += len(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise ScenarioError(f"{name}: this gzip file is damaged ({error}). Pack or copy it again.") from None
    if size > limits.TABLE_BYTES:
        raise TooLargeError(f"{name}: it unpacks to more than the limit of {limits.TABLE_BYTES:,} bytes. Split it.")
    return b"".join(pieces)
