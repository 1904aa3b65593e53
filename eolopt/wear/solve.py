"""From a wearing system to its thresholds and their figures."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.engine.program import build_model
from eolopt.mdp.labelled import dropped_lp
from eolopt.wear import grid, thresholds
from eolopt.wear.cycle_length import CycleLength
from eolopt.wear.findings import LongRunFigures, OnGrid, Randomized
from eolopt.wear.level import Level, twice_inverted
from eolopt.wear.problem import Wear
from eolopt.wear.result import WearResult
from eolopt.wear.stationary import Stationary
from eolopt.wear.verify import GRID_ERRORS, verify

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_COARSE = 0.02
"""A grid that confirms the cost no more closely than this share gets a note."""
_ROUNDING = 1e-12
"""How far rounding may leave a given policy below the required availability."""


def _closed_form(problem: Wear) -> Stationary:
    """Return the system under the given thresholds, or under the cheapest if none are given."""
    policy = problem.policy
    wanted = problem.requirements.availability
    if policy is None:
        return thresholds.cheapest(problem)
    system = thresholds.system_of(problem, policy.repair_below, policy.restore_to - policy.repair_below)
    if wanted and system.availability < wanted - _ROUNDING:
        raise InfeasibleError(
            f"The given policy's availability is {system.availability:.8g}, below the {wanted:g} required. "
            "Raise its thresholds, or remove `policy` to find the cheapest that suffice.",
            {"availability": {"max": float(system.availability)}},
        )
    return system


def _cheapest_kind(problem: Wear, system: Stationary) -> tuple[str | None, Randomized | None]:
    """Return the kind of policy that costs least, and that policy if it is randomized. A given policy has neither."""
    if problem.policy is not None:
        return None, None
    cost = thresholds.cost_rate(problem, system.s, system.span)
    if problem.requirements.availability:
        randomized = thresholds.randomized(problem)
        if randomized and randomized["cost_rate"] < cost:
            return "randomized", randomized
    elif thresholds.never_repair_cost(problem) < cost:
        return "never-repair", None
    return "thresholds", None


def _long_run_figures(
    problem: Wear, system: Stationary, best: Stationary, on_grid: grid.GridAnswer | None
) -> LongRunFigures:
    """Return the figures of `system`. `best` has the closed form's thresholds, which may differ from the grid's."""
    components = {name: float(rate) for name, rate in system.cost_rates(problem.costs).items()}
    cheapest, randomized = _cheapest_kind(problem, best)
    return LongRunFigures(
        repair_below=float(system.s),
        restore_to=problem.policy.restore_to if problem.policy else float(system.s + system.span),
        availability=float(system.availability),
        repair_rate=float(system.repair_rate),
        mean_level=float(system.mean),
        mean_cycle=float(system.mean_cycle),
        cost_rate=sum(components.values()),
        cost_components=components,
        never_repair_cost_rate=thresholds.never_repair_cost(problem),
        cheapest=cheapest,
        randomized=randomized,
        grid=OnGrid(cost_rate=on_grid.answer.cost, error=on_grid.error, step=on_grid.grid.step) if on_grid else None,
        cdf=system.cdf(np.array(problem.report.levels, float)).tolist(),
    )


def _grid_notes(on_grid: grid.GridAnswer) -> list[str]:
    notes = [f"On the grid: {note}" for note in dropped_lp(on_grid.answer)]
    doubt = GRID_ERRORS * on_grid.error / (on_grid.answer.cost or 1.0)
    if doubt > _COARSE:
        notes.append(
            "The cross-check uses a grid of levels, which is coarse for this system and confirms the cost only to "
            f"within {doubt:.0%}. "
            "The figures also agree with exact averages over the cycle between repairs."
        )
    return notes


class _Solution(NamedTuple):
    """The thresholds to report, and how they were found."""

    system: Stationary
    on_grid: grid.GridAnswer | None
    method: str
    status: str
    notes: list[str]
    optimum: tuple[float, float] | None = None
    """The exact (s, S), if the thresholds to report were read from the grid instead."""


def _by_closed_form(problem: Wear, best: Stationary) -> _Solution:
    """Report the closed form's thresholds. Unless they were given, a grid is solved to check that they are best."""
    if problem.policy is not None:
        return _Solution(best, None, "closed-form", "evaluated", [])
    on_grid = grid.solve_grid(problem, best, "auto", grid.CHECK_STEPS)
    return _Solution(best, on_grid, "closed-form", "optimal", _grid_notes(on_grid))


def _by_grid(problem: Wear, best: Stationary, method: str) -> _Solution:
    """Report the thresholds of the grid's best policy, or the closed form's if it has none."""
    on_grid = grid.solve_grid(problem, best, method, grid.STEPS)
    cheapest, _ = _cheapest_kind(problem, best)
    read = on_grid.thresholds() if cheapest == "thresholds" else None
    if read:
        system = thresholds.made_available(problem, *read)
        source = f"read from a grid with steps of {on_grid.grid.step:.3g}"
        optimum = (float(best.s), float(best.s + best.span))
    else:
        system = best
        source = "from the exact formulas, and not the grid's"
        optimum = None
    note = (
        f"The thresholds are {source}, and their figures are exact. "
        "The result's `grid` has the cost as it was computed on the grid."
    )
    return _Solution(system, on_grid, on_grid.answer.method, "approximate", [*_grid_notes(on_grid), note], optimum)


def solve(problem: Wear, method: str = "auto") -> WearResult:
    """Return the checked figures of the given thresholds, or of the cheapest. `lp` and `dp` find those on a grid."""
    best = _closed_form(problem)
    solution = _by_closed_form(problem, best) if method == "auto" else _by_grid(problem, best, method)
    system = solution.system
    transient = twice_inverted(system, np.array(problem.report.levels, float), np.array(problem.report.times, float))
    found = _long_run_figures(problem, system, best, solution.on_grid)
    return WearResult(
        problem=problem,
        method=solution.method,
        check=verify(problem, found, solution.optimum),
        status=solution.status,
        notes=tuple(solution.notes),
        **vars(found),
        transient_cdf=transient.tolist(),
        level=Level(system),
        cycle=CycleLength(system),
    )


def size(problem: Wear) -> dict[str, int]:
    """Count the levels of the grid, and the levels and times of the report."""
    return {
        "grid levels": grid.STEPS + 1,
        "reported levels": len(problem.report.levels),
        "reported times": len(problem.report.times),
    }


def to_pyomo(problem: Wear) -> "ConcreteModel":
    """Return the LP of the process on a grid."""
    made = grid.build_grid(problem, grid.top_level(problem, _closed_form(problem)), grid.STEPS)
    return build_model(made.process.program(*made.bounds))[0]
