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
from eolopt.last_time_buy.routes.grid.backward import Convexity, Values, sweep_back
from eolopt.last_time_buy.routes.grid.backward_demand import Scratch
from eolopt.last_time_buy.routes.grid.band import Extent, cost_scale
from eolopt.last_time_buy.routes.grid.inputs import Program
from eolopt.last_time_buy.routes.grid.states import Grid, build_grid

COST, SHORT, STOCKOUT = np.eye(3)
"""Weights that pick out one of the three totals."""
# The cells that a kernel may touch before it returns, so that a time limit or Ctrl-C is noticed.
_WORK_BETWEEN_CHECKS = 3e8
# A second difference below this share of a unit's costs is a real break of convexity, and not the cut-off's trace.
_BREAK = 1e-5


class Entry(NamedTuple):
    """A way for period 0 to begin."""

    plane: int
    x: Ints
    """The serviceable stock after each order."""
    y: int
    chance: float


class Sweep(NamedTuple):
    """What a backward sweep finds."""

    values: Floats
    """[root, order, channel]"""
    units: Ints
    """[choice, cell]. Before a late delivery, they are those of the last order."""


class _AfterShortage(NamedTuple):
    """The layer after a shortage. A stock-out's price does not change it, so it is kept for the next such price."""

    key: tuple[bytes, Rule]
    at_no_stock: Floats
    units: Ints


def _scratch(grid: Grid) -> Scratch:
    rows = int(grid.layout.rows.max())
    width = int(grid.layout.width.max())
    largest_demand = int(grid.largest_demand.max())
    units = max(min(largest_demand, width), grid.most_repairs) + 2
    return Scratch(
        ring=np.zeros((2, units if rows > 1 else 2, width + 1)),
        lengths=np.zeros((2, units), np.int64),
        shortages=np.zeros((units, rows + 1)),
        landings=np.zeros(largest_demand + 1, np.int64),
    )


class Sweeper:
    """A model on its grid, with the orders that are tried on it."""

    def __init__(self, model: Model, orders: Ints, extent: Extent, most_work: float = limits.SWEEP_OPERATIONS) -> None:
        self.model = model
        self.timeline = model.timeline
        self.orders = orders
        self.grid = build_grid(model, extent, most_work)
        self.purchases = model.purchase_cost(orders)
        self.by_order_until = model.offer.delivery
        """The periods before this one are swept for each order."""
        self._pauses = (np.flatnonzero(np.diff(self.grid.work.cumsum() // _WORK_BETWEEN_CHECKS)) + 1).tolist()
        self._kept: _AfterShortage | None = None

    def spans(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Split these periods into stretches, between which there is time to look at the clock."""
        return list(pairwise([start, *(pause for pause in self._pauses if start < pause < stop), stop]))

    def program_at(self, order: int) -> Program:
        """Return the grid's program, with this order among the units that are due."""
        program = self.grid.program
        return program._replace(due=self.model.due(order)) if self.by_order_until else program

    def among(self, positions: Ints | list[int]) -> "Sweeper":
        """Return a sweeper on the same grid, with only the orders at these positions."""
        fewer = copy.copy(self)
        fewer.orders = self.orders[positions]
        fewer.purchases = self.purchases[positions]
        return fewer

    def as_if_on_hand(self) -> "Sweeper":
        """Return a sweeper whose order is there from time 0, so that one sweep serves all orders.

        The order's holding until the delivery is taken off its price.
        """
        spared = self.model.period_prices.on_hand[: self.by_order_until].sum()
        relaxed = copy.copy(self)
        relaxed.purchases = self.purchases - spared * self.orders
        relaxed.by_order_until = 0
        relaxed._kept = None
        return relaxed

    def entries(self, root: int, orders: Ints) -> Iterator[Entry]:
        """Yield the ways for period 0 to begin, from one root of the timeline."""
        timeline = self.timeline
        stock = self.model.stock
        for e in timeline.edges(root):
            plane = int(self.grid.layout.plane(0, timeline.edge_slot[e], self.model.first_phase, 0))
            x = stock.serviceable + timeline.edge_serviceable[e] + orders
            y = stock.repairable + timeline.edge_repairable[e]
            yield Entry(plane, x, y, timeline.edge_chance[e])

    def best(self, weights: Floats, rule: Rule = FREE) -> Sweep:
        """Find the policy within `rule` that minimizes the weighted totals. Its one channel is that sum."""
        return self._run(weights[None], rule)

    def totals(self, weights: Floats, rule: Rule = FREE, breaks: Ints | None = None) -> Floats:
        """Return that policy's totals, as [root, order, (cost, units short, chance of a stock-out)].

        This takes up to 3 times as long as `best`. `breaks` gets the number of states that break convexity in x, and
        in y.
        """
        on_cost = weights[0]
        channels = [weights, SHORT, STOCKOUT]
        if not on_cost:  # The cost cannot then be worked out from the weighted sum.
            channels.append(COST)
        weighted, short, stockout, *rest = np.moveaxis(self._run(np.array(channels), rule, breaks).values, -1, 0)
        if on_cost:
            service = np.stack([short, stockout], -1) @ weights[1:]
            cost = (weighted - service) / on_cost
        else:
            (cost,) = rest
        return np.stack([cost, short, stockout], axis=-1)

    def grouped(self, by_root: Floats) -> Floats:
        """Weight the roots by their chances, and add up those that share an order.

        All do, unless the schedule is known before ordering.
        """
        weighted = (by_root.T * self.timeline.root_chance).T
        return weighted if self.model.foresight == "full" else weighted.sum(axis=0, keepdims=True)

    def _run(self, channels: Floats, rule: Rule, breaks: Ints | None = None) -> Sweep:
        grid = self.grid
        layout = grid.layout
        horizon = self.model.horizon
        cells_in_a_layer = layout.first_cell[-1]

        values = Values(
            before_demand=np.zeros((len(channels), grid.most_cells)),
            after_demand=np.zeros(grid.most_cells),
            at_no_stock=np.zeros((len(channels), layout.first_row[-1])),
        )
        scratch = _scratch(grid)
        units = np.zeros((len(grid.choices), layout.layers * cells_in_a_layer), np.int16)
        if breaks is None:
            breaks = np.zeros(0, np.int64)
        convexity = Convexity(grid.trusted.rows, grid.trusted.top, _BREAK * cost_scale(self.model), breaks)

        layers = list(range(layout.layers))
        key = ((channels * (COST + SHORT)).tobytes(), rule)
        if self._kept is not None and self._kept.key == key:
            layers = [0]
            values = values._replace(at_no_stock=self._kept.at_no_stock)
            units[:, cells_in_a_layer:] = self._kept.units

        def sweep(layer: int, program: Program, first: int, end: int) -> None:
            for start, stop in reversed(self.spans(first, end)):
                checkpoint("sweeping the periods", horizon - stop, horizon)
                sweep_back(
                    grid.planes, layout.first_plane, grid.demand, grid.moves, program, layer, channels, rule, start,
                    stop, values, scratch, units, convexity,
                )  # fmt: skip

        # From the delivery on, one sweep serves all orders.
        delivery = self.by_order_until
        early_cells, next_cell = layout.first_cell[layout.first_plane[delivery : delivery + 2]]
        values_at_delivery = values.before_demand[:, : next_cell - early_cells]
        saved_by_layer = {}
        for layer in reversed(layers):
            sweep(layer, grid.program, delivery, horizon)
            saved_by_layer[layer] = values_at_delivery.copy()
        if not delivery:
            if layout.layers > 1:
                self._kept = _AfterShortage(key, values.at_no_stock, units[:, cells_in_a_layer:])
            return Sweep(self._from_the_start(values, channels, slice(None)), units)

        by_order = []
        for i, order in enumerate(self.orders.tolist()):
            for layer, saved in saved_by_layer.items():
                values_at_delivery[:] = saved
                units[:, layer * cells_in_a_layer :][:, :early_cells] = 0
                sweep(layer, self.program_at(order), 0, delivery)
            by_order.append(self._from_the_start(values, channels, slice(i, i + 1)))
        return Sweep(np.concatenate(by_order, axis=1), units)

    def _from_the_start(self, values: Values, channels: Floats, positions: slice) -> Floats:
        """Return the totals with the purchase, as [root, order, channel], once period 0 is swept."""
        orders = self.orders[positions]
        by_root = np.zeros((len(self.timeline.root_chance), len(orders), len(channels)))
        for root, total in enumerate(by_root):
            total += np.outer(self.purchases[positions], channels @ COST)
            for plane, x, y, chance in self.entries(root, orders):
                total += chance * values.before_demand[:, self.grid.layout.cell(np.asarray(plane), 0, x, y)].T
        return by_root

    def policy(self, choices: dict[str, Choices], prices: Floats, rule: Rule) -> Policy:
        """Return the policy with these tables, which is the best one at these prices and within this rule."""
        grid = self.grid
        return Policy(self.model, grid.layout, choices, grid.trusted, prices, rule)
