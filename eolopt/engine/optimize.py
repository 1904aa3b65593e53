"""Solve any process under bounds on its measures, by LP or by dynamic programming.

HiGHS cannot see a state whose flow is below its tolerances, and such states can decide the optimum. So the LP's policy
is always evaluated exactly, and dynamic programming starts from it. The model that asked for the answer then verifies
it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Floats, Sparse
from eolopt.core.check import AGREEMENT
from eolopt.core.errors import HighsFailed
from eolopt.core.sizes import typical
from eolopt.core.threads import quiet_blas
from eolopt.engine.answer import Answer
from eolopt.engine.attaining import OptimalFlow, attained
from eolopt.engine.average import Average
from eolopt.engine.decomposition import USUAL_GAP, Decomposition
from eolopt.engine.highs import solve_program
from eolopt.engine.linear import DENSE, FACTORED, factors_quickly
from eolopt.engine.pairs import choice_from, likeliest
from eolopt.engine.policies import sizes_of, without_noise
from eolopt.engine.process import MEASURES, Endless, Optimum, Process, TooLong, Unbounded, bounded_measures
from eolopt.engine.stationary import Stationary
from eolopt.engine.total import Total

_QUICK_STATES = 400
"""Past this size, dynamic programming is quicker than the LP, though a few requirements make it run many times."""
_FEW_BOUNDS = 4
"""With more bounds than this, the decomposition needs so many sweeps that the LP suits larger processes too."""
_QUICK_STATES_FOR_MANY = 20_000
_QUICK_NONZEROS = 400_000
_AS_GOOD_AS_NONE = 1e-15
"""A total that is this share of one decision's usual amount meets a bound of 0."""
_NO_PRICE = 1e-14
"""A price that changes a decision's cost by less than this share is the LP's rounding."""
_LAST_DIGITS = 1e-14
"""The gap to which a small process is decomposed, so that the prices are right for its rarest states too."""


def suits_the_lp(process: Process, bounds: int) -> bool:
    """Say whether the LP is the quicker way, under so many bounds. Its basis fills in where moves go anywhere."""
    most_states = _QUICK_STATES if bounds <= _FEW_BOUNDS else _QUICK_STATES_FOR_MANY
    copies = process.pairs // len(process.state)
    if process.states > most_states or copies * process.transitions.nnz > _QUICK_NONZEROS:
        return False
    if process.states <= DENSE or not isinstance(process, Stationary):
        return True
    return factors_quickly(sparse.csr_array(process.links()))


@quiet_blas
def optimize(process: Process, lower: Floats, upper: Floats, method: str = "auto") -> Answer | None:
    """Return the best randomized policy, or None if the bounds cannot be met. Raise Unbounded if none is best."""
    bounds = len(bounded_measures(lower, upper))
    if isinstance(process, Total) and bounds and _needs_the_lp(process, lower, upper):
        return _by_lp(process, lower, upper)
    failure = None
    if method == "lp" or (method == "auto" and suits_the_lp(process, bounds)):
        try:
            answer = _by_lp(process, lower, upper)
            if answer is None:
                failure = "HiGHS called it infeasible, which it is not"
            elif answer.choice is not None:
                return answer
            # A flow with no policy cannot be evaluated exactly, so it is found again as a mixture of policies.
        except HighsFailed as error:
            failure = str(error).partition(". ")[0]
    if not bounds:
        return replace(_free_answer(process, process.optimize(process.weights()), "dp"), lp_failure=failure)
    try:
        answer = _by_decomposition(process, lower, upper)
    except Unbounded as error:  # At some prices a loop pays, which no mixture of policies can express.
        answer = _by_lp(process, lower, upper)
        if answer is None and isinstance(error, TooLong):  # Such a policy is beyond HiGHS too, and may meet the bounds.
            raise
        return answer
    if answer is None:
        return None
    return replace(answer, lp_failure=failure)


def _needs_the_lp(process: Total, lower: Floats, upper: Floats) -> bool:
    """Say whether a loop pays, and only the bounds keep it from being repeated without end."""
    try:
        process.optimize(process.weights())
    except TooLong:
        raise
    except Unbounded:
        loop = process.paying_loop(lower, upper)
        if loop is not None:
            raise Unbounded(loop) from None
        return True
    return False


def _free_answer(process: Process, best: Optimum, method: str) -> Answer:
    """Return the answer where no measure has a bound."""
    prices = np.zeros(process.measured.shape[1])
    choice = process.choice_of(best.policy)
    return Answer(process=process, choice=choice, cost=best.value, method=method, prices=prices, priced=best)


def _usual_measures(process: Process) -> Floats:
    """Return, for each measure, the usual size of one decision's amount."""
    return np.array([typical(amounts) for amounts in process.measured.T])


def _by_lp(process: Process, lower: Floats, upper: Floats) -> Answer | None:
    """Solve the LP, and confirm its policy by exact evaluation. Return None if HiGHS finds it infeasible."""
    written = process.written_out()
    limits.require_within(written.transitions.nnz, limits.LP_NONZEROS, "non-zeros in the LP", "Use method dp.")
    solution = solve_program(written.program(lower, upper))
    if solution is None:
        return None
    values = np.maximum(solution.values, 0.0)
    flow = written.by_state(values[: process.pairs])
    bounded = bounded_measures(lower, upper)
    if not len(bounded):
        return _improved(process, flow)
    prices = np.zeros(len(lower))
    prices[bounded] = solution.duals[-len(bounded) :]
    # Even a price that is only rounding would make a free loop pay.
    rounding = _NO_PRICE * max(typical(written.cost), abs(solution.objective))
    prices[abs(prices) * _usual_measures(written) <= rounding] = 0.0
    approach = None
    if len(values) == 2 * process.pairs:  # The LP of a long-run average has its second flow.
        approach = without_noise(written.by_state(values[process.pairs :]))
    return attained(OptimalFlow(process, lower, upper, flow, approach), prices, "lp")


def _improved(process: Process, flow: Sparse) -> Answer:
    """Improve the LP's policy by dynamic programming. The answer is the LP's only if that leaves its cost as it is."""
    weights = process.weights()
    best = process.optimize(weights)
    policy = likeliest(choice_from(without_noise(flow), process.choice_of(best.policy)))
    lp_cost = best.value
    if not np.array_equal(policy, best.policy):
        lp_cost = np.inf
        with suppress(Endless):
            lp_cost = process.totals(process.flow(process.choice_of(policy))).cost
        best = min(process.optimize(weights, policy), best, key=lambda found: found.value)
    error = max(abs(process.totals(flow).cost - best.value), lp_cost - best.value)
    if error <= AGREEMENT * max(sizes_of(process, flow).cost, abs(best.value)):
        return _free_answer(process, best, "lp")
    failure = f"When its policy is evaluated exactly and improved, its optimum is off by {error:.3g}"
    return replace(_free_answer(process, best, "dp"), lp_failure=failure)


def _by_decomposition(process: Process, lower: Floats, upper: Floats) -> Answer | None:
    """Return the cheapest mixture of deterministic policies as one policy, or None if none meets the bounds."""
    has_a_zero_bound = (lower == 0) | (upper == 0)
    negligible = np.where(has_a_zero_bound, _AS_GOOD_AS_NONE * _usual_measures(process), 0.0)
    # A large process's answer depends a little on where its search starts, so each policy's flow is kept.
    flows: dict[bytes, Sparse] = {}

    def totals_at(weights: Floats) -> Floats:
        policy = process.optimize(weights).policy
        flow = process.flow(process.choice_of(policy))
        flows[weights.tobytes()] = flow
        totals = process.totals(flow)
        measures = np.where(abs(totals.measures) < negligible, 0.0, totals.measures)
        return np.append(totals.cost, measures)[None, None]

    gap = _LAST_DIGITS if process.states <= FACTORED else USUAL_GAP
    decomposition = Decomposition(totals_at, len(lower), gap)
    mixture = decomposition.solve(lower, upper)
    if mixture is None:
        return None

    mixed = [(share, flows[weights.tobytes()]) for share, weights in zip(mixture.shares, mixture.weights, strict=True)]
    approach = None
    if isinstance(process, Average):
        approach = sum(share * process.transient_flow(process.choice_of(flow.indices)) for share, flow in mixed)
    optimal = OptimalFlow(process, lower, upper, sum(share * flow for share, flow in mixed), approach, is_exact=True)
    try:
        return attained(optimal, -mixture.prices[MEASURES], "decomposition")
    except HighsFailed:
        # Where one policy meets a bound exactly, the master has many sets of prices, and not all of them are a proof.
        return attained(optimal, -decomposition.proving_weights(lower, upper)[MEASURES], "decomposition")
