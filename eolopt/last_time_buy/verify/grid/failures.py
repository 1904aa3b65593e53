"""A period's demand as the verifier's two passes take it: one or two counts, one after the other.

Unless it is Bernoulli or the user's own table, a count is negative binomial with mean m and variance m·(1 + s), where
s is its scale. At s = 0 that is Poisson. Its chances follow from

    chance(0) = (1 + s)^(-m / s),    chance(k + 1) = chance(k)·(m + k·s) / ((k + 1)·(1 + s))
"""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import Records, inner, records
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.demand import chance_beyond, most_in_all, summands_of
from eolopt.last_time_buy.verify.grid.chain import Arrivals

# The chance of reaching an amount of demand so far is worked out only at every so many units.
_SAMPLED_EVERY = 8
# However rare an amount of demand so far is, this much at most is cut off the demand that follows it.
_MOST_CUT = 1e-3
# While the logarithm of a chance is below this, the recursion goes on in logarithms.
_UNDERFLOW = -600.0


class Count:
    """The record of one count at one node. Its mean is intercept + slope·(the demand so far)."""

    intercept: float
    slope: float
    scale: float


class Failures(NamedTuple):
    """The demand of every period, and how far it is followed."""

    counts: Records
    """[one of the period's counts, node]"""
    bernoulli: bool
    table: Floats
    """The user's own chances of 0, 1, ... units. It is empty if there are none."""
    learns: bool
    returned: float
    """The chance that a failed unit joins the repairable stock."""
    levels: Ints
    """By time 0..horizon + 1, how many amounts of demand so far can have occurred. With a known rate, 1."""
    tails: Floats
    """[time, demand so far]: what may be cut off the demand from there. The rarer the amount, the more that is."""
    most: int
    """No count has more units."""


def _levels_and_tails(model: Model, expected_before: Floats, tail: float) -> tuple[Ints, Floats]:
    """Return `Failures.levels` and `Failures.tails` for a part that learns, from the demand expected by each time."""
    most = int(most_in_all(model.demand, expected_before[-1:], tail)[0])
    used = np.arange(0, most + 2 * _SAMPLED_EVERY, _SAMPLED_EVERY)
    beyond = chance_beyond(model.demand, expected_before, used[1:, None] - 1)
    sampled = np.minimum(np.vstack([np.ones(model.horizon + 2), beyond]).T, 1.0)
    reach = np.maximum.accumulate(np.repeat(sampled, _SAMPLED_EVERY, axis=1))
    levels = np.count_nonzero(reach > tail, axis=1)
    # Summed over the amounts, the chance of each over that of reaching it is about -log(tail).
    each = tail / model.horizon / -math.log(tail)
    return levels, each / np.maximum(reach[:, : levels[-1]], each / _MOST_CUT)


def failures_of(model: Model, arrivals: Arrivals, tail: float) -> Failures:
    """Return a model's demand, which over the whole horizon is cut short with a probability of about `tail`."""
    law = model.demand
    horizon = model.horizon
    most_used: Ints | int
    if model.learns:
        nodes = np.diff(arrivals.first_node)
        expected_before = np.append(0.0, arrivals.most_mean.cumsum()[[*range(horizon), -1]])
        parts = summands_of(law, np.repeat(np.append(0.0, expected_before[:-1]), nodes), arrivals.mean)
        levels, cuts = _levels_and_tails(model, expected_before, tail)
        most_used = np.repeat(np.append(0, levels[:-1]), nodes)
    else:
        parts = summands_of(law, 0.0, arrivals.mean)
        levels = np.ones(horizon + 2, np.int64)
        cuts = np.full((horizon + 2, 1), tail / horizon)
        most_used = 0

    most = max(tails.ceiling((mean + slope * most_used).max(), scale.max(), cuts.min()) for mean, slope, scale in parts)
    means, slopes, scales = np.array(parts).swapaxes(0, 1)
    return Failures(
        counts=records(Count, means.shape, intercept=means, slope=slopes, scale=scales),
        bernoulli=law.bernoulli,
        table=np.zeros(0) if law.table is None else law.table,
        learns=model.learns,
        returned=model.repair.fraction,
        levels=levels,
        tails=cuts,
        most=(law.most or int(most)) + 2,
    )


@inner
def fill_chances(out: Floats, failures: Failures, part: int, node: int, t: int, used: int) -> int:
    """Fill in the chances of 0, 1, ... units in one of period t's counts, after `used` units so far.

    Return the most units. The chances are scaled to sum to 1.
    """
    count = failures.counts[part, node]
    mean = count.intercept + count.slope * used
    scale = count.scale
    table = failures.table
    if mean and len(table):
        for k in range(len(table)):
            out[k] = table[k]
        return len(table) - 1
    if failures.bernoulli:
        out[0] = 1 - mean
        out[1] = mean
        return 1

    tail = failures.tails[t + part, used]
    log_chance = -mean * (math.log1p(scale) / scale) if scale else -mean
    chance = math.exp(log_chance)
    total = 0.0
    for k in range(len(out) - 1):
        out[k] = chance
        total += chance
        ratio = (mean + k * scale) / ((k + 1) * (1 + scale))
        if log_chance < _UNDERFLOW:
            log_chance += math.log(ratio)
            chance = math.exp(log_chance) if log_chance >= _UNDERFLOW else 0.0
            continue
        chance *= ratio
        if chance < tail * (1 - max(ratio, scale / (1 + scale))):  # What is left falls at least that fast.
            break
    most = k + 1
    out[most] = chance
    for k in range(most + 1):
        out[k] /= total + chance
    return most
