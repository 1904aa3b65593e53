"""A plan in a planner's words."""

from collections.abc import Sequence

import numpy as np

from eolopt.core.calendar import Calendar
from eolopt.core.words import counted, figure, money, percent
from eolopt.last_time_buy.explain.policy_tables import Thresholds
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Periods, Plan, Starts

# A choice that fewer futures than this make, or fewer units, is not worth a sentence.
_WORTH_SAYING = 5e-4


def order_words(plan: Plan) -> str:
    if plan.order is None:
        words = f"once the phase-out schedule is known, buy {plan.orders.min():,} to {plan.orders.max():,} units."
    else:
        words = f"buy {counted(plan.order, 'unit')}." if plan.order else "buy nothing."
    return f"Approximately best: {words}" if plan.status == "approximate" else words[0].upper() + words[1:]


def payment_words(model: Model, order: int, calendar: Calendar, currency: str | None) -> str:
    supplier = model.supplier
    total, price = float(supplier.spending(order)), float(supplier.unit_price(order))
    words = f"{money(total, currency)}: {money(price, currency)} a unit"
    if supplier.fixed_cost:
        words += f", and {money(supplier.fixed_cost, currency)} for the order"
    return f"{words}, on delivery in {calendar.label(supplier.delivery)}" if supplier.delivery else words


def repair_words(model: Model, plan: Plan, periods: Periods) -> str:
    if model.policy == "push" or (plan.policy and plan.policy.rule.all_below > 1e9):
        return "Repair every return at once."
    if plan.pull_level == -1 or not np.any(periods.repairs):
        return "Do not repair returns."
    if plan.pull_level is not None:
        return f"Repair returns whenever {plan.pull_level:,} or fewer units are serviceable."
    if model.learns:
        return "Repair returns when serviceable stock is below a threshold that follows the demand so far."
    return "Repair returns when serviceable stock is below the period's threshold."


def _triggers(starts: Starts, calendar: Calendar) -> str:
    """Some points of the line at which it is started: early, midway and late among the futures that do."""
    share = starts.probability.cumsum() / starts.probability.sum()
    periods = np.unique(np.searchsorted(share, [0.15, 0.5, 0.85])).tolist()
    stocks = [int(starts.serviceable_at_most[period]) for period in periods]
    when = "by" if (np.diff(stocks) < 0).all() else "in"
    points = [f"to {stock:,} {when} {calendar.label(period)}" for stock, period in zip(stocks, periods, strict=True)]
    return ", ".join(points) + (
        ", and so on as in the table" if np.count_nonzero(starts.probability) > len(points) else ""
    )


def redesign_words(model: Model, plan: Plan, without: Plan | None, calendar: Calendar, currency: str | None) -> str:
    """`without` is the best plan that never redesigns, if one meets the requirements."""
    if model.redesign is None:
        return ""
    if plan.starts is None:
        ready_in = model.redesign.ready_in
        return (
            f"The redesign is under way, and serves from {calendar.label(ready_in)}."
            if ready_in
            else "The new design serves."
        )
    chance, first = plan.redesign_probability or 0.0, int(plan.starts.probability.argmax())
    if chance < _WORTH_SAYING:
        return "The redesign hardly ever pays." if chance else "The redesign never pays."
    if plan.starts.probability[first] > 1 - _WORTH_SAYING:
        words = f"Start the redesign in {calendar.label(first)}." if first else "Start the redesign at once."
    else:
        about = "roughly " if plan.policy and (plan.policy.can_repair or plan.policy.coarse or model.phase_outs) else ""
        share = f"{chance:.0%}" if 0.01 < chance < 0.99 else f"{chance:.1%}"
        triggers = _triggers(plan.starts, calendar)
        words = f"Start the redesign if stock falls {about}{triggers}; that happens in {share} of futures."
    if without is None:
        return f"{words} Without it, the requirements cannot be met."
    saving = max(without.figures.expected_cost - plan.figures.expected_cost, 0.0)
    other = "buying out" if without.orders.max() > plan.orders.max() else "never redesigning"
    return f"{words} This saves {money(saving, currency, 2 if saving < 100 else 0)} against {other}."


def scrap_words(periods: Periods) -> str:
    if periods.scrapped_serviceable is None or periods.scrapped_repairable is None:
        return ""
    ready, waiting = float(periods.scrapped_serviceable.sum()), float(periods.scrapped_repairable.sum())
    kinds = [
        f"{units:,.1f} {kind}" for units, kind in ((ready, "serviceable"), (waiting, "repairable")) if units >= 0.05
    ]
    if not kinds:
        return "Scrapping early hardly ever pays."
    return f"Scrap what proves surplus before the end: on average {' and '.join(kinds)} units."


def threshold_words(model: Model, rows: Sequence[Thresholds], periods: Periods, lot: int, calendar: Calendar) -> str:
    """The threshold at the expected backlog, at a few periods."""
    first, words = {situation["period"]: levels for situation, levels in reversed(rows)}, []
    for period in np.unique(np.linspace(0, model.horizon - 1, 6).astype(int)).tolist():
        if len(levels := first[period]):
            level = levels[min(max(round(periods.repairable[period] / lot), 1), len(levels)) - 1]
            below = "always" if np.isinf(level) else "varies" if np.isnan(level) else figure(level)
            words.append(f"{below} {'in' if calendar.is_dated else 'at'} {calendar.label(period)}")
    return (
        f"{', '.join(words)}, if the units waiting for repair{' and the demand' if model.learns else ''} are as "
        "expected"
    )


def pace_words(model: Model) -> str:
    """How demand so far runs against the forecast."""
    expected, used = model.demand.so_far
    words = f"{counted(used, 'unit')}, where {figure(round(expected, 1))} were forecast"
    if not model.learns:
        return f"{words}; with no forecast_error, the forecast stands"
    return f"{words}; demand runs at {float(model.demand.pace()):.2f} times the forecast"


def share_words(shares: dict[int, float]) -> str:
    return ", ".join(f"{units} with {percent(share)}" for units, share in shares.items())
