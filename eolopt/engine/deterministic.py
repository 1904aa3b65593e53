"""The best policy that takes one action in each state, by a MILP whose every answer is evaluated exactly."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import OutOfTime
from eolopt.core.progress import limited_unless_stated, unlimited
from eolopt.engine.answer import Answer
from eolopt.engine.highs import Solution, solve_program
from eolopt.engine.pairs import best_pairs, incidence, likeliest
from eolopt.engine.policies import NOISE, heading_for, meets, sizes_of
from eolopt.engine.process import Endless, Process
from eolopt.engine.program import Block, Program

_GAP = 1e-8
_SLACK = 1e-11
_MOST_ROUNDINGS = 64
_RARE = (0.0, 1e-12, 1e-9, 1e-7)
"""Shares of the largest flow, below which a state may have had its action left to chance."""
_NO_HARM = 1e-12
_USUAL_SECONDS = 300.0


def deterministic_program(process: Process, lower: Floats, upper: Floats) -> Program:
    """The LP with a binary for each pair, which its flow needs, and of which each state has one."""
    process = process.written_out()
    program, pairs, names = process.program(lower, upper), len(process.state), process.names
    count = len(program.cost)
    program = program.with_columns(Block("chosen", pairs, names.pairs, binary=True))
    share = sparse.diags_array(1 / process.largest_flow(), shape=(pairs, count))
    link = sparse.hstack([share, -sparse.eye_array(pairs)])
    program = program.with_rows(
        Block("only_if_chosen", pairs, names.pairs), link, np.full(pairs, -np.inf), np.zeros(pairs)
    )
    one = sparse.hstack([sparse.csr_array((process.states, count)), incidence(process.state, process.states)])
    return program.with_rows(Block("one_action", process.states, names.states), one, *np.ones((2, process.states)))


class _Incumbent:
    """The cheapest policy so far that meets the bounds."""

    def __init__(self, process: Process, lower: Floats, upper: Floats) -> None:
        self.process, self.lower, self.upper = process, lower, upper
        self.cost, self.size = np.inf, 1.0
        self.policy: Ints | None = None
        self.flow: Sparse = None

    def offer(self, policy: Ints, margin: float = 0.0) -> None:
        """Keep a policy if it is cheaper, or is dearer by no more than this share. The time limit does not apply."""
        try:
            with unlimited():
                flow = self.process.flow(self.process.choice_of(policy))
        except Endless:
            return
        cost = self.process.totals(flow).cost
        if cost < self.cost + margin * self.size and meets(self.process, flow, self.lower, self.upper, _SLACK):
            self.cost = cost
            self.size = sizes_of(self.process, flow).cost
            self.policy = policy
            self.flow = flow

    def reaches(self, bound: float) -> bool:
        return self.cost <= bound + _GAP * self.size

    def answer(self, method: str, bound: float, relaxed: Answer) -> Answer | None:
        if self.policy is None:
            return None
        proven = self.reaches(bound)
        if relaxed.choice is not None:
            # The search cannot see the rarest states. They take the randomized optimum's action, where that does no
            # harm.
            for least in _RARE:
                is_rare = self.flow.data <= least * self.flow.data.max()
                self.offer(np.where(is_rare, likeliest(relaxed.choice), self.policy), _NO_HARM)
        choice = self.process.choice_of(self.policy)
        return replace(
            relaxed, choice=choice, cost=self.cost, method=method, known_flow=self.flow, bound=bound, proven=proven
        )


def _roundings(relaxed: Answer, lower: Floats, upper: Floats) -> _Incumbent:
    """Try ways of settling each of the randomized optimum's lotteries on one of its actions."""
    process, choice = relaxed.process, relaxed.choice
    best = _Incumbent(process, lower, upper)
    if choice is not None:
        drawn = np.flatnonzero(np.diff(choice.indptr) > 1)
        options = [choice.indices[choice.indptr[state] : choice.indptr[state + 1]] for state in drawn]
        for pairs in itertools.islice(itertools.product(*options), _MOST_ROUNDINGS):
            policy = likeliest(choice)
            policy[drawn] = pairs
            best.offer(policy)
    if best.policy is None:
        # With one bound, the policy that goes furthest towards it meets it if any does.
        towards = np.where(relaxed.prices != 0, -relaxed.prices, np.isfinite(upper) * 1.0 - np.isfinite(lower))
        with suppress(Endless):
            best.offer(process.optimize(process.weights(0.0, towards)).policy)
    return best


def rounded(relaxed: Answer, lower: Floats, upper: Floats) -> Answer | None:
    """The best way to make the randomized optimum deterministic, if any meets the bounds. Quick, and not proven."""
    return _roundings(relaxed, lower, upper).answer("rounding", relaxed.cost, relaxed)


def _rescaled(program: Program, units: Floats) -> Program:
    """The program with its columns in these units, and no coefficient above 1."""
    matrix = program.matrix @ sparse.diags_array(units)
    sizes = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1.0)
    matrix = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix)
    return replace(
        program, cost=program.cost * units, matrix=matrix, lower=program.lower / sizes, upper=program.upper / sizes
    )


def _twice(program: Program) -> Solution | None:
    """With presolve and without. Evaluating a policy cannot show that a better one was missed; a second search can."""
    found = [solve_program(program, accept_gap=True, presolve=True)]
    if found[0] is None or found[0].proven:
        try:
            found.append(solve_program(program, accept_gap=True))
        except OutOfTime:
            if found[0] is None:
                raise
    return min(
        (solution for solution in found if solution),
        key=lambda s: s.objective - _GAP * abs(s.objective) * s.proven,
        default=None,
    )


def best_deterministic(relaxed: Answer, lower: Floats, upper: Floats) -> Answer | None:
    """None if no deterministic policy meets the bounds. At the time limit, the best so far, with its bound."""
    best = _roundings(relaxed, lower, upper)
    if best.reaches(relaxed.cost):
        return best.answer(relaxed.method, relaxed.cost, relaxed)
    with limited_unless_stated(_USUAL_SECONDS):
        return _searched(relaxed, lower, upper, best)


def _searched(relaxed: Answer, lower: Floats, upper: Floats, best: _Incumbent) -> Answer | None:
    process = relaxed.process.written_out()
    program, pairs, bound = deterministic_program(process, lower, upper), len(process.state), relaxed.cost
    # Flows in units of their largest value: with a discount factor near 1, HiGHS misjudges the program otherwise.
    units = np.append(process.largest_flow(), np.ones(len(program.cost) - pairs))
    program = _rescaled(program, units)
    for cut in itertools.count():
        try:
            solution = _twice(program)
        except OutOfTime:
            if best.policy is None:
                raise
            break
        if solution is None:
            bound = best.cost
            break
        policy, flow = best_pairs(-solution.values[-pairs:], process.first), solution.values[:pairs]
        visited = np.bincount(process.state, flow > NOISE, process.states) > 0
        best.offer(policy)
        best.offer(heading_for(process, visited, policy))
        # After a cut, the program no longer covers the policies that were cut off, of which the best is in hand.
        bound = max(bound, min(solution.bound, best.cost) if cut else solution.bound)
        if best.reaches(bound):
            break
        # Within HiGHS's tolerances, or by blending closed classes, the program claimed more than the policy gives.
        # Every policy that agrees with it on the states that it meets is now known, and is cut off.
        met = policy[process.reached(process.choice_of(policy))]
        row = np.bincount(len(program.cost) - pairs + met, minlength=len(program.cost))[None]
        program = program.with_rows(Block(f"cut_{cut}", 1), row, np.array([-np.inf]), np.array([len(met) - 1.0]))
    return best.answer("milp", bound, relaxed)
