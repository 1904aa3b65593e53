"""A scenario's `demand`: stated, or fitted to a history."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from eolopt.core.arrays import Floats
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.fields import (
    AnyCase,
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

    def _past(self, periods: int) -> Floats:
        """The installed base over the history, relative to today's."""
        past = np.atleast_1d(self.installed_base.past if self.installed_base else 1.0)
        if len(past) not in (1, periods):
            message = f"{len(past)} values for a history of {periods} periods. Give today's, or one for each."
            raise ScenarioError([Fault(("demand", "installed_base", "past"), message)])
        return np.ones(periods) * past / past[-1]

    def _future(self, horizon: int) -> Floats:
        if self.installed_base is None:
            return (1.0 - (self.decline or 0.0)) ** np.arange(horizon)
        past, future = np.atleast_1d(self.installed_base.past), self.installed_base.future
        if len(future) < horizon or not len(past):
            message = f"{len(future)} future values for {horizon} periods. Give one for each, and today's in `past`."
            raise ScenarioError([Fault(("demand", "installed_base"), message)])
        return np.array(future[:horizon]) / past[-1]

    def _stated(self, estimate: "Estimate", horizon: int) -> dict[str, Any]:
        """One part's forecast as the keys of a stated demand. The planner's trend replaces the fitted one."""
        own = self.decline is not None or self.installed_base is not None
        return {
            "distribution": "negative-binomial",
            "mean": (estimate.mean(0.5 + np.arange(horizon) * (not own)) * self._future(horizon)).round(12).tolist(),
            "variance_to_mean": estimate.variance_to_mean,
            "forecast_error": float(estimate.error(horizon)),
        }


@dataclass(frozen=True)
class Law:
    """Demand as the solvers take it. Total demand with mean M has the variance variance_to_mean·M + (error·M)²."""

    means: tuple[float, ...]
    bernoulli: bool
    variance_to_mean: float
    error: float
    notes: tuple[str, ...] = ()
    read: str | None = None

    def keys(self, means: Floats) -> dict[str, Any]:
        """The same law around other means."""
        if self.bernoulli:
            return {"distribution": "bernoulli", "mean": means.tolist()}
        return {
            "distribution": "negative-binomial",
            "mean": means.tolist(),
            "variance_to_mean": self.variance_to_mean,
            "forecast_error": self.error,
        }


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
    history: _History | None = Field(
        default=None, description="In place of the four keys above: past demand, oldest first, or a table of it."
    )
    part: Label | None = Field(
        default=None, description="Which part of a history table this is; the others help the fit."
    )
    tables: HistoryTables = HistoryTables()

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self.history is not None:
            for key in ("distribution", "mean", "variance_to_mean", "forecast_error"):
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

    def _law(self, horizon: int) -> Law:
        if self.history is not None:
            estimate, notes, read = self._fitted()
            keys = self._stated(estimate, horizon)
            total = (
                f"{figure(round(sum(keys['mean']), 1))} units in all, with an error of "
                f"{keys['forecast_error']:.0%} in the mean"
            )
            return Law(
                tuple(keys["mean"]),
                False,
                keys["variance_to_mean"],
                keys["forecast_error"],
                (f"The history forecasts {total}.", *notes),
                read,
            )
        if isinstance(self.mean, tuple) and len(self.mean) != horizon:
            message = f"{len(self.mean)} values for {horizon} periods. Give one number, or one a period."
            raise ScenarioError([Fault(("demand", "mean"), message)])
        means = np.asarray(self.mean) * self._future(horizon)
        if self.distribution == "bernoulli" and means.max() > 1:
            message = f"{figure(means.max())} is above 1, the most that bernoulli demand can be. Use poisson."
            raise ScenarioError([Fault(("demand", "mean"), message)])
        return Law(
            tuple(means.tolist()), self.distribution == "bernoulli", self.variance_to_mean or 1.0, self.forecast_error
        )

    def _fitted(self) -> tuple["Estimate", tuple[str, ...], str | None]:
        """This part's forecast, the notes on it, and what was read if the history is a table."""
        from eolopt.demand.forecast import doubts, forecast, known_rows

        row, notes, read = 0, tuple[str, ...](), None
        if isinstance(self.history, Path | HeldFrame):
            history = _read(self.history, self.tables.layout(self.tables.history))
            name = history.parts[0] if self.part is None and len(history.parts) == 1 else name_of(self.part)
            if name not in history.parts:
                message = f"name one of the parts in {self.history.name}. {suggestion(name, history.parts)}"
                raise ScenarioError([Fault(("demand", "part"), history.failed.get(name, message))])
            demand, row, notes, read = history.demand, history.parts.index(name), history.notes, history.account
        else:
            demand = np.ceil(np.array([self.history], float))
        usable = known_rows(demand)
        if not usable[row]:
            raise ScenarioError(
                [Fault(("demand", "history"), "no period's demand is known. Give some, or state the mean.")]
            )
        base = np.ones(demand.shape)
        base[row] = self._past(demand.shape[1])
        doubt = doubts(demand[row])
        notes += (f"Check this forecast, which rests on {doubt}.",) * bool(doubt)
        return forecast(demand[usable], base[usable])[int(usable[:row].sum())], notes, read


def _read(source: Source, layout: HistoryLayout) -> "History":
    changed = source.stat().st_mtime_ns if isinstance(source, Path) and source.is_file() else 0
    return _read_once(source, changed, json.dumps(layout.stated()))


@lru_cache(maxsize=2)
def _read_once(source: Source, changed: int, layout: str) -> "History":
    """Kept until the file changes, since every `replace` of a problem validates it again."""
    from eolopt.files.tables.history import reading

    with settled_under("demand", "tables", "history"):
        return reading.read(source, HistoryLayout.of(json.loads(layout)))
