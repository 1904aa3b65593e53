"""A user's state-action pairs, from scenario rows, a table or arrays."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, ValidationError
from scipy import sparse

from eolopt.core import limits
from eolopt.core.errors import Fault, Key, ScenarioError, dotted
from eolopt.core.fields import Label, NonNegative, Number, OneOrKeys, Positive
from eolopt.core.messages import translate
from eolopt.core.problem import Section
from eolopt.core.words import listed, quoted, suggestion
from eolopt.files.scenario import parse_value
from eolopt.files.tables.numerals import text_of
from eolopt.files.tables.records import Sheet, TableFormat, read_table
from eolopt.mdp.tabular import Tabular, bad_sum, normalized

_COLUMNS = ("state", "action", "reward", "cost", "duration", "next", "probability", "measures")


class Action(Section):
    state: Label = Field(description="The state in which the action can be taken.")
    action: Label = Field(description="The action's name.")
    reward: Number | None = Field(default=None, description="What it earns; maximized.")
    cost: Number | None = Field(default=None, description="What it costs, in place of a reward; minimized.")
    duration: Positive = Field(default=1, description="The expected time to the next decision.")
    next: OneOrKeys[Label, NonNegative] = Field(description="The next state, or {state: probability}.")
    measures: dict[Label, Number] = Field(default={}, description="{name: amount a decision}, for requirements.")

    def _faults(self) -> Iterator[Fault]:
        if self.reward is not None and self.cost is not None:
            yield Fault(("cost",), "reward is given too. Keep one, with the other subtracted from it.")
        if isinstance(self.next, dict) and (
            message := bad_sum(sum(self.next.values()), f"state {self.state}, action {self.action}")
        ):
            yield Fault(("next",), message)


def from_rows(rows: Sequence[Action], places: Sequence[str] | None = None, notes: tuple[str, ...] = ()) -> Tabular:
    """`places` has each row's file and line, if the rows came from a table."""
    faults: list[Fault] = []

    def fault(i: int, key: Key, message: str) -> None:
        faults.append(Fault(key, message, places[i]) if places else Fault(("actions", i, *key), message))

    if not rows:
        raise ScenarioError([Fault(("actions",), "the list is empty. Add a row for each state and action.")])
    labels = {str(row.state): row.state for row in reversed(rows)}
    position = {name: i for i, name in enumerate(dict.fromkeys(str(row.state) for row in rows))}
    maximize = next((row.cost is None for row in rows if (row.reward, row.cost) != (None, None)), None)
    if maximize is None:
        fault(0, (), "no row has a reward or a cost. Give one of them.")
    measures = {name: i + 1 for i, name in enumerate(dict.fromkeys(str(name) for row in rows for name in row.measures))}
    amounts, entries, seen = np.zeros((len(rows), 1 + len(measures))), [], set()
    for i, row in enumerate(rows):
        if (str(row.state), str(row.action)) in seen:
            fault(i, (), f"state {row.state}, action {row.action} is repeated. Keep one, or rename the action.")
        seen.add((str(row.state), str(row.action)))
        if (row.cost if maximize else row.reward) is not None:
            fault(i, (), "some rows have a reward and others a cost. Use one of them throughout.")
        amounts[i, 0] = row.reward or row.cost or 0.0
        for name, amount in row.measures.items():
            amounts[i, measures[str(name)]] = amount
        for target, chance in (row.next if isinstance(row.next, dict) else {row.next: 1.0}).items():
            if str(target) in position:
                entries.append((chance, i, position[str(target)]))
            else:
                advice = suggestion(target, position) if len(faults) < 20 else ""
                fault(i, ("next",), f"{quoted(target)} is an unknown state, with no action. Add a row for it. {advice}")
    if faults:
        raise ScenarioError(faults)
    chances, pairs, targets = zip(*entries, strict=True)
    transitions = sparse.csr_array((chances, (pairs, targets)), shape=(len(rows), len(position)), dtype=float)
    state = np.array([position[str(row.state)] for row in rows])
    actions, duration = [row.action for row in rows], np.array([row.duration for row in rows], float)
    states = [labels[name] for name in position]
    return _sorted(
        Tabular(states, state, actions, transitions, duration, amounts, bool(maximize), list(measures), notes)
    )


def _sorted(table: Tabular) -> Tabular:
    if (np.diff(table.state) < 0).any():
        order = np.argsort(table.state, kind="stable")
        table = replace(
            table, state=table.state[order], actions=[table.actions[i] for i in order.tolist()],
            transitions=table.transitions[order], duration=table.duration[order], amounts=table.amounts[order],
        )  # fmt: skip
    return normalized(table)


def _label(cell: Any) -> str | int:
    text = text_of(cell)
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,14}", text) else text


def _row_data(sheet: Sheet, numeric: list[int]) -> Iterator[tuple[int, dict[str, Any] | str]]:
    """Each row as scenario keys, or as what is wrong with it."""
    number, keys = sheet.numerals(numeric), sheet.keys
    for line, cells in sheet.rows:
        data: dict[str, Any] = {}
        try:
            if message := sheet.overflow(cells):
                raise ValueError(message)
            for i, (key, cell) in enumerate(zip(keys, cells, strict=True)):
                value: Any = number(cell) if i in numeric else None if cell == "" else cell
                if value is None:
                    continue
                if "." in key:
                    data.setdefault(key.partition(".")[0], {})[_label(text_of(sheet.header[i]).partition(".")[2])] = (
                        value
                    )
                elif key in ("next", "measures") and ": " in str(value):
                    data[key] = parse_value(value if value.startswith("{") else f"{{{value}}}", key)
                else:
                    data[key] = value if i in numeric else _label(value)
        except (ValueError, TypeError, ScenarioError) as error:
            yield line, str(error)
        else:
            yield line, data


def _without_remarks(sheet: Sheet) -> Sheet:
    """A column of words may go unread. One with numbers is more likely a misspelt key, and is refused."""
    unknown = [
        i for i, key in enumerate(sheet.keys) if key not in _COLUMNS and not key.startswith(("next.", "measures."))
    ]
    for i in unknown:
        if any(re.fullmatch(r"[-+\d.,e% ]+", text_of(cells[i])) for _, cells in sheet.rows):
            raise sheet.refuse(
                f"{sheet.keys[i]!r} is not a known column. "
                f"{suggestion(sheet.keys[i], [*_COLUMNS[:-1], 'measures.NAME'])}"
            )
    if not unknown:
        return sheet
    header, *rows = (
        [cell for i, cell in enumerate(row) if i not in unknown]
        for row in [sheet.header, *(cells for _, cells in sheet.rows)]
    )
    note = f"{sheet.name}: columns left out: {listed(sheet.keys[i] for i in unknown)}."
    return replace(
        sheet,
        header=header,
        rows=[(line, row) for (line, _), row in zip(sheet.rows, rows, strict=True)],
        notes=(*sheet.notes, note),
    )


def from_table(path: Path, form: TableFormat) -> Tabular:
    """`next` is a cell such as {a: 0.7, b: 0.3}; or a state, with a `probability` column and a row for each next
    state; or columns `next.a` and `next.b`. Measures are columns such as `measures.crew`."""
    sheet = read_table(path, form)
    sheet.require_distinct()
    sheet = _without_remarks(sheet)
    numeric = [i for i, key in enumerate(sheet.keys) if key not in ("state", "action", "next", "measures")]
    merged: dict[Any, tuple[int, dict[str, Any]]] = {}
    faults = []
    for line, data in _row_data(sheet, numeric):
        if isinstance(data, str):
            faults.append(sheet.fault(line, data))
        elif "probability" not in sheet.keys:
            merged[line] = line, data
        elif isinstance(target := data.pop("next", None), dict | None) or "probability" not in data:
            faults.append(sheet.fault(line, "this row needs one next state and its probability. Fill them in."))
        else:
            first, known = merged.setdefault((data.get("state"), data.get("action")), (line, {"next": {}}))
            if target in known["next"]:
                faults.append(
                    sheet.fault(line, f"next state {target} is repeated for this state and action. Keep one.")
                )
            known["next"][target] = data.pop("probability")
            if differing := [key for key, value in data.items() if known.setdefault(key, value) != value]:
                message = f"{listed(differing)} differs from line {first}, for the same state and action. Give it once."
                faults.append(sheet.fault(line, message))
    rows = []
    for line, data in merged.values():
        try:
            rows.append(Action.model_validate(data))
        except ValidationError as error:
            faults += [Fault(f.key, f.message, f"{sheet.name}:{line}") for f in translate(error, Action)]
    if faults:
        raise ScenarioError(faults)
    return from_rows(rows, [f"{sheet.name}:{line}" for line, _ in merged.values()], sheet.notes)


def from_arrays(
    states: Any, actions: Any, transitions: Any, amounts: Mapping[Key, Any], duration: Any, maximize: bool
) -> Tabular:
    """`amounts` has the objective, then each measure, under the key that names it in a message."""
    try:
        moves = sparse.csr_array(transitions, dtype=float, copy=True)
        pairs, count = moves.shape
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"transitions: this is not a pairs-by-states matrix of numbers ({error}).") from None
    if not pairs or any(np.shape(labels) != (pairs,) for labels in (states, actions)):
        raise ScenarioError(f"states and actions need one entry for each of the {pairs:,} rows of transitions.")
    state, labels = _positions(np.asarray(states), count)
    columns = {key: _numbers(key, value, pairs) for key, value in {**amounts, ("duration",): duration}.items()}
    names, code = np.unique(
        np.asarray(actions, str if np.asarray(actions).dtype == object else None), return_inverse=True
    )
    times = columns.pop(("duration",))
    measures = [str(key[1]) for key in list(columns)[1:]]
    table = Tabular(
        labels, state, names[code].tolist(), moves, times, np.column_stack(list(columns.values())), maximize, measures
    )

    faults = []
    combined = state * len(names) + code
    if (np.diff(combined) <= 0).any():
        order = np.argsort(combined, kind="stable")
        faults += [f"{table.named(i)} is repeated. Keep one." for i in order[1:][np.diff(combined[order]) == 0][:5]]
    bad = np.searchsorted(moves.indptr, np.flatnonzero(~(moves.data >= 0))[:5], side="right") - 1
    faults += [f"{table.named(i)} has a negative or missing probability. Use 0 to 1." for i in bad]
    sums = moves.sum(axis=1)
    faults += filter(
        None, (bad_sum(sums[i], table.named(i)) for i in np.argpartition(-abs(sums - 1), min(5, pairs - 1))[:5])
    )
    faults += [
        f"{table.named(i)} has duration {times[i]:g}. Use a time above 0." for i in np.flatnonzero(times <= 0)[:5]
    ]
    faults += [
        f"state {labels[i]} has no action. Add a row for it."
        for i in np.flatnonzero(np.bincount(state, minlength=count) == 0)[:5]
    ]
    if faults:
        raise ScenarioError(Fault((), message) for message in faults)
    return _sorted(table)


def _positions(states: Any, count: int) -> tuple[Any, Sequence[Any]]:
    """Whole numbers below the column count are columns. Other labels take the columns in order of first appearance."""
    if states.dtype.kind in "iu" and states.min() >= 0 and states.max() < count:
        return states.astype(np.int64), range(count)
    position = {label: i for i, label in enumerate(dict.fromkeys(states.tolist()))}
    if len(position) != count:
        raise ScenarioError(
            f"states has {len(position):,} different labels for {count:,} columns. Give each state an action."
        )
    return np.array([position[label] for label in states.tolist()]), list(position)


def _numbers(key: Key, value: Any, pairs: int) -> Any:
    try:
        numbers = np.array(np.broadcast_to(np.asarray(value, float), pairs))
    except (TypeError, ValueError):
        raise ScenarioError(f"{dotted(key)}: give one number, or one for each of the {pairs:,} pairs.") from None
    if len(bad := np.flatnonzero(~(abs(numbers) <= limits.MAGNITUDE))):
        raise ScenarioError(
            f"{dotted(key)}[{bad[0]}]: {numbers[bad[0]]} is not a usable number. Leave out a forbidden pair."
        )
    return numbers
