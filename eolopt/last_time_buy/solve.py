"""From a part to its plan. The routes are imported as they are needed, since each loads its own libraries."""

from dataclasses import replace
from typing import Any

from eolopt.core.errors import TooLargeError
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.result import LastTimeBuyResult


def is_consumable(part: LastTimeBuy) -> bool:
    """Whether stock only ever falls, with total demand that has a closed form."""
    repair = part.repair
    repairs = (
        (part.stock.repairable or repair.repairable_fraction) and repair.capacity and repair.completion_probability
    )
    return not (part.phase_outs or repairs or part._law.bernoulli)


def _by_route(part: LastTimeBuy, method: str) -> LastTimeBuyResult:
    if is_consumable(part) and (method == "auto" or part._law.error):
        from eolopt.last_time_buy.routes.closed_form import solve_closed_form

        return solve_closed_form(part)
    from eolopt.last_time_buy.routes.coarse import solve_approximately
    from eolopt.last_time_buy.routes.grid.exact import solve_on_grid

    if not part._law.error:
        try:
            return solve_on_grid(part, method)
        except TooLargeError:
            if method != "auto" or part._law.bernoulli:
                raise
    return solve_approximately(part)


def solve(part: LastTimeBuy, method: str = "auto") -> LastTimeBuyResult:
    result = _by_route(part, method)
    return replace(result, notes=(*part._law.notes, *result.notes), read=part._law.read) if part._law.notes else result


def size(part: LastTimeBuy) -> dict[str, int]:
    if is_consumable(part):
        return {"periods": part.horizon}
    from eolopt.last_time_buy.routes.coarse import lot_size, stand_in
    from eolopt.last_time_buy.routes.grid.exact import grid_size

    if not part._law.error:
        try:
            return grid_size(part)
        except TooLargeError:
            if part._law.bernoulli:
                raise
    lot = lot_size(part)
    return grid_size(stand_in(part, lot)) | {"units a lot (approximate)": lot}


def to_pyomo(part: LastTimeBuy) -> Any:
    from eolopt.engine.program import build_model
    from eolopt.last_time_buy.routes.grid.exact import full_program

    return build_model(full_program(part))[0]
