"""The check of a whole list: what every part's own check has confirmed, and the use of the budget.

A better split is looked for by dynamic programming over the parts, which shares nothing with the knapsack in HiGHS.
"""

import math
from collections.abc import Mapping

import numpy as np

from eolopt.core.check import AGREEMENT, BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.portfolio.planning import PartPlan
from eolopt.portfolio.sharing import Shared

_FIGURES = ("order_quantity", "expected_cost", "fill_rate", "no_stockout_probability")
_MOST_SPLITS = 20_000_000
_OVERSPENDING = 1e-9


def _least_cost(shared: Shared, budget: float, target: float) -> float | None:
    """The least cost of any split, or `target` if none is below that; None if there are too many splits to tell.

    A split costs at least the bound at the markup, plus the amounts by which its orders' marked-up costs exceed their
    parts' lowest. So only the few splits whose amounts add up to little need a look.
    """
    markup, parts, bound = max(shared.markup, 0.0), [], 0.0
    for curve in shared.curves.values():
        spending = np.array(curve["spending"])
        marked = curve["costs"] + markup * spending
        parts.append((spending, marked - marked.min()))
        bound += marked.min()
    room = target - (bound - markup * budget)
    if room <= 0 or not all(curve["complete"] for curve in shared.curves.values()):
        return min(target, target - room)
    parts = sorted(
        ((spending[above < room], above[above < room]) for spending, above in parts), key=lambda p: len(p[0])
    )
    still_to_spend = np.cumsum([0.0, *(spending.min() for spending, _ in reversed(parts))])[-2::-1]
    spent, extra, looked_at = np.zeros(1), np.zeros(1), 0
    for (spending, above), rest in zip(parts, still_to_spend, strict=True):
        if (looked_at := looked_at + len(spent) * len(spending)) > _MOST_SPLITS:
            return None
        spent, extra = np.add.outer(spent, spending).ravel(), np.add.outer(extra, above).ravel()
        kept = np.flatnonzero((extra < room) & (spent + rest <= budget))
        kept = kept[np.argsort(spent[kept], kind="stable")]
        # Spending more is worth keeping only if it costs less.
        cost = extra[kept] - markup * spent[kept]
        kept = kept[cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]]
        spent, extra = spent[kept], extra[kept]
    return float(np.min(bound + extra - markup * spent, initial=target))


def _bound_gap(shared: Shared, budget: float) -> float | None:
    """By how much some split beats the bound that the result states, if that can be told."""
    if not all(curve["confirmed"] for curve in shared.curves.values()):
        return None
    cost = math.fsum(plan["expected_cost"] for plan in shared.plans.values())
    size = math.fsum(abs(plan["expected_cost"]) + plan["purchase_cost"] for plan in shared.plans.values())
    bound = cost - shared.gap * abs(cost)
    least = _least_cost(shared, budget, bound - AGREEMENT / 2 * size)
    return None if least is None else excess(bound, least + AGREEMENT / 2 * size, size / 2)


def verify(plans: Mapping[str, PartPlan], budget: float | None, shared: Shared | None, status: str) -> Check:
    """`shared` is given if the budget has cut any order."""
    closest = max(plans.values(), key=lambda plan: plan["check_gap"] / plan["check_tolerance"])
    claims = [claim for claim in (*_FIGURES, OPTIMALITY) if all(claim in plan["confirmed"] for plan in plans.values())]
    gaps, tolerances = dict.fromkeys(claims, closest["check_gap"]), dict.fromkeys(claims, closest["check_tolerance"])
    spending = [plan["checked_spending"] for plan in plans.values()]
    gaps["purchase_cost"] = relative_gap([plan["purchase_cost"] for plan in plans.values()], spending)
    if budget is not None or any(REQUIREMENTS in plan["confirmed"] for plan in plans.values()):
        gaps[REQUIREMENTS] = 0.0 if budget is None else excess(math.fsum(spending), budget, budget)
        tolerances[REQUIREMENTS] = _OVERSPENDING
    if budget is None or shared is None:
        return confirm("each part's own check, of which this is the closest", gaps, tolerances)
    if gaps.pop(OPTIMALITY, None) is not None and (gap := _bound_gap(shared, budget)) is not None:
        claim = OPTIMALITY if status == "optimal" else BOUND
        gaps[claim], tolerances[claim] = gap, AGREEMENT
    return confirm("each part's own check, and a search for a better split of the budget", gaps, tolerances)
