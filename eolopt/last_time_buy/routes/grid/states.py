"""The grid: a model's states laid out in planes, with the arrays that the kernels read, and the size of a sweep."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, records
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.model.supplier import HOW_TO_SHRINK
from eolopt.last_time_buy.policy import Layout, Trusted
from eolopt.last_time_buy.routes.grid.band import Band, Extent
from eolopt.last_time_buy.routes.grid.inputs import (
    CHARGE,
    CHOOSE,
    NO_LAW,
    SWITCH,
    Demand,
    Edge,
    Instruction,
    Moves,
    Phase,
    Plane,
    Program,
)
from eolopt.last_time_buy.steps.operations import ANY_NUMBER, Advance, Charge, Choose, Operation, Switch, Withdraw
from eolopt.last_time_buy.steps.period import disposal, operations_of

# Starting on a row takes about as long as this many of its cells.
_ROW_START = 30
# A table of choices holds 16-bit numbers.
_MOST_UNITS = np.iinfo(np.int16).max


@dataclass(frozen=True, eq=False)
class Grid:
    """The states of a model, and a period's operations on them."""

    layout: Layout
    trusted: Trusted
    extent: Extent
    operations: list[Operation]
    law: Ints
    """Each node's row among the distributions of demand. A level of demand so far counts on from there."""
    starting_phases: list[int]
    """The phases in which a period can start."""
    demand: Demand
    moves: Moves
    program: Program

    @cached_property
    def choices(self) -> list[Choose | Switch]:
        """The operations that have a table of choices, in the order of those tables."""
        return [operation for operation in self.operations if isinstance(operation, Choose | Switch)]

    @property
    def most_repairs(self) -> int:
        """The most units that one period can send to repair."""
        rules = [choice.most for choice in self.choices if isinstance(choice, Choose) and choice.follows_rule]
        return min(max(rules), int(self.layout.rows.max()) - 1)

    @cached_property
    def cells(self) -> Floats:
        """The number of states in each [layer, plane]."""
        rows = np.minimum(self.layout.rows, self.layout.top + 1).astype(float)
        return rows * (self.layout.top + 1 - (rows - 1) / 2)

    @cached_property
    def most_cells(self) -> int:
        """The most cells that one time takes up in a layer."""
        return int(np.diff(self.layout.first_cell[self.layout.first_plane]).max())

    def states(self) -> int:
        """Count the states of all periods, without those at the horizon."""
        return int(self.cells[:, : self.layout.first_plane[-2]].sum())

    @cached_property
    def _places(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Each plane's time, node, phase and level."""
        layout = self.layout
        time = np.repeat(np.arange(len(layout.levels)), np.diff(layout.first_plane))
        rest, level = np.divmod(np.arange(len(time)) - layout.first_plane[time], layout.levels[time])
        slot, phase = np.divmod(rest, layout.phases)
        return time, layout.first_node[time + 1] + slot, phase, level

    @cached_property
    def _laws(self) -> Ints:
        """Each plane's row among the distributions of demand, or NO_LAW if no period starts at its level."""
        time, node, _, level = self._places
        levels_before_demand = np.concatenate([[1], self.layout.levels[:-2], [0]])
        starts = level < levels_before_demand[time]
        laws = np.full(len(time), NO_LAW)
        laws[starts] = self.law[node[starts]] + level[starts]
        return laws

    @cached_property
    def planes(self) -> Records:
        """The `Plane` records, as [layer, plane]."""
        layout = self.layout
        time, node, phase, level = self._places
        first_cell = layout.first_cell[:-1]
        can_start = np.zeros(layout.phases, bool)
        can_start[self.starting_phases] = True
        return records(
            Plane,
            layout.top.shape,
            start=first_cell - first_cell[layout.first_plane[time]],
            first_cell=first_cell + layout.first_cell[-1] * np.arange(layout.layers)[:, None],
            first_row=layout.first_row[:-1],
            rows=layout.rows,
            used_rows=np.minimum(layout.rows, layout.top + 1),
            width=layout.width,
            top=layout.top,
            node=node,
            phase=phase,
            level=level,
            levels=layout.levels[time],
            law=np.where(can_start[phase], self._laws, NO_LAW),
        )

    @cached_property
    def largest_demand(self) -> Ints:
        """By plane of every period, the most units that its demand can be. It is 0 if no period starts at its level."""
        laws = self._laws[: self.layout.first_plane[-2]]
        largest = np.diff(self.demand.first) - 1
        return np.where(laws == NO_LAW, 0, largest[laws])

    @cached_property
    def work(self) -> Floats:
        """About how many cells each period's sweep touches."""
        layout = self.layout
        largest = self.largest_demand
        rows = layout.rows[: len(largest)]
        top = layout.top[:, : len(largest)]
        cells = self.cells[:, : len(largest)]

        demand_passes = np.minimum(largest, top / 2)
        most_units = sum(op.most for op in self.choices if isinstance(op, Choose) and op.most < ANY_NUMBER)
        passes = demand_passes + np.minimum(most_units, rows / 2) + len(self.operations)
        by_plane = (cells + _ROW_START * rows) * passes + largest * (rows + _ROW_START)

        first_plane = layout.first_plane[:-2]
        edges_per_node = np.diff(self.moves.first_edge[layout.first_node[1:-1]]) / np.diff(layout.first_node)[1:-1]
        advancing = edges_per_node * np.add.reduceat(cells.sum(axis=0), first_plane)
        return np.add.reduceat(by_plane.sum(axis=0), first_plane) + advancing


def binomial_chances(most: int, chance: float) -> Floats:
    """Return the binomial chances as [trials, successes], for up to `most` trials."""
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1.0
    for trials in range(1, most + 1):
        table[trials] = (1 - chance) * table[trials - 1]
        table[trials, 1:] += chance * table[trials - 1, :-1]
    return table


def _fill_in(instruction: Instruction, operation: Operation, choices: list[Choose | Switch]) -> None:
    if isinstance(operation, Charge):
        instruction.kind = CHARGE
        instruction.per_x = operation.per_unit.on_hand
        instruction.per_waiting = operation.per_unit.waiting
        instruction.per_y = operation.per_unit.repairable
        return
    assert isinstance(operation, Choose | Switch)
    instruction.table = choices.index(operation)
    instruction.price = operation.price.amount
    if isinstance(operation, Switch):
        instruction.kind = SWITCH
        instruction.phase = operation.phase
    else:
        instruction.kind = CHOOSE
        instruction.most = operation.most
        instruction.dx = operation.serviceable
        instruction.dy = operation.repairable
        instruction.chance = operation.chance
        instruction.follows_rule = operation.follows_rule


def _program(model: Model, between: list[Operation]) -> Program:
    """Return the program of the operations between a period's demand and its advance."""
    choices = [operation for operation in between if isinstance(operation, Choose | Switch)]
    by_chance = {i: choice for i, choice in enumerate(choices) if isinstance(choice, Choose) and choice.chance < 1}
    most = max((choice.most for choice in by_chance.values()), default=0)
    limits.require_within(most**2, limits.STATES_IN_A_PERIOD, "outcomes of a period's repairs", HOW_TO_SHRINK)
    outcomes = np.zeros((len(choices), most + 1, most + 1))
    for table, choice in by_chance.items():
        outcomes[table] = binomial_chances(most, choice.chance)

    instructions = records(Instruction, len(between) + 1)
    for instruction, operation in zip(instructions, [*between, disposal(model)], strict=True):
        _fill_in(instruction, operation, choices)
    return Program(instructions, outcomes, model.discounts, model.due(0))


def _demand(model: Model, withdraw: Withdraw) -> Demand:
    prices = [unmet.price.amount for unmet in withdraw.unmet]
    phases = records(Phase, len(prices), price=prices, is_short=[unmet.is_short for unmet in withdraw.unmet])
    return Demand(withdraw.chances.first, withdraw.chances.values, withdraw.returned, phases, model.learns)


def _moves(advance: Advance) -> Moves:
    timeline = advance.timeline
    edges = records(
        Edge,
        len(timeline.edge_slot),
        slot=timeline.edge_slot,
        x=timeline.edge_serviceable,
        y=timeline.edge_repairable,
        chance=timeline.edge_chance,
    )
    return Moves(timeline.first_edge, edges, np.array(advance.following))


def _within_stocks(operation: Operation, rows: int) -> Operation:
    """Return the operation, with a limit on its units lowered to the most repairable units that there can be."""
    if isinstance(operation, Choose) and operation.most < ANY_NUMBER:
        return replace(operation, most=min(operation.most, rows - 1))
    return operation


def _by_plane(model: Model, band: Band, levels: Ints, layers: int) -> tuple[Ints, Ints]:
    """Repeat a band for every node and phase. Return its rows by plane, and its top by [layer, plane]."""
    planes = np.diff(model.timeline.first)[1:] * model.phases * levels
    if planes.max() == 1:
        in_band = np.arange(len(planes))
        phase = np.zeros(len(planes))
    else:
        time = np.repeat(np.arange(len(planes)), planes)
        rest, level = np.divmod(np.arange(len(time)) - (planes.cumsum() - planes)[time], levels[time])
        in_band = (levels.cumsum() - levels)[time] + level
        phase = rest % model.phases

    tops = [band.top[in_band]]
    if layers > 1:
        # Once a new design serves, returns pile up without a shortage.
        tops.insert(0, np.where(phase == SERVING, tops[0], band.top_before_shortage[in_band]))
    return band.rows[in_band].astype(np.int64), np.array(tops, np.int64)


def _require_room(model: Model, band: Band, levels: Ints, layers: int, most_work: float) -> None:
    """Raise TooLargeError if the band has too many states, without laying them out."""
    copies = np.diff(model.timeline.first)[1:] * model.phases
    cells = layers * copies * np.add.reduceat(band.rows * (band.top + 1.0), levels.cumsum() - levels)
    tables = 1
    if model.scrap_early:
        tables += 1
    if model.redesign:
        tables += 1
    limits.require_within(cells.sum() * tables, limits.STATES, "states", HOW_TO_SHRINK)
    limits.require_within(cells.max(), limits.STATES_IN_A_PERIOD, "states in one period", HOW_TO_SHRINK)
    limits.require_within(cells.sum(), most_work, "operations in one sweep, or more", HOW_TO_SHRINK)
    limits.require_within(copies @ levels, limits.SITUATIONS, "situations", HOW_TO_SHRINK)
    if model.scrap_early or model.repair.capacity > _MOST_UNITS:
        most = band.top.max() if model.scrap_early else band.rows.max()
        limits.require_within(most, _MOST_UNITS, "units to choose among", HOW_TO_SHRINK)


def _layout(model: Model, band: Band, levels: Ints, layers: int) -> Layout:
    first_node = model.timeline.first
    rows, top = _by_plane(model, band, levels, layers)
    width = top[-1] + 1
    first_plane = np.append(0, np.cumsum(np.diff(first_node)[1:] * model.phases * levels))
    first_cell = np.append(0, np.cumsum(rows * width))
    first_row = np.append(0, rows.cumsum())
    return Layout(first_node, model.phases, levels, first_plane, rows, width, top, first_cell, first_row)


def build_grid(model: Model, extent: Extent, most_work: float) -> Grid:
    """Lay a model out over an extent. If it is too large, raise TooLargeError before much is allocated."""
    # A time's planes must hold the levels that its period's demand can reach.
    reach = extent.resolution.reach
    levels = np.fromiter(map(len, (*reach[1:], reach[-1])), np.int64)
    layers = 2 if "no_stockout_probability" in model.required and model.has_free_choices else 1
    _require_room(model, extent.band, levels, layers, most_work)

    layout = _layout(model, extent.band, levels, layers)
    most_rows = int(layout.rows.max())
    operations = [_within_stocks(operation, most_rows) for operation in operations_of(model, extent.resolution)]
    withdraw, *between, advance = operations
    assert isinstance(withdraw, Withdraw) and isinstance(advance, Advance)
    grid = Grid(
        layout=layout,
        trusted=Trusted(*_by_plane(model, extent.trusted, levels, layers)),
        extent=extent,
        operations=operations,
        law=withdraw.law,
        starting_phases=[model.first_phase, *advance.following],
        demand=_demand(model, withdraw),
        moves=_moves(advance),
        program=_program(model, between),
    )
    limits.require_within(grid.work.sum(), most_work, "operations in one sweep", HOW_TO_SHRINK)
    return grid
