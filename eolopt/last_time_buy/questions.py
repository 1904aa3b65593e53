"""Questions about a part other than its best plan."""

from collections.abc import Iterable

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument, chances
from eolopt.core.result import Frame
from eolopt.core.variants import tabulate
from eolopt.core.words import quoted, suggestion
from eolopt.last_time_buy.later import from_period
from eolopt.last_time_buy.model import Stocks, model_of
from eolopt.last_time_buy.problem import REQUIREMENT_WORDS, LastTimeBuy
from eolopt.last_time_buy.solve import solve

_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.925, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995, 0.9999)


def _costs(table: Frame) -> Frame:
    if "expected_cost" not in table:
        raise ScenarioError(f"No variant has an answer. The first says: {table['reason'].iloc[0]}")
    return table["expected_cost"]


def _phase_out(part: LastTimeBuy, name: str, value: int) -> int:
    if not part.phase_outs:
        raise ScenarioError(f"{name}: this part has no phase_outs. Add one.")
    return int(argument(name, value, Real(0, len(part.phase_outs) - 1, whole=True, remedy="Phase-outs count from 0.")))


def value_of_information(part: LastTimeBuy) -> Frame:
    table = tabulate(solve, part, [{"foresight": level} for level in ("none", "after-order", "full")])
    costs = _costs(table)
    table.insert(table.columns.get_loc("expected_cost") + 1, "saving", costs.iloc[0] - costs)
    return table.set_index("foresight")


def phase_out_timing(part: LastTimeBuy, phase_out: int, times: Iterable[int] | None) -> Frame:
    key = f"phase_outs[{_phase_out(part, 'phase_out', phase_out)}].time"
    changes = [{key: time} for time in (range(part.horizon + 1) if times is None else times)]
    if not changes:
        raise ScenarioError("times: the list is empty. Give some, or leave it out to try them all.")
    table = tabulate(solve, part, changes).rename(columns={key: "time"})
    costs = _costs(table)
    table.insert(table.columns.get_loc("expected_cost") + 1, "extra_cost", costs - costs.min())
    table = table.set_index("time")
    table.attrs["axes"] = "time", "expected_cost"
    return table


def frontier(part: LastTimeBuy, against: str | None) -> Frame:
    """The cheapest plan, and then the cheapest at each of a ladder of higher service levels."""
    name = against or "fill_rate"
    if name not in REQUIREMENT_WORDS:
        raise ScenarioError(f"{quoted(name)} is not a service level. {suggestion(name, REQUIREMENT_WORDS)}")
    free, key = part.require({name: None}), f"requirements.{name}"
    reached = getattr(solve(free), name)
    table = tabulate(solve, free, [{key: level} for level in (0.0, *(level for level in _LEVELS if level > reached))])
    table.insert(table.columns.get_loc("expected_cost") + 1, "extra_cost", _costs(table) - _costs(table).iloc[0])
    table.attrs["axes"] = name, "expected_cost"
    return table


def replan(
    part: LastTimeBuy, period: int, serviceable: int, repairable: int = 0, arrived: Iterable[int] | None = None
) -> LastTimeBuy:
    """From the start of a period, with no further order.

    The requirements apply to the periods that remain. One that is out of reach is lowered to what can be reached.

    `arrived` lists the phase-outs that are in the stocks already. It is needed only where their times leave doubt.
    """
    period = int(argument("period", period, Real(0, part.horizon - 1, whole=True)))
    times = [np.array(list(chances(phase_out.time))) for phase_out in part.phase_outs]
    if arrived is None:
        if unsure := [i for i, when in enumerate(times) if when.min() < period <= when.max()]:
            raise ScenarioError(
                f"arrived: phase-out {unsure[0]} may have come by period {period}. List those that have."
            )
        arrived = [i for i, when in enumerate(times) if when.max() < period]
    done = {_phase_out(part, "arrived", i) for i in arrived}
    pending = {i: None for i in range(len(times)) if i not in done}
    later = from_period(model_of(part), period, Stocks(serviceable, repairable), pending)
    given = part.to_dict().get("phase_outs", [])
    rest = part.replace(
        demand=later.demand.as_keys(),
        horizon=later.horizon,
        stock=later.stock._asdict(),
        phase_outs=[given[i] | {"time": coming.times} for i, coming in zip(pending, later.phase_outs, strict=True)],
        order={"maximum": 0},
    )
    if not later.required:
        return rest
    # No policy serves better than repairing everything. A simulated figure is trusted only well inside its interval.
    best = solve(rest.replace(requirements=None, policy="push"))
    reach = {name: getattr(best, name) - 4 * np.ptp(best.intervals.get(name, 0.0)) - 1e-7 for name in later.required}
    return rest.require(
        {name: min(level, max(np.floor(reach[name] * 1e6) / 1e6, 0.0)) for name, level in later.required.items()}
    )
