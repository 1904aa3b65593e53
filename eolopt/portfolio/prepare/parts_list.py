"""A parts list from its source: each part's own scenario keys."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.words import counted, listed, quoted
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.history.across import families
from eolopt.files.tables.labels import DAY_ORDERS, AmbiguousDates
from eolopt.files.tables.layout import PartsLayout
from eolopt.files.tables.numerals import AmbiguousNumber
from eolopt.files.tables.sheets import Fit, one_sheet
from eolopt.files.tables.sources import Source, read_cells
from eolopt.files.tables.table import Table
from eolopt.portfolio.prepare import cell_values, other_columns, synonyms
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
    keys: dict[str, dict[str, Any]]
    """By part, in the list's order: {dotted key: value}. A part that failed has none."""
    failed: dict[str, str] = field(default_factory=dict)
    successions: list[tuple[str, str]] = field(default_factory=list)
    """Each superseded number, with the part that replaces it."""
    layout: PartsLayout = field(default_factory=PartsLayout)
    """All of it, whether stated or proposed."""
    notes: list[str] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    carried: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each of description, supplier, family and currency that the list has a column for: each part's."""
    offers: dict[str, str] = field(default_factory=dict)
    """By heading: the key that an unused column looks like."""


def fit(cells: Cells, stated: PartsLayout) -> Fit:
    """How much a sheet looks like a parts list. A history may have prices too, but is second best."""
    table = Table(cells, stated)
    table.find_all(tuple(stated.columns or ()))
    has_keys = bool(stated.columns) or any(synonyms.own_key(text) or synonyms.synonym(text) for text in table.headings)
    parts = table.find_all(stated.part_columns) or [
        i for i in table.columns if vocabulary.part_rank(table.headings[i]) is not None
    ]
    is_history = any(len(family.labels) > 2 for family in families(table, table.columns))
    is_history |= bool(parts) and 2 * len(table.column(parts[0]).values) <= len(table)
    if has_keys:
        return Fit.POOR if is_history else Fit.GOOD
    return Fit.POOR if parts and not is_history else Fit.NONE


def read(source: Source, stated: PartsLayout) -> PartsList:
    """Raises Doubt if what `stated` leaves open can be read in more than one way."""
    sheets = list(read_cells(source, stated, whole_index=True))
    table = Table(one_sheet(source.name, sheets, lambda cells: fit(cells, stated), "parts list"), stated)
    given = {table.find(heading): str(key) for heading, key in (stated.columns or {}).items()}
    parts = table.find_all(stated.part_columns)
    if stated.part_columns is None:
        keyed = {i for i in table.columns if synonyms.own_key(table.headings[i]) or synonyms.synonym(table.headings[i])}
        parts = [row_rules.choose_part(table, [i for i in table.columns if i not in given and i not in keyed])]
    if stated.heading_rows is None and stated.part_columns is None and re.search(r"\d", table.headings[parts[0]]):
        raise table.doubt(
            f"{table.shown(parts)} looks like a part, and not like a heading.",
            Reading("If the list has no headings", {"heading_rows": []}),
            Reading("If it is a heading", {"part_columns": table.references(parts)}),
        )
    filters = row_rules.filter_columns(table, stated)
    matching = synonyms.match(table, [i for i in table.columns if i not in parts + filters], given)
    renamed = {i: key for i, key in matching.keys.items() if synonyms.own_key(table.headings[i]) != key}
    layout = stated.settled(
        sheet=table.cells.sheet,
        heading_rows=table.heading_lines,
        part_columns=table.references(parts),
    ).model_copy(update={"columns": {table.reference(i): key for i, key in (given | renamed).items()} or None})
    return _Rows(table, layout, parts, matching, given).parts_list()


def _without_stock(own: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in own.items() if key not in _STOCKS}


class _Rows:
    """Applies a layout. A row that cannot be read fails its own part, and no other."""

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
        self.carried = other_columns.carried(table, self.unused, given)
        unexplained = [i for i in self.unused if i not in given]
        self.offers = other_columns.offered(table, unexplained, matching.keys.values())
        self.concerns = [other_columns.unused_columns(table, self.offers, given)] if self.offers else []
        self.concerns += price_warnings(table, matching.keys, unexplained)

    def _values(self) -> cell_values.Values:
        table = self.table
        dated = [i for i, key in self.matching.keys.items() if key in cell_values.DATES]
        number = table.numerals(cell for i in self.numeric for cell in table.column(i).values)
        try:
            days = cell_values.days_in((cell for i in dated for cell in table.column(i).values), self.layout.dates)
        except AmbiguousDates as error:
            readings = (Reading(f"If its dates are {order}", {"dates": order}) for order in DAY_ORDERS)
            raise table.doubt(f"{quoted(str(error))} can be read day first or month first.", *readings) from None
        return cell_values.Values(number, days, self.layout.blank)

    def _column(self, i: int, key: str, reader: cell_values.Values) -> list[Any]:
        """Each row's value, or the error that it raises. A cell that many rows repeat is read once."""
        zero_is_none = key in _ZERO_MEANS_NONE and (key == PRICE_UNIT or not synonyms.own_key(self.table.headings[i]))
        column = self.table.column(i)
        distinct = list[Any]()
        for cell in column.values:
            try:
                value = reader.of(key, cell)
                distinct.append(None if zero_is_none and value == 0 else value)
            except ValueError as error:
                distinct.append(type(error)(f"{key}: {error}"))
            except ScenarioError as error:
                distinct.append(error)
        return list(map(distinct.__getitem__, column.rows.tolist()))

    def parts_list(self) -> PartsList:
        table = self.table
        names = self.names
        totals = np.zeros(len(table), bool)
        if self.layout.subtotals != "none":
            totals = row_rules.called_totals(table, names, [i for i in self.unused if not table.is_numeric(i)])
        others = [i for i in table.columns if i not in self.parts]
        remarks = row_rules.remarks(table, self.parts, list(self.matching.keys) or others, totals)
        counts = row_rules.passing_filters(table, self.layout) & ~totals & ~remarks
        faults = row_rules.name_faults(table, self.parts, names) | row_rules.filter_faults(table, self.layout)
        faults |= table.overflowing()
        reader = self._values()
        columns = {key: self._column(i, key, reader) for i, key in self.matching.keys.items()}

        keys: dict[str, dict[str, Any]] = {}
        failed: dict[str, str] = {}
        first_rows: dict[str, int] = {}
        successions: list[tuple[str, str]] = []
        repeats: list[int] = []
        for row in np.flatnonzero(counts).tolist():
            name = names[row] or f"(line {table.lines[row]})"
            if (first := first_rows.setdefault(name, row)) != row:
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
        skipped = {"subtotal": int(totals.sum()), "other row": int((~counts & ~totals).sum())}
        return PartsList(
            keys,
            failed,
            successions,
            self.layout,
            self._notes(skipped, sum(names[row] not in failed for row in repeats)),
            self.concerns,
            {label: self._texts(i, first_rows) for label, i in self.carried.items()},
            {table.reference(i): key for i, key in self.offers.items()},
        )

    def _texts(self, i: int, rows: dict[str, int]) -> dict[str, str]:
        named = self.table.column(i).named
        return dict(zip(rows, map(named.texts.__getitem__, named.rows[list(rows.values())].tolist()), strict=True))

    def _joined(self, earlier: dict[str, Any], own: dict[str, Any], first: int, row: int) -> dict[str, Any]:
        """The keys of a part that has more than one row."""
        place = f"this part is on line {self.table.lines[first]} too"
        if _without_stock(earlier) != _without_stock(own):
            raise ValueError(f"{place}, with other values. Give it one row.")
        if self.layout.repeats == "add-stock":
            stocks = {key: earlier[key] + own[key] for key in _STOCKS if key in earlier and key in own}
            return earlier | own | stocks
        if earlier != own or (own.get("stock.serviceable") and self._elsewhere(first, row)):
            raise ValueError(
                f"{place}, with other values. If each row has its own stock, as for several sites, set "
                "tables.parts.repeats to add-stock. Otherwise, give the part one row."
            )
        return own

    def _elsewhere(self, first: int, row: int) -> bool:
        """Whether two rows differ, as for two sites or lots, whose equal stocks are not one stock."""
        return bool((self.table.codes[first, self.unused] != self.table.codes[row, self.unused]).any())

    def _keys_of(self, row: int, columns: dict[str, list[Any]]) -> dict[str, Any]:
        own = {}
        for key, column in columns.items():
            if isinstance(value := column[row], Exception):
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

    def _notes(self, skipped: dict[str, int], repeats: int) -> list[str]:
        table = self.table
        notes = list(self.matching.notes)
        if table.cells.sheet:
            notes.insert(0, f"The parts list is {table.name}. No other sheet adds to it.")
        left_out = [counted(count, noun) for noun, count in skipped.items() if count]
        if unused := [i for i in self.unused if i not in self.carried.values()]:
            left_out.insert(0, f"the column{'s' * (len(unused) > 1)} {listed(map(table.reference, unused))}")
        if left_out:
            notes.append(f"{table.name}: left out {'; '.join(left_out)}.")
        if repeats:
            rule = "their stock is added up" if self.layout.repeats == "add-stock" else "equal rows count once"
            notes.append(f"{table.name}: a part is repeated on {counted(repeats, 'row')}; {rule}.")
        on_order = [i for i, key in self.matching.keys.items() if key in (ON_ORDER, ON_ORDER_QUANTITY)]
        if any(map(table.is_numeric, on_order)) and ON_ORDER_TIME not in self.matching.keys.values():
            notes.append(f"{table.name}: no column gives {ON_ORDER_TIME}, so the units on order count as on hand.")
        return [*notes, *table.cells.notes]
