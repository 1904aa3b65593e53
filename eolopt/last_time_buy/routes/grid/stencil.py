"""The part as the engine sees it: a backward and a forward operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.routes.grid import forward
from eolopt.last_time_buy.routes.grid.backward import sweep_back
from eolopt.last_time_buy.routes.grid.band import candidate_orders, tail_of
from eolopt.last_time_buy.routes.grid.states import RETURNED, build_grid
from eolopt.last_time_buy.timeline import Extremes, build_timeline, extremes

Rule = tuple[int, int]
"""Repair all that can be below the first stock, nothing from the second on, and choose in between."""
ALWAYS = 2**40
FREE: Rule = (0, ALWAYS)
COST, SHORT, STOCKOUT = np.eye(3)
_OPERATIONS_BETWEEN_CHECKS = 3e8


@dataclass(frozen=True)
class Sweep:
    totals: Floats
    """[root, order, (cost, units short, chance of a stock-out)]"""
    actions: Ints
    kinks: Ints


@dataclass(frozen=True)
class Flow:
    measures: Floats
    """[period, measure], by the names in `forward`."""
    left: tuple[float, float]
    """The mean serviceable and repairable stocks at the horizon."""
    probes: Ints
    probed: Floats


class Stencil:
    def __init__(self, part: LastTimeBuy, orders: Ints | None = None, bounds: Extremes | None = None) -> None:
        self.part, self.timeline, bounds = part, build_timeline(part), bounds or extremes(part)
        self.orders = candidate_orders(part, bounds) if orders is None else orders
        self.grid = build_grid(part, self.timeline, bounds, int(self.orders[-1]))
        self.tail = tail_of(part)
        self._slots = int(np.diff(self.grid.first)[1:].max())
        marks = np.flatnonzero(np.diff(self.grid.operations().cumsum() // _OPERATIONS_BETWEEN_CHECKS)) + 1
        self._spans = list(pairwise([0, *marks.tolist(), part.horizon]))
        self._cheapest: Sweep | None = None

    def entries(self, root: int, orders: Ints | int) -> Iterator[tuple[int, int, Ints, float]]:
        """The states in which period 0 can begin: (node's position, y, x, probability)."""
        grid, stock = self.grid, self.part.stock
        for e in range(grid.first_edge[root], grid.first_edge[root + 1]):
            slot, serviceable, repairable = grid.edges[e]
            yield slot, stock.repairable + repairable, stock.serviceable + serviceable + orders, grid.edge_chance[e]

    def cheapest(self) -> Sweep:
        if self._cheapest is None:
            self._cheapest = self._run(np.eye(3), FREE, test_convexity=True)
        return self._cheapest

    def sweep(self, weights: Floats, rule: Rule = FREE) -> Sweep:
        """The policy within `rule` that minimizes the weighted totals."""
        if np.array_equal(weights, COST):
            return self.cheapest() if rule == FREE else self._run(np.eye(3), rule)
        channels = np.array([weights, SHORT, STOCKOUT] if weights[0] else [weights, SHORT, STOCKOUT, COST])
        found = self._run(channels, rule)
        totals = found.totals[:, :, :3].copy()
        totals[:, :, 0] = (
            (totals[:, :, 0] - totals[:, :, 1:] @ weights[1:]) / weights[0] if weights[0] else found.totals[:, :, 3]
        )
        return Sweep(totals, found.actions, found.kinks)

    def least_cost(self, rule: Rule) -> Floats:
        """[root, order]: the cost alone, which takes a third of the time."""
        return self._run(COST[None], rule).totals[:, :, 0]

    def grouped(self, totals: Floats) -> Floats:
        """Roots weighted by their chances. They share one order, unless the schedule is known before ordering."""
        weighted = (totals.T * self.timeline.root_chance).T
        return weighted if self.part.foresight == "full" else weighted.sum(axis=0, keepdims=True)

    def backward(self, weights: Floats) -> Floats:
        return self.grouped(self.sweep(weights).totals)

    def _run(self, channels: Floats, rule: Rule, test_convexity: bool = False) -> Sweep:
        grid, horizon = self.grid, self.part.horizon
        values = np.zeros((2, self._slots, grid.layers, len(channels), (grid.rows * grid.stride).max()))
        work = np.zeros((6, ((grid.rows + grid.largest[RETURNED].max()) * grid.stride).max()))
        actions = np.zeros(grid.first_action[-1], np.int16)
        kinks = np.zeros(2 if test_convexity else 0, np.int64)
        disposal = np.add.outer(
            grid.disposal[1] * np.arange(grid.rows[-1]), grid.disposal[0] * np.arange(grid.stride[-1])
        )
        values[horizon % 2, 0, :, :, : disposal.size] = np.outer(channels[:, 0] * grid.discount[-1], disposal)
        for start, stop in reversed(self._spans):
            checkpoint("sweeping the periods", horizon - stop, horizon)
            sweep_back(grid, channels, rule, start, stop, values, work, actions, kinks)
        totals = np.zeros((len(self.timeline.root_chance), len(self.orders), len(channels)))
        for root, total in enumerate(totals):
            total += np.outer(self.orders * float(self.part.costs.purchase), channels[:, 0])
            for slot, y, x, chance in self.entries(root, self.orders):
                total += chance * values[0, slot, 0][:, y * grid.stride[0] + grid.pad[0] + x].T
        return Sweep(totals, actions, kinks)

    def forward(self, policies: Sequence[Ints], shares: Floats, orders: Ints) -> Flow:
        """Follow a mixture of policies from an order for each root."""
        grid, horizon = self.grid, self.part.horizon
        tables = policies[0][None] if len(policies) == 1 else np.array(policies)
        probes = np.flatnonzero((tables[1:] != tables[0]).any(axis=0)) if len(tables) > 1 else np.zeros(0, np.int64)
        masses = np.zeros((2, len(tables), self._slots, grid.layers, (grid.rows * grid.width).max()))
        for root, root_chance in enumerate(self.timeline.root_chance):
            for slot, y, x, chance in self.entries(root, int(orders[root])):
                masses[0, :, slot, 0, y * grid.width[0] + x] += root_chance * chance * shares
        measures, probed = np.zeros((horizon, forward.MEASURES)), np.zeros((len(tables), len(probes)))
        negligible = self.tail * 1e-3
        for start, stop in self._spans:
            checkpoint("following the plan forward", start, horizon)
            forward.sweep_forward(grid, tables, negligible, start, stop, masses, measures, probes, probed)
        rows, width = grid.rows[-1], grid.width[-1]
        last = masses[horizon % 2, :, 0, :, : rows * width].sum(axis=(0, 1)).reshape(rows, width)
        measures[-1, forward.CUT_OFF] += max(1 - last.sum(), 0.0)
        if self.part.demand.distribution != "bernoulli":
            measures[:, forward.CUT_OFF] += 2 * self.tail / 100
        left = float(last.sum(axis=0) @ np.arange(width)), float(last.sum(axis=1) @ np.arange(rows))
        return Flow(measures, left, probes, probed)
