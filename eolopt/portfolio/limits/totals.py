"""A list's budget and requirements as limits on its totals, and the totals of its parts' plans."""

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.portfolio.limits.candidates import SHORT, SPENDING, STOCKOUT, TOTALS
from eolopt.portfolio.plan.plans import Plans

_ROUNDING = 1e-12
"""Each limit is raised by this share, so that rounding does not rule out a plan that meets it exactly."""


def limits_of(
    plans: Plans, budget: float | None = None, fill_rate: float | None = None, parts_expected_short: float | None = None
) -> Floats:
    """Return the most that the sum of each total may be, or infinity where nothing is asked."""
    limits = np.full(len(TOTALS), np.inf)
    if budget is not None:
        limits[SPENDING] = budget
    if fill_rate is not None:
        limits[SHORT] = (1 - fill_rate) * plans.of_planned("expected_demand").sum()
    if parts_expected_short is not None:
        limits[STOCKOUT] = parts_expected_short
    return limits * (1 + _ROUNDING)


def totals_of(plans: Plans, parts: Ints) -> Floats:
    """Return the totals of these parts' plans, as [total, part]."""
    short = plans["expected_demand"][parts] * (1 - plans["fill_rate"][parts])
    stockout = 1 - plans["no_stockout_probability"][parts]
    return np.array([plans["expected_cost"][parts], plans["purchase_cost"][parts], short, stockout])


def are_kept(limits: Floats, plans: Plans) -> bool:
    """Say whether the plans together keep all the limits."""
    return bool((totals_of(plans, plans.planned).sum(axis=1) <= limits).all())
