"""What the forecast needs of a list, from its tables and its parts' keys."""

import numpy as np
from pydantic import ValidationError

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import ScenarioError
from eolopt.core.messages import translate
from eolopt.core.words import counted
from eolopt.demand.estimate import Estimate
from eolopt.demand.evidence import Histories
from eolopt.demand.fitted import Fitted
from eolopt.demand.forecast import known_rows
from eolopt.demand.keys import Trend
from eolopt.demand.scenario import own_trend, past_base
from eolopt.portfolio.prepare.groups import Group, groups_of
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.prepare.part_keys import is_stated, span_of
from eolopt.portfolio.prepare.synonyms import FAMILY


class ForecastInputs:
    """What the forecast needs of each part: its history, its horizon, and any trend, family or installed base.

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
        self.row = np.array([listing.rows.get(name, -1) for name in self.names])
        """The row in the list's history, or -1."""
        self.is_fitted = np.zeros(count, bool)
        self.growth = np.full(count, np.nan)
        """The growth that the planner gives in place of the fitted trend, or NaN."""
        self.horizon = np.ones(count, np.int64)
        self.skipped = np.zeros(count, np.int64)
        """The periods between the history's last and the plan's first."""
        self.bases: dict[int, Floats] = {}
        """The future installed base of the fitted parts that have one."""
        self.stated_bases: dict[int, list[float]] = {}

        demand = listing.history.demand
        self._base_row = np.full(count, -1)
        """The row in the table of the installed base, or -1."""
        if listing.installed_base:
            demand = demand.copy()  # The periods in which a part has no installed base will be blanked.
            self._base_row = np.array([listing.installed_base.rows.get(name, -1) for name in self.names])
            self.failed = listing.installed_base.failed | self.failed
        self._all_histories = Histories.of(demand)
        self._periods_left_out = 0

        for group in self.groups:
            self._read_group(group)
        self._read_families()
        if self._periods_left_out:
            periods = counted(self._periods_left_out, "period")
            self.notes.append(
                f"Left out of the forecast: {periods} with demand, in which a part had no installed base."
            )

        self._is_usable = known_rows(self._all_histories.demand)
        self.histories = self._all_histories
        """The rows of the history that have any known period."""
        if not self._is_usable.all():
            self.histories = self._all_histories.among(self._is_usable)

    def _fail(self, parts: Ints, reason: str) -> None:
        for part in parts.tolist():
            self.failed.setdefault(self.names[part], reason)
        self.is_fitted[parts] = False

    def _read_group(self, group: Group) -> None:
        """Read a group's parts: first those that the table of the installed base has, and then the others."""
        parts = np.array([part for part in group.parts.tolist() if self.names[part] not in self.failed], np.int64)
        has_base = self._base_row[parts] >= 0
        if is_stated(group.keys):
            readers = [(parts[has_base], self._read_stated_with_base)]
        else:
            readers = [(parts[has_base], self._read_fitted_with_base), (parts[~has_base], self._read_fitted)]

        for some, read in readers:
            try:
                if len(some):
                    read(group, some)
            except ValidationError as error:
                self._fail(some, " ".join(f"demand.{fault}" for fault in translate(error, Trend)))
            except ScenarioError as error:
                self._fail(some, str(error))

    def _mark_fitted(self, group: Group, parts: Ints) -> Trend:
        """Mark these parts as fitted, note the periods that they need, and return the trend that their keys give."""
        demand = group.keys.get("demand") or {}
        if given := [key for key in demand if key not in Trend.model_fields]:
            raise ScenarioError(f"demand.{given[0]} is given without demand.mean. Give the mean too, or remove it.")
        if self.for_a_plan:
            span = span_of(group.keys, self.listing.history.calendar)
            self.horizon[parts] = span.horizon
            self.skipped[parts] = span.skipped
        self.is_fitted[parts] = True
        return Trend.model_validate(demand)

    def _read_fitted(self, group: Group, parts: Ints) -> None:
        """Read fitted parts that the table of the installed base does not have. Their keys may give a trend."""
        trend = self._mark_fitted(group, parts)
        if trend.installed_base is not None:
            self._all_histories.base[self.row[parts]] = past_base(trend, self._all_histories.base.shape[1])
        if self.for_a_plan:
            growth, base = own_trend(trend, int(self.horizon[parts[0]]))
            self.growth[parts] = growth
            if base is not None:
                self.bases |= dict.fromkeys(parts.tolist(), base)

    def _future_bases(self, group: Group, parts: Ints) -> dict[int, Floats]:
        """Return each part's installed base over its horizon. A part fails if the table does not cover that.

        The table takes the place of any trend in the defaults.
        """
        assert self.listing.installed_base is not None
        twice = [key for key in group.own_keys if key.startswith(("demand.decline", "demand.installed_base"))]
        if twice:
            raise ScenarioError(
                f"{twice[0]}: the table of the installed base has this part too. "
                "Give its installed base in only one place."
            )
        if not self.for_a_plan:
            return {}
        span = span_of(group.keys, self.listing.history.calendar)
        future = self.listing.installed_base.future(self._base_row[parts], span.calendar, span.horizon)
        is_whole = ~np.isnan(future).any(axis=1)
        for row in np.flatnonzero(~is_whole).tolist():
            when = span.calendar.label(int(np.isnan(future[row]).argmax()))
            remedy = f"Extend it through the horizon.{self.listing.installed_base.about_sites}"
            self._fail(parts[[row]], f"installed_base: the table has no count for {when}. {remedy}")
        return dict(zip(parts[is_whole].tolist(), future[is_whole], strict=True))

    def _read_stated_with_base(self, group: Group, parts: Ints) -> None:
        """Read the installed base of parts that state their demand. Only a failure rate or an MTBF needs it."""
        if group.keys["demand"].get("failure_rate") is not None or group.keys["demand"].get("mtbf") is not None:
            self.stated_bases |= {part: base.tolist() for part, base in self._future_bases(group, parts).items()}

    def _read_fitted_with_base(self, group: Group, parts: Ints) -> None:
        """Read the installed base of fitted parts. Their demand counts only in periods with systems in use."""
        assert self.listing.installed_base is not None
        self._mark_fitted(group, parts)
        self.bases |= self._future_bases(group, parts)
        past = self.listing.installed_base.past(self._base_row[parts], self.listing.history)
        rows = self.row[parts]
        in_use = past > 0
        self._periods_left_out += int((self._all_histories.demand[rows][~in_use] > 0).sum())
        self._all_histories.demand[rows] = np.where(in_use, self._all_histories.demand[rows], np.nan)
        self._all_histories.base[rows] = np.where(in_use, past, 1.0)
        self._all_histories.is_counted[rows] = True
        reason = "no period has both its demand and an installed base. Add some, or give its demand.failure_rate."
        self._fail(
            parts[~known_rows(self._all_histories.demand[rows])], reason + self.listing.installed_base.about_sites
        )

    def _read_families(self) -> None:
        """Number the families. The parts that name none, and those that are not listed, together form family 0."""
        numbers = {"": 0}
        for name, family in self.listing.carried.get(FAMILY, {}).items():
            if name in self.listing.rows:
                self._all_histories.family[self.listing.rows[name]] = numbers.setdefault(
                    family.casefold(), len(numbers)
                )

    @property
    def history_row(self) -> Ints:
        """Each fitted part's row in `histories`, and 0 for the other parts."""
        return np.where(self.is_fitted, (self._is_usable.cumsum() - 1)[self.row], 0)

    def fitted(self, estimates: Estimate) -> Fitted:
        """Return the forecasts that follow from these estimates, which are by part."""
        return Fitted.of(estimates, self.horizon, self.skipped, self.growth, self.bases)
