"""Total cost of ownership (Kumar and Saranga, 2008, equations 1 to 7), by year and component.

A cost table is [year, component], discounted to the start of the first year. Years count from 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.problem import Design, NewDesign

COMPONENTS = ("purchase", "holding", "maintenance", "operating", "redesign", "outage")
PURCHASE, HOLDING, MAINTENANCE, OPERATING, REDESIGN, OUTAGE = range(6)


@dataclass(frozen=True)
class Ownership:
    fleet_size: float
    interest_rate: float
    years: int

    @cached_property
    def discount(self) -> Floats:
        """For years 1, 2, ..."""
        return (1.0 + self.interest_rate) ** -np.arange(1, self.years + 1)

    def yearly(self, design: Design) -> Floats:
        """A year of normal use by component, undiscounted."""
        failures = self.fleet_size * design.failure_rate
        return np.array(
            [
                failures * design.price,
                failures * design.holding / 2,
                failures * design.maintenance,
                self.fleet_size * design.operating,
                0,
                0,
            ]
        )

    def units(self, design: Design, years: int | Floats) -> Floats:
        """The last-time buy for so many years. In floats, 0.07 · 100 · 10 is just above 70."""
        return np.ceil(self.fleet_size * design.failure_rate * np.asarray(years) * (1 - 1e-14))

    def normal(self, design: Design, first: int = 1, last: int | None = None) -> Floats:
        """Buying as needed in years `first` to `last`."""
        year = np.arange(1, self.years + 1)
        return np.outer(
            self.discount * (year >= first) * (year <= (self.years if last is None else last)), self.yearly(design)
        )

    def bought_out(self, design: Design, years: int, first: int = 1) -> Floats:
        """One buy in year `first` for so many years. Equation 3 pays for it unrounded, and holds it rounded up."""
        table = self.normal(design, first, first + years - 1)
        failures = self.fleet_size * design.failure_rate
        span = slice(first - 1, first - 1 + years)
        table[:, PURCHASE] = 0.0
        table[span, PURCHASE][:1] = self.discount[span][:1] * design.price * failures * years
        table[span, HOLDING] = (
            self.discount[span] * design.holding * (self.units(design, years) - (np.arange(years) + 0.5) * failures)
        )
        return table

    def redesigned(self, design: NewDesign, year: int) -> Floats:
        """Paying for a redesign in this year, and buying it as needed from then on."""
        table = self.normal(design, year)
        table[year - 1, REDESIGN] = self.discount[year - 1] * design.cost
        return table

    def plan(self, part: Design, design: NewDesign | None, year: int | None, discontinued_in: int = 1) -> Floats:
        """Normal use until the redesign or the discontinuance, a last-time buy over any gap, then the new design."""
        until = self.years + 1 if year is None else year
        table = self.normal(part, 1, min(until, discontinued_in) - 1)
        if until > discontinued_in:
            table += self.bought_out(part, until - discontinued_in, discontinued_in)
        return table if design is None or year is None else table + self.redesigned(design, year)
