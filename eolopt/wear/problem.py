"""A system that wears continuously, and is restored when a visit finds it low."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from eolopt.core.errors import Fault
from eolopt.core.fields import AnyCase, Label, NonNegative, Number, Probability, Real
from eolopt.core.problem import Problem, Section

_Rate = Annotated[float, Real(0, strict=True, remedy="Write a positive value, however small.")]
_MOST_REPORTED = 100_000
"""The chances that a report may ask for. Each level at each time takes an inversion of its own."""


class Policy(Section):
    """An (s, S) rule: a visit that finds the level at or below s restores it to S."""

    repair_below: NonNegative = Field(
        description="A visit repairs the system if its level is at or below this. The paper calls it s."
    )
    restore_to: NonNegative = Field(description="The level after a repair, and at time 0. The paper calls it S.")

    def _faults(self) -> Iterator[Fault]:
        if self.repair_below > self.restore_to:
            message = f"{self.repair_below:g} is above restore_to, {self.restore_to:g}. Swap or correct them."
            yield Fault(("repair_below",), message)


class Costs(Section):
    """What visits, repairs, downtime and a high level cost."""

    visit: NonNegative = Field(default=0, description="The cost of each visit, with or without a repair.")
    repair: NonNegative = Field(default=0, description="The fixed cost of each repair.")
    restored: NonNegative = Field(default=0, description="The cost of each unit of level that a repair adds.")
    downtime: NonNegative = Field(
        default=0, description="The cost of each unit of time for which the system is down, at level 0."
    )
    holding: NonNegative = Field(default=0, description="The cost of keeping one unit of level for one unit of time.")


class Requirements(Section):
    """What the policy must achieve in the long run."""

    availability: Probability | None = Field(
        default=None,
        description="The lowest share of time for which the system must be working, with its level above 0.",
    )

    def _faults(self) -> Iterator[Fault]:
        if self.availability == 1:
            yield Fault(
                ("availability",),
                "1 cannot be reached, since a visit can always come too late. Use a lower share, such as 0.9999.",
            )


class Report(Section):
    """The levels and the times at which the distribution is reported."""

    levels: tuple[Number, ...] = Field(
        default=(), description="For each of these levels, report the chance that the system is at or below it."
    )
    times: tuple[NonNegative, ...] = Field(
        default=(), description="Report those chances at these times after a repair, as well as in the long run."
    )


class Wear(Problem):
    """At which level to repair a wearing system, and up to where.

    The arguments are the keys of a `wear` scenario, which `eolopt schema --markdown` lists. The level, time and money
    are in units of your choice.

    >>> import eolopt
    >>> system = eolopt.Wear(drift=-1.5, variance=2, visit_rate=0.4, policy={"repair_below": 15, "restore_to": 35})
    >>> round(eolopt.solve(system).availability, 3)
    0.995
    """

    model: Annotated[Literal["wear"], AnyCase] = "wear"
    drift: Number = Field(
        description="The mean change in level per unit time. It is negative, since wear lowers the level."
    )
    variance: _Rate = Field(description="The variance of that change per unit time.")
    visit_rate: _Rate = Field(
        description="The mean number of visits per unit time. "
        "Visits come at random moments, and are the only chances to repair."
    )
    policy: Policy | None = Field(
        default=None, description="A repair rule of your own to evaluate. Leave it out to find the cheapest rule."
    )
    costs: Costs = Costs()
    requirements: Requirements = Requirements()
    report: Report = Report()

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            drift: float,
            variance: float,
            visit_rate: float,
            policy: Policy | Mapping[str, Any] | None = ...,
            costs: Costs | Mapping[str, Any] = ...,
            requirements: Requirements | Mapping[str, Any] = ...,
            report: Report | Mapping[str, Any] = ...,
            model: str = ...,
            version: int = ...,
            name: Label | None = ...,
        ) -> None: ...

    def _faults(self) -> Iterator[Fault]:
        if self.drift >= 0:
            yield Fault(
                ("drift",), f"{self.drift:g} is not below 0. Wear lowers the level, so write it as a negative rate."
            )
        if self.policy is None and self.costs.holding == 0:
            message = (
                "with no cost for a high level, a higher restore_to is always better, so none is best. "
                "Give a holding cost above 0, or give `policy`."
            )
            yield Fault(("costs", "holding"), message)
        if len(self.report.levels) * len(self.report.times) > _MOST_REPORTED:
            yield Fault(
                ("report",),
                f"the number of levels multiplied by the number of times is above {_MOST_REPORTED:,}. "
                "Ask for fewer of either.",
            )
