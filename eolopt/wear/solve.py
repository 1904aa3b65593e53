"""From a wearing system to its thresholds and their figures."""

from typing import TYPE_CHECKING

import numpy as np

from eolopt.core.errors import InfeasibleError
from eolopt.engine.program import build_model
from eolopt.mdp.labelled import dropped_lp
from eolopt.wear import grid, thresholds
from eolopt.wear.cycle_length import CycleLength
from eolopt.wear.findings import Findings, OnGrid, Randomized
from eolopt.wear.level import Level, twice_inverted
from eolopt.wear.problem import Wear
from eolopt.wear.result import WearResult
from eolopt.wear.stationary import Stationary
from eolopt.wear.verify import GRID_ERRORS, verify

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

# A grid that confirms the cost no more closely than this share gets a note.
_COARSE = 0.02


def _closed_form(problem: Wear) -> Stationary:
    """The system under the given thresholds, or under the cheapest."""
    policy = problem.policy
    wanted = problem.requirements.availability
    if policy is None:
        return thresholds.cheapest(problem)
    system = thresholds.system_of(problem, policy.repair_below, policy.restore_to - policy.repair_below)
    if wanted and system.availability < wanted - 1e-12:
        raise InfeasibleError(
            f"The given policy's availability is {system.availability:.8g}, below the {wanted:g} required. "
            "Raise its thresholds, or remove `policy` to find the cheapest that suffice.",
            {"availability": {"max": float(system.availability)}},
        )
    return system


def _cheapest_kind(problem: Wear, system: Stationary) -> tuple[str | None, Randomized | None]:
    """Which kind of policy costs least, with its lots if it draws them. None for a given policy."""
    if problem.policy is not None:
        return None, None
    cost = thresholds.cost_rate(problem, system.s, system.span)
    if not problem.requirements.availability:
        return "never-repair" if thresholds.never_repair_cost(problem) < cost else "thresholds", None
    lots = thresholds.randomized(problem)
    return ("randomized", lots) if lots and lots["cost_rate"] < cost else ("thresholds", None)


def _findings(problem: Wear, system: Stationary, best: Stationary, on_grid: grid.GridAnswer | None) -> Findings:
    """The figures of `system`. `best` has the closed form's thresholds, which may differ from the grid's."""
    components = {name: float(rate) for name, rate in system.cost_rates(problem.costs).items()}
    cheapest, lots = _cheapest_kind(problem, best)
    return Findings(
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
        randomized=lots,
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


def solve(problem: Wear, method: str = "auto") -> WearResult:
    best = _closed_form(problem)
    given = problem.policy is not None
    if method == "auto":
        on_grid = None if given else grid.solve_grid(problem, best, method, grid.CHECK_STEPS)
        system = best
        ran = "closed-form"
        status = "evaluated" if given else "optimal"
        notes = _grid_notes(on_grid) if on_grid else []
        optimum = None
    else:
        on_grid = grid.solve_grid(problem, best, method, grid.STEPS)
        read = on_grid.thresholds() if _cheapest_kind(problem, best)[0] == "thresholds" else None
        system = thresholds.made_available(problem, *read) if read else best
        ran = on_grid.answer.method
        status = "approximate"
        source = (
            f"read from a grid with steps of {on_grid.grid.step:.3g}"
            if read
            else "from the exact formulas, and not the grid's"
        )
        notes = _grid_notes(on_grid)
        notes.append(
            f"The thresholds are {source}, and their figures are exact. "
            "The result's `grid` has the cost as it was computed on the grid."
        )
        optimum = (float(best.s), float(best.s + best.span)) if read else None
    timed = twice_inverted(system, np.array(problem.report.levels, float), np.array(problem.report.times, float))
    found = _findings(problem, system, best, on_grid)
    return WearResult(
        problem=problem,
        method=ran,
        check=verify(problem, found, optimum),
        status=status,
        notes=tuple(notes),
        **vars(found),
        transient_cdf=timed.tolist(),
        level=Level(system),
        cycle=CycleLength(system),
    )


def size(problem: Wear) -> dict[str, int]:
    return {
        "grid levels": grid.STEPS + 1,
        "reported levels": len(problem.report.levels),
        "reported times": len(problem.report.times),
    }


def to_pyomo(problem: Wear) -> "ConcreteModel":
    made = grid.build_grid(problem, grid.top_level(problem, _closed_form(problem)), grid.STEPS)
    return build_model(made.process.program(*made.bounds))[0]
