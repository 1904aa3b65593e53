"""Total cost of ownership (Kumar and Saranga, 2008, equations 1 to 7), by year and component.

F systems each fail λ times a year, and year t's cash flows are discounted by v^t, with v = 1/(1 + interest rate).

    a year of normal use    c = F·λ·(price + holding/2 + maintenance) + F·operating
    a buy for m years       LTB(m) = v·price·λFm + Σ_{t≤m} v^t·[(⌈λFm⌉ - (t - ½)·λF)·holding
                                                                + F·(λ·maintenance + operating)]
    a redesign in year j    LTB(j - 1) + v^j·cost + Σ_{t≥j} v^t·c_new

A cost table is [year, component], discounted to the start of the first year. Years count from 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.problem import Design, NewDesign

COMPONENTS = ("purchase", "holding", "maintenance", "operating", "redesign", "outage")
PURCHASE, HOLDING, MAINTENANCE, OPERATING, REDESIGN, OUTAGE = range(6)
_ROUNDING = 1e-14
"""The share that is taken off a need before it is rounded up. In floats, 0.07 · 100 · 10 is just above 70."""


@dataclass(frozen=True)
class Ownership:
    """The costs of keeping a fleet in service for so many years."""

    fleet_size: float
    interest_rate: float
    years: int

    @cached_property
    def discount(self) -> Floats:
        """The factors v^t for the years t = 1, 2, ..."""
        return (1.0 + self.interest_rate) ** -np.arange(1, self.years + 1)

    def yearly(self, design: Design) -> Floats:
        """Return the undiscounted cost of a year of normal use, by component."""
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
        """Return the whole units that a last-time buy needs to last so many years."""
        return np.ceil(self.fleet_size * design.failure_rate * np.asarray(years) * (1 - _ROUNDING))

    def normal(self, design: Design, first: int = 1, last: int | None = None) -> Floats:
        """Return the cost table of buying as needed from year `first` to year `last`, or to the end."""
        year = np.arange(1, self.years + 1)
        is_in_use = year >= first
        if last is not None:
            is_in_use &= year <= last
        return np.outer(np.where(is_in_use, self.discount, 0.0), self.yearly(design))

    def bought_out(self, design: Design, years: int, first: int = 1) -> Floats:
        """Return the cost table of one buy in year `first` that lasts so many years.

        As in equation 3, the quantity is paid for unrounded, and held rounded up.
        """
        table = self.normal(design, first, first + years - 1)
        failures = self.fleet_size * design.failure_rate
        table[:, PURCHASE] = 0.0
        if years > 0:
            table[first - 1, PURCHASE] = self.discount[first - 1] * design.price * failures * years

        span = slice(first - 1, first - 1 + years)
        midyear_stock = self.units(design, years) - (np.arange(years) + 0.5) * failures
        table[span, HOLDING] = self.discount[span] * design.holding * midyear_stock
        return table

    def redesigned(self, design: NewDesign, year: int) -> Floats:
        """Return the cost table of paying for a redesign in this year, and buying it as needed from then on."""
        table = self.normal(design, year)
        table[year - 1, REDESIGN] = self.discount[year - 1] * design.cost
        return table

    def plan(self, part: Design, design: NewDesign | None, year: int | None, discontinued_in: int = 1) -> Floats:
        """Return the cost table of the whole life, with a redesign in `year`, or with none if that is None.

        The part is bought as needed until the redesign or the discontinuance, and a last-time buy covers any gap.
        """
        until = self.years + 1 if year is None else year
        table = self.normal(part, 1, min(until, discontinued_in) - 1)
        if until > discontinued_in:
            table += self.bought_out(part, until - discontinued_in, discontinued_in)
        if design is not None and year is not None:
            table += self.redesigned(design, year)
        return table
