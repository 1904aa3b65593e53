"""The lines of a buy list, and the warnings that they add up to."""

from collections.abc import Callable, Mapping
from typing import NotRequired, TypedDict, cast

from eolopt.core.words import listed
from eolopt.last_time_buy.traps import TRAPS
from eolopt.portfolio.planning import PartPlan

NOTABLE_WAIT = 0.1
"""The chance of running out before a delivery from which a buyer is told of it."""


class Row(TypedDict):
    """A planned part's line of the buy list."""

    part: str
    order_quantity: int
    expected_cost: float
    fill_rate: float
    no_stockout_probability: float
    purchase_cost: float
    """What is paid, with any fixed cost. It is not discounted."""
    expected_demand: float
    status: str
    flag: str
    """Any doubt about its forecast."""
    redesign_probability: NotRequired[float | None]
    """Only in a list that has a redesign."""
    unit_price: float
    stock: float
    returns: float
    repairs: float
    new_design: NotRequired[float]
    """Only in a list that has a redesign."""
    margin: float
    rounding: float
    set_by: str
    runs_out_without_order: str | int | None
    may_run_out: str | int | None
    """These are as in a single part's `why`."""
    waiting_probability: float
    leftover: float
    write_off: float
    reason: str
    warning: str
    description: NotRequired[str]
    supplier: NotRequired[str]
    """These two only if the parts list has them."""


def _row(name: str, plan: PartPlan, flag: str) -> Row:
    why = plan["why"]
    return Row(
        part=name,
        order_quantity=plan["order_quantity"],
        expected_cost=plan["expected_cost"],
        fill_rate=plan["fill_rate"],
        no_stockout_probability=plan["no_stockout_probability"],
        purchase_cost=plan["purchase_cost"],
        expected_demand=plan["expected_demand"],
        status=plan["status"],
        flag=flag,
        redesign_probability=plan["redesign_probability"],
        unit_price=plan["unit_price"],
        stock=why["stock"],
        returns=why["returns"],
        repairs=why["repairs"],
        new_design=why["new_design"],
        margin=why["margin"],
        rounding=why["rounding"],
        set_by=why["set_by"],
        runs_out_without_order=why["runs_out_without_order"],
        may_run_out=why["may_run_out"],
        waiting_probability=plan["waiting_probability"],
        leftover=plan["leftover"],
        write_off=plan["write_off"],
        reason=why["reason"],
        warning=" ".join(f"{TRAPS[trap].finding}." for trap in plan["traps"]),
    )


def rows_of(
    plans: Mapping[str, PartPlan], flags: Mapping[str, str], described: Callable[[str], Mapping[str, str]]
) -> list[Row]:
    rows = [cast(Row, {**_row(name, plan, flags.get(name, "")), **described(name)}) for name, plan in plans.items()]
    if all(plan["redesign_probability"] is None for plan in plans.values()):
        for row in rows:
            del row["redesign_probability"], row["new_design"]
    return rows


def warnings_of(plans: Mapping[str, PartPlan]) -> list[str]:
    """One for each kind of trap, however many parts it catches."""
    warnings = []
    for kind, trap in TRAPS.items():
        if names := [name for name, plan in plans.items() if kind in plan["traps"]]:
            parts = f"all {len(names):,} parts" if len(names) == len(plans) > 1 else listed(names, most=6)
            warnings.append(f"{trap.finding}: {parts}. {trap.remedy}")
    return warnings
