"""A user's state-action pairs, from a table."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import Label
from eolopt.core.messages import translate
from eolopt.core.words import listed, suggestion
from eolopt.files.scenario import parse_value
from eolopt.files.tables.cells import Cell, text_of
from eolopt.files.tables.layout import TableFormat
from eolopt.files.tables.numerals import is_missing
from eolopt.files.tables.records import Records, label_in, read_records
from eolopt.files.tables.sources import Source
from eolopt.mdp.rows import Action, from_rows
from eolopt.mdp.tabular import Tabular

_COLUMNS = ("state", "action", "reward", "cost", "duration", "next", "probability", "measures")
_TEXT_COLUMNS = ("state", "action", "next", "measures")


def _label(cell: Cell) -> str | int:
    text = label_in(cell)
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,14}", text) else text


def _row_data(records: Records, columns: dict[int, str]) -> Iterator[tuple[int, dict[str, Any] | str]]:
    """Each row's line, with its scenario keys or with what is wrong with it."""
    number = records.numerals(i for i, key in columns.items() if key not in _TEXT_COLUMNS)
    for row in records.rows:
        data: dict[str, Any] = {}
        try:
            if row.fault:
                raise ValueError(row.fault)
            for i, key in columns.items():
                cell = row.cells[i]
                if key not in _TEXT_COLUMNS:
                    if (value := number(cell)) is not None and "." in key:
                        name = _label(records.headings[i].partition(".")[2])
                        data.setdefault(key.partition(".")[0], {})[name] = value
                    elif value is not None:
                        data[key] = value
                elif key in ("next", "measures") and ": " in (text := label_in(cell)):
                    data[key] = parse_value(text if text.startswith("{") else f"{{{text}}}", key)
                elif cell != "":
                    data[key] = _label(cell)
        except (ValueError, TypeError, ScenarioError) as error:
            yield row.line, str(error)
        else:
            yield row.line, data


def _known_columns(records: Records) -> dict[int, str]:
    """A column of words may go unread. One with numbers is more likely a misspelt key, and is refused."""
    known = {}
    for i, key in enumerate(records.keys):
        if key in _COLUMNS or key.startswith(("next.", "measures.")):
            known[i] = key
        elif any(re.fullmatch(r"[-+\d.,e% ]+", text_of(cell)) for cell in records.cells_under([i])):
            raise records.refuse(f"{key!r} is not a known column. {suggestion(key, [*_COLUMNS[:-1], 'measures.NAME'])}")
    return known


def _unused_format(records: Records, columns: dict[int, str]) -> dict[str, str]:
    """Return the keys under `tables` that play no part in reading these records, each with the reason."""
    unused = dict.fromkeys(("dates", "period", "absent"), "a table of actions holds no dates and no demand")
    if records.table.cells.sheet is None:
        unused["sheet"] = "the actions do not come from a workbook with several sheets"
    if records.table.cells.separator is None:
        unused |= dict.fromkeys(("encoding", "separator"), "the actions do not come from a text file")
    numbers = records.cells_under(i for i, key in columns.items() if key not in _TEXT_COLUMNS)
    if not any(isinstance(cell, str) and not is_missing(cell) for cell in numbers):
        unused["decimal"] = "no column of numbers in the table is written as text"
    return unused


def from_table(source: Source, form: TableFormat, ends: Collection[Label]) -> Tabular:
    """`next` is a cell such as {a: 0.7, b: 0.3}; or a state, with a `probability` column and a row for each next
    state; or columns `next.a` and `next.b`. Measures are columns such as `measures.crew`."""
    records = read_records(source, form, "table of actions", needs=("state", "action"))
    columns = _known_columns(records)
    notes = records.notes
    if remarks := [key for i, key in enumerate(records.keys) if i not in columns]:
        notes += (f"{records.name}: columns left out: {listed(remarks)}.",)
    merged: dict[object, tuple[int, dict[str, Any]]] = {}
    faults = []
    for line, data in _row_data(records, columns):
        if isinstance(data, str):
            faults.append(records.fault(line, data))
        elif "probability" not in columns.values():
            merged[line] = line, data
        elif isinstance(target := data.pop("next", None), dict | None) or "probability" not in data:
            faults.append(records.fault(line, "this row needs one next state and its probability. Fill them in."))
        else:
            first, known = merged.setdefault((data.get("state"), data.get("action")), (line, {"next": {}}))
            if target in known["next"]:
                faults.append(
                    records.fault(line, f"next state {target} is repeated for this state and action. Keep one.")
                )
            known["next"][target] = data.pop("probability")
            if differing := [key for key, value in data.items() if known.setdefault(key, value) != value]:
                message = f"{listed(differing)} differs from line {first}, for the same state and action. Give it once."
                faults.append(records.fault(line, message))
    rows = []
    for line, data in merged.values():
        try:
            rows.append(Action.model_validate(data))
        except ValidationError as error:
            faults += [Fault(f.key, f.message, f"{records.name}:{line}") for f in translate(error, Action)]
    if faults:
        raise ScenarioError(faults)
    table = from_rows(rows, ends, [f"{records.name}:{line}" for line, _ in merged.values()], notes)
    return replace(table, unused_format=_unused_format(records, columns))
