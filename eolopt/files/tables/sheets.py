"""Which sheet of a workbook holds a table."""

from collections.abc import Callable, Sequence
from enum import IntEnum

from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed, quoted
from eolopt.files.tables.cells import Cells
from eolopt.files.tables.doubt import Doubt, Reading
from eolopt.files.tables.table import NoTable


class Fit(IntEnum):
    """How much a sheet looks like the table that is wanted."""

    NONE = 0
    POOR = 1
    GOOD = 2


def fit_of(cells: Cells, fit: Callable[[Cells], Fit]) -> Fit:
    """Return `fit` of a sheet, even if that raises. A sheet whose layout is in doubt may still be the table."""
    try:
        return fit(cells)
    except NoTable:
        return Fit.NONE
    except Doubt:
        return Fit.GOOD if len(cells.codes) > 2 else Fit.POOR
    except ScenarioError:
        return Fit.POOR


def one_sheet(name: str, sheets: Sequence[Cells], fit: Callable[[Cells], Fit], wanted: str) -> Cells:
    """Return the sheet that fits best, or raise a doubt if several do. `wanted` names the table in that question."""
    filled = [cells for cells in sheets if len(cells.codes) > 1]
    if not filled:
        raise NoTable(f"{name}: there is no table in it. It needs a row of headings, and rows below.")
    if len(filled) == 1:
        return filled[0]

    fits = [fit_of(cells, fit) for cells in filled]
    best = [cells for cells, found in zip(filled, fits, strict=True) if found == max(fits)]
    if len(best) == 1:
        return best[0]
    titles = [str(cells.sheet) for cells in best]
    question = f"the {wanted} could be on the sheet {listed(map(quoted, titles), 'or')}. Only one sheet is read."
    readings = [Reading(f"If it is {quoted(title)}", {"sheet": title}) for title in titles]
    raise Doubt("sheet", name, question, readings)
