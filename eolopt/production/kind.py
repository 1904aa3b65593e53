"""The verbs that a machine answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from eolopt.core.errors import Key
from eolopt.core.idle_keys import IdleKeys
from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.files.programs import write_model
from eolopt.production.problem import Production, table_of

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.production.result import ProductionResult


class ProductionKind(Kind[Production, "ProductionResult"]):
    """The model `production`."""

    problem = Production

    def solve(self, problem: Production, method: Method) -> "ProductionResult":
        from eolopt.production.solve import solve

        return solve(problem, method)

    def size(self, problem: Production) -> dict[str, int]:
        from eolopt.production.solve import size

        return size(problem)

    def idle_keys(self, problem: Production) -> IdleKeys:
        from eolopt.production.idle import idle_actions, state_always_reached

        idle: dict[Key, str] = idle_actions(problem)
        unbounded = [name for name, bounds in problem.requirements.items() if bounds.min is None and bounds.max is None]
        for name in unbounded:
            idle["requirements", name] = "it has neither a min nor a max"
        if len(unbounded) == len(problem.requirements):
            idle["policy",] = "with no requirements the best policy never chooses at random"
        if problem.start is not None:
            state = state_always_reached(table_of(problem))
            if state is not None:
                idle["start",] = f"every policy comes to state {state} from anywhere, so the long run is the same"
        return idle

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
