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
_WATCH_SECONDS = 0.2


@dataclass(frozen=True)
class Outcome:
    """HiGHS's cost that no solution is below, and whether its solution is within the allowed gap of it."""

    bound: float
    proven: bool
    has_a_solution: bool = True
    is_interrupted: bool = False


def new_program(name: str) -> "LpProblem":
    import pulp

    return pulp.LpProblem(name, pulp.LpMinimize)


def binary(program: "LpProblem", name: str) -> "LpVariable":
    return program.add_variable(name, 0, 1, cat="Integer")


def weighted(terms: Iterable[tuple["LpVariable", float]]) -> "LpAffineExpression":
    """The sum of (variable, coefficient) pairs."""
    import pulp

    return pulp.lpSum(float(coefficient) * variable for variable, coefficient in terms)


def is_chosen(variable: "LpVariable") -> bool:
    return (variable.value() or 0.0) > 0.5


class _Watcher:
    """HiGHS calls it during the search, in the thread that runs that."""

    def __init__(self) -> None:
        self.is_stopping = False
        self.gap = math.inf

    def __call__(self, _kind: int, _message: str, found: Any, answer: Any, _data: object) -> None:
        self.gap, answer.user_interrupt = found.mip_gap, self.is_stopping

    def wait_for(self, search: "Future[object]") -> None:
        while not wait([search], _WATCH_SECONDS).done:
            if math.isfinite(self.gap):
                left = f", with {max(progress.seconds_left(), 0):.0f} s left" * math.isfinite(progress.seconds_left())
                progress.report(f"searching: the gap to a proof is {100 * self.gap:.2g}%{left}")
        search.result()


def minimize(program: "LpProblem", gap: float = GAP, may_stop_short: bool = False) -> Outcome:
    """Solve to within this relative gap, and leave the solution in the variables.

    With `may_stop_short`, the time limit or Ctrl-C ends the search with what it has. The verdict is read from HiGHS
    itself: PuLP 3.3 calls a time-limited solve optimal, and 4 returns statistics.
    """
    import highspy
    import pulp

    (progress.report if may_stop_short else progress.checkpoint)("solving the zero-one program")
    limit = max(progress.seconds_left(), 1e-3) if math.isfinite(progress.seconds_left()) else None
    watcher = _Watcher()
    when = [highspy.cb.HighsCallbackType.kCallbackMipInterrupt]
    options = {"callbackTuple": (watcher, None), "callbacksToActivate": when, "mip_feasibility_tolerance": 1e-9}
    # HiGHS runs in a thread of its own, since Python hears Ctrl-C only between its own steps.
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(program.solve, pulp.HiGHS(msg=False, gapRel=gap, gapAbs=0.0, timeLimit=limit, **options))
        try:
            watcher.wait_for(search)
        except KeyboardInterrupt:
            watcher.is_stopping = True
            if not (may_stop_short and progress.may_end_early()):
                raise
            progress.ending_early.set()
            watcher.wait_for(search)
    highs = program.solverModel
    states = highspy.HighsModelStatus
    ended = highs.getModelStatus()
    info = highs.getInfo()
    if ended not in (states.kOptimal, states.kTimeLimit, states.kInterrupt):
        raise HighsFailed(f"HiGHS failed ({highs.modelStatusToString(ended)}). Rescale costs of very different sizes.")
    if ended != states.kOptimal and not may_stop_short:
        raise progress.out_of_time()
    has_a_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = info.mip_dual_bound if has_a_solution else -math.inf
    return Outcome(bound, ended == states.kOptimal, has_a_solution, watcher.is_stopping)


def write(program: "LpProblem", path: Path) -> None:
    (program.writeLP if path.suffix == ".lp" else program.writeMPS)(str(path))
