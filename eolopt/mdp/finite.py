"""The verifier's own backward induction, for a finite horizon. It uses nothing of the engine.

    v(t, i) = min_a [β^t·cost(i, a) + Σ p(i, a, j)·v(t + 1, j)],    v(horizon, j) = β^horizon·terminal(j)

β is the discount factor. The least v is the floor. With the policy's mean in place of the minimum, v is its own total.
"""

from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.sizes import typical
from eolopt.mdp.criterion import Criterion, Interval, ProvenBounds, Scale, StateBlock
from eolopt.mdp.findings import Values

_SAME = 1e-12
"""A policy whose values are within this share of the best in every state is taken to have those."""


@dataclass(frozen=True)
class Finite(Criterion):
    """The total over `horizon` decisions, each discounted by `factor` more than the one before."""

    horizon: int
    factor: float
    terminal: Floats
    """By state, the reward or cost of ending there."""

    @property
    def periods(self) -> int:
        return self.horizon

    def amounts_of(self, pairs: Ints) -> Floats:
        period, pair = np.divmod(pairs, len(self.table.state))
        amounts = (self.factor ** np.arange(self.horizon))[period, None] * super().amounts_of(pair)
        if self.table.timed is not None:
            amounts[..., 1:] += self.table.timed[period, pair]
        if self.terminal.any():
            ending = self.factor**self.horizon * (self.table.transitions @ self.terminal)
            amounts[..., 0] += np.where(period == self.horizon - 1, ending[pair], 0.0)
        return amounts

    def _entries(self, matrix: Sparse, period: int) -> tuple[Ints, Floats]:
        """Return the pairs that a choice or a flow has in one period, and its number for each."""
        states = len(self.start)
        in_period = slice(matrix.indptr[period * states], matrix.indptr[(period + 1) * states])
        return matrix.indices[in_period] - period * len(self.table.state), matrix.data[in_period]

    def _mean(self, choice: Sparse, period: int, by_pair: Floats) -> Floats:
        """Return each state's mean of some numbers, over the pairs that a choice takes there in one period."""
        pairs, chances = self._entries(choice, period)
        terms = chances * by_pair.take(pairs)
        if len(terms) == len(self.start):  # Each state has one pair.
            return terms
        return np.bincount(self.table.state[pairs], terms, len(self.start))

    def _step(self, cost: Floats, following: Floats) -> tuple[Floats, Floats]:
        """Return what each pair costs from now on, and the least of that in each state."""
        options = np.empty(len(cost))
        least = np.empty(len(following))

        def work(block: StateBlock) -> None:
            in_block = np.add(block.moves @ following, cost[block.pairs], out=options[block.pairs])
            np.minimum.reduceat(in_block, self.first[block.states] - block.pairs.start, out=least[block.states])

        self.in_blocks(work)
        return options, least

    def bounds(self, weights: Floats, choice: Sparse | None, values: Values | None, scale: Scale) -> ProvenBounds:
        """Return the least total and the policy's own. No values are needed, since induction is exact."""
        steady, _ = self.weighted(weights)
        best = weights[0] * self.factor**self.horizon * self.terminal
        # While the policy has the best values, the two are one array, and one pass a period serves for both.
        of_policy = best
        for period in reversed(range(self.horizon)):
            cost = steady if self.factor == 1 else self.factor**period * steady
            if self.table.timed is not None:
                cost = cost + self.table.timed[period] @ weights[1:]
            options, least = self._step(cost, best)
            if of_policy is not best:
                options, _ = self._step(cost, of_policy)
            best = least
            of_policy = best if choice is None else self._mean(choice, period, options)
            if (abs(of_policy - best) <= _SAME * abs(best)).all():
                of_policy = best
        total = float(self.start @ of_policy)
        return ProvenBounds(float(self.start @ best), Interval(total, total))

    def misvalued(self, weights: Floats, choice: Sparse, values: Values) -> float:
        """Return the share by which values miss the policy's equations. Each period's are in its own money."""
        cost, _ = self.weighted(weights)
        by_period = np.vstack([values.by_state.reshape(self.horizon, -1), weights[0] * self.terminal])
        worst = [0.0]
        for period in range(self.horizon):
            ahead = self.factor * (self.table.transitions @ by_period[period + 1])
            miss = abs(self._mean(choice, period, cost + ahead) - by_period[period])
            size = self._mean(choice, period, abs(cost) + abs(ahead)) + typical(by_period[period])
            worst.append(np.max(miss / np.where(size > 0, size, 1.0)))
        return float(np.max(worst))

    def imbalance(self, choice: Sparse | None, flow: Sparse) -> float:
        if choice is None:
            return np.inf
        arriving = self.start
        astray = 0.0
        for period in range(self.horizon):
            pairs, counts = self._entries(flow, period)
            chosen, chances = self._entries(choice, period)
            difference = np.bincount(pairs, counts, len(self.table.state))
            difference[chosen] -= chances * arriving[self.table.state[chosen]]
            astray += abs(difference).sum()
            arriving = counts @ self.table.transitions[pairs]
        return float(astray)

    def flows(self, policies: Ints) -> Floats:
        moves = self.table.transitions.toarray()
        flows = np.zeros(policies.shape)
        flows[:, 0] = self.start
        for period in range(1, self.horizon):
            flows[:, period] = np.einsum("ki,kij->kj", flows[:, period - 1], moves[policies[:, period - 1]])
        return flows
