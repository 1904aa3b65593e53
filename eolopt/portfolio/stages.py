"""The stages of a list before its limits: prepare, forecast and plan. Each one's output can be used again."""

import secrets
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

from eolopt.core.kind import Method
from eolopt.portfolio.forecast.demands import Forecasts, forecasts_of
from eolopt.portfolio.plan.plans import Plans
from eolopt.portfolio.prepare.groups import groups_of
from eolopt.portfolio.prepare.listing import listing_of
from eolopt.portfolio.problem import SHARED, Portfolio

_LIMITS = ("budget", "requirements", "name")
"""The keys of a list that none of these stages reads."""
_FORECAST_DEFAULTS = ("demand", "horizon", *SHARED)
"""The keys of `defaults` that are read before the parts are planned."""


def _forecast_inputs(portfolio: Portfolio) -> list[Any]:
    own = [value for key, value in portfolio if key not in ("defaults", *_LIMITS)]
    return own + [portfolio.defaults.get(key) for key in _FORECAST_DEFAULTS]


@dataclass(frozen=True)
class Stages:
    """A list with its tables read and its forecast fitted."""

    portfolio: Portfolio
    forecasts: Forecasts
    plans: dict[tuple[Method, bool], Plans] = field(default_factory=dict)
    """Those that have been made so far, by the arguments of `planned`."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        """Read a list's tables, and fit its forecast."""
        return cls(portfolio, forecasts_of(listing_of(portfolio)))

    def planned(self, method: Method, has_list_requirement: bool) -> Plans:
        """Return each part's own plan."""
        if (method, has_list_requirement) not in self.plans:
            self.plans[method, has_list_requirement] = Plans(self.forecasts.demands, method, has_list_requirement)
        return self.plans[method, has_list_requirement]

    def reused_for(self, portfolio: Portfolio) -> "Stages":
        """Return the stages of another list, keeping each of these whose input is the same."""
        if _forecast_inputs(portfolio) != _forecast_inputs(self.portfolio):
            return Stages.of(portfolio)
        if portfolio.defaults == self.portfolio.defaults:
            return replace(self, portfolio=portfolio)
        demands = self.forecasts.demands
        kept = {key: value for key, value in demands.listing.defaults.items() if key in _FORECAST_DEFAULTS}
        others = {key: value for key, value in portfolio.defaults.items() if key not in _FORECAST_DEFAULTS}
        listing = replace(demands.listing, defaults=kept | others)
        changes: dict[str, Any] = {"listing": listing, "groups": groups_of(listing, demands.names)}
        huge = self.forecasts.huge
        if huge is not None:
            huge = huge._replace(without=replace(huge.without, **changes))
        return Stages(portfolio, self.forecasts._replace(demands=replace(demands, **changes), huge=huge))


class KeptStages:
    """Gives the stages of one variant of a list after another, each from those of the last.

    All the copies that reach one worker are one object, so a worker too reads the tables only once.
    """

    def __init__(self, token: str = "") -> None:
        self._token = token or secrets.token_hex()
        self._last: Stages | None = None

    def __call__(self, portfolio: Portfolio) -> Stages:
        stages = Stages.of(portfolio) if self._last is None else self._last.reused_for(portfolio)
        self._last = stages
        return stages

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_process, (self._token,)


@lru_cache(maxsize=1)
def _in_this_process(token: str) -> KeptStages:
    return KeptStages(token)
