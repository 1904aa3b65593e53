"""What a review is given."""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from eolopt.core.concerns import Choice
from eolopt.core.fields import Label, Reader, Real
from eolopt.core.problem import Problem
from eolopt.core.result import Result
from eolopt.core.words import quoted
from eolopt.files.tables.doubt import Doubt
from eolopt.files.tables.layout import HistoryTables, PartsLayout
from eolopt.files.tables.sources import HeldFrame, TableSource, is_frame, source_of


class HeldPlan:
    """A plan that was given as data. A report lists it by this name, and not key by key."""

    name = "the plan"

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.data = data

    def __repr__(self) -> str:
        return "given in Python"


class _PlanReader(Reader):
    """Reads the argument `plan`: a result, its data, or the path of its JSON file."""

    def read(self, value: Any) -> Path | HeldPlan:
        if isinstance(value, HeldPlan):
            return value
        if isinstance(value, Result):
            return HeldPlan(value.to_dict())
        if isinstance(value, Mapping):
            return HeldPlan(value)
        if isinstance(value, Problem):
            raise ValueError("this is a problem, which has no order yet. Pass what eolopt.solve returns.")
        if not isinstance(value, str | Path):
            raise ValueError(f"{quoted(value)} is not a plan. Give a result, or the JSON file of one.")
        return Path(value).absolute()

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "object"]}


class _CountsReader(Reader):
    """Reads the argument `stock`: a table, counts by part or by stock, or a number of units."""

    def read(self, value: Any) -> Path | HeldFrame | dict[Any, Any] | int:
        if isinstance(value, str | Path | HeldFrame) or is_frame(value):
            return source_of(value)
        if hasattr(value, "items"):  # A pandas series is no Mapping.
            counts = dict(value.items())
            if len(counts) < len(value):
                raise ValueError("a part is counted more than once. Add up its counts.")
            return counts
        return int(Real(0, whole=True).read(value))

    def schema(self) -> dict[str, Any]:
        return {"type": ["string", "object", "integer"]}


class ReviewTables(HistoryTables):
    stock: PartsLayout = PartsLayout()


class ReviewRequest(Problem):
    """The arguments of `eolopt.review`, validated."""

    model: Literal["review"] = "review"
    plan: Annotated[Path | HeldPlan, _PlanReader()]
    history: TableSource
    stock: Annotated[Path | HeldFrame | dict[Any, Any] | int, _CountsReader()] | None = None
    part: Label | None = None
    elapsed: Annotated[int, Real(1, whole=True)] | None = None
    redesign_started: dict[Label, Any] = {}  # noqa: RUF012  (pydantic copies a default)
    arrived: dict[Label, list[Any] | dict[Any, Any]] = {}  # noqa: RUF012
    tables: ReviewTables = ReviewTables()


def request_for(**arguments: Any) -> ReviewRequest:
    """Validate the arguments of a review. Those that are None stay out, so that a report does not list them."""
    return ReviewRequest(**{name: value for name, value in arguments.items() if value is not None})


@contextmanager
def settled_by_options(table: str) -> Iterator[None]:
    """Turn a doubt about a table into an error with the options that settle it, since there is no scenario to edit."""
    try:
        yield
    except Doubt as doubt:
        remedy = f"Add the options that fit. In Python, the keys go in tables={{{table!r}: {{...}}}}."
        raise doubt.error(("tables", table), remedy, _as_options) from None


def _as_options(choice: Choice) -> list[str]:
    stated = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in choice.keys.items())
    return [" ".join(f"--set {shlex.quote(text)}" for text in stated)]
