"""A parts list with its demand history."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, create_model, field_validator

from eolopt.core.calendar import Calendar, Date, End, PeriodName, is_date, read_time
from eolopt.core.errors import Fault, Key
from eolopt.core.fields import AnyCase, Cost, Label, NonNegative, Probability, is_a_percentage
from eolopt.core.messages import translate
from eolopt.core.problem import Keys, Problem, Section
from eolopt.core.words import quoted
from eolopt.demand.keys import Demand
from eolopt.files.tables.layout import PortfolioTables
from eolopt.files.tables.sources import TableInput, TableSource
from eolopt.last_time_buy.inputs.keys import RedesignOption
from eolopt.last_time_buy.inputs.problem import LastTimeBuy

SHARED = ("period", "start", "currency")
"""The keys that may stand at the top level, or in `defaults`."""
TABLES = ("history", "parts", "installed_base", "life_cycles", "forecast")
"""The keys that name a table. Each has its layout under `tables`."""
_LONGEST_LIFE = 200  # In years. A longer service life is a slip.


class ListRequirements(Section):
    fill_rate: Probability | None = Field(
        default=None,
        description="The lowest fill rate allowed for the whole list: the share of all parts' expected units of "
        "demand that are supplied.",
    )
    parts_expected_short: NonNegative | None = Field(
        default=None,
        description="The most parts that may be expected to run short, which is the sum of each part's chance of a "
        "stock-out.",
    )

    @property
    def are_given(self) -> bool:
        return self.fill_rate is not None or self.parts_expected_short is not None

    @field_validator("parts_expected_short", mode="before")
    @classmethod
    def _is_no_percentage(cls, value: Any) -> Any:
        if is_a_percentage(value):
            raise ValueError("this is a number of parts, and no percentage. For 10% of 200 parts, write 20.")
        return value


class Portfolio(Problem):
    """Last-time buys for many parts, from their demand history.

    The arguments are the keys of a `portfolio` scenario, which `eolopt schema --markdown` lists. A table is a path or a
    pandas frame. Quantities are in units, and periods are as long as those of the history.

    >>> import pandas
    >>> import eolopt
    >>> history = pandas.DataFrame({
    ...     "part": ["fan", "relay"], "2025-01": [3, 0], "2025-02": [5, 1], "2025-03": [2, 0], "2025-04": [4, 2]})
    >>> portfolio = eolopt.Portfolio(
    ...     history=history, defaults={"horizon": 12, "costs": {"purchase": 10, "shortage": 50}})
    >>> eolopt.solve(portfolio).parts["order_quantity"].to_dict()
    {'fan': 52, 'relay': 24}
    """

    model: Annotated[Literal["portfolio"], AnyCase] = "portfolio"
    history: TableSource | None = Field(
        default=None, description="A table of past demand. A list whose parts all state their demand needs none."
    )
    forecast: TableSource | None = Field(
        default=None,
        description="A table of mean demand by part and future period, which takes the place of its parts' history.",
    )
    parts: TableSource | None = Field(
        default=None, description="A table of the parts to plan, with their prices, stock and other keys."
    )
    installed_base: TableSource | None = Field(
        default=None,
        description="A table of the systems in use, by part or product: counts by period, past and future, or a "
        "register with each system's dates.",
    )
    service_life: str | None = Field(
        default=None,
        description="How long a system runs, such as 12 years, if the register in `installed_base` gives it no end.",
    )
    life_cycles: TableSource | None = Field(
        default=None,
        description="A table of each part's `launch`, its `end_of_production`, or both, old and dead parts included.",
    )
    defaults: dict[str, Any] = Field(
        default={},
        description="Keys of a last-time buy that apply to every part, unless its row in `parts` gives its own value.",
    )
    budget: NonNegative | None = Field(default=None, description="The most to spend on all purchases together.")
    requirements: ListRequirements = ListRequirements()
    period: PeriodName | None = Field(default=None, description="How long a period is. A dated history supplies it.")
    start: Date | None = Field(
        default=None, description="The date of period 0. By default, the period after a dated history's last."
    )
    currency: Label | None = Field(default=None, description="Shown with amounts of money, such as EUR or $.")
    tables: PortfolioTables = PortfolioTables()

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            history: TableInput | None = ...,
            forecast: TableInput | None = ...,
            parts: TableInput | None = ...,
            installed_base: TableInput | None = ...,
            service_life: str | None = ...,
            life_cycles: TableInput | None = ...,
            defaults: Keys = ...,
            budget: float | None = ...,
            requirements: ListRequirements | Keys = ...,
            period: str | None = ...,
            start: str | date | None = ...,
            currency: str | None = ...,
            tables: PortfolioTables | Keys = ...,
            name: str | None = ...,
            model: str = ...,
            version: int = ...,
        ) -> None: ...

    @field_validator("service_life", mode="before")
    @classmethod
    def _has_a_unit(cls, value: Any) -> Any:
        if value is not None:
            years_of_life(value)
        return value

    def require(self, requirements: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Make a copy of the portfolio with more requirements, which each part must meet on its own.

        The exception is `parts_expected_short`, which is for the whole list. For a fill rate over the whole list, use
        `replace(requirements={"fill_rate": 0.98})`.

        Args:
            requirements: {name: level}. `fill_rate` and `no_stockout_probability` are shares from 0 to 1, and
                `parts_expected_short` is a number of parts. None removes a requirement.
            named: The same as keywords, such as `fill_rate=0.99`.

        Returns:
            The new portfolio. This one stays as it is.

        >>> import pandas
        >>> import eolopt
        >>> history = pandas.DataFrame({
        ...     "part": ["fan", "relay"], "2025-01": [3, 0], "2025-02": [5, 1], "2025-03": [2, 0], "2025-04": [4, 2]})
        >>> portfolio = eolopt.Portfolio(
        ...     history=history, defaults={"horizon": 12, "costs": {"purchase": 10, "shortage": 50}})
        >>> portfolio.require(fill_rate=0.99).to_dict()["defaults"]["requirements"]
        {'fill_rate': 0.99}
        """
        each = {**(requirements or {}), **named}
        if "parts_expected_short" not in each:
            return super().require(each)
        return self.replace({"requirements.parts_expected_short": each.pop("parts_expected_short")}).require(each)

    def _requirements_key(self) -> Key:
        return ("defaults", "requirements")

    def _faults(self) -> Iterator[Fault]:
        if self.history is None and self.parts is None and self.forecast is None:
            yield Fault(("history",), "this key is missing. Add a table of past demand.")
        for key in SHARED:
            if getattr(self, key) is not None and self.defaults.get(key) is not None:
                yield Fault((key,), f"defaults.{key} is given too. Keep one of them.")
        for key in TABLES:
            if isinstance(path := getattr(self, key), Path) and not path.exists():
                yield Fault((key,), f"there is no file {path}. A path is relative to the scenario.")
        # Each key is checked alone. How they fit together depends on each part's own columns.
        try:
            defaults = _Defaults.model_validate(self.defaults)
        except ValidationError as error:
            yield from (Fault(("defaults", *fault.key), fault.message) for fault in translate(error, _Defaults))
            return

        if defaults.interest_rate is not None and "discount_factor" in self.defaults:  # type: ignore[attr-defined]
            message = "discount_factor is given too, and says the same thing. Keep one of them."
            yield Fault(("defaults", "interest_rate"), message)
        period = shared_keys(self).get("period")
        summed_by = self.tables.layout(self.tables.history).period
        if period and summed_by not in (None, period):
            place = ("period",) if self.period else ("defaults", "period")
            yield Fault(
                place, f"the history is added up by the {summed_by} (tables). Give the same period in both places."
            )


def years_of_life(length: Any) -> float:
    """Return a service life in years. Raise ValueError unless it has a unit, since 12 could be years or periods."""
    with suppress(ValueError):
        read = read_time(length)
        if isinstance(read, str) and not is_date(read) and 0 < Calendar("year").length(read) <= _LONGEST_LIFE:
            return Calendar("year").length(read)
    raise ValueError(f"{quoted(length)} is not a service life. Write one with its unit, such as 12 years.")


def shared_keys(portfolio: Portfolio) -> dict[str, str]:
    """Return those of `period`, `start` and `currency` that are given, at the top level or in `defaults`."""
    given = {key: getattr(portfolio, key) or portfolio.defaults.get(key) for key in SHARED}
    read = _Defaults.model_validate(given)
    return {key: str(getattr(read, key)) for key, value in given.items() if value is not None}


def defaults_of(portfolio: Portfolio) -> Section:
    """Return the list's `defaults` as validated keys."""
    return _Defaults.model_validate(portfolio.defaults)


class _DefaultDemand(Demand):
    def _faults(self) -> Iterator[Fault]:
        if self.history is not None:
            yield Fault(("history",), "a portfolio has one history, at the top level. Remove this one.")


class _DefaultRedesign(RedesignOption):
    """A column of the parts list may bring the rest."""

    cost: Cost = 0
    price: Cost = 0


# The defaults have the keys of a last-time buy, but may leave to each part what a single buy must have.
_fields: dict[str, Any] = {name: (info.annotation, info) for name, info in LastTimeBuy.model_fields.items()}
_fields["horizon"] = (End | None, None)
_fields["demand"] = (_DefaultDemand | None, None)
_fields["redesign"] = (_DefaultRedesign | None, None)
_Defaults = create_model("_Defaults", __base__=Section, **_fields)
