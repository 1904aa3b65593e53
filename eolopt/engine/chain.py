"""A semi-Markov chain, with any number of closed classes: its long-run rates, exactly."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.linear import FACTORED, System
from eolopt.engine.steps import ROUNDING, Sweep, swept

_NEARBY = 300


def closed_classes(moves: Sparse) -> Ints:
    """By state, the first state of its closed class, or -1 if it is transient."""
    count, label = csgraph.connected_components(moves, connection="strong")
    source = np.repeat(label, np.diff(moves.indptr))
    leaks = np.bincount(source[source != label[moves.indices]], minlength=count) > 0
    return np.where(leaks[label], -1, np.unique(label, return_index=True)[1][label])


class Chain:
    """Gain g and bias h solve g = P·g and h = cost - g·duration + P·h, with h = 0 in each class's first state."""

    def __init__(self, moves: Sparse, duration: Floats) -> None:
        self.duration, self.root = duration, closed_classes(moves)
        self.recurrent, self.transient = np.flatnonzero(self.root >= 0), np.flatnonzero(self.root < 0)
        self._moves, self._roots = moves, self.root == np.arange(len(duration))
        self._sweeps = len(duration) > FACTORED and self._roots.sum() == 1

    @cached_property
    def _system(self) -> System:
        moves, duration, size = self._moves, self.duration, len(self.duration)
        rows, columns = np.repeat(np.arange(size), np.diff(moves.indptr)), moves.indices
        away = rows != columns
        rows, columns, chances = rows[away], columns[away], moves.data[away]
        # One matrix serves all: a root's column, whose bias is 0, carries its class's gain instead. The diagonal
        # is summed from the other entries, since 1 - p loses the digits of a rare move.
        rows, columns = np.append(rows, np.arange(size)), np.append(columns, np.arange(size))
        entries = np.append(-chances, np.bincount(rows[: len(chances)], chances, size))
        keep = self.root[columns] != columns
        return System(
            sparse.csr_array(
                (
                    np.append(entries[keep], duration[self.recurrent]),
                    (np.append(rows[keep], self.recurrent), np.append(columns[keep], self.root[self.recurrent])),
                ),
                shape=(size, size),
            ),
            # A long chain of nearby moves mixes slowly, which a Krylov solver handles badly and a factorization well.
            # And iteration would spread one class's rounding to another, whose costs may be far smaller.
            direct=self._roots.sum() > 1 or np.quantile(abs(rows - columns), 0.7) <= _NEARBY,
        )

    def _swept(self, sweep: Sweep, estimate: Floats) -> Floats | None:
        """A large chain with one closed class often forgets its start within a few dozen steps."""
        found = swept(sweep, estimate) if self._sweeps else None
        self._sweeps = found is not None
        return found

    def gain_and_bias(self, cost: Floats) -> tuple[Floats, Floats]:
        def gain_at(change: Floats) -> float:
            return float(change.sum() / self.duration.sum())

        def sweep(bias: Floats) -> tuple[Floats, float, float]:
            change = cost + passes.times(self._moves, bias) - bias
            change -= gain_at(change) * self.duration
            return bias + change, np.ptp(change), ROUNDING * (typical(bias) + typical(cost))

        if (bias := self._swept(sweep, np.zeros(len(cost)))) is not None:
            rate = gain_at(cost + passes.times(self._moves, bias) - bias)
            return np.full(len(cost), rate), bias - bias[self._roots]
        # Rows of recurrent states involve no transient one, so they can be solved first, and alone.
        closed = self.root >= 0
        solved = self._system.solve(np.where(closed, cost, 0.0))
        gain = np.where(closed, solved[self.root], 0.0)
        if len(self.transient):
            if self._roots.sum() == 1:
                gain[:] = gain[self.recurrent[0]]
            else:
                gain += np.where(closed, 0.0, self._system.solve(np.where(closed, 0.0, self._moves @ gain)))
            solved = self._system.solve(np.where(closed, cost, cost - gain * self.duration))
        return gain, np.where(self._roots, 0.0, solved)

    def visit_rates(self, start: Floats) -> Floats:
        """Long-run decisions per unit time in each state."""
        closed = self.root >= 0

        def sweep(rates: Floats) -> tuple[Floats, float, float]:
            following = passes.spread(rates, self._moves)
            return following, abs(following - rates).sum(), ROUNDING * following.sum()

        if (rates := self._swept(sweep, closed * 1.0)) is not None:
            return rates / (rates * self.duration).sum()
        share: Floats = np.ones(len(start))
        if self._roots.sum() > 1:
            visits = np.where(closed, 0.0, self._system.solve(np.where(closed, 0.0, start), transposed=True))
            share = np.bincount(self.root[closed], (start + visits @ self._moves)[closed], len(start))
        rates = self._system.solve(np.where(self._roots, share, 0.0), transposed=True)
        return np.where(closed, np.maximum(rates, 0.0), 0.0)
