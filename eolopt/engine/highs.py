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


@dataclass(frozen=True)
class Solution:
    """`duals` is the change in the objective for a unit rise in each row's bound; a MIP has none."""

    objective: float
    values: Floats
    duals: Floats
    bound: float
    proven: bool = True


@dataclass(frozen=True)
class Basis:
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
    """The optimum, or None if there is no feasible point.

    `basis` starts a program that goes to HiGHS as a matrix, and `start` has a MIP's first values for its binaries. With
    `accept_gap`, a MIP that runs out of time gives its best point, marked as not proven.
    """
    # The tolerances are absolute, so the costs are brought to a size at which they are meaningful.
    # A penalty that dwarfs the rest is left large, or they would vanish beside it, unless HiGHS then fails.
    largest = float(np.abs(program.cost).max(initial=0.0))
    binary = program.marked("binary").any()
    sizes = (100,) if largest <= 1e7 * typical(program.cost) else (1e9,) if binary else (1e9, 100)
    failure = ""
    for size, attempt in itertools.product(sizes, _ATTEMPTS[int(presolve) : 2 if binary else 3]):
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


def _timed(options: _Options) -> _Options:
    return options | {"time_limit": max(seconds_left(), 1e-3)}


@contextmanager
def _in_turn() -> Iterator[None]:
    while not _turn.acquire(timeout=_PATIENCE_SECONDS):
        checkpoint("waiting for HiGHS, which another thread is using")
    try:
        yield
    finally:
        _turn.release()


@contextmanager
def _streams_left_alone() -> Iterator[None]:
    """Pyomo would redirect stdout and stderr while it solves, and so swallow what any other thread writes."""
    from pyomo.common import tee

    before = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before


@cache
def _pyomo_solver() -> Any:
    """Making one takes longer than solving a master program, so it is kept."""
    from pyomo.contrib.solver.solvers.highs import Highs

    class Quiet(Highs):  # type: ignore[misc]
        def add_block(self, block: Any) -> None:
            """HiGHS greets the console as a model is added, before any option of the solve is set."""
            self._solver_model.setOptionValue("output_flag", False)
            super().add_block(block)

    return Quiet()


def _through_pyomo(program: Program, options: _Options) -> Solution | None:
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
    dual = {} if binary else outcome.solution_loader.get_duals()
    duals = np.array([dual.get(constraint, 0.0) for constraint in constraints])
    objective = outcome.incumbent_objective
    bound = outcome.objective_bound if binary else objective
    return Solution(objective, values, duals, -math.inf if bound is None else bound, ended != Ended.maxTimeLimit)


def _as_matrix(program: Program, options: _Options, basis: Basis | None, start: Floats | None) -> Solution | None:
    import highspy

    solver = highspy.Highs()
    for name, value in _timed(options).items():
        solver.setOptionValue(name, value)
    matrix = program.matrix.tocsc()
    binary = program.marked("binary")
    free = program.marked("free")
    solver.passModel(
        *matrix.shape[::-1], matrix.nnz, 1, 1, 0.0,
        program.cost, np.where(free, -np.inf, 0.0), np.where(binary, 1.0, np.inf), program.lower, program.upper,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, binary.astype(np.int32),
    )  # fmt: skip
    if start is not None:
        solver.setSolution(len(start), np.flatnonzero(binary).astype(np.int32), start)
    if basis is not None:
        status = highspy.HighsBasisStatus
        kinds = np.array([status.kLower, status.kBasic, status.kUpper], dtype=object)
        first = highspy.HighsBasis()
        first.col_status = kinds[basis.columns.astype(int)].tolist()
        first.row_status = kinds[np.where(basis.rows, 1, np.where(np.isfinite(program.lower), 0, 2))].tolist()
        solver.setBasis(first)
        # Steepest-edge weights cost a solve for each row, which a start at the optimum never earns back.
        solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    solver.HandleKeyboardInterrupt = hears_ctrl_c = threading.current_thread() is threading.main_thread()
    with _in_turn() if hears_ctrl_c else nullcontext():
        solver.run()
    ended = solver.getModelStatus()
    states = highspy.HighsModelStatus
    info = solver.getInfo()
    if ended in (states.kInfeasible, states.kUnboundedOrInfeasible):
        return None
    if ended == states.kTimeLimit and not (binary.any() and info.primal_solution_status == 2):
        raise out_of_time()
    if ended not in (states.kOptimal, states.kTimeLimit):
        raise _Failed(solver.modelStatusToString(ended))
    point = solver.getSolution()
    objective = info.objective_function_value
    bound = info.mip_dual_bound if binary.any() else objective
    return Solution(objective, np.array(point.col_value), np.array(point.row_dual), bound, ended == states.kOptimal)
