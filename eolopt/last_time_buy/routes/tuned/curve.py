"""A large part's cost at the orders below its best, for sharing a budget."""

import numpy as np

from eolopt.last_time_buy.plan import Curve
from eolopt.last_time_buy.routes.tuned.search import PlanSearch
from eolopt.last_time_buy.routes.tuned.tuning import Trial, allowed_risks, least

_MOST_ORDERS = 40
_TUNED_ORDERS = 4
"""About the first many orders are priced. The policy is tuned at the second many, and serves those in between."""


def _meeting_requirements(search: PlanSearch, best: int) -> Curve:
    """Return a few orders that can meet the requirements, each with a policy of its own."""
    model = search.model
    safest = search.safest_settings()

    def is_enough(order: int) -> bool:
        return search.meets(search.many.outcome(Trial(search.many.allowed(order), safest)))

    smallest = search.many.allowed(least(is_enough, best, max(best // _MOST_ORDERS, 1), 0, best) or 0)
    orders, _ = model.spread_orders(smallest if is_enough(smallest) else best, best, _TUNED_ORDERS)
    descent = search.tuned(allowed_risks(model))
    costs = {}
    for order in orders.tolist():
        outcome = search.by_margins(search.at_order(descent, order).trial)
        if outcome or order == best:
            costs[order] = (outcome or search.many.outcome(Trial(order, safest))).cost
    return Curve(np.array(list(costs)), np.array(list(costs.values())), proof=None)


def costs_by_order(search: PlanSearch, best: int) -> Curve:
    """Return the cost at orders up to `best`, each with the cheapest of a few policies."""
    model = search.model
    if model.required:
        return _meeting_requirements(search, best)
    starts = search.starts(allowed_risks(model))
    policies = []
    for order in model.spread_orders(0, best, _TUNED_ORDERS)[0].tolist():
        start = min(starts, key=lambda each: search.few.score(each.trial._replace(order=order)).cost)
        starts.append(search.at_order(start, order))
        policies.append(starts[-1].trial.settings)

    orders, _ = model.spread_orders(0, best, _MOST_ORDERS)
    trials = [
        min((Trial(order, settings) for settings in policies), key=lambda trial: search.few.score(trial).cost)
        for order in orders.tolist()
    ]
    return Curve(orders, np.array([search.many.score(trial).cost for trial in trials]), proof=None)
