"""After the buy: a plan against what has been used since."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from eolopt.api.verbs import solve
from eolopt.core.problem import Keys
from eolopt.core.result import Result
from eolopt.files.tables.sources import TableInput
from eolopt.reviewing.request import request_for

if TYPE_CHECKING:
    from eolopt.reviewing.result import Review


def review(
    plan: str | Path | Keys | Result,
    history: TableInput,
    stock: "TableInput | Mapping[Any, Any] | int | None" = None,
    *,
    part: str | int | None = None,
    elapsed: int | None = None,
    redesign_started: Mapping[Any, int | str | date] | None = None,
    arrived: Mapping[Any, Any] | None = None,
    tables: Keys | None = None,
    workers: int | None = None,
) -> "Review":
    """Set the demand since a last-time buy against its plan, and say what to do about each part.

    `plan` is the result of a last-time buy or a portfolio, its `to_dict()`, or the JSON file of it. `history` is a
    table of demand that reaches back at least to the plan's start. `stock` is what is on hand at the history's end: a
    table, `{part: units}` or `{part: {"serviceable": units, "repairable": units}}`; for a single part, also a number.

    `part` picks one part of a list, or names a single buy's row in the history. Where dates cannot line the two up,
    the history's last `elapsed` periods are the plan's first. `redesign_started` and `arrived` are as in `replan`, by
    part. `tables` has the layouts of the `history` and of the `stock`.
    """
    request = request_for(
        plan=plan,
        history=history,
        stock=stock,
        part=part,
        elapsed=elapsed,
        redesign_started=redesign_started,
        arrived=arrived,
        tables=tables,
    )
    return cast("Review", solve(request, workers=workers))
