"""The verbs that a parts list answers."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from numpy.random import Generator

from eolopt.core.kind import Figures, Inspection, Kind, Method
from eolopt.core.result import Frame
from eolopt.core.simulation import Simulation
from eolopt.portfolio.problem import Portfolio

if TYPE_CHECKING:
    from eolopt.portfolio.backtesting.result import Backtest
    from eolopt.portfolio.forecast.result import Forecast
    from eolopt.portfolio.result import PortfolioResult
    from eolopt.portfolio.stages import Stages


def _solve_variant(stages_of: Callable[[Portfolio], "Stages"], problem: Portfolio, method: Method) -> "PortfolioResult":
    from eolopt.portfolio.solve import solve

    return solve(stages_of(problem), method)


class PortfolioKind(Kind[Portfolio, "PortfolioResult"]):
    """The verbs of a parts list. Each imports its code when it is called, so that loading a list stays quick."""

    problem = Portfolio

    def solve(self, problem: Portfolio, method: Method) -> "PortfolioResult":
        from eolopt.portfolio.solve import solve
        from eolopt.portfolio.stages import Stages

        return solve(Stages.of(problem), method)

    def solver_of_variants(self) -> Callable[[Portfolio, Method], "PortfolioResult"]:
        from eolopt.portfolio.stages import KeptStages

        return partial(_solve_variant, KeptStages())

    def size(self, problem: Portfolio) -> dict[str, int]:
        return self.inspect(problem).sizes

    def inspect(self, problem: Portfolio) -> Inspection:
        from eolopt.portfolio.solve import inspect

        return inspect(problem)

    def figures(self, result: "PortfolioResult | Backtest | Forecast") -> Figures:
        from eolopt.portfolio.backtesting import plots as backtest_plots
        from eolopt.portfolio.backtesting.result import Backtest
        from eolopt.portfolio.explain import plots
        from eolopt.portfolio.forecast import plots as forecast_plots
        from eolopt.portfolio.forecast.result import Forecast, fit_behind

        if isinstance(result, Forecast):
            return forecast_plots.figures(fit_behind(result))
        return backtest_plots.figures(result) if isinstance(result, Backtest) else plots.figures(result)

    def simulate(self, result: "PortfolioResult", runs: int, random: Generator) -> Simulation:
        from eolopt.portfolio.simulate import simulate

        return simulate(result, runs, random)

    def frontier(self, problem: Portfolio, against: str | None) -> Frame:
        from eolopt.portfolio.frontier import frontier

        return frontier(problem, against)

    def backtest(self, problem: Portfolio, holdout: int | None, shortage_ratio: float | None) -> "Backtest":
        from eolopt.portfolio.backtesting.backtest import backtest

        return backtest(problem, holdout, shortage_ratio)
