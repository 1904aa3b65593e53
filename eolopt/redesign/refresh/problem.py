"""A system's parts, each with its year of discontinuance and its redesign."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from eolopt.core.errors import Fault
from eolopt.core.fields import AnyCase, Label, NonNegative, PositiveCount
from eolopt.core.problem import Section
from eolopt.redesign.problem import Design, Fleet, NewDesign


class PlannedPart(Section):
    discontinued_in: PositiveCount = Field(
        description="The year of its last-time buy, unless it is redesigned by then."
    )
    part: Design = Field(description="The part in use today.")
    redesign: NewDesign = Field(description="The design that could replace it.")


class RefreshPlan(Fleet):
    """In which years to refresh a system, and which parts to redesign in each."""

    model: Annotated[Literal["refresh-plan"], AnyCase] = "refresh-plan"
    refresh_cost: NonNegative = Field(default=0, description="Paid once in each year that has any redesign.")
    yearly_budget: NonNegative | None = Field(
        default=None, description="The most for redesigns and the refresh in one year."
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
            yield Fault(("parts",), "there is none. Add at least one.")
