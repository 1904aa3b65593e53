"""The chance that demand waits for any of several deliveries, where stock only ever falls."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import TooLargeError
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.part import Model

_NEGLIGIBLE = 1e-12
_MOST_FOLLOWED = 3_000
_RUNS = 250_000
_SAMPLED = "The chance that demand waits is an estimate from simulated demand, good to about 0.2 points."


def _stretch(model: Model, first: int, stop: int, used: Ints) -> tuple[Count, Count]:
    """The demand in these periods, for each amount that was used before them."""
    before, through = model.expected_before[[first, stop]]
    return model.demand.ahead(np.full(len(used), through - before), float(before), used)


def _followed(model: Model, times: list[int], arrived: list[int]) -> float:
    """Carry the distribution of demand so far from one arrival to the next, without the futures that have waited."""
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
    random, used, waited = np.random.default_rng([model.seed, 4]), np.zeros(_RUNS, np.int64), np.zeros(_RUNS, bool)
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
    steps = (lasts + 1).tolist(), arrived.tolist()
    if min(arrived[-2], model.expected_demand) <= _MOST_FOLLOWED:
        try:
            return _followed(model, *steps), ()
        except TooLargeError:
            pass
    return _sampled(model, *steps), (_SAMPLED,)
