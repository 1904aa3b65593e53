"""The doubts about each part's forecast: too little history, or one huge order that sets its buy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.demand.forecast import huge_order_words, sets_the_buy
from eolopt.portfolio.forecast.demands import Demands, Forecasts
from eolopt.portfolio.plan.plans import Plans

_SUREST = 1 - 1e-9


class Doubts(NamedTuple):
    flags: list[str]
    """By part."""
    without_huge_order: dict[int, int]
    """For each part whose buy a huge order sets, the order without it."""


def _planned_again(without: Demands, plans: Plans, parts: Ints) -> dict[int, int]:
    again = Plans(replace(without, is_sound=np.isin(np.arange(len(without.names)), parts)), plans.method, True)
    return dict(zip(again.planned.tolist(), again.of_planned("order_quantity").tolist(), strict=True))


def _at_the_same_risk(without: Demands, plans: Plans, parts: Ints) -> dict[int, int]:
    """Where the list has set an order, it would fall by about as much as the demand that it covers."""
    assert without.fitted is not None and plans.demands.fitted is not None
    level = np.clip(plans["no_stockout_probability"][parts], 1 - _SUREST, _SUREST)
    horizons = without.horizon[parts]
    totals = [fitted.total(parts, horizons) for fitted in (plans.demands.fitted, without.fitted)]
    scale = plans["expected_demand"][parts] / np.maximum(totals[0].mean, 1e-300)
    fall = np.rint(scale * (totals[0].quantile(level) - totals[1].quantile(level)))
    orders = np.maximum(plans["order_quantity"][parts] - fall, 0)
    return dict(zip(parts.tolist(), orders.astype(int).tolist(), strict=True))


def doubts_of(forecasts: Forecasts, plans: Plans) -> Doubts:
    if (huge := forecasts.huge) is None:
        return Doubts(forecasts.flags, {})
    orders = plans["order_quantity"]
    flags = list(forecasts.flags)
    parts = plans.planned[huge.without.is_sound[plans.planned] & (orders[plans.planned] > 0)]
    is_moved = np.isin(parts, list(plans.moves))
    found = _planned_again(huge.without, plans, parts[~is_moved]) | _at_the_same_risk(
        huge.without, plans, parts[is_moved]
    )
    found = {part: order for part, order in found.items() if sets_the_buy(orders[part], order)}
    for part, order in found.items():
        words = huge_order_words(huge.found[part], order, is_exact=part not in plans.moves)
        flags[part] = f"{words}; also {flags[part]}" if flags[part] else words
    return Doubts(flags, found)
