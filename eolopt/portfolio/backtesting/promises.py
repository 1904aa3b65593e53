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


class Kept(TypedDict):
    level: float
    """The chance of no stock-out that was asked for."""
    parts: int
    """In an average split."""
    promised: float
    """The mean chance that the orders had. It is above the level, since an order is in whole units."""
    achieved: float


class Traits(NamedTuple):
    """By row of the histories."""

    price: Floats
    """NaN where the part has none of its own."""
    family: Sequence[str]


class _Outcomes(NamedTuple):
    """[level, part]"""

    promised: Floats
    achieved: Bools

    def kept(self, parts: Bools, splits: int = 1) -> list[Kept]:
        count = max(round(parts.sum() / splits), 1)
        return [
            Kept(
                level=level, parts=count, promised=float(promised[parts].mean()), achieved=float(achieved[parts].mean())
            )
            for level, promised, achieved in zip(LEVELS, *self, strict=True)
        ]


def _outcomes(split: Split) -> _Outcomes:
    orders = np.array([split.forecast.quantile(level) for level in LEVELS])
    return _Outcomes(split.forecast.at_most(orders), orders >= split.actual)


def _halves(values: Floats) -> tuple[Bools, Bools]:
    """Up to the median and above it; or, if none is above, below it and at it. Neither has any if all are equal."""
    known = values[~np.isnan(values)]
    if not len(known) or known.min() == known.max():
        return np.zeros(len(values), bool), np.zeros(len(values), bool)
    median = np.median(known)
    return (values <= median, values > median) if median < known.max() else (values < median, values >= median)


def _members(split: Split, traits: Traits, families: Sequence[str]) -> dict[str, Bools]:
    """Only what was known before the cut puts a part in a group."""
    mean = np.nanmean(split.past, axis=1)
    lumps = np.nanvar(split.past, axis=1) / np.where(mean > 0, mean, np.nan)
    members = {ALL: np.ones(len(mean), bool)}
    for names, values in zip(HALVES, (mean, lumps, traits.price[split.rows]), strict=True):
        members |= dict(zip(names, _halves(values), strict=True))
    own = np.array(traits.family, object)[split.rows]
    return members | {f"family {name}": own == name for name in families}


def promises(splits: Sequence[Split], traits: Traits) -> tuple[dict[int, list[Kept]], dict[str, list[Kept]]]:
    """By the periods held out, and by group."""
    families = [name for name, _ in Counter(filter(None, traits.family)).most_common(_MOST_FAMILIES)]
    outcomes = list(map(_outcomes, splits))
    members = [_members(split, traits, families) for split in splits]
    pooled = _Outcomes(*(np.hstack(each) for each in zip(*outcomes, strict=True)))
    groups = {name: np.concatenate([each[name] for each in members]) for name in members[0]}
    return (
        {split.held: own.kept(each[ALL]) for split, own, each in zip(splits, outcomes, members, strict=True)},
        {name: pooled.kept(parts, len(splits)) for name, parts in groups.items() if parts.any()},
    )


def broken_promises(groups: dict[str, list[Kept]]) -> list[Concern]:
    broken = []
    for name, levels in groups.items():
        kept = levels[LEVELS.index(_WATCHED_LEVEL)]
        by_chance = np.sqrt(kept["promised"] * (1 - kept["promised"]) / kept["parts"])
        if kept["promised"] - kept["achieved"] > max(_BROKEN_BY, _BEYOND_CHANCE * by_chance):
            broken.append(f"{name} ({kept['achieved']:.0%})")
    if not broken:
        return []
    finding = f"A promise of {_WATCHED_LEVEL:.0%} was clearly broken for: {listed(broken)}."
    remedy = "Ask for a higher level there, or give those parts a family, an installed base or their own demand.mean."
    return [Concern("broken promise", finding, remedy)]
