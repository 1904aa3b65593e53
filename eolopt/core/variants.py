"""Variants of a problem, solved into one tidy table. A variant that fails is a row with its reason."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypedDict

from eolopt.core import progress
from eolopt.core.errors import Error
from eolopt.core.idle_keys import NO_EFFECT
from eolopt.core.journal import TRY_AGAIN
from eolopt.core.kind import Method
from eolopt.core.parallel import parallel_map
from eolopt.core.problem import Problem
from eolopt.core.result import Frame, Result, figures_of, frame, has_solver_failures, plain
from eolopt.core.watching import Watched, files_of

Solver = Callable[[Any, Method], Result]
_IDLE = "idle keys"
"""The key under which a row carries its warnings of keys with no effect. It is left out of the table."""


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested mappings, each under its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


class Failure(TypedDict):
    """An error as JSON data, which stands in for the outcome of one item of a batch."""

    status: str
    reason: str


def failure(error: Error) -> Failure:
    """Return an error's status, and its message on one line."""
    return Failure(status=error.status, reason=" ".join(str(error).splitlines()))


def _row(solve: Solver, method: Method, time_limit: float | None, problem: Problem) -> Mapping[str, object]:
    """Solve one variant, and return its status and headline figures, or else why it failed."""
    try:
        with progress.limited(time_limit):
            result = solve(problem, method)
    except Error as error:
        return failure(error)
    figures = dict(flattened(plain(figures_of(result))))
    hidden = {
        TRY_AGAIN: has_solver_failures(result),
        _IDLE: [concern.finding for concern in result.concerns if concern.code == NO_EFFECT],
    }
    return {"status": result.status, **figures, "method": result.method, **hidden}


def _warn_of_idle_keys(rows: Iterable[Mapping[str, Any]], varied: Iterable[str]) -> None:
    """Warn of a key that has no effect at any point, and of a varied one that has none at some point."""
    by_point = [row[_IDLE] for row in rows if _IDLE in row]
    starts = tuple(f"{key} " for key in varied)
    for finding, points in Counter(finding for findings in by_point for finding in findings).items():
        if points == len(by_point):
            warnings.warn(finding, stacklevel=4)
        elif finding.startswith(starts):
            warnings.warn(f"At {points:,} of the {len(by_point):,} points, {finding}", stacklevel=4)


def tabulate(
    solve: Solver,
    problem: Problem,
    changes: Sequence[Mapping[str, Any]],
    method: Method = "auto",
    time_limit: float | None = None,
) -> Frame:
    """Solve the problem with each set of changes, and return a frame with a row for each.

    Its columns are the changed keys, `status`, the headline figures, `method` and `reason`.
    """
    rows: dict[int, Mapping[str, object]] = {}
    variants = {}
    for i, change in enumerate(changes):
        progress.report("validating", i, len(changes))
        try:
            variants[i] = problem.replace(change)
        except Error as error:
            rows[i] = failure(error)

    watched = Watched(file for variant in variants.values() for file in files_of(variant))
    solved = parallel_map(
        partial(_row, solve, method, time_limit),
        list(variants.values()),
        "solving",
        [method, time_limit],
        watched=watched,
    )
    rows.update(zip(variants, solved, strict=True))
    _warn_of_idle_keys(rows.values(), changes[0])

    table = frame([{**rows[i], **change} for i, change in enumerate(changes)])
    first = [*changes[0], "status"]
    last = ["method", "reason"]
    figures = [name for name in table.columns if name not in (*first, *last, TRY_AGAIN, _IDLE)]
    whole = [name for name in figures if all(type(row.get(name)) in (int, type(None)) for row in rows.values())]
    return table.reindex(columns=first + figures + last).astype(dict.fromkeys(whole, "Int64"))
