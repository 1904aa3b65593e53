"""Which route a part takes. Each is imported when it is needed, since each loads its own libraries."""

from collections.abc import Callable
from typing import Literal, TypeAlias, TypeVar

from eolopt.core import limits
from eolopt.core.errors import TooLargeError
from eolopt.core.kind import Method
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.routes.route import ALONE, Effort, Route

Wanted: TypeAlias = Method | Literal["tuned"]
_SWEEPS_FOR_A_REQUIREMENT = 20
"""A requirement takes about so many sweeps, where the cheapest plan takes one."""
_SWEEPS_FOR_PULL = 30
"""The search for the pull level takes about so many sweeps."""
_QUICK_WORK = 6e7
"""A sweep of so many cells is quick, however little effort the part is worth."""
_STRICTEST_SIMULATED = 0.9999
"""The tuned route cannot confirm a service level above this."""
_Answer = TypeVar("_Answer")


def _most_exact_work(model: Model, method: Wanted, effort: Effort) -> float:
    """Return the cells in a sweep above which the grid gives way to the tuned route, or refuses the part."""
    if method != "auto" or not (model.learns or model.has_options):
        return limits.SWEEP_OPERATIONS
    if max(model.required.values(), default=0) > _STRICTEST_SIMULATED:
        return limits.SWEEP_OPERATIONS / _SWEEPS_FOR_A_REQUIREMENT
    sweeps = _SWEEPS_FOR_PULL if model.policy == "pull" else 1
    if model.required:
        # The tuned route takes many more runs too, so a grid that is quick anyway stays exact.
        return max(effort.exact_work / _SWEEPS_FOR_A_REQUIREMENT, _QUICK_WORK) / sweeps
    return effort.exact_work / sweeps


def on_best_route(model: Model, method: Wanted, ask: Callable[[Route], _Answer], effort: Effort = ALONE) -> _Answer:
    """Ask the closed form if there is one; else the exact grid, if the part fits it; else the tuned route.

    `lp` and `dp` insist on the grid. But where there is a forecast error, a part that does not fit goes on as `auto`.
    """
    from eolopt.last_time_buy.routes.closed_form.route import ClosedForm, has_closed_form

    if has_closed_form(model) and method == "auto":
        return ask(ClosedForm(model))
    from eolopt.last_time_buy.routes.grid.exact import Exact

    if model.demand.is_bounded:
        return ask(Exact(model, "dp" if method == "tuned" else method))
    if method != "tuned" and Exact.support.covers(model.features):
        try:
            return ask(Exact(model, method, _most_exact_work(model, method, effort)))
        except TooLargeError:
            if method != "auto" and not model.learns:
                raise
            if method != "auto":
                return on_best_route(model, "auto", ask, effort)
    from eolopt.last_time_buy.routes.tuned.route import Tuned

    return ask(Tuned(model, effort))
