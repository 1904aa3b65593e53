"""The one builder of the parts' lines in a buy list, whether they were planned in a batch or on their own.

The lines are columns of JSON data, so that they can cross to a worker and into a resume file.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.calendar import Calendar
from eolopt.last_time_buy.explain.reason_text import OrderTerms, why_columns
from eolopt.last_time_buy.explain.reasons import Breakdown, Reasons
from eolopt.last_time_buy.plan import BatchPlan, Figures

Line: TypeAlias = dict[str, Any]
Lines: TypeAlias = dict[str, list[Any]]

PRECISION = (
    *(f"{name}_{end}" for name in Figures._fields for end in ("low", "high")),
    "gap",
)
"""The columns that only an approximate part's line has: the ends of each figure's 95% interval, and its gap."""
COLUMNS: dict[str, type] = {
    "order_quantity": np.int64,
    **dict.fromkeys(("expected_cost", "fill_rate", "no_stockout_probability", "purchase_cost", "unit_price"), float),
    **dict.fromkeys(("waiting_probability", "leftover", "write_off", *Breakdown._fields), float),
    **dict.fromkeys(("set_by", "runs_out_without_order", "may_run_out", "reason"), object),
    **dict.fromkeys(("redesign_probability", "status", "method", "traps", "confirmed"), object),
    **dict.fromkeys(("checked_spending", "check_gap", "check_tolerance", *PRECISION), float),
}
"""The type of each column."""


def lines_of(
    plan: BatchPlan,
    terms: Sequence[OrderTerms],
    reasons: Sequence[Reasons],
    calendar: Calendar,
    currency: str | None,
    *,
    unit_price: Callable[[Ints], Floats],
    disposal: Floats | float,
    waiting_probability: Floats | float,
    checked_spending: Floats | float,
    traps: Sequence[str] | str,
    confirmed: Sequence[str] | str,
    check_gap: Floats | float,
    check_tolerance: float,
    method: str,
    status: str = "optimal",
    redesign_probability: float | None = None,
) -> Lines:
    """Return the lines of some parts. Each keyword is one value for them all, or one for each.

    `unit_price` gives the price at an order for each part. `checked_spending` is the payment as the part's check found
    it. `traps` and `confirmed` are the codes of its warnings and the claims of its check, with commas between them.
    """
    columns = {
        "order_quantity": plan.orders,
        "expected_cost": plan.expected_cost,
        "fill_rate": plan.fill_rate,
        "no_stockout_probability": plan.no_stockout_probability,
        "purchase_cost": plan.spending,
        "unit_price": unit_price(np.maximum(plan.orders, 1)),
        "waiting_probability": waiting_probability,
        "leftover": plan.leftover,
        "write_off": plan.leftover * (unit_price(plan.orders) + disposal),
        "redesign_probability": redesign_probability,
        "status": status,
        "method": method,
        "traps": traps,
        "confirmed": confirmed,
        "checked_spending": checked_spending,
        "check_gap": check_gap,
        "check_tolerance": check_tolerance,
    }
    lines: Lines = {name: np.full(len(terms), values, COLUMNS[name]).tolist() for name, values in columns.items()}
    return lines | why_columns(terms, plan.orders.tolist(), reasons, calendar, currency)
