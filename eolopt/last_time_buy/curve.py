"""A part's cost at orders up to its best one, for sharing a budget."""

from typing import Any

import numpy as np

from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.routes.closed_form import Consumable
from eolopt.last_time_buy.routes.grid.band import allowed_between, rounded_up, spread
from eolopt.last_time_buy.service import allowances, required
from eolopt.last_time_buy.solve import is_consumable

_MOST_PRICED, _MOST_SIMULATED = 300, 60


def at_order(part: LastTimeBuy, order: int) -> LastTimeBuy:
    """The part with a choice between this order and none."""
    return part.replace(order={"minimum": order, "maximum": order})


def _closed_form_costs(part: LastTimeBuy, best: int, markup: float) -> tuple[dict[int, float], bool]:
    model = Consumable(part)
    allowed = allowances(required(part), model.total)
    least = rounded_up(part.order, model.least_meeting(allowed))
    orders, complete = spread(part.order, least, best, _MOST_PRICED)
    if not complete:
        centre = Consumable(part.replace({"costs.purchase": part.costs.purchase * (1 + markup)})).best(allowed) or 0
        reach = 50 * part.order.multiple
        orders = np.union1d(orders, allowed_between(part.order, max(centre - reach, least), min(centre + reach, best)))
    return dict(zip(orders.tolist(), model.totals(orders)[:, 0].tolist(), strict=True)), complete


def cost_curve(part: LastTimeBuy, best: int, exact: bool, markup: float) -> dict[str, Any]:
    """`orders` that meet the requirements, their `costs`, and whether the list should be `refined` at a new markup.

    An exact part's list holds the order at which cost + markup·spending is least, even where it leaves others out.
    """
    complete = True
    if is_consumable(part):
        costs, complete = _closed_form_costs(part, best, markup)
    elif exact:
        from eolopt.last_time_buy.routes.grid.exact import exact_costs

        costs = exact_costs(part, best)
    else:
        from eolopt.last_time_buy.routes.coarse import simulated_costs

        costs = simulated_costs(part, best, _MOST_SIMULATED)
    return {"orders": list(costs), "costs": list(costs.values()), "refined": not complete}
