"""The keys of a list that have no effect. A default or a column has none only if it has none on any part."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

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
from eolopt.portfolio.prepare.part_keys import is_overridden
from eolopt.portfolio.problem import SHARED, Portfolio, defaults_of

_LABELS = ("model", "version", "name", *SHARED)
_GROUPS = {key.rpartition(".")[0] for key in nested_keys(PartKeys)} - {"demand.so_far"}
"""The groups whose keys can each be left out alone."""
_TRENDS = ("demand.decline", "demand.installed_base")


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


def _idle_in(group: Group, is_counted: bool) -> dict[str, str]:
    """Return the dotted keys that have no effect on a group. `is_counted` is whether all have an installed base."""
    idle = {}
    if is_counted and _takes_the_installed_base(group):
        idle = dict.fromkeys(_TRENDS, "the table of the installed base takes its place")
    try:
        keys = validated(group, is_counted)
        return idle | {".".join(map(str, key)): why for key, why in idle_keys(keys, translated(keys).model).items()}
    except Error:  # Its parts fail, and say why.
        return idle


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
    counted = listing.installed_base.rows if listing.installed_base else {}
    # The reasons so far, for each key that has not been seen to have an effect.
    of_defaults: dict[str, dict[str, None]] = {
        key: {}
        for key in _dotted_keys(portfolio.defaults)
        if key not in _LABELS and is_given(defaults, tuple(key.split(".")))
    }
    of_columns: dict[str, dict[str, None]] = {key: {} for group in groups for key in group.own_keys}
    is_table_used = False
    for group in groups:
        in_table = [names[part] in counted for part in group.parts.tolist()] if counted else [False]
        is_table_used |= any(in_table) and _takes_the_installed_base(group)
        if names[group.parts[0]] in listing.failed and len(group.parts) == 1:
            continue
        if not of_defaults and group.own_keys.isdisjoint(of_columns):
            continue
        idle = _idle_in(group, all(in_table))
        _add_reasons(of_defaults, {key: _why_unused(key, group, idle) for key in of_defaults})
        _add_reasons(of_columns, {key: _reason_for(key, idle) for key in group.own_keys & of_columns.keys()})
    if listing.installed_base and not is_table_used:
        yield no_effect(portfolio, ("installed_base",), "its parts all state their mean demand")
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
    sources = {name: getattr(portfolio, name) for name in ("history", "parts", "installed_base")}
    under: Key = ("tables",)
    of_tables = about_idle_keys(portfolio, idle_table_keys(under, portfolio.tables, sources))
    return [*_about_parts(portfolio, listing, groups), *of_tables]
