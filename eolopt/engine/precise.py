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
from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Numbers, Sparse
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint

_DIGITS = 120
_SPARE_DIGITS = 20
"""A chain whose number of jumps has more digits than this is given that many more."""
RESOLUTION = 1e-90
"""The share of the largest cost to which the values are right."""
_UNROUNDED = 100_000
"""With this many digits, no sum or product of a few floats is rounded."""
_LARGEST = 1e300
_BETWEEN_CHECKPOINTS = 16
_FEW_LINKS = 12
"""Where floats solve the rest, a state is eliminated only if that adds no more than this many links."""
_LOST_DIGITS = 16
"""Refinement stops this many digits short of the arithmetic's own."""
_LEAST_FALL = 100
"""Each solution in floats must bring the residual down by this factor."""

InFloats = Callable[[Sparse, Floats], Callable[[Floats, bool], Floats]]
"""From a chain's moves and losses to a solver that takes a right side, and whether to transpose."""


class TooStiff(SolverError):
    """Floats cannot solve a chain, and it has too many links for extended precision."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "A policy leaves some states too rarely for floating point, and the process is too large for extended "
            "precision. Drop the rarest moves, merge states, or use criterion discounted."
        )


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


class _Core(NamedTuple):
    """The states that were too dear to eliminate, with the links that are left between them."""

    states: list[int]
    sources: Ints
    targets: Ints
    chances: Numbers
    leaving: Numbers
    lost: Numbers


def _eliminate(away: Sparse, lost: Floats, most_links: float) -> tuple[list[_Eliminated], _Core]:
    """Eliminate states, first those that add the fewest links, and none that would add more than `most_links`."""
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
    while waiting and waiting[0][0] <= most_links:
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
    return order, _core_of(sorted(state for _, state in waiting), onward, losses)


def _core_of(states: list[int], onward: list[dict[int, Decimal]], losses: list[Decimal]) -> _Core:
    """Return the links between the states that are left, which are numbered by their positions in `states`."""
    links = [(i, target, chance) for i, state in enumerate(states) for target, chance in onward[state].items()]
    return _Core(
        states,
        sources=np.array([source for source, _, _ in links], int),
        targets=np.searchsorted(states, [target for _, target, _ in links]),
        chances=np.array([chance for _, _, chance in links], object),
        leaving=np.array([sum(onward[state].values(), losses[state]) for state in states], object),
        lost=np.array([losses[state] for state in states], object),
    )


class PreciseEquations:
    """The counterpart of `Equations` whose answers are arrays of Decimals."""

    def __init__(self, away: Sparse, lost: Floats, in_floats: InFloats | None = None) -> None:
        """Eliminate the states. `away` has the moves between them, and `lost` each one's chance that nothing follows.

        With `in_floats`, only chains and other thin parts are eliminated. The rest is solved in floats, again and again
        for what that leaves of its equations. If that does not settle, TooStiff is raised.
        """
        self._in_floats = in_floats
        self.digits = _DIGITS
        self._prepare(away, lost)
        jumps = self.values(lost + away.sum(axis=1))
        needed = max(Decimal(count).adjusted() for count in jumps)
        if needed > _SPARE_DIGITS:
            self.digits += needed
            self._prepare(away, lost)

    def _prepare(self, away: Sparse, lost: Floats) -> None:
        """Eliminate states in the present number of digits, and make a solver in floats for any that are left."""
        with arithmetic(self.digits):
            most_links = np.inf if self._in_floats is None else _FEW_LINKS
            self._order, self._core = _eliminate(away, lost, most_links)
            core = self._core
            if self._in_floats is not None and core.states:
                chances = floats(core.chances / core.leaving[core.sources])
                moves = sparse.csr_array((chances, (core.sources, core.targets)), (len(core.states),) * 2)
                self._roughly = self._in_floats(moves, floats(core.lost / core.leaving))

    def _solve_core(self, known: list[Decimal], transposed: bool) -> None:
        """Put the core's solution in the place of its right side."""
        core = self._core
        right = np.array([known[state] for state in core.states], object)
        solution = decimals(np.zeros(len(right)))
        # In floats each state is left at once, so visits come out as jumps, and costs go in by the jump.
        unit = decimals(np.ones(len(right)))
        if transposed:
            rows = core.targets
            columns = core.sources
            right_unit = unit
            solution_unit = core.leaving
        else:
            rows = core.sources
            columns = core.targets
            right_unit = core.leaving
            solution_unit = unit

        residual = right / right_unit
        size = np.abs(residual).max(initial=0)
        rounding = Decimal(10) ** (_LOST_DIGITS - self.digits)
        enough = size * rounding
        while size > enough:
            checkpoint("evaluating a policy in extended precision")
            solution = solution + decimals(self._roughly(floats(residual / size), transposed)) * size / solution_unit
            residual = right - core.leaving * solution
            np.add.at(residual, rows, core.chances * solution[columns])
            residual = residual / right_unit
            enough = max(enough, rounding * np.abs(solution * solution_unit).max())
            before = size
            size = np.abs(residual).max()
            if size > max(before / _LEAST_FALL, enough):
                raise TooStiff
        for state, found in zip(core.states, solution, strict=True):
            known[state] = found

    def values(self, cost: Numbers) -> Numbers:
        """Solve v = cost + moves·v."""
        values = decimals(cost).tolist()
        with arithmetic(self.digits):
            for state, _, _, inward in self._order:
                for source, share in inward.items():
                    values[source] += share * values[state]
            self._solve_core(values, transposed=False)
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
            self._solve_core(visits, transposed=True)
            for state, _, _, inward in reversed(self._order):
                visits[state] += sum(share * visits[source] for source, share in inward.items())
        return np.array([max(count, Decimal(0)) for count in visits], object)
