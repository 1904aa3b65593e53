"""The verbs that a last-time buy answers."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from eolopt.core.idle_keys import IdleKeys
from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.files.programs import write_model
from eolopt.last_time_buy.inputs.idle_keys import idle_keys
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.last_time_buy.result import LastTimeBuyResult


class LastTimeBuyKind(Kind[LastTimeBuy, "LastTimeBuyResult"]):
    """Each verb imports its code when it is called, so that reading a scenario loads no solver."""

    problem = LastTimeBuy

    def solve(self, problem: LastTimeBuy, method: Method) -> "LastTimeBuyResult":
        from eolopt.last_time_buy.solve import solve

        return solve(problem, method)

    def size(self, problem: LastTimeBuy) -> dict[str, int]:
        from eolopt.last_time_buy.solve import size

        return size(problem)

    def idle_keys(self, problem: LastTimeBuy) -> IdleKeys:
        return idle_keys(problem, model_of(problem))

    def figures(self, result: "LastTimeBuyResult") -> Figures:
        from eolopt.last_time_buy.explain.plots import figures

        return figures(result)

    def simulate(self, result: "LastTimeBuyResult", runs: int, random: Generator) -> Simulation:
        from eolopt.last_time_buy.result import plan_of
        from eolopt.last_time_buy.simulate import simulate

        return simulate(model_of(result.problem), plan_of(result), runs, random)

    def to_pyomo(self, problem: LastTimeBuy) -> "ConcreteModel":
        from eolopt.last_time_buy.solve import to_pyomo

        return to_pyomo(problem)

    def export(self, problem: LastTimeBuy, path: Path) -> None:
        write_model(self.to_pyomo(problem), path)

    def frontier(self, problem: LastTimeBuy, against: str | None) -> Frame:
        from eolopt.last_time_buy.questions import frontier

        return frontier(problem, against)

    def replan(self, problem: LastTimeBuy, *arguments: Any, **known: Any) -> LastTimeBuy:
        from eolopt.last_time_buy.replan import replan

        return replan(problem, *arguments, **known)

    def value_of_information(self, problem: LastTimeBuy) -> Frame:
        from eolopt.last_time_buy.questions import value_of_information

        return value_of_information(problem)

    def phase_out_timing(self, problem: LastTimeBuy, phase_out: int, times: Iterable[int] | None) -> Frame:
        from eolopt.last_time_buy.questions import phase_out_timing

        return phase_out_timing(problem, phase_out, times)
