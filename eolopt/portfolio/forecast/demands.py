"""Each listed part's demand: as it states it, or fitted to the history together with the others'."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import PER_YEAR
from eolopt.core.errors import ScenarioError
from eolopt.core.messages import translate
from eolopt.core.words import counted
from eolopt.demand.evidence import Histories
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import Forecaster, doubts, huge_order_named, huge_orders, known_rows
from eolopt.demand.keys import Trend, with_scale
from eolopt.demand.scenario import own_trend, past_base
from eolopt.portfolio.prepare.groups import Group, groups_of
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.prepare.part_keys import is_stated, span_of, with_distribution
from eolopt.portfolio.prepare.synonyms import FAMILY

Scenario = dict[str, Any]
"""One part's keys, as in a scenario file."""
_USUAL_YEAR = 12


@dataclass(frozen=True, eq=False)
class Demands:
    """Arrays are by position in `names`, which has every listed part."""

    listing: Listing
    names: list[str]
    groups: list[Group]
    is_sound: Bools
    """Whether nothing is known to be wrong with the part yet."""
    is_fitted: Bools
    horizon: Ints
    """Of the fitted parts."""
    fitted: Fitted | None
    stated_bases: dict[int, list[float]]
    """For parts with a failure rate or an MTBF: their installed base from the list's table."""

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: part for part, name in enumerate(self.names)}

    def scenario(self, part: int) -> Scenario:
        """It is complete, and needs no file."""
        keys = self.listing.keys_of(self.names[part])
        if self.fitted is not None and self.is_fitted[part]:
            return keys | {"demand": with_scale(self.fitted.keys(part, int(self.horizon[part])), keys)}
        if part in self.stated_bases:
            keys["demand"] = keys["demand"] | {"installed_base": self.stated_bases[part], "decline": None}
        return with_distribution(keys)


class HugeOrders(NamedTuple):
    without: Demands
    """In which only the parts with a huge order are sound."""
    found: dict[int, str]
    """By part: the units, and their period, in words."""


class Forecasts(NamedTuple):
    demands: Demands
    failed: dict[str, str]
    flags: list[str]
    """By part: any doubt about its history."""
    huge: HugeOrders | None
    notes: list[str]


class Gathered:
    """What the forecast needs of each part. `histories` has the rows of the history that `usable` marks."""

    def __init__(self, listing: Listing, for_a_plan: bool = True) -> None:
        """Without `for_a_plan`, as in a back-test, the parts need no horizon."""
        self.listing = listing
        self.names = list(listing.own)
        self.for_a_plan = for_a_plan
        self.groups = groups_of(listing, self.names)
        count = len(self.names)
        demand = listing.history.demand
        self.failed = dict(listing.failed)
        self.notes = list[str]()
        self.row = np.array([listing.rows.get(name, -1) for name in self.names])
        self.is_fitted = np.zeros(count, bool)
        self.growth = np.full(count, np.nan)
        self.horizon = np.ones(count, np.int64)
        self.skipped = np.zeros(count, np.int64)
        self.bases: dict[int, Floats] = {}
        self.stated_bases: dict[int, list[float]] = {}
        self._all = Histories.of(demand if listing.fleets is None else demand.copy())
        self._fleet = np.array([listing.fleets.rows.get(name, -1) if listing.fleets else -1 for name in self.names])
        self._uncounted = 0
        if listing.fleets:
            self.failed = listing.fleets.failed | self.failed
        for group in self.groups:
            self._take(group)
        self._take_families()
        if self._uncounted:
            periods = counted(self._uncounted, "period")
            self.notes.append(
                f"Left out of the forecast: {periods} with demand, in which a part had no installed base."
            )
        self.usable = known_rows(self._all.demand)
        self.histories = self._all if self.usable.all() else self._all.among(self.usable)

    def _fail(self, parts: Ints, reason: str) -> None:
        for part in parts.tolist():
            self.failed.setdefault(self.names[part], reason)
        self.is_fitted[parts] = False

    def _take(self, group: Group) -> None:
        parts = np.array([part for part in group.parts.tolist() if self.names[part] not in self.failed], np.int64)
        counted_parts = parts[self._fleet[parts] >= 0]
        others = parts[self._fleet[parts] < 0]
        take_counted = self._take_counted_failures if is_stated(group.keys) else self._take_counted
        for some, take in ((counted_parts, take_counted), (others, self._take_trend)):
            try:
                if len(some):
                    take(group, some)
            except ValidationError as error:
                self._fail(some, " ".join(f"demand.{fault}" for fault in translate(error, Trend)))
            except ScenarioError as error:
                self._fail(some, str(error))

    def _trend(self, group: Group, parts: Ints) -> Trend:
        demand = group.keys.get("demand") or {}
        if given := [key for key in demand if key not in Trend.model_fields]:
            raise ScenarioError(f"demand.{given[0]} is given without demand.mean. Give the mean too, or remove it.")
        if self.for_a_plan:
            span = span_of(group.keys, self.listing.history.calendar)
            self.horizon[parts] = span.horizon
            self.skipped[parts] = span.skipped
        self.is_fitted[parts] = True
        return Trend.model_validate(demand)

    def _take_trend(self, group: Group, parts: Ints) -> None:
        if is_stated(group.keys):
            return
        trend = self._trend(group, parts)
        if trend.installed_base is not None:
            self._all.base[self.row[parts]] = past_base(trend, self._all.base.shape[1])
        if self.for_a_plan:
            self.growth[parts], base = own_trend(trend, int(self.horizon[parts[0]]))
            self.bases |= {} if base is None else dict.fromkeys(parts.tolist(), base)

    def _future(self, group: Group, parts: Ints) -> dict[int, Floats]:
        """The table takes the place of any trend in the defaults. A part fails if it does not cover the horizon."""
        assert self.listing.fleets is not None
        if twice := [key for key in group.own if key.startswith(("demand.decline", "demand.installed_base"))]:
            raise ScenarioError(
                f"{twice[0]}: the table of the installed base has this part too. "
                "Give its installed base in only one place."
            )
        if not self.for_a_plan:
            return {}
        span = span_of(group.keys, self.listing.history.calendar)
        future = self.listing.fleets.future(self._fleet[parts], span.calendar, span.horizon)
        is_whole = ~np.isnan(future).any(axis=1)
        for row in np.flatnonzero(~is_whole).tolist():
            when = span.calendar.label(int(np.isnan(future[row]).argmax()))
            remedy = f"Extend it through the horizon.{self.listing.fleets.about_sites}"
            self._fail(parts[[row]], f"installed_base: the table has no count for {when}. {remedy}")
        return dict(zip(parts[is_whole].tolist(), future[is_whole], strict=True))

    def _take_counted_failures(self, group: Group, parts: Ints) -> None:
        if group.keys["demand"].get("failure_rate") is not None or group.keys["demand"].get("mtbf") is not None:
            self.stated_bases |= {part: base.tolist() for part, base in self._future(group, parts).items()}

    def _take_counted(self, group: Group, parts: Ints) -> None:
        assert self.listing.fleets is not None
        self._trend(group, parts)
        self.bases |= self._future(group, parts)
        past = self.listing.fleets.past(self._fleet[parts], self.listing.history)
        rows = self.row[parts]
        in_use = past > 0
        self._uncounted += int((self._all.demand[rows][~in_use] > 0).sum())
        self._all.demand[rows] = np.where(in_use, self._all.demand[rows], np.nan)
        self._all.base[rows] = np.where(in_use, past, 1.0)
        self._all.is_counted[rows] = True
        reason = "no period has both its demand and an installed base. Add some, or give its demand.failure_rate."
        self._fail(parts[~known_rows(self._all.demand[rows])], reason + self.listing.fleets.about_sites)

    def _take_families(self) -> None:
        """The parts that name none, and those that are not listed, are a family of their own."""
        numbers = {"": 0}
        for name, family in self.listing.carried.get(FAMILY, {}).items():
            if name in self.listing.rows:
                self._all.family[self.listing.rows[name]] = numbers.setdefault(family.casefold(), len(numbers))

    @property
    def place(self) -> Ints:
        """Each fitted part's row in `histories`."""
        return np.where(self.is_fitted, (self.usable.cumsum() - 1)[self.row], 0)


def _huge_orders(gathered: Gathered, forecaster: Forecaster, demands: Demands) -> HugeOrders | None:
    place = gathered.place
    history = gathered.listing.history
    fitted = np.flatnonzero(gathered.is_fitted)
    huge = huge_orders(gathered.histories.among(place[fitted]))
    if not len(parts := fitted[huge.parts]):
        return None
    is_huge = np.isin(np.arange(len(place)), parts)
    estimates = forecaster.without(place[parts], huge.periods)[np.maximum(is_huge.cumsum() - 1, 0)]
    without = Fitted.of(estimates, gathered.horizon, gathered.skipped, gathered.growth, gathered.bases)
    found = {
        part: huge_order_named(history.demand[gathered.row[part]], periods, history.periods)
        for part, periods in zip(parts.tolist(), huge.periods, strict=True)
    }
    return HugeOrders(replace(demands, is_sound=is_huge, fitted=without), found)


def forecasts_of(listing: Listing) -> Forecasts:
    gathered = Gathered(listing)
    names = gathered.names
    is_fitted = gathered.is_fitted
    is_sound = np.array([name not in gathered.failed for name in names])
    demands = Demands(
        listing, names, gathered.groups, is_sound, is_fitted, gathered.horizon, None, gathered.stated_bases
    )
    if not is_fitted.any():
        return Forecasts(demands, gathered.failed, [""] * len(names), None, gathered.notes)
    forecaster = Forecaster(gathered.histories)
    place = gathered.place
    fitted = Fitted.of(forecaster.estimates[place], gathered.horizon, gathered.skipped, gathered.growth, gathered.bases)
    demands = replace(demands, fitted=fitted)
    doubted = doubts(gathered.histories, listing.history.periods)
    flags = [doubted[row] if is_own else "" for row, is_own in zip(place.tolist(), is_fitted.tolist(), strict=True)]
    return Forecasts(demands, gathered.failed, flags, _huge_orders(gathered, forecaster, demands), gathered.notes)


def recent_rates(listing: Listing, names: list[str]) -> Floats:
    """Units a period in the history's last year, or its last 12 periods if they have no length; NaN if unknown."""
    recent = listing.history.demand[:, -PER_YEAR.get(listing.history.unit, _USUAL_YEAR) :]
    known = (~np.isnan(recent)).sum(axis=1)
    rates = np.append(np.nansum(recent, axis=1) / np.where(known, known, np.nan), np.nan)
    return rates[[listing.rows.get(name, -1) for name in names]]
