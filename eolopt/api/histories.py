"""A demand history as a frame, for a look at what a plan would use."""

import warnings
from pathlib import Path
from typing import Any

from eolopt.core.errors import ScenarioError
from eolopt.core.result import Frame
from eolopt.core.words import counted
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.layout import HistoryLayout
from eolopt.files.tables.sources import source_of


def read_history(source: "str | Path | Frame", **layout: Any) -> Frame:
    """Read a table of past demand as a plan would, so that you can see what was understood.

    Args:
        source: The path of a table, such as a CSV or Excel file, or a pandas frame.
        layout: The keys of a scenario's `tables.history`, such as `sheet="Usage"`, where the layout is not clear.

    Returns:
        A pandas frame of demand in whole units, with a row for each part and a column for each period, oldest first.
            Unknown demand is NaN. In its `attrs`, `read` says what was read, `notes` how it was cleaned, `unit` how
            long a period is, and `failed` why any part is missing. A missing part also gives a warning.

    >>> import pandas
    >>> import eolopt
    >>> export = pandas.DataFrame({"part": "fan", "month": ["2025-01", "2025-02", "2025-03"], "quantity": [3, 0, 5]})
    >>> history = eolopt.read_history(export)
    >>> history.loc["fan"].tolist(), history.attrs["unit"]
    ([3.0, 0.0, 5.0], 'month')
    """
    import pandas

    from eolopt.files.tables.history import reading

    with settled_under("tables", "history"):
        history = reading.read(source_of(source), HistoryLayout.of(layout))
    if history.failed:
        reasons = "\n".join(f"{name}: {reason}" for name, reason in list(history.failed.items())[:3])
        message = f"{counted(len(history.failed), 'part')} could not be read.\n{reasons}"
        if not history.parts:
            raise ScenarioError(message)
        warnings.warn(message, stacklevel=2)
    part, period = reading.CLEAN_AXES
    frame = pandas.DataFrame(
        history.demand, pandas.Index(history.parts, name=part), pandas.Index(history.periods, name=period)
    )
    frame.attrs = {"read": history.account, "notes": history.notes, "unit": history.unit, "failed": history.failed}
    return frame
