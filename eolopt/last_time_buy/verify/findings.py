"""What a second computation finds of a plan, and how far the plan's own figures are from that."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import REQUIREMENTS, excess, relative_gap
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Plan


class Recomputed(NamedTuple):
    """A plan's figures, as a second computation finds them."""

    components: dict[str, float]
    risks: dict[str, float]
    """One minus the fill rate, and one minus the chance of no stock-out, under those figures' names."""
    least_risks: dict[str, float]
    """A risk is compared relative to its size, or to this if it is smaller: below it, cut-offs and rounding show."""
    least_cost: float
    """A cost is compared relative to its size, or to this if it is smaller."""
    leftover: float

    @property
    def size(self) -> float:
        """The money that a difference in cost is measured against."""
        return max(sum(map(abs, self.components.values())), self.least_cost)


def is_allowed(model: Model, order: int) -> bool:
    """Say whether the supplier takes this order."""
    minimum, maximum, multiple = model.orders
    return order == 0 or (order >= max(minimum, 1) and order % multiple == 0 and (maximum is None or order <= maximum))


def next_order(model: Model, order: int) -> int:
    """Return the least order above this one, whatever the maximum."""
    minimum, _, multiple = model.orders
    least = max(order + 1, minimum)
    return least + -least % multiple


def prices_from(model: Model) -> list[tuple[int, float]]:
    """Return each unit price that an order can have, after the least order that has it."""
    prices = {next_order(model, least - 1): price for least, price in ((1, model.costs.purchase), *model.offer.breaks)}
    return [(first, price) for first, price in prices.items() if is_allowed(model, first)]


def paid_for(model: Model, orders: Ints) -> Floats:
    """Return what each order's payment is worth at time 0."""
    paid = model.costs.purchase * orders
    for least, price in model.offer.breaks:
        paid = np.where(orders >= least, price * orders, paid)
    return (paid + np.where(orders, model.offer.fixed_cost, 0.0)) * model.discounts[model.offer.delivery]


def not_arrived(model: Model, order: int) -> Ints:
    """Return the serviceable units that are still due in each period."""
    units = np.zeros(model.horizon, np.int64)
    for time, quantity in ((model.offer.delivery, order), *model.on_order):
        units[:time] += quantity
    return units


def order_gap(model: Model, plan: Plan) -> float:
    """Return 0 if the supplier takes every order of the plan, and otherwise 1."""
    return 0.0 if all(is_allowed(model, order) for order in plan.orders.tolist()) else 1.0


def gaps_of(model: Model, plan: Plan, found: Recomputed) -> dict[str, float]:
    """Return the relative gap in each figure of the plan, and by how much it misses the requirements."""
    reported = plan.figures._asdict()
    names = list(found.components | plan.components)
    reported_components = [plan.components.get(name, 0.0) for name in names]
    found_components = [found.components.get(name, 0.0) for name in names]
    least_units = max(found.leftover, model.stock.serviceable + plan.orders.max() + model.expected_demand, 1.0)
    gaps = {
        "order_quantity": order_gap(model, plan),
        "expected_cost": relative_gap(plan.figures.expected_cost, sum(found.components.values()), found.size),
        "cost_components": relative_gap(reported_components, found_components, found.size),
        "leftover": relative_gap(plan.usage.leftover, found.leftover, least_units),
    }
    for name, risk in found.risks.items():
        gaps[name] = relative_gap(1 - reported[name], risk, found.least_risks[name])
    if model.required:
        gaps[REQUIREMENTS] = max(
            excess(found.risks[name], 1 - level, max(1 - level, found.least_risks[name]))
            for name, level in model.required.items()
        )
    return gaps
