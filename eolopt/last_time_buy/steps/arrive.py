"""The next period begins, and the phase-outs that are due arrive. Those of time 0 arrive with the order."""

from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.steps.operations import Advance, Operation


def arrive(model: Model, negligible: float) -> list[Operation]:
    return [Advance(model.timeline)]
