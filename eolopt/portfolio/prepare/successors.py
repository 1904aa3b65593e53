"""The history of superseded part numbers, added to that of the parts that replace them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed
from eolopt.files.tables.history.frame import History


@dataclass(frozen=True)
class Lineage:
    """Where the chains of superseded part numbers end."""

    newest: dict[str, str]
    """For each superseded number, the part at the end of its chain."""
    contested: dict[str, str]
    """Why each part fails that shares a superseded number with another."""


def lineage_of(successions: Sequence[tuple[str, str]], list_name: str) -> Lineage:
    """Follow these pairs of an old number and its successor to their ends. Raise ScenarioError for a loop."""
    successors: dict[str, list[str]] = {}
    for old, new in dict.fromkeys(successions):
        successors.setdefault(old, []).append(new)
    try:
        newest_first = list(TopologicalSorter(successors).static_order())
    except CycleError as error:
        loop = error.args[1]
        raise ScenarioError(
            f"{list_name}: the replacements form a loop: {loop[0]} replaces {', which replaces '.join(loop[1:])}. "
            "Remove one of them."
        ) from None

    ends: dict[str, list[str]] = {}
    for name in newest_first:
        of_successors = dict.fromkeys(end for new in successors.get(name, ()) for end in ends[new])
        ends[name] = list(of_successors) or [name]
    contested = {
        end: f"{listed(ends[old])} each replace {old}, whose demand cannot count twice. Keep it under one of them."
        for old in successors
        if len(ends[old]) > 1
        for end in ends[old]
    }
    return Lineage({old: ends[old][0] for old in successors}, contested)


def merged(history: History, newest: Mapping[str, str]) -> History:
    """Return the history with each old number's demand added to that of its newest successor.

    `newest` is in the history's own spelling. A period is unknown only if it is so for every number of the part.
    """
    names = [newest.get(name, name) for name in history.parts]
    row = {name: i for i, name in enumerate(dict.fromkeys(names))}
    rows = [row[name] for name in names]
    shape = (len(row), len(history.periods))
    total = np.zeros(shape)
    known = np.zeros(shape, bool)
    np.add.at(total, rows, np.nan_to_num(history.demand))
    np.logical_or.at(known, rows, ~np.isnan(history.demand))

    failed = {newest.get(name, name): reason for name, reason in history.failed.items()}
    sound = [name not in failed for name in row]
    parts = [name for name in row if name not in failed]
    return replace(history, parts=parts, demand=np.where(known, total, np.nan)[sound], failed=failed)
