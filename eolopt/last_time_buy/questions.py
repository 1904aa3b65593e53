"""Questions about a part other than its best plan."""

from collections.abc import Iterable

from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.result import Frame
from eolopt.core.variants import tabulate
from eolopt.core.words import quoted, suggestion
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, calendar_of, model_of
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS
from eolopt.last_time_buy.solve import solve

_LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.925, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995, 0.9999)


def _costs(table: Frame) -> Frame:
    if "expected_cost" not in table:
        raise ScenarioError(
            f"None of the cases that were tried has an answer. The reason for the first is: {table['reason'].iloc[0]}"
        )
    return table["expected_cost"]


def phase_out_number(part: LastTimeBuy, name: str, value: int) -> int:
    if not part.phase_outs:
        raise ScenarioError(f"{name}: this part has no phase_outs. Add one.")
    return int(argument(name, value, Real(0, len(part.phase_outs) - 1, whole=True, remedy="Phase-outs count from 0.")))


def value_of_information(part: LastTimeBuy) -> Frame:
    table = tabulate(solve, part, [{"foresight": level} for level in ("none", "after-order", "full")])
    costs = _costs(table)
    table.insert(table.columns.get_loc("expected_cost") + 1, "saving", costs.iloc[0] - costs)
    return table.set_index("foresight")


def phase_out_timing(part: LastTimeBuy, phase_out: int, times: Iterable[int] | None) -> Frame:
    key = f"phase_outs[{phase_out_number(part, 'phase_out', phase_out)}].time"
    changes = [{key: time} for time in (range(model_of(part).horizon + 1) if times is None else times)]
    if not changes:
        raise ScenarioError("times: the list is empty. Give some, or leave it out to try them all.")
    table = tabulate(solve, part, changes).rename(columns={key: "time"})
    costs = _costs(table)
    table.insert(table.columns.get_loc("expected_cost") + 1, "extra_cost", costs - costs.min())
    if times is None and (calendar := calendar_of(part)).is_dated:
        table["date"] = list(map(calendar.label, table["time"]))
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
