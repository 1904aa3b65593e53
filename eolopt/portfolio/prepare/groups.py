"""The parts of a list in groups whose keys differ only in plain amounts, so that each group's are read once."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.demand.keys import with_scale
from eolopt.last_time_buy.inputs.keys import PartKeys
from eolopt.last_time_buy.inputs.terms import BREAKS
from eolopt.last_time_buy.model.costs import Prices
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.prepare.part_keys import is_stated, merged, with_distribution

STAND_INS: dict[str, Any] = {
    **{f"costs.{name}": 0 for name in Prices._fields},
    "costs.purchase": 1e6,
    "stock.serviceable": 0,
    "order.minimum": 0,
    "order.maximum": 10**9,
    "order.multiple": 1,
    "order.fixed_cost": 0,
    "requirements.fill_rate": 0.5,
    "requirements.no_stockout_probability": 0.5,
    "demand.mean": 1,
    "demand.scale": 1,
    "demand.variance_to_mean": 2,
    "demand.forecast_error": 0.1,
    BREAKS: {},
}
"""The keys whose amounts may differ within a group, each with a harmless value that takes their place."""


_FITTED = {"distribution": "negative-binomial", "mean": 1, "variance_to_mean": 2, "forecast_error": 0.1}
"""Stands in for a demand that is fitted to the history."""


class Group(NamedTuple):
    """Parts whose keys are the same, but for the amounts of those in `STAND_INS`."""

    parts: Ints
    """The parts' positions in the list."""
    own_keys: frozenset[str]
    """The dotted keys that their own columns give."""
    amounts: frozenset[str]
    """Those of these keys whose values may differ from part to part."""
    keys: dict[str, Any]
    """The keys that the parts share, with stand-ins for those amounts."""


def _is_amount(key: str, value: object) -> bool:
    return key in STAND_INS and isinstance(value, dict if key == BREAKS else float)


def _form(own: Mapping[str, Any]) -> tuple[tuple[str, str | None], ...]:
    """Return what the parts of a group have in common: each key with its value, or with None for an amount."""
    return tuple([(key, None if _is_amount(key, value) else repr(value)) for key, value in own.items()])


def groups_of(listing: Listing, names: Sequence[str]) -> list[Group]:
    """Return the groups of these parts, in the order of their first members."""
    members = defaultdict(list)
    for part, name in enumerate(names):
        members[_form(listing.own_keys[name])].append(part)
    groups = []
    for form, parts in members.items():
        own = listing.own_keys[names[parts[0]]]
        amounts = frozenset(key for key, text in form if text is None)
        keys = merged(listing.defaults, own | {key: STAND_INS[key] for key in amounts})
        groups.append(Group(np.array(parts), frozenset(own), amounts, keys))
    return groups


def validated(group: Group, is_counted: bool = False) -> PartKeys:
    """Return a group's keys, with stand-ins for its forecast and, if it `is_counted`, for its installed base."""
    if not is_stated(group.keys):
        fitted: dict[str, Any] = group.keys | {"demand": with_scale(_FITTED, group.keys)}
        return PartKeys(**fitted)
    keys = with_distribution(group.keys)
    if is_counted and not keys["demand"].keys() & {"mean", "probabilities"}:
        keys["demand"]["installed_base"] = 1
    return PartKeys(**keys)
