"""The keys of a list that have no effect. A default or a column has none only if it has none on any part."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eolopt.core.concerns import Concern
from eolopt.core.errors import Error, Key
from eolopt.core.idle_keys import NO_EFFECT, about_idle_keys, is_given, no_effect
from eolopt.core.messages import nested_keys
from eolopt.files.tables.idle_keys import idle_table_keys
from eolopt.last_time_buy.inputs.idle_keys import idle_keys
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.inputs.terms import translated
from eolopt.portfolio.prepare.groups import Group, validated
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.prepare.part_keys import is_overridden, is_stated
from eolopt.portfolio.problem import SHARED, TABLES, Portfolio, defaults_of

_LABELS = ("model", "version", "name", *SHARED)
_GROUPS = {key.rpartition(".")[0] for key in nested_keys(PartKeys)} - {"demand.so_far"}
"""The groups whose keys can each be left out alone."""
_TRENDS = ("demand.decline", "demand.installed_base")
_AGEING = ("demand.growth", "demand.growth_periods")
_SPREAD = ("demand.variance_to_mean", "demand.forecast_error")
_DECLINE_ERROR = "demand.decline_error"
_SOURCES = ("forecast", "installed_base", "life_cycles")
"""The tables that can say how a part's demand goes on."""


def _dotted_keys(keys: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield the keys at the top level, but for a group of keys those inside it."""
    for name, value in keys.items():
        if isinstance(value, Mapping) and prefix + name in _GROUPS:
            yield from _dotted_keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def _takes_the_installed_base(group: Group) -> bool:
    demand = group.keys.get("demand") or {}
    return demand.get("mean") is None and demand.get("probabilities") is None


def _sources(group: Group, listing: Listing, names: Sequence[str]) -> set[str]:
    """Return the tables that say how the demand of a group's parts goes on, with "" for a part that none has."""
    tables = {"forecast": listing.forecast, "installed_base": listing.installed_base}
    if is_stated(group.keys):
        tables = {"installed_base": listing.installed_base} if _takes_the_installed_base(group) else {}
    rows = {source: table.rows for source, table in tables.items() if table}
    cycles = None if is_stated(group.keys) else listing.life_cycles
    if not rows and cycles is None:
        return {""}
    is_dated = [] if cycles is None else (~np.isnan(np.fmax(cycles.launch, cycles.end_of_production))).tolist()

    def source_of(name: str) -> str:
        otherwise = "life_cycles" if is_dated and name in listing.rows and is_dated[listing.rows[name]] else ""
        return next((source for source, its_rows in rows.items() if name in its_rows), otherwise)

    return {source_of(names[part]) for part in group.parts.tolist()}


def _idle_in_a_forecast(group: Group, source: str) -> dict[str, str]:
    """Return the keys of `demand` that have no effect on the parts of a group that does not state its demand."""
    demand = group.keys.get("demand") or {}
    if source == "forecast":
        unread = {f"demand.{key}" for key in demand} - {"demand.scale", *_SPREAD}
        return dict.fromkeys(unread, "the table of forecasts takes its place")
    idle = dict.fromkeys(_SPREAD, "it is worked out from the history")
    if source == "installed_base" or demand.get("installed_base") is not None:
        return idle
    idle |= dict.fromkeys(_AGEING, "the parts' demand is given another way")
    if source != "life_cycles" and not demand.get("decline"):
        idle[_DECLINE_ERROR] = "no decline, installed base or life cycle is given"
    return idle


def _idle_in(group: Group, source: str) -> dict[str, str]:
    """Return the dotted keys that have no effect on those parts of a group whose demand goes on by this table."""
    is_counted = source == "installed_base"
    idle = dict.fromkeys(_TRENDS, "the table of the installed base takes its place") if is_counted else {}
    try:
        keys = validated(group, is_counted)
        idle |= {".".join(map(str, key)): why for key, why in idle_keys(keys, translated(keys).model).items()}
    except Error:  # Its parts fail, and say why.
        return idle
    if is_stated(group.keys):
        return idle
    del idle[_DECLINE_ERROR]  # A stated demand has stood in for the forecast.
    return idle | _idle_in_a_forecast(group, source)


def _why_unused(key: str, group: Group, idle: Mapping[str, str]) -> str | None:
    """Return why a default has no effect on a group, or None if it has one."""
    if is_overridden(key, group.own_keys):
        return "the parts have their own"
    if key not in _dotted_keys(group.keys):
        return (
            "no part has a redesign.cost" if key.startswith("redesign.") else "the parts' demand is given another way"
        )
    return _reason_for(key, idle)


def _reason_for(key: str, idle: Mapping[str, str]) -> str | None:
    """Return why a key, or the group that holds it, has no effect; or None if it has one."""
    return next((why for above, why in idle.items() if f"{key}.".startswith(f"{above}.")), None)


def _default_of(key: str) -> object:
    """Return the value that a part has for a dotted key if it gives none; None if there is no such value."""
    name, *inner = key.split(".")
    value = PartKeys.model_fields[name].default
    for part in inner:
        value = getattr(value, part, None)
    return value


def _about_parts(portfolio: Portfolio, listing: Listing, groups: Sequence[Group]) -> Iterator[Concern]:
    defaults = defaults_of(portfolio)
    names = list(listing.own_keys)
    # The reasons so far, for each key that has not been seen to have an effect.
    of_defaults: dict[str, dict[str, None]] = {
        key: {}
        for key in _dotted_keys(portfolio.defaults)
        if key not in _LABELS and is_given(defaults, tuple(key.split(".")))
    }
    of_columns: dict[str, dict[str, None]] = {key: {} for group in groups for key in group.own_keys}
    used = set[str]()
    for group in groups:
        sources = _sources(group, listing, names)
        used |= sources
        if listing.life_cycles and any(listing.life_cycles.family) and not is_stated(group.keys):
            used.add("life_cycles")  # Its families count for any fit to the history.
        if names[group.parts[0]] in listing.failed and len(group.parts) == 1:
            continue
        if not of_defaults and group.own_keys.isdisjoint(of_columns):
            continue
        for source in sorted(sources):
            idle = _idle_in(group, source)
            _add_reasons(of_defaults, {key: _why_unused(key, group, idle) for key in of_defaults})
            _add_reasons(of_columns, {key: _reason_for(key, idle) for key in group.own_keys & of_columns.keys()})
    for table in _SOURCES:
        if getattr(portfolio, table) is not None and table not in used:
            yield no_effect(portfolio, (table,), "no listed part takes its demand from it")
    for key, reasons in of_defaults.items():
        if reasons:
            yield no_effect(portfolio, ("defaults", *key.split(".")), " or ".join(reasons))
    for key, reasons in sorted(of_columns.items()):
        if reasons and any(own.get(key) not in (None, 0, _default_of(key)) for own in listing.own_keys.values()):
            finding = f"The column for {key} has no effect, since {' or '.join(reasons)}."
            yield Concern(NO_EFFECT, finding, "Check the keys that it goes with, or leave it out.", "parts")


def _add_reasons(so_far: dict[str, dict[str, None]], found: Mapping[str, str | None]) -> None:
    """Note why each key has no effect on one more group, and forget a key that has one."""
    for key, reason in found.items():
        if reason is None:
            del so_far[key]
        else:
            so_far[key][reason] = None


def about_idle_list_keys(portfolio: Portfolio, listing: Listing, groups: Sequence[Group]) -> list[Concern]:
    """Return a warning for each key of a list, and each column of its parts, that has no effect."""
    sources = {name: getattr(portfolio, name) for name in TABLES}
    under: Key = ("tables",)
    idle = idle_table_keys(under, portfolio.tables, sources)
    for key in ("repeats", "blank"):
        idle.setdefault((*under, "life_cycles", key), "it is for a parts list")
    if not (listing.installed_base and listing.installed_base.uses_service_life):
        idle["service_life",] = "no register of systems has one that is still running without a life of its own"
    of_tables = about_idle_keys(portfolio, idle)
    return [*_about_parts(portfolio, listing, groups), *of_tables]
