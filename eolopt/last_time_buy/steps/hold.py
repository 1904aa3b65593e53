"""What is in stock once the repairs have ended is held until the next period."""

from eolopt.last_time_buy.model.costs import CHARGED_ON
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import Charge, Operation, Price, Resolution


def hold(model: Model, resolution: Resolution) -> list[Operation]:
    prices = tuple((stock, Price(term, getattr(model.costs, term))) for term, stock in CHARGED_ON.items())
    return [Charge(prices)]
