"""The verifier's backward induction: the least weighted total that any policy reaches, from every order.

The values V(x, y), over x serviceable and y repairable units, form a plane for each node, phase of the redesign,
amount of demand so far and layer. Layer 1, if the weights need it, holds the paths that have run short. At the horizon
V is the cost of disposal, and each period goes back from there by

    V_t = failures(redesign(scrap(repair(arrive(V_{t+1})))))

`induction_steps.py` has the recursion of each step.
"""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner, kernel, records
from eolopt.core.progress import checkpoint
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING, Model
from eolopt.last_time_buy.plan import Weights
from eolopt.last_time_buy.policy import Rule
from eolopt.last_time_buy.verify.findings import not_arrived, paid_for
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.failures import Failures, failures_of, fill_chances
from eolopt.last_time_buy.verify.grid.induction_steps import (
    Charges,
    Plane,
    before_arrival,
    hold_and_arrive,
    one_count,
    repair,
    repair_one,
    scrap,
    start_redesign,
)
from eolopt.last_time_buy.verify.grid.region import Region, region_of

# The cells that the kernel may touch before it returns, so that a time limit or Ctrl-C is noticed.
_WORK_BETWEEN_CHECKS = 1e9


class Allowed(NamedTuple):
    """What the planner may choose."""

    most_repairs: int
    completion: float
    """The chance that a repair ends within the period."""
    rule: Rule
    scrapping: bool
    redesign: bool


class Room(NamedTuple):
    """The values, and the scratch for working them out."""

    values: Floats
    """All the planes, one after another."""
    planes: Records
    """[one of two buffers, node's position, phase, demand so far, layer]"""
    sums: Records
    """[one of two, layer]: the planes for the sums over a count."""
    options: Floats
    """[y % 2, units sent to repair, x]"""
    chances: Floats


@inner
def _decisions(
    values: Floats, out: Records, later: Records, ways: Records, t: int, levels: int, region: Region,
    charges: Charges, allowed: Allowed, options: Floats,
) -> None:  # fmt: skip
    """Put in one node's out[phase, demand so far, layer] the values after period t's demand.

    `later` has those before the next period's demand, for every node.
    """
    phases, _, layers = out.shape
    for used in range(levels):
        rows = region.rows[t, used]
        top = region.top[t, used]
        later_rows = region.rows[t + 1, used]
        later_top = region.top[t + 1, used]
        for layer in range(layers):
            for phase in range(phases):
                plane = out[phase, used, layer]
                next_phase = phase - 1 if phase > SERVING else phase
                for i in range(len(ways)):
                    way = ways[i]
                    there = later[way.slot, next_phase, used, layer]
                    hold_and_arrive(values, plane, rows, top, there, later_rows, later_top, way, i == 0, charges)
                if charges.due:
                    before_arrival(values, plane, rows, top, charges)
                if allowed.most_repairs == 1:
                    repair_one(values, plane, rows, top, allowed.completion, charges.repair, allowed.rule)
                elif allowed.most_repairs:
                    repair(values, plane, rows, top, allowed.completion, charges.repair, allowed.rule, options)
                if allowed.scrapping:
                    scrap(values, plane, rows, top, charges)
            if allowed.redesign:
                just_started = out[phases - 1, used, layer]
                start_redesign(values, out[NOT_STARTED, used, layer], just_started, rows, top, charges.redesign)


@inner
def _count(
    values: Floats, out: Records, after: Records, sums: Records, phases: int, failures: Failures, part: int,
    node: int, t: int, region: Region, charges: Charges, chances: Floats,
) -> None:  # fmt: skip
    """Put in one node's out[phase, demand so far, layer] the values before one of period t's counts."""
    rows = region.rows[t]
    top = region.top[t]
    levels = failures.levels[t + 1]
    for used in range(failures.levels[t + part]):
        most = fill_chances(chances, failures, part, node, t, used)
        for phase in range(phases):
            one_count(
                values, out[phase, used], after[phase], sums, used, levels, rows, top, chances, most, failures.learns,
                failures.returned, phase != SERVING, charges,
            )  # fmt: skip


@kernel
def _periods(
    start: int, stop: int, now: int, room: Room, region: Region, first_node: Ints, first_way: Ints, ways: Records,
    failures: Failures, charges: Records, allowed: Allowed,
) -> int:  # fmt: skip
    """Go from period stop - 1 down to start, from buffer `now`, and return the buffer that holds the result."""
    values, planes, sums, options, chances = room
    # No period starts in the phase of a redesign that has just been chosen.
    phases = planes.shape[2] - 1 if allowed.redesign else planes.shape[2]
    for t in range(stop - 1, start - 1, -1):
        first = first_node[t + 1]
        slots = first_node[t + 2] - first
        levels = failures.levels[t + 1]
        own_charges = charges[t]
        now = 1 - now
        for slot in range(slots):
            own_ways = ways[first_way[first + slot] : first_way[first + slot + 1]]
            out = planes[now, slot]
            _decisions(values, out, planes[1 - now], own_ways, t, levels, region, own_charges, allowed, options)
        for part in range(len(failures.counts) - 1, -1, -1):
            now = 1 - now
            for slot in range(slots):
                out = planes[now, slot]
                after = planes[1 - now, slot]
                _count(values, out, after, sums, phases, failures, part, first + slot, t, region, own_charges, chances)
    return now


def _charges(model: Model, weights: Weights) -> Records:
    """Return the `Charges` of each period, with no units due."""
    costs = model.costs
    money = weights.cost * model.discounts[:-1]
    charges = records(
        Charges,
        model.horizon,
        on_hand=weights.cost * model.period_prices.on_hand,
        waiting=weights.cost * model.period_prices.waiting,
        repairable=weights.cost * model.period_prices.repairable,
        repair=money * costs.repair,
        scrap_serviceable=money * costs.disposal_serviceable,
        scrap_repairable=money * costs.disposal_repairable,
        short=money * costs.shortage + weights.short,
        first_stockout=weights.stockout,
    )
    if model.redesign:
        charges["redesign"] = money * model.redesign.cost
        charges["new_design"] = money * model.redesign.price
    return charges


class _Induction:
    """The values at one time, which start at the horizon and go back."""

    def __init__(
        self, model: Model, arrivals: Arrivals, largest_order: int, weights: Weights, rule: Rule, tail: float
    ) -> None:
        self.model = model
        self.arrivals = arrivals
        self.failures = failures_of(model, arrivals, tail)
        self.region = region_of(model, arrivals, self.failures, largest_order, tail)
        self.charges = _charges(model, weights)
        self.now = 0
        """The buffer that holds the values."""

        rows = int(self.region.rows.max())
        width = int(self.region.top.max()) + 2
        most_repairs = min(model.repair.capacity, rows - 1) if model.repair.possible else 0
        can_start = model.redesign is not None and model.redesign.ready_in is None
        self.allowed = Allowed(most_repairs, model.repair.completion, rule, model.scrap_early, can_start)

        layers = 2 if weights.stockout else 1
        shape = (2, np.diff(arrivals.first_node)[1:].max(), model.phases, self.failures.levels[-1], layers)
        in_buffers = math.prod(shape)
        values = np.zeros((in_buffers + 2 * layers, rows, width))
        planes = records(Plane, len(values), start=rows * width * np.arange(len(values)), width=width)
        self.room = Room(
            values=values.ravel(),
            planes=planes[:in_buffers].reshape(shape),
            sums=planes[in_buffers:].reshape(2, layers),
            options=np.zeros((2, most_repairs + 1, width)),
            chances=np.zeros(self.failures.most),
        )
        self.buffers = values[:in_buffers].reshape(*shape, rows, width)
        self._dispose(weights.cost * model.discounts[-1])

    def _dispose(self, money: float) -> None:
        """Set the values at the horizon. Cells that no state uses are left alone, so they take up no memory."""
        costs = self.model.costs
        rows, width = self.buffers.shape[-2:]
        left = np.add.outer(costs.disposal_repairable * np.arange(rows), costs.disposal_serviceable * np.arange(width))
        for used, (last_rows, last_top) in enumerate(zip(self.region.rows[-1], self.region.top[-1], strict=True)):
            self.buffers[0, 0, :, used, :, :last_rows, : last_top + 1] = money * left[:last_rows, : last_top + 1]

    def go_back(self, first: int, end: int, order: int) -> None:
        """Go from time `end` back to time `first`, with this order among the units that are due."""
        arrivals = self.arrivals
        horizon = self.model.horizon
        self.charges["due"] = not_arrived(self.model, order)
        work = self.buffers[0].size * (self.failures.most + self.allowed.most_repairs)
        step = max(int(_WORK_BETWEEN_CHECKS / work), 1)
        for stop in range(end, first, -step):
            checkpoint("checking the other orders", horizon - stop, horizon)
            self.now = _periods(
                max(stop - step, first), stop, self.now, self.room, self.region, arrivals.first_node,
                arrivals.first_way, arrivals.ways, self.failures, self.charges, self.allowed,
            )  # fmt: skip

    def values_at(self, t: int) -> Floats:
        """Return a view of the values, which must be those of time t."""
        nodes = np.diff(self.arrivals.first_node)[t + 1]
        return self.buffers[self.now, :nodes, :, : self.failures.levels[t], :, : self.region.rows[t].max()]

    def totals(self, orders: Ints) -> Floats:
        """Return the totals without the purchase, as [root, order], once the values are those of time 0."""
        stock = self.model.stock
        values = self.buffers[self.now, :, self.model.first_phase, 0, 0]
        totals = np.zeros((self.arrivals.first_node[1], len(orders)))
        for root, total in enumerate(totals):
            for way in self.arrivals.ways_from(root):
                total += way.chance * values[way.slot, stock.repairable + way.y, stock.serviceable + way.x + orders]
        return totals


def least_totals(
    model: Model, arrivals: Arrivals, orders: Ints, weights: Weights, rule: Rule, tail: float, roughly: bool = False
) -> Floats:
    """Return the least weighted totals as [root, order], with stocks and demand cut off at a probability of `tail`.

    Before a late delivery each order takes its own induction. To get a lower bound from one, ask `roughly`: the order
    is then held from time 0, and all of that holding is refunded.
    """
    induction = _Induction(model, arrivals, int(orders[-1]), weights, rule, tail)
    paid = paid_for(model, orders)
    delivery = model.offer.delivery
    if roughly or not delivery:
        refund = model.period_prices.on_hand[:delivery].sum() * orders
        induction.go_back(0, model.horizon, order=0)
        return weights.cost * (paid - refund) + induction.totals(orders)

    induction.go_back(delivery, model.horizon, order=0)
    buffer_at_delivery = induction.now
    at_delivery = induction.values_at(delivery).copy()
    totals = []
    for order in orders.tolist():
        induction.now = buffer_at_delivery
        induction.values_at(delivery)[:] = at_delivery
        induction.go_back(0, delivery, order)
        totals.append(induction.totals(np.array([order])))
    return weights.cost * paid + np.hstack(totals)
