"""A table of counts at a time, such as systems in use. These add up over sites, but not over dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eolopt.core.arrays import Floats, Ints
from eolopt.core.words import counted, listed
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import BLANK
from eolopt.files.tables.history.entries import Entries
from eolopt.files.tables.history.frame import History, between_ends, history_of, subtotals_among
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.table import Names


def _numbered(*keys: Ints) -> Ints:
    """Return one number, from 0, for each distinct combination of the keys."""
    numbers = np.zeros(keys[0].shape, np.int64)
    for key in keys:
        numbers = pd.factorize(numbers * (int(key.max(initial=0)) + 1) + key)[0]
    return numbers


def _distinct(*keys: Ints) -> int:
    """Return the number of distinct combinations of the keys."""
    return int(_numbered(*keys).max(initial=-1)) + 1


class _Counts:
    """The entries that are no subtotals, as flat arrays. A series is one part at one site."""

    def __init__(self, entries: Entries, layout: HistoryLayout) -> None:
        body = entries.body
        self.entries = entries
        self.table = body.table
        others = [i for i in self.table.columns if i not in (*body.parts, *body.periods, *body.quantities)]
        is_left_out = subtotals_among(entries, layout)
        if layout.blank != "zero":
            says_nothing = entries.empty.all(axis=1) & (self.table.codes[entries.rows][:, others] == BLANK).all(axis=1)
            is_left_out = is_left_out | says_nothing[:, None]

        row, column = np.nonzero(~is_left_out)
        self.rows = entries.rows[row]
        self.part = entries.part[row, column]
        self.period = entries.period[row, column]
        self._is_empty = entries.empty[row, column]
        self.systems = np.where(self._is_empty & (layout.blank == "zero"), 0.0, entries.quantity[row, column].clip(0))
        self.known = ~np.isnan(self.systems)

        date_keys = [self.period, *self.table.codes[self.rows][:, body.periods].T]
        if body.wide:
            date_keys.append(column)
        self.date = _numbered(*date_keys)
        self._slot = _numbered(self.part, self.date, column)
        """Numbers each part, date and column. Two counts in one slot must be of different sites."""

        self._labels = {i: self._labels_in(i) for i in others}
        self.site_columns = self._site_columns()
        self.series = _numbered(self.part, *self._sites(self.site_columns))
        self._first_entries = np.unique(self.series, return_index=True)[1]
        self.series_part = self.part[self._first_entries]

    def _labels_in(self, i: int) -> Names:
        labels = self.table.column(i).named
        if self.entries.body.layout.fill_down:
            labels = labels.filled_down()
        return Names(labels.texts, labels.rows[self.rows])

    def _sites(self, columns: list[int]) -> list[Ints]:
        return [self._labels[i].rows for i in columns]

    def distinct_known(self, *keys: Ints) -> int:
        """Return the number of distinct combinations of the keys, among the entries that have a count."""
        return _distinct(*(key[self.known] for key in keys))

    def _site_columns(self) -> list[int]:
        """Return the columns that are headed as sites, and those that tell a part's counts apart on one date."""
        is_named = {i: vocabulary.is_a_site(self.table.headings[i]) for i in self._labels}
        found: list[int] = []
        for i in sorted(self._labels, key=lambda i: (not is_named[i], len(self._labels[i].texts))):
            without = self._sites(found)
            with_it = self._sites([*found, i])
            if is_named[i]:
                tells_apart = _distinct(self.part, *with_it) > _distinct(self.part, *without)
            else:
                tells_apart = self.distinct_known(self._slot, *with_it) > self.distinct_known(self._slot, *without)
            if tells_apart:
                found.append(i)
        return found

    def require_one_reading(self) -> None:
        """Refuse counts that could be either of different systems or of the same ones again."""
        again = pd.Series(_numbered(self._slot, self.series)[self.known]).duplicated()
        if again.any():
            raise self.table.refuse(
                "an earlier row counts the same part at the same time. Keep one, or add a column that says how they "
                "differ, such as the site.",
                int(self.rows[self.known][again.argmax()]),
            )
        # A label that comes once in a period, and again in the next, may be a site with a counting day of its own.
        total = self.known.sum()
        count = self.distinct_known
        for i, labels in self._labels.items():
            comes_once = count(self.series, self.period) < count(self.series, self.period, labels.rows) == total
            if comes_once and 2 * count(self.series, labels.rows) <= total:
                raise self.table.refuse(
                    f"a part's counts in one period differ in their date and in {self.table.shown([i])}. If they are "
                    "to be added up, head that column Site. If they count the same systems again, remove the column."
                )

    def _failing(self, entries: Ints, fault: str) -> dict[str, str]:
        """Return this fault for each part among the entries, at the place of its last one."""
        return {self.entries.parts[self.part[k]]: f"{self.table.place(self.rows[k])}: {fault}" for k in entries}

    def without_a_site(self) -> dict[str, str]:
        """Return, by part, the fault of a row that names no site while others do. It may be their total."""
        if not self.site_columns:
            return {}
        is_named = np.any([self._labels[i].where(bool) for i in self.site_columns], axis=0)
        doubtful = np.flatnonzero(self.known & ~is_named & np.isin(self.part, self.part[is_named]))
        fault = "this row names no site, though the part has some. Name it, or remove the row if it is a total."
        return self._failing(doubtful[::-1], fault)

    def sums_of_the_others(self, by_series: Floats, total: Floats) -> dict[str, str]:
        """Return, by part, the fault of a site whose counts are always the other sites' together."""
        series_part = self.series_part
        sums = total[self.series_part]
        is_half = (np.isclose(2 * by_series, sums) | np.isnan(sums)).all(axis=1) & (sums > 0).any(axis=1)
        sites = np.bincount(series_part, (by_series > 0).any(axis=1))[series_part]
        is_a_sum = is_half & (sites > 2)
        # Two equal sites are no total, unless one has the name of what is the total for most other parts.
        name = _numbered(
            np.zeros_like(series_part), *(labels[self._first_entries] for labels in self._sites(self.site_columns))
        )
        names_a_sum = 2 * np.bincount(name, is_a_sum) > np.bincount(name, sites > 2)
        doubtful = self._first_entries[is_a_sum | (is_half & names_a_sum[name])]
        fault = "this site's counts are the sum of the others'. Remove it if it is a total, or set subtotals to none."
        return self._failing(doubtful, fault)

    def with_zeros_outside(self, by_series: Floats) -> Floats:
        """Return the series with zero wherever there is no count.

        A cell such as "n/a" stays unknown, and so does a part that has no count at all.
        """
        is_none = np.isnan(by_series) & np.isin(self.series_part, self.part[self.known])[:, None]
        unknown = ~self.known & ~self._is_empty
        is_none[self.series[unknown], self.period[unknown]] = False
        return np.where(is_none, 0.0, by_series)

    def by_series(self) -> Floats:
        """Return the mean count over each period's dates, as [series, period]; NaN where there is none."""
        shape = _distinct(self.series), len(self.entries.axis.names)
        cell = (self.series * shape[1] + self.period)[self.known]
        first_on_a_date = np.unique(_numbered(cell, self.date[self.known]), return_index=True)[1]
        dates = np.bincount(cell[first_on_a_date], minlength=shape[0] * shape[1])
        sums = np.bincount(cell, self.systems[self.known], len(dates))
        return (sums / np.where(dates > 0, dates, np.nan)).reshape(shape)


def _with_gaps_filled(systems: Floats) -> tuple[Floats, int]:
    """Return the series with each gap filled on a straight line, and how many counts were filled in."""
    gaps = np.isnan(systems) & between_ends(~np.isnan(systems))
    filled = systems.copy()
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        known = np.flatnonzero(~np.isnan(systems[row]))
        filled[row, gaps[row]] = np.interp(np.flatnonzero(gaps[row]), known, systems[row, known])
    return filled, int(gaps.sum())


def _notes(counts: _Counts, unit: str, gaps: int) -> list[str]:
    table = counts.table
    notes = []
    if counts.site_columns:
        notes.append(f"{table.name}: the counts for each {table.shown(counts.site_columns)} are added up.")
    if counts.distinct_known(counts.series, counts.date) > counts.distinct_known(counts.series, counts.period):
        notes.append(f"{table.name}: counts on several dates in one {unit} are averaged.")
    if gaps:
        notes.append(
            f"{table.name}: {counted(gaps, 'missing count')} filled in, on a straight line between the counts before "
            "and after."
        )
    return notes


def levels_of(entries: Entries, layout: HistoryLayout) -> History:
    """Return a history whose `demand` is the count of systems in each period.

    Each site's counts are averaged within a period, and its gaps filled. Then the sites are added up. Before a site's
    first count and after its last, the total is unknown, unless `absent` is zero.
    """
    counts = _Counts(entries, layout)
    history = history_of(entries, layout)
    counts.require_one_reading()
    by_series, gaps = _with_gaps_filled(counts.by_series())
    notes = _notes(counts, history.unit, gaps)
    series_part = counts.series_part
    if layout.absent == "zero":
        unfilled = by_series
        by_series = counts.with_zeros_outside(by_series)
        filled = np.unique(series_part[(np.isnan(unfilled) & (by_series == 0)).any(axis=1)])
        if len(filled):
            notes.append(
                f"{counts.table.name}: taken to have no systems before a first count or after a last: "
                f"{listed((entries.parts[part] for part in filled), most=6)}."
            )

    total = np.full((len(entries.parts), by_series.shape[1]), np.nan)
    total[series_part] = 0.0
    np.add.at(total, series_part, by_series)
    doubted = {} if layout.subtotals == "none" else counts.sums_of_the_others(by_series, total)
    failed = history.failed | doubted | counts.without_a_site()

    parts = [name for name in history.parts if name not in failed]
    row = {name: i for i, name in enumerate(entries.parts)}
    first = entries.axis.names.index(history.periods[0])
    return replace(
        history,
        parts=parts,
        demand=total[np.array([row[name] for name in parts], int), first : first + len(history.periods)],
        failed=failed,
        notes=tuple(notes),
        has_sites=bool(counts.site_columns),
    )
