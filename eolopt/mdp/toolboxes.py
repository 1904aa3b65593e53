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
    require_no_mask(key, given, "Fill it, with an infinite loss for an action that is not allowed.")
    try:
        return np.asarray(given.toarray() if sparse.issparse(given) else given, float)
    except (TypeError, ValueError):
        raise ScenarioError(f"{key}: this is not an array of numbers with one shape. Check its rows.") from None


def _wrong_shape(key: str, found: object, form: str, needed: str) -> ScenarioError:
    return ScenarioError(f"{key} has the shape {found}, but form {form} needs {needed}. Check it, and the form.")


def _quantecon(transitions: Any) -> tuple[Sparse, _ByPair]:
    """The pairs-by-states matrix, with a row for every state and action; and how to read an amount."""
    cube = transitions if sparse.issparse(transitions) else _floats("transitions", transitions)
    if len(cube.shape) != 3 or cube.shape[0] != cube.shape[2] or 0 in cube.shape:
        needed = "(states, actions, states). For a row for each pair, use from_pairs"
        raise _wrong_shape("transitions", cube.shape, "quantecon", needed)
    shape = cube.shape[:2]

    def by_pair(key: str, given: Any) -> Floats:
        if (amounts := _floats(key, given)).shape not in ((), shape):
            raise _wrong_shape(key, amounts.shape, "quantecon", f"(states, actions), which is {shape}")
        return np.broadcast_to(amounts, shape)

    return as_matrix(cube.reshape((-1, shape[0]))), by_pair


def _is_by_action(given: Any) -> bool:
    """Whether it holds a matrix for each action."""
    if sparse.issparse(given) or not isinstance(given, Sequence | np.ndarray) or getattr(given, "ndim", 1) == 0:
        return False
    return len(given) > 0 and (sparse.issparse(given[0]) or _floats("an array", given[0]).ndim == 2)


def _stacked(key: str, matrices: Any, states: int, actions: int) -> Sparse:
    """With a row for each state and action, in that order."""
    blocks = [as_matrix(matrix) for matrix in matrices]
    if len(blocks) != actions or any(block.shape != (states, states) for block in blocks):
        found = (len(blocks), *next((b.shape for b in blocks if b.shape != (states, states)), (states, states)))
        raise _wrong_shape(key, found, "pymdptoolbox", "(actions, states, states)")
    return sparse.vstack(blocks, format="csr")[np.arange(states * actions).reshape(actions, states).T.ravel()]


def _pymdptoolbox(transitions: Any) -> tuple[Sparse, _ByPair]:
    if not _is_by_action(transitions):
        raise _wrong_shape("transitions", np.shape(transitions), "pymdptoolbox", "a square matrix for each action")
    shape = as_matrix(transitions[0]).shape[0], len(transitions)
    moves = _stacked("transitions", transitions, *shape)

    def by_pair(key: str, given: Any) -> Floats:
        if _is_by_action(given):  # An amount for each move counts by the move's chance.
            sums = np.maximum(moves.sum(axis=1), 1e-300)
            return (moves.multiply(_stacked(key, given, *shape)).sum(axis=1) / sums).reshape(shape)
        if (amounts := _floats(key, given)).shape not in ((), shape[:1], shape):
            needed = f"(states, actions), which is {shape}; or (states,); or (actions, states, states)"
            raise _wrong_shape(key, amounts.shape, "pymdptoolbox", needed)
        return np.broadcast_to(amounts[:, None] if amounts.ndim == 1 else amounts, shape)

    return moves, by_pair


_FORMS = {"quantecon": _quantecon, "pymdptoolbox": _pymdptoolbox}


def from_arrays(
    form: object, transitions: Any, amounts: Amounts, states: Any, actions: Any, ends: Collection[object]
) -> Tabular:
    """`states` and `actions` are labels, or None for numbers."""
    if (read := _FORMS.get(str(form).lower())) is None:
        raise ScenarioError(f"form: {quoted(form)} is not a form of arrays. {suggestion(form, _FORMS)}")
    moves, by_pair = read(transitions)
    objective, duration, *measured = (by_pair(key, given) for key, given in amounts.by_key().items())
    is_allowed: Bools = objective != (-np.inf if amounts.maximize else np.inf)
    (count, width) = objective.shape
    (state, action) = np.nonzero(is_allowed)
    if not len(state):
        raise ScenarioError("No action is allowed in any state. Give some a finite reward or cost.")
    pairs = Pairs(
        state,
        range(count) if states is None else distinct_labels(states, count, "states", "states"),
        action,
        range(width) if actions is None else distinct_labels(actions, width, "actions", "actions"),
    )
    require_one_order({"transitions": transitions, **amounts.by_key()}, pairs.states, pairs.actions)
    measures = {name: each[is_allowed] for name, each in zip(amounts.measures, measured, strict=True)}
    allowed = Amounts(objective[is_allowed], amounts.maximize, duration[is_allowed], measures)
    return table_of_pairs(pairs, moves if is_allowed.all() else moves[np.flatnonzero(is_allowed)], allowed, ends)


def _outcomes(table: Any) -> dict[Name, dict[Name, Any]]:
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
    """The first pairs are the environment's. The added state's amounts are 0."""
    labels = [(pairs.states[s], pairs.actions[a]) for s, a in zip(pairs.state[:real], pairs.action, strict=False)]
    try:
        amounts = [given if np.isscalar(given) else given[state][action] for state, action in labels]
    except (LookupError, TypeError):
        raise ScenarioError(f"{key}: give one number, or an amount under [state][action] for every pair.") from None
    return np.pad(_floats(key, amounts), (0, len(pairs.state) - real))


def from_gymnasium(
    environment: Any, measures: Mapping[str, Any] | None, terminal: Collection[object], are_ends: bool
) -> tuple[Tabular, dict[Name, float] | None]:
    """The table, and the chance of each first state if the environment has them. `terminal` has states with a value."""
    valued = {str(plain_label(state)) for state in terminal}
    inner = getattr(environment, "unwrapped", environment)
    outcomes = _outcomes(getattr(inner, "P", inner))
    position = {label: i for i, label in enumerate(outcomes)}
    actions = {label: i for i, label in enumerate(dict.fromkeys(a for own in outcomes.values() for a in own))}
    if not actions or TERMINATED in position:
        raise ScenarioError(f"environment: its table needs some actions, and no state called {TERMINATED!r}.")
    bypassed = set[str]()
    codes = list[tuple[int, int]]()
    rewards = list[float]()
    entries = list[tuple[float, int, int]]()
    for state, own in outcomes.items():
        for action, moves in own.items():
            try:
                for chance, following, _, is_last in moves:
                    is_valued = str(following := plain_label(following)) in valued
                    if is_last and is_valued and not are_ends:
                        raise ScenarioError(f"terminal.{following}: episodes end there. Use criterion total for that.")
                    target = len(position) if is_last and not is_valued else position[following]
                    if is_last and not is_valued:
                        bypassed.add(str(following))
                    entries.append((float(chance), len(codes), target))
                rewards.append(sum(float(move[0]) * float(move[2]) for move in moves if move[0]))
            except (KeyError, TypeError, ValueError):
                raise ScenarioError(
                    f"environment: state {state}, action {action} needs a list of (probability, next state, reward, "
                    "terminated), in which each next state is in the table."
                ) from None
            codes.append((position[state], actions[action]))
    real = len(codes)
    entries.append((1.0, real, len(position)))
    chances, rows, columns = zip(*entries, strict=True)
    state_codes: Ints = np.array([*codes, (len(position), 0)])
    pairs = Pairs(state_codes[:, 0], [*position, TERMINATED], state_codes[:, 1], list(actions))
    by_pair = {str(n): _by_state_and_action(f"measures.{n}", m, pairs, real) for n, m in (measures or {}).items()}
    matrix = sparse.csr_array((chances, (rows, columns)), shape=(real + 1, len(position) + 1))
    table = table_of_pairs(pairs, matrix, Amounts([*rewards, 0.0], True, 1.0, by_pair), ())
    table = replace(table, bypassed=frozenset(bypassed))
    first = getattr(inner, "initial_state_distrib", None)
    return table, None if first is None else {s: float(p) for s, p in zip(position, first, strict=True) if p > 0}
