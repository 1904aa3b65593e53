"""A part with no repair, checked by adding up the distribution of total demand.

The route takes each period's shortfall from a formula. Here it is a sum over point masses, or for a large stock the
integral of demand's tail. An order is best if its neighbours are dearer and the cost is convex. With
price breaks or a fixed cost it is convex only within each price, so each price's best order is found by bisection.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.check import OPTIMALITY, excess, relative_gap
from eolopt.last_time_buy.model.features import Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.demand import parts_of
from eolopt.last_time_buy.verify.findings import (
    Findings,
    gaps_of,
    is_allowed,
    next_order,
    not_arrived,
    paid_for,
    prices_from,
)

SUPPORT = Support("The check of the closed form", set())
METHOD = "summing the distribution of demand"
_MOST_SUMMED = 400
_MOST_MARGINS = 30_000_000
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_DEVIATIONS = np.array([-9, -6, -4, -2, 0, 2, 4, 6, 9])[:, None]
_FAR = 1e-40
# The sums keep about 12 digits, and the integrals 10 at a billion units. A check asks for 6, which leaves these shares.
_LEAST_SUMMED, _LEAST_INTEGRATED = 1e-6, 1e-4


def _summed_shortfall(stocks: Ints, mean: Floats, scale: Floats) -> Floats:
    """[stock, period]: E (demand - stock)+, from what is left over."""
    counts = np.arange(1, stocks.max() + 1)[:, None]
    log_none = -mean * np.where(scale > 0, np.log1p(scale) / np.maximum(scale, 1e-300), 1.0)
    with np.errstate(divide="ignore"):
        ratios = np.log(mean + (counts - 1) * scale) - np.log(counts) - np.log1p(scale)
    at_most = np.exp(np.vstack([log_none, ratios]).cumsum(axis=0)).cumsum(axis=0)
    left = at_most.cumsum(axis=0) - at_most
    return left[stocks] - stocks[:, None] + mean


def _integrated_shortfall(stock: int, mean: Floats, scale: Floats) -> Floats:
    """By period: the sum of P(demand > c) over c ≥ stock, as an integral with the Euler-Maclaurin correction."""
    shortfall = np.maximum(mean - stock, 0.0)
    unsure = (tails.floor(mean, scale, _FAR) <= stock) & (stock <= tails.ceiling(mean, scale, _FAR))
    if not unsure.any():
        return shortfall
    mean, scale, low = mean[unsure], scale[unsure], stock - 0.5
    deviation, high = np.sqrt(mean * (1 + scale)), tails.ceiling(mean, scale, _FAR) + 1
    first = np.minimum(deviation, low) / 2
    doubling = low + first * 2.0 ** np.arange(2 + np.log2(((high - low) / first).max()))[:, None]
    inner = np.clip(np.vstack([mean + deviation * _DEVIATIONS, doubling]), low, high)
    edges = np.sort(np.vstack([np.full(len(mean), low), inner]), axis=0)
    piece, period = np.nonzero(np.diff(edges, axis=0))
    half = (edges[piece + 1, period] - edges[piece, period]) / 2
    heights = tails.beyond(edges[piece, period] + half * (1 + _POINTS[:, None]), mean[period], scale[period])
    slope = tails.beyond(stock, mean, scale) - tails.beyond(stock - 1, mean, scale)
    shortfall[unsure] = np.bincount(period, half * (_WEIGHTS @ heights), len(mean)) + slope / 24
    return shortfall


class _Part:
    def __init__(self, model: Model) -> None:
        self.model, costs, discounts = model, model.costs, model.discounts
        ((self.mean, _, self.scale),) = parts_of(model.demand, 0.0, np.cumsum(model.demand.means))
        self.due, delivery = not_arrived(model, 0), model.offer.delivery
        # Besides its price, one more unit costs `keeping`. It saves `saved[t]` if demand by period t is above the
        # stock, and `unheld[t]` if it is above the part of the stock that has arrived.
        self.unheld = costs.holding_serviceable * discounts[:-1] * (np.arange(model.horizon) >= delivery)
        self.keeping = self.unheld.sum() + costs.disposal_serviceable * discounts[-1]
        self.saved = self.unheld * (self.due == 0) - costs.shortage * np.diff(discounts)
        self.saved[-1] += (costs.shortage + costs.disposal_serviceable) * discounts[-1]
        self.unheld *= self.due > 0

    def _shortfall(self, stocks: Ints, periods: Bools | slice) -> Floats:
        """[stock, period]"""
        mean, scale = self.mean[periods], self.scale[periods]
        few, shortfall = stocks <= _MOST_SUMMED, np.zeros((len(stocks), len(mean)))
        if few.any():
            shortfall[few] = _summed_shortfall(stocks[few], mean, scale)
        for i in np.flatnonzero(~few):
            shortfall[i] = _integrated_shortfall(int(stocks[i]), mean, scale)
        return shortfall

    def _held(self, stocks: Ints, left: Floats) -> Floats:
        """[stock, period]: the units `left`, without those that have not arrived."""
        held, is_early = left.copy(), np.arange(self.model.horizon) < self.model.offer.delivery
        for early, due in set(zip(is_early.tolist(), self.due.tolist(), strict=True)) - {(False, 0)}:
            periods = (is_early == early) & (self.due == due)
            arrived = (np.array([self.model.stock.serviceable]) if early else stocks) - due
            held[:, periods] = arrived[:, None] - self.mean[periods] + self._shortfall(arrived, periods)
        return held

    def findings(self, orders: list[int]) -> list[Findings]:
        model, costs, now, end = self.model, self.model.costs, self.model.discounts[:-1], self.model.discounts[-1]
        stocks, total = np.array(orders) + model.stock.serviceable, float(self.mean[-1])
        few, shortfall = stocks <= _MOST_SUMMED, self._shortfall(stocks, slice(None))
        left, waiting = (
            stocks[:, None] - self.mean + shortfall,
            model.stock.repairable + model.repair.fraction * self.mean,
        )
        held = self._held(stocks, left) if model.last_arrival else left
        components = {
            "purchase": paid_for(model, np.array(orders)),
            "holding_serviceable": costs.holding_serviceable * held @ now,
            "shortage": costs.shortage * np.diff(shortfall, prepend=0.0) @ now,
            "disposal_serviceable": costs.disposal_serviceable * end * left[:, -1],
        }
        fixed = {
            "holding_repairable": costs.holding_repairable * float(waiting @ now),
            "disposal_repairable": costs.disposal_repairable * end * float(waiting[-1]),
        }
        stockout = tails.beyond(stocks, total, self.scale[-1])
        least_units = np.where(few, _LEAST_SUMMED * (stocks + total + 1), _LEAST_INTEGRATED * total)
        dearest = max(costs.shortage, costs.holding_serviceable * now.sum(), abs(costs.disposal_serviceable))
        return [
            Findings(
                components={name: float(cost[i]) for name, cost in components.items()} | fixed,
                risks={"fill_rate": shortfall[i, -1] / (total or 1.0), "no_stockout_probability": stockout[i]},
                least_risks={
                    "fill_rate": least_units[i] / (total or 1.0),
                    "no_stockout_probability": _LEAST_SUMMED,
                },
                least_cost=dearest * least_units[i],
                leftover=float(left[i, -1]),
            )
            for i in range(len(orders))
        ]

    def unused(self, price: float) -> float:
        """What a unit costs that is bought at this price and never used."""
        return price * self.model.discount_factor**self.model.offer.delivery + self.keeping

    def margins(self, orders: Ints, price: float) -> Floats:
        """The cost of one more unit at this price, from each of these orders."""
        stocks, margins = (orders + self.model.stock.serviceable)[:, None], np.full(len(orders), self.unused(price))
        for gains, due in ((self.saved, 0 * self.due), (self.unheld, self.due)):
            if (matter := gains != 0).any():
                margins -= tails.beyond(stocks - due[matter], self.mean[matter], self.scale[matter]) @ gains[matter]
        return margins

    def misses(self, found: Findings) -> bool:
        """Whether an order misses a requirement, or meets it only within the rounding."""
        return any(
            found.risks[name] > (1 - level) * (1 - 1e-9) - 1e-6 * found.least_risks[name]
            for name, level in self.model.required.items()
            if self.mean[-1]
        )

    def neighbours(self, order: int) -> list[int]:
        """The allowed order below this one, or 0; and the one above, if there is one."""
        model, above = self.model, next_order(self.model, order)
        below = order - model.orders.multiple if is_allowed(model, order - model.orders.multiple) else 0
        return [below, above] if is_allowed(model, above) else [below]

    def gain_from_another(self, order: int, findings: list[Findings]) -> float | None:
        """What another allowed order would save, as a share; None if there are too many to tell.

        The findings are those of the order and its neighbours.
        """
        if self.saved[-1] < 0:
            return self._gain_from_any(order)
        own, *found = findings
        if self.model.offer.breaks or self.model.offer.fixed_cost:
            return self._gain_over(own, [0, *self._best_at_each_price()])
        price, ends = self.model.costs.purchase, [self.neighbours(order)[0], next_order(self.model, order) - 1]
        (falling, rising), unused = self.margins(np.array(ends), price), self.unused(price)
        unit, rounding, gains = abs(unused) + abs(unused - falling), 1e-12 * own.size, [0.0]
        # With a convex cost, these slopes rule out every order beyond the two neighbours.
        rivals = []
        if order and not self.misses(found[0]):
            rivals.append(found[0])
            gains.append(excess(falling, rounding, unit))
        if len(found) > 1:
            rivals.append(found[1])
            gains.append(excess(-rising, rounding, unit))
        cost = sum(own.components.values())
        return max(gains + [excess(cost, sum(rival.components.values()), own.size) for rival in rivals])

    def _gain_over(self, own: Findings, rivals: list[int]) -> float:
        """What the cheapest of those that meet the requirements would save, as a share."""
        costs = [sum(found.components.values()) for found in self.findings(rivals) if not self.misses(found)]
        return excess(sum(own.components.values()), min(costs, default=np.inf), own.size)

    def _last_useful(self) -> int:
        """An order that demand hardly ever uses up."""
        return next_order(self.model, int(tails.ceiling(self.mean[-1], self.scale[-1], _FAR)))

    def _best_at_each_price(self) -> list[int]:
        """Where the cost turns upward, or the requirements are first met; and each price's first and last order."""
        model, pack, rivals = self.model, self.model.orders.multiple, list[int]()
        prices = prices_from(model)
        most = max([self._last_useful(), *(first for first, _ in prices)])
        ends = [first - 1 for first, _ in prices[1:]] + [most if model.orders.maximum is None else model.orders.maximum]
        for (first, price), end in zip(prices, ends, strict=False):
            orders = range(first, end + 1, pack)
            turn = bisect_left(orders, True, key=lambda q: self.margins(np.array([q]), price)[0] >= 0)
            met = (
                bisect_left(orders, True, key=lambda q: not self.misses(self.findings([q])[0])) if model.required else 0
            )
            rivals += [orders[min(max(i, 0), len(orders) - 1)] for i in (0, turn - 1, turn, met, len(orders))]
        return rivals

    def _gain_from_any(self, order: int) -> float | None:
        """A salvage value above the shortage cost takes convexity away, so the margins are added up unit by unit."""
        model = self.model
        last = next_order(model, max(int(tails.ceiling(self.mean[-1], self.scale[-1], 1e-12)), order))
        if model.orders.maximum is not None:
            last = min(last, model.orders.maximum)
        if last * model.horizon > _MOST_MARGINS:
            return None
        pieces = np.array_split(np.arange(last), 1 + last * model.horizon // 1_000_000)
        extra = np.concatenate([[0.0], *(self.margins(piece, 0.0) for piece in pieces)]).cumsum()
        extra += paid_for(model, np.arange(len(extra)))
        cheaper = [q for q in np.flatnonzero(extra < extra[order]).tolist() if is_allowed(model, q)]
        first_met = bisect_left(cheaper, True, key=lambda q: not self.misses(self.findings([q])[0]))
        rival = min(cheaper[first_met:], key=extra.__getitem__, default=order)
        # Past `last` no unit is used, so the cost is a straight line up to the maximum.
        most = last if model.orders.maximum is None else model.orders.maximum
        others = [rival, max(most - most % model.orders.multiple, order), *(first for first, _ in prices_from(model))]
        return self._gain_over(self.findings([order])[0], others)


def gaps(model: Model, plan: Plan) -> dict[str, float]:
    SUPPORT.require(model.features)
    order = int(plan.orders[0])
    if not is_allowed(model, order):
        return {"order_quantity": 1.0}
    part = _Part(model)
    found, *neighbours = part.findings([order, *part.neighbours(order)])
    claims = gaps_of(model, plan, found)
    if model.policy != "optimal":  # With nothing to repair, every rule is the optimal policy.
        claims["excess_cost"] = relative_gap(plan.excess_cost or 0.0, 0.0, found.size)
    if model.policy == "pull":
        claims["pull_level"] = float(plan.pull_level != -1)
    if (gain := part.gain_from_another(order, [found, *neighbours])) is not None:
        claims[OPTIMALITY] = gain
    return claims


def curve_gap(model: Model, curve: Curve, best: int, markup: float) -> float | None:
    """The largest gap in the curve's costs, or from an order that it should hold; None if that cannot be told."""
    part, orders = _Part(model), curve.orders.tolist()
    found = part.findings(orders)
    gap = relative_gap(curve.costs, [sum(each.components.values()) for each in found], [each.size for each in found])
    if not curve.complete:
        marked = _Part(replace(model.marked_up(markup), orders=model.orders._replace(maximum=best)))
        order = orders[np.argmin(curve.costs + paid_for(marked.model, curve.orders) - paid_for(model, curve.orders))]
        gain = marked.gain_from_another(order, marked.findings([order, *marked.neighbours(order)]))
        return None if gain is None else max(gap, gain)
    allowed = [0, *range(next_order(model, 0), best + 1, model.orders.multiple)]
    # Service rises with the order, so it is enough that the largest order left out misses the requirements.
    left_out = sorted(set(allowed) - set(orders))
    return max(gap, float(bool(left_out) and not part.misses(part.findings(left_out[-1:])[0])))
