"""A process from the arrays that other libraries use: QuantEcon's, pymdptoolbox's and Gymnasium's."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.words import quoted, suggestion
from eolopt.mdp.frames import require_no_mask, require_one_order
from eolopt.mdp.labels import Name, plain_label
from eolopt.mdp.pair_arrays import Amounts, Pairs, as_matrix, distinct_labels, table_of_pairs
from eolopt.mdp.tabular import Tabular

TERMINATED = "terminated"
"""The state that is added to an environment's own, for the moves that end an episode."""
_ByPair = Callable[[str, Any], Floats]
"""From an argument's name and value to [state, action]."""


def _floats(key: str, given: Any) -> Floats:
    """Return an argument as a dense array of floats. `key` is its name in a refusal."""
    require_no_mask(key, given, "Fill it, with an infinite loss for an action that is not allowed.")
    try:
        return np.asarray(given.toarray() if sparse.issparse(given) else given, float)
    except (TypeError, ValueError):
        raise ScenarioError(f"{key}: this is not an array of numbers with one shape. Check its rows.") from None


def _wrong_shape(key: str, found: object, form: str, needed: str) -> ScenarioError:
    return ScenarioError(f"{key} has the shape {found}, but form {form} needs {needed}. Check it, and the form.")


def _quantecon(transitions: Any) -> tuple[Sparse, _ByPair]:
    """Return Q[state, action, next state] as a row for every state and action, and a reader for the amounts."""
    cube = transitions if sparse.issparse(transitions) else _floats("transitions", transitions)
    if len(cube.shape) != 3 or cube.shape[0] != cube.shape[2] or 0 in cube.shape:
        needed = "(states, actions, states). For a row for each pair, use from_pairs"
        raise _wrong_shape("transitions", cube.shape, "quantecon", needed)
    shape = cube.shape[:2]

    def by_pair(key: str, given: Any) -> Floats:
        amounts = _floats(key, given)
        if amounts.shape not in ((), shape):
            raise _wrong_shape(key, amounts.shape, "quantecon", f"(states, actions), which is {shape}")
        return np.broadcast_to(amounts, shape)

    return as_matrix(cube.reshape((-1, shape[0]))), by_pair


def _is_by_action(given: Any) -> bool:
    """Say whether an argument holds a matrix for each action."""
    if sparse.issparse(given) or not isinstance(given, Sequence | np.ndarray) or getattr(given, "ndim", 1) == 0:
        return False
    return len(given) > 0 and (sparse.issparse(given[0]) or _floats("an array", given[0]).ndim == 2)


def _stacked(key: str, matrices: Any, states: int, actions: int) -> Sparse:
    """Return a matrix for each action as one matrix, whose rows are sorted by state and then by action."""
    blocks = [as_matrix(matrix) for matrix in matrices]
    square = (states, states)
    shape = next((block.shape for block in blocks if block.shape != square), square)
    if len(blocks) != actions or shape != square:
        raise _wrong_shape(key, (len(blocks), *shape), "pymdptoolbox", "(actions, states, states)")
    by_state = np.arange(states * actions).reshape(actions, states).T.ravel()
    return sparse.vstack(blocks, format="csr")[by_state]


def _pymdptoolbox(transitions: Any) -> tuple[Sparse, _ByPair]:
    """Return P[action][state, next state] as a row for every state and action, and a reader for the amounts."""
    if not _is_by_action(transitions):
        raise _wrong_shape("transitions", np.shape(transitions), "pymdptoolbox", "a square matrix for each action")
    shape = as_matrix(transitions[0]).shape[0], len(transitions)
    moves = _stacked("transitions", transitions, *shape)

    def by_pair(key: str, given: Any) -> Floats:
        if _is_by_action(given):  # An amount for each move counts by the move's chance.
            sums = np.maximum(moves.sum(axis=1), 1e-300)
            return (moves.multiply(_stacked(key, given, *shape)).sum(axis=1) / sums).reshape(shape)
        amounts = _floats(key, given)
        if amounts.shape not in ((), shape[:1], shape):
            needed = f"(states, actions), which is {shape}; or (states,); or (actions, states, states)"
            raise _wrong_shape(key, amounts.shape, "pymdptoolbox", needed)
        if amounts.ndim == 1:  # An amount for each state holds for all its actions.
            amounts = amounts[:, None]
        return np.broadcast_to(amounts, shape)

    return moves, by_pair


_FORMS = {"quantecon": _quantecon, "pymdptoolbox": _pymdptoolbox}


def _labels(given: Any, count: int, argument: str) -> Sequence[Name]:
    """Return the labels that an argument gives, or the numbers from 0 if it is None."""
    if given is None:
        return range(count)
    return distinct_labels(given, count, argument, argument)


def from_arrays(
    form: object, transitions: Any, amounts: Amounts, states: Any, actions: Any, ends: Collection[object]
) -> Tabular:
    """Return the table for the arguments of `MDP.from_arrays`. `states` and `actions` are labels, or None."""
    read = _FORMS.get(str(form).lower())
    if read is None:
        raise ScenarioError(f"form: {quoted(form)} is not a form of arrays. {suggestion(form, _FORMS)}")
    moves, by_pair = read(transitions)
    objective, duration, *measured = (by_pair(key, given) for key, given in amounts.by_key().items())

    forbidding = -np.inf if amounts.maximize else np.inf
    is_allowed: Bools = objective != forbidding
    state, action = np.nonzero(is_allowed)
    if not len(state):
        raise ScenarioError("No action is allowed in any state. Give some a finite reward or cost.")
    state_count, action_count = objective.shape
    pairs = Pairs(state, _labels(states, state_count, "states"), action, _labels(actions, action_count, "actions"))
    require_one_order({"transitions": transitions, **amounts.by_key()}, pairs.states, pairs.actions)

    measures = {name: each[is_allowed] for name, each in zip(amounts.measures, measured, strict=True)}
    allowed = Amounts(objective[is_allowed], amounts.maximize, duration[is_allowed], measures)
    if not is_allowed.all():
        moves = moves[np.flatnonzero(is_allowed)]
    return table_of_pairs(pairs, moves, allowed, ends)


def _outcomes(table: Any) -> dict[Name, dict[Name, Any]]:
    """Return an environment's table, whose levels may be lists or mappings, as {state: {action: its moves}}."""

    def items(level: Any) -> Any:
        return level.items() if isinstance(level, Mapping) else enumerate(level)

    try:
        return {plain_label(state): {plain_label(a): list(o) for a, o in items(own)} for state, own in items(table)}
    except TypeError:
        raise ScenarioError(
            "environment: this has no table P[state][action] of (probability, next state, reward, terminated). "
            "Give a toy-text environment, such as FrozenLake, or its table."
        ) from None


def _by_state_and_action(key: str, given: Any, pairs: Pairs, real: int) -> Floats:
    """Return an amount for each pair. The first `real` pairs are the environment's, and the added one gets 0."""
    labels = [(pairs.states[s], pairs.actions[a]) for s, a in zip(pairs.state[:real], pairs.action, strict=False)]
    try:
        amounts = [given if np.isscalar(given) else given[state][action] for state, action in labels]
    except (LookupError, TypeError):
        raise ScenarioError(f"{key}: give one number, or an amount under [state][action] for every pair.") from None
    return np.pad(_floats(key, amounts), (0, len(pairs.state) - real))


class _Moves:
    """An environment's moves as they are read, pair by pair. The added state comes after the environment's own."""

    def __init__(self, position: Mapping[Name, int], terminal: Collection[object], are_ends: bool) -> None:
        self._position = position
        self._valued = {str(plain_label(state)) for state in terminal}
        self._are_ends = are_ends
        self.entries: list[tuple[float, int, int]] = []
        """Each move's probability, pair and next state."""
        self.rewards: list[float] = []
        """Each pair's expected reward."""
        self.bypassed: set[str] = set()
        """The states at which episodes end, and whose moves were led to the added state instead."""

    def add_pair(self, moves: Sequence[Any]) -> None:
        """Add the next pair, from its list of (probability, next state, reward, terminated)."""
        pair = len(self.rewards)
        for chance, following, _, is_last in moves:
            target = self._target(plain_label(following), is_last)
            self.entries.append((float(chance), pair, target))
        self.rewards.append(sum(float(chance) * float(reward) for chance, _, reward, _ in moves if chance))

    def _target(self, following: Name, is_last: bool) -> int:
        """Return the position of the state to which a move leads."""
        if is_last and str(following) not in self._valued:
            self.bypassed.add(str(following))
            return len(self._position)
        if is_last and not self._are_ends:
            raise ScenarioError(f"terminal.{following}: episodes end there. Use criterion total for that.")
        return self._position[following]


def from_gymnasium(
    environment: Any, measures: Mapping[str, Any] | None, terminal: Collection[object], are_ends: bool
) -> tuple[Tabular, dict[Name, float] | None]:
    """Return an environment's table, and the chance of each first state if it has them.

    `terminal` has the states that are given a value, and `are_ends` says whether those end the process.
    """
    inner = getattr(environment, "unwrapped", environment)
    outcomes = _outcomes(getattr(inner, "P", inner))
    position = {label: i for i, label in enumerate(outcomes)}
    actions = {label: i for i, label in enumerate(dict.fromkeys(a for own in outcomes.values() for a in own))}
    if not actions or TERMINATED in position:
        raise ScenarioError(f"environment: its table needs some actions, and no state called {TERMINATED!r}.")

    read = _Moves(position, terminal, are_ends)
    codes = []
    for state, by_action in outcomes.items():
        for action, moves in by_action.items():
            try:
                read.add_pair(moves)
            except (KeyError, TypeError, ValueError):
                raise ScenarioError(
                    f"environment: state {state}, action {action} needs a list of (probability, next state, reward, "
                    "terminated), in which each next state is in the table."
                ) from None
            codes.append((position[state], actions[action]))

    # The added state has one pair, which stays there and earns nothing.
    real = len(codes)
    added_state = len(position)
    chances, rows, columns = zip(*read.entries, (1.0, real, added_state), strict=True)
    matrix = sparse.csr_array((chances, (rows, columns)), shape=(real + 1, added_state + 1))
    pair_codes: Ints = np.array([*codes, (added_state, 0)])
    pairs = Pairs(pair_codes[:, 0], [*position, TERMINATED], pair_codes[:, 1], list(actions))
    measured = {
        str(name): _by_state_and_action(f"measures.{name}", given, pairs, real)
        for name, given in (measures or {}).items()
    }
    amounts = Amounts([*read.rewards, 0.0], maximize=True, duration=1.0, measures=measured)
    table = replace(table_of_pairs(pairs, matrix, amounts, ()), bypassed=frozenset(read.bypassed))

    first = getattr(inner, "initial_state_distrib", None)
    if first is None:
        return table, None
    return table, {state: float(chance) for state, chance in zip(position, first, strict=True) if chance > 0}
