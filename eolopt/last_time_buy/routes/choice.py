"""Which route a part takes. Each is imported when it is needed, since each loads its own libraries."""

from collections.abc import Callable
from typing import Literal, TypeAlias, TypeVar

from eolopt.core import limits
from eolopt.core.errors import TooLargeError
from eolopt.core.kind import Method
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.routes.route import Route

Wanted: TypeAlias = Method | Literal["coarse"]
IN_A_LIST = 0.04
"""The effort that each part of a portfolio gets, where a part on its own gets 1."""
# With a forecast error or a choice beyond repair, `auto` is exact up to about this many cells in a sweep, and in all.
_EXACT_WORK, _EXACT_WORK_IN_ALL = 1e10, 2e10
_SWEEPS_FOR_A_REQUIREMENT, _SWEEPS_FOR_PULL = 40, 10
_STRICTEST_SIMULATED = 0.9999
_Answer = TypeVar("_Answer")


def _most_exact_work(model: Model, method: Wanted, effort: float) -> float:
    if method != "auto" or model.demand.bernoulli or not (model.learns or model.has_options):
        return limits.SWEEP_OPERATIONS
    if max(model.required.values(), default=0) > _STRICTEST_SIMULATED:
        return limits.SWEEP_OPERATIONS / _SWEEPS_FOR_A_REQUIREMENT
    sweeps = _SWEEPS_FOR_A_REQUIREMENT ** bool(model.required) * _SWEEPS_FOR_PULL ** (model.policy == "pull")
    return effort**1.5 * min(_EXACT_WORK, _EXACT_WORK_IN_ALL / sweeps)


def on_best_route(model: Model, method: Wanted, ask: Callable[[Route], _Answer], effort: float = 1.0) -> _Answer:
    """Ask the closed form if there is one; else the exact grid, if the part fits it; else the coarse route.

    `lp` and `dp` insist on the grid. But where there is a forecast error, a part that does not fit goes on as `auto`.
    """
    from eolopt.last_time_buy.routes.closed_form import ClosedForm

    if model.is_consumable and method == "auto":
        return ask(ClosedForm(model))
    from eolopt.last_time_buy.routes.coarse.route import Coarse
    from eolopt.last_time_buy.routes.grid.exact import Exact

    if method != "coarse" and not model.has_uncertain_forecast:
        try:
            return ask(Exact(model, method, _most_exact_work(model, method, effort)))
        except TooLargeError:
            if model.demand.bernoulli or (method != "auto" and not model.learns):
                raise
            if model.is_consumable:
                return ask(ClosedForm(model))
    return ask(Coarse(model, effort))
