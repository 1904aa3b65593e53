"""The few orders that can be the best when delivery is late.

Each order takes its own sweep of the periods before the delivery. But counting the order as on hand from the start,
and giving its holding back, takes one sweep for all. That is too low only by what it costs that demand waits, and by
the holding of the units that it waits for. So it rules out most orders.
"""

import numpy as np

from eolopt.last_time_buy.plan import NEARBY
from eolopt.last_time_buy.routes.grid.search import Search
from eolopt.last_time_buy.routes.grid.sweeps import Sweeper
from eolopt.last_time_buy.routes.service import Allowance

# An order stays a rival unless its bound is above the cost to beat by more than this share.
_ROUNDING = 1e-6


def search_of(sweeper: Sweeper) -> Search:
    """Return the search over a sweeper's orders.

    With a late delivery, it has only the orders that can be the best under the model's own requirements and policy,
    and their neighbours.
    """
    if not sweeper.by_order_until:
        return Search(sweeper)
    allowance = Allowance.of(sweeper.model)
    relaxed = Search(sweeper.as_if_on_hand())
    guess = relaxed.best(allowance)
    if guess is None:
        return relaxed  # Service does not depend on the delivery, so no plan meets the requirements.

    found = Search(sweeper.among(list(guess.mixture.start))).best(allowance)
    cost = found.cost if found else np.inf
    bounds, hints = relaxed.lower_bounds(allowance)
    rivals = np.append(np.flatnonzero(bounds <= cost + _ROUNDING * abs(cost)), guess.mixture.start)
    positions = np.clip(rivals[:, None] + np.arange(-NEARBY, NEARBY + 1), 0, len(sweeper.orders) - 1)
    return Search(sweeper.among(np.unique(positions)), hints=hints)
