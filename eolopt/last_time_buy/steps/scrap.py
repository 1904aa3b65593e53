"""With `scrap_early`, the planner disposes of any number of units, at the prices that apply at the end."""

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import ANY_NUMBER, Choose, Operation, Price, Resolution


def scrap(model: Model, resolution: Resolution) -> list[Operation]:
    if not model.scrap_early:
        return []
    ready = Price("disposal_serviceable", model.costs.disposal_serviceable)
    waiting = Price("disposal_repairable", model.costs.disposal_repairable)
    return [
        Choose("scrap_serviceable", ANY_NUMBER, serviceable=-1, repairable=0, chance=1.0, price=ready),
        Choose("scrap_repairable", ANY_NUMBER, serviceable=0, repairable=-1, chance=1.0, price=waiting),
    ]
