"""Load, solve and export: the verbs that every model answers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eolopt.api.models import model_named
from eolopt.core import parallel, progress
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import scenario_folder
from eolopt.core.problem import Problem, assign, parse_key
from eolopt.core.result import Result
from eolopt.core.words import quoted, suggestion
from eolopt.files.scenario import read_scenario
from eolopt.files.text import replacing

METHODS = ("auto", "lp", "dp")


def load(path: str | Path, changes: Mapping[str, Any] | None = None) -> Any:
    """Read a YAML or JSON scenario. `changes` replaces keys, as `replace` does, before it is validated."""
    data, origin = read_scenario(Path(path))
    token = scenario_folder.set(Path(path).absolute().parent)
    changed = [parse_key(key) for key in changes or {}]
    try:
        for key, value in zip(changed, (changes or {}).values(), strict=True):
            assign(data, key, value)
        problem = model_named(data.get("model")).problem_type()(**data)
    except ScenarioError as error:
        # A changed key's line would point at a value that is not the one at fault.
        own = [any(tuple(map(str, f.key[: len(key)])) == key for key in changed) for f in error.faults]
        faults = [Fault(f.key, f.message, "changed") if mine else f for f, mine in zip(error.faults, own, strict=True)]
        raise origin.locate(type(error)(faults)) from None
    finally:
        scenario_folder.reset(token)
    problem._origin = origin
    return problem


def verb(problem: Problem, module: str, name: str, otherwise: str = "") -> Any:
    """The function of a problem's own model."""
    if not isinstance(problem, Problem):
        raise ScenarioError(f"{quoted(problem)} is not a problem. Read one with eolopt.load(path).")
    function = model_named(problem.model).find(module, name)
    if function is None:
        raise ScenarioError(f"model: {problem.model} {otherwise}.")
    return function


def method_named(method: str) -> str:
    if str(method).lower() not in METHODS:
        raise ScenarioError(f"method: {quoted(method)} is not a method. {suggestion(method, METHODS)}")
    return method.lower()


def solve(
    problem: Problem,
    method: str = "auto",
    time_limit: float | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
) -> Any:
    """Solve a problem and cross-check the answer. `method` is auto, lp or dp; `time_limit` is in seconds.

    A portfolio's parts run on `workers` processes, by default all cores, or on the Dask `scheduler`. With `resume`,
    finished parts are kept in that file and not solved again.
    """
    run = verb(problem, "solve", "solve")
    with parallel.using(workers, scheduler, resume), progress.limited(time_limit), progress.shown():
        try:
            return run(problem, method_named(method))
        except ScenarioError as error:
            raise problem._origin.locate(error) from None


def size(problem: Problem) -> dict[str, int]:
    return verb(problem, "solve", "size")(problem)


def to_pyomo(problem: Problem) -> Any:
    """The problem's linear program as a Pyomo model, to read or to extend."""
    return verb(problem, "solve", "to_pyomo", "has no Pyomo model here. `eolopt export` writes any program there is")(
        problem
    )


def export(problem: Problem, path: str | Path) -> None:
    """Write the problem's linear or zero-one program as an .lp or .mps file."""
    from eolopt.files.programs import write_model

    path = Path(path)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise ScenarioError(f"{path}: a program is written as .lp or .mps. End the name with one of them.")
    verb(problem, "solve", "solve")
    own = model_named(problem.model).find("solve", "export")
    with replacing(path) as scratch:
        if own is None:
            write_model(verb(problem, "solve", "to_pyomo", "has no single program to export")(problem), scratch)
        else:
            own(problem, scratch)


def require_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise ScenarioError(f"{type(result).__name__} is not a result. Pass what eolopt.solve returns.")
    return result
