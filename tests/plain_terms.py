"""Deliveries, prices and tables as a plain recursion over the stock that is really there, less the demand that waits."""

import itertools
from functools import cache

import numpy as np
import plain_learning
from plain_last_time_buy import binomial


def random_part(seed):
    random = np.random.default_rng([seed, 14])

    def pick(*options):
        return options[random.integers(len(options))]

    part = plain_learning.random_part(seed)
    price, last = part.costs.purchase, part.horizon - 1
    changes = {
        "order": {
            "delivery": pick(0, 1, last, last),
            "fixed_cost": pick(0, 0, 9),
            "price_breaks": pick({}, {2: 0.9 * price}, {2: 0.95 * price, 4: 0.86 * price}),
            "multiple": pick(1, 1, 2),
            "maximum": 6,
        },
        "stock.on_order": pick([], [], [{"time": 1, "quantity": 1}], [{"time": last, "quantity": 2}]),
    }
    if seed % 3 == 0:
        table = pick({0: 0.5, 1: 0.3, 3: 0.2}, {0: 0.2, 2: 0.8}, {1: 1})
        changes |= {"demand": {"distribution": "table", "probabilities": table}, "phase_outs": []}
    return part.replace(changes)


class Plain:
    """For one order. Totals are (cost, units short, chance of a stock-out, chance of waiting, units left)."""

    def __init__(self, part, order):
        self.part, self.order = part, order
        self.arrivals = [(part.order.delivery, order), *((due.time, due.quantity) for due in part.stock.on_order)]
        if part.demand.probabilities:
            self.demand = lambda t, used: part.demand.probabilities.items()
        else:
            self.demand = plain_learning.Plain(part).demand
        for name in ("before", "after", "held"):
            setattr(self, name, cache(getattr(self, name)))

    @property
    def price(self):
        reached = [least for least in self.part.order.price_breaks if least <= self.order]
        return self.part.order.price_breaks[max(reached)] if reached else self.part.costs.purchase

    def totals(self):
        part = self.part
        paid = (self.price * self.order + part.order.fixed_cost) * part.discount_factor**part.order.delivery
        totals = self.before(0, part.stock.serviceable - part.stock.waiting, part.stock.repairable, 0, None)
        return totals + np.array([paid if self.order else 0, 0, 0, 0, 0])

    def before(self, t, x, y, used, ready):
        part, costs = self.part, self.part.costs
        x += sum(units for time, units in self.arrivals if time == t)
        due = sum(units for time, units in self.arrivals if time > t)
        for phase_out in (p for p in part.phase_outs if p.time == t):
            x, y = (x + phase_out.quantity, y) if phase_out.serviceable_fraction else (x, y + phase_out.quantity)
        if t == part.horizon:
            return np.array([costs.disposal_serviceable * x + costs.disposal_repairable * y, 0, 0, 0, x])
        totals = np.zeros(5)
        for d, p in self.demand(t, used):
            left = max(x - d, -due)
            unmet, now = left - (x - d), used + d if part.demand.forecast_error else 0
            rest = sum(
                share * self.after(t, left, y + back, now, ready)
                for back, share in binomial(d, part.repair.repairable_fraction)
            )
            if left < 0:
                rest[3] = 1
            if ready is not None and ready <= t:
                rest[0] += part.redesign.price * unmet
            elif unmet:
                rest[:3] = rest[0] + costs.shortage * unmet, rest[1] + unmet, 1
            totals += p * rest
        return totals

    def held(self, t, x, y, used, ready, sent):
        part, costs, totals = self.part, self.part.costs, np.zeros(5)
        for done, p in binomial(sent, part.repair.completion_probability):
            totals += p * self.before(t + 1, x + done, y - done, used, ready) * [part.discount_factor, 1, 1, 1, 1]
            holding = costs.holding_serviceable * max(x + done, 0) + costs.holding_repairable * (y - done)
            totals[0] += p * (costs.repair * done + holding + costs.waiting * max(-x - done, 0))
        return totals

    def after(self, t, x, y, used, ready):
        part, costs, best = self.part, self.part.costs, None
        starts = [False, True] if part.redesign and ready is None else [False]
        scraps = itertools.product(range(max(x, 0) + 1), range(y + 1)) if part.scrap_early else [(0, 0)]
        for start, (a, b) in itertools.product(starts, scraps):
            paid = costs.disposal_serviceable * a + costs.disposal_repairable * b + (start and part.redesign.cost)
            for sent in range(min(y - b, part.repair.capacity) + 1):
                totals = self.held(t, x - a, y - b, used, t + 1 + part.redesign.lead_time if start else ready, sent)
                if best is None or totals[0] + paid < best[0] - 1e-9:
                    best = np.array([totals[0] + paid, *totals[1:]])
        return best


def by_order(part):
    """Each allowed order's totals."""
    return {order: Plain(part, order).totals() for order in range(0, part.order.maximum + 1, part.order.multiple)}
