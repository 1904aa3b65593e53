"""A part with no repair and no phase-outs, in closed form at any volume.

Stock after period t is (stock - total demand so far)+, so cost and service follow from the distribution of that
total. The cost of one more unit is purchase - shortage + Σ w(t)·P(total by t ≤ stock).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.check import Check, relative_gap
from eolopt.core.result import Columns
from eolopt.demand.cumulative import Cumulative
from eolopt.engine.decomposition import first_lowest
from eolopt.last_time_buy.problem import LastTimeBuy, base_means, discounts
from eolopt.last_time_buy.result import LastTimeBuyResult, period_table
from eolopt.last_time_buy.routes.grid.band import NEARBY, allowed_between, rounded_up
from eolopt.last_time_buy.service import allowances, meets, refuse_certainty, required, service, unreachable


def _first_true(test: Callable[[Ints], Bools]) -> int:
    """The least whole number that passes a test which, once passed, stays passed."""
    low, points = 0, 4 ** np.arange(4) - 1
    while True:
        passed = test(points)
        if not passed.any():
            limits.require_within(points[-1], limits.MAGNITUDE, "units", "Count in lots.")
            low, points = int(points[-1]) + 1, (points[-1] + 1) * 4 ** np.arange(1, 4) - 1
            continue
        i = int(passed.argmax())
        low, high = (int(points[i - 1]) + 1 if i else low), int(points[i])
        if low >= high:
            return high
        points = low + np.arange(1, 5) * (high - low) // 4 if high - low > 12 else np.arange(low, high + 1)


class Consumable:
    def __init__(self, part: LastTimeBuy) -> None:
        self.part, self.factors = part, discounts(part)
        mean = base_means(part).cumsum()
        self.demand = Cumulative(mean, part._law.variance_to_mean + part._law.error**2 * mean)
        self.total = float(mean[-1])
        costs, now = part.costs, self.factors[:-1]
        # A unit short by period t is charged from then on, at the fall in the discount factor.
        self.on_shortfall = costs.shortage * (now - np.append(now[1:], 0.0))
        self.on_leftover = costs.holding_serviceable * now
        self.on_leftover[-1] += costs.disposal_serviceable * self.factors[-1]
        self.weight = self.on_shortfall + self.on_leftover
        self.matter = np.append(np.flatnonzero(self.weight[:-1]), len(mean) - 1)
        self.returned = part.stock.repairable + part.repair.repairable_fraction * mean
        self.idle = np.array(
            [
                costs.holding_repairable * self.returned @ now,
                costs.disposal_repairable * self.returned[-1] * self.factors[-1],
            ]
        )

    def totals(self, orders: Ints) -> Floats:
        """[order, (cost, units short, chance of a stock-out)]"""
        stock, demand = (orders + self.part.stock.serviceable)[:, None], self.demand[self.matter]
        shortfall = demand.shortfall(stock)
        cost = shortfall @ self.weight[self.matter] + (stock - demand.mean) @ self.on_leftover[self.matter]
        cost += self.part.costs.purchase * orders + self.idle.sum()
        return np.column_stack([cost, shortfall[:, -1], demand[-1:].above(stock)[:, 0]])

    def least_meeting(self, allowed: Floats) -> int:
        """The least order, before the order rules, that keeps within these allowances."""
        if not np.isfinite(allowed).any():
            return 0
        last, on_hand = self.demand[-1:], self.part.stock.serviceable

        def enough(orders: Ints) -> Bools:
            stock = (orders + on_hand)[:, None]
            return meets(np.hstack([stock, last.shortfall(stock), last.above(stock)]), allowed)

        return _first_true(enough)

    def best(self, allowed: Floats) -> int | None:
        part, order, on_hand = self.part, self.part.order, self.part.stock.serviceable
        least = rounded_up(order, self.least_meeting(allowed))
        most = order.largest
        if least > most:
            return None
        demand, weight = self.demand[self.matter], self.weight[self.matter]
        unused = part.costs.purchase + self.on_leftover.sum()

        def no_gain(orders: Ints) -> Bools:
            saved = demand.above((orders + on_hand)[:, None]) @ np.maximum(weight, 0)
            return (saved <= unused) | (orders >= most)

        turn = _first_true(no_gain)
        # Only a salvage value above the shortage cost makes the last weight negative, and the cost not convex.
        low = max(least, turn - order.multiple + 1) if weight[-1] >= 0 else least
        orders = np.union1d([least], allowed_between(order, low, rounded_up(order, max(turn, least))))
        limits.require_within(
            len(orders) * len(weight), limits.STATES_IN_A_PERIOD, "orders and periods", "Set order.multiple."
        )
        return int(orders[first_lowest(self.totals(orders)[:, 0])])


def solve_closed_form(part: LastTimeBuy) -> LastTimeBuyResult:
    model, levels, costs = Consumable(part), required(part), part.costs
    refuse_certainty(part, model.total)
    allowed = allowances(levels, model.total)
    order = model.best(allowed)
    if order is None:
        largest = part.order.largest
        best = {
            name: float(value[0]) for name, value in service(model.totals(np.array([largest])), model.total).items()
        }
        raise unreachable(part, best, largest, lambda: rounded_up(part.order, model.least_meeting(allowed)))
    reach = NEARBY * part.order.multiple
    orders = allowed_between(part.order, order - reach, max(order, part.order.smallest - 1) + reach)
    if order == part.order.smallest:
        orders = np.union1d([0], orders)
    table = model.totals(orders)
    totals = table[np.searchsorted(orders, order)]

    stock, demand, now = order + part.stock.serviceable, model.demand, model.factors[:-1]
    shortfall, summed = demand.shortfall(stock), demand.leftover_by_summing(stock)
    leftover, short = np.maximum(stock - demand.mean + shortfall, 0.0), np.diff(shortfall, prepend=0.0)
    components = {
        "purchase": costs.purchase * order,
        "holding_serviceable": costs.holding_serviceable * leftover @ now,
        "holding_repairable": model.idle[0],
        "repair": 0.0,
        "shortage": costs.shortage * short @ now,
        "disposal_serviceable": costs.disposal_serviceable * leftover[-1] * model.factors[-1],
        "disposal_repairable": model.idle[1],
    }
    scale = sum(map(abs, components.values()))
    gap = max(
        relative_gap(leftover, summed, max(stock, 1)), relative_gap(totals[0], sum(components.values()), scale or 1.0)
    )

    def without(name: str) -> float:
        other = model.best(allowances({n: level for n, level in levels.items() if n != name}, model.total))
        return float(model.totals(np.array([other]))[0, 0])

    return LastTimeBuyResult(
        problem=part,
        method="closed-form",
        check=Check("summing the distribution of demand", gap),
        order_quantity=order,
        **{name: float(value) for name, value in service(totals, model.total).items()},  # type: ignore[arg-type]
        cost_components={name: float(cost) for name, cost in components.items()},
        requirement_costs={name: max(float(totals[0]) - without(name), 0.0) for name in levels},
        pull_level=-1 if part.policy == "pull" else None,
        excess_cost=None if part.policy == "optimal" else 0.0,
        _orders={"order_quantity": orders, **service(table, model.total)}
        | ({"meets_requirements": meets(table, allowed)} if levels else {}),
        _by_period=partial(_periods, demand, stock, model.returned, leftover, short),
    )


def _periods(demand: Cumulative, stock: int, repairable: Floats, leftover: Floats, short: Floats) -> Columns:
    high, low = np.maximum(stock - demand.quantile(np.array([[0.05], [0.95]])), 0)
    return period_table(leftover, low, high, repairable, short, np.zeros(len(short)))
