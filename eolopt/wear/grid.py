"""The same problem as an SMDP on a grid of levels, which does not assume the (s, S) form.

From each level the system steps up or down, or is visited. An action says what a visit would do: nothing, or restore to
any higher level. With m = -drift, the variance v and the step h, central differences give the rates

    up = (v/h - m) / 2h        down = (v/h + m) / 2h

Where h is above v/m the first would be negative, so the variance is raised to m·h, which is the upwind scheme.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import SolverError
from eolopt.engine.answer import Answer
from eolopt.engine.average import Average
from eolopt.engine.optimize import optimize
from eolopt.engine.process import Names
from eolopt.wear.problem import Policy, Wear
from eolopt.wear.stationary import Stationary
from eolopt.wear.thresholds import economic_span

STEPS = 160
"""The steps of a grid whose thresholds are reported."""
CHECK_STEPS = 112
"""The steps of a grid that only checks the closed form."""
_HEADROOM = 1.6
"""The top of the grid as a multiple of S, which leaves it free to choose a higher one."""
_MOST_GRIDS = 8
"""How many ever higher grids are tried for one that reaches the required availability."""
_ROUNDING = 1e-9
"""A share of a step, or of the largest flow, that is only rounding."""


@dataclass(frozen=True)
class Grid:
    """The process on a grid, with the lower and upper bounds on its one measure, which is the time down."""

    process: Average
    step: float
    target: Floats
    """The level to which each pair's repair restores the system. A pair that never repairs has its own level."""
    bounds: tuple[Floats, Floats]


class _Pairs(NamedTuple):
    """What a visit does, for each state-action pair. States and actions are numbers of steps above 0."""

    state: Ints
    action: Ints
    repairs: Floats
    """The chance that a visit repairs."""
    target: Floats
    """The level to which it does."""
    lower: Ints
    """The state at or just below that level."""
    upper_share: Floats
    """The share of repairs that end one state higher, so that they reach the target on average."""


def _pairs(policy: Policy | None, step: float, steps: int) -> _Pairs:
    """Return a pair for each level and each level at or above it, or a given policy's single pair for each level."""
    if policy is None:
        state, action = np.triu_indices(steps + 1)
        repairs = np.where(action > state, 1.0, 0.0)
        return _Pairs(state, action, repairs, action * step, action, np.zeros(len(state)))
    # Where s or S falls between two levels, the action is split between them.
    state = np.arange(steps + 1)
    repairs = np.where(state == 0, 1.0, np.clip((policy.repair_below - state * step) / step + 0.5, 0, 1))
    target = np.full(len(state), policy.restore_to)
    lower = np.floor(target / step + _ROUNDING).astype(int)
    return _Pairs(state, state, repairs, target, lower, np.maximum(target / step - lower, 0.0))


def build_grid(problem: Wear, top: float, steps: int) -> Grid:
    """Return the process on the levels from 0 to `top`, in so many steps."""
    costs = problem.costs
    wear = -problem.drift
    visit_rate = problem.visit_rate
    step = top / steps
    state, action, repairs, target, lower, upper_share = _pairs(problem.policy, step, steps)
    level = state * step

    spread = max(problem.variance / step, wear) / (2 * step)
    up = np.where(state > 0, spread - wear / (2 * step), 0.0)
    down = np.where(state > 0, spread + wear / (2 * step), 0.0)
    repair_rate = visit_rate * repairs
    rates = np.array([up, down, visit_rate * (1 - repairs), repair_rate * (1 - upper_share), repair_rate * upper_share])
    next_states = np.clip([state + 1, state - 1, state, lower, lower + 1], 0, steps)
    total_rate = rates.sum(axis=0)
    rows = np.tile(np.arange(len(state)), len(rates))
    chances = (rates / total_rate).ravel()
    transitions = sparse.csr_array((chances, (rows, next_states.ravel())), shape=(len(state), steps + 1))
    transitions.eliminate_zeros()

    # A step above the top returns after step/m on average, and holds a known level meanwhile, so nothing is cut off.
    time_above = np.where(state == steps, up / total_rate * step / wear, 0.0)
    duration = 1 / total_rate + time_above
    level_time = level / total_rate + time_above * (top + step / 2 + spread * step**2 / wear)
    time_down = np.where(state == 0, 1 / total_rate, 0.0)
    cost = costs.visit * visit_rate * duration + costs.holding * level_time + costs.downtime * time_down
    cost += repair_rate / total_rate * (costs.repair + costs.restored * (target - level))

    process = Average(
        state=state,
        transitions=transitions,
        amounts=np.column_stack([cost, time_down]),
        duration=duration,
        entry=sparse.eye_array(1, steps + 1, format="csr"),
        names=Names(lambda: zip(state.tolist(), action.tolist(), strict=True), measures=("time_down",)),
    )
    most_down = np.inf
    if problem.policy is None and problem.requirements.availability:
        most_down = 1 - problem.requirements.availability
    return Grid(process, step, target, (np.array([-np.inf]), np.array([most_down])))


def top_level(problem: Wear, system: Stationary) -> float:
    """Return how high the grid must reach, which is all that it takes from the closed form."""
    highest = system.s + system.span
    if problem.policy is None:
        highest = max(highest, economic_span(problem))
    if not highest:  # Any height will do, so take the mean fall between visits.
        return float(1 / system.below.a)
    return float(_HEADROOM * highest)


@dataclass(frozen=True)
class GridAnswer:
    """A grid's best policy. `error` estimates how far its cost per unit time is from the exact one."""

    grid: Grid
    answer: Answer
    error: float

    def thresholds(self) -> tuple[float, float] | None:
        """Return (s, S) if the policy has that form in the levels that it visits, and otherwise None.

        The policy may choose at random between neighbouring levels, at s or at S.
        """
        step = self.grid.step
        flow = self.answer.flow.sum(axis=0)
        level = self.grid.process.state * step
        is_used = flow > _ROUNDING * flow.max()
        repairs = is_used & (self.grid.target > level)
        if not repairs.any():
            return None
        highest = level[repairs].max()
        targets = self.grid.target[repairs]
        skips_a_lower_level = (is_used & ~repairs & (level < highest - step / 2)).any()
        if np.ptp(targets) > 1.5 * step or skips_a_lower_level:
            return None
        restore_to = float(np.average(targets, weights=flow[repairs]))
        repair_below = float(highest + step / 2) if highest > 0 else 0.0
        return min(repair_below, restore_to), restore_to


def solve_grid(problem: Wear, system: Stationary, method: str, steps: int = STEPS) -> GridAnswer:
    """Solve the process on a grid, and estimate its error from how the cost moves over two halvings of the step."""
    top = top_level(problem, system)
    # Under a requirement dynamic programming runs many times, and the LP is quicker.
    quickest = "auto" if problem.requirements.availability and method != "dp" else "dp"
    if method == "auto":
        method = quickest
    for _ in range(_MOST_GRIDS):
        *coarser, finest = (build_grid(problem, top, steps // factor) for factor in (4, 2, 1))
        coarse, middle = (optimize(grid.process, *grid.bounds, quickest) for grid in coarser)
        fine = optimize(finest.process, *finest.bounds, method)
        if coarse and middle and fine:
            error = max(abs(coarse.cost - middle.cost), 2 * abs(middle.cost - fine.cost))
            if problem.policy is not None and 0 < problem.policy.repair_below < finest.step:
                # The grids can hardly tell such an s from 0, so they agree. The cost at s = one step shows the error.
                raised = build_grid(problem.replace({"policy.repair_below": finest.step}), top, steps)
                answer = optimize(raised.process, *raised.bounds, quickest)
                assert answer is not None, "a given policy has no bound to miss"
                error = max(error, abs(answer.cost - fine.cost))
            return GridAnswer(finest, fine, error)
        # A coarse grid adds variance, and may need a higher level to be available enough.
        top *= 1.5
    raise SolverError("No grid reaches the required availability, so the answer cannot be checked. Ask for less.")
