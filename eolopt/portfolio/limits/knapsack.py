"""One option for each part, within the limits and at the least total (a multiple-choice knapsack).

The prices give a bound, and a mixture that is whole but for a few parts. Single changes make that a good choice. An
option whose weighted total exceeds its part's best by more than the gap cannot be in a better one, so the last search
sees only the few that remain.
"""

from contextlib import suppress

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import OutOfTime
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import incidence
from eolopt.engine.program import Block, Program
from eolopt.portfolio.limits.candidates import Choice, Goal, Options
from eolopt.portfolio.limits.multipliers import Prices
from eolopt.portfolio.limits.one_limit import best_changes

GAP = 1e-7
_MOST_CHANGES = 500
_MOST_CANDIDATES = 20_000
_MOST_IN_THE_CORE = 5_000


def _in_proportion(mixture: list[tuple[float, Choice]]) -> Choice:
    """The parts on which the choices differ take turns, so that many equal parts split as the mixture does."""
    shares, choices = zip(*mixture, strict=True)
    label = choices[0].label.copy()
    totals = choices[0].totals.copy()
    differing = np.flatnonzero(np.any([choice.label != label for choice in choices], axis=0))
    # Multiples of the golden ratio spread evenly over any run of parts.
    turns = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(len(differing)) * 0.6180339887498949 + 0.5) % 1)
    for turn, choice in enumerate(choices):
        parts = differing[turns == turn]
        label[parts], totals[:, parts] = choice.label[parts], choice.totals[:, parts]
    return Choice(label, totals)


def _changed(options: Options, candidates: Ints, goal: Goal, weights: Floats, start: Choice) -> Choice:
    """Change one part at a time: first into the limits, at the least cost for the way made, and then to save."""
    choice = Choice(start.label.copy(), start.totals.copy())
    limited = goal.limited
    part = options.part[candidates]
    size = abs(choice.sums[goal.minimized])
    worth = np.maximum(weights[limited], 1e-3 * size / (abs(goal.limits[limited]) + 1e-300) + 1e-300)
    for _ in range(_MOST_CHANGES if len(candidates) else 0):
        change = options.totals[:, candidates] - choice.totals[:, part]
        over = (choice.sums - goal.limits)[limited]
        after = np.maximum(over[:, None] + change[limited], 0)
        if (over > 0).any():
            nearer = worth @ np.maximum(over, 0) - worth @ after
            # Under several limits, a change that saves by using up the room under another one is no bargain.
            loss = change[goal.minimized] if len(limited) == 1 else np.maximum(weights @ change, 0) + 1e-12 * size
            scores = np.divide(loss, nearer, out=np.full(len(part), np.inf), where=nearer > 0)
        else:
            scores = np.where(
                ~after.any(axis=0) & (change[goal.minimized] < -1e-12 * size), change[goal.minimized], np.inf
            )
        if scores[best := int(scores.argmin())] == np.inf:
            break
        choice.label[part[best]], choice.totals[:, part[best]] = (
            options.label[candidates[best]],
            options.totals[:, candidates[best]],
        )
    return choice


def _excess(options: Options, weights: Floats) -> Floats:
    """By option: its weighted total above its part's least."""
    return weights @ options.totals - options.lowest(weights)[options.part]


def _least(excess: Floats, among: Ints, most: int) -> Ints:
    return among if len(among) <= most else np.sort(among[np.argpartition(excess[among], most)[:most]])


def rounded(options: Options, goal: Goal, prices: Prices, known: Choice) -> Choice:
    """A good choice within the limits, as `known` is."""
    excess = _excess(options, prices.weights)
    start = _in_proportion(prices.mixture)
    others = np.flatnonzero(options.label != start.label[options.part])
    choice = _changed(options, _least(excess, others, _MOST_CANDIDATES), goal, prices.weights, start)
    is_better = goal.allows(choice) and choice.sums[goal.minimized] < known.sums[goal.minimized]
    return choice if is_better else known


def _program(change: Floats, row: Ints, goal: Goal, choice: Choice) -> Program:
    """Each part takes at most one of these changes, which are [total, change]."""
    parts = int(row[-1]) + 1
    limited = goal.limited
    columns = [Block("change", len(row), binary=True)]
    rows = [Block("one_change", parts)]
    program = Program(change[goal.minimized], incidence(row, parts), np.zeros(parts), np.ones(parts), columns, rows)
    scale = abs(change[limited]).max(axis=1) + 1e-300
    room = (goal.limits - choice.sums)[limited] / scale
    return program.with_rows(Block("limit", len(limited)), change[limited] / scale[:, None], 0 * room - np.inf, room)


def _with(options: Options, taken: Ints, choice: Choice) -> Choice:
    changed = Choice(choice.label.copy(), choice.totals.copy())
    changed.label[options.part[taken]], changed.totals[:, options.part[taken]] = options.choice(taken)
    return changed


def _under_one_limit(options: Options, live: Ints, goal: Goal, weights: Floats, choice: Choice) -> Choice | None:
    """The best of all, if that can be told."""
    change = options.totals[:, live] - choice.totals[:, options.part[live]]
    (limited,) = goal.limited
    room = goal.limits[limited] - choice.sums[limited]
    taken = best_changes(options.part[live], change[goal.minimized], change[limited], weights[limited], room)
    best = None if taken is None else _with(options, live[taken], choice)
    return best if best is not None and goal.allows(best) else None


def searched(options: Options, goal: Goal, weights: Floats, choice: Choice, seconds: float) -> tuple[Choice, float]:
    """The best choice that is found from this one, and a bound under any choice of these options."""
    excess = _excess(options, weights)
    value = float(choice.sums[goal.minimized])
    bound = goal.bound(weights, options.lowest(weights))
    live = np.flatnonzero((excess <= value - bound) & (options.label != choice.label[options.part]))
    if not len(live):
        return choice, value
    if len(goal.limited) == 1 and (best := _under_one_limit(options, live, goal, weights, choice)) is not None:
        return best, float(best.sums[goal.minimized])
    core = _least(excess, live, _MOST_IN_THE_CORE)
    beyond_the_core = bound + excess[np.setdiff1d(live, core)].min(initial=np.inf)
    change = options.totals[:, core] - choice.totals[:, options.part[core]]
    program = _program(change, np.unique(options.part[core], return_inverse=True)[1], goal, choice)
    with suppress(OutOfTime), progress.limited(max(min(seconds, progress.seconds_left() / 2), 1e-3)):
        if solution := solve_program(program, accept_gap=True, absolute_gap=GAP / 2 * abs(value), presolve=True):
            better = _with(options, core[solution.values > 0.5], choice)
            bound = max(bound, min(value + solution.bound, beyond_the_core))
            if goal.allows(better) and better.sums[goal.minimized] < value:
                choice = better
    return choice, bound
