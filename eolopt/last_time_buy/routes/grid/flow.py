"""A mixture of policies followed forward on its grid: the costs, the service, and one policy with the same flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.costs import ByStock
from eolopt.last_time_buy.plan import Periods, Starts, Usage
from eolopt.last_time_buy.policy import Choices, Lottery
from eolopt.last_time_buy.routes.grid.forward import Probes, Tally, sweep_forward
from eolopt.last_time_buy.routes.grid.forward_demand import Masses
from eolopt.last_time_buy.routes.grid.sweeps import Sweeper
from eolopt.last_time_buy.routes.ledger import Ledger
from eolopt.last_time_buy.steps.operations import Charge, Choose, Switch

# Of the cut-off, this share may be dropped in a period, over its planes and the steps of its demand.
_NEGLIGIBLE, _MOST_STEPS = 2e-2, 20


@dataclass(frozen=True)
class Flow:
    components: dict[str, float]
    short: float
    stockout: float
    periods: Periods
    usage: Usage
    starts: Starts | None
    cut_off: float
    choices: dict[str, Choices]


def _start(sweeper: Sweeper, orders: Ints) -> Masses:
    grid, layout = sweeper.grid, sweeper.grid.layout
    planes, rows, width = int(np.diff(layout.first_plane).max()), int(layout.rows.max()), int(layout.width.max())
    cells = np.zeros((2, 2, np.diff(layout.first_cell[layout.first_plane]).max()))
    boxes = np.zeros((2, 2, planes, 4), np.int64)
    for root, root_chance in enumerate(sweeper.timeline.root_chance):
        for plane, x, y, chance in sweeper.entries(root, orders[root]):
            cells[0, 0, layout.cell(np.asarray(plane), 0, x, y)] += root_chance * chance
            boxes[0, 0, plane] = 0, layout.rows[plane], 0, layout.width[plane]
    lines = np.zeros((5, max(rows, width, int(grid.largest_demand.max())) + 1))
    places = planes / layout.most_nodes * min(int(grid.largest_demand.max()) + 1, _MOST_STEPS)
    negligible = grid.extent.tail * _NEGLIGIBLE / places
    return Masses(
        cells, boxes, np.zeros((rows + 1) * width), lines, np.zeros((rows, layout.levels[-1])), negligible, rows
    )


def _one_policy(
    sweeper: Sweeper, units: Ints, orders: Ints, probes: Probes, until_waiting: bool = False
) -> tuple[Tally, float]:
    """Its tally, and the probability that reaches the horizon."""
    grid, model, work = sweeper.grid, sweeper.model, _start(sweeper, orders)
    horizon, program = model.horizon, sweeper.program_at(int(orders[0]))
    by_operation = np.zeros((3, horizon, len(program.operations) - 1))
    tally = Tally(np.zeros((horizon, grid.layout.phases)), *by_operation, *np.zeros((8, horizon + 1)))
    for start, stop in sweeper.spans(0, model.last_arrival if until_waiting else horizon):
        checkpoint("following the plan forward", start, horizon)
        sweep_forward(
            grid.layout, grid.demand, grid.moves, program, start, stop, units, probes, work, tally, until_waiting
        )
    return tally, float(work.cells[0].sum())


def _chance_of_waiting(sweeper: Sweeper, policies: Sequence[Ints], shares: Floats, orders: Ints) -> float:
    if not sweeper.model.last_arrival:
        return 0.0
    unprobed = Probes(np.zeros(0, np.int64), np.zeros((len(sweeper.grid.choices), 0)))
    tallies = (_one_policy(sweeper, units, orders, unprobed, until_waiting=True)[0] for units in policies)
    return float(shares @ [tally.waits.sum() for tally in tallies])


def _mixed(tables: Sequence[Ints], cells: Ints, masses: Floats) -> Choices:
    """One table with the occupancy of a mixture: in each state, a choice's share of the mass that arrives."""
    units, lotteries = tables[0].copy() if len(tables) > 1 else tables[0], {}
    for i in np.flatnonzero(masses.sum(axis=0) > 0).tolist():
        cell, reach = int(cells[i]), float(masses[:, i].sum())
        shares = np.bincount([table[cell] for table in tables], masses[:, i] / reach)
        units[cell] = shares.argmax()
        if shares.max() < 1 - 1e-12:
            lotteries[cell] = Lottery(reach, {k: float(share) for k, share in enumerate(shares) if share > 0})
    return Choices(units, lotteries)


def follow(sweeper: Sweeper, policies: Sequence[Ints], shares: Floats, orders: Ints) -> Flow:
    """From an order for each root. Each policy is [choice, cell]."""
    grid, model = sweeper.grid, sweeper.model
    differ = [np.flatnonzero((other != policies[0]).any(axis=0)) for other in policies[1:]]
    cells = np.unique(np.concatenate(differ)) if differ else np.zeros(0, np.int64)
    probed = np.zeros((len(policies), len(grid.choices), len(cells)))
    tallies, arrived = zip(
        *(
            _one_policy(sweeper, units, orders, Probes(cells, masses))
            for units, masses in zip(policies, probed, strict=True)
        ),
        strict=True,
    )
    tally = Tally(
        *(np.tensordot(shares, amounts, 1) if len(shares) > 1 else amounts[0] for amounts in zip(*tallies, strict=True))
    )
    # A quantile does not average, so a mixture shows the widest of its policies' bands.
    low, high = reduce(np.minimum, (each.low for each in tallies)), reduce(np.maximum, (each.high for each in tallies))
    ledger, starts = Ledger(model, grid.operations), None
    ledger.buy(orders, model.timeline.root_chance)
    ledger.leave_unmet(tally.unmet)
    for i, operation in enumerate(grid.operations[1:-1]):
        if isinstance(operation, Charge):
            stocks = ByStock(tally.units[:, i], tally.waiting_units[:, i], tally.repairable_units[:, i])
            ledger.charge(operation, stocks)
        elif isinstance(operation, Choose | Switch):
            ledger.record(operation, tally.units[:, i])
        if isinstance(operation, Switch):
            chance, stock = tally.units[:, i], np.max([each.switch_stock for each in tallies], axis=0)
            starts = Starts(chance, stock[:-1], tally.switch_level[:-1] / np.where(chance > 0, chance, 1.0))
    ledger.dispose(tally.serviceable[-1], tally.repairable[-1])
    # The cut tails of demand and of its total, and what the pass itself has dropped.
    cut_off = 0.0 if model.demand.is_bounded else 2 * (model.horizon + 1) * grid.extent.resolution.negligible
    return Flow(
        components={name: float(cost) for name, cost in ledger.components.items()},
        short=float(ledger.short.sum()),
        stockout=float(tally.stockouts.sum()),
        periods=ledger.periods(tally.serviceable[:-1], low[:-1], high[:-1], tally.repairable[:-1]),
        usage=ledger.usage(tally.stockouts[:-1].cumsum(), _chance_of_waiting(sweeper, policies, shares, orders)),
        starts=starts,
        cut_off=cut_off + max(1 - float(shares @ arrived), 0.0),
        choices={
            choice.name: _mixed([units[i] for units in policies], cells, shares[:, None] * probed[:, i])
            for i, choice in enumerate(grid.choices)
        },
    )
