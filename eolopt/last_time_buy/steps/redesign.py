"""The planner may start the redesign, once. It is decided before the period's repairs have ended.

If it is started in period t, it costs `redesign.cost` then, and serves from period t + 1 + lead_time.
"""

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import Operation, Price, Resolution, Switch


def redesign(model: Model, resolution: Resolution) -> list[Operation]:
    """Return the choice to start the redesign, unless there is none or it is under way already."""
    if model.redesign is None or model.redesign.ready_in is not None:
        return []
    return [Switch("redesign", phase=model.just_started, price=Price("redesign", model.redesign.cost))]
