"""The same grid as sparse matrices, for the full LP.

The LP's states are those in which the planner decides: after a period's demand. So a column's transition is the
repair, then the next arrivals, then the next demand.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.errors import ScenarioError
from eolopt.core.progress import checkpoint
from eolopt.engine.process import Names
from eolopt.engine.staged import Staged
from eolopt.last_time_buy.routes.grid.states import TOTAL, Grid
from eolopt.last_time_buy.routes.grid.stencil import Stencil


def _binomial(count: int, chance: float) -> list[float]:
    masses = np.ones(1)
    for _ in range(count):
        masses = np.convolve(masses, [1 - chance, chance])
    return masses.tolist()


def _coordinates(grid: Grid, t: int) -> Ints:
    """(position, layer, y, x) of each state at time t."""
    return np.indices((len(grid.nodes(t)), grid.layers, grid.rows[t], grid.width[t])).reshape(4, -1)


def _index(grid: Grid, t: int, slot: Any, layer: Any, y: Any, x: Any) -> Ints:
    rows, width = grid.rows[t], grid.width[t]
    return ((slot * grid.layers + layer) * rows + np.minimum(y, rows - 1)) * width + np.minimum(x, width - 1)


def _size(grid: Grid, t: int) -> int:
    return math.prod((len(grid.nodes(t)), grid.layers, int(grid.rows[t]), int(grid.width[t])))


def _assemble(entries: list[tuple[Ints, Ints, Any]], shape: tuple[int, int]) -> Sparse:
    rows, columns = (np.concatenate([entry[i] for entry in entries]) for i in (0, 1))
    chances = np.concatenate([np.broadcast_to(entry[2], len(entry[0])) for entry in entries])
    return sparse.csr_array((chances, (rows, columns)), shape=shape)


def _demand(grid: Grid, t: int) -> tuple[Sparse, Floats]:
    """From the states at time t to those after its demand, and (cost, units short, first stock-outs) on the way."""
    slots, layers, ys, xs = _coordinates(grid, t)
    amounts = np.zeros((len(xs), 3))
    if t == len(grid.rows) - 1:
        amounts[:, 0] = grid.discount[t] * (grid.disposal[0] * xs + grid.disposal[1] * ys)
        return sparse.csr_array((len(xs), 0)), amounts
    entries = []
    for slot, node in enumerate(grid.nodes(t)):
        own = np.flatnonzero(slots == slot)
        layer, y, x = layers[own], ys[own], xs[own]
        chances = grid.chances[TOTAL, grid.law[node]]
        for d in np.flatnonzero(chances).tolist():
            amounts[own, 1] += chances[d] * np.maximum(d - x, 0)
            amounts[own, 2] += chances[d] * ((d > x) & (layer == 0))
            then = np.where(d > x, grid.layers - 1, layer)
            for back, share in enumerate(_binomial(d, grid.fraction)):
                if share:
                    entries.append(
                        (own, _index(grid, t, slot, then, y + back, np.maximum(x - d, 0)), chances[d] * share)
                    )
    amounts[:, 0] = grid.discount[t] * grid.shortage_cost * amounts[:, 1]
    return _assemble(entries, (len(xs), len(xs))), amounts


def _decisions(grid: Grid, t: int, states: Ints) -> tuple[Ints, Ints, Sparse, Floats]:
    """For these states: each pair's state and repairs, its move to the states at time t + 1, and its cost."""
    coordinates = _coordinates(grid, t)[:, states]
    options = np.minimum(coordinates[2], grid.capacity) + 1
    owner = np.repeat(np.arange(len(states)), options)
    sent = np.arange(len(owner)) - np.repeat(options.cumsum() - options, options)
    slots, layers, ys, xs = coordinates[:, owner]
    entries = []
    for slot, node in enumerate(grid.nodes(t)):
        for k in range(grid.capacity + 1):
            own = np.flatnonzero((slots == slot) & (sent == k))
            for done, share in enumerate(_binomial(k, grid.completion)):
                for e in range(grid.first_edge[node], grid.first_edge[node + 1]) if share else ():
                    target, serviceable, repairable = grid.edges[e]
                    to = _index(
                        grid, t + 1, target, layers[own], ys[own] - done + repairable, xs[own] + done + serviceable
                    )
                    entries.append((own, to, share * grid.edge_chance[e]))
    per_repair = grid.repair_cost + grid.holding[0] - grid.holding[1]
    cost = grid.holding[0] * xs + grid.holding[1] * ys + sent * grid.completion * per_repair
    return owner, sent, _assemble(entries, (len(owner), _size(grid, t + 1))), grid.discount[t] * cost


def nonzeros(grid: Grid) -> float:
    """An estimate of the LP's size, made without building it."""
    largest = int(grid.largest[TOTAL].max())
    reach = (largest + 1) * ((largest + 2) / 2 + grid.capacity / 2 if grid.fraction else 1 + grid.capacity / 2)
    fan_out = len(grid.edges) / grid.first[-2]
    return grid.states() * (grid.capacity + 1) * (1 + reach * fan_out)


def require_linear(stencil: Stencil) -> None:
    part = stencil.part
    if part.policy != "optimal":
        raise ScenarioError(
            f"policy: {part.policy} is a fixed rule, so it has no LP. Use policy optimal, or method dp."
        )
    if part.foresight == "full" and len(stencil.timeline.root_chance) > 1:
        raise ScenarioError("foresight: full has an LP for each schedule, not one. Fix the times, or use method dp.")


def staged_process(stencil: Stencil) -> Staged:
    """Only states that some order and policy can reach are kept."""
    grid, orders, horizon = stencil.grid, stencil.orders, stencil.part.horizon
    entries = [
        (np.arange(len(orders)), _index(grid, 0, slot, 0, y, x), root_chance * chance)
        for root, root_chance in enumerate(stencil.timeline.root_chance)
        for slot, y, x, chance in stencil.entries(root, orders)
    ]
    move, cost = _assemble(entries, (len(orders), _size(grid, 0))), orders * stencil.part.costs.purchase
    stages, blocks, amounts, owners, kept = [0], [], [], [], []
    for t in range(horizon + 1):
        checkpoint("writing the LP", t, horizon)
        demand, on_the_way = _demand(grid, t)
        amounts.append(move @ on_the_way + np.outer(cost, [1.0, 0, 0]))
        block = move @ demand
        reached, column = np.unique(block.indices, return_inverse=True)
        blocks.append((block.data, column + stages[-1], block.indptr))
        if t < horizon:
            owner, sent, move, cost = _decisions(grid, t, reached)
            owners.append(owner + stages[-1])
            kept.append((reached, owner, sent))
            stages.append(stages[-1] + len(reached))
    entry, *moves = (sparse.csr_array(block, shape=(len(block[2]) - 1, stages[-1])) for block in blocks)

    def labels(with_action: bool) -> Iterator[tuple[int, ...]]:
        situations = np.diff(grid.first)[1:].max() > 1
        for t, (reached, owner, sent) in enumerate(kept):
            slot, layer, y, x = _coordinates(grid, t)[:, reached[owner] if with_action else reached]
            parts = [
                np.full(len(x), t),
                x,
                y,
                *[sent] * with_action,
                *[layer] * (grid.layers - 1),
                *[slot] * int(situations),
            ]
            yield from map(tuple, np.column_stack(parts).tolist())

    names = Names(
        lambda: labels(True), lambda: labels(False), orders.tolist, "order", ("fill_rate", "no_stockout_probability")
    )
    transitions = sparse.vstack(moves, format="csr")
    return Staged(
        stages=np.array(stages),
        state=np.concatenate(owners),
        transitions=transitions,
        amounts=np.vstack(amounts[1:]),
        entry=entry,
        entry_amounts=amounts[0],
        names=names,
    )
