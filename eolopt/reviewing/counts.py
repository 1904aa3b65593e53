"""Stock counts, from a table or a mapping."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.words import listed, quoted
from eolopt.files.tables.cells import name_of
from eolopt.files.tables.sources import HeldFrame, Source
from eolopt.portfolio.prepare import parts_list
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.reviewing.plans import Plan
from eolopt.reviewing.request import ReviewRequest, settled_by_options

_UNITS = Real(0, whole=True, remedy="Give the units that are on the shelf.")


class StockCount(NamedTuple):
    """One part's units at the end of the history. A stock that was not counted is None."""

    serviceable: int | None = None
    repairable: int | None = None


@dataclass(frozen=True)
class StockCounts:
    """The counts by part, and the reason for each part whose count could not be read."""

    parts: dict[str, StockCount] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


def _count(given: object, place: str) -> StockCount:
    """Read one part's count, which is a number of serviceable units or a mapping from stock to units."""
    stocks = given if isinstance(given, Mapping) else {"serviceable": given}
    if unknown := [key for key in stocks if key not in StockCount._fields]:
        raise ScenarioError(f"{place}: {quoted(unknown[0])} is not a stock. Use serviceable or repairable.")
    return StockCount(
        **{key: int(argument(place, units, _UNITS)) for key, units in stocks.items() if units is not None}
    )


def _from_table(source: Source, request: ReviewRequest, notes: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return each part's cells in a table of counts, and the reason for each row that could not be read."""
    with settled_by_options("stock"):
        table = parts_list.read(source, request.tables.layout(request.tables.stock))
    notes += table.notes
    given = {name: {key: own.get(f"stock.{key}") for key in StockCount._fields} for name, own in table.keys.items()}
    if all(stocks["serviceable"] is None for stocks in given.values()) and not table.failed:
        raise ScenarioError(
            f"{source.name}: no column holds the stock on hand. Call it On Hand, or name it with "
            "--set 'tables.stock.columns={HEADING: stock.serviceable}'."
        )
    return given, table.failed


def _as_given(
    request: ReviewRequest, wanted: Collection[str], notes: list[str]
) -> tuple[str, dict[str, Any], dict[str, str]]:
    """Return the name of the counts' source, what it gives for each part, and why any row could not be read."""
    source = request.stock
    if isinstance(source, Path | HeldFrame):
        given, unread = _from_table(source, request, notes)
        return source.name, given, unread
    if isinstance(source, dict):
        is_of_one_part = source and source.keys() <= set(StockCount._fields)
        if not is_of_one_part:
            return "stock", {name_of(name): stocks for name, stocks in source.items()}, {}
    if len(wanted) != 1:
        raise ScenarioError("stock: this is one part's count, and the plan has several. Give a table, or --part.")
    return "stock", dict.fromkeys(wanted, source), {}


def read_counts(request: ReviewRequest, plan: Plan, wanted: Collection[str], notes: list[str]) -> StockCounts:
    """Return the counts of the `wanted` parts, and add to `notes`. A count that cannot be read fails only its part."""
    if request.stock is None:
        return StockCounts()
    table, given, unread = _as_given(request, wanted, notes)
    spelled = spelled_in(table, given, [*plan.parts, *plan.failed, *plan.superseded], notes)
    if not any(spelled[name] in given for name in plan.parts):
        raise ScenarioError(
            f"{table}: it counts none of the plan's parts, which are {listed(plan.parts, most=4)}. Give their counts."
        )
    old = [name for name in plan.superseded if spelled[name] in given and plan.superseded[name] in wanted]
    if old:
        notes.append(f"As in the plan, the stock of superseded numbers is not counted: {listed(old, most=6)}.")

    counts = StockCounts()
    for name in wanted:
        try:
            if spelled[name] in unread:
                counts.failed[name] = unread[spelled[name]]
            elif spelled[name] in given:
                counts.parts[name] = _count(given[spelled[name]], f"its count in {table}")
        except ScenarioError as error:
            counts.failed[name] = str(error)
    return counts
