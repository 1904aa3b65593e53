"""A part's cost at orders up to its best one, for sharing a budget."""

from contextlib import suppress
from typing import Any

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.band import allowed_between, rounded_up
from eolopt.last_time_buy.no_repair import Consumable
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.service import allowances, required
from eolopt.last_time_buy.solve import is_consumable, solve

_MOST_PRICED, _MOST_SOLVED = 300, 12


def at_order(part: LastTimeBuy, order: int) -> LastTimeBuy:
    """The part with a choice between this order and none."""
    return part.replace(order={"minimum": order, "maximum": order})


def _spread(part: LastTimeBuy, least: int, best: int, most: int) -> tuple[Any, bool]:
    """The allowed orders in a range, or so many spread over it; and whether that is all of them."""
    if (best - max(least, part.order.smallest)) / part.order.multiple < most:
        return allowed_between(part.order, least, best), True
    return np.unique(
        [least, *(rounded_up(part.order, int(units)) for units in np.linspace(max(least, 1), best, most))]
    ), False


def cost_curve(part: LastTimeBuy, best: int, exact: bool, markup: float) -> dict[str, Any]:
    """`orders` that meet the requirements, their `costs`, and whether the list is `complete`.

    `bound` is under cost + markup·spending at every order, listed or not. A list that leaves orders out is densest
    where that sum is least.
    """
    price, bound = part.costs.purchase, None
    if is_consumable(part):
        model = Consumable(part)
        allowed = allowances(required(part), model.total)
        least = rounded_up(part.order, model.least_meeting(allowed))
        orders, complete = _spread(part, least, best, _MOST_PRICED)
        if not complete:
            centre, reach = (
                Consumable(part.replace({"costs.purchase": price * (1 + markup)})).best(allowed) or 0,
                50 * part.order.multiple,
            )
            orders = np.union1d(
                orders, allowed_between(part.order, max(centre - reach, least), min(centre + reach, best))
            )
        costs = model.totals(orders)[:, 0]
    elif exact and part.policy == "optimal" and not required(part):
        from eolopt.last_time_buy.stencil import COST, Stencil

        orders, complete = allowed_between(part.order, 0, best), True
        costs = Stencil(part, orders).backward(COST)[0, :, 0]
    else:
        least = (solve(part.replace(costs={"purchase": 1})).order_quantity or 0) if required(part) else 0
        tried, complete = _spread(part, min(least, best), best, _MOST_SOLVED)
        found = {}
        for order in tried.tolist():
            with suppress(InfeasibleError):
                plan = solve(at_order(part, order))
                found[plan.order_quantity] = plan.expected_cost
        if not found:
            found[best] = solve(part).expected_cost
        orders, costs = np.array(sorted(found.items())).T
        bound = None if complete else float(costs.min() + markup * price * orders[0])
    bound = float((costs + markup * price * orders).min()) if bound is None else bound
    return {"orders": orders.astype(int).tolist(), "costs": costs.tolist(), "complete": complete, "bound": bound}
