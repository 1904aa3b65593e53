"""Questions that only some models answer. The others refuse them by name."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from eolopt.api.models import kind_of
from eolopt.core import progress
from eolopt.core.problem import Problem
from eolopt.core.result import Frame

if TYPE_CHECKING:
    from eolopt.portfolio.backtesting.result import Backtest

_P = TypeVar("_P", bound=Problem)


def evaluate(problem: Problem, policy: object) -> dict[str, Any]:
    """The exact figures of a given policy: {state: action}, {state: {action: probability}}, or a list of actions."""
    with progress.shown():
        return kind_of(problem).evaluate(problem, policy)


def switch(problem: Problem, policy: object, state: object, action: object = None) -> Frame:
    """What taking this action in this state does to a policy's objective and to each throughput or measure.

    For several changes at once, give {state: action} in place of the two.
    """
    with progress.shown():
        return kind_of(problem).switch(problem, policy, state, action)


def attainable(problem: Problem) -> Frame:
    """The range of each throughput or measure, alone and given the requirements on the others."""
    with progress.shown():
        return kind_of(problem).attainable(problem)


def frontier(problem: Problem, against: str | None = None) -> Frame:
    """The best objective against a throughput, a measure or a service level, under the other requirements."""
    with progress.shown():
        return kind_of(problem).frontier(problem, against)


def critical_ratio(
    problem: Problem, state: object, current: object, rival: object, reference: object = None
) -> dict[str, Any]:
    """The reward or cost at which `rival` ties with `current` in a machine's state, and its ratio to `current`'s.

    The other states follow `reference`, by default the optimum with no requirements.
    """
    with progress.shown():
        return kind_of(problem).critical_ratio(problem, state, current, rival, reference)


def replan(problem: _P, *arguments: object, **known: object) -> _P:
    """What remains of a problem part-way through, as a problem to solve.

    For a last-time buy: `replan(part, period, serviceable, repairable=0, arrived=None, used=, redesign_started=)`,
    with `ordered=` before a late delivery. A period is a number or a date.
    For a redesign: `replan(problem, year, availability=None)`.
    """
    with progress.shown():
        return kind_of(problem).replan(problem, *arguments, **known)


def value_of_information(part: Problem) -> Frame:
    """A part's cost under each level of `foresight`, and the `saving` that each brings over none."""
    with progress.shown():
        return kind_of(part).value_of_information(part)


def phase_out_timing(part: Problem, phase_out: int = 0, times: Iterable[int] | None = None) -> Frame:
    """A part's best plan for each time of one phase-out, with its `extra_cost` over the best time."""
    with progress.shown():
        return kind_of(part).phase_out_timing(part, phase_out, times)


def backtest(portfolio: Problem, holdout: int | None = None, shortage_ratio: float | None = None) -> "Backtest":
    """Hide the history's last `holdout` periods, by default half, and compare promised with achieved service.

    The history is also cut at a third, a half and two thirds, to show the promises by split and within groups of parts.
    `shortage_ratio` is a unit short over a unit bought; by default that of the portfolio's `defaults`, or else 5.
    """
    with progress.shown():
        return cast("Backtest", kind_of(portfolio).backtest(portfolio, holdout, shortage_ratio))
