"""The compiled loops that take a policy of levels through the periods of many paths.

Each step of a period is a short loop over the paths, with no branch, so that the processor takes several at once. The
draws are made beforehand, and every plan meets the same ones. That includes the luck of the repairs: one standard
normal score for each path and period, which gives the binomial count of whatever number of units is sent.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner, kernel
from eolopt.last_time_buy.levels import IN_SERVICE, UNDER_WAY, Levels
from eolopt.last_time_buy.model.part import NOT_STARTED, SERVING

_MOST_TABULATED = 256
"""A binomial count of more units than this comes from a skewed normal distribution."""
_REPAIR, _KEEP, _ENOUGH, _KEEP_IN_ALL, _REDESIGN = range(len(Levels._fields))

STATE = (
    WEIGHT, ORDER, SERVICEABLE, REPAIRABLE, PHASE, COST, SHORT, HAS_WAITED, AFTER_DEMAND, STARTED, STOCK_AT_START,
    _LEVEL, _OTHER_LEVEL, _DUE,
) = range(14)  # fmt: skip
"""The rows of the paths' state. `STARTED` is the redesign's period, or -1. The last three are room for working."""
UNITS = (DEMAND, RETURNED) = range(2)
SHARES = (LUCK, BETWEEN) = range(2)
PLACES = (CELL, EDGE) = range(2)
"""The rows of a period's three kinds of draws. A path's level lies `BETWEEN` its `CELL` in a table and the next."""


class Terms:
    """What holds in every period. Prices are not discounted."""

    shortage: float
    new_design: float
    redesign: float
    repair: float
    on_hand: float
    held_repairable: float
    waiting: float
    scrap_serviceable: float
    scrap_repairable: float
    completion: float
    capacity: float
    all_below: float
    """Under push or pull, the stock below which all is repaired. It is negative if the levels decide."""
    usable: float
    just_started: float
    cells_in_a_stage: int
    has_phase_outs: bool
    may_start: bool
    may_scrap: bool


class Period:
    """A period's terms, and then its means over the paths, in units or as chances."""

    discount: float
    due: float
    """The units of earlier orders that have not arrived."""
    is_before_delivery: bool
    short: float
    new_design: float
    ran_short: float
    serviceable: float
    repairable: float
    """The two stocks after the demand."""
    scrapped_serviceable: float
    scrapped_repairable: float
    repairs: float
    on_hand: float
    held_repairable: float
    waiting: float


@lru_cache(maxsize=8)
def scores_of_counts(chance: float) -> Floats:
    """Return, as [units, count], the normal score above which a binomial count is at least that one."""
    units, count = np.indices((_MOST_TABULATED + 1, _MOST_TABULATED + 2))
    scores = special.ndtri(special.bdtr(np.clip(count - 1, 0, units), units, chance))
    scores[count > units] = np.inf
    scores[:, 0] = -np.inf
    return scores


@inner
def _whole(wanted: float, most: float) -> float:
    return min(max(np.floor(wanted + 0.5), 0.0), most)


@inner
def _thin(units: Floats, chance: float, luck: Floats, scores: Floats, counts: Floats) -> None:
    """Set `counts` to how many of the units succeed, each with this chance."""
    for i in range(len(units)):
        deviation = math.sqrt(units[i] * chance * (1 - chance))
        skew = (0.5 - chance) * (luck[i] * luck[i] - 1) / 3 * (deviation > 0)
        counts[i] = _whole(units[i] * chance + luck[i] * deviation + skew, units[i])
    one = np.uint64(1)
    for i in range(len(units) if 0 < chance < 1 else 0):
        if units[i] <= _MOST_TABULATED:  # The guess is seldom off, so these branches are foreseen.
            row = np.uint64(np.int64(units[i]))
            count = np.uint64(np.int64(counts[i]))
            while luck[i] > scores[row, count + one]:
                count += one
            while luck[i] <= scores[row, count]:
                count -= one
            counts[i] = np.int64(count)


@kernel
def thin(units: Floats, chance: float, luck: Floats, scores: Floats, counts: Floats) -> None:
    """Set `counts` to the binomial counts at these normal scores. `scores` is `scores_of_counts(chance)`."""
    _thin(units, chance, luck, scores, counts)


@inner
def _look_up(table: Floats, cells: Ints, between: Floats, phase: Floats, stride: int, levels: Floats) -> None:
    """Set each path's level. `stride` is the cells in a stage, or 0 to read the first stage whatever the phase."""
    for i in range(len(levels)):
        stage = np.int64(min(phase[i], UNDER_WAY)) + (IN_SERVICE - UNDER_WAY) * (phase[i] == SERVING) if stride else 0
        cell = np.uint64(cells[i] + stride * stage)
        levels[i] = table[cell] + between[i] * (table[cell + np.uint64(1)] - table[cell])


@inner
def _mean(weight: Floats, values: Floats) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * values[i]
    return total


@inner
def _meet_demand(state: Floats, demand: Floats, returned: Floats, terms: Terms, period: Period) -> None:
    x = state[SERVICEABLE]
    y = state[REPAIRABLE]
    unmet = state[_LEVEL]
    after_demand = state[AFTER_DEMAND]
    for i in range(len(x)):
        unmet[i] = max(demand[i] - x[i], 0.0)
        x[i] = after_demand[i] = max(x[i] - demand[i], 0.0)
    for i in range(len(x)):
        y[i] += returned[i]

    weight = state[WEIGHT]
    phase = state[PHASE]
    cost = state[COST]
    short = state[SHORT]
    shortage_price = period.discount * terms.shortage
    new_price = period.discount * terms.new_design
    mean_short = mean_bought = ran_short = 0.0
    for i in range(len(x)):
        bought = unmet[i] if phase[i] == SERVING else 0.0
        cost[i] += shortage_price * (unmet[i] - bought) + new_price * bought
        short[i] += unmet[i] - bought
        mean_short += weight[i] * (unmet[i] - bought)
        mean_bought += weight[i] * bought
        ran_short += weight[i] * min(short[i], 1.0)
    period.short += mean_short
    period.new_design += mean_bought
    period.ran_short += ran_short
    period.serviceable += _mean(weight, x)
    period.repairable += _mean(weight, y)


@inner
def _note_what_is_due(state: Floats, period: Period) -> None:
    for i in range(state.shape[1]):
        state[_DUE, i] = period.due + state[ORDER, i] * period.is_before_delivery
        if state[SERVICEABLE, i] < state[_DUE, i]:
            state[HAS_WAITED, i] = 1.0


@inner
def _start_redesign(state: Floats, t: int, terms: Terms, period: Period) -> None:
    for i in range(state.shape[1]):
        stock = state[SERVICEABLE, i] + terms.usable * state[REPAIRABLE, i]
        if (stock < state[_LEVEL, i]) & (state[PHASE, i] == NOT_STARTED):
            state[PHASE, i] = terms.just_started
            state[STARTED, i] = t
            state[STOCK_AT_START, i] = state[SERVICEABLE, i]
            state[COST, i] += period.discount * terms.redesign


@inner
def _take(stock: Floats, units: Floats, price: float, cost: Floats, weight: Floats) -> float:
    """Take units from a stock at a price, and return their mean."""
    for i in range(len(stock)):
        stock[i] -= units[i]
        cost[i] += price * units[i]
    return _mean(weight, units)


@inner
def _hold(state: Floats, terms: Terms, period: Period) -> None:
    x = state[SERVICEABLE]
    y = state[REPAIRABLE]
    due = state[_DUE]
    weight = state[WEIGHT]
    cost = state[COST]
    on_hand_price = period.discount * terms.on_hand
    repairable_price = period.discount * terms.held_repairable
    waiting_price = period.discount * terms.waiting
    mean_on_hand = mean_repairable = mean_waiting = 0.0
    for i in range(len(x)):
        on_hand = max(x[i] - due[i], 0.0)
        waiting = max(due[i] - x[i], 0.0)
        cost[i] += on_hand_price * on_hand + repairable_price * y[i] + waiting_price * waiting
        mean_on_hand += weight[i] * on_hand
        mean_repairable += weight[i] * y[i]
        mean_waiting += weight[i] * waiting
    period.on_hand += mean_on_hand
    period.held_repairable += mean_repairable
    period.waiting += mean_waiting
    phase = state[PHASE]
    for i in range(len(x)):
        phase[i] -= 1.0 if phase[i] > SERVING else 0.0


@kernel
def run_periods(
    first: int,
    stop: int,
    units: Floats,
    shares: Floats,
    places: Ints,
    arrivals: Floats,
    levels: Floats,
    scores: Floats,
    all_terms: Records,
    states: Floats,
    periods: Records,
) -> None:
    """Take the paths through the periods from `first` to before `stop`, and add their means to `periods`.

    The draws are [block of paths, period, row, path], and the `states` [block, row, path]. `arrivals` has each edge's
    serviceable and repairable units, and `levels` a flat table for each field of `Levels`.
    """
    terms = all_terms[0]
    stride = terms.cells_in_a_stage
    for block in range(len(states)):
        state = states[block]
        x = state[SERVICEABLE]
        y = state[REPAIRABLE]
        phase = state[PHASE]
        level = state[_LEVEL]
        other = state[_OTHER_LEVEL]
        due = state[_DUE]
        for t in range(first, stop):
            period = periods[t]
            cells = places[block, t, CELL]
            between = shares[block, t, BETWEEN]
            for i in range(len(x) if terms.has_phase_outs else 0):
                edge = places[block, t, EDGE, i]
                x[i] += arrivals[0, edge]
                y[i] += arrivals[1, edge]
            _meet_demand(state, units[block, t, DEMAND], units[block, t, RETURNED], terms, period)
            if period.due or period.is_before_delivery or due[0]:
                _note_what_is_due(state, period)

            if terms.may_start:
                _look_up(levels[_REDESIGN], cells, between, phase, 0, level)
                _start_redesign(state, t, terms, period)

            if terms.may_scrap:
                _look_up(levels[_KEEP], cells, between, phase, stride, level)
                _look_up(levels[_ENOUGH], cells, between, phase, stride, other)
                for i in range(len(x)):
                    level[i] = _whole(x[i] - max(level[i], other[i] - y[i]), max(x[i] - due[i], 0.0))
                price = period.discount * terms.scrap_serviceable
                period.scrapped_serviceable += _take(x, level, price, state[COST], state[WEIGHT])
                _look_up(levels[_KEEP_IN_ALL], cells, between, phase, stride, level)
                for i in range(len(x)):
                    level[i] = _whole(x[i] + y[i] - level[i], y[i])
                price = period.discount * terms.scrap_repairable
                period.scrapped_repairable += _take(y, level, price, state[COST], state[WEIGHT])

            if terms.capacity:
                _look_up(levels[_REPAIR], cells, between, phase, stride, level)
                turnaround = 1 / terms.completion
                all_below = terms.all_below
                capacity = terms.capacity
                for i in range(len(x)):
                    by_rule = y[i] if x[i] < all_below else 0.0
                    level[i] = _whole(
                        by_rule if all_below >= 0 else (level[i] - x[i]) * turnaround, min(y[i], capacity)
                    )
                _thin(level, terms.completion, shares[block, t, LUCK], scores, other)
                period.repairs += _take(y, other, period.discount * terms.repair, state[COST], state[WEIGHT])
                for i in range(len(x)):
                    x[i] += other[i]
            _hold(state, terms, period)
