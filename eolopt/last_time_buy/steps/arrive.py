"""The next period begins, and the phase-outs that are due arrive. Those of time 0 arrive with the order."""

from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.steps.operations import Advance, Operation, Resolution


def arrive(model: Model, resolution: Resolution) -> list[Operation]:
    """A redesign that is under way comes one period nearer."""
    return [Advance(model.timeline, tuple(phase - (phase > SERVING) for phase in range(model.phases)))]
