"""A user's state-action pairs, from scenario rows or arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import Fault, Key, ScenarioError, dotted
from eolopt.core.fields import Label, NonNegative, Number, OneOrKeys, Positive
from eolopt.core.problem import Section
from eolopt.core.words import quoted, suggestion
from eolopt.mdp.tabular import Tabular, bad_sum, normalized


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
    measures = {name: i for i, name in enumerate(dict.fromkeys(str(name) for row in rows for name in row.measures))}
    objective, measured = np.zeros(len(rows)), np.zeros((len(rows), len(measures)))
    entries, seen = [], set()
    for i, row in enumerate(rows):
        if (str(row.state), str(row.action)) in seen:
            fault(i, (), f"state {row.state}, action {row.action} is repeated. Keep one, or rename the action.")
        seen.add((str(row.state), str(row.action)))
        if (row.cost if maximize else row.reward) is not None:
            fault(i, (), "some rows have a reward and others a cost. Use one of them throughout.")
        objective[i] = row.reward or row.cost or 0.0
        for name, amount in row.measures.items():
            measured[i, measures[str(name)]] = amount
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
        Tabular(
            states, state, actions, transitions, duration, objective, measured, bool(maximize), list(measures), notes
        )
    )


def _sorted(table: Tabular) -> Tabular:
    if (np.diff(table.state) < 0).any():
        order = np.argsort(table.state, kind="stable")
        table = replace(
            table, state=table.state[order], actions=[table.actions[i] for i in order.tolist()],
            transitions=table.transitions[order], duration=table.duration[order],
            objective=table.objective[order], measured=table.measured[order],
        )  # fmt: skip
    return normalized(table)


def from_arrays(
    states: ArrayLike,
    actions: ArrayLike,
    transitions: ArrayLike | Sparse,
    amounts: Mapping[Key, ArrayLike],
    duration: ArrayLike,
    maximize: bool,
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
    objective, *by_measure = columns.values()
    measured = np.reshape(by_measure, (len(measures), pairs)).T
    table = Tabular(labels, state, names[code].tolist(), moves, times, objective, measured, maximize, measures)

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


def _positions(states: Ints, count: int) -> tuple[Ints, Sequence[Label]]:
    """Whole numbers below the column count are columns. Other labels take the columns in order of first appearance."""
    if states.dtype.kind in "iu" and states.min() >= 0 and states.max() < count:
        return states.astype(np.int64), range(count)
    position = {label: i for i, label in enumerate(dict.fromkeys(states.tolist()))}
    if len(position) != count:
        raise ScenarioError(
            f"states has {len(position):,} different labels for {count:,} columns. Give each state an action."
        )
    return np.array([position[label] for label in states.tolist()]), list(position)


def _numbers(key: Key, value: ArrayLike, pairs: int) -> Floats:
    """A number for each pair, from one or from as many."""
    try:
        numbers = np.array(np.broadcast_to(np.asarray(value, float), pairs))
    except (TypeError, ValueError):
        raise ScenarioError(f"{dotted(key)}: give one number, or one for each of the {pairs:,} pairs.") from None
    if len(bad := np.flatnonzero(~(abs(numbers) <= limits.MAGNITUDE))):
        raise ScenarioError(
            f"{dotted(key)}[{bad[0]}]: {numbers[bad[0]]} is not a usable number. Leave out a forbidden pair."
        )
    return numbers
