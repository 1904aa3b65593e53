"""What every route offers."""

from abc import ABC, abstractmethod

from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import Curve, Plan


class Route(ABC):
    """Each method raises TooLargeError, before it allocates much, if the model is beyond this route."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def plan(self) -> Plan: ...

    @abstractmethod
    def size(self) -> dict[str, int]:
        """Counts, by what they count."""

    @abstractmethod
    def curve(self, best: int, markup: float) -> Curve:
        """The cost at orders up to `best`. `markup` is what a unit of a budget is worth beyond its face value."""
