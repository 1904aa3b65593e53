"""The one place that hands a PuLP program to HiGHS. It works on PuLP 3.3 and 4."""

import math
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eolopt.core import progress
from eolopt.core.errors import HighsFailed

if TYPE_CHECKING:
    from pulp import LpAffineExpression, LpProblem, LpVariable

GAP = 1e-7
"""The relative gap to which a search runs, unless it is given another."""
_WATCH_SECONDS = 0.2
"""How often the search's progress is shown."""
_LEAST_SECONDS = 1e-3
"""The time that HiGHS gets when the limit has already passed."""


@dataclass(frozen=True)
class Outcome:
    """How a search ended. No solution costs less than `bound`, and a `proven` one is within the allowed gap of it."""

    bound: float
    proven: bool
    has_a_solution: bool = True
    is_interrupted: bool = False


def new_program(name: str) -> "LpProblem":
    """Return an empty program that minimizes."""
    import pulp

    return pulp.LpProblem(name, pulp.LpMinimize)


def binary(program: "LpProblem", name: str) -> "LpVariable":
    """Add a zero-one variable to a program, and return it."""
    return program.add_variable(name, 0, 1, cat="Integer")


def weighted(terms: Iterable[tuple["LpVariable", float]]) -> "LpAffineExpression":
    """Return the sum of variables times their coefficients, from (variable, coefficient) pairs."""
    import pulp

    return pulp.lpSum(float(coefficient) * variable for variable, coefficient in terms)


def is_chosen(variable: "LpVariable") -> bool:
    """Say whether a zero-one variable is 1 in the solution."""
    return (variable.value() or 0.0) > 0.5


class _Watcher:
    """The callback that passes the gap out of a search, and a request to stop into it. It runs in HiGHS's thread."""

    def __init__(self) -> None:
        self.is_stopping = False
        self.gap = math.inf

    def __call__(self, _kind: int, _message: str, found: Any, answer: Any, _data: object) -> None:
        self.gap = found.mip_gap
        answer.user_interrupt = self.is_stopping

    def wait_for(self, search: "Future[object]") -> None:
        """Show the gap until the search ends, and raise whatever the search raised."""
        while not wait([search], _WATCH_SECONDS).done:
            if math.isfinite(self.gap):
                message = f"searching: the gap to a proof is {100 * self.gap:.2g}%"
                seconds = progress.seconds_left()
                if math.isfinite(seconds):
                    message += f", with {max(seconds, 0):.0f} s left"
                progress.report(message)
        search.result()


def minimize(program: "LpProblem", gap: float = GAP, may_stop_short: bool = False) -> Outcome:
    """Solve to within this relative gap, and leave the solution in the variables.

    With `may_stop_short`, the time limit or Ctrl-C ends the search with what it has. The verdict is read from HiGHS
    itself: PuLP 3.3 calls a time-limited solve optimal, and 4 returns statistics.
    """
    import highspy

    is_interrupted = _search(program, gap, may_stop_short)
    highs = program.solverModel
    statuses = highspy.HighsModelStatus
    status = highs.getModelStatus()
    if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt):
        raise HighsFailed(f"HiGHS failed ({highs.modelStatusToString(status)}). Rescale costs of very different sizes.")
    if status != statuses.kOptimal and not may_stop_short:
        raise progress.out_of_time()

    info = highs.getInfo()
    has_a_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = info.mip_dual_bound if has_a_solution else -math.inf
    return Outcome(bound, status == statuses.kOptimal, has_a_solution, is_interrupted)


def _search(program: "LpProblem", gap: float, may_stop_short: bool) -> bool:
    """Run HiGHS on a program for the time that is left, and say whether Ctrl-C ended the search."""
    import highspy
    import pulp

    announce = progress.report if may_stop_short else progress.checkpoint
    announce("solving the zero-one program")
    seconds = progress.seconds_left()
    watcher = _Watcher()
    solver = pulp.HiGHS(
        msg=False,
        gapRel=gap,
        gapAbs=0.0,
        timeLimit=max(seconds, _LEAST_SECONDS) if math.isfinite(seconds) else None,
        callbackTuple=(watcher, None),
        callbacksToActivate=[highspy.cb.HighsCallbackType.kCallbackMipInterrupt],
        mip_feasibility_tolerance=1e-9,
    )
    # HiGHS runs in a thread of its own, since Python hears Ctrl-C only between its own steps.
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(program.solve, solver)
        try:
            watcher.wait_for(search)
        except KeyboardInterrupt:
            watcher.is_stopping = True
            if not (may_stop_short and progress.may_end_early()):
                raise
            progress.ending_early.set()
            watcher.wait_for(search)
    return watcher.is_stopping


def write(program: "LpProblem", path: Path) -> None:
    """Write a program in the LP format if the path ends in .lp, and in MPS otherwise."""
    if path.suffix == ".lp":
        program.writeLP(str(path))
    else:
        program.writeMPS(str(path))
