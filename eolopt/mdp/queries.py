"""Questions about a labelled process other than its optimum."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.errors import Fault, InfeasibleError, ScenarioError
from eolopt.core.fields import SUM_TOLERANCE, Real, argument
from eolopt.core.result import Frame, frame
from eolopt.core.threads import quiet_blas
from eolopt.core.words import quoted, suggestion
from eolopt.engine import ranges
from eolopt.engine.policies import meets
from eolopt.engine.process import Endless, TooLong, Unbounded, bounded_measures
from eolopt.mdp.labelled import Labelled
from eolopt.mdp.tabular import Tabular

_SLACK = 1e-8
"""A given policy meets a requirement that it misses by no more than this share."""


def state_named(table: Tabular, label: object) -> int:
    """Return the position of the state with this label. Raise ScenarioError if there is none."""
    state = table.position(label)
    if state is None:
        raise ScenarioError(f"{quoted(label)} is not a state. {table.suggested_state(label)}")
    return state


def pair_named(table: Tabular, state: int, action: object) -> int:
    """Return the position of an action's pair in a state. Raise ScenarioError if it is not allowed there."""
    pair = table.pair(state, action)
    if pair is None:
        allowed = [table.actions[i] for i in np.flatnonzero(table.state == state).tolist()]
        raise ScenarioError(
            f"{quoted(action)} is not allowed in state {table.states[state]}. {suggestion(action, allowed)}"
        )
    return pair


def _by_state(table: Tabular, policy: object) -> Mapping[Any, Any]:
    """Return a policy that was given in any of its forms as {state: action, or {action: probability}}."""
    if isinstance(policy, np.ndarray):
        if policy.ndim != 1:
            raise ScenarioError("policy: an array needs one action for each state. Give probabilities as a frame.")
        policy = policy.tolist()
    elif hasattr(policy, "itertuples"):
        policy = {state: dict(row[(row > 0) | (row < -SUM_TOLERANCE)]) for state, row in policy.iterrows()}  # type: ignore[attr-defined]
    if isinstance(policy, list | tuple) and table.ends == (len(policy),):
        policy = [*policy, None]  # The last state is an end, which needs no action.
    if isinstance(policy, Sequence) and not isinstance(policy, str) and len(policy) == len(table.states):
        policy = dict(zip(table.states, policy, strict=True))
    if not isinstance(policy, Mapping):
        raise ScenarioError(f"policy: give {{state: action}}, or a list of {len(table.states)} actions.")
    return policy


def choice_given(table: Tabular, policy: object) -> Floats:
    """Return each pair's probability within its state, under a user's policy.

    That is {state: action}, {state: {action: probability}}, a frame of probabilities, or a list of actions in the
    order of the states.
    """
    choice = np.isin(table.state, table.ends).astype(float)
    ends = set(table.ends)
    for label, given in _by_state(table, policy).items():
        state = state_named(table, label)
        if state in ends:
            continue
        lottery = given if isinstance(given, Mapping) else {given: 1.0}
        for action, chance in lottery.items():
            choice[pair_named(table, state, action)] = argument(f"policy.{label}.{action}", chance, Real(0, 1))

    sums = np.bincount(table.state, choice)
    faults = []
    for state in np.flatnonzero(abs(sums - 1) > SUM_TOLERANCE).tolist():
        if sums[state]:
            message = f"its probabilities sum to {sums[state]:.10g}, not 1."
        else:
            message = "this state has no action. Add one."
        faults.append(Fault(("policy", str(table.states[state])), message))
    if faults:
        raise ScenarioError(faults)
    return choice


@quiet_blas
def totals_of(model: Labelled, choice: Floats) -> tuple[float, dict[str, float], bool]:
    """Return a policy's objective, its measures, and whether it meets the requirements.

    `choice` has each pair's probability within its state. In a finite horizon, it holds for every period.
    """
    process = model.process
    try:
        flow = model.evaluated(process.in_every_period(choice)).flow
    except TooLong as error:
        raise model.too_long(error) from None
    except Endless as error:
        raise ScenarioError(
            f"policy: it never ends from {model.states_named(error.states)}, so it has no total. Change an action."
        ) from None
    totals = process.totals(flow)
    measures = dict(zip(model.table.measures, totals.measures.tolist(), strict=True))
    return model.sign * totals.cost + 0.0, measures, meets(process, flow, *model.bounds, _SLACK)


def evaluate(model: Labelled, policy: object, objective_name: str, measures_name: str) -> dict[str, Any]:
    """Return a given policy's figures, under the model's names for them."""
    objective, measures, is_allowed = totals_of(model, choice_given(model.table, policy))
    return {objective_name: objective, measures_name: measures, "meets_requirements": is_allowed}


def switch(model: Labelled, policy: object, state: object, action: object, objective: str) -> Frame:
    """Return a policy's figures before and after some states take other actions. `state` may be {state: action}."""
    table = model.table
    if isinstance(state, Mapping) == (action is not None) or state == {}:
        raise ScenarioError("switch: give a state and its new action, or {state: action} for several changes.")
    changes = state.items() if isinstance(state, Mapping) else [(state, action)]
    before = choice_given(table, policy)
    after = before.copy()
    for label, new_action in changes:
        position = state_named(table, label)
        after[table.state == position] = 0.0
        after[pair_named(table, position, new_action)] = 1.0

    def figures(choice: Floats) -> Floats:
        value, measures, _ = totals_of(model, choice)
        return np.array([value, *measures.values()])

    old = figures(before)
    new = figures(after)
    return frame({"figure": [objective, *table.measures], "before": old, "after": new, "change": new - old}, "figure")


def attainable(model: Labelled) -> Frame:
    """Return each measure's range, alone and under the requirements on the others. It is NaN where those conflict."""
    rows = []
    for i, name in enumerate(model.table.measures):
        others = [other for other in bounded_measures(*model.bounds).tolist() if other != i]
        alone = model.attainable(i, [])
        given = model.attainable(i, others) if others else alone
        row: dict[str, object] = {"name": name}
        row["min"], row["max"] = alone or (np.nan, np.nan)
        row["min_given_others"], row["max_given_others"] = given or (np.nan, np.nan)
        rows.append(row)
    return frame(rows, "name")


def frontier(model: Labelled, name: object, objective: str) -> Frame:
    """Return the corners of the best objective against one measure, under the requirements on the others."""
    measures = list(model.table.measures)
    if name is None and len(measures) == 1:
        name = measures[0]
    if str(name) not in measures:
        raise ScenarioError(
            f"Name the measure for the frontier. {quoted(name)} is not one. {suggestion(name or '', measures)}"
        )
    column = measures.index(str(name))
    try:
        points = ranges.breakpoints(model.process, column, *model.bounds)
    except TooLong as error:
        raise model.too_long(error) from None
    except Unbounded as error:
        raise ScenarioError(
            f"The frontier has no end, since a loop through {model.states_named(error.states)} can be repeated without "
            f"limit. Use `sweep` over the bound on {name} instead."
        ) from None
    if not points:
        raise InfeasibleError(f"The requirements other than {name} cannot be met, so there is no frontier. Relax them.")

    # A user's name must not take the place of one of the table's own columns.
    measures = [f"measure.{each}" if each in (objective, "slope_to_next") else each for each in measures]
    name = measures[column]
    totals = np.array([point.measures for point in points])
    level = totals[:, column]
    value = np.array([model.sign * point.cost + 0.0 for point in points])
    others = {other: totals[:, i] for i, other in enumerate(measures) if i != column}
    table = frame(
        {
            str(name): level,
            objective: value,
            "slope_to_next": np.append(np.diff(value) / np.diff(level), np.nan),
            **others,
        }
    )
    table.attrs["axes"] = str(name), objective
    return table
