"""The same problem as an SMDP on a grid of levels, which does not assume the (s, S) form.

From each level the system steps up or down, or is visited. An action says what a visit would do: nothing, or restore
to any higher level. Central differences match the drift and the variance. Where the step is above v/m they would
need a negative rate, so the variance is raised to m·step, which is the upwind scheme.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats
from eolopt.core.errors import SolverError
from eolopt.engine.answer import Answer
from eolopt.engine.average import Average
from eolopt.engine.optimize import optimize
from eolopt.engine.process import Names
from eolopt.wear.problem import Wear
from eolopt.wear.stationary import Stationary
from eolopt.wear.thresholds import economic_span

STEPS = 160
CHECK_STEPS = 112


@dataclass(frozen=True)
class Grid:
    process: Average
    step: float
    target: Floats
    """By pair, the level that a visit leaves."""
    bounds: tuple[Floats, Floats]


def build_grid(problem: Wear, top: float, steps: int) -> Grid:
    """With a given policy there is one action a level, which splits between neighbours where s or S falls between."""
    costs = problem.costs
    wear = -problem.drift
    visits = problem.visit_rate
    step = top / steps
    state, goal = np.triu_indices(steps + 1) if problem.policy is None else (np.arange(steps + 1),) * 2
    level = state * step
    target = goal * step
    repairs = (goal > state) * 1.0
    if problem.policy is not None:
        repairs = np.where(state == 0, 1.0, np.clip((problem.policy.repair_below - level) / step + 0.5, 0, 1))
        target = np.full(len(state), problem.policy.restore_to)
    lower = np.floor(target / step + 1e-9).astype(int)
    between = 0.0 if problem.policy is None else np.maximum(target / step - lower, 0.0)
    spread = max(problem.variance / step, wear) / (2 * step)
    up = (state > 0) * (spread - wear / (2 * step))
    down = (state > 0) * (spread + wear / (2 * step))
    rates = np.array([up, down, visits * (1 - repairs), visits * repairs * (1 - between), visits * repairs * between])
    moves = np.clip([state + 1, state - 1, state, lower, lower + 1], 0, steps)
    total = rates.sum(axis=0)
    # A step above the top returns after step/m on average, and holds a known level meanwhile, so nothing is cut off.
    away = (state == steps) * up / total * step / wear
    duration = 1 / total + away
    held = level / total + away * (top + step / 2 + spread * step**2 / wear)
    time_down = (state == 0) / total
    cost = costs.visit * visits * duration + costs.holding * held + costs.downtime * time_down
    cost += visits * repairs / total * (costs.repair + costs.restored * (target - level))
    transitions = sparse.csr_array(
        ((rates / total).ravel(), (np.tile(np.arange(len(state)), 5), moves.ravel())), shape=(len(state), steps + 1)
    )
    transitions.eliminate_zeros()
    names = Names(lambda: zip(state.tolist(), goal.tolist(), strict=True), measures=("time_down",))
    process = Average(
        state=state,
        transitions=transitions,
        amounts=np.column_stack([cost, time_down]),
        duration=duration,
        entry=sparse.eye_array(1, steps + 1, format="csr"),
        names=names,
    )
    wanted = problem.requirements.availability if problem.policy is None else None
    return Grid(process, step, target, (np.array([-np.inf]), np.array([1 - wanted if wanted else np.inf])))


def top_level(problem: Wear, system: Stationary) -> float:
    """The closed form only says how high the grid must reach."""
    highest = max(system.s + system.span, economic_span(problem) if problem.policy is None else 0.0)
    return float(1.6 * highest or 1 / system.below.a)


@dataclass(frozen=True)
class GridAnswer:
    """`error` estimates how far the grid's cost per unit time is from the exact one."""

    grid: Grid
    answer: Answer
    error: float

    def thresholds(self) -> tuple[float, float] | None:
        """(s, S), if the policy has that form in the levels that it visits, but for lots drawn at either end."""
        process = self.grid.process
        flow = self.answer.flow.sum(axis=0)
        step = self.grid.step
        level = process.state * step
        seen = flow > 1e-9 * flow.max()
        repairs = seen & (self.grid.target > level)
        if not repairs.any():
            return None
        s = level[repairs].max()
        targets = self.grid.target[repairs]
        if np.ptp(targets) > 1.5 * step or (seen & ~repairs & (level < s - step / 2)).any():
            return None
        restored = float(np.average(targets, weights=flow[repairs]))
        return min(float(s + step / 2 if s > 0 else 0.0), restored), restored


def solve_grid(problem: Wear, system: Stationary, method: str, steps: int = STEPS) -> GridAnswer:
    """The grid error is estimated from how the cost moves over two halvings of the step."""
    top = top_level(problem, system)
    # Under a requirement dynamic programming runs many times, and the LP is quicker.
    quickest = "auto" if problem.requirements.availability and method != "dp" else "dp"
    method = quickest if method == "auto" else method
    for _ in range(8):
        grids = [build_grid(problem, top, steps // coarser) for coarser in (4, 2, 1)]
        answers = [optimize(grid.process, *grid.bounds, method if grid is grids[-1] else quickest) for grid in grids]
        coarse, middle, fine = answers
        if coarse and middle and fine:
            error = max(abs(coarse.cost - middle.cost), 2 * abs(middle.cost - fine.cost))
            return GridAnswer(grids[-1], fine, error)
        # A coarse grid adds variance, and may need a higher level to be available enough.
        top *= 1.5
    raise SolverError("No grid reaches the required availability, so the answer cannot be checked. Ask for less.")
