"""The features that a part has, and the means by which a route, a check or a report says which it supports.

Features are allowed by name, and never excluded by name. Any field of the model that is in use, and that this module
does not know, is a feature under its own name. So whatever is added to the model is refused everywhere, until each
piece of code has been taught it and says so.
"""

from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.errors import ScenarioError
from eolopt.core.words import listed
from eolopt.last_time_buy.model.costs import CHARGED_ON


class Feature(StrEnum):
    """What a part can have that not every piece of code supports."""

    REPAIRS = "repairs"
    PHASE_OUTS = "phase-outs"
    SCRAPPING = "early scrapping"
    REDESIGN = "a redesign"
    BOUNDED_DEMAND = "demand with a largest value"
    TWO_COUNTS = "lumpy demand that has been seen for a while"
    """After some demand so far, the rest is in general the sum of two negative binomial counts."""
    UNCERTAIN_FORECAST = "a forecast error and a demand_drop at an uncertain time"
    WAITING_COST = "a cost on demand that waits"
    BACKLOG = "demand that waits from the start"


_UNIVERSAL = {
    "": "discount_factor on_order required policy foresight schedules seed",
    "demand": "means variance_to_mean error",
    "demand.so_far": "expected used",
    "stock": "serviceable repairable",
    "repair": "fraction completion capacity",
    "costs": "purchase repair shortage disposal_serviceable disposal_repairable",
    "orders": "minimum maximum multiple",
    "offer": "breaks fixed_cost delivery",
    "redesign": "cost lead_time price ready_in",
}
"""By group, the fields that are no feature on their own."""

_FEATURE_OF: dict[str, str | None] = {
    **{f"{group}.{name}".lstrip("."): None for group, names in _UNIVERSAL.items() for name in names.split()},
    **{f"costs.{term}": Feature.WAITING_COST if stock == "waiting" else None for term, stock in CHARGED_ON.items()},
    "phase_outs": Feature.PHASE_OUTS,
    "scrap_early": Feature.SCRAPPING,
    "demand.bernoulli": Feature.BOUNDED_DEMAND,
    "demand.table": Feature.BOUNDED_DEMAND,
}


def _fields_in_use(group: Any, prefix: str = "") -> Iterator[str]:
    """Yield the dotted name of each field, of a dataclass or a named tuple, that is neither zero nor empty."""
    for name in group._fields if isinstance(group, tuple) else group.__dataclass_fields__:  # type: ignore[attr-defined]
        value = getattr(group, name)
        if not (value.any() if isinstance(value, np.ndarray) else value):
            continue
        if hasattr(value, "_fields") or hasattr(value, "__dataclass_fields__"):
            yield from _fields_in_use(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def features_of(model: Any) -> frozenset[str]:
    """Return the features of a `Model`. For a group of parts, they are those that any of them has."""
    found = {_FEATURE_OF.get(name, name) for name in _fields_in_use(model)}
    demand = model.demand
    if model.has_returns and model.repair.possible:
        found.add(Feature.REPAIRS)
    if model.on_order and np.any(model.stock.serviceable < sum(units for _, units in model.on_order)):
        found.add(Feature.BACKLOG)
    if model.redesign is not None:
        found.add(Feature.REDESIGN)
    if any(demand.so_far) and np.any(demand.error):
        is_lumpy = np.any(demand.variance_to_mean > 1)
        if is_lumpy or not demand.so_far.expected:
            found.add(Feature.TWO_COUNTS)
    if any(each.drop and len(each.times) > 1 for each in model.phase_outs) and np.any(demand.error):
        found.add(Feature.UNCERTAIN_FORECAST)
    return frozenset(feature for feature in found if feature is not None)


class Support(NamedTuple):
    """The features that one piece of code supports."""

    name: str
    features: set[Feature]

    def covers(self, features: frozenset[str]) -> bool:
        """Say whether it supports all of these features."""
        return features <= self.features

    def require(self, features: frozenset[str]) -> None:
        """Raise ScenarioError unless it supports all of these features."""
        if others := sorted(features - self.features):
            raise ScenarioError(
                f"{self.name} cannot take a part with {listed(others)}. Leave that out of the scenario."
            )
