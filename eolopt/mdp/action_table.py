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
from eolopt.files.tables.numerals import Numerals, is_missing
from eolopt.files.tables.records import Record, Records, label_in, read_records
from eolopt.files.tables.sources import Source
from eolopt.mdp.rows import Action, from_rows
from eolopt.mdp.tabular import Tabular

_COLUMNS = ("state", "action", "reward", "cost", "duration", "next", "probability", "measures")
_TEXT_COLUMNS = ("state", "action", "next", "measures")

_ActionsByKey = dict[object, tuple[int, dict[str, Any]]]
"""Each action's first line and its scenario keys, under its line, or under (state, action) if it has several rows."""


def _label(cell: Cell) -> str | int:
    """Return a cell as a name, which is a whole number if it is written as one."""
    text = label_in(cell)
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,14}", text) else text


def _row_data(records: Records, columns: dict[int, str]) -> Iterator[tuple[int, dict[str, Any] | str]]:
    """Yield each row's line, with its scenario keys or with what is wrong with it."""
    number = records.numerals(i for i, key in columns.items() if key not in _TEXT_COLUMNS)
    for row in records.rows:
        if row.fault:
            yield row.line, row.fault
            continue
        try:
            data = _keys_of(row, records.headings, columns, number)
        except (ValueError, TypeError, ScenarioError) as error:
            yield row.line, str(error)
        else:
            yield row.line, data


def _keys_of(row: Record, headings: list[str], columns: dict[int, str], number: Numerals) -> dict[str, Any]:
    """Return a row's cells as the keys of an action. A blank cell gives no key."""
    data: dict[str, Any] = {}
    for i, key in columns.items():
        cell = row.cells[i]
        if key not in _TEXT_COLUMNS:
            value = number(cell)
            if value is None:
                continue
            if "." in key:  # A column such as next.good, whose name keeps the case of its heading.
                group = key.partition(".")[0]
                name = _label(headings[i].partition(".")[2])
                data.setdefault(group, {})[name] = value
            else:
                data[key] = value
        elif key in ("next", "measures") and ": " in label_in(cell):
            text = label_in(cell)
            data[key] = parse_value(text if text.startswith("{") else f"{{{text}}}", key)
        elif cell != "":
            data[key] = _label(cell)
    return data


def _known_columns(records: Records) -> dict[int, str]:
    """Return the key of each column that is read, by its position.

    A column of words may go unread. One with numbers is more likely a misspelt key, and is refused.
    """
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


def _add_next_state(actions: _ActionsByKey, line: int, data: dict[str, Any]) -> list[str]:
    """Merge a row that gives one next state and its probability into its action. Return what is wrong with it."""
    target = data.pop("next", None)
    if isinstance(target, dict | None) or "probability" not in data:
        return ["this row needs one next state and its probability. Fill them in."]

    messages = []
    first, known = actions.setdefault((data.get("state"), data.get("action")), (line, {"next": {}}))
    if target in known["next"]:
        messages.append(f"next state {target} is repeated for this state and action. Keep one.")
    known["next"][target] = data.pop("probability")
    differing = [key for key, value in data.items() if known.setdefault(key, value) != value]
    if differing:
        messages.append(f"{listed(differing)} differs from line {first}, for the same state and action. Give it once.")
    return messages


def from_table(source: Source, form: TableFormat, ends: Collection[Label]) -> Tabular:
    """Read a process from a table of actions. `ends` are the states that need no row.

    `next` is a cell such as {a: 0.7, b: 0.3}; or a state, with a `probability` column and a row for each next state;
    or columns `next.a` and `next.b`. Measures are columns such as `measures.crew`.
    """
    records = read_records(source, form, "table of actions", needs=("state", "action"))
    columns = _known_columns(records)
    notes = records.notes
    if unread := [key for i, key in enumerate(records.keys) if i not in columns]:
        notes += (f"{records.name}: columns left out: {listed(unread)}.",)

    actions: _ActionsByKey = {}
    faults = []
    for line, data in _row_data(records, columns):
        if isinstance(data, str):
            faults.append(records.fault(line, data))
        elif "probability" in columns.values():
            faults += [records.fault(line, message) for message in _add_next_state(actions, line, data)]
        else:
            actions[line] = line, data

    rows = []
    places = []
    for line, data in actions.values():
        place = f"{records.name}:{line}"
        places.append(place)
        try:
            rows.append(Action.model_validate(data))
        except ValidationError as error:
            faults += [Fault(fault.key, fault.message, place) for fault in translate(error, Action)]
    if faults:
        raise ScenarioError(faults)
    return replace(from_rows(rows, ends, places, notes), unused_format=_unused_format(records, columns))
