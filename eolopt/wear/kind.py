"""The verbs that a wearing system answers."""

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.random import Generator

from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.simulation import Simulation
from eolopt.files.programs import write_model
from eolopt.wear.problem import Wear

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.wear.result import WearResult


class WearKind(Kind[Wear, "WearResult"]):
    problem = Wear

    def solve(self, problem: Wear, method: Method) -> "WearResult":
        from eolopt.wear.solve import solve

        return solve(problem, method)

    def size(self, problem: Wear) -> dict[str, int]:
        from eolopt.wear.solve import size

        return size(problem)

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
