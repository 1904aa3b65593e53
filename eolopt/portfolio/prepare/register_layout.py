"""Tells a register, which has a row for each system, from a table of counts, and finds its columns."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import NamedTuple

from eolopt.core.dates import label_of
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cell, Cells, text_of
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.history.across import families
from eolopt.files.tables.history.down import holds_periods
from eolopt.files.tables.layout import InstalledBaseLayout, PartsLayout
from eolopt.files.tables.sheets import Fit, one_sheet
from eolopt.files.tables.table import NoTable, Table
from eolopt.portfolio.prepare.named_rows import NamedRows, columns_of, named_rows
from eolopt.portfolio.prepare.synonyms import IGNORE, normalized

IN_SERVICE = "in_service"
OUT_OF_SERVICE = "out_of_service"
COUNT = "count"
SERVICE_LIFE = "service_life"
_PRODUCT = "product"
_VAGUE_STARTS = "start, start date, from, valid from"
"""A table of counts may head its periods so."""
_LIVES = ("service life", "life", "lifetime", "design life", "expected life", "useful life", "lebensdauer")
_HEADINGS = {
    _PRODUCT: "product, model, product model, system model, product name, product type, system type, machine type",
    IN_SERVICE: "in service, in service date, date in service, into service, date into service, in service from, "
    "in service since, entry into service, entered service, service start, service start date, start of service, "
    "installed, installed on, install date, installation date, installed date, date installed, install year, "
    "installation year, year installed, commissioned, commissioned on, commissioning date, commission date, "
    f"date commissioned, inbetriebnahme, {_VAGUE_STARTS}",
    OUT_OF_SERVICE: "out of service, out of service date, date out of service, in service until, in service to, "
    "left service, service end, service end date, end of service, retired, retired on, retirement, retirement date, "
    "retired date, date retired, retirement year, year retired, decommissioned, decommissioned on, "
    "decommissioning date, decommission date, date decommissioned, removed, removal date, date removed, "
    "deinstalled, deinstall date, scrapped, scrap date, stilllegung, end, end date, to, until, valid to",
    COUNT: "count, systems, number of systems, no of systems, system count, quantity, units, number of units, "
    "machines, anzahl, menge",
    SERVICE_LIFE: ", ".join(
        f"{life}{unit}" for life in _LIVES for unit in ("", " years", " in years", " yrs", " months", " in months")
    ),
}
_OF_COUNTS = ("periods", "parts", "order", "period_columns", "quantity_columns")
"""A layout that states one of these is that of a table of counts."""


class Candidate(NamedTuple):
    """A table that may be a register."""

    table: Table
    layout: PartsLayout
    columns: dict[str, int]
    is_sure: bool
    """Whether it cannot well be a table of counts."""
    is_likely: bool
    """Whether its only dates are headed as those of a register."""

    @property
    def question(self) -> Doubt:
        """The question of what its rows are."""
        dates = self.table.shown([self.columns[IN_SERVICE]])
        return self.table.doubt(
            "register or counts",
            f"{dates} may be when a row's systems went into service, or when all those in use were counted.",
            Reading("If each row has systems that went into service then", {"rows": "systems"}),
            Reading("If each row counts all the systems in use", {"rows": "counts"}),
        )


def _is_dated(cell: Cell) -> bool:
    label = label_of(text_of(cell))
    return bool(label and label.dated and not label.words)


def _as_a_list(stated: InstalledBaseLayout) -> PartsLayout:
    """Return those of the layout's keys that a register takes."""
    keys = {key: getattr(stated, key) for key in PartsLayout.model_fields.keys() & InstalledBaseLayout.model_fields}
    return PartsLayout().model_copy(update=keys | {"blank": None})


def _candidate(cells: Cells, stated: InstalledBaseLayout, is_alone: bool) -> Candidate | None:
    """Return a sheet as a register, or None if it is none. It `is_alone` if there is no other sheet."""
    layout = _as_a_list(stated)
    table = Table(cells, layout)
    columns = columns_of(table, layout, _HEADINGS)
    start = columns.get(IN_SERVICE)
    if start is None:
        return None
    if stated.rows or stated.columns:
        return Candidate(table, layout, columns, is_sure=True, is_likely=True)
    if any(len(family.labels) > 1 for family in families(table, table.columns)):
        return None

    rest = [i for i in table.columns if i not in columns.values() or i == columns.get(COUNT)]
    has_periods = any(holds_periods(table, i) for i in rest)
    figures = [i for i in rest if not vocabulary.says(table.headings[i], vocabulary.DOCUMENT, vocabulary.PART)]
    has_counts = COUNT in columns or any(map(table.is_numeric, figures)) or (has_periods and table.is_numeric(start))
    is_likely = not has_periods and normalized(table.headings[start]) not in _VAGUE_STARTS.split(", ")
    has_ends = OUT_OF_SERVICE in columns or SERVICE_LIFE in columns
    if table.share(start, _is_dated) < 0.5 and not (is_likely and has_ends):
        return None
    is_sure = is_alone and (not has_counts or (is_likely and has_ends))
    return Candidate(table, layout, columns, is_sure, is_likely)


def candidate_in(name: str, sheets: Sequence[Cells], stated: InstalledBaseLayout) -> Candidate | None:
    """Return the sheet that may be a register, or None if the file surely has counts."""
    is_stated = stated.rows == "systems" or bool(stated.columns)
    if stated.rows == "counts" or (not is_stated and any(getattr(stated, key) is not None for key in _OF_COUNTS)):
        return None
    filled = [cells for cells in sheets if len(cells.codes) > 1]
    found = {}
    for cells in filled:
        with suppress(NoTable) if len(filled) > 1 else nullcontext():
            found[cells] = _candidate(cells, stated, is_alone=len(filled) == 1)
    fitting = [cells for cells, candidate in found.items() if candidate]
    if not fitting and is_stated:
        raise NoTable(
            f"{name}: no column gives the date into service. Head one {IN_SERVICE}, or name it under "
            f"tables.installed_base.columns, as in {{Shipped: {IN_SERVICE}}}."
        )
    if not fitting:
        return None
    if is_stated:
        return found[one_sheet(name, fitting, lambda _: Fit.GOOD, "register")]
    return found[fitting[0]]


def rows_of(candidate: Candidate, notes: list[str]) -> NamedRows:
    """Return a register's rows, each named by its product. It adds to `notes`."""
    table = candidate.table
    layout = candidate.layout
    columns = dict(candidate.columns)
    stated = layout.columns or {}
    free = [i for i in table.columns if i not in (*columns.values(), *table.find_all(tuple(stated)))]
    if OUT_OF_SERVICE not in columns and (dated := [i for i in free if holds_periods(table, i)]):
        heading = table.reference(dated[0])
        raise table.doubt(
            "column meaning",
            f"no heading means the date out of service, and {table.shown(dated[:1])} holds dates.",
            Reading("If it is that date", {"columns": stated | {heading: OUT_OF_SERVICE}}),
            Reading("If it is to be left out", {"columns": stated | {heading: IGNORE}}),
        )
    product = columns.pop(_PRODUCT, None)
    has_parts = any(vocabulary.part_rank(table.headings[i]) == vocabulary.PartRank.SURE for i in free)
    if product is not None and (not has_parts or _PRODUCT in stated.values()):
        layout = layout.settled(part_columns=table.reference(product))
    return named_rows(table, layout, columns, notes)
