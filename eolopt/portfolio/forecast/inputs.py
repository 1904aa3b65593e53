"""What the forecast needs of a list, from its tables and its parts' keys."""

from collections.abc import Collection, Mapping

import numpy as np
from pydantic import ValidationError

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.core.errors import ScenarioError
from eolopt.core.messages import translate
from eolopt.core.words import counted
from eolopt.demand.evidence import Histories
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import Basis, known_rows
from eolopt.demand.future import Future, Futures, as_objects
from eolopt.demand.keys import Demand, Trend
from eolopt.demand.life_cycles import NONE, Lives
from eolopt.demand.scenario import future_base, future_of, past_base
from eolopt.portfolio.prepare.groups import Group, groups_of
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.prepare.part_keys import is_stated, span_of
from eolopt.portfolio.prepare.synonyms import FAMILY

_ONLY_WITH_A_BASE = ("demand.growth", "demand.growth_periods")
_TRENDS = ("demand.decline", "demand.installed_base")
_OF_A_GIVEN_FORECAST = ("variance_to_mean", "forecast_error")


class ForecastInputs:
    """What the forecast needs of each part: its history, its horizon, and any trend, life cycle or installed base.

    The arrays are by part. A part whose keys or tables have a fault goes into `failed`, and the others carry on.
    """

    def __init__(self, listing: Listing, for_a_plan: bool = True) -> None:
        """Without `for_a_plan`, as in a back-test, the parts need no horizon."""
        self.listing = listing
        self.names = list(listing.own_keys)
        self.for_a_plan = for_a_plan
        self.groups = groups_of(listing, self.names)
        self.failed = dict(listing.failed)
        self.notes = list[str]()

        count = len(self.names)
        self.row = self._rows_in(listing.rows)
        """The row in the list's history, or -1."""
        self.is_fitted = np.zeros(count, bool)
        """Whether the part's demand is to be fitted to the history."""
        self.futures = Futures.of(count, Future())
        self.stated_bases: dict[int, list[float]] = {}
        self.given: list[tuple[Ints, Fitted]] = []
        """The parts whose forecast was made elsewhere, some at a time, with those forecasts."""
        self.without_error: list[int] = []
        """Those of them for which nothing gives a forecast error."""
        self.families, self.lives, family = lives_of(listing)

        demand = listing.history.demand
        self._base_row = self._rows_in(listing.installed_base.rows if listing.installed_base else {})
        self._given_row = self._rows_in(listing.forecast.rows if listing.forecast and for_a_plan else {})
        if listing.installed_base:
            demand = demand.copy()  # The periods in which a part has no installed base will be blanked.
            self.failed = listing.installed_base.failed | self.failed
        self.histories = Histories.of(demand)._replace(family=family)
        self._periods_left_out = 0

        for group in self.groups:
            self._read_group(group)
        self._require_lives()
        if self._periods_left_out:
            periods = counted(self._periods_left_out, "period")
            self.notes.append(
                f"Left out of the forecast: {periods} with demand, in which a part had no installed base."
            )

    @property
    def basis(self) -> Basis:
        """All that the forecasts of the fitted parts rest on."""
        return Basis(self.histories, self.lives, self.row[self.is_fitted], self.futures[self.is_fitted])

    def _rows_in(self, rows: Mapping[str, int]) -> Ints:
        """Return each part's row in a table, or -1."""
        return np.array([rows.get(name, -1) for name in self.names])

    def _fail(self, parts: Ints, reason: str) -> None:
        for part in parts.tolist():
            self.failed.setdefault(self.names[part], reason)
        self.is_fitted[parts] = False

    def _read_group(self, group: Group) -> None:
        """Read a group's parts: in turn, by the tables that have them."""
        if not is_stated(group.keys):
            self._fail(
                group.parts[(self.row[group.parts] < 0) & (self._given_row[group.parts] < 0)], "it has no history."
            )
        parts = np.array([part for part in group.parts.tolist() if self.names[part] not in self.failed], np.int64)
        has_base = self._base_row[parts] >= 0
        is_given = self._given_row[parts] >= 0
        if is_stated(group.keys):
            readers = [(parts[has_base], self._read_stated_with_base)]
        else:
            readers = [
                (parts[is_given], self._read_given),
                (parts[~is_given & has_base], self._read_fitted_with_base),
                (parts[~is_given & ~has_base], self._read_fitted),
            ]

        for some, read in readers:
            try:
                if len(some):
                    read(group, some)
            except ValidationError as error:
                self._fail(some, " ".join(f"demand.{fault}" for fault in translate(error, Trend)))
            except ScenarioError as error:
                self._fail(some, str(error))

    def _trend(self, group: Group, leaving_out: Collection[str] = ()) -> Trend:
        """Return a group's keys of `demand`, but for some dotted ones that do not apply."""
        demand = {key: value for key, value in (group.keys.get("demand") or {}).items() if value is not None}
        if self.listing.forecast:  # The defaults may have these for the parts of that table.
            unused = {f"demand.{key}" for key in _OF_A_GIVEN_FORECAST} - group.own_keys
            leaving_out = {*leaving_out, *unused}
        demand = {key: value for key, value in demand.items() if f"demand.{key}" not in leaving_out}
        if given := [key for key in demand if key not in Trend.model_fields]:
            raise ScenarioError(f"demand.{given[0]} is given without demand.mean. Give the mean too, or remove it.")
        return Trend.model_validate(demand)

    def _mark_fitted(self, group: Group, parts: Ints, trend: Trend) -> None:
        """Mark these parts as fitted, and note the periods that they need and the trend that their keys give."""
        horizon = 1
        skipped = 0
        if self.for_a_plan:
            horizon, _, skipped = span_of(group.keys, self.listing.history.calendar)
        self.futures.put(parts, future_of(trend, horizon, skipped))
        self.is_fitted[parts] = True

    def _read_fitted(self, group: Group, parts: Ints) -> None:
        """Read fitted parts that the table of the installed base does not have. Their keys may give a trend."""
        if (group.keys.get("demand") or {}).get("installed_base") is not None:
            trend = self._trend(group)
            self._mark_fitted(group, parts, trend)
            self.histories.base[self.row[parts]] = past_base(trend, self.histories.base.shape[1])
            if self.for_a_plan and (base := future_base(trend, int(self.futures.horizon[parts[0]]))) is not None:
                self.futures.base[parts] = as_objects(np.tile(base, (len(parts), 1)))
            return
        if "demand.growth" in group.own_keys:
            raise ScenarioError("demand.growth is given without demand.mean or an installed base. Give one of those.")
        self._mark_fitted(group, parts, self._trend(group, _ONLY_WITH_A_BASE))
        if "demand.decline" not in group.own_keys:
            self.futures.is_fallback[parts] = ~np.isnan(self.futures.decline[parts])

    def _read_given(self, group: Group, parts: Ints) -> None:
        """Read the parts that the table of forecasts has. A part's own columns come first, and the defaults last."""
        table = self.listing.forecast
        assert table is not None
        _refuse_own_trend(group, "the table of forecasts")
        span = span_of(group.keys)
        means = table.means(self._given_row[parts], span.calendar, span.horizon)
        is_whole = self._is_whole(parts, means, span.calendar, "forecast: the table has no mean")
        spreads = np.column_stack([table.variance_to_mean, table.error])[self._given_row[parts]]
        for row, part in enumerate(parts.tolist()):
            own = self.listing.own_keys[self.names[part]]
            try:
                stated = _spread(*(own.get(f"demand.{key}") for key in _OF_A_GIVEN_FORECAST))
                spreads[row] = np.where(np.isnan(stated), spreads[row], stated)
            except ScenarioError as error:
                self._fail(parts[[row]], str(error))
                is_whole[row] = False
        usual = _spread(*map((self.listing.defaults.get("demand") or {}).get, _OF_A_GIVEN_FORECAST))
        variance_to_mean, errors = np.where(np.isnan(spreads), usual, spreads)[is_whole].T
        parts = parts[is_whole]
        self.without_error += parts[np.isnan(errors)].tolist()
        given = Fitted.given(as_objects(means[is_whole]), np.nan_to_num(variance_to_mean, nan=1), np.nan_to_num(errors))
        self.given.append((parts, given))

    def _is_whole(self, parts: Ints, values: Floats, calendar: Calendar, lack: str, advice: str = "") -> Bools:
        """Say whether a table has a value for each period of each part's horizon, and fail a part if it has not."""
        is_whole = np.asarray(~np.isnan(values).any(axis=1))
        for row in np.flatnonzero(~is_whole).tolist():
            when = calendar.label(int(np.isnan(values[row]).argmax()))
            self._fail(parts[[row]], f"{lack} for {when}. Extend it through the horizon.{advice}")
        return is_whole

    def _future_bases(self, group: Group, parts: Ints) -> dict[int, Floats]:
        """Return each part's installed base over its horizon. A part fails if the table does not cover that.

        The table takes the place of any trend in the defaults.
        """
        assert self.listing.installed_base is not None
        _refuse_own_trend(group, "the table of the installed base")
        if not self.for_a_plan:
            return {}
        span = span_of(group.keys, self.listing.history.calendar)
        future = self.listing.installed_base.future(self._base_row[parts], span.calendar, span.horizon)
        lack = "installed_base: the table has no count"
        is_whole = self._is_whole(parts, future, span.calendar, lack, self.listing.installed_base.about_sites)
        return dict(zip(parts[is_whole].tolist(), future[is_whole], strict=True))

    def _read_stated_with_base(self, group: Group, parts: Ints) -> None:
        """Read the installed base of parts that state their demand. Only a failure rate or an MTBF needs it."""
        if group.keys["demand"].get("failure_rate") is not None or group.keys["demand"].get("mtbf") is not None:
            self.stated_bases |= {part: base.tolist() for part, base in self._future_bases(group, parts).items()}

    def _read_fitted_with_base(self, group: Group, parts: Ints) -> None:
        """Read the installed base of fitted parts. Their demand counts only in periods with systems in use."""
        assert self.listing.installed_base is not None
        self._mark_fitted(group, parts, self._trend(group, _TRENDS))
        for part, base in self._future_bases(group, parts).items():
            self.futures.base[part] = base
        past = self.listing.installed_base.past(self._base_row[parts], self.listing.history)
        rows = self.row[parts]
        in_use = past > 0
        self._periods_left_out += int((self.histories.demand[rows][~in_use] > 0).sum())
        self.histories.demand[rows] = np.where(in_use, self.histories.demand[rows], np.nan)
        self.histories.base[rows] = np.where(in_use, past, 1.0)
        self.histories.is_counted[rows] = True
        reason = "no period has both its demand and an installed base. Add some, or give its demand.failure_rate."
        self._fail(parts[~known_rows(self.histories.demand[rows])], reason + self.listing.installed_base.about_sites)

    def _require_lives(self) -> None:
        """Fail the fitted parts whose life cycle leaves no known period, or names a curve that has no age for them."""
        if self.listing.life_cycles is None:
            return
        parts = np.flatnonzero(self.is_fitted)
        rows = self.row[parts]
        is_known = known_rows(self.basis.since_launch.demand[rows])
        self._fail(parts[~is_known], "launch: no period's demand is known from then on. Check the date.")
        reason = (
            "like: this part and the one that it is like need a date of the same kind, from which both ages count. "
            "Give both an end_of_production, or both a launch."
        )
        self._fail(parts[~self.lives.can_be_alike[rows]], reason)


def _spread(variance_to_mean: object, forecast_error: object) -> tuple[float, float]:
    """Return these two keys as numbers, with NaN for one that is not given. Raise ScenarioError for a bad one."""
    if variance_to_mean is None and forecast_error is None:
        return np.nan, np.nan
    keys = {
        "variance_to_mean": 1 if variance_to_mean is None else variance_to_mean,
        "forecast_error": forecast_error or 0,
    }
    try:
        demand = Demand.model_validate({"distribution": "negative-binomial", "mean": 1, **keys})
    except ValidationError as error:
        raise ScenarioError(" ".join(f"demand.{fault}" for fault in translate(error, Demand))) from None
    return (
        np.nan if variance_to_mean is None else demand.variance_to_mean or 1.0,
        np.nan if forecast_error is None else demand.forecast_error,
    )


def _refuse_own_trend(group: Group, table: str) -> None:
    """Raise ScenarioError if the own columns of some parts give a trend, though a table does so too."""
    if twice := sorted(key for key in group.own_keys if key.startswith(_TRENDS) and key != "demand.decline_error"):
        raise ScenarioError(f"{twice[0]}: {table} has this part too. Say in only one place how its demand changes.")


def lives_of(listing: Listing) -> tuple[list[str], Lives, Ints]:
    """Return the families' names, and by row of the history what is known of its life and the number of its family.

    The parts that name no family together form family 0.
    """
    cycles = listing.life_cycles
    count = len(listing.history.parts)
    written = [""] * count if cycles is None else list(cycles.family)
    for name, family in listing.carried.get(FAMILY, {}).items():
        if family and name in listing.rows:
            written[listing.rows[name]] = family
    spellings = {"": ""}
    for family in dict.fromkeys(written):
        spellings.setdefault(family.casefold(), family)
    numbers = {family: number for number, family in enumerate(spellings)}
    families = np.array([numbers[family.casefold()] for family in written], np.int64)
    if cycles is None:
        return list(spellings.values()), Lives.unknown(count), families
    like_family = np.array([numbers[family.casefold()] or NONE for family in cycles.like_family], np.int64)
    lives = Lives(cycles.end_of_production, cycles.launch, cycles.like_part, like_family)
    return list(spellings.values()), lives, families
