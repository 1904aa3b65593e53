"""The verifier's own reading of the demand law, straight from its sizes and scales.

With θ(M) = variance_to_mean - 1 + error²·M and s(M) = M/θ(M), the demand that is forecast at m, after M was forecast
and n units were asked for, is the sum of two independent negative binomial counts:

    size s(M) + n,          scale (θ(M + m) - θ(M)) / (1 + θ(M))
    size s(M + m) - s(M),   scale θ(M + m)
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.law import Law
from eolopt.last_time_buy.verify import tails

_TAIL_FOR_SHARING = 1e-6
"""Two counts share a limit in proportion to how far each goes with this probability. Any shares give a bound."""


class Summand(NamedTuple):
    """A count with the mean `mean + slope·n`, after n units since period 0, and the variance that mean·(1 + scale)."""

    mean: Floats
    slope: Floats
    scale: Floats


def summands_of(law: Law, before: Floats | float, mean: Floats) -> list[Summand]:
    """Return the one or two independent counts that add up to the demand forecast at `mean`.

    `before` is the demand that was forecast from period 0 until then.
    """
    zeros = np.zeros(len(mean))
    before = law.so_far.expected + before + zeros
    if not law.error:
        return [Summand(mean, zeros, zeros + law.variance_to_mean - 1)]
    if not (before.any() or law.so_far.used):
        return [Summand(mean, zeros, law.variance_to_mean - 1 + law.error**2 * mean)]

    old_scale = law.variance_to_mean - 1 + law.error**2 * before
    new_scale = law.variance_to_mean - 1 + law.error**2 * (before + mean)
    size = before / np.where(old_scale > 0, old_scale, 1.0)
    growth = (new_scale - old_scale) / (1 + old_scale)
    learnt = Summand((size + law.so_far.used) * growth, growth, growth)
    # Without lumps, the size grows only when the first demand is forecast.
    rest = before + mean - size * new_scale if law.variance_to_mean > 1 else np.where(before == 0, mean, 0.0)
    fresh = Summand(np.maximum(rest, 0.0), zeros, new_scale)
    if (learnt.mean * fresh.mean).any():
        return [learnt, fresh]
    return [Summand(*np.where(fresh.mean > 0, fresh, learnt))]


def most_in_all(law: Law, totals: Floats, tail: float) -> Floats:
    """Return a count that demand with these forecast totals exceeds with probability `tail` at most."""
    summands = summands_of(law, 0.0, totals)
    return np.sum([tails.ceiling(each.mean, each.scale, tail / len(summands)) for each in summands], axis=0)


def chance_beyond(law: Law, totals: Floats, counts: Ints | Floats) -> Floats:
    """Return an upper bound on the chance that demand with these forecast totals is above the counts."""
    first, *others = summands_of(law, 0.0, totals)
    if not others:
        return tails.beyond(counts, first.mean, first.scale)

    # A sum is above a count only if one of its two summands is above its share of that.
    (second,) = others
    first_reach = tails.ceiling(first.mean, first.scale, _TAIL_FOR_SHARING) + 1
    second_reach = tails.ceiling(second.mean, second.scale, _TAIL_FOR_SHARING) + 1
    share = np.floor(counts * first_reach / (first_reach + second_reach))
    return tails.beyond(share, first.mean, first.scale) + tails.beyond(counts - share, second.mean, second.scale)
