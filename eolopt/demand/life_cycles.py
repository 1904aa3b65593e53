"""Which curve of demand by age each part follows.

A part's age is counted from its end of production, and failing that from its launch. It takes the first of these
curves that rests on enough older parts: its family's, the list's, and then, if many parts have no other date, the
same two by age since the launch. If none does, it takes the list's curve that rests on the most. A part that is
`like` another part or a family takes the curve of that.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.curve import Curve, DemandByAge

ENOUGH_OLDER_PARTS = 15
"""With fewer older parts than this, a curve gave orders that cost more than those of a simple rule."""
NONE = -1


class Lives(NamedTuple):
    """What is known of the parts' lives, by row of the histories. A date is a period, of which the first is 0."""

    end_of_production: Floats
    launch: Floats
    """Both are NaN where they are not given."""
    like_part: Ints
    """The row of the part whose curve this one is to follow, or `NONE`."""
    like_family: Ints
    """Likewise, the number of a family."""

    @classmethod
    def unknown(cls, count: int) -> "Lives":
        """Return the lives of so many parts, of which nothing is known."""
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.full(count, NONE), np.full(count, NONE))

    @property
    def dates(self) -> dict[str, Floats]:
        """The dates from which an age can be counted, the better one first."""
        return {"end of production": self.end_of_production, "launch": self.launch}

    @property
    def is_dated(self) -> Bools:
        """Whether each part has an age."""
        return ~(np.isnan(self.end_of_production) & np.isnan(self.launch))

    @property
    def older_parts_needed(self) -> Ints:
        """How many older parts each part's curve must rest on to be trusted. One that the planner names is enough."""
        return np.where(self.like_part == NONE, ENOUGH_OLDER_PARTS, 1)

    @property
    def can_be_alike(self) -> Bools:
        """Whether each part has the dates that it needs to follow what it is `like`, if it names anything."""
        shares_a_date = [~np.isnan(dates + dates[self.like_part]) for dates in self.dates.values()]
        with_part = (self.like_part == NONE) | np.any(shares_a_date, axis=0)
        return with_part & ((self.like_family == NONE) | self.is_dated)


class Source(NamedTuple):
    """The parts that a curve is learnt from."""

    since: str
    """The date from which their age is counted, as `Lives.dates` names it."""
    family: int = NONE
    part: int = NONE
    """The row of the one part. With neither this nor a family, it is the whole list."""


class Followers(NamedTuple):
    """A curve, with the parts that follow it."""

    source: Source
    curve: Curve
    scale: float
    """The periods over which demand typically changes."""
    rows: Ints
    ages: Floats
    """Each one's age in the history's last period."""
    older_parts: Ints
    """For each, how many of the curve's parts were seen well beyond that age."""


class LifeCycles:
    """The curves that a list's histories show."""

    def __init__(self, demand: Floats, family: Ints, lives: Lives) -> None:
        """`demand` is [row, period], with NaN where it is unknown. Family 0 is that of the parts which have none."""
        self.demand = demand
        self.family = family
        self.lives = lives
        self._by_age: dict[str, DemandByAge | None] = {}
        self._families: dict[str, dict[int, Ints]] = {}

    def _demand_by_age(self, since: str) -> DemandByAge | None:
        """Return the histories by age since this date, or None if no part has both the date and any demand."""
        if since not in self._by_age:
            origins = self.lives.dates[since]
            has_any = (self.demand[~np.isnan(origins)] > 0).any()
            self._by_age[since] = DemandByAge(self.demand, origins) if has_any else None
        return self._by_age[since]

    def _members(self, source: Source, by_age: DemandByAge) -> Ints:
        """Return the positions among `by_age.rows` of the parts that a curve is learnt from."""
        if source.part != NONE:
            return np.flatnonzero(by_age.rows == source.part)
        if source.family == NONE:
            return np.arange(len(by_age.rows))
        if source.since not in self._families:
            self._families[source.since] = dict(groups_of(self.family[by_age.rows]))
        return self._families[source.since].get(source.family, np.zeros(0, np.int64))

    def _older_parts(self, source: Source, rows: Ints) -> Ints:
        """Return how many of a source's parts were seen at least one knot beyond each row's age today."""
        by_age = self._demand_by_age(source.since)
        assert by_age is not None
        last_ages = np.sort(by_age.last_age[self._members(source, by_age)])
        return len(last_ages) - np.searchsorted(last_ages, self._ages(source, rows) + by_age.spacing)

    def _ages(self, source: Source, rows: Ints) -> Floats:
        return self.demand.shape[1] - 1 - self.lives.dates[source.since][rows]

    def _candidates(self, since: str, rows: Ints) -> Iterator[tuple[Source, Ints, int, bool]]:
        """Yield sources in order of preference, each with the rows that it is for.

        With each come the older parts that it needs to be taken at once, and whether it will do for want of better.
        """
        like_part = self.lives.like_part[rows]
        like_family = self.lives.like_family[rows]
        for part, some in groups_of(like_part):
            if part != NONE and not np.isnan(self.lives.dates[since][part]):
                yield Source(since, part=part), rows[some], 1, True
        for family, some in groups_of(like_family):
            if family != NONE:
                yield Source(since, family=family), rows[some], ENOUGH_OLDER_PARTS, True
        rows = rows[(like_part == NONE) & (like_family == NONE)]
        for family, some in groups_of(self.family[rows]):
            if family:
                yield Source(since, family=family), rows[some], ENOUGH_OLDER_PARTS, False
        yield Source(since), rows, ENOUGH_OLDER_PARTS, True

    @cached_property
    def followers(self) -> list[Followers]:
        """Each curve that any part follows. A part with no age follows none."""
        count = len(self.demand)
        sources: list[Source] = []
        chosen = np.full(count, NONE)
        older_parts = np.full(count, -1)
        is_settled = np.zeros(count, bool)
        # Parts that all left production together are of many ages since their launch, which says nothing of their fall.
        has_only_a_launch = np.isnan(self.lives.end_of_production) & self.lives.is_dated
        may_try_again = has_only_a_launch.sum() >= ENOUGH_OLDER_PARTS
        for since, origins in self.lives.dates.items():
            waiting = np.flatnonzero(~np.isnan(origins) & ~is_settled & (may_try_again | (chosen == NONE)))
            if not len(waiting) or self._demand_by_age(since) is None:
                continue
            for source, rows, enough, will_do in self._candidates(since, waiting):
                rows = rows[~is_settled[rows]]
                older = self._older_parts(source, rows)
                takes_it = (older >= enough) | (will_do & (older > older_parts[rows]))
                is_settled[rows] = older >= enough
                chosen[rows[takes_it]] = len(sources)
                older_parts[rows[takes_it]] = older[takes_it]
                sources.append(source)
        return [self._followers(sources[i], rows, older_parts[rows]) for i, rows in groups_of(chosen) if i != NONE]

    def _followers(self, source: Source, rows: Ints, older_parts: Ints) -> Followers:
        by_age = self._demand_by_age(source.since)
        assert by_age is not None
        members = self._members(source, by_age)
        is_whole = len(members) == len(by_age.rows)
        curve = by_age.whole if is_whole else by_age.curve_of(members)
        return Followers(source, curve, by_age.scale, rows, self._ages(source, rows), older_parts)


def groups_of(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each label with the positions that have it."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)
