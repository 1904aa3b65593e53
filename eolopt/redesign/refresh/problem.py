"""A system's parts, each with its year of discontinuance and its redesign."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from eolopt.core.errors import Fault
from eolopt.core.fields import AnyCase, Label, NonNegative, PositiveCount
from eolopt.core.problem import Section
from eolopt.redesign.problem import Design, Fleet, NewDesign


class PlannedPart(Section):
    """One part of the system: when it is discontinued, and the design that could replace it."""

    discontinued_in: PositiveCount = Field(
        description="The year in which the part is discontinued. "
        "Its last-time buy is made then, unless it has been redesigned."
    )
    part: Design = Field(description="The part in use today.")
    redesign: NewDesign = Field(description="The design that could replace it.")


class RefreshPlan(Fleet):
    """In which years to refresh a system, and which parts to redesign in each.

    The arguments are the keys of a `refresh-plan` scenario, which `eolopt schema --markdown` lists. Time is in years,
    and all money is in one currency of your choice.

    >>> import eolopt
    >>> old = {"failure_rate": 0.2, "price": 2000, "holding": 300}
    >>> plan = eolopt.RefreshPlan(
    ...     fleet_size=100, remaining_life=20, interest_rate=0.08, refresh_cost=100_000,
    ...     parts={"cpu": {"discontinued_in": 1, "part": old, "redesign": old | {"cost": 400_000}}})
    >>> eolopt.solve(plan).redesign_years
    {'cpu': 5}
    """

    model: Annotated[Literal["refresh-plan"], AnyCase] = "refresh-plan"
    refresh_cost: NonNegative = Field(
        default=0,
        description="The shared cost of a refresh. It is paid once in each year that has any redesign, however many "
        "parts are redesigned.",
    )
    yearly_budget: NonNegative | None = Field(
        default=None, description="The most that may be spent in one year on redesigns and the refresh together."
    )
    parts: dict[Label, PlannedPart] = Field(description="The parts by name.")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            fleet_size: float,
            remaining_life: int,
            interest_rate: float | str,
            parts: Mapping[Any, PlannedPart | Mapping[str, Any]],
            refresh_cost: float = ...,
            yearly_budget: float | None = ...,
            model: str = ...,
            version: int = ...,
            name: Label | None = ...,
        ) -> None: ...

    def _faults(self) -> Iterator[Fault]:
        if not self.parts:
            yield Fault(("parts",), "there is none. Add at least one part.")
