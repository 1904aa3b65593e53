"""The verifier's own statement of each criterion, from the user's table. It uses nothing of the engine.

A flow belongs to a policy if it solves that policy's balance equations. Values are a floor under every policy's cost
if no action's Bellman equation undercuts them. Both take one pass over the transitions, and no solver.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.check import AGREEMENT
from eolopt.core.sizes import typical, typical_in_use
from eolopt.core.threads import in_slices
from eolopt.mdp.findings import Findings
from eolopt.mdp.tabular import Tabular

# What is put down to rounding, as a share of the terms in one equation.
_ROUNDING = 2e-12
# A move changes the expected gain once it does so by this share. A fall of the second is more than a solver's error.
_LEAST_RISE, _MOST_FALL = 5e-13, 1e-9
# The share of the largest value that solving for all of them at once can leave in the others.
_SPILLS_OVER = 1e-15
_LOOSEST = 1e-4
_MOST_FACTORED = 2_000
_WORTH_THREADS = 500_000


@dataclass(frozen=True)
class Floor:
    """A cost that no policy is below, and the share by which the evidence for it falls short."""

    cost: float
    doubt: float = 0.0


@dataclass(frozen=True)
class Criterion(ABC):
    """`start` is each state's chance of coming first. A `choice` or a `flow` is [period, pair]."""

    table: Tabular
    start: Floats

    @property
    def periods(self) -> int:
        """How many rules a policy has."""
        return 1

    @property
    def tolerance(self) -> float:
        """How closely a floor can be confirmed in floating point."""
        return AGREEMENT

    @cached_property
    def first(self) -> Ints:
        """Each state's first pair."""
        state = self.table.state
        return np.append(0, np.flatnonzero(state[1:] != state[:-1]) + 1)

    def by_state(self, by_pair: Floats) -> Floats:
        return np.add.reduceat(by_pair, self.first, axis=-1)

    def _mean(self, choice: Floats, by_pair: Floats) -> Floats:
        used = np.flatnonzero(choice != 0)
        return np.bincount(self.table.state[used], choice[used] * by_pair[used], len(self.start))

    def objective(self) -> Floats:
        """[period, pair]: what a unit of flow adds to the objective."""
        return self.table.objective[None]

    def measured(self) -> Floats:
        """[period, pair, measure]: what a unit of flow adds to each measure."""
        return self.table.measured[None]

    @abstractmethod
    def imbalance(self, choice: Floats | None, flow: Floats) -> float:
        """The share of the flow that is not where this policy would put it."""

    @abstractmethod
    def floor(self, cost: Floats, found: Findings, size: float) -> Floor:
        """The least total of `cost`, which is [period, pair]. `size` is that of the objective."""

    @abstractmethod
    def misvalued(self, choice: Floats, values: Floats, bias: Floats | None) -> float:
        """The share by which values miss the equations of this policy's own. They have the objective's sign."""

    def _miss(self, choice: Floats, amounts: Floats, ahead: Floats, values: Floats) -> float:
        """`amounts` and `ahead` are [period, pair], and the values should be the policy's mean of their sums."""
        size = self.by_state(choice * (abs(amounts) + abs(ahead))) + abs(values) + typical(choice * amounts)
        miss = abs(self.by_state(choice * (amounts + ahead)) - values) - _SPILLS_OVER * abs(values).max()
        return float(np.max(miss / np.maximum(size + typical(values), 1e-300), initial=0.0))

    @abstractmethod
    def flows(self, policies: Ints) -> Floats:
        """[policy, period, state]: the flow of each policy, given as its pair in each. Dense, so for few states."""


@dataclass(frozen=True)
class Finite(Criterion):
    horizon: int
    factor: float
    terminal: Floats
    """By state, the reward or cost of ending there."""

    @property
    def periods(self) -> int:
        return self.horizon

    def objective(self) -> Floats:
        amounts = np.outer(self.factor ** np.arange(self.horizon), self.table.objective)
        amounts[-1] += self.table.transitions @ self.terminal * self.factor**self.horizon
        return amounts

    def measured(self) -> Floats:
        measured = (self.factor ** np.arange(self.horizon))[:, None, None] * self.table.measured
        return measured if self.table.timed is None else measured + self.table.timed

    def misvalued(self, choice: Floats, values: Floats, bias: Floats | None) -> float:
        """Each period's values are in its own money."""
        values = values.reshape(self.horizon, -1)
        ahead = self.factor * (self.table.transitions @ np.vstack([values[1:], self.terminal]).T).T
        return self._miss(choice, self.table.objective[None], ahead, values)

    def imbalance(self, choice: Floats | None, flow: Floats) -> float:
        if choice is None:
            return np.inf
        arriving = np.vstack([self.start, flow[:-1] @ self.table.transitions])
        return float(abs(flow - choice * arriving[:, self.table.state]).sum())

    def floor(self, cost: Floats, found: Findings, size: float) -> Floor:
        to_go = np.zeros(len(self.start))
        for in_period in cost[::-1]:
            to_go = np.minimum.reduceat(in_period + self.table.transitions @ to_go, self.first)
        return Floor(float(self.start @ to_go))

    def flows(self, policies: Ints) -> Floats:
        moves, flows = self.table.transitions.toarray(), np.zeros(policies.shape)
        flows[:, 0] = self.start
        for period in range(1, self.horizon):
            flows[:, period] = np.einsum("ki,kij->kj", flows[:, period - 1], moves[policies[:, period - 1]])
        return flows


@dataclass(frozen=True)
class Discounting(Criterion):
    factor: float
    """For a unit of time."""

    @cached_property
    def kept(self) -> Floats:
        """By pair, the weight left on all that follows it."""
        duration = self.table.duration
        distinct = duration[:1] if (duration == duration[0]).all() else duration
        return np.broadcast_to(np.exp(np.log(self.factor) * distinct), duration.shape)

    @cached_property
    def _least_lost(self) -> float:
        return float(1 - self.kept.max())

    @property
    def tolerance(self) -> float:
        """Rounding in one equation adds up over the discounted future, which is long for a factor very near 1."""
        return float(np.clip(_ROUNDING / self._least_lost, AGREEMENT, _LOOSEST))

    def imbalance(self, choice: Floats | None, flow: Floats) -> float:
        if choice is None:
            return np.inf
        arriving = self.start + (flow * self.kept) @ self.table.transitions
        return max(float(abs(flow - choice * arriving[:, self.table.state]).sum() - 1e-15 * flow.sum()), 0.0)

    def floor(self, cost: Floats, found: Findings, size: float) -> Floor:
        assert found.choice is not None
        values = found.values
        options = _product(self.table.transitions, values)
        options *= self.kept
        options += cost[0]
        missed = np.maximum(values - np.minimum.reduceat(options, self.first), 0.0)
        if found.flow is None:
            # With no flow to total, the values must be the policy's own too.
            missed = np.maximum(missed, abs(self._mean(found.choice, options) - values))
        scale = np.maximum(abs(values), max(size, typical(values)) or 1.0) * self._least_lost
        if (missed > self.tolerance * scale).any():
            # A value near 0 may be what is left of a cost and a future that cancel.
            missed -= _ROUNDING * self._mean(found.choice, abs(cost[0]))
        return Floor(float(self.start @ values), float(np.max(missed / scale, initial=0.0)))

    def misvalued(self, choice: Floats, values: Floats, bias: Floats | None) -> float:
        return self._miss(choice, self.objective(), self.kept * (self.table.transitions @ values), values)

    def flows(self, policies: Ints) -> Floats:
        moves = (self.kept[:, None] * self.table.transitions.toarray())[policies]
        return self.start @ np.linalg.inv(np.eye(len(self.start)) - moves)


@dataclass(frozen=True)
class LongRun(Criterion):
    """A flow is in decisions per unit time."""

    def imbalance(self, choice: Floats | None, flow: Floats) -> float:
        table, rates = self.table, flow[0]
        leaving, time = self.by_state(rates), self.by_state(rates * table.duration)
        gaps = [abs(rates @ table.transitions - leaving).sum() / (rates.sum() or 1.0), abs(time.sum() - 1)]
        if choice is not None:
            gaps.append(abs(rates - choice[0] * leaving[table.state]).sum() / (rates.sum() or 1.0))
            part, ending = self._endings(choice[0])
            gaps.append(abs(np.bincount(part, time) - ending).sum())
        return float(np.max(gaps))

    def _endings(self, choice: Floats) -> tuple[Ints, Floats]:
        """Each state's communicating class under a policy, and each class's chance of being where the process stays."""
        used, count = np.flatnonzero(choice), len(self.start)
        rule = sparse.csr_array((choice[used], (self.table.state[used], used)), shape=(count, len(choice)))
        moves = rule @ self.table.transitions
        classes, part = csgraph.connected_components(moves, connection="strong")
        source, target = moves.nonzero()
        closed = np.ones(classes, bool)
        closed[part[source[part[source] != part[target]]]] = False
        if closed.sum() == 1:
            return part, closed * 1.0
        passing, arriving = np.flatnonzero(~closed[part]), self.start
        if self.start[passing].any():
            away = (moves - sparse.diags_array(moves.diagonal()))[passing]
            arriving = (
                arriving
                + _solved((sparse.diags_array(away.sum(axis=1)) - away[:, passing]).T, arriving[passing]) @ away
            )
        return part, np.bincount(part, arriving) * closed

    def floor(self, cost: Floats, found: Findings, size: float) -> Floor:
        """Gain g and bias h are a floor if no action lowers g, and none that keeps it has a lower rate than g."""
        assert found.bias is not None
        table, gain, bias = self.table, found.values, found.bias
        moves, own_gain, own_bias = table.transitions, gain[table.state], bias[table.state]
        rise, scale = moves @ gain - own_gain, moves @ abs(gain) + abs(own_gain)
        if (rise < -_MOST_FALL * (scale + typical(gain))).any():
            return Floor(float(self.start @ gain), np.inf)
        rounding = _ROUNDING * (abs(cost[0]) + moves @ abs(bias) + abs(own_bias) + typical_in_use(cost[0], found.used))
        rates = (cost[0] + moves @ bias - own_bias + rounding) / table.duration
        least_size = max(size, 1e-3 * typical_in_use(cost[0] / table.duration, found.used)) or 1.0
        undercut = np.where(rise > _LEAST_RISE * scale, 0.0, (own_gain - rates) / np.maximum(abs(own_gain), least_size))
        return Floor(float(self.start @ gain), float(undercut.max(initial=0.0)))

    def misvalued(self, choice: Floats, values: Floats, bias: Floats | None) -> float:
        assert bias is not None
        table, cost = self.table, self.objective()
        ahead = table.transitions @ bias - values[table.state] * table.duration
        drift = abs(self.by_state(choice * (table.transitions @ values)) - values).max()
        return max(self._miss(choice, cost, ahead, bias), drift / (abs(values).max() + typical(cost) or 1.0))

    def flows(self, policies: Ints) -> Floats:
        # Staying put half the time removes any period, and sixty squarings outlast the rarest move.
        limit = (self.table.transitions.toarray()[policies] + np.eye(len(self.start))) / 2
        for _ in range(60):
            limit = limit @ limit
            limit /= limit.sum(axis=-1, keepdims=True)
        return self.start @ (limit / (limit @ self.table.duration[policies][..., None]))


def _product(matrix: Sparse, vector: Floats) -> Floats:
    """By SciPy, which lets other threads run, on views of some rows each."""
    if matrix.nnz < _WORTH_THREADS:
        return matrix @ vector
    product = np.empty(matrix.shape[0])

    def multiply(low: int, high: int) -> None:
        entries, rows = slice(matrix.indptr[low], matrix.indptr[high]), sparse.csr_array((high - low, len(vector)))
        rows.indptr = matrix.indptr[low : high + 1] - entries.start
        rows.indices, rows.data = matrix.indices[entries], matrix.data[entries]
        product[low:high] = rows @ vector

    in_slices(multiply, len(product))
    return product


def _solved(matrix: Sparse, right: Floats) -> Floats:
    """A large system is first tried by iteration, since its factors can fill in."""
    if len(right) > _MOST_FACTORED:
        with np.errstate(all="ignore"):
            solution, failed = linalg.gmres(matrix, right, rtol=1e-11, maxiter=20)
        if not failed:
            return solution
    return linalg.spsolve(sparse.csc_array(matrix), right)
