"""The best policy that takes one action in each state, by a MILP whose every answer is evaluated exactly.

The MILP is the process's LP in the flow x, with a binary z for each pair and these rows added:

    x(i, a) ≤ largest_flow(i, a)·z(i, a)    for each pair
    Σ_a z(i, a) = 1                         for each state i
"""

import itertools
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import HighsFailed, OutOfTime, ScenarioError
from eolopt.core.progress import limited_unless_stated, out_of_time
from eolopt.core.sizes import typical
from eolopt.engine.answer import Answer
from eolopt.engine.branching import branch_and_bound
from eolopt.engine.highs import solve_program
from eolopt.engine.incumbent import GAP, Incumbent
from eolopt.engine.pairs import above, best_pairs, incidence
from eolopt.engine.policies import NOISE, heading_for, sizes_of
from eolopt.engine.process import Process
from eolopt.engine.program import Block, Program

_USUAL_SECONDS = 300.0
"""The time that a search gets if the user has set no limit."""
_TOO_RARE = 1e-4
"""Two or three moves this rare in a row, or a total this small beside its amounts, are lost in HiGHS's tolerances."""


def deterministic_program(process: Process, lower: Floats, upper: Floats) -> Program:
    """Return the MILP. Its first columns are the flow, and its last the binaries."""
    process = process.written_out()
    program = process.program(lower, upper)
    pairs = process.pairs
    names = process.names
    lp_columns = len(program.cost)
    program = program.with_columns(Block("chosen", pairs, names.pairs, binary=True))

    share = sparse.diags_array(1 / process.largest_flow(), shape=(pairs, lp_columns))
    link = sparse.hstack([share, -sparse.eye_array(pairs)])
    program = program.with_rows(
        Block("only_if_chosen", pairs, names.pairs), link, np.full(pairs, -np.inf), np.zeros(pairs)
    )

    chosen = sparse.hstack([sparse.csr_array((process.states, lp_columns)), incidence(process.state, process.states)])
    ones = np.ones(process.states)
    return program.with_rows(Block("one_action", process.states, names.states), chosen, ones, ones)


def rounded(relaxed: Answer, lower: Floats, upper: Floats) -> Answer | None:
    """Return the best rounding of the randomized optimum, if any meets the bounds. It is quick, and not proven."""
    return Incumbent(relaxed, lower, upper).answer("rounding", relaxed.cost)


def best_deterministic(relaxed: Answer, lower: Floats, upper: Floats) -> Answer | None:
    """Return the best deterministic policy, or None if none meets the bounds.

    `relaxed` is the randomized optimum. At the time limit, it returns the best so far, or raises OutOfTime if it has
    none.
    """
    best = Incumbent(relaxed, lower, upper)
    if best.reaches(relaxed.cost):
        return best.answer(relaxed.method, relaxed.cost)
    with limited_unless_stated(_USUAL_SECONDS):
        method, bound = _by_best_search(best)
        if best.policy is None and bound < np.inf:
            raise out_of_time()
    return best.answer(method, bound)


def _by_best_search(best: Incumbent) -> tuple[str, float]:
    """Return the search that ran, and its bound. Branch and bound also stands in where HiGHS fails."""
    if _suits_the_milp(best.relaxed):
        with suppress(HighsFailed):
            return "milp", _by_milp(best)
    return "branch-and-bound", branch_and_bound(best)


def _communicating_classes(links: Sparse) -> int:
    return csgraph.connected_components(links, connection="strong")[0]


def _suits_the_milp(relaxed: Answer) -> bool:
    """Say whether HiGHS can see all that matters: the moves that join the states, and each total that has a price."""
    process = relaxed.process.written_out()
    try:
        process.largest_flow()
    except ScenarioError:
        return False
    # The tail of a demand's distribution does no harm, since likelier moves join the same states.
    likely = incidence(process.state, process.states) @ above(process.transitions, _TOO_RARE)
    if _communicating_classes(likely) > _communicating_classes(process.links()):
        return False
    sizes = sizes_of(relaxed.process, relaxed.flow)
    usual = np.array([typical(amounts) for amounts in process.amounts.T])
    matters = np.append(True, relaxed.prices != 0)
    return bool((np.append(sizes.cost, sizes.measures) >= _TOO_RARE * usual)[matters].all())


def _rescaled(program: Program, units: Floats) -> Program:
    """Return the program with its columns in these units, and no coefficient above 1."""
    matrix = program.matrix @ sparse.diags_array(units)
    sizes = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1.0)
    matrix = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix)
    return replace(
        program, cost=program.cost * units, matrix=matrix, lower=program.lower / sizes, upper=program.upper / sizes
    )


def _by_milp(best: Incumbent) -> float:
    """Improve the incumbent until it is proven best or the time is up. Return the cost that no policy is below."""
    relaxed = best.relaxed
    process = relaxed.process.written_out()
    program = deterministic_program(process, best.lower, best.upper)
    # Flows in units of their largest value: with a discount factor near 1, HiGHS misjudges the program otherwise.
    program = _rescaled(program, np.append(process.largest_flow(), np.ones(len(program.cost) - process.pairs)))
    gap = GAP / 2 * min(sizes_of(relaxed.process, relaxed.flow).cost, abs(relaxed.cost))
    bound = relaxed.cost
    with suppress(OutOfTime):
        for cut in itertools.count():
            # Evaluating a policy cannot show that a better one was missed. A second search, made differently, can.
            found, policy = _searched(process, program, best, gap, presolve=True)
            with suppress(OutOfTime):
                second_bound, second_policy = _searched(process, program, best, gap)
                if second_bound < found:
                    found = second_bound
                    policy = second_policy
            # After a cut, the program no longer covers the policies that were cut off, of which the best is in hand.
            bound = max(bound, found)
            if policy is None or best.reaches(bound):
                break
            # Within HiGHS's tolerances, or by blending closed classes, the program claimed more than the policy gives.
            program = _without_policy(program, process, policy, f"cut_{cut}")
    return bound


def _without_policy(program: Program, process: Process, policy: Ints, name: str) -> Program:
    """Return the MILP with a row that cuts off every policy which agrees with this one on the states that it meets."""
    met = policy[process.reached(process.choice_of(policy))]
    first_binary = len(program.cost) - process.pairs
    row = np.bincount(first_binary + met, minlength=len(program.cost))[None]
    return program.with_rows(Block(name, 1), row, np.array([-np.inf]), np.array([len(met) - 1.0]))


def _searched(
    process: Process, program: Program, best: Incumbent, gap: float, presolve: bool = False
) -> tuple[float, Ints | None]:
    """Run HiGHS from the incumbent, and offer what it finds. Return its bound and its policy, if it has one."""
    start = None
    if best.policy is not None:
        start = np.bincount(best.policy, minlength=process.pairs).astype(float)
    search = partial(solve_program, program, accept_gap=True, absolute_gap=gap, presolve=presolve)
    try:
        solution = search(start=start)
    except HighsFailed:  # HiGHS can stumble on a start that meets its rows only just within its tolerances.
        solution = search()
    if solution is None:
        return np.inf, None
    policy = best_pairs(-solution.values[-process.pairs :], process.first)
    visited = np.bincount(process.state, solution.values[: process.pairs] > NOISE, process.states) > 0
    best.offer(policy)
    best.offer(heading_for(process, visited, policy))
    return solution.bound, policy
