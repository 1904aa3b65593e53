"""A period as its steps in order, and what happens after the last period."""

from collections.abc import Callable

from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.steps.arrive import arrive
from eolopt.last_time_buy.steps.demand import demand
from eolopt.last_time_buy.steps.hold import hold
from eolopt.last_time_buy.steps.operations import Charge, Operation, Price
from eolopt.last_time_buy.steps.repair import repair

Step = Callable[[Model, float], list[Operation]]
"""From the model, and the probability below which an outcome may be cut off. A step that does not apply gives []."""
STEPS: list[Step] = [demand, repair, hold, arrive]


def operations_of(model: Model, negligible: float) -> list[Operation]:
    return [operation for step in STEPS for operation in step(model, negligible)]


def disposal(model: Model) -> Charge:
    """What is left at the horizon is disposed of."""
    costs = model.costs
    return Charge(
        Price("disposal_serviceable", costs.disposal_serviceable),
        Price("disposal_repairable", costs.disposal_repairable),
    )
