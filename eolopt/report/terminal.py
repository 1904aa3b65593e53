"""A result as terminal text: the decision, then its cost and risks, then how it was checked."""

import re

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eolopt.core.result import Frame, Result
from eolopt.report.cells import as_text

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


def show_table(table: Frame, title: str = "", most_rows: int = _MOST_ROWS) -> None:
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


def show(result: Result) -> None:
    console = _console()
    name = "" if result.problem.name is None else f"{result.problem.name}: "
    console.print(_text(f"{name}{result._summary().decision}\n", "bold"), soft_wrap=True)
    facts = Table.grid(padding=(0, 2))
    facts.add_column()
    facts.add_column(overflow="fold")
    for label, text in result._facts():
        facts.add_row(_text(label), _text(text))
    _print(console, facts)
    for note in result.notes:
        console.print(_text(f"\nNote: {note}"), soft_wrap=True)
    for table in result._tables():
        if table.brief:
            show_table(getattr(result, table.name), table.title)
