"""The verbs that a redesign answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from eolopt.core.errors import Key
from eolopt.core.idle_keys import IdleKeys
from eolopt.core.kind import Figures, Kind, Method
from eolopt.core.simulation import Simulation
from eolopt.redesign.problem import Redesign, idle_unit_costs, on_sale_by_year

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.redesign.result import ObsolescenceResult, RedesignResult


class RedesignKind(Kind[Redesign, "RedesignResult | ObsolescenceResult"]):
    """The model `redesign`."""

    problem = Redesign

    def solve(self, problem: Redesign, method: Method) -> "RedesignResult | ObsolescenceResult":
        from eolopt.redesign.solve import solve

        return solve(problem, method)

    def size(self, problem: Redesign) -> dict[str, int]:
        from eolopt.redesign.solve import size

        return size(problem)

    def idle_keys(self, problem: Redesign) -> IdleKeys:
        idle = idle_unit_costs(problem.part, ("part",))
        if problem.obsolescence is None:
            idle["outage_penalty",] = "with no `obsolescence` the fleet is never without parts"
        elif _all_stay_on_sale(problem):
            idle["obsolescence", "notice_probability"] = "the part and every redesign are sure to stay on sale"

        for name, design in problem.redesigns.items():
            key: Key = ("redesigns", name)
            is_too_late = design.available_from > problem.remaining_life
            if is_too_late and problem.obsolescence is None:
                idle[key] = "its available_from is past the remaining life"
                continue
            idle |= idle_unit_costs(design, key)
            if problem.obsolescence is None:
                idle[*key, "survival"] = "with no `obsolescence` a new design is taken to stay on sale to the end"
            elif is_too_late:  # Its costs still count in the marginal-benefit rule.
                idle[*key, "survival"] = "the design's available_from is past the remaining life"
            if design.available_from <= problem.from_year:
                idle[*key, "available_from"] = f"the plan starts in year {problem.from_year}, when it is available"
        return idle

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


def _all_stay_on_sale(problem: Redesign) -> bool:
    """Say whether neither the part nor any redesign can be discontinued in the planned years."""
    assert problem.obsolescence is not None
    on_sale = on_sale_by_year(problem.obsolescence, problem.remaining_life)
    if on_sale[-1] < on_sale[problem.from_year - 1]:
        return False
    in_time = [design for design in problem.redesigns.values() if design.available_from <= problem.remaining_life]
    return all(np.min(design.survival) == 1 for design in in_time)
