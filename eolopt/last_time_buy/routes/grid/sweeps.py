"""A model on its grid, as a backward operator: from weights to the best policy, and its totals from every order.

One sweep serves all orders, except before a late delivery. What is on hand then depends on the order, so those
periods are swept again for each.
"""

import copy
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.policy import FREE, Choices, Policy, Rule
from eolopt.last_time_buy.routes.grid.backward import Convexity, sweep_back
from eolopt.last_time_buy.routes.grid.backward_demand import Values
from eolopt.last_time_buy.routes.grid.band import Extent, cost_scale
from eolopt.last_time_buy.routes.grid.states import Program, build_grid

COST, SHORT, STOCKOUT = np.eye(3)
"""Weights that pick out one of the three totals."""
_WORK_BETWEEN_CHECKS = 3e8
# A second difference below this share of a unit's costs is a real break of convexity, and not the cut-off's trace.
_BREAK = 1e-5


class Entry(NamedTuple):
    """A way for period 0 to begin."""

    plane: int
    x: Ints
    """One for each order."""
    y: int
    chance: float


class Sweep(NamedTuple):
    values: Floats
    """[root, order, channel]"""
    units: Ints
    """[choice, cell]. Before a late delivery, they are those of the last order."""


class _AfterShortage(NamedTuple):
    """The layer after a shortage. A stock-out's price does not change it, so it is kept for the next such price."""

    key: tuple[bytes, Rule]
    at_no_stock: Floats
    units: Ints


class Sweeper:
    def __init__(self, model: Model, orders: Ints, extent: Extent, most_work: float = limits.SWEEP_OPERATIONS) -> None:
        self.model, self.timeline, self.orders = model, model.timeline, orders
        self.grid = build_grid(model, extent, most_work)
        self.purchases = model.purchase_cost(orders)
        self.by_order_until = model.offer.delivery
        """The periods before this one are swept for each order."""
        self._marks = (np.flatnonzero(np.diff(self.grid.work.cumsum() // _WORK_BETWEEN_CHECKS)) + 1).tolist()
        self._kept: _AfterShortage | None = None

    def spans(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Stretches of these periods, between which there is time to look at the clock."""
        return list(pairwise([start, *(mark for mark in self._marks if start < mark < stop), stop]))

    def program_at(self, order: int) -> Program:
        program = self.grid.program
        return program._replace(due=self.model.due(order)) if self.by_order_until else program

    def among(self, positions: Ints | list[int]) -> "Sweeper":
        """The same grid, with only these of its orders."""
        fewer = copy.copy(self)
        fewer.orders, fewer.purchases = self.orders[positions], self.purchases[positions]
        return fewer

    def as_if_on_hand(self, purchases: Floats) -> "Sweeper":
        """The same grid with the order there from time 0, at these costs. One sweep then serves all orders."""
        relaxed = copy.copy(self)
        relaxed.purchases, relaxed.by_order_until, relaxed._kept = purchases, 0, None
        return relaxed

    def entries(self, root: int, orders: Ints) -> Iterator[Entry]:
        line, stock = self.timeline, self.model.stock
        for e in line.edges(root):
            plane = int(self.grid.layout.plane(0, line.edge_slot[e], self.model.first_phase, 0))
            x, y = stock.serviceable + line.edge_serviceable[e] + orders, stock.repairable + line.edge_repairable[e]
            yield Entry(plane, x, y, line.edge_chance[e])

    def best(self, weights: Floats, rule: Rule = FREE) -> Sweep:
        """The policy within `rule` that minimizes the weighted totals. Its one channel is that sum."""
        return self._run(weights[None], rule)

    def totals(self, weights: Floats, rule: Rule = FREE, breaks: Ints | None = None) -> Floats:
        """[root, order, (cost, units short, chance of a stock-out)] of that policy, which takes up to 3 times as long.

        `breaks` gets the number of states that break convexity in x, and in y.
        """
        on_cost, on_service = weights[0], weights[1:]
        channels = np.array([weights, SHORT, STOCKOUT] if on_cost else [weights, SHORT, STOCKOUT, COST])
        weighted, short, stockout, *rest = np.moveaxis(self._run(channels, rule, breaks).values, -1, 0)
        cost = rest[0] if rest else (weighted - np.stack([short, stockout], -1) @ on_service) / on_cost
        return np.stack([cost, short, stockout], axis=-1)

    def grouped(self, by_root: Floats) -> Floats:
        """Roots weighted by their chances. They share one order, unless the schedule is known before ordering."""
        weighted = (by_root.T * self.timeline.root_chance).T
        return weighted if self.model.foresight == "full" else weighted.sum(axis=0, keepdims=True)

    def _work_space(self, channels: int) -> Values:
        layout = self.grid.layout
        cells, width = np.diff(layout.first_cell[layout.first_plane]).max(), int(layout.width.max())
        units = max(min(int(self.grid.largest_demand.max()), width), self.grid.most_repairs) + 2
        return Values(
            before_demand=np.zeros((channels, cells)),
            after_demand=np.zeros(cells),
            at_no_stock=np.zeros((channels, layout.first_row[-1])),
            ring=np.zeros((2, units if layout.rows.max() > 1 else 2, width + 1)),
            lengths=np.zeros((2, units), np.int64),
            columns=np.zeros((units, layout.rows.max() + 1)),
        )

    def _run(self, channels: Floats, rule: Rule, breaks: Ints | None = None) -> Sweep:
        grid, layout, horizon, work = self.grid, self.grid.layout, self.model.horizon, self._work_space(len(channels))
        depth = _BREAK * cost_scale(self.model)
        convexity = Convexity(grid.trusted, depth, np.zeros(0, np.int64) if breaks is None else breaks)
        layers, key = list(range(layout.layers)), ((channels * (COST + SHORT)).tobytes(), rule)
        units = np.zeros((len(grid.choices), layout.layers * layout.first_cell[-1]), np.int16)
        delivery = self.by_order_until
        if self._kept is not None and self._kept.key == key:
            work, layers = work._replace(at_no_stock=self._kept.at_no_stock), [0]
            units[:, layout.first_cell[-1] :] = self._kept.units

        def sweep(layer: int, program: Program, first: int, end: int) -> None:
            for start, stop in reversed(self.spans(first, end)):
                checkpoint("sweeping the periods", horizon - stop, horizon)
                sweep_back(
                    layout, grid.demand, grid.moves, program, layer, channels, rule, start, stop, work, units, convexity
                )

        cells = np.diff(layout.first_cell[layout.first_plane[delivery : delivery + 2]])[0]
        at_delivery = {}
        for layer in reversed(layers):
            sweep(layer, grid.program, delivery, horizon)
            at_delivery[layer] = work.before_demand[:, :cells].copy()
        if not delivery:
            if layout.layers > 1:
                self._kept = _AfterShortage(key, work.at_no_stock, units[:, layout.first_cell[-1] :])
            return Sweep(self._from_the_start(work, channels, slice(None)), units)
        by_order, early = [], layout.first_cell[layout.first_plane[delivery]]
        for i, order in enumerate(self.orders.tolist()):
            for layer, values in at_delivery.items():
                work.before_demand[:, :cells] = values
                units[:, layer * layout.first_cell[-1] :][:, :early] = 0
                sweep(layer, self.program_at(order), 0, delivery)
            by_order.append(self._from_the_start(work, channels, slice(i, i + 1)))
        return Sweep(np.concatenate(by_order, axis=1), units)

    def _from_the_start(self, work: Values, channels: Floats, positions: slice) -> Floats:
        """[root, order, channel], once period 0 is swept."""
        orders, layout = self.orders[positions], self.grid.layout
        by_root = np.zeros((len(self.timeline.root_chance), len(orders), len(channels)))
        for root, total in enumerate(by_root):
            total += np.outer(self.purchases[positions], channels @ COST)
            for plane, x, y, chance in self.entries(root, orders):
                total += chance * work.before_demand[:, layout.cell(np.asarray(plane), 0, x, y)].T
        return by_root

    def policy(self, choices: dict[str, Choices], prices: Floats, rule: Rule) -> Policy:
        grid, extent = self.grid, self.grid.extent
        return Policy(
            self.model, grid.layout, extent.resolution.levels, choices, grid.trusted, prices, rule, extent.coarse
        )

    def pure_policy(self, units: Ints, prices: Floats, rule: Rule) -> Policy:
        """One that draws no lots."""
        tables = zip(self.grid.choices, units, strict=True)
        return self.policy({choice.name: Choices(table, {}) for choice, table in tables}, prices, rule)
