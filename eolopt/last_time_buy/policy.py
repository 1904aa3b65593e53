"""A repair policy: its table, its thresholds, and the action in any state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import chances
from eolopt.last_time_buy.later import from_period
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.routes.grid.states import Grid
from eolopt.last_time_buy.routes.grid.stencil import COST, FREE, Flow, Rule, Stencil
from eolopt.last_time_buy.timeline import Pending


@dataclass(frozen=True)
class RepairPolicy:
    part: LastTimeBuy
    grid: Grid
    pending: list[Pending]
    actions: Ints
    lotteries: dict[int, tuple[float, dict[int, float]]]
    """Where it randomizes: {cell: (the chance of getting there, {units: probability})}."""
    prices: Floats
    rule: Rule


def mixed_policy(stencil: Stencil, tables: Sequence[Ints], flow: Flow, prices: Floats, rule: Rule) -> RepairPolicy:
    """One policy with the occupancy of a mixture: in each state, an action's share of the mass that arrives."""
    actions, lotteries = tables[0], {}
    if len(tables) > 1:
        actions = actions.copy()
        for i in np.flatnonzero(flow.probed.sum(axis=0) > 0):
            cell, reach = int(flow.probes[i]), float(flow.probed[:, i].sum())
            shares = np.bincount([table[cell] for table in tables], flow.probed[:, i] / reach)
            actions[cell] = shares.argmax()
            if shares.max() < 1 - 1e-12:
                lotteries[cell] = reach, {units: float(share) for units, share in enumerate(shares) if share > 0}
    return RepairPolicy(stencil.part, stencil.grid, stencil.timeline.pending, actions, lotteries, prices, rule)


def fresh_policy(part: LastTimeBuy) -> RepairPolicy:
    """The cheapest policy of a part that was planned with nothing to repair."""
    stencil = Stencil(part, np.zeros(1, np.int64))
    return RepairPolicy(part, stencil.grid, stencil.timeline.pending, stencil.cheapest().actions, {}, COST, FREE)


def _situation(policy: RepairPolicy, period: int, node: int, layer: int) -> dict[str, Any]:
    """The period, and whatever else the policy depends on besides the stocks."""
    row: dict[str, Any] = {"period": period}
    if np.diff(policy.grid.first)[1:].max() > 1:
        row["pending"] = " ".join(f"{i}" if time is None else f"{i}@{time}" for i, time in policy.pending[node])
    if policy.grid.layers > 1:
        row["after_shortage"] = bool(layer)
    return row


def thresholds(policy: RepairPolicy) -> Iterator[tuple[dict[str, Any], Floats]]:
    """For each situation, r* for y = 1, 2, ...: repair when x < r*.

    Infinite means at every stock that can occur, and NaN that the policy has no threshold there. Only stocks well
    inside the band are read, since near its edge the cut-off bends the policy.
    """
    grid = policy.grid
    for period in range(len(grid.rows) - 1):
        ys = np.arange(1, min(grid.trusted_repairable[period], grid.trusted_units[period]) + 1)
        seen = grid.trusted_units[period] - ys + 1
        for node in grid.nodes(period):
            for layer, table in enumerate(grid.table(policy.actions, period, node)):
                repairs = (table[ys] > 0) & (np.arange(table.shape[1]) < seen[:, None])
                count = repairs.sum(axis=1)
                prefix = np.logical_and.accumulate(repairs, axis=1).sum(axis=1) == count
                yield (
                    _situation(policy, period, node, layer),
                    np.where(prefix, np.where(count == seen, np.inf, count), np.nan),
                )


def thresholds_fall(part: LastTimeBuy, rows: Sequence[tuple[dict[str, Any], Floats]]) -> bool:
    """Whether r*(t, y) never rises with t between phase-outs (Theorem 2, part II)."""
    arrivals = {time for phase_out in part.phase_outs for time in chances(phase_out.time)}
    last: dict[tuple[Any, ...], Floats] = {}
    for situation, levels in rows:
        period, *others = situation.values()
        before = last.get((period - 1, *others))
        if before is not None and period not in arrivals:
            shared = min(len(before), len(levels))
            if ((levels[:shared] > before[:shared]) & np.isfinite(levels[:shared])).any():
                return False
        last[period, *others] = levels
    return True


def randomizations(policy: RepairPolicy) -> list[dict[str, Any]]:
    """The states with more than one action, likeliest first."""
    grid, rows = policy.grid, []
    for cell, (reach, lottery) in sorted(policy.lotteries.items(), key=lambda item: -item[1][0]):
        node = int(np.searchsorted(grid.first_action, cell, side="right")) - 1
        period = int(np.searchsorted(grid.first, node, side="right")) - 2
        layer, y, x = np.unravel_index(
            cell - grid.first_action[node], (grid.layers, grid.rows[period], grid.stride[period])
        )
        stocks = {"serviceable": int(x - grid.pad[period]), "repairable": int(y)}
        rows.append(
            _situation(policy, period, node, int(layer)) | stocks | {"chance_of_state": reach, "repairs": lottery}
        )
    return rows


def _node(policy: RepairPolicy, period: int, pending: str | None) -> int:
    nodes = {_situation(policy, period, node, 0).get("pending"): node for node in policy.grid.nodes(period)}
    if len(nodes) == 1:
        return next(iter(nodes.values()))
    if pending not in nodes:
        raise ScenarioError(
            f"pending: say which phase-outs are still to come in period {period}: one of {list(nodes)[:12]}."
        )
    return nodes[pending]


def look_up(
    policy: RepairPolicy, period: int, x: int, y: int, after_shortage: bool, pending: str | None
) -> dict[int, float]:
    """{units to repair: probability}. A stock outside the table is solved afresh, at the plan's prices."""
    part, grid, node = policy.part, policy.grid, _node(policy, period, pending)
    if policy.rule != FREE:
        return {min(y, part.repair.capacity) if x < policy.rule[0] else 0: 1.0}
    layer = int(after_shortage and grid.layers > 1)
    if x < grid.width[period] and y < grid.rows[period]:
        cell = int(
            grid.first_action[node] + (layer * grid.rows[period] + y) * grid.stride[period] + grid.pad[period] + x
        )
        if cell in policy.lotteries:
            return dict(policy.lotteries[cell][1])
        if y <= grid.trusted_repairable[period] and x + y <= grid.trusted_units[period]:
            return {int(policy.actions[cell]): 1.0}
    rest = Stencil(
        from_period(part, period, x, y, dict(policy.pending[node]), after_demand=True), np.zeros(1, np.int64)
    )
    weights = policy.prices * [max(grid.discount[period], 1e-30), 1, 1]
    actions = rest.sweep(weights / weights.max()).actions
    return {int(rest.grid.table(actions, 0, rest.grid.nodes(0)[0])[layer, y, x]): 1.0}
