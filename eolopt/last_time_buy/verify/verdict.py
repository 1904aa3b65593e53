"""Which second computation a plan gets, and the check that comes of it. A gap that is too wide raises SolverError."""

from eolopt.core.check import OPTIMALITY, Check, confirm
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Plan
from eolopt.last_time_buy.policy import Policy
from eolopt.last_time_buy.verify import simulated
from eolopt.last_time_buy.verify.closed_form import one_part


def verify(model: Model, plan: Plan) -> Check:
    """Return the check of a plan, by the second computation that suits its route."""
    if plan.is_simulated:
        return simulated.check(model, plan)
    if not isinstance(plan.policy, Policy):  # The closed form has nothing to decide after the order.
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
