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
"""The service levels that a frontier tries."""


def _costs(table: Frame) -> Frame:
    """Return the expected costs of a table of cases, or raise ScenarioError if no case has an answer."""
    if "expected_cost" not in table:
        raise ScenarioError(
            f"None of the cases that were tried has an answer. The reason for the first is: {table['reason'].iloc[0]}"
        )
    return table["expected_cost"]


def _insert_after_the_cost(table: Frame, name: str, values: Frame) -> None:
    table.insert(table.columns.get_loc("expected_cost") + 1, name, values)


def phase_out_number(part: LastTimeBuy, name: str, value: int) -> int:
    """Return the argument `name` as the number of one of the part's phase-outs, or raise ScenarioError."""
    if not part.phase_outs:
        raise ScenarioError(f"{name}: this part has no phase_outs. Add one.")
    return int(argument(name, value, Real(0, len(part.phase_outs) - 1, whole=True, remedy="Phase-outs count from 0.")))


def value_of_information(part: LastTimeBuy) -> Frame:
    """Return the best plan at each level of foresight, with what it saves against none."""
    table = tabulate(solve, part, [{"foresight": level} for level in ("none", "after-order", "full")])
    costs = _costs(table)
    _insert_after_the_cost(table, "saving", costs.iloc[0] - costs)
    return table.set_index("foresight")


def phase_out_timing(part: LastTimeBuy, phase_out: int, times: Iterable[int] | None) -> Frame:
    """Return the best plan with one phase-out at each of these times, or at every time if they are None."""
    key = f"phase_outs[{phase_out_number(part, 'phase_out', phase_out)}].time"
    tried = range(model_of(part).horizon + 1) if times is None else times
    changes = [{key: time} for time in tried]
    if not changes:
        raise ScenarioError("times: the list is empty. Give some, or leave it out to try them all.")
    table = tabulate(solve, part, changes).rename(columns={key: "time"})
    costs = _costs(table)
    _insert_after_the_cost(table, "extra_cost", costs - costs.min())
    calendar = calendar_of(part)
    if times is None and calendar.is_dated:
        table["date"] = list(map(calendar.label, table["time"]))
    table = table.set_index("time")
    table.attrs["axes"] = "time", "expected_cost"
    return table


def frontier(part: LastTimeBuy, against: str | None) -> Frame:
    """Return the cheapest plan, and then the cheapest at each of a series of higher service levels."""
    name = against or "fill_rate"
    if name not in REQUIREMENT_WORDS:
        raise ScenarioError(f"{quoted(name)} is not a service level. {suggestion(name, REQUIREMENT_WORDS)}")
    free = part.require({name: None})
    reached = getattr(solve(free), name)
    higher = [level for level in _LEVELS if level > reached]
    table = tabulate(solve, free, [{f"requirements.{name}": level} for level in (0.0, *higher)])
    costs = _costs(table)
    _insert_after_the_cost(table, "extra_cost", costs - costs.iloc[0])
    table.attrs["axes"] = name, "expected_cost"
    return table
