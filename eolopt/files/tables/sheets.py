"""Which sheet of a workbook holds a table."""

from collections.abc import Callable, Sequence
from enum import IntEnum

from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed, quoted
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.table import NoTable


class Fit(IntEnum):
    NONE = 0
    POOR = 1
    GOOD = 2


def fit_of(cells: Cells, fit: Callable[[Cells], Fit]) -> Fit:
    """A sheet whose own layout is in doubt may still be the table, and so is a rival."""
    try:
        return fit(cells)
    except NoTable:
        return Fit.NONE
    except Doubt:
        return Fit.GOOD if len(cells.codes) > 2 else Fit.POOR
    except ScenarioError:
        return Fit.POOR


def one_sheet(name: str, sheets: Sequence[Cells], fit: Callable[[Cells], Fit], wanted: str) -> Cells:
    """The only sheet that fits best."""
    filled = [cells for cells in sheets if len(cells.codes) > 1]
    if not filled:
        raise NoTable(f"{name}: there is no table in it. It needs a row of headings, and rows below.")
    fits = [fit_of(cells, fit) for cells in filled] if len(filled) > 1 else [Fit.GOOD]
    best = [cells for cells, found in zip(filled, fits, strict=True) if found == max(fits)]
    if len(best) == 1:
        return best[0]
    titles = [str(cells.sheet) for cells in best]
    question = f"the {wanted} could be on the sheet {listed(map(quoted, titles), 'or')}. Only one sheet is read."
    readings = [Reading(f"If it is {quoted(title)}", {"sheet": title}) for title in titles]
    raise Doubt("sheet", name, question, readings)
