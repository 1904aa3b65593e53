"""Which second computation a plan gets, and the check that comes of it. A gap that is too wide raises SolverError."""

import math

import numpy as np

from eolopt.core.check import BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess
from eolopt.core.simulation import Z95
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.simulate import Simulator
from eolopt.last_time_buy.verify.closed_form import one_part
from eolopt.last_time_buy.verify.findings import is_allowed

_SIMULATION = "an independent simulation"
_RUNS, _STREAM = 1_500, 2
_STANDARD_ERRORS = 6


def verify(model: Model, plan: Plan) -> Check:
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
    """Whether it is confirmed that no order up to `best` is cheaper than the curve says."""
    if curve.proof is None:
        return False
    if one_part.SUPPORT.covers(model.features):
        method, gap = one_part.METHOD, one_part.curve_gap(model, curve, best, markup)
    else:
        from eolopt.last_time_buy.verify.grid import claims

        method, gap = claims.METHOD, claims.curve_gap(model, curve, curve.proof, best)
    confirm(method, {"the cost of smaller orders": gap})
    return True


def _by_simulation(model: Model, plan: Plan) -> Check:
    """Figures from a route's own runs are confirmed by the simulator's, within the noise. The order is not."""
    random = np.random.default_rng([model.seed, _STREAM])
    samples = Simulator(model, plan.orders, plan.policy).figures(_RUNS, random)
    reported = plan.figures._asdict() | {"redesign_probability": plan.redesign_probability or 0.0}
    gaps = {"order_quantity": float(not all(is_allowed(model, order) for order in plan.orders.tolist()))}
    # The least spread that goes with so much shortage in so few runs.
    stockout = math.sqrt(max(1 - plan.figures.no_stockout_probability, 1e-15))
    rare = {
        "expected_cost": plan.components["shortage"] / stockout,
        "fill_rate": (1 - plan.figures.fill_rate) / stockout,
    }
    tolerances = {}
    for name, values in samples.items():
        (low, high), size = plan.intervals[name], (float(abs(values).mean()) or 1.0) if name == "expected_cost" else 1.0
        # Rare, dear runs may be missing from this sample. The route's futures seek them, so their noise counts too.
        deviation = max(float(values.std()), plan.deviations[name], rare.get(name, 0.0))
        noise = math.hypot((high - low) / (2 * Z95), deviation / math.sqrt(_RUNS))
        gaps[name], tolerances[name] = (
            abs(values.mean() - reported[name]) / size,
            _STANDARD_ERRORS * noise / size + 1e-6,
        )
    if model.required:
        gaps[REQUIREMENTS] = max(excess(level, reported[name], 1.0) for name, level in model.required.items())
    check = confirm(_SIMULATION, gaps, tolerances)
    if plan.lower_bound is not None:  # Only a bound that this very plan beats can be told from a true one.
        confirm(_SIMULATION, {BOUND: excess(plan.lower_bound, plan.figures.expected_cost, abs(plan.lower_bound))})
    return check
