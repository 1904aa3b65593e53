"""The verifiers' own costing of a design. It has the formulas of `ownership.py`, and shares no code with it."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.problem import Design, Fleet, NewDesign

_ROUNDING = 1e-14
"""A need that is within this share of a whole number is that number, and takes no further unit."""


class Ledger:
    """A fleet's costs, discounted to the start of year 1. Arrays are indexed from 0 by a year or a number of years."""

    def __init__(self, fleet: Fleet, years: int) -> None:
        self.fleet_size = fleet.fleet_size
        self.years = years
        self.discount = np.cumprod([1.0, *np.full(years, 1 / (1 + fleet.interest_rate))])
        """The present value of a unit of money that is paid in each year."""
        self.annuity = np.append(0.0, self.discount[1:].cumsum())
        """The present value of a unit of money a year, for the first so many years."""

    def yearly_costs(self, design: Design) -> dict[str, float]:
        """Return the undiscounted cost of a year of buying as needed, by component."""
        used = design.failure_rate * self.fleet_size
        return {
            "purchase": design.price * used,
            "holding": design.holding * used / 2,
            "maintenance": design.maintenance * used,
            "operating": design.operating * self.fleet_size,
        }

    def stock(self, design: Design) -> Floats:
        """Return the whole units that last each number of years."""
        needed = design.failure_rate * self.fleet_size * np.arange(self.years + 1)
        is_whole = abs(needed - needed.round()) <= _ROUNDING * needed
        return np.where(is_whole, needed.round(), np.floor(needed) + 1)

    def buy_outs(self, design: Design) -> dict[str, Floats]:
        """Return, by component, the cost of one buy in year 1 that lasts each number of years."""
        years = np.arange(self.years + 1)
        yearly = self.yearly_costs(design)
        # The stock in the middle of a year is what was bought, less what has been used by then.
        discounted_ages = np.append(0.0, (self.discount[1:] * (years[1:] - 0.5)).cumsum())
        used_up = design.failure_rate * self.fleet_size * discounted_ages
        return {
            "purchase": yearly["purchase"] * years * self.discount[1],
            "holding": design.holding * (self.stock(design) * self.annuity - used_up),
            "maintenance": yearly["maintenance"] * self.annuity,
            "operating": yearly["operating"] * self.annuity,
        }

    def lifetime_costs(self, part: Design, new: NewDesign | None, discontinued_in: int = 1) -> Floats:
        """Return the whole life's cost by the year of the redesign, whether or not it is available by then.

        Entry 0 is for never redesigning. With no new design, it is the only entry.
        """
        years_served = np.append(self.years, np.arange(self.years))
        years_on_sale = np.minimum(years_served, discontinued_in - 1)
        buy_outs = np.sum(list(self.buy_outs(part).values()), axis=0)
        cost = sum(self.yearly_costs(part).values()) * self.annuity[years_on_sale]
        cost += self.discount[years_on_sale] * buy_outs[years_served - years_on_sale]
        if new is None:
            return cost[:1]
        annuity_to_the_end = self.discount[:0:-1].cumsum()[::-1]
        cost[1:] += new.cost * self.discount[1:] + sum(self.yearly_costs(new).values()) * annuity_to_the_end
        return cost
