"""Questions about a machine other than its optimum."""

from typing import Any

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.result import Frame
from eolopt.mdp import queries
from eolopt.production.machine import machine_of
from eolopt.production.problem import Production


def evaluate(problem: Production, policy: object) -> dict[str, Any]:
    return queries.evaluate(machine_of(problem), policy, "reward_rate", "throughput")


def switch(problem: Production, policy: object, state: object, action: object) -> Frame:
    return queries.switch(machine_of(problem), policy, state, action, "reward_rate")


def attainable(problem: Production) -> Frame:
    return queries.attainable(machine_of(problem))


def frontier(problem: Production, against: object) -> Frame:
    return queries.frontier(machine_of(problem), against, "reward_rate")


def critical_ratio(
    problem: Production, state: object, current: object, rival: object, reference: object
) -> dict[str, Any]:
    machine = machine_of(problem)
    position = queries.state_named(machine.table, state)
    held, other = (queries.pair_named(machine.table, position, action) for action in (current, rival))
    policy = None if reference is None else np.flatnonzero(queries.choice_given(machine.table, reference))
    if policy is not None and len(policy) > len(machine.table.states):
        raise ScenarioError("reference: this policy draws lots between actions. Give one action for each state.")
    return dict(machine.comparison(held, other, machine.break_even(held, policy)[other]))
