"""A decision process under its user's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.concerns import Concern
from eolopt.core.words import counted
from eolopt.mdp.labels import Name, plain_label

# Three decimals on each of a few probabilities can be off by this much in all.
ROUNDING = 0.0021
_EXACT = 1e-9

END = "(end)"

Rule = dict[Name, dict[Name, float]]
"""{state: {action: probability}}"""


@dataclass(frozen=True, eq=False)
class Tabular:
    """One entry a state-action pair, sorted by state. `state` has positions in `states`."""

    states: Sequence[Name]
    state: Ints
    actions: Sequence[Name]
    transitions: Sparse
    duration: Floats
    objective: Floats
    """The reward or the cost of one decision, as given."""
    measured: Floats
    """[pair, measure], for one decision."""
    maximize: bool
    measures: Sequence[str] = ()
    notes: tuple[str, ...] = ()
    concerns: tuple[Concern, ...] = ()
    ends: tuple[int, ...] = ()
    """The states that have no action of their own. Each holds one pair, called END, which stays there for free."""
    timed: Floats | None = None
    """[period, pair, measure]: what a decision adds on top of `measured`, and undiscounted, in a finite horizon."""
    bypassed: frozenset[str] = frozenset()
    """The states at which an environment's episodes end. Those moves lead to an added state instead."""
    unused_format: Mapping[str, str] = field(default_factory=dict)
    """The keys under `tables` that played no part in reading this table, each with the reason."""

    def __repr__(self) -> str:
        return f"<{counted(len(self.states), 'state')}, {counted(len(self.state), 'state-action pair')}>"

    def position(self, label: object) -> int | None:
        """A state's position. Names match as text, since JSON and tables have only text keys."""
        text = str(plain_label(label))
        if isinstance(self.states, range):  # A table of every number's text would take longer than solving.
            return int(text) if text.isdecimal() and str(int(text)) == text and int(text) in self.states else None
        return self._positions.get(text)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(state): i for i, state in enumerate(self.states)}

    def pair(self, state: int, action: object) -> int | None:
        """The position of an action in the state at this position, if it is allowed there."""
        own = range(*np.searchsorted(self.state, [state, state + 1]))
        return next((pair for pair in own if str(self.actions[pair]) == str(plain_label(action))), None)

    def named(self, pair: int) -> str:
        return f"state {self.states[self.state[pair]]}, action {self.actions[pair]}"

    def policy(self, choice: Sparse) -> Rule:
        """Return one period's choice, which is [state, pair], under the user's labels."""
        policy: Rule = {state: {} for state in self.states}
        used = choice.indices % len(self.state)
        for pair, state, chance in zip(used.tolist(), self.state[used].tolist(), choice.data.tolist(), strict=True):
            policy[self.states[state]][self.actions[pair]] = chance
        for end in self.ends:
            del policy[self.states[end]]
        return policy

    @property
    def first_state(self) -> int:
        """The first that has an action."""
        return next(state for state in range(len(self.states)) if state not in self.ends)

    def start_from(self, start: Mapping[Any, float] | None) -> Floats:
        """By state, the chance of starting there. With no `start`, it is the first."""
        weights = np.zeros(len(self.states))
        weights[self.first_state] = not start
        for label, chance in (start or {}).items():
            weights[self.position(label)] += chance
        return weights


def bad_sum(total: float, where: str) -> str | None:
    """What to say of transition probabilities with this sum, unless rounding explains it."""
    if abs(total - 1) <= ROUNDING:
        return None
    return f"the probabilities for {where} sum to {total:.10g}, not 1. Correct them, or add the missing state."


def normalized(table: Tabular) -> Tabular:
    """The table with rows that sum to 1 exactly, and a note on any that did not."""
    return noting_sums(table, scale_rows(table.transitions))


def scale_rows(moves: Sparse) -> Floats:
    """Make each row sum to 1, in place. Gives what the sums were."""
    moves.sum_duplicates()
    moves.eliminate_zeros()
    sums = moves.sum(axis=1)
    with np.errstate(all="ignore"):
        moves.data /= np.repeat(sums, np.diff(moves.indptr))
    return sums


def noting_sums(table: Tabular, sums: Floats) -> Tabular:
    if not len(off := np.flatnonzero(abs(sums - 1) > _EXACT)):
        return table
    note = (
        f"{counted(len(off), 'row')} of transitions summed to 1 only within rounding, and had to be rescaled: "
        f"the first is {table.named(off[0])}, at {sums[off[0]]:.10g}."
    )
    return replace(table, notes=(*table.notes, note))


def among(table: Tabular, pairs: Ints) -> Tabular:
    """With these pairs, in this order."""
    return replace(
        table,
        state=table.state[pairs],
        actions=[table.actions[i] for i in pairs.tolist()],
        transitions=table.transitions[pairs],
        duration=table.duration[pairs],
        objective=table.objective[pairs],
        measured=table.measured[pairs],
    )


def by_state(table: Tabular) -> Tabular:
    """With its pairs sorted by state."""
    return among(table, np.argsort(table.state, kind="stable")) if (np.diff(table.state) < 0).any() else table


def with_ends(table: Tabular, ends: Sequence[int]) -> Tabular:
    """The table in which these states have no action of their own. Its pairs need not be sorted yet."""
    if not (new := sorted(set(ends) - set(table.ends))):
        return by_state(table)
    table = among(table, np.flatnonzero(~np.isin(table.state, new)))
    count = len(new)
    stays = sparse.csr_array((np.ones(count), new, range(count + 1)), shape=(count, len(table.states)))
    extended = replace(
        table,
        state=np.append(table.state, new),
        actions=[*table.actions, *[END] * count],
        transitions=sparse.vstack([table.transitions, stays], format="csr"),
        duration=np.append(table.duration, np.ones(count)),
        objective=np.append(table.objective, np.zeros(count)),
        measured=np.pad(table.measured, ((0, count), (0, 0))),
        ends=tuple(sorted([*table.ends, *new])),
    )
    return by_state(extended)
