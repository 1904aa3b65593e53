"""Sweeps and simulation, for every model."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eolopt.api.models import kind_of
from eolopt.api.verbs import method_named, require_result
from eolopt.core import limits, parallel, progress
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.problem import Problem
from eolopt.core.result import Frame, Result
from eolopt.core.simulation import Simulation
from eolopt.core.variants import tabulate


def _values_to_try(grid: object) -> dict[str, list[Any]]:
    """Return a sweep's values as a list for each key. Refuse a grid that is empty or has too many points."""
    values = {}
    if isinstance(grid, Mapping):
        for key, given in grid.items():
            if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
                values[key] = list(itertools.islice(given, limits.SWEEP_POINTS + 1))  # It may be endless.
            else:
                values[key] = [given]
    if not values or not all(values.values()):
        raise ScenarioError('A sweep needs keys, each with at least one value, such as {"costs.repair": [25, 75]}.')
    limits.require_within(math.prod(map(len, values.values())), limits.SWEEP_POINTS, "points", "Use fewer values.")
    return values


def sweep(
    problem: Problem,
    grid: Mapping[str, Iterable[Any]],
    method: str = "auto",
    time_limit: float | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
) -> Frame:
    """Solve a problem for every combination of some values, to see how the answer depends on them.

    Args:
        problem: The problem to vary.
        grid: {scenario key: the values to try}, in the key's own unit.
        method: "auto", "lp" or "dp", as for `solve`.
        time_limit: The seconds allowed for each combination.
        workers: The most cores to use, as processes or threads. By default, all of them.
        scheduler: The address of a Dask scheduler, to solve the combinations on its cluster.
        resume: A file in which finished combinations are kept, so that a run that was stopped does not solve them
            again.

    Returns:
        A pandas frame with a row for each combination: its values, then the result's main figures. A combination that
            is invalid, infeasible or out of time still has a row, with its `status` and `reason`.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> eolopt.sweep(part, {"costs.shortage": [20, 50, 200]}, workers=1)["order_quantity"].tolist()
    [24, 28, 32]
    """
    solve = kind_of(problem).solver_of_variants()
    values = _values_to_try(grid)
    if time_limit is not None:
        argument("time_limit", time_limit, Real(0, strict=True))
    changes = [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]
    with parallel.using(workers, scheduler, resume), progress.shown():
        table = tabulate(solve, problem, changes, method_named(method), time_limit)
    if "totals.failed" in table and table["totals.failed"].any():
        message = "Some rows leave out parts that could not be planned; `totals.failed` counts them. `solve` says why."
        warnings.warn(message, stacklevel=2)
    return table


def simulate(result: Result, runs: int = 10_000, seed: int = 0) -> Simulation:
    """Follow a result's plan through many random futures, to see how widely its cost can vary.

    Args:
        result: What `solve` returned.
        runs: The number of futures, at least 2.
        seed: A whole number that starts the random draws. The same seed gives the same futures.

    Returns:
        A `Simulation`. Its `estimates` set each figure's mean and 95% interval beside the solver's value, and its
            `costs` and `cost_quantiles` are in the problem's money.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> simulation = eolopt.simulate(eolopt.solve(part), runs=2000)
    >>> simulation.cost_quantiles[0.5]  # Half of the futures cost this much or less.
    280.0
    """
    kind = kind_of(require_result(result).problem)
    runs = int(argument("runs", runs, Real(2, limits.RUNS, whole=True)))
    with progress.shown():
        return kind.simulate(result, runs, np.random.default_rng(int(argument("seed", seed, Real(0, whole=True)))))
