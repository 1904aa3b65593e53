"""Questions about a user's own process other than its optimum."""

from typing import Any

from eolopt.core.result import Frame
from eolopt.mdp import queries
from eolopt.mdp.problem import MDP
from eolopt.mdp.solve import labelled


def evaluate(problem: MDP, policy: object) -> dict[str, Any]:
    """Return a given policy's objective and measures, and whether it meets the requirements."""
    return queries.evaluate(labelled(problem), policy, "objective", "measures")


def switch(problem: MDP, policy: object, state: object, action: object) -> Frame:
    """Return a policy's figures before and after some states take other actions."""
    return queries.switch(labelled(problem), policy, state, action, "objective")


def attainable(problem: MDP) -> Frame:
    """Return each measure's range, alone and under the requirements on the others."""
    return queries.attainable(labelled(problem))


def frontier(problem: MDP, against: object) -> Frame:
    """Return the corners of the best objective against one measure."""
    return queries.frontier(labelled(problem), against, "objective")
