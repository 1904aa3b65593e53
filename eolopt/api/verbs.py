"""Load, solve and export: the verbs that every model answers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, get_args, overload

from eolopt.api.models import kind_named, kind_of
from eolopt.core import parallel, progress
from eolopt.core.errors import Fault, Key, ScenarioError, SolverError
from eolopt.core.fields import scenario_folder
from eolopt.core.kind import Method
from eolopt.core.problem import Problem, assign, loaded_from, origin_of, parse_key
from eolopt.core.result import Result
from eolopt.core.words import quoted, suggestion
from eolopt.files.scenario import read_scenario
from eolopt.files.text import replacing

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from eolopt.last_time_buy.inputs.problem import LastTimeBuy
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
    """Read a scenario file, and check it.

    Only the file knows its model, so to a type checker the problem can be any. Annotate it to have it checked.

    Args:
        path: A YAML or JSON file. The paths of its tables are relative to its folder.
        changes: {key: value} to use in place of what the file says, written as for `Problem.replace`.

    Returns:
        The problem, of the class that the file's `model` names, such as `LastTimeBuy`.

    >>> import pathlib, tempfile
    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     eolopt.write(part, path := pathlib.Path(folder, "part.yaml"))
    ...     eolopt.load(path, {"horizon": 24}).horizon
    24
    """
    data, origin = read_scenario(Path(path))
    token = scenario_folder.set(Path(path).absolute().parent)
    changed = [parse_key(key) for key in changes or {}]
    try:
        for key, value in zip(changed, (changes or {}).values(), strict=True):
            assign(data, key, value)
        problem = kind_named(data.get("model")).problem(**data)
    except ScenarioError as error:
        faults = [_placed(fault, changed) for fault in error.faults]
        raise origin.locate(type(error)(faults)) from None
    finally:
        scenario_folder.reset(token)
    return loaded_from(origin, problem)


def _placed(fault: Fault, changed: Sequence[Key]) -> Fault:
    """Mark a fault in a changed key as such, since the file's line would point at a value that is not at fault."""
    if any(tuple(map(str, fault.key[: len(key)])) == key for key in changed):
        return Fault(fault.key, fault.message, "changed")
    return fault


def method_named(method: str) -> Method:
    """Return the method that a user has named, in any letter case, or raise ScenarioError."""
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
    """Find the best decision, and check it by a second method.

    Args:
        problem: A problem, or a Pyomo model that `to_pyomo` made from an `MDP` or a `Production`.
        method: "lp" for linear programming, "dp" for dynamic programming, or "auto" to let eolopt choose.
        time_limit: The seconds after which to stop searching. By default there is no limit, except 60 for a refresh
            plan and 300 for a deterministic policy.
        workers: The most cores to use, as processes or threads. By default, all of them.
        scheduler: The address of a Dask scheduler, to solve the parts of a portfolio on its cluster.
        resume: A file in which finished parts are kept, so that a run that was stopped does not solve them again.

    Returns:
        The model's result, such as a `LastTimeBuyResult`. Its money and time are in the problem's own units.

    Raises:
        ScenarioError: The input is wrong or too large.
        InfeasibleError: No plan meets the requirements.
        SolverError: The time ran out with no plan to give, the solver failed, or the check disagreed.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> result = eolopt.solve(part)
    >>> result.order_quantity, round(result.expected_cost), round(result.no_stockout_probability, 2)
    (28, 310, 0.82)
    """
    with parallel.using(workers, scheduler, resume), progress.limited(time_limit), progress.shown():
        if hasattr(problem, "component_data_objects"):  # It is a Pyomo model, and Pyomo is slow to import.
            return _solve_pyomo_model(problem, method_named(method))
        kind = kind_of(problem)
        try:
            return kind.answer(problem, method_named(method))
        except ScenarioError as error:
            raise origin_of(problem).locate(error) from None
        except MemoryError:
            raise SolverError("The memory ran out. Use method auto, fewer workers, or a smaller problem.") from None


def _solve_pyomo_model(model: "ConcreteModel", method: Method) -> Result:
    from eolopt.mdp.handed_back import solve_handed_back
    from eolopt.mdp.labelled import SOURCE
    from eolopt.mdp.problem import MDP
    from eolopt.mdp.solve import labelled
    from eolopt.production.machine import machine_of

    source = getattr(model, SOURCE, None)
    if source is None:
        raise ScenarioError(
            "A Pyomo model can be handed back to `solve` only if to_pyomo made it from an mdp or a production "
            "problem. Solve this one with Pyomo."
        )
    return solve_handed_back(model, labelled(source) if isinstance(source, MDP) else machine_of(source), method)


def to_pyomo(problem: Problem) -> "ConcreteModel":
    """Build the problem's linear program as a Pyomo model, to read or to extend.

    Args:
        problem: The problem. If it is an `MDP` or a `Production`, you can add constraints to the model and pass it to
            `solve`.

    Returns:
        A Pyomo `ConcreteModel` that has not been solved.

    >>> import eolopt
    >>> pump = eolopt.MDP(criterion="average", actions=[
    ...     {"state": "good", "action": "run", "reward": 6, "next": {"good": 0.5, "worn": 0.5}},
    ...     {"state": "worn", "action": "run", "reward": 1, "next": "worn"},
    ...     {"state": "worn", "action": "mend", "reward": -3, "next": "good", "measures": {"hours": 3}}])
    >>> model = eolopt.to_pyomo(pump)
    >>> round(eolopt.solve(model).objective, 6)
    3.0
    """
    return kind_of(problem).to_pyomo(problem)


def export(problem: Problem, path: str | Path) -> None:
    """Write the problem's linear or zero-one program to a file, for another solver. Nothing is returned.

    Args:
        problem: The problem.
        path: The file to write. Its name ends in .lp or .mps, which chooses the format.

    >>> import pathlib, tempfile
    >>> import eolopt
    >>> pump = eolopt.MDP(criterion="average", actions=[
    ...     {"state": "good", "action": "run", "reward": 6, "next": {"good": 0.5, "worn": 0.5}},
    ...     {"state": "worn", "action": "run", "reward": 1, "next": "worn"},
    ...     {"state": "worn", "action": "mend", "reward": -3, "next": "good", "measures": {"hours": 3}}])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     eolopt.export(pump, path := pathlib.Path(folder, "pump.lp"))
    ...     path.exists()
    True
    """
    path = Path(path)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise ScenarioError(f"{path}: a program is written as .lp or .mps. End the name with one of them.")
    kind = kind_of(problem)
    with replacing(path) as scratch:
        kind.export(problem, scratch)


def require_result(result: object) -> Result:
    """Return the argument if it is a result, and otherwise raise ScenarioError."""
    if not isinstance(result, Result):
        raise ScenarioError(f"{type(result).__name__} is not a result. Pass what eolopt.solve returns.")
    return result
