"""Each listed part's demand: as it states it, or fitted to the history together with the others'."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.calendar import PER_YEAR
from eolopt.demand.fitted import Fitted
from eolopt.demand.flags import doubts, huge_order_named, huge_orders
from eolopt.demand.forecast import Forecaster
from eolopt.demand.keys import with_scale
from eolopt.portfolio.forecast.inputs import ForecastInputs
from eolopt.portfolio.prepare.groups import Group
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.prepare.part_keys import with_distribution

Scenario = dict[str, Any]
"""One part's keys, as in a scenario file."""
_USUAL_YEAR = 12
"""The periods that count as a year, in a history whose periods have no length."""


@dataclass(frozen=True, eq=False)
class Demands:
    """The demand of every listed part. A part is a position in `names`, and the arrays are by part."""

    listing: Listing
    names: list[str]
    groups: list[Group]
    is_sound: Bools
    """Whether nothing is known to be wrong with the part yet."""
    is_fitted: Bools
    """Whether the part's demand is fitted to the history, and not stated."""
    horizon: Ints
    """The periods that each fitted part's forecast covers."""
    fitted: Fitted | None
    """The forecasts, or None if no part is fitted."""
    stated_bases: dict[int, list[float]]
    """The installed base in each period, from the list's table, of the parts that state a failure rate or an MTBF."""

    @cached_property
    def position(self) -> dict[str, int]:
        """Each part's position, by its name."""
        return {name: part for part, name in enumerate(self.names)}

    def scenario(self, part: int) -> Scenario:
        """Return a part's keys as a complete scenario, which needs no file."""
        keys = self.listing.keys_of(self.names[part])
        if self.fitted is not None and self.is_fitted[part]:
            return keys | {"demand": with_scale(self.fitted.keys(part, int(self.horizon[part])), keys)}
        if part in self.stated_bases:
            keys["demand"] = keys["demand"] | {"installed_base": self.stated_bases[part], "decline": None}
        return with_distribution(keys)


class HugeOrders(NamedTuple):
    """The parts whose histories have a period of huge demand."""

    without: Demands
    """The demands with those periods taken as unknown. Only the parts that have one count as sound."""
    described: dict[int, str]
    """The units and the period of each such part's huge order, in words."""


class Forecasts(NamedTuple):
    """The parts' demands, with what went wrong or is in doubt."""

    demands: Demands
    failed: dict[str, str]
    """Why each part that is not sound cannot be planned, by name."""
    flags: list[str]
    """Any doubt about each part's history, or an empty string."""
    huge: HugeOrders | None
    notes: list[str]


def _huge_orders(inputs: ForecastInputs, forecaster: Forecaster, demands: Demands) -> HugeOrders | None:
    """Return the parts that have a huge order, each forecast again without it; or None if no part has one."""
    rows = inputs.history_row
    fitted_parts = np.flatnonzero(inputs.is_fitted)
    huge = huge_orders(inputs.histories.among(rows[fitted_parts]))
    parts = fitted_parts[huge.parts]
    if not len(parts):
        return None

    is_huge = np.isin(np.arange(len(rows)), parts)
    # Every part needs an estimate, so the others repeat a neighbour's. They are not sound, and are never planned.
    estimates = forecaster.without(rows[parts], huge.periods)[np.maximum(is_huge.cumsum() - 1, 0)]
    without = replace(demands, is_sound=is_huge, fitted=inputs.fitted(estimates))

    history = inputs.listing.history
    described = {
        part: huge_order_named(history.demand[inputs.row[part]], periods, history.periods)
        for part, periods in zip(parts.tolist(), huge.periods, strict=True)
    }
    return HugeOrders(without, described)


def forecasts_of(listing: Listing) -> Forecasts:
    """Return every listed part's demand, with a forecast for each that does not state it."""
    inputs = ForecastInputs(listing)
    demands = Demands(
        listing=listing,
        names=inputs.names,
        groups=inputs.groups,
        is_sound=np.array([name not in inputs.failed for name in inputs.names]),
        is_fitted=inputs.is_fitted,
        horizon=inputs.horizon,
        fitted=None,
        stated_bases=inputs.stated_bases,
    )
    if not inputs.is_fitted.any():
        return Forecasts(demands, inputs.failed, [""] * len(inputs.names), None, inputs.notes)

    forecaster = Forecaster(inputs.histories)
    rows = inputs.history_row
    demands = replace(demands, fitted=inputs.fitted(forecaster.estimates[rows]))
    by_row = doubts(inputs.histories, listing.history.periods)
    flags = [
        by_row[row] if fitted else "" for row, fitted in zip(rows.tolist(), inputs.is_fitted.tolist(), strict=True)
    ]
    return Forecasts(demands, inputs.failed, flags, _huge_orders(inputs, forecaster, demands), inputs.notes)


def recent_rates(listing: Listing, names: list[str]) -> Floats:
    """Return these parts' units a period in the history's last year, or NaN where that is unknown."""
    recent = listing.history.demand[:, -PER_YEAR.get(listing.history.unit, _USUAL_YEAR) :]
    known = (~np.isnan(recent)).sum(axis=1)
    rates = np.nansum(recent, axis=1) / np.where(known, known, np.nan)
    rates = np.append(rates, np.nan)  # Row -1 is for the parts that have no history.
    return rates[[listing.rows.get(name, -1) for name in names]]
