"""Reads a forecast that was made elsewhere: statsforecast's long format, eolopt's own, or any table of means."""

import re
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.dates import first_day, label_of
from eolopt.core.words import counted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.history.across import families
from eolopt.files.tables.history.down import period_names
from eolopt.files.tables.history.entries import Entries, entries_of
from eolopt.files.tables.history.frame import History, history_of
from eolopt.files.tables.history.reading import body_of
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.numerals import is_dash
from eolopt.files.tables.sheets import Fit, one_sheet
from eolopt.files.tables.sources import Source, read_cells
from eolopt.files.tables.table import Table

_LUMPINESS = "variance_to_mean"
_ERROR = "forecast_error"
_RANGES = {_LUMPINESS: (1, 1e12), _ERROR: (0, 1e3)}
"""What these columns may hold, which is what the keys of a demand may."""
_INTERVAL = re.compile(r"(?P<model>.+)_(?P<side>lo|hi)_(?P<level>[1-9]\d?(\.\d+)?)")
_NO_MODELS = ("", "index", "level_0", "y", _LUMPINESS, _ERROR)
_SLIGHT = 0.1
"""A first mean below this share of a part's average would make any interval look huge, so the average serves."""


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """A forecast as it was read. The arrays are by row of `means`, and NaN where the table does not say."""

    means: History
    """Its `demand` has the mean of each period."""
    calendar: Calendar
    """The calendar whose period 0 is the table's first."""
    variance_to_mean: Floats
    error: Floats
    failed: dict[str, str]
    """Why each part with a bad row cannot be planned. Such a part may be among the rows."""


def _key(heading: str) -> str:
    """Return a heading in lower case, with underscores between words."""
    return re.sub(r"[\s_-]+", "_", heading.lower())


def _by_heading(table: Table) -> dict[str, int]:
    return {_key(table.headings[i]): i for i in table.columns}


def _fit(cells: Cells, stated: HistoryLayout) -> Fit:
    table = Table(cells, stated)
    says_so = any(vocabulary.says(text, vocabulary.FORECAST) for text in (cells.sheet or "", *table.headings))
    return Fit.GOOD if says_so or {"ds", "mean"} & _by_heading(table).keys() else Fit.NONE


def _with_columns(table: Table, layout: HistoryLayout) -> HistoryLayout:
    """Return the layout with the columns that a forecast's headings name, and that a history's would not."""
    headed = _by_heading(table)
    part = headed.get("unique_id", headed.get("part"))
    period = headed.get("ds", headed.get("period"))
    if part is not None and period is not None:
        layout = layout.settled(
            periods="down", part_columns=table.reference(part), period_columns=table.reference(period)
        )
    if layout.quantity_columns is not None:
        return layout
    if layout.periods != "down" and (across := [f for f in families(table, table.columns) if len(f.labels) > 1]):
        called = [family for family in across if vocabulary.FORECAST.intersection(family.words)]
        return layout.settled(quantity_columns=table.references(called[0].columns)) if len(called) == 1 else layout

    keys = {i: _key(table.headings[i]) for i in table.columns}
    figures = [i for i, key in keys.items() if key not in _NO_MODELS and not _INTERVAL.fullmatch(key)]
    models = [i for i in figures if i not in (part, period) and table.is_numeric(i)]
    if "ds" not in headed or part is None:
        models = [i for i in models if vocabulary.says(table.headings[i], vocabulary.FORECAST | {"mean"})]
    if len(models) > 1:
        readings = (Reading(f"To use {table.shown([i])}", {"quantity_columns": table.reference(i)}) for i in models)
        raise table.doubt("quantity column", f"{table.shown(models)} could each be the forecast.", *readings)
    return layout.settled(quantity_columns=table.references(models)) if models else layout


def _entries(table: Table, layout: HistoryLayout) -> Entries:
    """Return the table's means. Dates on every day are days, however many there are."""
    try:
        return entries_of(body_of(table, layout))
    except Doubt as doubt:
        if doubt.code != "period length":
            raise
        daily = entries_of(body_of(table, layout.settled(period="day", partial_periods="keep")))
        if not daily.per_cell().any(axis=0).all():
            raise
        return daily


def _calendar(entries: Entries, means: History) -> Calendar:
    """Return the calendar whose period 0 is the table's first."""
    body = entries.body
    after = means.calendar
    if not after.is_dated:
        if entries.axis.first_day is not None:
            raise body.table.refuse(
                "its periods are no days, weeks, months, quarters or years. Give it by one of those."
            )
        return after
    start = after.first_day(-len(means.periods))
    if _ERROR in _by_heading(body.table) and body.long and body.layout.period is None and len(entries.rows):
        # eolopt names a quarter that begins in March by that month. In an export, it would be the quarter's last.
        label = label_of(period_names(body.table, body.periods)[int(entries.rows[entries.period.argmin()])])
        if label and label.unit == "month" and not entries.period.min():
            start = first_day(label)
    return Calendar(after.period, start)


class _Figures:
    """Reads the columns beside the means, for each part among the entries. A bad cell fails its part."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        self.table = entries.body.table
        self.part = entries.part[:, :1].ravel()
        self.failed: dict[str, str] = {}
        self.used: set[int] = set()

    def _fail(self, entries: Ints | Bools, why: str) -> None:
        bad = np.arange(len(self.part))[entries]
        for entry in bad[np.unique(self.part[bad], return_index=True)[1]].tolist():
            place = self.table.place(int(self.entries.rows[entry]))
            self.failed.setdefault(self.entries.parts[self.part[entry]], f"{place}: {why}")

    def _numbers(self, i: int, entries: Ints) -> Floats:
        """Return the numbers of these entries in a column."""
        table = self.table
        self.used.add(i)
        at, codes = pd.factorize(table.codes[self.entries.rows[entries], i])
        cells = table.cells.values[codes].tolist()
        number = table.numerals([*cells, *table.sample(self.entries.body.quantities[0])])
        numbers = np.full(len(cells), np.nan)
        is_bad = np.zeros(len(cells), bool)
        for k, cell in enumerate(cells):
            try:
                numbers[k] = None if is_dash(cell) else number(cell)
            except ValueError:
                is_bad[k] = True
        remedy = "Write one. If its decimal mark is unclear, set tables.decimal."
        self._fail(entries[is_bad[at]], f"{table.shown([i])} has no number. {remedy}")
        return numbers[at]

    def refuse_repeats(self) -> None:
        """Fail each part that has two rows for a period. They may be two forecasts, which must not be added up."""
        body = self.entries.body
        keys = np.column_stack([self.part, self.table.codes[self.entries.rows][:, body.periods]])
        why = "an earlier row has this part's forecast too. Keep one, or choose the rows with tables.forecast.keep."
        self._fail(pd.DataFrame(keys).duplicated().to_numpy(), why)

    def of_each_part(self, key: str) -> Floats:
        """Return the one value that each part has in the column for this key."""
        values = np.full(len(self.entries.parts), np.nan)
        column = _by_heading(self.table).get(key)
        if column is None:
            return values
        numbers = self._numbers(column, np.arange(len(self.part)))
        np.fmax.at(values, self.part, numbers)
        least, most = _RANGES[key]
        self._fail((numbers < least) | (numbers > most), f"{key} must be from {least} to {most:,.0f}. Correct it.")
        if key == _ERROR:
            self._fail((numbers > 3) & (numbers % 5 == 0), f"{key} looks like a percentage. For 30%, write 0.3 or 30%.")
        differs = (numbers < values[self.part]) & ~np.isclose(numbers, values[self.part])
        self._fail(differs, f"{key} differs from row to row. Give the part one value.")
        return values

    def from_intervals(self, notes: list[str]) -> Floats:
        """Return each part's variance over its mean, from the widest interval of its first period."""
        entries = self.entries
        table = self.table
        ratios = np.full(len(entries.parts), np.nan)
        sides: dict[str, dict[float, int]] = {"lo": {}, "hi": {}}
        for i in entries.body.unused:
            found = _INTERVAL.fullmatch(_key(table.headings[i]))
            if found and entries.body.long and found["model"] == _key(table.headings[entries.body.quantities[0]]):
                sides[found["side"]][float(found["level"])] = i
        level = max(sides["lo"].keys() & sides["hi"].keys(), default=None)
        if level is None:
            return ratios

        means = entries.quantity[:, 0]
        known = np.flatnonzero(~np.isnan(means))
        by_period = known[np.argsort(entries.period[known, 0], kind="stable")]
        parts, firsts = np.unique(self.part[by_period], return_index=True)
        first = by_period[firsts]
        low = self._numbers(sides["lo"][level], first)
        high = self._numbers(sides["hi"][level], first)
        self._fail(first[high < low], "the interval's upper end is below its lower end. Correct it.")
        # An interval may have been cut off at zero, and then only its upper half shows the spread.
        half_width = np.where(low == 0, high - means[first], (high - low) / 2)
        variance = (half_width / NormalDist().inv_cdf(0.5 + level / 200)) ** 2
        average = np.bincount(self.part[known], means[known].clip(0))[parts] / np.bincount(self.part[known])[parts]
        mean = np.where(means[first] < _SLIGHT * average, average, means[first])
        ratios[parts] = np.clip(variance / np.where(mean > 0, mean, np.nan), *_RANGES[_LUMPINESS])
        notes.append(
            f"{table.name}: each part's {_LUMPINESS} is from the {level:g}% interval of its first period, taken as "
            "normal, and is at least 1."
        )
        return ratios


def read_forecast_table(source: Source, stated: HistoryLayout, notes: list[str]) -> ForecastTable:
    """Read a forecast. Raise Doubt if its layout is unclear. It adds to `notes`."""
    sheets = list(read_cells(source, stated, whole_index=True))
    table = Table(one_sheet(source.name, sheets, lambda cells: _fit(cells, stated), "forecast"), stated)
    # Smooth means may well rise throughout, or sum their neighbours. A gap in them is no zero.
    layout = stated.settled(cumulative=False, subtotals="named", issues="positive", absent="unknown")
    entries = _entries(table, _with_columns(table, layout.settled(blank=layout.absent)))
    body = entries.body
    if body.long and len(body.quantities) > 1:
        raise table.refuse(f"{table.shown(body.quantities)} would be added up. Name one in `quantity_columns`.")
    means = history_of(entries, body.layout, is_whole=False)
    notes.append(
        f"The forecast in {source.name} has {counted(len(means.parts), 'part')}, from {means.periods[0]} to "
        f"{means.periods[-1]}, with {np.nansum(means.demand):,.1f} units in all."
    )
    notes += means.notes

    figures = _Figures(entries)
    if not body.transposed:
        figures.refuse_repeats()
    stated_ratios = figures.of_each_part(_LUMPINESS)
    ratios = np.where(np.isnan(stated_ratios), figures.from_intervals(notes), stated_ratios)
    errors = figures.of_each_part(_ERROR)
    if unused := [i for i in body.unused if i not in figures.used and table.headings[i]]:
        notes.append(f"{table.name}: left out {table.shown(unused)}.")
    rows = pd.Index(entries.parts).get_indexer(pd.Index(means.parts))
    if layout.period and layout.absent != "zero" and not body.has_a_row_per_year:
        # A sum that lacks one of its shorter periods is unknown, and not low.
        terms = entries.per_cell(~np.isnan(entries.quantity))
        means.demand[(terms < terms.max(axis=0, initial=0))[rows]] = np.nan
    return ForecastTable(means, _calendar(entries, means), ratios[rows], errors[rows], figures.failed | means.failed)
