"""Which second computation a plan gets, and the check that comes of it. A gap that is too wide raises SolverError."""

import math

import numpy as np

from eolopt.core.check import BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess
from eolopt.core.simulation import Z95
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.simulate import Simulator
from eolopt.last_time_buy.verify.closed_form import one_part
from eolopt.last_time_buy.verify.findings import order_gap

_SIMULATION = "an independent simulation"
_RUNS = 1_500
_STREAM = 2
"""The check draws from a stream of random numbers that no route uses."""
_STANDARD_ERRORS = 6
"""Two simulated figures may differ by so many standard errors."""
_ROUNDING = 1e-6
"""They may differ by this share too, for a figure that has no noise."""


def verify(model: Model, plan: Plan) -> Check:
    """Return the check of a plan, by the second computation that suits its route."""
    if plan.is_simulated:
        return _by_simulation(model, plan)
    if plan.policy is None:  # The closed form has nothing to decide after the order.
        return confirm(one_part.METHOD, one_part.gaps(model, plan))

    from eolopt.last_time_buy.verify.grid import claims  # It loads compiled kernels, which a closed form never needs.

    gaps = claims.gaps(model, plan, plan.policy)
    if model.timeline.sampled:
        # The plan is the best one for the schedules that were drawn, which proves nothing of the others.
        confirm(claims.METHOD, {OPTIMALITY: gaps.pop(OPTIMALITY, 0.0)})
        return confirm(f"{claims.METHOD}, on the sampled schedules", gaps)
    return confirm(claims.METHOD, gaps)


def verify_curve(model: Model, curve: Curve, best: int, markup: float) -> bool:
    """Check that no order up to `best` is cheaper than the curve says, and say whether that could be checked."""
    if curve.proof is None:
        return False
    if one_part.SUPPORT.covers(model.features):
        method = one_part.METHOD
        gap = one_part.curve_gap(model, curve, best, markup)
    else:
        from eolopt.last_time_buy.verify.grid import claims

        method = claims.METHOD
        gap = claims.curve_gap(model, curve, curve.proof, best)
    confirm(method, {"the cost of smaller orders": gap})
    return True


def _least_deviations(plan: Plan) -> dict[str, float]:
    """Return the least spread from run to run that goes with so much shortage in so few of the runs."""
    root_of_stockout = math.sqrt(max(1 - plan.figures.no_stockout_probability, 1e-15))
    return {
        "expected_cost": plan.components["shortage"] / root_of_stockout,
        "fill_rate": (1 - plan.figures.fill_rate) / root_of_stockout,
    }


def _by_simulation(model: Model, plan: Plan) -> Check:
    """Confirm a route's simulated figures by the simulator's own, within the noise. The best order is not confirmed."""
    random = np.random.default_rng([model.seed, _STREAM])
    samples = Simulator(model, plan.orders, plan.policy).figures(_RUNS, random)
    reported = plan.figures._asdict() | {"redesign_probability": plan.redesign_probability or 0.0}
    least_deviations = _least_deviations(plan)
    gaps = {"order_quantity": order_gap(model, plan)}
    tolerances = {}
    for name, values in samples.items():
        size = 1.0
        if name == "expected_cost":
            size = float(abs(values).mean()) or 1.0
        # Rare, dear runs may be missing from this sample. The route's paths seek them, so their noise counts too.
        deviation = max(float(values.std()), plan.deviations[name], least_deviations.get(name, 0.0))
        low, high = plan.intervals[name]
        noise = math.hypot((high - low) / (2 * Z95), deviation / math.sqrt(_RUNS))
        gaps[name] = abs(values.mean() - reported[name]) / size
        tolerances[name] = _STANDARD_ERRORS * noise / size + _ROUNDING
    if model.required:
        gaps[REQUIREMENTS] = max(excess(level, reported[name], 1.0) for name, level in model.required.items())
    check = confirm(_SIMULATION, gaps, tolerances)
    if plan.lower_bound is not None:  # Only a bound that this very plan beats can be told from a true one.
        confirm(_SIMULATION, {BOUND: excess(plan.lower_bound, plan.figures.expected_cost, abs(plan.lower_bound))})
    return check
