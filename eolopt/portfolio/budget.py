"""A budget shared between parts: pick one order for each, at the least total cost (a multiple-choice knapsack).

A markup on spending gives a lower bound and a good allocation. Any order whose marked-up cost exceeds its part's best
by more than the gap between those two cannot be in a better allocation, so HiGHS sees only the few that remain.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import OutOfTime
from eolopt.engine.highs import solve_program
from eolopt.engine.pairs import best_pairs, first_pairs, incidence
from eolopt.engine.program import Block, Program

GAP = 1e-7
_SECONDS = 20.0


@dataclass(frozen=True)
class Options:
    """The options of all parts in one list, sorted by part and then by spending."""

    part: Ints
    spending: Floats
    cost: Floats

    def at_markup(self, markup: float) -> Ints:
        return best_pairs(self.cost + markup * self.spending, first_pairs(self.part, self.part[-1] + 1))

    def least_spending(self) -> float:
        return float(self.spending[first_pairs(self.part, self.part[-1] + 1)[:-1]].sum())

    def markup(self, budget: float) -> float:
        """The least markup at which the parts' own choices fit the budget: the price of a unit of it."""
        low, high = 0.0, 1.0
        while self.spending[self.at_markup(high)].sum() > budget:
            low, high = high, 4 * high
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if self.spending[self.at_markup(middle)].sum() > budget else (low, middle)
        return high


def _topped_up(options: Options, chosen: Ints, budget: float) -> Ints:
    """Spend what is left, on the best savings for the money first."""
    chosen, left = chosen.copy(), budget - options.spending[chosen].sum()
    extra, saving = (
        options.spending - options.spending[chosen][options.part],
        options.cost[chosen][options.part] - options.cost,
    )
    upgrades = np.flatnonzero((extra > 0) & (extra <= left) & (saving > 0))
    for option in upgrades[np.argsort(-saving[upgrades] / extra[upgrades], kind="stable")].tolist():
        held = chosen[options.part[option]]
        if (more := options.spending[option] - options.spending[held]) <= left and options.cost[option] < options.cost[
            held
        ]:
            chosen[options.part[option]], left = option, left - more
    return chosen


def allocate(options: Options, budget: float) -> tuple[Ints, float]:
    """Each part's option, and a bound under the cost of any allocation among these options."""
    markup = options.markup(budget)
    marked, start = options.cost + markup * options.spending, options.at_markup(markup)
    bound, chosen = float(marked[start].sum() - markup * budget), _topped_up(options, start, budget)
    cost = options.cost[chosen].sum()
    if cost - bound <= GAP * abs(cost):
        return chosen, bound
    live = marked - marked[start][options.part] <= cost - bound
    live[chosen] = True
    core = np.flatnonzero(live & (np.bincount(options.part, live) > 1)[options.part])
    if not len(core):
        return chosen, float(cost)
    parts, row = np.unique(options.part[core], return_inverse=True)
    held = chosen[options.part[core]]
    change = options.cost[core] - options.cost[held]
    scale = abs(options.spending[core] - options.spending[held]).max() or 1.0
    program = Program(
        change,
        incidence(row, len(parts)),
        np.ones(len(parts)),
        np.ones(len(parts)),
        [Block("order", len(core), binary=True)],
        [Block("one_order", len(parts))],
    )
    room = np.array([budget - options.spending[chosen].sum()]) / scale
    program = program.with_rows(
        Block("budget", 1), (options.spending[core] - options.spending[held])[None] / scale, np.array([-np.inf]), room
    )
    with suppress(OutOfTime), progress.limited(max(min(_SECONDS, progress.seconds_left() / 2), 1e-3)):
        if solution := solve_program(program, accept_gap=True, absolute_gap=GAP / 2 * abs(cost), presolve=True):
            better = chosen.copy()
            better[parts] = core[solution.values > 0.5]
            bound = max(bound, cost + solution.bound)
            if options.spending[better].sum() <= budget and options.cost[better].sum() < cost:
                chosen = better
    return chosen, float(bound)
