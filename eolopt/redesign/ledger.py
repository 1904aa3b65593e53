"""The verifiers' own costing of a design, from the scenario. It shares nothing with `ownership.py`."""

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.problem import Design, Fleet, NewDesign


class Ledger:
    """Money is discounted to the start of year 1. Arrays are indexed by a year, or a number of years, from 0."""

    def __init__(self, fleet: Fleet, years: int) -> None:
        self.size = fleet.fleet_size
        self.years = years
        self.worth = np.cumprod([1.0, *np.full(years, 1 / (1 + fleet.interest_rate))])
        """What a unit of money in each year is worth."""
        self.annuity = np.append(0.0, self.worth[1:].cumsum())
        """What a unit of money in each of the first so many years is worth."""

    def a_year(self, design: Design) -> dict[str, float]:
        """A year of buying as needed, by component, undiscounted."""
        used = design.failure_rate * self.size
        return {
            "purchase": design.price * used,
            "holding": design.holding * used / 2,
            "maintenance": design.maintenance * used,
            "operating": design.operating * self.size,
        }

    def stock(self, design: Design) -> Floats:
        """The whole units that last so many years. A need that is whole but for rounding takes no more."""
        needed = design.failure_rate * self.size * np.arange(self.years + 1)
        return np.where(abs(needed - needed.round()) <= 1e-14 * needed, needed.round(), np.floor(needed) + 1)

    def buy_outs(self, design: Design) -> dict[str, Floats]:
        """By component, the cost of one buy in year 1 that lasts so many years."""
        years = np.arange(self.years + 1)
        yearly = self.a_year(design)
        # The stock in the middle of a year is what was bought, less what has been used by then.
        used_up = design.failure_rate * self.size * np.append(0.0, (self.worth[1:] * (years[1:] - 0.5)).cumsum())
        return {
            "purchase": yearly["purchase"] * years * self.worth[1],
            "holding": design.holding * (self.stock(design) * self.annuity - used_up),
            "maintenance": yearly["maintenance"] * self.annuity,
            "operating": yearly["operating"] * self.annuity,
        }

    def lifetimes(self, part: Design, new: NewDesign | None, discontinued_in: int = 1) -> Floats:
        """The whole life's cost by the year of the redesign, available or not. Entry 0 is for never."""
        served = np.append(self.years, np.arange(self.years))
        on_sale = np.minimum(served, discontinued_in - 1)
        cost = sum(self.a_year(part).values()) * self.annuity[on_sale]
        cost += self.worth[on_sale] * np.sum(list(self.buy_outs(part).values()), axis=0)[served - on_sale]
        if new is None:
            return cost[:1]
        cost[1:] += new.cost * self.worth[1:] + sum(self.a_year(new).values()) * self.worth[:0:-1].cumsum()[::-1]
        return cost
