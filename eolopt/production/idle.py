"""What it takes to tell that a machine's start, or a value of one of its actions, has no effect."""

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools
from eolopt.core.errors import Key
from eolopt.mdp.labels import Name
from eolopt.mdp.tabular import Tabular
from eolopt.production.problem import Production, table_of

_MOST_CANDIDATES = 20
"""The states that are tried as one that every policy reaches. Trying all could take longer than the solve."""


def idle_actions(problem: Production) -> dict[Key, str]:
    """Return the actions that no state allows, and the first entry of each list that a null beside it overrides."""
    table = table_of(problem)
    allowed = set(zip(table.state.tolist(), table.actions, strict=True))
    idle: dict[Key, str] = {}
    for group, actions in (("products", problem.products), ("maintenance", problem.maintenance)):
        for name, action in actions.items():
            barred = [state for state in range(len(table.states)) if (state, str(name)) not in allowed]
            if len(barred) == len(table.states):
                idle[group, name] = "a null rules it out in every state"
                continue
            for field, entries in action:
                if not isinstance(entries, tuple):
                    continue
                given = [state for state in barred if entries[state] is not None]
                if given:
                    label = table.states[given[0]]
                    key = group, name, type(action).model_fields[field].alias or field, given[0]
                    idle[key] = f"a null in another list rules {name} out in state {label}"
    return idle


def state_always_reached(table: Tabular) -> Name | None:
    """Return a state that every policy reaches from every state, or None if none is found.

    If there is one, every policy has a single closed class, and so the same long run from every start.
    """
    arrivals = sparse.csr_array(table.transitions.T > 0)
    is_candidate = np.ones(len(table.states), bool)
    for _ in range(_MOST_CANDIDATES):
        candidate = int(is_candidate.argmax())
        can_avoid = _can_avoid(table, arrivals, candidate)
        if not can_avoid.any():
            return table.states[candidate]
        # Some policy stays among these states for ever, so a state that is always reached is one of them.
        is_candidate &= can_avoid
        if not is_candidate.any():
            break
    return None


def _can_avoid(table: Tabular, arrivals: sparse.csr_array, target: int) -> Bools:
    """Say for each state whether some policy never gets from it to `target`.

    `arrivals` is [state, pair], and is true where the pair can lead to the state.
    """
    can_avoid = np.ones(len(table.states), bool)
    is_safe = np.ones(len(table.state), bool)
    cornered = np.array([target])
    while len(cornered):
        can_avoid[cornered] = False
        is_safe[arrivals[cornered].indices] = False
        safe_actions = np.bincount(table.state[is_safe], minlength=len(table.states))
        cornered = np.flatnonzero(can_avoid & (safe_actions == 0))
    return can_avoid
