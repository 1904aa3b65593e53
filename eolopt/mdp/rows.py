"""A user's state-action pairs, from the rows of a scenario."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field
from scipy import sparse

from eolopt.core.errors import Fault, Key, ScenarioError
from eolopt.core.fields import Label, NonNegative, Number, OneOrKeys, Positive
from eolopt.core.problem import Section
from eolopt.core.words import quoted, suggestion
from eolopt.mdp.labels import Name, Named, StateName
from eolopt.mdp.tabular import Tabular, bad_sum, normalized, with_ends

_MOST_SUGGESTIONS = 20
"""Looking for a similar name is slow, so it is done only for the first faults."""


class Action(Section):
    state: Named = Field(description="The state in which the action can be taken.")
    action: Named = Field(description="The action's name.")
    reward: Number | None = Field(default=None, description="What the action earns each time. Rewards are maximized.")
    cost: Number | None = Field(
        default=None, description="What the action costs each time, in place of a reward. Costs are minimized."
    )
    duration: Positive = Field(default=1, description="The expected time to the next decision.")
    next: OneOrKeys[StateName, NonNegative] = Field(description="The next state, or {state: probability}.")
    measures: dict[Label, Number] = Field(
        default={},
        description="Other amounts that the action uses or makes each time, as {name: amount}. "
        "`requirements` can limit them.",
    )

    def _faults(self) -> Iterator[Fault]:
        if self.reward is not None and self.cost is not None:
            yield Fault(("cost",), "reward is given too. Give only one, such as the reward less the cost.")
        if isinstance(self.next, dict):
            message = bad_sum(sum(self.next.values()), f"state {self.state}, action {self.action}")
            if message:
                yield Fault(("next",), message)


def _has_rewards(rows: Sequence[Action]) -> bool | None:
    """Say whether the first row that has a reward or a cost has a reward. Return None if no row has either."""
    for row in rows:
        if row.reward is not None or row.cost is not None:
            return row.cost is None
    return None


def _next_states(row: Action) -> dict[Any, float]:
    """Return a row's {next state: probability}."""
    return row.next if isinstance(row.next, dict) else {row.next: 1.0}


def _require_consistent(
    rows: Sequence[Action], states: Collection[str], has_ends: bool, places: Sequence[str] | None
) -> None:
    """Raise ScenarioError with all that is wrong between the rows. `states` has each state's name as text."""
    faults: list[Fault] = []

    def fault(i: int, key: Key, message: str) -> None:
        if places:
            faults.append(Fault(key, message, places[i]))
        else:
            faults.append(Fault(("actions", i, *key), message))

    maximize = _has_rewards(rows)
    if maximize is None:
        fault(0, (), "no row has a reward or a cost. Give one of them.")

    remedy = "Add a row for it, or name it in `terminal`." if has_ends else "Add a row for it."
    seen = set()
    for i, row in enumerate(rows):
        pair = str(row.state), str(row.action)
        if pair in seen:
            fault(i, (), f"state {row.state}, action {row.action} is repeated. Keep one, or rename the action.")
        seen.add(pair)
        of_the_other_kind = row.cost if maximize else row.reward
        if of_the_other_kind is not None:
            fault(i, (), "some rows have a reward and others a cost. Use one of them throughout.")
        for target in _next_states(row):
            if str(target) not in states:
                advice = suggestion(target, states) if len(faults) < _MOST_SUGGESTIONS else ""
                fault(i, ("next",), f"{quoted(target)} is an unknown state, with no action. {remedy} {advice}")
    if faults:
        raise ScenarioError(faults)


def from_rows(
    rows: Sequence[Action], ends: Collection[Label], places: Sequence[str] | None = None, notes: tuple[str, ...] = ()
) -> Tabular:
    """Return the table of these rows, with the states in the order in which they first appear.

    `ends` are the states that need no row. `places` has each row's file and line, if the rows came from a table.
    """
    if not rows:
        raise ScenarioError([Fault(("actions",), "the list is empty. Add a row for each state and action.")])
    labels: dict[str, Name] = {}
    for row in rows:
        labels.setdefault(str(row.state), row.state)
    with_actions = len(labels)
    for end in ends:
        labels.setdefault(str(end), end)
    position = {name: i for i, name in enumerate(labels)}
    _require_consistent(rows, position, bool(ends), places)

    measures = {name: i for i, name in enumerate(dict.fromkeys(str(name) for row in rows for name in row.measures))}
    measured = np.zeros((len(rows), len(measures)))
    entries = []
    for i, row in enumerate(rows):
        for name, amount in row.measures.items():
            measured[i, measures[str(name)]] = amount
        entries += [(chance, i, position[str(target)]) for target, chance in _next_states(row).items()]
    chances, pairs, targets = zip(*entries, strict=True)

    table = Tabular(
        states=list(labels.values()),
        state=np.array([position[str(row.state)] for row in rows]),
        actions=[row.action for row in rows],
        transitions=sparse.csr_array((chances, (pairs, targets)), shape=(len(rows), len(position)), dtype=float),
        duration=np.array([row.duration for row in rows], float),
        objective=np.array([row.reward or row.cost or 0.0 for row in rows], float),
        measured=measured,
        maximize=bool(_has_rewards(rows)),
        measures=list(measures),
        notes=notes,
    )
    return with_ends(normalized(table), range(with_actions, len(position)))
