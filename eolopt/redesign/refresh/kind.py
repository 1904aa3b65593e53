"""The verbs that a refresh plan answers."""

from pathlib import Path
from typing import TYPE_CHECKING

from eolopt.core.kind import Figures, Kind, Method
from eolopt.redesign.refresh.problem import RefreshPlan

if TYPE_CHECKING:
    from eolopt.redesign.refresh.result import RefreshResult


class RefreshPlanKind(Kind[RefreshPlan, "RefreshResult"]):
    problem = RefreshPlan

    def solve(self, problem: RefreshPlan, method: Method) -> "RefreshResult":
        from eolopt.redesign.refresh.solve import solve

        return solve(problem, method)

    def size(self, problem: RefreshPlan) -> dict[str, int]:
        from eolopt.redesign.refresh.solve import size

        return size(problem)

    def figures(self, result: "RefreshResult") -> Figures:
        from eolopt.redesign.refresh.plots import figures

        return figures(result)

    def export(self, problem: RefreshPlan, path: Path) -> None:
        from eolopt.redesign.refresh.solve import export

        export(problem, path)
