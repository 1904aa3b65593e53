"""The check of a simulated plan, by the simulator's own runs.

Most of a run's cost is set by its total demand, and by how much of that never comes back. Both have known
distributions. So each figure is regressed on functions of them whose means are known, and is read off at those means
(control variates). That leaves about a tenth of the noise, and the check sees errors that much smaller.
"""

import math
from dataclasses import replace

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats
from eolopt.core.check import BOUND, REQUIREMENTS, Check, confirm, excess
from eolopt.core.simulation import Z95
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.simulate import Simulator
from eolopt.last_time_buy.verify.findings import order_gap
from eolopt.last_time_buy.verify.tails import beyond

_METHOD = "an independent simulation"
_SHARE_OF_THE_RUNS = 0.15
_FEWEST_RUNS = 800
_STREAM = 2
"""The check draws from a stream of random numbers that no route uses."""
_KNOTS = np.array([0.25, 0.5, 0.75, 0.9, 0.96])
"""The controls are the units of a total beyond each of these quantiles."""
_STANDARD_ERRORS = 5.5
"""Two simulated figures may differ by so many standard errors."""
_FEW_SHORTAGES = 50
"""With fewer runs than this expected to run short, a sample cannot show how much noise that makes."""
_ROUNDING = 1e-6
"""They may differ by this share too, for a figure that has no noise."""


def _controls(model: Model, outcomes: dict[str, Floats]) -> Floats:
    """Return functions of each run's demand whose means are 0, as [run, control]."""
    learnt, new = model.demand.ahead(model.expected_before[-1:])
    is_forecast_known = not any(each.drop and len(each.times) > 1 for each in model.phase_outs)
    is_one_count = is_forecast_known and not (learnt.mean.any() and new.mean.any())
    controls = []
    for name, share in (("used", 1.0), ("lost", 1 - model.repair.fraction)):
        controls.append(outcomes[name] - share * model.expected_demand)
        if is_one_count:
            mean, scale = (share * float(each[0]) for each in (learnt if learnt.mean.any() else new))
            knots = np.unique(np.quantile(outcomes[name], _KNOTS).round().clip(1))
            shortfall = mean * beyond(knots - 1, mean + scale, scale) - knots * beyond(knots, mean, scale)
            controls += list(np.maximum(outcomes[name] - knots[:, None], 0) - shortfall[:, None])
    return np.column_stack(controls)


def _controlled(values: Floats, controls: Floats) -> tuple[float, float]:
    """Return the mean of some values where the controls are 0, and its standard error."""
    design = np.column_stack([np.ones(len(values)), controls / (controls.std(axis=0) + 1e-300)])
    design = design[:, np.append(True, controls.std(axis=0) > 0)]
    weights = np.linalg.pinv(design, rcond=1e-9)
    residuals = values - design @ (weights @ values)
    return float(weights[0] @ values), float(np.linalg.norm(weights[0] * residuals))


def _least_errors(plan: Plan, runs: int, demand: float) -> dict[str, float]:
    """Return the least noise that goes with the plan's shortages, which so few runs may all have missed."""
    stockout = max(1 - plan.figures.no_stockout_probability, 1 / plan.runs**2)
    errors = {"no_stockout_probability": 1 / runs, "redesign_probability": 1 / runs}
    if stockout * runs >= _FEW_SHORTAGES:
        return errors
    root_of_shortages = math.sqrt(stockout * runs)
    return errors | {
        "expected_cost": 2 * plan.components["shortage"] / root_of_shortages,
        "fill_rate": 2 * (1 - plan.figures.fill_rate) / root_of_shortages + 1 / (runs * max(demand, 1.0)),
        "no_stockout_probability": (1 + root_of_shortages) / runs,
    }


def check(model: Model, plan: Plan) -> Check:
    """Confirm a plan's figures within the noise, and return the gap and the tolerance of its cost."""
    runs = max(round(_SHARE_OF_THE_RUNS * plan.runs), _FEWEST_RUNS)
    simulator = Simulator(model, plan.orders, plan.policy)
    with progress.hushed():  # The route's count of its steps includes this one.
        outcomes = simulator.outcomes(runs, np.random.default_rng([model.seed, _STREAM]))
    controls = _controls(model, outcomes)
    reported = plan.figures._asdict() | {"redesign_probability": plan.redesign_probability or 0.0}
    least_errors = _least_errors(plan, runs, model.expected_demand)
    gaps = {"order_quantity": order_gap(model, plan)}
    tolerances = {}
    for name, values in simulator.figures_of(outcomes).items():
        size = float(abs(values).mean()) or 1.0 if name == "expected_cost" else 1.0
        mean, error = _controlled(values.astype(float), controls)
        low, high = plan.intervals[name]
        own_error = (high - low) / (2 * Z95)
        # The route's paths seek out the rare, dear runs, so they show noise that this sample may not.
        error = max(error, own_error * math.sqrt(plan.runs / runs), least_errors.get(name, 0.0))
        gaps[name] = abs(mean - reported[name]) / size
        tolerances[name] = _STANDARD_ERRORS * math.hypot(error, own_error) / size + _ROUNDING
    if model.required:
        gaps[REQUIREMENTS] = max(excess(level, reported[name], 1.0) for name, level in model.required.items())
    confirmed = confirm(_METHOD, gaps, tolerances)
    if plan.lower_bound is not None:  # Only a bound that this very plan beats can be told from a true one.
        confirm(_METHOD, {BOUND: excess(plan.lower_bound, plan.figures.expected_cost, abs(plan.lower_bound))})
    return replace(confirmed, gap=gaps["expected_cost"], tolerance=tolerances["expected_cost"])
