"""The rows of a table that each name a part, and the columns that tell of its life or its products, and feed no key."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eolopt.core.arrays import Bools, Ints
from eolopt.core.words import counted, listed, quoted, suggestion
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables.doubt import Reading
from eolopt.files.tables.layout import PartsLayout
from eolopt.files.tables.table import Column, Names, Table
from eolopt.portfolio.prepare.other_columns import headed
from eolopt.portfolio.prepare.synonyms import IGNORE


@dataclass(frozen=True, eq=False)
class NamedRows:
    """The rows that count in a table. An entry is a position among them."""

    table: Table
    layout: PartsLayout
    rows: Ints
    """Each entry's row in the table."""
    names: Names
    """Each entry's part."""
    columns: dict[str, int]
    """The table's column for each meaning that it has."""
    guessed: frozenset[str]
    """The meanings that only a heading in a parts list suggests. Such a column may be there for another reason."""
    faults: dict[int, str]
    """Why each entry that is a bad row as a whole cannot be read."""

    def cells(self, meaning: str) -> Column:
        """Return the entries' cells in the column with this meaning."""
        column = self.table.column(self.columns[meaning])
        present, rows = np.unique(column.rows[self.rows], return_inverse=True)
        return Column([column.values[k] for k in present.tolist()], rows)

    def place(self, entry: int) -> str:
        """Return the file and the line of an entry."""
        return self.table.place(int(self.rows[entry]))

    def shown(self, meaning: str) -> str:
        """Return the heading of the column with this meaning, as it reads in a sentence."""
        return self.table.shown([self.columns[meaning]])

    def unused_note(self, meaning: str, why: str) -> str:
        """Return the note that the column with this meaning is left unused."""
        return f"{self.table.name}: the column {self.shown(meaning)} is not used as {meaning}: {why}"


def part_columns(table: Table, stated: PartsLayout, taken: Collection[int]) -> list[int]:
    """Return the columns that name the parts. Those that are `taken` mean something else."""
    if stated.part_columns is not None:
        return table.find_all(stated.part_columns)
    parts = [row_rules.choose_part(table, [i for i in table.columns if i not in taken])]
    if stated.heading_rows is None and re.search(r"\d", table.headings[parts[0]]):
        raise table.doubt(
            "heading rows",
            f"{table.shown(parts)} looks like a part, and not like a heading.",
            Reading("If the list has no headings", {"heading_rows": []}),
            Reading("If it is a heading", {"part_columns": table.references(parts)}),
        )
    return parts


def kinds_of_rows(table: Table, layout: PartsLayout, parts: list[int], used: Sequence[int]) -> tuple[Bools, Bools]:
    """Return whether each row is that of a part, and whether it is a subtotal. The `used` columns hold its values."""
    others = [i for i in table.columns if i not in parts]
    is_total = np.zeros(len(table), bool)
    if layout.subtotals != "none":
        labels = [i for i in others if i not in used and not table.is_numeric(i)]
        is_total = row_rules.called_totals(table, row_rules.part_names(table, parts), labels)
    is_remark = row_rules.remarks(table, parts, used or others, is_total)
    return row_rules.passing_filters(table, layout) & ~is_total & ~is_remark, is_total


def row_faults(table: Table, layout: PartsLayout, parts: list[int], names: Names) -> dict[int, str]:
    """Return the fault of each of the table's rows that is bad as a whole."""
    return row_rules.name_faults(table, parts, names) | row_rules.filter_faults(table, layout) | table.overflowing()


def left_out_notes(table: Table, unused: Sequence[int], is_part: Bools, is_total: Bools) -> list[str]:
    """Return the note on the columns and rows that were left out, if any were."""
    skipped = {"subtotal": int(is_total.sum()), "other row": int((~is_part & ~is_total).sum())}
    left_out = [counted(count, noun) for noun, count in skipped.items() if count]
    if unused:
        noun = "columns" if len(unused) > 1 else "column"
        left_out.insert(0, f"the {noun} {listed(map(table.reference, unused))}")
    if not left_out:
        return []
    return [f"{table.name}: left out {'; '.join(left_out)}."]


def columns_of(table: Table, layout: PartsLayout, headings: Mapping[str, str]) -> dict[str, int]:
    """Return the column for each of these meanings that the table has: as stated, or else by its usual `headings`."""
    stated = {table.find(heading): str(meaning) for heading, meaning in (layout.columns or {}).items()}
    for i, meaning in stated.items():
        if meaning not in (*headings, IGNORE):
            advice = suggestion(meaning, [*headings, IGNORE])
            raise table.refuse(f"`columns` gives {table.shown([i])} the key {quoted(meaning)}. {advice}")
    parts = table.find_all(layout.part_columns)
    return headed(table, [i for i in table.columns if i not in parts], stated, headings)


def named_rows(table: Table, layout: PartsLayout, columns: dict[str, int], notes: list[str]) -> NamedRows:
    """Return the rows of a table that is there for these columns alone. It adds to `notes`."""
    used = list(columns.values())
    parts = part_columns(table, layout, [*used, *table.find_all(tuple(layout.columns or ()))])
    names = row_rules.part_names(table, parts)
    is_part, is_total = kinds_of_rows(table, layout, parts, used)
    if not is_part.any():
        raise table.refuse("the table has headings and no parts. Add its data.")
    entry = is_part.cumsum() - 1
    faults = {int(entry[row]): why for row, why in row_faults(table, layout, parts, names).items() if is_part[row]}

    read = (f"{table.shown([i])} is {meaning}" for meaning, i in columns.items())
    notes.append(f"{table.name}: {listed([f'{table.shown(parts)} names the rows', *read], most=len(columns) + 1)}.")
    notes += left_out_notes(table, [i for i in table.columns if i not in parts + used], is_part, is_total)
    notes += table.cells.notes
    return NamedRows(table, layout, np.flatnonzero(is_part), names.among(is_part), columns, frozenset(), faults)
