"""A batch's plans, checked by adding up the distribution of each part's total demand.

The cost is convex at each price. So an order is the best one at its price if its two neighbours are no cheaper and the
cost falls towards it from both, or a neighbour is not allowed. The route names each price's best, and this confirms it.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.check import OPTIMALITY, REQUIREMENTS
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.plan import BatchPlan
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.closed_form import kernels

# The sums keep about 12 digits, and the integrals 9. A check asks for 6, which leaves these shares.
_LEAST_SUMMED, _LEAST_INTEGRATED = 1e-6, 1e-3


class Found(NamedTuple):
    """By order."""

    cost: Floats
    size: Floats
    """The money that a difference in cost is measured against."""
    paid: Floats
    short: Floats
    stockout: Floats
    least_short: Floats
    least_stockout: Floats
    """A risk is compared relative to its size, or to these if it is smaller."""
    margin: Floats
    """What one more unit at the same price adds to the cost."""
    unit: Floats
    """The money that a margin is measured against."""


class Curves(NamedTuple):
    """Every order up to some last one, by part. One that is not allowed, or misses a requirement, costs infinity."""

    parts: Ints
    cost: Floats
    paid: Floats
    short: Floats
    stockout: Floats


def _gap(first: Floats, second: Floats, floor: Floats | float) -> Floats:
    return abs(first - second) / np.maximum(np.maximum(abs(first), abs(second)), np.maximum(floor, 1e-300))


class Summed:
    def __init__(self, batch: Batch) -> None:
        self.batch, self.mean = batch, np.cumsum(batch.means, axis=1)
        self.scale = (batch.variance_to_mean - 1)[:, None] + np.square(batch.error)[:, None] * self.mean
        self.worth = np.exp(np.log(batch.discount_factor)[:, None] * np.arange(batch.horizon + 1))
        self.is_early = np.arange(batch.horizon) < batch.delivery[:, None]
        self.due = np.pad(batch.on_order, ((0, 0), (0, batch.horizon - batch.on_order.shape[1])))
        self.every = np.arange(len(batch))

    def _beyond(self, parts: Ints, stocks: Ints, periods: int | None = None) -> tuple[Floats, Floats]:
        mean, scale = (np.ascontiguousarray(each[parts, :periods]) for each in (self.mean, self.scale))
        above, shortfall = np.empty(mean.shape), np.empty(mean.shape)
        stocks = np.broadcast_to(stocks, mean.shape).astype(float, order="C")
        kernels.beyond(mean, scale, stocks, np.zeros((4, mean.shape[1])), above, shortfall)
        return above, shortfall

    def _price(self, parts: Ints, orders: Ints) -> Floats:
        price = self.batch.price[parts]
        for least, lower in zip(self.batch.break_from.T, self.batch.break_price.T, strict=True):
            price = np.where(orders >= least[parts], lower[parts], price)
        return price

    def _paid(self, parts: Ints, orders: Ints) -> Floats:
        return self._price(parts, orders) * orders + np.where(orders, self.batch.fixed_cost[parts], 0.0)

    def is_allowed(self, parts: Ints, orders: Ints) -> Bools:
        batch = self.batch
        in_range = (orders >= batch.minimum[parts]) & (orders <= batch.maximum[parts]) & (orders > 0)
        return (orders == 0) | (in_range & (orders % batch.multiple[parts] == 0))

    def at(self, parts: Ints, orders: Ints) -> Found:
        batch, worth, mean = self.batch, self.worth[parts], self.mean[parts]
        now, end, at_delivery = worth[:, :-1], worth[:, -1], worth[np.arange(len(parts)), batch.delivery[parts]]
        stock, is_early = orders + batch.stock[parts], self.is_early[parts]
        above, shortfall = self._beyond(parts, stock[:, None])
        held, unused = stock[:, None] - mean + shortfall, 1 - above
        left = held[:, -1].copy()
        if waits := max(batch.on_order.shape[1], int(batch.delivery.max())):
            arrived = stock[:, None] - self.due[parts, :waits] - orders[:, None] * is_early[:, :waits]
            beyond, excess = self._beyond(parts, arrived, waits)
            held[:, :waits], unused[:, :waits] = arrived - mean[:, :waits] + excess, (1 - beyond) * ~is_early[:, :waits]
        holding, shortage, disposal = batch.holding[parts], batch.shortage[parts], batch.disposal[parts] * end
        paid, lost = self._paid(parts, orders), np.diff(shortfall, axis=1, prepend=0.0)
        components = np.array(
            [
                paid * at_delivery,
                holding * (held * now).sum(axis=1),
                shortage * (lost * now).sum(axis=1),
                disposal * left,
            ]
        )
        margins = np.array(
            [
                self._price(parts, orders) * at_delivery,
                holding * (unused * now).sum(axis=1),
                -shortage * (np.diff(above, axis=1, prepend=0.0) * now).sum(axis=1),
                disposal * (1 - above[:, -1]),
            ]
        )
        share = np.where(stock <= kernels.MOST_SUMMED, _LEAST_SUMMED, _LEAST_INTEGRATED)
        least_short = share * (stock + mean[:, -1] + 1)
        dearest = np.maximum(np.maximum(shortage, holding * now.sum(axis=1)), abs(disposal))
        return Found(
            cost=components.sum(axis=0),
            size=np.maximum(abs(components).sum(axis=0), np.maximum(dearest * least_short, 1e-300)),
            paid=paid,
            short=shortfall[:, -1],
            stockout=above[:, -1],
            least_short=least_short,
            least_stockout=share,
            margin=margins.sum(axis=0),
            unit=np.maximum(abs(margins).sum(axis=0), np.maximum(dearest * share, 1e-300)),
        )

    def _overshoot(self, parts: Ints, found: Found) -> Floats:
        """By what share the risks are above what the requirements allow. It is negative if they are below."""
        short, stockout = (
            (1 - self.batch.fill_rate[parts]) * self.mean[parts, -1],
            1 - self.batch.no_stockout_probability[parts],
        )
        by_fill = np.where(short > 0, (found.short - short) / np.maximum(short, found.least_short), np.nan)
        by_chance = (found.stockout - stockout) / np.maximum(stockout, found.least_stockout)
        return np.nan_to_num(np.fmax(by_fill, by_chance), nan=-1.0)

    def _misses(self, parts: Ints, found: Found) -> Bools:
        """Whether an order misses a requirement, or meets it only within the rounding."""
        return self._overshoot(parts, found) > -1e-6

    def gaps(self, plan: BatchPlan) -> tuple[dict[str, Floats], Found]:
        """By claim and part: the relative gap in each figure, and by how much the requirements are missed."""
        found, total = self.at(self.every, plan.orders), self.mean[:, -1]
        stock = plan.orders + self.batch.stock
        return {
            "order_quantity": 1.0 - self.is_allowed(self.every, plan.orders),
            "expected_cost": _gap(plan.expected_cost, found.cost, found.size),
            "purchase_cost": _gap(plan.spending, found.paid, 0.0),
            "leftover": _gap(plan.leftover, stock - total + found.short, stock + total + 1),
            "fill_rate": _gap((1 - plan.fill_rate) * total, found.short, found.least_short),
            "no_stockout_probability": _gap(1 - plan.no_stockout_probability, found.stockout, found.least_stockout),
            REQUIREMENTS: np.maximum(self._overshoot(self.every, found), 0.0),
        }, found

    def _ranges(self) -> list[tuple[Ints, Ints]]:
        """By price: each part's first and last order at it."""
        batch, pack = self.batch, self.batch.multiple
        least = [np.maximum(each, np.maximum(batch.minimum, 1)) for each in (batch.minimum, *batch.break_from.T)]
        first = [each + -each % pack for each in least]
        ends = [np.minimum(each - 1, batch.maximum) for each in (*first[1:], NO_LIMIT)]
        return [(low, high - high % pack) for low, high in zip(first, ends, strict=True)]

    def gain_from_another(self, orders: Ints, own: Found, at_each_price: Ints) -> dict[str, Floats]:
        """What any other allowed order would save each part, as a share."""
        gain, pack = np.zeros(len(orders)), self.batch.multiple

        def compare(parts: Ints, rivals: Ints, sign: int = 0) -> None:
            """With a sign, the cost must also rise from the rival in that direction."""
            if len(parts):
                found = self.at(parts, rivals)
                saving = np.maximum((own.cost[parts] - found.cost) / own.size[parts], -sign * found.margin / found.unit)
                np.maximum.at(gain, parts, np.where(self._misses(parts, found) & (sign < 1), 0.0, saving))

        compare(np.flatnonzero(orders), 0 * orders[orders > 0])
        for (first, last), best in zip(self._ranges(), at_each_price.T, strict=True):
            # Where the route finds that no order at this price meets the requirements, its last must miss them.
            best, exists = np.where(best < 0, last, best), first <= last
            gain[exists & ((best < first) | (best > last) | (best % pack > 0))] = 1.0
            for wanted, step in ((best != orders, 0), (best > first, -1), (best < last, 1)):
                parts = np.flatnonzero(exists & wanted)
                compare(parts, (best + step * pack)[parts], step)
        return {OPTIMALITY: gain}

    def least_cost_by_unit(self) -> tuple[Floats, Floats]:
        """A line under the cost of any order above 0: its value at 0, and its slope."""
        batch, now, end = self.batch, self.worth[:, :-1], self.worth[:, -1]
        holding = batch.holding[:, None] * now * ~self.is_early
        at_delivery, lowest = (
            self.worth[self.every, batch.delivery],
            self._price(self.every, 0 * self.every + NO_LIMIT - 1),
        )
        spare = batch.stock[:, None] - self.mean
        # Any salvage on the units beyond the expected spare ones is outweighed by the shortage that goes with them.
        return (
            (holding * (spare - self.due)).sum(axis=1) + batch.disposal * end * spare[:, -1],
            lowest * at_delivery + holding.sum(axis=1) + batch.disposal * end,
        )

    def curves(self, last: Ints) -> Curves:
        """It takes time in proportion to `last` and the stock."""
        batch, now, end = self.batch, self.worth[:, :-1], self.worth[:, -1]
        holding, waits = batch.holding[:, None] * now, batch.on_order.shape[1]
        on_short = -batch.shortage[:, None] * np.diff(now, axis=1, append=0.0)
        weight = on_short + holding * ~self.is_early * (self.due == 0)
        weight[:, -1] += batch.disposal * end
        mean, scale = (np.hstack([each[:, :waits], each]) for each in (self.mean, self.scale))
        shift = np.hstack([batch.on_order, np.zeros(weight.shape)])
        weight = np.hstack([(holding * ~self.is_early * (self.due > 0))[:, :waits], weight])
        first = np.append(0, np.cumsum(last + 1))
        found, work = np.empty((3, first[-1])), np.zeros((4, mean.shape[1]))
        kernels.leftovers(mean, scale, shift, tails.floor(mean, scale, 1e-30), weight, batch.stock, first, work, found)
        on_left, left, within = found

        def each(by_part: Floats) -> Floats:
            return np.repeat(by_part, last + 1)

        parts, total = each(self.every), self.mean[:, -1]
        orders = np.arange(first[-1]) - each(first[:-1])
        # What does not depend on the order is taken from the order of nothing, which comes first.
        paid, constant = self._paid(parts, orders), self.at(self.every, 0 * self.every).cost - on_left[first[:-1]]
        cost = paid * each(self.worth[self.every, batch.delivery]) + on_left + each(constant)
        cost -= each(on_short.sum(axis=1)) * orders
        short, stockout = left - orders + each(total - batch.stock), 1 - within
        is_out = short > each((1 - batch.fill_rate) * total * (1 + 1e-9) + 1e-12)
        is_out |= stockout > each((1 - batch.no_stockout_probability) * (1 + 1e-9) + 1e-13)
        cost[is_out | ~self.is_allowed(parts, orders)] = np.inf
        return Curves(parts, cost, paid, short, stockout)
