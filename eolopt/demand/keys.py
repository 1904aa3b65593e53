"""A scenario's `demand`, as the planner writes it."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from eolopt.core.errors import Fault
from eolopt.core.fields import (
    AnyCase,
    Chances,
    Count,
    Label,
    NonNegative,
    OneOrMany,
    Positive,
    Probability,
    Real,
    one_or_many,
    shape_of,
)
from eolopt.core.problem import Section
from eolopt.files.tables.layout import HistoryTables
from eolopt.files.tables.sources import TableSource

_HOURS_IN_A_YEAR = 366 * 24
_Units = Annotated[int, Real(0, 100_000, whole=True, remedy="Count the part in lots.")]
_BY_FAILURES = ("failure_rate", "mtbf", "hours_per_year")
_History = Annotated[
    Annotated[TableSource, Tag("~one")] | Annotated[tuple[NonNegative | None, ...], Tag("~many")],
    Discriminator(one_or_many),
]


class InstalledBase(Section):
    past: OneOrMany[Positive] | None = Field(
        default=None, description="Systems in use today, or in each period of the history. A failure rate needs none."
    )
    future: tuple[NonNegative, ...] = Field(description="Systems in use in each period of the horizon.")


_Base = Annotated[
    Annotated[NonNegative, Tag("~one")]
    | Annotated[tuple[NonNegative, ...], Tag("~many")]
    | Annotated[InstalledBase, Tag("~keys")],
    Discriminator(shape_of),
]


class Trend(Section):
    """What the planner knows of the future, beyond the history."""

    decline: Probability | None = Field(
        default=None, description="The share by which the mean falls each period, from now on."
    )
    installed_base: _Base | None = Field(
        default=None,
        description="Systems in use: a number, one a period, or `past` and `future`. Demand is in proportion to it.",
    )

    def _faults(self) -> Iterator[Fault]:
        if self.decline is not None and isinstance(self.installed_base, InstalledBase | tuple):
            yield Fault(("decline",), "installed_base is given too, and the fall would count twice. Keep one.")


class DemandSoFar(Section):
    expected: NonNegative = Field(description="The units that this forecast expected before period 0.")
    used: Count = Field(description="The units that were asked for in that time, met or not.")


class Demand(Trend):
    distribution: Annotated[Literal["bernoulli", "poisson", "negative-binomial", "table"], AnyCase] | None = Field(
        default=None, description="The distribution of a period's demand; needed with `mean`."
    )
    mean: OneOrMany[NonNegative] | None = Field(
        default=None, description="Units a period before any phase-out: a number, or one a period."
    )
    growth: Annotated[float, Real(-1, 1, remedy='Write a percentage as one, such as "2%".')] | None = Field(
        default=None, description="The share by which `mean` rises each period; negative if it falls."
    )
    growth_periods: Count | None = Field(
        default=None, description="For how many periods it does, before it levels off. By default, for all."
    )
    variance_to_mean: Annotated[float, Real(1, 1e12, remedy="A negative binomial has 1 or more.")] | None = Field(
        default=None, description="How lumpy a negative binomial is; 1 is Poisson."
    )
    probabilities: Chances[_Units] | None = Field(
        default=None, description="For `distribution: table`: {units: probability}, the same in every period."
    )
    failure_rate: NonNegative | None = Field(
        default=None, description="In place of `mean`: failures a year for each system of `installed_base`, such as 2%."
    )
    mtbf: Positive | None = Field(
        default=None, description="In place of `failure_rate`: the mean hours of use between a system's failures."
    )
    hours_per_year: Annotated[float, Real(0, _HOURS_IN_A_YEAR, strict=True)] | None = Field(
        default=None, description="With `mtbf`: the hours for which a system runs in a year."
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
        yield from self._growth_faults()
        if self.history is not None:
            for key in (
                "distribution",
                "mean",
                "variance_to_mean",
                "forecast_error",
                "so_far",
                "probabilities",
                *_BY_FAILURES,
            ):
                if getattr(self, key):
                    yield Fault((key,), "history is given too, and this is fitted from it. Remove one of them.")
            return
        if self.distribution == "table" or self.probabilities is not None:
            yield from self._table_faults()
            return
        if any(getattr(self, key) is not None for key in _BY_FAILURES):
            yield from self._failure_faults()
        else:
            if self.distribution is None:
                advice = "Add bernoulli, poisson or negative-binomial; or give history."
                yield Fault(("distribution",), f"this key is missing. {advice}")
            if self.mean is None:
                yield Fault(("mean",), "this key is missing. Add the units a period; or give history.")
        lumpy = self.distribution == "negative-binomial"
        if lumpy and self.variance_to_mean is None:
            yield Fault(("variance_to_mean",), "negative-binomial demand needs this key. Add it, such as 2.")
        plain = self.distribution or ("poisson" if self.mean is None else None)
        if plain and not lumpy and self.variance_to_mean not in (None, 1):
            yield Fault(("variance_to_mean",), f"{plain} demand has none. Use negative-binomial.")
        if self.distribution == "bernoulli" and self.forecast_error:
            yield Fault(("forecast_error",), "bernoulli demand cannot be scaled by an unknown factor. Use poisson.")
        if 3 < self.forecast_error <= 100 and self.forecast_error % 5 == 0:
            yield Fault(
                ("forecast_error",),
                f'{self.forecast_error:g} looks like a percentage. Write "{self.forecast_error:g}%".',
            )

    def _growth_faults(self) -> Iterator[Fault]:
        if self.growth is None:
            if self.growth_periods is not None:
                yield Fault(("growth_periods",), "this goes with growth, which is not given. Add that, or remove this.")
        elif self.mean is None or isinstance(self.mean, tuple):
            yield Fault(("growth",), "this needs `mean` as one number, that of the first period. Give it so.")
        elif self.decline is not None or self.installed_base is not None:
            other = "installed_base" if self.decline is None else "decline"
            yield Fault(("growth",), f"{other} is given too, and the change would count twice. Keep one.")

    def _table_faults(self) -> Iterator[Fault]:
        if self.distribution != "table":
            yield Fault(("probabilities",), "these need `distribution: table`. Set it, or remove them.")
            return
        if self.probabilities is None:
            yield Fault(("probabilities",), "a table needs this key. Add it, such as {0: 0.7, 1: 0.2, 4: 0.1}.")
        for key in ("mean", "variance_to_mean", "decline", "installed_base", *_BY_FAILURES):
            if getattr(self, key) is not None:
                yield Fault(
                    (key,), "a table's probabilities are the same in every period, and say it all. Remove this."
                )
        if self.forecast_error:
            yield Fault(("forecast_error",), "a table cannot be scaled by an unknown factor. Use negative-binomial.")

    def _failure_faults(self) -> Iterator[Fault]:
        given = "failure_rate" if self.failure_rate is not None else "mtbf" if self.mtbf else "hours_per_year"
        if self.mean is not None:
            yield Fault((given,), "mean is given too. Keep one of them.")
        elif self.installed_base is None:
            yield Fault(("installed_base",), f"{given} needs this key. Add the number of systems in use.")
        if self.failure_rate is not None and self.mtbf is not None:
            yield Fault(("mtbf",), "failure_rate is given too. Keep one of them.")
        elif self.mtbf is not None and self.hours_per_year is None:
            yield Fault(("hours_per_year",), "mtbf needs this key. Add it: 8760 for a system that never stops.")
        elif self.mtbf is None and self.hours_per_year is not None:
            yield Fault(("hours_per_year",), "this goes with mtbf, which is not given. Add that, or remove this.")
