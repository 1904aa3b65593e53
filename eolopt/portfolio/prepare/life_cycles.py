"""When each part of the history was launched and went out of production, and which others it is like."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import counted, listed, quoted
from eolopt.files.tables.cells import Cells, name_of
from eolopt.files.tables.doubt import Doubt, settled_under
from eolopt.files.tables.history.frame import History
from eolopt.files.tables.layout import PartsLayout
from eolopt.files.tables.sheets import Fit, one_sheet
from eolopt.files.tables.sources import Source, read_cells
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare.cell_dates import Read, Timeline, date_texts, numbers_in
from eolopt.portfolio.prepare.cell_values import days_in
from eolopt.portfolio.prepare.named_rows import NamedRows, columns_of, named_rows
from eolopt.portfolio.prepare.names import Directory, spelled_in
from eolopt.portfolio.prepare.other_columns import LIFE_HEADINGS
from eolopt.portfolio.prepare.synonyms import END_OF_PRODUCTION, FAMILY, LAUNCH, LIKE
from eolopt.portfolio.problem import Portfolio

_KEY = "life_cycles"
_DATES = (LAUNCH, END_OF_PRODUCTION)


@dataclass(frozen=True, eq=False)
class LifeCycles:
    """The life of each part, by its row in the list's history. A part with bad input has no dates and no `like`."""

    launch: Floats
    """The history's period that holds the launch, or NaN. Its first is 0, and an earlier one is negative."""
    end_of_production: Floats
    """Likewise. It may lie beyond the history's last."""
    family: list[str]
    """As it is written in the parts list, or else in the table of life cycles; "" if there is none."""
    like_part: Ints
    """The row of the part that `like` names, or -1."""
    like_family: list[str]
    """The family that `like` names, spelled as it first is in `family`, or ""."""


class ListedParts(NamedTuple):
    """What the parts list has to say about life cycles."""

    rows: NamedRows | None
    spelled: Mapping[str, str]
    """Each listed or superseded number's name in the history."""
    superseded: Mapping[str, str]
    families: Mapping[str, str]
    fitted: Mapping[str, int]
    """The history's row of each part that is to be forecast from it."""


def _read_table(source: Source, layout: PartsLayout, notes: list[str]) -> NamedRows:
    def fit(cells: Cells) -> Fit:
        found = columns_of(Table(cells, layout), layout, LIFE_HEADINGS)
        return Fit.NONE if found.keys().isdisjoint(_DATES) else Fit.GOOD

    sheets = list(read_cells(source, layout, whole_index=True))
    table = Table(one_sheet(source.name, sheets, fit, "table of life cycles"), layout)
    columns = columns_of(table, layout, LIFE_HEADINGS)
    if columns.keys().isdisjoint(_DATES):
        raise table.refuse(
            f"no column gives {LAUNCH} or {END_OF_PRODUCTION}. Head one so, or name it under tables.{_KEY}.columns, "
            f"as in {{First sold: {LAUNCH}}}."
        )
    return named_rows(table, layout, columns, notes)


class _Source(NamedTuple):
    """A table that tells of life cycles."""

    key: str
    rows: NamedRows
    owners: Ints
    """Each entry's position among the part numbers, or -1 if the history does not have it."""


class _Lives:
    """Gathers what the tables say of each part number: those of the history's rows, and then the superseded ones."""

    def __init__(self, history: History, parts: ListedParts, notes: list[str]) -> None:
        self.history = history
        self.notes = notes
        self.sources: list[_Source] = []
        self.is_used = False
        self.position = {name: row for row, name in enumerate(history.parts)}
        successors = []
        for old, new in parts.superseded.items():
            if parts.spelled[new] in self.position:
                successors.append(self.position[parts.spelled[new]])
                self.position[parts.spelled[old]] = len(self.position)
        self.history_row = np.array([*range(len(history.parts)), *successors], int)
        """The row that has each number's demand."""
        self.faults: dict[int, str] = {}
        """The first fault of each of the history's rows that has one."""
        self._entries: dict[str, Ints] = {}
        """For each meaning, the source and the entry that gave each number's value, as [number, 2]."""

    def add(self, key: str, rows: NamedRows, spelled: Mapping[str, str]) -> None:
        """Add a table, whose names the history has as `spelled`."""
        positions = [self.position.get(spelled.get(name, name), -1) for name in rows.names.texts]
        owners = np.array(positions, int)[rows.names.rows]
        self.sources.append(_Source(key, rows, owners))
        for entry, why in rows.faults.items():
            self._fail(owners[entry], f"{rows.place(entry)}: {why}")

    def _fail(self, number: int, why: str) -> None:
        if number >= 0:
            self.faults.setdefault(int(self.history_row[number]), why)

    def _quote(self, meaning: str, number: int) -> tuple[str, str]:
        """Return the place and the quoted text of the cell that gave a number's value."""
        source, entry = self._entries[meaning][number]
        rows = self.sources[source].rows
        cell = rows.table.cells.cell(rows.table.codes[rows.rows[entry], rows.columns[meaning]])
        return rows.place(entry), quoted(name_of(cell))

    def _is_meant(self, source: _Source, meaning: str, read: Read) -> bool:
        """Say whether to use a column. One that is only guessed must mostly hold what it should."""
        rows = source.rows
        if meaning not in rows.guessed or len(read.faults) < (~np.isnan(read.numbers)).sum():
            return True
        if read.faults:
            self.notes.append(rows.unused_note(meaning, next(iter(read.faults.values()))))
        return False

    def _gathered(self, meaning: str, reads: Mapping[int, Read]) -> Floats:
        """Return each number's value, from the column as it was read in each source. A bad one fails its row."""
        values = np.full(len(self.position), np.nan)
        entries = self._entries[meaning] = np.zeros((len(values), 2), int)
        for k, read in reads.items():
            source = self.sources[k]
            if not self._is_meant(source, meaning, read):
                continue
            self.is_used = True
            if meaning in source.rows.guessed and source.rows.shown(meaning) != quoted(meaning):
                self.notes.append(f"{source.rows.table.name}: {source.rows.shown(meaning)} is {meaning}.")
            for entry, why in read.faults.items():
                self._fail(source.owners[entry], f"{source.rows.place(entry)}: {meaning}: {why}")
            given = np.flatnonzero(~np.isnan(read.numbers) & (source.owners >= 0))
            owners, firsts = np.unique(source.owners[given], return_index=True)
            new = given[firsts[np.isnan(values[owners])]]
            values[source.owners[new]] = read.numbers[new]
            entries[source.owners[new]] = np.column_stack([np.full(len(new), k), new])
            for entry in given[np.floor(read.numbers[given]) != np.floor(values[source.owners[given]])].tolist():
                place, text = self._quote(meaning, source.owners[entry])
                why = f"{meaning}: {place} has {text} for this part. Make the two agree, or keep one."
                self._fail(source.owners[entry], f"{source.rows.place(entry)}: {why}")
        return values

    def _timeline(self, source: _Source) -> Timeline | None:
        """Return the reader of a table's dates, or None if they are only guessed and can be read in two ways."""
        rows = source.rows
        dated = [meaning for meaning in _DATES if meaning in rows.columns]
        with settled_under("tables", source.key):
            try:
                return Timeline(self.history, days_in(rows.table, date_texts(rows, dated), rows.layout.dates))
            except Doubt as doubt:
                if not rows.guessed.issuperset(dated):
                    raise
                for meaning in dated:
                    self.notes.append(rows.unused_note(meaning, f"{doubt.question} Set tables.{source.key}.dates."))
                return None

    def dates(self) -> tuple[Floats, Floats]:
        """Return the periods of each row's launch and end of production."""
        reads: dict[str, dict[int, Read]] = {meaning: {} for meaning in _DATES}
        for k, source in enumerate(self.sources):
            timeline = self._timeline(source)
            for meaning in _DATES:
                if timeline and meaning in source.rows.columns:
                    position = partial(timeline.position, is_end=meaning == END_OF_PRODUCTION)
                    reads[meaning][k] = numbers_in(source.rows.cells(meaning), position)
        launch = self._gathered(LAUNCH, reads[LAUNCH])
        end = self._gathered(END_OF_PRODUCTION, reads[END_OF_PRODUCTION])
        for number in np.flatnonzero(end < launch).tolist():
            place, text = self._quote(END_OF_PRODUCTION, number)
            why = f"{text} is before the launch, {self._quote(LAUNCH, number)[1]}. Correct one of them."
            self._fail(number, f"{place}: {END_OF_PRODUCTION}: {why}")
        return self._earliest(np.floor(launch)), np.floor(end[: len(self.history.parts)])

    def _earliest(self, launch: Floats) -> Floats:
        """Return each row's launch, which is the earliest of the numbers whose demand it has."""
        history = self.history
        earliest = np.full(len(history.parts), np.nan)
        np.fmin.at(earliest, self.history_row, launch)
        # Earlier demand may be that of a superseded number with no launch, and then the line's is unknown.
        olds = np.arange(len(history.parts), len(launch))
        undated = self.history_row[olds[np.isnan(launch[olds])]]
        earliest[undated[_has_demand_before(history.demand[undated], earliest[undated])]] = np.nan

        for number in np.flatnonzero((earliest >= len(history.periods))[self.history_row] & ~np.isnan(launch)).tolist():
            place, text = self._quote(LAUNCH, number)
            why = f"{text} is after the history's last period, {history.periods[-1]}. Correct it, or give demand.mean."
            self._fail(number, f"{place}: {LAUNCH}: {why}")
        return earliest

    def families(self, of_the_list: Mapping[int, str]) -> list[str]:
        """Return each row's family. Those `of_the_list` are by row, and come first."""
        spellings: dict[str, tuple[int, str]] = {}
        families = [""] * len(self.history.parts)

        def number_of(text: str) -> int:
            return spellings.setdefault(text.casefold(), (len(spellings), text))[0]

        numbers = self._gathered(FAMILY, self._reads(FAMILY, number_of))[: len(families)]
        written = [text for _, text in spellings.values()]
        for row in np.flatnonzero(~np.isnan(numbers)).tolist():
            families[row] = written[int(numbers[row])]
        return [of_the_list.get(row) or family for row, family in enumerate(families)]

    def _reads(self, meaning: str, number_of: Callable[[str], float]) -> dict[int, Read]:
        """Return the column with this meaning in each source that has one."""
        tables = {k: source.rows for k, source in enumerate(self.sources) if meaning in source.rows.columns}
        return {k: numbers_in(rows.cells(meaning), number_of) for k, rows in tables.items()}

    def likes(self, families: Collection[str]) -> Ints:
        """Return what each row is like: another row, or past the last of those one of the `families`, or -1."""
        count = len(self.history.parts)
        parts = Directory(self.position)
        family_of = {family.casefold(): count + k for k, family in enumerate(families)}

        def number_of(text: str) -> int:
            part = parts.find(text)
            family = family_of.get(text.casefold())
            if part is not None and family is not None:
                raise ValueError(f"{quoted(text)} is both a part and a family. Rename the family.")
            if part is not None:
                return int(self.history_row[self.position[part]])
            if family is not None:
                return family
            if text in self.history.failed:
                raise ValueError(f"{quoted(text)} has a bad row in the history. Mend that, or name another part.")
            raise ValueError(f"{quoted(text)} is no part of the history, and no family. {parts.advice(text, families)}")

        likes = self._gathered(LIKE, self._reads(LIKE, number_of))[:count]
        for row in np.flatnonzero(likes == np.arange(count)).tolist():
            place, text = self._quote(LIKE, row)
            why = f"{text} is this part itself, or a number that it replaces. Name another part, or a family."
            self._fail(row, f"{place}: {LIKE}: {why}")
        return np.nan_to_num(likes, nan=-1).astype(int)


def _has_demand_before(demand: Floats, launch: Floats) -> Bools:
    """Say for each row of a history whether it has demand before this period."""
    return np.asarray(((demand > 0) & (np.arange(demand.shape[1]) < launch[:, None])).any(axis=1))


def _add_table(lives: _Lives, source: Source, layout: PartsLayout) -> None:
    notes = lives.notes
    with settled_under("tables", _KEY):
        rows = _read_table(source, layout, notes)
    spelled = spelled_in(source.name, rows.names.texts, [*lives.position, *lives.history.failed], notes)
    in_history = {written: name for name, written in spelled.items()}
    others = [name or "a row with no name" for name in rows.names.texts if name not in in_history]
    if len(others) == len(rows.names.texts):
        message = f"{source.name} has none of the history's parts. Name them as the history does."
        raise ScenarioError([Fault((_KEY,), message)])
    if others:
        notes.append(
            f"{source.name}: not used, since the history does not have them: {counted(len(others), 'part')} "
            f"({listed(others, most=4)})."
        )
    lives.add(_KEY, rows, in_history)


def _notes(history: History, cycles: LifeCycles, unused: Mapping[int, str]) -> list[str]:
    """Return the notes on demand before a launch, and on the faults of rows that no plan is fitted to."""
    notes = []
    if early := np.flatnonzero(_has_demand_before(history.demand, cycles.launch)).tolist():
        names = listed((history.parts[row] for row in early), most=6)
        notes.append(f"Demand before a part's launch is left out of the forecast. Check the launch of {names}.")
    if unused:
        names = listed((history.parts[row] for row in unused), most=6)
        notes.append(f"Not used, since they have a fault: the life cycles of {names}. {next(iter(unused.values()))}")
    return notes


def read_life_cycles(
    portfolio: Portfolio, history: History, parts: ListedParts, notes: list[str]
) -> tuple[LifeCycles | None, dict[str, str]]:
    """Return the life cycles, or None if no table has any, and why each part with bad ones cannot be planned.

    It adds to `notes`.
    """
    in_the_list = [meaning for meaning in (*_DATES, LIKE) if parts.rows and meaning in parts.rows.columns]
    if portfolio.life_cycles is None and not in_the_list:
        return None, {}
    if not history.parts:
        notes.append("Life cycles are not used, since no part has a history.")
        return None, {}
    lives = _Lives(history, parts, notes)
    if parts.rows and in_the_list:
        lives.add("parts", parts.rows, parts.spelled)
    if portfolio.life_cycles is not None:
        _add_table(lives, portfolio.life_cycles, portfolio.tables.layout(portfolio.tables.life_cycles))

    launch, end = lives.dates()
    family = lives.families({lives.position.get(parts.spelled.get(n, n), -1): f for n, f in parts.families.items()})
    distinct = list({name.casefold(): name for name in reversed(family) if name}.values())
    likes = lives.likes(distinct)
    if not lives.is_used:
        return None, {}

    bad = list(lives.faults)
    launch[bad] = np.nan
    end[bad] = np.nan
    likes[bad] = -1
    count = len(history.parts)
    like_family = [distinct[like - count] if like >= count else "" for like in likes.tolist()]
    cycles = LifeCycles(launch, end, family, np.where(likes < count, likes, -1), like_family)

    fitted = set(parts.fitted.values())
    notes += _notes(history, cycles, {row: why for row, why in lives.faults.items() if row not in fitted})
    return cycles, {name: lives.faults[row] for name, row in parts.fitted.items() if row in lives.faults}
