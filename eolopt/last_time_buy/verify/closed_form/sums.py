"""The cost and the service of a batch's orders, worked out again by adding up the distribution of demand.

The route takes each shortfall from a formula, and sums weighted terms. Here the shortfalls are sums over point masses,
or integrals for a large stock, and each component of the cost is counted period by period.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.check import REQUIREMENTS
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.model.costs import ByStock, discounts_of, stock_costs, stock_prices
from eolopt.last_time_buy.plan import BatchPlan

MOST_SUMMED = 400
"""Beyond this stock, a shortfall may be an integral in place of a sum."""
LEAST_SUMMED = 1e-6
"""The sums keep about 12 digits and a check asks for 6. So a risk below this share is compared as if it were this."""


class Summation(NamedTuple):
    """A way to add up the distribution of demand."""

    beyond: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
    """From means, scales and stocks of one shape: the chances of demand beyond the stock, and its expected excess."""
    least_integrated: float
    """What `LEAST_SUMMED` is to the sums, for its integrals."""
    keeps_small_tails: bool
    """Whether a tiny chance keeps its digits, which it does not as one minus a sum."""


class Recount(NamedTuple):
    """What the sums say of some orders."""

    components: dict[str, Floats]
    cost: Floats
    size: Floats
    """The money that a difference in cost is measured against."""
    paid: Floats
    short: Floats
    stockout: Floats
    leftover: Floats
    least_short: Floats
    least_stockout: Floats
    """A risk is compared relative to its size, or to these two if it is smaller."""
    rising: Floats
    falling: Floats
    """These two add up to the cost of one more unit at the same price. One rises with the order, and one falls."""
    unit: Floats
    """The money that the cost of one more unit is measured against."""


def _gap(first: Floats, second: Floats, floor: Floats | float) -> Floats:
    return abs(first - second) / np.maximum(np.maximum(abs(first), abs(second)), np.maximum(floor, 1e-300))


class Summed:
    """A batch with the distribution of each part's total demand by each period."""

    def __init__(self, batch: Batch, summation: Summation) -> None:
        self.batch = batch
        self._summation = summation
        self.every = np.arange(len(batch))
        # By Bayes' rule for a gamma factor on the forecast, of which `evidence` is the rate.
        variance = np.square(batch.error)
        evidence = 1 + variance * batch.expected_so_far
        factor = (1 + variance * batch.used_so_far) / evidence
        forecast = np.cumsum(batch.means, axis=1)
        self.mean = factor[:, None] * forecast
        self.scale = (batch.variance_to_mean - 1)[:, None] + (variance / evidence)[:, None] * forecast
        self.worth = discounts_of(batch.discount_factor, batch.horizon)
        self.is_early = np.arange(batch.horizon) < batch.delivery[:, None]
        self.due = np.zeros(forecast.shape, np.int64)
        self.due[:, : batch.on_order.shape[1]] = batch.on_order
        # One more unit can turn demand that went short into demand that waits, or a salvage into a sale.
        costs = batch.costs
        self._waiting = np.asarray(stock_prices(costs).waiting)[..., None] * self.worth[:, :-1]
        self._waiting *= self.is_early | (self.due > 0)
        salvage = -costs.disposal_serviceable * self.worth[:, -1]
        self._lost_salvage = np.maximum(salvage - costs.shortage * self.worth[:, -2], 0.0)
        self.most_falling = self._waiting.sum(axis=1) + self._lost_salvage
        """By part, the most that `Recount.falling` can be."""

    def _beyond(self, parts: Ints, stocks: Ints, periods: int | None = None) -> tuple[Floats, Floats]:
        mean = self.mean[parts, :periods]
        stocks = np.broadcast_to(stocks, mean.shape).astype(float, order="C")
        return self._summation.beyond(mean, self.scale[parts, :periods], stocks)

    def price(self, parts: Ints, orders: Ints) -> Floats:
        """Return the price that each order pays for a unit."""
        price = self.batch.costs.purchase[parts]
        for least, lower in zip(self.batch.break_from.T, self.batch.break_price.T, strict=True):
            price = np.where(orders >= least[parts], lower[parts], price)
        return price

    def paid(self, parts: Ints, orders: Ints) -> Floats:
        """Return what is paid for each order at its delivery."""
        return self.price(parts, orders) * orders + np.where(orders, self.batch.fixed_cost[parts], 0.0)

    def is_allowed(self, parts: Ints, orders: Ints) -> Bools:
        """Say whether the supplier takes each order."""
        batch = self.batch
        in_range = (orders >= batch.minimum[parts]) & (orders <= batch.maximum[parts]) & (orders > 0)
        return (orders == 0) | (in_range & (orders % batch.multiple[parts] == 0))

    def price_ranges(self) -> tuple[Ints, Ints]:
        """Return the first and the last order at each price, as [price, part]."""
        batch = self.batch
        least = np.maximum(np.vstack([batch.minimum, batch.break_from.T]), np.maximum(batch.minimum, 1))
        first = least + -least % batch.multiple
        end = np.minimum(np.vstack([first[1:], np.full(len(batch), NO_LIMIT)]) - 1, batch.maximum)
        return first, end - end % batch.multiple

    def at(self, parts: Ints, orders: Ints) -> Recount:
        """Return the figures of each of these parts at its order."""
        batch = self.batch
        costs = batch.costs._make(batch.amounts[parts].T)
        mean = self.mean[parts]
        now = self.worth[parts, :-1]
        end = self.worth[parts, -1]
        at_delivery = self.worth[parts, batch.delivery[parts]]
        stock = orders + batch.stock[parts]
        above, short = self._beyond(parts, stock[:, None])
        on_hand = stock[:, None] - mean + short
        leftover = on_hand[:, -1].copy()
        is_kept = 1 - above  # The chance that one more unit would be on hand.
        waiting = np.zeros(len(parts))
        spared_waiting = np.zeros(len(parts))
        periods = max(batch.on_order.shape[1], int(batch.delivery.max()))
        if periods:
            is_early = self.is_early[parts, :periods]
            arrived = stock[:, None] - self.due[parts, :periods] - orders[:, None] * is_early
            above_arrived, unserved = self._beyond(parts, arrived, periods)
            on_hand[:, :periods] = arrived - mean[:, :periods] + unserved
            is_kept[:, :periods] = (1 - above_arrived) * ~is_early
            waiting = ((unserved - short[:, :periods]) * now[:, :periods]).sum(axis=1)
            spared_waiting = (self._waiting[parts, :periods] * above_arrived * ~is_early).sum(axis=1)
        returned = batch.repairable[parts, None] + batch.returned_fraction[parts, None] * mean

        paid = self.paid(parts, orders)
        components = {
            "purchase": paid * at_delivery,
            **stock_costs(costs, ByStock((on_hand * now).sum(axis=1), waiting, (returned * now).sum(axis=1))),
            "shortage": costs.shortage * (np.diff(short, axis=1, prepend=0.0) * now).sum(axis=1),
            "disposal_serviceable": costs.disposal_serviceable * end * leftover,
            "disposal_repairable": costs.disposal_repairable * end * returned[:, -1],
        }
        prices = stock_prices(costs)
        more_waiting = (self._waiting[parts] * above).sum(axis=1)
        margins = np.array(
            [
                self.price(parts, orders) * at_delivery,
                prices.on_hand * (is_kept * now).sum(axis=1),
                more_waiting,
                -spared_waiting,
                -costs.shortage * (np.diff(above, axis=1, prepend=0.0) * now).sum(axis=1),
                costs.disposal_serviceable * end * (1 - above[:, -1]),
            ]
        )
        falling = more_waiting + self._lost_salvage[parts] * above[:, -1]

        summation = self._summation
        share = np.where(stock <= MOST_SUMMED, LEAST_SUMMED, summation.least_integrated)
        least_short = share * (stock + mean[:, -1] + 1)
        keeping = (prices.on_hand + prices.waiting) * now.sum(axis=1)
        dearest = np.maximum(np.maximum(costs.shortage, keeping), abs(costs.disposal_serviceable))
        least_unit = 0.0 if summation.keeps_small_tails else dearest * share
        amounts = np.array(list(components.values()))
        return Recount(
            components=components,
            cost=amounts.sum(axis=0),
            size=np.maximum(abs(amounts).sum(axis=0), np.maximum(dearest * least_short, 1e-300)),
            paid=paid,
            short=short[:, -1],
            stockout=above[:, -1],
            leftover=leftover,
            least_short=least_short,
            least_stockout=np.full(len(parts), LEAST_SUMMED) if summation.keeps_small_tails else share,
            rising=margins.sum(axis=0) - falling,
            falling=falling,
            unit=np.maximum(abs(margins).sum(axis=0), np.maximum(least_unit, 1e-300)),
        )

    def _overshoot(self, parts: Ints, found: Recount) -> Floats:
        """Return the share by which the risks are above what the requirements allow. It may be negative."""
        short = (1 - self.batch.fill_rate[parts]) * self.mean[parts, -1]
        stockout = 1 - self.batch.no_stockout_probability[parts]
        by_fill = np.where(short > 0, (found.short - short) / np.maximum(short, found.least_short), np.nan)
        by_chance = (found.stockout - stockout) / np.maximum(stockout, found.least_stockout)
        return np.nan_to_num(np.fmax(by_fill, by_chance), nan=-1.0)

    def misses(self, parts: Ints, found: Recount) -> Bools:
        """Say whether each order misses a requirement, or meets it only within the rounding."""
        return (self._overshoot(parts, found) > -LEAST_SUMMED) & (self.mean[parts, -1] > 0)

    def gaps(self, plan: BatchPlan, found: Recount) -> dict[str, Floats]:
        """Return, by claim and part, the relative gap in each figure, and by how much the requirements are missed."""
        total = self.mean[:, -1]
        return {
            "order_quantity": 1.0 - self.is_allowed(self.every, plan.orders),
            "expected_cost": _gap(plan.expected_cost, found.cost, found.size),
            "purchase_cost": _gap(plan.spending, found.paid, 0.0),
            "leftover": _gap(plan.leftover, found.leftover, plan.orders + self.batch.stock + total + 1),
            "fill_rate": _gap((1 - plan.fill_rate) * total, found.short, found.least_short),
            "no_stockout_probability": _gap(1 - plan.no_stockout_probability, found.stockout, found.least_stockout),
            REQUIREMENTS: np.maximum(self._overshoot(self.every, found), 0.0),
        }
