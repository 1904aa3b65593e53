"""What the backward sweep and the forward pass read: a model and a period's operations, as arrays and records.

`states.py` fills them in. Everywhere x is the serviceable stock, y the repairable stock and t the period. `Layout` in
`policy.py` explains planes, levels and layers.
"""

from typing import NamedTuple

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner

CHOOSE, SWITCH, CHARGE = range(3)
"""The kinds of operation that come between a period's demand and its advance."""
NO_LAW = -1


class Plane:
    """The record of one plane in one layer. It holds the stocks with y < rows and x + y ≤ top, row by row."""

    start: int
    """Its first cell among those of its time."""
    first_cell: int
    """Its first cell in a table of choices, which covers all times and layers."""
    first_row: int
    """Its first row among those of all planes."""
    rows: int
    used_rows: int
    """The rows that hold any state, which are at most top + 1."""
    width: int
    top: int
    node: int
    phase: int
    level: int
    levels: int
    """How many levels its time has. The planes of one node and phase follow each other by level."""
    law: int
    """Its row among the distributions of demand, or NO_LAW if no period can start in it."""


class Phase:
    """The record of what becomes of demand that finds no stock, in one phase of the redesign."""

    price: float
    is_short: bool


class Demand(NamedTuple):
    """The distributions of a period's demand, and where each amount of it leads."""

    first: Ints
    """Where each distribution starts in `chances`, and then where the last one ends."""
    chances: Floats
    returned: float
    """The chance that a failed unit joins the repairable stock."""
    phases: Records
    learns: bool
    """Whether each unit of demand raises the level."""


class Edge:
    """The record of one way for time to move on from a node."""

    slot: int
    """The position of the next node among those of its time."""
    x: int
    y: int
    """The units that join each stock."""
    chance: float


class Moves(NamedTuple):
    """The ways from one time to the next."""

    first_edge: Ints
    """Where each node's edges start."""
    edges: Records
    following: Ints
    """The phase that comes after each phase."""


class Instruction:
    """The record of one operation. It has the fields of every kind, which `steps/operations.py` explains."""

    kind: int
    table: int
    """For a choice or a switch, its row among the tables of choices."""
    phase: int
    most: int
    dx: int
    dy: int
    """What one unit of a choice does to each stock."""
    follows_rule: bool
    chance: float
    price: float
    per_x: float
    per_waiting: float
    per_y: float
    """What a charge takes for a unit on hand, a unit of demand that waits for a delivery, and a repairable unit."""


class Program(NamedTuple):
    """A period's operations, and what varies in them from one period to the next."""

    instructions: Records
    """Those between the demand and the advance, and then the disposal at the horizon."""
    outcomes: Floats
    """[table, units picked, units that make their change]: binomial chances, for the choices that work by chance."""
    discount: Floats
    due: Ints
    """By period, the serviceable units that have not arrived. They cost no holding, and cannot be scrapped."""


@inner
def plane_after(plane: Plane, edge: Edge, following: Ints, levels: int) -> int:
    """Return the position of the plane that an edge leads to, among those of the next time, which has `levels`."""
    return (edge.slot * len(following) + following[plane.phase]) * levels + plane.level
