"""The installed base of each part, past and future, from a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import counted, listed
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import History, inside
from eolopt.portfolio import successors
from eolopt.portfolio.names import spelled_in
from eolopt.portfolio.problem import Portfolio

_KEY = "installed_base"


@dataclass(frozen=True, eq=False)
class Fleets:
    table: History
    systems: Floats
    """[row, the table's period], with a last column of NaN that stands for any time outside the table."""
    rows: dict[str, int]
    """For the listed parts that it has."""
    failed: dict[str, str]
    after_history: int | None
    """Where there are no dates: the table's period that follows the history's last."""

    def _columns(self, calendar: Calendar, periods: range) -> Ints:
        """The table's period that holds the middle of each of these. It may count in years where they are months."""
        if self.after_history is not None:
            columns = np.array(periods) + self.after_history
        elif not calendar.is_dated:
            raise ScenarioError(f"{_KEY}: the table has dates, and the plan has none. Give `period` and `start`.")
        else:
            edges = [calendar.first_day(period) for period in range(periods.start, periods.stop + 1)]
            middles = (first + (following - first) / 2 for first, following in pairwise(edges))
            columns = np.array([self.table.calendar.holding(day) for day in middles]) + len(self.table.periods)
        return np.where((columns >= 0) & (columns < len(self.table.periods)), columns, -1)

    def past(self, rows: Ints, history: History) -> Floats:
        """[row, the history's period]; NaN where the table does not say."""
        return self.systems[np.ix_(rows, self._columns(history.calendar, range(-len(history.periods), 0)))]

    def future(self, rows: Ints, calendar: Calendar, horizon: int) -> Floats:
        """[row, period]; NaN where the table does not say."""
        return self.systems[np.ix_(rows, self._columns(calendar, range(horizon)))]


def _with_gaps_filled(systems: Floats, notes: list[str], name: str) -> Floats:
    gaps, filled = np.isnan(systems) & inside(~np.isnan(systems)), systems.copy()
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        known = np.flatnonzero(~np.isnan(systems[row]))
        filled[row, gaps[row]] = np.interp(np.flatnonzero(gaps[row]), known, systems[row, known])
    if gaps.any():
        notes.append(
            f"{name}: {counted(int(gaps.sum()), 'missing count')} filled in, on a straight line between the counts "
            "before and after."
        )
    return np.column_stack([filled, np.full(len(systems), np.nan)])


def _after_history(table: History, history: History, name: str) -> int | None:
    if table.calendar.is_dated and (history.calendar.is_dated or not history.periods):
        return None
    if history.periods and history.periods[-1] in table.periods:
        return table.periods.index(history.periods[-1]) + 1
    message = f"{name} cannot be lined up with the history. Give both dates, or the same names for their periods."
    raise ScenarioError([Fault((_KEY,), message)])


def read_fleets(
    portfolio: Portfolio, history: History, names: Sequence[str], superseded: Mapping[str, str], notes: list[str]
) -> Fleets | None:
    if (source := portfolio.installed_base) is None:
        return None
    # These are counts at a time, in periods of their own, and a blank is no zero.
    stated = portfolio.tables.installed_base
    layout = portfolio.tables.layout(stated).model_copy(update={"period": stated.period, "absent": stated.absent})
    layout = layout.settled(cumulative=False, absent="unknown", blank="unknown", partial_periods="keep")
    with settled_under("tables", _KEY):
        table = reading.read(source, layout, of_levels=True)
    notes.append(f"The installed base in {source.name} runs from {table.periods[0]} to {table.periods[-1]}.")
    if table.cleaning.repeated_parts:
        notes.append(f"{source.name}: counts for one date are added up, and those for several in a period averaged.")
    spelled = spelled_in(source.name, [*table.parts, *table.failed], [*names, *superseded], notes)
    if superseded:
        table = successors.merged(table, {spelled[old]: spelled[new] for old, new in superseded.items()})
    position = {name: row for row, name in enumerate(table.parts)}
    rows = {name: position[spelled[name]] for name in names if spelled[name] in position}
    failed = {name: table.failed[spelled[name]] for name in names if spelled[name] in table.failed}
    if not rows:
        raise ScenarioError(
            [Fault((_KEY,), f"{source.name} has none of the listed parts. Name them as the list does.")]
        )
    if others := [name for name in names if name not in rows and name not in failed]:
        notes.append(f"Planned without an installed base, since {source.name} has none: {listed(others, most=6)}.")
    systems = _with_gaps_filled(table.demand, notes, source.name)
    return Fleets(table, systems, rows, failed, _after_history(table, history, source.name))
