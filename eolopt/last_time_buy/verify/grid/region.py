"""The verifier's own limits on the stocks that can occur."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.failures import Failures

# Given the failures, the returns say nothing of a shortage. So what is cut off them errs by that share of any figure.
_LEAST_CUT, _MOST_CUT = 1e-7, 1e-3


class Region(NamedTuple):
    """[time, demand so far]: fewer repairable units than `rows`, and at most `top` units in all."""

    rows: Ints
    top: Ints


def _after_so_many(failures: Failures, tail: float) -> Floats:
    """The most that come back of each number of failures (Bernstein's inequality). A rare one needs less tail."""
    used, back = np.arange(failures.levels[-1]), failures.returned
    level = -np.log(np.clip(tail * failures.tails[-1] / failures.tails[-1, 0], _LEAST_CUT, _MOST_CUT))
    jump = (1 - back) * level / 3
    most = np.floor(used * back + jump + np.sqrt(jump**2 + 2 * used * back * (1 - back) * level)) if back else 0 * used
    return np.maximum.accumulate(np.minimum(most, used))


def region_of(model: Model, arrivals: Arrivals, failures: Failures, order: int, tail: float) -> Region:
    """No policy leaves it from this order or a smaller one, but with probability `tail` in a period.

    The total falls with each failure that is not returned. After a stock-out, only units that came back are left.
    """
    back, scale, stock, supply = model.repair.fraction, model.demand.variance_to_mean - 1, model.stock, arrivals.supply
    if model.learns:
        returned = _after_so_many(failures, tail)
        gone = np.arange(len(returned)) - returned
    else:
        most, least = arrivals.most_mean, np.append(0.0, arrivals.least_mean)
        if (table := model.demand.table) is not None:
            # Counted in the largest demand, a period's is between 0 and 1, as a Bernoulli count is.
            largest = len(table) - 1
            lumps = tails.ceiling(back * most.cumsum() / largest, 0.0, tail) + (back > 0)
            returned, scale = largest * np.minimum(lumps, np.cumsum(most > 0)), largest - 1.0
        elif model.demand.bernoulli:  # A sum of chances p has the variance Σ p - Σ p².
            sure = np.cumsum((back * least[1:]) ** 2) / np.maximum(back * most.cumsum(), 1e-300)
            returned = np.minimum(tails.ceiling(back * most.cumsum(), -sure, tail), np.cumsum(most > 0))
        else:
            returned = tails.ceiling(back * most.cumsum(), back * scale, tail)
        returned = np.append(returned, returned[-1])[:, None]
        gone = tails.floor((1 - back) * least.cumsum(), (1 - back) * scale, tail)[:, None]
    rows = stock.repairable + supply.most_repairable[:, None] + returned + 1
    top = stock.repairable + supply.most[:, None] + np.maximum(stock.serviceable + order - gone, returned)
    return Region(rows.astype(np.int64), top.astype(np.int64))
