"""A table of counts at a time, such as systems in use. These add up over sites, but not over dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eolopt.core.arrays import Floats, Ints
from eolopt.core.words import counted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.history.entries import Entries
from eolopt.files.tables.history.frame import History, history_of, inside
from eolopt.files.tables.layout import HistoryLayout


def _numbered(*keys: Ints) -> Ints:
    """One number for each distinct combination, from 0."""
    numbers = np.zeros(keys[0].shape, np.int64)
    for key in keys:
        numbers = pd.factorize(numbers * (int(key.max(initial=0)) + 1) + key)[0]
    return numbers


def _distinct(*keys: Ints) -> int:
    return int(_numbered(*keys).max(initial=-1)) + 1


class _Counts:
    """The entries that hold a number, as flat arrays."""

    def __init__(self, entries: Entries) -> None:
        self.body = body = entries.body
        self.at = row, column = np.nonzero(~np.isnan(entries.quantity))
        self.rows = entries.rows[row]
        self.codes, self.part, self.cell = body.table.codes[self.rows], entries.part[self.at], entries.cell[self.at]
        self.moment = _numbered(self.cell, column * body.wide, *self.codes[:, body.periods].T)
        """One number for each part and date."""
        self._place = _numbered(self.moment, column)

    def site_columns(self) -> list[int]:
        """Those that tell a part's counts apart on one date, and those that are headed as sites."""
        body, table = self.body, self.body.table
        others = [i for i in table.columns if i not in (*body.parts, *body.periods, *body.quantities)]
        found: list[int] = []
        is_named = {i: vocabulary.says(table.headings[i], vocabulary.SITE) for i in others}
        for i in sorted(others, key=lambda i: (not is_named[i], _distinct(self.codes[:, i]))):
            known = [self.cell if is_named[i] else self._place, *self.codes[:, found].T]
            if _distinct(*known, self.codes[:, i]) > _distinct(*known):
                found.append(i)
        sites = self.codes[:, found].T
        if (again := pd.Series(_numbered(self._place, *sites)).duplicated()).any():
            raise table.refuse(
                "an earlier row counts the same part at the same time. Keep one, or add a column that says how they "
                "differ, such as the site.",
                int(self.rows[again.argmax()]),
            )
        for i in sorted(set(others) - set(found)):
            self._require_no_site(i, _numbered(self.cell, *sites), _numbered(self.part, *sites))
        return found

    def _require_no_site(self, i: int, cell: Ints, series: Ints) -> None:
        """A value that comes once in a period, and again in the next, may be a site with a counting day of its own."""
        values, count = self.codes[:, i], len(cell)
        if _distinct(cell) < _distinct(cell, values) == count and 2 * _distinct(series, values) <= count:
            raise self.body.table.refuse(
                f"a part's counts in one period differ in their date and in {self.body.table.shown([i])}. If they are "
                "to be added up, head that column Site. If they count the same systems again, remove the column."
            )

    def series(self, site_columns: list[int]) -> Ints:
        """One number for each part and site. Sites that never share a period are one fleet that has moved."""
        site = _numbered(self.part, *self.codes[:, site_columns].T)
        first = np.unique(_numbered(self.cell, site), return_index=True)[1]
        shares_a_period = self.part[first][pd.Series(self.cell[first]).duplicated().to_numpy()]
        return _numbered(self.part, site * np.isin(self.part, shares_a_period))


def _averaged(entries: Entries, counts: _Counts, series: Ints) -> Entries:
    """Scaled so that a site's sum in a period is the mean over its dates."""
    cell = _numbered(counts.cell, series)
    first_on_a_date = np.unique(_numbered(counts.moment, series), return_index=True)[1]
    quantity = entries.quantity.copy()
    quantity[counts.at] /= np.bincount(cell[first_on_a_date])[cell]
    return replace(entries, quantity=quantity)


def _with_gaps_filled(systems: Floats) -> tuple[Floats, int]:
    gaps, filled = np.isnan(systems) & inside(~np.isnan(systems)), systems.copy()
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        known = np.flatnonzero(~np.isnan(systems[row]))
        filled[row, gaps[row]] = np.interp(np.flatnonzero(gaps[row]), known, systems[row, known])
    return filled, int(gaps.sum())


def _by_site(entries: Entries, counts: _Counts, series: Ints, layout: HistoryLayout) -> tuple[Floats, list[str]]:
    """[series, period], and each one's part."""
    names = [str(number) for number in range(_distinct(series) + 1)]
    part = np.full(entries.part.shape, len(names) - 1)  # The last takes the blank cells, and is dropped.
    part[counts.at] = series
    sites = history_of(replace(entries, parts=names, part=part), layout)
    owners = dict(zip(map(str, series.tolist()), counts.part.tolist(), strict=True))
    kept = [name in owners for name in sites.parts]
    return sites.demand[kept], [entries.parts[owners[name]] for name in sites.parts if name in owners]


def levels_of(entries: Entries, layout: HistoryLayout) -> History:
    """Each site's counts are averaged within a period, and its gaps filled. Then the sites are added up."""
    table, counts = entries.body.table, _Counts(entries)
    site_columns = counts.site_columns()
    series = counts.series(site_columns)
    averaged = _averaged(entries, counts, series)
    history, notes = history_of(averaged, layout), []
    if _distinct(series) == _distinct(counts.part):
        systems, gaps = _with_gaps_filled(history.demand)
    else:
        by_site, owners = _by_site(averaged, counts, series, layout)
        by_site, gaps = _with_gaps_filled(by_site)
        sites = pd.DataFrame(by_site, index=owners)
        total = sites.groupby(level=0).sum().mask(sites.isna().groupby(level=0).any())
        systems = total.reindex(history.parts).to_numpy(float)
        notes.append(
            f"{table.name}: the counts for each {table.shown(site_columns)} are added up. Before one's first count "
            "and after its last, the total is unknown, so write 0 where it has no systems."
        )
    if _distinct(counts.moment, series) > _distinct(counts.cell, series):
        notes.append(f"{table.name}: counts on several dates in one {history.unit} are averaged.")
    if gaps:
        notes.append(
            f"{table.name}: {counted(gaps, 'missing count')} filled in, on a straight line between the counts before "
            "and after."
        )
    return replace(history, demand=systems, notes=tuple(notes))
