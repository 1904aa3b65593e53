"""The installed base of each part, past and future: its own systems, or those of the products that use it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar, first_day_of
from eolopt.core.concerns import Choice, Concern
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.words import listed
from eolopt.files.tables.doubt import Doubt, settled_under
from eolopt.files.tables.history.frame import History
from eolopt.files.tables.sources import Source, read_cells
from eolopt.portfolio.prepare.count_table import CountTable, read_counts
from eolopt.portfolio.prepare.named_rows import NamedRows
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.portfolio.prepare.products import Uses, uses_of
from eolopt.portfolio.prepare.register import Register, read_register
from eolopt.portfolio.prepare.register_layout import Candidate, candidate_in, rows_of
from eolopt.portfolio.prepare.synonyms import PRODUCTS
from eolopt.portfolio.problem import Portfolio

_KEY = "installed_base"


@dataclass(frozen=True, eq=False)
class InstalledBase:
    """The units of each part that are in use, which can be looked up on the calendar of the history or of a plan."""

    fleet: CountTable | Register
    quantities: sparse.csr_array
    """How many units each system holds, as [row, the fleet's name]. A part's own systems hold one."""
    rows: dict[str, int]
    """The row of each listed part that has an installed base."""
    failed: dict[str, str]
    """Why each listed part with a bad row or a bad product cannot be planned."""
    has_products: bool

    @property
    def uses_service_life(self) -> bool:
        """Whether the scenario's `service_life` has an effect."""
        return isinstance(self.fleet, Register) and self.fleet.uses_service_life

    @property
    def about_sites(self) -> str:
        """What to add to the remedy for a missing count."""
        if isinstance(self.fleet, Register):
            return ""
        kinds = ["product"] if self.has_products else []
        if self.fleet.table.has_sites:
            kinds.append("site")
        if not kinds:
            return ""
        return (
            f" Each {' and '.join(kinds)} needs its own counts. If a {' or '.join(kinds)} has no systems before its "
            f"first or after its last, set tables.{_KEY}.absent to zero."
        )

    def _units(self, rows: Ints, calendar: Calendar, periods: range) -> Floats:
        goes_by_dates = isinstance(self.fleet, Register) or self.fleet.after_history is None
        if goes_by_dates and not calendar.is_dated:
            raise ScenarioError(f"{_KEY}: the table has dates, and the plan has none. Give `period` and `start`.")
        held = self.quantities[rows]
        used, columns = np.unique(held.indices, return_inverse=True)
        # A sparse product, so that a missing count reaches only the parts that rest on it.
        held = sparse.csr_array((held.data, columns, held.indptr), shape=(len(rows), len(used)))
        return np.asarray(held @ self.fleet.counts(used, calendar, periods))

    def past(self, rows: Ints, history: History) -> Floats:
        """Return the counts as [row, the history's period], with NaN where the table does not say."""
        return self._units(rows, history.calendar, range(-len(history.periods), 0))

    def future(self, rows: Ints, calendar: Calendar, horizon: int) -> Floats:
        """Return the counts as [row, the plan's period], with NaN where the table does not say."""
        return self._units(rows, calendar, range(horizon))


class Served(NamedTuple):
    """The list that an installed base is read for."""

    names: Collection[str]
    superseded: Mapping[str, str]
    rows: NamedRows | None
    """The parts list's rows, if they may name products."""
    history: History
    start: str | None
    """The date on which the plan starts."""


def _today(served: Served, name: str) -> date:
    """Return the first day after the history, or with no history the plan's first day."""
    if served.history.calendar.start:
        return served.history.calendar.start
    if served.history.periods or served.start is None:
        remedy = "Give the history dates." if served.history.periods else "Give `period` and `start`."
        raise ScenarioError([Fault((_KEY,), f"{name} has dates, and the list has none. {remedy}")])
    return first_day_of(served.start)


def _perhaps_a_register(candidate: Candidate) -> Concern:
    """Return the warning about a table that was read as counts, though its headings are a register's."""
    doubt = candidate.question
    choices = (Choice(meaning, {f"tables.{_KEY}.rows": keys["rows"]}) for meaning, keys in doubt.readings)
    finding = f"{doubt.place}: {doubt.question} The installed base was read as counts."
    return Concern(
        doubt.code, finding, f"Set tables.{_KEY}.rows to systems or counts.", doubt.place, (), tuple(choices)
    )


def _read_fleet(
    portfolio: Portfolio, source: Source, served: Served, notes: list[str], concerns: list[Concern]
) -> CountTable | Register:
    """Read the table as a register or as counts. One that could be either is asked about, unless it reads as counts."""
    layout = portfolio.tables.layout(portfolio.tables.installed_base)
    sheets = list(read_cells(source, layout, whole_index=True))
    candidate = candidate_in(source.name, sheets, layout)
    if candidate is None:
        return read_counts(portfolio, source, sheets, served.history, notes)
    if candidate.is_sure:
        today = _today(served, source.name)
        return read_register(rows_of(candidate, notes), portfolio.service_life, today, notes, concerns)
    if portfolio.service_life is not None:
        raise candidate.question
    try:
        counts = read_counts(portfolio, source, sheets, served.history, notes)
    except (Doubt, ScenarioError):
        raise candidate.question from None
    if candidate.is_likely:
        concerns.append(_perhaps_a_register(candidate))
    return counts


def _uses(
    served: Served,
    fleet: Collection[str],
    own: Mapping[str, str],
    table: str,
    notes: list[str],
    concerns: list[Concern],
) -> Uses:
    """Return the parts' products among the names in the `fleet`. `own` has the name of each part that is among them."""
    rows = served.rows
    if rows is None or PRODUCTS not in rows.columns:
        return Uses({}, {})
    uses = uses_of(rows, fleet, table, served.superseded)
    named = {product for products in uses.products.values() for product in products}
    of_parts = set(own.values())
    # Beside a table by part, such a column is likely there for another reason, and may name assemblies.
    if PRODUCTS in rows.guessed and own and (named <= of_parts or uses.products.keys() <= own.keys()):
        unused = rows.unused_note(PRODUCTS, f"{table} has the parts' own rows.")
        if named:
            remedy = f"To use it, give it the key {PRODUCTS} in tables.parts.columns. To leave it out, write `ignore`."
            concerns.append(Concern("unused columns", unused, remedy, rows.table.name))
        else:
            notes.append(unused)
        return Uses({}, {})
    notes.append(f"{rows.table.name}: a part's installed base is that of its products under {rows.shown(PRODUCTS)}.")
    if idle := [name for name in fleet if name not in named and name not in of_parts]:
        notes.append(f"{table}: no planned part is known to be used on {listed(idle, most=6)}.")
    return uses


def _faults(fleet: CountTable | Register, uses: Uses, own: Mapping[str, str], table: str) -> dict[str, str]:
    """Return why each part has no installed base. `own` has the name of each part that has its own row."""
    bad = dict(fleet.failed)
    failed = {name: bad[spelled] for name, spelled in own.items() if spelled in bad}
    if isinstance(fleet, CountTable):
        for row in np.flatnonzero(np.isnan(fleet.systems).all(axis=1)).tolist():
            bad[fleet.names[row]] = f"{table} has no count for it. Add its counts."
    for name, products in uses.products.items():
        if name in own:
            failed[name] = f"{PRODUCTS}: {table} has this part's own row too. Remove that row, or its products."
        elif faulty := next((product for product in products if product in bad), None):
            failed[name] = f"its product {faulty}: {bad[faulty]}"
    return failed | uses.failed


def _quantities(held: Collection[Mapping[str, float]], names: list[str]) -> sparse.csr_array:
    """Return as a matrix how many of each part are held by the systems with these names."""
    position = {name: column for column, name in enumerate(names)}
    quantities = np.array([quantity for products in held for quantity in products.values()], float)
    columns = np.array([position[product] for products in held for product in products], int)
    starts = np.cumsum([0, *map(len, held)])
    return sparse.csr_array((quantities, columns, starts), shape=(len(held), len(names)))


def read_installed_base(
    portfolio: Portfolio, served: Served, notes: list[str], concerns: list[Concern]
) -> InstalledBase | None:
    """Return the parts' installed base, or None if the list has no such table. It adds to `notes` and `concerns`."""
    source = portfolio.installed_base
    if source is None:
        if served.rows and PRODUCTS in served.rows.columns:
            notes.append(served.rows.unused_note(PRODUCTS, f"there is no `{_KEY}` table."))
        return None
    with settled_under("tables", _KEY):
        fleet = _read_fleet(portfolio, source, served, notes, concerns)

    spelled = spelled_in(source.name, [*fleet.names, *fleet.failed], [*served.names, *served.superseded], notes)
    if served.superseded:
        fleet = fleet.merged({spelled[old]: spelled[new] for old, new in served.superseded.items()})
    present = dict.fromkeys([*fleet.names, *fleet.failed])
    own = {name: spelled[name] for name in served.names if spelled[name] in present}
    uses = _uses(served, present, own, source.name, notes, concerns)
    failed = _faults(fleet, uses, own, source.name)
    held = {name: {its_name: 1.0} for name, its_name in own.items()} | uses.products
    if not (held or failed):
        message = (
            f"{source.name} has none of the listed parts. Name them as the list does. If it is by product, give the "
            f"parts list a column `{PRODUCTS}`."
        )
        raise ScenarioError([Fault((_KEY,), message)])
    if others := [name for name in served.names if name not in held and name not in failed]:
        notes.append(f"Planned without an installed base, since {source.name} has none: {listed(others, most=6)}.")
    held = {name: products for name, products in held.items() if name not in failed}
    rows = {name: row for row, name in enumerate(held)}
    return InstalledBase(fleet, _quantities(held.values(), fleet.names), rows, failed, bool(uses.products))
