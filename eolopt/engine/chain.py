"""The chain that a policy makes of a process: what it costs from each state, and how often it meets each one."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from eolopt.core.arrays import Floats, Ints, Numbers, Sparse
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.equations import MANY_JUMPS, ROUNDING, Equations, SolverHistory
from eolopt.engine.pairs import best_pairs, first_pairs
from eolopt.engine.precise import PreciseEquations, TooStiff, arithmetic, floats, like
from eolopt.engine.process import Worth

_TOO_MANY_JUMPS = 1e8
"""Past this many, floats may not keep the six digits that an answer promises."""


def closed_classes(moves: Sparse) -> Ints:
    """Return, for each state, the first state of its closed class, or -1 if it is transient."""
    count, label = csgraph.connected_components(moves, connection="strong")
    if count == 1:
        return np.zeros(len(label), np.int64)
    source = np.repeat(label, np.diff(moves.indptr))
    leaks = np.bincount(source[source != label[moves.indices]], minlength=count) > 0
    return np.where(leaks[label], -1, np.unique(label, return_index=True)[1][label])


class Chain(ABC):
    """The Markov chain of one policy. `moves` is [state, state]. It answers in floats, or Decimals if `precise`."""

    def __init__(self, moves: Sparse, history: SolverHistory) -> None:
        self.moves = moves
        self._history = history

    @property
    @abstractmethod
    def equations(self) -> Equations:
        """The equations that the chain solves."""

    @abstractmethod
    def worth(self, cost: Floats, precise: bool = False, guess: Worth | None = None) -> Worth:
        """Return what each state's cost adds up to, from each state on. Iteration starts from the `guess`."""

    @abstractmethod
    def _visits(self, start: Floats, precise: bool, guess: Floats | None) -> Numbers:
        """Return the decisions in each state, in the arithmetic that is asked for."""

    @property
    def mixes_well(self) -> bool:
        """Whether the chain is large and is solved by sweeps, which shows that floats suffice for it."""
        return self._history.sweeps(self.moves.shape[0])

    def visits(self, start: Floats, guess: Floats | None = None) -> Floats:
        """Return the decisions in each state, in extended precision where floats would lose their digits."""
        visits = self._visits(start, False, guess)
        if self.mixes_well or self.equations.jumps <= MANY_JUMPS:
            return visits
        if self.equations.affords_precision(is_needed=self.equations.jumps > _TOO_MANY_JUMPS):
            with suppress(TooStiff):  # The check then says whether what floats can tell is enough.
                return floats(self._visits(start, True, None))
        return visits


class AbsorbingChain(Chain):
    """A chain that comes to an end, or fades by discounting."""

    def __init__(self, moves: Sparse, lost: Floats, history: SolverHistory) -> None:
        """`lost` is what each row of `moves` lacks of 1."""
        super().__init__(moves, history)
        self.lost = lost
        self._equations = Equations(moves, lost, history)

    @property
    def equations(self) -> Equations:
        return self._equations

    def worth(self, cost: Floats, precise: bool = False, guess: Worth | None = None) -> Worth:
        if precise:
            return Worth(self.equations.precise.values(cost))
        return Worth(self.equations.values(cost, None if guess is None else guess.by_state))

    def _visits(self, start: Floats, precise: bool, guess: Floats | None) -> Numbers:
        return self.equations.precise.visits(start) if precise else self.equations.visits(start, guess)


class _Cut(NamedTuple):
    """A long-run chain that is made to end at one anchor in each closed class."""

    anchors: Ints
    equations: Equations
    first_moves: Floats
    """By state, the chance of coming straight from an anchor."""
    visits: Floats
    """By recurrent state, the visits in a round from anchor to anchor."""


class LongRunChain(Chain):
    """A semi-Markov chain that goes on for ever, with any number of closed classes.

    Gain g and bias h solve g = P·g and h = cost - g·duration + P·h. The chain is cut at one anchor in each class. It
    then ends, and a class's gain is the cost of a round from anchor to anchor, divided by its time.
    """

    def __init__(self, moves: Sparse, duration: Floats, history: SolverHistory) -> None:
        super().__init__(moves, history)
        self._duration = duration
        first_of_class = closed_classes(moves)
        self.is_recurrent = first_of_class >= 0
        self._firsts, self._class = np.unique(first_of_class[self.is_recurrent], return_inverse=True)
        self.classes = len(self._firsts)

    @property
    def equations(self) -> Equations:
        return self._cut.equations

    def _cut_at(self, anchors: Ints) -> _Cut:
        """Return the chain that ends whenever it comes to one of these states."""
        is_anchor = np.zeros(len(self._duration))
        is_anchor[anchors] = 1.0
        cut = passes.scaled_rows(self.moves, np.arange(len(is_anchor)), 1 - is_anchor)
        cut.eliminate_zeros()
        equations = Equations(cut, is_anchor, self._history)
        first_moves = self.moves[anchors].sum(axis=0)
        return _Cut(anchors, equations, first_moves, equations.visits(first_moves)[self.is_recurrent])

    @cached_property
    def _cut(self) -> _Cut:
        """The chain cut at each class's first state, or at its commonest if a round from the first is too long.

        A round from a rare anchor is long, and so loses digits.
        """
        cut = self._cut_at(self._firsts)
        if cut.equations.jumps <= MANY_JUMPS:
            return cut
        by_class = np.argsort(self._class, kind="stable")
        commonest = by_class[best_pairs(-cut.visits[by_class], first_pairs(self._class, self.classes))]
        anchors = np.flatnonzero(self.is_recurrent)[commonest]
        return cut if np.array_equal(anchors, cut.anchors) else self._cut_at(anchors)

    def _arithmetic(self, precise: bool) -> AbstractContextManager[object]:
        return arithmetic(self.equations.precise.digits) if precise else nullcontext()

    def _solver(self, precise: bool) -> Equations | PreciseEquations:
        return self.equations.precise if precise else self.equations

    def _by_class(self, amounts: Numbers) -> Numbers:
        """Add up, for each closed class, some amounts that are given by recurrent state."""
        sums = np.zeros(self.classes, amounts.dtype)
        np.add.at(sums, self._class, amounts)
        return sums

    def class_totals(self, amounts: Floats) -> Floats:
        """Return, for each recurrent state, the sum over its class of some amounts that are given by state."""
        return self._by_class(amounts[self.is_recurrent])[self._class]

    def _rates(self, precise: bool) -> Numbers:
        """Return, for each recurrent state, the decisions there per unit time, once the chain is in its class."""
        visits = self._cut.visits
        if precise:
            visits = self.equations.precise.visits(self._cut.first_moves)[self.is_recurrent]
        time = self._by_class(visits * like(visits, self._duration[self.is_recurrent]))
        return visits / time[self._class]

    def _gain(self, equations: Equations | PreciseEquations, rates: Numbers, cost: Numbers) -> Numbers:
        """Return each state's long-run cost per unit time. A transient state's is the mean over where it settles."""
        by_class = self._by_class(rates * cost[self.is_recurrent])
        if (by_class == by_class[0]).all():
            return np.full(len(cost), by_class[0])
        at_anchors = np.zeros_like(cost)
        at_anchors[self._cut.anchors] = by_class
        gain = equations.values(at_anchors)
        gain[self.is_recurrent] = by_class[self._class]
        return gain

    def _gain_and_bias(
        self, equations: Equations | PreciseEquations, rates: Numbers, cost: Numbers
    ) -> tuple[Numbers, Numbers]:
        """Return each state's gain, and the bias that is 0 at the anchors."""
        gain = self._gain(equations, rates, cost)
        above_gain = cost - gain * like(cost, self._duration)
        above_gain[self._cut.anchors] = 0
        return gain, equations.values(above_gain)

    def worth(self, cost: Floats, precise: bool = False, guess: Worth | None = None) -> Worth:
        """Return the gain and the bias. With several classes, the bias averages 0 in each, so that they compare."""
        if not precise:
            swept = self._swept_worth(cost, guess)
            if swept is not None:
                return swept

        with self._arithmetic(precise):
            rates = self._rates(precise)
            equations = self._solver(precise)
            gain, bias = self._gain_and_bias(equations, rates, like(rates, cost))
            if not precise:
                # The anchor's own equation gathers the rounding of a whole round, until that is solved for too.
                change, _ = passes.changes(self.moves, np.arange(len(cost)), bias)
                more_gain, more_bias = self._gain_and_bias(equations, rates, cost - gain * self._duration + change)
                gain += more_gain
                bias += more_bias
            if self.classes > 1:
                bias = bias - self._gain(equations, rates, bias * like(bias, self._duration))
        return Worth(gain, bias)

    def centred(self, bias: Numbers) -> Numbers:
        """Return the bias whose long-run average is 0."""
        if self.classes > 1:
            return bias
        precise = bias.dtype == object
        with self._arithmetic(precise):
            rates = self._visits(np.ones(len(bias)), precise, None)
            return bias - (rates * like(bias, self._duration) * bias).sum()

    def _swept_worth(self, cost: Floats, guess: Worth | None) -> Worth | None:
        """Return the gain and bias by relative value iteration, or None if that is unsuitable or too slow.

        A large chain with one closed class often forgets its start within a few dozen steps.
        """

        def gain_at(change: Floats) -> float:
            return float(change.sum() / self._duration.sum())

        def sweep(bias: Floats) -> tuple[Floats, float, float]:
            change = cost + passes.times(self.moves, bias) - bias
            change -= gain_at(change) * self._duration
            return bias + change, np.ptp(change), ROUNDING * (typical(bias) + typical(cost))

        if self.classes > 1:
            return None
        first_bias = np.zeros(len(cost)) if guess is None or guess.bias is None else guess.bias
        bias = self._history.swept(sweep, first_bias)
        if bias is None:
            return None
        gain = gain_at(cost + passes.times(self.moves, bias) - bias)
        return Worth(np.full(len(cost), gain), bias - bias[self._firsts])

    def _visits(self, start: Floats, precise: bool, guess: Floats | None) -> Numbers:
        """Return the long-run decisions per unit time in each state."""

        def sweep(rates: Floats) -> tuple[Floats, float, float]:
            following = passes.spread(rates, self.moves)
            return following, abs(following - rates).sum(), ROUNDING * following.sum()

        if self.classes == 1 and not precise:
            swept = self._history.swept(sweep, self.is_recurrent * 1.0)
            if swept is not None:
                return swept / (swept * self._duration).sum()
        with self._arithmetic(precise):
            rates = self._rates(precise)
            if self.classes > 1:
                chance_of_class = self._solver(precise).visits(start)[self._cut.anchors]
                rates = rates * chance_of_class[self._class]
        visits = like(rates, np.zeros(len(start)))
        visits[self.is_recurrent] = rates
        return visits
