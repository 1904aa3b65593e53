"""A redesign problem from its first planned year on, with what follows from its costs alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.ownership import HOLDING, MAINTENANCE, OPERATING, PURCHASE, Ownership
from eolopt.redesign.problem import Redesign, Technology, on_sale_by_year

_LONGEST_LIFE = 100
"""The years of life up to which a break-even is looked for."""
_TIE = 1e-12
"""Costs that differ by less than this share are equal but for rounding."""


@dataclass(frozen=True)
class Outlook:
    """The planned years of a problem. They count from 1 at `from_year`."""

    problem: Redesign

    @property
    def offset(self) -> int:
        """The years before the first planned one. Adding it to a planned year gives the user's year."""
        return self.problem.from_year - 1

    @property
    def years(self) -> int:
        """The number of planned years."""
        return self.problem.remaining_life - self.offset

    def users_year(self, year: int | None) -> int | None:
        """Return a planned year as the user counts it. None, which stands for never, stays None."""
        return None if year is None else year + self.offset

    @cached_property
    def costs(self) -> Ownership:
        return Ownership(self.problem.fleet_size, self.problem.interest_rate, self.years)

    @cached_property
    def technologies(self) -> dict[str, Technology]:
        return {str(name): design for name, design in self.problem.redesigns.items()}

    def available(self, year: int) -> dict[str, Technology]:
        """Return the technologies that can be adopted in a planned year, by name."""
        return {
            name: design for name, design in self.technologies.items() if design.available_from <= year + self.offset
        }

    @cached_property
    def availability(self) -> Floats:
        """The chance that the part is on sale in each planned year, after a year 0 in which it was."""
        assert self.problem.obsolescence is not None
        chances = on_sale_by_year(self.problem.obsolescence, self.problem.remaining_life)[self.offset :]
        return chances / chances[0]

    def survival(self, name: str) -> Floats:
        """Return the chance that a technology stays on sale to the end, for adoption in planned years 1, 2, ..."""
        chances = np.zeros(self.problem.remaining_life) + np.asarray(self.technologies[name].survival)
        return chances[self.offset :]

    def cheapest_now(self, costs: Ownership) -> Floats | None:
        """Return the cost table of the cheapest redesign in the first year, or None if none is available then."""
        return min((costs.redesigned(design, 1) for design in self.available(1).values()), key=np.sum, default=None)

    def strategies(self) -> dict[str, Floats | None]:
        """Return the cost table of each strategy that the paper compares."""
        part = self.problem.part
        return {
            "no_obsolescence": self.costs.normal(part),
            "last_time_buy": self.costs.bought_out(part, self.years),
            "redesign_now": self.cheapest_now(self.costs),
        }

    def break_even_life(self) -> int | None:
        """Return the fewest years of life at which redesigning now costs no more than buying out, if there are any."""
        for years in range(1, _LONGEST_LIFE + 1):
            costs = replace(self.costs, years=years)
            now = self.cheapest_now(costs)
            if now is not None and now.sum() <= costs.bought_out(self.problem.part, years).sum() * (1 + _TIE):
                return years
        return None

    def redesign_now_test(self) -> dict[str, bool]:
        """Say for each technology whether inequalities 14 to 16 of Proposition 2 hold.

        They suffice for redesigning now to beat buying out, but are not needed for it.
        """
        old = self.costs.bought_out(self.problem.part, self.years).sum(axis=0)
        running = [MAINTENANCE, OPERATING]

        def holds(design: Technology) -> bool:
            new = self.costs.normal(design).sum(axis=0)
            is_cheaper = new[running].sum() <= old[running].sum() and new[PURCHASE] < old[PURCHASE]
            return bool(is_cheaper and design.cost < old[HOLDING] - new[HOLDING])

        return {name: name in self.available(1) and holds(design) for name, design in self.technologies.items()}
