"""Which route a part takes. Each is imported when it is needed, since each loads its own libraries."""

from collections.abc import Callable
from typing import Literal, TypeVar

from eolopt.core.errors import TooLargeError
from eolopt.core.kind import Method
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.routes.route import Route

_Answer = TypeVar("_Answer")


def on_best_route(model: Model, method: Method | Literal["coarse"], ask: Callable[[Route], _Answer]) -> _Answer:
    """Ask the closed form if there is one; else the exact grid, if the part fits it; else the coarse route."""
    if model.is_consumable and (method == "auto" or model.demand.error):
        from eolopt.last_time_buy.routes.closed_form import ClosedForm

        return ask(ClosedForm(model))
    from eolopt.last_time_buy.routes.coarse import Coarse
    from eolopt.last_time_buy.routes.grid.exact import Exact

    if method != "coarse" and not model.demand.error:
        try:
            return ask(Exact(model, method))
        except TooLargeError:
            if method != "auto" or model.demand.bernoulli:
                raise
    return ask(Coarse(model))
