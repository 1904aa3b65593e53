"""A part laid out as the arrays that the kernels sweep."""

from typing import NamedTuple

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.problem import LastTimeBuy, counts_of, discounts
from eolopt.last_time_buy.routes.grid.band import SMALLER, bands, cost_scale, tail_of
from eolopt.last_time_buy.timeline import Extremes, Timeline

# States that are rarer than this, relative to the cut-off, lie too near the band's edge to report on.
_TRUSTED = 1e5
TOTAL, SCRAPPED, RETURNED = 0, 1, 2


class Grid(NamedTuple):
    """At time t the states are y < rows[t] repairable by x < width[t] serviceable units; larger stocks are clamped.

    A row is stored as `pad[t]` cells for x < 0, then its states, then room for repairs: `stride[t]` cells in all.
    There are two layers of states when the policy must know whether a shortage has happened: 0 before, 1 after.
    """

    rows: Ints
    width: Ints
    pad: Ints
    stride: Ints
    trusted_units: Ints
    trusted_repairable: Ints
    discount: Floats
    first: Ints
    first_edge: Ints
    edges: Ints
    edge_chance: Floats
    first_action: Ints
    """Where each node's [layer, y, cell] table starts in a policy."""
    law: Ints
    """Each node's row in `chances`."""
    chances: Floats
    """[(TOTAL, SCRAPPED, RETURNED), law, count]. The last two are independent parts of the first, if `split`."""
    largest: Ints
    split: bool
    layers: int
    capacity: int
    fraction: float
    completion: float
    repair_cost: float
    shortage_cost: float
    holding: tuple[float, float]
    disposal: tuple[float, float]
    kink: float
    """A second difference below -kink is a real break of convexity, not the cut-off's trace."""

    def states(self) -> int:
        return int((self.rows * self.width)[:-1] @ np.diff(self.first)[1:-1]) * self.layers

    def table(self, actions: Ints, period: int, node: int) -> Ints:
        """One node's actions, as [layer, y, x]."""
        cells = actions[self.first_action[node] : self.first_action[node + 1]]
        pad = self.pad[period]
        return cells.reshape(self.layers, self.rows[period], -1)[:, :, pad : pad + self.width[period]]

    def nodes(self, period: int) -> range:
        return range(self.first[period + 1], self.first[period + 2])

    def operations(self) -> Floats:
        """About how many cells each period's sweep touches."""
        cells = (self.rows * self.stride)[:-1].astype(float)
        return cells * self.layers * (np.diff(self.first)[1:-1] * (self.pad[:-1] + self.capacity) + self._fan_out())

    def _fan_out(self) -> Ints:
        return np.diff(self.first_edge[self.first[1:-1]])


def build_grid(part: LastTimeBuy, timeline: Timeline, bounds: Extremes, largest_order: int) -> Grid:
    counts, repair, costs, tail = counts_of(part), part.repair, part.costs, tail_of(part)
    # When putting off a repair is free, now and later nearly tie, and even a faint cut-off would decide between them.
    waiting_is_free = (
        abs(costs.repair * (1 - part.discount_factor) + costs.holding_serviceable - costs.holding_repairable) < 1e-9
    )
    band, trusted = bands(part, bounds, largest_order, tail * (1e-9 if waiting_is_free else 1), tail * _TRUSTED)
    layers = 1 if part.requirements.no_stockout_probability is None or part.policy != "optimal" else 2
    capacity = min(repair.capacity, int(band.repairable.max())) if repair.completion_probability else 0
    limits.require_within(capacity, np.iinfo(np.int16).max, "units in repair at once", SMALLER)

    means, law = np.unique(timeline.mean, return_inverse=True)
    reach = counts.largest(float(means[-1]), tail / 100)
    nodes = np.diff(timeline.first)[1:]
    cells = layers * nodes * (band.repairable + 1) * (band.units + 1 + reach + capacity)
    limits.require_within(cells.sum(), limits.STATES, "states", SMALLER)
    limits.require_within(cells.max(), limits.STATES_IN_A_PERIOD, "states in one period", SMALLER)
    limits.require_within(len(means) * reach, limits.STATES_IN_A_PERIOD, "demand probabilities", SMALLER)

    fraction = repair.repairable_fraction
    split = counts.poisson or fraction in (0, 1)
    shares = (1.0, 1 - fraction, fraction) if split else (1.0, 0.0, 0.0)
    chances = counts.probabilities(np.outer(shares, means).ravel(), tail / 100).reshape(3, len(means), -1)
    largest = chances.shape[2] - 1 - (chances[:, :, ::-1] > 0).argmax(axis=2)
    depth = largest[SCRAPPED] + largest[RETURNED] if split else largest[TOTAL]
    pad = np.maximum.reduceat(depth[law], timeline.first[1:-1])
    rows, width = band.repairable.astype(np.int64) + 1, band.units.astype(np.int64) + 1
    stride = pad + width + capacity
    sizes = np.repeat(np.append(0, layers * rows * stride), np.diff(timeline.first))
    grid = Grid(
        rows, width, pad, stride,
        np.minimum(trusted.units, band.units).astype(np.int64),
        np.minimum(trusted.repairable, band.repairable).astype(np.int64),
        discounts(part), timeline.first, timeline.first_edge, timeline.edges, timeline.edge_chance,
        np.append(0, sizes.cumsum()), law, chances, largest, split, layers, capacity, float(fraction),
        float(repair.completion_probability),
        float(costs.repair), float(costs.shortage),
        (float(costs.holding_serviceable), float(costs.holding_repairable)),
        (float(costs.disposal_serviceable), float(costs.disposal_repairable)),
        1e-5 * cost_scale(part),
    )  # fmt: skip
    limits.require_within(grid.operations().sum(), limits.SWEEP_OPERATIONS, "operations in one sweep", SMALLER)
    return grid
