"""Questions about a machine other than its optimum."""

from typing import Any

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.result import Frame
from eolopt.mdp import queries
from eolopt.production.machine import machine_of
from eolopt.production.problem import Production


def evaluate(problem: Production, policy: object) -> dict[str, Any]:
    """Return the reward rate and the throughputs of a user's policy."""
    return queries.evaluate(machine_of(problem), policy, "reward_rate", "throughput")


def switch(problem: Production, policy: object, state: object, action: object) -> Frame:
    """Return what changing a policy's action in some states does to its reward rate and throughputs."""
    return queries.switch(machine_of(problem), policy, state, action, "reward_rate")


def attainable(problem: Production) -> Frame:
    """Return the range of each product's throughput."""
    return queries.attainable(machine_of(problem))


def frontier(problem: Production, against: object) -> Frame:
    """Return the best reward rate at each throughput of one product."""
    return queries.frontier(machine_of(problem), against, "reward_rate")


def critical_ratio(
    problem: Production, state: object, current: object, rival: object, reference: object
) -> dict[str, Any]:
    """Return the reward or cost at which `rival` ties with `current` in a state, under a reference policy."""
    machine = machine_of(problem)
    position = queries.state_named(machine.table, state)
    current_pair = queries.pair_named(machine.table, position, current)
    rival_pair = queries.pair_named(machine.table, position, rival)
    policy = None
    if reference is not None:
        policy = np.flatnonzero(queries.choice_given(machine.table, reference))
        if len(policy) > len(machine.table.states):
            raise ScenarioError("reference: this policy draws lots between actions. Give one action for each state.")
    break_even = machine.break_even(current_pair, policy)[rival_pair]
    return dict(machine.comparison(current_pair, rival_pair, break_even))
