"""A period as its steps in order, and what happens after the last period."""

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
"""A step that does not apply to the model gives []."""
STEPS: list[Step] = [demand, redesign, scrap, repair, hold, arrive]
"""An earlier choice also wins a tie: no redesign, then less scrapping, then fewer repairs."""


def operations_of(model: Model, resolution: Resolution) -> list[Operation]:
    return [operation for step in STEPS for operation in step(model, resolution)]


def disposal(model: Model) -> Charge:
    """What is left at the horizon is disposed of."""
    serviceable = Price("disposal_serviceable", model.costs.disposal_serviceable)
    repairable = Price("disposal_repairable", model.costs.disposal_repairable)
    return Charge((("on_hand", serviceable), ("repairable", repairable)))
