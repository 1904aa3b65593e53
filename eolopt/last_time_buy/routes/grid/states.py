"""A model and its period's operations, laid out as the arrays that the kernels read."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.orders import SMALLER
from eolopt.last_time_buy.policy import Layout
from eolopt.last_time_buy.routes.grid.band import Extremes, bands, cost_scale, tail_of
from eolopt.last_time_buy.steps.operations import Advance, Charge, Choose, Lose, Operation, Withdraw
from eolopt.last_time_buy.steps.period import operations_of

# States that are rarer than this, relative to the cut-off, lie too near the band's edge to report on.
_TRUSTED = 1e5
WITHDRAW, LOSE, CHOOSE, CHARGE, ADVANCE = range(5)
TOTAL, SCRAPPED, RETURNED = range(3)
_KINDS = {Withdraw: WITHDRAW, Lose: LOSE, Choose: CHOOSE, Charge: CHARGE, Advance: ADVANCE}
# One operation, with the fields of every kind. `table` is a choice's row among the tables of actions.
_RECORD = np.dtype(
    [(name, np.int64) for name in ("kind", "most", "dx", "dy", "table", "follows_rule")]
    + [(name, np.float64) for name in ("chance", "price", "per_x", "per_y")]
)


class Program(NamedTuple):
    """A period's operations, in the form that compiled code can read."""

    operations: np.ndarray
    discount: Floats
    law: Ints
    chances: Floats
    """[(TOTAL, SCRAPPED, RETURNED), law, count]. The last two are independent parts of the first, if `split`."""
    largest: Ints
    """The last count with any chance, as [part, law]."""
    split: bool
    first_edge: Ints
    edge_slot: Ints
    edge_x: Ints
    edge_y: Ints
    edge_chance: Floats


class Convexity(NamedTuple):
    """Where the backward sweep looks for breaks of convexity, and how many it has found."""

    units: Ints
    repairable: Ints
    depth: float
    """A second difference below -depth is a real break, and not the cut-off's trace."""
    breaks: Ints
    """In x and in y; or empty, to skip the test."""


@dataclass(frozen=True, eq=False)
class Grid:
    layout: Layout
    operations: list[Operation]
    program: Program
    convexity: Convexity
    tail: float
    """The probability with which the stocks may leave the grid."""

    @property
    def choices(self) -> list[Choose]:
        return [operation for operation in self.operations if isinstance(operation, Choose)]

    @property
    def most_chosen(self) -> int:
        return sum(choice.most for choice in self.choices)

    def states(self) -> int:
        layout = self.layout
        return int((layout.rows * layout.width)[:-1] @ np.diff(layout.first_node)[1:-1]) * layout.layers

    def work(self) -> Floats:
        """About how many cells each period's sweep touches."""
        layout = self.layout
        cells, nodes = (layout.rows * layout.stride)[:-1].astype(float), np.diff(layout.first_node)[1:-1]
        edges = np.diff(self.program.first_edge[layout.first_node[1:-1]])
        return cells * layout.layers * (nodes * (layout.pad[:-1] + self.most_chosen) + edges)


def _record(operation: Operation, table: int) -> np.ndarray:
    record = np.zeros((), _RECORD)
    record["kind"] = _KINDS[type(operation)]
    if isinstance(operation, Withdraw):
        record["chance"] = operation.returned
    elif isinstance(operation, Lose):
        record["price"] = operation.price.amount
    elif isinstance(operation, Charge):
        record["per_x"], record["per_y"] = operation.serviceable.amount, operation.repairable.amount
    elif isinstance(operation, Choose):
        record["most"], record["dx"], record["dy"] = operation.most, operation.serviceable, operation.repairable
        record["chance"], record["price"] = operation.chance, operation.price.amount
        record["table"], record["follows_rule"] = table, operation.follows_rule
    return record


def _program(model: Model, operations: list[Operation]) -> Program:
    (withdraw,) = (operation for operation in operations if isinstance(operation, Withdraw))
    (timeline,) = (operation.timeline for operation in operations if isinstance(operation, Advance))
    tables = np.cumsum([isinstance(operation, Choose) for operation in operations]) - 1
    chances = np.array([withdraw.chances, *(withdraw.independent_parts or [withdraw.chances] * 2)])
    return Program(
        operations=np.array(list(map(_record, operations, tables.tolist()))),
        discount=model.discounts,
        law=withdraw.law,
        chances=chances,
        largest=chances.shape[2] - 1 - (chances[:, :, ::-1] > 0).argmax(axis=2),
        split=withdraw.independent_parts is not None,
        first_edge=timeline.first_edge,
        edge_slot=timeline.edge_slot,
        edge_x=timeline.edge_serviceable,
        edge_y=timeline.edge_repairable,
        edge_chance=timeline.edge_chance,
    )


def _within_stocks(operation: Operation, units: int, repairable: int) -> Operation:
    if not isinstance(operation, Choose):
        return operation
    most = min(operation.most, repairable if operation.repairable else units)
    limits.require_within(most, np.iinfo(np.int16).max, f"units in {operation.name} at once", SMALLER)
    return replace(operation, most=most)


def build_grid(model: Model, bounds: Extremes, largest_order: int) -> Grid:
    costs, tail, first_node = model.costs, tail_of(model), model.timeline.first
    # When putting off a repair is free, now and later nearly tie, and even a faint cut-off would decide between them.
    waiting = costs.repair * (1 - model.discount_factor) + costs.holding_serviceable - costs.holding_repairable
    band, trusted = bands(model, bounds, largest_order, tail * (1e-9 if abs(waiting) < 1e-9 else 1), tail * _TRUSTED)
    layers = 2 if "no_stockout_probability" in model.required and model.policy == "optimal" else 1
    nodes = np.diff(first_node)[1:]

    def require_few_states(margin: Ints | int) -> None:
        cells = layers * nodes * (band.repairable + 1) * (band.units + 1 + margin)
        limits.require_within(cells.sum(), limits.STATES, "states", SMALLER)
        limits.require_within(cells.max(), limits.STATES_IN_A_PERIOD, "states in one period", SMALLER)

    require_few_states(0)  # Before the steps build their tables.
    rows, width = band.repairable.astype(np.int64) + 1, band.units.astype(np.int64) + 1
    operations = [
        _within_stocks(operation, int(width.max()) - 1, int(rows.max()) - 1)
        for operation in operations_of(model, tail / 100)
    ]
    program = _program(model, operations)
    depth = program.largest[SCRAPPED] + program.largest[RETURNED] if program.split else 0
    pad = np.maximum.reduceat(np.maximum(depth, program.largest[TOTAL])[program.law], first_node[1:-1])
    room = sum(op.most * max(op.serviceable, 0) for op in operations if isinstance(op, Choose))
    require_few_states(pad + room)
    stride = pad + width + room
    sizes = np.repeat(np.append(0, layers * rows * stride), np.diff(first_node))
    grid = Grid(
        Layout(rows, width, pad, stride, layers, first_node, np.append(0, sizes.cumsum())),
        operations,
        program,
        Convexity(
            np.minimum(trusted.units, band.units).astype(np.int64),
            np.minimum(trusted.repairable, band.repairable).astype(np.int64),
            1e-5 * cost_scale(model),
            np.zeros(0, np.int64),
        ),
        tail,
    )
    limits.require_within(grid.work().sum(), limits.SWEEP_OPERATIONS, "operations in one sweep", SMALLER)
    return grid
