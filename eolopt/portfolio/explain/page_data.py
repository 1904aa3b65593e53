"""For a buy list's page: each part's history, its model, and the other orders that a reader can try."""

import time
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eolopt.core import progress
from eolopt.core.calendar import PER_YEAR, Calendar
from eolopt.core.errors import Error, OutOfTime
from eolopt.core.parallel import parallel_map
from eolopt.last_time_buy.explain import page_data
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, calendar_of, model_of
from eolopt.portfolio.explain.rows import Row
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.result import PortfolioResult, plans_behind

# A part without a closed form is solved again for its other orders, and a list may have thousands of them.
_SECONDS_FOR_ALL = 60.0
_SECONDS_FOR_ONE = 30.0
_MOST_HISTORY = 156
_NO_TIME = "To keep the page quick to write, that is done for the costliest parts only, and within a time limit."


class PageData(NamedTuple):
    """The data from which the page draws each part, as JSON for its script."""

    parts: list[dict[str, Any]]
    calendars: list[dict[str, Any]]
    """The calendars, to which the parts refer by position."""
    history_periods: list[str]


class _Request(NamedTuple):
    """A part whose other orders are wanted, with its planned order and that order's cost."""

    keys: Scenario
    order: int
    cost: float
    is_exact: bool


def _terms(keys: Scenario) -> dict[str, Any]:
    part = LastTimeBuy(**keys)
    model = model_of(part)
    return page_data.terms(model) | {"horizon": model.horizon, "calendar": calendar_of(part).keys()}


def _other_orders(deadline: float, request: _Request) -> dict[str, Any]:
    """Return a part's figures at other orders under the key `ladder`, or why there are none under `no_ladder`.

    `deadline` is by the wall clock, which the workers share.
    """
    seconds = min(deadline - time.time(), _SECONDS_FOR_ONE)
    if seconds <= 0:
        return {"no_ladder": _NO_TIME}
    try:
        with progress.limited(seconds):
            model = model_of(LastTimeBuy(**request.keys))
            return {"ladder": page_data.other_orders(model, request.order, request.cost, request.is_exact)}
    except OutOfTime:
        return {"no_ladder": _NO_TIME}
    except Error as error:
        return {"no_ladder": f"That failed: {error}"}


def _add_other_orders(parts: list[dict[str, Any]], rows: Sequence[Row], scenarios: list[Scenario]) -> None:
    """Add other orders to the parts that have no closed form, the costliest first, while the time lasts."""
    needed = [i for i, part in enumerate(parts) if not part["has_closed_form"]]
    needed.sort(key=lambda i: -rows[i]["expected_cost"])
    requests = [
        _Request(scenarios[i], rows[i]["order_quantity"], rows[i]["expected_cost"], rows[i]["status"] == "optimal")
        for i in needed
    ]
    deadline = time.time() + _SECONDS_FOR_ALL
    outcomes = parallel_map(partial(_other_orders, deadline), requests, "working out other orders")
    for i, outcome in zip(needed, outcomes, strict=True):
        parts[i] |= outcome


def _calendar(calendar: Calendar, horizon: int, listing: Listing) -> dict[str, Any]:
    """Return a calendar for the page.

    Its `gap` is the periods from the history's end to period 0, or None if the two count in different periods.
    """
    history = listing.history
    gap: int | None = 0
    if calendar.period and history.unit in PER_YEAR and calendar.period != history.unit:
        gap = None
    elif calendar.start and history.calendar.is_dated:
        gap = history.calendar.holding(calendar.start)
    return {
        "period": calendar.period or history.unit,
        "labels": [calendar.label(period) for period in range(horizon)],
        "gap": gap,
    }


def _share_calendars(parts: list[dict[str, Any]], listing: Listing) -> list[dict[str, Any]]:
    """Put a position in the list that this returns in place of each part's own calendar."""
    positions: dict[Calendar, int] = {}
    horizons: dict[Calendar, int] = {}
    for part in parts:
        keys = part["calendar"]
        start = date.fromisoformat(keys["start"]) if "start" in keys else None
        calendar = Calendar(keys.get("period"), start)
        part["calendar"] = positions.setdefault(calendar, len(positions))
        horizons[calendar] = max(horizons.get(calendar, 0), part["horizon"])
    return [_calendar(calendar, horizons[calendar], listing) for calendar in positions]


def _history(listing: Listing, name: str) -> list[int | None]:
    """Return a part's demand in the periods that the page shows, with None where it is unknown."""
    if name not in listing.rows:
        return []
    recent = listing.history.demand[listing.rows[name], -_MOST_HISTORY:]
    return [None if unknown else int(units) for units, unknown in zip(recent.tolist(), np.isnan(recent), strict=True)]


def page_data_of(result: PortfolioResult, rows: Sequence[Row]) -> PageData:
    """Return the page's data for these of the result's lines, in the same order."""
    demands = plans_behind(result).demands
    listing = demands.listing
    # A list's limits narrow a part's orders to one. A reader may try any that the supplier takes.
    scenarios = [demands.scenario(demands.position[row["part"]]) for row in rows]
    parts = parallel_map(_terms, scenarios, "preparing the page")
    _add_other_orders(parts, rows, scenarios)
    for part, row in zip(parts, rows, strict=True):
        part["history"] = _history(listing, row["part"])
    return PageData(parts, _share_calendars(parts, listing), listing.history.periods[-_MOST_HISTORY:])
