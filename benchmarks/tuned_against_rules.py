"""Repairable parts of a planner's size, beside plain rules: python benchmarks/tuned_against_rules.py [NAME ...]

With r the learnt rate of demand, the rules are:

    repair     until serviceable stock is a·r + b·√r
    scrap      serviceable stock beyond c times the demand that remains, and repairable stock beyond d times it
    redesign   when the stock would last fewer than e periods

Their numbers and the order are tuned by differential evolution. Then the rule and eolopt's plans all meet the same
fresh futures.
"""

import resource
import sys
import time

import numpy as np
from scipy import optimize

import eolopt
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.levels import PACES, STAGES, LevelPolicy, Levels
from eolopt.last_time_buy.policy import FREE
from eolopt.last_time_buy.result import plan_of
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.routes.tuned.paths import USUAL_CROWDING, draw_paths
from eolopt.last_time_buy.routes.tuned.runs import simulate
from eolopt.last_time_buy.solve import solve

USUAL = eolopt.LastTimeBuy(
    period="month",
    horizon=120,
    interest_rate=0.08,
    demand={"distribution": "poisson", "mean": 40, "forecast_error": 0.3},
    repair={"repairable_fraction": 0.7, "turnaround": 3},
    costs={"purchase": 100, "shortage": 600, "repair": 30, "holding_rate": 0.12},
)
PHASE_OUTS = [
    {"time": 36, "quantity": 150, "serviceable_fraction": 0.4, "demand_drop": 10},
    {"time": {66: 0.5, 78: 0.5}, "quantity": 200, "serviceable_fraction": 0.4, "demand_drop": 12},
]
REDESIGN = {"cost": 40_000, "lead_time": 12, "price": 130}
CHANGES = {
    "usual": {},
    "nine tenths repairable": {"repair.repairable_fraction": 0.9, "demand.mean": 10},
    "200,000 a month": {"demand.mean": 200_000},
    "scrapping": {"scrap_early": True, "costs.disposal_serviceable": -15, "costs.holding_repairable": 0.3},
    "redesign": {"redesign": REDESIGN},
    "phase-outs": {"phase_outs": PHASE_OUTS},
    "limited capacity": {"repair.capacity": 60},
    "lumpy demand": {"demand.distribution": "negative-binomial", "demand.variance_to_mean": 8},
    "late delivery": {"order.delivery": 6, "stock.serviceable": 150, "costs.waiting": 20},
    "weekly": {"period": "week", "horizon": 520, "demand.mean": 9, "repair.turnaround": 13},
    "all options": {"scrap_early": True, "redesign": REDESIGN, "phase_outs": PHASE_OUTS, "repair.capacity": 60},
}
PARTS = {name: USUAL.replace(changes) for name, changes in CHANGES.items()}
PARTS |= {f"{name}, 99.5% filled": part.require(fill_rate=0.995) for name, part in PARTS.items()}


def plain_rule(model, a, b, c, d, e):
    timeline = model.timeline
    period = np.repeat(np.arange(model.horizon + 2), np.diff(timeline.first)).clip(0, model.horizon)
    rate = timeline.mean[:, None] * PACES
    remaining = (model.expected_demand - model.expected_before[period])[:, None] * PACES
    in_time = (period + (model.redesign.lead_time if model.redesign else 0) < model.horizon)[:, None]
    levels = Levels(a * rate + b * np.sqrt(rate), c * remaining, 0 * rate, d * remaining, e * rate * in_time)
    stages = len(STAGES) if model.redesign else 1
    return LevelPolicy(model, Levels(*np.repeat(np.array(levels)[:, None], stages, axis=1)), 0.5, FREE)


def tuned_rule(model):
    paths = draw_paths(model, 500_000 // model.horizon, USUAL_CROWDING, stream=9)
    allowed = 1 - model.required.get("fill_rate", 0.0)

    def plan(numbers):
        return np.array([round(numbers[0] * model.expected_demand)]), plain_rule(model, *numbers[1:])

    def cost(numbers):
        outcome = simulate(model, paths, *plan(numbers))
        return outcome.cost * (1 + max(outcome.risks[0] / allowed - 1, 0))

    multiples = (0, 3) if model.scrap_early else (0, 0)
    ranges = [(0, 1.2), (0, 12), (0, 12), multiples, multiples, (0, 24 if model.redesign else 0)]
    return plan(optimize.differential_evolution(cost, ranges, popsize=8, maxiter=40, tol=1e-4, polish=False, rng=0).x)


def played(model, orders, policy):
    """The cost and the fill rate on fresh futures, whose total demands are the same for every plan."""
    outcome = simulate(model, draw_paths(model, 4_000_000 // model.horizon, USUAL_CROWDING, stream=8), orders, policy)
    return outcome.cost, outcome.figures["fill_rate"].mean


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def compare(name, part):
    model = model_of(part)
    alone, seconds = timed(lambda: eolopt.solve(part))
    listed, listed_seconds = timed(lambda: solve(part, "auto", IN_A_LIST))
    rule = tuned_rule(model)
    rule_cost, _ = played(model, *rule)
    (cost, filled), (listed_cost, _) = (
        played(model, plan.orders, plan.policy) for plan in map(plan_of, (alone, listed))
    )
    print(
        f"{name:<37}{alone.order_quantity:>11,}{rule[0][0]:>11,}{cost / rule_cost - 1:>+9.2%}{alone.gap:>7.1%}"
        f"{seconds:>6.1f}{listed_cost / cost - 1:>+9.2%}{listed_seconds:>6.1f}{filled:>9.3%}",
        flush=True,
    )


if __name__ == "__main__":
    eolopt.solve(USUAL.replace(horizon=60))
    print(f"{'':<37}{'order':>11}{'by rule':>11}{'on rule':>9}{'gap':>7}{'s':>6}{'in list':>9}{'s':>6}{'filled':>9}")
    for name in sys.argv[1:] or PARTS:
        compare(name, PARTS[name])
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
