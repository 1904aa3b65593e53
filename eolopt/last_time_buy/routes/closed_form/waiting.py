"""The chance that demand waits for any of several deliveries, where stock only ever falls."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import TooLargeError
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.part import Model

_NEGLIGIBLE = 1e-12
"""An amount of demand that is less likely than this is not followed."""
_MOST_FOLLOWED = 3_000
"""The distribution of demand is followed exactly for up to so many units, and simulated beyond that."""
_RUNS = 250_000
_SAMPLED = "The chance that demand waits is an estimate from simulated demand, good to about 0.2 points."


def _stretch(model: Model, first: int, stop: int, used: Ints) -> tuple[Count, Count]:
    """Return the demand in these periods, for each amount that was used before them."""
    before, through = model.expected_before[[first, stop]]
    return model.demand.ahead(np.full(len(used), through - before), float(before), used)


def _followed(model: Model, times: list[int], arrived: list[int]) -> float:
    """Return the exact chance. Just before each of the `times`, so many units have `arrived` in all.

    The distribution of demand so far is carried from one arrival to the next, without the paths that have waited.
    """
    from eolopt.demand.chances import chances_of  # It loads compiled code, which a single delivery does not need.

    masses: Floats = np.ones(1)
    for first, stop, units in zip([0, *times], times, arrived, strict=False):
        used = np.flatnonzero(masses > _NEGLIGIBLE)
        if not len(used):
            return 1.0
        chances = chances_of(_stretch(model, first, stop, used), _NEGLIGIBLE, "")
        row = np.repeat(np.arange(len(used)), np.diff(chances.first))
        totals = used[row] + np.arange(len(row)) - chances.first[row]
        masses = np.bincount(totals, masses[used][row] * chances.values)[: units + 1].astype(float)
    return max(1 - float(masses.sum()), 0.0)


def _sampled(model: Model, times: list[int], arrived: list[int]) -> float:
    """Return the share of simulated paths on which demand waits. The arguments are those of `_followed`."""
    random = np.random.default_rng([model.seed, 4])
    used = np.zeros(_RUNS, np.int64)
    waited = np.zeros(_RUNS, bool)
    for first, stop, units in zip([0, *times], times, arrived, strict=False):
        for mean, scale in _stretch(model, first, stop, used):
            lumps = np.maximum(scale, _NEGLIGIBLE)
            used = used + random.poisson(random.gamma(mean / lumps, lumps))
        waited |= used > units
    return float(waited.mean())


def across_deliveries(model: Model, order: int) -> tuple[float, tuple[str, ...]]:
    """Return the chance that demand waits for any delivery, and a note if that is an estimate."""
    due = model.due(order)
    lasts = np.flatnonzero(np.diff(due, append=0))
    arrived = order + model.stock.serviceable - due[lasts]
    times = (lasts + 1).tolist()
    if min(arrived[-2], model.expected_demand) <= _MOST_FOLLOWED:
        try:
            return _followed(model, times, arrived.tolist()), ()
        except TooLargeError:
            pass
    return _sampled(model, times, arrived.tolist()), (_SAMPLED,)
