"""The planner sends repairable units to repair. Each is finished within the period by chance, or else stays.

k ≤ min(y, capacity) are sent, and F ~ Binomial(k, completion) are finished
x ← x + F,   y ← y - F,   cost = repair·F
"""

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import Choose, Operation, Price, Resolution


def repair(model: Model, resolution: Resolution) -> list[Operation]:
    """Return the choice of repairs. A part that cannot be repaired has it too, with a limit of 0."""
    repairs = model.repair
    return [
        Choose(
            "repair",
            most=repairs.capacity if repairs.possible else 0,
            serviceable=1,
            repairable=-1,
            chance=repairs.completion,
            price=Price("repair", model.costs.repair),
            follows_rule=True,
        )
    ]
