"""A policy's moves, discounted or on their way to an end: the values that they gather, and the visits that they pay.

Where moves go anywhere, a sweep soon leaves an error that is nearly the same in all states, and that a discount near 1
removes only slowly. So each sweep takes that error out at once. It is the step to the middle of the bounds that the
span of the change gives (MacQueen, 1966). Where the span falls slowly too, a Krylov solver takes over.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Bools, Floats, Sparse
from eolopt.core.progress import checkpoint
from eolopt.engine import passes
from eolopt.engine.linear import DENSE, FACTORED, System
from eolopt.engine.pairs import reachable

ROUNDING = 3e-14
_ASTRAY = 1e-9
"""The share of the start that visits may leave unaccounted for."""
_HARDLY_EVER = 1e-10
_SMALL = 1e-4
"""The share of the largest value below which iteration leaves a value too few digits."""
_REFINEMENTS, _OWN_ROUNDING = 2, 1e-15
_SLOW, _JUDGED_OVER = 0.75, 4
"""Sweeps are too slow if each leaves more than this share of the error, over so many."""
Sweep = Callable[[Floats], tuple[Floats, float, float]]
"""From one estimate to the next, with the size of the first one's residual and the size that is small enough."""


def swept(sweep: Sweep, estimate: Floats, reduction: float = 0.0) -> Floats | None:
    """Sweep until the residual has fallen by `reduction`, or is small enough. None if that is too slow."""
    errors: list[float] = []
    while len(errors) <= _JUDGED_OVER or errors[-1] < _SLOW**_JUDGED_OVER * errors[-1 - _JUDGED_OVER]:
        checkpoint("evaluating a policy")
        estimate, error, enough = sweep(estimate)
        errors.append(error)
        if error <= max(reduction * errors[0], enough):
            return estimate
    return None


class Steps:
    def __init__(self, moves: Sparse, kept: Floats, sweeps: bool = True) -> None:
        """`kept` has the sums of the rows of `moves`. Without `sweeps`, they are known to be too slow."""
        self.moves, self._kept, self._lost = moves, kept, 1 - kept
        self.sweeps = sweeps and len(kept) > FACTORED

    @cached_property
    def _system(self) -> System:
        return System(sparse.csr_array(sparse.eye_array(len(self._kept), format="csr") - self.moves), is_dominant=True)

    def _swept(self, sweep: Sweep, estimate: Floats, reduction: float) -> Floats | None:
        found = swept(sweep, estimate, reduction) if self.sweeps else None
        self.sweeps = found is not None
        return found

    def values(self, cost: Floats, guess: Floats | None = None, reduction: float = 0.0, enough: float = 0.0) -> Floats:
        """v = cost + moves·v. A large system is solved until the residual has fallen by `reduction`, or to `enough`."""
        guess, lost = cost if guess is None else guess, self._lost.sum()
        is_uniform = not np.ptp(self._kept)

        def sweep(values: Floats) -> tuple[Floats, float, float]:
            following = passes.times(self.moves, values)
            following += cost
            change = following - values
            shift = change.sum() / lost
            following += shift * (self._kept[0] if is_uniform else self._kept)
            span = np.ptp(change if is_uniform else change - shift * self._lost)
            return following, span, max(ROUNDING * max(following.max(), -following.min()), enough)

        found = self._swept(sweep, guess, reduction)
        return self._system.solve(cost, guess=guess, reduction=reduction) if found is None else found

    def exact_values(self, cost: Floats, guess: Floats) -> Floats:
        """With the digits of the small ones too, and exact zeros."""
        if self._system.factor_if_sparse():
            return self._system.solve(cost)
        # Iteration leaves one error in all states. What it leaves of a small state's equation can be solved for again.
        has_a_cost = reachable(self.moves.T, cost != 0)
        values = self.values(cost, guess) * has_a_cost
        for _ in range(_REFINEMENTS):
            residual = cost + passes.times(self.moves, values) - values
            residual[abs(residual) <= _OWN_ROUNDING * abs(values)] = 0.0
            if residual.any():
                values += self.values(residual) * has_a_cost
        return values

    def fine_values(self, cost: Floats, guess: Floats | None = None, among: Bools | None = None) -> Floats:
        """Exact if some of those `among` are too small for iteration, beside the largest."""
        values = self.values(cost, guess)
        smallest = abs(values if among is None else values[among]).min(initial=np.inf)
        return self.exact_values(cost, values) if smallest < _SMALL * abs(values).max() else values

    def visits(self, start: Floats, guess: Floats | None = None) -> Floats:
        """x = start + x·moves"""

        def sweep(visits: Floats) -> tuple[Floats, float, float]:
            visits = visits * (start.sum() / (visits @ self._lost or 1.0))  # All that starts is lost.
            following = start + passes.spread(visits, self.moves)
            return following, abs(following - visits).sum(), max(ROUNDING * following.sum(), _ASTRAY)

        found = self._swept(sweep, np.ones(len(start)) if guess is None else guess, 0.0)
        if found is None:
            found = self._system.solve(start, transposed=True, guess=guess)
        if len(start) > DENSE and found.min() < _HARDLY_EVER * found.max():
            # A requirement of 0 must tell a state that is never met from the rounding on it.
            found = self._system.solve(start, True) if self._system.factor_if_sparse(False) else found
            found = found * reachable(self.moves, start > 0)
        return np.maximum(found, 0.0)
