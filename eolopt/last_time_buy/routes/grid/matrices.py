"""A period's operations as sparse matrices, for the full LP.

The LP's states are those in which the planner chooses. A column's transition is the choice, and then every operation
up to the next choice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.progress import checkpoint
from eolopt.engine.process import Names
from eolopt.engine.staged import Staged
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS, Model
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.routes.grid.states import Grid, binomial_chances
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT, Sweeper
from eolopt.last_time_buy.steps.operations import Advance, Charge, Choose, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal

Entries = list[tuple[Ints, Ints, Floats | float]]
"""Rows, columns and chances of a matrix, in pieces."""


class States(NamedTuple):
    slot: Ints
    phase: Ints
    level: Ints
    layer: Ints
    y: Ints
    x: Ints

    def among(self, chosen: Ints) -> "States":
        return States(*(coordinate[chosen] for coordinate in self))


@dataclass(frozen=True)
class _Time:
    """The cells of one time, numbered from 0."""

    layout: Layout
    t: int

    @property
    def _span(self) -> tuple[int, int]:
        """Its first cell in a layer, and how many it has there."""
        first, stop = self.layout.first_cell[self.layout.first_plane[self.t : self.t + 2]]
        return int(first), int(stop - first)

    @property
    def size(self) -> int:
        return self.layout.layers * self._span[1]

    def states(self, cells: Ints) -> States:
        layer, cell = np.divmod(cells, self._span[1])
        plane, _, x, y = self.layout.state(cell + self._span[0])
        return States(*self.layout.place(self.t, plane), layer, y, x)

    def cells(self, states: States) -> Ints:
        """A state beyond its plane counts as the nearest one inside."""
        plane = self.layout.plane(self.t, states.slot, states.phase, states.level)
        x, y = self.layout.inside(plane, states.layer, states.x, states.y)
        return states.layer * self._span[1] + self.layout.cell(plane, 0, x, y) - self._span[0]


def _assemble(entries: Entries, shape: tuple[int, int]) -> Sparse:
    rows, columns, chances = zip(*entries, strict=True)
    data = np.concatenate([np.broadcast_to(chance, len(row)) for row, chance in zip(rows, chances, strict=True)])
    return sparse.csr_array((data, (np.concatenate(rows), np.concatenate(columns))), shape=shape)


def _withdrawn(operation: Withdraw, now: _Time, states: States, discount: float) -> tuple[Floats, Entries]:
    """Each state's expected totals from the demand that it cannot meet, and its moves."""
    law = operation.law[now.layout.nodes(now.t)[0] + states.slot] + states.level
    largest, first = operation.chances.largest[law], operation.chances.first[law]
    returns = binomial_chances(int(largest.max()), operation.returned)
    price, is_short = np.array([(unmet.price.amount, unmet.is_short) for unmet in operation.unmet])[states.phase].T
    unmet, ran_out = np.zeros((2, len(law)))
    entries: Entries = []
    for d in range(largest.max() + 1):
        own = np.flatnonzero(largest >= d)
        before, chance = states.among(own), operation.chances.values[first[own] + d]
        unmet[own] += chance * np.maximum(d - before.x, 0)
        ran_out[own] += chance * (d > before.x)
        layer = np.where((d > before.x) * is_short[own], now.layout.layers - 1, before.layer)
        after = before._replace(level=before.level + d, layer=layer, x=np.maximum(before.x - d, 0))
        for back in np.flatnonzero(returns[d]).tolist():
            entries.append((own, now.cells(after._replace(y=before.y + back)), chance * returns[d, back]))
    first_time = is_short * ran_out * (states.layer == 0)
    return np.outer(discount * price * unmet, COST) + np.outer(is_short * unmet, SHORT) + np.outer(
        first_time, STOCKOUT
    ), entries


def _advanced(operation: Advance, now: _Time, states: States) -> Entries:
    timeline, later = operation.timeline, _Time(now.layout, now.t + 1)
    entries: Entries = []
    for slot, node in enumerate(now.layout.nodes(now.t)):
        own = np.flatnonzero(states.slot == slot)
        before = states.among(own)
        before = before._replace(phase=np.array(operation.following)[before.phase])
        for e in timeline.edges(node):
            x, y = before.x + timeline.edge_serviceable[e], before.y + timeline.edge_repairable[e]
            entries.append(
                (own, later.cells(before._replace(slot=timeline.edge_slot[e], x=x, y=y)), timeline.edge_chance[e])
            )
    return entries


def _chosen(choice: Choose | Switch, now: _Time, states: States, due: int) -> tuple[Ints, Ints, Sparse]:
    """Each pair's state and units, and its move to the cells."""
    if isinstance(choice, Switch):
        options = 1 + (states.phase == 0)
    else:
        options = np.minimum(states.y if choice.repairable else np.maximum(states.x - due, 0), choice.most) + 1
    owner = np.repeat(np.arange(len(options)), options)
    units = np.arange(len(owner)) - np.repeat(options.cumsum() - options, options)
    pairs = states.among(owner)

    def changed_by(changes: Ints | int, before: States) -> Ints:
        if isinstance(choice, Switch):
            return now.cells(before._replace(phase=np.where(changes, choice.phase, before.phase)))
        return now.cells(
            before._replace(x=before.x + changes * choice.serviceable, y=before.y + changes * choice.repairable)
        )

    entries: Entries = []
    if isinstance(choice, Switch) or choice.chance == 1:
        entries.append((np.arange(len(owner)), changed_by(units, pairs), 1.0))
    else:
        outcomes = binomial_chances(choice.most, choice.chance)
        for changes in range(choice.most + 1):
            own = np.flatnonzero(outcomes[units, changes])
            entries.append((own, changed_by(changes, pairs.among(own)), outcomes[units[own], changes]))
    return owner, units, _assemble(entries, (len(owner), now.size))


def _onto_reached(matrix: Sparse) -> tuple[Sparse, Ints]:
    """The matrix with only the columns that it reaches, and those columns."""
    is_reached = np.zeros(matrix.shape[1], bool)
    is_reached[matrix.indices] = True
    position, cells = is_reached.cumsum() - 1, np.flatnonzero(is_reached)
    return sparse.csr_array(
        (matrix.data, position[matrix.indices], matrix.indptr), (matrix.shape[0], len(cells))
    ), cells


class _Columns:
    """One stage's columns, on their way from a choice to the next."""

    def __init__(self, move: Sparse, costs: Floats) -> None:
        self._move, self.cells = _onto_reached(move)
        self._own_amounts = np.outer(costs, COST)
        # What follows is built on the states, which are fewer than the columns, and applied to those once.
        self._onward: Sparse | None = None
        self._amounts = np.zeros((len(self.cells), len(COST)))

    def pay(self, amounts: Floats) -> None:
        """`amounts` is [cell now reached, total]."""
        self._amounts += amounts if self._onward is None else self._onward @ amounts

    def move(self, entries: Entries, cells: int) -> None:
        matrix, self.cells = _onto_reached(_assemble(entries, (len(self.cells), cells)))
        self._onward = matrix if self._onward is None else self._onward @ matrix

    def finished(self) -> tuple[Sparse, Floats]:
        """The transitions to the cells now reached, and the totals on the way."""
        moves = self._move if self._onward is None else self._move @ self._onward
        return moves, self._own_amounts + self._move @ self._amounts


def _charged(charge: Charge, states: States, discount: float, due: int) -> Floats:
    prices = charge.per_unit
    money = prices.on_hand * np.maximum(states.x - due, 0)
    money = money + prices.waiting * np.maximum(due - states.x, 0) + prices.repairable * states.y
    return np.outer(discount * money, COST)


def _carry_out(
    operation: Withdraw | Charge | Advance, now: _Time, columns: _Columns, discount: float, due: int
) -> None:
    states = now.states(columns.cells)
    if isinstance(operation, Charge):
        columns.pay(_charged(operation, states, discount, due))
    elif isinstance(operation, Withdraw):
        amounts, entries = _withdrawn(operation, now, states, discount)
        columns.pay(amounts)
        columns.move(entries, now.size)
    else:
        columns.move(_advanced(operation, now, states), _Time(now.layout, now.t + 1).size)


class _Stage(NamedTuple):
    time: _Time
    choice: int
    cells: Ints
    owner: Ints
    units: Ints


def _labels(grid: Grid, stages: list[_Stage], with_units: bool) -> Iterator[tuple[int, ...]]:
    """(t, x, y), then the units chosen; then, of those that vary: the layer, the node's position, the demand so far,
    the redesign's phase, and which of the period's choices this is.
    """
    for time, choice, cells, owner, units in stages:
        slot, phase, level, layer, y, x = time.states(cells[owner] if with_units else cells)
        optional = (
            (units, with_units),
            (layer, grid.layout.layers > 1),
            (slot, grid.layout.most_nodes > 1),
            (level, grid.demand.learns),
            (phase, grid.layout.phases > 1),
            (np.full(len(x), choice), len(grid.choices) > 1),
        )
        parts = [np.full(len(x), time.t), x, y, *(part for part, wanted in optional if wanted)]
        yield from map(tuple, np.column_stack(parts).tolist())


def staged_process(sweeper: Sweeper) -> Staged:
    """Only states that some order and policy can reach are kept. With a late delivery, there is one order."""
    grid, orders, model = sweeper.grid, sweeper.orders, sweeper.model
    start = _Time(grid.layout, 0)
    entries: Entries = [
        (np.arange(len(orders)), grid.layout.cell(np.asarray(plane), 0, x, y), root_chance * chance)
        for root, root_chance in enumerate(model.timeline.root_chance)
        for plane, x, y, chance in sweeper.entries(root, orders)
    ]
    columns = _Columns(_assemble(entries, (len(orders), start.size)), sweeper.purchases)
    stages, finished = [], []
    for t, (discount, due) in enumerate(zip(model.discounts, model.due(int(orders[0])).tolist(), strict=False)):
        checkpoint("writing the LP", t, model.horizon)
        now = _Time(grid.layout, t)
        for operation in grid.operations:
            if not isinstance(operation, Choose | Switch):
                _carry_out(operation, now, columns, discount, due)
                continue
            finished.append(columns.finished())
            owner, units, move = _chosen(operation, now, now.states(columns.cells), due)
            stages.append(_Stage(now, grid.choices.index(operation), columns.cells, owner, units))
            changes = units * (operation.chance if isinstance(operation, Choose) else 1.0)
            columns = _Columns(move, discount * operation.price.amount * changes)
    _carry_out(disposal(model), _Time(grid.layout, model.horizon), columns, model.discounts[-1], due=0)
    _, last_amounts = columns.finished()

    first = np.cumsum([0, *(len(stage.cells) for stage in stages)])
    entry, *moves = (
        sparse.csr_array((block.data, block.indices + offset, block.indptr), (block.shape[0], first[-1]))
        for (block, _), offset in zip(finished, first, strict=False)
    )
    entry_amounts, *amounts = (amounts for _, amounts in finished)
    pairs, states = (partial(_labels, grid, stages, with_units) for with_units in (True, False))
    return Staged(
        stages=first,
        state=np.concatenate([stage.owner + offset for stage, offset in zip(stages, first, strict=False)]),
        transitions=sparse.vstack([*moves, sparse.csr_array((len(last_amounts), first[-1]))], format="csr"),
        amounts=np.vstack([*amounts, last_amounts]),
        entry=entry,
        entry_amounts=entry_amounts,
        names=Names(pairs, states, orders.tolist, "order", tuple(REQUIREMENT_WORDS)),
    )


def nonzeros(sweeper: Sweeper) -> float:
    """An estimate of the LP's size, made without building it."""
    grid, model, line = sweeper.grid, sweeper.model, sweeper.timeline
    largest, repairs = grid.largest_demand, grid.most_repairs
    states, top = grid.cells[:, : len(largest)].sum(axis=0), grid.layout.top[-1, : len(largest)]
    reach = (largest + 1) * (((largest + 2) / 2 if 0 < model.repair.fraction < 1 else 1) + repairs / 2)
    if model.learns:  # A period's columns lead on through the demand of the next, where every level can start.
        reach = np.maximum(reach, np.average(reach, weights=states * (largest > 0) + 1e-9))
    columns = (repairs + 1) * (1 + reach * len(line.edge_chance) / line.first[-2])
    return float(states @ (columns + model.scrap_early * (top + grid.layout.rows[: len(top)]) + 4 * model.has_options))


def require_linear(model: Model) -> None:
    if model.policy != "optimal":
        raise ScenarioError(
            f"policy: {model.policy} is a fixed rule, so it has no LP. Use policy optimal, or method dp."
        )
    if model.has_order_by_schedule:
        raise ScenarioError("foresight: full has an LP for each schedule, not one. Fix the times, or use method dp.")
