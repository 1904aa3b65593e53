"""Units fail. Each takes a serviceable one or is lost demand, and either way it may come back repairable."""

import numpy as np

from eolopt.core import limits
from eolopt.demand.counts import Counts
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.orders import SMALLER
from eolopt.last_time_buy.steps.operations import Lose, Operation, Price, Withdraw


def demand(model: Model, negligible: float) -> list[Operation]:
    """Either tail of a period's demand is cut off at the probability `negligible`."""
    counts, fraction = Counts.of(model.demand), model.repair.fraction
    means, law = np.unique(model.timeline.mean, return_inverse=True)
    reach = counts.largest(float(means[-1]), negligible)
    limits.require_within(len(means) * reach, limits.STATES_IN_A_PERIOD, "demand probabilities", SMALLER)
    splits = counts.poisson or fraction in (0, 1)
    shares = (1.0, 1 - fraction, fraction) if splits else (1.0,)
    total, *parts = counts.probabilities(np.outer(shares, means).ravel(), negligible).reshape(
        len(shares), len(means), -1
    )
    return [
        Withdraw(total, law, fraction, (parts[0], parts[1]) if splits else None),
        Lose(Price("shortage", model.costs.shortage)),
    ]
