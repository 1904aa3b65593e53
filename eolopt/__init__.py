"""Exact decisions for parts and equipment near the end of their life.

The public names are imported on first use, so that `import eolopt` and `eolopt --help` are quick.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eolopt.api.exploring import simulate as simulate
    from eolopt.api.exploring import sweep as sweep
    from eolopt.api.forecasts import forecast as forecast
    from eolopt.api.histories import read_history as read_history
    from eolopt.api.output import plot as plot
    from eolopt.api.output import write as write
    from eolopt.api.questions import attainable as attainable
    from eolopt.api.questions import backtest as backtest
    from eolopt.api.questions import critical_ratio as critical_ratio
    from eolopt.api.questions import evaluate as evaluate
    from eolopt.api.questions import frontier as frontier
    from eolopt.api.questions import phase_out_timing as phase_out_timing
    from eolopt.api.questions import replan as replan
    from eolopt.api.questions import switch as switch
    from eolopt.api.questions import value_of_information as value_of_information
    from eolopt.api.reviews import review as review
    from eolopt.api.verbs import export as export
    from eolopt.api.verbs import load as load
    from eolopt.api.verbs import solve as solve
    from eolopt.api.verbs import to_pyomo as to_pyomo
    from eolopt.core.errors import Error as Error
    from eolopt.core.errors import InfeasibleError as InfeasibleError
    from eolopt.core.errors import ScenarioError as ScenarioError
    from eolopt.core.errors import SolverError as SolverError
    from eolopt.core.problem import Problem as Problem
    from eolopt.core.result import Result as Result
    from eolopt.core.simulation import Simulation as Simulation
    from eolopt.last_time_buy.inputs.problem import LastTimeBuy as LastTimeBuy
    from eolopt.last_time_buy.result import LastTimeBuyResult as LastTimeBuyResult
    from eolopt.mdp.problem import MDP as MDP
    from eolopt.mdp.result import MDPResult as MDPResult
    from eolopt.portfolio.backtesting.result import Backtest as Backtest
    from eolopt.portfolio.forecast.result import Forecast as Forecast
    from eolopt.portfolio.problem import Portfolio as Portfolio
    from eolopt.portfolio.result import PortfolioResult as PortfolioResult
    from eolopt.production.problem import Production as Production
    from eolopt.production.result import ProductionResult as ProductionResult
    from eolopt.redesign.bandits import gittins_indices as gittins_indices
    from eolopt.redesign.bandits import whittle_indices as whittle_indices
    from eolopt.redesign.problem import Redesign as Redesign
    from eolopt.redesign.refresh.problem import RefreshPlan as RefreshPlan
    from eolopt.redesign.refresh.result import RefreshResult as RefreshResult
    from eolopt.redesign.result import ObsolescenceResult as ObsolescenceResult
    from eolopt.redesign.result import RedesignResult as RedesignResult
    from eolopt.reviewing.result import Review as Review
    from eolopt.wear.estimate import estimate_wear as estimate_wear
    from eolopt.wear.problem import Wear as Wear
    from eolopt.wear.result import WearResult as WearResult

__version__ = "0.3.0"

_HOMES = {
    "core.errors": "Error InfeasibleError ScenarioError SolverError",
    "api.verbs": "export load solve to_pyomo",
    "last_time_buy.inputs.problem": "LastTimeBuy",
    "redesign.problem": "Redesign",
    "redesign.refresh.problem": "RefreshPlan",
    "redesign.bandits": "gittins_indices whittle_indices",
    "wear.problem": "Wear",
    "wear.estimate": "estimate_wear",
    "api.exploring": "simulate sweep",
    "api.forecasts": "forecast",
    "portfolio.forecast.result": "Forecast",
    "api.histories": "read_history",
    "api.output": "plot write",
    "portfolio.problem": "Portfolio",
    "last_time_buy.result": "LastTimeBuyResult",
    "portfolio.result": "PortfolioResult",
    "redesign.result": "ObsolescenceResult RedesignResult",
    "redesign.refresh.result": "RefreshResult",
    "production.result": "ProductionResult",
    "wear.result": "WearResult",
    "mdp.result": "MDPResult",
    "portfolio.backtesting.result": "Backtest",
    "api.reviews": "review",
    "reviewing.result": "Review",
    "core.result": "Result",
    "core.problem": "Problem",
    "core.simulation": "Simulation",
    "mdp.problem": "MDP",
    "production.problem": "Production",
    "api.questions": "attainable backtest critical_ratio evaluate frontier phase_out_timing replan switch "
    "value_of_information",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME)


def _imported(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'eolopt' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"eolopt.{_HOME[name]}"), name)
    return globals()[name]


if not TYPE_CHECKING:  # A type checker would take it to mean that every name exists.
    __getattr__ = _imported


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
