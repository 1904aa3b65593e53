"""The two rules of thumb in Kumar and Saranga (2008), as printed.

P(t) is the chance that the part is on sale in year t, U the outage penalty and v the yearly discount factor. TCO(M) is
the discounted cost of owning a design for M years.

The marginal-benefit rule redesigns in the last year M, before the final one, that meets inequality 18:

    P(M)·(TCO_new(M) - TCO_old(M)) ≥ (1 - P(M))·U·Σ_{t≤M} v^t

The index rule treats buying and each redesign as arms of a bandit, with rewards R(t). It redesigns in the first year in
which a redesign's index is above that of buying, where

    index(t) = max over n of Σ_{i≤n} v^i·R(t + i - 1) / Σ_{i≤n} v^i
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.outlook import Outlook


def _cost_of_owning(outlook: Outlook, name: str | None) -> Floats:
    """Return TCO(M) for M = 1, 2, ...: equation 4 for a technology, or equation 1 for None, the existing part."""
    costs = outlook.costs
    if name is None:
        return costs.normal(outlook.problem.part).sum(axis=1).cumsum()
    return costs.redesigned(outlook.technologies[name], 1).sum(axis=1).cumsum()


def marginal_curves(outlook: Outlook) -> tuple[Floats, Floats]:
    """Return the two sides of inequality 18 by year: the benefit of waiting, and its risk."""
    on_sale = outlook.availability[1:]
    penalty = outlook.problem.outage_penalty or 0.0
    redesigned = np.min([_cost_of_owning(outlook, name) for name in outlook.technologies], axis=0)
    benefit = on_sale * (redesigned - _cost_of_owning(outlook, None))
    risk = (1 - on_sale) * penalty * outlook.costs.discount.cumsum()
    return benefit, risk


class MarginalBenefit(NamedTuple):
    """The rule's year; the first year from then in which a technology is available; and the cheapest one then."""

    year: int
    acting_year: int | None
    technology: str | None


def marginal_benefit(outlook: Outlook) -> MarginalBenefit | None:
    """Return the marginal-benefit rule's choice, or None if there is no technology or no year meets it."""
    if not outlook.technologies:
        return None
    benefit, risk = marginal_curves(outlook)
    met = np.flatnonzero(benefit[:-1] >= risk[:-1])
    if not len(met):
        return None
    year = int(met[-1]) + 1
    acting = next((later for later in range(year, outlook.years + 1) if outlook.available(later)), None)
    if acting is None:
        return MarginalBenefit(year, None, None)
    cheapest = min(outlook.available(acting), key=lambda name: _cost_of_owning(outlook, name)[year - 1])
    return MarginalBenefit(year, acting, cheapest)


def _restarted_index(rewards: Floats, discount: Floats) -> Floats:
    """Return, for each year, the best discounted average of the rewards from that year to some later one."""
    index = np.empty(len(rewards))
    for start in range(len(rewards)):
        weights = discount[: len(rewards) - start]
        index[start] = ((weights * rewards[start:]).cumsum() / weights.cumsum()).max()
    return index


def indices(outlook: Outlook) -> tuple[Floats, dict[str, Floats]]:
    """Return the index of buying by year (equations 25 to 27), and that of each redesign (28 to 30).

    A redesign's index is NaN before it is available.
    """
    costs = outlook.costs
    penalty = outlook.problem.outage_penalty or 0.0
    on_sale = outlook.availability[1:]
    yearly = costs.normal(outlook.problem.part).sum(axis=1)
    buying = _restarted_index(penalty - np.cumsum(yearly * on_sale + (1 - on_sale) * penalty), costs.discount)

    arms = {}
    for name, design in outlook.technologies.items():
        survives = outlook.survival(name)
        switch = costs.discount * (design.cost + costs.yearly(design).sum())
        rewards = penalty - (yearly.cumsum() - yearly + switch * survives + (1 - survives) * penalty)
        is_available = np.arange(1, outlook.years + 1) + outlook.offset >= design.available_from
        arms[name] = np.where(is_available, _restarted_index(rewards, costs.discount), np.nan)
    return buying, arms


def index_rule(buying: Floats, arms: dict[str, Floats]) -> tuple[int | None, str | None]:
    """Return the first year in which a redesign's index exceeds that of buying, and the highest arm then."""
    for year, threshold in enumerate(buying):
        above = {name: index[year] for name, index in arms.items() if index[year] > threshold}
        if above:
            return year + 1, max(above, key=lambda name: above[name])
    return None, None
