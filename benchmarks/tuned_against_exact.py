"""Tuned plans for parts that can be solved exactly: python benchmarks/tuned_against_exact.py [PARTS]"""

import sys
from collections import defaultdict

import numpy as np

import eolopt
from eolopt.last_time_buy.inputs.problem import model_of
from eolopt.last_time_buy.result import plan_of
from eolopt.last_time_buy.routes.route import ALONE, IN_A_LIST
from eolopt.last_time_buy.routes.tuned.paths import draw_paths
from eolopt.last_time_buy.routes.tuned.runs import simulate
from eolopt.last_time_buy.solve import solve

REQUIREMENTS = (
    {"fill_rate": 0.98},
    {"no_stockout_probability": 0.95},
    {"fill_rate": 0.995, "no_stockout_probability": 0.9},
)


def random_part(seed):
    random = np.random.default_rng([seed, 11])

    def pick(*options):
        return options[random.integers(len(options))]

    required = seed % 4 == 3
    horizon, total = (
        pick(12, 24) if required else pick(12, 24, 36),
        pick(4, 10, 20) if required else pick(4, 10, 20, 40),
    )
    way_out = {"cost": total * pick(30, 150), "lead_time": pick(1, 3), "price": 110}
    phase_out = {"time": horizon // 2, "quantity": 3, "serviceable_fraction": 0.5, "demand_drop": 0.2 * total / horizon}
    return eolopt.LastTimeBuy(
        horizon=horizon,
        discount_factor=pick(1, 0.99),
        demand={
            "distribution": "negative-binomial",
            "mean": total / horizon,
            "variance_to_mean": pick(1, 1, 1.5, 3),
            "forecast_error": pick(0.15, 0.3, 0.5) if required else pick(0.15, 0.3, 0.5, 0.8),
        },
        repair={
            "repairable_fraction": pick(0.1, 0.3, 0.6, 0.9),
            "completion_probability": pick(0.3, 0.7, 1),
            "capacity": pick(1, 3, 30),
        },
        costs={
            "purchase": 100,
            "shortage": 200 if required else pick(200, 500, 1500, 1e4, 1e5),
            "repair": pick(10, 40, 90, 150),
            "holding_serviceable": pick(0.3, 1.5, 4),
            "holding_repairable": pick(0, 0.3),
            "disposal_serviceable": pick(0, 10, -20),
        },
        scrap_early=pick(False, False, True),
        redesign=None if required else pick(None, None, way_out),
        phase_outs=pick([], [], [phase_out]),
        requirements=pick(*REQUIREMENTS) if required else {},
    )


def losses(part):
    """The shares by which the two tuned plans cost more than the optimum, and the gap that the first reports."""
    exact = eolopt.solve(part, "dp", time_limit=15)
    if exact.status != "optimal":
        raise eolopt.SolverError("It is too large.")
    model = model_of(part)
    fresh = draw_paths(model, 100_000, 2.5, stream=9)
    alone, listed = (solve(part, "tuned", effort._replace(explains=False)) for effort in (ALONE, IN_A_LIST))
    played = [simulate(model, fresh, plan.orders, plan.policy) for plan in map(plan_of, (alone, listed))]
    assert alone.lower_bound <= exact.expected_cost * (1 + 1e-6)
    assert all(each.figures[name].interval[1] >= level for each in played for name, level in model.required.items())
    return *(each.cost / exact.expected_cost - 1 for each in played), alone.gap


def kind_of(part):
    if model_of(part).required:
        return "a requirement"
    return "a shortage that costs 100 units or more" if part.costs.shortage >= 1e4 else "neither"


if __name__ == "__main__":
    found = defaultdict(list)
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 60):
        part = random_part(seed)
        try:
            found[kind_of(part)].append(losses(part))
        except eolopt.SolverError as error:
            print(f"Part {seed} is left out: {error}")
    for kind, rows in found.items():
        print(f"{len(rows)} parts with {kind}: the median, the ninth decile and the largest")
        for name, shares in zip(("loss, alone", "loss, in a list", "reported gap"), np.transpose(rows), strict=True):
            print(f"  {name:<18}" + "".join(f"{share:8.2%}" for share in np.percentile(shares, [50, 90, 100])))
