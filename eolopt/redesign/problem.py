"""A fleet whose part is going out of production, and the designs that could replace it."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy import special

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.errors import Fault, Key
from eolopt.core.fields import (
    AnyCase,
    Label,
    NonNegative,
    Number,
    OneOrMany,
    Positive,
    PositiveCount,
    Probability,
    Real,
)
from eolopt.core.problem import Problem, Section

Years = Annotated[int, Real(1, limits.YEARS, whole=True, remedy=f"Use 1 to {limits.YEARS} years.")]


class _Interest(Real):
    """An interest rate, which refuses 1 because that is far more often meant as 1%."""

    def read(self, value: object) -> float:
        rate = super().read(value)
        if rate == 1:
            raise ValueError('1 is 100% a year. For 1%, write 0.01 or "1%".')
        return rate


class Design(Section):
    """What it costs to keep the fleet running on one design of a part."""

    failure_rate: NonNegative = Field(description="The mean number of failures of one system in a year.")
    price: NonNegative = Field(description="The price of a unit.")
    holding: NonNegative = Field(default=0, description="The cost of holding a unit for a year.")
    maintenance: NonNegative = Field(
        default=0, description="The cost of dealing with each failure, besides the price of the spare unit."
    )
    operating: NonNegative = Field(default=0, description="The cost of running one system for a year.")


class NewDesign(Design):
    """A design that could replace the part, at a one-off cost."""

    cost: NonNegative = Field(description="The one-off cost of the redesign.")
    available_from: PositiveCount = Field(default=1, description="The first year in which it can be in use.")


class Technology(NewDesign):
    """A new design that may itself be discontinued."""

    survival: OneOrMany[Probability] = Field(
        default=1,
        description="The chance that the new design stays on sale to the end. "
        "Give one number, or one for each year in which it could be adopted.",
    )


def idle_unit_costs(design: Design, key: Key) -> dict[Key, str]:
    """Return the costs that have no effect because a design never fails. `key` is the design's place in the problem."""
    if design.failure_rate > 0:
        return {}
    costs = [name for name in ("price", "holding", "maintenance") if getattr(design, name) > 0]
    return {(*key, name): "the design's failure_rate is 0, so no unit is ever needed" for name in costs}


class Obsolescence(Section):
    """The risk that the part is discontinued in each year to come."""

    availability: tuple[Probability, ...] | None = Field(
        default=None, description="For each year, the chance that the part is on sale."
    )
    distribution: Annotated[Literal["normal", "exponential"], AnyCase] | None = Field(
        default=None,
        description="The distribution of the years until the part is discontinued. Give this or `availability`.",
    )
    mean: Number | None = Field(default=None, description="That distribution's mean, in years.")
    sd: Positive | None = Field(default=None, description="A normal distribution's standard deviation, in years.")
    notice_probability: Probability = Field(
        default=0,
        description="The chance that the supplier gives notice before discontinuing the part, so that a last-time "
        "buy is possible.",
    )

    def _faults(self) -> Iterator[Fault]:
        if (self.availability is None) == (self.distribution is None):
            yield Fault((), "give either availability or distribution.")
            return

        needed = {"normal": ("mean", "sd"), "exponential": ("mean",), None: ()}[self.distribution]
        source = self.distribution or "an availability list"
        for key in ("mean", "sd"):
            is_given = getattr(self, key) is not None
            if key in needed and not is_given:
                yield Fault((key,), f"{source} needs this key. Add it.")
            elif is_given and key not in needed:
                yield Fault((key,), f"{source} has no use for this key. Remove it.")
        if self.distribution == "exponential" and self.mean is not None and self.mean <= 0:
            yield Fault(("mean",), f"{self.mean:g} is not above 0. Give the expected years until it is discontinued.")

        for year, (before, after) in enumerate(pairwise(self.availability or ()), start=2):
            if after > before:
                message = (
                    f"it rises from {before:g} to {after:g} in year {year}, but a discontinued part does not return."
                )
                yield Fault(("availability", year - 1), f"{message} Make the list fall or stay level.")


def on_sale_by_year(risk: Obsolescence, years: int) -> Floats:
    """Return the chance that the part is on sale in each of the years 0 to `years`. In year 0 it is 1."""
    if risk.availability is not None:
        return np.array([1.0, *risk.availability])
    time = np.arange(1, years + 1)
    mean = risk.mean or 0.0
    if risk.sd:
        return np.append(1.0, special.ndtr((mean - time) / risk.sd))
    return np.append(1.0, np.exp(-time / mean))


class Fleet(Problem):
    """The keys that a redesign and a refresh plan share."""

    fleet_size: Positive = Field(description="The number of systems.")
    remaining_life: Years = Field(description="The years that they stay in service.")
    interest_rate: Annotated[float, _Interest(0, 1)] = Field(
        description="The yearly interest rate at which later costs are discounted, such as 0.08 or 8%."
    )


class Redesign(Fleet):
    """Whether to buy a part out or to redesign, and in which year.

    The arguments are the keys of a `redesign` scenario, which `eolopt schema --markdown` lists. Time is in years, and
    all money is in one currency of your choice.

    >>> import eolopt
    >>> old = {"failure_rate": 0.2, "price": 2000, "holding": 300}
    >>> problem = eolopt.Redesign(
    ...     fleet_size=100, remaining_life=20, interest_rate=0.08, part=old, redesigns={"new": old | {"cost": 500_000}})
    >>> result = eolopt.solve(problem)
    >>> result.redesign_year, result.last_time_buy_quantity
    (5, 80)
    """

    model: Annotated[Literal["redesign"], AnyCase] = "redesign"
    part: Design = Field(description="The part in use today.")
    redesigns: dict[Label, Technology] = Field(
        default={}, description="The technologies that could replace it, by name."
    )
    obsolescence: Obsolescence | None = Field(
        default=None, description="When the part may be discontinued. Leave it out if it is being discontinued now."
    )
    outage_penalty: NonNegative | None = Field(default=None, description="The cost of a year without parts.")
    from_year: Years = Field(
        default=1, description="Plan from this year on, with the part on sale until the year before."
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            fleet_size: float,
            remaining_life: int,
            interest_rate: float | str,
            part: Design | Mapping[str, Any],
            redesigns: Mapping[Any, Technology | Mapping[str, Any]] = ...,
            obsolescence: Obsolescence | Mapping[str, Any] | None = ...,
            outage_penalty: float | None = ...,
            from_year: int = ...,
            model: str = ...,
            version: int = ...,
            name: Label | None = ...,
        ) -> None: ...

    def _faults(self) -> Iterator[Fault]:
        years = self.remaining_life
        risk = self.obsolescence
        length_faults = list(self._length_faults())
        yield from length_faults
        if risk is not None and self.outage_penalty is None:
            yield Fault(("outage_penalty",), "uncertain obsolescence needs the cost of a year without parts. Add it.")
        if self.from_year > years:
            yield Fault(("from_year",), f"{self.from_year} is past the remaining life. Use 1 to {years}.")
        elif risk is not None and not length_faults and on_sale_by_year(risk, years)[self.from_year - 1] == 0:
            yield Fault(("from_year",), "by then the part is surely off the market. Update the availability.")

    def _length_faults(self) -> Iterator[Fault]:
        """Yield a fault for each yearly list that is not as long as the remaining life."""
        years = self.remaining_life
        lists: dict[Key, object] = {
            ("redesigns", str(name), "survival"): design.survival for name, design in self.redesigns.items()
        }
        if self.obsolescence is not None:
            lists["obsolescence", "availability"] = self.obsolescence.availability
        for key, values in lists.items():
            if isinstance(values, tuple) and len(values) != years:
                yield Fault(key, f"{len(values)} values for a remaining life of {years}. Give one for each year.")
