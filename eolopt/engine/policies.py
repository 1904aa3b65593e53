"""Questions about an occupancy measure: how large its totals are, where it leads, and which others are as cheap."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.sizes import typical_in_use
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import above, best_pairs
from eolopt.engine.process import COST, MEASURES, Process, Totals
from eolopt.engine.program import Block, Program

NOISE = 1e-11
"""A flow below this share of the largest is taken to be a solver's rounding."""
_APART = 1e-9
"""A flow counts as coming from the start if no more than this share of it does not."""
_SIZE_OF_NOTHING = 1e-6
"""A total of 0 has no size of its own, so it is judged by this share of one decision's usual amount."""
_WIDELY_USED = 1e-8
"""In the widest optimum, a pair counts as used if it has more flow than this."""
_CREDITED_FLOW = 0.01
"""The widest optimum earns credit for this much flow in all, in equal parts for each pair, so that it spreads out."""
_AS_CHEAP = 1e-12
"""The share by which the widest optimum may cost more than the optimum."""


def without_noise(flow: Sparse) -> Sparse:
    """Return a flow without the entries that are so small as to be a solver's rounding."""
    return above(flow, NOISE * flow.max())


def _gross_and_usual(process: Process, flow: Sparse) -> tuple[Floats, Floats]:
    """Return, by column of the amounts, what is summed before anything cancels, and the size given to a total of 0."""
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
    """Say whether a flow's totals keep to the bounds, but for this share of their size."""
    gross, usual = _gross_and_usual(process, flow)
    has_a_zero_bound = (lower == 0) | (upper == 0)
    sizes = np.maximum(gross[MEASURES], np.where(has_a_zero_bound, usual[MEASURES], 0.0))
    totals = process.totals(flow).measures
    return bool(((totals >= lower - slack * sizes) & (totals <= upper + slack * sizes)).all())


def heading_for(process: Process, target: Bools, otherwise: Ints) -> Ints:
    """Return a policy that takes, in each state, the pair that is likeliest to come nearer to the target states.

    The target states, and those that cannot reach them, keep their pair of the policy `otherwise`.
    """
    steps = csgraph.dijkstra(process.links().T, indices=np.flatnonzero(target), unweighted=True, min_only=True)
    moves = process.transitions
    distance = np.where(np.isfinite(steps), steps, process.states)
    pair_of_move = np.repeat(np.arange(len(process.state)), np.diff(moves.indptr))
    is_nearer = distance[moves.indices] < distance[process.state[pair_of_move]]
    chance_nearer = np.bincount(pair_of_move, moves.data * is_nearer, len(process.state))
    may_stray = moves @ np.isinf(steps).astype(float) > 0

    # Each penalty outweighs all that follows it: first come nearer at all, then never stray, then be likely to.
    penalties = np.where(chance_nearer == 0, 4.0, 0.0) + np.where(may_stray, 2.0, 0.0)
    policy = best_pairs(penalties - chance_nearer, process.first)
    return np.where(np.isfinite(steps) & ~target, policy, otherwise)


def widest_optimum(process: Process, program: Program, objective: float, size: float) -> Sparse | None:
    """Return an optimal flow that uses as many pairs as it can, which joins closed classes if any optimum does."""
    pairs = process.pairs
    count = len(program.cost)
    used = sparse.hstack([sparse.eye_array(pairs, count), -sparse.eye_array(pairs)])
    wide = program.with_columns(Block("used", pairs))
    wide = wide.with_rows(
        Block("optimal", 1), wide.cost[None] / size, np.array([-np.inf]), np.array([objective / size + _AS_CHEAP])
    )
    wide = wide.with_rows(Block("used_pair", pairs), used, np.zeros(pairs), np.full(pairs, np.inf))
    wide = wide.with_rows(
        Block("used_cap", pairs),
        sparse.eye_array(pairs, count + pairs, k=count),
        np.zeros(pairs),
        np.full(pairs, _CREDITED_FLOW / pairs),
    )
    solution = solve_program(wide.with_cost(np.append(np.zeros(count), -np.ones(pairs))))
    if solution is None:
        return None
    return above(process.by_state(solution.values[:pairs]), _WIDELY_USED)


def never_entered(process: Process, flow: Sparse) -> Bools:
    """Mark the states to which a flow never leads from the start."""
    return ~process.reached(without_noise(flow))


def is_entered(process: Process, flow: Sparse) -> bool:
    """Say whether all of a flow comes from the start. The balance equations also allow a loop that stands apart."""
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
