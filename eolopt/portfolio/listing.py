"""From the two tables to a last-time-buy scenario for each part."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError
from eolopt.core.messages import translate
from eolopt.core.progress import checkpoint
from eolopt.core.words import counted, listed, quoted
from eolopt.demand.forecast import doubts, forecast, known_rows
from eolopt.demand.keys import Trend
from eolopt.demand.scenario import forecast_law, past_base
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import NO_HISTORY, History
from eolopt.last_time_buy.traps import warnings_of
from eolopt.portfolio import parts_list, successors
from eolopt.portfolio.part_keys import is_stated, merged, span_of, with_distribution
from eolopt.portfolio.parts_list import PartsList
from eolopt.portfolio.problem import SHARED, Portfolio, shared_keys
from eolopt.portfolio.synonyms import CURRENCY

_NO_DEMAND = "the history has no known demand for it. Add some, or give its demand.mean."


@dataclass(frozen=True)
class Listing:
    history: History
    scenarios: dict[str, dict[str, Any]]
    """By part, in the order of the parts list: its keys, with the demand not yet fitted."""
    failed: dict[str, str]
    rows: dict[str, int]
    """Each part's row in the history, if it has one with any known period."""
    read: str | None
    """What the history held, before any superseded numbers were added to their successors."""
    notes: list[str]
    warnings: list[str]
    """Doubts about the whole list that could change the decision."""
    currency: str | None
    described: dict[str, dict[str, str]]
    """By part: its description and supplier, as far as the parts list has columns for them."""
    superseded: dict[str, str]
    """For each old number, the listed part that has taken over its demand."""


class _Listed(NamedTuple):
    history: History
    """By today's part numbers."""
    parts: PartsList
    """Without the superseded numbers."""
    matched: dict[str, str]
    """Each listed part's name in the history."""
    superseded: dict[str, str]


def _spellings(names: Iterable[str], history: History, notes: list[str]) -> dict[str, str]:
    """Each listed name as the history has it. Spreadsheets drop leading zeros, so a sole near match counts."""
    names, present = dict.fromkeys(names), {*history.parts, *history.failed}
    near: dict[str, list[str]] = {}
    for name in present - names.keys():
        near.setdefault(name.casefold().lstrip("0"), []).append(name)
    wanted = Counter(name.casefold().lstrip("0") for name in names if name not in present)
    loose = {
        name: near[key][0]
        for name in names
        if name not in present and wanted[key := name.casefold().lstrip("0")] == len(near.get(key, ())) == 1
    }
    if loose:
        notes.append(
            "Matched apart from letter case and leading zeros: "
            f"{listed((f'{a} with {b}' for a, b in loose.items()), most=4)}."
        )
    return {name: name for name in names} | loose


def _succession_notes(parts: PartsList, newest: dict[str, str], absent: Collection[str]) -> list[str]:
    notes = []
    if added := [f"{old} to {new}" for old, new in newest.items() if old not in absent]:
        notes.append(f"The history of superseded numbers was added to their successors': {listed(added, most=6)}.")
    if absent:
        notes.append(f"Superseded, but not in the history: {listed(absent, most=6)}.")
    if own_rows := [old for old in newest if old in parts.keys]:
        notes.append(
            f"Not planned, and their stock not counted, since they are superseded: {listed(own_rows, most=6)}."
        )
    return notes


def _listed(portfolio: Portfolio, history: History, notes: list[str]) -> _Listed:
    if portfolio.parts is None:
        names = [*history.parts, *history.failed]
        return _Listed(history, PartsList({name: {} for name in names}), {name: name for name in names}, {})
    with settled_under("tables", "parts"):
        parts = parts_list.read(portfolio.parts, portfolio.tables.layout(portfolio.tables.parts))
    notes += parts.notes
    lineage = successors.lineage_of(parts.successions, portfolio.parts.name)
    spelled = _spellings([*parts.keys, *lineage.newest], history, notes)
    # A part whose successor is not on the list is still to be bought under its own number.
    newest = {old: new for old, new in lineage.newest.items() if new in parts.keys}
    if newest:
        present = {*history.parts, *history.failed}
        notes += _succession_notes(parts, newest, [old for old in newest if spelled[old] not in present])
        history = successors.merged(history, {spelled[old]: spelled[new] for old, new in newest.items()})
    keys = {name: own for name, own in parts.keys.items() if name not in newest}
    if others := sorted({*history.parts, *history.failed} - {spelled[name] for name in keys}):
        notes.append(
            f"Not planned, since the parts list does not have them: {counted(len(others), 'part')} of the history "
            f"({listed(others, most=4)})."
        )
    failed = {name: why for name, why in (lineage.contested | parts.failed).items() if name in keys}
    return _Listed(history, replace(parts, keys=keys, failed=failed), spelled, newest)


def _history(portfolio: Portfolio) -> History:
    if portfolio.history is None:
        return NO_HISTORY
    layout = portfolio.tables.layout(portfolio.tables.history)
    with settled_under("tables", "history"):
        return reading.read(portfolio.history, layout.settled(period=shared_keys(portfolio).get("period")))


def _currency(stated: str | None, parts: PartsList, warnings: list[str]) -> str | None:
    """The one in which the totals are. Nothing is converted."""
    named = (parts.carried.get(name, {}).get(CURRENCY) for name in parts.keys)
    currencies = {currency.upper(): currency for currency in [*named, stated] if currency}
    codes = [currency for code, currency in currencies.items() if code.isalpha()]  # € and EUR may well be the same.
    if len(codes) > 1 or len(currencies) - len(codes) > 1:
        warnings.append(
            f"Prices in {listed(map(quoted, currencies.values()))} are added as if in one currency, so the totals and "
            "any budget are wrong. Convert the prices to one."
        )
        return None
    return stated or next(iter(currencies.values()), None)


def _counts_short_periods(portfolio: Portfolio, history: History, scenarios: Iterable[dict[str, Any]]) -> bool:
    """Whether a horizon with no unit counts weeks or days only because the history does."""
    if "period" in shared_keys(portfolio) or portfolio.tables.layout(portfolio.tables.history).period:
        return False
    return history.unit in ("day", "week") and any(
        keys["period"] == history.unit and re.fullmatch(r"[\d.]+", str(keys.get("horizon"))) for keys in scenarios
    )


def listing_of(portfolio: Portfolio) -> Listing:
    checkpoint("reading the tables")
    as_read = _history(portfolio)
    notes = list(as_read.notes)
    history, parts, matched, superseded = _listed(portfolio, as_read, notes)
    position = {
        name: i for i, (name, known) in enumerate(zip(history.parts, known_rows(history.demand), strict=True)) if known
    }
    failed, warnings, shared = dict(parts.failed), list(parts.warnings), shared_keys(portfolio)
    currency = _currency(shared.get("currency"), parts, warnings)
    defaults = history.calendar.keys() | {key: value for key, value in portfolio.defaults.items() if key not in SHARED}
    scenarios, rows, described = {}, {}, {}
    for name, own in parts.keys.items():
        described[name] = dict(parts.carried.get(name, {}))
        scenarios[name] = keys = merged(defaults | shared, own)
        if its_currency := described[name].pop(CURRENCY, None) or currency:
            keys["currency"] = currency or its_currency
        if matched[name] in position:
            rows[name] = position[matched[name]]
        elif not is_stated(keys):
            failed.setdefault(name, history.failed.get(matched[name], _NO_DEMAND))
    if _counts_short_periods(portfolio, history, scenarios.values()):
        warnings += warnings_of(["short periods"])
    read = None if portfolio.history is None else as_read.account
    return Listing(history, scenarios, failed, rows, read, notes, warnings, currency, described, superseded)


def trends(listing: Listing) -> tuple[dict[str, Trend], Floats, dict[str, str]]:
    """The trend of each part that is to be fitted; the installed base over the history; and the parts that fail."""
    base, found, failed, plain = np.ones(listing.history.demand.shape), {}, dict(listing.failed), Trend()
    for name, keys in listing.scenarios.items():
        if name in failed or is_stated(keys):
            continue
        try:
            demand = keys.get("demand") or {}
            if given := [key for key in demand if key not in Trend.model_fields]:
                raise ScenarioError(f"demand.{given[0]} is given without demand.mean. Give the mean too, or remove it.")
            trend = Trend.model_validate(demand) if demand else plain
            base[listing.rows[name]] = past_base(trend, listing.history.demand.shape[1])
            found[name] = trend
        except ValidationError as error:
            failed[name] = " ".join(f"demand.{fault}" for fault in translate(error, Trend))
        except ScenarioError as error:
            failed[name] = str(error)
    return found, base, failed


def fitted(listing: Listing) -> tuple[dict[str, dict[str, Any]], dict[str, str], dict[str, str]]:
    """Each part's complete scenario; the doubts about its forecast; and the parts that fail."""
    found, base, failed = trends(listing)
    demand = listing.history.demand
    usable = known_rows(demand)
    estimates, position = forecast(demand[usable], base[usable]) if found else None, usable.cumsum() - 1
    scenarios, flags = {}, {}
    for name, keys in listing.scenarios.items():
        if name in found and estimates is not None:
            try:
                horizon, skipped = span_of(keys, listing.history.calendar)
                law = forecast_law(found[name], estimates[position[listing.rows[name]]], horizon, skipped)
                scenarios[name] = keys | {"demand": law.as_keys()}
                flags[name] = doubts(demand[listing.rows[name]])
            except ScenarioError as error:
                failed[name] = str(error)
        elif name not in failed:
            scenarios[name] = with_distribution(keys)
    return scenarios, flags, failed
