"""A mixture of policies followed forward on its grid: the costs, the service, and one policy with the same flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, records
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.costs import ByStock
from eolopt.last_time_buy.plan import Periods, Starts, Usage
from eolopt.last_time_buy.policy import Choices, Lottery
from eolopt.last_time_buy.routes.grid.boxes import Box
from eolopt.last_time_buy.routes.grid.forward import (
    BEFORE_DEMAND,
    Distribution,
    OperationTally,
    PeriodTally,
    Probes,
    Tally,
    sweep_forward,
)
from eolopt.last_time_buy.routes.grid.forward_demand import DemandScratch
from eolopt.last_time_buy.routes.grid.ledger import Ledger
from eolopt.last_time_buy.routes.grid.states import Grid
from eolopt.last_time_buy.routes.grid.sweeps import Sweeper
from eolopt.last_time_buy.steps.operations import Charge, Choose, Switch

# Of the cut-off, this share may be dropped in a period, over its planes and the steps of its demand.
_NEGLIGIBLE = 2e-2
# Only about this many of those steps drop anything.
_MOST_STEPS = 20
# A choice whose share is within this of 1 draws no lots.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Flow:
    """What a plan is expected to cost and to do."""

    components: dict[str, float]
    short: float
    """The expected units short."""
    stockout: float
    """The chance of any stock-out."""
    periods: Periods
    usage: Usage
    starts: Starts | None
    cut_off: float
    """The probability that these figures leave out."""
    choices: dict[str, Choices]


def _first_distribution(sweeper: Sweeper, orders: Ints) -> Distribution:
    """Return the distribution before period 0's demand, from an order for each root."""
    grid = sweeper.grid
    layout = grid.layout
    planes = int(np.diff(layout.first_plane).max())
    masses = np.zeros((2, 2, grid.most_cells))
    boxes = records(Box, (2, 2, planes))
    for root, root_chance in enumerate(sweeper.timeline.root_chance):
        for plane, x, y, chance in sweeper.entries(root, orders[root]):
            masses[BEFORE_DEMAND, 0, layout.cell(np.asarray(plane), 0, x, y)] += root_chance * chance
            box = boxes[BEFORE_DEMAND, 0, plane]
            box.start = layout.first_cell[plane]
            box.rows = box.y1 = layout.rows[plane]
            box.width = box.x1 = layout.width[plane]

    places = planes / layout.most_nodes * min(int(grid.largest_demand.max()) + 1, _MOST_STEPS)
    by_x, spread = np.zeros((2, layout.width.max()))
    return Distribution(masses.ravel(), boxes, by_x, spread, grid.extent.tail * _NEGLIGIBLE / places)


def _scratch(grid: Grid) -> DemandScratch:
    rows = int(grid.layout.rows.max())
    return DemandScratch(
        moving=np.zeros((rows + 1) * grid.layout.width.max()),
        by_row=np.zeros(rows + 1),
        run_out=np.zeros(rows + 1),
        beyond=np.zeros(grid.largest_demand.max() + 1),
        settled=np.zeros((rows, grid.layout.levels[-1])),
    )


def _probes(grid: Grid, cells: Ints) -> Probes:
    """Return empty probes at these cells of the tables, which must be sorted."""
    first_cell = grid.layout.first_cell
    first = np.searchsorted(cells, first_cell + first_cell[-1] * np.arange(grid.layout.layers)[:, None])
    return Probes(cells, first, np.zeros((len(grid.choices), len(cells))))


def _follow_one(
    sweeper: Sweeper, units: Ints, orders: Ints, probes: Probes, until_waiting: bool = False
) -> tuple[Tally, float]:
    """Follow one policy. Return its tally, and the probability that reaches the end."""
    grid = sweeper.grid
    horizon = sweeper.model.horizon
    program = sweeper.program_at(int(orders[0]))
    distribution = _first_distribution(sweeper, orders)
    scratch = _scratch(grid)
    tally = Tally(
        periods=records(PeriodTally, horizon + 1),
        operations=records(OperationTally, (horizon, len(program.instructions) - 1)),
        unmet=np.zeros((horizon, grid.layout.phases)),
    )
    end = sweeper.model.last_arrival if until_waiting else horizon
    for start, stop in sweeper.spans(0, end):
        checkpoint("following the plan forward", start, horizon)
        sweep_forward(
            grid.planes, grid.layout.first_plane, grid.demand, grid.moves, program, start, stop, units, probes,
            distribution, scratch, tally, until_waiting,
        )  # fmt: skip
    return tally, float(distribution.masses.reshape(2, -1)[BEFORE_DEMAND].sum())


def _chance_of_waiting(sweeper: Sweeper, policies: Sequence[Ints], shares: Floats, orders: Ints) -> float:
    """Return the chance that any demand waits for a delivery."""
    if not sweeper.model.last_arrival:
        return 0.0
    no_probes = _probes(sweeper.grid, np.zeros(0, np.int64))
    chances = []
    for units in policies:
        tally, _ = _follow_one(sweeper, units, orders, no_probes, until_waiting=True)
        chances.append(tally.periods["waits"].sum())
    return float(shares @ chances)


def _average(arrays: Sequence[Records], shares: Floats) -> Records:
    """Return the weighted average of arrays of floats, or of records whose fields are all floats."""
    return np.tensordot(shares, [array.view(float) for array in arrays], 1).view(arrays[0].dtype)


def _mixed_tally(tallies: Sequence[Tally], shares: Floats) -> Tally:
    if len(tallies) == 1:
        return tallies[0]
    mixed = Tally(*(_average(arrays, shares) for arrays in zip(*tallies, strict=True)))
    # A quantile does not average, so a mixture shows the widest of its policies' bands.
    periods = np.array([tally.periods for tally in tallies])
    mixed.periods["low"] = periods["low"].min(axis=0)
    mixed.periods["high"] = periods["high"].max(axis=0)
    mixed.periods["switch_stock"] = periods["switch_stock"].max(axis=0)
    return mixed


def _mixed_table(tables: Sequence[Ints], cells: Ints, masses: Floats) -> Choices:
    """Return one table with the flow of a mixture. In each state, a choice has its share of the mass that arrives.

    The tables differ only in `cells`, and `masses` is [table, one of those cells].
    """
    units = tables[0].copy() if len(tables) > 1 else tables[0]
    lotteries = {}
    for i in np.flatnonzero(masses.sum(axis=0) > 0).tolist():
        cell = int(cells[i])
        reach = float(masses[:, i].sum())
        shares = np.bincount([table[cell] for table in tables], masses[:, i] / reach)
        units[cell] = shares.argmax()
        if shares.max() < 1 - _ROUNDING:
            lotteries[cell] = Lottery(reach, {k: float(share) for k, share in enumerate(shares) if share > 0})
    return Choices(units, lotteries)


def _cells_that_differ(policies: Sequence[Ints]) -> Ints:
    differ = [np.flatnonzero((other != policies[0]).any(axis=0)) for other in policies[1:]]
    return np.unique(np.concatenate(differ)) if differ else np.zeros(0, np.int64)


def _ledger(sweeper: Sweeper, orders: Ints, tally: Tally) -> Ledger:
    """Enter the purchase and all that the tally has counted in a ledger."""
    ledger = Ledger(sweeper.model, sweeper.grid.operations)
    ledger.buy(orders, sweeper.timeline.root_chance)
    ledger.leave_unmet(tally.unmet)
    for operation, noted in zip(sweeper.grid.operations[1:-1], tally.operations.T, strict=True):
        if isinstance(operation, Charge):
            ledger.charge(operation, ByStock(noted["units"], noted["waiting"], noted["repairable"]))
        elif isinstance(operation, Choose | Switch):
            ledger.record(operation, noted["units"])
    ledger.dispose(tally.periods["serviceable"][-1], tally.periods["repairable"][-1])
    return ledger


def _starts(grid: Grid, tally: Tally) -> Starts | None:
    """Return when the switch is made, and at what stock and demand so far, if the period has one."""
    periods = tally.periods[:-1]
    for operation, noted in zip(grid.operations[1:-1], tally.operations.T, strict=True):
        if isinstance(operation, Switch):
            chance = noted["units"]
            return Starts(chance, periods["switch_stock"], periods["switch_level"] / np.where(chance > 0, chance, 1.0))
    return None


def follow(sweeper: Sweeper, policies: Sequence[Ints], shares: Floats, orders: Ints) -> Flow:
    """Follow a mixture of policies, from an order for each root. Each policy is [choice, cell], and has its share."""
    grid = sweeper.grid
    model = sweeper.model
    cells = _cells_that_differ(policies)
    probes = [_probes(grid, cells) for _ in policies]
    followed = [_follow_one(sweeper, units, orders, own) for units, own in zip(policies, probes, strict=True)]
    tallies, arrived = zip(*followed, strict=True)

    tally = _mixed_tally(tallies, shares)
    periods = tally.periods[:-1]
    ledger = _ledger(sweeper, orders, tally)

    # What the pass itself has dropped, and the cut tails of demand and of its total.
    cut_off = max(1 - float(shares @ arrived), 0.0)
    if not model.demand.is_bounded:
        cut_off += 2 * (model.horizon + 1) * grid.extent.resolution.negligible

    choices = {}
    for i, choice in enumerate(grid.choices):
        masses = shares[:, None] * [own.masses[i] for own in probes]
        choices[choice.name] = _mixed_table([units[i] for units in policies], cells, masses)

    return Flow(
        components={name: float(cost) for name, cost in ledger.components.items()},
        short=float(ledger.short.sum()),
        stockout=float(periods["stockouts"].sum()),
        periods=ledger.periods(periods["serviceable"], periods["low"], periods["high"], periods["repairable"]),
        usage=ledger.usage(periods["stockouts"].cumsum(), _chance_of_waiting(sweeper, policies, shares, orders)),
        starts=_starts(grid, tally),
        cut_off=cut_off,
        choices=choices,
    )
