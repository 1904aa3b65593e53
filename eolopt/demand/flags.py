"""What makes a history doubtful: one huge order, too little of it, or a curve that it has not followed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.calibration import FEWEST_PERIODS
from eolopt.demand.evidence import Histories, periods_before_launch

_HUGE_TIMES = 3
_HUGE_UNITS = 5
"""A period's demand is huge if it is `_HUGE_TIMES` that of any other, and so many units more."""
_TWICE_AS_FAR = 2
_USUAL_DEMANDS = 4
"""Two are huge if both stand out twice as far, from at least so many others. Otherwise they may be what is usual."""
_SETS_THE_BUY = 0.8
_WORTH_A_FLAG = 3
"""A huge order sets the buy if the buy without it is at most the share `_SETS_THE_BUY`, and so many units fewer."""
_FEW_DEMANDS = ("no period", "only 1 period", "only 2 periods")
"""The words for each number of periods with demand that is too few to rely on."""
OUTLASTS = "a curve that has fallen much faster than its own demand, so it may be too low"
_CLEAR_FALL = 0.8
_WELL_ABOVE = 1.5
_BEYOND_CHANCE = 3.0
"""A part outlasts its curve if that fell to the first of these, and its demand against it rose by the second, which is
also so many standard errors."""


class HugePeriods(NamedTuple):
    """The parts that have had a huge order, and when."""

    parts: Ints
    periods: Bools
    """Whether each period's demand is huge, as [one of those parts, period]."""


def huge_orders(histories: Histories) -> HugePeriods:
    """Return the parts in which one period stands far above all others, or two do above several with demand."""
    demand = np.fmax(histories.demand, 0.0)
    if (histories.base != 1).any():  # Each period counts as if it had had the base of the one with the most demand.
        base = np.take_along_axis(histories.base, demand.argmax(axis=1)[:, None], axis=1)
        demand = demand * np.maximum(base / np.where(demand > 0, histories.base, 1.0), 1.0)
    third, second, first = np.sort(np.pad(demand, ((0, 0), (2, 0))), axis=1)[:, -3:].T

    def is_far_above(high: Floats, low: Floats) -> Bools:
        return high >= np.maximum(_HUGE_TIMES * low, low + _HUGE_UNITS)

    has_two = is_far_above(second, _TWICE_AS_FAR * third) & (np.count_nonzero(demand, axis=1) >= 2 + _USUAL_DEMANDS)
    has_others = np.count_nonzero(~np.isnan(histories.demand), axis=1) > 1
    parts = np.flatnonzero((has_two | is_far_above(first, second)) & has_others)
    least = np.where(has_two[parts], second[parts], first[parts])
    return HugePeriods(parts, demand[parts] >= np.reshape(least, (-1, 1)))


def sets_the_buy(order: int, without: int) -> bool:
    """Say whether the order `without` a huge demand is so much smaller that the planner should be told."""
    return without <= min(_SETS_THE_BUY * order, order - _WORTH_A_FLAG)


def huge_order_named(demand: Floats, is_huge: Bools, labels: Sequence[str]) -> str:
    """Return the words that name a part's huge orders. Both arrays are by period."""
    each = [f"{demand[period]:,.0f} units in {labels[period]}" for period in np.flatnonzero(is_huge).tolist()]
    how_many = "one huge order" if len(each) == 1 else "two huge orders"
    return f"{how_many}: {' and '.join(each)}"


def huge_order_words(named: str, without: int, is_exact: bool = True) -> str:
    """Return those words, followed by the order that the part would get without the huge ones."""
    return f"{named}, without which the order would be {'' if is_exact else 'about '}{without:,}"


def outlasts_its_curve(histories: Histories, variance_to_mean: Floats) -> Bools:
    """Say whether each part's demand has held up, from one half of these periods to the other, while its base fell."""
    is_known = ~np.isnan(histories.demand)
    halves = [0, is_known.shape[1] // 2]
    early, late = np.add.reduceat(np.nan_to_num(histories.demand), halves, axis=1).T
    exposure = np.add.reduceat(histories.base * is_known, halves, axis=1)
    with np.errstate(all="ignore"):
        base_before, base_after = (exposure / np.add.reduceat(is_known * 1, halves, axis=1)).T
        share = exposure[:, 1] / exposure.sum(axis=1)
        total = early + late
        score = (late - share * total) / np.sqrt(variance_to_mean * total * share * (1 - share))
    has_held_up = late * (1 - share) > _WELL_ABOVE * early * share
    return (base_after < _CLEAR_FALL * base_before) & has_held_up & (score > _BEYOND_CHANCE)


def doubts(histories: Histories, labels: Sequence[str]) -> list[str]:
    """Return, for each part, why its history is too little to rely on, or an empty string."""
    demand = histories.demand
    span = demand.shape[1]
    launch = periods_before_launch(histories)
    known = ~np.isnan(demand) & (np.arange(span) >= launch[:, None])
    events = (demand > 0).sum(axis=1)
    periods = known.sum(axis=1)
    silent = known[:, ::-1].argmax(axis=1)

    is_rare = events < len(_FEW_DEMANDS)
    is_short = periods < 2 * FEWEST_PERIODS
    has_stopped = silent > max(2, span // 10)
    flags = [""] * len(demand)
    for part in np.flatnonzero(is_rare | is_short | has_stopped).tolist():
        found = []
        if is_rare[part]:
            found.append(f"demand in {_FEW_DEMANDS[events[part]]}")
        if is_short[part] and launch[part]:
            found.append(f"no demand before {labels[launch[part]]}")
        elif is_short[part]:
            found.append(f"only {periods[part]} known")
        if has_stopped[part]:
            found.append(f"the last {silent[part]} periods unknown")
        flags[part] = f"little history: {'; '.join(found)}"
    return flags
