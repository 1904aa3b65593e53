"""The decision in words, and the facts that stand beside it."""

from collections.abc import Callable

import numpy as np

from eolopt.core.result import Summary
from eolopt.core.words import counted, money, percent
from eolopt.last_time_buy.explain import plan_text, reason_text
from eolopt.last_time_buy.explain.details import Readout
from eolopt.last_time_buy.explain.reasons import write_off
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS

_Lines = list[tuple[str, str]]
"""The (label, text) of some lines of the summary."""


def _decision(readout: Readout) -> str:
    model = readout.model
    plan = readout.plan
    sentences = [
        plan_text.order_words(plan),
        plan_text.redesign_words(model, plan, readout.buying_out, readout.calendar, readout.currency),
    ]
    if readout.thresholds:
        sentences.append(plan_text.repair_words(model, plan, readout.periods))
    if model.scrap_early:
        sentences.append(plan_text.scrap_words(readout.periods))
    return " ".join(filter(None, sentences))


def _cost_and_risk(readout: Readout) -> _Lines:
    model = readout.model
    plan = readout.plan
    currency = readout.currency

    def with_interval(name: str, value: float, form: Callable[[float], str]) -> str:
        if name not in plan.intervals:
            return form(value)
        low, high = plan.intervals[name]
        return f"{form(value)} (95% interval {form(low)} to {form(high)})"

    cost, fill_rate, no_stockout = plan.figures
    facts: _Lines = []
    if any(model.demand.so_far):
        facts.append(("Demand so far", plan_text.pace_words(model)))
    if plan.order and (readout.calendar.is_dated or currency or any(model.offer)):
        facts.append(("To pay", plan_text.payment_words(model, plan.order, readout.calendar, currency)))
    facts += [
        ("Expected cost", with_interval("expected_cost", cost, lambda amount: money(amount, currency))),
        ("Fill rate", with_interval("fill_rate", fill_rate, percent)),
        ("Chance of no stock-out", with_interval("no_stockout_probability", no_stockout, percent)),
    ]
    if model.due(plan.order or 0).any():
        facts.append(("Chance of waiting for a delivery", f"{plan.usage.waiting_probability:.1%}"))
    if plan.starts is not None:
        chance = with_interval("redesign_probability", plan.redesign_probability or 0.0, percent)
        facts.append(("Chance of a redesign", chance))
    if plan.lower_bound is not None:
        facts.append(("No plan costs less than", f"{money(plan.lower_bound, currency)}, a gap of {plan.gap:.1%}"))
    return facts


def _why(readout: Readout) -> _Lines:
    reasons = readout.reasons
    if reasons is None:
        return []
    model = readout.model
    order = readout.plan.order or 0

    facts: _Lines = []
    if model.orders.largest or readout.imposed is not None:
        terms = reason_text.OrderTerms.of(model)
        facts.append(("How it adds up", reason_text.sum_words(order, reasons.breakdown, terms.has_units_on_order)))
        facts.append(("Set by", reason_text.cause_words(terms, order, reasons, readout.currency)))

    without = reason_text.without_order_words(reasons, readout.calendar)
    risk = reason_text.with_order_words(reasons, readout.calendar)
    if order:
        facts.append(("If nothing is bought", without))
        facts.append(("With this order", risk))
    else:
        facts.append(("Run-out", f"{without}; {risk}"))
    return facts


def _leftover(readout: Readout) -> _Lines:
    words = f"{reason_text.units(readout.plan.usage.leftover)} units"
    lost = write_off(readout.model, readout.plan)
    if lost is not None:
        words += f", a write-off of {money(lost, readout.currency)}"
    return [("Expected leftover", words)]


def _policy(readout: Readout) -> _Lines:
    model = readout.model
    plan = readout.plan
    facts = [
        (f"Requiring {REQUIREMENT_WORDS[name]} {model.required[name]:.10g}", f"costs {money(cost, readout.currency)}")
        for name, cost in plan.requirement_costs.items()
    ]
    if plan.excess_cost is not None:
        facts.append(("Above the optimal policy", money(plan.excess_cost, readout.currency)))
    elif readout.thresholds and np.any(readout.periods.repairs):
        below = plan_text.threshold_words(model, readout.thresholds, readout.periods, readout.calendar)
        facts.append(("Repair below", below))
    if readout.lotteries:
        facts.append(("Chooses at random in", counted(len(readout.lotteries), "state")))
    if plan.cut_off_probability:
        facts.append(("Probability cut off", f"{plan.cut_off_probability:.0e}"))
    return facts


def summarized(readout: Readout) -> Summary:
    """Return the decision in words, followed by its cost and risk, its reasons, and the facts of its policy."""
    decision = _decision(readout)
    return Summary(decision, _cost_and_risk(readout) + _why(readout) + _leftover(readout) + _policy(readout))
