"""With `scrap_early`, the planner disposes of any number of units, at the prices that apply at the end.

a of the serviceable units that are on hand are scrapped, and b of the repairable ones
x ← x - a,   y ← y - b,   cost = disposal_serviceable·a + disposal_repairable·b
"""

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import ANY_NUMBER, Choose, Operation, Price, Resolution


def scrap(model: Model, resolution: Resolution) -> list[Operation]:
    """Return a choice for each of the two stocks, if the part may be scrapped early."""
    if not model.scrap_early:
        return []
    ready = Price("disposal_serviceable", model.costs.disposal_serviceable)
    waiting = Price("disposal_repairable", model.costs.disposal_repairable)
    return [
        Choose("scrap_serviceable", ANY_NUMBER, serviceable=-1, repairable=0, chance=1.0, price=ready),
        Choose("scrap_repairable", ANY_NUMBER, serviceable=0, repairable=-1, chance=1.0, price=waiting),
    ]
