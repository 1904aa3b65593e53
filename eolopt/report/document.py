"""What every report is made from, whether it shows a result, a simulation or a bare table."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eolopt.core.errors import Key, dotted
from eolopt.core.order_form import OrderForm
from eolopt.core.result import Frame, Result, checks_of, order_form_of, plain, summary_of, tables_of
from eolopt.core.simulation import Simulation
from eolopt.core.words import counted
from eolopt.report.cells import flat, is_missing

_MOST_INPUTS = 400
_MOST_ITEMS = 24


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    table: Frame
    brief: bool = True


@dataclass(frozen=True)
class Document:
    """The first sheet is the main table."""

    title: str
    decision: str
    sheets: Sequence[Sheet]
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    checks: Sequence[tuple[str, str]] = ()
    inputs: Sequence[tuple[str, Any]] = ()
    read: str | None = None
    warnings: Sequence[str] = ()
    order: OrderForm | None = None


def _inputs(value: Any, key: Key = ()) -> Iterator[tuple[str, Any]]:
    nested = isinstance(value, list) and any(isinstance(item, Mapping | list) for item in value)
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _inputs(item, (*key, str(name)))
    elif nested:
        for i, item in enumerate(value):
            yield from _inputs(item, (*key, i))
    elif isinstance(value, list):
        shown = ", ".join(
            "null" if item is None else f"{item:.10g}" if isinstance(item, float) else str(item)
            for item in value[:_MOST_ITEMS]
        )
        yield dotted(key), shown + f", ... ({len(value):,} in all)" * (len(value) > _MOST_ITEMS)
    else:
        # A report travels, and the folders of its author's machine need not.
        yield dotted(key), value.name if isinstance(value, Path) else plain(value)


def document_of(answer: Any, brief: bool = False) -> Document:
    """With `brief`, the long tables and the inputs are left out, and so are never built."""
    if isinstance(answer, Result):
        problem = answer.problem
        summary = summary_of(answer)
        sheets = [
            Sheet(t.name, t.title, getattr(answer, t.name), t.brief) for t in tables_of(answer) if t.brief or not brief
        ]
        inputs = [] if brief else list(itertools.islice(_inputs(problem.to_dict()), _MOST_INPUTS + 1))
        if len(inputs) > _MOST_INPUTS:
            inputs[-1] = "...", "The rest is in the scenario."
        title = problem.model if problem.name is None else f"{problem.name} ({problem.model})"
        return Document(
            title,
            summary.decision,
            sheets,
            summary.facts,
            answer.notes,
            checks_of(answer),
            inputs,
            answer.read,
            answer.warnings,
            None if brief else order_form_of(answer),
        )
    if isinstance(answer, Simulation):
        estimates = Sheet("estimates", "Means with 95% intervals, beside the solver's values", answer.estimates)
        sheets = [estimates, Sheet("quantiles", "Quantiles over the runs", answer.quantiles)]
        return Document("simulation", f"{counted(len(answer.costs), 'simulated run')}.", sheets, notes=answer.notes)
    failed = int(answer["reason"].notna().sum()) if "reason" in answer else 0
    decision = counted(len(answer), "row") + f", of which {failed:,} without an answer" * bool(failed)
    return Document(
        "table", f"{decision}.", [Sheet("table", "", answer.dropna(axis=1, how="all") if brief else answer)]
    )


def main_table(answer: Any) -> Frame:
    """The document's first sheet, without the work of the others."""
    if isinstance(answer, Result):
        return getattr(answer, tables_of(answer)[0].name)  # type: ignore[no-any-return]
    return document_of(answer).sheets[0].table


def table_data(table: Frame) -> list[dict[str, Any]]:
    return [
        {name: None if is_missing(value) else value for name, value in row.items()}
        for row in flat(table).to_dict("records")
    ]
