"""The one place that hands a PuLP program to HiGHS. It works on PuLP 3.3 and 4."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from eolopt.core.errors import HighsFailed
from eolopt.core.progress import checkpoint, out_of_time, seconds_left

if TYPE_CHECKING:
    from pulp import LpAffineExpression, LpProblem, LpVariable

GAP = 1e-7


@dataclass(frozen=True)
class Outcome:
    """HiGHS's cost that no solution is below, and whether its solution is within the allowed gap of it."""

    bound: float
    proven: bool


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


def minimize(program: "LpProblem", gap: float = GAP) -> Outcome:
    """Solve to within this relative gap, and leave the solution in the variables.

    The verdict is read from HiGHS itself: PuLP 3.3 calls a time-limited solve optimal, and 4 returns statistics.
    """
    import highspy
    import pulp

    checkpoint("solving the zero-one program")
    limit = max(seconds_left(), 1e-3) if math.isfinite(seconds_left()) else None
    program.solve(pulp.HiGHS(msg=False, gapRel=gap, gapAbs=0.0, timeLimit=limit, mip_feasibility_tolerance=1e-9))
    highs, states = program.solverModel, highspy.HighsModelStatus
    ended, info = highs.getModelStatus(), highs.getInfo()
    if ended == states.kTimeLimit and info.primal_solution_status != 2:
        raise out_of_time()
    if ended not in (states.kOptimal, states.kTimeLimit):
        raise HighsFailed(f"HiGHS failed ({highs.modelStatusToString(ended)}). Rescale costs of very different sizes.")
    return Outcome(info.mip_dual_bound, ended == states.kOptimal)


def write(program: "LpProblem", path: Path) -> None:
    (program.writeLP if path.suffix == ".lp" else program.writeMPS)(str(path))
