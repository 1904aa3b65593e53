"""The one place that hands a PuLP program to HiGHS. It works on PuLP 3.3 and 4."""

import math
from pathlib import Path
from typing import Any

from eolopt.core.errors import HighsFailed
from eolopt.core.progress import checkpoint, out_of_time, seconds_left

GAP = 1e-7


def new_program(name: str) -> Any:
    import pulp

    return pulp.LpProblem(name, pulp.LpMinimize)


def binary(program: Any, name: str) -> Any:
    return program.add_variable(name, 0, 1, cat="Integer")


def weighted(terms: Any) -> Any:
    """The sum of (variable, coefficient) pairs."""
    import pulp

    return pulp.lpSum(float(coefficient) * variable for variable, coefficient in terms)


def is_chosen(variable: Any) -> bool:
    return (variable.value() or 0.0) > 0.5


def minimize(program: Any, gap: float = GAP) -> tuple[float, float, bool]:
    """The objective, a bound under it, and whether it is proven optimal.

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
    return info.objective_function_value, info.mip_dual_bound, ended == states.kOptimal


def write(program: Any, path: Path) -> None:
    (program.writeLP if path.suffix == ".lp" else program.writeMPS)(str(path))
