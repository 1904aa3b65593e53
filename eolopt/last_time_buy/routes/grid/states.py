"""A model and its period's operations, laid out as the arrays that the kernels read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.model.supplier import SMALLER
from eolopt.last_time_buy.policy import Layout, Trusted
from eolopt.last_time_buy.routes.grid.band import Band, Extent
from eolopt.last_time_buy.steps.operations import ANY_NUMBER, Advance, Charge, Choose, Operation, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal, operations_of

WITHDRAW, CHOOSE, SWITCH, CHARGE, ADVANCE = range(5)
BLENDED = 4
"""Between two levels of demand so far, a value is the cubic through this many."""
_KINDS = {Withdraw: WITHDRAW, Choose: CHOOSE, Switch: SWITCH, Charge: CHARGE, Advance: ADVANCE}
# One operation, with the fields of every kind. `table` is a choice's row among the tables of units.
_RECORD = np.dtype(
    [(name, np.int64) for name in ("kind", "table", "phase", "most", "dx", "dy", "follows_rule")]
    + [(name, np.float64) for name in ("chance", "price", "per_x", "per_waiting", "per_y")]
)
# Starting on a row takes about as long as this many of its cells.
_ROW_START = 30


class Demand(NamedTuple):
    law: Ints
    first: Ints
    chances: Floats
    returned: float
    price: Floats
    """By phase: money for a unit that stock cannot meet."""
    is_short: Bools
    """By phase: whether such a unit counts as short."""
    starts: Bools
    """By phase: whether a period can start in it."""
    learns: bool
    lands: Ints
    """[level, units]: the first of the levels between which demand so far then lies. Empty if it lands on one."""
    blend: Floats
    """[level, units, BLENDED]: their weights."""


class Moves(NamedTuple):
    """The timeline's edges, and the phases."""

    first: Ints
    slot: Ints
    x: Ints
    y: Ints
    chance: Floats
    following: Ints


class Program(NamedTuple):
    """A period's operations, in the form that compiled code can read."""

    operations: np.ndarray
    """Those between the demand and the advance, and then the disposal at the horizon."""
    outcomes: Floats
    """[table, units picked, units that make their change]: binomial chances, for the choices that work by chance."""
    discount: Floats
    due: Ints
    """By period, the serviceable units that have not arrived. They cost no holding, and cannot be scrapped."""


@dataclass(frozen=True, eq=False)
class Grid:
    layout: Layout
    trusted: Trusted
    extent: Extent
    operations: list[Operation]
    demand: Demand
    moves: Moves
    program: Program

    @cached_property
    def choices(self) -> list[Choose | Switch]:
        return [operation for operation in self.operations if isinstance(operation, Choose | Switch)]

    @property
    def most_repairs(self) -> int:
        rules = [choice.most for choice in self.choices if isinstance(choice, Choose) and choice.follows_rule]
        return min(max(rules), int(self.layout.rows.max()) - 1)

    @cached_property
    def cells(self) -> Floats:
        """[layer, plane]"""
        rows = np.minimum(self.layout.rows, self.layout.top + 1).astype(float)
        return rows * (self.layout.top + 1 - (rows - 1) / 2)

    def states(self) -> int:
        return int(self.cells[:, : self.layout.first_plane[-2]].sum())

    @cached_property
    def largest_demand(self) -> Ints:
        """By plane of every period: the most units that its demand can be, if the period can start there."""
        layout, periods = self.layout, len(self.layout.levels) - 1
        if layout.first_plane[-1] == periods + 1:  # One plane at each time.
            return np.diff(self.demand.first)[self.demand.law[layout.first_node[1:-2]]] - 1
        t = np.repeat(np.arange(periods), np.diff(layout.first_plane)[:-1])
        rest, level = np.divmod(np.arange(len(t)) - layout.first_plane[t], layout.levels[t])
        starts = level < np.append(1, layout.levels)[t]
        law = self.demand.law[layout.first_node[t + 1] + rest // layout.phases] + level * starts
        return (self.demand.first[law + 1] - self.demand.first[law] - 1) * starts

    @cached_property
    def work(self) -> Floats:
        """About how many cells each period's sweep touches."""
        layout, planes, largest = self.layout, len(self.largest_demand), self.largest_demand
        rows, top = layout.rows[:planes], layout.top[:, :planes]
        limited = sum(op.most for op in self.choices if isinstance(op, Choose) and op.most < ANY_NUMBER)
        passes = np.minimum(largest, top / 2) * (1 + bool(len(self.demand.lands))) + np.minimum(limited, rows / 2)
        each = (self.cells[:, :planes] + _ROW_START * rows) * (passes + len(self.operations))
        by_period = np.add.reduceat((each + largest * (rows + _ROW_START)).sum(axis=0), layout.first_plane[:-2])
        edges = np.diff(self.moves.first[layout.first_node[1:-1]]) / np.diff(layout.first_node)[1:-1]
        return by_period + edges * np.add.reduceat(self.cells[:, :planes].sum(axis=0), layout.first_plane[:-2])


def binomial_chances(most: int, chance: float) -> Floats:
    """[trials, successes]"""
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1.0
    for trials in range(1, most + 1):
        table[trials] = (1 - chance) * table[trials - 1]
        table[trials, 1:] += chance * table[trials - 1, :-1]
    return table


def _record(operation: Operation, table: int) -> tuple[float, ...]:
    fields = dict.fromkeys(_RECORD.names or (), 0.0) | {"kind": _KINDS[type(operation)], "table": table}
    if isinstance(operation, Charge):
        prices = operation.per_unit
        fields |= {"per_x": prices.on_hand, "per_waiting": prices.waiting, "per_y": prices.repairable}
    elif isinstance(operation, Switch):
        fields |= {"phase": operation.phase, "price": operation.price.amount}
    elif isinstance(operation, Choose):
        fields |= {"most": operation.most, "dx": operation.serviceable, "dy": operation.repairable}
        fields |= {"chance": operation.chance, "price": operation.price.amount, "follows_rule": operation.follows_rule}
    return tuple(fields.values())


def _program(model: Model, between: list[Operation]) -> Program:
    choices = [operation for operation in between if isinstance(operation, Choose | Switch)]
    by_chance = {i: choice for i, choice in enumerate(choices) if isinstance(choice, Choose) and choice.chance < 1}
    most = max((choice.most for choice in by_chance.values()), default=0)
    limits.require_within(most**2, limits.STATES_IN_A_PERIOD, "outcomes of a period's repairs", SMALLER)
    outcomes = np.zeros((len(choices), most + 1, most + 1))
    for table, choice in by_chance.items():
        outcomes[table] = binomial_chances(most, choice.chance)
    records = [
        _record(op, choices.index(op) if isinstance(op, Choose | Switch) else 0) for op in (*between, disposal(model))
    ]
    return Program(np.array(records, _RECORD), outcomes, model.discounts, model.due(0))


def _cubic(levels: Ints, units: Ints) -> tuple[Ints, Floats]:
    """For each level and amount of further demand: the first of the nearest levels, and Lagrange's weights."""
    landed = np.minimum(levels[:, None] + units, levels[-1])
    first = np.clip(np.searchsorted(levels, landed, side="right") - BLENDED // 2, 0, len(levels) - BLENDED)
    nodes, blend = levels[first[..., None] + np.arange(BLENDED)].astype(float), np.ones((*first.shape, BLENDED))
    for i in range(BLENDED):
        for j in set(range(BLENDED)) - {i}:
            blend[..., i] *= (landed - nodes[..., j]) / (nodes[..., i] - nodes[..., j])
    return first, blend


def _demand(model: Model, withdraw: Withdraw, advance: Advance, extent: Extent) -> Demand:
    lands, blend = np.zeros((0, 0), np.int64), np.zeros((0, 0, BLENDED))
    if model.learns and extent.coarse:
        lands, blend = _cubic(extent.resolution.levels, model.lot * np.arange(withdraw.chances.largest.max() + 1))
    price, is_short = zip(*((unmet.price.amount, unmet.is_short) for unmet in withdraw.unmet), strict=True)
    return Demand(
        withdraw.law,
        *withdraw.chances,
        withdraw.returned,
        np.array(price),
        np.array(is_short),
        np.array([phase in (model.first_phase, *advance.following) for phase in range(model.phases)]),
        model.learns,
        lands,
        blend,
    )


def _within_stocks(operation: Operation, rows: int) -> Operation:
    if isinstance(operation, Choose) and operation.most < ANY_NUMBER:
        return replace(operation, most=min(operation.most, rows - 1))
    return operation


def _by_plane(model: Model, band: Band, levels: Ints, layers: int) -> tuple[Ints, Ints]:
    """The band's rows and top, for every node and phase."""
    counts = np.diff(model.timeline.first)[1:] * model.phases * levels
    if counts.max() == 1:
        source, phase = np.arange(len(counts)), np.zeros(len(counts))
    else:
        t = np.repeat(np.arange(len(counts)), counts)
        rest, level = np.divmod(np.arange(len(t)) - (counts.cumsum() - counts)[t], levels[t])
        source, phase = (levels.cumsum() - levels)[t] + level, rest % model.phases
    top = band.top[source]
    # Once a new design serves, returns pile up without a shortage.
    tops = [np.where(phase == SERVING, top, band.top_before_shortage[source]), top] if layers > 1 else [top]
    return band.rows[source].astype(np.int64), np.array(tops, np.int64)


def build_grid(model: Model, extent: Extent, most_work: float) -> Grid:
    """Raises TooLargeError before it allocates much."""
    first_node, band = model.timeline.first, extent.band
    levels = np.fromiter(map(len, (*extent.resolution.reach[1:], extent.resolution.reach[-1])), np.int64)
    layers = 2 if "no_stockout_probability" in model.required and model.has_free_choices else 1
    copies, starts = np.diff(first_node)[1:] * model.phases, levels.cumsum() - levels
    cells = layers * copies * np.add.reduceat(band.rows * (band.top + 1.0), starts)
    limits.require_within(
        cells.sum() * (1 + model.scrap_early + bool(model.redesign)), limits.STATES, "states", SMALLER
    )
    limits.require_within(cells.max(), limits.STATES_IN_A_PERIOD, "states in one period", SMALLER)
    limits.require_within(cells.sum(), most_work, "operations in one sweep, or more", SMALLER)
    limits.require_within(copies @ levels, limits.SITUATIONS, "situations", SMALLER)
    if model.scrap_early or model.repair.capacity > np.iinfo(np.int16).max:
        most = band.top.max() if model.scrap_early else band.rows.max()
        limits.require_within(most, np.iinfo(np.int16).max, "units to choose among", SMALLER)
    rows, top = _by_plane(model, band, levels, layers)
    width = top[-1] + 1
    first_plane, first_cell, first_row = (
        np.append(0, sizes.cumsum()) for sizes in (copies * levels, rows * width, rows)
    )
    operations = [_within_stocks(op, int(rows.max())) for op in operations_of(model, extent.resolution)]
    withdraw, *between, advance = operations
    assert isinstance(withdraw, Withdraw) and isinstance(advance, Advance)
    line = advance.timeline
    edges = line.first_edge, line.edge_slot, line.edge_serviceable, line.edge_repairable, line.edge_chance
    grid = Grid(
        Layout(first_node, model.phases, levels, first_plane, rows, width, top, first_cell, first_row),
        Trusted(*_by_plane(model, extent.trusted, levels, layers)),
        extent,
        operations,
        _demand(model, withdraw, advance, extent),
        Moves(*edges, np.array(advance.following)),
        _program(model, between),
    )
    limits.require_within(grid.work.sum(), most_work, "operations in one sweep", SMALLER)
    return grid
