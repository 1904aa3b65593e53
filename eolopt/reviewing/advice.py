"""What to do about a part, and why, in words.

The first of these actions that applies is advised: start the redesign, repair more, find supply, watch, release a
surplus, nothing. docs/review.md gives the rule for each.
"""

from typing import Literal, NamedTuple, TypeAlias, get_args

from eolopt.core.words import counted, percent
from eolopt.last_time_buy.explain.reasons import LIKELY
from eolopt.reviewing import total
from eolopt.reviewing.assessment import Assessment
from eolopt.reviewing.outlook import only_falls

Action: TypeAlias = Literal["find supply", "start the redesign", "repair more", "watch", "release a surplus", "nothing"]
ACTIONS: tuple[Action, ...] = get_args(Action)
"""The actions in the order in which a review lists them, the most pressing first."""
UNUSUAL = 0.05
"""Usage is called unusual when its tail probability is below this."""
_MORE_REPAIRS = 1.2
"""Repairs count as more than planned once they reach this multiple of the plan's, plus one unit."""
_RISK_RISE = 0.05
_RISK_FACTOR = 1.5
"""A part is watched once its risk is both `_RISK_RISE` above the plan's and `_RISK_FACTOR` times as high."""
_LEAST_SUPPLY_TARGET = 0.5
_MOST_SUPPLY_TARGET = 0.95
"""More supply is sized to restore the plan's chance of lasting, kept between these two."""


class Advice(NamedTuple):
    """The action to take for one part, with the reason in whole sentences."""

    action: Action
    reason: str
    units: int | None = None
    """The units to find, to repair or to release, where the action has a quantity."""


def chance(share: float) -> str:
    """Write a chance in whole percent, and never as a certainty."""
    if share < 0.01:
        return "under 1%"
    if share > 0.99:
        return "over 99%"
    return f"{share:.0%}"


def _about(units: float) -> str:
    return f"{units:,.1f}" if units < 10 else f"{units:,.0f}"


def _usage(assessment: Assessment) -> str:
    """Return a sentence that compares the usage with the forecast."""
    text = f"Used {assessment.used:,} where {_about(assessment.forecast)} were forecast"
    if assessment.tail_probability < UNUSUAL:
        text += f", which is unusually {'many' if assessment.used > assessment.forecast else 'few'}"
    return f"{text}."


def has_run_out(assessment: Assessment) -> bool:
    """Say whether the plan's stock less the usage has run short, with nothing left and no new design in service."""
    is_empty = assessment.stock.ran_short is not None and not assessment.stock.serviceable
    redesign = assessment.rest.redesign
    return is_empty and (redesign is None or redesign.ready_in != 0)


def _prospect(assessment: Assessment) -> str:
    """Return a sentence on when the stock ran out or is likely to, or else on its chance of lasting."""
    outlook = assessment.outlook
    label = assessment.calendar.label
    if has_run_out(assessment) and assessment.stock.ran_short is not None:
        return f"Going by the plan's stock less the usage, it ran out in {label(assessment.stock.ran_short)}."
    if outlook.runs_out is not None:
        return f"It is likely to run short by {label(assessment.period + outlook.runs_out)}."
    now = chance(outlook.no_stockout_probability)
    planned = chance(assessment.planned.no_stockout_probability)
    if now == planned:
        return f"Its chance of lasting is {now}, as planned."
    return f"Its chance of lasting is {now}, against {planned} in the plan."


def _redesign(assessment: Assessment, is_short: bool) -> Advice | None:
    """Advise starting the redesign, if the best policy is likely to start it in the coming period."""
    outlook = assessment.outlook
    if outlook.redesign_by != 0:
        return None
    reason = f"With {assessment.stock.serviceable:,} left, the redesign should not wait."
    if is_short:
        reason += f" {_prospect(assessment)} The new design comes too late for that: look for more units too."
    else:
        reason += f" If it is started now, the chance of no stock-out is {chance(outlook.no_stockout_probability)}."
    return Advice("start the redesign", f"{reason} If it is under way already, say so with --redesign-started.")


def _repair(assessment: Assessment, is_short: bool) -> Advice | None:
    """Advise repairs, if there will be notably more than planned, or if counted units should be sent now."""
    outlook = assessment.outlook
    stock = assessment.stock
    to_come = round(outlook.repairs)
    send_now = min(round(outlook.sent_to_repair), stock.repairable)
    in_all = stock.repaired + outlook.repairs

    if not to_come or in_all < _MORE_REPAIRS * assessment.planned.repairs + 1:
        are_repairables_counted = stock.basis == "counted" and "waiting" not in assessment.doubts
        if is_short or not send_now or not are_repairables_counted:
            return None
        reason = f"{_prospect(assessment)} That needs {counted(send_now, 'unit')} sent to repair now."
        return Advice("repair more", reason, send_now)

    reason = (
        f"{_prospect(assessment)} That is with about {counted(to_come, 'more repair')}, making {in_all:,.0f} where the "
        f"plan had {assessment.planned.repairs:,.0f}."
    )
    if send_now:
        reason += f" Send {send_now:,} now."
    capacity = assessment.rest.repair.capacity
    if send_now >= capacity and stock.repairable > capacity:
        reason += f" The capacity of {capacity:,} at a time holds the rest back."
    if is_short:
        reason += " Repair is not enough: look for more units too."
    return Advice("repair more", reason, to_come)


def _supply(assessment: Assessment) -> Advice:
    """Advise finding more units, and say how many if stock is the part's only source."""
    reason = _prospect(assessment)
    planned = assessment.planned.no_stockout_probability
    units = None
    if planned < LIKELY:
        reason += f" The plan accepted that risk, and put the chance of lasting at {chance(planned)}."
    if only_falls(assessment.rest):
        target = min(max(planned, _LEAST_SUPPLY_TARGET), _MOST_SUPPLY_TARGET)
        units = max(total.stock_for(assessment.rest.demand, target) - assessment.stock.serviceable, 0)
        reason += " The plan has no repair or redesign to fall back on."
        if units:
            reason += f" {counted(units, 'more unit')} would raise the chance of lasting to {target:.0%}."
    else:
        reason += (
            f" About {_about(assessment.outlook.shortage)} units will be short, even with all the measures in the "
            "plan that are worth their cost."
        )
    return Advice("find supply", reason, units)


def _wait(assessment: Assessment) -> str | None:
    """Return a warning if demand is waiting for a delivery, or is likely to.

    Such a wait is no stock-out in the model, so the chance of lasting does not show it.
    """
    remedy = "If demand cannot wait, ask for an earlier delivery, or place a bridging order."
    if assessment.waits_for is not None and not assessment.stock.waiting:
        delivery = assessment.calendar.label(assessment.waits_for)
        return f"Stock is likely to run out before the delivery in {delivery}. {remedy}"
    if assessment.stock.waiting:
        waiting = counted(assessment.stock.waiting, "unit")
        return (
            f"Going by the plan's stock less the usage, the shelf is empty, with {waiting} of demand waiting for "
            f"a delivery. {remedy}"
        )
    return None


def _watch(assessment: Assessment) -> Advice | None:
    """Advise watching a part whose risk has risen, whose redesign is due later, or whose figures are in doubt."""
    outlook = assessment.outlook
    prospect = _prospect(assessment)
    if outlook.redesign_by is not None:
        when = assessment.calendar.label(assessment.period + outlook.redesign_by)
        return Advice("watch", f"{prospect} That counts on the redesign, which is likely to be due by {when}.")

    risk = 1 - outlook.no_stockout_probability
    planned_risk = 1 - assessment.planned.no_stockout_probability
    has_risen = risk >= max(planned_risk + _RISK_RISE, planned_risk * _RISK_FACTOR)
    if has_risen and outlook.may_run_out is not None:
        when = assessment.calendar.label(assessment.period + outlook.may_run_out)
        return Advice("watch", f"{prospect} It may run short by {when}.")
    if outlook.misses_requirements:
        return Advice("watch", prospect)

    implied = assessment.stock.implied
    if "count" in assessment.doubts and implied is not None:
        left = f"{implied:,}" if implied >= 0 else f"{counted(-implied, 'unit')} of demand waiting"
        counts = f"{assessment.stock.on_hand:,} were counted where the plan and the usage leave {left}"
        return Advice("watch", f"{prospect} But {counts}.")
    if _wait(assessment):
        return Advice("watch", prospect)
    if {"cannot learn", "far off"} & set(assessment.doubts) and assessment.used > assessment.forecast:
        return Advice("watch", f"{prospect} But the forecast has proved far too low.")
    return None


def _release(assessment: Assessment) -> Advice | None:
    """Advise releasing the surplus, if there is one."""
    if not assessment.surplus:
        return None
    left = assessment.stock.serviceable - assessment.surplus
    lasting = assessment.service.no_stockout_probability
    surplus = counted(assessment.surplus, "unit")
    reason = f"{surplus} can go: the other {left:,} last with a chance of {percent(lasting)} or more"
    reason += "." if only_falls(assessment.rest) else ", even with no repair, return or redesign."
    if assessment.stock.basis != "counted":
        reason += " Count the stock first."
    return Advice("release a surplus", reason, assessment.surplus)


def advice_on(assessment: Assessment) -> Advice:
    """Return the action for a part. Its reason begins with the usage, and ends with any further warnings."""
    is_short = has_run_out(assessment) or assessment.outlook.runs_out is not None
    advice = _redesign(assessment, is_short) or _repair(assessment, is_short)
    if advice is None and is_short:
        advice = _supply(assessment)
    advice = advice or _watch(assessment) or _release(assessment) or Advice("nothing", _prospect(assessment))
    reason = f"{_usage(assessment)} {advice.reason}"
    if wait := _wait(assessment):
        reason += f" {wait}"
    if assessment.outlook.misses_requirements:
        reason += " From now on, the plan's requirement is out of reach."
    return advice._replace(reason=reason)
