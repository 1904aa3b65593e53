"""What is in stock once the repairs have ended is held until the next period.

    cost = holding_serviceable·max(x - d, 0) + waiting·max(d - x, 0) + holding_repairable·y

d is the number of the x serviceable units that have not arrived yet.
"""

from eolopt.last_time_buy.model.costs import CHARGED_ON
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import Charge, Operation, Price, Resolution


def hold(model: Model, resolution: Resolution) -> list[Operation]:
    """Return the charge on the stocks, with a price for each term in `CHARGED_ON`."""
    prices = tuple((stock, Price(term, getattr(model.costs, term))) for term, stock in CHARGED_ON.items())
    return [Charge(prices)]
