"""From a part to its plan. The routes are imported as they are needed, since each loads its own libraries."""

from typing import Any

from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.result import LastTimeBuyResult
from eolopt.mdp.program import build_model


def is_consumable(part: LastTimeBuy) -> bool:
    """Whether stock only ever falls, with total demand that has a closed form."""
    repair = part.repair
    backlog = part.stock.repairable and repair.capacity and repair.completion_probability
    return not (part.phase_outs or repair.repairable_fraction or backlog or part.demand.distribution == "bernoulli")


def solve(part: LastTimeBuy, method: str = "auto") -> LastTimeBuyResult:
    if method == "auto" and is_consumable(part):
        from eolopt.last_time_buy.no_repair import solve_closed_form

        return solve_closed_form(part)
    from eolopt.last_time_buy.on_grid import solve_on_grid

    return solve_on_grid(part, method)


def size(part: LastTimeBuy) -> dict[str, int]:
    if is_consumable(part):
        return {"periods": part.horizon}
    from eolopt.last_time_buy.on_grid import grid_size

    return grid_size(part)


def to_pyomo(part: LastTimeBuy) -> Any:
    from eolopt.last_time_buy.on_grid import full_program

    return build_model(full_program(part))[0]
