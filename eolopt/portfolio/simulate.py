"""All parts played out, each independently of the others."""

import numpy as np
from numpy.random import Generator

from eolopt.core import progress
from eolopt.core.simulation import Simulation
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.simulate import Plan
from eolopt.last_time_buy.solve import is_consumable, solve
from eolopt.portfolio.result import PortfolioResult


def simulate(result: PortfolioResult, runs: int, random: Generator) -> Simulation:
    cost, unmet, short = np.zeros((3, runs))
    for done, row in enumerate(result._rows):
        progress.checkpoint("simulating", done, len(result._rows))
        part = LastTimeBuy(**result._scenarios[row["part"]])
        with progress.hushed():
            # A portfolio does not keep its parts' repair policies, which are large, so they are solved again.
            solved = None if is_consumable(part) else solve(part)
            plan = Plan(
                part,
                np.array([row["order_quantity"]]),
                solved._policy if solved else None,
                solved._lot if solved else 1,
            )
            figures, _ = plan.outcomes(runs, random)
        cost += figures["expected_cost"]
        unmet += (1 - figures["fill_rate"]) * row["expected_demand"]
        short += ~figures["no_stockout_probability"]
    samples = {
        "expected_cost": cost,
        "fill_rate": 1 - unmet / (result.totals["expected_demand"] or 1.0),
        "parts_expected_short": short,
    }
    note = "Parts are drawn independently. If their demands rise and fall together, the total spreads more widely."
    return Simulation(samples, result.totals, cost, (note,))
