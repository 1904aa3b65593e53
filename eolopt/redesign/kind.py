"""The verbs that a redesign answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.simulation import Simulation
from eolopt.redesign.problem import Redesign

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.redesign.result import ObsolescenceResult, RedesignResult


class RedesignKind(Kind[Redesign, "RedesignResult | ObsolescenceResult"]):
    problem = Redesign

    def solve(self, problem: Redesign, method: Method) -> "RedesignResult | ObsolescenceResult":
        from eolopt.redesign.solve import solve

        return solve(problem, method)

    def size(self, problem: Redesign) -> dict[str, int]:
        from eolopt.redesign.solve import size

        return size(problem)

    def figures(self, result: "RedesignResult | ObsolescenceResult") -> Figures:
        from eolopt.redesign.plots import figures

        return figures(result)

    def simulate(self, result: "RedesignResult | ObsolescenceResult", runs: int, random: Generator) -> Simulation:
        from eolopt.redesign.simulate import simulate

        return simulate(result, runs, random)

    def to_pyomo(self, problem: Redesign) -> "ConcreteModel":
        from eolopt.redesign.solve import to_pyomo

        return to_pyomo(problem)

    def export(self, problem: Redesign, path: Path) -> None:
        from eolopt.redesign.solve import export

        export(problem, path)

    def replan(self, problem: Redesign, *arguments: Any, **known: Any) -> Redesign:
        from eolopt.redesign.questions import replan

        return replan(problem, *arguments, **known)
