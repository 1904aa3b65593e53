"""The keys of `tables` that have no effect, because there is no such table or it is of another format."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from eolopt.core.errors import Key
from eolopt.files.tables.layout import HistoryTables, TableFormat
from eolopt.files.tables.sources import GZIP_START, PARQUET_START, WORKBOOK_STARTS

_OF_TEXT = ("encoding", "separator")


def _of_other_formats(source: object) -> dict[str, str]:
    """Return the keys that the reader of this table's format does not take, each with the reason."""
    start = PARQUET_START  # A frame takes the same keys.
    if isinstance(source, Path):
        start = GZIP_START
        with suppress(OSError), source.open("rb") as file:
            start = file.read(4)
    if start.startswith(GZIP_START):
        return {}
    idle = {} if start in WORKBOOK_STARTS else {"sheet": "the table is not in a workbook"}
    if start in (*WORKBOOK_STARTS, PARQUET_START):
        idle |= dict.fromkeys(_OF_TEXT, "the table is not a text file")
    return idle


def idle_table_keys(under: Key, tables: HistoryTables, sources: Mapping[str, object]) -> dict[Key, str]:
    """Return the idle keys of the `tables` that stand under this key. `sources` has each table, or None."""
    if not tables.model_fields_set:
        return {}
    idle: dict[Key, str] = {}
    unread = dict.fromkeys(TableFormat.model_fields, "no table is read that takes it")
    for name, source in sources.items():
        if source is None:
            idle[*under, name] = "there is no such table"
            continue
        own = getattr(tables, name)
        others = _of_other_formats(source)
        idle |= {(*under, name, key): reason for key, reason in others.items()}
        for key in type(own).model_fields.keys() - others.keys():
            if getattr(own, key) is None:
                unread.pop(key, None)
    return idle | {(*under, key): reason for key, reason in unread.items()}
