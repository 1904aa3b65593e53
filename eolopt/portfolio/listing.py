"""From the two tables to a last-time-buy scenario for each part."""

import copy
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.limits import HORIZON
from eolopt.core.messages import translate
from eolopt.core.problem import assign, parse_key
from eolopt.core.progress import checkpoint
from eolopt.core.words import counted, listed
from eolopt.demand.forecast import doubts, forecast, known_rows
from eolopt.demand.keys import Trend
from eolopt.demand.scenario import forecast_law, past_base
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.history import reading
from eolopt.files.tables.history.frame import History
from eolopt.portfolio import parts_list, successors
from eolopt.portfolio.parts_list import PartsList
from eolopt.portfolio.problem import Portfolio


@dataclass(frozen=True)
class Listing:
    history: History
    scenarios: dict[str, dict[str, Any]]
    """By part, in the order of the parts list: its keys, with the demand not yet fitted."""
    failed: dict[str, str]
    rows: dict[str, int]
    """Each part's row in the history, if it has one with any known period."""
    read: str
    """What the history held, before any superseded numbers were added to their successors."""
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    """Doubts about the whole list that could change the decision."""
    currency: str | None = None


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


def _listed(
    portfolio: Portfolio, history: History, notes: list[str]
) -> tuple[History, dict[str, dict[str, Any]], dict[str, str], dict[str, str]]:
    """The history by today's part numbers; and, by listed part, its keys, why it fails, and its name in the history."""
    if portfolio.parts is None:
        names = [*history.parts, *history.failed]
        return history, {name: {} for name in names}, {}, {name: name for name in names}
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
    if others := len({*history.parts, *history.failed} - {spelled[name] for name in keys}):
        notes.append(f"Not planned, since the parts list does not have them: {counted(others, 'part')} of the history.")
    return (
        history,
        keys,
        {name: why for name, why in (lineage.contested | parts.failed).items() if name in keys},
        spelled,
    )


def listing_of(portfolio: Portfolio) -> Listing:
    checkpoint("reading the tables")
    with settled_under("tables", "history"):
        as_read = reading.read(portfolio.history, portfolio.tables.layout(portfolio.tables.history))
    notes = list(as_read.notes)
    history, changes, failed, matched = _listed(portfolio, as_read, notes)
    position = {
        name: i for i, (name, known) in enumerate(zip(history.parts, known_rows(history.demand), strict=True)) if known
    }
    scenarios, rows = {}, {}
    for name, own in changes.items():
        scenarios[name] = keys = copy.deepcopy(portfolio.defaults)
        for key, value in own.items():
            assign(keys, parse_key(key), value)
        if "cost" not in (keys.get("redesign") or {}) and not any(key.startswith("redesign.") for key in own):
            keys.pop("redesign", None)  # The defaults' lead time and price are for the parts that have a redesign.
        if matched[name] in position:
            rows[name] = position[matched[name]]
        elif not is_stated(keys):
            absent = "the history has no known demand for it. Add some, or give its demand.mean."
            failed.setdefault(name, history.failed.get(matched[name], absent))
    return Listing(history, scenarios, failed, rows, as_read.account, notes)


def is_stated(keys: dict[str, Any]) -> bool:
    return (keys.get("demand") or {}).get("mean") is not None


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
                if keys.get("horizon") is None:
                    raise ScenarioError(
                        "horizon: this key is missing. Add it to `defaults`, or as a column of `parts`."
                    )
                horizon = int(argument("horizon", keys["horizon"], Real(1, HORIZON, whole=True)))
                law = forecast_law(found[name], estimates[position[listing.rows[name]]], horizon)
                scenarios[name] = keys | {"demand": law.as_keys()}
                flags[name] = doubts(demand[listing.rows[name]])
            except ScenarioError as error:
                failed[name] = str(error)
        elif name not in failed:
            lumpy = "variance_to_mean" in keys["demand"]
            scenarios[name] = keys | {
                "demand": {"distribution": "negative-binomial" if lumpy else "poisson"} | keys["demand"]
            }
    return scenarios, flags, failed
