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
    """Compare the demand since a last-time buy with its plan, and say what to do about each part.

    Args:
        plan: The result of a last-time buy or a portfolio, its `to_dict()`, or the path of its JSON file.
        history: A table of demand in units, as a path or a pandas frame. It must reach back to the plan's start.
        stock: The units on hand at the end of the history: a table, `{part: units}`, or `{part: {"serviceable": units,
            "repairable": units}}`. For a single part, a number will do. Without it, the stock is worked out from the
            plan and the demand.
        part: The one part of a list to review. For a single buy, the name of its row in the history.
        elapsed: How many of the history's last periods have passed since the buy. Give it if there are no dates.
        redesign_started: {part: the period or date in which its redesign was started}, for those under way.
        arrived: {part: the phase-outs that have come}, each written as for `replan`.
        tables: How to read the two tables, under the keys `history` and `stock`, where that is not clear.
        workers: The most cores to use. By default, all of them.

    Returns:
        A `Review`. Its `parts` has each part's usage, stock, chance of lasting to the end, and the `action` to take.

    >>> import pandas
    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> plan = eolopt.solve(part.replace(period="month", start="2025-01"))
    >>> usage = pandas.DataFrame({"part": ["fan"], "2025-01": [2], "2025-02": [1], "2025-03": [3]})
    >>> eolopt.review(plan, usage).parts[["used", "stock", "action"]].to_numpy().tolist()
    [[6, 22, 'nothing']]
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
