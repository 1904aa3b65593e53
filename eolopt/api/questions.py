"""Questions that only some models answer. Each is found by name in the model's `questions.py`."""

from collections.abc import Iterable
from typing import Any

from eolopt.api.verbs import verb
from eolopt.core import progress
from eolopt.core.problem import Problem
from eolopt.core.result import Frame


def _ask(problem: Problem, name: str, *arguments: Any, **keywords: Any) -> Any:
    with progress.shown():
        return verb(problem, "questions", name, f"does not answer eolopt.{name}")(problem, *arguments, **keywords)


def evaluate(problem: Problem, policy: Any) -> dict[str, Any]:
    """The exact figures of a given policy: {state: action}, {state: {action: probability}}, or a list of actions."""
    return _ask(problem, "evaluate", policy)


def switch(problem: Problem, policy: Any, state: Any, action: Any) -> Frame:
    """What taking this action in this one state does to a policy's objective and to each throughput or measure."""
    return _ask(problem, "switch", policy, state, action)


def attainable(problem: Problem) -> Frame:
    """The range of each throughput or measure, alone and given the requirements on the others."""
    return _ask(problem, "attainable")


def frontier(problem: Problem, against: str | None = None) -> Frame:
    """The best objective against a throughput, a measure or a service level, under the other requirements."""
    return _ask(problem, "frontier", against)


def critical_ratio(problem: Problem, state: Any, current: Any, rival: Any, reference: Any = None) -> dict[str, Any]:
    """The reward or cost at which `rival` ties with `current` in a machine's state, and its ratio to `current`'s.

    The other states follow `reference`, by default the optimum with no requirements.
    """
    return _ask(problem, "critical_ratio", state, current, rival, reference)


def replan(problem: Problem, *arguments: Any, **known: Any) -> Any:
    """What remains of a problem part-way through, as a problem to solve.

    For a last-time buy: `replan(part, period, serviceable, repairable=0, arrived=None)`.
    For a redesign: `replan(problem, year, availability=None)`.
    """
    return _ask(problem, "replan", *arguments, **known)


def value_of_information(part: Problem) -> Frame:
    """A part's cost under each level of `foresight`, and the `saving` that each brings over none."""
    return _ask(part, "value_of_information")


def phase_out_timing(part: Problem, phase_out: int = 0, times: Iterable[int] | None = None) -> Frame:
    """A part's best plan for each time of one phase-out, with its `extra_cost` over the best time."""
    return _ask(part, "phase_out_timing", phase_out, times)


def backtest(portfolio: Problem, holdout: int | None = None, shortage_ratio: float | None = None) -> Any:
    """Hide the history's last `holdout` periods, by default half, and compare promised with achieved service.

    `shortage_ratio` is a unit short over a unit bought; by default that of the portfolio's `defaults`, or else 5.
    """
    return _ask(portfolio, "backtest", holdout, shortage_ratio)
