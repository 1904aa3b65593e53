"""From a list's tables to each part's keys and its row of the history."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from eolopt.core.calendar import Calendar
from eolopt.core.concerns import Concern
from eolopt.core.progress import checkpoint
from eolopt.core.words import counted, listed
from eolopt.demand.forecast import known_rows
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import NO_HISTORY, History
from eolopt.last_time_buy.explain.warnings import concern_of
from eolopt.portfolio.prepare import parts_list, successors
from eolopt.portfolio.prepare.forecast_table import ForecastTable
from eolopt.portfolio.prepare.given_forecast import GivenForecast, about_overlap, forecast_table_of, matched_forecast
from eolopt.portfolio.prepare.installed_base import InstalledBase, Served, read_installed_base
from eolopt.portfolio.prepare.life_cycles import LifeCycles, ListedParts, read_life_cycles
from eolopt.portfolio.prepare.names import spelled_in
from eolopt.portfolio.prepare.part_keys import is_stated, merged, states_demand
from eolopt.portfolio.prepare.parts_list import PartsList
from eolopt.portfolio.prepare.price_doubts import mixed_currencies
from eolopt.portfolio.prepare.synonyms import CURRENCY, FAMILY
from eolopt.portfolio.problem import SHARED, Portfolio, shared_keys

_NO_DEMAND = "the history has no known demand for it. Add some, or give its demand.mean."
_NO_FORECAST = "it has no forecast, and no known demand in a history. Add either, or give its demand.mean."


@dataclass(frozen=True, eq=False)
class Listing:
    """A list's tables as they were read, with the names of their parts matched. Parts are by name."""

    history: History
    own_keys: dict[str, dict[str, Any]]
    """The dotted keys that each part's own columns give, in the order of the parts list."""
    defaults: dict[str, Any]
    """The keys for every part, with the calendar and the currency."""
    failed: dict[str, str]
    """Why each part with a bad or missing row cannot be planned."""
    rows: dict[str, int]
    """Each part's row in the history, if it has one with any known period."""
    installed_base: InstalledBase | None
    life_cycles: LifeCycles | None
    forecast: GivenForecast | None
    """The forecast that was made elsewhere. Its parts need no history."""
    read: str | None
    """What the history held, before any superseded numbers were added to their successors."""
    notes: list[str]
    concerns: list[Concern]
    """Doubts about the whole list that could change the decision."""
    carried: dict[str, dict[str, str]]
    """The parts' descriptions, suppliers and families, as {label: {part: text}}, where the list has such columns."""
    currencies: dict[str, str]
    """Each part's currency in a list that mixes them. Otherwise it is empty."""
    superseded: dict[str, str]
    """For each old number, the listed part that has taken over its demand."""

    @property
    def currency(self) -> str | None:
        return self.defaults.get("currency")

    def keys_of(self, name: str) -> dict[str, Any]:
        """Return a part's own keys over the defaults, with the demand not yet fitted."""
        keys = merged(self.defaults, self.own_keys[name])
        if currency := self.currencies.get(name):
            keys["currency"] = currency
        return keys

    def described(self, name: str) -> dict[str, str]:
        """Return a part's description, supplier and family, as far as the list has them."""
        return {label: texts[name] for label, texts in self.carried.items()}


class _MatchedTables(NamedTuple):
    """The history and the parts list, with each superseded number's demand added to its successor's."""

    history: History
    parts: PartsList
    """The parts list without the superseded numbers."""
    matched: dict[str, str]
    """Each listed part's name in the history."""
    superseded: dict[str, str]


def _succession_notes(parts: PartsList, newest: dict[str, str], absent: Collection[str]) -> list[str]:
    """Return the notes on superseded numbers. `absent` has those that the history lacks."""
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


def _all_parts(history: History, forecast: ForecastTable | None) -> list[str]:
    """Return the parts of the history and those that only the forecast has."""
    names = [*history.parts, *history.failed]
    if forecast is None:
        return names
    forecast_names = dict.fromkeys([*forecast.means.parts, *forecast.failed])
    known = set(spelled_in("", forecast_names, names, []).values())
    return names + [name for name in forecast_names if name not in known]


def _matched_tables(
    portfolio: Portfolio, history: History, forecast: ForecastTable | None, notes: list[str]
) -> _MatchedTables:
    """Read the parts list, match it with the history, and add to `notes`. With no list, every part is planned."""
    if portfolio.parts is None:
        names = _all_parts(history, forecast)
        return _MatchedTables(history, PartsList({name: {} for name in names}), {name: name for name in names}, {})
    with settled_under("tables", "parts"):
        parts = parts_list.read(portfolio.parts, portfolio.tables.layout(portfolio.tables.parts))
    notes += parts.notes

    lineage = successors.lineage_of(parts.successions, portfolio.parts.name)
    spelled = spelled_in("The history", [*history.parts, *history.failed], [*parts.keys, *lineage.newest], notes)
    # A part whose successor is not on the list is still to be bought under its own number.
    newest = {old: new for old, new in lineage.newest.items() if new in parts.keys}
    if newest:
        present = {*history.parts, *history.failed}
        notes += _succession_notes(parts, newest, [old for old in newest if spelled[old] not in present])
        history = successors.merged(history, {spelled[old]: spelled[new] for old, new in newest.items()})

    keys = {name: own for name, own in parts.keys.items() if name not in newest}
    others = sorted({*history.parts, *history.failed} - {spelled[name] for name in keys})
    if others:
        notes.append(
            f"Not planned, since the parts list does not have them: {counted(len(others), 'part')} of the history "
            f"({listed(others, most=4)})."
        )
    failed = {name: why for name, why in (lineage.contested | parts.failed).items() if name in keys}
    return _MatchedTables(history, replace(parts, keys=keys, failed=failed), spelled, newest)


def _history(portfolio: Portfolio) -> History:
    if portfolio.history is None:
        return NO_HISTORY
    layout = portfolio.tables.layout(portfolio.tables.history)
    with settled_under("tables", "history"):
        return reading.read(portfolio.history, layout.settled(period=shared_keys(portfolio).get("period")))


def _currency(stated: str | None, parts: PartsList, concerns: list[Concern]) -> str | None:
    """Return the currency of the totals, if there is one. Mixed ones add a concern, and nothing is converted."""
    named = dict.fromkeys(parts.carried.get(CURRENCY, {}).values())
    currencies = {currency.upper(): currency for currency in [*named, stated] if currency}
    codes = [currency for code, currency in currencies.items() if code.isalpha()]  # € and EUR may well be the same.
    if len(codes) > 1 or len(currencies) - len(codes) > 1:
        concerns.append(mixed_currencies(list(currencies.values())))
        return None
    return stated or next(iter(currencies.values()), None)


def _counts_short_periods(portfolio: Portfolio, calendar: Calendar, parts: PartsList) -> bool:
    """Say whether a horizon with no unit counts weeks or days only because the history does."""
    if "period" in shared_keys(portfolio) or portfolio.tables.layout(portfolio.tables.history).period:
        return False
    horizons = (
        own.get("horizon", portfolio.defaults.get("horizon")) for own in parts.keys.values() if "period" not in own
    )
    return calendar.period in ("day", "week") and any(re.fullmatch(r"[\d.]+", str(horizon)) for horizon in horizons)


def listing_of(portfolio: Portfolio) -> Listing:
    """Read a list's tables, and return each part's keys and its row of the history."""
    checkpoint("reading the tables")
    as_read = _history(portfolio)
    notes = list(as_read.notes)
    table = forecast_table_of(portfolio, notes)
    history, parts, matched, superseded = _matched_tables(portfolio, as_read, table, notes)
    calendar = history.calendar
    forecast = None
    concerns = list(parts.concerns)
    failed = dict(parts.failed)
    if table is not None and portfolio.forecast is not None:
        forecast, bad_forecasts = matched_forecast(table, portfolio.forecast.name, parts.keys, superseded, notes)
        failed = bad_forecasts | failed
        concerns += about_overlap(table, history)
        if portfolio.history is None:
            calendar = forecast.calendar

    shared = shared_keys(portfolio)
    carried = dict(parts.carried)
    currency = _currency(shared.pop(CURRENCY, None), parts, concerns)
    currencies = carried.pop(CURRENCY, {})
    given = {key: value for key, value in portfolio.defaults.items() if key not in SHARED}
    defaults = calendar.keys() | given | shared
    if currency:
        defaults[CURRENCY] = currency

    position = {name: i for i, name in enumerate(history.parts)}
    is_known = known_rows(history.demand).tolist()
    rows = {}
    fitted = {}
    all_are_stated = is_stated(defaults)
    for name, own in parts.keys.items():
        row = position.get(matched[name])
        needs_a_history = not (all_are_stated or states_demand(own) or (forecast and name in forecast.rows))
        if row is not None and is_known[row]:
            rows[name] = row
            if needs_a_history:
                fitted[name] = row
        elif needs_a_history:
            failed.setdefault(name, history.failed.get(matched[name], _NO_FORECAST if forecast else _NO_DEMAND))

    listed_parts = ListedParts(parts.side, matched, superseded, carried.get(FAMILY, {}), fitted)
    life_cycles, bad_lives = read_life_cycles(portfolio, history, listed_parts, notes)
    failed = bad_lives | failed

    if _counts_short_periods(portfolio, calendar, parts):
        concerns.append(concern_of("short periods"))
    served = Served(parts.keys, superseded, parts.side, history, defaults.get("start"))
    return Listing(
        history=history,
        own_keys=parts.keys,
        defaults=defaults,
        failed=failed,
        rows=rows,
        installed_base=read_installed_base(portfolio, served, notes, concerns),
        life_cycles=life_cycles,
        forecast=forecast,
        read=None if portfolio.history is None else as_read.account,
        notes=notes,
        concerns=concerns,
        carried=carried,
        currencies={} if currency else currencies,
        superseded=superseded,
    )
