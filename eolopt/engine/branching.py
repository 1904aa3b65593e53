"""Branch and bound over deterministic policies, for a process whose rare moves are beyond a MILP solver's tolerances.

A branch fixes one state's action. Its bound is the randomized optimum among the pairs that are left.
"""

import heapq
import itertools
from contextlib import suppress

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Ints, Sparse
from eolopt.core.errors import OutOfTime
from eolopt.engine.incumbent import Incumbent
from eolopt.engine.optimize import optimize
from eolopt.engine.pairs import above
from eolopt.engine.process import Process
from eolopt.engine.total import Total


def _relaxation(process: Process, pairs: Ints, best: Incumbent) -> tuple[float, Sparse] | None:
    """Return the least cost with only these pairs, and its flow, or None if no such policy meets the bounds.

    The roundings of that optimum are offered to the incumbent.
    """
    among = process.among(pairs)
    if isinstance(among, Total) and not among.can_end[among.start > 0].all():
        return None
    answer = optimize(among, best.lower, best.upper, "dp")
    if answer is None:
        return None

    def renumbered(matrix: Sparse) -> Sparse:
        return sparse.csr_array((matrix.data, pairs[matrix.indices], matrix.indptr), (process.states, process.pairs))

    if answer.choice is not None:
        best.offer_roundings(renumbered(answer.choice))
    return answer.cost, renumbered(answer.flow)


def _undecided_state(process: Process, pairs: Ints, flow: Sparse) -> int | None:
    """Return the commonest state that draws lots; or else the commonest that still has a choice, if any has."""
    has_a_choice = np.bincount(process.state[pairs]) > 1
    draws_lots = np.diff(above(flow, 0.0).indptr) > 1
    candidates = draws_lots if draws_lots.any() else has_a_choice
    if not candidates.any():
        return None
    return int(np.where(candidates, flow.sum(axis=1), -1.0).argmax())


def branch_and_bound(best: Incumbent) -> float:
    """Improve the incumbent until it is proven best or the time is up. Return the cost that no policy is below."""
    process = best.relaxed.process.written_out()
    # Each branch is (bound, tie-breaker, the pairs that are left, the flow of their optimum).
    order = itertools.count()
    waiting = [(best.relaxed.cost, next(order), np.arange(process.pairs), best.relaxed.flow)]
    bound = best.relaxed.cost
    with suppress(OutOfTime):
        while waiting and not best.reaches(waiting[0][0]):
            bound, _, pairs, flow = heapq.heappop(waiting)
            is_rival = process.state[pairs] == _undecided_state(process, pairs, flow)
            for chosen in pairs[is_rival]:
                left = pairs[~is_rival | (pairs == chosen)]
                if relaxation := _relaxation(process, left, best):
                    branch_cost, branch_flow = relaxation
                    heapq.heappush(waiting, (branch_cost, next(order), left, branch_flow))
        bound = waiting[0][0] if waiting else np.inf
    return bound
