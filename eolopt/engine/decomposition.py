"""Dantzig-Wolfe decomposition of an occupancy LP, with a whole choice of start.

An occupancy measure is a mixture of those of deterministic policies. The master LP picks the mixture, and its duals
weight the next backward sweep, which prices a new policy. One sweep serves every start at once: it adds a column to
each start's master, and a Lagrangian bound under each start's cost:

    w₀·cost(s) ≥ value(s) - Σ w(m)·b(m)

w₀ is the sweep's weight on the cost, and w(m) that on measure m. value(s) is the least weighted total from start s.
b(m) is the upper bound where w(m) > 0, and the lower where w(m) < 0. w₀ is 1, or else 0, and then a positive right side
shows that the start cannot meet the bounds.

The start with the lowest bound is refined until no bound is below the best plan. Mixing starts would be cheaper, but a
start is one decision.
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
from eolopt.engine.pairs import TIE
from eolopt.engine.program import Block, Program

USUAL_GAP = 1e-9
"""The relative gap between the best plan and the bound at which the search stops, unless another is asked for."""
_STALLED_GAP = 2e-7
"""The largest relative gap that is accepted once the master can find no new prices."""
_MOST_SWEEPS = 5_000
_LEAST_SIZE = 1e-6
"""A cost near 0 is judged by this share of the policies' usual cost."""
_COST_UNIT = 1e-3
"""The MIP that picks the starts counts cost in this share of the least total, to suit HiGHS's absolute tolerances."""
_LEAST_COST_UNIT = 1e-9
_LEAST_MEASURE_UNIT = 1e-12

Start = tuple[int, ...]
"""The position of the chosen start in each group."""
Backward = Callable[[Floats], Floats]
"""Weights on (cost, *measures) -> totals[group, start, (cost, *measures)] of the policy that minimizes them.

One start is chosen in each group, and the groups' totals add up.
"""


@dataclass(frozen=True)
class Mixture:
    """Deterministic policies, each named by the weights that produce it, and the share of each."""

    start: Start
    weights: Floats
    """[policy, (cost, *measures)]: the weights of the sweep that gives each policy."""
    shares: Floats
    totals: Floats
    """The mixture's (cost, *measures)."""
    bound: float
    """A cost that no mixture from this start is below, if it meets the bounds."""
    prices: Floats
    """The weights at which these policies are all optimal."""


class Decomposition:
    """Minimize cost subject to lower ≤ measures ≤ upper. The sweeps are kept for other bounds."""

    def __init__(self, backward: Backward, measures: int, gap: float = USUAL_GAP) -> None:
        """Make the first sweep, at the cost alone. A search stops within the relative `gap` of its bound."""
        self._backward = backward
        self._gap = gap
        self._weights: list[Floats] = []
        self._totals: list[Floats] = []
        self._units = np.eye(1 + measures)
        self.sweep(self._units[0])

    @property
    def sweeps(self) -> int:
        """The number of sweeps so far."""
        return len(self._weights)

    @property
    def weights(self) -> tuple[Floats, ...]:
        """The weights of the sweeps so far, in their order."""
        return tuple(self._weights)

    def sweep(self, weights: Floats) -> Floats:
        """Return [group, start, (cost, *measures)] for the best policy at these weights. No sweep is repeated."""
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
        """Return the cheapest start and mixture, or None if the bounds cannot be met."""
        settled: dict[Start, Mixture | None] = {}
        best = None
        while (candidate := self._lowest(lower, upper, settled)) is not None:
            start, bound = candidate
            if best is not None and bound >= best.totals[0] - self._gap * abs(best.totals[0]):
                break
            mixture, is_settled = self._step(start, lower, upper)
            if is_settled:
                settled[start] = mixture
                if mixture is not None and (best is None or mixture.totals[0] < best.totals[0]):
                    best = mixture
        return best

    def at(self, start: Start, lower: Floats, upper: Floats, most_sweeps: int = _MOST_SWEEPS) -> Mixture | None:
        """Return the cheapest mixture for one start, or None if none is found that meets the bounds.

        Once there have been `most_sweeps` in all, it returns the best so far, with its bound.
        """
        while True:
            mixture, done = self._step(start, lower, upper, may_sweep=self.sweeps < most_sweeps)
            if done:
                return mixture

    def proving_weights(self, lower: Floats, upper: Floats) -> Floats:
        """Return the weights of the sweep that gives the highest bound, where there is only one start."""
        weights = np.array(self._weights)
        totals = np.array(self._totals)[:, 0, 0]
        bounds = (weights * totals).sum(axis=1) - _most_allowed(weights, lower, upper)
        return weights[np.where(weights[:, 0] > 0, bounds, -np.inf).argmax()]

    def _cuts(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the terms of the sweeps' Lagrangian bounds: w₀, value[sweep, group, start], and Σ w·b.

        A sweep that weights a measure on the side where it has no bound is left out.
        """
        weights = np.array(self._weights)
        room = _most_allowed(weights, lower, upper)
        values = np.einsum("kgsc,kc->kgs", np.array(self._totals), weights)
        usable = np.isfinite(room)
        tests_feasibility = usable & (weights[:, 0] == 0)
        room[tests_feasibility] += SLACK * abs(room[tests_feasibility])
        return weights[usable, 0], values[usable], room[usable]

    def _bound(self, start: Start, lower: Floats, upper: Floats) -> float:
        """Return the highest bound under one start's cost. It is infinite if the start cannot meet the bounds."""
        on_cost, values, room = self._cuts(lower, upper)
        excess = values[:, np.arange(len(start)), start].sum(axis=1) - room
        if (excess[on_cost == 0] > 0).any():
            return np.inf
        return float(excess[on_cost > 0].max())

    def _lowest(self, lower: Floats, upper: Floats, settled: Iterable[Start]) -> tuple[Start, float] | None:
        """Return the unsettled start with the lowest bound, and that bound; or None if none can meet the bounds."""
        on_cost, values, room = self._cuts(lower, upper)
        groups = values.shape[1]
        if groups > 1:
            start = _lowest_combination(on_cost, values, room, list(settled))
            if start is None:
                return None
            return start, self._bound(start, lower, upper)

        excess = values[:, 0] - room[:, None]
        is_infeasible = (excess[on_cost == 0] > 0).any(axis=0)
        bounds = np.where(is_infeasible, np.inf, excess[on_cost > 0].max(axis=0))
        bounds[[start[0] for start in settled]] = np.inf
        if not np.isfinite(bounds.min()):
            return None
        return (first_lowest(bounds),), float(bounds.min())

    def _step(self, start: Start, lower: Floats, upper: Floats, may_sweep: bool = True) -> tuple[Mixture | None, bool]:
        """Solve one start's master, and sweep at its duals if needed. Return its mixture, and whether that is final."""
        bound = self._bound(start, lower, upper)
        if bound == np.inf:
            return None, True
        columns = np.array([totals[np.arange(len(start)), start].sum(axis=0) for totals in self._totals])
        shares, prices = cheapest_mixture(columns, lower, upper)
        mixture = None
        if shares is not None:
            used = shares > 0
            mixture = Mixture(start, np.array(self._weights)[used], shares[used], shares @ columns, bound, prices)
            size = max(abs(mixture.totals[0]), _LEAST_SIZE * typical(columns[:, 0]))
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


def _most_allowed(weights: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return Σ w·b for each row of weights: the most that its weighted measures can be within the bounds."""
    on_measures = weights[:, 1:]
    ends = np.select([on_measures > 0, on_measures < 0], [upper, lower], 0.0)
    return (on_measures * ends).sum(axis=1)


def first_lowest(costs: Floats) -> int:
    """Return the first position whose cost is the lowest, but for rounding."""
    return int(np.argmax(costs <= costs.min() + TIE * abs(costs.min())))


def _lowest_combination(on_cost: Floats, values: Floats, room: Floats, settled: list[Start]) -> Start | None:
    """Return a start for each group, such that the highest of the sweeps' bounds is lowest, by a small MIP.

    The combinations that are `settled` are excluded. It returns None if no other can meet the bounds.
    """
    cuts, groups, starts = values.shape
    least = values.min(axis=2)
    above = values - least[:, :, None]
    room = room - least.sum(axis=1)
    if on_cost.all() and cuts == 1 and not settled:
        return tuple(first_lowest(row) for row in values[0])

    shift = np.where(on_cost > 0, room[on_cost > 0].min(), 0.0)
    cost_unit = max(abs(least[0].sum()) * _COST_UNIT, _LEAST_COST_UNIT)
    scale = np.where(on_cost > 0, cost_unit, np.maximum(abs(room), _LEAST_MEASURE_UNIT))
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
    if solution is None:
        return None
    is_chosen = solution.values[:-1].reshape(groups, starts)
    return tuple(is_chosen.argmax(axis=1).tolist())
