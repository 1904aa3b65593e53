"""A buy list as a buyer needs it: what to order, and what to settle first."""

from dataclasses import dataclass
from typing import NamedTuple


class Line(NamedTuple):
    part: str
    description: str | None
    supplier: str | None
    """These two are None if the parts list has no such column."""
    quantity: int
    unit_price: float
    fixed_cost: float
    total: float
    risk: float
    """The chance of running out before the end."""
    reason: str


class Look(NamedTuple):
    part: str
    """Empty for a doubt about the whole list."""
    description: str | None
    matter: str
    remedy: str
    is_failure: bool = False
    """Whether the part has no line in the order."""


@dataclass(frozen=True)
class OrderForm:
    lines: list[Line]
    looks: list[Look]
    """The gravest first."""
    currency: str | None
