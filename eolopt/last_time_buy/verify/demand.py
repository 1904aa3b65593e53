"""The verifier's own reading of the demand law, straight from its sizes and scales."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.law import Law
from eolopt.last_time_buy.verify import tails


class Part(NamedTuple):
    """A count with the mean `mean + slope·n`, after n units since period 0, and the variance that mean·(1 + scale)."""

    mean: Floats
    slope: Floats
    scale: Floats


def parts_of(law: Law, before: Floats | float, mean: Floats) -> list[Part]:
    """The independent counts, one or two, that add up to the demand forecast at `mean` after `before` was."""
    none, before = np.zeros(len(mean)), law.so_far.expected + before + np.zeros(len(mean))
    if not law.error:
        return [Part(mean, none, none + law.variance_to_mean - 1)]
    if not (before.any() or law.so_far.used):
        return [Part(mean, none, law.variance_to_mean - 1 + law.error**2 * mean)]
    old, new = (law.variance_to_mean - 1 + law.error**2 * total for total in (before, before + mean))
    size, growth = before / np.where(old > 0, old, 1.0), (new - old) / (1 + old)
    rest = before + mean - size * new if law.variance_to_mean > 1 else mean * (before == 0)
    learnt, fresh = Part((size + law.so_far.used) * growth, growth, growth), Part(np.maximum(rest, 0.0), none, new)
    if (learnt.mean * fresh.mean).any():
        return [learnt, fresh]
    return [Part(*np.where(fresh.mean > 0, fresh, learnt))]


def most_in_all(law: Law, totals: Floats, tail: float) -> Floats:
    """A count that demand with these forecast totals exceeds with probability `tail` at most."""
    parts = parts_of(law, 0.0, totals)
    return np.sum([tails.ceiling(part.mean, part.scale, tail / len(parts)) for part in parts], axis=0)


def chance_beyond(law: Law, totals: Floats, counts: Ints | Floats) -> Floats:
    """At least the chance that demand with these forecast totals is above the counts. Two parts share them."""
    first, *others = parts_of(law, 0.0, totals)
    if not others:
        return tails.beyond(counts, first.mean, first.scale)
    own, other = (tails.ceiling(part.mean, part.scale, 1e-6) + 1 for part in (first, *others))
    share = np.floor(counts * own / (own + other))
    return tails.beyond(share, first.mean, first.scale) + tails.beyond(counts - share, others[0].mean, others[0].scale)
