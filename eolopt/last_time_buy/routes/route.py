"""What every route offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from eolopt.last_time_buy.model.features import Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan


class Effort(NamedTuple):
    """How much computing a part is worth, where it has a forecast error or a choice beyond repair.

    Work is counted as the cells that one sweep visits.
    """

    exact_work: float
    """Up to this work, `auto` solves a part exactly."""
    coarse_work: float
    """The coarse grid is made thin enough to take about this work."""
    runs: int
    """The paths that the coarse route simulates, if nothing is required."""
    runs_under_requirements: int
    precision: float
    """The share of the cost that is not worth a further search."""
    explains: bool
    """Whether to bound a coarse plan's gap, and to price its requirements."""


ALONE = Effort(1e10, 2e9, 40_000, 150_000, 1e-3, explains=True)
"""The effort for a part that is solved on its own."""
IN_A_LIST = Effort(8e7, 1.6e8, 3_000, 40_000, 3e-3, explains=False)
"""The effort for each part of a list."""


class Route(ABC):
    """A way to solve a part. Each method raises TooLargeError, before it allocates much, if the part is beyond it."""

    support: ClassVar[Support]

    def __init__(self, model: Model) -> None:
        self.support.require(model.features)
        self.model = model

    @abstractmethod
    def plan(self) -> Plan:
        """Return the best order and policy that the route finds, with their figures."""

    def order(self) -> int:
        """Return the plan's order. A route that can find it with less work overrides this."""
        return int(self.plan().orders[0])

    @abstractmethod
    def size(self) -> dict[str, int]:
        """Return the size of the route's problem, such as its periods and states, without solving it."""

    @abstractmethod
    def curve(self, best: int, markup: float) -> Curve:
        """Return the cost at orders up to `best`. `markup` is what a unit of a budget is worth above face value."""
