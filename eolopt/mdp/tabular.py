"""A decision process under its user's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.concerns import Concern
from eolopt.core.fields import chances
from eolopt.core.words import counted, suggestion
from eolopt.mdp.labels import Name, plain_label

# Three decimals on each of a few probabilities can be off by this much in all.
ROUNDING = 0.0021
_EXACT = 1e-9
"""A row whose sum is this near 1 is rescaled without a note."""
_MOST_SUGGESTED = 1_000
"""A misspelt name is compared with no more than this many states."""

END = "(end)"
"""The name of the one action that an end state is given."""

Rule = dict[Name, dict[Name, float]]
"""One period's policy, as {state: {action: probability}}."""


@dataclass(frozen=True, eq=False)
class Tabular:
    """A process as arrays with an entry for each state-action pair, sorted by state."""

    states: Sequence[Name]
    """Each state's label."""
    state: Ints
    """By pair, the position of its state in `states`."""
    actions: Sequence[Name]
    """By pair, its action's label."""
    transitions: Sparse
    """[pair, state]: the probability of each next state."""
    duration: Floats
    objective: Floats
    """The reward or the cost of one decision, as given."""
    measured: Floats
    """[pair, measure]: what one decision adds to each of `measures`."""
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
        """Return a state's position, or None. Names match as text, since JSON and tables have only text keys."""
        text = str(plain_label(label))
        if not isinstance(self.states, range):
            return self._positions.get(text)
        # A table of every number's text would take longer than solving.
        is_a_plain_number = text.isdecimal() and str(int(text)) == text
        if is_a_plain_number and int(text) in self.states:
            return int(text)
        return None

    def suggested_state(self, label: object) -> str:
        """Return the sentence that helps a user whose label is not a state."""
        return suggestion(label, self.states[:_MOST_SUGGESTED])

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(state): i for i, state in enumerate(self.states)}

    def pair(self, state: int, action: object) -> int | None:
        """Return the position of an action's pair in the state at this position, or None if it is not allowed there."""
        first, stop = np.searchsorted(self.state, [state, state + 1])
        name = str(plain_label(action))
        return next((pair for pair in range(first, stop) if str(self.actions[pair]) == name), None)

    def named(self, pair: int) -> str:
        """Return a pair in words, for a message."""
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
        """The position of the first state that has an action, where the process starts by default."""
        return next(state for state in range(len(self.states)) if state not in self.ends)

    def start_from(self, start: Any) -> Floats:
        """Return each state's chance of coming first. `start` is a state, {state: probability}, or None."""
        weights = np.zeros(len(self.states))
        if start is None:
            weights[self.first_state] = 1.0
            return weights
        for label, chance in chances(start).items():
            weights[self.position(label)] += chance
        return weights


def bad_sum(total: float, where: str) -> str | None:
    """Return the message for transition probabilities with this sum, or None if rounding explains it."""
    if abs(total - 1) <= ROUNDING:
        return None
    return f"the probabilities for {where} sum to {total:.10g}, not 1. Correct them, or add the missing state."


def normalized(table: Tabular) -> Tabular:
    """Scale a table's rows in place to sum to 1, and return it with a note on any that did not."""
    return noting_sums(table, scale_rows(table.transitions))


def scale_rows(moves: Sparse) -> Floats:
    """Make each row sum to 1, in place, and return what the sums were."""
    moves.sum_duplicates()
    moves.eliminate_zeros()
    sums = moves.sum(axis=1)
    with np.errstate(all="ignore"):
        moves.data /= np.repeat(sums, np.diff(moves.indptr))
    return sums


def noting_sums(table: Tabular, sums: Floats) -> Tabular:
    """Return the table with a note on the rows whose sums, before they were rescaled, were not 1."""
    off = np.flatnonzero(abs(sums - 1) > _EXACT)
    if not len(off):
        return table
    note = (
        f"{counted(len(off), 'row')} of transitions summed to 1 only within rounding, and had to be rescaled: "
        f"the first is {table.named(off[0])}, at {sums[off[0]]:.10g}."
    )
    return replace(table, notes=(*table.notes, note))


def among(table: Tabular, pairs: Ints) -> Tabular:
    """Return the table with only these pairs, in this order."""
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
    """Return the table with its pairs sorted by state."""
    if (np.diff(table.state) >= 0).all():
        return table
    return among(table, np.argsort(table.state, kind="stable"))


def with_ends(table: Tabular, ends: Sequence[int]) -> Tabular:
    """Return the sorted table in which these states have no action of their own. The given one need not be sorted."""
    new = sorted(set(ends) - set(table.ends))
    if not new:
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
