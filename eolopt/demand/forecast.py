"""Forecasts that know their error, for all the parts of a history at once.

A part's total future demand is negative binomial. Its spread is that of real forecast errors in the same list, and not
that of noise around a known rate. models/portfolio/README.md has the formulas.
"""

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.calibration import calibrated
from eolopt.demand.estimate import Estimate, estimate
from eolopt.demand.evidence import Evidence, FamilyAverages, Histories, PartStatistics


class Forecaster:
    """The forecast, fitted to a list of histories. `estimates` has the result for each part."""

    def __init__(self, histories: Histories) -> None:
        self.histories = histories
        families = int(histories.family.max()) + 1
        own = PartStatistics(histories, histories.demand.shape[1])
        self._usual = FamilyAverages.among(own, families)
        self._parameters = calibrated(histories, families)
        self.estimates = estimate(Evidence(own, self._usual), self._parameters)

    def without(self, parts: Ints, periods: Bools) -> Estimate:
        """Return these parts' forecasts if these periods of each were unknown, and the list's fit stayed as it is."""
        histories = self.histories.among(parts)
        histories.demand[periods] = np.nan
        own = PartStatistics(histories, histories.demand.shape[1])
        return estimate(Evidence(own, self._usual), self._parameters)


def known_rows(demand: Floats) -> Bools:
    """Say which parts can be forecast: those with any known period."""
    return np.asarray(~np.isnan(demand).all(axis=1))
