"""A period as its steps in order, and what happens after the last period.

The steps write x for the serviceable stock and y for the repairable one, as `model/part.py` does.
"""

from collections.abc import Callable

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.arrive import arrive
from eolopt.last_time_buy.steps.demand import demand
from eolopt.last_time_buy.steps.hold import hold
from eolopt.last_time_buy.steps.operations import Charge, Operation, Price, Resolution
from eolopt.last_time_buy.steps.redesign import redesign
from eolopt.last_time_buy.steps.repair import repair
from eolopt.last_time_buy.steps.scrap import scrap

Step = Callable[[Model, Resolution], list[Operation]]
"""A step returns its operations for a model, or [] if it does not apply to that model."""
STEPS: list[Step] = [demand, redesign, scrap, repair, hold, arrive]
"""An earlier choice also wins a tie: no redesign, then less scrapping, then fewer repairs."""


def operations_of(model: Model, resolution: Resolution) -> list[Operation]:
    """Return the operations of one period, in the order in which they happen."""
    return [operation for step in STEPS for operation in step(model, resolution)]


def disposal(model: Model) -> Charge:
    """Return the charge for disposing of what is left at the horizon."""
    serviceable = Price("disposal_serviceable", model.costs.disposal_serviceable)
    repairable = Price("disposal_repairable", model.costs.disposal_repairable)
    return Charge((("on_hand", serviceable), ("repairable", repairable)))
