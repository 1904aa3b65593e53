"""The cost, the service and the best order of parts whose stock only ever falls, at any volume.

Let D(t) be the total demand through period t, and S(t, k) = E (D(t) - k)+ its shortfall from k units. With an order q,
the part has X = stock + q units in all, and A(t) of them have arrived by period t. Then, on average,

    units short by period t   S(t, X)
    units on hand             A(t) - E D(t) + S(t, A(t))
    demand that waits         S(t, A(t)) - S(t, X)

Before the delivery A(t) does not depend on q, and after it A(t) is q plus a constant. So the cost has the form

    cost(q) = payment(q) + keeping·q + constant + Σ weight(k)·S(k, q + offset(k))

and one more unit adds  price + keeping - Σ weight(k)·P(D(k) > q + offset(k)).  If no weight is negative, that margin
rises with q, and the best order at each price is where it passes zero. A salvage value above the shortage cost, or a
cost on waiting, can make a weight negative. The orders are then bisected until the margin has one sign in each piece.
"""

import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.model.costs import ByStock, discounts_of, period_prices
from eolopt.last_time_buy.plan import BatchPlan
from eolopt.last_time_buy.routes.closed_form.terms import Terms

_ROUNDING = 1e-10
"""A requirement counts as met if it is missed by no more than this share of its risk."""
_SAME_COST = 1e-13
"""Costs that differ by less than this share are a tie, which the smaller order wins."""
_NEGLIGIBLE = 1e-12
"""A chance of waiting that is smaller than this is not followed."""


class Priced(NamedTuple):
    """The figures of some orders."""

    cost: Floats
    spending: Floats
    short: Floats
    stockout: Floats
    margin: Floats
    """What one more unit at the same price adds to the cost."""
    next_mass: Floats
    """The chance that exactly that unit decides whether there is a stock-out."""


class PriceRanges(NamedTuple):
    """[part, price]: the first and the last order at each price. Where there is none, the first is past the last."""

    first: Ints
    last: Ints
    price: Floats


class ClosedForms:
    """The closed form of each part in a batch. `terms` is the class that works out the tails."""

    def __init__(self, batch: Batch, terms: type[Terms] = Terms) -> None:
        self.batch = batch
        self._terms_of = terms
        forecast = batch.means.cumsum(axis=1)
        doubt = batch.error**2
        lumps = batch.variance_to_mean
        pace = (lumps + doubt * batch.used_so_far) / (lumps + doubt * batch.expected_so_far)
        self.mean = forecast * pace[:, None]
        """[part, period]: the mean of the total demand by then."""
        self.scale = (lumps - 1)[:, None] + (doubt / (1 + doubt * batch.expected_so_far))[:, None] * forecast
        self.expected_demand = self.mean[:, -1].copy()
        self.whole = Cumulative(self.expected_demand, 1 + self.scale[:, -1])
        discounts = discounts_of(batch.discount_factor, batch.horizon)
        self._at_delivery = discounts[np.arange(len(batch)), batch.delivery]
        self._lay_out_terms(discounts)

    def _lay_out_terms(self, discounts: Floats) -> None:
        """Work out `keeping`, `constant`, and each term's weight and offset."""
        batch = self.batch
        costs = batch.costs
        prices = period_prices(costs, discounts)
        is_early = np.arange(batch.horizon) < batch.delivery[:, None]
        due = self._due(np.zeros(len(batch), np.int64))
        arrived = (batch.stock[:, None] - due).astype(float)
        is_awaited = (due > 0) & ~is_early
        disposal = costs.disposal_serviceable * discounts[:, -1]
        holding = prices.on_hand * ~is_early

        # A unit that is short by period t is charged from then on, at the fall in the discount.
        on_all = -costs.shortage[:, None] * np.diff(discounts[:, :-1], axis=1, append=0.0)
        on_all += np.where(is_awaited | is_early, -prices.waiting, holding)
        on_all[:, -1] += disposal
        on_arrived = (prices.on_hand + prices.waiting) * is_awaited
        awaited = np.flatnonzero(on_arrived.any(axis=0))
        others = np.append(np.flatnonzero(on_all[:, :-1].any(axis=0)), batch.horizon - 1)
        periods = np.append(awaited, others)
        offset = np.hstack([arrived[:, awaited], np.repeat(batch.stock[:, None], len(others), axis=1)])
        weight = np.hstack([on_arrived[:, awaited], on_all[:, others]])
        # The kernels read a part at a time, and would otherwise keep a second copy in that order.
        arrays = self.mean[:, periods], self.scale[:, periods], offset, weight
        self._terms = self._terms_of(*map(np.ascontiguousarray, arrays))

        returned = self._returned()
        self._keeping = holding.sum(axis=1) + disposal
        self._constant = (prices.on_hand * (arrived - self.mean) + prices.repairable * returned).sum(axis=1)
        self._constant += disposal * (batch.stock - self.expected_demand)
        self._constant += costs.disposal_repairable * discounts[:, -1] * returned[:, -1]
        early = (prices.on_hand + prices.waiting) * is_early
        if early.any():
            before = slice(batch.delivery.max())
            self._constant += (early[:, before] * self._shortfalls(arrived[:, before])).sum(axis=1)

    def _returned(self) -> Floats:
        return self.batch.repairable[:, None] + self.batch.returned_fraction[:, None] * self.mean

    def _due(self, orders: Ints) -> Ints:
        due = orders[:, None] * (np.arange(self.batch.horizon) < self.batch.delivery[:, None])
        due[:, : self.batch.on_order.shape[1]] += self.batch.on_order
        return due

    def _shortfalls(self, stocks: Floats) -> Floats:
        """Return S(t, stock) for stocks that are [part, period], over as many periods as they have."""
        periods = slice(stocks.shape[1])
        return self._terms_of(self.mean[:, periods], self.scale[:, periods], stocks, stocks).shortfalls()

    def by_period(self, orders: Ints) -> tuple[ByStock, Floats]:
        """Return the expected stocks, and the expected units short by then, as [part, period]."""
        units = np.repeat((orders + self.batch.stock)[:, None].astype(float), self.batch.horizon, axis=1)
        due = self._due(orders)
        short = self._shortfalls(units)
        unserved = self._shortfalls(units - due) if due.any() else short
        on_hand = np.maximum(units - due - self.mean + unserved, 0.0)
        return ByStock(on_hand, unserved - short, self._returned()), short

    def rounded_up(self, units: Ints) -> Ints:
        """Return the least order of at least so many units, whatever the maximum. `units` is [part] or [part, any]."""
        pack = self.batch.multiple
        return np.where(units.T <= 0, 0, np.maximum(self.batch.smallest, -(-units.T // pack) * pack)).T

    @cached_property
    def ranges(self) -> PriceRanges:
        """The orders at the list price, and then those at each break."""
        batch = self.batch
        first = self.rounded_up(np.column_stack([np.ones(len(batch), np.int64), batch.break_from]))
        following = np.column_stack([first[:, 1:] - batch.multiple[:, None], batch.largest])
        last = np.where(first >= NO_LIMIT, -1, np.minimum(following, batch.largest[:, None]))
        return PriceRanges(first, last, np.column_stack([batch.costs.purchase, batch.break_price]))

    def unit_price(self, parts: Ints, orders: Ints) -> Floats:
        """Return the price that each order pays for a unit."""
        return self.ranges.price[parts, (orders[:, None] >= self.batch.break_from[parts]).sum(axis=1)]

    def _unused_unit_cost(self, parts: Ints | slice, price: Floats) -> Floats:
        return price * self._at_delivery[parts] + self._keeping[parts]

    def priced(self, parts: Ints, orders: Ints) -> Priced:
        """Return the figures of each of these parts at its order. It is quickest if a part's orders are sorted."""
        terms = self._terms.at(parts, orders)
        price = self.unit_price(parts, orders)
        spending = price * orders + self.batch.fixed_cost[parts] * (orders > 0)
        cost = terms.shortfall + self._keeping[parts] * orders + self._constant[parts]
        cost += self._at_delivery[parts] * spending
        margin = self._unused_unit_cost(parts, price) - terms.tail
        return Priced(cost, spending, terms.short, terms.stockout, margin, terms.next_mass)

    def least_units(self, fill_rate: Floats, no_stockout_probability: Floats) -> Ints:
        """Return the fewest units that reach these levels, whatever the supplier's rules. NaN requires nothing."""
        least = np.zeros(len(self.batch), np.int64)
        stock = self.batch.stock[:, None].astype(float)
        whole = self._terms_of(self.mean[:, -1:], self.scale[:, -1:], stock, np.ones(stock.shape))
        allowed = {True: (1 - fill_rate) * self.expected_demand, False: 1 - no_stockout_probability}
        for of_shortfall, limit in allowed.items():
            if not np.isnan(limit).all():
                largest = np.where(np.isnan(limit), 0, NO_LIMIT)
                least = np.maximum(least, whole.first_within(limit * (1 + _ROUNDING), largest, of_shortfall))
        return least

    @cached_property
    def own_least_units(self) -> Ints:
        """The fewest units that meet each part's own requirements."""
        return self.least_units(self.batch.fill_rate, self.batch.no_stockout_probability)

    @cached_property
    def _gains(self) -> Terms:
        """The terms by which one more unit lowers the cost."""
        weight = self._terms.weight
        return self._terms if (weight >= 0).all() else replace(self._terms, weight=weight.clip(0))

    @cached_property
    def turns(self) -> Ints:
        """[part, price]: an order from which one more unit at that price never pays. With convexity, the first."""
        first, last, price = self.ranges
        largest = np.where(first <= last, self.batch.largest[:, None], 0)
        unused = (self._unused_unit_cost(slice(None), each) for each in price.T)
        return np.column_stack(list(map(self._gains.first_within, unused, largest.T)))

    def _bisected(self, parts: Ints, low: Ints, high: Ints) -> tuple[Ints, Ints]:
        """Return parts and orders that cut these ranges into pieces, each of which is cheapest at one of its ends."""
        losses = replace(self._terms, weight=(-self._terms.weight).clip(0))
        cuts = [(parts, low)]
        while len(parts):
            pack = self.batch.multiple[parts]
            unused = self._unused_unit_cost(parts, self.unit_price(parts, low))
            lowest_margin = unused - self._gains.at(parts, low).tail + losses.at(parts, high).tail
            highest_margin = unused - self._gains.at(parts, high).tail + losses.at(parts, low).tail
            is_open = (high - low > pack) & (lowest_margin < 0) & (highest_margin > 0)
            middle = (low + (high - low) // pack // 2 * pack)[is_open]
            cuts.append((parts[is_open], middle))
            parts = np.tile(parts[is_open], 2)
            low = np.append(low[is_open], middle)
            high = np.append(middle, high[is_open])
        parts, orders = np.hstack(cuts)
        return parts, orders

    def best(self, least_units: Ints) -> Ints:
        """Return each part's cheapest order of at least so many units, or its largest if it can have none."""
        batch = self.batch
        least = self.rounded_up(least_units)
        first = np.maximum(self.ranges.first, least[:, None])
        last = self.ranges.last
        exists = first <= last
        parts = np.nonzero(exists)[0]
        below = np.clip(self.rounded_up(self.turns - batch.multiple[:, None] + 1), first, last)[exists]
        above = np.clip(self.rounded_up(self.turns), first, last)[exists]
        rivals = [(np.arange(len(batch)), np.minimum(least, batch.largest)), (parts, below), (parts, above)]
        if self._gains is not self._terms:
            is_bent = self._terms.weight.min(axis=1)[parts] < 0
            rivals.append(self._bisected(parts[is_bent], first[exists][is_bent], above[is_bent]))
        return self._cheapest(*np.hstack(rivals))

    def _cheapest(self, parts: Ints, orders: Ints) -> Ints:
        """Return each part's cheapest order among these."""
        sorting = np.lexsort((orders, parts))
        is_new = (np.diff(parts[sorting], prepend=-1) != 0) | (np.diff(orders[sorting], prepend=-1) != 0)
        parts = parts[sorting[is_new]]
        orders = orders[sorting[is_new]]
        starts = np.searchsorted(parts, np.arange(len(self.batch)))
        cost = self.priced(parts, orders).cost
        lowest = np.minimum.reduceat(cost, starts)[parts]
        return np.minimum.reduceat(np.where(cost <= lowest + _SAME_COST * abs(lowest), orders, NO_LIMIT), starts)

    def in_single_units(self, orders: Ints) -> Self:
        """Return the same parts at the price that these orders pay, with no minimum, pack, break or fixed cost."""
        batch = self.batch
        none = np.zeros(len(batch), np.int64)
        price = self.unit_price(np.arange(len(batch)), np.maximum(orders, batch.smallest))
        plain = copy.copy(self)
        plain.batch = replace(
            batch, minimum=none, multiple=none + 1, break_from=batch.break_from[:, :0], fixed_cost=0.0 * none
        )
        plain.ranges = PriceRanges(1 + none[:, None], batch.maximum[:, None], price[:, None])
        vars(plain).pop("turns", None)
        return plain

    def chance_of_waiting(self, orders: Ints) -> Floats:
        """Return the chance that any demand waits for a delivery, or NaN where several deliveries leave that open.

        Demand waits once its total passes the units that have arrived, which is likeliest just before an arrival.
        """
        due = self._due(orders)
        if not due.any():
            return np.zeros(len(orders))
        parts, lasts = np.nonzero(np.diff(due, axis=1, append=0))
        total = Cumulative(self.mean[parts, lasts], 1 + self.scale[parts, lasts])
        each = total.above((orders + self.batch.stock)[parts] - due[parts, lasts])
        likeliest = np.zeros(len(orders))
        np.maximum.at(likeliest, parts, each)
        at_most = np.minimum(np.bincount(parts, each, len(orders)), 1.0)
        return np.where(at_most - likeliest <= _NEGLIGIBLE, likeliest, np.nan)

    def plan(self, orders: Ints) -> BatchPlan:
        """Return each part's figures. The risks are always from SciPy, which keeps the digits of a very small one."""
        priced = self.priced(np.arange(len(orders)), orders)
        stock = (orders + self.batch.stock).astype(float)
        stockout = self.whole.above(stock)
        short = self.whole.shortfall(stock, stockout)
        return BatchPlan(
            orders=orders,
            expected_cost=priced.cost,
            spending=priced.spending,
            fill_rate=np.clip(1 - short / np.where(self.expected_demand > 0, self.expected_demand, 1.0), 0, 1),
            no_stockout_probability=np.clip(1 - stockout, 0, 1),
            leftover=np.maximum(stock - self.expected_demand + short, 0.0),
        )
