"""The last-time buy as a plain recursion over unbounded stocks, and random small parts to try it on."""

import itertools
from functools import cache

import numpy as np
from scipy import stats

import eolopt


def random_part(seed, uncertain=False):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    horizon, kind = int(random.integers(1, 5)), pick("bernoulli", "bernoulli", "poisson", "negative-binomial")
    demand = {"distribution": kind, "mean": random.uniform(0.3, 1 if kind == "bernoulli" else 0.6, horizon).tolist()}
    if kind == "negative-binomial":
        demand["variance_to_mean"] = 1.2
    phase_outs = []
    for _ in range(pick(1, 2) if uncertain else pick(0, 0, 1, 2)):
        first, second = random.choice(horizon + 1, 2, replace=False).tolist()
        phase_outs.append(
            {
                "time": {first: 0.3, second: 0.7} if uncertain else first,
                "quantity": {0: 0.5, 2: 0.5} if uncertain and pick(0, 1) else pick(1, 2),
                "serviceable_fraction": pick(0, 0.6, 1),
                "demand_drop": pick(0, 0.15),
            }
        )
    return eolopt.LastTimeBuy(
        horizon=horizon,
        discount_factor=pick(1, 0.9),
        demand=demand,
        stock={"serviceable": pick(0, 0, 1), "repairable": pick(0, 0, 3)},
        repair={
            "repairable_fraction": pick(0, 0.4, 0.4, 1),
            "completion_probability": pick(0.5, 0.5, 1),
            "capacity": pick(0, 1, 1, 2, 3),
        },
        phase_outs=phase_outs,
        order=pick({}, {}, {"minimum": 3}, {"multiple": 2}, {"maximum": 2}),
        costs={
            "purchase": random.uniform(6, 12),
            "shortage": random.uniform(0, 80),
            "repair": random.uniform(0, 25),
            "holding_serviceable": random.uniform(0, 2),
            "holding_repairable": random.uniform(0, 2),
            "disposal_serviceable": random.uniform(-5, 5),
            "disposal_repairable": random.uniform(-5, 5),
        },
    )


def chances(value):
    return value if isinstance(value, dict) else {value: 1.0}


@cache
def binomial(count, chance):
    return [(k, p) for k, p in enumerate(stats.binom.pmf(range(count + 1), count, chance).tolist()) if p > 0]


class Plain:
    """`start(order)` is (cost, units short, chance of a stock-out). `level` makes it a pull rule."""

    def __init__(self, part, level=None):
        self.part, self.level = part, level
        for name in ("before_arrivals", "before_demand", "after_demand", "demand"):
            setattr(self, name, cache(getattr(self, name)))

    def start(self, order):
        stock, pending = self.part.stock, frozenset(range(len(self.part.phase_outs)))
        rest = self.before_arrivals(0, stock.serviceable + order, stock.repairable, pending)
        return rest + np.array([self.part.costs.purchase * order, 0, 0])

    def best_order(self):
        rules = self.part.order
        allowed = [
            q
            for q in range(9 if rules.maximum is None else rules.maximum + 1)
            if q % rules.multiple == 0 and (q == 0 or q >= rules.minimum)
        ]
        return min(allowed, key=lambda order: self.start(order)[0])

    def demand(self, mean):
        kind, ratio = self.part.demand.distribution, self.part.demand.variance_to_mean
        if kind == "bernoulli":
            law = stats.bernoulli(mean)
        else:
            law = stats.poisson(mean) if kind == "poisson" else stats.nbinom(mean / (ratio - 1), 1 / ratio)
        return [(d, p) for d, p in enumerate(law.pmf(range(30)).tolist()) if p > 1e-11]

    def before_arrivals(self, t, x, y, pending):
        options = []
        for i in pending:
            phase_out = self.part.phase_outs[i]
            times = chances(phase_out.time)
            hazard = times.get(t, 0) / sum(p for s, p in times.items() if s >= t)
            arrives = [
                (hazard * p * share, {i}, ready, quantity - ready)
                for quantity, p in chances(phase_out.quantity).items()
                for ready, share in binomial(quantity, phase_out.serviceable_fraction)
            ]
            options.append([option for option in [(1 - hazard, set(), 0, 0), *arrives] if option[0] > 0])
        total = 0
        for outcome in itertools.product(*options):
            left = pending.difference(*(o[1] for o in outcome))
            rest = self.before_demand(t, x + sum(o[2] for o in outcome), y + sum(o[3] for o in outcome), left)
            total = total + np.prod([o[0] for o in outcome]) * rest
        return total

    def before_demand(self, t, x, y, pending):
        part, costs = self.part, self.part.costs
        if t == part.horizon:
            return np.array([costs.disposal_serviceable * x + costs.disposal_repairable * y, 0, 0])
        mean = np.broadcast_to(part.demand.mean, part.horizon)[t]
        mean -= sum(p.demand_drop for i, p in enumerate(part.phase_outs) if i not in pending)
        cost = short = stockout = 0.0
        for d, p in self.demand(mean):
            lost = max(d - x, 0)
            for back, share in binomial(d, part.repair.repairable_fraction):
                rest = self.after_demand(t, max(x - d, 0), y + back, pending)[1]
                cost += p * share * (rest[0] + costs.shortage * lost)
                short += p * share * (rest[1] + lost)
                stockout += p * share * (1 if lost else rest[2])
        return np.array([cost, short, stockout])

    def after_demand(self, t, x, y, pending):
        """(units sent to repair, totals)"""
        part, costs = self.part, self.part.costs
        most = min(y, part.repair.capacity)
        options = {}
        for k in range(most + 1) if self.level is None else [most if x <= self.level else 0]:
            total = np.array([costs.holding_serviceable * x + costs.holding_repairable * y, 0, 0])
            for done, p in binomial(k, part.repair.completion_probability):
                total += p * self.before_arrivals(t + 1, x + done, y - done, pending) * [part.discount_factor, 1, 1]
                total[0] += p * done * (costs.repair + costs.holding_serviceable - costs.holding_repairable)
            options[k] = total
        k = min(options, key=lambda k: options[k][0])
        return k, options[k].tolist()
