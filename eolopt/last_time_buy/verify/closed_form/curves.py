"""Every order's cost and service up to some last one, for the check of a list's limits. The costs must be convex."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.batch import NO_LIMIT
from eolopt.last_time_buy.model.costs import period_prices
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.closed_form import kernels
from eolopt.last_time_buy.verify.closed_form.sums import Summed

_ROUNDING = 1e-9
"""An order counts as meeting a requirement that it misses by this share."""


class Curves(NamedTuple):
    """The figures of each order. One that is not allowed, or that misses a requirement, costs infinity."""

    parts: Ints
    cost: Floats
    paid: Floats
    short: Floats
    stockout: Floats


def least_cost_by_unit(summed: Summed) -> tuple[Floats, Floats]:
    """Return a line under the cost of each part's orders above 0: its value at 0, and its slope."""
    batch = summed.batch
    disposal = batch.costs.disposal_serviceable * summed.worth[:, -1]
    holding = period_prices(batch.costs, summed.worth).on_hand * ~summed.is_early
    lowest_price = summed.price(summed.every, np.full(len(batch), NO_LIMIT - 1))
    spare = batch.stock[:, None] - summed.mean
    returned = batch.repairable + batch.returned_fraction * summed.mean[:, -1]
    # Any salvage on the units beyond the expected spare ones is outweighed by the shortage that goes with them.
    at_zero = (holding * (spare - summed.due)).sum(axis=1) + disposal * spare[:, -1]
    at_zero += batch.costs.disposal_repairable * summed.worth[:, -1] * returned
    return at_zero, lowest_price * summed.worth[summed.every, batch.delivery] + holding.sum(axis=1) + disposal


def curves(summed: Summed, last: Ints) -> Curves:
    """Return the figures of the orders from 0 to each part's last. The time grows with that and with the stock."""
    batch = summed.batch
    awaited = slice(batch.on_order.shape[1])
    holding = period_prices(batch.costs, summed.worth).on_hand * ~summed.is_early
    on_short = -batch.costs.shortage[:, None] * np.diff(summed.worth[:, :-1], axis=1, append=0.0)
    weight = on_short + holding * (summed.due == 0)
    weight[:, -1] += batch.costs.disposal_serviceable * summed.worth[:, -1]
    shift = np.hstack([batch.on_order, np.zeros(weight.shape)])
    weight = np.hstack([(holding * (summed.due > 0))[:, awaited], weight])
    mean = np.hstack([summed.mean[:, awaited], summed.mean])
    scale = np.hstack([summed.scale[:, awaited], summed.scale])
    first = np.append(0, np.cumsum(last + 1))
    found = np.empty((3, first[-1]))
    work = np.zeros((4, mean.shape[1]))
    kernels.leftovers(mean, scale, shift, tails.floor(mean, scale, 1e-30), weight, batch.stock, first, work, found)
    on_leftover, leftover, within = found

    def by_order(by_part: Floats) -> Floats:
        return np.repeat(by_part, last + 1)

    parts = by_order(summed.every)
    orders = np.arange(first[-1]) - by_order(first[:-1])
    paid = summed.paid(parts, orders)
    # What does not depend on the order is taken from the order of nothing, which comes first.
    constant = summed.at(summed.every, 0 * summed.every).cost - on_leftover[first[:-1]]
    cost = paid * by_order(summed.worth[summed.every, batch.delivery]) + on_leftover + by_order(constant)
    cost -= by_order(on_short.sum(axis=1)) * orders
    total = summed.mean[:, -1]
    short = leftover - orders + by_order(total - batch.stock)
    stockout = 1 - within
    misses = short > by_order((1 - batch.fill_rate) * total * (1 + _ROUNDING) + 1e-12)
    misses |= stockout > by_order((1 - batch.no_stockout_probability) * (1 + _ROUNDING) + 1e-13)
    cost[misses | ~summed.is_allowed(parts, orders)] = np.inf
    return Curves(parts, cost, paid, short, stockout)
