"""The lines of a buy list, and the warnings that they add up to."""

from dataclasses import replace
from typing import Any, NotRequired, TypedDict, cast

import numpy as np

from eolopt.core.concerns import Concern
from eolopt.core.result import records
from eolopt.core.words import listed, money, percent
from eolopt.last_time_buy.explain.warnings import TRAPS, concern_of
from eolopt.portfolio.forecast.curves import curve_columns
from eolopt.portfolio.forecast.demands import recent_rates
from eolopt.portfolio.forecast.fit import Fit
from eolopt.portfolio.plan.huge_orders import Doubts
from eolopt.portfolio.plan.lines import COLUMNS, PRECISION, Lines
from eolopt.portfolio.plan.plans import Plans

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
    """Only a list that has a redesign has this."""
    expected_cost_low: NotRequired[float | None]
    expected_cost_high: NotRequired[float | None]
    fill_rate_low: NotRequired[float | None]
    fill_rate_high: NotRequired[float | None]
    no_stockout_probability_low: NotRequired[float | None]
    no_stockout_probability_high: NotRequired[float | None]
    gap: NotRequired[float | None]
    """Only a list with an approximate part has these: its 95% intervals, and the share of its cost that a better plan
    could save. They are blank for an exact part."""
    unit_price: float
    stock: float
    returns: float
    repairs: float
    new_design: NotRequired[float]
    """Only a list that has a redesign has this."""
    margin: float
    rounding: float
    set_by: str
    runs_out_without_order: str | int | None
    may_run_out: str | int | None
    """The fields from `stock` to here are as in a single part's `why`."""
    waiting_probability: float
    leftover: float
    write_off: float
    reason: str
    warning: str
    recent_rate: float | None
    """Units a period in the history's last year, to set beside the forecast."""
    order_without_huge_order: NotRequired[int | None]
    """Only a list in which one huge order sets some part's buy has this."""
    curve: NotRequired[str]
    older_parts: NotRequired[int | None]
    """Only a list with life cycles has these: the parts whose decline this one follows, and how many were older."""
    description: NotRequired[str]
    supplier: NotRequired[str]
    family: NotRequired[str]
    """These three are there only if the parts list has columns for them."""


def _warning(traps: str) -> str:
    """Return the findings of a part's warnings, given their codes with commas between them."""
    return " ".join(concern_of(trap).finding for trap in traps.split(",") if trap)


def buy_list_of(plans: Plans, doubts: Doubts, fit: Fit | None) -> Lines:
    """Return the buy list as columns, which are the fields of `Row` that apply to this list."""
    demands = plans.demands
    parts = plans.planned.tolist()
    names = [demands.names[part] for part in parts]
    traps = plans.of_planned("traps")
    warnings = {each: _warning(each) for each in set(traps)}
    made: dict[str, list[Any]] = {
        "part": names,
        "flag": [doubts.flags[part] for part in parts],
        "warning": [warnings[each] for each in traps],
        "recent_rate": [None if np.isnan(rate) else rate for rate in recent_rates(demands.listing, names).tolist()],
        **curve_columns(fit, names),
        **{label: [texts[name] for name in names] for label, texts in demands.listing.carried.items()},
    }
    if doubts.without_huge_order:
        made["order_without_huge_order"] = list(map(doubts.without_huge_order.get, parts))

    taken = {name for name in Row.__annotations__ if name in COLUMNS and name not in PRECISION}
    if plans.approximate:
        for name in PRECISION:
            made[name] = [None if np.isnan(value) else value for value in plans.of_planned(name).tolist()]
    if all(chance is None for chance in plans.of_planned("redesign_probability")):
        taken -= {"redesign_probability", "new_design"}
    made |= {name: plans.of_planned(name).tolist() for name in taken}
    return {name: made[name] for name in Row.__annotations__ if name in made}


def precision_of(row: Row, currency: str | None) -> str:
    """Say that a part's plan is approximate, and how nearly its figures are known. An exact part gets no words."""
    if row["status"] != "approximate":
        return ""
    sentences = ["The plan is approximate."]
    lowest, highest = row.get("no_stockout_probability_low"), row.get("no_stockout_probability_high")
    cheapest, dearest = row.get("expected_cost_low"), row.get("expected_cost_high")
    if lowest is not None and highest is not None and cheapest is not None and dearest is not None:
        sentences.append(
            f"With 95% confidence, its risk of running out is {percent(1 - highest)} to {percent(1 - lowest)}, and its "
            f"expected cost {money(cheapest, currency)} to {money(dearest, currency)}."
        )
    if (gap := row.get("gap")) is not None:
        sentences.append(f"A better plan could save up to {percent(gap)}.")
    return " ".join(sentences)


def rows_of(lines: Lines) -> list[Row]:
    """Return the columns of a buy list as one row for each part."""
    return cast(list[Row], records(lines))


def concerns_of_parts(plans: Plans) -> list[Concern]:
    """Return one warning for each kind of trap, however many parts it catches."""
    caught: dict[str, list[str]] = {code: [] for code in TRAPS}
    for part, codes in zip(plans.planned.tolist(), plans.of_planned("traps").tolist(), strict=True):
        for code in filter(None, codes.split(",")):
            caught[code].append(plans.demands.names[part])
    return [_about_parts(code, names, len(plans.planned)) for code, names in caught.items() if names]


def _about_parts(code: str, names: list[str], planned: int) -> Concern:
    """Return one warning that names the parts it applies to. Its choices set keys of `defaults`."""
    concern = concern_of(code)
    named = f"all {planned:,} parts" if len(names) == planned > 1 else listed(names, most=6)
    choices = tuple(choice.under("defaults") for choice in concern.choices)
    return replace(concern, finding=f"{TRAPS[code].finding}: {named}.", parts=tuple(names), choices=choices)
