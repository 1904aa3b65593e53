"""The next period begins, and the phase-outs that are due arrive. Those of time 0 arrive with the order.

x ← x + the serviceable units that they bring
y ← y + the repairable ones
"""

from eolopt.last_time_buy.model.part import SERVING, Model
from eolopt.last_time_buy.steps.operations import Advance, Operation, Resolution


def arrive(model: Model, resolution: Resolution) -> list[Operation]:
    """Return the move to the next period, in which a redesign that is under way comes one period nearer."""
    following = tuple(phase - 1 if phase > SERVING else phase for phase in range(model.phases))
    return [Advance(model.timeline, following)]
