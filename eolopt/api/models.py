"""The table of models. Each is loaded when it is first asked for, so that a run pays only for its own."""

from collections.abc import Callable
from typing import Any, TypeAlias

from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.kind import Kind
from eolopt.core.problem import Problem
from eolopt.core.words import quoted, suggestion

AnyKind: TypeAlias = Kind[Any, Any]


def _last_time_buy() -> AnyKind:
    from eolopt.last_time_buy.kind import LastTimeBuyKind

    return LastTimeBuyKind()


def _portfolio() -> AnyKind:
    from eolopt.portfolio.kind import PortfolioKind

    return PortfolioKind()


def _redesign() -> AnyKind:
    from eolopt.redesign.kind import RedesignKind

    return RedesignKind()


def _refresh_plan() -> AnyKind:
    from eolopt.redesign.refresh.kind import RefreshPlanKind

    return RefreshPlanKind()


def _production() -> AnyKind:
    from eolopt.production.kind import ProductionKind

    return ProductionKind()


def _wear() -> AnyKind:
    from eolopt.wear.kind import WearKind

    return WearKind()


def _mdp() -> AnyKind:
    from eolopt.mdp.kind import MDPKind

    return MDPKind()


MODELS: dict[str, Callable[[], AnyKind]] = {
    "last-time-buy": _last_time_buy,
    "portfolio": _portfolio,
    "redesign": _redesign,
    "refresh-plan": _refresh_plan,
    "production": _production,
    "wear": _wear,
    "mdp": _mdp,
}


def kind_named(name: object) -> AnyKind:
    """Return the model that a scenario's `model` names, in any letter case, or raise ScenarioError."""
    key = "-".join(str(name).lower().replace("_", " ").split())
    if key not in MODELS:
        found = "this key is missing" if name is None else f"{quoted(name)} is not a model"
        raise ScenarioError([Fault(("model",), f"{found}. {suggestion(name or '', MODELS)}")])
    return MODELS[key]()


def kind_of(problem: Problem) -> AnyKind:
    """Return the model that answers the verbs for a problem. Raise ScenarioError if this is no problem."""
    if not isinstance(problem, Problem):
        raise ScenarioError(f"{quoted(problem)} is not a problem. Read one with eolopt.load(path).")
    if problem.model == "review":  # It is asked for by its own verb, and is not a model that a scenario can name.
        from eolopt.reviewing.kind import ReviewKind

        return ReviewKind()
    return kind_named(problem.model)
