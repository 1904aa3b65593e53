"""Load, solve and export: the verbs that every model answers."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, get_args, overload

from eolopt.api.models import kind_named, kind_of
from eolopt.core import parallel, progress
from eolopt.core.errors import Fault, ScenarioError, SolverError
from eolopt.core.fields import scenario_folder
from eolopt.core.kind import Method
from eolopt.core.problem import Problem, assign, loaded_from, origin_of, parse_key
from eolopt.core.result import Result
from eolopt.core.words import quoted, suggestion
from eolopt.files.scenario import read_scenario
from eolopt.files.text import replacing

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.last_time_buy.problem import LastTimeBuy
    from eolopt.last_time_buy.result import LastTimeBuyResult
    from eolopt.mdp.problem import MDP
    from eolopt.mdp.result import MDPResult
    from eolopt.portfolio.problem import Portfolio
    from eolopt.portfolio.result import PortfolioResult
    from eolopt.production.problem import Production
    from eolopt.production.result import ProductionResult
    from eolopt.redesign.problem import Redesign
    from eolopt.redesign.refresh.problem import RefreshPlan
    from eolopt.redesign.refresh.result import RefreshResult
    from eolopt.redesign.result import ObsolescenceResult, RedesignResult
    from eolopt.wear.problem import Wear
    from eolopt.wear.result import WearResult


class Where(TypedDict, total=False):
    """Where a portfolio's parts are solved."""

    workers: int | None
    scheduler: str | None
    resume: str | Path | None


def load(path: str | Path, changes: Mapping[str, Any] | None = None) -> Any:
    """Read a YAML or JSON scenario. `changes` replaces keys, as `replace` does, before it is validated.

    Only the file knows its model, so to a type checker the problem can be any. Annotate it to have it checked.
    """
    data, origin = read_scenario(Path(path))
    token = scenario_folder.set(Path(path).absolute().parent)
    changed = [parse_key(key) for key in changes or {}]
    try:
        for key, value in zip(changed, (changes or {}).values(), strict=True):
            assign(data, key, value)
        problem = kind_named(data.get("model")).problem(**data)
    except ScenarioError as error:
        # A changed key's line would point at a value that is not the one at fault.
        own = [any(tuple(map(str, f.key[: len(key)])) == key for key in changed) for f in error.faults]
        faults = [Fault(f.key, f.message, "changed") if mine else f for f, mine in zip(error.faults, own, strict=True)]
        raise origin.locate(type(error)(faults)) from None
    finally:
        scenario_folder.reset(token)
    return loaded_from(origin, problem)


def method_named(method: str) -> Method:
    for known in get_args(Method):
        if str(method).lower() == known:
            return known
    raise ScenarioError(f"method: {quoted(method)} is not a method. {suggestion(method, get_args(Method))}")


@overload
def solve(
    problem: "LastTimeBuy", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "LastTimeBuyResult": ...
@overload
def solve(
    problem: "Portfolio", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "PortfolioResult": ...
@overload
def solve(
    problem: "Redesign", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "RedesignResult | ObsolescenceResult": ...
@overload
def solve(
    problem: "RefreshPlan", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "RefreshResult": ...
@overload
def solve(
    problem: "Production", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "ProductionResult": ...
@overload
def solve(
    problem: "Wear", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "WearResult": ...
@overload
def solve(problem: "MDP", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]) -> "MDPResult": ...
@overload
def solve(problem: Problem, method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]) -> Result: ...
@overload
def solve(
    problem: "ConcreteModel", method: str = ..., time_limit: float | None = ..., **where: Unpack[Where]
) -> "MDPResult": ...
def solve(
    problem: "Problem | ConcreteModel",
    method: str = "auto",
    time_limit: float | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
) -> Result:
    """Solve a problem and cross-check the answer. `method` is auto, lp or dp; `time_limit` is in seconds.

    A portfolio's parts run on `workers` processes, by default all cores, or on the Dask `scheduler`. With `resume`,
    finished parts are kept in that file and not solved again.
    """
    with parallel.using(workers, scheduler, resume), progress.limited(time_limit), progress.shown():
        if hasattr(problem, "component_data_objects"):
            return _solve_model(problem, method_named(method))
        kind = kind_of(problem)
        try:
            return kind.solve(problem, method_named(method))
        except ScenarioError as error:
            raise origin_of(problem).locate(error) from None
        except MemoryError:
            raise SolverError("The memory ran out. Use method auto, fewer workers, or a smaller problem.") from None


def _solve_model(model: "ConcreteModel", method: Method) -> Result:
    from eolopt.mdp.handed_back import solve_handed_back
    from eolopt.mdp.labelled import SOURCE
    from eolopt.mdp.problem import MDP
    from eolopt.mdp.solve import labelled
    from eolopt.production.machine import machine_of

    if (source := getattr(model, SOURCE, None)) is None:
        raise ScenarioError(
            "Only a model that to_pyomo made from an mdp or a production problem can be handed back. Solve this one "
            "with Pyomo."
        )
    return solve_handed_back(model, labelled(source) if isinstance(source, MDP) else machine_of(source), method)


def to_pyomo(problem: Problem) -> "ConcreteModel":
    """The problem's linear program as a Pyomo model, to read or to extend."""
    return kind_of(problem).to_pyomo(problem)


def export(problem: Problem, path: str | Path) -> None:
    """Write the problem's linear or zero-one program as an .lp or .mps file."""
    path = Path(path)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise ScenarioError(f"{path}: a program is written as .lp or .mps. End the name with one of them.")
    kind = kind_of(problem)
    with replacing(path) as scratch:
        kind.export(problem, scratch)


def require_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise ScenarioError(f"{type(result).__name__} is not a result. Pass what eolopt.solve returns.")
    return result
