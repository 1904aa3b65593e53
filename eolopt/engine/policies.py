"""Questions about an occupancy measure: how large its totals are, where it leads, and which others are as cheap."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.sizes import typical_in_use
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import above, best_pairs, incidence
from eolopt.engine.process import COST, MEASURES, Process, Totals
from eolopt.engine.program import Block, Program

NOISE = 1e-11
"""A flow below this share of the largest is taken to be a solver's rounding."""
_APART = 1e-9
_SIZE_OF_NOTHING = 1e-6
"""A total of 0 has no size of its own, so it is judged by this share of one decision's usual amount."""
_WIDELY_USED = 1e-8


def without_noise(flow: Sparse) -> Sparse:
    return above(flow, NOISE * flow.max())


def _gross_and_usual(process: Process, flow: Sparse) -> tuple[Floats, Floats]:
    """By column of the amounts, what is summed before anything cancels, and the size that a total of 0 is given."""
    amounts = process.amounts_of(flow.indices)
    usual = [
        typical_in_use(every, used) for every, used in zip(process.amounts.T, amounts[flow.data > 0].T, strict=True)
    ]
    return flow.data @ abs(amounts), _SIZE_OF_NOTHING * np.array(usual)


def sizes_of(process: Process, flow: Sparse) -> Totals:
    """Return the size against which an error in each total is judged."""
    gross, usual = _gross_and_usual(process, flow)
    sizes = np.where(gross > 0, gross, usual)
    return Totals(float(sizes[COST]), sizes[MEASURES])


def meets(process: Process, flow: Sparse, lower: Floats, upper: Floats, slack: float) -> bool:
    """Whether a flow's totals keep to the bounds, but for this share of their size."""
    gross, usual = _gross_and_usual(process, flow)
    sizes = np.maximum(gross[MEASURES], usual[MEASURES] * ((lower == 0) | (upper == 0)))
    totals = process.totals(flow).measures
    return bool(((totals >= lower - slack * sizes) & (totals <= upper + slack * sizes)).all())


def heading_for(process: Process, target: Bools, otherwise: Ints) -> Ints:
    """In each state, the pair that is expected to come nearest to the target states."""
    backwards = (incidence(process.state, process.states) @ process.transitions).T
    steps = csgraph.dijkstra(backwards, indices=np.flatnonzero(target), unweighted=True, min_only=True)
    moves = process.transitions
    far = np.where(np.isfinite(steps), steps, process.states)
    owner = np.repeat(np.arange(len(process.state)), np.diff(moves.indptr))
    closer = np.bincount(owner, moves.data * (far[moves.indices] < far[process.state[owner]]), len(process.state))
    astray = moves @ np.isinf(steps).astype(float)
    policy = best_pairs((closer == 0) * 4.0 + (astray > 0) * 2.0 - closer, process.first)
    return np.where(np.isfinite(steps) & ~target, policy, otherwise)


def widest_optimum(process: Process, program: Program, objective: float, size: float) -> Sparse | None:
    """Return an optimal flow that uses as many pairs as it can, which joins closed classes if any optimum does."""
    pairs = process.pairs
    count = len(program.cost)
    used = sparse.hstack([sparse.eye_array(pairs, count), -sparse.eye_array(pairs)])
    wide = program.with_columns(Block("used", pairs))
    wide = wide.with_rows(
        Block("optimal", 1), wide.cost[None] / size, np.array([-np.inf]), np.array([objective / size + 1e-12])
    )
    wide = wide.with_rows(Block("used_pair", pairs), used, np.zeros(pairs), np.full(pairs, np.inf))
    wide = wide.with_rows(
        Block("used_cap", pairs),
        sparse.eye_array(pairs, count + pairs, k=count),
        np.zeros(pairs),
        np.full(pairs, 0.01 / pairs),
    )
    solution = solve_program(wide.with_cost(np.append(np.zeros(count), -np.ones(pairs))))
    return None if solution is None else above(process.by_state(solution.values[:pairs]), _WIDELY_USED)


def never_entered(process: Process, flow: Sparse) -> Bools:
    """By state, whether a flow never leads there from the start."""
    return ~process.reached(without_noise(flow))


def is_entered(process: Process, flow: Sparse) -> bool:
    """Whether all of a flow comes from the start. The balance equations also allow a loop that stands apart."""
    by_state = flow.sum(axis=1)
    return bool(by_state[never_entered(process, flow)].sum() <= _APART * by_state.sum())


def entered_optimum(process: Process, lower: Floats, upper: Floats, objective: float, size: float) -> Sparse | None:
    """Return an optimal flow that all comes from the start, if there is one.

    It can use only what the widest optimum reaches. So the rest is forbidden, until that changes nothing.
    """
    program = process.program(lower, upper)
    forbidden = np.zeros(process.pairs, bool)
    for done in itertools.count():
        widest = widest_optimum(process, program, objective, size)
        if widest is None or is_entered(process, widest):
            break
        outside = never_entered(process, widest)[process.state]
        if forbidden[outside].all():
            return None
        forbidden |= outside
        program = program.with_rows(Block(f"apart_{done}", 1), outside[None] * 1.0, np.zeros(1), np.zeros(1))
    return widest
