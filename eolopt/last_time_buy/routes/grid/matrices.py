"""A period's operations as sparse matrices, for the full LP.

The LP's states are those in which the planner chooses. A column's transition is the choice, and then every operation
up to the next choice.

    minimize    Σ cost(q)·z(q) + Σ cost(s, k)·f(s, k)
    subject to  Σ_k f(s', k) = Σ p(q, s')·z(q) + Σ p(s, k, s')·f(s, k)    for each state s'
                Σ z(q) = 1,  and the units short and the chance of a stock-out are within their allowances

z(q) says whether q is the order, and f(s, k) is the chance of being in state s and picking k units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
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
    """Some states of one time, as an array for each coordinate."""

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

    @cached_property
    def _first_cell(self) -> int:
        return int(self.layout.first_cell[self.layout.first_plane[self.t]])

    @cached_property
    def _in_a_layer(self) -> int:
        return int(self.layout.first_cell[self.layout.first_plane[self.t + 1]]) - self._first_cell

    @property
    def size(self) -> int:
        return self.layout.layers * self._in_a_layer

    def states(self, cells: Ints) -> States:
        layer, cell = np.divmod(cells, self._in_a_layer)
        plane, _, x, y = self.layout.state(cell + self._first_cell)
        return States(*self.layout.place(self.t, plane), layer, y, x)

    def cells(self, states: States) -> Ints:
        """Return the cell of each state. One beyond its plane counts as the nearest one inside."""
        plane = self.layout.plane(self.t, states.slot, states.phase, states.level)
        x, y = self.layout.inside(plane, states.layer, states.x, states.y)
        return states.layer * self._in_a_layer + self.layout.cell(plane, 0, x, y) - self._first_cell


def _assemble(entries: Entries, shape: tuple[int, int]) -> Sparse:
    rows, columns, chances = zip(*entries, strict=True)
    data = np.concatenate([np.broadcast_to(chance, len(row)) for row, chance in zip(rows, chances, strict=True)])
    return sparse.csr_array((data, (np.concatenate(rows), np.concatenate(columns))), shape=shape)


def _withdrawn(operation: Withdraw, now: _Time, states: States, discount: float) -> tuple[Floats, Entries]:
    """Return each state's expected totals from the demand that it cannot meet, and its moves."""
    law = operation.law[now.layout.nodes(now.t)[0] + states.slot] + states.level
    largest = operation.chances.largest[law]
    first = operation.chances.first[law]
    returns = binomial_chances(int(largest.max()), operation.returned)
    price, is_short = np.array([(unmet.price.amount, unmet.is_short) for unmet in operation.unmet])[states.phase].T

    unmet, ran_out = np.zeros((2, len(law)))
    entries: Entries = []
    for d in range(largest.max() + 1):
        own = np.flatnonzero(largest >= d)
        before = states.among(own)
        chance = operation.chances.values[first[own] + d]
        runs_out = d > before.x
        unmet[own] += chance * np.maximum(d - before.x, 0)
        ran_out[own] += chance * runs_out
        layer = np.where(runs_out * is_short[own], now.layout.layers - 1, before.layer)
        after = before._replace(level=before.level + d, layer=layer, x=np.maximum(before.x - d, 0))
        for back in np.flatnonzero(returns[d]).tolist():
            entries.append((own, now.cells(after._replace(y=before.y + back)), chance * returns[d, back]))

    totals = np.outer(discount * price * unmet, COST)
    totals += np.outer(is_short * unmet, SHORT)
    totals += np.outer(is_short * ran_out * (states.layer == 0), STOCKOUT)
    return totals, entries


def _advanced(operation: Advance, now: _Time, states: States) -> Entries:
    """Return the moves of these states to the cells of the next time."""
    timeline = operation.timeline
    later = _Time(now.layout, now.t + 1)
    entries: Entries = []
    for slot, node in enumerate(now.layout.nodes(now.t)):
        own = np.flatnonzero(states.slot == slot)
        before = states.among(own)
        before = before._replace(phase=np.array(operation.following)[before.phase])
        for e in timeline.edges(node):
            x = before.x + timeline.edge_serviceable[e]
            y = before.y + timeline.edge_repairable[e]
            after = before._replace(slot=timeline.edge_slot[e], x=x, y=y)
            entries.append((own, later.cells(after), timeline.edge_chance[e]))
    return entries


def _chosen(choice: Choose | Switch, now: _Time, states: States, due: int) -> tuple[Ints, Ints, Sparse]:
    """List the pairs of a state and a pick. Return each pair's state and units, and its moves to the cells."""
    if isinstance(choice, Switch):
        options = np.where(states.phase == 0, 2, 1)
    else:
        on_hand = states.y if choice.repairable else np.maximum(states.x - due, 0)
        options = np.minimum(on_hand, choice.most) + 1
    owner = np.repeat(np.arange(len(options)), options)
    units = np.arange(len(owner)) - np.repeat(options.cumsum() - options, options)
    pairs = states.among(owner)

    def changed_by(changes: Ints | int, before: States) -> Ints:
        if isinstance(choice, Switch):
            return now.cells(before._replace(phase=np.where(changes, choice.phase, before.phase)))
        x = before.x + changes * choice.serviceable
        y = before.y + changes * choice.repairable
        return now.cells(before._replace(x=x, y=y))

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
    """Return the matrix with only the columns that it reaches, and those columns."""
    is_reached = np.zeros(matrix.shape[1], bool)
    is_reached[matrix.indices] = True
    position = is_reached.cumsum() - 1
    cells = np.flatnonzero(is_reached)
    narrower = sparse.csr_array((matrix.data, position[matrix.indices], matrix.indptr), (matrix.shape[0], len(cells)))
    return narrower, cells


class _Columns:
    """One stage's columns, on their way from a choice to the next."""

    def __init__(self, move: Sparse, costs: Floats) -> None:
        self._move, self.cells = _onto_reached(move)
        self._own_amounts = np.outer(costs, COST)
        # What follows is built on the states, which are fewer than the columns, and applied to those once.
        self._onward: Sparse | None = None
        self._amounts = np.zeros((len(self.cells), len(COST)))

    def pay(self, amounts: Floats) -> None:
        """Add amounts, as [cell now reached, total], to the columns that reach those cells."""
        self._amounts += amounts if self._onward is None else self._onward @ amounts

    def move(self, entries: Entries, cells: int) -> None:
        """Move on from the cells now reached, to a time that has this many."""
        matrix, self.cells = _onto_reached(_assemble(entries, (len(self.cells), cells)))
        self._onward = matrix if self._onward is None else self._onward @ matrix

    def finished(self) -> tuple[Sparse, Floats]:
        """Return the transitions to the cells now reached, and the totals on the way."""
        moves = self._move if self._onward is None else self._move @ self._onward
        return moves, self._own_amounts + self._move @ self._amounts


def _charged(charge: Charge, states: States, discount: float, due: int) -> Floats:
    """Return what a charge adds, as [state, total]."""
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
    """One choice in one period: the cells in which it is made, and each column's state and pick."""

    time: _Time
    choice: int
    cells: Ints
    owner: Ints
    units: Ints


def _labels(grid: Grid, stages: list[_Stage], with_units: bool) -> Iterator[tuple[int, ...]]:
    """Yield a label for each state, or `with_units` for each column.

    It is (t, x, y), then the units chosen; then, of those that vary: the layer, the node's position, the demand so far,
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
    """Return the process over the states that some order and policy can reach.

    With a late delivery, the sweeper must have one order.
    """
    grid = sweeper.grid
    orders = sweeper.orders
    model = sweeper.model
    start = _Time(grid.layout, 0)
    entries: Entries = [
        (np.arange(len(orders)), grid.layout.cell(np.asarray(plane), 0, x, y), root_chance * chance)
        for root, root_chance in enumerate(model.timeline.root_chance)
        for plane, x, y, chance in sweeper.entries(root, orders)
    ]
    columns = _Columns(_assemble(entries, (len(orders), start.size)), sweeper.purchases)

    stages = []
    finished = []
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
    return _joined(sweeper, stages, finished, last_amounts)


def _joined(
    sweeper: Sweeper, stages: list[_Stage], finished: list[tuple[Sparse, Floats]], last_amounts: Floats
) -> Staged:
    """Number the states of all stages in a row. finished[i] has the columns that lead into stage i."""
    first = np.cumsum([0, *(len(stage.cells) for stage in stages)])
    entry, *moves = (
        sparse.csr_array((block.data, block.indices + offset, block.indptr), (block.shape[0], first[-1]))
        for (block, _), offset in zip(finished, first, strict=False)
    )
    entry_amounts, *amounts = (amounts for _, amounts in finished)
    pairs = partial(_labels, sweeper.grid, stages, True)
    states = partial(_labels, sweeper.grid, stages, False)
    return Staged(
        stages=first,
        state=np.concatenate([stage.owner + offset for stage, offset in zip(stages, first, strict=False)]),
        transitions=sparse.vstack([*moves, sparse.csr_array((len(last_amounts), first[-1]))], format="csr"),
        amounts=np.vstack([*amounts, last_amounts]),
        entry=entry,
        entry_amounts=entry_amounts,
        names=Names(pairs, states, sweeper.orders.tolist, "order", tuple(REQUIREMENT_WORDS)),
    )


def nonzeros(sweeper: Sweeper) -> float:
    """Estimate the non-zeros of the LP, without building it."""
    grid = sweeper.grid
    model = sweeper.model
    largest = grid.largest_demand
    planes = len(largest)
    states = grid.cells[:, :planes].sum(axis=0)
    repairs = grid.most_repairs

    # The states that one column leads to, by plane.
    returns = (largest + 2) / 2 if 0 < model.repair.fraction < 1 else 1
    reach = (largest + 1) * (returns + repairs / 2)
    if model.learns:  # A period's columns lead on through the demand of the next, where every level can start.
        reach = np.maximum(reach, np.average(reach, weights=states * (largest > 0) + 1e-9))

    per_state = (repairs + 1) * (1 + reach * len(sweeper.timeline.edge_chance) / sweeper.timeline.first[-2])
    if model.scrap_early:
        per_state += grid.layout.top[-1, :planes] + grid.layout.rows[:planes]
    if model.has_options:
        per_state += 4  # A further choice has two columns, each in two rows.
    return float(states @ per_state)


def require_linear(model: Model) -> None:
    """Raise ScenarioError if the model is not one LP."""
    if model.policy != "optimal":
        raise ScenarioError(
            f"policy: {model.policy} is a fixed rule, so it has no LP. Use policy optimal, or method dp."
        )
    if model.has_order_by_schedule:
        raise ScenarioError("foresight: full has an LP for each schedule, not one. Fix the times, or use method dp.")
