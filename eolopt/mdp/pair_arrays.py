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


class Amounts(NamedTuple):
    """As the caller gave them. Each is one number, or one for each pair."""

    objective: Any
    maximize: bool
    duration: Any
    measures: Mapping[str, Any]

    @classmethod
    def of(cls, reward: Any, cost: Any, duration: Any, measures: Mapping[str, Any] | None) -> "Amounts":
        if (reward is None) == (cost is None):
            raise ScenarioError("Give either reward, which is maximized, or cost, which is minimized.")
        measures = {} if measures is None else measures
        if not hasattr(measures, "items"):
            raise ScenarioError("measures: give {name: amounts}.")
        named = {str(name): values for name, values in measures.items()}
        return cls(cost if reward is None else reward, cost is None, duration, named)

    def by_key(self) -> dict[str, Any]:
        """Under their names in a message: the objective, the duration, and then the measures."""
        measures = {f"measures.{name}": values for name, values in self.measures.items()}
        return {"reward" if self.maximize else "cost": self.objective, "duration": self.duration, **measures}


class Pairs(NamedTuple):
    """Each pair's state and action, as positions among their labels."""

    state: Ints
    states: Sequence[Name]
    action: Ints
    actions: Sequence[Name]

    def named(self, pair: int) -> str:
        return f"state {self.states[self.state[pair]]}, action {self.actions[self.action[pair]]}"


def _labels(given: Any, pairs: int) -> Any:
    """A flat array. It holds objects if any label is a tuple, or a row of a table."""
    if isinstance(given, list | tuple) and given and (isinstance(given[0], tuple) or tuple in set(map(type, given))):
        labels = np.fromiter(map(plain_label, given), object, len(given))
    elif (labels := np.asarray(given)).ndim == 2 and labels.shape[1] > 1:
        labels = np.fromiter(map(tuple, labels.tolist()), object, len(labels))
    if labels.shape != (pairs,) or not pairs:
        raise ScenarioError(f"states and actions need one entry for each of the {pairs:,} rows of transitions.")
    return labels


def distinct_labels(given: Any, count: int, argument: str, counted: str) -> list[Name]:
    if isinstance(given, Set) or not isinstance(given, Iterable):
        raise ScenarioError(
            f"{argument}: give a list with a label for each of the {count:,} {counted}, in their order."
        )
    labels = [plain_label(label) for label in (given.tolist() if isinstance(given, np.ndarray) else given)]
    if len(labels) != count:
        raise ScenarioError(f"{argument} has {len(labels):,} labels for {count:,} {counted}. Give one for each.")
    if len(set(map(str, labels))) < count:
        raise ScenarioError(f"{argument} has a label twice. Give each of the {counted} its own.")
    return labels


def _by_name(states: Any, columns: Sequence[Name]) -> Ints:
    position = {label: i for i, label in enumerate(columns)} | {str(label): i for i, label in enumerate(columns)}
    try:
        return np.array([position[label if label in position else str(label)] for label in states.tolist()], np.int64)
    except KeyError as error:
        raise ScenarioError(f"states has {quoted(error.args[0])}, which `columns` lacks. Name every column.") from None


def _by_first_appearance(states: Any, count: int) -> tuple[list[Name], tuple[Concern, ...]]:
    """The labels of the columns, and a warning if sorted ones would make another process."""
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
    """It may share the caller's arrays."""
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
    """`ends` are the states that need no pair."""
    moves = as_matrix(transitions)
    doubts = tuple[Concern, ...]()
    (pairs, count) = moves.shape
    given = _labels(states, moves.shape[0])
    are_numbers = given.dtype.kind in "iu" and given.min() >= 0 and given.max() < count
    about_rows = doubts_about_rows(
        {"states": states, "actions": actions, "transitions": transitions, **amounts.by_key()}
    )
    own = list(getattr(transitions, "columns", ()))
    names_its_own = bool(own) and own != list(range(count))
    if names_its_own and columns is None:
        in_order = np.unique(given) if are_numbers else given
        if found := columns_for(in_order.tolist(), own):
            columns, positions = found
            own = columns
            moves = moves[:, positions]
    labels: Sequence[Name]
    if columns is not None:
        labels = distinct_labels(columns, count, "columns", "columns of transitions")
        if names_its_own:
            require_in_order("transitions", own, labels)
        state = given.astype(np.int64) if are_numbers and not _has_numbers(labels) else _by_name(given, labels)
    elif are_numbers:
        labels = range(count)
        state = given.astype(np.int64)
    else:
        labels, doubts = _by_first_appearance(given, count)
        state = _by_name(given, labels)
    table = table_of_pairs(Pairs(state, labels, *_action_codes(_labels(actions, pairs))), moves, amounts, ends)
    return replace(table, concerns=(*about_rows, *doubts))


def _has_numbers(labels: Sequence[Name]) -> bool:
    return any(isinstance(label, int) or str(label).isdecimal() for label in labels)


def _numbers(key: str, value: Any, pairs: Pairs) -> Floats:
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
    """A copy whose rows sum to 1, what their sums were, and the faults in its entries."""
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
    objective, duration, *measured = (_numbers(key, value, pairs) for key, value in amounts.by_key().items())
    moves, sums, faults = _scaled(moves, pairs)
    named = {str(plain_label(end)) for end in ends}
    for pair in np.flatnonzero(sums == 0).tolist():
        sums[pair] += str(pairs.states[pairs.state[pair]]) in named  # An end state's row is left out, and may be empty.
    faults += _faults(pairs, sums, duration)
    idle = np.flatnonzero(np.bincount(pairs.state, minlength=len(pairs.states)) == 0).tolist()
    unnamed = [pairs.states[i] for i in idle if str(pairs.states[i]) not in named]
    faults += [f"state {label} has no action. Give it one." for label in unnamed[:_MOST_NAMED]]
    if faults:
        raise ScenarioError(Fault((), message) for message in faults)
    names = np.fromiter(pairs.actions, object, len(pairs.actions))
    actions = (pairs.action if isinstance(pairs.actions, range) else names[pairs.action]).tolist()
    by_measure = np.reshape(measured, (len(measured), len(objective))).T
    table = Tabular(
        pairs.states,
        pairs.state,
        actions,
        moves,
        duration,
        objective,
        by_measure,
        amounts.maximize,
        [*amounts.measures],
    )
    empty = pairs.state[np.diff(moves.indptr) == 0].tolist()
    return with_ends(noting_sums(table, sums), [*idle, *empty])
