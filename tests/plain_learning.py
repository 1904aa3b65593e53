"""Learning, scrapping and the redesign as a plain recursion, in which a period's three decisions are made as one."""

import itertools
from functools import cache

import numpy as np
from plain_last_time_buy import binomial
from scipy import stats

import eolopt


def random_part(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    horizon, repairs = int(random.integers(2, 4)), pick(True, True, False)
    way_out = {"cost": random.uniform(0, 15), "lead_time": pick(0, 0, 1, 9), "price": random.uniform(0, 15)}
    return eolopt.LastTimeBuy(
        horizon=horizon,
        discount_factor=pick(1, 0.9),
        demand={
            "distribution": "negative-binomial",
            "mean": [pick(0.1, 0.2, 0.3) if repairs else pick(0.2, 0.8) for _ in range(horizon)],
            "variance_to_mean": pick(1, 1.1),
            "forecast_error": pick(0, 0.3, 0.5),
            "so_far": pick(None, None, {"expected": 1.5, "used": 3}),
        },
        stock={"serviceable": pick(0, 0, 2), "repairable": pick(0, 2) * repairs},
        repair={
            "repairable_fraction": pick(0.4, 1) * repairs,
            "completion_probability": pick(0.5, 1),
            "capacity": pick(1, 2),
        },
        phase_outs=pick([], [{"time": 1, "quantity": 1, "serviceable_fraction": pick(0, 1), "demand_drop": 0.1}]),
        scrap_early=pick(True, False),
        redesign=pick(None, way_out, way_out),
        costs={
            "purchase": random.uniform(6, 12),
            "shortage": random.uniform(0, 120),
            "repair": random.uniform(0, 15),
            "holding_serviceable": random.uniform(0, 3),
            "holding_repairable": random.uniform(0, 2),
            "disposal_serviceable": random.uniform(-5, 2),
            "disposal_repairable": random.uniform(-3, 3),
        },
    )


def count(size, scale, mean):
    if mean < 1e-13:
        return np.array([1.0])
    return (stats.nbinom(size, 1 / (1 + scale)) if scale else stats.poisson(mean)).pmf(range(60))


def period_demand(ratio, error, before, mean, used):
    """The chances of 0, 1, ... units, by the formula on the model's page."""
    old, new = (ratio - 1 + error**2 * total for total in (before, before + mean))
    if not (before and error):
        return count(mean / (new or 1), new, mean)
    size, scale, more = before / old + used, (new - old) / (1 + old), (before + mean) / new - before / old
    return np.convolve(count(size, scale, size * scale), count(more, new, more * new))


class Plain:
    """Totals are (cost, units short, chance of a stock-out, chance of a redesign). `ready` is when it serves."""

    def __init__(self, part, level=None):
        self.part, self.level = part, level
        for name in ("before", "after", "held", "demand"):
            setattr(self, name, cache(getattr(self, name)))
        drops = [sum(p.demand_drop for p in part.phase_outs if p.time <= t) for t in range(part.horizon)]
        self.means = np.maximum(np.array(part.demand.mean) - drops, 0)

    def start(self, order):
        stock = self.part.stock
        totals = self.before(0, stock.serviceable + order, stock.repairable, 0, None)
        return totals + np.array([self.part.costs.purchase * order, 0, 0, 0])

    def demand(self, t, used):
        law, so_far = self.part.demand, self.part.demand.so_far
        before, used = self.means[:t].sum() + (so_far.expected if so_far else 0), used + (so_far.used if so_far else 0)
        chances = period_demand(law.variance_to_mean, law.forecast_error, before, self.means[t], used)
        return [(d, p) for d, p in enumerate(chances.tolist()) if p > 1e-9]

    def before(self, t, x, y, used, ready):
        part, costs = self.part, self.part.costs
        for phase_out in (p for p in part.phase_outs if p.time == t):
            x, y = (x + phase_out.quantity, y) if phase_out.serviceable_fraction else (x, y + phase_out.quantity)
        if t == part.horizon:
            return np.array([costs.disposal_serviceable * x + costs.disposal_repairable * y, 0, 0, ready is not None])
        totals = np.zeros(4)
        for d, p in self.demand(t, used):
            unmet, now = max(d - x, 0), used + d if part.demand.forecast_error else 0
            rest = sum(
                share * self.after(t, max(x - d, 0), y + back, now, ready)[1]
                for back, share in binomial(d, part.repair.repairable_fraction)
            )
            if ready is not None and ready <= t:
                totals += p * (rest + np.array([part.redesign.price * unmet, 0, 0, 0]))
            else:
                totals += p * (rest + np.array([costs.shortage * unmet, unmet, (1 - rest[2]) * (unmet > 0), 0]))
        return totals

    def held(self, t, x, y, used, ready, sent):
        part, costs, totals = self.part, self.part.costs, np.zeros(4)
        for done, p in binomial(sent, part.repair.completion_probability):
            totals += p * self.before(t + 1, x + done, y - done, used, ready) * [part.discount_factor, 1, 1, 1]
            holding = costs.holding_serviceable * (x + done) + costs.holding_repairable * (y - done)
            totals[0] += p * (costs.repair * done + holding)
        return totals

    def after(self, t, x, y, used, ready):
        """((repairs, serviceable scrapped, repairable scrapped, redesign), totals)"""
        part, costs, best = self.part, self.part.costs, None
        starts = [False, True] if part.redesign and ready is None else [False]
        scraps = itertools.product(range(x + 1), range(y + 1)) if part.scrap_early else [(0, 0)]
        for start, (a, b) in itertools.product(starts, scraps):
            most = min(y - b, part.repair.capacity)
            paid = costs.disposal_serviceable * a + costs.disposal_repairable * b + (start and part.redesign.cost)
            for sent in range(most + 1) if self.level is None else [most if x - a <= self.level else 0]:
                totals = self.held(t, x - a, y - b, used, t + 1 + part.redesign.lead_time if start else ready, sent)
                if best is None or totals[0] + paid < best[0] - 1e-9:
                    best = totals[0] + paid, (sent, a, b, start), totals
        return best[1], np.array([best[0], *best[2][1:]])
