"""The check of a whole list: what every part's own check has confirmed, its limits, and the bound that it states."""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import AGREEMENT, BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.portfolio.limits.candidates import SHORT, SPENDING, STOCKOUT
from eolopt.portfolio.limits.totals import own_totals
from eolopt.portfolio.plan.plans import Plans

_FIGURES = ("order_quantity", "expected_cost", "fill_rate", "no_stockout_probability")
_OVERSHOOT = 1e-9
_LEAST_RISK = 1e-3
"""A limit on a risk is compared relative to its size, or to this share of all that could be at risk."""


class Searched(NamedTuple):
    """What a search for the whole list has left to confirm."""

    is_proven: bool
    bound_gap: float | None
    """By how much a second search beats its bound; None if that could not be told."""


def _overshoot(plans: Plans, limits: Floats) -> float:
    sums = own_totals(plans, plans.planned).sum(axis=1)
    at_risk = {SHORT: plans.of_planned("expected_demand").sum(), STOCKOUT: len(plans.planned)}
    risks = [excess(sums[risk], limits[risk], max(limits[risk], _LEAST_RISK * most)) for risk, most in at_risk.items()]
    return max(*risks, excess(math.fsum(plans.of_planned("checked_spending")), limits[SPENDING], limits[SPENDING]))


def verify(plans: Plans, limits: Floats, searched: Searched | None) -> Check:
    gap = plans.of_planned("check_gap")
    tolerance = plans.of_planned("check_tolerance")
    closest = (gap / tolerance).argmax()
    confirmed = [set(each.split(",")) for each in set(plans.of_planned("confirmed"))]
    claims = [claim for claim in (*_FIGURES, OPTIMALITY) if all(claim in each for each in confirmed)]
    gaps = dict.fromkeys(claims, float(gap[closest]))
    tolerances = dict.fromkeys(claims, float(tolerance[closest]))
    gaps["purchase_cost"] = relative_gap(plans.of_planned("purchase_cost"), plans.of_planned("checked_spending"))
    if np.isfinite(limits).any() or any(REQUIREMENTS in each for each in confirmed):
        gaps[REQUIREMENTS] = _overshoot(plans, limits)
        tolerances[REQUIREMENTS] = _OVERSHOOT
    if searched is None:
        return confirm("each part's own check, of which this is the closest", gaps, tolerances)
    if gaps.pop(OPTIMALITY, None) is not None and searched.bound_gap is not None:
        claim = OPTIMALITY if searched.is_proven else BOUND
        gaps[claim] = searched.bound_gap
        tolerances[claim] = AGREEMENT
    return confirm("each part's own check, and a second search for a better plan of the list", gaps, tolerances)
