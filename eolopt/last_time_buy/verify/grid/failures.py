"""A period's demand as the verifier's two passes take it: one or two counts, one after the other."""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.compiling import inner
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.verify import tails
from eolopt.last_time_buy.verify.demand import chance_beyond, most_in_all, parts_of
from eolopt.last_time_buy.verify.grid.chain import Arrivals

_SAMPLED_EVERY = 8
_MOST_CUT = 1e-3
_UNDERFLOW = -600.0


class Failures(NamedTuple):
    parts: Floats
    """[count, (mean, slope, scale), node]"""
    bernoulli: bool
    table: Floats
    """The user's own chances of 0, 1, ... units; or empty."""
    learns: bool
    returned: float
    levels: Ints
    """By time 0..horizon + 1, how many amounts of demand so far can have occurred. With a known rate, 1."""
    tails: Floats
    """[time, demand so far]: what may be cut off the demand from there. The rarer the amount, the more that is."""
    most: int
    """No count has more units."""


def failures_of(model: Model, arrivals: Arrivals, tail: float) -> Failures:
    """Over the whole horizon, demand is cut short with a probability of about `tail`."""
    law, horizon, sizes = model.demand, model.horizon, np.diff(arrivals.first_node)
    levels, cuts = np.ones(horizon + 2, np.int64), np.full((horizon + 2, 1), tail / horizon)
    totals = np.append(0.0, arrivals.most_mean.cumsum()[[*range(horizon), -1]]) if model.learns else np.zeros(1)
    parts = parts_of(law, np.repeat(np.append(0.0, totals[:-1]), sizes) if model.learns else 0.0, arrivals.mean)
    if model.learns:
        used = np.arange(0, int(most_in_all(law, totals[-1:], tail)[0]) + 2 * _SAMPLED_EVERY, _SAMPLED_EVERY)
        rarity = np.vstack([np.ones(horizon + 2), chance_beyond(law, totals, used[1:, None] - 1)]).T
        rarity = np.maximum.accumulate(np.repeat(np.minimum(rarity, 1.0), _SAMPLED_EVERY, axis=1))
        levels = np.count_nonzero(rarity > tail, axis=1)
        # Summed over the amounts, the chance of each over that of reaching it is about -log(tail).
        each = tail / horizon / -math.log(tail)
        cuts = each / np.maximum(rarity[:, : levels[-1]], each / _MOST_CUT)
    used_before = np.repeat(np.append(0, levels[:-1]), sizes) if model.learns else 0
    most = max(
        tails.ceiling((mean + slope * used_before).max(), scale.max(), cuts.min()) for mean, slope, scale in parts
    )
    return Failures(
        np.array(parts),
        law.bernoulli,
        np.zeros(0) if law.table is None else law.table,
        model.learns,
        model.repair.fraction,
        levels,
        cuts,
        (law.most or int(most)) + 2,
    )


@inner
def fill_chances(out: Floats, failures: Failures, part: int, node: int, t: int, used: int) -> int:
    """The chances of 0, 1, ... units in one of period t's counts. Gives the last, which takes in what is beyond it."""
    mean, scale = failures.parts[part, 0, node] + failures.parts[part, 1, node] * used, failures.parts[part, 2, node]
    if mean and len(failures.table):
        for k in range(len(failures.table)):
            out[k] = failures.table[k]
        return len(failures.table) - 1
    if failures.bernoulli:
        out[0], out[1] = 1 - mean, mean
        return 1
    log_chance, tail = -mean * (math.log1p(scale) / scale if scale else 1.0), failures.tails[t + part, used]
    chance, total = math.exp(log_chance), 0.0
    for k in range(len(out) - 1):
        out[k], total, ratio = chance, total + chance, (mean + k * scale) / ((k + 1) * (1 + scale))
        if log_chance < _UNDERFLOW:
            log_chance += math.log(ratio)
            chance = math.exp(log_chance) if log_chance >= _UNDERFLOW else 0.0
            continue
        chance *= ratio
        if chance < tail * (1 - max(ratio, scale / (1 + scale))):
            break
    out[k + 1] = chance
    for j in range(k + 2):
        out[j] /= total + chance
    return k + 1
