"""Forecasts that know their error, for all the parts of a history at once.

A part's total future demand is negative binomial. Its spread is that of real forecast errors in the same list, and not
that of noise around a known rate. models/portfolio/README.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.calibration import FEWEST_PERIODS, calibrated
from eolopt.demand.estimate import Estimate, estimate
from eolopt.demand.evidence import Evidence, Histories, Own, Usual

_HUGE_TIMES, _HUGE_UNITS = 3, 5
"""A period's demand is huge if it is so many times that of any other, and so many units more."""
_SETS_THE_BUY, _WORTH_A_FLAG = 0.8, 3
"""It sets the buy if the order without it is at most this share, and so many units fewer."""


class Forecaster:
    """Fitted to a list, whose parts' forecasts are `estimates`."""

    def __init__(self, histories: Histories) -> None:
        self.histories, families = histories, int(histories.family.max()) + 1
        own = Own(histories, histories.demand.shape[1])
        self._usual, self._parameters = Usual.among(own, families), calibrated(histories, families)
        self.estimates = estimate(Evidence(own, self._usual), self._parameters)

    def without(self, parts: Ints, periods: Ints) -> Estimate:
        """These parts' forecasts if one period of each were unknown, and the rest of the list stayed as it is."""
        others = self.histories.among(parts)
        others.demand[np.arange(len(parts)), periods] = np.nan
        return estimate(Evidence(Own(others, others.demand.shape[1]), self._usual), self._parameters)


def known_rows(demand: Floats) -> Bools:
    """The parts that can be forecast: those with any known period."""
    return np.asarray(~np.isnan(demand).all(axis=1))


class Huge(NamedTuple):
    parts: Ints
    periods: Ints


def huge_orders(histories: Histories) -> Huge:
    """The parts in which one period stands far above all the others that had any demand."""
    demand, rows = np.nan_to_num(histories.demand), np.arange(len(histories.demand))
    period = demand.argmax(axis=1)
    largest, base = demand[rows, period], histories.base[rows, period]
    # A period counts as if it had had the larger of the two installed bases.
    others = demand * np.maximum(base[:, None] / np.where(demand > 0, histories.base, 1.0), 1.0)
    others[rows, period] = 0
    second = others.max(axis=1)
    parts = np.flatnonzero((second > 0) & (largest >= np.maximum(_HUGE_TIMES * second, second + _HUGE_UNITS)))
    return Huge(parts, period[parts])


def sets_the_buy(order: int, without: int) -> bool:
    return without <= min(_SETS_THE_BUY * order, order - _WORTH_A_FLAG)


def huge_order_words(units: float, period: str, without: int, is_exact: bool = True) -> str:
    order = f"{without:,}" if is_exact else f"about {without:,}"
    return f"one huge order: {units:,.0f} units in {period}, without which the order would be {order}"


def doubts(demand: Floats) -> list[str]:
    """By part: why its history is too little to rely on, or nothing."""
    known, span = ~np.isnan(demand), demand.shape[1]
    events, periods, silent = (demand > 0).sum(axis=1), known.sum(axis=1), known[:, ::-1].argmax(axis=1)
    is_rare, is_short, has_stopped = events < 3, periods < 2 * FEWEST_PERIODS, silent > max(2, span // 10)
    flags = [""] * len(demand)
    for part in np.flatnonzero(is_rare | is_short | has_stopped).tolist():
        found = []
        if is_rare[part]:
            found.append(f"demand in {('no period', 'only 1 period', 'only 2 periods')[events[part]]}")
        if is_short[part]:
            found.append(f"only {periods[part]} known")
        if has_stopped[part]:
            found.append(f"the last {silent[part]} periods unknown")
        flags[part] = f"little history: {'; '.join(found)}"
    return flags
