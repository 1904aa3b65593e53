"""The installed base of each part, past and future, from a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import listed
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import History
from eolopt.files.tables.sources import Source
from eolopt.portfolio.prepare import successors
from eolopt.portfolio.prepare.cell_dates import position_of
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.portfolio.problem import Portfolio

_KEY = "installed_base"


@dataclass(frozen=True, eq=False)
class InstalledBase:
    """The table of the systems in use, which can be looked up on the calendar of the history or of a plan."""

    table: History
    systems: Floats
    """The counts as [row, the table's period], with a last column of NaN for any time outside the table."""
    rows: dict[str, int]
    """The row of each listed part that the table has."""
    failed: dict[str, str]
    """Why each listed part with a bad row cannot be planned."""
    after_history: int | None
    """The table's period that follows the history's last, or None if the two are lined up by their dates."""

    @property
    def about_sites(self) -> str:
        """What to add to the remedy for a missing count."""
        if not self.table.has_sites:
            return ""
        return (
            " Each site needs its own counts. If a site has no systems before its first or after its last, set "
            f"tables.{_KEY}.absent to zero."
        )

    def _positions(self, calendar: Calendar, periods: range) -> Floats:
        """Return where the middle of each of these periods lies among the table's periods, which may be longer."""
        if self.after_history is not None:
            return np.array(periods) + self.after_history + 0.5
        if not calendar.is_dated:
            raise ScenarioError(f"{_KEY}: the table has dates, and the plan has none. Give `period` and `start`.")
        edges = [calendar.first_day(period) for period in range(periods.start, periods.stop + 1)]
        middles = (first + (following - first) / 2 for first, following in pairwise(edges))
        return len(self.table.periods) + np.array([position_of(day, self.table.calendar) for day in middles])

    def _counts_in(self, rows: Ints, columns: Floats) -> Floats:
        """Return the counts in these of the table's periods, or NaN for a period outside it."""
        is_inside = (columns >= 0) & (columns < len(self.table.periods))
        return self.systems[np.ix_(rows, np.where(is_inside, columns, -1).astype(int))]

    def _counts_at(self, rows: Ints, positions: Floats) -> Floats:
        """Return the counts at these positions, as [row, position].

        A count holds for its whole period. One with a full date runs in a straight line to the next.
        """
        columns = np.floor(positions)
        counts = self._counts_in(rows, columns)
        if self.table.moment is None or self.after_history is not None:
            return counts
        since = positions - columns - self.table.moment
        neighbour = self._counts_in(rows, columns + np.sign(since))
        return np.where(np.isnan(neighbour), counts, counts + abs(since) * (neighbour - counts))

    def past(self, rows: Ints, history: History) -> Floats:
        """Return the counts as [row, the history's period], with NaN where the table does not say."""
        return self._counts_at(rows, self._positions(history.calendar, range(-len(history.periods), 0)))

    def future(self, rows: Ints, calendar: Calendar, horizon: int) -> Floats:
        """Return the counts as [row, the plan's period], with NaN where the table does not say."""
        return self._counts_at(rows, self._positions(calendar, range(horizon)))


def _after_history(table: History, history: History, name: str) -> int | None:
    """Return the table's period that follows the history's last, or None if dates line the two up."""
    if table.calendar.is_dated and (history.calendar.is_dated or not history.periods):
        return None
    if history.periods and history.periods[-1] in table.periods:
        return table.periods.index(history.periods[-1]) + 1
    message = (
        f"{name} cannot be lined up with the history. Give both dates, or the same names for their periods. If its "
        f"dates are no month, quarter or year apart, set tables.{_KEY}.period to month."
    )
    raise ScenarioError([Fault((_KEY,), message)])


def _read_table(portfolio: Portfolio, source: Source, notes: list[str]) -> History:
    # These are counts at a time, in periods of their own, and a blank is no zero.
    stated = portfolio.tables.installed_base
    layout = portfolio.tables.layout(stated).model_copy(update={"period": stated.period, "absent": stated.absent})
    layout = layout.settled(cumulative=False, absent="unknown", blank="unknown", partial_periods="keep")
    with settled_under("tables", _KEY):
        table = reading.read(source, layout, of_levels=True)
    notes.append(f"The installed base in {source.name} runs from {table.periods[0]} to {table.periods[-1]}.")
    notes += table.notes
    if table.moment is not None:
        notes.append(
            f"{source.name}: each count is as of its date. The installed base follows a straight line from one to the "
            f"next, and stays level to the end of the last {table.unit}."
        )
    return table


def read_installed_base(
    portfolio: Portfolio, history: History, names: Sequence[str], superseded: Mapping[str, str], notes: list[str]
) -> InstalledBase | None:
    """Return the installed base of these parts, or None if the list has no such table. It adds to `notes`."""
    source = portfolio.installed_base
    if source is None:
        return None
    table = _read_table(portfolio, source, notes)

    spelled = spelled_in(source.name, [*table.parts, *table.failed], [*names, *superseded], notes)
    if superseded:
        table = successors.merged(table, {spelled[old]: spelled[new] for old, new in superseded.items()})
    position = {name: row for row, name in enumerate(table.parts)}
    rows = {name: position[spelled[name]] for name in names if spelled[name] in position}
    failed = {name: table.failed[spelled[name]] for name in names if spelled[name] in table.failed}
    if not (rows or failed):
        raise ScenarioError(
            [Fault((_KEY,), f"{source.name} has none of the listed parts. Name them as the list does.")]
        )
    if others := [name for name in names if name not in rows and name not in failed]:
        notes.append(f"Planned without an installed base, since {source.name} has none: {listed(others, most=6)}.")
    systems = np.column_stack([table.demand, np.full(len(table.parts), np.nan)])
    return InstalledBase(table, systems, rows, failed, _after_history(table, history, source.name))
