"""The verifier's forward pass: what the reported order and policy really cost and risk.

The distribution is a plane of masses P(x, y), over x serviceable and y repairable units, for each node, phase of the
redesign, amount of demand so far and layer. Layer 1 holds the paths that have run short. A period takes it through

    the counts of failures    see `follow_demand.py`
    the policy's choices      see `follow_choices.py`
    the holding               which notes the expected stocks
    the arrivals              P'(x + way.x, y + way.y) += way.chance·P(x, y), at the node that each way leads to

Each plane is zero outside a box, and what is negligible is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner, kernel, records
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model
from eolopt.last_time_buy.policy import Choices, Policy
from eolopt.last_time_buy.verify.findings import not_arrived
from eolopt.last_time_buy.verify.grid.boxes import Box, add, is_empty, trim, units_around
from eolopt.last_time_buy.verify.grid.chain import Arrivals, binomial
from eolopt.last_time_buy.verify.grid.failures import Failures
from eolopt.last_time_buy.verify.grid.follow_choices import (
    REDESIGN,
    REPAIR,
    Draw,
    Table,
    TablePlane,
    follow_table,
    repair_below,
)
from eolopt.last_time_buy.verify.grid.follow_demand import Amounts, Scratch, take_count
from eolopt.last_time_buy.verify.grid.region import Region

BY_TABLE = -1
"""In place of a fixed rule's stock: the repairs are those of the policy's table."""
# The cells that the kernel may touch before it returns, so that a time limit or Ctrl-C is noticed.
_WORK_BETWEEN_CHECKS = 1e9


class Decisions(NamedTuple):
    """A policy, as the pass reads it."""

    tables: tuple[Table, Table, Table, Table]
    planes: Records
    """[layer, plane]: where each plane of states lies in the tables."""
    first_plane: Ints
    levels: Ints
    """By time, the first of those planes, and how many levels of demand so far they have."""
    below: int
    """A fixed rule repairs all that it can below this stock. Otherwise this is BY_TABLE."""
    ended: Floats
    """[units sent to repair, units finished]: binomial chances."""
    due: Ints
    """By period, the serviceable units that have not arrived."""


class Expected(NamedTuple):
    """What the pass finds, for each time 0..horizon."""

    amounts: Records
    """The `Amounts` of each time."""
    chosen: Floats
    """[choice, time]: the redesigns that start, the units that are scrapped, and the repairs that end."""


@inner
def _decide_and_arrive(
    masses: Floats, boxes: Records, later: Records, slot: int, t: int, levels: int, ways: Records,
    decisions: Decisions, line: Floats, negligible: float, expected: Expected,
) -> None:  # fmt: skip
    """Take one node's boxes[phase, demand so far, layer] from after the demand into the `later` ones of all nodes."""
    tables, planes, first_plane, table_levels, below, ended, _ = decisions
    due = decisions.due[t]
    amounts = expected.amounts[t]
    phases = len(boxes)
    for used in range(levels):
        for phase in range(phases):
            p = first_plane[t] + (slot * phases + phase) * table_levels[t] + min(used, table_levels[t] - 1)
            next_phase = phase - 1 if phase > SERVING else phase
            for layer in range(2):
                box = boxes[phase, used, layer]
                if is_empty(box):
                    continue

                plane = planes[min(layer, len(planes) - 1), p]
                for choice in range(len(tables)):
                    table = tables[choice]
                    if not len(table.units) or (choice == REDESIGN and phase != NOT_STARTED):
                        continue
                    if choice == REPAIR and below != BY_TABLE:
                        changes = repair_below(masses, box, below, ended)
                    else:
                        out = boxes[phases - 1, used, layer] if choice == REDESIGN else box
                        changes = follow_table(masses, box, out, choice, table, plane, ended, due)
                    expected.chosen[choice, t] += changes

                serviceable, repairable = trim(masses, box, line, negligible)
                if due:
                    serviceable, waiting = units_around(masses, box, due)
                    amounts.waiting += waiting
                amounts.serviceable += serviceable
                amounts.repairable += repairable

                for i in range(len(ways)):
                    way = ways[i]
                    out = later[way.slot, next_phase, used, layer]
                    add(masses, box, out, way.y, way.x, way.chance, i == len(ways) - 1)


@kernel
def _periods(
    start: int, stop: int, now: int, masses: Floats, boxes: Records, first_node: Ints, first_way: Ints, ways: Records,
    failures: Failures, decisions: Decisions, scratch: Scratch, expected: Expected,
) -> int:  # fmt: skip
    """Go through periods start to stop - 1 from buffer `now`, and return the buffer that holds the result.

    `boxes` is [one of two buffers, node's position, phase, demand so far, layer].
    """
    for t in range(start, stop):
        first = first_node[t + 1]
        slots = first_node[t + 2] - first
        for part in range(len(failures.counts)):
            for slot in range(slots):
                out = boxes[1 - now, slot]
                take_count(masses, boxes[now, slot], out, failures, part, first + slot, t, scratch, expected.amounts[t])
            now = 1 - now
        for slot in range(slots):
            own_ways = ways[first_way[first + slot] : first_way[first + slot + 1]]
            _decide_and_arrive(
                masses, boxes[now, slot], boxes[1 - now], slot, t, failures.levels[t + 1], own_ways, decisions,
                scratch.line, scratch.negligible, expected,
            )  # fmt: skip
        now = 1 - now
    return now


def _table(choices: Choices | None) -> Table:
    if choices is None:
        return Table(np.zeros(0, np.int16), records(Draw, 0))
    outcomes = sorted((cell, *draw) for cell, lottery in choices.lotteries.items() for draw in lottery.shares.items())
    cells, units, shares = np.array(outcomes, float).reshape(-1, 3).T
    return Table(choices.units, records(Draw, len(cells), cell=cells, units=units, share=shares))


def _decisions(model: Model, policy: Policy, below: int, order: int) -> Decisions:
    """Return the policy's tables, but only for the choices that the model allows."""
    can_start = model.redesign is not None and model.redesign.ready_in is None

    def table(name: str, is_allowed: bool) -> Table:
        return _table(policy.choices.get(name) if is_allowed else None)

    tables = (
        table("redesign", can_start),
        table("scrap_serviceable", model.scrap_early),
        table("scrap_repairable", model.scrap_early),
        table("repair", True),
    )
    layout = policy.layout
    starts = layout.first_cell[-1] * np.arange(len(layout.top))[:, None] + layout.first_cell[:-1]
    planes = records(TablePlane, starts.shape, start=starts, width=layout.width, rows=layout.rows, top=layout.top)
    sent = np.arange(min(model.repair.capacity, int(layout.rows.max())) + 1)
    ended = binomial(sent[:, None], sent, model.repair.completion)
    return Decisions(tables, planes, layout.first_plane, layout.levels, below, ended, not_arrived(model, order))


def _first_distribution(
    model: Model, orders: Ints, arrivals: Arrivals, region: Region, levels: int
) -> tuple[Floats, Records]:
    """Return the masses before period 0, as [buffer, node's position, phase, demand so far, layer, y, x], and boxes."""
    shape = (2, np.diff(arrivals.first_node)[1:].max(), model.phases, levels, 2)
    rows = region.rows.max()
    width = region.top.max() + 2
    masses = np.zeros((*shape, rows + 1, width))
    starts = np.arange(math.prod(shape)).reshape(shape) * (rows + 1) * width
    boxes = records(Box, shape, start=starts, width=width, rows=rows)
    for root, (order, root_chance) in enumerate(zip(orders, model.timeline.root_chance, strict=True)):
        for way in arrivals.ways_from(root):
            place = (0, way.slot, model.first_phase, 0, 0)
            y = model.stock.repairable + way.y
            x = model.stock.serviceable + way.x + order
            masses[*place, y, x] += root_chance * way.chance
            boxes[place].y1 = region.rows[0, 0]
            boxes[place].x1 = region.top[0, 0] + 1
    return masses, boxes


def _note_what_is_left(masses: Floats, boxes: Records, amounts: Amounts) -> None:
    for where in map(tuple, np.argwhere(boxes["y0"] < boxes["y1"]).tolist()):
        box = boxes[where]
        left = masses[where][box.y0 : box.y1, box.x0 : box.x1]
        amounts.repairable += left.sum(axis=1) @ np.arange(box.y0, box.y1)
        amounts.serviceable += left.sum(axis=0) @ np.arange(box.x0, box.x1)


def follow(
    model: Model,
    orders: Ints,
    policy: Policy,
    below: int,
    arrivals: Arrivals,
    failures: Failures,
    region: Region,
    tail: float,
) -> Expected:
    """Follow a policy from an order for each root. About `tail` of the probability is dropped on the way.

    `below` is the stock under which a fixed rule repairs, or BY_TABLE.
    """
    horizon = model.horizon
    levels = int(failures.levels[-1])
    masses, boxes = _first_distribution(model, orders, arrivals, region, levels)
    rows, width = masses.shape[-2:]
    # A plane is trimmed a number of times that grows with the count, but only the first few drop much.
    trimmings = arrivals.first_node[-1] * levels * min(failures.most / 10, 10)
    scratch = Scratch(
        chances=np.zeros(failures.most),
        beyond=np.zeros(failures.most),
        run_out=np.zeros((model.phases, 2, rows, levels)),
        line=np.zeros(max(rows, width)),
        negligible=tail / trimmings,
    )
    decisions = _decisions(model, policy, below, int(orders[0]))
    expected = Expected(records(Amounts, horizon + 1), np.zeros((len(decisions.tables), horizon + 1)))

    now = 0
    step = max(int(_WORK_BETWEEN_CHECKS / (masses[0].size * failures.most)), 1)
    for t in range(0, horizon, step):
        checkpoint("checking the plan", t, horizon)
        now = _periods(
            t, min(t + step, horizon), now, masses.ravel(), boxes, arrivals.first_node, arrivals.first_way,
            arrivals.ways, failures, decisions, scratch, expected,
        )  # fmt: skip
    _note_what_is_left(masses[now], boxes[now], expected.amounts[-1])
    return expected
