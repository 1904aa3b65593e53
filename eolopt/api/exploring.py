"""Sweeps and simulation, for every model."""

import itertools
import math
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
    """Solve every combination of these values of scenario keys. `time_limit` is for each point.

    A point that is invalid, infeasible or out of time is a row with its `status` and `reason`.
    """
    solve, values = kind_of(problem).solve, {}
    for key, given in grid.items() if isinstance(grid, Mapping) else ():
        many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values[key] = list(itertools.islice(given, limits.SWEEP_POINTS + 1)) if many else [given]
    if not values or not all(values.values()):
        raise ScenarioError('A sweep needs keys, each with at least one value, such as {"costs.repair": [25, 75]}.')
    limits.require_within(math.prod(map(len, values.values())), limits.SWEEP_POINTS, "points", "Use fewer values.")
    if time_limit is not None:
        argument("time_limit", time_limit, Real(0, strict=True))
    changes = [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]
    with parallel.using(workers, scheduler, resume), progress.shown():
        return tabulate(solve, problem, changes, method_named(method), time_limit)


def simulate(result: Result, runs: int = 10_000, seed: int = 0) -> Simulation:
    """Play a result's policy many times, from the model's story. The same seed gives the same runs."""
    kind = kind_of(require_result(result).problem)
    runs = int(argument("runs", runs, Real(2, limits.RUNS, whole=True)))
    with progress.shown():
        return kind.simulate(result, runs, np.random.default_rng(int(argument("seed", seed, Real(0, whole=True)))))
