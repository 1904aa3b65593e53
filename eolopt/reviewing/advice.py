"""What to do about a part, and why, in words."""

from typing import Literal, NamedTuple, TypeAlias, get_args

from eolopt.core.words import counted, percent
from eolopt.last_time_buy.explain.reasons import LIKELY
from eolopt.reviewing import total
from eolopt.reviewing.assessment import Findings
from eolopt.reviewing.outlook import only_falls

Action: TypeAlias = Literal["find supply", "start the redesign", "repair more", "watch", "release a surplus", "nothing"]
ACTIONS: tuple[Action, ...] = get_args(Action)
"""The most pressing first."""
_UNUSUAL = 0.05
_MORE_REPAIRS = 1.2
"""Repairs count as more than planned from this multiple of the plan's, and one unit."""
_FALL = 0.05
_RISK_FACTOR = 1.5
"""A part is watched once its risk is so much above the plan's, and so many times as high."""
_SUPPLY_FOR = 0.5, 0.95
"""More supply is sized for the plan's chance of lasting, within these."""


class Advice(NamedTuple):
    action: Action
    reason: str
    units: int | None = None
    """To find, to repair or to release."""


def chance(share: float) -> str:
    """In whole percent, and never as a certainty."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _about(units: float) -> str:
    return f"{units:,.1f}" if units < 10 else f"{units:,.0f}"


def _usage(found: Findings) -> str:
    text = f"Used {found.used:,} where {_about(found.forecast)} were forecast"
    if found.tail_probability < _UNUSUAL:
        text += f", which is unusually {'many' if found.used > found.forecast else 'few'}"
    return f"{text}."


def has_run_out(found: Findings) -> bool:
    """By the books, with nothing left, and with no new design that might have served instead."""
    is_empty = found.stock.ran_short is not None and not found.stock.serviceable
    redesign = found.rest.redesign
    return is_empty and (redesign is None or redesign.ready_in != 0)


def _prospect(found: Findings) -> str:
    outlook = found.outlook
    label = found.calendar.label
    if has_run_out(found) and found.stock.ran_short is not None:
        return f"Going by the plan's stock less the usage, it ran out in {label(found.stock.ran_short)}."
    if outlook.runs_out is not None:
        return f"It is likely to run short by {label(found.period + outlook.runs_out)}."
    now = chance(outlook.no_stockout_probability)
    planned = chance(found.planned.no_stockout_probability)
    return f"Its chance of lasting is {now}, {'as planned' if now == planned else f'against {planned} in the plan'}."


def _redesign(found: Findings, is_short: bool) -> Advice | None:
    outlook = found.outlook
    if outlook.redesign_by != 0:
        return None
    reason = f"With {found.stock.serviceable:,} left, the redesign should not wait."
    if is_short:
        reason += f" {_prospect(found)} The new design comes too late for that: look for more units too."
    else:
        reason += f" If it is started now, the chance of no stock-out is {chance(outlook.no_stockout_probability)}."
    return Advice("start the redesign", f"{reason} If it is under way already, say so with --redesign-started.")


def _repair(found: Findings, is_short: bool) -> Advice | None:
    outlook = found.outlook
    stock = found.stock
    to_come = round(outlook.repairs)
    now = min(round(outlook.sent_to_repair), stock.repairable)
    in_all = stock.repaired + outlook.repairs
    if not to_come or in_all < _MORE_REPAIRS * found.planned.repairs + 1:
        if not (now and stock.basis == "counted" and "waiting" not in found.doubts) or is_short:
            return None
        return Advice("repair more", f"{_prospect(found)} That needs {counted(now, 'unit')} sent to repair now.", now)
    reason = (
        f"{_prospect(found)} That is with about {counted(to_come, 'more repair')}, making {in_all:,.0f} where the "
        f"plan had {found.planned.repairs:,.0f}."
    )
    if now:
        reason += f" Send {now:,} now."
    if now >= (capacity := found.rest.repair.capacity) and stock.repairable > capacity:
        reason += f" The capacity of {capacity:,} at a time holds the rest back."
    if is_short:
        reason += " Repair is not enough: look for more units too."
    return Advice("repair more", reason, to_come)


def _supply(found: Findings) -> Advice:
    reason = _prospect(found)
    planned = found.planned.no_stockout_probability
    units = None
    if planned < LIKELY:
        reason += f" The plan accepted that risk, and put the chance of lasting at {chance(planned)}."
    if only_falls(found.rest):
        aim = min(max(planned, _SUPPLY_FOR[0]), _SUPPLY_FOR[1])
        units = max(total.stock_for(found.rest.demand, aim) - found.stock.serviceable, 0)
        reason += " The plan has no repair or redesign to fall back on."
        if units:
            reason += f" {counted(units, 'more unit')} would raise the chance of lasting to {aim:.0%}."
    else:
        reason += (
            f" About {_about(found.outlook.shortage)} units will be short, even with all the measures in the "
            "plan that are worth their cost."
        )
    return Advice("find supply", reason, units)


def _wait(found: Findings) -> str | None:
    """A wait for a delivery is no stock-out in the model, so the chance of lasting does not show it."""
    remedy = "If demand cannot wait, ask for an earlier delivery, or place a bridging order."
    if found.waits_for is not None and not found.stock.waiting:
        return f"Stock is likely to run out before the delivery in {found.calendar.label(found.waits_for)}. {remedy}"
    if found.stock.waiting:
        waiting = counted(found.stock.waiting, "unit")
        return (
            f"Going by the plan's stock less the usage, the shelf is empty, with {waiting} of demand waiting for "
            f"a delivery. {remedy}"
        )
    return None


def _watch(found: Findings) -> Advice | None:
    outlook = found.outlook
    label = found.calendar.label
    risk = 1 - outlook.no_stockout_probability
    planned = 1 - found.planned.no_stockout_probability
    if outlook.redesign_by is not None:
        when = label(found.period + outlook.redesign_by)
        return Advice("watch", f"{_prospect(found)} That counts on the redesign, which is likely to be due by {when}.")
    if risk >= max(planned + _FALL, planned * _RISK_FACTOR) and outlook.may_run_out is not None:
        return Advice("watch", f"{_prospect(found)} It may run short by {label(found.period + outlook.may_run_out)}.")
    if outlook.misses_requirements:
        return Advice("watch", _prospect(found))
    if "count" in found.doubts and (implied := found.stock.implied) is not None:
        left = f"{implied:,}" if implied >= 0 else f"{counted(-implied, 'unit')} of demand waiting"
        counts = f"{found.stock.on_hand:,} were counted where the plan and the usage leave {left}"
        return Advice("watch", f"{_prospect(found)} But {counts}.")
    if _wait(found):
        return Advice("watch", _prospect(found))
    if {"cannot learn", "far off"} & set(found.doubts) and found.used > found.forecast:
        return Advice("watch", f"{_prospect(found)} But the forecast has proved far too low.")
    return None


def _release(found: Findings) -> Advice | None:
    if not found.surplus:
        return None
    left = found.stock.serviceable - found.surplus
    keeps = found.service.no_stockout_probability
    reason = (
        f"{counted(found.surplus, 'unit')} can go: the other {left:,} last with a chance of {percent(keeps)} or more"
    )
    reason += "." if only_falls(found.rest) else ", even with no repair, return or redesign."
    if found.stock.basis != "counted":
        reason += " Count the stock first."
    return Advice("release a surplus", reason, found.surplus)


def advice_on(found: Findings) -> Advice:
    is_short = has_run_out(found) or found.outlook.runs_out is not None
    advice = _redesign(found, is_short) or _repair(found, is_short)
    if advice is None and is_short:
        advice = _supply(found)
    advice = advice or _watch(found) or _release(found) or Advice("nothing", _prospect(found))
    reason = f"{_usage(found)} {advice.reason}"
    if wait := _wait(found):
        reason += f" {wait}"
    if found.outlook.misses_requirements:
        reason += " From now on, the plan's requirement is out of reach."
    return advice._replace(reason=reason)
