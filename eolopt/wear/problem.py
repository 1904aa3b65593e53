"""A system that wears continuously, and is restored when a visit finds it low."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from eolopt.core.errors import Fault
from eolopt.core.fields import AnyCase, Label, NonNegative, Number, Probability, Real
from eolopt.core.problem import Problem, Section

_Rate = Annotated[float, Real(0, strict=True, remedy="Write a positive value, however small.")]


class Policy(Section):
    repair_below: NonNegative = Field(description="s: a visit repairs at or below this level.")
    restore_to: NonNegative = Field(description="S: the level after a repair, and at time 0.")

    def _faults(self) -> Iterator[Fault]:
        if self.repair_below > self.restore_to:
            message = f"{self.repair_below:g} is above restore_to, {self.restore_to:g}. Swap or correct them."
            yield Fault(("repair_below",), message)


class Costs(Section):
    visit: NonNegative = Field(default=0, description="For each visit.")
    repair: NonNegative = Field(default=0, description="For each repair.")
    restored: NonNegative = Field(default=0, description="For each unit of level that a repair adds.")
    downtime: NonNegative = Field(default=0, description="For each unit of time at level 0.")
    holding: NonNegative = Field(default=0, description="For each unit of level and time.")


class Requirements(Section):
    availability: Probability | None = Field(default=None, description="The least share of time above level 0.")

    def _faults(self) -> Iterator[Fault]:
        if self.availability == 1:
            yield Fault(
                ("availability",), "1 cannot be reached, since a visit can always come too late. Use 0.9999, say."
            )


class Report(Section):
    levels: tuple[Number, ...] = Field(default=(), description="The levels at which to give the distribution.")
    times: tuple[NonNegative, ...] = Field(
        default=(), description="The times at which to give it, besides the long run."
    )


class Wear(Problem):
    """At which level to repair a wearing system, and up to where."""

    model: Annotated[Literal["wear"], AnyCase] = "wear"
    drift: Number = Field(description="The mean change in level per unit time; negative.")
    variance: _Rate = Field(description="The variance of that change per unit time.")
    visit_rate: _Rate = Field(description="Visits per unit time, at random moments.")
    policy: Policy | None = Field(
        default=None, description="The thresholds to evaluate; if absent, the cheapest are found."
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
                "with no cost for a high level, no finite S is best. Give a holding cost above 0, or give `policy`."
            )
            yield Fault(("costs", "holding"), message)
        if len(self.report.levels) * len(self.report.times) > 100_000:
            yield Fault(("report",), "levels times times is above 100,000. Ask for fewer.")
