"""Units fail. Each takes a serviceable one or is not met, and either way it may come back repairable."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.chances import Chances, chances_of
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.model.supplier import SMALLER
from eolopt.last_time_buy.steps.operations import Operation, Price, Resolution, Unmet, Withdraw

# However rare a level of demand so far is, this much at most is cut off the demand that follows it.
_MOST_CUT = 1e-3


def _in_lots(counts: tuple[Count, Count], tails: Floats, lot: int) -> Chances:
    """Each count goes to the two nearest whole lots, in the shares that keep its mean."""
    demand = Cumulative.like(*counts)
    most = np.ceil(demand.ceiling(float(tails.min())) / lot).astype(np.int64)
    row, lots = np.nonzero(np.arange(most.max() + 1) <= most[:, None])
    shortfall = np.zeros((len(most), most.max() + 2))
    shortfall[row, lots] = demand[row].shortfall(lots * float(lot))
    beyond = np.minimum.accumulate(np.clip(-np.diff(shortfall) / lot, 0, 1), axis=1)
    beyond[beyond < tails[:, None]] = 0.0
    beyond[:, -1] = 0.0
    return Chances.of(-np.diff(beyond, prepend=1.0))


def _laws(model: Model, resolution: Resolution) -> tuple[Chances, Ints]:
    timeline, demand = model.timeline, model.demand
    if not model.learns:
        means, law = np.unique(timeline.mean, return_inverse=True)
        if demand.bernoulli:
            return Chances(2 * np.arange(len(means) + 1), np.column_stack([1 - means, means]).ravel()), law
        if demand.table is not None:
            none = np.arange(len(demand.table)) == 0
            return Chances.of(np.where(means[:, None] > 0, demand.table, none)), law
        counts, tails = demand.ahead(means), np.full(len(means), resolution.negligible)
    else:
        # A block of rows for each period and mean. Its rare levels need less of their tails.
        period = np.repeat(np.arange(-1, model.horizon + 1), np.diff(timeline.first)).clip(0, model.horizon - 1)
        blocks, block = np.unique(np.column_stack([period, timeline.mean]), axis=0, return_inverse=True)
        reach = [resolution.reach[int(t)] for t, _ in blocks]
        sizes = np.array([len(chances) for chances in reach])
        times, means = np.repeat(blocks, sizes, axis=0).T
        used = np.concatenate([resolution.levels[:size] for size in sizes])
        counts, law = (
            demand.ahead(means, model.expected_before[times.astype(int)], used),
            (sizes.cumsum() - sizes)[block],
        )
        weight = np.maximum(np.concatenate(reach) * np.repeat(sizes, sizes), resolution.negligible / _MOST_CUT)
        tails = resolution.negligible / weight
    return chances_of(counts, tails, SMALLER) if model.lot == 1 else _in_lots(counts, tails, model.lot), law.ravel()


def demand(model: Model, resolution: Resolution) -> list[Operation]:
    """Once a new design serves, demand that old stock cannot meet is bought at its price."""
    unmet = [Unmet(Price("shortage", model.costs.shortage), is_short=True)] * model.phases
    if model.redesign:
        unmet[SERVING] = Unmet(Price("new_design", model.redesign.price), is_short=False)
    return [Withdraw(*_laws(model, resolution), model.repair.fraction, tuple(unmet))]
