"""The planner may start the redesign, once. It is decided before the period's repairs have ended."""

from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.steps.operations import Operation, Price, Resolution, Switch


def redesign(model: Model, resolution: Resolution) -> list[Operation]:
    if model.redesign is None or model.redesign.ready_in is not None:
        return []
    return [Switch("redesign", phase=model.just_started, price=Price("redesign", model.redesign.cost))]
