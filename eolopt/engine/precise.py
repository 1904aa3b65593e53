"""A chain's equations in as many decimal digits as they need, for when floating point has too few.

    (lost(i) + Σ q(i, j))·v(i) - Σ q(i, j)·v(j) = cost(i),    summed over the other states j

States are eliminated one at a time, and what flowed through each is handed on to its neighbours. No step subtracts, so
the rarest move keeps its digits (Grassmann, Taksar and Heyman, 1985). The extra digits are for what follows: a policy
is improved by differences of values, and those values are as large as the time that the chain takes to forget its
start.
"""

import decimal
import heapq
from collections import defaultdict
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Numbers, Sparse
from eolopt.core.progress import checkpoint

_DIGITS = 120
_SPARE_DIGITS = 20
"""A chain whose number of jumps has more digits than this is given that many more."""
RESOLUTION = 1e-90
"""The share of the largest cost to which the values are right."""
_UNROUNDED = 100_000
_LARGEST = 1e300
_BETWEEN_CHECKPOINTS = 16


def arithmetic(digits: int = _UNROUNDED) -> AbstractContextManager[decimal.Context]:
    """Return a context that owes nothing to the caller's. By default, sums and products are exact in it."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero]
    context = decimal.Context(digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=traps)
    return decimal.localcontext(context)


def decimals(numbers: Numbers) -> Numbers:
    """Return the same numbers, exactly, as an array of Decimals."""
    if numbers.dtype == object:
        return numbers
    return np.frompyfunc(Decimal.from_float, 1, 1)(numbers.astype(float))


def like(model: Numbers, numbers: Floats) -> Numbers:
    """Return the numbers as Decimals if the model holds Decimals, so that the two can be combined."""
    return decimals(numbers) if model.dtype == object else numbers


def floats(numbers: Numbers) -> Floats:
    """Return the nearest floats. A Decimal beyond their range becomes a huge float, and not infinity."""
    if numbers.dtype != object:
        return numbers
    return numbers.astype(float).clip(-_LARGEST, _LARGEST)


class _Eliminated(NamedTuple):
    """A state, with its links to the states that were left when its turn came."""

    state: int
    leaving: Decimal
    onward: dict[int, Decimal]
    """By later state, the chance of moving there."""
    inward: dict[int, Decimal]
    """By later state, the chance of coming from there, divided by `leaving`."""


def _eliminate(away: Sparse, lost: Floats) -> list[_Eliminated]:
    """Eliminate every state, taking first those that add the fewest links."""
    size = len(lost)
    losses = decimals(lost).tolist()
    onward: list[dict[int, Decimal]] = [defaultdict(Decimal) for _ in range(size)]
    sources: list[set[int]] = [set() for _ in range(size)]
    entries = away.tocoo()
    for source, target, chance in zip(entries.row.tolist(), entries.col.tolist(), decimals(entries.data), strict=True):
        onward[source][target] += chance
        sources[target].add(source)

    def new_links(state: int) -> int:
        return len(onward[state]) * len(sources[state])

    waiting = sorted((new_links(state), state) for state in range(size))
    order: list[_Eliminated] = []
    while waiting:
        expected, state = heapq.heappop(waiting)
        if new_links(state) > expected:
            heapq.heappush(waiting, (new_links(state), state))
            continue
        if len(order) % _BETWEEN_CHECKPOINTS == 0:
            checkpoint("evaluating a policy in extended precision", len(order), size)
        leaving = sum(onward[state].values(), losses[state])
        inward = {source: onward[source].pop(state) / leaving for source in sorted(sources[state])}
        for source, share in inward.items():
            losses[source] += share * losses[state]
            links = onward[source]
            for target, chance in onward[state].items():
                links[target] += share * chance
            links.pop(source, None)
        for target in onward[state]:
            sources[target] |= sources[state]
            sources[target] -= {state, target}
        order.append(_Eliminated(state, leaving, onward[state], inward))
    return order


class PreciseSteps:
    """The counterpart of `Steps` whose answers are arrays of Decimals."""

    def __init__(self, away: Sparse, lost: Floats) -> None:
        """`away` has the moves between different states. `lost` is each state's chance that nothing follows it."""
        self.digits = _DIGITS
        with arithmetic(self.digits):
            self._order = _eliminate(away, lost)
        jumps = self.values(lost + away.sum(axis=1))
        needed = max(count.adjusted() for count in jumps)
        if needed > _SPARE_DIGITS:
            self.digits += needed
            with arithmetic(self.digits):
                self._order = _eliminate(away, lost)

    def values(self, cost: Numbers) -> Numbers:
        """Solve v = cost + moves·v."""
        values = decimals(cost).tolist()
        with arithmetic(self.digits):
            for state, _, _, inward in self._order:
                for source, share in inward.items():
                    values[source] += share * values[state]
            for state, leaving, onward, _ in reversed(self._order):
                ahead = sum(chance * values[target] for target, chance in onward.items())
                values[state] = (values[state] + ahead) / leaving
        return np.array(values, object)

    def visits(self, start: Numbers) -> Numbers:
        """Solve x = start + x·moves."""
        visits = decimals(start).tolist()
        with arithmetic(self.digits):
            for state, leaving, onward, _ in self._order:
                visits[state] /= leaving
                for target, chance in onward.items():
                    visits[target] += visits[state] * chance
            for state, _, _, inward in reversed(self._order):
                visits[state] += sum(share * visits[source] for source, share in inward.items())
        return np.array(visits, object)
