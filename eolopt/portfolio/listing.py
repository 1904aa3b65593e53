"""From the two tables to a last-time-buy scenario for each part."""

import copy
import difflib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.limits import HORIZON
from eolopt.core.messages import nested_keys, translate
from eolopt.core.problem import assign, parse_key
from eolopt.core.progress import checkpoint
from eolopt.core.words import counted, listed, suggestion
from eolopt.demand.forecast import doubts, forecast, known_rows
from eolopt.demand.history import History, history_of
from eolopt.demand.layout import part_column
from eolopt.demand.scenario import Trend
from eolopt.files.scenario import parse_value
from eolopt.files.tables.numerals import AmbiguousNumber, text_of
from eolopt.files.tables.records import Sheet, is_total, read_table
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.portfolio.problem import Portfolio

_KEYS = [
    key
    for key in nested_keys(LastTimeBuy)
    if key not in ("model", "version", "name")
    and not key.startswith(("phase_outs.", "demand.tables", "demand.history", "demand.part"))
]
_WORDS = ("policy", "foresight", "demand.distribution")


@dataclass(frozen=True)
class Listing:
    history: History
    scenarios: dict[str, dict[str, Any]]
    """By part, in the order of the parts list: its keys, with the demand not yet fitted."""
    failed: dict[str, str]
    rows: dict[str, int]
    """Each part's row in the history, if it has one with any known period."""
    notes: list[str]


def _columns(sheet: Sheet, part: int) -> dict[int, str]:
    """{column: scenario key}. A heading that nearly names a key is refused, so that no data is silently unused."""
    known, columns = {key.replace(".", "_"): key for key in _KEYS}, {}
    leaves = {key.rpartition(".")[2]: key for key in _KEYS}
    for i, heading in enumerate(sheet.keys):
        spelled = heading.replace(".", "_")
        if i == part:
            continue
        if spelled in known and not any(key.startswith(f"{known[spelled]}.") for key in _KEYS):
            columns[i] = known[spelled]
        elif "." in heading.rstrip(".") or heading in leaves or difflib.get_close_matches(spelled, known, cutoff=0.8):
            advice = (
                f"Did you mean {leaves[heading]}?" if "." in leaves.get(heading, "") else suggestion(heading, _KEYS)
            )
            raise sheet.refuse(f"{text_of(sheet.header[i])!r} is not a key. {advice} Otherwise, rename the column.")
    if len(set(columns.values())) < len(columns):
        raise sheet.refuse("two columns name the same key. Keep one.")
    return columns


def _listed_parts(sheet: Sheet, notes: list[str]) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    part = part_column(sheet)
    columns = _columns(sheet, part)
    if unused := [text_of(cell) for i, cell in enumerate(sheet.header) if i != part and i not in columns]:
        notes.append(f"{sheet.name}: left out, as not scenario keys: {listed(unused)}.")
    changes: dict[str, dict[str, Any]] = {}
    failed: dict[str, str] = {}
    number, repeats = sheet.numerals(i for i, key in columns.items() if key not in _WORDS), 0

    def value(key: str, cell: Any) -> Any:
        try:
            if isinstance(cell, str) and cell.startswith(("[", "{")):
                return parse_value(cell, key)
            return (cell or None) if key in _WORDS else number(cell)
        except ValueError as error:
            raise type(error)(f"{key}: {error}") from None

    for line, cells in sheet.rows:
        name = text_of(cells[part]) or f"(line {line})"
        if is_total(name):
            continue
        try:
            if message := sheet.overflow(cells) or (
                None if cells[part] != "" else "this row has no part. Name it, or delete the row."
            ):
                raise ValueError(message)
            own = {key: found for i, key in columns.items() if (found := value(key, cells[i])) is not None}
            repeats += name in changes
            if changes.setdefault(name, own) != own:
                raise ValueError("this part is listed above with other values. Keep one row.")
        except AmbiguousNumber as error:
            raise ScenarioError([sheet.fault(line, str(error))]) from None
        except (ValueError, ScenarioError) as error:
            changes.setdefault(name, {})
            failed.setdefault(name, str(sheet.fault(line, str(error))))
    notes += [
        *sheet.notes,
        *[f"{sheet.name}: {counted(repeats, 'row')} repeat a part; equal rows count once."] * bool(repeats),
    ]
    return changes, failed


def _matches(names: list[str], history: History, notes: list[str]) -> dict[str, str]:
    """Each listed part's name in the history. Spreadsheets drop leading zeros, so a sole near match counts."""
    present, near = {*history.parts, *history.failed}, dict[str, list[str]]()
    for name in present - set(names):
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
    matched = {name: name for name in names if name in present} | loose
    if others := len(present) - len(matched):
        notes.append(f"Not planned, since the parts list does not have them: {counted(others, 'part')} of the history.")
    return matched


def listing_of(portfolio: Portfolio) -> Listing:
    checkpoint("reading the tables")
    history = history_of(read_table(portfolio.history, portfolio.tables))
    notes = list(history.notes)
    if portfolio.parts is None:
        changes, failed = {name: dict[str, Any]() for name in [*history.parts, *history.failed]}, dict[str, str]()
    else:
        changes, failed = _listed_parts(read_table(portfolio.parts, portfolio.tables), notes)
    matched = _matches(list(changes), history, notes)
    position = {
        name: i for i, (name, known) in enumerate(zip(history.parts, known_rows(history.demand), strict=True)) if known
    }
    scenarios, rows = {}, {}
    for name, own in changes.items():
        scenarios[name] = keys = copy.deepcopy(portfolio.defaults)
        for key, value in own.items():
            assign(keys, parse_key(key), value)
        if matched.get(name) in position:
            rows[name] = position[matched[name]]
        elif not is_stated(keys):
            absent = "the history has no known demand for it. Add some, or give its demand.mean."
            failed.setdefault(name, history.failed.get(matched.get(name, ""), absent))
    return Listing(history, scenarios, failed, rows, notes)


def is_stated(keys: dict[str, Any]) -> bool:
    return (keys.get("demand") or {}).get("mean") is not None


def trends(listing: Listing) -> tuple[dict[str, Trend], Any, dict[str, str]]:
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
            base[listing.rows[name]] = trend._past(listing.history.demand.shape[1])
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
                if "horizon" not in keys:
                    raise ScenarioError(
                        "horizon: this key is missing. Add it to `defaults`, or as a column of `parts`."
                    )
                horizon = int(argument("horizon", keys["horizon"], Real(1, HORIZON, whole=True)))
                scenarios[name] = keys | {
                    "demand": found[name]._stated(estimates[position[listing.rows[name]]], horizon)
                }
                flags[name] = doubts(demand[listing.rows[name]])
            except ScenarioError as error:
                failed[name] = str(error)
        elif name not in failed:
            lumpy = "variance_to_mean" in keys["demand"]
            scenarios[name] = keys | {
                "demand": {"distribution": "negative-binomial" if lumpy else "poisson"} | keys["demand"]
            }
    return scenarios, flags, failed
