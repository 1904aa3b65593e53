"""A table of counts at a time, such as systems in use. Unlike demand, these do not add up over dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eolopt.core.arrays import Ints
from eolopt.files.tables.history.entries import Entries


def _numbered(*keys: Ints) -> Ints:
    """One number for each distinct combination."""
    numbers = np.zeros(keys[0].shape, np.int64)
    for key in keys:
        numbers = pd.factorize(numbers * (int(key.max(initial=0)) + 1) + key)[0]
    return numbers


def averaged_over_dates(entries: Entries) -> Entries:
    """Scaled so that a period's sum is the mean of its dates' counts. Rows that differ, as for two sites, still add."""
    body, (row, column) = entries.body, np.nonzero(~np.isnan(entries.quantity))
    codes, cell = body.table.codes[entries.rows[row]], entries.cell[row, column]
    dated = _numbered(cell, column * body.wide, *codes[:, body.periods].T)
    if (again := pd.Series(_numbered(dated, column, *codes[:, body.unused].T)).duplicated()).any():
        raise body.table.refuse(
            "an earlier row counts the same part at the same time. Keep one, or add a column that says how they "
            "differ, such as the site.",
            int(entries.rows[row[again.argmax()]]),
        )
    quantity = entries.quantity.copy()
    quantity[row, column] /= np.bincount(cell[np.unique(dated, return_index=True)[1]])[cell]
    return replace(entries, quantity=quantity)
