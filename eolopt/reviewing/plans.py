"""A plan's JSON, as the parts that it bought."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from eolopt.core import limits
from eolopt.core.calendar import PER_YEAR, first_day_of, read_date
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real
from eolopt.core.words import quoted
from eolopt.demand import saved
from eolopt.demand.saved import NamedBasis
from eolopt.files.tables.cells import name_of
from eolopt.files.text import decode, read_bytes
from eolopt.reviewing.request import HeldPlan

_WRITE_ONE = "Write a plan with: eolopt solve scenario.yaml --out plan.json"
_COMPUTED_SHARE = Real(-1, 1 + 1e-6)
"""A plan's chance or fill rate is computed, and so may lie outside 0 to 1. It is read loosely and then clipped."""


class PlannedPart(NamedTuple):
    """One part as it was bought, with what the plan expected of it."""

    scenario: Mapping[str, Any]
    order: int
    no_stockout_probability: float
    fill_rate: float
    repairs: float


@dataclass(frozen=True)
class Plan:
    """The purchase under review, whether a single buy or a list."""

    parts: dict[str, PlannedPart]
    """The parts by name. A single buy that has no name is under the empty string."""
    is_list: bool
    failed: dict[str, str] = field(default_factory=dict)
    """The reason for each part that was not planned, or whose entry is damaged."""
    superseded: dict[str, str] = field(default_factory=dict)
    """For each old part number, the part that its demand counts for."""
    says_what_was_fitted: bool = False
    """Whether the plan has a place for the basis of its forecasts. Those of earlier versions do not."""
    basis: NamedBasis | None = None

    @property
    def period(self) -> str | None:
        """The length of period, such as "month", that most parts were planned by; None if no part names one."""
        periods = Counter(str(part.scenario.get("period")) for part in self.parts.values())
        return next((period for period, _ in periods.most_common() if period in PER_YEAR), None)

    @property
    def start(self) -> date | None:
        """The first day of most parts' plans, or None if it is no date. An unreadable one fails its own part later."""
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


def _planned(scenario: object, figures: Mapping[str, Any], usage: object) -> PlannedPart:
    """Read one part of a plan, whose expected `repairs` are in `usage`. A ValueError names any unusable figure."""

    def number(source: object, key: str, kind: Real) -> float:
        try:
            return kind.read(source.get(key) if isinstance(source, Mapping) else None)
        except ValueError:
            raise ValueError(f"the plan has no usable `{key}` for it. {_WRITE_ONE}") from None

    def share(key: str) -> float:
        return min(max(number(figures, key, _COMPUTED_SHARE), 0.0), 1.0)

    if not isinstance(scenario, Mapping):
        raise ValueError(f"the plan has no scenario for it. {_WRITE_ONE}")
    return PlannedPart(
        scenario,
        order=int(number(figures, "order_quantity", Real(0, whole=True))),
        no_stockout_probability=share("no_stockout_probability"),
        fill_rate=share("fill_rate"),
        repairs=max(number(usage, "repairs", Real()), 0.0),
    )


def _plan_of_single_buy(data: Mapping[str, Any]) -> Plan:
    if "order_quantity" in data and data["order_quantity"] is None:
        raise ValueError("with foresight: full, a plan has no single order. Solve it with none or after-order.")
    # The name may be a title, such as "Fan for the X200"; the row that the forecast was fitted to is the part.
    name = next((data[key] for key in ("history_part", "name") if data.get(key) is not None), "")
    older = data.get("supersedes", [])
    if not isinstance(older, list):
        raise ValueError(f"its `supersedes` is not a list of parts. {_WRITE_ONE}")
    parts = {name_of(name): _planned(data["scenario"], data, data.get("why"))}
    return Plan(parts, is_list=False, superseded={name_of(old): name_of(name) for old in older})


def _rows(data: Mapping[str, Any], key: str) -> dict[str, Mapping[str, Any]]:
    """Return the rows of the plan's table `key`, by part."""
    rows = data.get(key, [])
    if not (isinstance(rows, list) and all(isinstance(row, Mapping) and "part" in row for row in rows)):
        raise ValueError(f"its `{key}` are not a list of parts. {_WRITE_ONE}")
    return {name_of(row["part"]): row for row in rows}


def _plan_of_list(data: Mapping[str, Any]) -> Plan:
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
    successors = {name_of(old): name_of(new) for old, new in superseded.items()}
    return Plan(parts, is_list=True, failed=failed, superseded=successors)


def _basis(data: object) -> NamedBasis | None:
    try:
        return None if data is None else saved.from_dict(data)
    except ValueError:
        raise ValueError(f"its `{saved.KEY}` is damaged. Restore the file, or remove that key.") from None


def _plan_from(data: object) -> Plan:
    """Read a result's JSON data. If it is no plan that can be reviewed, raise a ValueError that says what it is."""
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
    plan = _plan_of_list(data) if is_list else _plan_of_single_buy(data)
    return replace(plan, says_what_was_fitted=saved.KEY in data, basis=_basis(data.get(saved.KEY)))


def read_plan(source: Path | HeldPlan) -> Plan:
    """Read a plan from its JSON file or its data, or raise a ScenarioError that says how to get a usable one."""
    data = source.data if isinstance(source, HeldPlan) else _data_in(source)
    try:
        return _plan_from(data)
    except ValueError as error:
        raise ScenarioError(f"{source.name}: {error}") from None
