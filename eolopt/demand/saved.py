"""The basis of a forecast as a saved plan holds it, so that a review can fit the forecast again."""

from collections.abc import Mapping
from dataclasses import fields
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.calendar import PER_YEAR, Calendar
from eolopt.demand.evidence import Histories
from eolopt.demand.forecast import Basis
from eolopt.demand.future import Future, Futures
from eolopt.demand.life_cycles import NONE, Lives

KEY = "forecast_basis"
"""Its key in a plan."""


class NamedBasis(NamedTuple):
    """A basis, with what it takes to line a later history up with it."""

    basis: Basis
    names: list[str]
    """The part in each row of the histories."""
    end: Calendar
    """The calendar whose period 0 follows their last."""


def _text(values: Floats) -> str:
    """Return numbers with commas between them, and nothing for NaN. A list of them would take a line for each."""
    return ",".join(map(repr, values.tolist())).replace(".0,", ",").removesuffix(".0").replace("nan", "")


def _numbers(text: str, count: int | None = None) -> Floats:
    values = np.array([value or "nan" for value in text.split(",")], float)
    if count not in (None, len(values)) or np.isinf(values).any():
        raise ValueError("a row has the wrong numbers")
    return values


def to_dict(named: NamedBasis | None) -> dict[str, Any] | None:
    """Return a basis as JSON data, if there is one."""
    if named is None:
        return None
    basis = named.basis
    histories = basis.histories
    futures = basis.futures
    with_base = np.flatnonzero((histories.base != 1).any(axis=1)).tolist()
    by_row = {"is_counted": histories.is_counted * 1, "family": histories.family, **basis.lives._asdict()}
    by_part = {"row": basis.rows} | {name: getattr(futures, name) * 1 for name in Future._fields}
    return {
        "end": named.end.keys(),
        "names": named.names,
        "demand": list(map(_text, histories.demand)),
        "past_base": {str(row): _text(histories.base[row]) for row in with_base},
        "future_base": {str(part): _text(futures.base[part]) for part in np.flatnonzero(futures.has_base).tolist()},
        **{name: _text(values) for name, values in (by_row | by_part).items()},
    }


def _whole(values: Floats, least: int, below: float = np.inf) -> Floats:
    if not ((values >= least) & (values < below) & (values % 1 == 0)).all():
        raise ValueError("a count is out of range")
    return values.astype(np.int64)


def _histories(data: Mapping[str, Any]) -> Histories:
    count = len(data["names"])
    demand = np.array(list(map(_numbers, data["demand"]))).reshape(count, -1)
    base = np.ones(demand.shape)
    for row, text in data["past_base"].items():
        base[int(row)] = _numbers(text, demand.shape[1])
    if (demand < 0).any() or not (base > 0).all():
        raise ValueError("a quantity is out of range")
    family = _whole(_numbers(data["family"], count), 0, count + 1)
    return Histories(demand, base, _numbers(data["is_counted"], count) > 0, family)


def _futures(data: Mapping[str, Any], count: int) -> Futures:
    columns = {field.name: _numbers(data[field.name], count) for field in fields(Futures) if field.name != "base"}
    for name in ("horizon", "skipped", "growth_periods"):
        columns[name] = _whole(columns[name], 0)
    columns["is_fallback"] = columns["is_fallback"] > 0
    futures = Futures(**columns, base=np.full(count, None))
    for part, text in data["future_base"].items():
        futures.base[int(part)] = _numbers(text, futures.horizon[int(part)])
    return futures


def from_dict(data: Any) -> NamedBasis:
    """Return the basis that `to_dict` wrote. Raise ValueError if the data is damaged."""
    try:
        names = list(map(str, data["names"]))
        count = len(names)
        end, launch, like_part, like_family = (_numbers(data[name], count) for name in Lives._fields)
        lives = Lives(end, launch, _whole(like_part, NONE, count), _whole(like_family, NONE))
        rows = _whole(_numbers(data["row"]), 0, count)
        period = data["end"].get("period")
        start = data["end"].get("start")
        calendar = Calendar(period if period in PER_YEAR else None, start and date.fromisoformat(start))
        return NamedBasis(Basis(_histories(data), lives, rows, _futures(data, len(rows))), names, calendar)
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise ValueError(str(error)) from None
