"""From a wearing system to its thresholds and their figures."""

from typing import Any

import numpy as np

from eolopt.core.check import AGREEMENT, Check, relative_gap
from eolopt.core.errors import InfeasibleError
from eolopt.engine.program import build_model
from eolopt.wear import grid, thresholds
from eolopt.wear.level import Level
from eolopt.wear.problem import Wear
from eolopt.wear.result import WearResult
from eolopt.wear.stationary import Stationary

_TRANSIENT_ACCURACY = 1e-8
_COARSE = 0.02
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def _quadrature_gap(system: Stationary) -> float:
    """Integrate the density, and compare with the closed forms and with the balance of wear against repair."""
    mass = np.zeros(3)
    pieces = (0.0, system.s), (system.s, system.span), (system.s + system.span, 50 / system.k)
    for i, (start, length) in enumerate(pieces):
        # The density changes fastest at the ends of each piece, so the panels shrink towards both.
        half = np.append(0, np.geomspace(1e-16, 0.5, 60))
        edges = length * np.append(half, 1 - half[-2::-1])
        widths = np.diff(edges) / 2
        offsets = edges[:-1] + widths * (1 + _NODES[:, None])
        density = system.density(offsets) if i == 0 else system.density_above(offsets + (i - 1) * system.span)
        weights = _WEIGHTS[:, None] * widths * density
        mass += (
            weights.sum(),
            (weights * (start + offsets)).sum(),
            (i == 0) * (weights * (system.s - offsets + system.span)).sum(),
        )
    mass[2] = system.visit_rate * (mass[2] + system.down * (system.s + system.span)) / system.wear
    return relative_gap(mass, [system.availability, system.mean, system.availability], 1e-300)


def _missed_saving(problem: Wear, system: Stationary) -> float:
    """The share by which any allowed (s, S) on a net around this one is cheaper."""
    steps = np.geomspace(1e-5, 4, 30) * (system.s + system.span or 1 / system.below.a)
    steps = np.concatenate([-steps, [0], steps])
    s, span = np.maximum(system.s + steps, 0)[:, None], np.maximum(system.span + steps, 0)
    allowed = thresholds.system_of(problem, s, span).down <= 1 - (problem.requirements.availability or 0.0)
    best = thresholds.cost_rate(problem, system.s, system.span)
    return relative_gap(best, thresholds.cost_rate(problem, s, span).min(where=allowed, initial=best), 1e-300)


def _closed_form(problem: Wear) -> Stationary:
    policy, wanted = problem.policy, problem.requirements.availability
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


def solve(problem: Wear, method: str = "auto") -> WearResult:
    system, given = _closed_form(problem), problem.policy is not None
    costs = {"thresholds": float(thresholds.cost_rate(problem, system.s, system.span))}
    lots = None if given else thresholds.randomized(problem)
    if not (given or problem.requirements.availability):
        costs["never-repair"] = thresholds.never_repair_cost(problem)
    elif lots:
        costs["randomized"] = lots["cost_rate"]
    cheapest = min(costs, key=costs.__getitem__)
    check = Check("integrating the density, and the balance of wear against repair", _quadrature_gap(system))

    if not given:
        Check("a search over both thresholds", _missed_saving(problem, system))

    on_grid, notes, status = None, [], "evaluated" if given else "optimal"
    if method != "auto" or not given:
        on_grid = grid.solve_grid(problem, system, method, grid.CHECK_STEPS if method == "auto" else grid.STEPS)
        size = max(costs[cheapest], on_grid.answer.cost) or 1.0
        name = "the SMDP on a grid" if method == "auto" else "the closed form"
        check = Check(
            f"{name}, within three grid errors",
            relative_gap(costs[cheapest], on_grid.answer.cost, size),
            3 * on_grid.error / size + AGREEMENT,
        )
    if check.tolerance > _COARSE:
        notes.append(
            f"The grid is coarse for this system, and confirms the cost only to {check.tolerance:.0%}. "
            "The closed form also passed a quadrature."
        )
    if on_grid and method != "auto":
        status, found = "approximate", None if given or cheapest != "thresholds" else on_grid.thresholds()
        if found:
            system = thresholds.system_of(problem, found[0], found[1] - found[0])
        source = f"read from a grid with steps of {on_grid.grid.step:.3g}" if found else "not the grid's"
        notes.append(f"The thresholds are {source}, and their figures are exact. `grid` has the SMDP's own cost.")

    level, levels, times = (
        Level(system),
        np.array(problem.report.levels, float),
        np.array(problem.report.times, float)[:, None],
    )
    timed = level._cdf_at(levels, times)
    Check(
        "a second inversion of the transform",
        relative_gap(timed, level._cdf_at(levels, times, second_opinion=True)),
        _TRANSIENT_ACCURACY,
    )
    components = {name: float(rate) for name, rate in system.cost_rates(problem.costs).items()}
    return WearResult(
        problem=problem,
        method=on_grid.answer.method if on_grid and method != "auto" else "closed-form",
        check=check,
        status=status,
        notes=tuple(notes),
        repair_below=float(system.s),
        restore_to=problem.policy.restore_to if problem.policy else float(system.s + system.span),
        availability=float(system.availability),
        repair_rate=float(system.repair_rate),
        mean_level=float(system.mean),
        mean_cycle=float(system.mean_cycle),
        cost_rate=sum(components.values()),
        cost_components=components,
        never_repair_cost_rate=thresholds.never_repair_cost(problem),
        cheapest=None if given else cheapest,
        randomized=lots if cheapest == "randomized" else None,
        grid={"cost_rate": on_grid.answer.cost, "error": on_grid.error, "step": on_grid.grid.step} if on_grid else None,
        cdf=level.cdf(levels).tolist(),
        transient_cdf=timed.tolist(),
        level=level,
    )


def size(problem: Wear) -> dict[str, int]:
    return {
        "grid levels": grid.STEPS + 1,
        "reported levels": len(problem.report.levels),
        "reported times": len(problem.report.times),
    }


def to_pyomo(problem: Wear) -> Any:
    made = grid.build_grid(problem, grid.top_level(problem, _closed_form(problem)), grid.STEPS)
    return build_model(made.process.program(*made.bounds))[0]
