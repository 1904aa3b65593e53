"""A list's forecast as an answer of its own, with no prices and no order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import Check, confirm, excess
from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError
from eolopt.core.fields import Real, argument
from eolopt.core.result import Columns, Frame, Result, Summary, Table, frame, records
from eolopt.core.words import counted
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.fitted import Fitted
from eolopt.demand.open_end import Purchases
from eolopt.last_time_buy.inputs.terms import LARGEST_SCALE
from eolopt.portfolio.forecast.curves import curve_columns
from eolopt.portfolio.forecast.demands import Demands, Forecasts, forecasts_of
from eolopt.portfolio.forecast.fit import Fit
from eolopt.portfolio.prepare.listing import listing_of
from eolopt.portfolio.prepare.part_keys import span_of
from eolopt.portfolio.problem import Portfolio

_CHECKED = 20
"""About this many parts' quantiles are checked."""
_MOST_SUMMED = 1_000_000
"""A larger quantile is left out of that check."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """Each part's future demand in units: its mean in every period, its error, and quantiles of its total.

    A part's total demand with the mean M is negative binomial, with the variance
    `variance_to_mean` * M + (`forecast_error` * M)².
    """

    problem: Portfolio
    _columns: Columns
    _means: list[Floats]
    _periods: list[list[Any]]
    """By part, the names of its periods."""
    _failed: dict[str, str]
    _fit: Fit | None

    @cached_property
    def parts(self) -> Frame:
        """Each part's expected total demand, its lumpiness and error, the quantiles of its total, and any doubt."""
        table = frame(self._columns, "part")
        return table.astype({"older_parts": "Int64"}) if "older_parts" in table else table

    @cached_property
    def _long_columns(self) -> Columns:
        lengths = list(map(len, self._means))
        by_part = {name: np.repeat(self._columns[name], lengths) for name in ("variance_to_mean", "forecast_error")}
        return {
            "part": np.repeat(np.array(self._columns["part"], object), lengths),
            "period": [period for periods in self._periods for period in periods],
            "mean": np.concatenate(self._means),
            **by_part,
        }

    @cached_property
    def table(self) -> Frame:
        """The forecast with a row for each part and period. A portfolio takes it as its `forecast`."""
        return frame(self._long_columns)

    @cached_property
    def means(self) -> Frame:
        """The mean demand, by part and period. It is blank after a part's horizon."""
        return self.table.pivot(index="part", columns="period", values="mean").loc[self.parts.index]

    @cached_property
    def failed(self) -> Frame:
        """The parts that have no forecast, each with its reason."""
        return frame({"part": list(self._failed), "reason": list(self._failed.values())}, "part")

    def _summary(self) -> Summary:
        parts = counted(len(self._means), "part")
        decision = f"Expect a demand of {counted(round(self._figures()['expected_demand']), 'unit')} for {parts}."
        if self._failed:
            decision += f" {counted(len(self._failed), 'part')} could not be forecast."
        facts = [
            ("Usual forecast error", f"{np.median(self._columns['forecast_error']):.0%}"),
            ("Forecasts to check", counted(sum(map(bool, self._columns["flag"])), "part")),
        ]
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        tables = [Table("table", "By period"), Table("parts", "Total demand", brief=True)]
        if self._failed:
            tables.append(Table("failed", "Not forecast", brief=True))
        return tables

    def _figures(self) -> dict[str, Any]:
        return {"expected_demand": float(sum(self._columns["expected_demand"]))}

    def _details(self) -> dict[str, Any]:
        parts = records({**self._columns, "periods": self._periods, "means": self._means})
        return {"parts": parts, "failed": [{"part": name, "reason": why} for name, why in self._failed.items()]}


def fit_behind(result: Forecast) -> Fit | None:
    """Return the fit to the history that a forecast rests on, if it rests on one."""
    return result._fit


def _check(total: Cumulative, quantiles: dict[float, Floats]) -> Check:
    """Check a sample of the quantiles against SciPy's probabilities of each count, added up."""
    from scipy import stats

    gap = 0.0
    for part in range(0, len(total.mean), 1 + len(total.mean) // _CHECKED):
        mean = total.mean[part]
        scale = total.variance_to_mean[part] - 1
        law = stats.nbinom(mean / scale, 1 / (1 + scale)) if mean * scale > 0 else stats.poisson(mean)
        for level, counts in quantiles.items():
            if counts[part] <= _MOST_SUMMED:
                chances = law.pmf(np.arange(counts[part] + 1))
                gap = max(gap, excess(level, chances.sum(), 1.0), excess(chances[:-1].sum(), level, 1.0))
    return confirm("adding up the distribution of demand, for a sample of the parts", {"quantiles": gap})


def _by_part(demands: Demands, failed: dict[str, str]) -> tuple[Ints, Floats, list[list[Any]]]:
    """Return the parts that have a forecast, and each one's `demand.scale` and periods. It adds to `failed`."""
    listing = demands.listing
    periods: dict[int, list[Any]] = {}
    for group in demands.groups:
        parts = group.parts[demands.is_forecast[group.parts] & demands.is_sound[group.parts]].tolist()
        if parts:
            horizon, calendar, _ = span_of(group.keys)
            labels = [calendar.label(period) if calendar.is_dated else period for period in range(horizon)]
            periods |= dict.fromkeys(parts, labels)

    usual = (listing.defaults.get("demand") or {}).get("scale", 1)
    scales = {}
    for part, name in enumerate(demands.names):
        if part not in periods:
            failed.setdefault(name, "it states its own demand, so there is nothing to forecast.")
            continue
        try:
            scales[part] = Real(0, LARGEST_SCALE).read(listing.own_keys[name].get("demand.scale", usual))
        except ValueError as error:
            failed[name] = f"demand.scale: {error}"
    return np.array(list(scales), np.int64), np.array(list(scales.values())), [periods[part] for part in scales]


def _open_end(forecasts: Forecasts, parts: Ints, total: Cumulative) -> list[Concern]:
    """Return the warning that nothing says how demand ends, for orders that would last with an even chance."""
    if forecasts.fit is None:
        return []
    nothing = np.zeros(len(parts))
    return forecasts.fit.about_open_end(Purchases(parts, np.ceil(total.mean).astype(int), nothing, nothing + 0.5))


def forecast(portfolio: Portfolio, quantiles: Sequence[float] | float) -> Forecast:
    """Forecast each part of a list that does not state its demand. Raise ScenarioError if there is none."""
    levels = [
        float(argument("quantiles", level, Real(0, 1 - 1e-9, strict=True))) for level in np.ravel(quantiles).tolist()
    ]
    listing = listing_of(portfolio)
    forecasts = forecasts_of(listing)
    demands = forecasts.demands
    failed = dict(forecasts.failed)
    parts, scales, periods = _by_part(demands, failed)
    if not len(parts):
        reasons = [f"{name}: {reason}" for name, reason in list(failed.items())[:3]]
        raise ScenarioError("\n".join(["No part could be forecast.", *reasons]))

    unscaled = demands.fitted[parts]
    fitted = Fitted.given(unscaled.paths() * scales, unscaled.variance_to_mean, unscaled.error)
    total = fitted.total()
    counts = {level: total.quantile(level).astype(np.int64) for level in levels}
    names = [demands.names[part] for part in parts.tolist()]
    columns = {
        "part": names,
        "expected_demand": total.mean,
        "variance_to_mean": fitted.variance_to_mean,
        "forecast_error": fitted.error,
        **{f"{100 * level:.9g}%": column for level, column in counts.items()},
        "flag": [forecasts.flags[part] for part in parts.tolist()],
        **curve_columns(forecasts.fit, names),
    }
    return Forecast(
        problem=portfolio,
        method="a table of forecasts" if forecasts.fit is None else "a fit to the history",
        status="evaluated",
        check=_check(total, counts),
        read=listing.read,
        notes=(*listing.notes, *forecasts.notes),
        concerns=(*listing.concerns, *forecasts.concerns, *_open_end(forecasts, parts, total)),
        _columns=columns,
        _means=list(fitted.path),
        _periods=periods,
        _failed=failed,
        _fit=forecasts.fit,
    )
