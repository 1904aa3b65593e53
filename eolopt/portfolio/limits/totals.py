"""A list's budget and requirements as limits on its totals, and the totals of its parts' plans."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.portfolio.plan.plans import Plans

_ROUNDING = 1e-12


def limits_of(
    plans: Plans, budget: float | None = None, fill_rate: float | None = None, parts_expected_short: float | None = None
) -> Floats:
    """By total. A plan that meets one exactly is not ruled out by rounding."""
    short = None if fill_rate is None else (1 - fill_rate) * plans.of_planned("expected_demand").sum()
    limits = np.array([np.inf if each is None else each for each in (None, budget, short, parts_expected_short)], float)
    return limits * (1 + _ROUNDING)


def own_totals(plans: Plans, parts: Ints) -> Floats:
    """[total, part]"""
    short = plans["expected_demand"][parts] * (1 - plans["fill_rate"][parts])
    stockout = 1 - plans["no_stockout_probability"][parts]
    return np.array([plans["expected_cost"][parts], plans["purchase_cost"][parts], short, stockout])


def are_kept(limits: Floats, plans: Plans) -> bool:
    return bool((own_totals(plans, plans.planned).sum(axis=1) <= limits).all())
