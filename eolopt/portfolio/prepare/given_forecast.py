"""A forecast that was made elsewhere, matched with a list's parts and lined up with a plan's periods."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.concerns import Concern
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import counted, listed
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history.frame import History
from eolopt.portfolio.prepare.cell_dates import position_of
from eolopt.portfolio.prepare.forecast_table import ForecastTable, read_forecast_table
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.portfolio.problem import Portfolio

_KEY = "forecast"
_ADDED_UP = {("day", "week"): 7, ("month", "quarter"): 3, ("month", "year"): 12, ("quarter", "year"): 4}
"""How many periods of the first length make one of the second, whatever their dates."""


@dataclass(frozen=True, eq=False)
class GivenForecast:
    """The mean demand of the parts that a table forecasts. The arrays are by row."""

    rows: dict[str, int]
    """The row of each listed part that the table has."""
    by_period: Floats
    """The means as [row, the table's period], with NaN where it has none."""
    calendar: Calendar
    """The calendar whose period 0 is the table's first."""
    variance_to_mean: Floats
    """It is NaN where the table does not say."""
    error: Floats
    """The `forecast_error`, or NaN where the table does not say."""

    def _edges(self, calendar: Calendar, horizon: int) -> Ints:
        """Return the table's period with which each of the plan's begins, and the one after the plan's last."""
        own = self.calendar
        if own.is_dated and calendar.is_dated:
            days = [calendar.first_day(period) for period in range(horizon + 1)]
            if own.period == "week" and (days[0] - own.first_day(0)).days % 7 == 1:
                days = [day + timedelta(days=6) for day in days]  # The table names each week by its last day.
            edges = np.array([position_of(day, own) for day in days])
            if (edges == edges.round()).all():
                return edges.astype(int)
        elif own.period is None or calendar.period in (None, own.period):
            return np.arange(horizon + 1)
        elif (own.period, calendar.period) in _ADDED_UP:
            return np.arange(horizon + 1) * _ADDED_UP[own.period, calendar.period]
        since = f" from {own.first_day(0)}" if own.is_dated else ""
        raise ScenarioError(
            f"{_KEY}: the table's {own.period}s{since} do not add up to the plan's {calendar.period}s. Give the "
            "forecast in the plan's periods, or change `period` or `start`."
        )

    def means(self, rows: Ints, calendar: Calendar, horizon: int) -> Floats:
        """Return the means as [row, the plan's period], with NaN where the table does not cover all of a period."""
        edges = self._edges(calendar, horizon)
        covered = np.flatnonzero((edges[:-1] >= 0) & (edges[1:] <= self.by_period.shape[1]))
        means = np.full((len(rows), horizon), np.nan)
        if len(covered):
            means[:, covered] = np.add.reduceat(self.by_period[rows, : edges[covered[-1] + 1]], edges[covered], axis=1)
        return means


def forecast_table_of(portfolio: Portfolio, notes: list[str]) -> ForecastTable | None:
    """Read a list's forecast, if it has one. It adds to `notes`."""
    if portfolio.forecast is None:
        return None
    stated = portfolio.tables.forecast
    # What is stated for every table about periods and gaps is about the history's.
    layout = portfolio.tables.layout(stated).model_copy(update={"period": stated.period, "absent": stated.absent})
    with settled_under("tables", _KEY):
        return read_forecast_table(portfolio.forecast, layout, notes)


def about_overlap(table: ForecastTable, history: History) -> list[Concern]:
    """Return a warning if a table with no dates has the history's own periods, as one with fitted values does."""
    is_eolopts = not np.isnan(table.error).all()  # Its periods are numbered from the plan's first.
    names = [period.removeprefix("period ") for period in (*history.periods[-1:], *table.means.periods)]
    if table.calendar.is_dated or is_eolopts or not history.periods or names[0] not in names[1:]:
        return []
    finding = (
        f"The forecast's first period, {table.means.periods[0]}, is taken as the plan's first, though the history has "
        "periods of the same names."
    )
    return [Concern("forecast overlaps", finding, "If those are past periods, leave them out of the forecast.", _KEY)]


def matched_forecast(
    table: ForecastTable, source: str, names: Collection[str], superseded: Mapping[str, str], notes: list[str]
) -> tuple[GivenForecast, dict[str, str]]:
    """Return the forecast of these parts, and why each with a bad row cannot be planned. It adds to `notes`.

    A superseded number's means are added to its successor's, which takes the larger of their uncertainties.
    """
    present = dict.fromkeys([*table.means.parts, *table.failed])
    spelled = spelled_in(f"The forecast in {source}", present, [*names, *superseded], notes)
    position = {name: row for row, name in enumerate(table.means.parts)}
    failed = {superseded.get(n, n): table.failed[its] for n, its in spelled.items() if its in table.failed}
    rows = {name: position[spelled[name]] for name in names if spelled[name] in position}

    means = table.means.demand.copy()
    ratios = table.variance_to_mean.copy()
    errors = table.error.copy()
    olds = {old: position[spelled[old]] for old in superseded if spelled[old] in position}
    for old, row in olds.items():
        new = superseded[old]
        if new not in rows:
            failed.setdefault(new, f"{source} has a forecast for {old}, which it replaces, and none for it. Add one.")
            continue
        means[rows[new]] += means[row]
        ratios[rows[new]] = np.fmax(ratios[rows[new]], ratios[row])
        errors[rows[new]] = np.fmax(errors[rows[new]], errors[row])
    if added := [old for old in olds if superseded[old] in rows]:
        notes.append(f"The forecast of superseded numbers was added to their successors': {listed(added, most=6)}.")

    if not (rows or failed):
        raise ScenarioError([Fault((_KEY,), f"{source} has none of the listed parts. Name them as the list does.")])
    wanted = set(spelled.values())
    if others := [name for name in present if name not in wanted]:
        notes.append(
            f"Not planned, since the parts list does not have them: {counted(len(others), 'part')} of the forecast "
            f"({listed(others, most=4)})."
        )
    rows = {name: row for name, row in rows.items() if name not in failed}
    return GivenForecast(rows, means, table.calendar, ratios, errors), failed
