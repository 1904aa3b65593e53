"""The verbs that a refresh plan answers."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from eolopt.core.errors import Key
from eolopt.core.idle_keys import IdleKeys
from eolopt.core.kind import Figures, Kind, Method
from eolopt.redesign.problem import idle_unit_costs
from eolopt.redesign.refresh.problem import RefreshPlan

if TYPE_CHECKING:
    from eolopt.redesign.refresh.result import RefreshResult


class RefreshPlanKind(Kind[RefreshPlan, "RefreshResult"]):
    """The model `refresh-plan`."""

    problem = RefreshPlan

    def solve(self, problem: RefreshPlan, method: Method) -> "RefreshResult":
        from eolopt.redesign.refresh.solve import solve

        return solve(problem, method)

    def size(self, problem: RefreshPlan) -> dict[str, int]:
        from eolopt.redesign.refresh.solve import size

        return size(problem)

    def idle_keys(self, problem: RefreshPlan) -> IdleKeys:
        idle: dict[Key, str] = {}
        budget = math.inf if problem.yearly_budget is None else problem.yearly_budget
        outlays = []  # Of the redesigns that are available in time.
        for name, part in problem.parts.items():
            idle |= idle_unit_costs(part.part, ("parts", name, "part"))
            key: Key = ("parts", name, "redesign")
            if part.redesign.available_from > problem.remaining_life:
                idle[key] = "its available_from is past the remaining life"
                continue
            outlays.append(part.redesign.cost)
            if part.redesign.cost + problem.refresh_cost > budget:
                idle[key] = "its cost, with that of the refresh, is above yearly_budget"
            else:
                idle |= idle_unit_costs(part.redesign, key)

        if not outlays:
            idle["refresh_cost",] = idle["yearly_budget",] = "no redesign is available within the remaining life"
        elif sum(outlays) + problem.refresh_cost <= budget:
            idle["yearly_budget",] = "it covers the refresh and every redesign in a single year"
        return idle

    def figures(self, result: "RefreshResult") -> Figures:
        from eolopt.redesign.refresh.plots import figures

        return figures(result)

    def export(self, problem: RefreshPlan, path: Path) -> None:
        from eolopt.redesign.refresh.solve import export

        export(problem, path)
