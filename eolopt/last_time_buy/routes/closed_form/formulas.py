"""What `routes/closed_form.py` does for one part, for a batch. The two give the same orders and figures."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.plan import BatchPlan
from eolopt.last_time_buy.routes.closed_form import kernels

_ROUNDING, _SAME_COST = 1e-10, 1e-13


class _Terms(NamedTuple):
    """[part, term]. The last is about the total demand of the whole horizon."""

    mean: Floats
    scale: Floats
    offset: Floats
    weight: Floats

    def first_within(self, limit: Floats, largest: Ints, of_shortfall: bool = False) -> Ints:
        orders, states = np.empty(len(limit), np.int64), np.zeros((2, 3, self.mean.shape[1]))
        kernels.first_within(*self, of_shortfall, limit, largest, states[0], states[1], orders)
        return orders


class Priced(NamedTuple):
    """By order."""

    cost: Floats
    spending: Floats
    short: Floats
    stockout: Floats
    margin: Floats
    """What one more unit at the same price adds to the cost."""
    last_straw: Floats
    """The chance that exactly that unit decides whether there is a stock-out."""


class Prices(NamedTuple):
    """[part, price]: the first and last order at each price. A price that no order has is empty: first > last."""

    first: Ints
    last: Ints
    price: Floats


class Best(NamedTuple):
    order: Ints
    is_feasible: Bools
    at_each_price: Ints
    """[part, price]: the best order that meets the requirements; -1 where none does."""


class ManyClosedForms:
    def __init__(self, batch: Batch) -> None:
        self.batch, periods = batch, np.arange(batch.horizon)
        self._total = batch.means.cumsum(axis=1)
        self._scale = batch.variance_to_mean[:, None] - 1 + batch.error[:, None] ** 2 * self._total
        self.expected_demand = self._total[:, -1].copy()
        self.whole = Cumulative(self.expected_demand, 1 + self._scale[:, -1])
        discounts = batch.discount_factor[:, None] ** np.arange(batch.horizon + 1)
        now, self._at_delivery = discounts[:, :-1], batch.discount_factor**batch.delivery
        holding, is_early = batch.holding[:, None] * now, periods < batch.delivery[:, None]
        self._early_holding = np.zeros(len(batch))
        if (holding * is_early).any():
            self._early_holding = (holding * is_early * self._on_hand(np.zeros(len(batch), np.int64))).sum(axis=1)
        on_leftover, awaited = holding * ~is_early, slice(batch.on_order.shape[1])
        awaiting = on_leftover[:, awaited] * (batch.on_order > 0)
        on_leftover[:, awaited] -= awaiting
        on_leftover[:, -1] += batch.disposal * discounts[:, -1]
        # A unit short by period t is charged from then on, at the fall in the discount factor.
        weight = on_leftover - batch.shortage[:, None] * np.diff(now, axis=1, append=0.0)
        stock = batch.stock[:, None].astype(float)
        terms = (
            np.hstack([self._total[:, awaited], self._total]),
            np.hstack([self._scale[:, awaited], self._scale]),
            np.hstack([stock - batch.on_order, np.broadcast_to(stock, weight.shape)]),
            np.hstack([awaiting, weight]),
        )
        matters = np.append(terms[-1][:, :-1].any(axis=0), True)
        self._terms = _Terms(*(np.ascontiguousarray(each[:, matters]) for each in terms))
        on_leftover = np.hstack([awaiting, on_leftover])
        self._keeping = on_leftover.sum(axis=1)
        self._constant = self._early_holding + (on_leftover * (terms[2] - terms[0])).sum(axis=1)

    def _due(self, orders: Ints) -> Ints:
        due = orders[:, None] * (np.arange(self.batch.horizon) < self.batch.delivery[:, None])
        due[:, : self.batch.on_order.shape[1]] += self.batch.on_order
        return due

    def _on_hand(self, orders: Ints) -> Floats:
        """[part, period]"""
        arrived = ((orders + self.batch.stock)[:, None] - self._due(orders)).astype(float)
        shortfall = np.empty(arrived.shape)
        kernels.shortfalls(self._total, self._scale, arrived, np.zeros((3, self.batch.horizon)), shortfall)
        return np.maximum(arrived - self._total + shortfall, 0.0)

    def rounded_up(self, units: Ints) -> Ints:
        """The least order of at least so many units, whatever the maximum. `units` is [part] or [part, any]."""
        pack, smallest = self.batch.multiple, self.batch.smallest
        return np.where(units.T <= 0, 0, np.maximum(smallest, -(-units.T // pack) * pack)).T

    @cached_property
    def prices(self) -> Prices:
        batch = self.batch
        first = self.rounded_up(np.column_stack([np.ones(len(batch), np.int64), batch.break_from]))
        following = np.column_stack([first[:, 1:] - batch.multiple[:, None], batch.largest])
        last = np.where(first >= NO_LIMIT, -1, np.minimum(following, batch.largest[:, None]))
        return Prices(first, last, np.column_stack([batch.price, batch.break_price]))

    def price_number(self, parts: Ints, orders: Ints) -> Ints:
        """Which of its prices each order pays: 0 for the list price."""
        return (orders[:, None] >= self.batch.break_from[parts]).sum(axis=1)

    def unit_price(self, parts: Ints, orders: Ints) -> Floats:
        return self.prices.price[parts, self.price_number(parts, orders)]

    def unused_unit_cost(self, parts: Ints, price: Floats) -> Floats:
        return price * self._at_delivery[parts] + self._keeping[parts]

    def priced(self, parts: Ints, orders: Ints) -> Priced:
        found, price = np.empty((5, len(parts))), self.unit_price(parts, orders)
        kernels.at_orders(*self._terms, parts, orders, np.zeros((3, self._terms.mean.shape[1])), found)
        on_shortfall, on_tail, short, stockout, last_straw = found
        spending = price * orders + self.batch.fixed_cost[parts] * (orders > 0)
        cost = (
            on_shortfall + self._keeping[parts] * orders + self._constant[parts] + self._at_delivery[parts] * spending
        )
        return Priced(cost, spending, short, stockout, self.unused_unit_cost(parts, price) - on_tail, last_straw)

    def least_units(self, fill_rate: Floats, no_stockout_probability: Floats) -> Ints:
        """The fewest that meet these requirements, whatever the supplier's rules. NaN requires nothing."""
        least, whole = np.zeros(len(self.batch), np.int64), _Terms(*(each[:, -1:].copy() for each in self._terms))
        whole.weight[:] = 1
        allowed = {True: (1 - fill_rate) * self.expected_demand, False: 1 - no_stockout_probability}
        for of_shortfall, limit in allowed.items():
            if not np.isnan(limit).all():
                largest = np.where(np.isnan(limit), 0, NO_LIMIT)
                least = np.maximum(least, whole.first_within(limit * (1 + _ROUNDING), largest, of_shortfall))
        return least

    @cached_property
    def own_least_units(self) -> Ints:
        return self.least_units(self.batch.fill_rate, self.batch.no_stockout_probability)

    @cached_property
    def turns(self) -> Ints:
        """[part, price]: the order from which one more unit at that price no longer pays."""
        parts, (first, last, price) = np.arange(len(self.batch)), self.prices
        largest = np.where(first <= last, self.batch.largest[:, None], 0)
        return np.column_stack(
            [
                self._terms.first_within(self.unused_unit_cost(parts, each), most.copy())
                for each, most in zip(price.T, largest.T, strict=True)
            ]
        )

    def best(self, least_units: Ints) -> Best:
        """The cheapest order with at least so many units. A part that can have none gets its largest."""
        batch, least, (first, last, _) = self.batch, self.rounded_up(least_units), self.prices
        is_feasible, first = least <= batch.largest, np.maximum(first, least[:, None])
        around = self.rounded_up(self.turns - batch.multiple[:, None] + 1), self.rounded_up(self.turns)
        rivals = np.stack([np.where(first <= last, np.clip(each, first, last), -1) for each in around], axis=2)
        orders = np.column_stack([np.minimum(least, batch.largest), rivals.reshape(len(batch), -1)])
        parts, columns = np.nonzero(orders >= 0)
        costs = np.full(orders.shape, np.inf)
        costs[parts, columns] = self.priced(parts, orders[parts, columns]).cost
        lowest = costs.min(axis=1, keepdims=True)
        order = np.where(costs <= lowest + _SAME_COST * abs(lowest), orders, NO_LIMIT).min(axis=1)
        is_upper = costs[:, 2::2] < costs[:, 1::2]
        return Best(order, is_feasible, np.where(is_upper, rivals[:, :, 1], rivals[:, :, 0]))

    def in_single_units(self, orders: Ints) -> tuple[Ints, Ints]:
        """The best order with no minimum, pack or fixed cost, at the price paid: with the requirements, and without."""
        batch, parts = self.batch, np.arange(len(self.batch))
        turn = self.turns[parts, self.price_number(parts, np.maximum(orders, batch.smallest))]
        if len(capped := np.flatnonzero((turn == batch.largest) & (batch.largest < batch.maximum))):
            price = self.unit_price(capped, np.maximum(orders, batch.smallest)[capped])
            terms = _Terms(*(each[capped] for each in self._terms))
            turn[capped] = terms.first_within(self.unused_unit_cost(capped, price), batch.maximum[capped])
        return np.maximum(turn, self.own_least_units), turn

    def first_short(self, orders: Ints, chance: float) -> Ints:
        """The first period by whose end some demand has gone short with this chance; -1 if there is none."""
        periods = np.empty(len(orders), np.int64)
        kernels.first_above(self._total, self._scale, (orders + self.batch.stock).astype(float), chance, periods)
        return periods

    def waiting(self, orders: Ints) -> Floats:
        """The chance that demand waits for a delivery; NaN where several deliveries leave that open."""
        due = self._due(orders)
        if not due.any():
            return np.zeros(len(orders))
        parts, lasts = np.nonzero(np.diff(due, axis=1, append=0))
        total = Cumulative(self._total[parts, lasts], 1 + self._scale[parts, lasts])
        each = total.above((orders + self.batch.stock)[parts] - due[parts, lasts])
        likeliest, together = np.zeros(len(orders)), np.bincount(parts, each, len(orders))
        np.maximum.at(likeliest, parts, each)
        return np.where(np.minimum(together, 1.0) - likeliest <= 1e-12, likeliest, np.nan)

    def plan(self, orders: Ints) -> BatchPlan:
        """The risks are from SciPy, which keeps the digits of a very small one."""
        priced, stock = self.priced(np.arange(len(orders)), orders), orders + self.batch.stock
        short = self.whole.shortfall(stock.astype(float))
        return BatchPlan(
            orders=orders,
            expected_cost=priced.cost,
            spending=priced.spending,
            fill_rate=np.clip(1 - short / np.where(self.expected_demand > 0, self.expected_demand, 1.0), 0, 1),
            no_stockout_probability=np.clip(1 - self.whole.above(stock), 0, 1),
            leftover=np.maximum(stock - self.expected_demand + short, 0.0),
        )
