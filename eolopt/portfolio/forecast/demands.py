"""Each listed part's demand: as it states it, or fitted to the history together with the others'."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Bools, Floats
from eolopt.core.calendar import PER_YEAR
from eolopt.core.concerns import Concern
from eolopt.core.words import listed
from eolopt.demand.fitted import Fitted
from eolopt.demand.flags import huge_order_named
from eolopt.demand.keys import with_scale
from eolopt.last_time_buy.explain.warnings import concern_of
from eolopt.portfolio.forecast.curves import curve_concerns, curve_notes
from eolopt.portfolio.forecast.fit import Fit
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
    is_forecast: Bools
    """Whether the part's demand is fitted to the history or taken from a table of forecasts, and not stated."""
    fitted: Fitted
    """The forecasts of those parts."""
    stated_bases: dict[int, list[float]]
    """The installed base in each period, from the list's table, of the parts that state a failure rate or an MTBF."""

    @cached_property
    def position(self) -> dict[str, int]:
        """Each part's position, by its name."""
        return {name: part for part, name in enumerate(self.names)}

    def scenario(self, part: int) -> Scenario:
        """Return a part's keys as a complete scenario, which needs no file."""
        keys = self.listing.keys_of(self.names[part])
        if self.is_forecast[part]:
            return keys | {"demand": with_scale(self.fitted.keys(part), keys)}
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
    concerns: list[Concern]
    fit: Fit | None
    """The fit to the history, or None if no part needs one."""


def _huge_orders(fit: Fit, demands: Demands) -> HugeOrders | None:
    """Return the parts that have a huge order, each forecast again without it; or None if no part has one."""
    huge = fit.forecaster.without_huge_orders()
    if huge is None:
        return None
    count = len(demands.names)
    parts = fit.parts[huge.parts]
    without = Fitted.joined([(parts, huge.fitted[huge.parts])], count)
    history = demands.listing.history
    described = {
        part: huge_order_named(history.demand[row], periods, history.periods)
        for part, row, periods in zip(parts.tolist(), fit.forecaster.basis.rows[huge.parts], huge.periods, strict=True)
    }
    return HugeOrders(replace(demands, is_sound=np.isin(np.arange(count), parts), fitted=without), described)


def _about_no_error(names: list[str]) -> list[Concern]:
    """Return the warning about parts whose forecast was made elsewhere and has no error, if there are any."""
    if not names:
        return []
    trap = concern_of("no forecast error")
    finding = f"The table of forecasts is taken as certain, so the risk is understated: {listed(names, most=6)}."
    choices = tuple(choice.under("defaults") for choice in trap.choices)
    return [replace(trap, code="certain forecast", finding=finding, parts=tuple(names), choices=choices)]


def forecasts_of(listing: Listing) -> Forecasts:
    """Return every listed part's demand, with a forecast for each that does not state it."""
    inputs = ForecastInputs(listing)
    count = len(inputs.names)
    pieces = list(inputs.given)
    flags = [""] * count
    notes = list(inputs.notes)
    concerns = _about_no_error([inputs.names[part] for part in sorted(inputs.without_error)])
    fit = None
    if inputs.is_fitted.any():
        fit = Fit.of(inputs)
        forecaster = fit.forecaster
        pieces.append((fit.parts, forecaster.fitted))
        for part, flag in zip(fit.parts.tolist(), forecaster.flags(listing.history.periods), strict=True):
            flags[part] = flag
        notes += curve_notes(fit)
        concerns += curve_concerns(fit)

    is_forecast = np.zeros(count, bool)
    for parts, _ in pieces:
        is_forecast[parts] = True
    demands = Demands(
        listing=listing,
        names=inputs.names,
        groups=inputs.groups,
        is_sound=np.array([name not in inputs.failed for name in inputs.names]),
        is_forecast=is_forecast,
        fitted=Fitted.joined(pieces, count),
        stated_bases=inputs.stated_bases,
    )
    huge = _huge_orders(fit, demands) if fit else None
    return Forecasts(demands, inputs.failed, flags, huge, notes, concerns, fit)


def recent_rates(listing: Listing, names: list[str]) -> Floats:
    """Return these parts' units a period in the history's last year, or NaN where that is unknown."""
    recent = listing.history.demand[:, -PER_YEAR.get(listing.history.unit, _USUAL_YEAR) :]
    known = (~np.isnan(recent)).sum(axis=1)
    rates = np.nansum(recent, axis=1) / np.where(known, known, np.nan)
    rates = np.append(rates, np.nan)  # Row -1 is for the parts that have no history.
    return rates[[listing.rows.get(name, -1) for name in names]]
