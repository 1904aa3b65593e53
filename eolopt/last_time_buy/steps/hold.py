"""What is in stock once the repairs have ended is held until the next period."""

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import Charge, Operation, Price, Resolution


def hold(model: Model, resolution: Resolution) -> list[Operation]:
    costs = model.costs
    return [
        Charge(
            Price("holding_serviceable", costs.holding_serviceable),
            Price("holding_repairable", costs.holding_repairable),
        )
    ]
