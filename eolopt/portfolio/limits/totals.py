"""A list's budget and requirements as limits on its totals, and the totals of its parts' plans.

A simulated risk counts against a limit with a margin for its noise, as it does against a single part's requirement.
The parts' margins are added up, since their simulations draw the same random numbers and so may err alike.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.simulation import Z95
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


def noise_margins(line: Mapping[str, Any]) -> Floats:
    """Return the margin on each total of a part's line, which is 0 unless it is a simulated risk."""
    from eolopt.last_time_buy.routes.tuned.paths import SAFE_ERRORS  # Numba is slow to import.

    margins = np.zeros(len(TOTALS))
    for risk, name, scale in ((SHORT, "fill_rate", line["expected_demand"]), (STOCKOUT, "no_stockout_probability", 1)):
        low = line.get(f"{name}_low")
        if low is not None and low < line[name]:
            margin = SAFE_ERRORS / Z95 * (line[name] - low)
            margins[risk] = scale * min(margin, line[name])
    return margins


def possible_saving(line: Mapping[str, Any]) -> float:
    """Return the cost that a better plan for a part could save under the same restriction, by its own gap."""
    return float(np.nan_to_num(line.get("gap") or 0.0) * abs(line["expected_cost"]))


def are_kept(limits: Floats, plans: Plans) -> bool:
    """Say whether the plans together keep all the limits, with the margins for noise."""
    margins = sum(noise_margins(plans.line(part)) for part in plans.approximate)
    return bool((totals_of(plans, plans.planned).sum(axis=1) + margins <= limits).all())
