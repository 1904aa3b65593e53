"""From an optimal flow under bounds to a policy that really has its totals, and to the prices' proof of that.

With a price λ on each measure, and b the bound that the price belongs to, no policy within the bounds costs less than

    min over all policies of (cost - λ·measures) + λ·b

Dynamic programming gives that minimum. A policy read from the flow is accepted only if its exact cost is that least
one.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import HighsFailed
from eolopt.core.sizes import typical
from eolopt.engine.answer import Answer
from eolopt.engine.average import Average
from eolopt.engine.pairs import above, choice_from, is_used
from eolopt.engine.policies import (
    entered_optimum,
    heading_for,
    is_entered,
    meets,
    sizes_of,
    widest_optimum,
    without_noise,
)
from eolopt.engine.process import Endless, Optimum, Process, TooLong, Unbounded
from eolopt.engine.stationary import Stationary
from eolopt.engine.total import Total

_SAME_COST = 2e-7
"""A policy's cost must be within this share of the least that the prices prove."""
_ROUNDING = 1e-13
"""The share of the terms λ·b that may be lost when they are added up."""
_SLACK = 1e-8
"""A policy must keep to the bounds within this share."""
_TIE = 1e-7
"""At the prices, a pair is as good as its state's best if it loses less than this share of the usual amount."""
_COMMON = 1e-4
"""A pair with this share of the largest flow is kept in any case, since its loss would show in the cost."""


@dataclass(frozen=True)
class OptimalFlow:
    """A flow that a solver has found to be the cheapest within the bounds."""

    process: Process
    lower: Floats
    upper: Floats
    flow: Sparse
    approach: Sparse | None = None
    """For a long-run average, a second flow that carries the start to the first."""
    is_exact: bool = False
    """Whether even the smallest flows are right. An LP's are noise."""


def attained(optimal: OptimalFlow, prices: Floats, method: str) -> Answer:
    """Return a policy with the flow's totals. Raise HighsFailed unless exact evaluation shows it to be the best."""
    process = optimal.process
    ends = np.where(prices > 0, optimal.lower, optimal.upper)
    prices = np.where(np.isfinite(ends), prices, 0.0)
    priced = _priced(process, prices)
    payments = prices * np.where(prices != 0, ends, 0.0)
    least = priced.value + payments.sum()

    cost = process.totals(optimal.flow).cost
    size = sizes_of(process, optimal.flow).cost
    tolerance = _SAME_COST * size + _ROUNDING * abs(payments).sum()
    if not abs(cost - least) <= tolerance:
        raise HighsFailed(
            "Dynamic programming does not confirm the optimum at its prices. Rescale the data, or try another method."
        )

    answer = Answer(
        process=process, choice=None, cost=cost, method=method, prices=prices, priced=priced, known_flow=optimal.flow
    )
    for choice in _choices(optimal, answer, size or 1.0):
        try:
            flow = process.flow(choice)
        except Endless:
            continue
        own_cost = process.totals(flow).cost
        if abs(own_cost - least) <= tolerance and meets(process, flow, optimal.lower, optimal.upper, _SLACK):
            return replace(answer, choice=choice, cost=own_cost, known_flow=flow)
    if _is_divided(optimal) and meets(process, optimal.flow, optimal.lower, optimal.upper, _SLACK):
        return answer
    raise HighsFailed(
        "The policy read from the solution does not reproduce it. Rescale the data, or try another method."
    )


def _priced(process: Process, prices: Floats) -> Optimum:
    """Return the optimum with no bounds, where each measure is paid its price."""
    try:
        return process.optimize(process.weights(measures=-prices))
    except TooLong:
        raise
    except Unbounded:
        raise HighsFailed("A loop still pays at the LP's prices. Rescale the data.") from None


def _is_divided(optimal: OptimalFlow) -> bool:
    """Say whether the flow has parts between which a policy may be unable to divide its time."""
    process = optimal.process
    if isinstance(process, Total):
        return not (optimal.is_exact or is_entered(process, optimal.flow))
    if not isinstance(process, Average):
        return False
    flow = optimal.flow if optimal.is_exact else without_noise(optimal.flow)
    return len(closed_parts(process, flow)) > 1


def _choices(optimal: OptimalFlow, answer: Answer, size: float) -> Iterator[Sparse]:
    """Yield choices that may have the flow's totals, the plainest first."""
    process = optimal.process
    if isinstance(process, Total) and _is_divided(optimal):
        entered = entered_optimum(process, optimal.lower, optimal.upper, answer.cost, size)
        if entered is None:
            return
        optimal = replace(optimal, flow=entered)
    yield from _readings(optimal, answer)
    yield process.choice_of(answer.priced.policy)
    if isinstance(process, Average) and _is_divided(optimal):
        with suppress(HighsFailed):
            yield from _readings(replace(optimal, approach=process.approach(optimal.flow)), answer)
            widest = widest_optimum(process, process.program(optimal.lower, optimal.upper), answer.cost, size)
            if widest is not None:
                yield from _readings(replace(optimal, flow=widest, approach=process.approach(widest)), answer)
    if optimal.is_exact:
        yield from _completed(optimal, above(optimal.flow, 0.0), answer.priced.policy)


def _readings(optimal: OptimalFlow, answer: Answer) -> Iterator[Sparse]:
    """Yield choices that follow the flow, but not into a rare pair that is worse than the best at the prices."""
    process = optimal.process
    weights = process.weights(measures=-answer.prices)
    flow = without_noise(optimal.flow)
    flow.sort_indices()
    losses = process.disadvantages(weights, answer.priced, flow.indices)
    usual = typical(abs(process.amounts_of(flow.indices)) @ abs(weights))
    flow = above(flow, np.where(losses <= _TIE * usual, 0.0, _COMMON * flow.max()))
    yield from _completed(optimal, flow, answer.priced.policy)


def _completed(optimal: OptimalFlow, flow: Sparse, policy: Ints) -> Iterator[Sparse]:
    """Yield choices that follow a flow. They differ in the states that it leaves silent."""
    process = optimal.process
    fallback = process.choice_of(policy)
    yield choice_from(flow, fallback)
    if isinstance(process, Stationary):
        yield choice_from(flow, process.choice_of(heading_for(process, is_used(flow), policy)))
    if optimal.approach is not None and optimal.approach.nnz:
        yield choice_from(flow, choice_from(optimal.approach, fallback))


def closed_parts(process: Process, flow: Sparse) -> list[Ints]:
    """Return the sets of states between which a long-run flow never moves."""
    used = above(flow, 0.0)
    label = csgraph.connected_components(used @ process.transitions, directed=False)[1]
    visited = np.flatnonzero(is_used(used))
    return [visited[label[visited] == part] for part in np.unique(label[visited])]
