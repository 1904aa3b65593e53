"""The closed form as a route: one part, planned as a batch of one."""

from functools import partial

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.batch import Batch
from eolopt.last_time_buy.model.costs import ByStock, Prices, stock_costs
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import NEARBY, Curve, Nearby, Periods, Plan, Usage
from eolopt.last_time_buy.routes.closed_form.formulas import ClosedForms
from eolopt.last_time_buy.routes.closed_form.waiting import across_deliveries
from eolopt.last_time_buy.routes.route import Route
from eolopt.last_time_buy.routes.service import Allowance, Totals, refuse_certainty, unreachable

_MOST_PRICED = 300
"""A curve of costs lists so many orders at most, and then some more around the best one."""
_PACKS_AROUND_THE_BEST = 50
_BAND = np.array([[0.05], [0.95]])


def has_closed_form(model: Model) -> bool:
    """Say whether the closed form supports all that a part has."""
    return ClosedForm.support.covers(model.features)


class ClosedForm(Route):
    """The route for a part whose stock only ever falls. It loads no compiled code."""

    support = Support("The closed form", {Feature.WAITING_COST})

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._forms = ClosedForms(Batch.of(model))
        self._demand = Cumulative(self._forms.mean[0], 1 + self._forms.scale[0])

    def totals(self, orders: Ints) -> Totals:
        """Return the cost and the risks of each order."""
        priced = self._forms.priced(np.zeros(len(orders), np.int64), orders)
        return Totals(priced.cost, priced.short, priced.stockout)

    def _least_meeting(self, required: dict[str, float]) -> int:
        """Return the least order that meets these requirements, whatever the maximum."""
        levels = {name: level for name, level in required.items() if level < 1}
        columns = (np.array([levels.get(name, np.nan)]) for name in ("fill_rate", "no_stockout_probability"))
        return self.model.orders.rounded_up(int(self._forms.least_units(*columns)[0]))

    def best(self, required: dict[str, float]) -> int:
        """Return the cheapest order that meets these requirements. Raise InfeasibleError if there is none."""
        least = self._least_meeting(required)
        largest = self.model.orders.largest
        if least > largest:
            reached = self.totals(np.array([largest])).figures(self.model.expected_demand, at=0)
            raise unreachable(required, reached, largest, lambda: least)
        return int(self._forms.best(np.array([least]))[0])

    def order(self) -> int:
        return self.best(self.model.required)

    def ran_short(self, order: int) -> Floats:
        """Return, by period, the chance that some demand has gone short by its end."""
        return self._demand.above(order + self.model.stock.serviceable)

    def plan(self) -> Plan:
        model = self.model
        refuse_certainty(model)
        order = self.order()
        stocks, short_by_then = self._forms.by_period(np.array([order]))
        stocks = ByStock(*(units[0] for units in stocks))
        short = np.diff(short_by_then[0], prepend=0.0)
        units = order + model.stock.serviceable
        leftover = np.maximum(units - self._demand.mean + short_by_then[0], 0.0)
        components = self._components(order, stocks, short, leftover[-1])
        ran_short = self.ran_short(order)
        totals = Totals(np.array(sum(components.values())), short_by_then[0, -1], ran_short[-1])
        figures = totals.figures(model.expected_demand)

        notes: tuple[str, ...] = ()
        waiting = float(self._forms.chance_of_waiting(np.array([order]))[0])
        if np.isnan(waiting):
            waiting, notes = across_deliveries(model, order)

        def cost_of(requirement: str) -> float:
            without = self.best(model.without_requirement(requirement).required)
            return max(figures.expected_cost - float(self.totals(np.array([without])).cost[0]), 0.0)

        return Plan(
            method="closed-form",
            orders=np.array([order]),
            figures=figures,
            components=components,
            usage=Usage(ran_short, float(leftover[-1]), 0.0, 0.0, waiting),
            notes=notes,
            nearby=partial(self._nearby, order),
            periods=partial(self._periods, units, leftover, stocks.repairable, short),
            pull_level=-1 if model.policy == "pull" else None,
            excess_cost=None if model.policy == "optimal" else 0.0,
            requirement_costs={name: cost_of(name) for name in model.required},
        )

    def _components(self, order: int, stocks: ByStock, short: Floats, leftover: float) -> dict[str, float]:
        costs = self.model.costs
        now = self.model.discounts[:-1]
        end = self.model.discounts[-1]
        components = {
            "purchase": self.model.purchase_cost(order),
            **stock_costs(costs, ByStock(*(now @ units for units in stocks))),
            "shortage": costs.shortage * now @ short,
            "disposal_serviceable": costs.disposal_serviceable * end * leftover,
            "disposal_repairable": costs.disposal_repairable * end * stocks.repairable[-1],
        }
        return {name: float(components.get(name, 0.0)) for name in Prices._fields}

    def _nearby(self, order: int) -> Nearby:
        rules = self.model.orders
        reach = NEARBY * rules.multiple
        orders = rules.between(order - reach, max(order, rules.smallest - 1) + reach)
        if order == rules.smallest:
            orders = np.union1d([0], orders)
        totals = self.totals(orders)
        columns = {"order_quantity": orders, **totals.service(self.model.expected_demand)}
        if self.model.required:
            columns["meets_requirements"] = totals.within(Allowance.of(self.model))
        return Nearby(columns)

    def _periods(self, units: int, leftover: Floats, repairable: Floats, short: Floats) -> Periods:
        high, low = np.maximum(units - self._demand.quantile(_BAND), 0)
        return Periods(leftover, low, high, repairable, short, np.zeros(len(short)))

    def size(self) -> dict[str, int]:
        return {"periods": self.model.horizon}

    def curve(self, best: int, markup: float) -> Curve:
        model = self.model
        least = self._least_meeting(model.required)
        orders, complete = model.spread_orders(least, best, _MOST_PRICED)
        if not complete:
            centre = ClosedForm(model.marked_up(markup)).order()
            reach = _PACKS_AROUND_THE_BEST * model.orders.multiple
            orders = np.union1d(orders, model.orders.between(max(centre - reach, least), min(centre + reach, best)))
        return Curve(orders, self.totals(orders).cost, {}, complete)
