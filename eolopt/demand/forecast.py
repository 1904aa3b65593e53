"""Forecasts that know their error, for all the parts of a history at once.

A part's total future demand is negative binomial. Its spread is that of real forecast errors in the same list, and not
that of noise around a known rate. models/portfolio/README.md has the formulas.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.calibration import FEWEST_PERIODS, calibrated
from eolopt.demand.estimate import Estimate, estimate
from eolopt.demand.evidence import Evidence, Histories, Own, Usual, periods_before_launch

_HUGE_TIMES, _HUGE_UNITS = 3, 5
"""A period's demand is huge if it is so many times that of any other, and so many units more."""
_TWICE_AS_FAR, _USUAL_DEMANDS = 2, 4
"""Two are huge if both stand out twice as far, from at least so many others. Otherwise they may be what is usual."""
_SETS_THE_BUY, _WORTH_A_FLAG = 0.8, 3
"""It sets the buy if the order without it is at most this share, and so many units fewer."""


class Forecaster:
    """Fitted to a list, whose parts' forecasts are `estimates`."""

    def __init__(self, histories: Histories) -> None:
        self.histories, families = histories, int(histories.family.max()) + 1
        own = Own(histories, histories.demand.shape[1])
        self._usual, self._parameters = Usual.among(own, families), calibrated(histories, families)
        self.estimates = estimate(Evidence(own, self._usual), self._parameters)

    def without(self, parts: Ints, periods: Bools) -> Estimate:
        """These parts' forecasts if these periods of each were unknown, and the rest of the list stayed as it is."""
        others = self.histories.among(parts)
        others.demand[periods] = np.nan
        return estimate(Evidence(Own(others, others.demand.shape[1]), self._usual), self._parameters)


def known_rows(demand: Floats) -> Bools:
    """The parts that can be forecast: those with any known period."""
    return np.asarray(~np.isnan(demand).all(axis=1))


class Huge(NamedTuple):
    parts: Ints
    periods: Bools
    """[one of those parts, period]"""


def huge_orders(histories: Histories) -> Huge:
    """The parts in which one period stands far above all the others; or two do, above several that had demand."""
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
    return Huge(parts, demand[parts] >= np.reshape(least, (-1, 1)))


def sets_the_buy(order: int, without: int) -> bool:
    return without <= min(_SETS_THE_BUY * order, order - _WORTH_A_FLAG)


def huge_order_named(demand: Floats, is_huge: Bools, labels: Sequence[str]) -> str:
    """Both arrays are by period."""
    each = [f"{demand[period]:,.0f} units in {labels[period]}" for period in np.flatnonzero(is_huge).tolist()]
    return f"{'one huge order' if len(each) == 1 else 'two huge orders'}: {' and '.join(each)}"


def huge_order_words(named: str, without: int, is_exact: bool = True) -> str:
    return f"{named}, without which the order would be {'' if is_exact else 'about '}{without:,}"


def doubts(histories: Histories, labels: Sequence[str]) -> list[str]:
    """By part: why its history is too little to rely on, or nothing."""
    demand, launch = histories.demand, periods_before_launch(histories)
    known, span = ~np.isnan(demand) & (np.arange(demand.shape[1]) >= launch[:, None]), demand.shape[1]
    events, periods, silent = (demand > 0).sum(axis=1), known.sum(axis=1), known[:, ::-1].argmax(axis=1)
    is_rare, is_short, has_stopped = events < 3, periods < 2 * FEWEST_PERIODS, silent > max(2, span // 10)
    flags = [""] * len(demand)
    for part in np.flatnonzero(is_rare | is_short | has_stopped).tolist():
        found = []
        if is_rare[part]:
            found.append(f"demand in {('no period', 'only 1 period', 'only 2 periods')[events[part]]}")
        if is_short[part]:
            found.append(f"no demand before {labels[launch[part]]}" if launch[part] else f"only {periods[part]} known")
        if has_stopped[part]:
            found.append(f"the last {silent[part]} periods unknown")
        flags[part] = f"little history: {'; '.join(found)}"
    return flags
