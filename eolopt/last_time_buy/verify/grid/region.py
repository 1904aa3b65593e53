"""The verifier's own limits on the stocks that can occur.

The total stock falls with each failure that is not returned, and after a stock-out only units that came back are left.
So with x serviceable and y repairable units, and for any policy, by any time

    y      ≤  y at the start + repairable units from phase-outs + returned
    x + y  ≤  y at the start + all units from phase-outs + max(x at the start + order - gone, returned)

`returned` is a bound above the failed units that have come back, and `gone` one below the others.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.failures import Failures

# Given the failures, the returns say nothing of a shortage. So what is cut off them errs by that share of any figure.
_LEAST_CUT = 1e-7
_MOST_CUT = 1e-3


class Region(NamedTuple):
    """By [time, demand so far], there are fewer repairable units than `rows`, and at most `top` units in all."""

    rows: Ints
    top: Ints


def _returned_by_failures(failures: Failures, tail: float) -> Floats:
    """Return the most that come back of each number of failures, by Bernstein's inequality.

    The rarer the number, the more of its tail is cut off.
    """
    used = np.arange(failures.levels[-1])
    back = failures.returned
    if not back:
        return np.zeros(len(used))
    level = -np.log(np.clip(tail * failures.tails[-1] / failures.tails[-1, 0], _LEAST_CUT, _MOST_CUT))
    jump = (1 - back) * level / 3
    most = np.floor(used * back + jump + np.sqrt(jump**2 + 2 * used * back * (1 - back) * level))
    return np.maximum.accumulate(np.minimum(most, used))


def _returned_by_period(model: Model, arrivals: Arrivals, tail: float) -> Floats:
    """Return the most that have come back by the end of each period, where the rate of demand is known."""
    law = model.demand
    back = model.repair.fraction
    mean = back * arrivals.most_mean.cumsum()
    periods_with_demand = np.cumsum(arrivals.most_mean > 0)
    if law.table is not None:
        # Counted in the largest demand, a period's is between 0 and 1, as a Bernoulli count is.
        largest = len(law.table) - 1
        lumps = tails.ceiling(mean / largest, 0.0, tail)
        if back:
            lumps = lumps + 1
        return largest * np.minimum(lumps, periods_with_demand)
    if law.bernoulli:  # A sum of chances p has the variance Σ p - Σ p².
        sure = np.cumsum((back * arrivals.least_mean) ** 2) / np.maximum(mean, 1e-300)
        return np.minimum(tails.ceiling(mean, -sure, tail), periods_with_demand)
    return tails.ceiling(mean, back * (law.variance_to_mean - 1), tail)


def _gone_by_time(model: Model, arrivals: Arrivals, tail: float) -> Floats:
    """Return the fewest that have failed for good by each time 0..horizon, where the rate of demand is known."""
    law = model.demand
    lost = 1 - model.repair.fraction
    scale = law.variance_to_mean - 1 if law.table is None else len(law.table) - 2.0
    return tails.floor(lost * np.append(0.0, arrivals.least_mean).cumsum(), lost * scale, tail)


def region_of(model: Model, arrivals: Arrivals, failures: Failures, order: int, tail: float) -> Region:
    """Return a region that no policy leaves from this order or a smaller one, but with chance `tail` in a period."""
    if model.learns:
        returned = _returned_by_failures(failures, tail)
        gone = np.arange(len(returned)) - returned
    else:
        by_period = _returned_by_period(model, arrivals, tail)
        returned = np.append(by_period, by_period[-1])[:, None]
        gone = _gone_by_time(model, arrivals, tail)[:, None]

    stock = model.stock
    supply = arrivals.supply
    rows = stock.repairable + supply.most_repairable[:, None] + returned + 1
    top = stock.repairable + supply.most[:, None] + np.maximum(stock.serviceable + order - gone, returned)
    return Region(rows.astype(np.int64), top.astype(np.int64))
