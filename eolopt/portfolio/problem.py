"""A parts list with its demand history."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, ValidationError, create_model

from eolopt.core.calendar import End
from eolopt.core.errors import Fault, Key
from eolopt.core.fields import AnyCase, Cost, NonNegative
from eolopt.core.messages import translate
from eolopt.core.problem import Keys, Problem, Section
from eolopt.demand.keys import Demand
from eolopt.files.tables.layout import PortfolioTables
from eolopt.files.tables.sources import TableInput, TableSource
from eolopt.last_time_buy.keys import RedesignOption
from eolopt.last_time_buy.problem import LastTimeBuy


class Portfolio(Problem):
    """Last-time buys for many parts, from their demand history."""

    model: Annotated[Literal["portfolio"], AnyCase] = "portfolio"
    history: TableSource = Field(description="A table of past demand.")
    parts: TableSource | None = Field(
        default=None, description="A table of the parts to plan, with their prices, stock and other keys."
    )
    defaults: dict[str, Any] = Field(default={}, description="last-time-buy keys for whatever `parts` leaves out.")
    budget: NonNegative | None = Field(default=None, description="The most to spend on all purchases together.")
    tables: PortfolioTables = PortfolioTables()

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            history: TableInput,
            parts: TableInput | None = ...,
            defaults: Keys = ...,
            budget: float | None = ...,
            tables: PortfolioTables | Keys = ...,
            name: str | None = ...,
            model: str = ...,
            version: int = ...,
        ) -> None: ...

    def _requirements_key(self) -> Key:
        return ("defaults", "requirements")

    def _faults(self) -> Iterator[Fault]:
        for key in ("history", "parts"):
            if isinstance(path := getattr(self, key), Path) and not path.exists():
                yield Fault((key,), f"there is no file {path}. A path is relative to the scenario.")
        # Each key is checked alone. How they fit together depends on each part's own columns.
        try:
            _Defaults.model_validate(self.defaults)
        except ValidationError as error:
            yield from (Fault(("defaults", *fault.key), fault.message) for fault in translate(error, _Defaults))


class _DefaultDemand(Demand):
    def _faults(self) -> Iterator[Fault]:
        if self.history is not None:
            yield Fault(("history",), "a portfolio has one history, at the top level. Remove this one.")


class _DefaultRedesign(RedesignOption):
    """A column of the parts list may bring the rest."""

    cost: Cost = 0
    price: Cost = 0


_fields: dict[str, Any] = {name: (info.annotation, info) for name, info in LastTimeBuy.model_fields.items()}
_fields |= {"horizon": (End | None, None), "demand": (_DefaultDemand | None, None)}
_fields["redesign"] = (_DefaultRedesign | None, None)
_Defaults = create_model("_Defaults", __base__=Section, **_fields)
