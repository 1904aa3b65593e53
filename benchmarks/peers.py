"""The other tools that eolopt is timed against."""

import mpmath
import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse


def quantecon_last_time_buy(part, width=100, rows=60):
    """The paper's case in QuantEcon's DiscreteDP, with its matrices built once a demand level: one peer run."""
    costs, fraction, done = part.costs, part.repair.repairable_fraction, part.repair.completion_probability
    x, y = np.divmod(np.arange(width * rows), rows)

    def index(x, y):
        return np.clip(x, 0, width - 1) * rows + np.clip(y, 0, rows - 1)

    # A state is the stock after demand; a step is the repair, then the next period's arrivals and demand.
    state = np.repeat(np.arange(len(x)), 1 + (y > 0))
    action = np.append(0, np.diff(state) == 0)
    xs, ys = x[state], y[state]
    holding = costs.holding_serviceable * xs + costs.holding_repairable * ys
    own = holding + action * done * (costs.repair + costs.holding_serviceable - costs.holding_repairable)

    def step(mean, arriving):
        chances, targets, cost = [], [], own.copy()
        for repaired, chance in ((0, 1 - done * action), (1, done * action)):
            stock = xs + repaired + arriving
            cost += chance * mean * (stock == 0) * costs.shortage
            for used, back, share in ((0, 0, 1 - mean), (1, 0, mean * (1 - fraction)), (1, 1, mean * fraction)):
                chances.append(chance * share)
                targets.append(index(stock - used, ys - repaired + back))
        layout = (np.ravel(chances, "F"), np.ravel(targets, "F"), np.arange(0, 6 * len(xs) + 1, 6))
        return DiscreteDP(-cost, sparse.csr_matrix(layout, shape=(len(xs), len(x))), 1 - 1e-15, state, action)

    means, arrivals = np.append(np.full(part.horizon, part.demand.mean), 0.0), np.zeros(part.horizon + 1, int)
    for phase_out in part.phase_outs:
        means[phase_out.time : -1] -= phase_out.demand_drop
        arrivals[phase_out.time] += phase_out.quantity
    steps = {key: step(*key) for key in set(zip(means[1:], arrivals[1:], strict=True))}
    value = -(costs.disposal_serviceable * x + costs.disposal_repairable * y)
    policy = np.empty((part.horizon, len(x)), int)
    for t in range(part.horizon, 0, -1):
        value = steps[means[t], arrivals[t]].bellman_operator(value, sigma=policy[t - 1])
    orders, mean = np.arange(1, width), means[0]
    first = (1 - mean) * value[index(orders, 0)]
    first += mean * ((1 - fraction) * value[index(orders - 1, 0)] + fraction * value[index(orders - 1, 1)])
    return (costs.purchase * orders - first).min()


def de_hoog(system, level, time, digits):
    """P(level at most this), for a level up to s, by mpmath's inversion of the same transform."""
    wear, variance, visits = -system.drift, system.variance, system.visit_rate
    s, span = system.policy.repair_below, system.policy.restore_to - system.policy.repair_below

    def roots(rate):
        total = mpmath.sqrt(wear**2 + 2 * rate * variance) + wear
        return 2 * rate / total, total / variance

    def transform(p):
        (alpha, beta), (a, b) = roots(p), roots(p + visits)
        fall, edge = mpmath.exp(-alpha * span), mpmath.exp(-(a + b) * s)
        at_s = fall / (p * (1 + a * b * (1 - edge) / (b + a * edge) / beta) + visits * (1 - fall))
        return at_s * mpmath.exp(-a * (s - level)) * (b + a * mpmath.exp(-(a + b) * level)) / (b + a * edge)

    with mpmath.workdps(digits):
        value = mpmath.invertlaplace(transform, time, method="dehoog")
    return float(value)
