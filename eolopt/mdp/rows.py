"""A user's state-action pairs, from the rows of a scenario."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from pydantic import Field
from scipy import sparse

from eolopt.core.errors import Fault, Key, ScenarioError
from eolopt.core.fields import Label, NonNegative, Number, OneOrKeys, Positive
from eolopt.core.problem import Section
from eolopt.core.words import quoted, suggestion
from eolopt.mdp.labels import Named, StateName
from eolopt.mdp.tabular import Tabular, bad_sum, normalized, with_ends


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
        if isinstance(self.next, dict) and (
            message := bad_sum(sum(self.next.values()), f"state {self.state}, action {self.action}")
        ):
            yield Fault(("next",), message)


def from_rows(
    rows: Sequence[Action], ends: Collection[Label], places: Sequence[str] | None = None, notes: tuple[str, ...] = ()
) -> Tabular:
    """`ends` are the states that need no row. `places` has each row's file and line, if the rows came from a table."""
    faults: list[Fault] = []

    def fault(i: int, key: Key, message: str) -> None:
        faults.append(Fault(key, message, places[i]) if places else Fault(("actions", i, *key), message))

    if not rows:
        raise ScenarioError([Fault(("actions",), "the list is empty. Add a row for each state and action.")])
    labels = {str(row.state): row.state for row in reversed(rows)}
    position = {name: i for i, name in enumerate(dict.fromkeys(str(row.state) for row in rows))}
    with_actions = len(position)
    for end in ends:
        labels.setdefault(str(end), end)
        position.setdefault(str(end), len(position))
    maximize = next((row.cost is None for row in rows if (row.reward, row.cost) != (None, None)), None)
    if maximize is None:
        fault(0, (), "no row has a reward or a cost. Give one of them.")
    measures = {name: i for i, name in enumerate(dict.fromkeys(str(name) for row in rows for name in row.measures))}
    objective = np.zeros(len(rows))
    measured = np.zeros((len(rows), len(measures)))
    entries = []
    seen = set()
    remedy = "Add a row for it, or name it in `terminal`." if ends else "Add a row for it."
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
                fault(i, ("next",), f"{quoted(target)} is an unknown state, with no action. {remedy} {advice}")
    if faults:
        raise ScenarioError(faults)
    chances, pairs, targets = zip(*entries, strict=True)
    transitions = sparse.csr_array((chances, (pairs, targets)), shape=(len(rows), len(position)), dtype=float)
    state = np.array([position[str(row.state)] for row in rows])
    actions = [row.action for row in rows]
    duration = np.array([row.duration for row in rows], float)
    states = [labels[name] for name in position]
    table = Tabular(
        states, state, actions, transitions, duration, objective, measured, bool(maximize), list(measures), notes
    )
    return with_ends(normalized(table), range(with_actions, len(position)))
