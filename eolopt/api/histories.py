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
    """Demand in whole units, as parts by periods, oldest first; NaN where it is unknown.

    `layout` takes the keys of a scenario's `tables.history`. In `attrs`, `read` says what was read, `notes` how it was
    cleaned, `unit` how long a period is, and `failed` why any part is missing, of which there is also a warning.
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
