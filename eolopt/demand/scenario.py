"""A scenario's `demand`: stated, or fitted to a history."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from eolopt.core.arrays import Floats
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import (
    AnyCase,
    Count,
    Label,
    NonNegative,
    OneOrMany,
    Positive,
    Probability,
    Real,
    one_or_many,
)
from eolopt.core.problem import Section
from eolopt.core.words import figure, suggestion
from eolopt.demand.law import Law, SoFar
from eolopt.files.tables.cells import name_of
from eolopt.files.tables.doubt import settled_under
from eolopt.files.tables.layout import HistoryLayout, HistoryTables
from eolopt.files.tables.sources import HeldFrame, Source, TableSource

if TYPE_CHECKING:
    from eolopt.demand.forecast import Estimate
    from eolopt.files.tables.history.frame import History

_History = Annotated[
    Annotated[TableSource, Tag("~one")] | Annotated[tuple[NonNegative | None, ...], Tag("~many")],
    Discriminator(one_or_many),
]


class InstalledBase(Section):
    past: OneOrMany[Positive] = Field(description="Systems in use today, or in each period of the history.")
    future: tuple[NonNegative, ...] = Field(description="Systems in use in each period of the horizon.")


class Trend(Section):
    """What the planner knows of the future, beyond the history."""

    decline: Probability | None = Field(
        default=None, description="The share by which the mean falls each period, from now on."
    )
    installed_base: InstalledBase | None = Field(default=None, description="Demand is in proportion to it.")

    def _faults(self) -> Iterator[Fault]:
        if self.decline is not None and self.installed_base is not None:
            yield Fault(("decline",), "installed_base is given too, and the fall would count twice. Keep one.")


def past_base(trend: Trend, periods: int) -> Floats:
    """The installed base over the history, relative to today's."""
    past = np.atleast_1d(trend.installed_base.past if trend.installed_base else 1.0)
    if len(past) not in (1, periods):
        message = f"{len(past)} values for a history of {periods} periods. Give today's, or one for each."
        raise ScenarioError([Fault(("demand", "installed_base", "past"), message)])
    return np.ones(periods) * past / past[-1]


def _future_factors(trend: Trend, horizon: int) -> Floats:
    """Each period's mean demand, relative to today's."""
    if trend.installed_base is None:
        return (1.0 - (trend.decline or 0.0)) ** np.arange(horizon)
    past, future = np.atleast_1d(trend.installed_base.past), trend.installed_base.future
    if len(future) < horizon or not len(past):
        message = f"{len(future)} future values for {horizon} periods. Give one for each, and today's in `past`."
        raise ScenarioError([Fault(("demand", "installed_base"), message)])
    return np.array(future[:horizon]) / past[-1]


def forecast_law(trend: Trend, estimate: "Estimate", horizon: int) -> Law:
    """One part's forecast over the horizon. The planner's trend replaces the fitted one."""
    stated = trend.decline is not None or trend.installed_base is not None
    ahead = np.zeros(horizon) if stated else np.arange(horizon)
    means = (estimate.mean(0.5 + ahead) * _future_factors(trend, horizon)).round(12)
    return Law(means, variance_to_mean=float(estimate.variance_to_mean), error=float(estimate.error(horizon)))


class DemandSoFar(Section):
    expected: NonNegative = Field(description="The units that this forecast expected before period 0.")
    used: Count = Field(description="The units that were asked for in that time, met or not.")


class Demand(Trend):
    distribution: Annotated[Literal["bernoulli", "poisson", "negative-binomial"], AnyCase] | None = Field(
        default=None, description="The distribution of a period's demand; needed with `mean`."
    )
    mean: OneOrMany[NonNegative] | None = Field(
        default=None, description="Units a period before any phase-out: a number, or one a period."
    )
    variance_to_mean: Annotated[float, Real(1, 1e12, remedy="A negative binomial has 1 or more.")] | None = Field(
        default=None, description="How lumpy a negative binomial is; 1 is Poisson."
    )
    forecast_error: Annotated[float, Real(0, 1e3)] = Field(
        default=0, description="How far off the mean itself may be, as its standard deviation over it, such as 0.3."
    )
    so_far: DemandSoFar | None = Field(
        default=None, description="What demand has shown since the forecast was made. `replan` fills it in."
    )
    history: _History | None = Field(
        default=None, description="In place of the keys above: past demand, oldest first, or a table of it."
    )
    part: Label | None = Field(
        default=None, description="Which part of a history table this is; the others help the fit."
    )
    tables: HistoryTables = HistoryTables()

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.history is not None:
            for key in ("distribution", "mean", "variance_to_mean", "forecast_error", "so_far"):
                if getattr(self, key):
                    yield Fault((key,), "history is given too, and this is fitted from it. Remove one of them.")
            return
        if self.distribution is None:
            yield Fault(
                ("distribution",), "this key is missing. Add bernoulli, poisson or negative-binomial; or give history."
            )
        if self.mean is None:
            yield Fault(("mean",), "this key is missing. Add the units a period; or give history.")
        lumpy = self.distribution == "negative-binomial"
        if lumpy and self.variance_to_mean is None:
            yield Fault(("variance_to_mean",), "negative-binomial demand needs this key. Add it, such as 2.")
        if self.distribution and not lumpy and self.variance_to_mean not in (None, 1):
            yield Fault(("variance_to_mean",), f"{self.distribution} demand has none. Use negative-binomial.")
        if self.distribution == "bernoulli" and self.forecast_error:
            yield Fault(("forecast_error",), "bernoulli demand cannot be scaled by an unknown factor. Use poisson.")
        if 3 < self.forecast_error <= 100 and self.forecast_error % 5 == 0:
            yield Fault(
                ("forecast_error",),
                f'{self.forecast_error:g} looks like a percentage. Write "{self.forecast_error:g}%".',
            )


@dataclass(frozen=True)
class Resolved:
    """Demand in numbers, with what there is to say about a history that it was fitted to."""

    law: Law = field(compare=False)
    notes: tuple[str, ...] = ()
    read: str | None = None


def resolved(demand: Demand, horizon: int) -> Resolved:
    if demand.history is not None:
        return _fitted(demand, horizon)
    if isinstance(demand.mean, tuple) and len(demand.mean) != horizon:
        message = f"{len(demand.mean)} values for {horizon} periods. Give one number, or one a period."
        raise ScenarioError([Fault(("demand", "mean"), message)])
    means, bernoulli = np.asarray(demand.mean) * _future_factors(demand, horizon), demand.distribution == "bernoulli"
    if bernoulli and means.max() > 1:
        message = f"{figure(means.max())} is above 1, the most that bernoulli demand can be. Use poisson."
        raise ScenarioError([Fault(("demand", "mean"), message)])
    so_far = SoFar() if demand.so_far is None else SoFar(float(demand.so_far.expected), demand.so_far.used)
    return Resolved(Law(means, bernoulli, float(demand.variance_to_mean or 1.0), float(demand.forecast_error), so_far))


def _fitted(demand: Demand, horizon: int) -> Resolved:
    from eolopt.demand.forecast import doubts, forecast, known_rows

    row, notes, read = 0, list[str](), None
    if isinstance(demand.history, Path | HeldFrame):
        history = _read(demand.history, demand.tables.layout(demand.tables.history))
        name = history.parts[0] if demand.part is None and len(history.parts) == 1 else name_of(demand.part)
        if name not in history.parts:
            message = f"name one of the parts in {demand.history.name}. {suggestion(name, history.parts)}"
            raise ScenarioError([Fault(("demand", "part"), history.failed.get(name, message))])
        past, row, notes, read = history.demand, history.parts.index(name), list(history.notes), history.account
    else:
        past = np.ceil(np.array([demand.history], float))
    usable = known_rows(past)
    if not usable[row]:
        message = "no period's demand is known. Give some, or state the mean."
        raise ScenarioError([Fault(("demand", "history"), message)])
    base = np.ones(past.shape)
    base[row] = past_base(demand, past.shape[1])
    if doubt := doubts(past[row]):
        notes.append(f"Check this forecast, which rests on {doubt}.")
    law = forecast_law(demand, forecast(past[usable], base[usable])[int(usable[:row].sum())], horizon)
    total = f"{figure(round(float(law.means.sum()), 1))} units in all, with an error of {law.error:.0%} in the mean"
    return Resolved(law, (f"The history forecasts {total}.", *notes), read)


def _read(source: Source, layout: HistoryLayout) -> "History":
    changed = source.stat().st_mtime_ns if isinstance(source, Path) and source.is_file() else 0
    return _read_once(source, changed, json.dumps(layout.stated()))


@lru_cache(maxsize=2)
def _read_once(source: Source, changed: int, layout: str) -> "History":
    """Kept until the file changes, since every `replace` of a problem validates it again."""
    from eolopt.files.tables.history import reading

    with settled_under("demand", "tables", "history"):
        return reading.read(source, HistoryLayout.of(json.loads(layout)))
