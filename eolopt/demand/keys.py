"""A scenario's `demand`, as the planner writes it."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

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
from eolopt.demand.future import USUAL_DECLINE_ERROR
from eolopt.files.tables.layout import HistoryTables
from eolopt.files.tables.sources import TableSource

_HOURS_IN_A_YEAR = 366 * 24
_Units = Annotated[int, Real(0, 100_000, whole=True, remedy="Count the part in larger lots, such as boxes of 100.")]
_BY_FAILURES = ("failure_rate", "mtbf", "hours_per_year")
_FROM_A_HISTORY = ("distribution", "mean", "variance_to_mean", "forecast_error", "so_far", "probabilities")
"""The keys that a history takes the place of, besides those of a failure rate."""
_History = Annotated[
    Annotated[TableSource, Tag("~one")] | Annotated[tuple[NonNegative | None, ...], Tag("~many")],
    Discriminator(one_or_many),
]


class InstalledBase(Section):
    past: OneOrMany[Positive] | None = Field(
        default=None,
        description="The number of systems in use today, or one for each period of the history. "
        "Not needed with a failure rate.",
    )
    future: tuple[NonNegative, ...] = Field(description="The number of systems in use in each period of the horizon.")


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
        description="The number of systems in use, to which demand is in proportion. "
        "Give one number, one for each period, or `past` and `future`.",
    )
    decline_error: Annotated[float, Real(0, 2, remedy='Write a percentage as one, such as "50%".')] = Field(
        default=USUAL_DECLINE_ERROR,
        description="With a history: how far the speed of a fall may be off, whether it comes from `decline`, an "
        "installed base or a life cycle. It is a standard deviation, as a share. Write 0 if the fall is certain.",
    )
    growth: Annotated[float, Real(-1, 1, remedy='Write a percentage as one, such as "2%".')] | None = Field(
        default=None,
        description="The share by which `mean` rises each period; negative if it falls. "
        "With an installed base it is ageing: the rise in each system's rate.",
    )
    growth_periods: Count | None = Field(
        default=None,
        description="For how many periods `growth` applies, after which demand stays level. "
        "By default, for all of them.",
    )
    scale: NonNegative = Field(
        default=1,
        description="A factor on every period's mean demand, however that was found, such as 1.2 or 120%. "
        "The forecast error stays the same share.",
    )

    def _faults(self) -> Iterator[Fault]:
        if self.decline is not None and isinstance(self.installed_base, InstalledBase | tuple):
            yield Fault(
                ("decline",), "installed_base is given too, so the fall in demand would count twice. Keep one of them."
            )
        if self.growth is None and self.growth_periods is not None:
            yield Fault(("growth_periods",), "this goes with growth, which is not given. Add that, or remove this.")


class DemandSoFar(Section):
    expected: NonNegative = Field(description="The units that this forecast expected before period 0.")
    used: Count = Field(description="The units that were asked for in that time, whether or not they were supplied.")


class Demand(Trend):
    distribution: Annotated[Literal["bernoulli", "poisson", "negative-binomial", "table"], AnyCase] | None = Field(
        default=None, description="The distribution of a period's demand; needed with `mean`."
    )
    mean: OneOrMany[NonNegative] | None = Field(
        default=None,
        description="The mean demand in units a period, before any phase-out lowers it. "
        "Give one number, or one for each period.",
    )
    variance_to_mean: (
        Annotated[float, Real(1, 1e12, remedy="Negative-binomial demand has a variance_to_mean of 1 or more.")] | None
    ) = Field(
        default=None,
        description="For negative-binomial demand: the variance of a period's demand divided by its mean. "
        "1 is the same as Poisson, and more is lumpier.",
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
        default=0,
        description="How far the true mean demand may be from `mean`: its standard deviation as a share of `mean`, "
        "such as 30%. Unlike chance from period to period, this error does not average out.",
    )
    so_far: DemandSoFar | None = Field(
        default=None, description="What demand has shown since the forecast was made. `replan` fills it in."
    )
    history: _History | None = Field(
        default=None,
        description="Past demand to make the forecast from, in place of the keys above. "
        "Give a list of units, oldest first, or a table.",
    )
    part: Label | None = Field(
        default=None,
        description="This part's name in the history table. The table's other parts help to fit the forecast.",
    )
    tables: HistoryTables = HistoryTables()

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        yield from self._growth_faults()
        if self.history is not None:
            yield from self._history_faults()
            return
        if self.distribution == "table" or self.probabilities is not None:
            yield from self._table_faults()
            return
        if any(getattr(self, key) is not None for key in _BY_FAILURES):
            yield from self._failure_faults()
        else:
            yield from self._missing_key_faults()
        yield from self._variance_faults()
        yield from self._forecast_error_faults()

    def _history_faults(self) -> Iterator[Fault]:
        message = "history is given too, and this key is worked out from the history. Remove one of them."
        for key in (*_FROM_A_HISTORY, *_BY_FAILURES):
            if getattr(self, key):
                yield Fault((key,), message)

    def _missing_key_faults(self) -> Iterator[Fault]:
        if self.distribution is None:
            advice = "Add bernoulli, poisson or negative-binomial, or give a history of past demand."
            yield Fault(("distribution",), f"this key is missing. {advice}")
        if self.mean is None:
            advice = "Add the mean demand in units a period, or give a history of past demand."
            yield Fault(("mean",), f"this key is missing. {advice}")

    def _variance_faults(self) -> Iterator[Fault]:
        distribution = self.distribution
        if distribution is None and self.mean is None:
            distribution = "poisson"  # That is the default with a failure rate.
        if distribution == "negative-binomial":
            if self.variance_to_mean is None:
                yield Fault(("variance_to_mean",), "negative-binomial demand needs this key. Add it, such as 2.")
        elif distribution and self.variance_to_mean not in (None, 1):
            yield Fault(
                ("variance_to_mean",),
                f"{distribution} demand has no variance_to_mean to set. "
                "Remove this key, or use the distribution negative-binomial.",
            )

    def _forecast_error_faults(self) -> Iterator[Fault]:
        if self.distribution == "bernoulli" and self.forecast_error:
            yield Fault(
                ("forecast_error",),
                "bernoulli demand cannot have a forecast error. Remove this key, or use the distribution poisson.",
            )
        if 3 < self.forecast_error <= 100 and self.forecast_error % 5 == 0:
            yield Fault(
                ("forecast_error",),
                f'{self.forecast_error:g} looks like a percentage. Write "{self.forecast_error:g}%".',
            )

    def _growth_faults(self) -> Iterator[Fault]:
        if self.growth is None or self.installed_base is not None:
            return
        if self.mean is None or isinstance(self.mean, tuple):
            yield Fault(
                ("growth",),
                "this needs `mean` as one number, or an installed base whose systems age. Give one of those.",
            )
        elif self.decline is not None:
            yield Fault(
                ("growth",), "decline is given too, so the change in demand would count twice. Keep one of them."
            )

    def _table_faults(self) -> Iterator[Fault]:
        if self.distribution != "table":
            yield Fault(("probabilities",), "these need `distribution: table`. Set it, or remove them.")
            return
        if self.probabilities is None:
            yield Fault(("probabilities",), "a table needs this key. Add it, such as {0: 0.7, 1: 0.2, 4: 0.1}.")
        for key in ("mean", "variance_to_mean", "decline", "installed_base", *_BY_FAILURES):
            if getattr(self, key) is not None:
                yield Fault(
                    (key,),
                    "with `distribution: table`, the probabilities alone set the demand, and are the same in every "
                    "period. Remove this key.",
                )
        if self.forecast_error:
            yield Fault(
                ("forecast_error",),
                "`distribution: table` cannot have a forecast error. "
                "Remove this key, or use the distribution negative-binomial.",
            )

    def _failure_faults(self) -> Iterator[Fault]:
        given = next(key for key in _BY_FAILURES if getattr(self, key) is not None)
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


def with_scale(forecast: Mapping[str, Any], scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a forecast that takes the place of a scenario's `demand`, with the scale that it had."""
    scale = (scenario.get("demand") or {}).get("scale")
    return dict(forecast) if scale is None else {**forecast, "scale": scale}
