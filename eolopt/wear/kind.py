"""The verbs that a wearing system answers."""

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.random import Generator

from eolopt.core.errors import Key
from eolopt.core.idle_keys import IdleKeys
from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.simulation import Simulation
from eolopt.files.programs import write_model
from eolopt.wear.problem import Wear

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.wear.result import WearResult


class WearKind(Kind[Wear, "WearResult"]):
    """The model `wear`."""

    problem = Wear

    def solve(self, problem: Wear, method: Method) -> "WearResult":
        from eolopt.wear.solve import solve

        return solve(problem, method)

    def size(self, problem: Wear) -> dict[str, int]:
        from eolopt.wear.solve import size

        return size(problem)

    def idle_keys(self, problem: Wear) -> IdleKeys:
        idle: dict[Key, str] = {}
        if not problem.report.levels:
            idle["report", "times"] = "there are no report.levels to give the chances at (only a plot draws the times)"
        if problem.policy is not None and problem.policy.restore_to == 0:
            for key in (("drift",), ("variance",), ("costs", "restored"), ("costs", "holding")):
                idle[key] = "policy.restore_to is 0, so the level never leaves 0"
        return idle

    def figures(self, result: "WearResult") -> Figures:
        from eolopt.wear.plots import figures

        return figures(result)

    def simulate(self, result: "WearResult", runs: int, random: Generator) -> Simulation:
        from eolopt.wear.simulate import simulate

        return simulate(result, runs, random)

    def to_pyomo(self, problem: Wear) -> "ConcreteModel":
        from eolopt.wear.solve import to_pyomo

        return to_pyomo(problem)

    def export(self, problem: Wear, path: Path) -> None:
        write_model(self.to_pyomo(problem), path)
