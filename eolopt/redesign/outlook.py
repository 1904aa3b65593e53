"""A redesign problem from its first planned year on, with what follows from its costs alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.ownership import HOLDING, MAINTENANCE, OPERATING, PURCHASE, Ownership
from eolopt.redesign.problem import Redesign, Technology, on_sale_by_year

_LONGEST_LIFE = 100


@dataclass(frozen=True)
class Outlook:
    """Years count from 1 at `from_year`; adding `offset` gives the user's years."""

    problem: Redesign

    @property
    def offset(self) -> int:
        return self.problem.from_year - 1

    @property
    def years(self) -> int:
        return self.problem.remaining_life - self.offset

    @cached_property
    def costs(self) -> Ownership:
        return Ownership(self.problem.fleet_size, self.problem.interest_rate, self.years)

    @cached_property
    def technologies(self) -> dict[str, Technology]:
        return {str(name): design for name, design in self.problem.redesigns.items()}

    def available(self, year: int) -> dict[str, Technology]:
        return {
            name: design for name, design in self.technologies.items() if design.available_from <= year + self.offset
        }

    @cached_property
    def availability(self) -> Floats:
        """For years 0 to N, given that the part is on sale in year 0."""
        assert self.problem.obsolescence is not None
        chances = on_sale_by_year(self.problem.obsolescence, self.problem.remaining_life)[self.offset :]
        return chances / chances[0]

    def survival(self, name: str) -> Floats:
        """By year of adoption."""
        return (np.zeros(self.problem.remaining_life) + np.asarray(self.technologies[name].survival))[self.offset :]

    def cheapest_now(self, costs: Ownership) -> Floats | None:
        """The cost table of redesigning in the first year, if any technology is available then."""
        return min((costs.redesigned(design, 1) for design in self.available(1).values()), key=np.sum, default=None)

    def strategies(self) -> dict[str, Floats | None]:
        """The cost table of each strategy that the paper compares."""
        part = self.problem.part
        return {
            "no_obsolescence": self.costs.normal(part),
            "last_time_buy": self.costs.bought_out(part, self.years),
            "redesign_now": self.cheapest_now(self.costs),
        }

    def break_even_life(self) -> int | None:
        """The fewest years of life at which redesigning now costs no more than buying out."""
        for years in range(1, _LONGEST_LIFE + 1):
            costs = replace(self.costs, years=years)
            now = self.cheapest_now(costs)
            if now is not None and now.sum() <= costs.bought_out(self.problem.part, years).sum() * (1 + 1e-12):
                return years
        return None

    def redesign_now_test(self) -> dict[str, bool]:
        """By technology, whether inequalities 14 to 16 of Proposition 2 hold. They suffice, but are not needed."""
        old = self.costs.bought_out(self.problem.part, self.years).sum(axis=0)

        def holds(design: Technology) -> bool:
            new = self.costs.normal(design).sum(axis=0)
            running = [MAINTENANCE, OPERATING]
            cheaper = new[running].sum() <= old[running].sum() and new[PURCHASE] < old[PURCHASE]
            return bool(cheaper and design.cost < old[HOLDING] - new[HOLDING])

        return {name: name in self.available(1) and holds(design) for name, design in self.technologies.items()}
