"""The repairs in any state, even one that lies outside a policy's table."""

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.last_time_buy.later import from_period
from eolopt.last_time_buy.model import Model, Stocks
from eolopt.last_time_buy.policy import FREE, Choices, Policy
from eolopt.last_time_buy.routes.grid.sweeps import COST, Sweeper

_NO_ORDER = np.zeros(1, np.int64)


def best_policy(model: Model, weights: np.ndarray = COST) -> Policy:
    """For the stock on hand, with nothing ordered."""
    sweeper = Sweeper(model, _NO_ORDER)
    tables = zip(sweeper.grid.choices, sweeper.best(weights).actions, strict=True)
    return sweeper.policy({choice.name: Choices(units, {}) for choice, units in tables}, weights, FREE)


def _node(policy: Policy, period: int, pending: str | None) -> int:
    nodes = {policy.situation(period, node, 0).get("pending"): node for node in policy.layout.nodes(period)}
    if len(nodes) == 1:
        return next(iter(nodes.values()))
    if pending not in nodes:
        raise ScenarioError(
            f"pending: say which phase-outs are still to come in period {period}: one of {list(nodes)[:12]}."
        )
    return nodes[pending]


def look_up(policy: Policy, period: int, stock: Stocks, after_shortage: bool, pending: str | None) -> dict[int, float]:
    """{units to repair: probability}. A stock outside the table is solved afresh, at the plan's prices."""
    model, layout, node = policy.model, policy.layout, _node(policy, period, pending)
    x, y = stock
    if policy.rule != FREE:
        return {min(y, model.repair.capacity) if x < policy.rule.all_below else 0: 1.0}
    layer = int(after_shortage and layout.layers > 1)
    if x < layout.width[period] and y < layout.rows[period]:
        cell = int(layout.cell(period, node, layer, x, y))
        if cell in policy.repairs.lotteries:
            return dict(policy.repairs.lotteries[cell].shares)
        if y <= policy.trusted_repairable[period] and x + y <= policy.trusted_units[period]:
            return {int(policy.repairs.units[cell]): 1.0}
    weights = policy.prices * [max(model.discounts[period], 1e-30), 1, 1]
    rest = from_period(model, period, stock, dict(model.timeline.pending[node]), after_demand=True)
    fresh = best_policy(rest, weights / weights.max())
    return {int(fresh.repairs.units[fresh.layout.cell(0, fresh.layout.nodes(0)[0], layer, x, y)]): 1.0}
