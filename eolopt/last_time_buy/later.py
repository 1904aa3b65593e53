"""What remains of a part's problem at a later period, once the order can no longer change."""

from collections.abc import Mapping

import numpy as np

from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import chances
from eolopt.last_time_buy.problem import LastTimeBuy, base_means


def from_period(
    part: LastTimeBuy,
    period: int,
    serviceable: int,
    repairable: int,
    pending: Mapping[int, int | None],
    after_demand: bool = False,
) -> LastTimeBuy:
    """The rest of the horizon, with time and money counted from `period`.

    `pending` has the phase-outs still to come, with their times where known. With `after_demand`, the period's
    arrivals and demand have happened already.
    """
    dropped = sum(phase_out.demand_drop for i, phase_out in enumerate(part.phase_outs) if i not in pending)
    means = np.maximum(base_means(part)[period:] - dropped, 0.0)
    means[0] *= not after_demand
    coming = []
    for i, known in pending.items():
        times = chances(part.phase_outs[i].time) if known is None else {known: 1.0}
        later = {time - period: chance for time, chance in times.items() if time >= period + after_demand}
        if not later:
            message = f"it cannot still be to come in period {period}. List it as arrived, or move its time."
            raise ScenarioError([Fault(("phase_outs", i, "time"), message)])
        timing = {time: chance / sum(later.values()) for time, chance in later.items()}
        coming.append(part.phase_outs[i].model_dump(exclude_unset=True, warnings=False) | {"time": timing})
    return part.replace(
        demand=part._law.keys(means),
        horizon=part.horizon - period,
        stock={"serviceable": serviceable, "repairable": repairable},
        phase_outs=coming,
        order={"maximum": 0},
    )
