"""A decision process under its user's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.fields import Label
from eolopt.core.words import counted

# Three decimals on each of a few probabilities can be off by this much in all.
_ROUNDING = 0.0021
_EXACT = 1e-9

Rule = dict[Label, dict[Label, float]]
"""{state: {action: probability}}"""


@dataclass(frozen=True, eq=False)
class Tabular:
    """One entry a state-action pair, sorted by state. `state` has positions in `states`."""

    states: Sequence[Label]
    state: Ints
    actions: Sequence[Label]
    transitions: Sparse
    duration: Floats
    objective: Floats
    """The reward or the cost of one decision, as given."""
    measured: Floats
    """[pair, measure], for one decision."""
    maximize: bool
    measures: Sequence[str] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{counted(len(self.states), 'state')}, {counted(len(self.state), 'state-action pair')}>"

    def position(self, label: object) -> int | None:
        """A state's position. Labels match as text, since JSON and tables have only text keys."""
        return self._positions.get(str(label))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(state): i for i, state in enumerate(self.states)}

    def pair(self, state: int, action: object) -> int | None:
        """The position of an action in the state at this position, if it is allowed there."""
        own = range(*np.searchsorted(self.state, [state, state + 1]))
        return next((pair for pair in own if str(self.actions[pair]) == str(action)), None)

    def named(self, pair: int) -> str:
        return f"state {self.states[self.state[pair]]}, action {self.actions[pair]}"

    def policy(self, choice: Floats) -> Rule:
        """Each pair's probability within its state, under the user's labels."""
        policy: Rule = {state: {} for state in self.states}
        used = np.flatnonzero(choice)
        for pair, state, chance in zip(used.tolist(), self.state[used].tolist(), choice[used].tolist(), strict=True):
            policy[self.states[state]][self.actions[pair]] = chance
        return policy

    def start_from(self, start: Mapping[Label, float] | None) -> Floats:
        """By state, the chance of starting there. With no `start`, it is the first."""
        weights = np.zeros(len(self.states))
        weights[0] = not start
        for label, chance in (start or {}).items():
            weights[self.position(label)] += chance
        return weights


def bad_sum(total: float, where: str) -> str | None:
    """What to say of transition probabilities with this sum, unless rounding explains it."""
    if abs(total - 1) <= _ROUNDING:
        return None
    return f"the probabilities for {where} sum to {total:.10g}, not 1. Correct them, or add the missing state."


def normalized(table: Tabular) -> Tabular:
    """The table with rows that sum to 1 exactly, and a note on any that did not."""
    moves = table.transitions
    # SciPy's search for closed classes never ends on a matrix with repeated entries.
    moves.sum_duplicates()
    moves.eliminate_zeros()
    sums = moves.sum(axis=1)
    moves.data /= np.repeat(sums, np.diff(moves.indptr))
    if not len(off := np.flatnonzero(abs(sums - 1) > _EXACT)):
        return table
    note = (
        f"{counted(len(off), 'row')} of transitions summed to 1 only within rounding, and had to be rescaled: "
        f"the first is {table.named(off[0])}, at {sums[off[0]]:.10g}."
    )
    return replace(table, notes=(*table.notes, note))
