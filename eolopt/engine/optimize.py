"""Solve any process under bounds on its measures, by LP or by dynamic programming, each checking the other."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, Check, relative_gap
from eolopt.core.errors import HighsFailed
from eolopt.engine.average import Average
from eolopt.engine.decomposition import Decomposition
from eolopt.engine.highs import solve_program
from eolopt.engine.policies import NOISE, measure_sizes, readings, widest_optimum, within
from eolopt.engine.process import Process, bounded_measures

# Past these sizes a cold LP takes seconds, where dynamic programming takes a fraction of one. Requirements make
# it run dozens of times, which keeps the LP ahead for longer.
_QUICK_STATES, _QUICK_NONZEROS = 2_000, 400_000


@dataclass(frozen=True)
class Answer:
    """`choice` is None when the optimum divides its time between closed classes, as no stationary policy can."""

    process: Process
    choice: Floats | None
    cost: float
    method: str
    check: Check
    prices: Floats | None = None
    """By measure, the change in cost for a unit rise in its binding bound."""
    known_flow: Floats | None = None
    bound: float | None = None
    """A bound under the cost, if the answer is not proven best."""

    @cached_property
    def flow(self) -> Floats:
        if self.known_flow is not None:
            return self.known_flow
        assert self.choice is not None
        return self.process.flow(self.choice)

    @cached_property
    def measures(self) -> Floats:
        amounts = self.process.amounts[:, 1:]
        return self.flow @ amounts if amounts.size else np.zeros(0)


def optimize(process: Process, lower: Floats, upper: Floats, method: str = "auto") -> Answer | None:
    """The best randomized policy, or None if the bounds cannot be met."""
    constrained = len(bounded_measures(lower, upper)) > 0
    quick = process.states <= _QUICK_STATES * (10 if constrained else 1) and process.transitions.nnz <= _QUICK_NONZEROS
    if method == "lp" or (method == "auto" and quick):
        try:
            answer = _by_lp(process, lower, upper)
        except HighsFailed:
            if method == "lp":
                raise
        else:
            # HiGHS can misjudge a badly scaled program as infeasible, so that verdict is checked too.
            if answer is not None:
                return answer
    if constrained:
        return _by_decomposition(process, lower, upper)
    best = process.optimize(np.eye(process.amounts.shape[1])[0])
    choice = process.choice_of(best.policy)
    if process.algorithm == "policy iteration":
        check = Check("value iteration's bound from the Bellman residual", best.error)
        return Answer(process, choice, best.value, "dp", check, np.zeros(len(lower)))
    flow = process.flow(choice)
    gap = relative_gap(best.value, flow @ process.amounts[:, 0], measure_sizes(process, flow)[0])
    return Answer(
        process,
        choice,
        best.value,
        "dp",
        Check("a forward pass of the policy's occupancy", gap),
        np.zeros(len(lower)),
        flow,
    )


def _by_lp(process: Process, lower: Floats, upper: Floats) -> Answer | None:
    limits.require_within(process.transitions.nnz, limits.LP_NONZEROS, "non-zeros in the LP", "Use method dp.")
    solution = solve_program(process.program(lower, upper))
    if solution is None:
        return None
    bounded, prices = bounded_measures(lower, upper), np.zeros(len(lower))
    prices[bounded] = solution.duals[len(solution.duals) - len(bounded) :]
    return _verified(process, lower, upper, solution.values, prices, "lp")


def _by_decomposition(process: Process, lower: Floats, upper: Floats) -> Answer | None:
    def flow_at(weights: Floats) -> Floats:
        return process.flow(process.choice_of(process.optimize(weights).policy))

    decomposition = Decomposition(lambda weights: (flow_at(weights) @ process.amounts)[None, None], len(lower))
    mixture = decomposition.solve(lower, upper)
    if mixture is None:
        return None
    flow = mixture.shares @ np.array([flow_at(weights) for weights in mixture.weights])
    return _verified(process, lower, upper, flow, -mixture.prices[1:], "decomposition")


def _verified(process: Process, lower: Floats, upper: Floats, values: Floats, prices: Floats, method: str) -> Answer:
    """Bound the cost from below by dynamic programming at these prices, and from above by evaluating the policy."""
    pairs = len(process.state)
    claimed, sizes = values[:pairs] @ process.amounts, measure_sizes(process, values[:pairs])
    ends = np.where(prices > 0, lower, upper)
    prices = np.where(np.isfinite(ends), prices, 0.0)
    lagrangian = process.optimize(np.append(1.0, -prices))
    bound = lagrangian.value + prices @ np.where(prices != 0, ends, 0.0)
    name = process.algorithm + (" on the Lagrangian" if prices.any() else "")

    if relative_gap(claimed[0], bound, sizes[0]) > AGREEMENT and method == "lp":
        raise HighsFailed(f"The LP's optimum fails its cross-check by {name}. Rescale the data, or use method dp.")

    def attained(choice: Floats) -> Answer | None:
        flow = process.flow(choice)
        totals = flow @ process.amounts
        if not within(totals, lower, upper, 1e-8 * sizes) or relative_gap(totals[0], claimed[0], sizes[0]) > 1e-7:
            return None
        check = Check(
            f"{name}, and exact evaluation of the policy", relative_gap([totals[0], claimed[0]], bound, sizes[0])
        )
        return Answer(process, choice, float(totals[0]), method, check, prices, flow)

    for choice in itertools.chain(readings(process, values, lagrangian.policy), [process.choice_of(lagrangian.policy)]):
        if answer := attained(choice):
            return answer
    if not isinstance(process, Average) or len(closed_parts(process, values[:pairs])) < 2:
        raise HighsFailed(
            "The policy read from the solution does not reproduce it. Rescale the data, or try another method."
        )
    widest = widest_optimum(process.program(lower, upper), pairs, claimed[0], sizes[0] or 1.0)
    for flow in (values[:pairs], *([] if widest is None else [widest[:pairs]])):
        steered = process.with_approach(flow)
        for choice in readings(process, flow if steered is None else steered, lagrangian.policy):
            if answer := attained(choice):
                return answer
    return Answer(
        process,
        None,
        float(claimed[0]),
        method,
        Check(name, relative_gap(claimed[0], bound, sizes[0])),
        prices,
        values[:pairs],
    )


def closed_parts(process: Process, flow: Floats) -> list[Ints]:
    """The sets of states between which a long-run flow never moves."""
    used = flow > NOISE * flow.max()
    label = csgraph.connected_components(process.chooser(used * 1.0) @ process.transitions, directed=False)[1]
    visited = np.unique(process.state[used])
    return [visited[label[visited] == part] for part in np.unique(label[visited])]
