"""The verbs that a user's own process answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from eolopt.core.idle_keys import IdleKeys
from eolopt.core.kind import Figures, Inspection, Kind, Method
from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.files.programs import write_model
from eolopt.mdp.idle_keys import about_durations, idle_keys
from eolopt.mdp.problem import MDP

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.mdp.result import MDPResult


class MDPKind(Kind[MDP, "MDPResult"]):
    """The verbs of `model: mdp`. Each imports its solver only when it is called."""

    problem = MDP

    def solve(self, problem: MDP, method: Method) -> "MDPResult":
        from eolopt.mdp.solve import solve

        return solve(problem, method)

    def size(self, problem: MDP) -> dict[str, int]:
        from eolopt.mdp.solve import size

        return size(problem)

    def idle_keys(self, problem: MDP) -> IdleKeys:
        return idle_keys(problem)

    def inspect(self, problem: MDP) -> Inspection:
        sizes, concerns = super().inspect(problem)
        return Inspection(sizes, [*concerns, *about_durations(problem)])

    def figures(self, result: "MDPResult") -> Figures:
        from eolopt.mdp.plots import figures

        return figures(result)

    def simulate(self, result: "MDPResult", runs: int, random: Generator) -> Simulation:
        from eolopt.mdp.simulate import simulate

        return simulate(result, runs, random)

    def to_pyomo(self, problem: MDP) -> "ConcreteModel":
        from eolopt.mdp.solve import to_pyomo

        return to_pyomo(problem)

    def export(self, problem: MDP, path: Path) -> None:
        write_model(self.to_pyomo(problem), path)

    def evaluate(self, problem: MDP, policy: object) -> dict[str, Any]:
        from eolopt.mdp.questions import evaluate

        return evaluate(problem, policy)

    def switch(self, problem: MDP, policy: object, state: object, action: object) -> Frame:
        from eolopt.mdp.questions import switch

        return switch(problem, policy, state, action)

    def attainable(self, problem: MDP) -> Frame:
        from eolopt.mdp.questions import attainable

        return attainable(problem)

    def frontier(self, problem: MDP, against: str | None) -> Frame:
        from eolopt.mdp.questions import frontier

        return frontier(problem, against)
