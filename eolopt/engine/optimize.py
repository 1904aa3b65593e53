"""Solve any process under bounds on its measures, by LP or by dynamic programming.

An answer carries the prices and values that prove it best. The model that asked for it verifies them.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, relative_gap
from eolopt.core.errors import HighsFailed
from eolopt.core.sizes import typical
from eolopt.engine.average import Average
from eolopt.engine.decomposition import Decomposition
from eolopt.engine.highs import solve_program
from eolopt.engine.linear import DENSE, factors_quickly
from eolopt.engine.pairs import incidence
from eolopt.engine.policies import NOISE, entered_optimum, is_entered, readings, sizes_of, widest_optimum, within
from eolopt.engine.process import MEASURES, Endless, Optimum, Process, TooLong, Unbounded, bounded_measures
from eolopt.engine.staged import Staged
from eolopt.engine.total import Total

# Past these sizes a cold LP takes seconds, where dynamic programming takes a fraction of one. Requirements make
# it run dozens of times, which keeps the LP ahead for longer.
_QUICK_STATES, _QUICK_NONZEROS = 2_000, 400_000
# A policy that is read from a flow must have its cost, and keep to the bounds, within these shares.
_SAME_COST, _SLACK = 1e-7, 1e-8
# A total that is this share of one decision's usual amount meets a bound of 0.
_AS_GOOD_AS_NONE = 1e-15


@dataclass(frozen=True, kw_only=True)
class Answer:
    """`choice` is None when no stationary policy attains the optimum.

    That optimum divides its time between closed classes, or goes round a loop that it never enters.
    """

    process: Process
    choice: Floats | None
    cost: float
    method: str
    prices: Floats
    """By measure, the change in the randomized optimum's cost for a unit rise in its binding bound."""
    priced: Optimum
    """The optimum with no bounds, where each measure is paid its price."""
    known_flow: Floats | None = None
    bound: float | None = None
    """After a search over deterministic policies, the cost that none of them is below."""
    proven: bool = True
    lp_failure: str | None = None
    """What was wrong with the LP, if method auto tried it and then set it aside."""

    @cached_property
    def flow(self) -> Floats:
        if self.known_flow is not None:
            return self.known_flow
        assert self.choice is not None
        return self.process.flow(self.choice)

    @cached_property
    def measures(self) -> Floats:
        measured = self.process.measured
        return self.flow @ measured if measured.size else np.zeros(0)


def suits_the_lp(process: Process, constrained: bool) -> bool:
    """The simplex method factors its basis, which fills in where moves go anywhere."""
    if process.states > _QUICK_STATES * (10 if constrained else 1) or process.transitions.nnz > _QUICK_NONZEROS:
        return False
    if process.states <= DENSE or isinstance(process, Staged):
        return True
    return factors_quickly(sparse.csr_array(incidence(process.state, process.states) @ process.transitions))


def optimize(process: Process, lower: Floats, upper: Floats, method: str = "auto") -> Answer | None:
    """The best randomized policy, or None if the bounds cannot be met. It raises Unbounded if none is best."""
    constrained, failure = len(bounded_measures(lower, upper)) > 0, None
    if isinstance(process, Total) and _needs_the_lp(process, lower, upper):
        return _by_lp(process, lower, upper)
    if method == "lp" or (method == "auto" and suits_the_lp(process, constrained)):
        try:
            answer = _by_lp(process, lower, upper)
        except HighsFailed as error:
            if method == "lp":
                raise
            failure = str(error).partition(". ")[0]
        else:
            if answer is None:  # HiGHS can misjudge a badly scaled program, so dynamic programming is asked too.
                failure = "HiGHS called it infeasible, which it is not"
            elif method == "auto" and not constrained and _is_beaten(answer):
                failure = "The optimum is too small for its tolerances"
            else:
                return answer
    try:
        answer = _by_decomposition(process, lower, upper) if constrained else _by_dp(process)
    except Unbounded as error:  # At some prices a loop pays, which no mixture of policies can express.
        answer = _by_lp(process, lower, upper)
        if answer is None and isinstance(error, TooLong):  # Such a policy is beyond HiGHS too, and may meet the bounds.
            raise
        return answer
    return answer and replace(answer, lp_failure=failure)


def _is_beaten(answer: Answer) -> bool:
    """With no bounds, dynamic programming has solved the same problem, and it keeps the digits of a tiny total."""
    size = float(answer.flow @ abs(answer.process.cost))
    return answer.cost - answer.priced.value > AGREEMENT * size > 0


def _needs_the_lp(process: Total, lower: Floats, upper: Floats) -> bool:
    """Whether a loop pays, and only the bounds keep it from being repeated without end."""
    try:
        process.optimize(process.weights())
    except Unbounded as error:
        if isinstance(error, TooLong) or not len(bounded_measures(lower, upper)):
            raise
        if (loop := process.paying_loop(lower, upper)) is not None:
            raise Unbounded(loop) from None
        return True
    return False


def _by_dp(process: Process) -> Answer:
    best, prices = process.optimize(process.weights()), np.zeros(process.measured.shape[1])
    choice = process.choice_of(best.policy)
    return Answer(process=process, choice=choice, cost=best.value, method="dp", prices=prices, priced=best)


def _by_lp(process: Process, lower: Floats, upper: Floats) -> Answer | None:
    limits.require_within(process.transitions.nnz, limits.LP_NONZEROS, "non-zeros in the LP", "Use method dp.")
    solution = solve_program(process.program(lower, upper))
    if solution is None:
        return None
    bounded, prices = bounded_measures(lower, upper), np.zeros(len(lower))
    prices[bounded] = solution.duals[len(solution.duals) - len(bounded) :]
    return _with_policy(process, lower, upper, solution.values, prices, "lp")


def _by_decomposition(process: Process, lower: Floats, upper: Floats) -> Answer | None:
    negligible = _AS_GOOD_AS_NONE * np.array([typical(amounts) for amounts in process.measured.T])
    # A large process's answer depends a little on where its search starts, so each policy is kept, with its visits.
    known: dict[bytes, tuple[Ints, Floats]] = {}

    def flow_at(weights: Floats) -> Floats:
        if weights.tobytes() not in known:
            policy = process.optimize(weights).policy
            known[weights.tobytes()] = policy, process.flow(process.choice_of(policy))[policy]
        return np.bincount(*known[weights.tobytes()], len(process.state))

    def totals_at(weights: Floats) -> Floats:
        totals = process.totals(flow_at(weights))
        return np.append(totals.cost, np.where(abs(totals.measures) < negligible, 0.0, totals.measures))[None, None]

    decomposition = Decomposition(totals_at, len(lower))
    mixture = decomposition.solve(lower, upper)
    if mixture is None:
        return None
    flow = mixture.shares @ np.array([flow_at(weights) for weights in mixture.weights])
    try:
        return _with_policy(process, lower, upper, flow, -mixture.prices[MEASURES], "decomposition")
    except HighsFailed:
        # Where one policy meets a bound exactly, the master has many sets of prices, and not all of them are a proof.
        prices = -decomposition.proving_weights(lower, upper)[MEASURES]
        return _with_policy(process, lower, upper, flow, prices, "decomposition")


def _with_policy(process: Process, lower: Floats, upper: Floats, values: Floats, prices: Floats, method: str) -> Answer:
    """From a solution of the LP to a policy that attains it. Dynamic programming fills the states with no flow."""
    pairs = len(process.state)
    solved = values[:pairs]
    cost, sizes = process.totals(solved).cost, sizes_of(process, solved)
    ends = np.where(prices > 0, lower, upper)
    prices = np.where(np.isfinite(ends), prices, 0.0)
    try:
        priced = process.optimize(process.weights(measures=-prices))
    except TooLong:
        raise
    except Unbounded:
        raise HighsFailed("A loop still pays at the LP's prices. Rescale the data.") from None
    if not relative_gap(cost, priced.value + prices @ np.where(prices != 0, ends, 0.0), sizes.cost) <= AGREEMENT:
        raise HighsFailed(
            "Dynamic programming does not confirm the optimum at its prices. Rescale the data, or try another method."
        )
    answer = Answer(
        process=process, choice=None, cost=cost, method=method, prices=prices, priced=priced, known_flow=solved
    )

    def attained(choice: Floats) -> Answer | None:
        try:
            flow = process.flow(choice)
        except Endless:
            return None
        totals = process.totals(flow)
        allowed = within(totals.measures, lower, upper, _SLACK * sizes.measures)
        if not allowed or relative_gap(totals.cost, cost, sizes.cost) > _SAME_COST:
            return None
        return replace(answer, choice=choice, cost=totals.cost, known_flow=flow)

    if isinstance(process, Total) and not is_entered(process, solved):
        if (entered := entered_optimum(process, lower, upper, cost, sizes.cost or 1.0)) is None:
            return answer
        values = entered
    for choice in itertools.chain(readings(process, values, priced.policy), [process.choice_of(priced.policy)]):
        if found := attained(choice):
            return found
    if not isinstance(process, Average) or len(closed_parts(process, solved)) < 2:
        raise HighsFailed(
            "The policy read from the solution does not reproduce it. Rescale the data, or try another method."
        )
    widest = widest_optimum(process.program(lower, upper), pairs, cost, sizes.cost or 1.0)
    for flow in [solved] if widest is None else [solved, widest[:pairs]]:
        steered = process.with_approach(flow)
        for choice in readings(process, flow if steered is None else steered, priced.policy):
            if found := attained(choice):
                return found
    return answer


def closed_parts(process: Process, flow: Floats) -> list[Ints]:
    """The sets of states between which a long-run flow never moves."""
    used = flow > NOISE * flow.max()
    label = csgraph.connected_components(process.chooser(used * 1.0) @ process.transitions, directed=False)[1]
    visited = np.unique(process.state[used])
    return [visited[label[visited] == part] for part in np.unique(label[visited])]
