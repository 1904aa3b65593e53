"""A plan's JSON, as the parts that it bought."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from eolopt.core import limits
from eolopt.core.calendar import PER_YEAR, first_day_of, read_date
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real
from eolopt.core.words import quoted
from eolopt.files.tables.cells import name_of
from eolopt.files.text import decode, read_bytes
from eolopt.reviewing.request import HeldPlan

_WRITE_ONE = "Write a plan with: eolopt solve scenario.yaml --out plan.json"


class Planned(NamedTuple):
    """One part as it was bought, with what the plan expected of it."""

    scenario: Mapping[str, Any]
    order: int
    no_stockout_probability: float
    fill_rate: float
    repairs: float


@dataclass(frozen=True)
class Plan:
    parts: dict[str, Planned]
    """A single buy that has no name is under the empty one."""
    is_list: bool
    failed: dict[str, str] = field(default_factory=dict)
    superseded: dict[str, str] = field(default_factory=dict)
    """{old number: the part whose demand it counts as}"""

    @property
    def period(self) -> str | None:
        """That of most parts."""
        periods = Counter(str(part.scenario.get("period")) for part in self.parts.values())
        return next((period for period, _ in periods.most_common() if period in PER_YEAR), None)

    @property
    def start(self) -> date | None:
        """That of most parts. One that cannot be read fails its own part later."""
        starts = Counter(str(part.scenario.get("start")) for part in self.parts.values())
        try:
            return first_day_of(read_date(starts.most_common(1)[0][0]))
        except ValueError:
            return None


def _data_in(path: Path) -> object:
    content = read_bytes(path, limits.TABLE_BYTES)
    try:
        return json.loads(decode(content, path.name)[0])
    except json.JSONDecodeError as error:
        where = f":{error.lineno}" if error.pos else ""
        raise ScenarioError(f"{path.name}{where}: this is not a plan in JSON. {_WRITE_ONE}") from None
    except (ScenarioError, RecursionError, ValueError):
        raise ScenarioError(f"{path.name}: this is not a plan in JSON. {_WRITE_ONE}") from None


def _planned(scenario: object, figures: Mapping[str, Any], usage: object) -> Planned:
    """Raises ValueError, which names the figure that is missing or wrong."""

    def number(source: object, key: str, kind: Real) -> float:
        try:
            return kind.read(source.get(key) if isinstance(source, Mapping) else None)
        except ValueError:
            raise ValueError(f"the plan has no usable `{key}` for it. {_WRITE_ONE}") from None

    if not isinstance(scenario, Mapping):
        raise ValueError(f"the plan has no scenario for it. {_WRITE_ONE}")
    return Planned(
        scenario,
        int(number(figures, "order_quantity", Real(0, whole=True))),
        min(max(number(figures, "no_stockout_probability", Real(-1, 1 + 1e-6)), 0.0), 1.0),
        min(max(number(figures, "fill_rate", Real(-1, 1 + 1e-6)), 0.0), 1.0),
        max(number(usage, "repairs", Real()), 0.0),
    )


def _single(data: Mapping[str, Any]) -> Plan:
    if "order_quantity" in data and data["order_quantity"] is None:
        raise ValueError("with foresight: full, a plan has no single order. Solve it with none or after-order.")
    # The name may be a title, such as "Fan for the X200"; the row that the forecast was fitted to is the part.
    name = next((data[key] for key in ("history_part", "name") if data.get(key) is not None), "")
    if not isinstance(older := data.get("supersedes", []), list):
        raise ValueError(f"its `supersedes` is not a list of parts. {_WRITE_ONE}")
    parts = {name_of(name): _planned(data["scenario"], data, data.get("why"))}
    return Plan(parts, is_list=False, superseded={name_of(old): name_of(name) for old in older})


def _rows(data: Mapping[str, Any], key: str) -> dict[str, Mapping[str, Any]]:
    rows = data.get(key, [])
    if not (isinstance(rows, list) and all(isinstance(row, Mapping) and "part" in row for row in rows)):
        raise ValueError(f"its `{key}` are not a list of parts. {_WRITE_ONE}")
    return {name_of(row["part"]): row for row in rows}


def _list(data: Mapping[str, Any]) -> Plan:
    parts = {}
    superseded = data.get("superseded") or {}
    failed = {name: f"it was not planned: {row.get('reason')}" for name, row in _rows(data, "failed").items()}
    for name, row in _rows(data, "parts").items():
        try:
            parts[name] = _planned(data["scenarios"].get(name), row, row)
        except ValueError as error:
            failed[name] = str(error)
    if not parts or not isinstance(superseded, Mapping):
        raise ValueError(f"it is damaged, or has no planned part. {_WRITE_ONE}")
    return Plan(parts, True, failed, {name_of(old): name_of(new) for old, new in superseded.items()})


def _plan_from(data: object) -> Plan:
    if not isinstance(data, Mapping) or "model" not in data:
        raise ValueError(f"this is not a plan. {_WRITE_ONE}")
    if "status" not in data:
        raise ValueError(f"this is a scenario, which has no order yet. {_WRITE_ONE}")
    if data["model"] not in ("last-time-buy", "portfolio") or "holdout" in data:
        found = "a back-test" if "holdout" in data else f"the answer of model {quoted(data['model'])}"
        raise ValueError(f"this is {found}. Give the plan of a last-time-buy or a portfolio.")
    is_list = data["model"] == "portfolio"
    if not isinstance(data.get("scenarios" if is_list else "scenario"), Mapping):
        raise ValueError(
            "this plan does not hold its forecasts and stock; those of version 0.1 do not. Solve its scenario again "
            "on the files of that time, with --out plan.json. Where the order that you placed differs, fix it with "
            "order.minimum and order.maximum, or give stock counts."
        )
    return _list(data) if is_list else _single(data)


def read_plan(source: Path | HeldPlan) -> Plan:
    data = source.data if isinstance(source, HeldPlan) else _data_in(source)
    try:
        return _plan_from(data)
    except ValueError as error:
        raise ScenarioError(f"{source.name}: {error}") from None
