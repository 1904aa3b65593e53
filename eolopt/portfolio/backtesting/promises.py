"""Promised against achieved service: in each split, and within groups of parts over all the splits."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.concerns import Concern
from eolopt.core.words import listed
from eolopt.portfolio.backtesting.splits import Split

LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
ALL = "all parts"
HALVES = (("slow", "fast"), ("smooth", "lumpy"), ("cheap", "dear"))
_MOST_FAMILIES = 8
_WATCHED_LEVEL = 0.95
_BROKEN_BY = 0.05
_BEYOND_CHANCE = 3.0
"""A group earns a warning if it misses that level by so much, and by so many standard errors."""


class Promise(TypedDict):
    """The service that some parts were promised at one level, and what they got."""

    level: float
    """The chance of no stock-out that was asked for."""
    parts: int
    """The number of parts in an average split."""
    promised: float
    """The mean chance that the orders had. It is above the level, since an order is in whole units."""
    achieved: float
    """The share of the parts that never ran short."""


class Traits(NamedTuple):
    """What sorts the parts into groups besides their demand, by row of the histories."""

    price: Floats
    """The price in the part's own row, or NaN."""
    family: Sequence[str]


class _Outcomes(NamedTuple):
    """The chance that each order had of lasting, and whether it did, as [level, part]."""

    promised: Floats
    achieved: Bools

    def promises(self, parts: Bools, splits: int = 1) -> list[Promise]:
        """Return the promise at each level for these parts, which are pooled from so many splits."""
        count = max(round(parts.sum() / splits), 1)
        return [
            Promise(
                level=level, parts=count, promised=float(promised[parts].mean()), achieved=float(achieved[parts].mean())
            )
            for level, promised, achieved in zip(LEVELS, *self, strict=True)
        ]


def _outcomes(split: Split) -> _Outcomes:
    orders = np.array([split.forecast.quantile(level) for level in LEVELS])
    return _Outcomes(split.forecast.at_most(orders), orders >= split.actual)


def _halves(values: Floats) -> tuple[Bools, Bools]:
    """Return which values are in the lower half, and which in the upper. Neither has any if all are equal.

    The median belongs to the lower half, unless no value is above it.
    """
    known = values[~np.isnan(values)]
    if not len(known) or known.min() == known.max():
        return np.zeros(len(values), bool), np.zeros(len(values), bool)
    median = np.median(known)
    if median < known.max():
        return values <= median, values > median
    return values < median, values >= median


def _members(split: Split, traits: Traits, families: Sequence[str]) -> dict[str, Bools]:
    """Return which of a split's parts are in each group. Only what was known before the cut counts."""
    mean = np.nanmean(split.past, axis=1)
    lumps = np.nanvar(split.past, axis=1) / np.where(mean > 0, mean, np.nan)
    members = {ALL: np.ones(len(mean), bool)}
    for names, values in zip(HALVES, (mean, lumps, traits.price[split.rows]), strict=True):
        members |= dict(zip(names, _halves(values), strict=True))
    family = np.array(traits.family, object)[split.rows]
    return members | {f"family {name}": family == name for name in families}


def promises(splits: Sequence[Split], traits: Traits) -> tuple[dict[int, list[Promise]], dict[str, list[Promise]]]:
    """Return the promises at each level, first by the periods held out and then by group."""
    families = [name for name, _ in Counter(filter(None, traits.family)).most_common(_MOST_FAMILIES)]
    outcomes = list(map(_outcomes, splits))
    members = [_members(split, traits, families) for split in splits]
    by_split = {
        split.held: outcome.promises(groups[ALL])
        for split, outcome, groups in zip(splits, outcomes, members, strict=True)
    }

    promised = np.hstack([each.promised for each in outcomes])
    pooled = _Outcomes(promised, np.hstack([each.achieved for each in outcomes]))
    groups = {name: np.concatenate([each[name] for each in members]) for name in members[0]}
    by_group = {name: pooled.promises(parts, len(splits)) for name, parts in groups.items() if parts.any()}
    return by_split, by_group


def broken_promises(groups: dict[str, list[Promise]]) -> list[Concern]:
    """Return one warning that names the groups which clearly missed their promise, if any did."""
    broken = []
    for name, levels in groups.items():
        promise = levels[LEVELS.index(_WATCHED_LEVEL)]
        by_chance = np.sqrt(promise["promised"] * (1 - promise["promised"]) / promise["parts"])
        if promise["promised"] - promise["achieved"] > max(_BROKEN_BY, _BEYOND_CHANCE * by_chance):
            broken.append(f"{name} ({promise['achieved']:.0%})")
    if not broken:
        return []
    finding = f"A promise of {_WATCHED_LEVEL:.0%} was clearly broken for: {listed(broken)}."
    remedy = "Ask for a higher level there, or give those parts a family, a life cycle, an installed base or a mean."
    return [Concern("broken promise", finding, remedy)]
