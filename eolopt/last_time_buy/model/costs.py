"""The terms of a part's cost, and what each is charged on.

Every route, check and simulator counts three stocks at the end of each period. With x serviceable units, of which d
have not arrived yet, they are

    on hand      max(x - d, 0)
    waiting      max(d - x, 0), the demand that waits for a delivery
    repairable   y

A term that is charged on one of these needs only its key, its field in `Prices` and its line in `CHARGED_ON`.
"""

from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats


class Prices(NamedTuple):
    """Money for one unit, or for one unit and period. The names are those of the keys and of the cost's components."""

    purchase: float = 0.0
    holding_serviceable: float = 0.0
    holding_repairable: float = 0.0
    repair: float = 0.0
    shortage: float = 0.0
    disposal_serviceable: float = 0.0
    disposal_repairable: float = 0.0
    waiting: float = 0.0


SHOWN_ONLY_IF_GIVEN = ("waiting",)
"""The terms that a result leaves out of its components where they have no price."""


class ByStock(NamedTuple):
    """A number or an array for each of the stocks that are counted in every period."""

    on_hand: Any = 0.0
    waiting: Any = 0.0
    repairable: Any = 0.0


CHARGED_ON = {"holding_serviceable": "on_hand", "holding_repairable": "repairable", "waiting": "waiting"}
"""The terms that are charged in every period, each with the stock that it is charged on."""


def stock_prices(costs: Prices) -> ByStock:
    """Return what a unit in each stock costs for one period, over all the terms."""
    totals = dict.fromkeys(ByStock._fields, 0.0)
    for term, stock in CHARGED_ON.items():
        totals[stock] = totals[stock] + getattr(costs, term)
    return ByStock(**totals)


def stock_costs(costs: Prices, discounted_units: ByStock) -> dict[str, Any]:
    """Return the cost of each term that is charged on a stock, given each stock's discounted sum over the periods."""
    return {term: getattr(costs, term) * getattr(discounted_units, stock) for term, stock in CHARGED_ON.items()}


def discounts_of(discount_factor: Floats | float, horizon: int) -> Floats:
    """Return what money at each time 0..horizon is worth at time 0: [time], or [part, time] for a factor by part."""
    return np.power.outer(discount_factor, np.arange(horizon + 1))


def period_prices(costs: Prices, discounts: Floats) -> ByStock:
    """Return what a unit in each stock costs in each period, at its value at time 0: [period], or [part, period]."""
    return ByStock(*(np.asarray(price)[..., None] * discounts[..., :-1] for price in stock_prices(costs)))
