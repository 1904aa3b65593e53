"""A simulation of a whole list, in which each part's paths are independent of the others'."""

import numpy as np
from numpy.random import Generator

from eolopt.core import progress
from eolopt.core.simulation import Simulation
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of
from eolopt.last_time_buy.result import plan_of
from eolopt.last_time_buy.routes.closed_form.route import has_closed_form
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.simulate import Simulator
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.result import PortfolioResult, plans_behind


def simulate(result: PortfolioResult, runs: int, random: Generator) -> Simulation:
    """Simulate every planned part at its order, and return the list's cost and service on each path."""
    plans = plans_behind(result)
    cost = np.zeros(runs)
    units_short = np.zeros(runs)
    parts_short = np.zeros(runs)
    parts = plans.planned.tolist()
    for done, place in enumerate(parts):
        progress.checkpoint("simulating", done, len(parts))
        part = LastTimeBuy(**plans.scenario(place))
        model = model_of(part)
        with progress.hushed():
            # A portfolio does not keep its parts' repair policies, which are large, so they are solved again.
            policy = None if has_closed_form(model) else plan_of(solve(part, plans.method, IN_A_LIST)).policy
            figures = Simulator(model, plans["order_quantity"][[place]], policy).figures(runs, random)
        cost += figures["expected_cost"]
        units_short += (1 - figures["fill_rate"]) * plans["expected_demand"][place]
        parts_short += ~figures["no_stockout_probability"]

    samples = {
        "expected_cost": cost,
        "fill_rate": 1 - units_short / (result.totals["expected_demand"] or 1.0),
        "parts_expected_short": parts_short,
    }
    note = "Parts are drawn independently. If their demands rise and fall together, the total spreads more widely."
    return Simulation(samples, result.totals, cost, (note,), ("fill_rate",))
