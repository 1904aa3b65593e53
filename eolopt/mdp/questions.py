"""Questions about a user's own process other than its optimum."""

from typing import Any

from eolopt.core.result import Frame
from eolopt.mdp import queries
from eolopt.mdp.problem import MDP
from eolopt.mdp.solve import labelled


def evaluate(problem: MDP, policy: Any) -> dict[str, Any]:
    return queries.evaluate(labelled(problem), policy, ("objective", "measures"))


def switch(problem: MDP, policy: Any, state: Any, action: Any) -> Frame:
    return queries.switch(labelled(problem), policy, state, action, "objective")


def attainable(problem: MDP) -> Frame:
    return queries.attainable(labelled(problem))


def frontier(problem: MDP, against: Any) -> Frame:
    return queries.frontier(labelled(problem), against, "objective")
