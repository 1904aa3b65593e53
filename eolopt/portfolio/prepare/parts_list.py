"""A parts list from its source: each part's own scenario keys."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eolopt.core.arrays import Bools
from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.words import counted
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.history.across import families
from eolopt.files.tables.layout import PartsLayout
from eolopt.files.tables.numerals import AmbiguousNumber
from eolopt.files.tables.sheets import Fit, one_sheet
from eolopt.files.tables.sources import Source, read_cells
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare import cell_values, named_rows, other_columns, synonyms
from eolopt.portfolio.prepare.named_rows import NamedRows
from eolopt.portfolio.prepare.price_doubts import price_warnings
from eolopt.portfolio.prepare.synonyms import (
    BREAKS,
    ON_ORDER,
    ON_ORDER_QUANTITY,
    ON_ORDER_TIME,
    PRICE_UNIT,
    REPLACED_BY,
    REPLACES,
)

# An export writes 0 for "none" here, whereas the keys would mean packs of nothing, and no order at all.
_ZERO_MEANS_NONE = ("order.multiple", "order.maximum", PRICE_UNIT)
_STOCKS = ("stock.serviceable", "stock.repairable", ON_ORDER)


@dataclass(frozen=True)
class PartsList:
    """A parts list as it was read. Parts are by name."""

    keys: dict[str, dict[str, Any]]
    """Each part's dotted keys and their values, in the list's order. A part that failed has none."""
    failed: dict[str, str] = field(default_factory=dict)
    """Why each part with a bad row cannot be planned."""
    successions: list[tuple[str, str]] = field(default_factory=list)
    """Each superseded number, with the part that replaces it."""
    layout: PartsLayout = field(default_factory=PartsLayout)
    """The whole layout, whether it was stated or worked out."""
    notes: list[str] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    carried: dict[str, dict[str, str]] = field(default_factory=dict)
    """The descriptions, suppliers, families and currencies, as {label: {part: text}}, where there are such columns."""
    offers: dict[str, str] = field(default_factory=dict)
    """The key that each unused column looks like, by its heading."""
    side: NamedRows | None = None
    """The columns that are read with the other tables, such as the launch, if the list has any."""


def _names_a_key(heading: str) -> bool:
    return bool(synonyms.own_key(heading) or synonyms.synonym(heading))


def fit(cells: Cells, stated: PartsLayout) -> Fit:
    """Return how much a sheet looks like a parts list. A history may have prices too, but is second best."""
    table = Table(cells, stated)
    table.find_all(tuple(stated.columns or ()))
    has_keys = bool(stated.columns) or any(map(_names_a_key, table.headings))
    parts = table.find_all(stated.part_columns)
    if not parts:
        parts = [i for i in table.columns if vocabulary.part_rank(table.headings[i]) is not None]

    has_periods_across = any(len(family.labels) > 2 for family in families(table, table.columns))
    repeats_its_parts = bool(parts) and 2 * len(table.column(parts[0]).values) <= len(table)
    is_history = has_periods_across or repeats_its_parts
    if has_keys:
        return Fit.POOR if is_history else Fit.GOOD
    return Fit.POOR if parts and not is_history else Fit.NONE


def read(source: Source, stated: PartsLayout) -> PartsList:
    """Read a parts list. Raise Doubt if what `stated` leaves open can be read in more than one way."""
    sheets = list(read_cells(source, stated, whole_index=True))
    table = Table(one_sheet(source.name, sheets, lambda cells: fit(cells, stated), "parts list"), stated)
    given = {table.find(heading): str(key) for heading, key in (stated.columns or {}).items()}
    parts = named_rows.part_columns(
        table, stated, {*given, *(i for i in table.columns if _names_a_key(table.headings[i]))}
    )
    filters = row_rules.filter_columns(table, stated)
    matching = synonyms.match(table, [i for i in table.columns if i not in parts + filters], given)
    renamed = {i: key for i, key in matching.keys.items() if synonyms.own_key(table.headings[i]) != key}
    columns = {table.reference(i): key for i, key in (given | renamed).items()}
    layout = stated.settled(
        sheet=table.cells.sheet, heading_rows=table.heading_lines, part_columns=table.references(parts)
    )
    layout = layout.model_copy(update={"columns": columns or None})
    return _RowReader(table, layout, parts, matching, given).parts_list()


def _without_stock(own: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in own.items() if key not in _STOCKS}


class _RowReader:
    """Reads the rows of a parts list by its layout. A row that cannot be read fails its own part, and no other."""

    def __init__(
        self, table: Table, layout: PartsLayout, parts: list[int], matching: synonyms.Matching, given: dict[int, str]
    ) -> None:
        self.table = table
        self.layout = layout
        self.parts = parts
        self.matching = matching
        self.names = row_rules.part_names(table, parts)
        self.numeric = [i for i, key in matching.keys.items() if key not in cell_values.WORDS + cell_values.NAMES]
        self.unused = [i for i in table.columns if i not in parts and i not in matching.keys]
        self.has_breaks = any(key.startswith(BREAKS) for key in matching.keys.values())

        self.carried = other_columns.headed(table, self.unused, given, other_columns.CARRIED)
        self.side = other_columns.headed(table, self.unused, given, other_columns.SIDE_HEADINGS)
        self.guessed = frozenset(self.side.keys() - given.values())
        unexplained = [i for i in self.unused if i not in given]
        self.offers = other_columns.offered(table, unexplained, matching.keys.values())
        self.concerns: list[Concern] = []
        if self.offers:
            self.concerns.append(other_columns.unused_columns(table, self.offers, given))
        self.concerns += price_warnings(table, matching.keys, unexplained)

    def _cell_reader(self) -> cell_values.CellReader:
        """Return the reader of this list's cells, which settles how all its numbers and dates are written."""
        table = self.table
        dated = [i for i, key in self.matching.keys.items() if key in cell_values.DATES]
        number = table.numerals(cell for i in self.numeric for cell in table.column(i).values)
        days = cell_values.days_in(table, (cell for i in dated for cell in table.column(i).values), self.layout.dates)
        return cell_values.CellReader(number, days, self.layout.blank)

    def _column(self, i: int, key: str, reader: cell_values.CellReader) -> list[Any]:
        """Return each row's value, or the error that it raises. A cell that many rows repeat is read once."""
        zero_is_none = key in _ZERO_MEANS_NONE and (key == PRICE_UNIT or not synonyms.own_key(self.table.headings[i]))
        column = self.table.column(i)
        distinct = list[Any]()
        for cell in column.values:
            try:
                value = reader.value_of(key, cell)
                distinct.append(None if zero_is_none and value == 0 else value)
            except ValueError as error:
                distinct.append(type(error)(f"{key}: {error}"))
            except ScenarioError as error:
                distinct.append(error)
        return list(map(distinct.__getitem__, column.rows.tolist()))

    def parts_list(self) -> PartsList:
        """Read all the rows."""
        table = self.table
        names = self.names
        is_part, is_total = named_rows.kinds_of_rows(table, self.layout, self.parts, list(self.matching.keys))
        faults = named_rows.row_faults(table, self.layout, self.parts, names)
        reader = self._cell_reader()
        columns = {key: self._column(i, key, reader) for i, key in self.matching.keys.items()}

        keys: dict[str, dict[str, Any]] = {}
        failed: dict[str, str] = {}
        first_rows: dict[str, int] = {}
        successions: list[tuple[str, str]] = []
        repeats: list[int] = []
        for row in np.flatnonzero(is_part).tolist():
            name = names[row] or f"(line {table.lines[row]})"
            first = first_rows.setdefault(name, row)
            if first != row:
                repeats.append(row)
            try:
                if row in faults:
                    raise ValueError(faults[row])
                own = self._keys_of(row, columns)
                successions += [(old, name) for old in own.pop(REPLACES, ())]
                successions += [(name, new) for new in own.pop(REPLACED_BY, ())]
                keys[name] = self._joined(keys[name], own, first, row) if name in keys else own
            except AmbiguousNumber as error:
                raise table.ambiguous(row, error) from None
            except (ValueError, ScenarioError) as error:
                keys[name] = {}
                failed.setdefault(name, f"{table.place(row)}: {error}")
        if not keys:
            raise table.refuse("the table has headings and no parts. Add its data.")

        side = None
        if self.side:
            rows = np.flatnonzero(is_part)
            side = NamedRows(table, self.layout, rows, names.among(rows), self.side, self.guessed, {})
        return PartsList(
            keys=keys,
            failed=failed,
            successions=successions,
            layout=self.layout,
            notes=self._notes(is_part, is_total, sum(names[row] not in failed for row in repeats)),
            concerns=self.concerns,
            carried={label: self._texts(i, first_rows) for label, i in self.carried.items()},
            offers={table.reference(i): key for i, key in self.offers.items()},
            side=side,
        )

    def _texts(self, i: int, rows: dict[str, int]) -> dict[str, str]:
        """Return each part's text in a column, given each part's row."""
        named = self.table.column(i).named
        return dict(zip(rows, map(named.texts.__getitem__, named.rows[list(rows.values())].tolist()), strict=True))

    def _joined(self, earlier: dict[str, Any], own: dict[str, Any], first: int, row: int) -> dict[str, Any]:
        """Return the keys of a part that has a further row. Raise ValueError if the rows do not agree."""
        place = f"this part is on line {self.table.lines[first]} too"
        if _without_stock(earlier) != _without_stock(own):
            raise ValueError(f"{place}, with other values. Give it one row.")
        if self.layout.repeats == "add-stock":
            stocks = {key: earlier[key] + own[key] for key in _STOCKS if key in earlier and key in own}
            return earlier | own | stocks
        if earlier != own or (own.get("stock.serviceable") and self._differ_elsewhere(first, row)):
            raise ValueError(
                f"{place}, with other values. If each row has its own stock, as for several sites, set "
                "tables.parts.repeats to add-stock. Otherwise, give the part one row."
            )
        return own

    def _differ_elsewhere(self, first: int, row: int) -> bool:
        """Say whether two rows differ in an unused column, as for two sites, whose equal stocks are not one stock."""
        return bool((self.table.codes[first, self.unused] != self.table.codes[row, self.unused]).any())

    def _keys_of(self, row: int, columns: dict[str, list[Any]]) -> dict[str, Any]:
        """Return a row's dotted keys, with its prices for one unit. Raise the error of its first bad cell."""
        own = {}
        for key, column in columns.items():
            value = column[row]
            if isinstance(value, Exception):
                raise value
            if value is not None:
                own[key] = value

        if isinstance(own.get("order.minimum"), float) and own["order.minimum"] > 0:
            own["order.minimum"] = float(math.ceil(own["order.minimum"]))  # At least 12.5 units are at least 13.
        units = own.pop(PRICE_UNIT, 1)
        if isinstance(own.get("costs.purchase"), float) and isinstance(units, float):
            own["costs.purchase"] /= units
        if self.has_breaks:
            cell_values.gather_price_breaks(own, units if isinstance(units, float) else 1)
        cell_values.gather_on_order(own, ON_ORDER_TIME in columns)
        return own

    def _notes(self, is_part: Bools, is_total: Bools, repeats: int) -> list[str]:
        table = self.table
        notes = list(self.matching.notes)
        if table.cells.sheet:
            notes.insert(0, f"The parts list is {table.name}. No other sheet adds to it.")
        unused = [i for i in self.unused if i not in (*self.carried.values(), *self.side.values())]
        notes += named_rows.left_out_notes(table, unused, is_part, is_total)
        if repeats:
            rule = "their stock is added up" if self.layout.repeats == "add-stock" else "equal rows count once"
            notes.append(f"{table.name}: a part is repeated on {counted(repeats, 'row')}; {rule}.")
        on_order = [i for i, key in self.matching.keys.items() if key in (ON_ORDER, ON_ORDER_QUANTITY)]
        if any(map(table.is_numeric, on_order)) and ON_ORDER_TIME not in self.matching.keys.values():
            notes.append(f"{table.name}: no column gives {ON_ORDER_TIME}, so the units on order count as on hand.")
        return [*notes, *table.cells.notes]
