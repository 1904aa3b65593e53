"""Units fail. Each takes a serviceable one or is not met, and either way it may come back repairable.

    D units fail, and R ~ Binomial(D, repair.fraction) of them come back
    x ← max(x - D, 0),   y ← y + R,   cost = shortage·max(D - x, 0)

The distribution of D depends on the period's mean and, with a forecast error, on the demand so far. `Law.ahead` gives
it. Once a new design serves, its price takes the place of the shortage cost.
"""

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.demand.chances import Chances, chances_of
from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.model.supplier import HOW_TO_SHRINK
from eolopt.last_time_buy.steps.operations import Operation, Price, Resolution, Unmet, Withdraw

# However rare a level of demand so far is, this much at most is cut off the demand that follows it.
_MOST_CUT = 1e-3


def _with_a_known_rate(model: Model, resolution: Resolution) -> tuple[Chances, Ints]:
    """Return a row of chances for each distinct mean, and each node's row."""
    demand = model.demand
    means, row_of_node = np.unique(model.timeline.mean, return_inverse=True)
    if demand.bernoulli:
        none_or_one = np.column_stack([1 - means, means])
        return Chances(2 * np.arange(len(means) + 1), none_or_one.ravel()), row_of_node
    if demand.table is not None:
        no_demand = np.arange(len(demand.table)) == 0
        return Chances.of(np.where(means[:, None] > 0, demand.table, no_demand)), row_of_node
    return chances_of(demand.ahead(means), resolution.negligible, HOW_TO_SHRINK), row_of_node


def _with_a_learnt_rate(model: Model, resolution: Resolution) -> tuple[Chances, Ints]:
    """Return a block of rows of chances for each distinct period and mean, and the first row of each node's block.

    A block has a row for each level of demand so far that its period can reach.
    """
    timeline = model.timeline
    time_of_node = np.repeat(np.arange(-1, model.horizon + 1), np.diff(timeline.first))
    period_of_node = time_of_node.clip(0, model.horizon - 1)
    blocks, block_of_node = np.unique(np.column_stack([period_of_node, timeline.mean]), axis=0, return_inverse=True)
    reach = [resolution.reach[int(period)] for period, _ in blocks]
    sizes = np.array([len(chances) for chances in reach])
    first_row = sizes.cumsum() - sizes

    periods, means = np.repeat(blocks, sizes, axis=0).T
    used = np.concatenate([np.arange(size) for size in sizes])
    counts = model.demand.ahead(means, model.expected_before[periods.astype(int)], used)

    # The rarer a level is, the more may be cut off its tail.
    weight = np.maximum(np.concatenate(reach) * np.repeat(sizes, sizes), resolution.negligible / _MOST_CUT)
    tails = resolution.negligible / weight
    return chances_of(counts, tails, HOW_TO_SHRINK), first_row[block_of_node].ravel()


def demand(model: Model, resolution: Resolution) -> list[Operation]:
    """Return the withdrawal of a period's demand, with what unmet demand costs in each phase of the redesign."""
    unmet = [Unmet(Price("shortage", model.costs.shortage), is_short=True)] * model.phases
    if model.redesign:
        unmet[SERVING] = Unmet(Price("new_design", model.redesign.price), is_short=False)
    if model.learns:
        chances, row_of_node = _with_a_learnt_rate(model, resolution)
    else:
        chances, row_of_node = _with_a_known_rate(model, resolution)
    return [Withdraw(chances, row_of_node, model.repair.fraction, tuple(unmet))]
