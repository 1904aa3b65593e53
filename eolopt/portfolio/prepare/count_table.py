"""A table that counts the systems in use, by part or product and by period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.errors import Fault, ScenarioError
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import History
from eolopt.files.tables.sources import Source
from eolopt.portfolio.prepare import successors
from eolopt.portfolio.prepare.cell_dates import position_of
from eolopt.portfolio.problem import Portfolio

_KEY = "installed_base"


@dataclass(frozen=True, eq=False)
class CountTable:
    """The counts, which can be looked up on the calendar of the history or of a plan."""

    table: History
    after_history: int | None
    """The table's period that follows the history's last, or None if the two are lined up by their dates."""

    @property
    def names(self) -> list[str]:
        """The part or the product of each row."""
        return self.table.parts

    @property
    def failed(self) -> dict[str, str]:
        """Why each name with a bad row has no count."""
        return self.table.failed

    @cached_property
    def systems(self) -> Floats:
        """The counts as [row, the table's period], with a last column of NaN for any time outside the table."""
        return np.column_stack([self.table.demand, np.full(len(self.names), np.nan)])

    def merged(self, newest: Mapping[str, str]) -> Self:
        """Return the table with each superseded number's systems added to its successor's."""
        return replace(self, table=successors.merged(self.table, newest))

    def _positions(self, calendar: Calendar, periods: range) -> Floats:
        """Return where the middle of each of these periods lies among the table's periods, which may be longer."""
        if self.after_history is not None:
            return np.array(periods) + self.after_history + 0.5
        edges = [calendar.first_day(period) for period in range(periods.start, periods.stop + 1)]
        middles = (first + (following - first) / 2 for first, following in pairwise(edges))
        return len(self.table.periods) + np.array([position_of(day, self.table.calendar) for day in middles])

    def _counts_in(self, rows: Ints, columns: Floats) -> Floats:
        """Return the counts in these of the table's periods, or NaN for a period outside it."""
        is_inside = (columns >= 0) & (columns < len(self.table.periods))
        return self.systems[np.ix_(rows, np.where(is_inside, columns, -1).astype(int))]

    def counts(self, rows: Ints, calendar: Calendar, periods: range) -> Floats:
        """Return the counts as [row, period], with NaN where the table does not say.

        A count holds for its whole period. One with a full date runs in a straight line to the next.
        """
        positions = self._positions(calendar, periods)
        columns = np.floor(positions)
        counts = self._counts_in(rows, columns)
        if self.table.moment is None or self.after_history is not None:
            return counts
        since = positions - columns - self.table.moment
        neighbour = self._counts_in(rows, columns + np.sign(since))
        return np.where(np.isnan(neighbour), counts, counts + abs(since) * (neighbour - counts))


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


def read_counts(
    portfolio: Portfolio, source: Source, sheets: Sequence[Cells], history: History, notes: list[str]
) -> CountTable:
    """Read a table of counts from the sheets of its source. It adds to `notes`."""
    # These are counts at a time, in periods of their own, and a blank is no zero.
    stated = portfolio.tables.installed_base
    layout = portfolio.tables.layout(stated).model_copy(update={"period": stated.period, "absent": stated.absent})
    layout = layout.settled(cumulative=False, absent="unknown", blank="unknown", partial_periods="keep")
    table = reading.read_sheets(source.name, sheets, layout, of_levels=True)
    notes.append(f"The installed base in {source.name} runs from {table.periods[0]} to {table.periods[-1]}.")
    notes += table.notes
    if table.moment is not None:
        notes.append(
            f"{source.name}: each count is as of its date. The installed base follows a straight line from one to the "
            f"next, and stays level to the end of the last {table.unit}."
        )
    return CountTable(table, _after_history(table, history, source.name))
