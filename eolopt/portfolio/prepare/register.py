"""A register of systems with their dates in and out of service, as the average number in service in any period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Self

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.concerns import Concern
from eolopt.core.dates import UNIT_OF, Label
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import counted, listed, quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, name_of
from eolopt.files.tables.numerals import rough_number
from eolopt.files.tables.table import Names
from eolopt.portfolio.prepare.cell_dates import date_texts, day_of, numbers_in
from eolopt.portfolio.prepare.cell_values import days_in
from eolopt.portfolio.prepare.named_rows import NamedRows
from eolopt.portfolio.prepare.register_layout import COUNT, IN_SERVICE, OUT_OF_SERVICE, SERVICE_LIFE
from eolopt.portfolio.problem import years_of_life

_DAYS_A_YEAR = 365.25
_EXTENSION = 0.25
"""A system that has outlived its service life runs for this share of that again. The warning says so in words."""
_DECIMALS = 9  # Averages are rounded to so many, so that none is left over when the last system has gone.


@dataclass(frozen=True, eq=False)
class Register:
    """The systems of each product. The arrays are by row of the register, and days are ordinals."""

    names: list[str]
    failed: dict[str, str]
    """Why each product with a bad row has no count."""
    product: Ints
    """The row's position in `names`."""
    systems: Floats
    first_day: Floats
    day_after: Floats
    """The first day on which the row's systems are no longer in service."""
    uses_service_life: bool
    """Whether the scenario's `service_life` ends any row."""

    def merged(self, newest: Mapping[str, str]) -> Self:
        """Return the register with each superseded number's systems under its successor."""
        names = Names.of([newest.get(name, name) for name in self.names], self.product)
        failed = {newest.get(name, name): why for name, why in self.failed.items()}
        return replace(self, names=names.texts, product=names.rows, failed=failed)

    def counts(self, rows: Ints, calendar: Calendar, periods: range) -> Floats:
        """Return the average number in service of these distinct products, as [product, period]."""
        edges = np.array([calendar.first_day(period).toordinal() for period in range(periods.start, periods.stop + 1)])
        slot = np.full(len(self.names), -1)
        slot[rows] = np.arange(len(rows))
        wanted = np.flatnonzero(slot[self.product] >= 0)

        # A change counts for the rest of its own period, and in full from the next one on.
        steps = np.zeros((len(rows), len(edges) + 1))
        for days, sign in ((self.first_day, 1), (self.day_after, -1)):
            position = np.interp(days[wanted], edges, np.arange(len(edges)))
            period = position.astype(int)
            change = sign * self.systems[wanted]
            np.add.at(steps, (slot[self.product[wanted]], period), change * (period + 1 - position))
            np.add.at(steps, (slot[self.product[wanted]], period + 1), change * (position - period))
        return np.maximum(steps.cumsum(axis=1)[:, : len(periods)].round(_DECIMALS), 0.0)


def _day(text: str, days: Mapping[str, Label], is_end: bool) -> float:
    day = day_of(text, days, is_end)
    return np.nan if day is None else day.toordinal()


def _life_in_days(length: str) -> float:
    """Return a length of time, such as 12 years, in days. Raise ValueError if it is no service life."""
    return round(years_of_life(length) * _DAYS_A_YEAR)


class _Columns:
    """Reads a register's columns as numbers, and keeps the first fault of each row."""

    def __init__(self, rows: NamedRows) -> None:
        self.rows = rows
        self.faults = dict(rows.faults)
        table = rows.table
        days = days_in(table, date_texts(rows, (IN_SERVICE, OUT_OF_SERVICE)), rows.layout.dates)
        figures = [cell for meaning in (COUNT, SERVICE_LIFE) for cell in self._cells(meaning)]
        self._figures = {name_of(cell): cell for cell in figures}
        self._number = table.numerals(figures)

        self.first_day = self._read(IN_SERVICE, partial(_day, days=days, is_end=False))
        self.last_day = self._read(OUT_OF_SERVICE, partial(_day, days=days, is_end=True))
        self.life = self._read(SERVICE_LIFE, self._life)
        self.systems = np.ones(len(rows.rows))
        if COUNT in rows.columns:
            self.systems = self._read(COUNT, self._count)
        self.fail(np.isnan(self.systems), f"{COUNT}: this cell is empty. Write the number of systems.")
        self.fail(np.isnan(self.first_day), f"{IN_SERVICE}: this row has no date. Add it, or remove the row.")
        self.fail(self.last_day < self.first_day, f"{OUT_OF_SERVICE} is before {IN_SERVICE}. Correct one of them.")

    def _cells(self, meaning: str) -> Sequence[Cell]:
        return self.rows.cells(meaning).values if meaning in self.rows.columns else ()

    def _read(self, meaning: str, number_of: Callable[[str], float]) -> Floats:
        if meaning not in self.rows.columns:
            return np.full(len(self.rows.rows), np.nan)
        read = numbers_in(self.rows.cells(meaning), number_of)
        self.faults = {entry: f"{meaning}: {why}" for entry, why in read.faults.items()} | self.faults
        return read.numbers

    def _count(self, text: str) -> float:
        count = self._number(self._figures[text])
        if count is None or not 0 <= count <= limits.MAGNITUDE:
            raise ValueError(f"{quoted(text)} is not a number of systems. Correct it.")
        return count

    def _life(self, text: str) -> float:
        """Return a service life in days. A bare number takes its unit from the heading."""
        words = vocabulary.words_of(self.rows.table.headings[self.rows.columns[SERVICE_LIFE]])
        units = [UNIT_OF[word] for word in words if word in UNIT_OF] + ["year"] * words.count("yrs")
        if units and rough_number(text) is not None:
            text = f"{self._number(self._figures[text])} {units[0]}s"
        return _life_in_days(text)

    def fail(self, is_bad: Bools, why: str) -> None:
        """Give these rows this fault, unless they have one."""
        self.faults = dict.fromkeys(np.flatnonzero(is_bad).tolist(), why) | self.faults

    @property
    def is_sound(self) -> Bools:
        return ~np.isin(np.arange(len(self.rows.rows)), list(self.faults))


def _overdue(name: str, products: Names, systems: Floats, is_overdue: Bools) -> Concern:
    return Concern(
        "past service life",
        f"{name}: {counted(round(systems[is_overdue].sum()), 'system')} of "
        f"{listed(products.among(is_overdue).texts, most=6)} outlived the service life, and had no date out of "
        "service. Each is taken to run on from today for a quarter of its service life.",
        "Give each its date out of service, past or planned, or give a longer service life.",
        name,
    )


def _products(rows: NamedRows) -> Names:
    """Return each row's product. Names that differ only in letter case are one, as it is first spelled."""
    spelling: dict[str, str] = {}
    return Names.of([spelling.setdefault(text.casefold(), text) for text in rows.names.texts], rows.names.rows)


def read_register(
    rows: NamedRows, service_life: str | None, today: date, notes: list[str], concerns: list[Concern]
) -> Register:
    """Read a register. `today` is the first day after the history. It adds to `notes` and `concerns`."""
    name = rows.table.name
    read = _Columns(rows)
    takes_the_key = np.isnan(read.last_day) & np.isnan(read.life) & read.is_sound
    life = read.life
    if service_life is not None:
        life = np.where(takes_the_key, _life_in_days(service_life), life)
    elif takes_the_key.any():
        missing = (
            "this system has no date out of service, so it needs a service life. Add one to the scenario, such as "
            f"{SERVICE_LIFE}: 12 years, or give it in a column {SERVICE_LIFE}."
        )
        if SERVICE_LIFE not in rows.columns:
            raise ScenarioError([Fault((), missing, rows.place(int(takes_the_key.argmax())))])
        read.fail(takes_the_key, missing)

    products = _products(rows)
    is_sound = read.is_sound
    is_running = np.isnan(read.last_day) & is_sound
    day_after = np.where(is_running, read.first_day + life, read.last_day + 1)
    is_overdue = is_running & (day_after <= today.toordinal())
    day_after[is_overdue] = today.toordinal() + np.round(_EXTENSION * life[is_overdue])
    if is_overdue.any():
        concerns.append(_overdue(name, products, read.systems, is_overdue))

    failed: dict[str, str] = {}
    for entry, why in sorted(read.faults.items()):
        failed.setdefault(products[entry], f"{rows.place(entry)}: {why}")
    if nameless := failed.pop("", None):
        finding = f"{name}: {counted(int((~products.where(bool)).sum()), 'row')} with no product cannot be counted."
        concerns.append(Concern("no product", finding, f"The first is {nameless}", name))
    in_service = is_sound & (read.first_day <= today.toordinal()) & (today.toordinal() < day_after)
    notes.append(
        f"The installed base in {name} is a register of {counted(round(read.systems[is_sound].sum()), 'system')}, "
        f"with {read.systems[in_service].sum():,.0f} in service on {today}."
    )
    sound = products.among(is_sound)
    return Register(
        names=sound.texts,
        failed=failed,
        product=sound.rows,
        systems=read.systems[is_sound],
        first_day=read.first_day[is_sound],
        day_after=day_after[is_sound],
        uses_service_life=bool(takes_the_key.any()),
    )
