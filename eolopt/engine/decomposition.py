"""Dantzig-Wolfe decomposition of a finite-horizon occupancy LP, with a whole choice of start.

An occupancy measure is a mixture of those of deterministic policies. The master LP picks the mixture, and its
duals weight the next backward sweep, which prices a new policy. One sweep serves every start at once: it adds a
column to each start's master, and a Lagrangian bound under each start's cost. The start with the lowest bound is
refined until no bound is below the best plan. Mixing starts would be cheaper, but a start is one decision.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.core.sizes import typical
from eolopt.engine.highs import solve_program
from eolopt.engine.master import SLACK, cheapest_mixture
from eolopt.engine.program import Block, Program

USUAL_GAP = 1e-9
_STALLED_GAP = 2e-7
_MOST_SWEEPS = 5_000

Start = tuple[int, ...]
Backward = Callable[[Floats], Floats]
"""Weights on (cost, *measures) -> totals[group, start, (cost, *measures)] of the policy that minimizes them.

One start is chosen in each group, and the groups' totals add up.
"""


@dataclass(frozen=True)
class Mixture:
    """Deterministic policies, each named by the weights that produce it, and the share of each."""

    start: Start
    weights: Floats
    shares: Floats
    totals: Floats
    bound: float
    prices: Floats
    """The weights at which these policies are all optimal."""


class Decomposition:
    """Minimize cost subject to lower ≤ measures ≤ upper. The sweeps are kept for other bounds."""

    def __init__(self, backward: Backward, measures: int, gap: float = USUAL_GAP) -> None:
        """It stops once the best plan is within the relative `gap` of the bound."""
        self._backward = backward
        self._gap = gap
        self._weights: list[Floats] = []
        self._totals: list[Floats] = []
        self._units = np.eye(1 + measures)
        self.sweep(self._units[0])

    @property
    def sweeps(self) -> int:
        return len(self._weights)

    @property
    def weights(self) -> tuple[Floats, ...]:
        """Those of the sweeps so far."""
        return tuple(self._weights)

    def sweep(self, weights: Floats) -> Floats:
        for known, totals in zip(self._weights, self._totals, strict=True):
            if np.array_equal(known, weights):
                return totals
        if self.sweeps >= _MOST_SWEEPS:
            raise SolverError(f"The decomposition did not converge in {_MOST_SWEEPS:,} sweeps. Try method lp.")
        checkpoint("pricing policies")
        self._totals.append(self._backward(weights))
        self._weights.append(weights)
        return self._totals[-1]

    def solve(self, lower: Floats, upper: Floats) -> Mixture | None:
        """The cheapest start and mixture, or None if the bounds cannot be met."""
        settled: dict[Start, Mixture | None] = {}
        best = None
        while (candidate := self._lowest(lower, upper, settled)) is not None:
            start, bound = candidate
            if best is not None and bound >= best.totals[0] - self._gap * abs(best.totals[0]):
                break
            mixture, done = self._step(start, lower, upper)
            if done:
                settled[start] = mixture
                if mixture is not None and (best is None or mixture.totals[0] < best.totals[0]):
                    best = mixture
        return best

    def at(self, start: Start, lower: Floats, upper: Floats, most_sweeps: int = _MOST_SWEEPS) -> Mixture | None:
        """The cheapest mixture for one start. Past `most_sweeps` in all, the best so far, with its bound."""
        while True:
            mixture, done = self._step(start, lower, upper, may_sweep=self.sweeps < most_sweeps)
            if done:
                return mixture

    def proving_weights(self, lower: Floats, upper: Floats) -> Floats:
        """Those of the sweep that gives the highest bound, where there is only one start."""
        weights = np.array(self._weights)
        totals = np.array(self._totals)[:, 0, 0]
        ends = np.where(weights[:, 1:] > 0, upper, np.where(weights[:, 1:] < 0, lower, 0.0))
        bounds = (weights * totals).sum(axis=1) - (weights[:, 1:] * ends).sum(axis=1)
        return weights[np.where(weights[:, 0] > 0, bounds, -np.inf).argmax()]

    def _cuts(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """Each sweep's weight on cost, its weighted totals, and the most that its weighted measures can be."""
        weights = np.array(self._weights)
        signed = weights[:, 1:]
        room = (signed * np.where(signed > 0, upper, np.where(signed < 0, lower, 0.0))).sum(axis=1)
        values = np.einsum("kgsc,kc->kgs", np.array(self._totals), weights)
        usable = np.isfinite(room)
        room = room + (weights[:, 0] == 0) * SLACK * abs(np.where(usable, room, 0.0))
        return weights[usable, 0], values[usable], room[usable]

    def _bound(self, start: Start, lower: Floats, upper: Floats) -> float:
        on_cost, values, room = self._cuts(lower, upper)
        excess = values[:, np.arange(len(start)), start].sum(axis=1) - room
        return np.inf if (excess[on_cost == 0] > 0).any() else float(excess[on_cost > 0].max())

    def _lowest(self, lower: Floats, upper: Floats, settled: Iterable[Start]) -> tuple[Start, float] | None:
        """The unsettled start with the lowest bound."""
        on_cost, values, room = self._cuts(lower, upper)
        if values.shape[1] > 1:
            start = _lowest_combination(on_cost, values, room, list(settled))
            return None if start is None else (start, self._bound(start, lower, upper))
        excess = values[:, 0] - room[:, None]
        bounds = np.where((excess[on_cost == 0] > 0).any(axis=0), np.inf, excess[on_cost > 0].max(axis=0))
        bounds[[start[0] for start in settled]] = np.inf
        return ((first_lowest(bounds),), float(bounds.min())) if np.isfinite(bounds.min()) else None

    def _step(self, start: Start, lower: Floats, upper: Floats, may_sweep: bool = True) -> tuple[Mixture | None, bool]:
        """Solve one start's master, and sweep at its duals unless that start is now settled."""
        bound = self._bound(start, lower, upper)
        if bound == np.inf:
            return None, True
        columns = np.array([totals[np.arange(len(start)), start].sum(axis=0) for totals in self._totals])
        shares, prices = cheapest_mixture(columns, lower, upper)
        mixture = None
        if shares is not None:
            used = shares > 0
            mixture = Mixture(start, np.array(self._weights)[used], shares[used], shares @ columns, bound, prices)
            size = max(abs(mixture.totals[0]), 1e-6 * typical(columns[:, 0]))
            if mixture.totals[0] - bound <= self._gap * size:
                return mixture, True
        if not may_sweep:
            return mixture, True
        before = self.sweeps
        self.sweep(prices)
        if self.sweeps > before:
            return mixture, False
        # These duals were priced already, so the master has reached its precision.
        if mixture is not None and mixture.totals[0] - bound > _STALLED_GAP * size:
            raise SolverError("The decomposition stalled short of the optimum. Try method lp.")
        return mixture, True


def first_lowest(costs: Floats) -> int:
    """The first position whose cost is the lowest, but for rounding."""
    return int(np.argmax(costs <= costs.min() + 1e-13 * abs(costs.min())))


def _lowest_combination(on_cost: Floats, values: Floats, room: Floats, settled: list[Start]) -> Start | None:
    """A start for each group, such that the highest of the sweeps' bounds is lowest: a small MIP."""
    cuts, groups, starts = values.shape
    least = values.min(axis=2)
    above = values - least[:, :, None]
    room = room - least.sum(axis=1)
    if on_cost.all() and cuts == 1 and not settled:
        return tuple(first_lowest(row) for row in values[0])
    shift = np.where(on_cost > 0, room[on_cost > 0].min(), 0.0)
    scale = np.where(on_cost > 0, max(abs(least[0].sum()) * 1e-3, 1e-9), np.maximum(abs(room), 1e-12))
    excluded = np.zeros((len(settled), groups, starts))
    for row, start in enumerate(settled):
        excluded[row, np.arange(groups), start] = 1.0
    matrix = sparse.block_array(
        [
            [sparse.csr_array(above.reshape(cuts, -1) / scale[:, None]), sparse.csr_array(-on_cost[:, None])],
            [sparse.kron(sparse.eye_array(groups), np.ones((1, starts))), None],
            [sparse.csr_array(excluded.reshape(len(settled), groups * starts)), None],
        ],
        format="csr",
    )
    solution = solve_program(
        Program(
            np.append(np.zeros(groups * starts), 1.0),
            matrix,
            np.concatenate([np.full(cuts, -np.inf), np.ones(groups), np.zeros(len(settled))]),
            np.concatenate([(room - shift) / scale, np.ones(groups), np.full(len(settled), groups - 1.0)]),
            [Block("start", groups * starts, binary=True), Block("bound", 1, free=True)],
            [Block("sweep", cuts), Block("one_start", groups), Block("settled", len(settled))],
        )
    )
    return None if solution is None else tuple(solution.values[:-1].reshape(groups, starts).argmax(axis=1).tolist())
