"""From an occupancy measure back to a policy that really has it."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.sizes import typical_in_use
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import best_pairs, choice_from, incidence
from eolopt.engine.process import Process, Totals
from eolopt.engine.program import Block, Program

NOISE = 1e-11
"""A flow below this share of the largest is taken to be a solver's rounding."""
_APART = 1e-9


def sizes_of(process: Process, flow: Floats) -> Totals:
    """The size against which an error in each total is judged: what is summed, before anything cancels."""

    def size(amounts: Floats) -> float:
        return max(float(flow @ abs(amounts)), 1e-6 * typical_in_use(amounts, flow > 0))

    return Totals(size(process.cost), np.array([size(amounts) for amounts in process.measured.T]))


def within(measures: Floats, lower: Floats, upper: Floats, slack: Floats) -> bool:
    return bool(((measures >= lower - slack) & (measures <= upper + slack)).all())


def heading_for(process: Process, target: Bools, otherwise: Ints) -> Ints:
    """In each state, the pair that is expected to come nearest to the target states."""
    backwards = (incidence(process.state, process.states) @ process.transitions).T
    steps = csgraph.dijkstra(backwards, indices=np.flatnonzero(target), unweighted=True, min_only=True)
    moves, far = process.transitions, np.where(np.isfinite(steps), steps, process.states)
    owner = np.repeat(np.arange(len(process.state)), np.diff(moves.indptr))
    closer = np.bincount(owner, moves.data * (far[moves.indices] < far[process.state[owner]]), len(process.state))
    astray = moves @ np.isinf(steps).astype(float)
    policy = best_pairs((closer == 0) * 4.0 + (astray > 0) * 2.0 - closer, process.first)
    return np.where(np.isfinite(steps) & ~target, policy, otherwise)


def readings(process: Process, values: Floats, fallback: Ints) -> Iterator[Floats]:
    """Choices that follow an LP's solution where it has flow. They differ in the states that it leaves silent."""
    pairs = len(process.state)
    flow, least = values[:pairs], NOISE * values[:pairs].max()
    visited = np.bincount(process.state, flow > least, process.states) > 0
    yield choice_from(flow, process.state, fallback, least)
    yield choice_from(flow, process.state, heading_for(process, visited, fallback), least)
    if len(values) >= 2 * pairs > 2:
        yield choice_from(
            np.where(visited[process.state], flow, values[pairs : 2 * pairs]), process.state, fallback, least
        )


def widest_optimum(program: Program, pairs: int, objective: float, size: float) -> Floats | None:
    """An optimal solution that uses as many pairs as it can, which joins closed classes if any optimum does."""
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
    return None if solution is None else np.where(solution.values[:count] > 1e-8, solution.values[:count], 0.0)


def _outside(process: Process, flow: Floats, least: float) -> Bools:
    """By pair, whether its state is one that the flow never leads to from the start."""
    return ~process.reached((flow > least) * 1.0)[process.state]


def is_entered(process: Process, flow: Floats) -> bool:
    """Whether all of a flow comes from the start. The balance equations also allow a loop that stands apart."""
    least = NOISE * flow.max()
    return bool(flow[_outside(process, flow, least)].sum() <= _APART * flow.sum())


def entered_optimum(process: Process, lower: Floats, upper: Floats, objective: float, size: float) -> Floats | None:
    """An optimal flow that all comes from the start, if there is one.

    It can use only what the widest optimum reaches. So the rest is forbidden, until that changes nothing.
    """
    program, pairs = process.program(lower, upper), len(process.state)
    for done in itertools.count():
        if (widest := widest_optimum(program, pairs, objective, size)) is None or is_entered(process, widest):
            break
        outside = _outside(process, widest, 0.0)[None] * 1.0
        program = program.with_rows(Block(f"apart_{done}", 1), outside, *np.zeros((2, 1)))
    return widest
