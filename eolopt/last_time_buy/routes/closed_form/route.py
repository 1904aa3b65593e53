"""A part with no repair and no phase-outs, in closed form at any volume.

Stock after period t is (stock - total demand so far)+, so cost and service follow from the distribution of that
total. The cost of one more unit is purchase - shortage + Σ w(t)·P(total by t ≤ stock). Holding is charged on that
stock less the units that are still due, so before a late delivery it does not depend on the order.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.engine.decomposition import first_lowest
from eolopt.last_time_buy.model.features import Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import NEARBY, Curve, Nearby, Periods, Plan, Usage
from eolopt.last_time_buy.routes.closed_form.waiting import chance_of_waiting
from eolopt.last_time_buy.routes.route import Route
from eolopt.last_time_buy.routes.service import Allowance, Totals, refuse_certainty, unreachable

_MOST_PRICED = 300
_PACKS_AROUND_THE_CENTRE = 50


def has_closed_form(model: Model) -> bool:
    """Say whether the closed form supports all that a part has."""
    return ClosedForm.support.covers(model.features)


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


class ClosedForm(Route):
    support = Support("The closed form", set())

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        law, costs, now = model.demand, model.costs, model.discounts[:-1]
        self._demand = Cumulative.like(*law.ahead(law.means.cumsum()))
        mean = self._demand.mean
        # A unit short by period t is charged from then on, at the fall in the discount factor.
        on_shortfall = costs.shortage * (now - np.append(now[1:], 0.0))
        holding, due = costs.holding_serviceable * now, model.due(0)
        is_early = np.arange(model.horizon) < model.offer.delivery
        self._early_holding = float(holding[is_early] @ self._on_hand(0)[is_early]) if is_early.any() else 0.0
        on_leftover = holding * ~is_early * (due == 0)
        on_leftover[-1] += costs.disposal_serviceable * model.discounts[-1]
        weight = on_shortfall + on_leftover
        # The cost's terms: first the holding while earlier orders are due, then the rest, with the last period last.
        awaiting = np.flatnonzero(holding * ~is_early * due)
        others = np.append(np.flatnonzero(weight[:-1]), len(mean) - 1)
        self._terms = self._demand[np.append(awaiting, others)]
        self._due = np.append(due[awaiting], 0 * others)
        self._weight = np.append(holding[awaiting], weight[others])
        self._on_leftover = np.append(holding[awaiting], on_leftover[others])
        self._returned = model.stock.repairable + model.repair.fraction * mean
        self._holding_returns = float(costs.holding_repairable * self._returned @ now)
        self._disposing_returns = float(costs.disposal_repairable * self._returned[-1] * model.discounts[-1])

    def _on_hand(self, order: int) -> Floats:
        """By period, the expected units that have arrived and are not used."""
        arrived = order + self.model.stock.serviceable - self.model.due(order)
        return np.maximum(arrived - self._demand.mean + self._demand.shortfall(arrived), 0.0)

    def _stocks(self, orders: Ints) -> Ints:
        """[order, term]"""
        stock = (orders + self.model.stock.serviceable)[:, None]
        return stock - self._due if self.model.on_order else stock

    def totals(self, orders: Ints) -> Totals:
        stock, demand = self._stocks(orders), self._terms
        shortfall = demand.shortfall(stock)
        cost = shortfall @ self._weight + (stock - demand.mean) @ self._on_leftover + self._early_holding
        cost += self.model.purchase_cost(orders) + self._holding_returns + self._disposing_returns
        return Totals(cost, shortfall[:, -1], demand[-1:].above(stock[:, -1:])[:, 0])

    def _least_meeting(self, allowance: Allowance) -> int:
        """The least order that keeps within the allowance, whatever the maximum."""
        if not allowance.limits_anything:
            return 0
        last = self._demand[-1:]

        def enough(orders: Ints) -> Bools:
            stock = orders + self.model.stock.serviceable
            return Totals(np.zeros(len(orders)), last.shortfall(stock), last.above(stock)).within(allowance)

        return self.model.orders.rounded_up(_first_true(enough))

    def _turn(self, price: float) -> int:
        """The order from which one more unit at this price no longer pays."""
        unused, gains = price + self._on_leftover.sum(), np.maximum(self._weight, 0)

        def no_gain(orders: Ints) -> Bools:
            return (self._terms.above(self._stocks(orders)) @ gains <= unused) | (orders >= self.model.orders.largest)

        return _first_true(no_gain)

    def best(self, allowance: Allowance) -> int:
        """The cheapest order within the allowance. Raises InfeasibleError if there is none."""
        model, rules, least = self.model, self.model.orders, self._least_meeting(allowance)
        if least > rules.largest:
            reached = self.totals(np.array([rules.largest])).figures(model.expected_demand, at=0)
            raise unreachable(model.required, reached, rules.largest, lambda: least)
        supplier, weight = model.supplier, self._weight
        orders = np.array([least, *(first for first in supplier.first_orders(rules) if first > least)])
        for price in set(supplier.unit_price(np.maximum(orders, rules.smallest)).tolist()):
            turn = self._turn(price * model.discounts[supplier.delivery])
            # Only a salvage value above the shortage cost makes the last weight negative, and the cost not convex.
            low = max(least, turn - rules.multiple + 1) if weight[-1] >= 0 else least
            orders = np.union1d(orders, rules.between(low, rules.rounded_up(max(turn, least))))
        limits.require_within(
            len(orders) * len(weight), limits.STATES_IN_A_PERIOD, "orders and periods", "Set order.multiple."
        )
        return int(orders[first_lowest(self.totals(orders).cost)]) if len(orders) > 1 else int(orders[0])

    def order(self) -> int:
        return self.best(Allowance.of(self.model))

    def ran_short(self, order: int) -> Floats:
        """By period, the chance that some demand has gone short by its end."""
        return self._demand.above(order + self.model.stock.serviceable)

    def plan(self) -> Plan:
        model, costs, now = self.model, self.model.costs, self.model.discounts[:-1]
        refuse_certainty(model)
        order = self.best(Allowance.of(model))
        stock = order + model.stock.serviceable
        shortfall = self._demand.shortfall(stock)
        leftover, short = np.maximum(stock - self._demand.mean + shortfall, 0.0), np.diff(shortfall, prepend=0.0)
        held, ran_short = self._on_hand(order) if model.last_arrival else leftover, self.ran_short(order)
        waiting, notes = chance_of_waiting(model, order)
        components = {
            "purchase": float(model.purchase_cost(order)),
            "holding_serviceable": float(costs.holding_serviceable * held @ now),
            "holding_repairable": self._holding_returns,
            "repair": 0.0,
            "shortage": float(costs.shortage * short @ now),
            "disposal_serviceable": float(costs.disposal_serviceable * leftover[-1] * model.discounts[-1]),
            "disposal_repairable": self._disposing_returns,
        }
        totals = Totals(np.array(sum(components.values())), shortfall[-1], ran_short[-1])
        figures = totals.figures(model.expected_demand)

        def cost_of(requirement: str) -> float:
            without = self.best(Allowance.of(model.without(requirement)))
            return max(figures.expected_cost - float(self.totals(np.array([without])).cost[0]), 0.0)

        return Plan(
            method="closed-form",
            orders=np.array([order]),
            figures=figures,
            components=components,
            usage=Usage(ran_short, float(leftover[-1]), 0.0, 0.0, waiting),
            notes=notes,
            nearby=partial(self._nearby, order),
            periods=partial(self._periods, stock, leftover, short),
            pull_level=-1 if model.policy == "pull" else None,
            excess_cost=None if model.policy == "optimal" else 0.0,
            requirement_costs={name: cost_of(name) for name in model.required},
        )

    def _nearby(self, order: int) -> Nearby:
        model, rules = self.model, self.model.orders
        reach = NEARBY * rules.multiple
        orders = rules.between(order - reach, max(order, rules.smallest - 1) + reach)
        if order == rules.smallest:
            orders = np.union1d([0], orders)
        totals = self.totals(orders)
        columns = {"order_quantity": orders, **totals.service(model.expected_demand)}
        if model.required:
            columns["meets_requirements"] = totals.within(Allowance.of(model))
        return Nearby(columns)

    def _periods(self, stock: int, leftover: Floats, short: Floats) -> Periods:
        high, low = np.maximum(stock - self._demand.quantile(np.array([[0.05], [0.95]])), 0)
        return Periods(leftover, low, high, self._returned, short, np.zeros(len(short)))

    def size(self) -> dict[str, int]:
        return {"periods": self.model.horizon}

    def curve(self, best: int, markup: float) -> Curve:
        model, rules, allowance = self.model, self.model.orders, Allowance.of(self.model)
        least = self._least_meeting(allowance)
        orders, complete = model.spread_orders(least, best, _MOST_PRICED)
        if not complete:
            centre, reach = (
                ClosedForm(model.marked_up(markup)).best(allowance),
                _PACKS_AROUND_THE_CENTRE * rules.multiple,
            )
            orders = np.union1d(orders, rules.between(max(centre - reach, least), min(centre + reach, best)))
        return Curve(orders, self.totals(orders).cost, {}, complete)
