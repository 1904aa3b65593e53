"""Cells from a pandas frame, or from a Parquet file by way of one; and a frame as such a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from eolopt.core import limits
from eolopt.core.errors import ScenarioError
from eolopt.files.tables.cells import BLANK, Cell, Cells, as_cell, encoded, require_few_cells, text_of


def parquet_cells(content: bytes, name: str, whole_index: bool) -> Cells:
    """Return the cells of a Parquet file. `whole_index` is as for `frame_cells`."""
    import pyarrow as pa
    import pyarrow.parquet as parquet

    try:
        about = parquet.read_metadata(pa.BufferReader(content))
        require_few_cells(about.num_rows * about.num_columns, name)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.require_within(unpacked, limits.TABLE_BYTES, f"bytes to unpack {name}", "Split the table.")
        # Text is kept as a dictionary: spelled out on every row, one long value could fill the memory.
        texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
        frame = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read().to_pandas()
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise ScenarioError(f"{name}: this Parquet file cannot be read ({error}). Export it again.") from None
    return frame_cells(frame, name, whole_index)


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame so that it reads back as the same cells. Mixed cells and headings become text."""
    index = frame.index
    depth = frame.columns.nlevels
    plain = pd.DataFrame(
        {i: _of_one_type(column) for i, (_, column) in enumerate(frame.reset_index(drop=True).items())}
    )
    headings = [[text_of(_heading(label)) for label in frame.columns.get_level_values(i)] for i in range(depth)]
    if len(set(zip(*headings, strict=True))) < frame.shape[1]:
        raise ScenarioError("The frame has two columns with one heading, so it cannot be written. Rename one.")
    plain.columns = pd.MultiIndex.from_arrays(headings) if depth > 1 else pd.Index(headings[0])
    if not isinstance(index, pd.RangeIndex):
        levels = [_of_one_type(index.get_level_values(i).to_series()) for i in range(index.nlevels)]
        index = pd.MultiIndex.from_arrays(levels, names=index.names) if len(levels) > 1 else pd.Index(levels[0])
    plain.set_axis(index).to_parquet(path)


def _of_one_type(column: "pd.Series") -> "pd.Series":
    """Return a column that Parquet can hold: as text, if its cells may be of several types."""
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        return column.astype(object).map(lambda value: text_of(_cell(value)), na_action="ignore")
    return column


def _heading(label: object) -> Cell:
    """Return a column's label as a cell. pandas makes up `Unnamed: 3` for a blank heading."""
    is_nan = label != label
    if label is None or is_nan or str(label).startswith("Unnamed: "):
        return ""
    return _cell(label)


def _cell(value: object) -> Cell:
    if isinstance(value, pd.Period) and value.freqstr[0] in "WDB":
        return value.start_time.date()
    return as_cell(value)


def _distinct(column: "pd.Series | pd.Index") -> tuple[np.ndarray, list[Cell]]:
    """Return each row's position among the column's distinct cells, or -1 where it is missing, and those cells."""
    if column.dtype == object:  # True would pass for 1, and a list has no hash.
        column = column.map(_cell, na_action="ignore")
    codes, values = pd.factorize(column)
    if isinstance(values, pd.DatetimeIndex):
        return codes, list(values.tz_localize(None).to_pydatetime())
    return codes, [_cell(value) for value in values.tolist()]


def _index_columns(index: "pd.Index", whole_index: bool) -> list["pd.Index"]:
    """Return the levels of the index, if they count as columns."""
    counts_rows = isinstance(index, pd.RangeIndex) and index.start == 0
    is_named = any(name is not None for name in index.names)
    if is_named or (whole_index and not counts_rows):
        return [index.get_level_values(i) for i in range(index.nlevels)]
    return []


def frame_cells(frame: pd.DataFrame, name: str, whole_index: bool) -> Cells:
    """Return a frame's cells, with its column names as the first rows.

    A named index counts as the first columns. With `whole_index`, so does any that does more than count rows.
    """
    if frame.empty:
        raise ScenarioError(f"{name}: it is empty. Add its data.")
    require_few_cells(frame.size, name)
    depth = frame.columns.nlevels
    levels = _index_columns(frame.index, whole_index)
    headings = [("",) * (depth - 1) + (level.name,) for level in levels]
    headings += [labels if depth > 1 else (labels,) for labels in frame.columns]

    cells: list[Cell] = []
    positions = np.empty((depth + len(frame), len(headings)), np.int32, order="F")
    for i, column in enumerate([*levels, *(column for _, column in frame.items())]):
        codes, distinct = _distinct(column)
        positions[:depth, i] = len(cells) + np.arange(depth)
        cells += [*map(_heading, headings[i]), ""]  # The code -1 of a missing value lands on this blank.
        positions[depth:, i] = len(cells) + codes
        cells += distinct

    values, code_of = encoded(np.fromiter(cells, object, len(cells)))
    codes = code_of[positions]
    kept = (codes != BLANK).any(axis=1)
    kept[:depth] = True
    lines = np.arange(1 - depth, len(frame) + 1)
    return Cells(name, values, codes[kept], lines[kept], usual_decimal="point", named_rows=depth)
