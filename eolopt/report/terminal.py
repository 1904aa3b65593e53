"""A result as terminal text: the decision, then its cost and risks, then how it was checked."""

import re
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eolopt.core.result import Frame, Result
from eolopt.report.cells import as_text
from eolopt.report.document import document_of

_MOST_ROWS = 25
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found.group())[1:-1], text)


def _text(text: str, style: str = "") -> Text:
    return Text(harmless(text), style=style)


def _console() -> Console:
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=200)


def _print(console: Console, table: Table) -> None:
    with console.capture() as captured:
        console.print(table)
    console.file.write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))


def _show_table(table: Frame, title: str, most_rows: int) -> None:
    console = _console()
    headings, numeric, rows = as_text(table, most_rows)
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, number in zip(headings, numeric, strict=True):
        grid.add_column(_text(name), justify="right" if number else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(_text, row))
    if title:
        console.print(_text(f"\n{title}", "bold"))
    _print(console, grid)
    if len(table) > most_rows:
        console.print(f"... and {len(table) - most_rows:,} more rows; --json and --out give them all.")


def show(answer: Any) -> None:
    """Print a result, a simulation or a table."""
    console, document = _console(), document_of(answer, brief=True)
    name = answer.problem.name if isinstance(answer, Result) else None
    console.print(_text(f"{'' if name is None else f'{name}: '}{document.decision}", "bold"), soft_wrap=True)
    for warning in document.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"), soft_wrap=True)
    console.print(_text(f"Read {document.read}\n" if document.read else ""), soft_wrap=True)
    facts = Table.grid(padding=(0, 2))
    facts.add_column()
    facts.add_column(overflow="fold")
    for label, text in [*document.facts, *document.checks]:
        facts.add_row(_text(label), _text(text))
    _print(console, facts)
    for note in document.notes:
        console.print(_text(f"\nNote: {note}"), soft_wrap=True)
    for sheet in document.sheets:
        _show_table(sheet.table, sheet.title, _MOST_ROWS if document.facts else 8 * _MOST_ROWS)
