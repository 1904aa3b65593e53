"""A buy list as a buyer needs it: what to order, and what to settle first."""

from dataclasses import dataclass
from typing import NamedTuple


class Line(NamedTuple):
    """One part's line of the order. `description` and `supplier` are None if the parts list has no such column."""

    part: str
    description: str | None
    supplier: str | None
    quantity: int
    unit_price: float
    fixed_cost: float
    total: float
    risk: float
    """The chance of running out before the end."""
    reason: str


class Look(NamedTuple):
    """Something that needs a look before the order is signed: what is the matter, and what to do about it."""

    part: str
    """The part's name, which is empty for a doubt about the whole list."""
    description: str | None
    matter: str
    remedy: str
    is_failure: bool = False
    """Whether the part has no line in the order."""


@dataclass(frozen=True)
class OrderForm:
    """The lines of an order, and what needs a look."""

    lines: list[Line]
    looks: list[Look]
    """These are sorted with the gravest first."""
    currency: str | None
