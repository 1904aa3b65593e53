"""The one place that hands a program to HiGHS: through Pyomo, or as a matrix if it is large or has a start."""

import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import HighsFailed
from eolopt.core.progress import checkpoint, out_of_time, seconds_left
from eolopt.core.sizes import typical
from eolopt.engine.program import Program, build_model

# Past this, building the Pyomo model takes more than a few seconds.
_PYOMO_NONZEROS = 60_000
_Options = dict[str, bool | float | str]

# `threads` is left alone: changing it between solves in one process breaks HiGHS.
_OPTIONS: _Options = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-9,
    # The tails of a distribution are this small, and dropping them can make a feasible program infeasible.
    "small_matrix_value": 1e-12,
}
# Presolve misjudges some feasible occupancy programs, so it is only the second opinion.
_ATTEMPTS: tuple[_Options, ...] = (
    {"presolve": "off"},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    {"presolve": "off", "solver": "ipm", "primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8},
)


# Pyomo's interface changes what the whole process shares, and so does highspy while it listens for Ctrl-C.
_turn = threading.Lock()
_PATIENCE_SECONDS = 0.1
"""A thread that waits for its turn looks at the time limit this often."""
_LEAST_SECONDS = 1e-3

_USUAL_SIZE = 100
"""The largest cost is scaled to this, at which the absolute tolerances are meaningful."""
_PENALTY_RATIO = 1e7
"""A cost of more than this many times the usual one is a penalty."""
_PENALTY_SIZE = 1e9
"""A penalty is scaled to this, so that the other costs do not vanish beside it."""

# HiGHS's own codes.
_BY_COLUMNS = 1
_MINIMIZE = 1
_FEASIBLE = 2
_DEVEX = 1


@dataclass(frozen=True)
class Solution:
    """A program's optimum, with a value for each column, and a `bound` that the objective cannot be below.

    `duals` is the change in the objective for a unit rise in each row's bound; a MIP has none. A MIP that ran out of
    time is not `proven`.
    """

    objective: float
    values: Floats
    duals: Floats
    bound: float
    proven: bool = True


@dataclass(frozen=True)
class Basis:
    """Which columns, and which rows' slacks, are basic when the simplex method starts."""

    columns: Bools
    rows: Bools


class _Failed(Exception):
    """HiGHS ended with neither an optimum nor a proof that there is none."""


def solve_program(
    program: Program,
    basis: Basis | None = None,
    accept_gap: bool = False,
    absolute_gap: float = 0.0,
    presolve: bool = False,
    start: Floats | None = None,
) -> Solution | None:
    """Return the optimum, or None if there is no feasible point. Raise HighsFailed if no attempt settles that.

    `basis` starts a program that goes to HiGHS as a matrix, and `start` has a MIP's first values for its binaries. With
    `accept_gap`, a MIP that runs out of time gives its best point, marked as not proven. A MIP stops within
    `absolute_gap` of its bound. With `presolve`, the first attempt, which has none, is skipped.
    """
    largest = float(np.abs(program.cost).max(initial=0.0))
    failure = ""
    for size, attempt in _attempts(program, largest, presolve):
        checkpoint("solving with HiGHS")
        scale = largest / size or 1.0
        scaled = replace(program, cost=program.cost / scale, maximize=False)
        options = _OPTIONS | attempt | {"mip_abs_gap": absolute_gap / scale}
        try:
            if program.matrix.nnz > _PYOMO_NONZEROS or start is not None:
                found = _as_matrix(scaled, options, basis, start)
            else:
                with _in_turn(), _streams_left_alone():
                    found = _through_pyomo(scaled, options)
        except _Failed as error:
            failure = str(error)
            basis = None
            continue
        if found is None:
            return None
        if not (found.proven or accept_gap):
            raise out_of_time()
        return Solution(found.objective * scale, found.values, found.duals * scale, found.bound * scale, found.proven)
    raise HighsFailed(
        f"HiGHS failed ({failure}). Numbers of very different sizes are the usual cause: "
        "rescale them, or use method dp."
    )


def _attempts(program: Program, largest_cost: float, presolve: bool) -> Iterator[tuple[float, _Options]]:
    """Return the ways to try, in order: a size to which the largest cost is scaled, and HiGHS's options."""
    is_mip = program.marked("binary").any()
    sizes: list[float]
    if largest_cost <= _PENALTY_RATIO * typical(program.cost):
        sizes = [_USUAL_SIZE]
    elif is_mip:
        sizes = [_PENALTY_SIZE]
    else:
        sizes = [_PENALTY_SIZE, _USUAL_SIZE]

    attempts = _ATTEMPTS
    if presolve:
        attempts = attempts[1:]
    if is_mip:  # The last attempt is by the interior-point method, which is for LPs.
        attempts = attempts[:-1]
    return itertools.product(sizes, attempts)


def _timed(options: _Options) -> _Options:
    return options | {"time_limit": max(seconds_left(), _LEAST_SECONDS)}


@contextmanager
def _in_turn() -> Iterator[None]:
    """Wait until no other thread is using HiGHS, and keep the others waiting meanwhile."""
    while not _turn.acquire(timeout=_PATIENCE_SECONDS):
        checkpoint("waiting for HiGHS, which another thread is using")
    try:
        yield
    finally:
        _turn.release()


@contextmanager
def _streams_left_alone() -> Iterator[None]:
    """Keep Pyomo from redirecting stdout and stderr, which would swallow what any other thread writes."""
    from pyomo.common import tee

    before = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before


@cache
def _pyomo_solver() -> Any:
    """Return Pyomo's interface to HiGHS. Making one takes longer than solving a small program, so it is kept."""
    from pyomo.contrib.solver.solvers.highs import Highs

    class Quiet(Highs):  # type: ignore[misc]
        def add_block(self, block: Any) -> None:
            """HiGHS greets the console as a model is added, before any option of the solve is set."""
            self._solver_model.setOptionValue("output_flag", False)
            super().add_block(block)

    return Quiet()


def _through_pyomo(program: Program, options: _Options) -> Solution | None:
    """Solve a program as a Pyomo model. Return None if it has no feasible point."""
    from pyomo.contrib.solver.common.results import TerminationCondition as Ended

    model, variables, constraints = build_model(program)
    binary = program.marked("binary").any()
    outcome = _pyomo_solver().solve(
        model, solver_options=_timed(options), load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    ended = outcome.termination_condition
    if ended in (Ended.provenInfeasible, Ended.infeasibleOrUnbounded):
        return None
    if ended == Ended.maxTimeLimit and not (binary and outcome.incumbent_objective is not None):
        raise out_of_time()
    if ended not in (Ended.convergenceCriteriaSatisfied, Ended.maxTimeLimit) or outcome.incumbent_objective is None:
        raise _Failed(ended.name)

    primal = outcome.solution_loader.get_vars()
    values = np.array([primal.get(variable, 0.0) for variable in variables])
    objective = outcome.incumbent_objective
    if binary:
        dual = {}
        bound = -math.inf if outcome.objective_bound is None else outcome.objective_bound
    else:
        dual = outcome.solution_loader.get_duals()
        bound = objective
    duals = np.array([dual.get(constraint, 0.0) for constraint in constraints])
    return Solution(objective, values, duals, bound, proven=ended != Ended.maxTimeLimit)


def _as_matrix(program: Program, options: _Options, basis: Basis | None, start: Floats | None) -> Solution | None:
    """Solve a program by handing its arrays straight to highspy. Return None if it has no feasible point."""
    import highspy

    solver = highspy.Highs()
    for name, value in _timed(options).items():
        solver.setOptionValue(name, value)
    matrix = program.matrix.tocsc()
    rows, columns = matrix.shape
    binary = program.marked("binary")
    free = program.marked("free")
    solver.passModel(
        columns, rows, matrix.nnz, _BY_COLUMNS, _MINIMIZE, 0.0,
        program.cost, np.where(free, -np.inf, 0.0), np.where(binary, 1.0, np.inf), program.lower, program.upper,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, binary.astype(np.int32),
    )  # fmt: skip
    if start is not None:
        solver.setSolution(len(start), np.flatnonzero(binary).astype(np.int32), start)
    if basis is not None:
        solver.setBasis(_highs_basis(program, basis))
        # Steepest-edge weights cost a solve for each row, which a start at the optimum never earns back.
        solver.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    hears_ctrl_c = threading.current_thread() is threading.main_thread()
    solver.HandleKeyboardInterrupt = hears_ctrl_c
    with _in_turn() if hears_ctrl_c else nullcontext():
        solver.run()
    return _solution_of(solver, is_mip=bool(binary.any()))


def _highs_basis(program: Program, basis: Basis) -> Any:
    """Return a basis in highspy's form. A row that is not basic is at its lower bound, if it has one."""
    import highspy

    status = highspy.HighsBasisStatus
    kinds = np.array([status.kLower, status.kBasic, status.kUpper], dtype=object)
    at_lower, basic, at_upper = range(len(kinds))
    converted = highspy.HighsBasis()
    converted.col_status = kinds[np.where(basis.columns, basic, at_lower)].tolist()
    at_a_bound = np.where(np.isfinite(program.lower), at_lower, at_upper)
    converted.row_status = kinds[np.where(basis.rows, basic, at_a_bound)].tolist()
    return converted


def _solution_of(solver: Any, is_mip: bool) -> Solution | None:
    """Return what highspy has found, or None if it has shown that there is no feasible point."""
    import highspy

    status = highspy.HighsModelStatus
    ended = solver.getModelStatus()
    info = solver.getInfo()
    if ended in (status.kInfeasible, status.kUnboundedOrInfeasible):
        return None
    if ended == status.kTimeLimit and not (is_mip and info.primal_solution_status == _FEASIBLE):
        raise out_of_time()
    if ended not in (status.kOptimal, status.kTimeLimit):
        raise _Failed(solver.modelStatusToString(ended))

    point = solver.getSolution()
    objective = info.objective_function_value
    bound = info.mip_dual_bound if is_mip else objective
    return Solution(objective, np.array(point.col_value), np.array(point.row_dual), bound, ended == status.kOptimal)
