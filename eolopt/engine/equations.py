"""A policy's moves, discounted or on their way to an end: the values that they gather, and the visits that they pay.

Where moves go anywhere, a sweep soon leaves an error that is nearly the same in all states, and that a discount near 1
removes only slowly. So each sweep takes that error out at once. It is the step to the middle of the bounds that the
span of the change gives (MacQueen, 1966). Where the span falls slowly too, the equations are factored, or left to a
Krylov solver if their factors would fill in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Sparse
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.engine import linear, passes
from eolopt.engine.linear import DENSE, FACTORED, Solver
from eolopt.engine.pairs import reachable
from eolopt.engine.precise import PreciseEquations, TooStiff

ROUNDING = 3e-14
"""The share of the largest value to which sweeps can bring the residual."""
_ASTRAY = 1e-8
"""The share of the start that visits may leave unaccounted for."""
_HARDLY_EVER = 1e-10
"""A state with less than this share of the most visits may have none but for rounding."""
_SMALL = 1e-4
"""The share of the largest value below which iteration leaves a value too few digits."""
_SMALL_BY_CHANCE = 0.01
"""Where costs differ in sign, this share of the values may be small only because they cancel."""
_OWN_ROUNDING = 1e-15
"""A residual below this share of its state's value is that value's own rounding."""
_SLOW = 0.75
"""Sweeps are too slow if each leaves more than this share of the error."""
_JUDGED_OVER = 4
"""The number of sweeps over which their speed is judged."""
MANY_JUMPS = 1e6
"""Rounding adds up over the jumps from state to state. Past this many, floats keep fewer than nine digits."""
_MOST_JUMPS = 1e13
"""Past this many jumps, a pivot is all rounding."""
_ITERATED_JUMP = 1e4
"""Iteration keeps fewer digits than factors do, so each jump counts as this many."""
_CHEAP_WORK = 2e5
"""The operations that take a tenth of a second in extended precision."""
_MOST_PRECISE_WORK = 3e7
"""The operations that take about a quarter of a minute in extended precision."""
_WORK_FOR_A_STATE = 50
"""Eliminating a state takes about this many operations even if it has few links."""
_MOST_REFINED = 200_000
"""The moves for which refining a solution to all its digits takes a few seconds."""

Sweep = Callable[[Floats], tuple[Floats, float, float]]
"""From one estimate to the next, with the size of the first one's residual and the size that is small enough."""


@dataclass
class SolverHistory:
    """What has worked for one policy of a process, and so is tried first for the next."""

    sweeps_settle: bool = True
    krylov_settles: bool = True

    def sweeps(self, states: int) -> bool:
        """Say whether a chain of this size is solved by sweeps. A small one is factored."""
        return self.sweeps_settle and states > FACTORED

    def swept(self, sweep: Sweep, estimate: Floats, reduction: float = 0.0) -> Floats | None:
        """Sweep until the residual has fallen by `reduction`, or is small enough. Return None if that is too slow."""
        errors: list[float] = []
        while self.sweeps(len(estimate)):
            checkpoint("evaluating a policy")
            estimate, error, enough = sweep(estimate)
            errors.append(error)
            if error <= max(reduction * errors[0], enough):
                return estimate
            if len(errors) > _JUDGED_OVER:
                self.sweeps_settle = error < _SLOW**_JUDGED_OVER * errors[-1 - _JUDGED_OVER]
        return None


class Equations:
    """The equations v = cost + moves·v and x = start + x·moves, in floating point."""

    def __init__(self, moves: Sparse, lost: Floats, history: SolverHistory) -> None:
        """`lost` is what each row of `moves` lacks of 1."""
        self.moves = moves
        self._lost = lost
        self._history = history
        self._size = len(lost)
        self._factors: Solver | None = None
        self.jumps = 0.0
        """The most jumps between states that are expected before the end, once the equations have been solved.

        Where it is infinite, floats cannot solve them, and at best answer for a slightly discounted chain.
        """

    @cached_property
    def _away(self) -> Sparse:
        """The moves between different states."""
        away = self.moves.copy()
        away.data[away.indices == np.repeat(np.arange(self._size), np.diff(away.indptr))] = 0.0
        away.eliminate_zeros()
        return away

    @cached_property
    def _work(self) -> float:
        """About the most operations that factoring the equations takes."""
        return linear.factoring_work(self.moves)

    @cached_property
    def _leaving(self) -> Floats:
        """Each state's chance of being left. It is a sum, since 1 - p loses the digits of a rare move."""
        return self._lost + self._away.sum(axis=1)

    def _affords_elimination(self, budget: float) -> bool:
        """Say whether eliminating every state in Decimals takes no more than this many operations."""
        budget -= _WORK_FOR_A_STATE * self._size + self.moves.nnz
        return self._size**3 / 3 <= budget or (budget > 0 and self._work <= budget)

    def affords_precision(self, is_needed: bool) -> bool:
        """Say whether extended precision is cheap here; or, if it is needed, whether it is possible at all."""
        if not is_needed:
            return self._affords_elimination(_CHEAP_WORK)
        return self.moves.nnz <= _MOST_REFINED or self._affords_elimination(_MOST_PRECISE_WORK)

    @cached_property
    def precise(self) -> PreciseEquations:
        """The same equations in Decimals. It raises TooStiff where neither refinement nor elimination will do."""
        if not self._affords_elimination(_CHEAP_WORK):
            try:
                return PreciseEquations(
                    self._away, self._lost, lambda moves, lost: Equations(moves, lost, SolverHistory())._solved
                )
            except TooStiff:
                if not self._affords_elimination(_MOST_PRECISE_WORK):
                    raise
        return PreciseEquations(self._away, self._lost)

    def _factor(self) -> None:
        """Factor the equations, and count the jumps. If there are too many, factor a slightly discounted chain."""
        leaving = self._leaving
        self._factors = linear.factored(sparse.csr_array(sparse.diags_array(leaving) - self._away))
        if self._factors is not None:
            jumps = self._factors(leaving, False)
            if jumps.min() > 0 and jumps.max() < _MOST_JUMPS:
                self.jumps = float(jumps.max())
                return
        self.jumps = np.inf
        leaving = leaving * (1 + 1 / _MOST_JUMPS)
        self._factors = linear.factored(sparse.csr_array(sparse.diags_array(leaving) - self._away))

    def _factor_within(self, work: float) -> bool:
        """Factor the equations if that takes no more than this work, and say whether they are factored."""
        if self._factors is None and (self._size <= DENSE or self._work <= work):
            self._factor()
        return self._factors is not None

    def _solved(
        self, right: Floats, transposed: bool = False, guess: Floats | None = None, reduction: float = 0.0
    ) -> Floats:
        """Solve by the factors where they are quick to make, or where a Krylov solver fails."""
        if not self._factor_within(linear.QUICK_WORK):
            is_the_only_way = self._work > linear.MOST_WORK
            if is_the_only_way or self._history.krylov_settles:
                found = linear.iterated(partial(self._product, transposed), right, guess, reduction, is_the_only_way)
                if found is not None:
                    if not self.jumps and self.moves.nnz <= _MOST_REFINED:
                        self.jumps = self._jumps_by_iteration()
                    return found
                self._history.krylov_settles = False
            self._factor_within(linear.MOST_WORK)
        if self._factors is None:
            raise SolverError(
                f"A policy's {self._size:,} equations do not settle by iteration, and their factors would fill the "
                "memory. Very rare moves, or a discount factor very near 1, are the usual cause. Drop those moves, or "
                "merge states."
            )
        return self._factors(right, transposed)

    def _jumps_by_iteration(self) -> float:
        """Return the jumps as they count for iteration, or infinity if their own equations are not met.

        Iteration can seem to settle while it overlooks states that are rarely left. Their equations show them.
        """
        leaving = self._leaving
        jumps = linear.iterated(partial(self._product, False), leaving, None)
        if jumps is None or not (abs(self._residual(leaving, jumps)) <= leaving / 2).all():
            return np.inf
        return _ITERATED_JUMP * float(jumps.max())

    def _product(self, transposed: bool, vector: Floats) -> Floats:
        """Return (I - moves)·vector, or vector·(I - moves) if transposed."""
        if transposed:
            return vector - passes.spread(vector, self.moves)
        return vector - passes.times(self.moves, vector)

    def _relaxed(self, cost: Floats) -> Floats:
        """Return a rough solution, from one Gauss-Seidel sweep each way."""
        states = np.arange(self._size + 1)
        return passes.relaxed(self.moves, states, cost, np.ones(self._size), np.zeros(self._size), sweeps=2)

    def rough_values(self, cost: Floats, guess: Floats, reduction: float = 0.0) -> Floats:
        """Solve a large system only until its residual has fallen by `reduction`, if one is given."""
        lost = self._lost
        kept = 1 - lost
        is_uniform = not np.ptp(lost)
        lost_in_all = lost.sum()

        def sweep(values: Floats) -> tuple[Floats, float, float]:
            following = passes.times(self.moves, values)
            following += cost
            change = following - values
            shift = change.sum() / lost_in_all
            if is_uniform:
                following += shift * kept[0]
                span = np.ptp(change)
            else:
                following += shift * kept
                span = np.ptp(change - shift * lost)
            return following, span, ROUNDING * max(following.max(), -following.min())

        found = self._history.swept(sweep, guess, reduction)
        if found is None and reduction and self._history.krylov_settles:
            # Gauss-Seidel sweeps cannot be shared between cores, so they do not pay where a product is.
            preconditioner = self._relaxed if self.moves.nnz < passes.LARGE else None
            product = partial(self._product, False)
            found = linear.iterated(product, cost, guess, reduction, preconditioner=preconditioner)
            self._history.krylov_settles = found is not None
        if found is None:
            found = self._solved(cost, guess=guess, reduction=reduction)
        return found

    def values(self, cost: Floats, guess: Floats | None = None) -> Floats:
        """Solve for the values as closely as floats allow, with the digits of the small ones, and exact zeros."""
        values = self.rough_values(cost, cost if guess is None else guess)
        if self._factors is not None:
            return values + self._solved(self._residual(cost, values))
        # Iteration leaves one error in all states. Where costs differ in sign, a few values are small by chance.
        by_chance = _SMALL_BY_CHANCE if cost.min() < 0 < cost.max() else 0.0
        is_small = abs(values) < _SMALL * abs(values).max()
        if is_small.mean() <= by_chance:
            return values
        has_a_cost = reachable(self.moves.T, cost != 0)
        if (is_small & has_a_cost).mean() <= by_chance:
            return values * has_a_cost
        if self._factor_within(linear.QUICK_WORK):
            values = self._solved(cost)
            return values + self._solved(self._residual(cost, values))
        for _ in range(2):  # What is left of a small state's equation can be solved for again.
            residual = self._residual(cost, values * has_a_cost)
            residual[abs(residual) <= _OWN_ROUNDING * abs(values)] = 0.0
            values = (values + self.rough_values(residual, residual)) * has_a_cost
        return values

    def _residual(self, cost: Floats, values: Floats) -> Floats:
        """Return cost + moves·v - v, from differences of the values, so that a rare move keeps its digits."""
        change, _ = passes.changes(self.moves, np.arange(self._size), values)
        return cost + change - self._lost * values

    def visits(self, start: Floats, guess: Floats | None = None) -> Floats:
        """Solve for the expected number of visits to each state."""

        def sweep(visits: Floats) -> tuple[Floats, float, float]:
            visits = visits * (start.sum() / (visits @ self._lost or 1.0))  # All that starts is lost.
            following = start + passes.spread(visits, self.moves)
            return following, abs(following - visits).sum(), max(ROUNDING * following.sum(), _ASTRAY)

        found = self._history.swept(sweep, np.ones(self._size) if guess is None else guess)
        if found is None:
            found = self._solved(start, transposed=True, guess=guess)
        if self._factors is None and found.min() < _HARDLY_EVER * found.max():
            # A requirement of 0 must tell a state that is never met from the rounding on it.
            if self._factor_within(linear.QUICK_WORK):
                found = self._solved(start, transposed=True)
            found = found * reachable(self.moves, start > 0)
        return np.maximum(found, 0.0)
