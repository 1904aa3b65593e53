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
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.problem import REQUIREMENT_WORDS
from eolopt.last_time_buy.routes.grid.states import TOTAL, Grid
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT, Sweeper, binomial_chances
from eolopt.last_time_buy.steps.operations import Advance, Charge, Choose, Lose, Withdraw
from eolopt.last_time_buy.steps.period import disposal

Entries = list[tuple[Ints, Ints, Floats | float]]
"""Rows, columns and chances of a matrix, in pieces."""


class States(NamedTuple):
    slot: Ints
    layer: Ints
    y: Ints
    x: Ints

    def among(self, chosen: Ints) -> "States":
        return States(*(coordinate[chosen] for coordinate in self))


@dataclass(frozen=True)
class _Time:
    """The cells of one time, numbered."""

    layout: Layout
    t: int

    @property
    def shape(self) -> tuple[int, ...]:
        layout, t = self.layout, self.t
        return len(layout.nodes(t)), layout.layers, int(layout.rows[t]), int(layout.stride[t])

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def states(self, cells: Ints) -> States:
        slot, layer, y, column = np.unravel_index(cells, self.shape)
        return States(slot, layer, y, column - self.layout.pad[self.t])

    def cells(self, slot: Ints | int, layer: Ints | int, y: Ints | int, x: Ints) -> Ints:
        _, layers, rows, stride = self.shape
        return ((slot * layers + layer) * rows + np.minimum(y, rows - 1)) * stride + self.layout.pad[self.t] + x


def _assemble(entries: Entries, shape: tuple[int, int]) -> Sparse:
    rows, columns, chances = zip(*entries, strict=True)
    data = np.concatenate([np.broadcast_to(chance, len(row)) for row, chance in zip(rows, chances, strict=True)])
    return sparse.csr_array((data, (np.concatenate(rows), np.concatenate(columns))), shape=shape)


def _withdrawn(operation: Withdraw, now: _Time, states: States) -> Entries:
    entries: Entries = []
    returns = (
        binomial_chances(operation.chances.shape[1] - 1, operation.returned) if 0 < operation.returned < 1 else None
    )
    for slot, node in enumerate(now.layout.nodes(now.t)):
        own = np.flatnonzero(states.slot == slot)
        _, layer, y, x = states.among(own)
        chances = operation.chances[operation.law[node]]
        for d in np.flatnonzero(chances).tolist():
            shares = {d * int(operation.returned): 1.0} if returns is None else dict(enumerate(returns[d, : d + 1]))
            entries += [
                (own, now.cells(slot, layer, y + back, x - d), chances[d] * p) for back, p in shares.items() if p
            ]
    return entries


def _advanced(operation: Advance, now: _Time, states: States) -> Entries:
    timeline, later = operation.timeline, _Time(now.layout, now.t + 1)
    entries: Entries = []
    for slot, node in enumerate(now.layout.nodes(now.t)):
        own = np.flatnonzero(states.slot == slot)
        _, layer, y, x = states.among(own)
        for e in timeline.edges(node):
            serviceable = np.minimum(x + timeline.edge_serviceable[e], now.layout.width[later.t] - 1)
            to = later.cells(timeline.edge_slot[e], layer, y + timeline.edge_repairable[e], serviceable)
            entries.append((own, to, timeline.edge_chance[e]))
    return entries


def _chosen(choice: Choose, now: _Time, states: States) -> tuple[Ints, Ints, Sparse]:
    """Each pair's state and units, and its move to the cells."""
    options = np.full(len(states.x), choice.most + 1)
    for stock, change in ((states.x, choice.serviceable), (states.y, choice.repairable)):
        options = np.minimum(options, stock + 1) if change < 0 else options
    owner = np.repeat(np.arange(len(options)), options)
    units = np.arange(len(owner)) - np.repeat(options.cumsum() - options, options)
    pairs, outcomes = states.among(owner), binomial_chances(choice.most, choice.chance)
    entries: Entries = []
    for changed in range(choice.most + 1):
        own = np.flatnonzero(outcomes[units, changed])
        slot, layer, y, x = pairs.among(own)
        to = now.cells(slot, layer, y + changed * choice.repairable, x + changed * choice.serviceable)
        entries.append((own, to, outcomes[units[own], changed]))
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


def _charged(charge: Charge, states: States, discount: float) -> Floats:
    return np.outer(discount * (charge.serviceable.amount * states.x + charge.repairable.amount * states.y), COST)


def _carry_out(operation: Withdraw | Lose | Charge | Advance, now: _Time, columns: _Columns, discount: float) -> None:
    states = now.states(columns.cells)
    if isinstance(operation, Charge):
        columns.pay(_charged(operation, states, discount))
    elif isinstance(operation, Withdraw):
        columns.move(_withdrawn(operation, now, states), now.size)
    elif isinstance(operation, Advance):
        columns.move(_advanced(operation, now, states), _Time(now.layout, now.t + 1).size)
    else:
        short = np.maximum(-states.x, 0)
        first = (short > 0) & (states.layer == 0)
        columns.pay(np.outer(short, discount * operation.price.amount * COST + SHORT) + np.outer(first, STOCKOUT))
        layer = np.where(short > 0, now.layout.layers - 1, states.layer)
        columns.move(
            [(np.arange(len(short)), now.cells(states.slot, layer, states.y, states.x + short), 1.0)], now.size
        )


class _Stage(NamedTuple):
    time: _Time
    choice: int
    cells: Ints
    owner: Ints
    units: Ints


def _labels(grid: Grid, stages: list[_Stage], with_units: bool) -> Iterator[tuple[int, ...]]:
    """(t, x, y), then the units chosen; then the layer, the node's position and the choice, if there are several."""
    for time, choice, cells, owner, units in stages:
        slot, layer, y, x = time.states(cells[owner] if with_units else cells)
        optional = (
            (units, with_units),
            (layer, grid.layout.layers > 1),
            (slot, grid.layout.most_nodes > 1),
            (np.full(len(x), choice), len(grid.choices) > 1),
        )
        parts = [np.full(len(x), time.t), x, y, *(part for part, wanted in optional if wanted)]
        yield from map(tuple, np.column_stack(parts).tolist())


def staged_process(sweeper: Sweeper) -> Staged:
    """Only states that some order and policy can reach are kept."""
    grid, orders, model = sweeper.grid, sweeper.orders, sweeper.model
    start = _Time(grid.layout, 0)
    entries: Entries = [
        (np.arange(len(orders)), start.cells(slot, 0, y, x), root_chance * chance)
        for root, root_chance in enumerate(model.timeline.root_chance)
        for slot, x, y, chance in sweeper.entries(root, orders)
    ]
    columns = _Columns(_assemble(entries, (len(orders), start.size)), orders * model.costs.purchase)
    stages, finished = [], []
    for t, discount in enumerate(model.discounts[:-1]):
        checkpoint("writing the LP", t, model.horizon)
        now = _Time(grid.layout, t)
        for operation in grid.operations:
            if not isinstance(operation, Choose):
                _carry_out(operation, now, columns, discount)
                continue
            finished.append(columns.finished())
            owner, units, move = _chosen(operation, now, now.states(columns.cells))
            stages.append(_Stage(now, grid.choices.index(operation), columns.cells, owner, units))
            columns = _Columns(move, discount * operation.chance * operation.price.amount * units)
    _carry_out(disposal(model), _Time(grid.layout, model.horizon), columns, model.discounts[-1])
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
    grid, timeline = sweeper.grid, sweeper.timeline
    largest, chosen = int(grid.program.largest[TOTAL].max()), grid.most_chosen
    reach = (largest + 1) * (((largest + 2) / 2 if sweeper.model.repair.fraction else 1) + chosen / 2)
    return grid.states() * (chosen + 1) * (1 + reach * len(timeline.edge_chance) / timeline.first[-2])


def require_linear(sweeper: Sweeper) -> None:
    model = sweeper.model
    if model.policy != "optimal":
        raise ScenarioError(
            f"policy: {model.policy} is a fixed rule, so it has no LP. Use policy optimal, or method dp."
        )
    if model.foresight == "full" and len(model.timeline.root_chance) > 1:
        raise ScenarioError("foresight: full has an LP for each schedule, not one. Fix the times, or use method dp.")
