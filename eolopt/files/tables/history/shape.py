"""Proposes a history's shape, and what each of its columns is for.

There are three shapes. A wide table has a row for each part, with the periods across. A long one has a row for each
part and period, or for each movement. A transposed one has a row for each period, with the parts across.
"""

from collections.abc import Sequence

from eolopt.core.dates import label_of
from eolopt.core.words import quoted
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import text_of
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.history import across, down
from eolopt.files.tables.history.across import Family
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.rows import choose_part, part_names
from eolopt.files.tables.table import Table, determines
from eolopt.files.tables.vocabulary import PartRank


class NoPeriods(Doubt):
    """Nothing in the table looks like a period, so another sheet is likelier to be the history."""


class Proposal:
    """Fills in the keys about columns that a layout leaves out.

    `parts`, `periods` and `quantities` begin as the columns that are stated, and `free` are the rest. `timed` are the
    columns whose cells are periods, and `untimed` the free ones that have periods neither as cells nor as headings.
    """

    def __init__(self, table: Table, layout: HistoryLayout) -> None:
        self.table = table
        self.layout = layout
        self.parts = table.find_all(layout.part_columns)
        self.periods = table.find_all(layout.period_columns)
        self.quantities = table.find_all(layout.quantity_columns)
        if layout.quantity_columns == () or layout.period_columns == ():
            raise table.refuse("the layout has an empty list of quantity or period columns. Name some, or remove it.")
        stated = [*self.parts, *self.periods, *self.quantities]
        if len(set(stated)) < len(stated):
            twice = next(i for i in stated if stated.count(i) > 1)
            raise table.refuse(
                f"the layout gives the column {table.shown([twice])} two jobs. Name it under only one key."
            )

        taken = set(stated)
        self.free = [i for i in table.columns if i not in taken]
        self.families = across.families(table, self.quantities or self.free)
        in_a_family = set(self.families[0].labels) if self.families else set()
        self.timed = self.periods or [i for i in self.free if i not in in_a_family and down.holds_periods(table, i)]
        self.untimed = [i for i in self.free if i not in in_a_family and i not in self.timed]
        self.names_parts = bool(self.parts) or any(
            vocabulary.part_rank(table.headings[i]) is not None for i in self.untimed
        )

    def complete(self) -> HistoryLayout:
        """Return the layout with its shape and all its columns stated. Raise a doubt where they are unclear."""
        table = self.table
        layout = self.layout
        if layout.periods == layout.parts == "across":
            raise table.refuse("the periods and the parts cannot both run across. Set one of them to down.")
        if layout.periods == "across" or (layout.periods is None and layout.parts != "across" and self._is_wide()):
            shape = self._wide()
        elif layout.parts == "across" or (layout.parts is None and self._is_transposed()):
            shape = self._transposed()
        else:
            shape = self._long()

        columns = {"quantity_columns": table.references(self.quantities)}
        if shape["parts"] == "down":
            columns["part_columns"] = table.references(self.parts)
        if self.periods:
            columns["period_columns"] = table.references(self.periods)
        return layout.settled(**shape, **columns, heading_rows=table.heading_lines, sheet=table.cells.sheet)

    def _is_wide(self) -> bool:
        if not self.timed:
            return not self._find_unnamed_periods()
        main = next(iter(self.families), None)
        if main is None or len(main.labels) < 2:
            return len(self.quantities) > 1 and not self.periods and self.names_parts
        has_quantity = any(vocabulary.is_quantity(self.table.headings[i]) for i in self.untimed)
        if has_quantity and (len(main.labels) < 4 or not main.on_a_calendar) and self._is_a_log():
            return False
        # Periods down the first column, and nothing that names a part: the headings do.
        first = self.table.columns[0]
        return self.names_parts or main.on_a_calendar or first not in self.timed

    def _is_a_log(self) -> bool:
        """Say whether some column of periods differs between the rows of one part."""
        column = self.parts[0] if self.parts else choose_part(self.table, self.untimed)
        parts = self.table.column(column).named.rows
        return not all(determines(parts, self.table.column(i).rows) for i in self.timed)

    def _find_unnamed_periods(self) -> bool:
        """Take the second of three columns for the period, if it counts and the first repeats. Say if so."""
        table = self.table
        if len(table.columns) != 3 or self.families or vocabulary.is_something_else(table.headings[table.columns[1]]):
            return False
        part, period, _ = table.columns
        names = table.column(part).named
        once_each = len(names.joined(table.column(period).named, " ").texts) == len(table)
        counts = table.share(period, lambda cell: label_of(text_of(cell))) > 0.8
        if counts and once_each and 2 * len(names.texts) <= len(table) and period in self.untimed:
            self.timed = [period]
            self.untimed.remove(period)
        return bool(self.timed)

    def _is_transposed(self) -> bool:
        table = self.table
        if self.names_parts or not self.timed or self.layout.part_columns is not None:
            return False
        others = [i for i in self.free if i not in self.timed]
        texts = [i for i in others if table.sample(i) and not table.is_numeric(i)]
        periods = down.period_names(table, self.periods or down.choose_periods(table, self.timed, None, self.layout))
        once_each = len(periods.texts) == len(table) or not down.unit_of(table, self.timed[0])[1]
        if any(not vocabulary.says(table.headings[i], vocabulary.GROUP, vocabulary.TIME) for i in texts):
            return False
        return once_each

    def lists_each_part_once(self) -> bool:
        """Say whether each part has one row and no run of periods, as in a parts list."""
        named = [i for i in self.untimed if vocabulary.part_rank(self.table.headings[i]) is not None]
        has_periods = bool(self.families) and len(self.families[0].labels) > 2
        return not has_periods and any(len(self.table.column(i).values) == len(self.table) for i in named)

    def _wide(self) -> dict[str, str]:
        """Choose the columns of a wide table, and return the keys for that shape."""
        table = self.table
        if not self.quantities:
            if not self.families or (len(self.families[0].labels) < 2 and not self._is_lone_period(self.families[0])):
                raise self._no_periods()
            self.quantities = across.period_columns(table, self.families, [i for i in self.free if i not in self.timed])
        taken = set(self.quantities)
        others = [i for i in self.free if i not in taken]
        if self.layout.part_columns is None:
            if not others:
                raise self._no_names()
            self.parts = [choose_part(table, [i for i in others if i not in self.timed] or others)]

        labels = (label_of(table.headings[i]) for i in self.quantities)
        if self.layout.period_columns is None and not any(label and label.dated for label in labels):
            years = [i for i in self.timed if i not in self.parts and down.unit_of(table, i)[0] == "year"]
            rows = part_names(table, self.parts, fill_down=True).rows
            self.periods = [i for i in years if not self.parts or not determines(rows, table.column(i).rows)][:1]
        return {"periods": "across", "parts": "down"}

    def _is_lone_period(self, family: Family) -> bool:
        """Say whether one heading makes a history: nothing else could be a period or another figure."""
        return family.on_a_calendar and not family.words and not any(map(self.table.is_numeric, self.untimed[1:]))

    def _no_names(self) -> Doubt:
        table = self.table
        return table.doubt(
            "part column",
            f"the first column is {quoted(table.headings[table.columns[0]])}, which looks like a period. Put the "
            "parts' names before it.",
            Reading("If the parts have no names", {"part_columns": []}),
            Reading("If the first column names them", {"part_columns": table.reference(table.columns[0])}),
        )

    def _no_periods(self) -> Doubt:
        table = self.table
        not_the_part = self.free if self.parts else self.free[1:]
        numeric = [i for i in not_the_part if table.is_numeric(i)]
        readings = []
        if numeric:
            periods = {"periods": "across", "quantity_columns": table.references(numeric)}
            readings = [
                Reading(f"If {table.shown(numeric)} are periods, {order.replace('-', ' ')}", periods | {"order": order})
                for order in ("oldest-first", "newest-first")
            ]
        rest = [i for i in self.free[1:] if i not in numeric[-1:]]
        if len(table.columns) > 2 and numeric and rest:
            long = {"period_columns": table.reference(rest[-1]), "quantity_columns": table.reference(numeric[-1])}
            readings.append(Reading(f"If the periods run down {table.shown(rest[-1:])}", {"periods": "down", **long}))
        question = (
            "it has no periods, either as headings or down a column. A history has the part and then a column for each "
            "period; or the part, the period and the quantity."
        )
        return NoPeriods("no periods", table.place(), question, readings)

    def _choose_periods(self, candidates: Sequence[int]) -> None:
        table = self.table
        if not self.periods:
            if not candidates:
                raise self._no_periods()
            rows = part_names(table, self.parts, fill_down=True).rows if self.parts else None
            self.periods = down.choose_periods(table, candidates, rows, self.layout)

    def _transposed(self) -> dict[str, str]:
        """Choose the columns of a transposed table, and return the keys for that shape."""
        self._choose_periods(self.timed or self.free[:1])
        if not self.quantities:
            others = [i for i in self.free if i not in self.timed and i not in self.periods]
            self.quantities = down.part_headings(self.table, others)
        if not self.quantities:
            raise self.table.refuse("it has a column of periods, but none of quantities. Add one for each part.")
        return {"periods": "down", "parts": "across"}

    def _numbers_rows(self, i: int, others: Sequence[int]) -> bool:
        """Say whether a column differs on every row. The last of `others` may, since it is likely the quantity."""
        sample = self.table.sample(i)
        if i == others[-1] or len(sample) < len(self.table.sample_rows) or len(set(sample)) < len(sample):
            return False
        return len(self.table.column(i).values) == len(self.table) > 3

    def _part_candidates(self, others: Sequence[int]) -> list[int]:
        """Return those of a long table's `others`, its columns without periods, that could name the parts."""
        table = self.table
        spare = [i for i in others if not vocabulary.is_quantity(table.headings[i])]
        quantity_is_unnamed = not self.quantities and len(spare) == len(others)

        # A column that differs on every row numbers the movements, unless its heading says that it is the part.
        def could_be_the_part(i: int) -> bool:
            rank = vocabulary.part_rank(table.headings[i])
            return rank in (PartRank.SURE, PartRank.ITEM) or not self._numbers_rows(i, others)

        spare = list(filter(could_be_the_part, spare)) or spare
        ends_in_numbers = len(spare) > 1 and spare[-1] == others[-1] and table.is_numeric(others[-1])
        if quantity_is_unnamed and ends_in_numbers and not self.names_parts:
            return spare[:-1]  # The last column is the quantity.
        return spare

    def _long(self) -> dict[str, str]:
        """Choose the columns of a long table, and return the keys for that shape."""
        others = [i for i in self.free if i not in self.timed]
        if self.layout.part_columns is None:
            self.parts = [choose_part(self.table, self._part_candidates(others))]
        self._choose_periods(self.timed)
        if not self.quantities:
            self.quantities = [down.choose_quantity(self.table, [i for i in others if i not in self.parts])]
        return {"periods": "down", "parts": "down"}
