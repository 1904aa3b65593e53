"""What every route offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from eolopt.last_time_buy.model.features import Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan


class Effort(NamedTuple):
    """How much a part is worth, where it has a forecast error or a choice beyond repair. Work is cells in a sweep."""

    exact_work: float
    """Up to this, `auto` is exact."""
    coarse_work: float
    runs: int
    runs_under_requirements: int
    precision: float
    """The share of the cost that is not worth a further search."""
    explains: bool
    """Whether to bound a coarse plan's gap, and to price its requirements."""


ALONE = Effort(1e10, 2e9, 40_000, 150_000, 1e-3, explains=True)
IN_A_LIST = Effort(8e7, 1.6e8, 3_000, 40_000, 3e-3, explains=False)


class Route(ABC):
    """Each method raises TooLargeError, before it allocates much, if the model is beyond this route."""

    support: ClassVar[Support]

    def __init__(self, model: Model) -> None:
        self.support.require(model.features)
        self.model = model

    @abstractmethod
    def plan(self) -> Plan: ...

    def order(self) -> int:
        """The plan's order, for a route that can find that with less work."""
        return int(self.plan().orders[0])

    @abstractmethod
    def size(self) -> dict[str, int]:
        """Counts, by what they count."""

    @abstractmethod
    def curve(self, best: int, markup: float) -> Curve:
        """The cost at orders up to `best`. `markup` is what a unit of a budget is worth beyond its face value."""
