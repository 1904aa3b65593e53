"""Bounds on an unbounded horizon's totals, from any values at all. It uses nothing of the engine.

    slack(i, a) = cost(i, a) + kept(i, a)·Σ p(i, a, j)·(v(j) - v(i)) - lost(i, a)·v(i) - g(i)·duration(i, a)

v is the values, and p the transitions. `lost` is the share of all that follows a pair which is lost to discounting or
to the end, and kept = 1 - lost. For a long-run average, g is the gain and v the bias; otherwise g is 0.

Weighted by a policy's flow x, the values cancel: its total is the start's value plus Σ x·slack. So the most negative
slack gives a floor under every policy, and the slack of one policy's own pairs bounds its total on both sides. Wrong
values give wide bounds, however large they are.

The only miss that goes uncounted is a share ROUNDING of the terms above, in which the values appear as differences.
Such a miss is exact for amounts and probabilities that differ from the given ones by that share. That moves no policy's
flow by more than twice that share for each state of the process (O'Cinneide, 1993), whatever the values are.
"""

import decimal
import math
from abc import abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Numbers, Sparse
from eolopt.core.check import AGREEMENT
from eolopt.core.sizes import typical
from eolopt.mdp.criterion import Criterion, Interval, ProvenBounds, Scale, StateBlock
from eolopt.mdp.findings import Values

ROUNDING = 1e-13
_DIGITS = 30
_FLOAT_ERROR = 2.3e-16
"""The share of its result by which one operation in floats can be off, rounded up."""
_HARMLESS = 1e-2 * AGREEMENT
"""A plain product is used in place of differences if its rounding widens the bounds by less than this share."""
_WORTH_A_PRODUCT = 100_000
"""The number of transitions from which a plain product saves enough time to be tried."""
AS_GOOD_AS_ENDLESS = 1e30
"""A proof that covers policies of this many steps is not worth qualifying."""
LEAST_STEPS = 1e6
"""With no discount, a miss is counted as if it were repeated at least this many times."""


class Misses(NamedTuple):
    """By how much some equations are missed, beyond rounding."""

    under: Floats
    """By pair, how far its slack is below 0."""
    of_policy: Floats
    """By state, how far the policy's mean slack is from 0."""


def _arithmetic() -> AbstractContextManager[decimal.Context]:
    """Return the context for Decimals. They are subtracted before they are rounded, so a few digits are enough."""
    return decimal.localcontext(decimal.Context(_DIGITS, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[]))


def _like(model: Numbers, numbers: Floats | float) -> Numbers:
    """Return the numbers as Decimals if the model holds Decimals, so that the two can be combined."""
    if model.dtype != object:
        return np.asarray(numbers)
    return np.asarray(np.frompyfunc(decimal.Decimal.from_float, 1, 1)(numbers))


def _weighted_rows(matrix: Sparse, entries: Numbers) -> Numbers:
    """Return each row's sum of its entries times these numbers. No row may be empty."""
    return np.add.reduceat(_like(entries, matrix.data) * entries, matrix.indptr[:-1])


def steps_covered(misses: Floats, sizes: Floats) -> float:
    """Return how often these misses can be repeated before they add up to the tolerance."""
    worst = float(np.max(misses / sizes, initial=0.0))
    return AGREEMENT / worst if worst else math.inf


@dataclass(frozen=True)
class Bellman(Criterion):
    """A criterion under which one rule serves for all time."""

    @property
    @abstractmethod
    def lost(self) -> Floats:
        """By pair, the share of all that follows it which is lost to discounting, or to the end."""

    @abstractmethod
    def pace(self, scale: Scale) -> Floats:
        """Return each pair's share of the whole horizon, so that no policy's Σ x·pace is above 1."""

    @cached_property
    def _longest_row(self) -> int:
        return int(np.diff(self.table.transitions.indptr).max())

    def changes(self, values: Numbers) -> tuple[Numbers, Numbers]:
        """Return each pair's expected change in the values, and the same before the rises and falls cancel."""
        moves = self.table.transitions
        differences = values[moves.indices] - values[np.repeat(self.table.state, np.diff(moves.indptr))]
        return _weighted_rows(moves, differences), _weighted_rows(moves, abs(differences))

    def _plain_changes(self, values: Floats) -> Floats:
        """Return the changes by a product, which is quicker, and leaves an error that grows with the values."""
        change = np.empty(len(self.table.state))

        def work(block: StateBlock) -> None:
            np.subtract(block.moves @ values, values[self.table.state[block.pairs]], out=change[block.pairs])

        self.in_blocks(work)
        return change

    def beyond(self, slack: Numbers, rounding: Numbers, choice: Sparse | None) -> Misses:
        """Return the misses of these slacks, less the rounding that each may hold."""
        under = -(slack + rounding).astype(float, copy=False)
        of_policy = np.zeros(len(self.start))
        if choice is not None:
            mean_slack = _weighted_rows(choice, slack[choice.indices])
            of_policy = abs(mean_slack) - _weighted_rows(choice, rounding[choice.indices])
        return Misses(np.maximum(under, 0.0, out=under), np.maximum(of_policy.astype(float, copy=False), 0.0))

    def drift(self, gain: Numbers, choice: Sparse | None) -> Misses:
        """Return by how much each pair lowers the expected gain, and by how much the policy changes it."""
        with _arithmetic():
            change, gross = self.changes(gain)
            return self.beyond(change, _like(gain, ROUNDING) * gross, choice)

    def misses(self, cost: Floats, gross: Floats, choice: Sparse | None, values: Values, harmless: float) -> Misses:
        """Return the misses of the Bellman equations. To save time, each may be overstated by `harmless`."""
        if values.bias is None:
            potential = values.by_state
            weight = self.lost
        else:
            potential = values.bias
            weight = self.table.duration

        error = math.inf
        if potential.dtype != object and self.table.transitions.nnz >= _WORTH_A_PRODUCT:
            error = 2 * (self._longest_row + 1) * _FLOAT_ERROR * abs(potential).max()

        with _arithmetic():
            charged = _like(potential, weight) * values.by_state[self.table.state]
            if error <= harmless:
                change = self._plain_changes(potential)
                rounding = ROUNDING * gross - error
            else:
                change, gross_change = self.changes(potential)
                rounding = _like(potential, ROUNDING) * (_like(potential, gross) + gross_change + abs(charged))
            slack = _like(potential, cost) - charged
            slack += _like(potential, 1 - self.lost) * change
            return self.beyond(slack, rounding, choice)

    def allowance(self, cost: Floats, by_state: Floats, scale: Scale) -> Floats:
        """Return, by pair, amounts that no policy near the optimum adds up to more than twice the answer's size.

        Half is spread evenly over time. Half goes to the costly pairs and states, which must be rare if the total is
        small. Costs of both signs weaken that argument, and so does the time that it takes to reach the largest values.
        """
        pace = self.pace(scale)
        sizes = abs(by_state)
        delay = 2 + math.log(max(sizes.max() / scale.size, 1.0))
        share = self.share_of_costs(cost, by_state, scale) / delay
        return pace * (scale.size + share * sizes)[self.table.state] + share * abs(cost)

    def share_of_costs(self, cost: Floats, by_state: Floats, scale: Scale) -> float:
        """Return the answer's size, as a share of the most that an optimal policy's costs can be before they cancel."""
        rates = cost / self.pace(scale)
        opposed = max(min(rates.max(), -rates.min()), 0.0)
        return scale.size / (max(scale.size, abs(float(self.start @ by_state))) + 2 * opposed)

    def counted(self, misses: Misses, allowance: Floats, choice: Sparse | None) -> Misses:
        """Return the misses that bear on a total from the start."""
        return misses

    def steps(self, misses: Misses, cost: Floats, by_state: Floats, scale: Scale) -> float:
        """Return the length of the longest policy for which the floor holds."""
        return math.inf

    def bounds(self, weights: Floats, choice: Sparse | None, values: Values | None, scale: Scale) -> ProvenBounds:
        assert values is not None
        cost, gross = self.weighted(weights)
        by_state = values.by_state.astype(float, copy=False)
        allowance = self.allowance(cost, by_state, scale)
        misses = self.misses(cost, gross, choice, values, _HARMLESS * scale.size * self.pace(scale).min())
        misses = self.counted(misses, allowance, choice)

        value = float(self.start @ by_state)
        below = 2 * scale.size * float(np.max(misses.under / allowance))
        width = math.nan
        if choice is not None:
            width = 2 * scale.size * float(np.max(misses.of_policy / (choice @ allowance)))
        return ProvenBounds(
            value - below, Interval(value - width, value + width), self.steps(misses, cost, by_state, scale)
        )

    def misvalued(self, weights: Floats, choice: Sparse, values: Values) -> float:
        cost, gross = self.weighted(weights)
        by_state = abs(values.by_state.astype(float))
        pace = self.pace(Scale(1.0))
        usual = typical(by_state) or typical(choice @ cost) or 1.0
        missed = self.misses(cost, gross, choice, values, _HARMLESS * usual * pace.min()).of_policy
        size = choice @ abs(cost) + (choice @ pace) * (by_state + usual)
        return float(np.max(missed / np.where(size > 0, size, 1.0)))
