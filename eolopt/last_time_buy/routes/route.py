"""What every route offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from eolopt.last_time_buy.model.features import Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan


class Effort(NamedTuple):
    """How much computing a part is worth, where it has a forecast error or a choice beyond repair."""

    exact_work: float
    """Up to so many cells in a sweep, `auto` solves a part exactly."""
    tuning_draws: float
    """The paths times periods on which a larger part's plan is tuned."""
    draws: float
    """Those on which it is measured, if nothing is required."""
    draws_under_requirements: float
    rounds: int
    """Its searches are compared after every so many rounds."""
    precision: float
    """The share of the cost that is not worth a further search."""
    explains: bool
    """Whether to price a tuned plan's requirements, and its fixed rule of repair."""


ALONE = Effort(1e10, 4e5, 2.4e6, 4.8e6, 3, 1e-3, explains=True)
"""The effort for a part that is solved on its own."""
IN_A_LIST = Effort(8e7, 1e5, 4e5, 1e6, 2, 3e-3, explains=False)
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
