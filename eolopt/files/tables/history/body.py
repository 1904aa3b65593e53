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
    """The rows of a table under a layout whose columns are known, and why the others do not count."""

    def __init__(self, table: Table, layout: HistoryLayout, stated: HistoryLayout) -> None:
        """`stated` is the part of the layout that came from the user, and so is not doubted."""
        self.table = table
        self.layout = layout
        self.stated = stated
        self.parts, self.periods, self.quantities = (
            table.find_all(columns) for columns in (layout.part_columns, layout.period_columns, layout.quantity_columns)
        )
        self.wide = layout.periods == "across"
        self.turned = layout.parts == "across"
        self.long = not (self.wide or self.turned)
        self.names = self._names(bool(layout.fill_down))
        self.totals = np.zeros(len(table), bool) if layout.subtotals == "none" else self._totals()
        figures = self.quantities if self.wide else self.quantities + self.periods
        self.remarks = row_rules.remarks(table, self.parts if self.wide else [], figures, self.totals) & ~self.totals
        outer = range(max(self.parts + self.periods, default=0)) if layout.fill_down else ()
        self.filtered = ~row_rules.passing_filters(table, layout, outer) & ~self.totals & ~self.remarks
        self.rows = np.flatnonzero(~(self.totals | self.remarks | self.filtered))
        if not len(self.rows):
            raise table.refuse("the table has headings and no rows of demand. Add its data.")

    def _names(self, fill_down: bool) -> Names:
        """Each row's part. Where the parts run across, or there is only one, all rows have the same."""
        table = self.table
        if self.parts or (self.wide and not self.periods):
            return row_rules.part_names(table, self.parts, fill_down)
        return Names([table.reference(self.quantities[0]) if self.long else "1"], np.zeros(len(table), int))

    def _totals(self) -> Bools:
        table = self.table
        names = self._names(fill_down=False)
        labels = [i for i in row_rules.label_columns(table, self.quantities) if i not in self.parts]
        totals = row_rules.called_totals(table, names, labels)
        # A row that lacks its name or its period may be a subtotal, unless the label above it stands for it too.
        unlabelled = ~names.where(bool)
        if self.parts and self.layout.fill_down is not False:
            unlabelled &= (table.codes[:, [i for i in labels if i > self.parts[-1]]] == BLANK).all(axis=1)
        for i in self.periods:
            periods = period_names(table, [i])
            totals |= periods.where(lambda text: vocabulary.is_total(text) or vocabulary.total_of(text))
            unlabelled = ~periods.where(bool)
            if self.layout.fill_down:
                unlabelled &= ~names.where(bool)
        suspects = (unlabelled | (names.where(vocabulary.total_of) & self.wide)) & ~totals
        if suspects.any():
            rest = np.flatnonzero(~totals)
            totals[rest] = sums_of_neighbours(table.rough(self.quantities, rest), suspects[rest])
        return totals

    @cached_property
    def unused(self) -> list[int]:
        used = {*self.parts, *self.periods, *self.quantities, *row_rules.filter_columns(self.table, self.layout)}
        return [i for i in self.table.columns if i not in used]
