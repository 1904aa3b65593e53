"""A list's fit to its history, with the names that the forecast itself does not know."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.concerns import Concern
from eolopt.demand.forecast import Forecaster
from eolopt.demand.open_end import Purchases, about_open_end
from eolopt.demand.saved import NamedBasis
from eolopt.files.tables.history.frame import History
from eolopt.portfolio.forecast.inputs import ForecastInputs


@dataclass(frozen=True, eq=False)
class Fit:
    """The forecaster of a list. Its parts are the list's fitted ones, in the same order."""

    forecaster: Forecaster
    parts: Ints
    """Their positions in the list."""
    names: list[str]
    """Their names in the list."""
    history: History
    families: list[str]
    """The families' names, by their numbers."""

    @classmethod
    def of(cls, inputs: ForecastInputs) -> Self:
        """Fit the forecast of a list that has any fitted part."""
        parts = np.flatnonzero(inputs.is_fitted)
        names = [inputs.names[part] for part in parts.tolist()]
        return cls(Forecaster(inputs.basis), parts, names, inputs.listing.history, inputs.families)

    def about_open_end(self, plans: Purchases) -> list[Concern]:
        """Return the warning that nothing says how demand ends, if it applies. `plans` has positions in the list."""
        is_fitted = np.isin(plans.parts, self.parts)
        fitted = Purchases(*(column[is_fitted] for column in plans))
        parts = np.searchsorted(self.parts, fitted.parts)
        names = [self.names[part] for part in parts.tolist()]
        return about_open_end(self.forecaster, fitted._replace(parts=parts), names, self.history.unit)

    def named_basis(self, only: int | None = None) -> NamedBasis | None:
        """Return what a review needs to fit the forecast again: of all parts, or of `only` one if that is fitted."""
        basis = self.forecaster.basis
        names = list(self.history.parts)
        for row, name in zip(basis.rows.tolist(), self.names, strict=True):
            names[row] = name
        if only is not None:
            is_wanted = self.parts == only
            basis = replace(basis, rows=basis.rows[is_wanted], futures=basis.futures[is_wanted])
        return NamedBasis(basis, names, self.history.calendar) if len(basis.rows) else None
