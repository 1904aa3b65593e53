"""The verbs that a machine answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.files.programs import write_model
from eolopt.production.problem import Production

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.production.result import ProductionResult


class ProductionKind(Kind[Production, "ProductionResult"]):
    problem = Production

    def solve(self, problem: Production, method: Method) -> "ProductionResult":
        from eolopt.production.solve import solve

        return solve(problem, method)

    def size(self, problem: Production) -> dict[str, int]:
        from eolopt.production.solve import size

        return size(problem)

    def figures(self, result: "ProductionResult") -> Figures:
        from eolopt.mdp.plots import figures

        return figures(result)

    def simulate(self, result: "ProductionResult", runs: int, random: Generator) -> Simulation:
        from eolopt.mdp.simulate import simulate

        return simulate(result, runs, random)

    def to_pyomo(self, problem: Production) -> "ConcreteModel":
        from eolopt.production.solve import to_pyomo

        return to_pyomo(problem)

    def export(self, problem: Production, path: Path) -> None:
        write_model(self.to_pyomo(problem), path)

    def evaluate(self, problem: Production, policy: object) -> dict[str, Any]:
        from eolopt.production.questions import evaluate

        return evaluate(problem, policy)

    def switch(self, problem: Production, policy: object, state: object, action: object) -> Frame:
        from eolopt.production.questions import switch

        return switch(problem, policy, state, action)

    def attainable(self, problem: Production) -> Frame:
        from eolopt.production.questions import attainable

        return attainable(problem)

    def frontier(self, problem: Production, against: str | None) -> Frame:
        from eolopt.production.questions import frontier

        return frontier(problem, against)

    def critical_ratio(
        self, problem: Production, state: object, current: object, rival: object, reference: object
    ) -> dict[str, Any]:
        from eolopt.production.questions import critical_ratio

        return critical_ratio(problem, state, current, rival, reference)
