"""The decision in words, and the facts that stand beside it."""

from collections.abc import Callable

import numpy as np

from eolopt.core.result import Summary
from eolopt.core.words import counted, money, percent
from eolopt.last_time_buy.explain import plan_text, reason_text
from eolopt.last_time_buy.explain.details import Readout
from eolopt.last_time_buy.explain.reasons import write_off
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS

Facts = list[tuple[str, str]]


def _decision(shown: Readout) -> str:
    model, plan = shown.model, shown.plan
    sentences = [
        plan_text.order_words(plan),
        plan_text.redesign_words(model, plan, shown.buying_out, shown.calendar, shown.currency),
    ]
    if shown.thresholds:
        sentences.append(plan_text.repair_words(model, plan, shown.periods))
    if model.scrap_early:
        sentences.append(plan_text.scrap_words(shown.periods))
    return " ".join(filter(None, sentences))


def _cost_and_risk(shown: Readout) -> Facts:
    model, plan, currency = shown.model, shown.plan, shown.currency

    def with_interval(name: str, value: float, form: Callable[[float], str]) -> str:
        ends = plan.intervals.get(name)
        return form(value) + (f" (95% interval {form(ends[0])} to {form(ends[1])})" if ends else "")

    cost, fill_rate, no_stockout = plan.figures
    facts = [("Demand so far", plan_text.pace_words(model))] if any(model.demand.so_far) else []
    if plan.order and (shown.calendar.is_dated or currency or any(model.offer)):
        facts.append(("To pay", plan_text.payment_words(model, plan.order, shown.calendar, currency)))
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


def _why(shown: Readout) -> Facts:
    model, order, reasons, facts = shown.model, shown.plan.order or 0, shown.reasons, Facts()
    if reasons is not None:
        if model.orders.largest or shown.imposed is not None:
            facts.append(("How it adds up", reason_text.sum_words(order, reasons.breakdown, bool(model.on_order))))
            facts.append(
                ("Set by", reason_text.cause_words(reason_text.OrderTerms.of(model), order, reasons, shown.currency))
            )
        without = reason_text.without_order_words(reasons, shown.calendar)
        risk = reason_text.with_order_words(reasons, shown.calendar)
        facts += (
            [("If nothing is bought", without), ("With this order", risk)]
            if order
            else [("Run-out", f"{without}; {risk}")]
        )
    left, lost = f"{reason_text.units(shown.plan.usage.leftover)} units", write_off(model, shown.plan)
    return [
        *facts,
        ("Expected leftover", left if lost is None else f"{left}, a write-off of {money(lost, shown.currency)}"),
    ]


def _policy(shown: Readout) -> Facts:
    model, plan = shown.model, shown.plan
    facts = [
        (f"Requiring {REQUIREMENT_WORDS[name]} {model.required[name]:.10g}", f"costs {money(cost, shown.currency)}")
        for name, cost in plan.requirement_costs.items()
    ]
    if plan.excess_cost is not None:
        facts.append(("Above the optimal policy", money(plan.excess_cost, shown.currency)))
    elif shown.thresholds and np.any(shown.periods.repairs):
        below = plan_text.threshold_words(model, shown.thresholds, shown.periods, shown.lot, shown.calendar)
        facts.append(("Repair below", below))
    if shown.lotteries:
        facts.append(("Chooses at random in", counted(len(shown.lotteries), "state")))
    if plan.cut_off_probability:
        facts.append(("Probability cut off", f"{plan.cut_off_probability:.0e}"))
    return facts


def summarized(shown: Readout) -> Summary:
    return Summary(_decision(shown), [*_cost_and_risk(shown), *_why(shown), *_policy(shown)])
