"""The check of a whole list: what every part's own check has confirmed, its limits, and the bound that it states."""

import math
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import AGREEMENT, BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.portfolio.limits.candidates import SHORT, SPENDING, STOCKOUT
from eolopt.portfolio.limits.totals import totals_of
from eolopt.portfolio.plan.plans import Plans

_FIGURES = ("order_quantity", "expected_cost", "fill_rate", "no_stockout_probability")
_OVERSHOOT = 1e-9
"""The share by which rounding may take a sum over its limit."""
_LEAST_RISK = 1e-3
"""A limit on a risk is compared relative to its size, or to this share of all that could be at risk."""


class SearchProof(NamedTuple):
    """What the search for an allocation claims, and what a second search has made of it."""

    is_proven: bool
    """Whether the search calls its allocation optimal."""
    bound_gap: float | None
    """The share by which the second search beats the bound, or None if that could not be told."""
    is_estimated: bool = False
    """Whether the search has compared simulated costs, so that its bound is an estimate."""


def _overshoot(plans: Plans, limits: Floats) -> float:
    """Return the largest share by which the plans exceed a limit, or 0 if they keep them all."""
    sums = totals_of(plans, plans.planned).sum(axis=1)
    at_risk = {SHORT: plans.of_planned("expected_demand").sum(), STOCKOUT: len(plans.planned)}
    risks = [excess(sums[risk], limits[risk], max(limits[risk], _LEAST_RISK * most)) for risk, most in at_risk.items()]
    spending = math.fsum(plans.of_planned("checked_spending"))
    return max(*risks, excess(spending, limits[SPENDING], limits[SPENDING]))


def verify(plans: Plans, limits: Floats, proof: SearchProof | None) -> Check:
    """Return the check of a list, or raise SolverError. `proof` is None if the parts' own plans kept the limits."""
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
    if proof is not None and proof.is_estimated:
        gaps.pop(OPTIMALITY, None)
    if proof is None or proof.is_estimated:
        return confirm("each part's own check, of which this is the closest", gaps, tolerances)

    # That each part's plan is its best does not make the allocation so. Only the second search can confirm that.
    are_parts_optimal = gaps.pop(OPTIMALITY, None) is not None
    if are_parts_optimal and proof.bound_gap is not None:
        claim = OPTIMALITY if proof.is_proven else BOUND
        gaps[claim] = proof.bound_gap
        tolerances[claim] = AGREEMENT
    return confirm("each part's own check, and a second search for a better plan of the list", gaps, tolerances)
