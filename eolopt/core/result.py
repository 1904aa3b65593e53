"""The base of every result: frozen output that says how it was found and how it was checked."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from eolopt.core.check import BOUND, OPTIMALITY, REQUIREMENTS, Check
from eolopt.core.concerns import Concern
from eolopt.core.order_form import OrderForm
from eolopt.core.problem import Problem
from eolopt.core.words import listed

if TYPE_CHECKING:
    import pandas

Frame: TypeAlias = "pandas.DataFrame"
Columns = Mapping[Any, Any]
_OF_NUMPY = (np.ndarray, np.generic)
_ALREADY_PLAIN = (str, int, type(None))
_MAPPINGS = (dict, Mapping)
_ROUGH = 1e-4
"""A check with a wider tolerance than this says what it could have detected."""
_CLAIMS = {
    REQUIREMENTS: "that the requirements are met",
    OPTIMALITY: "that no other decision is better",
    BOUND: "the bound on a better decision",
    "no_stockout_probability": "chance of no stock-out",
}


@dataclass(frozen=True)
class Summary:
    """The decision in words, then its cost and risks as (label, text)."""

    decision: str
    facts: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """A result's table. `name` is the attribute that holds its frame; `brief` ones show in the terminal."""

    name: str
    title: str
    brief: bool = False


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ABC):
    """An answer. `status` is `optimal` when proven, and otherwise says what it is instead."""

    problem: Problem
    method: str
    check: Check
    status: str = "optimal"
    concerns: tuple[Concern, ...] = ()
    """Doubts that could change the decision."""
    notes: tuple[str, ...] = ()
    read: str | None = None
    """What was read from a table of demand history, if there is one."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each concern."""
        return tuple(concern.text for concern in self.concerns)

    @abstractmethod
    def _summary(self) -> Summary:
        """Return the decision in words, with the facts that every report puts under it."""

    @abstractmethod
    def _tables(self) -> list[Table]:
        """Return the result's tables. The main one comes first, and is the one that a CSV file holds."""

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """Return the headline values by name. They are a sweep's columns."""

    def _has_solver_failures(self) -> bool:
        """Say whether the result leaves out something that another try may solve."""
        return False

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """Return what `to_dict` holds besides the headline values and the fields of every result."""

    def _order_form(self) -> OrderForm | None:
        """Return the order as a buyer needs it, or None if this is no result to order from."""
        return None

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain JSON data, with its main tables as lists of rows. It is what `--json` prints.

        Money and time are in the problem's own units, and chances are from 0 to 1.

        >>> import eolopt
        >>> part = eolopt.LastTimeBuy(
        ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
        >>> eolopt.solve(part).to_dict()["order_quantity"]
        28
        """
        head = {"model": self.problem.model, "status": self.status, "method": self.method, "check": self.check}
        if self.problem.name is not None:
            head["name"] = self.problem.name
        if self.read is not None:
            head["read"] = self.read
        remarks = {"warnings": self.warnings, "concerns": self.concerns, "notes": self.notes}
        return plain({**head, **self._figures(), **remarks, **self._details()})

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary().decision}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{html.escape(label)}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for label, text in [*self._summary().facts, *checks_of(self)]
        )
        parts = [f"<p><strong>{html.escape(self._summary().decision)}</strong></p>"]
        parts += [f"<p><strong>Warning:</strong> {html.escape(warning)}</p>" for warning in self.warnings]
        if self.read:
            parts.append(f"<p>Read {html.escape(self.read)}</p>")
        parts.append(f"<table>{rows}</table>")
        parts += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        for table in self._tables():
            if table.brief:
                parts += [f"<h4>{html.escape(table.title)}</h4>", getattr(self, table.name).to_html(max_rows=20)]
        return "".join(parts)


# These functions give the reports what a result keeps out of its public names.


def summary_of(result: Result) -> Summary:
    """Return a result's decision in words, with its main facts."""
    return result._summary()


def tables_of(result: Result) -> list[Table]:
    """Return a result's tables, with the main one first."""
    return result._tables()


def order_form_of(result: Result) -> OrderForm | None:
    """Return the order as a buyer needs it, or None if this is no result to order from."""
    return result._order_form()


def figures_of(result: Result) -> dict[str, Any]:
    """Return a result's headline values by name."""
    return result._figures()


def has_solver_failures(result: Result) -> bool:
    """Say whether a result leaves out something that another try may solve."""
    return result._has_solver_failures()


def checks_of(result: Result) -> list[tuple[str, str]]:
    """Return how the answer was found and checked, as (label, text)."""
    check = result.check
    agreement = f"relative gap {check.gap:.1e}"
    if check.tolerance > _ROUGH:
        agreement = f"they differ by {check.gap:.2%}, and {check.tolerance:.2%} would have been refused"
    lines = [("Method", f"{result.method} ({result.status})"), ("Checked by", f"{check.method}; {agreement}")]
    if check.confirmed:
        lines.append(("Confirmed", listed(_CLAIMS.get(claim, claim.replace("_", " ")) for claim in check.confirmed)))
    return lines


def frame(columns: Columns | Sequence[Columns], index: str | list[str] | None = None) -> Frame:
    """Return a pandas frame of these columns or rows. pandas is slow to import, so that waits until here."""
    import pandas

    made = pandas.DataFrame(columns)
    return made if index is None or made.columns.empty else made.set_index(index)


def records(columns: Columns) -> list[dict[str, Any]]:
    """Turn columns of equal length into a list of rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def plain(value: Any) -> Any:
    """Return a value as JSON data: with string keys, Python's own numbers, and None for what is not finite."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # Adding 0.0 turns -0.0 into 0.0.
    if isinstance(value, _OF_NUMPY):
        return plain(value.tolist())
    if isinstance(value, _ALREADY_PLAIN):
        return value
    if isinstance(value, _MAPPINGS):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return str(value)
