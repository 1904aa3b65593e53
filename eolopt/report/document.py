"""What every report is made from, whether it shows a result, a simulation or a bare table."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eolopt.core.errors import Key, dotted
from eolopt.core.order_form import OrderForm
from eolopt.core.problem import Problem
from eolopt.core.result import Frame, Result, checks_of, order_form_of, plain, summary_of, tables_of
from eolopt.core.simulation import Simulation
from eolopt.core.words import counted
from eolopt.report.cells import flat, is_missing

# A report lists so many of a problem's keys, and so many items of a list. The scenario has the rest.
_MOST_INPUTS = 400
_MOST_ITEMS = 24


@dataclass(frozen=True)
class Sheet:
    """One table of a report. A `brief` one is shown in the terminal too."""

    name: str
    title: str
    table: Frame
    brief: bool = True


@dataclass(frozen=True)
class Document:
    """A report's content, in no particular format. The first sheet is the main table.

    `facts`, `checks` and `inputs` are pairs of a label and its value. `read` says what was read from a demand history,
    and `order` is there only for a list that a buyer orders from.
    """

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


def _item_text(item: object) -> str:
    if item is None:
        return "null"
    return f"{item:.10g}" if isinstance(item, float) else str(item)


def _inputs(value: Any, key: Key = ()) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key of a problem with its value. A list of plain values is one line of text."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _inputs(item, (*key, str(name)))
    elif isinstance(value, list) and any(isinstance(item, Mapping | list) for item in value):
        for i, item in enumerate(value):
            yield from _inputs(item, (*key, i))
    elif isinstance(value, list):
        shown = ", ".join(map(_item_text, value[:_MOST_ITEMS]))
        if len(value) > _MOST_ITEMS:
            shown += f", ... ({len(value):,} in all)"
        yield dotted(key), shown
    elif isinstance(value, Path):
        yield dotted(key), value.name  # A report travels, and the folders of its author's machine need not.
    else:
        yield dotted(key), plain(value)


def _listed_inputs(problem: Problem) -> list[tuple[str, Any]]:
    inputs = list(itertools.islice(_inputs(problem.to_dict()), _MOST_INPUTS + 1))
    if len(inputs) > _MOST_INPUTS:
        inputs[-1] = ("...", "The rest is in the scenario.")
    return inputs


def _of_result(result: Result, brief: bool) -> Document:
    problem = result.problem
    summary = summary_of(result)
    tables = [table for table in tables_of(result) if table.brief or not brief]
    return Document(
        title=problem.model if problem.name is None else f"{problem.name} ({problem.model})",
        decision=summary.decision,
        sheets=[Sheet(table.name, table.title, getattr(result, table.name), table.brief) for table in tables],
        facts=summary.facts,
        notes=result.notes,
        checks=checks_of(result),
        inputs=[] if brief else _listed_inputs(problem),
        read=result.read,
        warnings=result.warnings,
        order=None if brief else order_form_of(result),
    )


def _of_simulation(simulation: Simulation) -> Document:
    sheets = [
        Sheet("estimates", "Means with 95% intervals, beside the solver's values", simulation.estimates),
        Sheet("quantiles", "Quantiles over the runs", simulation.quantiles),
    ]
    return Document("simulation", f"{counted(len(simulation.costs), 'simulated run')}.", sheets, notes=simulation.notes)


def _of_table(table: Frame, brief: bool) -> Document:
    decision = counted(len(table), "row")
    failed = int(table["reason"].notna().sum()) if "reason" in table else 0
    if failed:
        decision += f", of which {failed:,} without an answer"
    if brief:
        table = table.dropna(axis=1, how="all")
    return Document("table", f"{decision}.", [Sheet("table", "", table)])


def document_of(answer: Any, brief: bool = False) -> Document:
    """Return the report of a result, a simulation or a frame.

    With `brief`, the long tables and the inputs are left out, and so are never built.
    """
    if isinstance(answer, Result):
        return _of_result(answer, brief)
    if isinstance(answer, Simulation):
        return _of_simulation(answer)
    return _of_table(answer, brief)


def main_table(answer: Any) -> Frame:
    """Return the first table of an answer's report, without building a result's other tables."""
    if isinstance(answer, Result):
        return getattr(answer, tables_of(answer)[0].name)  # type: ignore[no-any-return]
    return document_of(answer).sheets[0].table


def table_data(table: Frame) -> list[dict[str, Any]]:
    """Return a frame as a list of rows, with its named index, and with None for what is missing."""
    return [
        {name: None if is_missing(value) else value for name, value in row.items()}
        for row in flat(table).to_dict("records")
    ]
