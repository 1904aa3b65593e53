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


class Count(NamedTuple):
    """Units at the end of the history. None is not counted."""

    serviceable: int | None = None
    repairable: int | None = None


@dataclass(frozen=True)
class Counts:
    parts: dict[str, Count] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


def _count(given: object, place: str) -> Count:
    stocks = given if isinstance(given, Mapping) else {"serviceable": given}
    if unknown := [key for key in stocks if key not in Count._fields]:
        raise ScenarioError(f"{place}: {quoted(unknown[0])} is not a stock. Use serviceable or repairable.")
    return Count(**{key: int(argument(place, units, _UNITS)) for key, units in stocks.items() if units is not None})


def _from_table(source: Source, request: ReviewRequest, notes: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
    with settled_by_options("stock"):
        table = parts_list.read(source, request.tables.layout(request.tables.stock))
    notes += table.notes
    given = {name: {key: own.get(f"stock.{key}") for key in Count._fields} for name, own in table.keys.items()}
    if all(stocks["serviceable"] is None for stocks in given.values()) and not table.failed:
        raise ScenarioError(
            f"{source.name}: no column holds the stock on hand. Call it On Hand, or name it with "
            "--set 'tables.stock.columns={HEADING: stock.serviceable}'."
        )
    return given, table.failed


def read_counts(request: ReviewRequest, plan: Plan, wanted: Collection[str], notes: list[str]) -> Counts:
    """Those of the parts that are `wanted`. A count that cannot be read fails its own part."""
    source = request.stock
    table = "stock"
    unread = dict[str, str]()
    if source is None:
        return Counts()
    if isinstance(source, Path | HeldFrame):
        (given, unread) = _from_table(source, request, notes)
        table = source.name
    elif isinstance(source, dict) and not (source and source.keys() <= set(Count._fields)):
        given = {name_of(name): stocks for name, stocks in source.items()}
    elif len(wanted) == 1:
        given = dict.fromkeys(wanted, source)
    else:
        raise ScenarioError("stock: this is one part's count, and the plan has several. Give a table, or --part.")
    spelled = spelled_in(table, given, [*plan.parts, *plan.failed, *plan.superseded], notes)
    counts = Counts()
    if not any(spelled[name] in given for name in plan.parts):
        raise ScenarioError(
            f"{table}: it counts none of the plan's parts, which are {listed(plan.parts, most=4)}. Give their counts."
        )
    if old := [name for name in plan.superseded if spelled[name] in given and plan.superseded[name] in wanted]:
        notes.append(f"As in the plan, the stock of superseded numbers is not counted: {listed(old, most=6)}.")
    for name in wanted:
        try:
            if spelled[name] in unread:
                counts.failed[name] = unread[spelled[name]]
            elif spelled[name] in given:
                counts.parts[name] = _count(given[spelled[name]], f"its count in {table}")
        except ScenarioError as error:
            counts.failed[name] = str(error)
    return counts
