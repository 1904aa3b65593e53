"""Cells from text whose columns are split by a separator."""

import csv
import io
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from eolopt.core import limits
from eolopt.core.arrays import Ints
from eolopt.core.errors import Fault, ScenarioError
from eolopt.files.tables.cells import BLANK, Cells, require_few_cells
from eolopt.files.text import FALLBACK_ENCODING, decode

# The comma is last, since it also turns up in the numbers of files that use the others.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 1_000_000
_THREADS = 4
_LONG_TABLE = 100_000  # Columns are encoded side by side once they have this many rows.
_PADDING = " \t\x0b\x0c\u00a0\u1680\u202f\u205f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200C)))
_RULE = r"^[-=_+|: ]{2,}$"
_OTHER_FORMATS = {
    r"(#.*\n)*@(relation|attribute)": "a .tsf or .arff file",
    r"<(\?xml|!doctype|html|table)|mime-version": "a web page or XML, whatever its name says",
    r'\[?\s*\{\s*"': "JSON",
}


@dataclass(frozen=True)
class _Texts:
    """Texts stay in Arrow until they are asked for, so a column that is never read costs no Python objects."""

    texts: pa.Array

    def __getitem__(self, codes: Ints) -> NDArray[np.object_]:
        return self.texts.take(codes.ravel()).to_numpy(zero_copy_only=False).reshape(codes.shape)


def delimited_cells(content: bytes, name: str, encoding: str | None, separator: str | None) -> Cells:
    """Return the cells of a text file. Its encoding and its separator are worked out, unless they are given."""
    text, used_encoding = decode(content, name, encoding)
    for opening, kind in _OTHER_FORMATS.items():
        if re.match(opening, text[:10_000].lstrip(), re.I):
            raise ScenarioError(f"{name}: this is {kind}, and not a table of cells. Save it as CSV or as .xlsx.")

    if declared := re.match(r'"?sep=([ -~\t])"?\n', text, re.I):
        text = text[declared.end() - 1 :]
    sample = [re.sub(r'"[^"]*"', "", line) for line in text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]]
    if separator:
        mark = SEPARATORS[separator]
    elif declared:
        mark = declared[1]
    else:
        mark = max(SEPARATORS.values(), key=lambda mark: sum(mark in line for line in sample))
    widths = Counter(line.count(mark) + 1 for line in sample if mark in line)
    usual_width = max(widths, key=widths.__getitem__, default=1)

    if len(text) > limits.TABLE_CELLS:
        require_few_cells(text.count(mark), name)
    if '"' in text and mark != " ":  # Arrow takes a quote after a space for part of the text.
        text = re.sub(f'{re.escape(mark)} +"', lambda _: f'{mark}"', text)
    values, codes, lines = _split(text, name, mark, usual_width)

    notes = []
    if used_encoding == FALLBACK_ENCODING and not encoding:
        notes.append(f"{name} is not UTF-8, and was read as Windows-1252. If names look wrong, set tables.encoding.")
    usual_decimal = "point" if mark == "," else None
    return Cells(name, _Texts(values), codes, lines, separator=mark, usual_decimal=usual_decimal, notes=tuple(notes))


def _parse(text: str, name: str, mark: str, width: int) -> tuple[pa.Table, dict[int, list[str]]]:
    """Return the rows of the usual width, and the others by their position. Arrow is fast, but takes one width."""
    odd: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = list(map(str, range(width)))
    content = (text or "\n").encode("utf-8", "replace")
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=min(len(content) + 1, 2**26)),
            arrow_csv.ParseOptions(
                delimiter=mark, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        return table, {at: next(csv.reader(io.StringIO(row), delimiter=mark), []) for at, row in odd.items()}
    except (pa.ArrowInvalid, csv.Error, ValueError) as error:
        raise ScenarioError(f"{name}: this file cannot be split into cells ({error}). Check its quotes.") from None


def _split(text: str, name: str, mark: str, width: int) -> tuple[pa.Array, Ints, Ints]:
    """Return the distinct cells, and the codes and the line numbers of the rows that hold anything."""
    table, odd = _parse(text, name, mark, width)
    count = len(table) + len(odd)
    widest = max([width, *map(len, odd.values())])
    require_few_cells(count * widest, name)

    # A column is encoded with its usual rows first and its odd rows last. `rows` says where each belongs.
    rows: Ints | slice = slice(None)
    if odd:
        usual = np.ones(count, bool)
        usual[list(odd)] = False
        rows = np.concatenate([np.flatnonzero(usual), list(odd)]).astype(int)

    def column(i: int) -> tuple[pa.Array, Ints]:
        usual_cells = table.column(i).chunks if i < width else [pa.repeat("", len(table))]
        odd_cells = pa.array([row[i] if i < len(row) else "" for row in odd.values()], pa.string())
        return _encoded([*usual_cells, odd_cells])

    with ThreadPoolExecutor(_THREADS) as pool:
        mapper = pool.map if count > _LONG_TABLE else map
        columns = list(mapper(column, range(widest)))

    codes = np.zeros((count, widest), np.int32, order="F")
    distinct = [pa.array([""])]
    last_code = BLANK
    for i, (texts, positions) in enumerate(columns):
        codes[rows, i] = np.where(positions == BLANK, BLANK, positions + last_code)
        distinct.append(texts[1:])
        last_code += len(texts) - 1
    values = pa.concat_arrays(distinct)

    lines = _line_numbers(values, codes, name, mark) if '"' in text else np.arange(1, count + 1)
    holds_text = codes != BLANK
    if re.search("[-=_]{4}", text[:100_000]):  # A printed list draws lines between its rows.
        holds_text &= ~pc.match_substring_regex(values, _RULE).to_numpy(zero_copy_only=False)[codes]
    kept = holds_text.any(axis=1)
    if kept.all():
        return values, codes, lines
    return values, codes[kept], lines[kept]


def _encoded(pieces: list[pa.Array]) -> tuple[pa.Array, Ints]:
    """Return a column's distinct texts, trimmed and with the blank first, and each row's position among them."""
    raw = pc.dictionary_encode(pa.concat_arrays([pa.array([""]), *pieces]))
    positions = raw.indices.to_numpy()[1:]
    trimmed = pc.utf8_trim(raw.dictionary, _PADDING)
    if trimmed.equals(raw.dictionary):
        return trimmed, positions
    merged = pc.dictionary_encode(trimmed)
    return merged.dictionary, merged.indices.to_numpy()[positions]


def _line_numbers(values: pa.Array, codes: Ints, name: str, mark: str) -> Ints:
    """Return the line on which each row starts, given that a quoted cell can span lines."""
    breaks = pc.count_substring(values, "\n").to_numpy()
    if not breaks.any():
        return np.arange(1, len(codes) + 1)
    spans = 1 + breaks[codes].sum(axis=1)
    lines = 1 + spans.cumsum() - spans
    # A quote that is never closed swallows whole rows, separators and all.
    swallowing = np.zeros(len(values), bool)
    for i in np.flatnonzero(breaks).tolist():
        later_lines = values[i].as_py().split("\n")[1:]
        swallowing[i] = any(line.count(mark) >= min(3, max(codes.shape[1] - 1, 1)) for line in later_lines)
    if swallowing.any():
        line = lines[swallowing[codes].any(axis=1).argmax()]
        raise ScenarioError([Fault((), "a quote opens here and is never closed. Close it.", f"{name}:{line}")])
    return lines
