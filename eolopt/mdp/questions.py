"""Questions about a user's own process other than its optimum."""

from typing import Any

from eolopt.core.result import Frame
from eolopt.mdp import queries
from eolopt.mdp.problem import MDP
from eolopt.mdp.solve import labelled


def evaluate(problem: MDP, policy: object) -> dict[str, Any]:
    return queries.evaluate(labelled(problem), policy, "objective", "measures")


def switch(problem: MDP, policy: object, state: object, action: object) -> Frame:
    return queries.switch(labelled(problem), policy, state, action, "objective")


def attainable(problem: MDP) -> Frame:
    return queries.attainable(labelled(problem))


def frontier(problem: MDP, against: object) -> Frame:
    return queries.frontier(labelled(problem), against, "objective")
