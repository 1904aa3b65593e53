"""A part in periods and numbers. It is all that a route, the verifier or the simulator may read.

The state is x serviceable and y repairable units. The order Q is added to x at time 0. In each period t = 0..H-1:

    1. The phase-outs that are due arrive, and add their units to x and y.
    2. Demand D occurs. Demand beyond x is short. Met or not, each failed unit joins y with the chance q.
    3. The planner may start the redesign, may scrap units, and sends k ≤ min(y, capacity) units to repair.
    4. Each repair ends with the chance μ, and its unit moves from y to x.
    5. The stocks are charged for holding.

At time H the last phase-outs arrive, and what is left is disposed of. The order and the choices of step 3

    minimize    β^L·spending(Q) + E[Σ_t β^t·cost(t) + β^H·disposal]
    subject to  1 - E[units short] / E[demand] ≥ the required fill rate
                P(no unit is short)            ≥ the required no-stock-out probability

H is `horizon`, β is `discount_factor`, L is `offer.delivery`, q is `repair.fraction` and μ is `repair.completion`.
cost(t) is what steps 2 to 5 cost in period t. Units that are still due count in x from the start, since demand waits
for them. Once a new design serves, demand beyond x is bought at its price and is not short.

models/last-time-buy/README.md has the whole formulation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.law import Law
from eolopt.last_time_buy.model.costs import ByStock, Prices, discounts_of, period_prices, stock_prices
from eolopt.last_time_buy.model.features import features_of
from eolopt.last_time_buy.model.supplier import Offer, Orders, Supplier, unused_unit_cost
from eolopt.last_time_buy.model.timeline import Foresight, PhaseOut, Timeline, build_timeline

NOT_STARTED = 0
SERVING = 1
"""Phases of a redesign. In phase SERVING + k, the new design serves from k periods later."""
REQUIREMENT_WORDS = {"fill_rate": "fill rate", "no_stockout_probability": "no-stock-out probability"}
"""The service levels that can be required, each with its name in a sentence."""
_AT_LIST_PRICE = Offer()
_LEAST_DISCOUNT = 1e-100
"""A far delivery's discount can underflow to zero, which cannot be divided by."""


class Stocks(NamedTuple):
    """The units that are ready for use, and those that wait for repair."""

    serviceable: int = 0
    repairable: int = 0


class Repairs(NamedTuple):
    """How failed units come back and are repaired."""

    fraction: float
    """The chance that a failed unit can be repaired."""
    completion: float
    """The chance that a repair ends within the period."""
    capacity: int
    """The most units that can be in repair at once."""

    @property
    def possible(self) -> bool:
        """Whether a repair can ever end."""
        return bool(self.capacity and self.completion)


class Redesign(NamedTuple):
    """A new design that can take over from the stock."""

    cost: float
    lead_time: int
    """Started in period t, it serves from period t + 1 + lead_time."""
    price: float
    """What a unit of the new design costs."""
    ready_in: int | None = None
    """For one that is under way, the period from which it serves."""


@dataclass(frozen=True, eq=False)
class Model:
    """One part. In the model of a group of parts, which only `Batch.of` reads, an amount may be an array by part."""

    demand: Law
    """The demand before any phase-out lowers it. It has a mean for each period of the horizon."""
    discount_factor: float
    stock: Stocks
    """Here and in every state, serviceable units include those that are still due, less the demand that waits."""
    repair: Repairs
    phase_outs: tuple[PhaseOut, ...]
    costs: Prices
    orders: Orders
    required: dict[str, float]
    """The least `fill_rate` and `no_stockout_probability`, where they are required."""
    policy: Literal["optimal", "push", "pull"]
    foresight: Foresight
    schedules: int
    """The most phase-out schedules to enumerate."""
    seed: int
    scrap_early: bool = False
    redesign: Redesign | None = None
    offer: Offer = _AT_LIST_PRICE
    on_order: tuple[tuple[int, int], ...] = ()
    """The (time, units) of each earlier order that arrives after time 0. `stock.serviceable` includes them."""

    @property
    def horizon(self) -> int:
        return self.demand.means.shape[-1]

    @cached_property
    def discounts(self) -> Floats:
        """What money at each time 0..horizon is worth at time 0."""
        return discounts_of(self.discount_factor, self.horizon)

    @cached_property
    def stock_prices(self) -> ByStock:
        """What a unit in each stock costs for one period."""
        return stock_prices(self.costs)

    @cached_property
    def period_prices(self) -> ByStock:
        """What a unit in each stock costs in each period, at its value at time 0."""
        return period_prices(self.costs, self.discounts)

    @cached_property
    def features(self) -> frozenset[str]:
        """The features that a route, a check or a report must support to take this part."""
        return features_of(self)

    @cached_property
    def supplier(self) -> Supplier:
        """The list price together with the offer."""
        return Supplier(self.costs.purchase, *self.offer)

    def purchase_cost(self, orders: Ints | int) -> Floats:
        """Return what each order's payment is worth at time 0."""
        return self.discounts[self.offer.delivery] * self.supplier.spending(orders)

    def spread_orders(self, least: int, best: int, most: int) -> tuple[Ints, bool]:
        """Return what `Orders.spread` does, with the first order at each price break from `least` to `best` added."""
        orders, complete = self.orders.spread(least, best, most)
        breaks = [first for first in self.supplier.first_orders(self.orders) if least <= first <= best]
        if breaks:
            orders = np.union1d(orders, breaks)
        return orders, complete

    @property
    def last_arrival(self) -> int:
        """The time from which nothing is due."""
        return max([self.offer.delivery, *(time for time, _ in self.on_order)])

    def due(self, order: Ints | int) -> Ints:
        """Return the serviceable units that have not arrived yet: [order, period], or [period] for one order."""
        periods = np.arange(self.horizon)
        due = np.multiply.outer(order, periods < self.offer.delivery)
        for time, units in self.on_order:
            due += units * (periods < time)
        return due

    def with_order_placed(self, order: int) -> "Model":
        """Return the same part with this order as stock that is paid for, and with nothing more to order."""
        on_order = self.on_order
        if self.offer.delivery and order:
            on_order += ((self.offer.delivery, order),)
        stock = self.stock._replace(serviceable=self.stock.serviceable + order)
        return replace(self, stock=stock, on_order=on_order, offer=Offer(), orders=Orders(maximum=0))

    def marked_up(self, markup: float) -> "Model":
        """Return the same part, where each unit of money that the order takes costs `markup` more at time 0."""
        offer = self.offer
        factor = 1 + markup / max(self.discounts[offer.delivery], _LEAST_DISCOUNT)
        breaks = tuple((least, price * factor) for least, price in offer.breaks)
        return replace(
            self,
            costs=self.costs._replace(purchase=self.costs.purchase * factor),
            offer=offer._replace(breaks=breaks, fixed_cost=offer.fixed_cost * factor),
        )

    @cached_property
    def timeline(self) -> Timeline:
        """The ways in which the phase-outs can arrive."""
        return build_timeline(self.phase_outs, self.demand.means, self.foresight, self.schedules, self.seed)

    @cached_property
    def expected_demand(self) -> float:
        """The units of demand that are expected over the whole horizon, in the light of any demand so far."""
        return float(self.expected_before[-1] * self.demand.pace())

    @cached_property
    def expected_before(self) -> Floats:
        """For each time 0..horizon, the units that the forecast expects before it."""
        means = self.timeline.period_mean if self.phase_outs else self.demand.means
        return np.append(0.0, means.cumsum())

    @property
    def learns(self) -> bool:
        """Whether demand so far says something of the demand to come."""
        return self.demand.error > 0

    @property
    def has_returns(self) -> bool:
        """Whether any unit can ever be waiting for repair."""
        return bool(
            self.stock.repairable or self.repair.fraction or any(not each.all_ready for each in self.phase_outs)
        )

    @property
    def has_options(self) -> bool:
        """Whether anything but repairs is decided after the order."""
        return self.scrap_early or (self.redesign is not None and self.redesign.ready_in is None)

    @property
    def has_free_choices(self) -> bool:
        """Whether anything after the order is left to choose once the pull level, if any, is fixed."""
        return self.policy == "optimal" or self.has_options

    @property
    def has_order_by_schedule(self) -> bool:
        """Whether each schedule of the phase-outs gets an order of its own, as with full foresight."""
        return self.foresight == "full" and len(self.timeline.root_chance) > 1

    @property
    def phases(self) -> int:
        """How many phases of the redesign can occur. A wait that outlasts the horizon is cut to it."""
        if self.redesign is None:
            return 1
        wait = self.redesign.ready_in
        if wait is None:
            wait = self.redesign.lead_time + 1
        return SERVING + min(wait, self.horizon) + 1

    @property
    def just_started(self) -> int:
        """The phase with the longest wait: that of the period in which the redesign is started."""
        return self.phases - 1

    @property
    def first_phase(self) -> int:
        """The phase of the redesign in period 0."""
        if self.redesign is None or self.redesign.ready_in is None:
            return NOT_STARTED
        return self.just_started

    @cached_property
    def unused_unit_cost(self) -> float:
        """What a unit costs that is bought at the lowest price and never used."""
        return unused_unit_cost(
            purchase=self.supplier.lowest_price,
            holding=self.stock_prices.on_hand,
            disposal=self.costs.disposal_serviceable,
            discounts=self.discounts[self.offer.delivery :],
            scrap_early=self.scrap_early,
        )

    @property
    def least_unit_cost(self) -> float:
        """What the lowest price of a unit is worth at time 0."""
        return float(self.discounts[self.offer.delivery] * self.supplier.lowest_price)

    def without_requirement(self, requirement: str) -> "Model":
        """Return the same part without one of its requirements."""
        return replace(self, required={name: level for name, level in self.required.items() if name != requirement})
