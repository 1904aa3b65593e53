"""A result as terminal text: the decision, then its cost and risks, then how it was checked."""

import re
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eolopt.core.result import Frame, Result
from eolopt.report.cells import as_text
from eolopt.report.document import document_of

_MOST_ROWS = 25
_MOST_ROWS_ALONE = 200
"""More rows are shown where the tables are the whole answer, as in a sweep."""
# In characters: the widest output, the gap between columns, and the least width to which a column's text is wrapped.
_WIDTH = 100
_GUTTER = 2
_NARROWEST_TEXT = 24
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    """Return users' text with its control characters spelled out, so that it cannot steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found.group())[1:-1], text)


def _text(text: str, style: str = "") -> Text:
    return Text(harmless(text), style=style)


def _console() -> Console:
    console = Console(highlight=False)
    return Console(highlight=False, width=min(console.width, _WIDTH) if console.is_terminal else _WIDTH)


def _print(console: Console, table: Table) -> None:
    """Print a table without the spaces that pad the ends of its lines."""
    with console.capture() as captured:
        console.print(table)
    console.file.write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))


class _Column(NamedTuple):
    heading: str
    is_numeric: bool
    cells: list[str]

    @property
    def content_width(self) -> int:
        """The width that it needs if its heading wraps, but its cells do not."""
        return max(map(cell_len, [*self.cells, *self.heading.split(), " "]))

    @property
    def least_width(self) -> int:
        """The width that it needs if cells of text wrap too."""
        return self.content_width if self.is_numeric else min(self.content_width, _NARROWEST_TEXT)


def _span(widths: Iterable[int]) -> int:
    """Return the width of columns side by side, with the gaps between them."""
    return sum(width + _GUTTER for width in widths) - _GUTTER


def _blocks(columns: list[_Column], room: int) -> list[list[_Column]]:
    """Split the columns into blocks that fit the room, to be printed one below another. Each repeats the first."""
    blocks = [columns[:2]]
    for column in columns[2:]:
        if _span(each.least_width for each in [*blocks[-1], column]) > room:
            blocks.append(columns[:1])
        blocks[-1].append(column)
    return blocks


def _widths(columns: list[_Column], room: int) -> list[int]:
    """Return each column's width. Spare room goes first to the cells, and then to keeping headings on one line."""
    widths = [column.least_width for column in columns]
    for_cells = [column.content_width for column in columns]
    for_headings = [max(column.content_width, cell_len(column.heading)) for column in columns]
    for wanted in (for_cells, for_headings):
        for i in sorted(range(len(columns)), key=lambda i: wanted[i] - widths[i]):
            widths[i] += max(min(wanted[i] - widths[i], room - _span(widths)), 0)
    return widths


def _show_table(table: Frame, title: str, most_rows: int) -> None:
    console = _console()
    headings, numeric, rows = as_text(table, most_rows)
    columns = [
        _Column(harmless(name), is_numeric, [harmless(row[i]) for row in rows])
        for i, (name, is_numeric) in enumerate(zip(headings, numeric, strict=True))
    ]
    if title:
        console.print(_text(f"\n{title}", "bold"))
    filled = [column for column in columns if any(column.cells)]
    for i, block in enumerate(_blocks(filled or columns, console.width)):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for column, width in zip(block, _widths(block, console.width), strict=True):
            justify: Literal["right", "left"] = "right" if column.is_numeric else "left"
            grid.add_column(Text(column.heading), justify=justify, overflow="fold", width=width)
        for row in zip(*(column.cells for column in block), strict=True):
            if i == 0 or any(row[1:]):
                grid.add_row(*map(Text, row))
        if i:
            console.print()
        _print(console, grid)
    if len(table) > most_rows:
        console.print(f"... and {len(table) - most_rows:,} more rows; --json and --out give them all.")


def show(answer: Any) -> None:
    """Print a result, a simulation or a table."""
    console = _console()
    document = document_of(answer, brief=True)
    headline = document.decision
    if isinstance(answer, Result) and answer.problem.name is not None:
        headline = f"{answer.problem.name}: {headline}"
    console.print(_text(headline, "bold"), soft_wrap=True)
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
        _show_table(sheet.table, sheet.title, _MOST_ROWS if document.facts else _MOST_ROWS_ALONE)
