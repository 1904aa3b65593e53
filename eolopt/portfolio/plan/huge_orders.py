"""The doubts about each part's forecast: too little history, or one huge order that sets its buy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.demand.flags import huge_order_words, sets_the_buy
from eolopt.portfolio.forecast.demands import Demands, Forecasts
from eolopt.portfolio.plan.plans import Plans

_SUREST = 1 - 1e-9


class Doubts(NamedTuple):
    """What a buyer should know about the parts' forecasts. Parts are named by their positions in the list."""

    flags: list[str]
    """Each part's doubt in words, or an empty string."""
    without_huge_order: dict[int, int]
    """For each part whose buy a huge order sets, the order without it."""


def _planned_again(without: Demands, plans: Plans, parts: Ints) -> dict[int, int]:
    """Return the orders that these parts choose for the demand `without` their huge orders."""
    is_wanted = np.isin(np.arange(len(without.names)), parts)
    again = Plans(replace(without, is_sound=is_wanted), plans.method, has_list_requirement=True)
    return dict(zip(again.planned.tolist(), again.of_planned("order_quantity").tolist(), strict=True))


def _at_the_same_risk(without: Demands, plans: Plans, parts: Ints) -> dict[int, int]:
    """Estimate the orders that these parts, which the list has moved, would get without their huge orders.

    Each falls by as much as the quantile of demand at the part's chance of no stock-out.
    """
    level = np.clip(plans["no_stockout_probability"][parts], 1 - _SUREST, _SUREST)
    total = plans.demands.fitted[parts].total()
    total_without = without.fitted[parts].total()
    scale = plans["expected_demand"][parts] / np.maximum(total.mean, 1e-300)
    fall = np.rint(scale * (total.quantile(level) - total_without.quantile(level)))
    orders = np.maximum(plans["order_quantity"][parts] - fall, 0)
    return dict(zip(parts.tolist(), orders.astype(int).tolist(), strict=True))


def doubts_of(forecasts: Forecasts, plans: Plans) -> Doubts:
    """Return the forecasts' own flags, with one added for each part whose buy a huge order sets."""
    huge = forecasts.huge
    if huge is None:
        return Doubts(forecasts.flags, {})

    orders = plans["order_quantity"]
    parts = plans.planned[huge.without.is_sound[plans.planned] & (orders[plans.planned] > 0)]
    is_moved = np.isin(parts, list(plans.moves))
    smaller = _planned_again(huge.without, plans, parts[~is_moved])
    smaller |= _at_the_same_risk(huge.without, plans, parts[is_moved])
    smaller = {part: order for part, order in smaller.items() if sets_the_buy(orders[part], order)}

    flags = list(forecasts.flags)
    for part, order in smaller.items():
        words = huge_order_words(huge.described[part], order, is_exact=part not in plans.moves)
        flags[part] = f"{words}; also {flags[part]}" if flags[part] else words
    return Doubts(flags, smaller)
