"""The rows of a history that count, once its columns are known."""

from functools import cached_property

import numpy as np

from eolopt.core.arrays import Bools
from eolopt.files.tables import rows as row_rules
from eolopt.files.tables import vocabulary
from eolopt.files.tables.cells import BLANK
from eolopt.files.tables.history.down import period_names
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.sums import sums_of_neighbours
from eolopt.files.tables.table import Names, Table


class Body:
    """The rows of a table under a layout whose columns are known, and why the others do not count.

    `stated` is the part of the layout that came from the user, and so is not doubted. `parts`, `periods` and
    `quantities` are columns. `totals`, `remarks` and `filtered` say for each row whether it is left out as such, and
    `rows` are the others. The shapes `wide`, `long` and `transposed` are explained in shape.py.
    """

    def __init__(self, table: Table, layout: HistoryLayout, stated: HistoryLayout) -> None:
        self.table = table
        self.layout = layout
        self.stated = stated
        self.parts = table.find_all(layout.part_columns)
        self.periods = table.find_all(layout.period_columns)
        self.quantities = table.find_all(layout.quantity_columns)
        self.wide = layout.periods == "across"
        self.transposed = layout.parts == "across"
        self.long = not (self.wide or self.transposed)
        self.names = self._names(bool(layout.fill_down))

        self.totals = self._totals()
        if self.wide:
            remarks = row_rules.remarks(table, self.parts, self.quantities, self.totals)
        else:
            remarks = row_rules.remarks(table, [], self.quantities + self.periods, self.totals)
        self.remarks = remarks & ~self.totals
        # A pivot table also prints once the labels of the groups, which stand left of the part or the period.
        groups = range(max(self.parts + self.periods, default=0)) if layout.fill_down else ()
        self.filtered = ~row_rules.passing_filters(table, layout, groups) & ~self.totals & ~self.remarks
        self.rows = np.flatnonzero(~(self.totals | self.remarks | self.filtered))
        if not len(self.rows):
            raise table.refuse("the table has headings and no rows of demand. Add its data.")

    @property
    def has_a_row_per_part(self) -> bool:
        """Whether each row is a whole history: the table is wide, and has no column of years."""
        return self.wide and not self.periods

    @property
    def has_a_row_per_year(self) -> bool:
        """Whether the table is wide and has a column of years, so that a row holds one year of a part."""
        return self.wide and bool(self.periods)

    def _names(self, fill_down: bool) -> Names:
        """Return each row's part. Where the parts run across, or there is only one, all rows have the same."""
        table = self.table
        if self.parts or self.has_a_row_per_part:
            return row_rules.part_names(table, self.parts, fill_down)
        name = table.reference(self.quantities[0]) if self.long else "1"
        return Names([name], np.zeros(len(table), int))

    def _totals(self) -> Bools:
        """Say for each row whether it is called a total, or lacks a label and is the sum of its neighbours."""
        table = self.table
        if self.layout.subtotals == "none":
            return np.zeros(len(table), bool)
        names = self._names(fill_down=False)
        labels = [i for i in row_rules.label_columns(table, self.quantities) if i not in self.parts]
        totals = row_rules.called_totals(table, names, labels)

        # A row that lacks its name or its period may be a subtotal, unless the label above it stands for it too.
        suspects = ~names.where(bool)
        if self.parts and self.layout.fill_down is not False:
            inner_labels = [i for i in labels if i > self.parts[-1]]
            suspects &= (table.codes[:, inner_labels] == BLANK).all(axis=1)
        for i in self.periods:
            periods = period_names(table, [i])
            totals |= periods.where(lambda text: vocabulary.is_total(text) or vocabulary.total_of(text))
            suspects = ~periods.where(bool)
            if self.layout.fill_down:
                suspects &= ~names.where(bool)
        if self.wide:
            suspects |= names.where(vocabulary.total_of)

        if (suspects & ~totals).any():
            rest = np.flatnonzero(~totals)
            totals[rest] = sums_of_neighbours(table.rough(self.quantities, rest), suspects[rest])
        return totals

    @cached_property
    def unused(self) -> list[int]:
        """The columns that the layout gives no job."""
        used = {*self.parts, *self.periods, *self.quantities, *row_rules.filter_columns(self.table, self.layout)}
        return [i for i in self.table.columns if i not in used]
