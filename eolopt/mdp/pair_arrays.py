"""A user's state-action pairs, from arrays with an entry for each pair."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.concerns import Concern
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import listed, quoted
from eolopt.engine import passes
from eolopt.mdp.frames import columns_for, doubts_about_rows, require_in_order, require_no_mask
from eolopt.mdp.labels import Name, plain_label
from eolopt.mdp.tabular import ROUNDING, Tabular, bad_sum, noting_sums, scale_rows, with_ends

_MOST_NAMED = 5
"""An error names no more than this many pairs for each kind of fault."""


class Amounts(NamedTuple):
    """The objective, the duration and the measures, as the caller gave them: one number, or one for each pair."""

    objective: Any
    maximize: bool
    duration: Any
    measures: Mapping[str, Any]

    @classmethod
    def of(cls, reward: Any, cost: Any, duration: Any, measures: Mapping[str, Any] | None) -> "Amounts":
        """Return the amounts from a caller's arguments, of which exactly one of `reward` and `cost` must be given."""
        if (reward is None) == (cost is None):
            raise ScenarioError("Give either reward, which is maximized, or cost, which is minimized.")
        if measures is None:
            measures = {}
        if not hasattr(measures, "items"):
            raise ScenarioError("measures: give {name: amounts}.")
        named = {str(name): values for name, values in measures.items()}
        maximize = cost is None
        return cls(reward if maximize else cost, maximize, duration, named)

    def by_key(self) -> dict[str, Any]:
        """Return the objective, the duration and then the measures, each under its name in a message."""
        measures = {f"measures.{name}": values for name, values in self.measures.items()}
        return {"reward" if self.maximize else "cost": self.objective, "duration": self.duration, **measures}


class Pairs(NamedTuple):
    """Each pair's state and action, as positions among their labels."""

    state: Ints
    states: Sequence[Name]
    action: Ints
    actions: Sequence[Name]

    def named(self, pair: int) -> str:
        """Return a pair in words, for a message."""
        return f"state {self.states[self.state[pair]]}, action {self.actions[self.action[pair]]}"


def _labels(given: Any, pairs: int) -> Any:
    """Return a label for each pair, as a flat array. It holds objects if any is a tuple, or a row of a table."""
    if isinstance(given, list | tuple) and given and (isinstance(given[0], tuple) or tuple in set(map(type, given))):
        labels = np.fromiter(map(plain_label, given), object, len(given))
    else:
        labels = np.asarray(given)
        if labels.ndim == 2 and labels.shape[1] > 1:
            labels = np.fromiter(map(tuple, labels.tolist()), object, len(labels))
    if labels.shape != (pairs,) or not pairs:
        raise ScenarioError(f"states and actions need one entry for each of the {pairs:,} rows of transitions.")
    return labels


def distinct_labels(given: Any, count: int, argument: str, counted: str) -> list[Name]:
    """Return `count` different labels as a list. A refusal names the `argument`, and the things that are `counted`."""
    if isinstance(given, Set) or not isinstance(given, Iterable):
        raise ScenarioError(
            f"{argument}: give a list with a label for each of the {count:,} {counted}, in their order."
        )
    if isinstance(given, np.ndarray):
        given = given.tolist()
    labels = [plain_label(label) for label in given]
    if len(labels) != count:
        raise ScenarioError(f"{argument} has {len(labels):,} labels for {count:,} {counted}. Give one for each.")
    if len(set(map(str, labels))) < count:
        raise ScenarioError(f"{argument} has a label twice. Give each of the {counted} its own.")
    return labels


def _by_name(states: Any, columns: Sequence[Name]) -> Ints:
    """Return the position of each pair's state among the columns' labels, matched as it is or else as text."""
    position = {label: i for i, label in enumerate(columns)} | {str(label): i for i, label in enumerate(columns)}
    try:
        return np.array([position[label if label in position else str(label)] for label in states.tolist()], np.int64)
    except KeyError as error:
        raise ScenarioError(f"states has {quoted(error.args[0])}, which `columns` lacks. Name every column.") from None


def _by_first_appearance(states: Any, count: int) -> tuple[list[Name], tuple[Concern, ...]]:
    """Return the columns' labels as the states first appear, and a warning if sorted ones would differ."""
    labels = [plain_label(label) for label in dict.fromkeys(states.tolist())]
    if len(labels) != count:
        raise ScenarioError(
            f"states has {len(labels):,} different labels for {count:,} columns. Give each state an action, or name "
            "the columns with `columns`."
        )
    with suppress(TypeError):  # Labels of several kinds have no order to be mistaken for.
        if sorted(labels) != labels:
            concern = Concern(
                "column order",
                f"The columns of transitions are taken as the states first appear: {listed(labels, most=5)}. "
                "In sorted order they would make another process.",
                "Name them with `columns`.",
                "transitions",
            )
            warnings.warn(concern.text, stacklevel=5)
            return labels, (concern,)
    return labels, ()


def _action_codes(actions: Any) -> tuple[Ints, Sequence[Name]]:
    """Return the position of each pair's action among the distinct actions, and those actions."""
    if actions.dtype == object and all(type(label) is int for label in actions):
        actions = actions.astype(np.int64)
    if actions.dtype.kind in "iu" and 0 <= actions.min() <= actions.max() < len(actions):
        return actions.astype(np.int64), range(int(actions.max()) + 1)
    if actions.dtype != object:
        names, codes = np.unique(actions, return_inverse=True)
        return codes, names.tolist()
    labels = [plain_label(label) if isinstance(label, tuple) else str(label) for label in actions.tolist()]
    position = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    return np.array([position[label] for label in labels]), list(position)


def as_matrix(transitions: Any) -> Sparse:
    """Return the transitions as a sparse matrix of floats, which may share the caller's arrays."""
    try:
        moves = sparse.csr_array(transitions, dtype=float)
        if len(moves.shape) != 2:
            raise ValueError(f"it has the shape {moves.shape}")
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"transitions: this is not a matrix of numbers ({error}).") from None
    return moves


def from_pairs(
    states: ArrayLike, actions: ArrayLike, transitions: Any, amounts: Amounts, columns: Any, ends: Collection[object]
) -> Tabular:
    """Return the table for the arguments of `MDP.from_pairs`. `ends` are the states that need no pair."""
    moves = as_matrix(transitions)
    pairs, count = moves.shape
    given = _labels(states, pairs)
    are_numbers = given.dtype.kind in "iu" and given.min() >= 0 and given.max() < count
    about_rows = doubts_about_rows(
        {"states": states, "actions": actions, "transitions": transitions, **amounts.by_key()}
    )

    # A frame's headings name its columns, unless they only count them.
    headings = list(getattr(transitions, "columns", ()))
    has_headings = bool(headings) and headings != list(range(count))
    if has_headings and columns is None:
        in_order = np.unique(given) if are_numbers else given
        if found := columns_for(in_order.tolist(), headings):
            columns, positions = found
            headings = columns
            moves = moves[:, positions]

    labels: Sequence[Name]
    about_columns: tuple[Concern, ...] = ()
    if columns is not None:
        labels = distinct_labels(columns, count, "columns", "columns of transitions")
        if has_headings:
            require_in_order("transitions", headings, labels)
        are_positions = are_numbers and not _has_numbers(labels)
        state = given.astype(np.int64) if are_positions else _by_name(given, labels)
    elif are_numbers:
        labels = range(count)
        state = given.astype(np.int64)
    else:
        labels, about_columns = _by_first_appearance(given, count)
        state = _by_name(given, labels)

    action, action_labels = _action_codes(_labels(actions, pairs))
    table = table_of_pairs(Pairs(state, labels, action, action_labels), moves, amounts, ends)
    return replace(table, concerns=(*about_rows, *about_columns))


def _has_numbers(labels: Sequence[Name]) -> bool:
    return any(isinstance(label, int) or str(label).isdecimal() for label in labels)


def _numbers(key: str, value: Any, pairs: Pairs) -> Floats:
    """Return an argument as a usable number for each pair. `key` is its name in a refusal."""
    count = len(pairs.state)
    require_no_mask(key, value, "Leave out a pair that is not allowed.")
    try:
        numbers = np.array(np.broadcast_to(np.asarray(value, float), count))
    except (TypeError, ValueError):
        raise ScenarioError(f"{key}: give one number, or one for each of the {count:,} pairs.") from None
    if not -limits.MAGNITUDE <= numbers.min() <= numbers.max() <= limits.MAGNITUDE:
        bad = int(np.argmax(~(abs(numbers) <= limits.MAGNITUDE)))
        raise ScenarioError(
            f"{key}[{bad}], of {pairs.named(bad)}: {numbers[bad]} is not a usable number. Correct it, or leave out "
            "the pair if it is not allowed."
        )
    return numbers


def _scaled(moves: Sparse, pairs: Pairs) -> tuple[Sparse, Floats, list[str]]:
    """Return a copy whose rows sum to 1, what their sums were, and the faults in its entries."""
    if quickly := passes.scaled_copy(moves):
        return *quickly, []
    moves = moves.copy()
    try:
        moves.check_format(full_check=True)
    except ValueError as error:
        raise ScenarioError(f"transitions: this sparse matrix is damaged ({error}). Build it again.") from None
    bad = np.searchsorted(moves.indptr, np.flatnonzero(~(moves.data >= 0))[:_MOST_NAMED], side="right") - 1
    faults = [f"{pairs.named(i)} has a negative or missing probability. Use 0 to 1." for i in dict.fromkeys(bad)]
    return moves, scale_rows(moves), faults


def _faults(pairs: Pairs, sums: Floats, duration: Floats) -> Iterator[str]:
    """Yield a message for each of the first few repeated pairs, wrong sums and durations that are not positive."""
    combined = pairs.state * len(pairs.actions) + pairs.action
    if (combined[1:] <= combined[:-1]).any():
        order = np.argsort(combined, kind="stable")
        repeats = order[1:][np.diff(combined[order]) == 0]
        yield from (f"{pairs.named(i)} is repeated. Keep one." for i in repeats[:_MOST_NAMED])
    for i in np.flatnonzero(abs(sums - 1) > ROUNDING)[:_MOST_NAMED]:
        yield bad_sum(sums[i], pairs.named(i)) or ""
    for i in np.flatnonzero(duration <= 0)[:_MOST_NAMED]:
        yield f"{pairs.named(i)} has duration {duration[i]:g}. Use a time above 0."


def table_of_pairs(pairs: Pairs, moves: Sparse, amounts: Amounts, ends: Collection[object]) -> Tabular:
    """Check the pairs, their moves and their amounts, and return them as a table. `ends` need no action."""
    objective, duration, *measured = (_numbers(key, value, pairs) for key, value in amounts.by_key().items())
    moves, sums, faults = _scaled(moves, pairs)
    end_names = {str(plain_label(end)) for end in ends}
    for pair in np.flatnonzero(sums == 0).tolist():
        if str(pairs.states[pairs.state[pair]]) in end_names:  # An end state's row is left out, and may be empty.
            sums[pair] = 1.0
    faults += _faults(pairs, sums, duration)

    without_actions = np.flatnonzero(np.bincount(pairs.state, minlength=len(pairs.states)) == 0).tolist()
    stranded = [pairs.states[i] for i in without_actions if str(pairs.states[i]) not in end_names]
    faults += [f"state {label} has no action. Give it one." for label in stranded[:_MOST_NAMED]]
    if faults:
        raise ScenarioError(Fault((), message) for message in faults)

    actions = pairs.action
    if not isinstance(pairs.actions, range):
        actions = np.fromiter(pairs.actions, object, len(pairs.actions))[pairs.action]
    table = Tabular(
        states=pairs.states,
        state=pairs.state,
        actions=actions.tolist(),
        transitions=moves,
        duration=duration,
        objective=objective,
        measured=np.reshape(measured, (len(measured), len(objective))).T,
        maximize=amounts.maximize,
        measures=list(amounts.measures),
    )
    with_empty_rows = pairs.state[np.diff(moves.indptr) == 0].tolist()
    return with_ends(noting_sums(table, sums), [*without_actions, *with_empty_rows])
