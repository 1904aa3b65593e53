"""Which second computation a plan gets, and the check that comes of it. A gap that is too wide raises SolverError."""

import math

import numpy as np

from eolopt.core.check import OPTIMALITY, REQUIREMENTS, Check, confirm, excess
from eolopt.core.simulation import Z95
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.simulate import Player
from eolopt.last_time_buy.verify import consumable
from eolopt.last_time_buy.verify.findings import is_allowed

_RUNS, _STREAM = 4_000, 2
_STANDARD_ERRORS = 6


def verify(model: Model, plan: Plan) -> Check:
    if plan.simulated:
        return _by_simulation(model, plan)
    if plan.policy is None:
        return confirm(consumable.METHOD, consumable.gaps(model, plan))
    from eolopt.last_time_buy.verify import grid  # It loads compiled kernels, which a part with no repair never needs.

    gaps = grid.gaps(model, plan, plan.policy)
    if model.timeline.sampled:
        # The plan is the best one for the schedules that were drawn, which proves nothing of the others.
        confirm(grid.METHOD, {OPTIMALITY: gaps.pop(OPTIMALITY, 0.0)})
        return confirm(f"{grid.METHOD}, on the sampled schedules", gaps)
    return confirm(grid.METHOD, gaps)


def verify_curve(model: Model, curve: Curve, best: int, markup: float) -> bool:
    """Whether it is confirmed that no order up to `best` is cheaper than the curve says."""
    if curve.proof is None:
        return False
    if model.is_consumable:
        method, gap = consumable.METHOD, consumable.curve_gap(model, curve, best, markup)
    else:
        from eolopt.last_time_buy.verify import grid

        method, gap = grid.METHOD, grid.curve_gap(model, curve, curve.proof, best)
    return gap is not None and bool(confirm(method, {"the cost of smaller orders": gap}))


def _by_simulation(model: Model, plan: Plan) -> Check:
    """Figures that come from simulation are confirmed by other runs, within their noise. The order is not."""
    random = np.random.default_rng([model.seed, _STREAM])
    samples, reported = Player(model, plan.orders, plan.policy).outcomes(_RUNS, random).figures, plan.figures._asdict()
    gaps, tolerances = {"order_quantity": float(not is_allowed(model, int(plan.orders[0])))}, {}
    for name, values in samples.items():
        low, high = plan.intervals[name]
        own_noise, size = (high - low) / (2 * Z95), 1.0 if name != "expected_cost" else float(abs(values).mean()) or 1.0
        # Rare, dear runs may be missing from the smaller sample, so its noise is also judged from the larger.
        noise = math.hypot(own_noise, max(float(values.std()) / math.sqrt(_RUNS), 2 * own_noise))
        gaps[name], tolerances[name] = (
            abs(values.mean() - reported[name]) / size,
            _STANDARD_ERRORS * noise / size + 1e-6,
        )
    if model.required:
        gaps[REQUIREMENTS] = max(excess(level, reported[name], 1.0) for name, level in model.required.items())
    return confirm("a second simulation", gaps, tolerances)
