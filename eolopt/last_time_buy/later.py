"""What remains of a part at a later period, once the order can no longer change."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eolopt.core.errors import Fault, ScenarioError
from eolopt.last_time_buy.model import Model, Stocks
from eolopt.last_time_buy.orders import Orders


def from_period(
    model: Model, period: int, stock: Stocks, pending: Mapping[int, int | None], after_demand: bool = False
) -> Model:
    """The rest of the horizon, with time and money counted from `period`.

    `pending` has the phase-outs still to come, with their times where known. With `after_demand`, the period's
    arrivals and demand have happened already.
    """
    dropped = sum(phase_out.drop for i, phase_out in enumerate(model.phase_outs) if i not in pending)
    means = np.maximum(model.demand.means[period:] - dropped, 0.0)
    if after_demand:
        means[0] = 0.0
    coming = []
    for i, known in pending.items():
        times = model.phase_outs[i].times if known is None else {known: 1.0}
        later = {time - period: chance for time, chance in times.items() if time >= period + after_demand}
        if not later:
            message = f"it cannot still be to come in period {period}. List it as arrived, or move its time."
            raise ScenarioError([Fault(("phase_outs", i, "time"), message)])
        timing = {time: chance / sum(later.values()) for time, chance in later.items()}
        coming.append(model.phase_outs[i]._replace(times=timing))
    demand = replace(model.demand, means=means)
    return replace(model, demand=demand, stock=stock, phase_outs=tuple(coming), orders=Orders(maximum=0))
