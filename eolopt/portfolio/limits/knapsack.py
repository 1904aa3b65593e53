"""From the multipliers to one candidate for each part, within the limits and at the least value.

The multipliers give the bound L(w) of `candidates`, and a mixture that is whole but for a few parts. Rounding it, and
then changing one part at a time, gives a good allocation of value V. A candidate whose reduced cost is above V - L(w)
cannot be in a better one, so the last search sees only the few that remain:

    minimize    Σ_j change(m, j)·y(j)
    subject to  Σ_j change(k, j)·y(j) ≤ slack(k)    for each limited total k
                Σ_{j of part i} y(j) ≤ 1            for each part i

y(j) is 1 if candidate j takes the place of its part's present one, and otherwise 0. change(k, j) is what that adds to
total k, and m is the minimized total. Under one limit `one_limit` solves this, and otherwise HiGHS does.
"""

from contextlib import suppress

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import OutOfTime
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import incidence
from eolopt.engine.program import Block, Program
from eolopt.portfolio.limits.candidates import TINY, Allocation, Candidates, Goal
from eolopt.portfolio.limits.multipliers import Multipliers
from eolopt.portfolio.limits.one_limit import best_changes

GAP = 1e-7
"""The relative gap at which a search stops."""
_MOST_CHANGES = 500
_MOST_TO_CHANGE_TO = 20_000
"""Rounding makes at most so many single changes, among this many candidates with the least reduced costs."""
_MOST_IN_THE_CORE = 5_000
"""The core, which is all that HiGHS sees, has this many candidates with the least reduced costs."""
_GOLDEN_RATIO = 0.6180339887498949
"""Its multiples, less their whole parts, spread evenly over any run of parts."""
_LEAST_WORTH = 1e-3
"""A whole limit is worth at least this share of the value, so that one whose multiplier is 0 is still restored."""
_ROUNDING = 1e-12
_LEAST_SECONDS = 1e-3


def _in_proportion(mixture: list[tuple[float, Allocation]]) -> Allocation:
    """Round a mixture. The parts on which it differs take turns, so that many equal parts split as its shares do."""
    shares, allocations = zip(*mixture, strict=True)
    whole = allocations[0].copy()
    differing = np.flatnonzero(np.any([each.label != whole.label for each in allocations], axis=0))
    spread = (np.arange(len(differing)) * _GOLDEN_RATIO + 0.5) % 1
    turns = np.searchsorted(np.cumsum(shares)[:-1], spread)
    for turn, allocation in enumerate(allocations):
        parts = differing[turns == turn]
        whole.label[parts] = allocation.label[parts]
        whole.totals[:, parts] = allocation.totals[:, parts]
    return whole


def _take(candidates: Candidates, taken: Ints, allocation: Allocation) -> None:
    """Put the candidates at these positions into an allocation, in place of those that their parts have."""
    parts = candidates.part[taken]
    allocation.label[parts] = candidates.label[taken]
    allocation.totals[:, parts] = candidates.totals[:, taken]


def _with(candidates: Candidates, taken: Ints, allocation: Allocation) -> Allocation:
    changed = allocation.copy()
    _take(candidates, taken, changed)
    return changed


def _changes(candidates: Candidates, among: Ints, allocation: Allocation) -> Floats:
    """Return what taking each of these candidates would add to the sums, as [total, candidate]."""
    return candidates.totals[:, among] - allocation.totals[:, candidates.part[among]]


def _improved(candidates: Candidates, among: Ints, goal: Goal, weights: Floats, start: Allocation) -> Allocation:
    """Change one part at a time: first into the limits, at the least loss for the way made, and then to save."""
    allocation = start.copy()
    if not len(among):
        return allocation
    limited = goal.limited
    size = abs(allocation.sums[goal.minimized])
    worth = np.maximum(weights[limited], _LEAST_WORTH * size / (abs(goal.limits[limited]) + TINY) + TINY)

    for _ in range(_MOST_CHANGES):
        change = _changes(candidates, among, allocation)
        overshoot = (allocation.sums - goal.limits)[limited]
        overshoot_after = np.maximum(overshoot[:, None] + change[limited], 0)
        loss = change[goal.minimized]
        if (overshoot > 0).any():
            way_made = worth @ np.maximum(overshoot, 0) - worth @ overshoot_after
            if len(limited) > 1:
                # A change that saves by using up the slack of another limit is no bargain.
                loss = np.maximum(weights @ change, 0) + _ROUNDING * size
            scores = np.divide(loss, way_made, out=np.full(len(among), np.inf), where=way_made > 0)
        else:
            saves = ~overshoot_after.any(axis=0) & (loss < -_ROUNDING * size)
            scores = np.where(saves, loss, np.inf)

        best = int(scores.argmin())
        if scores[best] == np.inf:
            break
        _take(candidates, among[[best]], allocation)
    return allocation


def _reduced_costs(candidates: Candidates, weights: Floats) -> Floats:
    return weights @ candidates.totals - candidates.lowest(weights)[candidates.part]


def _most_promising(reduced_costs: Floats, among: Ints, most: int) -> Ints:
    """Return at most so many of these candidates, those with the least reduced costs, in their order."""
    if len(among) <= most:
        return among
    return np.sort(among[np.argpartition(reduced_costs[among], most)[:most]])


def rounded(candidates: Candidates, goal: Goal, multipliers: Multipliers, known: Allocation) -> Allocation:
    """Return the mixture rounded into the limits, if that beats `known`, which keeps them. Otherwise return `known`."""
    start = _in_proportion(multipliers.mixture)
    others = np.flatnonzero(candidates.label != start.label[candidates.part])
    promising = _most_promising(_reduced_costs(candidates, multipliers.weights), others, _MOST_TO_CHANGE_TO)
    allocation = _improved(candidates, promising, goal, multipliers.weights, start)
    is_better = goal.allows(allocation) and allocation.sums[goal.minimized] < known.sums[goal.minimized]
    return allocation if is_better else known


def _program(candidates: Candidates, core: Ints, goal: Goal, allocation: Allocation) -> Program:
    """Return the integer program at the top of this module, over the candidates of the core."""
    change = _changes(candidates, core, allocation)
    _, row = np.unique(candidates.part[core], return_inverse=True)
    parts = int(row[-1]) + 1
    columns = [Block("change", len(row), binary=True)]
    rows = [Block("one_change", parts)]
    program = Program(change[goal.minimized], incidence(row, parts), np.zeros(parts), np.ones(parts), columns, rows)

    limited = goal.limited
    scale = abs(change[limited]).max(axis=1) + TINY
    slack = (goal.limits - allocation.sums)[limited] / scale
    no_floor = np.full(len(limited), -np.inf)
    return program.with_rows(Block("limit", len(limited)), change[limited] / scale[:, None], no_floor, slack)


def _best_under_one_limit(
    candidates: Candidates, among: Ints, goal: Goal, weights: Floats, allocation: Allocation
) -> Allocation | None:
    """Return the best allocation that changes to these candidates can give, or None if that cannot be told."""
    change = _changes(candidates, among, allocation)
    (limited,) = goal.limited
    slack = goal.limits[limited] - allocation.sums[limited]
    taken = best_changes(candidates.part[among], change[goal.minimized], change[limited], weights[limited], slack)
    if taken is None:
        return None
    best = _with(candidates, among[taken], allocation)
    return best if goal.allows(best) else None


def searched(
    candidates: Candidates, goal: Goal, weights: Floats, allocation: Allocation, seconds: float
) -> tuple[Allocation, float]:
    """Return the best allocation that is found from this one, and a lower bound on any of these candidates.

    HiGHS, if it is needed, gets at most so many `seconds`.
    """
    reduced_costs = _reduced_costs(candidates, weights)
    value = float(allocation.sums[goal.minimized])
    bound = goal.bound(weights, candidates.lowest(weights))
    is_another = candidates.label != allocation.label[candidates.part]
    remaining = np.flatnonzero((reduced_costs <= value - bound) & is_another)
    if not len(remaining):
        return allocation, value
    if len(goal.limited) == 1:
        best = _best_under_one_limit(candidates, remaining, goal, weights, allocation)
        if best is not None:
            return best, float(best.sums[goal.minimized])

    core = _most_promising(reduced_costs, remaining, _MOST_IN_THE_CORE)
    bound_beyond_the_core = bound + reduced_costs[np.setdiff1d(remaining, core)].min(initial=np.inf)
    program = _program(candidates, core, goal, allocation)
    seconds = max(min(seconds, progress.seconds_left() / 2), _LEAST_SECONDS)
    with suppress(OutOfTime), progress.limited(seconds):
        if solution := solve_program(program, accept_gap=True, absolute_gap=GAP / 2 * abs(value), presolve=True):
            better = _with(candidates, core[solution.values > 0.5], allocation)
            bound = max(bound, min(value + solution.bound, bound_beyond_the_core))
            if goal.allows(better) and better.sums[goal.minimized] < value:
                allocation = better
    return allocation, bound
