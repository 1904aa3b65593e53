"""The two rules of thumb in Kumar and Saranga (2008), as printed."""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.redesign.outlook import Outlook


def _cumulative(outlook: Outlook, name: str | None) -> Floats:
    """Equation 1, or 4 for a technology, for each length of life."""
    costs = outlook.costs
    if name is None:
        return costs.normal(outlook.problem.part).sum(axis=1).cumsum()
    return costs.redesigned(outlook.technologies[name], 1).sum(axis=1).cumsum()


def marginal_curves(outlook: Outlook) -> tuple[Floats, Floats]:
    """The two sides of inequality 18, by year: the benefit of waiting, and its risk."""
    on_sale = outlook.availability[1:]
    penalty = outlook.problem.outage_penalty or 0.0
    redesigned = np.min([_cumulative(outlook, name) for name in outlook.technologies], axis=0)
    return on_sale * (redesigned - _cumulative(outlook, None)), (
        1 - on_sale
    ) * penalty * outlook.costs.discount.cumsum()


class MarginalBenefit(NamedTuple):
    """The rule's year; the first year from then in which a technology is available; and the cheapest one then."""

    year: int
    acting_year: int | None
    technology: str | None


def marginal_benefit(outlook: Outlook) -> MarginalBenefit | None:
    """The last year but one, or earlier, that meets inequality 18. None if no year does."""
    if not outlook.technologies:
        return None
    benefit, risk = marginal_curves(outlook)
    if not len(met := np.flatnonzero(benefit[:-1] >= risk[:-1])):
        return None
    year = int(met[-1]) + 1
    acting = next((later for later in range(year, outlook.years + 1) if outlook.available(later)), None)
    if acting is None:
        return MarginalBenefit(year, None, None)
    cheapest = min(outlook.available(acting), key=lambda name: _cumulative(outlook, name)[year - 1])
    return MarginalBenefit(year, acting, cheapest)


def _restarted_index(rewards: Floats, discount: Floats) -> Floats:
    """For each year, the best discounted average of the rewards from that year to some later one."""
    return np.array(
        [
            ((discount[: len(rest)] * rest).cumsum() / discount[: len(rest)].cumsum()).max()
            for rest in (rewards[t:] for t in range(len(rewards)))
        ]
    )


def indices(outlook: Outlook) -> tuple[Floats, dict[str, Floats]]:
    """By year, the buying arm's index (equations 25 to 27), and each redesign's (28 to 30) once it is available."""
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
        ready = np.arange(1, outlook.years + 1) + outlook.offset >= design.available_from
        arms[name] = np.where(ready, _restarted_index(rewards, costs.discount), np.nan)
    return buying, arms


def index_rule(buying: Floats, arms: dict[str, Floats]) -> tuple[int | None, str | None]:
    """The first year in which a redesign's index exceeds the buying arm's, and the highest arm then."""
    for year, threshold in enumerate(buying):
        if above := {name: index[year] for name, index in arms.items() if index[year] > threshold}:
            return year + 1, max(above, key=above.__getitem__)
    return None, None
