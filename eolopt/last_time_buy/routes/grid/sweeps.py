"""A model on its grid, as a backward and a forward operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model import Model, Prices
from eolopt.last_time_buy.plan import Periods
from eolopt.last_time_buy.policy import FREE, Choices, Lottery, Policy, Rule
from eolopt.last_time_buy.routes.grid.backward import sweep_back
from eolopt.last_time_buy.routes.grid.band import Extremes, candidate_orders, extremes
from eolopt.last_time_buy.routes.grid.forward import Followed, Planes, Tally, sweep_forward
from eolopt.last_time_buy.routes.grid.states import RETURNED, build_grid
from eolopt.last_time_buy.steps.operations import Charge, Choose, Lose
from eolopt.last_time_buy.steps.period import disposal

COST, SHORT, STOCKOUT = np.eye(3)
"""Weights that pick out one of the three totals."""
_WORK_BETWEEN_CHECKS = 3e8
_SCRATCH_ROWS = 6


class Entry(NamedTuple):
    """A way for period 0 to begin."""

    slot: int
    x: Ints
    """One for each order."""
    y: int
    chance: float


class Sweep(NamedTuple):
    values: Floats
    """[root, order, channel]"""
    actions: Ints
    """[choice, cell]"""


@dataclass(frozen=True)
class Flow:
    """What following a plan forward finds."""

    components: dict[str, float]
    short: float
    stockout: float
    periods: Periods
    cut_off: float
    choices: dict[str, Choices]


def binomial_chances(most: int, chance: float) -> Floats:
    """[trials, successes]"""
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1.0
    for trials in range(1, most + 1):
        table[trials] = (1 - chance) * table[trials - 1]
        table[trials, 1:] += chance * table[trials - 1, :-1]
    return table


class Sweeper:
    def __init__(self, model: Model, orders: Ints | None = None, bounds: Extremes | None = None) -> None:
        self.model, self.timeline, bounds = model, model.timeline, bounds or extremes(model)
        self.orders = candidate_orders(model, bounds) if orders is None else orders
        self.grid = build_grid(model, bounds, int(self.orders[-1]))
        marks = np.flatnonzero(np.diff(self.grid.work().cumsum() // _WORK_BETWEEN_CHECKS)) + 1
        self._spans = list(pairwise([0, *marks.tolist(), model.horizon]))

    def entries(self, root: int, orders: Ints) -> Iterator[Entry]:
        timeline, stock = self.timeline, self.model.stock
        for e in timeline.edges(root):
            x, y = (
                stock.serviceable + timeline.edge_serviceable[e] + orders,
                stock.repairable + timeline.edge_repairable[e],
            )
            yield Entry(timeline.edge_slot[e], x, y, timeline.edge_chance[e])

    def best(self, weights: Floats, rule: Rule = FREE) -> Sweep:
        """The policy within `rule` that minimizes the weighted totals. Its one channel is that sum."""
        return self._run(weights[None], rule)

    def totals(self, weights: Floats, rule: Rule = FREE, breaks: Ints | None = None) -> Floats:
        """[root, order, (cost, units short, chance of a stock-out)] of that policy, which takes three times as long.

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

    def _run(self, channels: Floats, rule: Rule, breaks: Ints | None = None) -> Sweep:
        grid, layout, horizon = self.grid, self.grid.layout, self.model.horizon
        cells, on_cost = layout.rows * layout.stride, channels @ COST
        values = np.zeros((2, layout.layers, len(channels), layout.most_nodes, cells.max()))
        work = np.zeros((_SCRATCH_ROWS, (cells + grid.program.largest[RETURNED].max() * layout.stride).max()))
        actions = np.zeros((len(grid.choices), layout.first_cell[-1]), np.int16)
        convexity = grid.convexity if breaks is None else grid.convexity._replace(breaks=breaks)
        end = disposal(self.model)
        left = np.add.outer(
            end.repairable.amount * np.arange(layout.rows[-1]),
            end.serviceable.amount * (np.arange(layout.stride[-1]) - layout.pad[-1]),
        )
        values[horizon % 2, :, :, 0, : left.size] = np.outer(on_cost * self.model.discounts[-1], left)
        for start, stop in reversed(self._spans):
            checkpoint("sweeping the periods", horizon - stop, horizon)
            sweep_back(layout, grid.program, channels, rule, start, stop, values, work, actions, convexity)
        by_root = np.zeros((len(self.timeline.root_chance), len(self.orders), len(channels)))
        for root, total in enumerate(by_root):
            total += np.outer(self.orders * self.model.costs.purchase, on_cost)
            for slot, x, y, chance in self.entries(root, self.orders):
                total += chance * values[0, 0, :, slot][:, y * layout.stride[0] + layout.pad[0] + x].T
        return Sweep(by_root, actions)

    def forward(self, policies: Sequence[Ints], shares: Floats, orders: Ints) -> Flow:
        """Follow a mixture of policies, from an order for each root."""
        grid, layout, horizon = self.grid, self.grid.layout, self.model.horizon
        actions = policies[0][None] if len(policies) == 1 else np.array(policies)
        probes = np.flatnonzero((actions[1:] != actions[0]).any(axis=(0, 1))) if len(actions) > 1 else np.zeros(0, int)
        most = max(choice.most for choice in grid.choices)
        outcomes = np.array([binomial_chances(most, choice.chance) for choice in grid.choices])
        followed = Followed(actions, outcomes, probes, np.zeros((*actions.shape[:2], len(probes))))
        planes = self._start(shares, orders)
        tally = Tally(*np.zeros((2, horizon, len(grid.operations))), *np.zeros((6, horizon)))
        for start, stop in self._spans:
            checkpoint("following the plan forward", start, horizon)
            sweep_forward(layout, grid.program, start, stop, planes, followed, tally)
        last = planes.masses[horizon % 2, :, 0].sum(axis=(0, 1))[:, planes.origin :]
        left = float(last.sum(axis=0) @ np.arange(last.shape[1])), float(last.sum(axis=1) @ np.arange(len(last)))
        lost = tally.units[:, [isinstance(operation, Lose) for operation in grid.operations]].sum(axis=1)
        chosen = {
            op.name: op.chance * tally.units[:, i] for i, op in enumerate(grid.operations) if isinstance(op, Choose)
        }
        # The cut tails of demand, the band's edge in y, and what the pass itself dropped or kept in.
        cut_off = (0 if self.model.demand.bernoulli else 2 * horizon * grid.tail / 100) + max(1 - last.sum(), 0.0)
        return Flow(
            components=self._components(tally, left, orders),
            short=float(lost.sum()),
            stockout=float(tally.stockouts.sum()),
            periods=Periods(tally.serviceable, tally.low, tally.high, tally.repairable, lost, chosen["repair"]),
            cut_off=float(cut_off + tally.cut_off.sum()),
            choices={choice.name: _mixed(followed, i) for i, choice in enumerate(grid.choices)},
        )

    def _start(self, shares: Floats, orders: Ints) -> Planes:
        layout = self.grid.layout
        origin = int(layout.pad.max())
        shape = int(layout.rows.max()), origin + int((layout.stride - layout.pad).max())
        masses = np.zeros((2, len(shares), layout.most_nodes, 2, *shape))
        boxes = np.zeros((*masses.shape[:4], 4), np.int64)
        for root, root_chance in enumerate(self.timeline.root_chance):
            for slot, x, y, chance in self.entries(root, orders[root]):
                masses[0, :, slot, 0, y, origin + x] += root_chance * chance * shares
                boxes[0, :, slot, 0] = 0, layout.rows[0], origin, origin + layout.width[0]
        columns, stock = np.zeros((2, shape[1]))
        return Planes(masses, boxes, np.zeros((4, *shape)), origin, columns, stock, self.grid.tail * 1e-3)

    def _components(self, tally: Tally, left: tuple[float, float], orders: Ints) -> dict[str, float]:
        model, end = self.model, disposal(self.model)
        units, repairable = model.discounts[:-1] @ tally.units, model.discounts[:-1] @ tally.repairable_units
        paid = [(end.serviceable, model.discounts[-1] * left[0]), (end.repairable, model.discounts[-1] * left[1])]
        for i, operation in enumerate(self.grid.operations):
            if isinstance(operation, Charge):
                paid += [(operation.serviceable, units[i]), (operation.repairable, repairable[i])]
            elif isinstance(operation, Choose):
                paid.append((operation.price, operation.chance * units[i]))
            elif isinstance(operation, Lose):
                paid.append((operation.price, units[i]))
        components = dict.fromkeys(Prices._fields, 0.0)
        components["purchase"] = float(model.costs.purchase * (orders @ self.timeline.root_chance))
        for price, amount in paid:
            components[price.component] = components.get(price.component, 0.0) + float(price.amount * amount)
        return components

    def policy(self, choices: dict[str, Choices], prices: Floats, rule: Rule) -> Policy:
        trusted = self.grid.convexity
        return Policy(self.model, self.grid.layout, choices, trusted.units, trusted.repairable, prices, rule)


def _mixed(followed: Followed, choice: int) -> Choices:
    """One table with the occupancy of a mixture: in each state, an action's share of the mass that arrives."""
    tables, probed = followed.actions[:, choice], followed.probed[:, choice]
    units, lotteries = tables[0].copy() if len(tables) > 1 else tables[0], {}
    for i in np.flatnonzero(probed.sum(axis=0) > 0).tolist():
        cell, reach = int(followed.probes[i]), float(probed[:, i].sum())
        shares = np.bincount(tables[:, cell], probed[:, i] / reach)
        units[cell] = shares.argmax()
        if shares.max() < 1 - 1e-12:
            lotteries[cell] = Lottery(reach, {k: float(share) for k, share in enumerate(shares) if share > 0})
    return Choices(units, lotteries)
